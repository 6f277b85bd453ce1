"""Problems made by hand, where intervals and chances cover luck alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skscreen import (
    Allocation,
    BadRate,
    GroupUtility,
    InfeasibleError,
    Plan,
    Problem,
    budget_curve,
    solve,
)
from skscreen._problem import statement_of
from skscreen._promises._funding import _surplus_squared
from skscreen.distributions import Beta, Discrete, Normal

N, UTILITY = 600, (-200, 1_000)
GROUPS = np.resize(["a", "b"], N)
CHANCE = np.random.default_rng(0).beta(12, 12, N) + 0.12 * (GROUPS == "b")


def problem(*constraints, **changes):
    terms = {"budget": 150_000, "screening_cost": 25, "allocation_cost": 1_000} | changes
    distribution = Beta(CHANCE, 5, utility=UTILITY)
    return Problem(distribution, **terms, groups=GROUPS, constraints=constraints)


def rounds(plan, n):
    """Return each round's utility for everyone and for group a, and its bad rate."""
    rng, found = np.random.default_rng(0), []
    for seed in range(n):
        results = plan.problem.distribution.sample(random_state=seed)
        funded = plan.allocate(plan.draw_screening(seed), results, random_state=seed).allocated
        good = rng.random((20, N)) < (results + 200) / 1_200
        worth = (1_200 * good - 200) * funded
        found.append([worth.sum(1), worth @ (GROUPS == "a"), 1 - good[:, funded].mean(1)])
    return np.concatenate(found, axis=1)


def test_with_no_screening_the_interval_is_the_binomial_one():
    terms = {"budget": None, "screening_cost": 1, "allocation_cost": 1}
    plan = solve(Problem(Beta(np.full(400, 0.9), np.inf, utility=(0, 1)), **terms))
    assert_allclose(plan.utility_interval(0.9), stats.binom.ppf([0.05, 0.95], 400, 0.9), atol=0.6)


def test_intervals_and_a_plain_floor_match_simulated_rounds():
    plan = solve(problem(GroupUtility("a", at_least=45_000)), solver="highs")
    total, own, _ = rounds(plan, 40)
    assert_allclose(plan.utility_interval(0.8), np.quantile(total, [0.1, 0.9]), rtol=0.015)
    assert_allclose(plan.utility_interval(0.8, "a"), np.quantile(own, [0.1, 0.9]), rtol=0.025)
    assert plan.limits()["chance"].iloc[1] == pytest.approx(0.5, abs=0.03)
    assert np.mean(own >= 45_000) == pytest.approx(0.5, abs=0.08)


def test_a_confidence_is_kept_by_allocate_and_met_that_often():
    limits = GroupUtility("a", 42_000, confidence=0.9), BadRate(0.17, confidence=0.8)
    plans = [solve(problem(limit), solver="highs") for limit in limits]
    table = pd.concat(plan.limits()[1:] for plan in plans)
    assert (table["margin"] > 0).all()
    assert_allclose(table["chance"], [0.9, 0.8], atol=0.01)
    met = np.mean(rounds(plans[0], 15)[1] >= 42_000), np.mean(rounds(plans[1], 15)[2] <= 0.17)
    assert_allclose(met, [0.9, 0.8], atol=0.06)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skscreen.ShortfallWarning")
def test_two_promises_that_pull_against_each_other_both_hold():
    limits = GroupUtility("a", 38_000, confidence=0.9), BadRate(0.19, confidence=0.8)
    _, own, bad_rate = rounds(solve(problem(*limits), solver="highs"), 20)
    assert np.mean(own >= 38_000) > 0.86
    assert np.mean(bad_rate <= 0.19) > 0.76


def test_a_floor_that_is_safe_anyway_changes_nothing():
    safe, free = solve(problem(GroupUtility("a", 5_000, confidence=0.99))), solve(problem())
    assert safe.limits()["margin"].iloc[1] == 0
    assert safe.expected_utility == pytest.approx(free.expected_utility)


def test_near_the_edge_the_results_own_luck_needs_a_margin():
    terms = {"budget": None, "screening_cost": 0, "allocation_cost": 1}
    everyone = Problem(Normal(np.zeros(100), 1), **terms)
    # All with a result above 0 are funded: a sum of 100 half-normals.
    mean, std = 100 / np.sqrt(2 * np.pi), np.sqrt(100 * (0.5 - 0.5 / np.pi))
    plan = solve(everyone.replace(constraints=[GroupUtility({}, mean - std)]))
    assert plan.limits()["chance"].item() == pytest.approx(stats.norm.cdf(1), abs=0.01)
    with pytest.raises(InfeasibleError, match=r"can be at most 3[12]\.\d"):
        solve(everyone.replace(constraints=[GroupUtility({}, mean - std, confidence=0.9)]))


def test_a_bad_rate_is_not_met_by_funding_nobody():
    terms = {"budget": None, "screening_cost": 0, "allocation_cost": 1}
    alike = Problem(Beta(np.full(200, 0.9), np.inf), **terms)
    with pytest.raises(InfeasibleError, match=r"no lower than 0\.12[789]"):
        solve(alike.replace(constraints=[BadRate(0.11, confidence=0.9)]))


@pytest.mark.parametrize(
    "distribution",
    [
        Beta([0.3, 0.9], 3),
        Beta([0.5, 0.6], 900),
        Normal([0, 0.6], 0.2),
        Discrete([[0, 0.4, 1]] * 2),
    ],
    ids=repr,
)
def test_second_moments_match_samples(distribution):
    terms = {"budget": 1, "screening_cost": 0, "allocation_cost": 1}
    pool, cutoff = statement_of(Problem(distribution, **terms)).pool, np.array([0.5, 0.2])
    sampled = np.maximum(distribution.sample(200_000, random_state=0) - cutoff, 0) ** 2
    assert_allclose(_surplus_squared(pool, cutoff), sampled.mean(axis=0), rtol=0.03, atol=2e-5)


def test_curves_and_files_keep_the_margin(tmp_path):
    plan = solve(problem(GroupUtility("a", 42_000, confidence=0.9)))
    curve = budget_curve(plan.problem, values=[50_000, 150_000]).table["utility"]
    assert np.isnan(curve[0])
    assert curve[1] == pytest.approx(plan.expected_utility, rel=1e-4)
    results = plan.draw_screening(0), plan.problem.distribution.sample(random_state=0)
    for kind, result in ((Plan, plan), (Allocation, plan.allocate(*results, random_state=0))):
        result.save(tmp_path / "file")
        assert repr(kind.load(tmp_path / "file")) == repr(result)
        assert result.limits()["value"].iloc[1] > 45_000


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: GroupUtility("a", 1, confidence=90), "between 0 and 1"),
        (lambda: GroupUtility("a", exactly=1, confidence=0.9), "Use at_least"),
        (lambda: GroupUtility("a", confidence=0.9), "needs at_least"),
        (lambda: solve(problem()).utility_interval(1), "between 0 and 1"),
        (lambda: solve(problem()).utility_interval(group="c"), "not among the groups"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
