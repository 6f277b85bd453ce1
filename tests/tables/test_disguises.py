"""Text that would become levels is read rightly, or named with the `read_as` that reads it."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from babel.dates import format_date
from babel.numbers import format_currency
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from skscreen import PilotWarning, PoolWarning
from skscreen._tables._columns import chosen_reading, infer_reading
from skscreen._tables._numerals import AmountStyle
from tests.people import POOL, X, simple, y


def pay(table):
    return np.exp((table["score"] - 650) / 120 + 7).round()


def paid(table, form=float):
    return table.assign(score=pay(table).map(form))


def advised(pilot):
    """Return the first `read_as` that fit gives, in a warning or in a refusal."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises((ValueError, PilotWarning), match="Column 'score'") as caught:
            simple().fit(pilot, y)
    return ast.literal_eval(re.search("read_as=({.*?})", str(caught.value))[1])


@pytest.fixture(scope="module")
def expected():
    return simple(read_as={"score": "number"}).fit(paid(X), y).predict(paid(POOL))


MONEY = {"hi_IN": "INR", "de_DE": "EUR", "de_CH": "CHF", "fr_SN": "XOF", "id_ID": "IDR"}
MONEY |= {"ar_EG": "EGP", "sw_KE": "KES", "pl_PL": "PLN", "en_US": "USD", "ko_KR": "KRW"}
AMOUNTS = {
    **{x: lambda value, x=x: format_currency(value, MONEY[x], locale=x) for x in MONEY},
    "a word before": "Rs {:.0f}".format,
    "a word after": "{:.0f} shillings".format,
    "a dash after": "{:,.0f}/-".format,
    "other digits": lambda value: f"\u09f3{value:.0f}".translate(
        {48 + i: 2534 + i for i in range(10)}
    ),
}


@pytest.mark.parametrize("form", AMOUNTS.values(), ids=AMOUNTS)
def test_amounts_are_named_with_the_read_as_that_reads_them(form, expected):
    fitted = simple(read_as=advised(paid(X, form))).fit(paid(X, form), y)
    assert_allclose(fitted.predict(paid(POOL, form)), expected, atol=1e-6)


@pytest.mark.parametrize("kind", ["category", object])
def test_numbers_with_a_label_on_one_code(kind):
    def labelled(table, label):
        return table.assign(score=pay(table).astype(object).where(table.index % 20 > 0, label))

    pilot, pool = (labelled(table, "Don't know").astype({"score": kind}) for table in (X, POOL))
    assert advised(pilot) == {"score": ["Don't know"]}
    clean = simple(read_as={"score": "number"}).fit(labelled(X, np.nan), y)
    assert_allclose(
        simple(read_as=advised(pilot)).fit(pilot, y).predict(pool),
        clean.predict(labelled(POOL, np.nan)),
    )


def test_a_mark_that_could_be_either_is_asked_about():
    column = pd.Series(["1,200", "(3,400)", "-5,600"], name="pay")
    with pytest.raises(ValueError, match=r"two ways: pass read_as=\{'pay': \"1,234.5\"\}"):
        chosen_reading(column, "number")
    assert_array_equal(chosen_reading(column, "1,234.5").read(column), [1_200, -3_400, -5_600])
    assert_array_equal(chosen_reading(column, "1.234,5").read(column), [1.2, -3.4, -5.6])


@pytest.mark.parametrize("cell", ["$1,200", "\u20b91.2k", "\u20b91,2", "refused"])
def test_a_cell_in_another_unit_or_with_other_marks_is_refused(cell):
    reading = chosen_reading(pd.Series(["\u20b91,20,000.5", "\u20b9.5"]), "number")
    assert_array_equal(
        reading.read(pd.Series(["\u20b91,20,000.5", 7, None])), [120_000.5, 7, np.nan]
    )
    with pytest.raises(ValueError, match=f"{re.escape(cell)}' in row 'b'"):
        reading.read(pd.Series(["\u20b95", cell], ["a", "b"]))


DAYS = np.random.default_rng(0).integers(15_000, 20_000, 200)


@pytest.mark.parametrize("form", ["long", "d MMM y", "d-MMM-yy"])
@pytest.mark.parametrize(
    "locale", ["es", "fr", "de", "pt_BR", "ru", "tr", "id", "hi", "ar", "pl", "sw"]
)
def test_dates_in_other_languages_are_their_days(locale, form):
    dates = pd.to_datetime(DAYS, unit="D")
    column = pd.Series([format_date(date, form, locale) for date in dates])
    assert_array_equal(infer_reading(column).read(column), DAYS)


