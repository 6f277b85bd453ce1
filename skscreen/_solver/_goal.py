"""What a price search maximises, and the bound that any prices put on it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from .._problem import Amount, Amounts, Limits, Prices
from .._tolerances import EDGE, FLOOR, TINY, VANISHING
from .._validation import Array
from ._responses import History

# A row with a bound near zero is judged against this share of the most that it could measure.
# Gains and losses cancel in a utility, and the two sides in a rate, so those are known less finely.
_LEAST_SCALE, _LEAST_SCALE_OF_UTILITY, _SCALE_OF_A_RATE = FLOOR, 1e-4, 1e-2


@dataclass(frozen=True)
class Goal:
    """Maximise what the totals are worth at the rates `reward`, within the limits."""

    reward: Amounts
    limits: Limits
    size: Amounts  # the largest that the totals can be

    @classmethod
    def utility(cls, limits: Limits, size: Amounts, net_of_screening: bool) -> Goal:
        """Seek the most utility. That of cells with an exact target is fixed, and is left out."""
        free = ~limits.parts_under(limits.is_exact)
        reward = Amounts.of(limits.n_parts, utility=free, screening_cost=-float(net_of_screening))
        return cls(reward, limits, size)

    @classmethod
    def least_cost(cls, limits: Limits, size: Amounts) -> Goal:
        """Seek the cheapest policy."""
        return cls(Amounts.of(limits.n_parts, allocation_cost=-1, screening_cost=-1), limits, size)

    @classmethod
    def most_slack(cls, row: int, limits: Limits, others: Array, size: Amounts) -> Goal:
        """Seek the most room in one row, within the rows that `others` marks."""
        return cls(limits.rates(np.arange(len(limits)) == row), limits[others], size)

    def eased(self) -> Goal:
        """Let the floors give way by a little, so that none is at the very edge of the possible."""
        required = self.limits.required - EDGE * self.scales * ~self.limits.is_cap
        return replace(self, limits=self.limits.requiring(required))

    @cached_property
    def span(self) -> float:
        """A number that no policy's objective exceeds, in either direction."""
        return float(self.size.worth(abs(self.reward)).sum() or self.size.utility.sum() or 1)

    @cached_property
    def targets(self) -> float:
        """The utility that the exact targets fix. A target that is stated twice counts once."""
        limits = self.limits
        exact = np.flatnonzero(limits.is_exact)
        by_groups = {limits.rows[i].groups.tobytes(): limits.required[i] for i in exact}
        return float(sum(by_groups.values()))

    @cached_property
    def units(self) -> Amounts:
        """A natural rate for each amount: that at which the whole of it is worth the span."""
        whole = Amounts(self.size.array.sum(axis=1, keepdims=True))
        whole.allocation_cost[:] = whole.screening_cost[:] = whole.cost
        return Amounts(self.span / np.where(whole.array > 0, whole.array, 1))

    @cached_property
    def dual_units(self) -> Array:
        """A natural price for each row: that at which it moves some rate by its natural size."""
        entries, steepest = self.limits.unsigned.entries, np.zeros(len(self.limits))
        np.maximum.at(
            steepest, entries.row, entries.coefficient / self.units.array[entries.amount, 0]
        )
        return 1 / np.where(steepest > 0, steepest, 1)

    @cached_property
    def counted(self) -> Amounts:
        """1 for utility, money, and any other amount that the objective or a row counts there."""
        counted = self.limits.unsigned.rates(np.ones(len(self.limits))) + abs(self.reward)
        counted.utility[:] = counted.allocation_cost[:] = counted.screening_cost[:] = 1
        return Amounts(np.sign(counted.array))

    @cached_property
    def least_weight(self) -> float:
        """The rate on utility that stands in for zero."""
        return VANISHING * self.units.utility.item()

    @cached_property
    def scales(self) -> Array:
        """The amount against which each row's slack is judged."""
        limits = self.limits
        share = np.where(limits.counting(Amount.UTILITY), _LEAST_SCALE_OF_UTILITY, _LEAST_SCALE)
        share[limits.is_rate] = _SCALE_OF_A_RATE
        return (
            np.maximum(np.abs(limits.required), share * limits.unsigned.supplied(self.size)) + TINY
        )

    def rates(self, duals: Array) -> Amounts:
        """Return what a unit of each amount is worth in each cell, at some prices on the rows."""
        return self.reward + self.limits.rates(duals)

    def value(self, totals: Amounts) -> float:
        """Return the objective."""
        return float(totals.worth(self.reward).sum())

    def bound(self, duals: Array, response: Amounts) -> float:
        """Return what no policy can beat, from the best response to any duals (weak duality)."""
        return self.value(response) + float(duals @ self.limits.slack(response))


class Proposal(NamedTuple):
    """The prices to try next, and the best mixture of the responses seen so far."""

    duals: Array  # the price of each row
    prices: Prices  # the same, as each cell sees them
    mixture: Array | None  # (n_responses, n_cells); None until one meets the limits
    priced: Array  # the cells in which utility is worth anything, so that prices mean something


class Proposer(Protocol):
    """Chooses where the search looks next. `Planes` can for any goal, and `Roots` is quicker."""

    def propose(self, history: History) -> Proposal | None:
        """Return the next prices, or None once it is proved that the limits cannot be met."""

    def observe(self, proposal: Proposal, bound: float, gap: float) -> None:
        """Learn the bound that the last proposal gave, and the gap that it left."""
