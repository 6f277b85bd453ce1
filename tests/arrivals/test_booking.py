"""Decisions on their way to `after`: through files, and through people's hands."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

from skscreen import BadRate, GroupCount, Rule
from tests.people import POOL, X, named, people, simple, y


def regional(table, prefix):
    region = np.where(table["shoe"] > 41, "EU", "NA")
    return named(table, prefix).assign(region=region, tall=table["shoe"] > 43)


TODAY = regional(people(60, 7)[0], "Ab")


def allocator(**changes):
    terms = {"budget": 300_000, "pool_size": 1_000, "applicant_id": "ref", "group": "job"}
    terms |= {"constraints": [BadRate(0.25)], "screening_cost": 25.37}
    return simple(**terms | changes).fit(regional(X, "P"), y)


def waiting_rule(fitted):
    """Return a rule that awaits today's screenings, and its decisions on them."""
    rule = fitted.rule(regional(POOL[:400], "R"))
    screened = rule.screen(TODAY)
    rule = rule.awaiting(TODAY, screened)
    return rule, rule.allocate(TODAY, screened)


@pytest.fixture(scope="module")
def day():
    return waiting_rule(allocator())


def assert_same_books(one, other):
    for table in (Rule.summary, Rule.limits):
        pd.testing.assert_frame_equal(table(one), table(other), rtol=1e-6)


def through(write, read, **options):
    def store(table):
        file = io.BytesIO()
        getattr(table, write)(file)
        return read(io.BytesIO(file.getvalue()), **options)

    return store


def through_parquet(table):
    pytest.importorskip("pyarrow", reason='needs the extra "integrations"')
    is_mixed = len({type(part) for part in table["group"].iloc[0]}) > 1
    return through("to_parquet", pd.read_parquet)(table.astype({"group": str} if is_mixed else {}))


FILES = {
    "csv": through("to_csv", pd.read_csv, keep_default_na=False),
    "polars": through("to_csv", pl.read_csv),
    "excel": through("to_excel", pd.read_excel, keep_default_na=False),
    "json": through("to_json", pd.read_json),
    "parquet": through_parquet,
    "15 digits": lambda table: table.assign(ticket=table["ticket"] // 10 * 10),
    "as a spreadsheet shows it": lambda table: table.round(7).assign(
        ticket=table["ticket"].map("{:.2E}".format).astype(float)
    ),
    "of 0.2.0": lambda table: table.drop(columns="seal"),
}


@pytest.fixture(scope="module", params=["region", ["region", "job"], ["job", "tall"]], ids=str)
def grouped_day(request):
    capped = {"tall": True} if "tall" in request.param else {"region": "NA"}
    limits = [BadRate(0.25), GroupCount(capped, at_most=90)]
    return waiting_rule(allocator(group=request.param, constraints=limits))


@pytest.mark.parametrize("file", FILES)
def test_decisions_survive_every_kind_of_file(grouped_day, file):
    rule, decisions = grouped_day
    expected = rule.after(decisions)
    assert expected.budget_left == pytest.approx(300_000 - decisions["spent"].sum())
    assert_same_books(rule.after(FILES[file](decisions)), expected)


def test_a_lost_group_is_refused():
    rule, decisions = waiting_rule(allocator(group="region"))
    with pytest.raises(ValueError, match=r"no group in row .*keep_default_na"):
        rule.after(through("to_csv", pd.read_csv)(decisions))
    with pytest.raises(ValueError, match="group 'Europe'"):
        rule.after(decisions.replace("EU", "Europe"))


def test_a_missing_column_changes_nothing_or_is_refused(day):
    rule, decisions = day
    expected, refused = rule.after(decisions), []
    for name in decisions:
        try:
            assert_same_books(rule.after(decisions.drop(columns=name)), expected)
        except ValueError as error:
            refused += [name] * (f"lacks the columns {name!r}" in str(error))
    assert len(refused) == 8
    assert "probability" in refused


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("spent", lambda column: column / 2),
        ("decision", lambda column: "decline"),
        ("screened", lambda column: False),
        ("screening_cost", lambda column: column + 1),
        ("probability", lambda column: np.nan),
        ("probability", lambda column: 100 * column),
        ("ticket", lambda column: column.to_numpy()[::-1]),
        ("seal", lambda column: column.str[:-1]),
    ],
)
def test_an_edit_that_would_not_be_booked_is_refused(day, name, edit):
    rule, decisions = day
    with pytest.raises(ValueError, match=f"column '{name}' was changed in row 'Ab000"):
        rule.after(decisions.assign(**{name: edit(decisions[name])}))


