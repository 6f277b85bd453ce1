"""Record what users of 0.2.0 stored: allocators, plans, allocations and rules, with their answers.

Run it in a copy of that release: ``python -m tests.record_allocators FOLDER``. A pickle opens
only under the libraries that made it, so under others the tests run this again, on the release's
own commit. The recordings in ``tests/data`` are never made again.
"""

import importlib.util
import json
import sys
import zipfile
from importlib.metadata import version
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from skscreen import BadRate, GroupSpending, GroupUtility, ScreeningAllocator

KINDS = ("default", "linear", "pipeline", "frozen", "results")
N_POOL, N_DECIDED, N_AWAITED = 120, 30, 30


def libraries():
    return {name: version(name) for name in ("scikit-learn", "numpy", "pandas")}


def applicants(n, seed):
    """Return a table with every kind of column that 0.2.0 reads, and the true chances."""
    rng = np.random.default_rng(seed)
    wealth, record, years = rng.normal(size=(3, n))
    village, owner = rng.integers(45, size=n), rng.random(n) < 0.4
    job = rng.choice(["clerk", "driver", "farmer"], n)
    X = pd.DataFrame(
        {
            "ref": [f"{seed}-{i:04d}" for i in range(n)],
            "income": np.where(rng.random(n) < 0.05, -9_999, np.exp(7 + wealth / 2).round()),
            "job": job,
            "village": [f"village {v}" for v in village],
            "owner": owner,
            "opened": pd.to_datetime(17_000 + (300 * years).round(), unit="D").strftime("%d/%m/%Y"),
            "amount": rng.choice([800, 1_000, 1_500], n),
            "record": record,
        }
    )
    merit = wealth + 2 * (wealth > 0) * (record > 0) + record + 2 * np.sin(village) - years / 4
    return X, expit(merit + owner - (job == "farmer"))


def fee(X):
    return X["amount"] / 40


def fitted(kind):
    X, chance = applicants(700, 0)
    rng = np.random.default_rng(0)
    y = np.where(rng.random(len(X)) < chance, "repaid", "lost").astype(object)
    terms = {
        "budget": 40_000,
        "pool_size": N_POOL,
        "screening_cost": 25,
        "allocation_cost": "amount",
        "utility": (-200, 1_000),
        "pos_label": "repaid",
        "group": "job",
        "screening_features": ["record"],
        "ignore_features": ["amount"],
        "applicant_id": "ref",
        "constraints": [GroupUtility("farmer", at_least=4_000), BadRate(0.3)],
        "cv": 2,
        "solver": "highs",
        "random_state": 0,
    }
    columns = make_column_transformer(
        (OneHotEncoder(), ["job", "owner"]), (StandardScaler(), ["record"])
    )
    pipeline = make_pipeline(columns, LogisticRegression())
    if kind == "default":  # with outcomes only for the funded
        y[rng.random(len(X)) > 0.25 + 0.75 * chance] = None
    elif kind == "linear":
        cap = GroupSpending({"owner": True}, 15_000)
        terms |= {"estimator": LogisticRegression(), "group": ["job", "owner"]}
        terms |= {"constraints": [cap], "screening_cost": fee}
    elif kind == "pipeline":
        terms |= {"estimator": pipeline, "screenable": ["driver", "farmer"]}
    elif kind == "frozen":
        earlier, truth = applicants(300, 2)
        terms["estimator"] = FrozenEstimator(pipeline.fit(earlier, truth > 0.5))
    else:
        terms |= {"estimator": Ridge(), "distribution": "empirical", "constraints": []}
        terms |= dict.fromkeys(["utility", "pos_label", "screening_features"])
        X, y = X.drop(columns="record"), 1_000 * chance
    return ScreeningAllocator(**terms).fit(X, y)


def pool_for(allocator):
    """Return the pool, and its screening results where those are y."""
    X, chance = applicants(N_POOL, 1)
    return X, None if allocator.screening_features else pd.Series(1_000 * chance)


def numbers(name, table):
    """Return a table's columns that hold numbers or flags."""
    columns = table.select_dtypes(["number", "bool"])
    return {f"{name}/{column}": values.to_numpy(float) for column, values in columns.items()}


def allocator_answers(allocator):
    X, y = pool_for(allocator)
    plan = allocator.plan(X)
    return {
        "mean": plan.problem.distribution.mean,
        "std": plan.problem.distribution.std,
        "revealed": np.asarray(allocator.reveal(X, y)),
        "utility": np.array([plan.expected_utility, *plan.utility_interval()]),
        **numbers("diagnostics", allocator.diagnostics_),
    }


def result_answers(result):
    """Return what a plan or an allocation says."""
    interval = {"interval": np.array(result.utility_interval())}
    return interval | numbers("rows", result.to_frame()) | numbers("limits", result.limits())


def rule_answers(allocator, rule):
    """Decide those whose results were awaited, and those who have not come yet."""
    X, y = pool_for(allocator)
    X, y = X[N_DECIDED:], None if y is None else y[N_DECIDED:]
    decisions = rule.allocate(X, rule.screen(X), y)
    left = {"left": np.array([rule.budget_left, rule.after(decisions).budget_left])}
    return left | numbers("decisions", decisions) | numbers("summary", rule.summary())


def record(kind, folder):
    allocator = fitted(kind)
    joblib.dump(allocator, folder / f"{kind}.joblib", compress=9)
    if importlib.util.find_spec("skops"):
        from skops import io

        io.dump(allocator, folder / f"{kind}.skops", compression=zipfile.ZIP_DEFLATED)
    X, y = pool_for(allocator)
    plan = allocator.plan(X)
    allocation = plan.allocate(plan.draw_screening(0), allocator.reveal(X, y), random_state=0)
    rule, first, second = allocator.rule(X), X[:N_DECIDED], X[N_DECIDED : N_DECIDED + N_AWAITED]
    rule = rule.after(
        rule.allocate(first, rule.screen(first), None if y is None else y[:N_DECIDED])
    )
    assert rule.screen(second).any()
    rule = rule.awaiting(second, rule.screen(second))
    for name, item in {"plan": plan, "allocation": allocation, "rule": rule}.items():
        item.save(folder / f"{kind}-{name}.npz")
    answers = {
        "allocator": allocator_answers(allocator),
        "plan": result_answers(plan) | {"draw": plan.draw_screening(0)},
        "allocation": result_answers(allocation),
        "rule": rule_answers(allocator, rule),
    }
    flat = {f"{name}/{key}": x for name, own in answers.items() for key, x in own.items()}
    np.savez_compressed(folder / f"{kind}-answers.npz", **flat)


def main(folder):
    (folder / "libraries.json").write_text(json.dumps(libraries()) + "\n")
    for kind in KINDS:
        record(kind, folder)


if __name__ == "__main__":
    # Under its own name, so that the pickles can find `fee`.
    from tests import record_allocators

    record_allocators.main(Path(sys.argv[1]))
