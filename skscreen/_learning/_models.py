"""One way to fit and score any estimator of the user's."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from .._validation import Array
from ._inputs import Inputs, LevelEffects
from ._links import Link
from ._pilot import Sample

_POINTS = 2  # the span of a frozen regressor's predictions, from which they are no probabilities


class EstimatorError(ValueError):
    """The user's estimator failed on what it was given."""


class Feed(Protocol):
    """Puts inputs in the form that a user's estimator takes."""

    def __call__(self, inputs: Inputs) -> Any:
        """Return its X."""


@dataclass(frozen=True)
class Model:
    """An estimator, with the form in which it takes its input."""

    estimator: Any
    feed: Feed
    on_link: bool = False  # a frozen regressor that gives points, and no probability
    units: tuple[float, float] = (0.0, 1.0)  # a regressor learns ``units[0] + units[1] * y``
    classes: tuple[Any, Any] = (0, 1)  # a classifier learns these for bad and good
    mean: float = 0.0  # of the target that it was fitted to
    effects: LevelEffects | None = None
    linear = False

    @property
    def frozen(self) -> bool:
        """Whether the user has fitted it already."""
        return is_frozen(self.estimator)

    def fit(self, link: Link, inputs: Inputs, sample: Sample) -> Model:
        """Return a fitted copy."""
        mean = sample.mean(sample.y)
        if self.frozen:
            if is_classifier(self.estimator) or hasattr(self.estimator, "predict_proba"):
                return replace(self, mean=mean)
            # A regressor may give points, such as 300 to 850, and not a probability.
            span = np.ptp(np.r_[0, 1, np.ravel(self.estimator.predict(self.feed(inputs)))])
            return replace(self, mean=mean, on_link=bool(span > _POINTS))
        if sample.y.min() == sample.y.max():
            return replace(self, estimator=None, mean=mean)

        effects, held_out = LevelEffects.fit(link, inputs.levels, sample)
        inputs, y, weight = self._target(inputs.with_columns(held_out), sample)
        name = weight_parameter(self.estimator)
        weights = {name: weight} if name and np.ptp(weight) > 0 else {}
        estimator, X = unfitted_copy(self.estimator), self.feed(inputs)
        with config_context(enable_metadata_routing=False), self._blamed():
            estimator.fit(X, y, **weights)
        return replace(self, estimator=estimator, mean=mean, effects=effects)

    def _target(self, inputs: Inputs, sample: Sample) -> tuple[Inputs, Array, Array]:
        """Put y in the estimator's terms."""
        y, weight = sample.y, sample.weight
        if not is_classifier(self.estimator):
            origin, unit = self.units
            return inputs, origin + unit * y, weight
        if not np.isin(y, (0, 1)).all():
            # A probability is a good outcome and a bad one, weighted.
            inputs = inputs[np.tile(np.arange(len(y)), 2)]
            y, weight = np.repeat([1, 0], len(y)), np.r_[weight * y, weight * (1 - y)]
        return inputs, np.array(self.classes)[y.astype(int)], weight

    def score(self, link: Link, inputs: Inputs) -> Array:
        """Predict on the link's scale, relative to the training mean.

        The mean of the other folds runs against a fold's own, which would hide a weak signal.
        """
        if self.estimator is None:
            return np.zeros(len(inputs))
        if self.effects is not None:
            inputs = inputs.with_columns(self.effects(inputs.levels))
        X = self.feed(inputs)
        with self._blamed():
            score = np.asarray(self._predict(link, X), dtype=float).reshape(len(inputs))
        if not np.isfinite(score).all():
            raise ValueError(f"The estimator {self.estimator!r} predicted NaN or infinity.")
        return score if self.frozen else score - link.score(self.mean, self.mean)

    def scores(self, link: Link, inputs: Inputs) -> Array:
        """Return the score as a path of one step."""
        return self.score(link, inputs)[:, None]

    def ending_at(self, step: int) -> Model:
        """Return the model itself, which has one step."""
        return self

    def _predict(self, link: Link, X: Any) -> Array:
        estimator = self.estimator
        labels = list(getattr(estimator, "classes_", self.classes))
        # A frozen score may run either way, which the calibration finds out.
        good = len(labels) - 1 if self.frozen else labels.index(self.classes[1])
        if hasattr(estimator, "decision_function") and link is Link.LOGIT:
            return estimator.decision_function(X) * (1 if good else -1)
        if hasattr(estimator, "predict_proba"):
            return link.score(np.asarray(estimator.predict_proba(X))[:, good], self.mean)
        if is_classifier(estimator):
            return estimator.predict(X) == labels[good]
        if self.on_link:
            return estimator.predict(X)
        origin, unit = self.units
        return link.score((estimator.predict(X) - origin) / unit, self.mean)

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        """Say which form of the table the estimator failed on."""
        try:
            yield
        except (ValueError, TypeError, KeyError) as error:
            raise EstimatorError(f"The estimator failed on {self.feed}: {error}") from error


def is_frozen(estimator: Any) -> bool:
    """Tell whether an estimator is frozen, or is a pipeline of frozen steps."""
    if isinstance(estimator, Pipeline):
        return all(is_frozen(step) for _, step in estimator.steps)
    return isinstance(estimator, FrozenEstimator)


def unfitted_copy(estimator: Any) -> Any:
    """Clone an estimator. CatBoost copies its list parameters, so `clone` refuses it."""
    try:
        return clone(estimator, safe=False)
    except RuntimeError:
        return copy.deepcopy(estimator)


def weight_parameter(estimator: Any) -> str | None:
    """Return the name under which an estimator's fit takes weights, if it does."""
    if isinstance(estimator, Pipeline):
        # A step that resamples the rows would leave the weights with the wrong ones.
        if any(hasattr(step, "fit_resample") for _, step in estimator.steps):
            return None
        name, last = estimator.steps[-1]
        inner = weight_parameter(last)
        return inner and f"{name}__{inner}"
    if hasattr(estimator, "cv") and hasattr(estimator, "estimator"):  # a search passes them on
        return "sample_weight" if weight_parameter(estimator.estimator) == "sample_weight" else None
    return "sample_weight" if has_fit_parameter(estimator, "sample_weight") else None
