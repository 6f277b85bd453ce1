"""How often promises hold, when the pilot and the pool are both drawn again.

Run ``python -m benchmarks.promises [--rounds N] [--learner default] [PART ...]``. The parts are
simulated and real.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.linear_model import LogisticRegression, Ridge

from benchmarks.common import print_machine, report
from benchmarks.worlds import WORLDS
from skscreen import BadRate, GroupUtility, InfeasibleError, ScreeningAllocator, evaluate
from skscreen._allocator._estimator import trial_of
from skscreen._results import solve_quietly

POOL, LARGE, LEVEL = 2_000, 8_000, 0.9
SIMULATED = [("common", 300), ("rare", 1_000), ("long tail", 1_000), ("small group", 3_000)]
REAL = [("club", 1_000), ("default", 600), ("hmda", 300), ("vietnam", 2_000)]
UNFUNDED, NOISE = 0.4, 1.5  # the share that an earlier score turned down, and its error
TARGETS = {
    "floor met": (0.86, 0.97),
    "bad rate met": (0.86, 0.97),
    "covered": (0.85, 0.95),
    "earned covered": (0.9, None),
    "gain covered": (0.9, None),
    "gaps earn": (0.98, None),
    "gaps promise": (0.95, 1.05),
}


def allocator_for(terms, learner):
    linear = LogisticRegression() if terms["utility"] else Ridge()
    return ScreeningAllocator(**terms, estimator=None if learner == "default" else linear)


def judge_promises(allocator, pool, worth, group, floor=None, bad_rate=None):
    """Carry plans out on a pool whose outcomes are worth this much, and see what held.

    By default, the floor is what the group is promised without one.
    """
    problem, results = allocator.problem(pool), allocator.reveal(pool)
    members = problem.groups == group

    def carried_out(*constraints):
        plan = solve_quietly(problem.replace(constraints=constraints), advise=False, solver="highs")
        return plan, plan.allocate(plan.draw_screening(0), results, random_state=0).allocated

    plan, funded = carried_out()
    low, high = plan.utility_interval(LEVEL)
    found = {"covered": low <= funded @ worth <= high, "too high": funded @ worth < low}
    low, high = plan.utility_interval(LEVEL, group)
    found["group covered"] = low <= funded @ (worth * members) <= high

    floor = floor or plan.summary().loc[group, "utility"]
    for name, confidence in (("plain floor", None), ("floor", LEVEL)):
        try:
            plan, funded = carried_out(GroupUtility(group, floor, confidence=confidence))
        except InfeasibleError:
            continue
        found[f"{name} met"] = funded @ (worth * members) >= floor
        found[f"{name} chance"] = plan.limits()["chance"].iloc[-1]
    found["floor refused"] = "floor met" not in found
    try:
        funded = carried_out(BadRate(bad_rate, confidence=LEVEL))[1] if bad_rate else None
    except InfeasibleError:
        funded = None
    return (
        found
        if funded is None
        else found | {"bad rate met": np.mean(worth[funded] < 0) <= bad_rate}
    )


def judge_pilot(allocator, pilot, outcomes, merit, pool, truth, rng):
    """Hold `evaluate`, and a fit with the worst-looking outcomes hidden, against a large pool."""
    real = evaluate(allocator, pool, truth, cv="prefit", n_bootstrap=2).overall
    held_out = evaluate(allocator, pilot, outcomes, cv=3, n_bootstrap=500).overall
    found = {
        f"{x} covered": held_out[f"{x}_low"] <= real[x] <= held_out[f"{x}_high"]
        for x in ("earned", "no_screening", "gain", "overpromise")
    }
    score = merit + NOISE * merit.std() * rng.normal(size=len(merit))
    allocator.fit(pilot, np.where(score > np.quantile(score, UNFUNDED), outcomes, np.nan))
    trial = trial_of(allocator, pool, truth)
    earned, promised = trial.with_screening.utility.mean(), trial.plan.expected_utility / len(pool)
    return found | {"full": real["earned"], "gaps earn": earned, "gaps promise": promised}


def simulated(name, size, seed, learner, *, promises_only=False):
    world, rng = WORLDS[name], np.random.default_rng([seed, size])
    pilot, (pool, truth, _) = world.draw(size, rng), world.draw(POOL, rng)
    allocator = allocator_for(world.terms(), learner).fit(*pilot[:2])
    limits = "minor", world.floor * POOL, world.bad_rate
    found = judge_promises(allocator, pool, world.worth(truth), *limits)
    if promises_only:
        return found
    large, _, merit = world.draw(LARGE, rng)
    return found | judge_pilot(allocator, *pilot, large, world.expected(merit), rng)


def real(name, size, seed, learner):
    """Split a public table. The group is its smallest, and the earlier score a linear one."""
    from benchmarks import tasks
    from benchmarks.script import candidates, in_utility

    X, y, _, terms = getattr(tasks, name)()
    allocator = allocator_for(terms | {"solver": "highs", "random_state": 0}, learner)
    pilot, outcomes, pool, truth = tasks.split(X, y, size, seed)
    group = X[terms["group"]].value_counts().index[-1]
    found = judge_promises(
        allocator.fit(pilot, outcomes), pool[:POOL], in_utility(truth[:POOL], terms), group
    )
    merit = next(candidates(X, True)).fit(pool, truth).decision_function(pilot)
    rng = np.random.default_rng(seed)
    return found | judge_pilot(allocator, pilot, outcomes, merit, pool, truth, rng)


def one_round(part, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return part(*arguments)
        except ValueError as error:
            if "The pilot is too small" in str(error) or "one outcome only" in str(error):
                return {}
            raise


def run(part, case, rounds, learner):
    """Return the means over the rounds whose pilot could be learned from."""
    jobs = (delayed(one_round)(part, *case, seed, learner) for seed in range(rounds))
    found = pd.DataFrame(filter(None, Parallel(-1)(jobs)), dtype=float)
    mean = found.mean()
    mean["gaps promise"] /= mean["gaps earn"]
    mean["gaps earn"] /= mean.pop("full")
    print(f"\n{case[0]}, pilots of {case[1]:,}, {len(found)} rounds")
    for name, value in mean.items():
        least, most = TARGETS.get(name, (None, None)) if part is simulated else (None, None)
        report(name, value, at_least=least, at_most=most)


if __name__ == "__main__":
    parts = {"simulated": (simulated, SIMULATED), "real": (real, REAL)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--rounds", type=int, default=200)
    parser.add_argument("--learner", choices=["linear", "default"], default="linear")
    arguments = parser.parse_args()
    print_machine()
    for part, cases in map(parts.get, arguments.parts):
        for case in cases:
            run(part, case, arguments.rounds, arguments.learner)
