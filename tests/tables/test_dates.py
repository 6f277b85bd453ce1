import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skscreen import PilotWarning
from skscreen._tables._columns import Category, chosen_reading, infer_reading
from skscreen._tables._table import Table
from tests.people import POOL, X, simple, y

DAYS = np.random.default_rng(0).integers(9_000, 20_000, 200)
DATES = pd.Series(pd.to_datetime(DAYS, unit="D"), name="opened")


def read(column):
    reading = infer_reading(column)
    return reading.real(reading.read(column))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%m-%d-%y"),
        *("%d %B %Y", "%b %d, %Y", "%d-%b-%y", "%d%b%Y", "%A, %d %b %Y", " %d/%m/%Y 12:00 AM"),
        *("%a %b %d 00:00:00 %Y", "%Y/%m/%d 00:00:00 EST"),
    ],
)
def test_typed_dates_are_their_days(form, dtype):
    assert_array_equal(read(DATES.dt.strftime(form).astype(dtype)), DAYS)


@pytest.mark.parametrize("form", ["%b-%Y", "%B %Y", "%b-%y", "%Y-%m", "%m/%Y"])
def test_a_month_is_its_first_day(form):
    assert_array_equal(read(DATES.dt.strftime(form)), DAYS - DATES.dt.day + 1)


def test_one_column_may_mix_the_forms():
    cells = ["2020-03-14", "14/3/2020", "March 14th, 2020", "14 mar 20", "14/03/2020 6:00 pm"]
    cells += [datetime.date(2020, 3, 14), "2020-03-14T02:00:00+02:00", "3/4/2020", "2020Q2"]
    assert_allclose(read(pd.Series(cells)) - 18_335, [0, 0, 0, 0, 0.75, 0, 0, 20, 18])


def test_whole_numbers_and_polars_dates():
    assert_array_equal(read(DATES.dt.strftime("%Y%m%d").astype(int)), DAYS)
    table = Table.read(pl.DataFrame({"opened": DATES.dt.date.tolist()}))
    assert_array_equal(read(table.frame["opened"]), DAYS)


def test_short_years_stay_in_order_across_a_century():
    births = pd.Series(pd.date_range("1941-01-20", "2005-01-20", periods=90).normalize())
    assert_array_equal(read(births.dt.strftime("%d/%m/%y")), read(births))


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y"])
@pytest.mark.parametrize(
    "none",
    [
        *("0000-00-00", "9999-12-31", "31/12/9999", "00/00/0000", "0001-01-01", "1900-01-01"),
        *("1970-01-01", "never", "N/A", " ", datetime.date.max),
    ],
)
def test_no_date_is_missing(none, form):
    absent = np.arange(200) % 3 == 0
    recent = DATES + pd.to_timedelta(DAYS * 0 + 20_000 - DAYS + DAYS % 2_000, unit="D")
    column = recent.dt.strftime(form).astype(object).mask(absent, none)
    assert_array_equal(read(column), np.where(absent, np.nan, 20_000 + DAYS % 2_000))


@pytest.mark.parametrize("levels", [["1-5", "6-10", "11-20"], ["May", "June"], ["A-12", "B-3"]])
def test_other_text_is_no_date(levels):
    assert isinstance(infer_reading(pd.Series(levels * 20)), Category)


def dated(table, form, day=None):
    dates = pd.Timestamp("2000-01-01") + pd.to_timedelta(10 * table["score"], unit="D")
    dates = dates if day is None else dates.map(lambda date: date.replace(day=day(date)))
    return table.assign(score=dates.dt.strftime(form))


def test_day_and_month_in_doubt_are_said_to_be_and_can_be_settled():
    def early(table, form):
        return dated(table, form, lambda date: 1 + date.day % 12)

    with pytest.warns(PilotWarning, match="'score', day and month cannot be told apart"):
        guessed = simple().fit(early(X, "%d/%m/%Y"), y)
    assert guessed.columns_.loc["score", "note"] == "month first (a guess)"
    with pytest.raises(ValueError, match="'score' has its dates day first"):
        guessed.problem(dated(POOL, "%d/%m/%Y"))

    told, iso = simple(read_as={"score": "%d/%m/%Y"}), simple().fit(early(X, "%Y-%m-%d"), y)
    assert_array_equal(
        told.fit(early(X, "%d/%m/%Y"), y).predict(early(POOL, "%d/%m/%Y")),
        iso.predict(early(POOL, "%Y-%m-%d")),
    )
    with pytest.raises(ValueError, match=r"'score' .* cannot be told apart"):
        iso.problem(early(POOL, "%d/%m/%Y"))


def test_the_pilot_settles_the_order_for_a_single_applicant():
    fitted = simple().fit(dated(X, "%d/%m/%Y"), y)
    typed, iso = (POOL[:1].assign(score=text) for text in ("02/11/2017", "2017-11-02"))
    assert fitted.problem(typed).distribution.mean == fitted.problem(iso).distribution.mean


def test_both_orders_in_one_column_are_refused_and_typing_errors_are_named():
    pilot = dated(X, "%d/%m/%Y")
    with pytest.raises(ValueError, match=r"'score' has the day first .* month first in '01/31"):
        simple().fit(pilot.assign(score=pilot["score"].mask(X.index == 4, "01/31/2017")), y)
    with pytest.warns(PilotWarning, match="'score' was read as dates, but '30/02/2017'"):
        simple().fit(pilot.assign(score=pilot["score"].mask(X.index == 4, "30/02/2017")), y)


def test_a_format_of_ones_own_reads_numbers_and_short_years():
    births = pd.Series(pd.date_range("1941-01-02", "2005-01-20", periods=90).normalize())
    for form, kind in (("%d/%m/%y", str), ("%d%m%Y", int)):
        column = births.dt.strftime(form).astype(kind)
        assert_array_equal(chosen_reading(column, form).read(column), read(births))
    with pytest.raises(ValueError, match="no cell can be read so"):
        chosen_reading(pd.Series([43_831, 43_862]), "date")
