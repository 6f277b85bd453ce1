"""How often promises hold, when the pilot and the pool are both drawn again.

Run ``python -m benchmarks.promises [--rounds N] [--learner default] [PART ...]``. The parts are
simulated, intervals, funded and real.
"""

import argparse
import sys
import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.linear_model import LogisticRegression, Ridge

from benchmarks.common import print_machine, report
from benchmarks.worlds import WORLDS
from skscreen import BadRate, GroupUtility, InfeasibleError, ScreeningAllocator, evaluate
from skscreen._results import solve_quietly

POOL, LEVEL = 2_000, 0.9
SIMULATED = [
    ("common", 300),
    ("common", 3_000),
    ("rare", 600),
    ("rare", 3_000),
    ("long tail", 300),
    ("long tail", 3_000),
    ("small group", 1_000),
]
# The parts that fit several times in a round take one pilot size for each world.
FEWER = [("common", 1_000), ("rare", 600), ("long tail", 300), ("small group", 3_000)]
REAL = [("club", 1_000), ("default", 600), ("hmda", 300), ("vietnam", 2_000)]
UNFUNDED, NOISE = 0.4, 1.5  # the share that an earlier score turned down, and its error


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


def judge_evaluate(allocator, pilot, outcomes, pool, truth):
    """See whether evaluate's intervals hold what the whole pilot's model earns on a large pool."""
    found = evaluate(allocator, pilot, outcomes, cv=3, n_bootstrap=500).overall
    real = evaluate(allocator.fit(pilot, outcomes), pool, truth, cv="prefit", n_bootstrap=2).overall
    figures = ("earned", "no_screening", "gain", "overpromise")
    return {x: found[f"{x}_low"] <= real[x] <= found[f"{x}_high"] for x in figures}


def judge_funded_only(allocator, pilot, outcomes, merit, pool, truth, rng):
    """Hide the outcomes of those whom a noisy score ranks worst."""
    score = merit + NOISE * merit.std() * rng.normal(size=len(merit))
    funded = score > np.quantile(score, UNFUNDED)
    found = {"full": allocator.fit(pilot, outcomes).score(pool, truth)}
    for name, X, y in (
        ("dropped", pilot[funded], outcomes[funded]),
        ("gaps", pilot, np.where(funded, outcomes, np.nan)),
    ):
        found[name] = allocator.fit(X, y).score(pool, truth)
        found[f"{name} promise"] = allocator.plan(pool).expected_utility / len(pool)
    return found


def simulated(name, size, seed, learner):
    world, rng = WORLDS[name], np.random.default_rng([seed, size])
    allocator = allocator_for(world.terms(), learner).fit(*world.draw(size, rng)[:2])
    pool, truth, _ = world.draw(POOL, rng)
    return judge_promises(
        allocator, pool, world.worth(truth), "minor", world.floor * POOL, world.bad_rate
    )


def intervals(name, size, seed, learner):
    world, rng = WORLDS[name], np.random.default_rng([seed, size])
    pilot, pool = world.draw(size, rng)[:2], world.draw(20_000, rng)[:2]
    return judge_evaluate(allocator_for(world.terms(), learner), *pilot, *pool)


def funded(name, size, seed, learner):
    world, rng = WORLDS[name], np.random.default_rng([seed, size])
    pilot, pool = world.draw(size, rng), world.draw(5_000, rng)[:2]
    return judge_funded_only(allocator_for(world.terms(), learner), *pilot, *pool, rng)


@cache
def task(name):
    from benchmarks import tasks

    return getattr(tasks, name)()


def real(name, size, seed, learner):
    """Split a public table. The group is its smallest, and the earlier score a linear one."""
    from benchmarks.script import candidates, in_utility
    from benchmarks.tasks import split

    X, y, _, terms = task(name)
    allocator = allocator_for(terms | {"solver": "highs", "random_state": 0}, learner)
    pilot, outcomes, pool, truth = split(X, y, size, seed)
    group = X[terms["group"]].value_counts().index[-1]
    found = judge_promises(
        allocator.fit(pilot, outcomes), pool[:POOL], in_utility(truth[:POOL], terms), group
    )
    merit = next(candidates(X, True)).fit(pool, truth).decision_function(pilot)
    found |= judge_evaluate(allocator, pilot, outcomes, pool, truth)
    return found | judge_funded_only(
        allocator, pilot, outcomes, merit, pool, truth, np.random.default_rng(seed)
    )


def one_round(part, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return part(*arguments)
        except ValueError as error:
            if "The pilot is too small" in str(error) or "one outcome only" in str(error):
                return {}
            raise


def run(part, cases, rounds, learner, n_jobs=-1):
    """Return each case's means over the rounds whose pilot could be learned from."""
    table = {}
    for case in cases:
        job = delayed(partial(one_round, part, *case))
        found = pd.DataFrame(
            filter(None, Parallel(n_jobs)(job(seed, learner) for seed in range(rounds))),
            dtype=float,
        )
        table[case] = pd.concat([pd.Series({"rounds": len(found)}), found.mean()])
        print(case, table[case].round(3).to_dict(), file=sys.stderr, flush=True)
    table = pd.DataFrame(table).T
    for name in ("dropped", "gaps") * ("full" in table):
        table[f"{name} promise"] /= table[name]
        table[name] /= table["full"]
    return table


TARGETS = {
    "floor met": (0.86, 0.97),
    "bad rate met": (0.86, 0.97),
    "covered": (0.85, 0.95),
    "earned": (0.9, 1),
    "gaps": (0.98, None),
    "gaps promise": (0.95, 1.05),
}

if __name__ == "__main__":
    parts = {f.__name__: f for f in (simulated, intervals, funded, real)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--rounds", type=int, default=200)
    parser.add_argument("--learner", choices=["linear", "default"], default="linear")
    parser.add_argument("--only", nargs="+", help="names of worlds or tasks")
    arguments = parser.parse_args()
    print_machine()
    for part in arguments.parts:
        cases = {"real": REAL, "simulated": SIMULATED}.get(part, FEWER)
        cases = [case for case in cases if case[0] in (arguments.only or case)]
        table = run(parts[part], cases, arguments.rounds, arguments.learner)
        print(f"\n{part}\n{table.round(3).to_string()}")
        for name in table.columns.intersection(TARGETS) if part != "real" else ():
            report(f"least {name}", table[name].min(), at_least=TARGETS[name][0])
            report(f"most {name}", table[name].max(), at_most=TARGETS[name][1])
