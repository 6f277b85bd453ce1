"""Each part of an interval, in a case where it has a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LogisticRegression, Ridge

from skscreen import BadRate, ScreeningAllocator, solve
from skscreen._problem import problem_from, statement_of

ONE_DEVIATION = stats.norm.cdf(1) - stats.norm.cdf(-1)
RNG = np.random.default_rng(0)
PILOT, POOL, NOISE = (
    RNG.normal(size=(1_000, 2)),
    RNG.normal(size=(3_000, 2)),
    RNG.normal(size=1_000),
)
NO_LIMITS = {"budget": None, "allocation_cost": 1, "net_of_screening": True, "random_state": 0}


def centre_and_deviation(plan):
    low, high = plan.utility_interval(ONE_DEVIATION)
    return (low + high) / 2, (high - low) / 2


def with_record(problem, **changes):
    statement = statement_of(problem)
    evidence = replace(statement.evidence, pilot=replace(statement.evidence.pilot, **changes))
    return solve(problem_from(replace(statement, evidence=evidence)), solver="highs")


def funding_everyone(y, **terms):
    allocator = ScreeningAllocator(**NO_LIMITS, **terms, screening_cost=99, screening_features=[1])
    problem = allocator.fit(PILOT, y).problem(POOL)
    return problem, statement_of(problem).evidence


def test_the_pilots_results_had_the_same_luck_as_the_pools():
    """All are screened, and funded if the result is above zero. Nothing else is uncertain."""
    allocator = ScreeningAllocator(
        **NO_LIMITS, screening_cost=1e-3, estimator=Ridge(), distribution="normal"
    )
    plan = allocator.fit(PILOT, NOISE).plan(POOL)
    variance = len(POOL) * np.maximum(NOISE, 0).var() * (1 + len(POOL) / len(PILOT))
    assert centre_and_deviation(plan)[1] == pytest.approx(variance**0.5, rel=0.1)


@pytest.mark.parametrize("miss", [-0.5, 0.5])
def test_half_of_the_pilots_miss_moves_the_interval_and_half_widens_it(miss):
    problem, evidence = funding_everyone(10 + NOISE, estimator=Ridge())
    centre, deviation = centre_and_deviation(with_record(problem))
    assert deviation == pytest.approx((len(POOL) * (1 + len(POOL) / len(PILOT))) ** 0.5, rel=0.1)

    outcome = evidence.pilot.outcome + miss / evidence.slope[0]
    moved, wider = centre_and_deviation(with_record(problem, outcome=outcome))
    assert moved - centre == pytest.approx(len(POOL) * miss / 2, rel=0.05)
    assert wider == pytest.approx(np.hypot(deviation, len(POOL) * miss / 2), rel=0.05)


def test_a_pilot_that_did_well_does_not_vouch_for_a_bad_rate():
    """A quarter of the pilot went bad, and the cap is just that."""
    good = np.quantile(NOISE, 0.25) < NOISE
    terms = {"utility": (-1, 9), "estimator": LogisticRegression(), "constraints": [BadRate(0.26)]}
    problem, evidence = funding_everyone(good, **terms)
    deviation = (0.25 * 0.75 * (1 / len(POOL) + 1 / len(PILOT))) ** 0.5

    def chance(miss):
        plan = with_record(problem, before=evidence.pilot.before - miss)
        return plan.limits()["chance"].iloc[-1]

    assert chance(0) == pytest.approx(stats.norm.cdf(0.01 / deviation), abs=0.03)
    wider = np.hypot(deviation, 0.02)
    assert chance(0.04) == pytest.approx(stats.norm.cdf(0.01 / wider), abs=0.03)
    assert chance(-0.04) == pytest.approx(stats.norm.cdf(-0.01 / wider), abs=0.03)


def test_pilot_rows_that_fare_alike_count_as_one():
    good = np.quantile(NOISE, 0.25) < NOISE
    problem, evidence = funding_everyone(good, utility=(0, 1), estimator=LogisticRegression())
    in_fives = np.argsort(np.argsort(evidence.pilot.outcome)) // 5
    variance = len(POOL) * 0.25 * 0.75 * (1 + 5 * len(POOL) / len(PILOT))
    deviation = centre_and_deviation(with_record(problem, cluster=in_fives))[1]
    assert deviation == pytest.approx(variance**0.5, rel=0.05)


def test_results_that_a_village_shares_count_as_one():
    def in_villages(X):
        return np.c_[X, np.arange(len(X)) // 5]

    shared = np.repeat(NOISE[: len(PILOT) // 5], 5)
    allocator = ScreeningAllocator(
        **NO_LIMITS, screening_cost=1e-3, estimator=Ridge(), distribution="normal", cluster=2
    )
    plan = allocator.fit(in_villages(PILOT), shared).plan(in_villages(POOL))
    variance = 5 * len(POOL) * np.maximum(shared, 0).var() * (1 + len(POOL) / len(PILOT))
    assert centre_and_deviation(plan)[1] == pytest.approx(variance**0.5, rel=0.1)


def test_the_whole_pilot_steadies_the_estimates_of_the_best_fifth():
    terms = NO_LIMITS | {"budget": len(POOL) / 5, "screening_cost": 99, "screening_features": [1]}
    allocator = ScreeningAllocator(**terms, estimator=Ridge()).fit(PILOT, 9 + PILOT[:, 0] + NOISE)
    statement = statement_of(allocator.problem(POOL))
    steady, plain = (
        centre_and_deviation(solve(problem_from(replace(statement, evidence=x))))[1]
        for x in (statement.evidence, replace(statement.evidence, is_of_0_2=True))
    )
    # The share of "is in the best fifth" that a parabola explains, by Hermite's polynomials.
    z = stats.norm.isf(0.2)
    explained = (0.2**2 + stats.norm.pdf(z) ** 2 * (1 + z**2 / 2)) / 0.2
    saved = 0.2 * len(POOL) ** 2 / len(PILOT) * 0.75 * (1 - explained)
    assert plain**2 - steady**2 == pytest.approx(saved, rel=0.25)
