"""The pool check's false alarms and its time, and `evaluate`'s memory with many groups.

Run ``python -m benchmarks.tables [false-alarms] [check-time] [many-groups]``.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression, Ridge

from benchmarks.common import print_machine, report, resident_megabytes, seconds
from benchmarks.tasks import FURTHER, HELD_BACK, TASKS
from skscreen import PilotWarning, PoolWarning, ScreeningAllocator, evaluate
from skscreen.datasets import make_lending
from tests.people import people, simple

SIZES = [1] * 20 + [2, 3, 5, 10] * 4 + [30, 100, 300] * 3 + [1_000, 10_000]


def said(method, *arguments, **options):
    """Return a call's result, and what it warns of about its table."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = method(*arguments, **options)
    about_tables = (x for x in caught if x.category is PoolWarning or "read_as" in str(x.message))
    return result, " ".join(str(x.message) for x in about_tables)


def calls_on(X, y, size, terms, seed):
    """Yield each call on one split of a table, with what it said."""
    rng = np.random.default_rng(seed)
    pilot, rest = np.split(rng.permutation(len(X)), [size])
    if terms["utility"] and np.bincount(y[pilot]).min() < 3:  # such a pilot is refused
        return
    linear = LogisticRegression() if terms["utility"] else Ridge()
    allocator = ScreeningAllocator(**terms, estimator=linear, random_state=0)
    yield "fit", said(allocator.fit, X.iloc[pilot], y[pilot])[1]
    for n in SIZES:
        pool = X.iloc[rng.permutation(rest)[:n]]
        for method in (allocator.problem, allocator.reveal):
            yield method.__name__, said(method, pool)[1]
    plan = said(allocator.plan, pool)[0]
    screened = plan.draw_screening(seed)
    result, text = said(plan.allocate, screened, said(allocator.reveal, pool)[0])
    yield "allocate", text
    yield "explain, the declined", said(allocator.explain, pool[~result.allocated])[1]
    if screened.any():
        yield "reveal, the screened", said(allocator.reveal, pool[screened])[1]


def false_alarms(splits=5):
    rows = [
        (task.__name__, call, text)
        for task in (*TASKS, *FURTHER, *HELD_BACK)
        for table in [task()]
        for seed in range(splits)
        for call, text in calls_on(*table, seed)
    ]
    table = pd.DataFrame(rows, columns=["task", "call", "text"]).eval("warns = text != ''")
    for row in table.query("warns").itertuples():
        print(row.task, row.call, row.text, sep=": ")
    print(table.groupby("call")["warns"].agg(["sum", "size"]))
    report(f"share of {len(table):,} calls that warn", table["warns"].mean(), at_most=0.01)


def check_time():
    data = make_lending(n_pool=100_000)
    allocator = simple(screening_features=data.screening_features, group="file")
    allocator.fit(data.X_pilot, data.y_pilot)
    for n in (1, 100, 2_000, 100_000):
        pool = data.X_pool[:n]
        whole, _ = seconds(lambda pool=pool: allocator.problem(pool), 50)
        read = allocator._read(pool)
        assert len(read.known) == n  # the plan reads these anyway
        check, _ = seconds(lambda read=read: list(read.pool_check().warnings()), 50)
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
