"""How fast the default learner is, beside plain boosting on the same rows and one thread.

Run ``python -m benchmarks.learning_speed [--data FOLDER] [PART ...]``. The parts are fit, predict,
growth, wide, reasons and search. FOLDER holds taiwan_credit.csv.gz.
"""

import itertools
import tempfile
import warnings

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import GridSearchCV, cross_val_predict
from threadpoolctl import threadpool_limits

from benchmarks.common import peak_megabytes, report, resident_megabytes, run_parts, seconds
from benchmarks.learning import TERMS, load_taiwan
from skscreen import ScreeningAllocator
from skscreen.datasets import make_lending


def taiwan_rows(folder, n):
    """Return n rows with their outcomes, and an allocator. Rows that repeat are jittered apart."""
    X, y, terms = load_taiwan(folder)
    rng = np.random.default_rng(0)
    rows = rng.choice(len(X), n, replace=n > len(X))
    X, y = X.iloc[rows].reset_index(drop=True), y.to_numpy()[rows]
    X["LIMIT_BAL"] = X["LIMIT_BAL"] * rng.uniform(0.99, 1.01, n)
    return X, y, ScreeningAllocator(budget=300, pool_size=1, random_state=0, **terms)


def boosting(X, y, screening_features):
    """Cross-fit and refit boosted trees for both stages. Return the first stage's model."""
    for columns in (X, X.drop(columns=screening_features)):
        model = HistGradientBoostingClassifier(max_depth=4, early_stopping=False, random_state=0)
        cross_val_predict(model, columns, y, method="predict_proba")
        model.fit(columns, y)
    return model


def fit(folder):
    for n, target in ((2_000, 3), (20_000, 4)):
        X, y, allocator = taiwan_rows(folder, n)
        ours = seconds(lambda X=X, y=y, model=allocator: model.fit(X, y))[0]
        plain = seconds(lambda X=X, y=y, a=allocator: boosting(X, y, a.screening_features))[0]
        report(f"fit on {n:,} rows ({ours:.1f} s) / boosting", ours / plain, at_most=target)


def predict(folder):
    X, y, allocator = taiwan_rows(folder, 2_000)
    first = boosting(X, y, allocator.fit(X, y).screening_features)
    pool = taiwan_rows(folder, 1_000_000)[0].drop(columns=allocator.screening_features)
    small, large = (seconds(lambda n=n: allocator.predict(pool[:n]), 1)[0] for n in (100_000, None))
    plain = seconds(lambda: first.predict_proba(pool), 1)[0]
    report(f"predict on 1,000,000 ({large:.1f} s) / boosting's scoring", large / plain, at_most=1.3)
    report("time, 1,000,000 / 100,000", large / small, at_most=12)
    report("resident MB, data and interpreter included", resident_megabytes(), at_most=2_000)


def growth(folder):
    # Taiwan has 30,000 rows, so more than that do hold the same people again.
    warnings.filterwarnings("ignore", ".*have a twin")

    def cost(n):
        X, y, allocator = taiwan_rows(folder, n)
        time = seconds(lambda: allocator.fit(X, y), 1)[0]
        return time, peak_megabytes(lambda: allocator.fit(X, y))

    (short, little), (long, much) = cost(20_000), cost(200_000)
    report(f"time to fit 200,000 rows ({long:.0f} s) / 20,000", long / short, at_most=12)
    report(f"memory allocated ({much:.0f} MB) / 20,000", much / little, at_most=12)


def wide(folder):
    X, y, allocator = taiwan_rows(folder, 2_000)
    narrow = seconds(lambda: allocator.fit(X, y), 1)[0]
    noise = np.random.default_rng(1).normal(size=(len(X), 2_000 - X.shape[1]))
    noise = pd.DataFrame(noise).add_prefix("noise ")
    allocator.screening_features += list(noise.columns[::2])
    time = seconds(lambda: allocator.fit(X.join(noise), y), 1)[0]
    report(f"fit on 2,000 columns ({time:.0f} s) / Taiwan's own", time / narrow, at_most=10)


def reasons(_):
    def times(n_columns):
        rng = np.random.default_rng(0)
        X = pd.DataFrame(rng.normal(size=(4_000, n_columns))).add_prefix("x")
        y = X.iloc[:, :10].sum(axis=1) + rng.normal(size=len(X))
        allocator = ScreeningAllocator(budget=500, random_state=0).fit(X[:2_000], y[:2_000])
        calls = (allocator.explain, allocator.check_pool)
        return {x.__name__: seconds(lambda x=x: x(X[2_000:]))[0] for x in calls}

    for few, many in itertools.pairwise(map(times, (20, 200, 2_000))):
        for name, time in many.items():
            report(f"{name} on ten times the columns ({time:.2f} s)", time / few[name], at_most=12)


def search(_):
    data = make_lending()

    def time_for(grid):
        with tempfile.TemporaryDirectory() as cache:
            allocator = ScreeningAllocator(
                **TERMS,
                budget=300_000,
                pool_size=1_000,
                group="file",
                screenable=["thin"],
                screening_features=data.screening_features,
                memory=cache,
                random_state=0,
            )
            return seconds(
                lambda: GridSearchCV(allocator, grid).fit(data.X_pilot, data.y_pilot), 1
            )[0]

    one = time_for({"screening_cost": [25]})
    twenty = time_for({"screening_cost": [10, 25, 50, 100, 200], "budget": [1e5, 2e5, 3e5, 4e5]})
    print(f"GridSearchCV: {one:.1f} s for 1 point and {twenty:.1f} s for 20")
    report("20 points / 1 point", twenty / one, at_most=4)


if __name__ == "__main__":
    with threadpool_limits(1):
        run_parts(__doc__, fit, predict, growth, wide, reasons, search)
