"""Choose the family of the screening results, and learn its shapes."""

from __future__ import annotations

import numpy as np

from .._labels import members_of
from .._model._families import FLAT, Family, Shapes
from .._validation import Array
from ._pilot import Sample

_ATOMS = 128
_WINDOW = 300  # pilot rows behind one empirical shape
_MOST_SHAPES = 9  # for each group
# Families are compared where budgets put a cutoff: among the results, however tightly those lie.
_SHARES_DECLINED = np.linspace(0.05, 0.95, 10)


def choose_family(
    name: str, bounded: bool, mean: Array, std: Array, sample: Sample, n_groups: int, ceiling: float
) -> Family:
    """Step 5: fit the named family or, for "auto", the one that best predicts held-out results."""
    parametric = Family("beta" if bounded else "normal", bounded, ceiling=ceiling)
    result = sample.y
    if name not in ("auto", "empirical"):
        return Family(name, bounded, ceiling=ceiling)
    residual = (result - mean) / np.maximum(std, FLAT)

    def empirical(rows: Array) -> Family:
        shapes = _fit_shapes(mean[rows], residual[rows], sample.subset(rows), n_groups)
        return Family("empirical", bounded, shapes, ceiling)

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


def _fit_shapes(mean: Array, residual: Array, sample: Sample, n_groups: int) -> Shapes:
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
    return Shapes(
        np.array(tables), np.array([first for first, _ in own]), [edges for _, edges in own]
    )


def _atoms(values: Array, weight: Array) -> Array:
    """Summarise a sample by the means of equally likely slices, then standardise."""
    order = np.argsort(values)
    mass = np.r_[0, np.cumsum(weight[order])] / weight.sum()
    partial = np.r_[0, np.cumsum((weight * values)[order])] / weight.sum()
    atoms = np.diff(np.interp(np.linspace(0, 1, _ATOMS + 1), mass, partial)) * _ATOMS
    return (atoms - atoms.mean()) / atoms.std() if atoms.std() > FLAT else np.zeros(_ATOMS)
