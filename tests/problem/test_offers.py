"""Take-up, and those who are entitled or barred, from the problem to every figure."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skscreen import (
    BadRate,
    GroupCount,
    GroupSpending,
    GroupUtility,
    InfeasibleError,
    Plan,
    Problem,
    Rule,
    ScreeningAllocator,
    ShortfallWarning,
    budget_curve,
    evaluate,
    frontier,
    report,
    solve,
)
from skscreen.datasets import make_paper_example, make_paper_pool
from skscreen.distributions import Beta
from tests.people import POOL, TRUTH, X, baseline, named, simple, y
from tests.reference import generic_lp, until_accepted

ROW = np.arange(13)


@pytest.mark.parametrize("thresholds", ["auto", 41])
@pytest.mark.parametrize(
    ("changes", "best"),
    [
        ({"take_up_rate": 0.8}, 3_800),
        ({"take_up_rate": 0.5}, 3_541.667),
        ({"take_up_rate": np.where(ROW < 5, 0.4, 0.9)}, 3_900),
        ({"entitled": ROW == 12}, 3_700),
        ({"barred": ROW >= 11}, 3_937.5),
    ],
)
def test_known_answers(changes, best, thresholds):
    plan = solve(make_paper_example().replace(**changes), thresholds=thresholds)
    assert [plan.expected_utility, plan.upper_bound] == pytest.approx([best, best], abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"entitled": ROW < 6}, "entitled alone pass budget <= 2,000 by 400"),
        ({"entitled": ROW < 3, "constraints": [GroupCount("rich", at_most=1)]}, "<= 1 by 2"),
        ({"entitled": ROW < 2, "constraints": [GroupUtility("rich", exactly=500)]}, "by 1,000"),
        # Advice counts what the entitled spend and receive.
        ({"entitled": ROW < 4, "constraints": [GroupUtility("thin", 4_000)]}, "suffices is 3,600"),
        ({"entitled": ROW < 4, "constraints": [GroupUtility({}, 5_000)]}, "at most 3,800"),
    ],
)
def test_a_refusal_gives_the_amount(changes, message):
    with pytest.raises(InfeasibleError, match=message):
        solve(make_paper_example().replace(**changes))


def test_nobody_is_both_entitled_and_barred():
    problem = make_paper_example()
    problem.index = list("abcdefghijklm")
    with pytest.raises(ValueError, match="both entitled and barred: 'c'"):
        problem.replace(entitled=ROW < 3, barred=ROW > 1)
    allocator = copy.copy(baseline()).set_params(entitled="law", barred=lambda X: X["score"] > 0)
    with pytest.raises(ValueError, match="both entitled and barred: 7"):
        allocator.plan(POOL.assign(law=POOL.index == 7))


def test_curves_match_the_generic_lp():
    problem = make_paper_example().replace(take_up_rate=0.8, entitled=ROW == 12, barred=ROW == 0)
    curve = budget_curve(problem, n_points=5).table
    assert curve["budget"].iloc[0] == pytest.approx(320)
    assert_allclose(
        curve["utility"], [generic_lp(problem.replace(budget=x)) for x in curve["budget"]], 1e-6
    )
    assert budget_curve(problem, values=[300]).table["utility"].isna().all()
    curve = frontier(problem, "thin", n_points=4).table
    assert curve["group_utility"].iloc[0] == pytest.approx(400)
    targets = [[GroupUtility("thin", exactly=x)] for x in curve["group_utility"]]
    assert_allclose(
        curve["utility"], [generic_lp(problem.replace(constraints=x)) for x in targets], 1e-6
    )


def test_decisions_tables_and_files(tmp_path):
    problem = make_paper_example().replace(take_up_rate=0.8, entitled=ROW == 12, barred=ROW == 0)
    solve(problem).save(tmp_path / "plan.npz")
    plan = Plan.load(tmp_path / "plan.npz")
    assert_array_equal(plan.problem.take_up_rate, problem.take_up_rate)
    summary = plan.summary()
    assert_allclose(summary["allocated"], 0.8 * summary["offered"])
    assert summary[["entitled", "barred"]].to_numpy().tolist() == [[0, 1], [1, 0]]
    assert plan.spending_risk(random_state=0)["mean"] == pytest.approx(2_000, rel=0.02)
    screened = plan.draw_screening(0)
    for hard_budget in (False, True):
        done = plan.allocate(screened, [750] * 5 + [1_000] * 7 + [0], hard_budget=hard_budget)
        frame = done.to_frame().iloc[[0, 12]]
        assert frame[["screened", "allocated", "reason"]].to_numpy().tolist() == [
            [False, False, "barred"],
            [False, True, "entitled"],
        ]
    assert done.spent == 50 * screened.sum() + 400 * done.allocated.sum() <= 2_000
    report(plan, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "1 entitled" in text
    assert "80% of offers" in text


def test_the_entitled_must_fit_even_if_all_accept():
    plan = solve(make_paper_example().replace(take_up_rate=0.5, entitled=ROW < 6))
    with pytest.warns(UserWarning, match="allocate will refuse"):
        screened = plan.draw_screening(0)
    with pytest.raises(InfeasibleError, match="entitled alone pass budget"):
        plan.allocate(screened, [750] * 13)


def test_the_interval_covers_the_luck_of_take_up():
    rng, n = np.random.default_rng(0), 150
    terms = {"screening_cost": 20, "allocation_cost": 100, "take_up_rate": 0.5}
    distribution = Beta(rng.uniform(0.5, 0.95, n), 2, utility=(-200, 1_000))
    plan = solve(
        Problem(
            distribution, budget=None, entitled=np.arange(n) < 20, net_of_screening=True, **terms
        )
    )
    earned = []
    for seed in range(400):
        screened, result = plan.draw_screening(seed), distribution.sample(random_state=rng)
        funded = (rng.random(n) < 0.5) * plan.apply(screened, result)
        earned.append(
            funded @ np.where(rng.random(n) < (result + 200) / 1_200, 1_000, -200)
            - 20 * screened.sum()
        )
    low, high = plan.utility_interval(0.9)
    assert np.mean(earned) == pytest.approx(plan.expected_utility, rel=0.02)
    assert high - low == pytest.approx(np.ptp(np.quantile(earned, [0.05, 0.95])), rel=0.12)


def by_law(table):
    return table.assign(law=np.arange(len(table)) % 20 == 0, out=np.arange(len(table)) % 20 == 1)


LAW = {"entitled": "law", "barred": "out", "take_up_rate": 0.6}


def test_the_columns_are_no_features_and_the_pilot_need_not_have_them(tmp_path):
    plans = [simple(**LAW).fit(pilot, y).plan(by_law(POOL)) for pilot in (X, by_law(X))]
    assert plans[0].expected_utility == pytest.approx(plans[1].expected_utility)
    assert_array_equal(plans[0].problem.entitled, by_law(POOL)["law"])
    simple(**LAW).fit(X, y).save(tmp_path / "model.npz")
    with pytest.raises(ValueError, match="entitled needs the column 'law'"):
        ScreeningAllocator.load(tmp_path / "model.npz").plan(POOL)
    with pytest.raises(ValueError, match="The barred column 'out' must be True or False"):
        simple(**LAW).fit(X, y).plan(by_law(POOL).assign(out="no"))
    with pytest.raises(ValueError, match="name of a boolean column"):
        simple(entitled=np.ones(len(X), bool)).fit(X, y)


def test_the_score_is_what_rounds_of_offers_earn():
    allocator, pool = copy.copy(baseline()).set_params(**LAW), by_law(POOL)
    plan, revealed, earned = allocator.plan(pool), allocator.reveal(pool), []
    for seed in range(6):
        done = plan.allocate(plan.draw_screening(seed), revealed, random_state=seed)
        done = until_accepted(done, np.random.default_rng(seed).random(len(pool)) < 0.6)
        earned.append(done.allocated @ (1_200 * TRUTH - 200) / len(pool))
    assert allocator.score(pool, TRUTH) == pytest.approx(np.mean(earned), rel=0.015)
    found = evaluate(allocator, by_law(X), y, cv=2, n_bootstrap=200).overall
    assert found["earned_low"] < np.mean(earned) < found["earned_high"]
    everyone = pool.assign(law=POOL.index % 5 == 0, out=POOL.index % 5 > 0)
    assert allocator.score(everyone, TRUTH) == pytest.approx(
        0.6 * np.mean(everyone["law"] * (1_200 * TRUTH - 200))
    )


def test_a_confidence_counts_only_those_who_accept():
    allocator = simple(group="job", constraints=[GroupUtility("farmer", 21, confidence=0.9)]).fit(
        X, y
    )
    rates = [allocator.set_params(take_up_rate=x).plan(POOL).limits().iloc[1] for x in (1, 0.7)]
    assert all(row["chance"] >= 0.9 and row["margin"] > 0 for row in rates)
    assert rates[1]["price"] > rates[0]["price"]


def test_a_rule_serves_the_entitled_to_the_last(tmp_path):
    terms = LAW | {"applicant_id": "ref", "pool_size": 600, "budget": 120_000, "take_up_rate": 1}
    allocator = simple(**terms).fit(named(X), y)
    rule, stream, days = allocator.rule(by_law(named(X))), by_law(named(POOL, "N"))[:600], []
    stream = stream.assign(score=stream["score"] + 25)  # better than the prices expect
    for today in (stream[:500], stream[500:]):
        days.append(rule.allocate(today, rule.screen(today)))
        rule = rule.after(days[-1])
    decisions = pd.concat(days)
    for column, reason in (("law", "entitled"), ("out", "barred")):
        own = decisions[stream[column].to_numpy()]
        assert (own[["screened", "allocated", "reason"]] == [False, column == "law", reason]).all(
            axis=None
        )
    assert 0 <= rule.budget_left < 5_000
    late = by_law(named(POOL, "L"))[::20]
    with pytest.warns(ShortfallWarning, match="entitled, but a cap has no room"):
        assert rule.allocate(late, rule.screen(late))["spent"].sum() <= rule.budget_left
    rule.save(tmp_path / "rule.npz")
    with pytest.raises(ValueError, match="entitled='law'"):
        Rule.load(tmp_path / "rule.npz", allocator.set_params(entitled=None))


def test_a_rule_screens_as_its_plan_does():
    allocator = copy.copy(baseline()).set_params(take_up_rate=0.4, screening_cost=10)
    allocator.set_params(pool_size=1_500, budget=200_000)
    rule, plan = allocator.rule(POOL), allocator.plan(POOL)
    sure = np.flatnonzero(plan.screen_proba[:300] % 1 == 0)
    assert_array_equal(rule.screen(POOL[:300])[sure], plan.screen_proba[sure])


def test_other_groups_keep_the_pilots_evidence(tmp_path):
    problem = simple(group="job").fit(X, y).problem(POOL)
    region = pd.DataFrame({"region": np.where(POOL["shoe"] > 41, "north", "south")})
    caps = [GroupSpending({"region": "north"}, 100_000), BadRate(0.2, "south")]
    plan = solve(problem.replace(groups=region, constraints=caps))
    assert plan.summary().loc["north", "spent"] == pytest.approx(100_000)
    plan.save(tmp_path / "plan.npz")
    assert Plan.load(tmp_path / "plan.npz").utility_interval(
        group="north"
    ) == plan.utility_interval(group="north")
    expected = solve(problem).utility_interval()
    for groups in (region, POOL["job"], None):
        assert solve(problem.replace(groups=groups)).utility_interval() == pytest.approx(
            expected, rel=0.01
        )


def test_a_large_pool_closes_its_gap():
    problem, rng = make_paper_pool(n_applicants=20_000), np.random.default_rng(0)
    status = rng.random(len(problem))
    terms = {
        "entitled": status < 0.02,
        "barred": status > 0.9,
        "take_up_rate": rng.uniform(0.3, 1, len(problem)),
    }
    plan = solve(problem.replace(**terms))
    assert plan.expected_utility == pytest.approx(plan.upper_bound, rel=1e-6)
    assert plan.expected_cost == pytest.approx(problem.budget)
