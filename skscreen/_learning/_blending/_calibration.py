"""Recalibration: blend out-of-fold scores, and keep only what they demonstrably predict."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._model._grouping import ENOUGH_ROWS
from ..._model._links import Link
from ..._model._stages import Calibration
from ..._validation import Array
from .._pilot import Sample
from ._glm import Fit, GroupRegressors, Regressors, fit_glm

# Prior standard deviations of the coefficients.
FREE = 100.0  # of the common level, which is not held back
# Of the effect of one standard deviation of a score. A few bad outcomes are often separable, and
# their best fit would call everyone else riskless.
_EFFECT = 1.0
_TREND = 2.0  # of the change in an earlier estimate's slope
# Where groups are large their levels are barely held back, because a floor rests on them.
_LEVEL = {Link.LOGIT: 0.5, Link.IDENTITY: 0.5, Link.LOG: 1.0}
_SLOPE = 0.3  # of a group's own slope
_SHARE = 0.15  # of each model's share, which evens out the shares of similar models
_SHARE_OF_BASE = 0.1  # of an earlier estimate's, which is calibrated on these very rows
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
        return (1 - (self.least / saved) ** 2) / (1 + (self.doubt / saved) ** 2)


class Footing(Enum):
    """How a stage treats the earlier estimate that it builds on."""

    KEPT = auto()  # the scores add to it. If they fail the hurdle, it stays exactly as it is
    RIVAL = auto()  # the same, but once they pass, it competes with them for its share
    SUSPECT = auto()  # its level and slope are corrected in each group, whatever the scores show


@dataclass(frozen=True)
class Base:
    """An earlier estimate, on the link's scale."""

    score: Array
    footing: Footing

    def __getitem__(self, rows: Array | slice) -> Base:
        return replace(self, score=self.score[rows])


class _Regression:
    """Regressions of one sample's y, in which large groups have terms of their own."""

    def __init__(self, link: Link, sample: Sample, n_groups: int) -> None:
        self.sample, self.n_groups = sample, n_groups
        self.fit = partial(fit_glm, link, sample.y, sample.weight)
        sizes = np.bincount(sample.group, minlength=n_groups)
        self.apart = ((sizes >= ENOUGH_ROWS) & (sizes < len(sample)))[sample.group]
        self.intercept = Regressors(np.ones((len(sample), 1)), np.array([FREE]))
        self.levels = self.by_group([self.apart], [_LEVEL[link]])

    def by_group(self, columns: list[Array], priors: list[float]) -> GroupRegressors | None:
        if not self.apart.any():
            return None
        design = np.column_stack(columns).astype(float)
        return GroupRegressors(design, np.array(priors), self.sample.group, self.n_groups)

    def blend(
        self, common: Regressors, scores: Regressors, offset: Array | float, least_share: float
    ) -> tuple[Array, Fit]:
        """Return the scores' weights, none negative, and the fit that they give."""
        fit = partial(self.fit, own=self.levels, offset=offset)
        k = len(scores.priors)
        shares = fit(common.plus(scores.columns, scores.priors), n_positive=k).shared[-k:]
        shares[shares < least_share * shares.max()] = 0
        shares /= shares.sum() or 1
        # The prior has evened out the shares. It should not hold back their sum.
        blended = scores.columns @ shares
        full = fit(common.plus(blended, _EFFECT / max(blended.std(), _CONSTANT)), n_positive=1)
        return shares * full.shared[-1], full


