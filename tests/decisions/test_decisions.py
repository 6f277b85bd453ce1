import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skscreen import (
    GroupCount,
    GroupUtility,
    PoolWarning,
    Problem,
    ScreeningCount,
    ShortfallWarning,
    solve,
)
from skscreen._decisions._lottery import CappedSet, Lottery
from skscreen.datasets import make_paper_example, make_paper_pool
from skscreen.distributions import Discrete, Normal

EXAMPLE_RESULTS = np.array([750.0] * 5 + [0, 1_000] * 4)


def test_lottery_keeps_probabilities_and_counts():
    rng = np.random.default_rng(0)
    p, group = np.r_[0, 1, rng.random(28)], rng.integers(3, size=30)
    draws = np.array([Lottery(p, group, 3, []).draw(rng) for _ in range(6_000)])
    assert (np.abs(draws.mean(0) - p) <= 4 * np.sqrt(p * (1 - p) / len(draws))).all()
    for members in (group >= 0, group == 0, group == 1, group == 2):
        assert np.abs(draws[:, members].sum(1) - p[members].sum()).max() < 1


def test_lottery_is_seeded_keeps_a_cap_and_does_not_tie_neighbours():
    terms = {"budget": 1e4, "screening_cost": 1, "allocation_cost": 400}
    plan = solve(Problem(Discrete([[0, 1_000]] * 60), **terms, constraints=[ScreeningCount(20)]))
    draws = np.array([plan.draw_screening(seed) for seed in range(2_000)])
    assert_array_equal(draws[7], plan.draw_screening(7))
    assert (draws.sum(1) == 20).all()
    assert np.abs(np.corrcoef(draws.T) - np.eye(60)).max() < 0.12


def exhaustive(problem, screened, value):
    """Return the least relative shortfall, and the most utility outside exact targets at that."""
    choices = np.array(list(itertools.product([0, 1], repeat=len(value))))
    fits = choices @ problem.allocation_cost + screened @ problem.screening_cost <= problem.budget
    shortfall, counted = np.zeros(len(choices)), np.ones(len(value), dtype=bool)
    for c in problem.constraints:
        members = problem.groups == c.group
        if isinstance(c, GroupCount):
            fits &= choices @ members <= c.at_most
            shortfall += np.maximum(1 - choices @ members / c.at_least, 0)
        else:
            shortfall += np.maximum(1 - choices @ (members * value) / (c.at_least or c.exactly), 0)
            counted &= ~members | (c.exactly is None)
    return choices[fits], shortfall[fits], counted


@pytest.mark.filterwarnings("ignore::skscreen.SlackBudgetWarning")  # some have money to spare
@pytest.mark.parametrize("batch", range(4))
def test_allocate_matches_exhaustive_search(batch):
    missed = 0
    for seed in range(30 * batch, 30 * batch + 30):
        rng, n = np.random.default_rng(seed), 11
        problem = Problem(
            Discrete(rng.uniform(300, 700, (n, 1)) + np.array([-400, 400])),  # quick to plan
            budget=rng.integers(16, 30) * 100,
            screening_cost=rng.uniform(0, 20, n),
            allocation_cost=rng.uniform(100, 500, n) if seed % 3 else 300,
            groups=np.arange(n) % 3,
            constraints=[
                [],
                [GroupUtility(0, at_least=1_200)],
                [GroupUtility(0, exactly=900), GroupCount(1, 1, 2)],
                [GroupUtility(0, at_least=900), GroupUtility(2, at_least=800), GroupCount(0, 2, 3)],
            ][seed % 4],
        )
        screened = rng.random(n) < 0.7
        revealed = np.round(rng.normal(300, 500, n), -2 if seed % 2 else 3)
        revealed[0] = np.nan
        value = np.where(screened & ~np.isnan(revealed), revealed, problem.distribution.mean)
        plan = solve(problem, solver="highs")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = plan.allocate(screened, revealed, random_state=seed)

        choices, shortfall, counted = exhaustive(problem, screened, value)
        (ours,) = np.flatnonzero((choices == result.allocated).all(1))
        closest = shortfall <= shortfall.min() + 1e-9
        assert closest[ours], seed
        assert choices[ours] @ (value * counted) == pytest.approx(
            (choices[closest] @ (value * counted)).max()
        ), seed
        assert [w.category for w in caught] == [ShortfallWarning] * bool(shortfall.min() > 1e-9)
        assert result.spent == pytest.approx(
            screened @ problem.screening_cost + choices[ours] @ problem.allocation_cost
        )
        missed += len(caught)
    assert missed


@pytest.mark.parametrize(
    "cost", [1_000, np.random.default_rng(0).uniform(500, 1_500, 500)], ids=["equal", "unequal"]
)
def test_hard_budget_holds_and_keeps_the_expected_utility(cost):
    plan = solve(
        make_paper_pool(
            allocation_cost=cost, constraints=[GroupUtility("targeted", at_least=15_000)]
        )
    )
    earned = []
    for seed, revealed in enumerate(plan.problem.distribution.sample(25, random_state=0)):
        screened = plan.draw_screening(seed)
        result = plan.allocate(screened, revealed, random_state=seed)
        assert 25 * screened.sum() + (result.allocated * cost).sum() <= 50_000
        assert result.summary().loc["targeted", "utility"] >= 15_000
        earned.append(result.utility)
    assert np.mean(earned) >= 0.98 * plan.expected_utility


