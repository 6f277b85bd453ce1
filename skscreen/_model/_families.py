"""The shape of what screening reveals, around a given mean and standard deviation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._validation import Array
from ..distributions import Beta, Discrete, Distribution, Normal, SharedDiscrete
from ._links import top_of

FAMILIES = ("auto", "empirical", "beta", "normal", "bernoulli")

# Cells of probabilities: so many for each unit of logit or of log spread, out to so many units.
_STEPS, _REACH = 12, 12
_CLIPPINGS = 6  # each at least halves what the last one left wrong
_MOST_STRETCH = 1.5  # beyond this, a shape would be piled up at the bounds and be another shape
_ALL_OR_NOTHING = 0.02  # a concentration at which a beta is all but the outcome itself
FLAT = 1e-9  # a spread that is rounding


@dataclass(frozen=True)
class Shapes:
    """Standardised residuals of pilot rows that share a group and have a similar estimate."""

    tables: Array  # (n_shapes, n_atoms), each with mean 0 and variance 1
    first: Array  # each group's first table
    edges: list[Array]  # for each group, the estimates at which one table gives way to the next

    def table_of(self, mean: Array, group: Array) -> Array:
        """Return each applicant's table."""
        table = self.first[group]
        for code, edges in enumerate(self.edges):
            if len(edges):
                table[group == code] += np.searchsorted(edges, mean[group == code])
        return table


@dataclass(frozen=True)
class Family:
    """A family by name. With `bounded`, results are probabilities."""

    name: str
    bounded: bool
    shapes: Shapes | None = None
    ceiling: float = 1.0  # at which they level off

    def build(
        self, mean: Array, std: Array, group: Array, zero: Array | float, one: Array | float
    ) -> Distribution:
        """Return the distribution in utility: a result of 0 is worth `zero`, and 1 `one`."""
        span, estimate = one - zero, mean
        if self.ceiling < 1:
            top = top_of(mean, self.ceiling)
            mean, std, span, one = mean / top, std / top, span * top, zero + span * top
        if self.name == "normal":
            return Normal(zero + span * mean, np.abs(span) * std)
        if self.name == "beta":
            with np.errstate(divide="ignore", invalid="ignore"):
                concentration = np.maximum(mean * (1 - mean) / std**2 - 1, _ALL_OR_NOTHING)
            return Beta(mean, np.where(std > 0, concentration, np.inf), utility=(zero, one))
        if self.name == "bernoulli":
            results = np.where(std[:, None] > 0, [0, 1], mean[:, None])
            values = np.reshape(zero, (-1, 1)) + np.reshape(span, (-1, 1)) * results
            return Discrete(values, np.column_stack([1 - mean, mean]))
        assert self.shapes is not None
        tables = self.shapes.tables
        table = self.shapes.table_of(estimate, group)
        scale = std
        if self.bounded:
            tables, table, scale = _within_bounds(tables, table, mean, std)
        if np.any(span < 0):
            tables, table = np.vstack([tables, -tables]), table + len(tables) * (span < 0)
        return SharedDiscrete(
            tables, table=table, shift=zero + span * mean, scale=np.abs(span) * scale
        )


def _within_bounds(
    tables: Array, table: Array, mean: Array, std: Array
) -> tuple[Array, Array, Array]:
    """Fit the shapes into [0, 1], once for each cell of similar means and spreads.

    Return the cells' tables, and each applicant's cell and scale.
    """
    level = np.rint(_STEPS * special.logit(mean).clip(-_REACH, _REACH)).astype(int)
    width = np.rint(-_STEPS * np.log(std.clip(np.exp(-_REACH), 1))).astype(int)
    grid = len(tables), 2 * _STEPS * _REACH + 1, _STEPS * _REACH + 1
    cells, cell = np.unique(
        np.ravel_multi_index((table, level + _STEPS * _REACH, width), grid), return_inverse=True
    )
    table, level, width = np.unravel_index(cells, grid)
    centre = special.expit(level / _STEPS - _REACH)[:, None]
    spread = np.exp(-width / _STEPS)[:, None]

    # Clipping moves the mean and narrows the spread, so move and stretch the table back.
    shapes, shift, stretch = tables[table], centre, spread
    n_atoms = shapes.shape[1]
    for _ in range(_CLIPPINGS):
        clipped = np.minimum(np.maximum(shift + stretch * shapes, 0), 1)
        found = clipped.sum(axis=1, keepdims=True) / n_atoms
        clipped -= found
        narrowed = np.sqrt((clipped**2).sum(axis=1, keepdims=True) / n_atoms) / spread
        shift = shift + centre - found
        stretch = np.minimum(stretch / np.maximum(narrowed, FLAT), _MOST_STRETCH * spread)
    clipped /= spread
    down = np.maximum(-clipped[:, 0], FLAT)
    up = np.maximum(clipped[:, -1], FLAT)
    return clipped, cell, np.minimum(std, np.minimum(mean / down[cell], (1 - mean) / up[cell]))