@pytest.mark.parametrize("form", ["15 digits", "as a spreadsheet shows it"])
def test_rounded_tickets_with_no_seal_are_refused(day, form):
    with pytest.raises(ValueError, match=r"'ticket' .* A spreadsheet has rounded it"):
        day[0].after(FILES[form](day[1]).drop(columns="seal"))


def test_an_overruled_decision_and_a_corrected_cost_are_booked(day):
    rule, decisions = day
    edited = decisions.assign(allocated=~decisions["allocated"], allocation_cost=100)
    spent = 25.37 * edited["screened"] + 100 * edited["allocated"]
    for table in (edited, edited.assign(spent=spent.round(2))):
        assert rule.after(table).budget_left == pytest.approx(300_000 - spent.sum())


def test_one_id_twice_in_a_table_is_booked_once_or_refused(day):
    rule, decisions = day
    with pytest.raises(ValueError, match="counted already"):
        rule.after(decisions.iloc[[0, 1, 0]])
    with pytest.warns(match="more than once"):
        later = rule.awaiting(regional(POOL[:1], "Z").iloc[[0, 0]], [True, True])
    assert rule.budget_left - later.budget_left == pytest.approx(25.37)


@pytest.mark.parametrize(
    "respell", [str.lower, str.upper, " {}".format, lambda x: x.replace("b0", "b")]
)
def test_an_id_in_another_case_or_with_other_zeros_is_refused(day, respell, tmp_path):
    rule, decisions = day
    other = TODAY.assign(ref=TODAY["ref"].map(respell))
    rule.after(decisions).save(tmp_path / "rule.npz")
    for known in (rule, Rule.load(tmp_path / "rule.npz", allocator())):
        with pytest.raises(ValueError, match="applicant_id differ from a known one only in case"):
            known.screen(other)
    fresh = allocator().rule(TODAY)
    first, second = (fresh.allocate(x[:1], [False]) for x in (TODAY, other))
    for late in (
        lambda: fresh.after(first).after(second),
        lambda: fresh.after(pd.concat([first, second])),
    ):
        with pytest.raises(ValueError, match="differ from a known one"):
            late()


def test_an_id_with_an_invisible_character_is_the_same_id(day):
    rule, decisions = day
    marked = rule.allocate(
        TODAY.assign(ref="\ufeff" + TODAY["ref"]), decisions["screened"].to_numpy()
    )
    assert_same_books(rule.after(marked), rule.after(decisions))


def test_screened_may_have_the_index_of_x_or_the_ids(day):
    rule, decisions = day
    today, screened = TODAY[20:], decisions["screened"][20:]
    for mask in (screened[::-1], pd.Series(screened.to_numpy(), today.index)):
        pd.testing.assert_frame_equal(rule.allocate(today, mask), decisions[20:])


def test_once_the_money_is_gone_that_is_the_reason():
    rule = allocator(budget=20_000, pool_size=60, constraints=[]).rule(TODAY)
    crowd = regional(POOL[:300], "C")
    decisions = rule.allocate(crowd, rule.screen(crowd))
    last = np.flatnonzero(decisions["allocated"])[-1]
    assert set(decisions["reason"][last + 1 :]) == {"limit reached"}
    assert "limit reached" not in set(decisions["reason"][:last])
    later = rule.after(decisions)
    assert set(later.allocate(TODAY, later.screen(TODAY))["reason"]) == {"limit reached"}
