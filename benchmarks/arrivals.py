"""A rule that answers a stream, beside the plan that sees everyone at once; and its speed.

Run ``python -m benchmarks.arrivals [--data FOLDER] [streams] [speed]``. FOLDER holds
taiwan_credit.csv.gz, for the second part.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.ensemble import HistGradientBoostingClassifier
from threadpoolctl import threadpool_limits

from benchmarks.common import report, run_parts, seconds
from benchmarks.learning_speed import taiwan_rows
from benchmarks.worlds import WORLDS
from skscreen import GroupCount, ScreeningAllocator, ShortfallWarning

WORLD, STREAM, STEP, BUDGET, FLOOR = WORLDS["common"], 6_000, 100, 1_500_000, 520
SHIFTS = {"alike": 0, "better": 0.3, "worse": -0.3}  # of merit, which has a deviation of 1.3


def one_stream(allocator, shift, seed):
    rng = np.random.default_rng(seed)
    rule = allocator.rule(WORLD.draw(2_000, rng)[0])
    X, _, merit = WORLD.draw(STREAM, rng)
    X["income"] += shift / 0.6
    worth, days = WORLD.worth(WORLD.expected(merit + shift)), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ShortfallWarning)
        for start in range(0, STREAM, STEP):
            today = X[start : start + STEP]
            days.append(rule.allocate(today, rule.screen(today)))
            rule = rule.after(days[-1])
    decisions, plan = pd.concat(days), allocator.plan(X)
    at_once = plan.allocate(plan.draw_screening(seed), allocator.reveal(X), random_state=seed)
    return {
        "earned": (decisions["allocated"] @ worth) / (at_once.allocated @ worth),
        "spent": decisions["spent"].sum() / BUDGET,
        "floor": decisions["allocated"][X["group"] == "minor"].sum() / FLOOR,
    }


def streams(_, n=12):
    limits = {"budget": BUDGET, "pool_size": STREAM, "constraints": [GroupCount("minor", FLOOR)]}
    allocator = ScreeningAllocator(**WORLD.terms() | limits)
    allocator.fit(*WORLD.draw(3_000, np.random.default_rng(n))[:2])
    for name, shift in SHIFTS.items():
        found = pd.DataFrame(
            Parallel(-1)(delayed(one_stream)(allocator, shift, i) for i in range(n))
        )
        earned = found["earned"]
        report(
            f"{name}: earned / at once (se {earned.sem():.4f})",
            earned.mean(),
            at_least=0.975 if shift else 0.99,
        )
        report(f"{name}: most spent / budget", found["spent"].max(), at_most=1)
        report(f"{name}: least count / floor", found["floor"].min(), at_least=0.97)


@threadpool_limits.wrap(1)
def speed(folder):
    X, y, allocator = taiwan_rows(folder, 2_000)
    rule = allocator.set_params(budget=1_800_000, pool_size=STREAM).fit(X, y).rule(X)
    row, boosting = X[:1], HistGradientBoostingClassifier(early_stopping=False).fit(X, y)
    # Each call has another applicant, and taking turns puts all through the same quick moments.
    rows = []
    for one in X[:200].to_dict("records"):
        calls = {
            "boosting": partial(boosting.predict_proba, row),
            "screen": partial(rule.screen, one),
            "allocate with no result": partial(rule.allocate, one, False),
            "allocate on a result": partial(rule.allocate, one, True),
        }
        rows.append({name: seconds(call, 3)[0] for name, call in calls.items()})
    times = pd.DataFrame(rows).median()
    for name, time in times[1:].items():
        target = 1 if name == "screen" else 2
        report(f"{name} ({1e3 * time:.1f} ms) / boosting", time / times["boosting"], at_most=target)
    pool = taiwan_rows(folder, 10_000)[0]
    report("explain on 10,000 rows, seconds", seconds(lambda: allocator.explain(pool), 1)[0])


if __name__ == "__main__":
    run_parts(__doc__, streams, speed)
