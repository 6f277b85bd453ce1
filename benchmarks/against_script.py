"""The default learner beside a hand-written script, on public tables.

Run ``python -m benchmarks.against_script [--cache FOLDER] [TASK ...]``. The cache keeps the
script's results, which do not depend on skscreen.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Memory, Parallel, delayed

from benchmarks import tasks
from benchmarks.common import print_machine, report
from benchmarks.script import earnings, in_utility, script_earns
from skscreen import ScreeningAllocator


def by_script(name, seed):
    X, y, size, terms = getattr(tasks, name)()
    return script_earns(*tasks.split(X, y, size, seed), terms)


def one_split(name, seed, script):
    X, y, size, terms = getattr(tasks, name)()
    X, y, pool, truth = tasks.split(X, y, size, seed)
    if terms["utility"] and np.bincount(y, minlength=2).min() < 3:  # such a pilot is refused
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        allocator = ScreeningAllocator(**terms, random_state=0).fit(X, y)
        plan, after = allocator.plan(pool), np.asarray(allocator.reveal(pool))
    before = plan.problem.distribution.mean
    return {
        "task": name,
        "earned": earnings(plan.screen_proba, before, after, in_utility(truth, terms), terms),
        "promised": plan.expected_utility / len(pool),
        "script": script(name, seed),
        "screened": plan.screen_proba.mean(),
    }


def summarise(splits):
    """Return one task's means, and the paired standard errors of the two ratios."""
    mean = splits.mean()
    figures = {"splits": len(splits), **mean[["earned", "script", "screened"]]}
    for name, top, bottom in (
        ("over script", "earned", "script"),
        ("promise", "promised", "earned"),
    ):
        figures[name] = ratio = mean[top] / mean[bottom]
        figures[f"{name} se"] = (splits[top] - ratio * splits[bottom]).sem() / mean[bottom]
    return pd.Series(figures | {"worst promise": (splits["promised"] / splits["earned"]).max()})


def compare(names, seeds, cache=None):
    script = Memory(cache, verbose=0).cache(by_script)
    rows = Parallel(n_jobs=-1)(
        delayed(one_split)(name, seed, script) for name in names for seed in seeds
    )
    splits = pd.DataFrame([row for row in rows if row]).set_index("task")
    return splits.groupby("task", sort=False).apply(summarise)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    every = [task.__name__ for task in tasks.TASKS + tasks.FURTHER + tasks.HELD_BACK]
    parser.add_argument("tasks", nargs="*", default=every)
    parser.add_argument("--cache")
    arguments = parser.parse_args()
    print_machine()
    table = compare(arguments.tasks, range(10), arguments.cache)
    print(table.round(3).to_string())
    report("least over the script", table["over script"].min(), at_least=0.99)
    report("mean over the script", table["over script"].mean(), at_least=1.03)
    report("furthest mean promise from 1", (table["promise"] - 1).abs().max(), at_most=0.05)
