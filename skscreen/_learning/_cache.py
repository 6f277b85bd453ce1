"""Learn through the user's cache."""

from __future__ import annotations

import pickle
from dataclasses import replace
from typing import Any

import cloudpickle
from sklearn.utils.validation import check_memory

from .._model._model import Model
from .._warnings import warn
from ._digest import digest, environment
from ._learn import learn
from ._pilot import Pilot


def learn_once(pilot: Pilot, memory: Any, *, n_jobs: int | None, verbose: int) -> Model:
    """Learn, or fetch what the same code learned from the same pilot with the same settings."""
    if memory is None:
        return learn(pilot, n_jobs=n_jobs, verbose=verbose)
    memory = check_memory(str(memory) if hasattr(memory, "__fspath__") else memory)
    try:
        code = digest(pilot.estimator), environment()
    except (pickle.PicklingError, TypeError, ValueError, RecursionError) as error:
        warn(
            f"memory was not used: the estimator refers to something that cannot be pickled "
            f"({error}), so a change to it would go unseen. Remove that, or set memory=None.",
        )
        return learn(pilot, n_jobs=n_jobs, verbose=verbose)
    cached = memory.cache(_learn_as_bytes, ignore=["estimator", "n_jobs", "verbose"])
    data = replace(pilot, estimator=None)
    return pickle.loads(cached(data, code, pilot.estimator, n_jobs, verbose))


def _learn_as_bytes(
    data: Pilot, code: Any, estimator: Any, n_jobs: int | None, verbose: int
) -> bytes:
    # joblib reads one string of bytes far faster than a forest's thousands of small arrays.
    model = learn(replace(data, estimator=estimator), n_jobs=n_jobs, verbose=verbose)
    try:
        return pickle.dumps(model)
    except (pickle.PicklingError, AttributeError):  # a lambda, or a function inside another
        return cloudpickle.dumps(model)
