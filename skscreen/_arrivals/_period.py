"""A period: what is expected of it, what has happened, and the prices for the rest."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._problem import Amounts, Limits, Pool, Solution, Statement
from .._solver import Variants, best_solution
from .._validation import Array
from ..distributions._access import tail_at
from ..exceptions import InfeasibleError, SolverError
from ._ledger import Ledger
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
    ledger: Ledger
    tariff: Tariff
    solver: Any

    @classmethod
    def opened(cls, reference: Statement, solution: Solution, solver: Any) -> Period:
        """Start a period from its plan."""
        return cls(
            reference,
            solution,
            Ledger.empty(len(reference.groups)),
            Tariff.of(reference, solution),
            solver,
        )

    @property
    def size(self) -> float:
        """The number of applicants who were expected."""
        return float(self.reference.groups.sizes.sum())

    @cached_property
    def rest(self) -> Statement:
        """The problem that remains."""
        whole, ledger = self.reference, self.ledger
        share = max(1 - ledger.arrived.sum() / self.size, _ALWAYS_EXPECTED)
        pool = replace(whole.pool, weight=whole.pool.weight * share)
        # A group's share that is funded is among all who have come and will come.
        groups = replace(whole.groups, sizes=ledger.arrived + share * whole.groups.sizes)
        statement = replace(whole, pool=pool, groups=groups, evidence=None)
        return replace(statement, required=statement.limits.after(ledger.totals).required)

    def repriced(self, ledger: Ledger) -> tuple[Period, Array]:
        """Price what a new ledger leaves. Also return by how much each row will fall short."""
        period = replace(self, ledger=ledger)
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
        wider = wider.repriced(self.ledger.padded(len(reference.groups)))[0]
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
        room = self._room - self._kept_for_the_entitled(len(pool))
        if pool.has_mandates:  # the entitled are served first, wherever they stand
            room = room + self._caps.supplied(
                (uses * pool.entitled).summed_by(pool.part, self._caps.n_parts)
            )
            uses = uses * ~pool.entitled
        return paid | served(self._caps, room, pool.part, wanted, needs, uses)

    def allocate(self, pool: Pool, wanted: Array, unpaid: Array) -> tuple[Array, Array]:
        """Mark those of the `wanted` whom the caps allow, once the `unpaid` fees are met.

        Also mark everyone for whom there was room when their turn came.
        """
        nothing, caps, room = np.zeros(len(pool)), self._caps, self._room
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
        if (use := self._use_by_the_entitled) is None:
            return 0.0
        share = max(1 - (self.ledger.arrived.sum() + n_here) / self.size, 0)
        mean, variance = share * use
        return mean + _LUCK_OF_THE_ENTITLED * np.sqrt(variance)

    @cached_property
    def _use_by_the_entitled(self) -> Array | None:
        """Its mean and its variance over a whole period, for each cap."""
        pool = self.reference.pool
        if not pool.entitled.any():
            return None
        pool = pool[np.flatnonzero(pool.entitled)]
        each = replace(pool.as_if_all_accept(), weight=np.ones(len(pool)))
        nothing = np.zeros(len(pool))
        use = -self._caps.columns(each.amounts(nothing, nothing + 1, nothing), pool.part)
        count = pool.weight * pool.take_up_rate
        return np.array([use @ count, use.power(2) @ count])

    def caps_passed(self, totals: Amounts) -> Array:
        """Return by how much some totals pass each row that is a cap."""
        limits = self.reference.limits
        return np.maximum(-limits.slack(totals), 0) * limits.is_cap

    @cached_property
    def _caps(self) -> Limits:
        return self.reference.limits[self.reference.limits.is_cap]

    @cached_property
    def _room(self) -> Array:
        return self._caps.slack(self.ledger.totals)

    def _solve(self, statement: Statement) -> Solution:
        return best_solution(statement, solver=self.solver, advise=False)
