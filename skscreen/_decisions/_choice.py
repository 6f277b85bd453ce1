"""The choice that is left once screening is over and every value is known."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import take
from .._problem import Amount, Amounts, Limits, Outcomes, Statement
from .._tolerances import AIMED_GAP, GAP
from .._validation import Array

_STILL_OPEN = (Amount.UTILITY, Amount.ALLOCATION_COST, Amount.ALLOCATIONS, Amount.BAD_OUTCOMES)


@dataclass(frozen=True)
class Choice:
    """Items of known value and cost to choose among, and the limits on the choice."""

    value: Array
    cost: Array
    weight: Array
    cell: Array
    outcomes: Outcomes | None  # None unless a limit counts bad outcomes
    limits: Limits

    @classmethod
    def after(
        cls, statement: Statement, done: Amounts, rows: Array, value: Array, weight: Array
    ) -> Choice:
        """State the choice among some rows of a problem, once some totals are settled."""
        pool, limits = statement.pool, statement.limits
        cell = limits.cells()
        counts_bad = limits.counting(Amount.BAD_OUTCOMES).any()
        return cls(
            value=value,
            cost=take(pool.allocation_cost, rows),
            weight=weight,
            cell=cell[pool.part[rows]].astype(np.intp),
            outcomes=pool.outcomes[rows] if pool.outcomes and counts_bad else None,
            limits=limits.after(done).on_cells(cell)[open_rows(limits)],
        )

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, rows: Array) -> Choice:
        terms = self.value[rows], take(self.cost, rows), take(self.weight, rows), self.cell[rows]
        return Choice(*terms, self.outcomes and self.outcomes[rows], self.limits)

    def _figures(self, count: Array) -> dict[str, Array]:
        figures = {
            "utility": count * self.value,
            "allocation_cost": count * self.cost,
            "allocations": count,
        }
        if self.outcomes is not None:
            figures["bad_outcomes"] = self.outcomes.bad_outcomes(figures["utility"], count)
        return figures

    def totals_by(self, share: Array | float, part: Array, n_parts: int) -> Amounts:
        """Add up a share of each item, within parts."""
        return Amounts.sums(part, n_parts, **self._figures(share * self.weight))

    def totals(self, share: Array) -> Amounts:
        """Add up a share of each item, within cells."""
        taken = np.flatnonzero(share)
        return self[taken].totals_by(share[taken], self.cell[taken], self.limits.n_parts)

    def slack(self, share: Array) -> Array:
        """Return the room that a share of each item leaves in each row."""
        return self.limits.slack(self.totals(share))

    def columns(self) -> Any:
        """Return what one of each item adds to each row's slack, as a sparse matrix."""
        return self.limits.columns(
            Amounts.of(len(self), **self._figures(np.ones(len(self)))), self.cell
        )

    def profit(self, rates: Amounts) -> Array:
        """Return what one of each item is worth at some rates."""
        profit = (
            rates.utility[self.cell] * self.value + rates.allocation_cost[self.cell] * self.cost
        )
        profit += rates.allocations[self.cell]
        if self.outcomes is not None:
            profit += rates.bad_outcomes[self.cell] * self.outcomes.bad_outcomes(self.value, 1.0)
        return profit

    @cached_property
    def typical(self) -> Amounts:
        """The size of one item, in each amount."""
        if not len(self):
            return Amounts(np.ones((len(Amount), 1)))
        # Results may all be next to nothing, and a floor would then dwarf them.
        asked = self.limits.required[self.limits.counting(Amount.UTILITY)].max(initial=0)
        value = max(np.abs(self.value).mean(), asked / self.weight.sum())
        return Amounts.of(
            1,
            utility=value or 1,
            allocation_cost=self.cost.mean() or 1,
            allocations=1,
            bad_outcomes=1,
        )

    @cached_property
    def row_units(self) -> Array:
        """How far a typical item moves each row."""
        entries, units = self.limits.unsigned.entries, np.zeros(len(self.limits))
        np.maximum.at(
            units, entries.row, entries.coefficient * self.typical.array[entries.amount, 0]
        )
        return np.where(units > 0, units, 1)

    @cached_property
    def scales(self) -> Array:
        """What each row's shortfall is a share of: its bound, or else one item."""
        scales = np.where(self.limits.required != 0, np.abs(self.limits.required), self.row_units)
        if (is_rate := self.limits.is_rate).any():
            # A rate's bound is no amount, so take what its two sides come to for half the items.
            half = abs(self.totals(np.full(len(self), 0.5)))
            one_side = self.limits.unsigned.supplied(half) / 2
            scales[is_rate] = np.maximum(one_side, self.row_units)[is_rate]
        return scales

    @cached_property
    def reward(self) -> Amounts:
        """The rates of the objective: utility, or under an exact target, money saved."""
        typical, exact = self.typical, self.limits.parts_under(self.limits.is_exact)
        return Amounts.of(
            len(exact),
            utility=~exact,
            allocation_cost=exact * -typical.utility / typical.allocation_cost,
            # A token charge, so that nobody is funded for nothing.
            allocations=-typical.utility * np.where(exact, GAP, AIMED_GAP / 10),
        )


def open_rows(limits: Limits) -> Array:
    """Mark the rows on which allocations still bear."""
    return limits.counting(*_STILL_OPEN)
