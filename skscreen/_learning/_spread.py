"""How far screening moves each applicant's estimate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._limits import sum_by
from .._validation import Array
from ._calibration import ENOUGH_ROWS
from ._crossfit import Fitted, Sample, Stage
from ._links import Link
from ._models import Inputs, default_models

# Errors in the mean pass for differences in spread, so the columns must show a lot.
_HURDLE = 20.0


@dataclass(frozen=True)
class Spread:
    """A variance for each group, times a factor that the known columns predict."""

    link: Link
    level: Array
    stage: Stage | None

    def __call__(self, inputs: Inputs, group: Array, score: Array) -> Array:
        """Return the standard deviation, given the pre-screening score."""
        factor = self.stage(_with_score(inputs, score), group) if self.stage else 0.0
        return self.std(group, score, factor)

    def std(self, group: Array, score: Array, log_factor: Array | float) -> Array:
        """Put the parts together. A probability cannot vary more than the outcome itself."""
        relative = self.level[group] * np.exp(log_factor)
        if self.link is Link.LOGIT:
            relative = np.minimum(relative, 1)
        return np.sqrt(relative * self.link.variance(self.link.inverse(score)))


def fit_spread(
    fit: Callable[..., Fitted],
    link: Link,
    inputs: Inputs,
    score: Array,
    results: Sample,
    n_groups: int,
    seed: int,
) -> tuple[Spread, Array]:
    """Learn from screened rows. Also return their out-of-fold standard deviations."""
    mean, group = link.inverse(score), results.group
    change = (results.y - mean) ** 2 / link.variance(mean)
    if change.max() < 1e-20:
        return Spread(link, np.zeros(n_groups), None), np.zeros(len(score))

    def levels(factor: Array) -> Array:
        seen, expected = sum_by(group, n_groups, results.weight * change, results.weight * factor)
        own = np.bincount(group, minlength=n_groups) >= ENOUGH_ROWS
        return np.where(own, seen / (expected + 1e-200), seen.sum() / expected.sum())

    # Taking out each group's level, and the largest few changes, keeps one group's long tail
    # from hiding what the columns say.
    relative = change / (levels(np.ones(len(change)))[group] + 1e-200)
    relative = np.minimum(relative, np.sort(relative)[-1 - len(relative) // 100])
    inputs, target = _with_score(inputs, score), results._replace(y=relative)
    kinds = default_models(Link.LOG, inputs, relative, seed)
    fitted = fit(Link.LOG, kinds, inputs, target, hurdle=_HURDLE)
    spread = Spread(link, levels(np.exp(fitted.score)), fitted.stage)
    return spread, spread.std(group, score, fitted.score)


def _with_score(inputs: Inputs, score: Array) -> Inputs:
    return Inputs(inputs.raw, np.column_stack([inputs.matrix, score]), [*inputs.names, "score"])
