"""One way to fit any estimator of the user's."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from ..._model._feeds import EncodedFeed, RawFeed
from ..._model._inputs import Inputs, LevelEffects
from ..._model._links import Link
from ..._model._sklearn import is_linear_model
from ..._model._stage_scorers import NO_SCORE, Linear, MeanOfY, Opaque, StageScorer, blamed_on
from ..._tables._schema import Rows
from ..._validation import Array
from .._effects import fit_effects
from .._pilot import Sample

_PROBES, _SAME = 16, 1e-9  # made-up rows, on which a copy must agree with its original so closely
_POINTS = 2  # the span of a frozen regressor's predictions, from which they are no probabilities


@dataclass(frozen=True)
class OwnModel:
    """An estimator, with the form in which it takes its input."""

    estimator: Any
    feed: RawFeed | EncodedFeed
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

    def fit(self, link: Link, inputs: Inputs, sample: Sample) -> OwnModel:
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

        effects, held_out = fit_effects(link, inputs.levels, sample)
        inputs, y, weight = self._target(inputs.with_columns(held_out), sample)
        name = weight_parameter(self.estimator)
        weights = {name: weight} if name and np.ptp(weight) > 0 else {}
        estimator, X = unfitted_copy(self.estimator), self.feed(inputs)
        with config_context(enable_metadata_routing=False), blamed_on(self.feed):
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

    def scores(self, link: Link, inputs: Inputs) -> Array:
        """Return the score as a path of one step."""
        return self._asking(link)(link, inputs)[:, None]

    def ending_at(self, step: int) -> OwnModel:
        """Return the model itself, which has one step."""
        return self

    def scorer(self, link: Link) -> StageScorer:
        """Return what was learned: as plain arrays, if the estimator is a linear one."""
        return as_plain_arrays(self._asking(link))

    def _asking(self, link: Link) -> StageScorer:
        """Return the scorer that asks the estimator itself, relative to the training mean.

        The mean of the other folds runs against a fold's own, which would hide a weak signal.
        """
        if (estimator := self.estimator) is None:
            return NO_SCORE
        labels = list(getattr(estimator, "classes_", self.classes))
        # A frozen score may run either way, which the calibration finds out.
        good = len(labels) - 1 if self.frozen else labels.index(self.classes[1])
        ask, predicts = partial(Opaque, estimator, self.feed), None
        if hasattr(estimator, "decision_function") and link is Link.LOGIT:
            core = ask("decision_function", good)
        elif hasattr(estimator, "predict_proba"):
            core, predicts = ask("predict_proba", good), MeanOfY(self.mean)
        elif is_classifier(estimator):
            core = ask("predict", good)
        else:
            core = ask("predict", None)
            predicts = None if self.on_link else MeanOfY(self.mean, *self.units)
        centre = 0.0 if self.frozen else float(link.score(self.mean, self.mean))
        return StageScorer(core, self.effects, predicts, centre)


def as_plain_arrays(scorer: StageScorer) -> StageScorer:
    """Copy the coefficients of a linear model of scikit-learn's, if they give its answers."""
    core = scorer.core
    if not (isinstance(core, Opaque) and isinstance(core.feed, EncodedFeed)):
        return scorer
    estimator, positions = core.estimator, [slot.position for slot in core.feed.slots]
    # RANSAC's coefficients are those of the model that it settled on.
    fit = getattr(estimator, "estimator_", estimator)
    if (
        not is_linear_model(estimator)
        or None in positions
        or np.size(getattr(fit, "coef_", ())) != len(positions)
    ):
        return scorer
    order, sign = np.argsort(np.array(positions)), -1 if core.good == 0 else 1
    weights = sign * np.ravel(fit.coef_).astype(float)[order]
    intercept = sign * float(np.ravel(getattr(fit, "intercept_", 0))[0])
    linear = Linear(np.array(positions)[order], intercept, weights, estimator)

    X = np.random.default_rng(0).normal(size=(_PROBES, linear.columns[-1] + 1))
    nobody = Rows(pd.DataFrame(), {})
    own, copied = (
        core(Inputs(X, np.zeros((len(X), 0)), nobody, np.arange(len(X)))),
        linear(X[:, linear.columns]),
    )
    if np.allclose(copied, own, _SAME, _SAME):
        return replace(scorer, core=linear)
    if scorer.predicts and (own > 0).all() and np.allclose(copied, np.log(own), _SAME, _SAME):
        return replace(scorer, core=linear, predicts=replace(scorer.predicts, is_log=True))
    return scorer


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
