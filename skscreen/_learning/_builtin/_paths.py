"""The default models. Each is a path: one fit gives predictions from the simplest to the richest.

All predict on the link's scale, as an array with a column for each step of the path.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

import numpy as np
from scipy import linalg
from scipy.spatial import distance
from sklearn import config_context
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import lasso_path
from sklearn.tree import DecisionTreeRegressor

from ..._model._links import Link
from ..._model._stage_scorers import Kernel, Linear
from ..._model._trees import N_CODES, Trees
from ..._validation import Array
from ._copying import copy_of_booster, copy_of_forest

_NEWTON_STEPS = 8  # at most, for each penalty. From the last one's answer, three are usual
_SETTLED = 0.05  # a change in the scores, after which Newton's next step would be invisible
_LONGEST_STEP = 3.0  # in a typical score. A longer one may overshoot where outcomes are separable
_MOST_RIDGE_COLUMNS = 1_000  # the work grows with their cube
_WIDE = 300  # columns, from which only the first step is taken: a fit by least squares
_LANDMARKS_EACH, _MOST_LANDMARKS = 10, 100  # of a kernel: for each column, and in all
_LASSO_TOLERANCE, _LASSO_PASSES = 1e-3, 2_000


class Path(Protocol):
    """An unfitted or a fitted path."""

    def fit(self, link: Link, X: Array, y: Array, weight: Array) -> Self:
        """Return a fitted copy."""

    def predict(self, X: Array) -> Array:
        """Return (n, n_steps)."""

    def ending_at(self, step: int) -> Self:
        """Return an unfitted copy that predicts this step alone."""

    def core(self) -> Linear | Kernel | Trees:
        """Return a fitted path of one step as plain arrays."""


def strongest(X: Array, y: Array, weight: Array, most: int) -> Array:
    """Return the positions of the columns that go with y the most, or of all if they are few."""
    if X.shape[1] <= most:
        return np.arange(X.shape[1])
    covariance = (weight * (y - np.average(y, weights=weight))) @ X
    std = X.std(axis=0)
    strength = np.divide(
        np.abs(covariance), std, out=np.zeros(len(std)), where=np.ptp(X, axis=0) > 0
    )
    return np.sort(np.argsort(-strength, kind="stable")[:most])


@dataclass(frozen=True)
class LinearPath:
    """A path that is linear in the columns, with a step for each penalty."""

    penalties: tuple[float, ...]
    # (1 + n_columns, n_steps), the intercept first
    coefficients: Any = field(default=None, kw_only=True)

    def predict(self, X: Array) -> Array:
        """Return (n, n_steps)."""
        return self.coefficients[0] + X @ self.coefficients[1:]

    def ending_at(self, step: int) -> Self:
        """Return an unfitted copy that predicts this step alone."""
        return replace(self, penalties=self.penalties[step : step + 1])

    def core(self) -> Linear:
        """Return its one step as plain arrays."""
        intercept, weights = self.coefficients[0, 0], self.coefficients[1:, 0]
        return Linear(np.arange(len(weights)), float(intercept), weights)


@dataclass(frozen=True)
class Ridge(LinearPath):
    """A generalised linear model, under ever weaker penalties.

    scikit-learn's would start each penalty from nothing, and takes no fractional outcomes.
    """

    def fit(self, link: Link, X: Array, y: Array, weight: Array) -> Self:
        """Follow the path by Newton's method, each penalty from the last one's answer."""
        kept = strongest(X, y, weight, _MOST_RIDGE_COLUMNS)
        design = np.column_stack([np.ones(len(y)), X[:, kept]])
        mean = float(np.average(y, weights=weight))
        start = np.r_[link.score(mean, mean), np.zeros(len(kept))]
        one_step = link is Link.IDENTITY or len(kept) > _WIDE
        first, path = self._quadratic(link, design, y, weight, start), [start]
        for penalty in self.penalties:
            ridge = np.r_[0, np.full(len(kept), penalty)]
            at = start if one_step else path[-1]
            for _ in range(1 if one_step else _NEWTON_STEPS):
                gradient, curvature = (
                    first if at is start else self._quadratic(link, design, y, weight, at)
                )
                factor = linalg.cho_factor(curvature + np.diag(ridge), check_finite=False)
                step = linalg.cho_solve(factor, gradient - ridge * at, check_finite=False)
                size = float(np.sqrt(np.mean((design @ step) ** 2)))
                at = at + (step if one_step else step / max(size / _LONGEST_STEP, 1))
                if size < _SETTLED:
                    break
            path.append(at)
        coefficients = np.zeros((1 + X.shape[1], len(self.penalties)))
        coefficients[np.r_[0, 1 + kept]] = np.column_stack(path[1:])
        return replace(self, coefficients=coefficients)

    @staticmethod
    def _quadratic(
        link: Link, design: Array, y: Array, weight: Array, at: Array
    ) -> tuple[Array, Array]:
        mean = link.inverse(design @ at)
        rooted = design * np.sqrt(weight * link.variance(mean))[:, None]
        return (weight * (y - mean)) @ design, rooted.T @ rooted


@dataclass(frozen=True)
class Lasso(LinearPath):
    """A sparse linear model. Least squares finds the same few columns as the link's own loss.

    Its penalties are in standard errors of a coefficient.
    """

    most_columns: int

    def fit(self, link: Link, X: Array, y: Array, weight: Array) -> Self:
        """Follow the path by coordinate descent."""
        kept = strongest(X, y, weight, self.most_columns)
        mean = float(np.average(y, weights=weight))
        share = weight / weight.sum()
        centre, root = share @ X[:, kept], np.sqrt(len(y) * share)
        design = (X[:, kept] - centre) * root[:, None]
        target = (y - mean) * root
        alphas = np.array(self.penalties) * target.std() / np.sqrt(weight.sum())
        _, slopes, _ = lasso_path(
            design, target, alphas=alphas, tol=_LASSO_TOLERANCE, max_iter=_LASSO_PASSES
        )
        coefficients = np.zeros((1 + X.shape[1], len(alphas)))
        coefficients[1 + kept] = slopes / link.variance(np.array(mean))
        coefficients[0] = link.score(mean, mean) - centre @ coefficients[1 + kept]
        return replace(self, coefficients=coefficients)


@dataclass(frozen=True)
class KernelPath:
    """A ridge path on Nystroem's approximation of a Gaussian kernel: smooth, but not linear."""

    ridge: Ridge
    most_columns: int
    seed: int
    kept: Any = None
    nystroem: Any = None

    def fit(self, link: Link, X: Array, y: Array, weight: Array) -> Self:
        """Choose landmarks among the rows, and fit on the likeness to each."""
        kept = strongest(X, y, weight, self.most_columns)
        # At this width, two typical rows are alike by 1/e.
        gamma = 0.5 / (X[:, kept].var(axis=0).sum() or 1)
        n_landmarks = int(
            np.clip(len(y) // 4, 1, min(_LANDMARKS_EACH * len(kept), _MOST_LANDMARKS))
        )
        nystroem = Nystroem(gamma=gamma, n_components=n_landmarks, random_state=self.seed)
        ridge = self.ridge.fit(link, nystroem.fit_transform(X[:, kept]), y, weight)
        return replace(self, ridge=ridge, kept=kept, nystroem=nystroem)

    def predict(self, X: Array) -> Array:
        """Return (n, n_steps). Folding the coefficients in first spares a product for each row."""
        nystroem, coefficients = self.nystroem, self.ridge.coefficients
        likeness = distance.cdist(X[:, self.kept], nystroem.components_, "sqeuclidean")
        np.exp(-nystroem.gamma * likeness, out=likeness)
        return coefficients[0] + likeness @ (nystroem.normalization_.T @ coefficients[1:])

    def ending_at(self, step: int) -> Self:
        """Return an unfitted copy that predicts this step alone."""
        return replace(self, ridge=self.ridge.ending_at(step))

    def core(self) -> Kernel:
        """Return its one step as plain arrays."""
        nystroem, linear = self.nystroem, self.ridge.core()
        weights = nystroem.normalization_.T @ linear.weights
        return Kernel(
            self.kept, linear.intercept, weights, nystroem.components_, float(nystroem.gamma)
        )


@dataclass(frozen=True)
class Boosting:
    """Boosted trees, read off after several numbers of rounds."""

    rounds: tuple[int, ...]
    most_columns: int
    options: dict[str, Any]
    n_categories: int = 0  # the last columns, which hold level numbers
    kept: Any = None
    booster: Any = None

    def fit(self, link: Link, X: Array, y: Array, weight: Array) -> Self:
        """Fit the longest run. y must be outcomes, or else be on the identity link."""
        n_numbers, options = X.shape[1] - self.n_categories, self.options
        kept = strongest(X[:, :n_numbers], y, weight, self.most_columns)
        if self.n_categories:
            categories = len(kept) + np.arange(self.n_categories)
            options = options | {"categorical_features": categories, "max_bins": N_CODES}
            kept = np.r_[kept, n_numbers : X.shape[1]]
        kind = (
            HistGradientBoostingRegressor
            if link is Link.IDENTITY
            else HistGradientBoostingClassifier
        )
        booster = kind(max_iter=self.rounds[-1], early_stopping=False, **options)
        booster.fit(X[:, kept], y, sample_weight=weight if np.ptp(weight) else None)
        return replace(self, kept=kept, booster=booster)

    def predict(self, X: Array) -> Array:
        """Return (n, n_steps)."""
        method = "decision_function" if hasattr(self.booster, "classes_") else "predict"
        if len(self.rounds) == 1:
            return getattr(self.booster, method)(X[:, self.kept])[:, None]
        stages = enumerate(getattr(self.booster, f"staged_{method}")(X[:, self.kept]), 1)
        return np.column_stack([score for done, score in stages if done in self.rounds])

    def ending_at(self, step: int) -> Self:
        """Return an unfitted copy that predicts this step alone."""
        return replace(self, rounds=self.rounds[step : step + 1])

    def core(self) -> Trees:
        """Return its one step as plain arrays."""
        return copy_of_booster(self.booster, self.kept)


@dataclass(frozen=True)
class Forest:
    """A small random forest, which has one step. It is steadier than boosting on noisy outcomes.

    scikit-learn's forest spends more on cloning and checking each tree than on growing it.
    """

    n_trees: int
    most_columns: int
    most_rows: int  # for each tree
    options: dict[str, Any]
    seed: int
    kept: Any = None
    trees: Sequence[Any] = ()
    link: Link = Link.IDENTITY
    mean: float = 0.0

    def fit(self, link: Link, X: Array, y: Array, weight: Array) -> Self:
        """Fit the mean of y. Each tree gets rows that are drawn by their weights."""
        kept = strongest(X, y, weight, self.most_columns)
        n_rows = min(len(y), self.most_rows)
        X = X[:, kept].astype(np.float32)
        rng = np.random.RandomState(self.seed)
        trees = []
        with config_context(skip_parameter_validation=True):
            for drawn in rng.choice(len(y), (self.n_trees, n_rows), p=weight / weight.sum()):
                rows, counts = np.unique(drawn, return_counts=True)
                tree = DecisionTreeRegressor(random_state=rng, **self.options)
                trees.append(tree.fit(X[rows], y[rows], counts, check_input=False).tree_)
        mean = float(np.average(y, weights=weight))
        return replace(self, kept=kept, trees=trees, link=link, mean=mean)

    def predict(self, X: Array) -> Array:
        """Return (n, 1)."""
        rows = np.ascontiguousarray(X[:, self.kept], np.float32)
        total = np.reshape(sum(tree.predict(rows) for tree in self.trees), (-1, 1))
        return self.link.score(total / len(self.trees), self.mean)

    def ending_at(self, step: int) -> Self:
        """Return the forest itself."""
        return self

    def core(self) -> Trees:
        """Return the mean of y that it predicts, as plain arrays."""
        return copy_of_forest(self.trees, self.kept)
