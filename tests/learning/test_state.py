"""The cache, and the process's warning filters."""

import copy
import importlib
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
import sklearn
from numpy.testing import assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skscreen import _version
from skscreen._learning import _cache, _digest
from tests.people import POOL, X, baseline, simple, y

SOURCE = """
import helper
from sklearn.base import BaseEstimator, TransformerMixin
SCALE = {scale}

def inner(table):
    return table[[{columns}]] / SCALE

class Step(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        self.fitted_ = True
        return self

    def transform(self, X):
        return helper.shift(inner(X)){more}
"""
FIRST = {"scale": 100, "columns": "'score', 'record'", "more": "", "shift": 0}


@pytest.fixture
def fits(monkeypatch):
    calls, learn = [], _cache.learn
    monkeypatch.setattr(_cache, "learn", lambda *a, **k: calls.append(1) or learn(*a, **k))
    return calls


@pytest.mark.parametrize(
    "edit", [{}, {"scale": 50}, {"columns": "'record'"}, {"more": " * 2"}, {"shift": 1}]
)
def test_memory_sees_an_edit_anywhere_in_the_users_code(edit, fits, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for version in (FIRST, FIRST | edit):
        (tmp_path / "helper.py").write_text(f"def shift(x):\n    return x - {version['shift']}\n")
        (tmp_path / "steps.py").write_text(SOURCE.format(**version))
        importlib.invalidate_caches()
        model = make_pipeline(importlib.import_module("steps").Step(), LogisticRegression())
        simple(estimator=model, memory=tmp_path / "cache").fit(X, y)
        del sys.modules["steps"], sys.modules["helper"]
    assert len(fits) == 1 + bool(edit)


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (_version, "__version__", "0.0.1"),
        (sklearn, "__version__", sklearn.__version__ + ".post1"),
        (_digest, "_own_source", lambda: "edited"),
    ],
)
def test_memory_serves_no_other_release(owner, name, value, fits, tmp_path, monkeypatch):
    for _ in range(2):
        simple(memory=tmp_path).fit(X, y)
    assert len(fits) == 1
    monkeypatch.setattr(owner, name, value)
    simple(memory=tmp_path).fit(X, y)
    assert len(fits) == 2


def test_memory_takes_lambdas_and_tells_their_closures_apart(fits, tmp_path):
    def predictions(columns, memory):
        step = FunctionTransformer(lambda table: table[columns] / 100)
        allocator = simple(estimator=make_pipeline(step, LogisticRegression()), memory=memory)
        return allocator.fit(X, y).predict(POOL)

    for columns in (["score", "record"], ["shoe", "record"], ["score", "record"]):
        assert_array_equal(predictions(columns, tmp_path), predictions(columns, None))
    assert len(fits) == 2 + 3


def test_memory_steps_aside_for_code_that_it_cannot_see_into(fits, tmp_path):
    lock = threading.Lock()
    step = FunctionTransformer(lambda table: lock and table[["record"]])
    with pytest.warns(UserWarning, match="memory was not used"):
        simple(estimator=make_pipeline(step, LogisticRegression()), memory=tmp_path).fit(X, y)
    assert len(fits) == 1


def test_another_threads_temporary_filter_stays_temporary():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def held_up(arrived, go):
        """Return an allocator whose calls wait halfway."""
        cost = {"allocation_cost": lambda _: (arrived.set(), go.wait(20), 1_000)[-1]}
        return copy.copy(baseline()).set_params(**cost)

    first, second = held_up(first_in, second_in), held_up(second_in, first_out)
    before = list(warnings.filters)
    with ThreadPoolExecutor(1) as threads:
        other = threads.submit(lambda: first_in.wait(20) and second.problem(POOL))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            first.problem(POOL)
        first_out.set()
        assert len(other.result()) == len(POOL)
    assert warnings.filters == before
