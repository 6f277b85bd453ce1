"""The shape of what screening reveals, around a given mean and standard deviation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._labels import members_of
from .._validation import Array
from ..distributions import Beta, Discrete, Distribution, Normal, SharedDiscrete
from ._pilot import Sample

FAMILIES = ("auto", "empirical", "beta", "normal", "bernoulli")

_ATOMS = 128
_WINDOW = 300  # pilot rows behind one empirical shape
_MOST_SHAPES = 9  # for each group
# Cells of probabilities: so many for each unit of logit or of log spread, out to so many units.
_STEPS, _REACH = 12, 12
_CLIPPINGS = 6  # each at least halves what the last one left wrong
_MOST_STRETCH = 1.5  # beyond this, a shape would be piled up at the bounds and be another shape
# Families are compared where budgets put a cutoff: among the results, however tightly those lie.
_SHARES_DECLINED = np.linspace(0.05, 0.95, 10)
_ALL_OR_NOTHING = 0.02  # a concentration at which a beta is all but the outcome itself
_FLAT = 1e-9  # a spread that is rounding


@dataclass(frozen=True)
class Shapes:
    """Standardised residuals of pilot rows that share a group and have a similar estimate."""

    tables: Array  # (n_shapes, _ATOMS), each with mean 0 and variance 1
    first: Array  # each group's first table
    edges: list[Array]  # for each group, the estimates at which one table gives way to the next

    @classmethod
    def fit(cls, mean: Array, residual: Array, sample: Sample, n_groups: int) -> Shapes:
        """Learn the shapes. A small group takes those of the whole pilot."""
        tables: list[Array] = []

        def add(rows: Array) -> tuple[int, Array]:
            rows = rows[np.argsort(mean[rows], kind="stable")]
            first = len(tables)
            count = int(np.clip(2 * len(rows) // _WINDOW - 1, 1, _MOST_SHAPES))
            marks = np.linspace(0, len(rows), count + 2).astype(int)
            for start, stop in zip(marks, marks[2:], strict=False):
                tables.append(_atoms(residual[rows[start:stop]], sample.weight[rows[start:stop]]))
            return first, mean[rows[(marks[1:-2] + marks[2:-1]) // 2]]

        pooled = add(np.arange(len(mean)))
        members = members_of(sample.group, n_groups)
        own = [add(rows) if _WINDOW // 2 <= len(rows) < len(mean) else pooled for rows in members]
        return cls(
            np.array(tables), np.array([first for first, _ in own]), [edges for _, edges in own]
        )

    def table_of(self, mean: Array, group: Array) -> Array:
        """Return each applicant's table."""
        table = self.first[group]
        for code, edges in enumerate(self.edges):
            if len(edges):
                table[group == code] += np.searchsorted(edges, mean[group == code])
        return table


def _atoms(values: Array, weight: Array) -> Array:
    """Summarise a sample by the means of equally likely slices, then standardise."""
    order = np.argsort(values)
    mass = np.r_[0, np.cumsum(weight[order])] / weight.sum()
    partial = np.r_[0, np.cumsum((weight * values)[order])] / weight.sum()
    atoms = np.diff(np.interp(np.linspace(0, 1, _ATOMS + 1), mass, partial)) * _ATOMS
    return (atoms - atoms.mean()) / atoms.std() if atoms.std() > _FLAT else np.zeros(_ATOMS)


@dataclass(frozen=True)
class Family:
    """A family by name. With `bounded`, results are probabilities."""

    name: str
    bounded: bool
    shapes: Shapes | None = None

    def build(
        self, mean: Array, std: Array, group: Array, zero: Array | float, one: Array | float
    ) -> Distribution:
        """Return the distribution in utility: a result of 0 is worth `zero`, and 1 `one`."""
        span = one - zero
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
        table = self.shapes.table_of(mean, group)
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
    level = np.rint(_STEPS * np.clip(special.logit(mean), -_REACH, _REACH)).astype(int)
    width = np.rint(-_STEPS * np.log(np.clip(std, np.exp(-_REACH), 1))).astype(int)
    grid = len(tables), 2 * _STEPS * _REACH + 1, _STEPS * _REACH + 1
    cells, cell = np.unique(
        np.ravel_multi_index((table, level + _STEPS * _REACH, width), grid), return_inverse=True
    )
    table, level, width = np.unravel_index(cells, grid)
    centre = special.expit(level / _STEPS - _REACH)[:, None]
    spread = np.exp(-width / _STEPS)[:, None]

    # Clipping moves the mean and narrows the spread, so move and stretch the table back.
    shapes, shift, stretch = tables[table], centre, spread
    for _ in range(_CLIPPINGS):
        clipped = np.clip(shift + stretch * shapes, 0, 1)
        found = clipped.mean(axis=1, keepdims=True)
        clipped -= found
        narrowed = np.sqrt((clipped**2).mean(axis=1, keepdims=True)) / spread
        shift = shift + centre - found
        stretch = np.minimum(stretch / np.maximum(narrowed, _FLAT), _MOST_STRETCH * spread)
    clipped /= spread
    down = np.maximum(-clipped[:, 0], _FLAT)
    up = np.maximum(clipped[:, -1], _FLAT)
    return clipped, cell, np.minimum(std, np.minimum(mean / down[cell], (1 - mean) / up[cell]))


def choose_family(
    name: str, bounded: bool, mean: Array, std: Array, sample: Sample, n_groups: int
) -> Family:
    """Step 5: fit the named family or, for "auto", the one that best predicts held-out results."""
    parametric = Family("beta" if bounded else "normal", bounded)
    result = sample.y
    if name not in ("auto", "empirical"):
        return Family(name, bounded)
    residual = (result - mean) / np.maximum(std, _FLAT)

    def empirical(rows: Array) -> Family:
        shapes = Shapes.fit(mean[rows], residual[rows], sample.subset(rows), n_groups)
        return Family("empirical", bounded, shapes)

    if name == "auto":
        if len(result) < _WINDOW // 4 or not std.any():
            return parametric
        # A mass of equal results, such as no damage, is no place for a cutoff.
        cutoffs, advantage = np.quantile(np.unique(result), _SHARES_DECLINED), 0.0
        for fold in np.unique(sample.fold):
            test = sample.fold == fold
            for sign, family in ((1, parametric), (-1, empirical(sample.train[fold]))):
                fitted = family.build(mean[test], std[test], sample.group[test], 0.0, 1.0)
                # Brier scores summed over cutoffs are the ranked probability score.
                errors = sum((fitted.tail(c)[0] - (result[test] > c)) ** 2 for c in cutoffs)
                advantage += sign * float(sample.weight[test] @ errors)
        if advantage <= 0:
            return parametric
    return empirical(np.ones(len(result), dtype=bool))
