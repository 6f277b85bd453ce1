import contextlib
import io
import json
import pickle
import warnings

import numpy as np
import pandas as pd
import polars
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

from skscreen import (
    AllocationRatio,
    BadRate,
    GroupCount,
    GroupSpending,
    GroupUtility,
    Plan,
    PoolWarning,
    Rule,
    ScreeningCount,
    ShortfallWarning,
)
from tests.model.test_file import drawn
from tests.people import POOL, X, named, people, simple, y

RECENT = named(POOL, "R")
STREAM, _, CHANCE = people(1_000, 7)
STREAM, WORTH = named(STREAM, "S"), 1_200 * CHANCE - 200
TERMS = {"budget": 300_000, "pool_size": 1_000, "group": "job", "applicant_id": "ref"}


@pytest.fixture(scope="module")
def fitted():
    return simple(**TERMS).fit(named(X), y)


@pytest.fixture
def allocator(fitted):
    return pickle.loads(pickle.dumps(fitted))


@pytest.fixture(scope="module")
def rule(fitted):
    return fitted.rule(RECENT)


def decide(rule, table):
    return rule.allocate(table, rule.screen(table))


def play(rule, table=STREAM, step=100):
    days = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ShortfallWarning)
        for start in range(0, len(table), step):
            days.append(decide(rule, table[start : start + step]))
            rule = rule.after(days[-1])
    return rule, pd.concat(days)


def test_it_answers_as_the_plan_does(allocator):
    plan = allocator.set_params(pool_size=None).plan(RECENT)
    sure = (plan.screen_proba % 1 == 0)[:500]
    assert_array_equal(
        allocator.rule(RECENT).screen(RECENT[:500])[sure], plan.screen_proba[:500][sure]
    )


def test_an_answer_depends_on_neither_the_other_rows_nor_the_kind_of_table(rule):
    today = STREAM[:60]
    together = decide(rule, today)
    assert 0 < together["screened"].sum() < 60
    alone = pd.concat(decide(rule, row) for row in today.to_dict("records"))
    others = decide(rule, today[::-1])[::-1], decide(rule, pl.DataFrame(today.to_dict("list")))
    for other in (alone, *others):
        pd.testing.assert_frame_equal(other, together)


def test_a_stream_earns_nearly_what_the_plan_for_everyone_does(fitted, rule):
    last, decisions = play(rule)
    assert decisions["allocated"] @ WORTH > 0.98 * 1_000 * fitted.score(STREAM, CHANCE)
    assert last.budget_left == 300_000 - decisions["spent"].sum() >= 0
    assert last.summary()["arrived"].sum() == last.arrived == 1_000
    assert rule.arrived == 0


def test_every_kind_of_limit_is_kept(allocator):
    limits = [
        GroupSpending("clerk", 120_000),
        GroupCount("farmer", at_least=30),
        ScreeningCount(400),
        AllocationRatio("driver", "clerk", 0.9),
        GroupUtility("driver", 50_000, confidence=0.8),
        BadRate(0.22),
    ]
    last, decisions = play(allocator.set_params(constraints=limits).rule(RECENT))
    by_job = decisions.groupby("group")
    assert by_job["spent"].sum()["clerk"] <= 120_000
    assert decisions["screened"].sum() <= 400
    assert by_job["allocated"].sum()["farmer"] >= 29
    shares = by_job["allocated"].mean()
    assert shares["driver"] > 0.87 * shares["clerk"]
    assert decisions.query("allocated")["probability"].mean() > 0.775
    assert last.limits().loc["'driver' utility >= 50,000", "value"] > 50_000


def test_money_runs_out_in_order_and_more_arrivals_are_no_error(allocator):
    rule = allocator.set_params(budget=30_000, pool_size=100).rule(RECENT)
    decisions = decide(rule, STREAM)
    assert 29_000 < decisions["spent"].sum() <= 30_000
    assert not decisions[300:][["screened", "allocated"]].any(axis=None)
    assert "limit reached" in set(decisions["reason"])
    later = rule.after(decisions)
    assert not decide(later, RECENT)["allocated"].any()
    assert play(rule, STREAM[:400])[0].budget_left >= 0


