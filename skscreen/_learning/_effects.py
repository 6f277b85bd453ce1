"""Learn the effects of the levels of categories that have many."""

from __future__ import annotations

import numpy as np

from .._model._inputs import LevelEffects
from .._model._links import Link
from .._validation import Array
from ._pilot import Sample

_INNER_FOLDS = 10  # a row's effect then rests on nearly as many rows as a new applicant's does


def fit_effects(link: Link, levels: Array, sample: Sample) -> tuple[LevelEffects, Array]:
    """Learn the effects. Also return each row's own, as learned from the other rows.

    scikit-learn's TargetEncoder does this too, but takes no weights, and its inner folds would
    split one person's rows.
    """
    tables = []
    held_out = np.zeros(levels.shape)
    trust = np.zeros(levels.shape[1])
    for j, level in enumerate(levels.T):
        table, held_out[:, j], trust[j] = _effects(link, level, sample)
        tables.append(table)
    # A category is telling if a typical level's own mean counts for over half.
    return LevelEffects(tables, np.flatnonzero(trust > 0.5)), held_out


def _effects(link: Link, level: Array, sample: Sample) -> tuple[Array, Array, float]:
    """Return the levels' effects, the rows' held-out effects, and a level's mean weight."""
    rows = np.flatnonzero(level >= 0)
    held_out = np.zeros(len(level))
    if not len(rows):
        return np.zeros(1), held_out, 0.0
    level, sample = level[rows], sample[rows]
    mean, n_levels = sample.mean(sample.y), int(level.max()) + 2
    fold, shape = sample.cluster % _INNER_FOLDS, (n_levels, _INNER_FOLDS)
    size, excess = (
        np.bincount(level * _INNER_FOLDS + fold, x, n_levels * _INNER_FOLDS).reshape(shape)
        for x in (sample.weight, sample.weight * (sample.y - mean))
    )
    whole_size, whole_excess = size.sum(axis=1), excess.sum(axis=1)
    prior = _prior_rows(whole_size, whole_excess, float(sample.weight @ (sample.y - mean) ** 2))
    if np.isinf(prior):
        return np.zeros(1), held_out, 0.0

    def effect(excess: Array, size: Array) -> Array:
        return link.score(mean + excess / (size + prior), mean) - link.score(mean, mean)

    held_out[rows] = effect(
        (whole_excess[:, None] - excess)[level, fold], (whole_size[:, None] - size)[level, fold]
    )
    unit = held_out.std() or 1
    trust = float(np.average(whole_size / (whole_size + prior), weights=whole_size))
    return effect(whole_excess, whole_size) / unit, held_out / unit, trust


def _prior_rows(size: Array, excess: Array, squares: float) -> float:
    """Return the variance within levels over that between them, by one-way analysis of variance.

    A level's own mean counts for half once it has that many rows.
    """
    size, excess = size[size > 0], excess[size > 0]
    total, between = size.sum(), float((excess**2 / size).sum())
    if len(size) < 2 or total < len(size) + 1:
        return np.inf
    within = (squares - between) / (total - len(size))
    variance = (between - (len(size) - 1) * within) / (total - (size**2).sum() / total)
    # At least one row, so that a level whose few rows agree is never taken for a certainty.
    return max(within / variance, 1.0) if variance > 0 else np.inf
