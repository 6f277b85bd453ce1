"""What a price search maximises, and the bound that any prices put on it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._limits import COST, COUNT, SCREENINGS, UTILITY, Limits
from .._validation import Array

# Utility keeps at least this share of its natural weight, so that every cutoff is finite.
_LEAST_WEIGHT = 1e-13


class Proposal(NamedTuple):
    """The prices to try next, and the best mixture of the responses seen so far."""

    prices: Array  # one for each limit
    rule: Array  # the same prices, as (3, n_blocks) thresholds, offsets and surcharges
    mixture: Array | None  # (n_responses, n_blocks); None until one meets the limits
    settle: Array  # the blocks whose own rule has to converge


@dataclass(frozen=True)
class Goal:
    """Maximise ``sum(reward * totals)`` within limits, for totals of shape ``(4, n_blocks)``."""

    reward: Array
    limits: Limits
    size: Array  # the largest that the totals can be

    @classmethod
    def utility(cls, limits: Limits, size: Array) -> Goal:
        """Seek the most utility. Blocks with an exact target are left out, as theirs is fixed."""
        reward = np.zeros_like(size)
        reward[UTILITY] = ~limits.parts_with(limits.exact, size.shape[1])
        return cls(reward, limits, size)

    @classmethod
    def least(cls, quantity: int, limits: Limits, size: Array) -> Goal:
        """Seek the least of one quantity over the whole pool."""
        reward = np.zeros_like(size)
        reward[quantity] = -1
        return cls(reward, limits, size)

    @classmethod
    def most(cls, quantity: int, block: int, limits: Limits, size: Array, sign: int = 1) -> Goal:
        """Seek the most of one quantity for one block, or with a negative sign the least."""
        reward = np.zeros_like(size)
        reward[quantity, block] = sign
        return cls(reward, limits, size)

    @property
    def n_blocks(self) -> int:
        """The number of blocks."""
        return self.size.shape[1]

    def span(self) -> float:
        """Return a number that no policy's objective exceeds, in either direction."""
        return float((np.abs(self.reward) * self.size).sum() or self.size[UTILITY].sum() or 1)

    def targets(self) -> float:
        """Return the utility that the exact targets fix."""
        exact = self.limits.exact
        fixed = np.zeros(self.n_blocks)
        fixed[self.limits.part[exact]] = self.limits.value[exact]
        return float(fixed.sum())

    def units(self) -> Array:
        """Return a natural price for each of the four quantities."""
        size = self.size.sum(axis=1)
        return self.span() / np.where(size > 0, size, 1)

    def least_weight(self) -> float:
        """Return the weight on utility that stands in for zero."""
        return float(_LEAST_WEIGHT * self.units()[UTILITY])

    def scales(self) -> Array:
        """Return the amount against which each limit's slack is judged."""
        limits = self.limits
        # Gains and losses cancel in a utility, so it is known less finely than a cost.
        share = np.where(limits.quantity == UTILITY, 1e-4, 1e-7)
        return np.maximum(np.abs(limits.value), share * limits.used(self.size)) + 1e-200

    def rates(self, prices: Array) -> Array:
        """Return what a unit of each total is worth at some prices."""
        return self.reward + self.limits.rates(prices, self.n_blocks)

    def rule(self, prices: Array) -> Array:
        """Return the rule under which each applicant's action is the best at some prices."""
        rates = self.rates(prices)
        weight = np.maximum(rates[UTILITY], self.least_weight())
        return 0.0 - rates[[COST, COUNT, SCREENINGS]] / weight

    def value(self, totals: Array) -> float:
        """Return the objective."""
        return float((self.reward * totals).sum())

    def bound(self, prices: Array, response: Array) -> float:
        """Return what no policy can beat, from the best response to any prices (weak duality)."""
        return self.value(response) + float(prices @ self.limits.slack(response))
