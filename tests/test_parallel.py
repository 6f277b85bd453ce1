"""Tests that start workers stand together, so that they share them: each takes seconds to start."""

import os
import threading

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed, parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

from skscreen import GroupUtility, evaluate, frontier, solve
from skscreen._learning import _cache
from skscreen._parallel import run_jobs
from skscreen.datasets import make_paper_pool
from tests.lending import quick


def stages(data, n_jobs):
    X, y = data.X_pilot, data.y_pilot
    search = GridSearchCV(
        quick(n_jobs=n_jobs), {"budget": [1e5, 3e5]}, cv=2, n_jobs=n_jobs, refit=False
    )
    return {
        "sweep": lambda: solve(make_paper_pool(40), thresholds=6, n_jobs=n_jobs).allocate_proba,
        "cross-fitting": lambda: quick(n_jobs=n_jobs).fit(X, y).predict(data.X_pool),
        "bootstrap": lambda: evaluate(
            quick(), X, y, cv=2, n_bootstrap=500, n_jobs=n_jobs
        ).summary(),
        "curve": lambda: (
            frontier(make_paper_pool(40), "targeted", n_points=26, n_jobs=n_jobs).table
        ),
        "search": lambda: search.fit(X, y).cv_results_["mean_test_score"],
    }


# Dask's own shutdown is not ours to judge.
@pytest.mark.filterwarnings(
    "ignore::ResourceWarning",
    "ignore::DeprecationWarning",
    "ignore::pytest.PytestUnraisableExceptionWarning",
)
@pytest.mark.slow
def test_a_dask_cluster_gives_the_serial_answer(data):
    from distributed import Client, LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        for name, serial in stages(data, 1).items():
            before = cluster.scheduler.n_tasks
            with parallel_config(backend="dask", n_jobs=2):
                result = stages(data, None)[name]()
            assert cluster.scheduler.n_tasks > before, name
            assert_allclose(result, serial(), atol=1e-7, err_msg=name)
        assert len(set(client.run(os.getpid).values()) - {os.getpid()}) == 2


def where():
    return os.getpid(), threading.get_ident()


def nested():
    return set(run_jobs(where, [()] * 8, n_jobs=2)) == {where()}


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_nested_jobs_stay_in_their_worker(backend):
    assert np.all(Parallel(n_jobs=2, backend=backend)(delayed(nested)() for _ in range(2)))
    with parallel_config(backend=backend):
        assert not nested()


def test_two_jobs_give_the_same_plan(capsys):
    problem = make_paper_pool(40, screenable=True)
    serial, parallel = (solve(problem, thresholds=4, n_jobs=n, verbose=n - 1) for n in (1, 2))
    assert_array_equal(serial.screen_proba, parallel.screen_proba)
    assert_array_equal(serial.allocate_proba, parallel.allocate_proba)
    assert "16/16" in capsys.readouterr().err


def test_two_jobs_give_the_same_frontier(capsys):
    serial, parallel = (
        frontier(make_paper_pool(), "targeted", n_jobs=n, verbose=n - 1) for n in (1, 2)
    )
    pd.testing.assert_frame_equal(serial.table, parallel.table)
    assert "100%" in capsys.readouterr().err


GRID = {
    "screening_cost": [10, 50],
    "allocation_cost": [1_000, "amount"],
    "budget": [2e5, 3e5],
    "constraints": [[], [GroupUtility("thin", at_least=50_000)]],
}


@pytest.mark.slow
def test_memory_fits_each_fold_once_and_agrees_with_two_jobs(data, tmp_path, monkeypatch):
    fits, learn = [], _cache.learn
    monkeypatch.setattr(_cache, "learn", lambda *a, **k: fits.append(1) or learn(*a, **k))
    options = {"cv": 2, "refit": False, "error_score": "raise"}
    allocator = quick(solver="highs", memory=tmp_path)
    cached = GridSearchCV(allocator, GRID, **options).fit(data.X_pilot, data.y_pilot)
    assert len(fits) == 2
    allocator.fit(data.X_pilot[:300], 1 - data.y_pilot[:300])
    assert len(fits) == 3
    parallel = GridSearchCV(allocator.set_params(memory=None), GRID, n_jobs=2, **options)
    parallel.fit(data.X_pilot, data.y_pilot)
    assert_allclose(*(search.cv_results_["mean_test_score"] for search in (cached, parallel)))
    assert pd.Series(cached.cv_results_["mean_test_score"]).nunique() >= 8
