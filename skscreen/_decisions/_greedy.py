"""Whole decisions, changed one item at a time. No step passes a cap or breaks a row that is met."""

from __future__ import annotations

import numpy as np

from .._problem import Amount
from .._tolerances import OVER_A_CAP, TINY
from .._validation import Array
from ._choice import Choice

_RUN = 1_000  # items looked at before those that no longer fit are dropped


class Greedy:
    """Decisions under way, with the room that they leave in each row."""

    def __init__(self, choice: Choice, funded: Array) -> None:
        self.choice, self.funded = choice, funded.copy()
        limits = choice.limits
        self.slack = choice.slack(funded) + OVER_A_CAP * np.maximum(
            np.abs(limits.required), choice.row_units * ~limits.is_cap
        )

    def meet_floors(self, profit: Array, only: Array | bool = True) -> Greedy:
        """Mend broken rows: fund those who help the most for the money, or drop the worst."""
        choice, limits = self.choice, self.choice.limits
        for row in np.flatnonzero((self.slack < 0) & only).tolist():
            this = np.arange(len(limits)) == row
            rows = np.flatnonzero(limits.parts_under(this)[choice.cell])
            helps = choice[rows].profit(limits.rates(this))
            adds = (helps > 0) & ~self.funded[rows]
            drops = (helps < 0) & self.funded[rows]
            self._switch(rows[adds], choice.cost[rows[adds]] / helps[adds], +1, until=row)
            self._switch(rows[drops], profit[rows[drops]] / -helps[drops], -1, until=row)
        return self

    def top_up(self) -> Greedy:
        """Spend what is left on those who fit it. They may be far from the margin."""
        choice = self.choice
        rows = self._affordable(np.flatnonzero(~self.funded))
        worth = choice[rows].profit(choice.reward)
        rows, worth = rows[worth > 0], worth[worth > 0]
        self._switch(rows, choice.cost[rows] / worth, +1)
        return self

    def _switch(
        self, rows: Array, order_by: Array, direction: int, until: int | None = None
    ) -> None:
        """Fund or drop items in some order, each if it fits, until a row is met."""
        rows, slack = rows[np.argsort(order_by, kind="stable")], self.slack
        while len(rows := self._affordable(rows) if direction > 0 else rows):
            columns = self.choice[rows[:_RUN]].columns()
            for item, start, end in zip(
                rows[:_RUN], columns.indptr, columns.indptr[1:], strict=False
            ):
                if until is not None and slack[until] >= 0:
                    return
                at, change = columns.indices[start:end], direction * columns.data[start:end]
                if (slack[at] + change >= np.minimum(slack[at], 0)).all():
                    slack[at] += change
                    self.funded[item] = direction > 0
            rows = rows[_RUN:]

    def _affordable(self, rows: Array) -> Array:
        """Keep the items that no cap rules out by their cost or their count alone."""
        choice, limits = self.choice, self.choice.limits
        caps = limits.entries[limits.is_cap[limits.entries.row]]
        room = np.full((len(Amount), limits.n_parts), np.inf)
        np.minimum.at(
            room,
            (caps.amount, caps.part),
            np.maximum(self.slack[caps.row], 0) / (TINY - caps.coefficient),
        )
        money = np.where(room[Amount.ALLOCATIONS] >= 1, room[Amount.ALLOCATION_COST], -1)
        return rows[choice.cost[rows] <= money[choice.cell[rows]]]
