"""One fitted model of a stage's blend."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy.spatial import distance

from .._validation import Array
from ._feeds import EncodedFeed, RawFeed
from ._inputs import Changed, Inputs, LevelEffects
from ._links import Link
from ._trees import Trees


class EstimatorError(ValueError):
    """The user's estimator failed on what it was given."""


@contextmanager
def blamed_on(feed: RawFeed | EncodedFeed) -> Iterator[None]:
    """Say which form of the table an estimator failed on."""
    try:
        yield
    except (ValueError, TypeError, KeyError) as error:
        raise EstimatorError(f"The estimator failed on {feed}: {error}") from error


@dataclass(frozen=True)
class Linear:
    """A weighted sum of some columns."""

    columns: Array  # of the inputs, in rising order
    intercept: float
    weights: Array
    estimator: Any = None  # the user's own that these came from. It is there to be inspected

    def __call__(self, X: Array) -> Array:
        """Score rows that have just the `columns`."""
        return self.intercept + X @ self.weights


@dataclass(frozen=True)
class Kernel:
    """A weighted sum of a row's likeness to each of some landmarks."""

    columns: Array
    intercept: float
    weights: Array
    landmarks: Array
    gamma: float

    def __call__(self, X: Array) -> Array:
        """Score rows that have just the `columns`."""
        likeness = distance.cdist(X, self.landmarks, "sqeuclidean")
        likeness *= -self.gamma
        return self.intercept + np.exp(likeness, out=likeness) @ self.weights


@dataclass(frozen=True)
class Opaque:
    """A user's estimator that is no plain array, with the way in which it is asked."""

    estimator: Any
    feed: RawFeed | EncodedFeed
    method: Literal["decision_function", "predict_proba", "predict"]
    good: int | None  # the good outcome's position in a classifier's classes

    def __call__(self, inputs: Inputs) -> Array:
        """Return a number for each row that rises with the good outcome."""
        X = self.feed(inputs)
        with blamed_on(self.feed):
            answer = np.asarray(getattr(self.estimator, self.method)(X))
            if self.method == "predict_proba":
                answer = answer[:, self.good]
            elif self.method == "decision_function":
                answer = answer * (1 if self.good else -1)
            elif self.good is not None:
                answer = answer == getattr(self.estimator, "classes_", (0, 1))[self.good]
            answer = answer.astype(float).reshape(len(inputs))
        if not np.isfinite(answer).all():
            raise ValueError(f"The estimator {self.estimator!r} predicted NaN or infinity.")
        return answer


@dataclass(frozen=True)
class MeanOfY:
    """Says that a core gives no score, but the mean of ``origin + unit * y`` or its logarithm."""

    usual: float  # the mean of the y that it was fitted to
    origin: float = 0.0
    unit: float = 1.0
    is_log: bool = False


@dataclass(frozen=True)
class StageScorer:
    """A core, and what goes before and after it.

    The core's columns count through the matrix, then the `effects`, and then their codes.
    """

    core: Linear | Kernel | Trees | Opaque
    effects: LevelEffects | None  # None for a frozen estimator
    predicts: MeanOfY | None  # None if the core is on the link's scale already
    centre: float  # the score of the mean of y

    def __call__(self, link: Link, inputs: Inputs | Changed) -> Array:
        """Return the score, on the link's scale and relative to the mean of y."""
        answer = self._changed(inputs) if isinstance(inputs, Changed) else self._answer(inputs)
        if (mean := self.predicts) is not None:
            answer = np.exp(answer) if mean.is_log else answer
            answer = link.score((answer - mean.origin) / mean.unit, mean.usual)
        return answer - self.centre

    def _answer(self, inputs: Inputs) -> Array:
        if not isinstance(self.core, Opaque):
            return self.core(self._columns(inputs))
        return self.core(
            inputs.with_columns(self.effects(inputs.levels)) if self.effects else inputs
        )

    def _columns(self, inputs: Inputs) -> Array:
        assert not isinstance(self.core, Opaque)
        columns, width = self.core.columns, inputs.matrix.shape[1]
        if not len(columns) or columns[-1] < width:
            return inputs.matrix if len(columns) == width else inputs.matrix[:, columns]
        own, added = np.split(columns, [columns.searchsorted(width)])
        return np.hstack([inputs.matrix[:, own], self._added(inputs.levels)[:, added - width]])

    def _added(self, levels: Array) -> Array:
        assert self.effects is not None
        return np.hstack([self.effects(levels), self.effects.codes(levels)])

    def _changed(self, change: Changed) -> Array:
        if isinstance(core := self.core, Opaque):
            return self._answer(change.whole())
        if id(self) not in change.memo:
            X = self._columns(change.base)
            change.memo[id(self)] = X, core(X)
        (X, answer), columns = change.memo[id(self)], dict(change.columns)
        if change.levels is not None:
            columns |= enumerate(self._added(change.levels).T, change.base.matrix.shape[1])
        read = {self._place[at]: new for at, new in columns.items() if at in self._place}
        if not read:
            return answer
        if isinstance(core, Linear):
            return answer + sum(core.weights[j] * (new - X[:, j]) for j, new in read.items())
        X = X.copy(order="K")
        for j, new in read.items():
            X[:, j] = new
        return core(X)

    @cached_property
    def _place(self) -> dict[int, int]:
        assert not isinstance(self.core, Opaque)
        return {at: j for j, at in enumerate(self.core.columns.tolist())}


NO_SCORE = StageScorer(Linear(np.zeros(0, dtype=int), 0.0, np.zeros(0)), None, None, 0.0)
