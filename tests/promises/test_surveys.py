"""Pilots of whole villages, chances that level off, and promises of a large size."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression

from benchmarks.worlds import WORLDS
from skscreen import (
    BadRate,
    GroupUtility,
    InfeasibleError,
    Plan,
    PoolWarning,
    ScreeningAllocator,
    evaluate,
    solve,
)


def fitted(name, n, seed=0, **changes):
    X, y, _ = WORLDS[name].draw(n, np.random.default_rng(seed))
    terms = WORLDS[name].terms() | {"estimator": LogisticRegression()} | changes
    return ScreeningAllocator(**terms).fit(X, y)


def pool_of(name, n):
    X, _, merit = WORLDS[name].draw(n, np.random.default_rng(99))
    return X, WORLDS[name].expected(merit)


@pytest.mark.slow
def test_a_chance_that_levels_off_is_promised_as_it_is_earned(tmp_path):
    pool, truth = pool_of("levels off", 4_000)
    allocators = [fitted("levels off", 3_000, seed, cv=3) for seed in range(5)]
    promised = sum(x.plan(pool).expected_utility for x in allocators) / len(pool)
    assert promised == pytest.approx(sum(x.score(pool, truth) for x in allocators), rel=0.08)

    line = (
        pool[:200].assign(income=0, age=0, savings=0, shoe=0, group="major").sort_values("record")
    )
    with pytest.warns(PoolWarning, match="stuck"):
        assert (np.diff(allocators[0].reveal(line)) > 0).all()
    allocators[0].save(tmp_path / "model")
    loaded = ScreeningAllocator.load(tmp_path / "model")
    assert loaded.plan(pool).utility_interval() == allocators[0].plan(pool).utility_interval()


@pytest.mark.slow
def test_the_pools_villages_widen_the_interval_by_their_design_effect(tmp_path):
    """Everyone is funded unscreened, so the total is a plain sum of outcomes."""
    allocator = fitted(
        "villages",
        20_000,
        cv=2,
        budget=None,
        screening_cost=9,
        net_of_screening=True,
        utility=(0, 1),
    )
    pool = pool_of("villages", 500)[0][["income", "age", "group", "village"]]
    plan = allocator.plan(pool)
    misses = []
    for seed in range(300):
        X, y, _ = WORLDS["villages"].draw(500, np.random.default_rng(1_000 + seed))
        misses.append(y.sum() - allocator.problem(X[list(pool)]).distribution.mean.sum())
    assert np.ptp(plan.utility_interval(0.6827)) / 2 == pytest.approx(np.std(misses), rel=0.15)
    scattered = allocator.plan(pool.assign(village=range(500)))
    assert np.ptp(scattered.utility_interval()) < 0.6 * np.ptp(plan.utility_interval())
    plan.save(tmp_path / "plan")
    assert Plan.load(tmp_path / "plan").utility_interval() == plan.utility_interval()


def test_a_cluster_is_no_feature_and_acts_as_groups_do():
    X, y, _ = WORLDS["villages"].draw(600, np.random.default_rng(0))
    named, pool = fitted("villages", 600), pool_of("villages", 300)[0]
    passed = fitted("villages", 600, cluster=None, ignore_features=["village"])
    passed.fit(X, y, groups=X["village"])
    assert named.columns_.loc["village", "role"] == "cluster"
    assert_allclose(named.reveal(pool.assign(village=-1)), passed.reveal(pool))
    options = {"cv": 2, "n_bootstrap": 50}
    assert_allclose(
        evaluate(named, X, y, **options).overall,
        evaluate(passed, X, y, groups=X["village"], **options).overall,
    )
    with pytest.raises(ValueError, match="lacks the cluster column 'village'"):
        named.plan(pool.drop(columns="village"))
    with pytest.raises(ValueError, match="cluster column 'village' is empty in 25 row"):
        named.plan(pool.assign(village=pool["village"].replace(3, np.nan)))


def test_a_confidence_does_not_depend_on_the_currency():
    def margin(unit):
        allocator = fitted("common", 600, utility=(-600 * unit, 1_000 * unit))
        allocator.set_params(constraints=[GroupUtility("minor", 80 * unit, confidence=0.9)])
        return allocator.plan(pool_of("common", 1_000)[0]).limits()["margin"].iloc[-1] / unit

    assert margin(10_000) == pytest.approx(margin(1), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "step"),
    [
        (lambda x: GroupUtility("minor", x, confidence=0.9), 1.06),
        (lambda x: BadRate(x, confidence=0.9), 0.88),
    ],
)
def test_the_bound_that_a_refusal_names_can_be_had_and_is_near_the_best(limit, step):
    problem = fitted("common", 600).problem(pool_of("common", 600)[0])
    with pytest.raises(InfeasibleError) as refusal:
        solve(problem.replace(constraints=[limit(90_000 if step > 1 else 0.04)]), solver="highs")
    named = re.search(r"With confidence.* (?:at most|lower than) ([\d,.]*\d)", str(refusal.value))
    best = float(named[1].replace(",", ""))
    plan = solve(problem.replace(constraints=[limit(best)]), solver="highs")
    assert plan.limits()["chance"].iloc[-1] >= 0.9
    with pytest.raises(InfeasibleError):
        solve(problem.replace(constraints=[limit(best * step)]), solver="highs")
