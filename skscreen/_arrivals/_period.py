"""A period: what is expected of it, what has happened, and the prices for the rest."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._problem import Amounts, Pool, Solution, Statement
from .._solver import Variants, best_solution
from .._validation import Array
from ..distributions._access import tail_at
from ..exceptions import InfeasibleError, SolverError
from ._books import Books
from ._queue import funded_in_turn, served
from ._tariff import Tariff

_ALWAYS_EXPECTED = 0.01  # of a period's applicants, however many have come already
# Of what those ahead are expected to be given, this much is as good as spent. Nobody is screened
# for money that would not be there.
_AS_GOOD_AS_SPENT = 0.8
_LUCK_OF_THE_ENTITLED = 3  # standard deviations, by which more of them may come than expected


@dataclass(frozen=True)
class Period:
    """The reference pool is weighted to stand for all who are expected in the period."""

    reference: Statement
    opening: Solution  # the best policy for the whole period
    books: Books
    tariff: Tariff
    solver: Any
    expected: float | None = None  # still to come, where that is not what is left of the `size`

    @classmethod
    def opened(cls, reference: Statement, solution: Solution, solver: Any) -> Period:
        """Start a period from its plan."""
        return cls(
            reference,
            solution,
            Books.empty(len(reference.groups)),
            Tariff.of(reference, solution),
            solver,
        )

    @property
    def size(self) -> float:
        """The number of applicants who were expected."""
        return float(self.reference.groups.sizes.sum())

    @property
    def budget_left(self) -> float | None:
        """The money that is not booked."""
        budget = self.reference.budget
        return None if budget is None else budget - float(self.books.totals.cost.sum())

    @property
    def to_come(self) -> float:
        """The number who are still expected."""
        return max(self._left, _ALWAYS_EXPECTED * self.size)

    @property
    def _left(self) -> float:
        return (
            self.size - float(self.books.arrived.sum()) if self.expected is None else self.expected
        )

    @cached_property
    def rest(self) -> Statement:
        """The problem that remains."""
        whole, books = self.reference, self.books
        share = self.to_come / self.size
        pool = replace(whole.pool, weight=whole.pool.weight * share)
        # A group's share that is funded is among all who have come and will come.
        groups = replace(whole.groups, sizes=books.arrived + share * whole.groups.sizes)
        statement = replace(whole, pool=pool, groups=groups, evidence=None)
        return replace(statement, required=statement.limits.after(books.totals).required)

    def repriced(self, books: Books) -> tuple[Period, Array]:
        """Price what new books leave. Also return by how much each row will fall short."""
        period = replace(self, books=books)
        statement = period.rest
        try:
            solution = self._solve(statement)
        except (InfeasibleError, SolverError):
            statement = replace(statement, required=Variants(statement).attainable(statement))
            solution = self._solve(statement)
        shortfall = -period.rest.limits.slack(
            solution.policy.totals(statement.pool, len(statement.groups))
        )
        return replace(period, tariff=Tariff.of(statement, solution)), np.maximum(shortfall, 0)

    def including(self, labels: Sequence[Hashable]) -> tuple[Period, Array]:
        """Add any groups that are new, with prices. Also return each label's number."""
        numbers = self.reference.groups.numbers
        if all(label in numbers for label in labels):
            return self, np.array([numbers[label] for label in labels])
        reference = self.reference.with_groups(labels)
        wider = replace(self, reference=reference, opening=self._solve(reference))
        wider = wider.repriced(self.books.padded(len(reference.groups)))[0]
        return replace(wider, tariff=self.tariff.followed_by(wider.tariff)).including(labels)

    def screen(self, pool: Pool, draw: Array, paid: Array) -> Array:
        """Mark whom to screen, given a uniform number for each. Some are `paid` for already."""
        wanted = (draw < self.tariff.screen_proba(pool)) & ~paid
        if not wanted.any():
            return paid
        nothing, pool = np.zeros(len(pool)), pool.as_if_all_accept()
        cutoff = self.tariff.bracket.middle.cutoffs(pool)
        funded = np.where(wanted | paid, tail_at(pool.distribution, cutoff)[0], pool.mean > cutoff)
        funded = pool.mandated(_AS_GOOD_AS_SPENT * funded)
        needs = pool.amounts(nothing, wanted * 1.0, wanted * 1.0)
        uses = pool.amounts(nothing, funded, wanted * 1.0)
        room = self.room - self._kept_for_the_entitled(len(pool))
        if pool.has_mandates:  # the entitled are served first, wherever they stand
            room = room + self.reference.limits.caps.supplied(
                (uses * pool.entitled).summed_by(pool.part, self.reference.limits.caps.n_parts)
            )
            uses = uses * ~pool.entitled
        return paid | served(self.reference.limits.caps, room, pool.part, wanted, needs, uses)

    def allocate(self, pool: Pool, wanted: Array, unpaid: Array) -> tuple[Array, Array]:
        """Mark those of the `wanted` whom the caps allow, once the `unpaid` fees are met.

        Also mark everyone for whom there was room when their turn came.
        """
        nothing, caps, room = np.zeros(len(pool)), self.reference.limits.caps, self.room
        if unpaid.any():
            room = room + caps.supplied(pool.screening_totals(unpaid * 1.0, caps.n_parts))
        awards = pool.as_if_all_accept().amounts(nothing, nothing + 1, nothing)
        first = fits_first = np.zeros(len(pool), dtype=bool)
        if pool.has_mandates:
            first, fits_first = funded_in_turn(caps, room, pool.part, pool.entitled.copy(), awards)
            room = room + caps.supplied((awards * first).summed_by(pool.part, caps.n_parts))
        room = room - self._kept_for_the_entitled(len(pool))
        funded, fits = funded_in_turn(caps, room, pool.part, wanted & ~pool.entitled, awards)
        return first | funded, np.where(pool.entitled, fits_first, fits)

    def _kept_for_the_entitled(self, n_here: int) -> Array | float:
        """Return the room in each cap that those may need who come after these."""
        if (use := self.reference.use_by_the_entitled) is None:
            return 0.0
        mean, variance = max(self._left - n_here, 0) / self.size * use
        return mean + _LUCK_OF_THE_ENTITLED * np.sqrt(variance)

    def caps_passed(self, totals: Amounts) -> Array:
        """Return by how much some totals pass each row that is a cap."""
        limits = self.reference.limits
        return np.maximum(-limits.slack(totals), 0) * limits.is_cap

    @cached_property
    def room(self) -> Array:
        """What is left of each cap."""
        return self.reference.limits.caps.slack(self.books.totals)

    def _solve(self, statement: Statement) -> Solution:
        return best_solution(statement, solver=self.solver, advise=False)
