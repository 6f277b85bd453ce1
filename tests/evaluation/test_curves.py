import numpy as np
import pytest
from numpy.testing import assert_allclose

from skscreen import (
    GroupCount,
    GroupUtility,
    InfeasibleError,
    ScreeningCount,
    budget_curve,
    frontier,
    solve,
)
from skscreen.datasets import make_paper_example, make_paper_pool
from tests.reference import generic_lp, overlapping_problem, random_problem
from tests.sweeps import seeds

# Random problems often have money to spare.
pytestmark = pytest.mark.filterwarnings("ignore::skscreen.SlackBudgetWarning")


def assert_matches_generic_lp(curve):
    for value, utility, unscreened in curve.table.iloc[:, :3].to_numpy():
        problem = curve._at(value)
        expected = [generic_lp(p) for p in (problem, problem.replace(screenable=False))]
        size = np.abs(problem.distribution.values).max()
        assert_allclose(
            [utility, unscreened], np.array(expected, dtype=float), rtol=1e-6, atol=1e-7 * size
        )
        assert curve.plan(value, solver="highs").expected_utility == pytest.approx(
            utility, rel=1e-6, abs=1e-7 * size
        )


@pytest.mark.parametrize("seed", seeds(25, quick=6))
def test_random_curves_match_a_generic_lp(seed):
    problem = random_problem(seed)
    if generic_lp(problem) is None:
        problem = problem.replace(constraints=())
    group = problem.group_labels[0]
    assert_matches_generic_lp(frontier(problem, group, n_points=3))
    assert_matches_generic_lp(budget_curve(problem, n_points=3))
    if not any(
        getattr(c, "exactly", None) is not None and c.group == group for c in problem.constraints
    ):
        assert_matches_generic_lp(frontier(problem, group, measure="count", n_points=3))


@pytest.mark.parametrize("seed", seeds(12, quick=3))
def test_curves_under_overlapping_limits_match_a_generic_lp(seed):
    problem = overlapping_problem(seed)
    if generic_lp(problem) is None or any(getattr(c, "exactly", None) for c in problem.constraints):
        problem = problem.replace(constraints=())
    group = {"area": problem.group_labels[0][1]}
    assert_matches_generic_lp(
        frontier(problem, group, measure=("utility", "count")[seed % 2], n_points=3)
    )
    assert_matches_generic_lp(budget_curve(problem, n_points=3))


def test_ranges_are_found_and_other_constraints_stay():
    problem = make_paper_example(
        constraints=[GroupUtility("rich", 1_500), GroupUtility("thin", 2_000)]
    )
    assert frontier(problem, "thin").table["group_utility"].iloc[[0, -1]].tolist() == pytest.approx(
        [0, 2_400]
    )
    assert frontier(problem, "thin", measure="count").table["group_count"].iloc[
        [0, -1]
    ].tolist() == pytest.approx([2, 8 / 3])
    assert budget_curve(problem).table["budget"].iloc[[0, -1]].tolist() == pytest.approx(
        [1_800, 4_000]
    )
    assert frontier(problem, "thin").plan(100).summary().loc["rich", "utility"] >= 1_500


def test_a_continuous_frontier_matches_single_solves():
    problem = make_paper_pool(5_000, constraints=[ScreeningCount(600)])
    for curve in (
        frontier(problem, "targeted", n_points=4),
        frontier(problem.replace(constraints=()), "targeted", n_points=4),
    ):
        singles = [curve.plan(value).expected_utility for value in curve.table["group_utility"]]
        assert_allclose(curve.table["utility"], singles, rtol=1e-6)
        assert (np.diff(singles, 2) < 0).all()
        with pytest.raises(InfeasibleError):
            curve.plan(1.0001 * curve.table["group_utility"].max())


def test_plan_without_screening():
    curve = budget_curve(make_paper_example(constraints=[GroupCount("thin", at_most=8)]))
    assert (
        curve.plan(2_000, screening=False).expected_utility
        == solve(make_paper_example(screenable=False)).expected_utility
    )


def test_bad_arguments():
    with pytest.raises(ValueError, match="Did you mean 'thin'"):
        frontier(make_paper_example(), "Thin")
    with pytest.raises(ValueError, match="measure"):
        frontier(make_paper_example(), "thin", measure="cost")
    with pytest.raises(InfeasibleError):
        budget_curve(make_paper_example(constraints=[GroupUtility("thin", 4_001)]))
