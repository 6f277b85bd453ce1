"""Recalibration: blend out-of-fold scores, and keep only what they demonstrably predict."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from .._validation import Array
from ._links import Link

ENOUGH_ROWS = 30  # for a group to be calibrated by itself

# Prior standard deviations of a group's own level and of its own slope.
_LEVEL_PRIOR = {Link.LOGIT: 0.5, Link.IDENTITY: 0.5, Link.LOG: 1.0}
_SLOPE_PRIOR = 0.3
_BLEND_PRIOR = 0.15  # of each model's share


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
    y: Array,
    weight: Array,
    group: Array,
    n_groups: int,
    *,
    hurdle: float,
    base: Array | None = None,
) -> Calibration:
    """Regress y on the scores, with no negative weights, on top of an earlier estimate `base`.

    The scores' effect is dropped unless the deviance that it saves clears the `hurdle`, and is
    shrunk while it barely does. If it is dropped, `base` stays exactly as it is.
    """
    n, k = scores.shape
    centre = np.average(scores, axis=0, weights=weight)
    scores, offset = scores - centre, np.zeros(n) if base is None else base
    large = np.flatnonzero(np.bincount(group, minlength=n_groups) >= ENOUGH_ROWS)
    large = large if n_groups > 1 else large[:0]
    members = (group[:, None] == large).astype(float)
    fixed = np.column_stack([np.ones(n), offset, members])
    # Where groups are large their levels are barely held back, because a floor rests on them.
    priors = np.r_[100, 2, np.full(len(large), _LEVEL_PRIOR[link])]

    _, null, _ = _fit(link, fixed, y, weight, offset, priors)
    design = np.column_stack([fixed, scores])
    shares = _fit(link, design, y, weight, offset, np.r_[priors, np.full(k, _BLEND_PRIOR)], k)[0][
        -k:
    ]
    shares /= shares.sum() or 1
    # The prior has evened out the shares of similar models. It should not hold back their sum.
    design = np.column_stack([fixed, scores @ shares])
    full, loss, dispersion = _fit(link, design, y, weight, offset, np.r_[priors, 30], 1)
    saved = 2 * (null - loss) / dispersion
    kept = full[-1] * (1 - (hurdle / saved) ** 2) if saved > hurdle else 0.0
    blend = shares * kept
    level, slope = np.zeros(n_groups), np.ones(n_groups)
    if base is not None and not kept:
        return Calibration(level, slope, 0.0, centre, blend)

    signal = scores @ blend
    design = np.column_stack([fixed, members * signal[:, None]])
    priors = np.r_[priors, np.full(len(large), _SLOPE_PRIOR)]
    final, _, _ = _fit(link, design, y, weight, offset + signal, priors)
    level += final[0]
    level[large] += final[2 : 2 + len(large)]
    slope[large] = np.maximum(1 + final[2 + len(large) :], 0)
    return Calibration(level, slope, float(final[1]), centre, blend)


def loss_and_slope(
    link: Link, score: Array, y: Array, weight: Array, *, signed: bool
) -> tuple[float, float]:
    """Correct one score's level and slope. Only a `signed` score may run against y."""
    std = score.std()
    if std < 1e-12:
        return np.inf, 0.0
    design = np.column_stack([np.ones(len(y)), (score - score.mean()) / std])
    coef, loss, _ = _fit(
        link, design, y, weight, np.zeros(len(y)), np.array([100, 30]), int(not signed)
    )
    return loss, float(coef[1] / std)


def _fit(
    link: Link,
    design: Array,
    y: Array,
    weight: Array,
    offset: Array,
    priors: Array,
    positive: int = 0,
) -> tuple[Array, float, float]:
    """Fit a GLM whose last few coefficients are not negative. Return them, loss and dispersion.

    scikit-learn's GLMs have no offset, no bounds and no fractional outcomes.
    """
    p = design.shape[1]
    lower = np.r_[np.full(p - positive, -np.inf), np.zeros(positive)]
    coef, dispersion = np.zeros(p), 1.0
    binary = link is Link.LOGIT and np.isin(y, (0, 1)).all()

    def penalised(coef: Array) -> float:
        loss = weight @ link.loss(y, link.inverse(offset + design @ coef))
        return float(loss + dispersion * ((coef / priors) ** 2).sum() / 2)

    for _ in range(30):
        mean = link.inverse(offset + design @ coef)
        variance = link.variance(mean)
        if not binary:
            dispersion = max(weight @ (y - mean) ** 2 / (weight @ variance), 1e-10)
        curvature = design.T @ (design * (weight * variance)[:, None])
        pull = curvature @ coef + design.T @ (weight * (y - mean))
        root = np.linalg.cholesky(curvature + np.diag(dispersion / priors**2 + 1e-10 * len(y)))
        aim = optimize.lsq_linear(root.T, np.linalg.solve(root, pull), (lower, np.inf), "bvls").x
        step, before = aim - coef, penalised(coef)
        while np.abs(step).max() > 1e-7 and penalised(coef + step) > before:
            step /= 2
        coef = coef + step
        if np.abs(step).max() < 1e-6:
            break
    return coef, float(weight @ link.loss(y, link.inverse(offset + design @ coef))), dispersion
