"""How far screening moves each applicant's estimate."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import sum_by
from .._tolerances import TINY
from .._validation import Array
from ._calibration import ENOUGH_ROWS, Hurdle
from ._crossfit import CrossFitter, Stage
from ._defaults import for_spread
from ._inputs import Inputs
from ._links import Link
from ._pilot import Sample

# Errors in the mean pass for differences in spread, so the columns must show a lot.
_HURDLE = Hurdle(least=20)
_UNMOVED = 1e-20  # a squared change this small is rounding: screening has moved nothing


@dataclass(frozen=True)
class Spread:
    """A variance for each group, times a factor that the known columns predict."""

    link: Link
    level: Array
    stage: Stage | None

    def __call__(self, inputs: Inputs, group: Array, score: Array) -> Array:
        """Return the standard deviation, given the pre-screening score."""
        factor = self.stage(inputs.with_columns(score), group) if self.stage else 0.0
        return self.std(group, score, factor)

    def std(self, group: Array, score: Array, log_factor: Array | float) -> Array:
        """Put the parts together. A probability cannot vary more than the outcome itself."""
        relative = self.level[group] * np.exp(log_factor)
        if self.link is Link.LOGIT:
            relative = np.minimum(relative, 1)
        return np.sqrt(relative * self.link.variance(self.link.inverse(score)))


def fit_spread(
    fitter: CrossFitter,
    link: Link,
    inputs: Inputs,
    score: Array,
    results: Sample,
    seed: int,
) -> tuple[Spread, Array]:
    """Learn from screened rows. Also return their out-of-fold standard deviations."""
    mean = link.inverse(score)
    group = results.group
    n_groups = fitter.n_groups
    change = (results.y - mean) ** 2 / link.variance(mean)
    if change.max() < _UNMOVED:
        return Spread(link, np.zeros(n_groups), None), np.zeros(len(score))

    def levels(factor: Array) -> Array:
        seen, expected = sum_by(group, n_groups, results.weight * change, results.weight * factor)
        own = np.bincount(group, minlength=n_groups) >= ENOUGH_ROWS
        return np.where(own, seen / (expected + TINY), seen.sum() / expected.sum())

    # Taking out each group's level, and the largest few changes, keeps one group's long tail
    # from hiding what the columns say.
    relative = change / (levels(np.ones(len(change)))[group] + TINY)
    relative = np.minimum(relative, np.sort(relative)[-1 - len(relative) // 100])
    inputs = inputs.with_columns(score)
    target = replace(results, y=relative)
    kinds = for_spread(relative, seed)
    fitted = fitter.fit(Link.LOG, kinds, inputs, target, hurdle=_HURDLE)
    spread = Spread(link, levels(np.exp(fitted.score)), fitted.stage)
    return spread, spread.std(group, score, fitted.score)
