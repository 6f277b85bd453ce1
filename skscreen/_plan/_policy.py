"""A policy, as arrays: who is screened, and who is funded on what result."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from .._limits import sum_by
from .._validation import Array, chunks


def cutoffs(rule: Array, part: Array, allocation_cost: Array) -> Array:
    """Return each applicant's cutoff.

    A rule has shape ``(3, n_parts)``: the threshold, the offset that a count constraint adds to
    the cutoff, and the surcharge that a cap on screenings adds to the price of screening.
    """
    return rule[0][part] * allocation_cost + rule[1][part]


def screening_prices(rule: Array, part: Array, screening_cost: Array) -> Array:
    """Return the utility that screening each applicant must add to be worth its cost."""
    return rule[0][part] * screening_cost + rule[2][part]


def screening_values(chance: Array, utility: Array, mean: Array, cutoff: Array) -> Array:
    """Return ``E[(D - cutoff)+] - (mean - cutoff)+`` from the tail at the cutoff."""
    return utility - chance * cutoff - np.maximum(mean - cutoff, 0)


@dataclass(frozen=True)
class Policy:
    """One entry for each applicant. All but `tie` are expectations before any screening."""

    screen: Array  # P(screened)
    outright: Array  # P(allocated | not screened)
    tie: Array  # P(allocated | screened, and the result is on the cutoff)
    chance: Array  # P(allocated | screened); zero for those never screened
    gain: Array  # E[utility received | screened]; likewise

    def __getitem__(self, rows: Array | slice) -> Policy:
        return Policy(*(getattr(self, field.name)[rows] for field in fields(self)))

    def for_members(self, member: Array) -> Policy:
        """Return ``self[member]``, faster: three of the arrays vary only among the screened."""
        screen, outright, tie, chance, gain = np.zeros((5, len(member)))
        for part in chunks(len(member)):
            rows = member[part]
            screen[part], outright[part] = self.screen[rows], self.outright[rows]
            tie[part] = outright[part]
            at = np.flatnonzero(screen[part])
            for new, old in ((tie, self.tie), (chance, self.chance), (gain, self.gain)):
                new[part][at] = old[rows[at]]
        return Policy(screen, outright, tie, chance, gain)

    def amounts(self, mean: Array, screening_cost: Array, allocation_cost: Array) -> list[Array]:
        """Return each applicant's expected utility, cost, allocations and screenings."""
        count = self.allocated()
        utility = self.screen * self.gain + (1 - self.screen) * self.outright * mean
        return [utility, self.screen * screening_cost + count * allocation_cost, count, self.screen]

    def totals(
        self,
        mean: Array,
        screening: Array,
        allocation: Array,
        weight: Array,
        part: Array,
        n_parts: int,
    ) -> Array:
        """Add up the `amounts` within parts, given the means and the two costs."""
        totals = np.zeros((4, n_parts))
        for rows in chunks(len(mean)):
            amounts = self[rows].amounts(mean[rows], screening[rows], allocation[rows])
            totals += sum_by(part[rows], n_parts, *(weight[rows] * amount for amount in amounts))
        return totals

    def allocated(self) -> Array:
        """Return each applicant's probability of an allocation."""
        return np.minimum(self.screen * self.chance + (1 - self.screen) * self.outright, 1)

    def thinned(self, factor: Array) -> Policy:
        """Follow the policy with probability `factor`, and otherwise decline."""
        screen = self.screen * factor
        funded = (1 - self.screen) * self.outright * factor
        outright = np.divide(funded, 1 - screen, out=self.outright.copy(), where=screen < 1)
        return Policy(screen, outright, self.tie, self.chance, self.gain)
