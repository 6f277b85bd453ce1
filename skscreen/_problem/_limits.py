"""The budget and the constraints as one sparse matrix, which is all that the algorithms see."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._phrases import first_few
from .._tolerances import ROUNDING
from .._validation import Array, amount
from ._amounts import Amount, Amounts
from ._rows import Row, Sense

_MOST_NAMED = 10  # rows in one message


@dataclass(frozen=True)
class Coefficients:
    """The matrix's entries: what one unit of an amount, in one part, adds to a row's slack."""

    row: Array
    amount: Array
    part: Array
    coefficient: Array

    def __getitem__(self, kept: Array) -> Coefficients:
        return Coefficients(
            self.row[kept], self.amount[kept], self.part[kept], self.coefficient[kept]
        )


@dataclass(frozen=True)
class Limits:
    """Each row demands that its entries, times the totals, come to at least what is `required`.

    A cap has negative entries and requires minus its bound. The parts are groups at first, and
    cells after `on_cells`. The terms of `rows` always speak of groups.
    """

    rows: tuple[Row, ...]
    entries: Coefficients
    required: Array
    n_parts: int

    @classmethod
    def of(cls, rows: Sequence[Row], n_groups: int) -> Limits:
        """Put rows together."""
        terms = [(i, term) for i, row in enumerate(rows) for term in row.signed_terms()]
        for i, term in terms:
            if term.factor * {Amount.UTILITY: 1, Amount.BAD_OUTCOMES: -1}.get(term.amount, 0) < 0:
                raise ValueError(
                    f"{rows[i].name} would reward a worse result. A row may ask for utility or cap "
                    "bad outcomes, but not the reverse."
                )
        sizes = [len(term.groups) for _, term in terms]
        entries = Coefficients(
            row=np.repeat(np.array([i for i, _ in terms], dtype=np.intp), sizes),
            amount=np.repeat(np.array([term.amount for _, term in terms], dtype=np.intp), sizes),
            part=np.concatenate([np.zeros(0, np.intp), *(term.groups for _, term in terms)]),
            coefficient=np.repeat(np.array([term.factor for _, term in terms], dtype=float), sizes),
        )
        required = np.array([0 if row.per else row.sign * row.aim for row in rows], dtype=float)
        return cls(tuple(rows), entries[entries.coefficient != 0], required, n_groups)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, kept: Array) -> Limits:
        """Keep the rows that a mask marks."""
        entries = self.entries[kept[self.entries.row]]
        entries = replace(entries, row=(np.cumsum(kept) - 1)[entries.row])
        rows = tuple(row for row, is_kept in zip(self.rows, kept, strict=True) if is_kept)
        return Limits(rows, entries, self.required[kept], self.n_parts)

    @cached_property
    def is_rate(self) -> Array:
        """Mark the rows that bound a share."""
        return np.array([bool(row.per) for row in self.rows], dtype=bool)

    @cached_property
    def is_cap(self) -> Array:
        """Mark the rows that funding and screening nobody would meet with the most room."""
        return np.array([row.is_cap for row in self.rows], dtype=bool)

    @cached_property
    def is_exact(self) -> Array:
        """Mark the exact targets."""
        return np.array([row.sense is Sense.EXACTLY for row in self.rows], dtype=bool)

    @cached_property
    def is_budget(self) -> Array:
        """Mark the budget."""
        return np.array([row.is_budget for row in self.rows], dtype=bool)

    @cached_property
    def caps(self) -> Limits:
        """The caps alone."""
        return self[self.is_cap]

    def counting(self, *amounts: Amount) -> Array:
        """Mark the rows that have an entry for any of some amounts."""
        counted = self._marked(np.array(amounts), len(Amount))
        return self._marked(self.entries.row[counted[self.entries.amount]], len(self))

    def touching(self, parts: Array) -> Array:
        """Mark the rows that have an entry in any of the marked parts."""
        return self._marked(self.entries.row[parts[self.entries.part]], len(self))

    def parts_under(self, rows: Array) -> Array:
        """Mark the parts in which any of the marked rows has an entry."""
        return self._marked(self.entries.part[rows[self.entries.row]], self.n_parts)

    @staticmethod
    def _marked(positions: Array, n: int) -> Array:
        return np.bincount(positions, minlength=n) > 0

    def supplied(self, totals: Amounts) -> Array:
        """Return each row's entries times the totals."""
        x = self.entries
        return np.bincount(x.row, x.coefficient * totals.array[x.amount, x.part], len(self)) + 0.0

    def slack(self, totals: Amounts) -> Array:
        """Return the room left in each row. It is negative where the row is broken."""
        return self.supplied(totals) - self.required

    def passed_by(self, totals: Amounts) -> dict[int, float]:
        """Return the caps and the exact targets that some totals pass, and by how much."""
        over = np.where(self.is_exact, 1, -1) * self.slack(totals)
        passed = (self.is_cap | self.is_exact) & (over > ROUNDING * np.abs(self.required))
        return {i: float(over[i]) for i in np.flatnonzero(passed).tolist()}

    def named(self, amounts: dict[int, float]) -> str:
        """Name some rows for a message, each with its amount."""
        names = [f"{self.rows[i].name} by {amount(x)}" for i, x in amounts.items()]
        return first_few(names, _MOST_NAMED, "; ")

    def rates(self, duals: Array) -> Amounts:
        """Return what prices on the rows pay for one unit of each amount in each part."""
        x, shape = self.entries, (len(Amount), self.n_parts)
        paid = np.bincount(
            x.amount * self.n_parts + x.part, x.coefficient * duals[x.row], math.prod(shape)
        )
        return Amounts(paid.reshape(shape) + 0.0)

    @cached_property
    def unsigned(self) -> Limits:
        """The same rows with every entry positive, by which sizes are judged."""
        return replace(
            self, entries=replace(self.entries, coefficient=np.abs(self.entries.coefficient))
        )

    def columns(self, amounts: Amounts, part: Array) -> Any:
        """Return what each of k items, each in one part, supplies: a sparse (n_rows, k) matrix."""
        k, kinds = len(part), len(Amount)
        at = part.astype(np.intp)[:, None] * kinds + np.arange(kinds)
        placed = sparse.csc_array(
            (amounts.array.T.ravel(), at.ravel(), np.arange(k + 1) * kinds),
            (self.n_parts * kinds, k),
        )
        return self._matrix @ placed

    @cached_property
    def _matrix(self) -> Any:
        x, shape = self.entries, (len(self), self.n_parts * len(Amount))
        at = x.row, x.part * len(Amount) + x.amount
        return sparse.coo_array((x.coefficient, at), shape).tocsc()

    def requiring(self, required: Array) -> Limits:
        """Return the same rows with other bounds."""
        return replace(self, required=required)

    def after(self, done: Amounts) -> Limits:
        """Return what remains once some totals are settled. No cap or target goes below zero."""
        left = self.required - self.supplied(done)
        left = np.where(self.is_exact, np.maximum(left, 0), left)
        return self.requiring(np.where(self.is_cap, np.minimum(left, 0), left))

    def within(self, parts: Array) -> Limits:
        """Drop the entries outside the marked parts, and the rows that then have none."""
        return replace(self, entries=self.entries[parts[self.entries.part]])[self.touching(parts)]

    def cells(self) -> Array:
        """Give each group its cell: groups that no row tells apart share one."""
        cell, fresh = np.zeros(self.n_parts, dtype=np.intp), 1
        for term in (term for row in self.rows for term in (*row.measure, *row.per)):
            if len(term.groups) < self.n_parts:
                old = cell[term.groups]
                cell[term.groups] = fresh + (
                    np.unique(old, return_inverse=True)[1] if len(old) > 1 else 0
                )
                fresh += len(old)
        return np.unique(cell, return_inverse=True)[1].astype(
            np.min_scalar_type(2 * self.n_parts + 1)
        )

    def on_cells(self, cell: Array) -> Limits:
        """Restate the rows for cells. Any one group of a cell has the entries of them all."""
        first = self._marked(np.unique(cell, return_index=True)[1], self.n_parts)
        entries = self.entries[first[self.entries.part]]
        entries = replace(entries, part=cell[entries.part].astype(np.intp))
        return replace(self, entries=entries, n_parts=int(cell.max()) + 1)