@pytest.mark.parametrize(
    "constraints", [[], [GroupCount("targeted", 900, 900), GroupUtility("other", 3e5)]]
)
def test_large_pools_come_within_one_applicant_of_the_fractional_optimum(constraints):
    cost = np.random.default_rng(0).uniform(500, 1_500, 20_000)
    problem = make_paper_pool(
        20_000, allocation_cost=cost, screenable=False, constraints=constraints
    )
    plan = solve(problem)
    result = plan.allocate(plan.draw_screening(), np.full(20_000, np.nan), random_state=0)
    assert plan.upper_bound - 700 < result.utility <= plan.upper_bound
    assert (result.limits()["slack"] >= 0).all()


@pytest.mark.parametrize("n", [6, 90])
def test_equal_applicants_are_chosen_by_lottery(n):
    terms = {"budget": n / 3, "screening_cost": 0, "allocation_cost": 1}
    plan = solve(Problem(Normal(np.ones(n), 0), **terms, groups=np.arange(n) < n / 2))
    inputs = np.zeros(n, dtype=bool), np.ones(n)
    draws = np.array([plan.allocate(*inputs, random_state=seed).allocated for seed in range(150)])
    assert (draws.sum(1) == n / 3).all()
    assert np.abs(draws.mean(0) - 1 / 3).max() < 0.16
    assert_array_equal(draws[3], plan.allocate(*inputs, random_state=3).allocated)


@pytest.mark.parametrize(
    ("cost", "budget", "funded"), [(0.1, 0.3, 3), (1e9 + 1, 3e9, 2), (1 + 1e-9, 3, 2)]
)
def test_the_budget_holds_to_the_last_digit(cost, budget, funded):
    plan = solve(
        Problem(Normal(np.arange(1, 6), 0), budget=budget, screening_cost=0, allocation_cost=cost)
    )
    result = plan.allocate(np.zeros(5, dtype=bool), np.zeros(5))
    assert result.allocated.sum() == funded
    assert result.spent <= budget


def test_shortfall_is_warned_of_and_shown():
    plan = solve(make_paper_example(constraints=[GroupUtility("thin", at_least=3_000)]))
    with pytest.warns(ShortfallWarning, match="'thin' utility >= 3,000 by 2,000"):
        result = plan.allocate(plan.draw_screening(), [750] * 5 + [1_000] + [0] * 7)
    assert result.summary().loc["thin", "utility_floor_shortfall"] == 2_000
    assert result.allocated[5]


def test_an_exact_target_is_not_overshot_with_leftover_money():
    plan = solve(
        make_paper_example(budget=10_000, constraints=[GroupUtility("thin", exactly=1_500)])
    )
    result = plan.allocate(plan.problem.screenable, EXAMPLE_RESULTS)
    assert result.summary()["utility"].tolist() == [3_750, 2_000]


def test_no_result_is_paid_for_and_judged_on_the_estimate():
    plan = solve(make_paper_example(budget=10_000))
    screened = plan.problem.screenable
    with pytest.warns(PoolWarning, match="8 of the 8 screened"):
        result = plan.allocate(screened, np.full(13, np.nan))
    assert (result.spent, result.utility) == (8 * 50 + 13 * 400, 7_750)
    assert_array_equal(plan.apply(screened, np.full(13, np.nan)), 1)
    assert_array_equal(plan.apply(~screened & screened, np.full(13, -9e9)), 1)


def test_screening_beyond_the_budget_is_refused():
    plan = solve(make_paper_example(budget=100))
    with pytest.raises(ValueError, match="screenings alone cost 400"):
        plan.allocate(plan.problem.screenable, EXAMPLE_RESULTS)


def test_spending_risk_matches_the_binomial_and_the_soft_rule():
    plan = solve(make_paper_example())
    risk = plan.spending_risk(8_000, random_state=0)
    assert risk["std"] == pytest.approx(400 * np.sqrt(2), rel=0.03)
    assert risk["overspend_proba"] == pytest.approx(stats.binom.sf(4, 8, 0.5), abs=0.02)

    plan = solve(make_paper_pool(100))
    spent = [
        plan.allocate(
            plan.draw_screening(seed), revealed, hard_budget=False, random_state=seed
        ).spent
        for seed, revealed in enumerate(plan.problem.distribution.sample(1_500, random_state=0))
    ]
    assert np.mean(spent) == pytest.approx(plan.expected_cost, rel=0.02)
    assert plan.spending_risk(random_state=0)["std"] == pytest.approx(np.std(spent), rel=0.1)


@pytest.fixture
def labelled():
    index = pd.Index([f"id{i}" for i in range(13)], name="applicant")
    groups = pd.Series(["<b>rich</b>"] * 5 + ["thin"] * 8, index)
    example = make_paper_example()
    return solve(
        Problem(
            example.distribution,
            budget=2_000,
            screening_cost=50,
            allocation_cost=400,
            groups=groups,
            screenable=example.screenable,
            constraints=[GroupUtility("<b>rich</b>", at_least=1_500)],
        )
    )


