"""Bend a calibration where the pilot shows that it is no straight line."""

from __future__ import annotations

import numpy as np

from ..._model._links import Link
from ..._model._stages import Bend, Stage
from ..._validation import Array
from .._pilot import Sample
from ._calibration import FREE, design_effect
from ._glm import Regressors, fit_glm

# Quantiles of the score. They crowd at the top, since that is where a plan funds.
_KNOTS = (0.05, 0.2, 0.4, 0.6, 0.75, 0.87, 0.95)
# Prior standard deviations of the change in slope: at one knot, and at all of them alike.
_KINK, _CURVE = 1.0, 0.3
_LEAST_SLOPE = 0.02  # keeps the order strict
_LEVELLING = 0.7  # a slope at the top below which chances level off
_CEILING = 0.99  # the quantile of the results at which they then do
_FAR = 1e3  # beyond any score, so that the ends go on straight


def bend_of(link: Link, score: Array, sample: Sample, hurdle: float) -> Bend | None:
    """Fit a rising linear spline to a calibrated score.

    It counts from the `hurdle` on, in deviance saved, and in full from twice that.
    """
    knots = np.unique(np.quantile(score, _KNOTS, method="inverted_cdf"))
    knots = knots[(knots > score.min()) & (knots < score.max())]
    if not len(knots):
        return None
    centred, hinges = score - score.mean(), np.maximum(score[:, None] - knots, 0)
    level = Regressors(np.ones((len(sample), 1)), np.array([FREE]))
    line = level.plus(centred, FREE)
    straight, curved = (
        fit_glm(link, sample.y, sample.weight, x, offset=score)
        for x in (line, line.plus(hinges, _KINK).plus(hinges.sum(axis=1), _CURVE))
    )
    change, residual = curved.mean - straight.mean, sample.y - straight.mean
    saved = 2 * (straight.loss - curved.loss) / curved.dispersion
    saved /= design_effect(sample, residual * change)
    if link is Link.IDENTITY and saved > 0:  # amounts may be noisiest just where it bends
        saved /= max(
            sample.mean((residual * change) ** 2) / sample.mean(change**2) / curved.dispersion, 1
        )
    if saved <= hurdle:
        return None
    believed = 1 if saved >= 2 * hurdle else saved / hurdle - 1

    # Only the difference from the line counts, so a slope that was held back stays so.
    (_, tilt), (_, first, *kinks, curve) = straight.shared, curved.shared
    slopes = np.maximum(1 + believed * np.cumsum(np.r_[first - tilt, kinks + curve]), _LEAST_SLOPE)
    points = np.r_[knots[0] - _FAR, knots, knots[-1] + _FAR]
    values = np.r_[0, np.cumsum(slopes * np.diff(points))]
    values += score.mean() - np.interp(score, points, values).mean()
    offset = np.interp(score, points, values)
    return Bend(
        points, values + fit_glm(link, sample.y, sample.weight, level, offset=offset).shared
    )


def ceiling_of(stage: Stage, results: Array) -> float:
    """Return the chance at which a stage's results level off, or 1."""
    if stage.link is not Link.LOGIT or (bend := stage.calibration.bend) is None:
        return 1.0
    return float(np.quantile(results, _CEILING)) if bend.slopes[-1] < _LEVELLING else 1.0
