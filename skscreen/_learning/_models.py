"""The models: the default candidates, and one way to fit and score any estimator."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Lasso, LogisticRegression, Ridge
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.validation import has_fit_parameter

from .._validation import Array
from ._links import Link


@dataclass(frozen=True)
class Inputs:
    """Some rows, both as the user gave them and encoded."""

    raw: pd.DataFrame
    matrix: Array
    names: Sequence[str]

    def __getitem__(self, rows: Array) -> Inputs:
        return Inputs(self.raw.iloc[rows], self.matrix[rows], self.names)


@dataclass(frozen=True)
class Model:
    """An estimator, with the form in which it takes its input."""

    estimator: Any
    takes: Literal["matrix", "frame", "raw", "array"] = "matrix"
    on_link: bool = False  # a regressor that works on the link's scale
    columns: Sequence[Hashable] = ()  # of the raw input
    stand_ins: pd.DataFrame | None = None  # one row of constants, for columns that stay hidden
    units: tuple[float, float] = (0.0, 1.0)  # it learns ``units[0] + units[1] * y``
    mean: float = 0.0  # of the target that it was fitted to

    @property
    def frozen(self) -> bool:
        """Whether the user has fitted it already."""
        return isinstance(self.estimator, FrozenEstimator)

    def fit(self, link: Link, inputs: Inputs, y: Array, weight: Array) -> Model:
        """Return a fitted copy."""
        mean = float(np.average(y, weights=weight))
        if self.frozen:
            # A regressor may give points, such as 300 to 850, and not a probability.
            points = (
                not is_classifier(self.estimator)
                and np.ptp(np.r_[0, 1, np.ravel(self.estimator.predict(self._view(inputs)))]) > 2
            )
            return replace(self, mean=mean, on_link=bool(points))
        if y.min() == y.max():
            return replace(self, estimator=None, mean=mean)
        if is_classifier(self.estimator):
            if not np.isin(y, (0, 1)).all():
                # A probability is a good outcome and a bad one, weighted.
                inputs = inputs[np.tile(np.arange(len(y)), 2)]
                y, weight = np.repeat([1, 0], len(y)), np.r_[weight * y, weight * (1 - y)]
            y = y.astype(int)
        elif self.on_link:
            y = link.score(y, mean)
        else:
            y = self.units[0] + self.units[1] * y
        name = weight_parameter(self.estimator)
        weights = {name: weight} if name and np.ptp(weight) > 0 else {}
        with config_context(enable_metadata_routing=False):
            fitted = clone(self.estimator).fit(self._view(inputs), y, **weights)
        return replace(self, estimator=fitted, mean=mean)

    def score(self, link: Link, inputs: Inputs) -> Array:
        """Predict on the link's scale, relative to the training mean.

        The mean of the other folds runs against a fold's own, which would hide a weak signal.
        """
        estimator = self.estimator
        if estimator is None:
            return np.zeros(len(inputs.matrix))
        X = self._view(inputs)
        if hasattr(estimator, "decision_function") and link is Link.LOGIT:
            score = estimator.decision_function(X)
        elif hasattr(estimator, "predict_proba"):
            score = link.score(estimator.predict_proba(X)[:, -1], self.mean)
        elif is_classifier(estimator):
            score = estimator.predict(X) == estimator.classes_[-1]
        elif self.on_link:
            score = estimator.predict(X)
        else:
            score = link.score((estimator.predict(X) - self.units[0]) / self.units[1], self.mean)
        score = np.asarray(score, dtype=float).reshape(len(inputs.matrix))
        if not np.isfinite(score).all():
            raise ValueError(f"The estimator {estimator!r} predicted NaN or infinity.")
        return score if self.frozen else score - link.score(self.mean, self.mean)

    def _view(self, inputs: Inputs) -> Any:
        if self.takes == "matrix":
            return inputs.matrix
        if self.takes == "frame":
            return pd.DataFrame(inputs.matrix, columns=list(inputs.names), copy=False)
        raw = inputs.raw.reset_index(drop=True)
        if self.stand_ins is not None:
            constants = self.stand_ins.iloc[np.zeros(len(raw), dtype=int)].reset_index(drop=True)
            raw = pd.concat(
                [raw.drop(columns=constants.columns, errors="ignore"), constants], axis=1
            )
        raw = raw[list(self.columns)]
        named = self.takes == "raw" and any(isinstance(name, str) for name in self.columns)
        return raw if named else raw.to_numpy()


def weight_parameter(estimator: Any) -> str | None:
    """Return the name under which an estimator's fit takes weights, if it does."""
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        inner = weight_parameter(last)
        return inner and f"{name}__{inner}"
    if hasattr(estimator, "cv") and hasattr(estimator, "estimator"):  # a search passes them on
        return "sample_weight" if weight_parameter(estimator.estimator) == "sample_weight" else None
    return "sample_weight" if has_fit_parameter(estimator, "sample_weight") else None


def logistic(alpha: float, **options: Any) -> LogisticRegression:
    """Make a logistic regression with a ridge penalty. Before scikit-learn 1.10, that is 1 / C."""
    penalty = {"alpha": alpha} if "alpha" in LogisticRegression().get_params() else {"C": 1 / alpha}
    return LogisticRegression(**{"max_iter": 1_000} | penalty | options)


def default_models(link: Link, inputs: Inputs, y: Array, seed: int) -> list[list[Model]]:
    """Return linear, kernel and forest candidates. The best of each kind goes into the blend."""
    n = len(y)
    if link is Link.LOGIT and np.isin(y, (0, 1)).all():
        ridge = [logistic(alpha) for alpha in (333, 33, 2)]
        smooth = [logistic(alpha) for alpha in (1, 0.1)]
    else:
        ridge = [Ridge(alpha) for alpha in (1_000, 100, 10, 0.1)]
        smooth = [Ridge(alpha) for alpha in (1, 0.03)]
    # Least squares finds the same few columns as a logistic lasso, and recalibration does the rest.
    noise = float(link.score(y, y.mean()).std()) / n**0.5
    lasso = [Lasso(alpha * noise, max_iter=5_000, tol=1e-3) for alpha in (2.8, 1.8, 1.1, 0.4)]
    leaf = int(np.clip(n**0.5 / 2, 4, 200))
    forest = partial(RandomForestRegressor, random_state=seed)
    if link is Link.LOG:  # a spread matters less than a mean, and is noisier
        return [
            [Model(x, on_link=True) for x in ridge],
            [Model(forest(30, min_samples_leaf=2 * leaf, max_features=0.5))],
        ]

    gamma = 0.5 / (inputs.matrix.var(axis=0).sum() or 1)
    kernel = Nystroem(gamma=gamma, n_components=int(np.clip(n // 4, 1, 150)), random_state=seed)
    linear = (ridge, lasso, [make_pipeline(kernel, last) for last in smooth])
    return [
        *([Model(x, on_link=True) for x in kind] for kind in linear),
        # One forest is smooth, for noisy outcomes; the other has small leaves, for sharp structure.
        [Model(forest(150, min_samples_leaf=leaf, max_features=0.2))],
        [
            Model(
                ExtraTreesRegressor(
                    60, min_samples_leaf=leaf // 2, max_features=0.5, random_state=seed
                )
            )
        ],
    ]
