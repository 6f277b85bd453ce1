"""A policy, as arrays: who is screened, and who is funded on what result."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from .._arrays import chunks
from .._validation import Array
from ._amounts import Amounts
from ._pool import Pool
from ._prices import Bracket


@dataclass(frozen=True)
class Policy:
    """One entry for each applicant. All but `tie` are expectations before any screening."""

    screen: Array  # P(screened)
    outright: Array  # P(allocated | no result): not screened, or screened and silent
    tie: Array  # P(allocated | a result on the cutoff)
    chance: Array  # P(allocated | a result); zero for those never screened
    gain: Array  # E[utility received | a result]; likewise

    def __getitem__(self, rows: Array | slice) -> Policy:
        return Policy(*(getattr(self, field.name)[rows] for field in fields(self)))

    def for_members(self, member: Array) -> Policy:
        """Return ``self[member]``, faster: three of the arrays vary only among the screened."""
        screen, outright, tie, chance, gain = np.zeros((len(fields(self)), len(member)))
        for part in chunks(len(member)):
            rows = member[part]
            screen[part], outright[part] = self.screen[rows], self.outright[rows]
            tie[part] = outright[part]
            at = np.flatnonzero(screen[part])
            for new, old in ((tie, self.tie), (chance, self.chance), (gain, self.gain)):
                new[part][at] = old[rows[at]]
        return Policy(screen, outright, tie, chance, gain)

    def allocated(self, pool: Pool) -> Array:
        """Return each applicant's probability of an allocation."""
        informed = self.screen * pool.response_rate
        return np.minimum(informed * self.chance + (1 - informed) * self.outright, 1)

    def received(self, pool: Pool) -> Array:
        """Return each applicant's expected utility."""
        informed = self.screen * pool.response_rate
        return informed * self.gain + (1 - informed) * self.outright * pool.mean

    def amounts(self, pool: Pool) -> Amounts:
        """Return each row's expected amounts."""
        return pool.amounts(self.received(pool), self.allocated(pool), self.screen)

    def totals(self, pool: Pool, n_parts: int) -> Amounts:
        """Add up the expected amounts within parts."""
        totals = Amounts.of(n_parts)
        for rows in chunks(len(pool)):
            own, part = self[rows], pool[rows]
            totals += part.totals(own.received(part), own.allocated(part), own.screen, n_parts)
        return totals

    def thinned(self, pool: Pool, factor: Array) -> Policy:
        """Follow the policy with probability `factor`, and otherwise decline."""
        informed = self.screen * pool.response_rate
        funded = (1 - informed) * self.outright * factor
        rest = 1 - informed * factor
        outright = np.divide(funded, rest, out=self.outright.copy(), where=rest > 0)
        return Policy(self.screen * factor, outright, self.tie, self.chance, self.gain)


@dataclass(frozen=True)
class Solution:
    """What the solver finds, and what a plan file stores beside the problem."""

    policy: Policy
    bracket: Bracket  # for each group
    duals: Array  # the price of each row of the limits
    upper_bound: float