def test_those_who_look_alike_share_a_lottery_by_id():
    alike = named(X[["job", "record"]])
    allocator = simple(**TERMS | {"budget": 50_000}).fit(alike, y)
    rule, today = allocator.rule(alike), STREAM[list(alike)][:700]
    screened = rule.screen(today)
    expected = allocator.plan(alike).summary()
    assert screened.mean() == pytest.approx(expected["screened"].sum() / len(alike), rel=0.2)
    assert_array_equal(rule.screen(today[::-1])[::-1], screened)
    assert (rule.screen(today, random_state=1) != screened).any()


def test_without_ids_the_same_dict_is_drawn_anew_each_time():
    alike = X[["job", "record"]]
    rule = simple(budget=50_000, pool_size=1_000).fit(alike, y).rule(alike)
    answers = []
    for _ in range(25):
        decisions = decide(rule, {"job": "clerk", "record": 0.1})
        rule, answers = rule.after(decisions), [*answers, decisions["screened"].item()]
    assert 0 < sum(answers) < 25


def test_decisions_are_counted_once_even_through_a_file(rule, tmp_path):
    decisions = decide(rule, STREAM[:50])
    decisions.to_csv(tmp_path / "day.csv")
    later = rule.after(pd.read_csv(tmp_path / "day.csv"))
    assert later.budget_left == rule.after(decisions[:20]).after(decisions[20:]).budget_left
    for again in (decisions[3:4], decide(later, STREAM[:1])):
        with pytest.raises(ValueError, match="counted already"):
            later.after(again)
    with pytest.raises(ValueError, match="lacks the columns 'ticket'"):
        rule.after(decisions.drop(columns="ticket"))


def test_screenings_that_await_results_are_paid_once(allocator):
    rule = allocator.set_params(budget=30_000, pool_size=100).rule(RECENT)
    first, screened = STREAM[:80], rule.screen(STREAM[:80])
    rule = rule.awaiting(first, screened).awaiting(first, screened)
    assert rule.budget_left == 30_000 - 25 * screened.sum()
    meanwhile = decide(rule, STREAM[80:])
    rule = rule.after(meanwhile)
    late = rule.allocate(first, screened)
    assert (
        rule.after(late).budget_left == 30_000 - meanwhile["spent"].sum() - late["spent"].sum() >= 0
    )


def test_deciding_on_a_stale_rule_warns_when_it_overspends(allocator):
    rule = allocator.set_params(budget=30_000, pool_size=100).rule(RECENT)
    days = decide(rule, STREAM[:200]), decide(rule, STREAM[200:400])
    with pytest.warns(UserWarning, match="pass budget <= 30,000 by"):
        assert rule.after(days[0]).after(days[1]).budget_left < 0


def test_a_floor_out_of_reach_warns_and_gets_all_that_is_left(allocator):
    rule = allocator.set_params(constraints=[GroupCount("farmer", at_least=120)]).rule(RECENT)
    with pytest.warns(ShortfallWarning, match="'farmer' count >= 120"):
        rule = rule.after(decide(rule, STREAM[STREAM["job"] != "farmer"][:700]))
    assert decide(rule, STREAM[STREAM["job"] == "farmer"][:30])["allocated"].mean() > 0.9


def test_groups_that_the_recent_applicants_lack_get_prices_and_caps():
    def tall(table):
        return table.assign(tall=table["shoe"] > 42)

    pilot = tall(X).query("job != 'farmer' or not tall")
    cap = GroupSpending({"job": "farmer"}, 5_000)
    allocator = simple(budget=300_000, pool_size=1_000, group=["job", "tall"], constraints=[cap])
    rule = allocator.fit(pilot, y[pilot.index]).rule(tall(POOL).query("job != 'farmer'"))
    last, decisions = play(rule, tall(STREAM)[:400], 200)
    assert (
        1_000 <= decisions["spent"][[x[0] == "farmer" for x in decisions["group"]]].sum() <= 5_000
    )
    assert ("farmer", True) in last.summary().index


def test_results_can_be_y_itself():
    known, need = X[["score", "job"]], 1_000 * people(900, 0)[2]
    terms = {"screening_features": None, "utility": None, "estimator": Ridge()}
    rule = simple(budget=300_000, pool_size=1_000, **terms).fit(known, need).rule(known)
    one = {"score": 650, "job": "clerk"}
    assert [rule.allocate(one, True, y=x)["allocated"].item() for x in (100, 990)] == [False, True]


