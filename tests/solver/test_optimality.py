import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skscreen import (
    GroupCount,
    GroupUtility,
    InfeasibleError,
    OptimalityWarning,
    Problem,
    ScreeningCount,
    SolverError,
    solve,
)
from skscreen._solver import _sweep
from skscreen.datasets import make_paper_example, make_paper_pool
from skscreen.distributions import Beta, Discrete, Normal
from tests.reference import (
    check_against_generic_lp,
    generic_lp,
    overlapping_problem,
    problem_of_offers,
    random_problem,
)

# Random problems often have money to spare.
pytestmark = pytest.mark.filterwarnings("ignore::skscreen.SlackBudgetWarning")


# benchmarks/fuzz.py goes on with thousands more.
@pytest.mark.parametrize(
    ("make", "batch"),
    [
        pytest.param(make, batch, marks=pytest.mark.slow if batch else ())
        for make, n in ((random_problem, 8), (overlapping_problem, 4), (problem_of_offers, 4))
        for batch in range(n)
    ],
)
def test_random_problems_match_a_generic_lp(make, batch):
    seeds = range(50 * batch, 50 * batch + 50)
    solved = [check_against_generic_lp(make(x), ("cbc", "highs")[x % 2]) for x in seeds]
    assert 25 < sum(solved) < 50


def mixed_problem(family, n=300, seed=0):
    rng = np.random.default_rng(seed)
    p, cost = rng.beta(4, 3, n), rng.uniform(500, 1_500, n)
    distribution = (
        Beta(p, 4, utility=(-200, 1_000)) if family == "beta" else Normal(1_200 * p - 200, 250)
    )
    return Problem(
        distribution,
        budget=250 * n,
        screening_cost=rng.uniform(5, 30, n),
        allocation_cost=cost,
        groups=np.arange(n) % 3,
        screenable=rng.random(n) < 0.8,
        constraints=[
            GroupUtility(0, at_least=90 * n),
            GroupCount(1, at_least=0.11 * n),
            ScreeningCount(0.2 * n),
        ],
    )


@pytest.mark.parametrize("family", ["beta", "normal"])
def test_simulation_confirms_the_expectations(family):
    problem, rng = mixed_problem(family), np.random.default_rng(1)
    plan, rounds = solve(problem), []
    for revealed in problem.distribution.sample(4_000, random_state=2):
        screened = rng.random(len(problem)) < plan.screen_proba
        funded = plan.apply(screened, revealed)
        rounds.append(
            [
                funded @ revealed,
                screened @ problem.screening_cost + funded @ problem.allocation_cost,
            ]
        )
    error = np.mean(rounds, axis=0) - [plan.expected_utility, plan.expected_cost]
    assert (np.abs(error) < 4 * np.std(rounds, axis=0) / np.sqrt(len(rounds))).all()
    assert plan.expected_utility >= plan.upper_bound * (1 - 1e-6)


def test_continuous_optimum_matches_a_fine_discretisation():
    problem, k = mixed_problem("normal", n=24), 300
    edges = np.quantile(np.random.default_rng(0).normal(size=10**6), np.linspace(0, 1, k + 1)[1:-1])
    chance, partial = (
        np.r_[a, x, 0] for a, x in zip((1, 0), Normal(0 * edges, 1).tail(edges), strict=True)
    )
    values = problem.distribution.mean[:, None] + 250 * np.diff(partial) / np.diff(chance)
    terms = ("budget", "screening_cost", "allocation_cost", "groups", "screenable", "constraints")
    coarse = Problem(
        Discrete(values, -np.diff(chance)), **{name: getattr(problem, name) for name in terms}
    )
    assert 0 <= solve(problem).expected_utility / generic_lp(coarse) - 1 < 2e-5


@pytest.mark.parametrize(
    "make", [lambda: make_paper_pool(80_000), lambda: mixed_problem("normal", 60_000)]
)
def test_large_pools_close_the_gap(make):
    plan = solve(make())
    assert plan.expected_utility >= plan.upper_bound * (1 - 1e-6)
    assert (plan.limits()["slack"] >= 0).all()


@pytest.mark.parametrize("family", ["beta", "normal"])
def test_prices_are_the_slopes_of_the_optimum(family):
    problem = mixed_problem(family)
    plan, (floor, count, cap) = solve(problem), problem.constraints
    nudged = [
        (1, problem.replace(budget=problem.budget + 1)),
        (-1, problem.replace(constraints=[GroupUtility(0, floor.at_least + 1), count, cap])),
        (-1e-3, problem.replace(constraints=[floor, GroupCount(1, count.at_least + 1e-3), cap])),
        (1e-3, problem.replace(constraints=[floor, count, ScreeningCount(cap.at_most + 1e-3)])),
    ]
    slopes = [
        (solve(other).expected_utility - plan.expected_utility) / step for step, other in nudged
    ]
    assert min(slopes) > 0.01
    assert_allclose(plan.prices, slopes, rtol=0.01)


