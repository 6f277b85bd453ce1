import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skscreen import GroupCount, GroupUtility, Problem, ScreeningCount, solve
from skscreen.datasets import make_german_problem, make_paper_example, make_paper_pool
from skscreen.distributions import Discrete, Normal

EXAMPLE = [
    ({}, 4_000),
    ({"screenable": False}, 3_750),
    ({"screening_cost": 100}, 3_750),
    ({"budget": 1_000}, 2_000),
    ({"budget": 10_000}, 7_750),
    ({"constraints": [GroupUtility("rich", at_least=1_500)]}, 3_900),
    ({"constraints": [GroupUtility("thin", exactly=1_000)]}, 3_812.5),
    ({"constraints": [GroupCount("thin", at_least=5)]}, 2_500),
    ({"constraints": [ScreeningCount(4)]}, 3_875),
]


@pytest.mark.parametrize("solver", ["cbc", "highs"])
@pytest.mark.parametrize("thresholds", ["auto", 3, [0, 1.25], {"thin": [0]}])
@pytest.mark.parametrize(("changes", "optimum"), EXAMPLE)
def test_paper_example(changes, optimum, thresholds, solver):
    plan = solve(make_paper_example(**changes), thresholds=thresholds, solver=solver)
    assert plan.expected_utility == pytest.approx(optimum, rel=1e-10)
    assert plan.upper_bound == pytest.approx(optimum, rel=1e-9)


@pytest.mark.parametrize(
    ("information", "cost", "optimum"),
    [
        ("high", "low", 37_799.06),
        ("high", "high", 34_675.11),
        ("low", "low", 34_210.13),
        ("low", "high", 32_514.01),
    ],
)
def test_paper_synthetic_regimes(information, cost, optimum):
    target = [GroupUtility("targeted", exactly=15_000)]
    plan = solve(make_paper_pool(information=information, cost=cost, constraints=target))
    assert plan.expected_utility == pytest.approx(optimum, abs=0.006)


def test_german_credit(german_path):
    problem = make_german_problem(
        german_path, constraints=[GroupUtility("non-owner", exactly=50_000)]
    )
    plan = solve(problem)
    assert plan.expected_utility == pytest.approx(125_771, rel=1e-4)
    assert solve(problem.replace(screenable=False)).expected_utility == pytest.approx(
        103_578, rel=1e-4
    )
    assert np.ptp(plan.screen_proba[problem.screenable]) == 0


def test_grid_approaches_the_optimum_from_below():
    problem = make_paper_pool(60, constraints=[GroupUtility("targeted", at_least=1_800)])
    best = solve(problem).expected_utility
    coarse, fine = (solve(problem, thresholds=k, solver="highs") for k in (6, 51))
    assert coarse.expected_utility < fine.expected_utility <= best
    assert fine.expected_utility > 0.998 * best
    assert coarse.upper_bound == pytest.approx(best)


def test_grid_counts_results_on_the_threshold():
    # Strictly above 2.5, nobody would be funded after screening.
    plan = solve(make_paper_example(), thresholds=[2.5])
    assert plan.expected_utility == pytest.approx(4_000)


def test_thresholds_are_cost_aware():
    problem = Problem(
        Discrete([[-900, 600], [-900, 600]]),
        budget=None,
        screening_cost=0,
        allocation_cost=[100, 400],
    )
    assert_array_equal(solve(problem, thresholds=[2.0]).screen_proba, [1, 0])


def test_only_screenable_groups_multiply_the_grid():
    terms = {"budget": 1, "screening_cost": 0.1, "allocation_cost": 1, "groups": list("abc")}
    problem = Problem(Normal([1, 2, 3], 1), **terms)
    with pytest.raises(ValueError, match="1,030,301 linear programs"):
        solve(problem, thresholds=101)
    plan = solve(problem.replace(screenable=[True, False, False]), thresholds=101, solver="highs")
    assert_allclose(plan.allocate_proba, [0, 0, 1])


@pytest.mark.parametrize(
    "thresholds", ["grid", 0, 2.5, True, [], [np.nan], {"rich": [1]}, {"x": [1]}]
)
def test_bad_thresholds(thresholds):
    with pytest.raises(ValueError, match="thresholds"):
        solve(make_paper_example(), thresholds=thresholds)


def test_on_a_grid_the_cutoff_of_an_unswept_group_matches_its_decisions():
    problem = make_paper_pool(constraints=[GroupUtility("targeted", exactly=15_000)])
    other = solve(problem, thresholds=[0.2]).to_frame().query("group == 'other'")
    above = other["estimate"] - other["cutoff"]
    assert (other["allocate_proba"][above > 1e-6] == 1).all()
    assert (other["allocate_proba"][above < -1e-6] == 0).all()
