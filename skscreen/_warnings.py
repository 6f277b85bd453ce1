"""Warn at the user's own line, and leave the process's warning filters as they were."""

from __future__ import annotations

import inspect
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_PASSED_THROUGH = (f"{__package__}.", "contextlib", "functools")


def callers() -> Iterator[str]:
    """Yield the module of each frame, from the caller's outward."""
    frame = inspect.currentframe()
    while frame and (frame := frame.f_back):
        yield frame.f_globals.get("__name__", "")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, and point at the first line outside skscreen."""
    modules = list(callers())
    outside = (i for i, name in enumerate(modules, 1) if not name.startswith(_PASSED_THROUGH))
    warnings.warn(message, category, stacklevel=next(outside, 2))


class _FilterGuard:
    """Puts the filters back after calls that overlapped in several threads.

    scikit-learn and pandas use ``warnings.catch_warnings``. Two threads that leave it in another
    order than they entered restore each other's filters, for good.
    """

    def __init__(self) -> None:
        self.lock, self.calls = threading.Lock(), 0
        self.threads: set[int] = set()
        self.filters: Any = None
        self.entries: list[Any] = []

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self.lock:
            if not self.calls:
                self.filters, self.entries = warnings.filters, list(warnings.filters)
                self.threads = set()
            self.calls += 1
            self.threads.add(threading.get_ident())
        try:
            yield
        finally:
            with self.lock:
                self.calls -= 1
                if not self.calls and len(self.threads) > 1:
                    self.filters[:] = self.entries
                    warnings.filters = self.filters


filters_kept = _FilterGuard()