@pytest.mark.parametrize(
    "changes",
    [{}, {"budget": 0}, {"budget": 4_000}, {"constraints": [GroupCount("thin", at_least=5)]}],
)
def test_at_a_corner_the_budget_price_is_that_of_one_more_unit(changes):
    problem = make_paper_example(**changes)
    gain = generic_lp(problem.replace(budget=problem.budget + 1)) - generic_lp(problem)
    assert solve(problem).budget_price == pytest.approx(gain, abs=1e-6)


def test_the_price_of_an_exact_target_can_be_negative():
    plan = solve(make_paper_example(constraints=[GroupUtility("thin", exactly=1_000)]))
    assert plan.prices.iloc[1] == pytest.approx(1.875 / 2 - 1)


@pytest.mark.parametrize("seed", range(30))
def test_row_order_does_not_matter_and_twins_are_equal(seed):
    problem = random_problem(seed).replace(constraints=())
    d, order = problem.distribution, np.random.default_rng(seed).permutation(len(problem))
    columns = ("screening_cost", "allocation_cost", "groups", "screenable")
    shuffled = Problem(
        Discrete(d.values[order], d.probabilities[order]),
        budget=problem.budget,
        **{name: getattr(problem, name)[order] for name in columns},
    )
    first, second = solve(problem, solver="highs"), solve(shuffled, solver="highs")
    assert_allclose(first.screen_proba[order], second.screen_proba, atol=1e-12)
    assert_allclose(first.allocate_proba[order], second.allocate_proba, atol=1e-12)
    key = np.c_[
        d.values,
        d.probabilities,
        problem.screening_cost,
        problem.allocation_cost,
        problem.screenable,
    ]
    _, sample, twin = np.unique(key, axis=0, return_index=True, return_inverse=True)
    assert_array_equal(first.allocate_proba, first.allocate_proba[sample[twin.ravel()]])


@pytest.mark.parametrize("thresholds", ["auto", [1.0]])
def test_identical_applicants_share_the_screenings(thresholds):
    values = [[0, 1_000], [1_000, 0]] * 143 + [[0, 1_000]]
    problem = Problem(Discrete(values), budget=143 * 250, screening_cost=50, allocation_cost=400)
    assert_allclose(solve(problem, thresholds=thresholds).screen_proba, 143 / 287, rtol=1e-10)


def test_equal_value_for_money_gets_equal_chances():
    cost = np.random.default_rng(0).uniform(1, 9, 5_000)
    problem = Problem(
        Normal(0.7 * cost, 0), budget=cost.sum() / 4, screening_cost=1, allocation_cost=cost
    )
    assert_allclose(solve(problem).allocate_proba, 0.25)


@pytest.mark.parametrize(
    ("changes", "utility", "cost", "screened"),
    [
        ({"budget": 0}, 0, 0, 0),
        ({"budget": 1e-6}, 2e-6, 1e-6, 4e-9),
        ({"budget": None}, 7_750, 5_200, 0),
        ({"budget": 1e15}, 7_750, 5_200, 0),
        ({"screening_cost": 0, "screenable": True}, 4_750, 2_000, 8),
        ({"allocation_cost": 0}, 7_750, 0, 0),
        ({"budget": None, "constraints": [GroupUtility("thin", exactly=1_000)]}, 4_750, 2_500, 2),
        (
            {
                "budget": None,
                "constraints": [GroupUtility("thin", exactly=1_000), ScreeningCount(1)],
            },
            4_750,
            2_650,
            1,
        ),
    ],
)
def test_edges_of_the_budget(changes, utility, cost, screened):
    plan = solve(make_paper_example(**changes))
    assert plan.expected_utility == pytest.approx(utility, rel=1e-9)
    assert plan.expected_cost == pytest.approx(cost, rel=1e-9)
    assert plan.screen_proba.sum() == pytest.approx(screened, rel=1e-9)


def test_nobody_is_screened_in_vain_or_funded_for_nothing():
    values = [[100, 900], [-900, -100], [-100, 900], [0, 0]]
    plan = solve(Problem(Discrete(values), budget=None, screening_cost=0, allocation_cost=1))
    assert_array_equal(plan.screen_proba, [0, 0, 1, 0])
    assert_array_equal(plan.allocate_proba, [1, 0, 0.5, 0])


