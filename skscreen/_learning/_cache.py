"""Learn through the user's cache."""

from __future__ import annotations

import pickle
from typing import Any

import sklearn
from sklearn.utils.validation import check_memory

from .._version import __version__
from ._learn import Pilot, learn
from ._model import PilotModel


def learn_once(pilot: Pilot, memory: Any, *, n_jobs: int | None, verbose: int) -> PilotModel:
    """Learn, or fetch what was learned from the same pilot with the same settings."""
    if memory is None:
        return learn(pilot, n_jobs=n_jobs, verbose=verbose)
    memory = check_memory(str(memory) if hasattr(memory, "__fspath__") else memory)
    cached = memory.cache(_learn_as_bytes, ignore=["n_jobs", "verbose"])
    return pickle.loads(cached(pilot, (__version__, sklearn.__version__), n_jobs, verbose))


def _learn_as_bytes(
    pilot: Pilot, versions: tuple[str, str], n_jobs: int | None, verbose: int
) -> bytes:
    # joblib reads one string of bytes far faster than a forest's thousands of small arrays.
    return pickle.dumps(learn(pilot, n_jobs=n_jobs, verbose=verbose))
