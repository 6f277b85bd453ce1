"""The one way in which work is spread: joblib, with an optional progress bar."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

Result = TypeVar("Result")


def run_jobs(
    function: Callable[..., Result],
    jobs: Sequence[tuple[Any, ...]],
    *,
    n_jobs: int | None,
    verbose: int = 0,
    label: str = "",
) -> Iterator[Result]:
    """Yield ``function(*job)`` for each job, in order."""
    backend, _ = get_active_backend()
    # Inside a worker, the outer loop already has the cores.
    serial = len(jobs) <= 1 or backend.nesting_level or effective_n_jobs(n_jobs) == 1
    results = (function(*job) for job in jobs) if serial else _spread(function, jobs, n_jobs)
    yield from tqdm(results, total=len(jobs), desc=label) if verbose else results


def _spread(
    function: Callable[..., Result], jobs: Sequence[tuple[Any, ...]], n_jobs: int | None
) -> Iterator[Result]:
    streams = getattr(get_active_backend()[0], "supports_return_generator", False)
    parallel = Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")
    yield from parallel(delayed(function)(*job) for job in jobs)