def calibrate(
    link: Link,
    scores: Array,
    linear: Array,
    sample: Sample,
    n_groups: int,
    hurdle: Hurdle,
    base: Base | None,
) -> Calibration:
    """Regress y on the scores, with no negative weights, on top of any earlier estimate."""
    regression = _Regression(link, sample, n_groups)
    centre = np.average(scores, axis=0, weights=sample.weight)
    scores = scores - centre
    earlier = np.zeros(len(sample)) if base is None else base.score
    models = Regressors(scores, _SHARE * np.where(linear, 1, _support_for_curves(link, sample.y)))

    # What do the scores add?
    common = regression.intercept.plus(earlier, _TREND)
    null = regression.fit(common, regression.levels, offset=earlier)
    blend, full = regression.blend(common, models, earlier, _WORTH_SCORING)
    saved = 2 * (null.loss - full.loss) / full.dispersion
    saved /= design_effect(sample, (sample.y - full.mean) * (scores @ blend))
    believed, trend = hurdle.believed(saved), np.zeros(n_groups)
    level, slope = np.zeros(n_groups), np.ones(n_groups)
    if base is not None and base.footing is not Footing.SUSPECT and not believed * blend.any():
        return Calibration(level, slope, trend, centre, 0 * blend)

    if base is not None and base.footing is Footing.RIVAL:
        # The scores saw the earlier columns too, and luck that flattered those would count twice.
        common = regression.intercept
        rivals = models.plus(earlier - earlier.mean(), _SHARE_OF_BASE)
        weights, _ = regression.blend(common, rivals, 0.0, least_share=0)
        blend, trend = weights[:-1], trend + believed * (weights[-1] - 1)
    blend = believed * blend

    # Set the level, and give large groups a level and a slope of their own.
    signal = scores @ blend
    apart = regression.apart
    middle = earlier.mean()
    is_suspect = base is not None and base.footing is Footing.SUSPECT
    columns = [apart, apart * signal, apart * (earlier - middle) * is_suspect]
    own = regression.by_group(columns, [_LEVEL[link], _SLOPE, _SLOPE])
    final = regression.fit(common, own, offset=(1 + trend[sample.group]) * earlier + signal)
    trend = trend + final.shared[1:].sum()  # there is no such term if the base has had its share
    if own is not None:
        level, own_slope, own_trend = final.own.T
        slope = np.maximum(1 + own_slope, 0)
        own_trend = np.maximum(own_trend, -np.abs(1 + trend))
        level, trend = level - own_trend * middle, trend + own_trend
    return Calibration(final.shared[0] + level, slope, trend, centre, blend)


def rescaled(calibration: Calibration, factor: Array) -> Calibration:
    """Adapt a calibration of ``scores * factor`` to the scores themselves."""
    centre = np.divide(calibration.centre, factor, out=np.zeros(len(factor)), where=factor != 0)
    return replace(calibration, centre=centre, blend=calibration.blend * factor)


def _support_for_curves(link: Link, y: Array) -> float:
    """Return how far a flexible model is trusted beside a linear one. Rare outcomes mislead it."""
    if not link.is_binary(y):
        return 1.0
    events = min(y.sum(), len(y) - y.sum())
    return float(1 + events / (events + _FEW_EVENTS)) / 2


def design_effect(sample: Sample, errors: Array) -> float:
    """Return how many times over a sum of errors varies because a cluster's rows err alike."""
    errors = sample.weight * errors
    alone = errors @ errors
    together = (np.bincount(sample.cluster, errors) ** 2).sum()
    return float(max(together / alone, 1)) if alone else 1.0


class Merit(NamedTuple):
    """How well one score does, once its level and slope are corrected."""

    loss: float  # in the units of a log likelihood
    slope: float


def loss_and_slope(link: Link, score: Array, sample: Sample, *, signed: bool) -> Merit:
    """Correct one score's level and slope. Only a `signed` score may run against y."""
    if (std := score.std()) < _CONSTANT:
        return Merit(np.inf, 0.0)
    design = np.column_stack([np.ones(len(sample)), (score - score.mean()) / std])
    terms = Regressors(design, np.array([FREE, FREE]))
    fit = fit_glm(link, sample.y, sample.weight, terms, n_positive=int(not signed))
    # Where the noise is unknown, it is the logarithm of the loss that is a likelihood.
    unknown_noise = sample.weight.sum() / 2 * np.log(fit.loss + _CONSTANT)
    return Merit(
        fit.loss if link.is_binary(sample.y) else unknown_noise, float(fit.shared[-1] / std)
    )
