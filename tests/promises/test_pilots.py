"""Intervals and confidences that count the pilot's error too."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import StratifiedKFold

from benchmarks.promises import simulated
from benchmarks.worlds import WORLDS
from skscreen import GroupUtility, InfeasibleError, PilotWarning, Plan, evaluate
from skscreen._allocator._estimator import trial_of
from tests.people import POOL, TRUTH, X, baseline, people, simple, y


def width(allocator, pool=POOL, **options):
    return np.ptp(allocator.plan(pool).utility_interval(**options)) / len(pool)


@pytest.fixture(scope="module")
def by_job():
    return simple(group="job").fit(X, y)


@pytest.mark.filterwarnings("ignore::skscreen.ShortfallWarning")
@pytest.mark.slow
def test_promises_hold_over_redrawn_pilots_and_pools():
    found = pd.DataFrame(
        [simulated("long tail", 600, i, "linear", without=("evaluate", "gaps")) for i in range(12)]
    )
    found = found.astype(float)
    assert found["covered"].mean() >= 0.75
    assert found["floor met"].mean() >= 0.8
    assert found["plain floor met"].mean() < found["floor met"].mean()


def test_the_width_follows_the_sizes_of_the_pilot_and_the_pool():
    plan = baseline().plan(POOL)
    small = simple(screenable=[]).fit(X, y).plan(POOL)
    chance, funded = (small.problem.distribution.mean + 200) / 1_200, small.allocate_proba
    variance = 1_200**2 * funded @ (chance * (1 - chance)) * (1 + len(POOL) / len(X))
    assert np.ptp(small.utility_interval()) == pytest.approx(3.29 * variance**0.5, rel=0.15)
    assert "Utility really received" in repr(plan)


def test_copied_people_and_uneven_weights_widen_it():
    usual = width(baseline())
    copies = np.tile(np.arange(len(X)), 4)
    copied = simple().fit(X.iloc[copies], y[copies], groups=copies)
    assert width(copied) == pytest.approx(usual, rel=0.15)
    assert width(simple().fit(X, y, np.resize([1, 1, 1, 20], len(y)))) > 1.25 * usual


def test_a_small_group_s_interval_is_wide(by_job):
    plan = by_job.plan(POOL)
    shares = [
        np.ptp(plan.utility_interval(group=x)) / plan.summary().loc[x, "utility"]
        for x in ("clerk", "farmer")
    ]
    assert shares[1] > 2 * shares[0]


def test_a_saved_plan_keeps_what_the_pilot_showed(by_job, tmp_path):
    plan = by_job.plan(POOL)
    plan.save(tmp_path / "plan")
    assert Plan.load(tmp_path / "plan").utility_interval(0.8, "driver") == plan.utility_interval(
        0.8, "driver"
    )


def test_the_advice_names_a_floor_that_works_and_a_larger_pilot():
    allocator = simple(group="job", pool_size=None, budget=130_000).fit(X, y)

    def plan(floor):
        return allocator.set_params(
            constraints=[GroupUtility("farmer", floor, confidence=0.9)]
        ).plan(POOL[:500])

    with pytest.raises(InfeasibleError, match="No larger pilot would do") as refusal:
        plan(70_000)
    most = float(re.findall(r"can be at most ([\d,]+)", str(refusal.value))[-1].replace(",", ""))
    assert plan(most).limits()["chance"].iloc[1] >= 0.9
    with pytest.raises(InfeasibleError, match=r"A pilot of about [\d,]+ would do"):
        plan(1.06 * most)


def test_a_thin_pilot_warns_and_a_loss_that_it_never_funded_still_counts():
    world, rng = WORLDS["rare"], np.random.default_rng(3)
    pilot, outcomes, merit = world.draw(300, rng)
    outcomes = 1.0 * (merit > np.sort(merit)[5])
    outcomes[np.argsort(merit)[[1, 3, 12, 20]]] = [1, 1, 0, 0]
    allocator = simple(**world.terms())
    with pytest.warns(PilotWarning, match="rarer outcome in effect only 6 times"):
        low, high = (
            allocator.fit(pilot, outcomes).plan(world.draw(1_000, rng)[0]).utility_interval()
        )
    with pytest.warns(PilotWarning, match="rarer outcome"):
        found = evaluate(allocator, pilot, outcomes, cv=StratifiedKFold(3)).overall
    # No loss among about 100 funded leaves room for a rate of 2%, which costs over a quarter.
    assert low < 0.8 * high
    assert found["earned_low"] < 0.8 * found["earned"]


def test_one_huge_utility_warns():
    with pytest.warns(PilotWarning, match="Most of y's variation comes from about"):
        simple(utility=None, estimator=None).fit(X[:200], np.r_[3e4, X["record"][1:200] * 100])


def test_the_headline_speaks_up_when_the_plan_overpromises(by_job):
    assert "promises more" not in repr(evaluate(by_job, POOL, TRUTH, cv="prefit"))
    assert "promises more than it earns" in repr(evaluate(by_job, POOL, 0.8 * TRUTH, cv="prefit"))


def test_a_fold_gets_the_margin_of_the_pool_that_it_stands_for():
    floor = GroupUtility("farmer", 40_000, confidence=0.9)
    allocator = simple(group="job", budget=450_000, pool_size=1_500, constraints=[floor]).fit(X, y)
    fold, _, truth = people(300, 5)
    whole = allocator.plan(POOL).limits()["margin"].iloc[1]
    assert_allclose(
        5 * trial_of(allocator, fold, truth).plan.limits()["margin"].iloc[1], whole, rtol=0.2
    )


def test_the_interval_holds_where_screening_reveals_the_outcome_itself():
    terms = {
        "screening_features": None,
        "distribution": "bernoulli",
        "budget": 90_000,
        "pool_size": 300,
    }
    rng, covered = np.random.default_rng(0), []
    for seed in range(6):
        plan = simple(**terms).fit(*people(900, seed)[:2]).plan(POOL[:300])
        low, high = plan.utility_interval()
        for draw in range(5):
            worth = 1_200 * (rng.random(300) < TRUTH[:300]) - 200
            funded = plan.allocate(plan.draw_screening(draw), worth, random_state=draw).allocated
            covered.append(low <= funded @ worth <= high)
    assert np.mean(covered) >= 0.75
