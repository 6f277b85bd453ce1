"""Explain why a problem has no plan, and what would give it one."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._problem import Amount, Limits, Row
from .._tolerances import ROUNDING
from .._validation import Array, amount, round_toward
from ..exceptions import InfeasibleError, SolverError
from ._goal import Goal
from ._search import Search

_MOST_HINTS, _MOST_NAMED = 3, 8
_MOST_SEARCHES, _FEW_SEARCHES = 50, 10  # spent on narrowing the conflict down
_MANY_ROWS = 50  # beyond which each search is slow, and a few must do
_DIGITS, _DIGITS_OF_A_RATE = 7, 3
_EDGE = 10 * ROUNDING  # the gap to which the best that can be had is sought


def check_targets(limits: Limits) -> None:
    """Refuse an exact target below another demand on the same applicants' utility."""
    floors = [
        row
        for row, counts in zip(limits.rows, limits.counting(Amount.UTILITY), strict=True)
        if counts
    ]
    for target in (limits.rows[i] for i in np.flatnonzero(limits.is_exact)):
        for other in floors:
            if other.bound > target.bound and np.array_equal(
                other.measure[0].groups, target.measure[0].groups
            ):
                raise InfeasibleError(
                    f"No plan meets {target.name} and {other.name} together. Keep one."
                )


class Conflict:
    """Limits that cannot all be met, given for groups, with each group's cell."""

    def __init__(self, search: Search, limits: Limits, cell: Array) -> None:
        self.search, self.size, self.cell = search, search.responder.size, cell
        self.limits, self.n_groups = limits.on_cells(cell), limits.n_parts

    def explain(self) -> InfeasibleError:
        """Name a small set of limits in conflict, and the values at which the conflict ends."""
        conflict = self._narrowed()
        names = [row.name for row, is_in in zip(self.limits.rows, conflict, strict=True) if is_in]
        more = [f"{len(names) - _MOST_NAMED:,} more limits"] * (len(names) > _MOST_NAMED)
        opening = (
            f"No plan meets "
            f"{' and '.join(names[:_MOST_NAMED] + more)}{' together' * (len(names) > 1)}."
        )
        return InfeasibleError(" ".join([opening, *self._advice(conflict)]))

    def _is_feasible(self, limits: Limits) -> bool:
        with suppress(SolverError):  # limits at the very edge count as met
            return self.search.run(Goal.utility(limits, self.size, False), math.inf) is not None
        return True

    def _narrowed(self) -> Array:
        """Drop rows for as long as the rest still conflict: many at a time, and at last each."""
        n = len(self.limits)
        conflict, searches = (
            np.ones(n, dtype=bool),
            _FEW_SEARCHES if n > _MANY_ROWS else _MOST_SEARCHES,
        )
        pending = (
            [np.array([row]) for row in range(n)]
            if n <= searches
            else np.array_split(np.arange(n), 2)
        )
        for rows in itertools.islice(pending, searches):  # the list grows as it goes
            conflict[rows] = False
            conflict[rows] = is_needed = self._is_feasible(self.limits[conflict])
            if is_needed and len(rows) > 1:
                pending += np.array_split(rows, 2)
        return conflict

    def _advice(self, conflict: Array) -> Iterator[str]:
        limits, everything = self.limits, np.arange(len(self.limits))
        hints = _MOST_HINTS if len(limits) <= _MANY_ROWS else 1
        for kind in (~limits.is_cap, limits.is_cap & ~limits.is_budget):
            for i in np.flatnonzero(conflict & kind)[:hints]:
                # If the other limits conflict among themselves, answer within this conflict alone.
                for others in (everything != i, conflict & (everything != i)):
                    if (edge := self._edge(int(i), others)) is not None:
                        yield (
                            _sentence(limits.rows[i], edge)
                            + " under the other limits" * bool(others.any())
                            + "."
                        )
                        break
        for i in np.flatnonzero(limits.is_budget):
            edge = self._edge(int(i), everything != i)
            yield (
                "No budget would suffice."
                if edge is None
                else f"{_sentence(limits.rows[i], edge)}."
            )

    def _edge(self, i: int, others: Array) -> float | None:
        """Return the best bound that one row can have beside some others, on the safe side."""
        row = self.limits.rows[i]
        with suppress(SolverError):
            if row.per:
                return self._edge_of_a_rate(i, others)
            if found := self.search.run(Goal.most_slack(i, self.limits, others, self.size), _EDGE):
                best = row.sign * self.limits.supplied(found.totals)[i]
                return round_toward(best, -row.sign, _DIGITS)
        return None

    def _edge_of_a_rate(self, i: int, others: Array) -> float | None:
        """Bisect between the rate asked for and the loosest one: a floor of 0, or a cap of 1."""
        row, kept = (
            self.limits.rows[i],
            [x for x, is_kept in zip(self.limits.rows, others, strict=True) if is_kept],
        )

        def works(bound: float) -> bool:
            return self._is_feasible(
                Limits.of([*kept, replace(row, bound=bound)], self.n_groups).on_cells(self.cell)
            )

        loose, tight = 0.0 if row.sign > 0 else max(1.0, row.bound), row.bound
        if not works(loose):
            return None
        for _ in range(4 * (_DIGITS_OF_A_RATE + 1)):  # four halvings give a digit
            middle = (loose + tight) / 2
            loose, tight = (middle, tight) if works(middle) else (loose, middle)
        return round_toward(loose, -row.sign, _DIGITS_OF_A_RATE)


def _sentence(row: Row, edge: float) -> str:
    if row.advice:
        return row.advice.replace("{edge}", amount(edge))
    return (
        f"The limit on {row.subject} can be no {'higher' if row.sign > 0 else 'lower'} than "
        f"{amount(edge)}"
    )
