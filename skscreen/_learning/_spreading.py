"""Learn how far screening moves each applicant's estimate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arrays import sum_by
from .._model._grouping import ENOUGH_ROWS
from .._model._inputs import Inputs
from .._model._links import Link
from .._model._stages import Spread
from .._tolerances import TINY
from .._validation import Array
from ._blending._calibration import Hurdle
from ._blending._crossfit import CrossFitter
from ._builtin._menu import for_spread
from ._pilot import Sample

# Errors in the mean pass for differences in spread, so the columns must show a lot.
_HURDLE = Hurdle(least=20)
_UNMOVED = 1e-20  # a squared change this small is rounding: screening has moved nothing


def fit_spread(
    fitter: CrossFitter,
    link: Link,
    inputs: Inputs,
    score: Array,
    results: Sample,
    ceiling: float,
    seed: int,
) -> tuple[Spread, Array]:
    """Learn from screened rows. Also return their out-of-fold standard deviations."""
    mean = link.inverse(score)
    group = results.group
    n_groups = fitter.n_groups
    change = (results.y - mean) ** 2 / link.variance(mean, ceiling)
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
    spread = Spread(link, levels(np.exp(fitted.score)), fitted.stage, ceiling)
    return spread, spread.std(group, score, fitted.score)