def test_a_count_floor_can_force_a_loss():
    terms = {"budget": None, "screening_cost": 0, "allocation_cost": 1}
    problem = Problem(
        Normal([-5, -1, -3], 0), **terms, constraints=[GroupCount("all", at_least=1.5)]
    )
    assert_allclose(solve(problem).allocate_proba, [0, 1, 0.5])


def test_one_applicant_has_a_closed_form():
    # Screening is free, so the budget buys the top quarter of a uniform result.
    plan = solve(Problem(Beta([0.5], 2), budget=0.25, screening_cost=0, allocation_cost=1))
    assert plan.expected_utility == pytest.approx(0.25 * 0.875, rel=1e-9)
    assert plan.thresholds["all"] == pytest.approx(0.75, rel=1e-5)


@pytest.mark.parametrize("money", [1e-3, 1e9])
def test_units_certainty_and_float32(money):
    p = np.array([0, 1, 0.25, 0.5, 0.75], dtype=np.float32)

    def plan(unit, p):
        distribution = Beta(p, 3, utility=(-2 * unit, 10 * unit))
        return solve(
            Problem(
                distribution, budget=20 * unit, screening_cost=unit / 4, allocation_cost=10 * unit
            )
        )

    scaled, plain = plan(money, p), plan(1, p.astype(float))
    assert scaled.expected_utility == pytest.approx(money * plain.expected_utility, rel=1e-9)
    assert_allclose(scaled.allocate_proba, plain.allocate_proba, atol=1e-5)
    assert_array_equal(scaled.screen_proba[:2], 0)


def test_infeasible_floor_says_the_most_that_the_group_can_get():
    with pytest.raises(
        InfeasibleError, match=r"'thin' utility >= 4,001\. .*at most 4,000.*No budget"
    ):
        solve(make_paper_example(constraints=[GroupUtility("thin", at_least=4_001)]))


def test_only_the_conflicting_limits_are_named():
    constraints = [GroupUtility("rich", 1_500), GroupCount("thin", at_least=4), ScreeningCount(7)]
    with pytest.raises(InfeasibleError) as caught:
        solve(make_paper_example(constraints=constraints))
    for part in (
        "budget <= 2,000",
        "'rich' utility",
        "utility of at most 750",
        "count of at most 3",
        "is 2,400",
    ):
        assert part in str(caught.value)
    assert "screenings" not in str(caught.value)


def test_the_suggested_figures_work_and_are_tight():
    problem = make_paper_pool(constraints=[GroupUtility("targeted", at_least=45_000)])
    with pytest.raises(InfeasibleError) as caught:
        solve(problem)
    most, least = (
        float(x.replace(",", ""))
        for x in re.findall(r"(?:most|is) ([\d,]+\.?\d+)", str(caught.value))
    )
    assert solve(problem.replace(budget=least)).expected_utility == pytest.approx(45_000, rel=1e-5)
    assert solve(
        problem.replace(constraints=[GroupUtility("targeted", most)])
    ).expected_utility >= most * (1 - 1e-9)
    for beyond in (
        {"budget": least * 0.99999},
        {"constraints": [GroupUtility("targeted", most * 1.00001)]},
    ):
        with pytest.raises(InfeasibleError):
            solve(problem.replace(**beyond))


def test_contradictory_targets():
    with pytest.raises(InfeasibleError, match="together"):
        solve(
            make_paper_example(
                constraints=[GroupUtility("thin", exactly=5), GroupUtility("thin", at_least=6)]
            )
        )


def test_an_open_gap_is_reported_with_its_size(monkeypatch):
    honest = _sweep.solve_program
    monkeypatch.setattr(_sweep, "solve_program", lambda *args: 0 * honest(*args))
    with pytest.warns(OptimalityWarning, match="up to 2000 "):
        solve(make_paper_example(budget=1_000))


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        (GroupCount("a", at_most=5), [0.4, 0.4]),
        (GroupUtility("b", at_least=0), [0.4, 0.4]),
        (GroupUtility("b", at_least=20), [0, 0.8]),
    ],
)
def test_a_constraint_tells_equal_applicants_apart_only_if_it_must(constraint, expected):
    terms = {"budget": 4, "screening_cost": 0, "allocation_cost": 1, "groups": list("ab" * 5)}
    plan = solve(Problem(Normal([5] * 10, 0), **terms, constraints=[constraint]))
    assert_allclose(plan.allocate_proba, expected * 5, atol=1e-9)


def test_a_policy_that_misses_a_floor_is_never_returned(monkeypatch):
    honest = _sweep.solve_program
    monkeypatch.setattr(_sweep, "solve_program", lambda *args: 0 * honest(*args))
    with pytest.raises(SolverError, match="found no policy"):
        solve(make_paper_example(constraints=[GroupUtility("rich", at_least=1_500)]))
