"""The budget and the constraints as rows of numbers, which is how the algorithms see them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ._constraints import Constraint, GroupCount, GroupUtility
from ._labels import locate
from ._validation import Array, amount

# What a policy amounts to in each group. Arrays of "totals" have one row for each.
UTILITY, COST, COUNT, SCREENINGS = range(4)
EVERYONE = -1


@dataclass(frozen=True)
class Limits:
    """Row r demands ``sign[r] * (totals[quantity[r], part[r]] - value[r]) >= 0``.

    A part is a group, a block of groups after `on_blocks`, or `EVERYONE`. An exact target is a
    floor whose part's utility is left out of the objective.
    """

    quantity: Array
    part: Array
    sign: Array
    value: Array
    exact: Array
    name: Array

    @classmethod
    def of(
        cls, budget: float | None, constraints: Sequence[Constraint], labels: Sequence[Hashable]
    ) -> Limits:
        """Translate a budget and constraints."""
        rows = []
        if budget is not None:
            rows.append((COST, EVERYONE, -1, budget, False, f"budget <= {amount(budget)}"))
        for constraint in constraints:
            quantity, part, subject = SCREENINGS, EVERYONE, "screenings"
            if isinstance(constraint, GroupUtility | GroupCount):
                part = locate(constraint.group, labels, f"{constraint!r} names the group")
                is_count = isinstance(constraint, GroupCount)
                quantity = COUNT if is_count else UTILITY
                subject = f"{labels[part]!r} {'count' if is_count else 'utility'}"
            for kind, value in constraint._bounds().items():
                symbol = {"at_least": ">=", "at_most": "<=", "exactly": "="}[kind]
                sign = -1 if kind == "at_most" else 1
                name = f"{subject} {symbol} {amount(value)}"
                rows.append((quantity, part, sign, value, kind == "exactly", name))
        types = (int, int, float, float, bool, object)
        return cls(*(np.array([row[i] for row in rows], dtype=t) for i, t in enumerate(types)))

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, rows: Array) -> Limits:
        return Limits(*(getattr(self, field.name)[rows] for field in fields(self)))

    def capped(self, quantity: int, value: float) -> Limits:
        """Add a cap on a quantity of the whole pool."""
        row: tuple[Any, ...] = (quantity, EVERYONE, -1, value, False, "")
        old = (getattr(self, field.name) for field in fields(self))
        return Limits(*(np.append(column, new) for column, new in zip(old, row, strict=True)))

    def cap(self, quantity: int) -> float:
        """Return the tightest cap on a quantity of the whole pool, or infinity."""
        return float(self.value[self.quantity == quantity].min(initial=np.inf))

    def parts_with(self, rows: Array, n_parts: int) -> Array:
        """Mark the parts to which any of the selected rows applies."""
        marked = np.zeros(n_parts + 1, dtype=bool)
        marked[self.part[rows]] = True
        return marked[:-1] | marked[EVERYONE]

    def used(self, totals: Array) -> Array:
        """Return what each row measures, from totals of shape ``(4, n_parts, ...)``."""
        with_sum = np.concatenate([totals, totals.sum(axis=1, keepdims=True)], axis=1)
        return with_sum[self.quantity, self.part]

    def slack(self, totals: Array) -> Array:
        """Return the room left in each row; it is negative where the row is broken."""
        return self.sign * (self.used(totals) - self.value)

    def rates(self, prices: Array, n_parts: int) -> Array:
        """Return what prices on the rows pay for a unit of each total, as ``(4, n_parts)``."""
        rates = np.zeros((4, n_parts + 1))
        np.add.at(rates, (self.quantity, self.part), self.sign * prices)
        return rates[:, :-1] + rates[:, -1:]

    def coefficients(self, totals: Array, part: Array) -> Array:
        """Return the signed ``(n_rows, k)`` use of each row by k items, each within one part."""
        applies = (self.part[:, None] == part) | (self.part[:, None] == EVERYONE)
        return self.sign[:, None] * totals[self.quantity] * applies

    def blocks(self, n_groups: int, apart: int | None = None) -> Array:
        """Give each constrained group a block. The others share one, so they are treated alike."""
        named = self.parts_with(self.part != EVERYONE, n_groups) | (np.arange(n_groups) == apart)
        blocks = np.unique(np.where(named, np.arange(n_groups), -1), return_inverse=True)[1]
        return blocks.astype(np.min_scalar_type(2 * n_groups + 1))

    def on_blocks(self, blocks: Array) -> Limits:
        """Renumber the parts from groups to blocks."""
        return replace(self, part=np.append(blocks.astype(int), EVERYONE)[self.part])


def sum_by(part: Array, n_parts: int, *columns: Array) -> Array:
    """Sum each column within parts."""
    if len(part) and part.min() == part.max():  # the usual case for a chunk, and far faster
        return np.outer([column.sum() for column in columns], np.arange(n_parts) == part[0]) + 0.0
    part = part.astype(np.intp, copy=False)
    return np.array([np.bincount(part, column, n_parts) for column in columns], dtype=float)
