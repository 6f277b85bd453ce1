"""Recalibration: blend out-of-fold scores, and keep only what they demonstrably predict."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._validation import Array
from ._glm import GroupTerms, Terms, fit_glm
from ._links import Link
from ._pilot import Sample

ENOUGH_ROWS = 30  # for a group to be calibrated by itself

# Prior standard deviations of the coefficients.
_FREE = 100.0  # of the common level, which is not held back
# Of the effect of one standard deviation of a score. A few bad outcomes are often separable, and
# their best fit would call everyone else riskless.
_EFFECT = 1.0
_TREND = 2.0  # of the change in an earlier estimate's slope
# Where groups are large their levels are barely held back, because a floor rests on them.
_LEVEL = {Link.LOGIT: 0.5, Link.IDENTITY: 0.5, Link.LOG: 1.0}
_SLOPE = 0.3  # of a group's own slope
_SHARE = 0.15  # of each model's share, which evens out the shares of similar models
# A flexible model's prior rises from half of that, and is midway with so many of the rarer outcome.
_FEW_EVENTS = 150
_WORTH_SCORING = 0.25  # of the largest share. A model below it costs time and adds little
_CONSTANT = 1e-12  # a score that varies less is rounding


@dataclass(frozen=True)
class Hurdle:
    """How much of a fitted effect is believed, given the deviance that it saves out of fold."""

    least: float  # below this none of it, and little while it barely passes
    doubt: float = 0.0  # at this, half: the best of many models looks better than it is

    def believed(self, saved: float) -> float:
        """Return the share of the effect to keep."""
        if saved <= self.least:
            return 0.0
        return (1 - (self.least / saved) ** 2) * saved / (saved + self.doubt)


@dataclass(frozen=True)
class Calibration:
    """``(1 + trend) * base + level[g] + slope[g] * (scores - centre) @ blend``."""

    level: Array
    slope: Array
    trend: float
    centre: Array
    blend: Array

    def __call__(self, scores: Array, group: Array, base: Array | float = 0.0) -> Array:
        """Return the calibrated score."""
        signal = ((scores - self.centre) * self.blend).sum(axis=1)
        return (1 + self.trend) * base + self.level[group] + self.slope[group] * signal

    def rescaled(self, factor: Array) -> Calibration:
        """Adapt a calibration of ``scores * factor`` to the scores themselves."""
        centre = np.divide(self.centre, factor, out=np.zeros(len(factor)), where=factor != 0)
        return replace(self, centre=centre, blend=self.blend * factor)


def calibrate(
    link: Link,
    scores: Array,
    linear: Array,
    sample: Sample,
    n_groups: int,
    hurdle: Hurdle,
    base: Array | None,
) -> Calibration:
    """Regress y on the scores, with no negative weights, on top of an earlier estimate `base`.

    If the scores' effect fails the `hurdle`, `base` stays exactly as it is.
    """
    centre = np.average(scores, axis=0, weights=sample.weight)
    scores, offset = scores - centre, np.zeros(len(sample)) if base is None else base
    fit = partial(fit_glm, link, sample.y, sample.weight)
    common = Terms(np.column_stack([np.ones(len(sample)), offset]), np.array([_FREE, _TREND]))
    sizes = np.bincount(sample.group, minlength=n_groups)
    apart = ((sizes >= ENOUGH_ROWS) & (sizes < len(sample)))[sample.group]

    def by_group(columns: list[Array], priors: list[float]) -> GroupTerms | None:
        design = np.column_stack(columns).astype(float)
        return GroupTerms(design, np.array(priors), sample.group, n_groups) if apart.any() else None

    levels, k = by_group([apart], [_LEVEL[link]]), scores.shape[1]
    null = fit(common, levels, offset=offset)
    priors = _SHARE * np.where(linear, 1, _support_for_curves(link, sample.y))
    shares = fit(common.plus(scores, priors), levels, offset=offset, n_positive=k).shared[-k:]
    shares[shares < _WORTH_SCORING * shares.max()] = 0
    shares /= shares.sum() or 1
    # The prior has evened out the shares. It should not hold back their sum.
    blended = scores @ shares
    prior = _EFFECT / max(blended.std(), _CONSTANT)
    full = fit(common.plus(blended, prior), levels, offset=offset, n_positive=1)
    saved = 2 * (null.loss - full.loss) / full.dispersion
    saved /= design_effect(sample, (sample.y - full.mean) * blended)
    blend = shares * full.shared[-1] * hurdle.believed(saved)

    level, slope = np.zeros(n_groups), np.ones(n_groups)
    if base is not None and not blend.any():
        return Calibration(level, slope, 0.0, centre, blend)
    signal = scores @ blend
    own = by_group([apart, apart * signal], [_LEVEL[link], _SLOPE])
    final = fit(common, own, offset=offset + signal)
    intercept, trend = final.shared
    if own is not None:
        level, steeper = final.own.T
        slope = np.maximum(1 + steeper, 0)
    return Calibration(intercept + level, slope, float(trend), centre, blend)


def _support_for_curves(link: Link, y: Array) -> float:
    """Return how far a flexible model is trusted beside a linear one. Rare outcomes mislead it."""
    if not link.is_binary(y):
        return 1.0
    events = min(y.sum(), len(y) - y.sum())
    return float(1 + events / (events + _FEW_EVENTS)) / 2


def design_effect(sample: Sample, errors: Array) -> float:
    """Return how many times over a sum of errors varies because a cluster's rows err alike."""
    errors = sample.weight * errors
    alone, together = errors @ errors, (np.bincount(sample.cluster, errors) ** 2).sum()
    return float(max(together / alone, 1)) if alone else 1.0


def loss_and_slope(
    link: Link, score: Array, sample: Sample, *, signed: bool
) -> tuple[float, float]:
    """Correct one score's level and slope. Only a `signed` score may run against y."""
    if (std := score.std()) < _CONSTANT:
        return np.inf, 0.0
    design = np.column_stack([np.ones(len(sample)), (score - score.mean()) / std])
    terms = Terms(design, np.array([_FREE, _FREE]))
    fit = fit_glm(link, sample.y, sample.weight, terms, n_positive=int(not signed))
    return fit.loss, float(fit.shared[-1] / std)
