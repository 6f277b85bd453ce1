"""How often promises hold, when the pilot and the pool are both drawn again.

Run ``python -m benchmarks.promises [simulated] [real] [survey]``. ``--help`` lists the options.
"""

import argparse
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, Ridge

from benchmarks.common import print_machine, report
from benchmarks.worlds import WORLDS
from skscreen import BadRate, GroupUtility, InfeasibleError, ScreeningAllocator, evaluate
from skscreen._allocator._estimator import trial_of
from skscreen._results import solve_quietly

POOL, LARGE, LEVEL = 2_000, 8_000, 0.9
SIMULATED = [
    ("common", 300),
    ("rare", 1_000),
    ("long tail", 1_000),
    ("small group", 3_000),
    ("villages", 1_500),
    ("many zeros", 1_000),
    ("levels off", 2_000),
]
REAL = [("club", 1_000), ("default", 600), ("hmda", 300), ("vietnam", 2_000)]
POVERTY_LINE = 320
REGISTER = ["province", "district", "ea", "hhsize", "hhage", "hhmale", "hhmarried", "age04"]
REGISTER += ["eschild", "jschild", "sschild", "depratio"]
UNFUNDED, NOISE = 0.4, 1.5  # the share that an earlier score turned down, and its error
TARGETS = {
    "floor met": (0.86, 0.96),
    "bad rate met": (0.86, 0.96),
    "covered": (0.85, 0.95),
    "group covered": (0.85, 0.95),
    "plan promise": (0.95, 1.05),
    "earned covered": (0.9, None),
    "no_screening covered": (0.9, None),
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
    found |= {"plan promise": plan.expected_utility, "plan got": funded @ worth}
    low, high = plan.utility_interval(LEVEL, group)
    found["group covered"] = low <= funded @ (worth * members) <= high
    found["group width"] = (high - low) / (2 * special.ndtri((1 + LEVEL) / 2))
    found["group miss"] = funded @ (worth * members) - np.mean(plan.utility_interval(0.5, group))

    floor = floor or plan.summary().loc[group, "utility"]
    for name, confidence in (("plain floor", None), ("floor", LEVEL)):
        try:
            plan, funded = carried_out(GroupUtility(group, floor, confidence=confidence))
        except InfeasibleError:
            continue
        found[f"{name} met"] = funded @ (worth * members) >= floor
        found[f"{name} chance"] = plan.limits()["chance"].iloc[-1]
    found["floor refused"] = "floor met" not in found
    if bad_rate:
        with suppress(InfeasibleError):
            funded = carried_out(BadRate(bad_rate, confidence=LEVEL))[1]
            found["bad rate met"] = np.mean(worth[funded] <= 0) <= bad_rate
    return found


def judge_evaluate(allocator, pilot, outcomes, pool, truth):
    """Hold `evaluate`'s intervals against what the fitted allocator earns on a large pool."""
    real = evaluate(allocator, pool, truth, cv="prefit", n_bootstrap=2).overall
    held_out = evaluate(allocator, pilot, outcomes, n_bootstrap=500).overall
    return {
        f"{x} covered": held_out[f"{x}_low"] <= real[x] <= held_out[f"{x}_high"]
        for x in ("earned", "no_screening", "gain", "promised", "overpromise")
    }


def judge_gaps(allocator, pilot, outcomes, pool, truth, scores, rng):
    """Hide the outcomes that each earlier score, with noise, ranks worst. Fit on what is left."""
    found = {"full": allocator.score(pool, truth)}
    for name, score in scores.items():
        noisy = score + NOISE * score.std() * rng.normal(size=len(score))
        seen = np.where(noisy > np.quantile(noisy, UNFUNDED), outcomes, np.nan)
        trial = trial_of(clone(allocator).fit(pilot, seen), pool, truth)
        found[f"{name} earn"] = trial.with_screening.utility.mean()
        found[f"{name} promise"] = trial.plan.expected_utility / len(pool)
    return found


def simulated(name, size, seed, learner, without=()):
    world, rng = WORLDS[name], np.random.default_rng([seed, size])
    (pilot, outcomes, merit), (pool, truth, _) = world.draw(size, rng), world.draw(POOL, rng)
    allocator = allocator_for(world.terms(), learner).fit(pilot, outcomes)
    limits = "minor", world.floor * POOL, world.bad_rate
    found = judge_promises(allocator, pool, world.worth(truth), *limits)

    large, _, its_merit = world.draw(LARGE, rng)
    tables = pilot, outcomes, large, world.expected(its_merit)
    if "evaluate" not in without:
        found |= judge_evaluate(allocator, *tables)
    if "gaps" not in without:
        scores = {"gaps": merit, "misled": (pilot["record"] + pilot["shoe"]).to_numpy()}
        found |= judge_gaps(allocator, *tables, scores, rng)
    return found


def real(name, size, seed, learner, without=()):
    """Split a public table. The group is its smallest, and the earlier score a linear one."""
    from benchmarks import tasks
    from benchmarks.script import candidates, in_utility

    X, y, _, terms = getattr(tasks, name)()
    tables = pilot, outcomes, pool, truth = tasks.split(X, y, size, seed)
    allocator = allocator_for(terms | {"solver": "highs", "random_state": 0}, learner)
    allocator.fit(pilot, outcomes)
    group = X[terms["group"]].value_counts().index[-1]
    found = judge_promises(allocator, pool[:POOL], in_utility(truth[:POOL], terms), group)
    # A part of a pilot may be too small to learn from, where the whole is not.
    if "evaluate" not in without:
        found |= unless_refused(judge_evaluate, allocator, *tables)
    if "gaps" not in without:
        scores = {"gaps": next(candidates(X, True)).fit(pool, truth).decision_function(pilot)}
        found |= unless_refused(judge_gaps, allocator, *tables, scores, np.random.default_rng(seed))
    return found


def survey(path, villages, seed, learner, without=()):
    """Draw whole villages of the Indonesian survey for a pilot, and twice as many for a pool."""
    X = pd.read_csv(path)
    poor = (X.pop("consumption") < POVERTY_LINE) * 1
    codes, every = pd.factorize(X["ea"])
    place = np.random.default_rng(seed).permutation(len(every))[codes]
    pilot, pool = place < villages, (place >= villages) & (place < 3 * villages)
    terms = {
        "budget": 200,
        "pool_size": 1,
        "screening_cost": 20,
        "allocation_cost": 1_000,
        "utility": (0, 1),
        "group": "province",
        "cluster": "ea",
        "read_as": {"district": "category"},
        "screening_features": [x for x in X if x not in REGISTER],
        "solver": "highs",
        "random_state": 0,
    }
    allocator = allocator_for(terms, learner).fit(X[pilot], poor[pilot])
    group = X["province"].value_counts().index[0]
    return judge_promises(allocator, X[pool], poor[pool].to_numpy(float), group, bad_rate=0.35)


def unless_refused(judge, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return judge(*arguments)
        except ValueError as error:
            if "The pilot is too small" in str(error) or "one outcome only" in str(error):
                return {}
            raise


def ratio(top, bottom):
    """Return a ratio of means, and its paired standard error."""
    value = top.mean() / bottom.mean()
    return value, (top - value * bottom).sem() / bottom.mean()


def run(part, case, rounds, *options):
    """Print each figure's mean over the rounds that gave it."""
    jobs = (delayed(unless_refused)(part, *case, seed, *options) for seed in range(rounds))
    found = pd.DataFrame(filter(None, Parallel(-1)(jobs)), dtype=float)
    unit = " villages" if part is survey else ""
    print(f"\n{case[0]}, pilots of {case[1]:,}{unit}, {len(found)} rounds")
    spread = np.sqrt((found.pop("group width") ** 2).mean()) / found.pop("group miss").std()
    report("the group's stated spread over its real one", spread, at_most=1.1)
    for name, column in found.drop(columns=["full", "plan got"], errors="ignore").items():
        policy, _, kind = name.rpartition(" ")
        over = {
            "earn": "full",
            "promise": "plan got" if policy == "plan" else f"{policy} earn",
        }.get(kind)
        value, error = ratio(column, found[over]) if over else (column.mean(), column.sem())
        least, most = TARGETS.get(name, (None, None)) if part is simulated else (None, None)
        label = f"{name} ({column.count()} rounds, se {error:.3f})"
        report(label, value, at_least=least, at_most=most)


if __name__ == "__main__":
    parts = {"simulated": (simulated, SIMULATED), "real": (real, REAL)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--rounds", type=int, default=200)
    parser.add_argument("--learner", choices=["linear", "default"], default="linear")
    parser.add_argument("--without", choices=["evaluate", "gaps"], action="append", default=[])
    parser.add_argument("--only", action="append", metavar="WORLD_OR_TASK")
    parser.add_argument("--data", type=Path, default=Path(), help="holds indonesia.csv.gz")
    arguments = parser.parse_args()
    parts["survey"] = survey, [(arguments.data / "indonesia.csv.gz", 100)]
    print_machine()
    for part, cases in map(parts.get, arguments.parts):
        for name, size in cases:
            if arguments.only is None or name in arguments.only:
                run(part, (name, size), arguments.rounds, arguments.learner, arguments.without)
