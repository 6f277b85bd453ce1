"""What a model is given: encoded columns, and the effects of categories with many levels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._tables._encoding import Encoder
from .._tables._schema import Rows
from .._validation import Array
from ._links import Link
from ._pilot import Sample

_INNER_FOLDS = 10  # a row's effect then rests on nearly as many rows as a new applicant's does


@dataclass(frozen=True)
class Inputs:
    """Some rows, encoded. The table that they came from is sliced only if a model asks for it."""

    matrix: Array
    levels: Array  # (n, k): level numbers of the categories that have many
    source: Rows
    positions: Array  # in the source

    @classmethod
    def of(cls, encoder: Encoder, rows: Rows) -> Inputs:
        """Encode some rows."""
        return cls(encoder.matrix(rows), encoder.levels(rows), rows, np.arange(len(rows)))

    def __len__(self) -> int:
        return len(self.matrix)

    def __getitem__(self, rows: Array) -> Inputs:
        return Inputs(self.matrix[rows], self.levels[rows], self.source, self.positions[rows])

    @property
    def rows(self) -> Rows:
        """The rows as they were given and read."""
        return self.source[self.positions]

    def with_columns(self, columns: Array) -> Inputs:
        """Add columns to the matrix."""
        if not columns.size:
            return self
        return replace(self, matrix=np.column_stack([self.matrix, columns]))


@dataclass(frozen=True)
class LevelEffects:
    """How far each level's mean of y lies from the common one, shrunk by how few rows show it.

    scikit-learn's TargetEncoder does this too, but takes no weights, and its inner folds would
    split one person's rows.
    """

    tables: list[Array]  # one for each category. The last entry is zero, for any other level
    telling: Array  # the categories in which a typical level's own mean counts for over half

    @classmethod
    def fit(cls, link: Link, levels: Array, sample: Sample) -> tuple[LevelEffects, Array]:
        """Learn the effects. Also return each row's own, as learned from the other rows."""
        tables = []
        held_out = np.zeros(levels.shape)
        trust = np.zeros(levels.shape[1])
        for j, level in enumerate(levels.T):
            table, held_out[:, j], trust[j] = _effects(link, level, sample)
            tables.append(table)
        return cls(tables, np.flatnonzero(trust > 0.5)), held_out

    def __call__(self, levels: Array) -> Array:
        """Return each row's effects."""
        effects = np.zeros(levels.shape)
        for j, (level, table) in enumerate(zip(levels.T, self.tables, strict=True)):
            effects[:, j] = table[np.clip(level, -1, len(table) - 1)]
        return effects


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