@pytest.mark.parametrize("locale", ["zh", "ja", "ko", "hu"])
def test_so_they_are_with_the_year_first(locale):
    column = pd.Series([format_date(x, "long", locale) for x in pd.to_datetime(DAYS, unit="D")])
    assert_array_equal(infer_reading(column).read(column), DAYS)


def opened(table):
    return pd.Timestamp("2000-01-01") + pd.to_timedelta(10 * table["score"], unit="D")


UNREAD = {
    "Buddhist era": lambda t: opened(t).map(lambda x: f"{x.day}/{x.month}/{x.year + 543}"),
    "Persian": lambda t: opened(t).map(lambda x: f"{x.year - 621}/{x.month:02}/{x.day:02}"),
    "Japanese era": lambda t: opened(t).map(lambda x: f"H{x.year - 1988}年{x.month}月{x.day}日"),
    "weeks": lambda t: opened(t).dt.strftime("%G-W%V"),
    "years and months": lambda t: t["score"].map(lambda x: f"{x // 12:.0f}y {x % 12:.0f}m"),
    "thousands": lambda t: pay(t).map(lambda x: f"{x / 1e3:.2f}k" if x > 1e3 else f"{x:.0f} only"),
    "ranges": lambda t: pay(t).map(lambda x: f"{x // 20 * 20:.0f} to {x // 20 * 20 + 19:.0f}"),
    "in words": lambda t: (7 * pay(t) + t["shoe"]).map(
        lambda x: f"{x / 3:.0f}".translate(dict(enumerate("〇一二三四五六七八九", 48)))
    ),
}


@pytest.mark.parametrize("form", UNREAD.values(), ids=UNREAD)
def test_what_cannot_be_read_is_named_with_examples(form):
    pilot = X.assign(score=form(X))
    with pytest.warns(PilotWarning, match="Column 'score' .*such as '.*read_as") as caught:
        simple().fit(pilot, y)
    assert any(repr(cell) in str(caught[0].message) for cell in pilot["score"])
    simple(read_as={"score": "category"}).fit(pilot, y)


def test_levels_too_thin_to_learn_from_are_named():
    words = np.random.default_rng(0).choice(list("abcdef"), (len(X), 4))
    pilot = X.assign(note=list(map("".join, words)))[:600]
    with pytest.warns(PilotWarning, match=r"'note' has levels that are too thin.*such as '\w{4}'"):
        simple().fit(pilot, y[:600])
    simple(read_as={"note": "category"}).fit(pilot, y[:600])


PLACES = {
    "British": lambda r: "{}{} {}{}{}".format(
        *(r.choice(list(x)) for x in ["NEW", "12345", "6789", "ABDEFG", "HJLNPQRSTU"])
    ),
    "Canadian": lambda r: "{}{}{} {}{}{}".format(
        *(r.choice(list(x)) for x in ["KLMN", "0123456789"] * 3)
    ),
    "Dutch": lambda r: (
        f"{r.integers(1_000, 9_999)} {r.choice(list('ABCDEFGH'))}{r.choice(list('KLMNP'))}"
    ),
    "Polish": lambda r: f"{r.integers(100):02}-{r.integers(1_000):03}",
    "Swedish": lambda r: f"SE-{r.integers(100, 999)} {r.integers(100):02}",
    "American": lambda r: f"{r.integers(100_000):05}",
    "masked": lambda r: f"{r.integers(1_000):03}xx",
    "numbered": lambda r: f"village {r.integers(1, 400)}",
    "coded": lambda r: f"EA-{r.integers(90_000)}",
    "named": lambda r: (
        f"{r.choice(['San', 'Santa', 'Nueva'])} " + "".join(r.choice(list("aeilmnrt"), 5))
    ),
    "nested": lambda r: f"{r.choice(list('ABCDEFGHIJKL'))}ton, Ward {r.integers(1, 30)}",
}


@pytest.mark.parametrize("form", PLACES.values(), ids=PLACES)
def test_postcodes_and_villages_stay_quiet(form):
    rng = np.random.default_rng(0)
    places, effects = np.array([form(rng) for _ in range(300)]), rng.normal(0, 1, 300)
    at = rng.integers(300, size=len(X))
    outcome = rng.random(len(X)) < expit(effects[at] + X["record"])
    fitted = simple().fit(X.assign(place=places[at]), outcome)
    assert fitted.columns_.loc["place", "read_as"] == "category"