def test_a_saved_rule_carries_on_and_refuses_another_model(fitted, allocator, rule, tmp_path):
    rule, decisions = play(rule, STREAM[:200])
    rule.save(path := tmp_path / "rule.npz")
    loaded = Rule.load(path, allocator.set_params(budget=1))
    assert repr(loaded) == repr(rule)
    pd.testing.assert_frame_equal(play(loaded, STREAM[200:400])[1], play(rule, STREAM[200:400])[1])
    with pytest.raises(ValueError, match="counted already"):
        loaded.after(decisions)
    with pytest.raises(ValueError, match=r"screening_cost=25\.0, and the allocator has 30"):
        Rule.load(path, allocator.set_params(screening_cost=30))
    with pytest.raises(ValueError, match="different fitted model"):
        Rule.load(path, simple(**TERMS).fit(named(X)[1:], y[1:]))
    with pytest.raises(ValueError, match="not a skscreen plan"):
        Plan.load(path)
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(ValueError, match="damaged"):
        Rule.load(path, fitted)


def test_later_changes_to_the_allocator_do_not_reach_a_rule(allocator):
    rule = allocator.rule(RECENT)
    before = decide(rule, STREAM[:50])["estimate"]
    allocator.set_params(utility=(0, 1)).fit(named(X), 1 - y)
    assert_allclose(decide(rule, STREAM[:50])["estimate"], before)


def test_arrivals_unlike_the_pilot_warn(rule):
    with pytest.warns(PoolWarning, match="'score'"):
        rule.screen(STREAM[:100].assign(score=lambda table: table["score"] / 10))


@pytest.mark.parametrize(
    ("pool_size", "n", "warns"),
    [
        (1_000, 1, True),
        (None, 1, True),
        (None, 8, True),
        (1_000, 10, True),
        (1_000, 40, False),
        (None, 400, False),
    ],
)
def test_a_tiny_pool_points_to_rule(allocator, pool_size, n, warns):
    expected = (
        pytest.warns(UserWarning, match=r"allocator\.rule") if warns else contextlib.nullcontext()
    )
    with expected:
        assert allocator.set_params(pool_size=pool_size, net_of_screening=True).predict(
            STREAM[:n]
        ).shape == (n, 2)


def test_labels_that_a_file_changed_are_matched_or_refused():
    def coded(table):
        return table.assign(code=np.where(table["shoe"] > 41, "01", "02"))

    allocator = simple(budget=300_000, pool_size=1_000, constraints=[GroupCount({"code": "01"}, 9)])
    rule = allocator.set_params(group=["code", "job"]).fit(coded(X), y).rule(coded(POOL))
    decisions = decide(rule, coded(STREAM[:40]))
    stored = (
        pd.read_csv(io.StringIO(decisions.to_csv())),
        pd.read_json(io.StringIO(decisions.to_json())),
    )
    for table in stored:
        assert (
            rule.after(table)
            .summary()["allocated"]
            .equals(rule.after(decisions).summary()["allocated"])
        )
    assert rule.after(decisions.iloc[0]).arrived == 1

    rule = allocator.set_params(group="code").fit(coded(X), y).rule(coded(POOL))
    with pytest.raises(ValueError, match="as text"):
        rule.after(pd.read_csv(io.StringIO(decide(rule, coded(STREAM[:40])).to_csv())))


def test_later_changes_to_its_lists_do_not_reach_a_rule(allocator):
    screenable, utility, limits = ["clerk", "driver"], [-200, 1_000], [GroupCount("farmer", 5)]
    rule = allocator.set_params(screenable=screenable, utility=utility, constraints=limits).rule(
        RECENT
    )
    before = decide(rule, STREAM[:50])
    screenable.pop()
    limits.clear()
    utility[1] = 5
    pd.testing.assert_frame_equal(decide(rule, STREAM[:50]), before)


@pytest.mark.parametrize(
    "spent",
    [
        {"constraints": (GroupCount(job, at_most=9) for job in ["clerk"])},
        {"screenable": iter(["clerk"])},
        {"screenable": {"job": filter(None, ["clerk"])}},
    ],
)
def test_a_generator_is_refused_before_and_after_fit(allocator, spent):
    allocator.set_params(**spent)
    for call in (allocator.plan, allocator.rule, lambda table: allocator.fit(table, y)):
        with pytest.raises(ValueError, match=f"{next(iter(spent))} holds a generator"):
            call(named(X))


