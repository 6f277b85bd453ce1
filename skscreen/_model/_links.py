"""The scales on which predictions are combined."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
from scipy import special

from .._validation import Array

_SMOOTHING = 0.01  # of a prediction toward the mean, which keeps 0 and 1 finite
_NEVER = 1e-9  # stands in for a mean of 0, whose logarithm is infinite
_HEADROOM = 0.05  # of an estimate, by which a result may pass it even at a ceiling
_FURTHEST = 25  # a score beyond this would round a chance to 1, which has no variance


class Link(Enum):
    """Logit for probabilities, log for variances, and identity for utilities."""

    LOGIT, LOG, IDENTITY = range(3)

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Link, (self.value,)  # skops cannot restore an Enum without this

    def score(self, prediction: Array | float, mean: float) -> Array:
        """Put predictions on this scale. `mean` is that of the target."""
        if self is Link.IDENTITY:
            return np.asarray(prediction)
        inside = np.clip(prediction, 0, 1 if self is Link.LOGIT else None)
        smooth = (1 - _SMOOTHING) * inside + _SMOOTHING * np.clip(mean, _NEVER, 1 - _NEVER)
        return special.logit(smooth) if self is Link.LOGIT else np.log(smooth)

    def is_binary(self, y: Array) -> bool:
        """Tell whether y holds outcomes, and not probabilities or amounts."""
        return self is Link.LOGIT and bool(np.isin(y, (0, 1)).all())

    def inverse(self, score: Array) -> Array:
        """Return to the target's scale."""
        if self is Link.IDENTITY:
            return score
        score = np.clip(score, -_FURTHEST, _FURTHEST)
        return special.expit(score) if self is Link.LOGIT else np.exp(score)

    def variance(self, mean: Array, ceiling: float = 1.0) -> Array:
        """Return the variance that goes with a mean, up to a constant."""
        if ceiling < 1:
            return mean * (top_of(mean, ceiling) - mean)
        if self is Link.IDENTITY:
            return np.ones_like(mean)
        return mean * (1 - mean) if self is Link.LOGIT else mean

    def loss(self, y: Array, mean: Array) -> Array:
        """Return half the deviance: the log loss of outcomes, half the squared error of utility."""
        if self is Link.IDENTITY:
            return (y - mean) ** 2 / 2
        if self is Link.LOG:
            return special.kl_div(y, mean)
        return special.rel_entr(y, mean) + special.rel_entr(1 - y, 1 - mean)


@dataclass(frozen=True)
class Scale:
    """The scale that learning works on: y is a probability there, or else is standardised."""

    link: Link
    origin: float = 0.0
    unit: float = 1.0

    def to_y(self, estimate: Any) -> Any:
        """Return to y's own units."""
        return self.origin + self.unit * estimate


def top_of(mean: Array, ceiling: float) -> Array:
    """Return the best result that each can have, where chances level off at a ceiling."""
    return np.clip(mean + _HEADROOM * mean, ceiling, 1)