def test_so_do_villages_that_are_numbered_from_poor_to_rich():
    simple().fit(
        X.assign(score="village " + (X["score"].rank(method="first") // 5).astype(str).str[:-2]), y
    )


ANSWERS = np.array(["radio", "tv", "fridge", "bike", "phone", "goat", "cow", "cart"])
LISTS = {
    "spaces": " ".join,
    "semicolons": lambda ticked: "; ".join(f"a {x}" for x in ticked),
    "any order": lambda ticked: ",".join(np.random.default_rng(len(ticked)).permutation(ticked)),
    "printed": lambda ticked: str(list(map(str, ticked))),
    "lines": "\n".join,
    "lists": list,
}


def owning(n, seed):
    rng = np.random.default_rng(seed)
    flags = pd.DataFrame(rng.random((n, len(ANSWERS))) < 0.4, columns=ANSWERS)
    table = flags.assign(record=rng.normal(size=n))
    return table, rng.random(n) < expit(
        table.to_numpy(float) @ np.r_[np.linspace(-1, 1.5, len(ANSWERS)), 1]
    )


def as_lists(table, join):
    return table[["record"]].assign(score=[join(ANSWERS[x]) for x in table[ANSWERS].to_numpy()])


@pytest.mark.parametrize("form", LISTS)
def test_choices_do_as_well_as_a_column_for_each(form):
    (pilot, outcome), pool = owning(len(y), 0), owning(500, 1)[0]
    if form != "lists":
        assert advised(as_lists(pilot, LISTS[form])) == {"score": "choices"}
    fitted = simple(read_as={"score": "choices"}).fit(as_lists(pilot, LISTS[form]), outcome)
    assert fitted.columns_.loc["score", ["read_as", "levels"]].tolist() == ["choices", 8]
    found = fitted.reveal(as_lists(pool, LISTS[form]))
    assert np.corrcoef(found, simple().fit(pilot, outcome).reveal(pool))[0, 1] > 0.99


def test_choices_are_checked_and_explained_like_any_column():
    (pilot, outcome), pool = owning(len(y), 0), as_lists(owning(500, 1)[0], " ".join)
    fitted = simple(read_as={"score": "choices"}, estimator=None)
    fitted.fit(as_lists(pilot, " ".join), outcome)
    assert not fitted.check_pool(pl.DataFrame(pool.to_dict("list")))["warns"].any()
    assert fitted.explain({"score": "TV  radio", "record": 2.0})["column_1"].item() == "score"
    with pytest.warns(PoolWarning, match="'score' lists other answers"):
        fitted.problem(pool.assign(score=pool["score"].str.replace(" ", ";")))
    own = make_pipeline(make_column_transformer(("passthrough", ["record"])), LogisticRegression())
    fitted.set_params(estimator=own).fit(as_lists(pilot, " ".join), outcome).problem(pool)


@pytest.mark.parametrize("filler", [" ", "1", "1,", "1 ", "a1", "1:", ", "])
def test_a_huge_cell_is_one_more_level(filler):
    """A pattern that is quadratic in the cell would take hours."""
    pilot = X.assign(job=X["job"].mask(X.index == 0, filler * 300_000 + "see file"))
    assert simple().fit(pilot, y).columns_.loc["job", "levels"] == 4


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["100", "250-", "30.5"], [100, -250, 30.5]),
        (["12", "\u20135", "\u20147"], [12, -5, -7]),
        (["5- \u20ac", "6 \u20ac-", "7"], [-5, -6, 7]),
        (["500/-", "600/-", "7"], [500, 600, 7]),
        (["500,-", "600,-"], [500, 600]),
        (["3-year", "5-year"], [3, 5]),
        (["5 EUR", "7"], [5, 7]),
        (["Rs 5", "7"], [5, 7]),
        (["0", "7%"], [0, 7]),
        (["950", "1.2k", "3k"], [950, None, None]),
        (["0.05", "7%"], [0.05, None]),
        (["$1.2k", "950"], [None, 950]),
    ],
)
def test_no_sign_and_no_factor_is_taken_for_a_unit(cells, numbers):
    assert list(map(AmountStyle.of(cells).read, cells)) == numbers
