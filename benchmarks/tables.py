"""The pool check's false alarms and its time, and `evaluate`'s memory with many groups.

Run ``python -m benchmarks.tables [false-alarms] [check-time] [many-groups]``.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

from benchmarks.common import print_machine, report, resident_megabytes, seconds
from benchmarks.tasks import TASKS
from skscreen import PilotWarning, PoolWarning, ScreeningAllocator, evaluate
from skscreen.datasets import make_lending
from tests.people import people, simple

SIZES = [1] * 20 + [2, 3, 5, 10] * 4 + [30, 100, 300] * 3 + [1_000, 10_000]


def warns(method, table):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        method(table)
    return any(warning.category is PoolWarning for warning in caught)


def false_alarms(splits=5):
    rows = []
    for task in TASKS:
        X, y, size, terms = task()
        for seed in range(splits):
            rng = np.random.default_rng(seed)
            pilot, rest = np.split(rng.permutation(len(X)), [size])
            if np.bincount(y[pilot]).min() < 3:  # such a pilot is refused
                continue
            allocator = ScreeningAllocator(**terms, estimator=LogisticRegression(), random_state=0)
            allocator.fit(X.iloc[pilot], y[pilot])
            for n in SIZES:
                pool = X.iloc[rng.permutation(rest)[:n]]
                rows.append(
                    (
                        task.__name__,
                        n,
                        warns(allocator.problem, pool),
                        warns(allocator.reveal, pool),
                    )
                )
            if (screened := allocator.plan(pool).draw_screening(seed)).any():
                rows.append((task.__name__, 0, False, warns(allocator.reveal, pool[screened])))
    table = pd.DataFrame(rows, columns=["task", "size", "problem", "reveal"])
    print(table.groupby("task")[["problem", "reveal"]].sum())
    for method in ("problem", "reveal"):
        report(
            f"share of {len(table):,} calls of {method} that warn",
            table[method].mean(),
            at_most=0.01,
        )


def check_time():
    data = make_lending(n_pool=100_000)
    allocator = simple(screening_features=data.screening_features, group="file")
    allocator.fit(data.X_pilot, data.y_pilot)
    for n in (1, 100, 2_000, 100_000):
        pool = data.X_pool[:n]
        whole, _ = seconds(lambda pool=pool: allocator.problem(pool), 50)
        read = allocator._read(pool)
        assert len(read.known) == n  # the plan reads these anyway
        check, _ = seconds(lambda read=read: list(read.pool_check([]).warnings()), 50)
        report(f"check / rest of problem, {n:,} rows", check / (whole - check), at_most=0.1)


def many_groups(n=200_000):
    X, y, _ = people(n, 0)
    evaluate(simple(group="branch"), X.assign(branch=np.arange(n) % 5_000), y, cv=5)
    report("resident MB for evaluate with 5,000 groups", resident_megabytes(), at_most=1_000)


if __name__ == "__main__":
    print_machine()
    warnings.simplefilter("ignore", PilotWarning)
    for part in sys.argv[1:] or ["many-groups", "false-alarms", "check-time"]:
        globals()[part.replace("-", "_")]()