def test_it_checks_results_as_a_plan_does(rule):
    with pytest.warns(PoolWarning, match="screened applicants have no result"):
        decide(rule, STREAM[:60].assign(record=np.nan))
    with pytest.warns(PoolWarning) as caught:
        decide(rule, STREAM[:200].assign(record=STREAM["record"] + 1.5))
    assert any("results are unlike what the plan expected" in str(x.message) for x in caught)


def by_job(X):
    return np.where(X["job"] == "clerk", 1_000, 800)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_saved_rule_knows_a_callable_by_what_it_computes(allocator, library, tmp_path):
    recent = RECENT if library == "pandas" else polars.DataFrame(RECENT.to_dict("list"))
    path, utility = tmp_path / "rule.npz", (-200, lambda X: X["score"] + 350)
    allocator.set_params(allocation_cost=by_job, utility=utility).rule(recent).save(path)
    renamed = allocator.set_params(
        allocation_cost=lambda X: np.where(X["job"] != "clerk", 800, 1e3)
    )
    Rule.load(path, renamed).save(path)
    with np.load(path) as file:
        marks = json.dumps(json.loads(file["header"].tobytes())["made_by"])
    assert "clerk" in marks
    assert RECENT["ref"].iloc[0][:2] not in marks
    with pytest.raises(ValueError, match=r"utility if good.*gives 1000 where that gave"):
        Rule.load(path, allocator.set_params(utility=(-200, lambda X: 1_000)))
    for cost, message in (
        (lambda X: by_job(X) + np.nansum([X["shoe"]], axis=0), "gives 801 where"),
        (lambda X: X["loan"], "fails on the columns.*'job'"),
    ):
        with pytest.raises(ValueError, match=f"allocation_cost.*{message}"):
            Rule.load(path, allocator.set_params(utility=utility, allocation_cost=cost))


@pytest.mark.filterwarnings("ignore::UserWarning")  # small pilots, with made-up families
@pytest.mark.parametrize("seed", range(0, 12, 2))
def test_a_dict_is_answered_as_its_row_of_a_table_is(seed):
    allocator, pool, _ = drawn(seed)
    rule = allocator.set_params(budget=None).rule(pool)
    pool = pool[:12].assign(record=pool["record"][:12].where(np.arange(12) % 3 > 0))
    together = rule.allocate(pool, np.ones(len(pool), bool)).drop(columns=["ticket", "seal"])
    alone = pd.concat(rule.allocate(row, True) for row in pool.to_dict("records"))
    pd.testing.assert_frame_equal(alone[together.columns].set_axis(pool.index), together)


def test_saving_over_another_writers_decisions_warns_first(fitted, rule, tmp_path):
    rule.save(path := tmp_path / "rule.npz")
    one, other = (Rule.load(path, fitted) for _ in range(2))
    one.after(decide(one, STREAM[:17])).save(path)
    with pytest.raises(UserWarning, match="holds 17 decision"):  # the tests make warnings errors
        other.after(decide(other, STREAM[17:30])).save(path)
    assert Rule.load(path, fitted).arrived == 17
    fitted.rule(RECENT).save(path)  # the next period


def test_a_callable_is_known_on_ordered_levels_and_on_rare_rows(allocator, tmp_path):
    recent = RECENT.assign(band=pd.cut(RECENT["shoe"], [0, 40, 42, 99], labels=["s", "m", "l"]))
    terms = {
        "allocation_cost": lambda X: 900 + 100 * (X["band"] > "s"),
        "barred": lambda X: X["shoe"] > 46,
    }
    allocator.set_params(**terms).rule(recent).save(path := tmp_path / "rule.npz")
    Rule.load(path, allocator)
    for name, other in (
        ("allocation_cost", lambda X: 900 + 100 * (X["band"] > "m")),
        ("barred", lambda X: X["shoe"] > 46.3),
    ):
        with pytest.raises(ValueError, match=f"callable for {name}"):
            Rule.load(path, allocator.set_params(**terms | {name: other}))
