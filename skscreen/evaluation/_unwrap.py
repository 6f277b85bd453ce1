"""Reach the allocator inside a pipeline or a search."""

from __future__ import annotations

from typing import Any

from sklearn import config_context
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._allocator import ScreeningAllocator
from .._validation import Array


def unwrap(estimator: Any, X: Any) -> tuple[ScreeningAllocator, Any]:
    """Return the fitted allocator, and X as it gets it."""
    while not isinstance(estimator, ScreeningAllocator):
        if isinstance(estimator, Pipeline):
            X = estimator[:-1].transform(X) if len(estimator) > 1 and X is not None else X
            estimator = estimator[-1]
        elif isinstance(estimator, FrozenEstimator):
            estimator = estimator.estimator
        elif hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        else:
            raise TypeError(
                "Expected a ScreeningAllocator, or a pipeline or fitted search that ends in one; "
                f"got {type(estimator).__name__}."
            )
    return estimator, X


def fit_weighted(estimator: Any, X: Any, y: Array, weight: Array | None) -> None:
    """Fit, with the weights going to the allocator whether metadata routing is off or on."""
    if weight is None:
        estimator.fit(X, y)
        return
    prefix, inner = "", estimator
    while not isinstance(inner, ScreeningAllocator):
        if isinstance(inner, Pipeline):
            prefix, inner = f"{prefix}{inner.steps[-1][0]}__", inner[-1]
        else:
            inner = inner.estimator
    with config_context(enable_metadata_routing=False):
        estimator.fit(X, y, **{f"{prefix}sample_weight": weight})
