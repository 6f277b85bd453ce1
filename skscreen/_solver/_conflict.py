"""Explain why a problem has no plan, and what would give it one."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._phrases import first_few
from .._problem import Amount, Limits, Row, Statement
from .._tolerances import EXACT, GAP
from .._validation import Array, amount, round_toward
from ..exceptions import InfeasibleError, SolverError
from ._goal import Goal
from ._search import Search

_MOST_HINTS, _MOST_NAMED = 3, 8
_MOST_SEARCHES, _FEW_SEARCHES = 50, 10  # spent on narrowing the conflict down
_MANY_ROWS = 50  # beyond which each search is slow, and a few must do
_DIGITS, _DIGITS_OF_A_RATE = 7, 3
_MOST_RATES = 20  # steps toward the best rate. Four are usual, and any of them can be had


def check_targets(limits: Limits) -> None:
    """Refuse an exact target below another demand on the same applicants' utility."""
    floors = list(itertools.compress(limits.rows, limits.counting(Amount.UTILITY)))
    for target in itertools.compress(limits.rows, limits.is_exact):
        for other in floors:
            asks_more = other.bound > target.bound
            if asks_more and np.array_equal(other.groups, target.groups):
                raise InfeasibleError(
                    f"No plan meets {target.name} and {other.name} together. Keep one."
                )


class Conflict:
    """A problem's limits, which cannot all be met, with each group's cell."""

    def __init__(self, search: Search, statement: Statement, cell: Array) -> None:
        self.search, self.size, self.cell = search, search.responder.size, cell
        self.limits, self.settled = statement.open_limits().on_cells(cell), statement.settled
        self.given = statement.limits.supplied(self.settled)  # to each row, by the entitled

    def explain(self) -> InfeasibleError:
        """Name a small set of limits in conflict, and the values at which the conflict ends."""
        conflict = self._narrowed()
        names = [self.limits.rows[i].name for i in np.flatnonzero(conflict)]
        named = first_few(names, _MOST_NAMED, " and ")
        opening = f"No plan meets {named}{' together' if len(names) > 1 else ''}."
        return InfeasibleError(" ".join([opening, *self._advice(conflict)]))

    def _is_feasible(self, limits: Limits) -> bool:
        with suppress(SolverError):  # limits at the very edge count as met
            return self.search.run(Goal.utility(limits, self.size, False), math.inf) is not None
        return True

    def _narrowed(self) -> Array:
        """Drop rows for as long as the rest still conflict: many at a time, and at last each."""
        n = len(self.limits)
        conflict = np.ones(n, dtype=bool)
        searches = _FEW_SEARCHES if n > _MANY_ROWS else _MOST_SEARCHES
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
                        beside = " under the other limits" if others.any() else ""
                        yield f"{_sentence(limits.rows[i], edge)}{beside}."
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
            if found := self.search.run(Goal.most_slack(i, self.limits, others, self.size), EXACT):
                best = row.sign * (self.limits.supplied(found.totals) + self.given)[i]
                return round_toward(best, -row.sign, _DIGITS)
        return None

    def _edge_of_a_rate(self, i: int, others: Array) -> float | None:
        """Find the best rate by Dinkelbach's method.

        The policy with the most slack at one bound has a rate of its own, which is the next bound.
        Each is better than the last, until they agree.
        """
        row, bound = self.limits.rows[i], self.limits.rows[i].bound

        def stated_at(bound: float) -> Limits:
            rows = [replace(x, bound=bound) if x is row else x for x in self.limits.rows]
            return Limits.of(rows, len(self.cell)).after(self.settled).on_cells(self.cell)

        ends = stated_at(0.0), stated_at(1.0)
        for _ in range(_MOST_RATES):
            goal = Goal.most_slack(i, stated_at(bound), others, self.size)
            if (found := self.search.run(goal, EXACT)) is None:
                return None
            # The slack is linear in the bound, and the policy's rate is where it is zero.
            at_zero, at_one = (limits.slack(found.totals)[i] for limits in ends)
            if at_zero == at_one:
                return None
            last, bound = bound, float(at_zero / (at_zero - at_one))
            if math.isclose(bound, last, rel_tol=GAP):
                break
        return round_toward(bound, -row.sign, _DIGITS_OF_A_RATE)


def _sentence(row: Row, edge: float) -> str:
    if row.advice:
        return row.advice.replace("{edge}", amount(edge))
    return (
        f"The limit on {row.subject} can be no {'higher' if row.sign > 0 else 'lower'} than "
        f"{amount(edge)}"
    )
