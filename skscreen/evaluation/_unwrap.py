"""Reach the allocator inside a pipeline or a search."""

from __future__ import annotations

import copy
from typing import Any

from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._allocator._estimator import ScreeningAllocator
from .._tables._people import takes_groups
from .._validation import Array

# Where pipelines, searches and frozen estimators keep other estimators.
_HOLDERS = ("steps", "estimator", "best_estimator_", "param_grid", "param_distributions")


def unwrap(estimator: BaseEstimator, X: Any) -> tuple[ScreeningAllocator, Any]:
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


def with_pool_size(value: Any, n: int, found: list[ScreeningAllocator]) -> Any:
    """Return a copy in which every allocator has a pool size. They are all listed in `found`."""
    if isinstance(value, ScreeningAllocator):
        found.append(copy.copy(value).set_params(pool_size=value.pool_size or n))
        return found[-1]
    if isinstance(value, FrozenEstimator):
        return FrozenEstimator(with_pool_size(value.estimator, n, found))
    if type(value) in (list, tuple):
        return type(value)(with_pool_size(item, n, found) for item in value)
    if isinstance(value, dict):
        return {key: with_pool_size(item, n, found) for key, item in value.items()}
    if hasattr(value, "fit") and (holders := vars(value).keys() & _HOLDERS):
        value = copy.copy(value)
        for name in holders:
            setattr(value, name, with_pool_size(getattr(value, name), n, found))
    return value


def fit_through(
    estimator: BaseEstimator, X: Any, y: Array, weights: dict[str, Array], cluster: Array | None
) -> None:
    """Fit, so that weights and clusters reach the allocator whether routing is off or on."""
    prefix, inner, parameters = "", estimator, {}
    in_search = False
    while not isinstance(inner, ScreeningAllocator | FrozenEstimator):
        if isinstance(inner, Pipeline):
            name, inner = inner.steps[-1]
            prefix, in_search = f"{prefix}{name}__", False
        elif hasattr(inner, "estimator"):
            if cluster is not None and takes_groups(getattr(inner, "cv", None)):
                parameters[f"{prefix}groups"] = cluster
            inner, in_search = inner.estimator, True
        else:  # a placeholder, which the search's grid fills
            break
    parameters |= {f"{prefix}{name}": values for name, values in weights.items()}
    if cluster is not None and not in_search:  # a search keeps "groups" for its own splitter
        parameters[f"{prefix}groups"] = cluster
    with config_context(**{"enable_metadata_routing": False} if parameters else {}):
        estimator.fit(X, y, **parameters)