def test_series_are_aligned_or_refused(labelled):
    index = labelled.problem.index
    screened = pd.Series(labelled.draw_screening(0), index)
    revealed = pd.Series(EXAMPLE_RESULTS, index)
    expected = labelled.apply(screened.to_numpy(), EXAMPLE_RESULTS)
    assert_array_equal(
        labelled.apply(screened[::-1], revealed.sample(frac=1, random_state=0)), expected
    )
    assert_array_equal(labelled.apply(screened, revealed[screened]), expected)
    with pytest.raises(ValueError, match="not in the pool's index"):
        labelled.allocate(screened, pd.Series(EXAMPLE_RESULTS))
    with pytest.raises(ValueError, match="screened has 12 values"):
        labelled.allocate(screened[1:], revealed)
    with pytest.raises(ValueError, match="revealed has shape"):
        labelled.allocate(screened, EXAMPLE_RESULTS[:5])
    with pytest.raises(ValueError, match="screened must be True or False"):
        labelled.allocate(labelled.screen_proba, revealed)


def test_tables_give_each_decision_its_reason(labelled):
    frame = labelled.to_frame()
    pd.testing.assert_index_equal(frame.index, labelled.problem.index)
    thin = frame.loc["id5"]
    assert thin["decision"] == "lottery: screen or decline"
    assert_allclose(
        thin[["estimate", "cutoff", "screening_value", "screening_price"]].tolist(),
        [500, 800, 100, 100],
    )
    summary = labelled.summary()
    assert_allclose(summary["spent"], [800, 1_200])
    assert_allclose(summary["threshold"], [1.875, 2])
    assert_allclose(
        summary.iloc[0][["utility_floor_slack", "utility_floor_price", "budget_price"]],
        [0, 1 / 15, 2],
    )

    result = labelled.allocate(labelled.problem.screenable, [750] * 5 + [0, 1_000] + [0] * 6)
    final = result.to_frame()
    assert final.loc["id6", ["decision", "reason"]].tolist() == [
        "fund after screening",
        "above cutoff",
    ]
    assert final.loc["id5", ["decision", "reason"]].tolist() == [
        "decline after screening",
        "below cutoff",
    ]
    assert set(final["reason"][:5]) == {"at the margin"}
    assert_array_equal(final["allocated"], result.allocated)


def test_labels_stay_text_when_printed(labelled):
    for result in (labelled, labelled.allocate(labelled.draw_screening(0), EXAMPLE_RESULTS)):
        assert "<b>rich</b>" in repr(result)
        assert "<b>" not in result._repr_html_()
        assert "&lt;b&gt;rich" in result._repr_html_()


@pytest.mark.parametrize(
    ("values", "costs", "budget", "floor", "best"),
    [
        ([2_000] * 100 + [15] * 100, [1_000] * 100 + [10] * 100, 990, 0, 1_485),
        ([2_000] * 300 + [450] * 100, [1_000] * 300 + [300] * 100, 1_900, 3_000, 3_350),
        ([9e4] * 500 + [1_500] * 500, [5e4] * 500 + [1_000] * 500, 240_000, 0, 420_000),
    ],
)
def test_small_loans_take_what_large_ones_leave(values, costs, budget, floor, best):
    terms = {"budget": budget, "screening_cost": 0, "allocation_cost": costs}
    plan = solve(Problem(Normal(values, 0), **terms, constraints=[GroupUtility("all", floor)]))
    assert plan.allocate(plan.draw_screening(), values, random_state=0).utility == best


def test_a_draw_beyond_the_budget_warns_before_anyone_is_screened():
    terms = {"budget": 299.9, "screening_cost": 100, "allocation_cost": 0}
    plan = solve(Problem(Discrete([[-1_000, 1_000]] * 10), **terms))
    with pytest.warns(UserWarning, match="cost 300.*ScreeningCount"):
        plan.draw_screening(random_state=0)


def test_rounding_cannot_carry_the_lottery_past_its_cap():
    class Unlucky:
        """Puts the comb where a sum that is a hair too long reaches one more tooth."""

        permutation = staticmethod(np.random.default_rng(0).permutation)
        integers = staticmethod(lambda high: high - 1)

    capped = [CappedSet(np.array([0]), 3)]
    assert (
        Lottery(np.full(30, 0.1 + 1e-10), np.zeros(30, dtype=int), 1, capped).draw(Unlucky()).sum()
        == 3
    )


@pytest.mark.parametrize("dust", [0.1 + 0.2 - 0.3, 1e-300])
def test_results_that_are_zero_but_for_rounding(dust):
    plan = solve(make_paper_example(screenable=True, constraints=[GroupUtility("thin", 3_000)]))
    with pytest.warns(ShortfallWarning, match="by 3,000"):
        assert plan.allocate(np.ones(13, dtype=bool), np.full(13, dust)).spent <= 2_000
