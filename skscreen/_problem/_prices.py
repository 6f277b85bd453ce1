"""Prices in utility, and the cutoffs that they give. See docs/method.md, "Prices and the bound"."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._validation import Array
from ._amounts import Amount, Amounts
from ._pool import Pool


def _price_of(amount: Amount) -> Any:
    return property(lambda self: self.per_unit.array[amount])


@dataclass(frozen=True)
class Prices:
    """For each part of a pool, the utility that one unit of each other amount must bring."""

    per_unit: Amounts  # its utility is zero

    threshold = _price_of(Amount.ALLOCATION_COST)
    screening_threshold = _price_of(Amount.SCREENING_COST)
    offset = _price_of(Amount.ALLOCATIONS)
    surcharge = _price_of(Amount.SCREENINGS)
    penalty = _price_of(Amount.BAD_OUTCOMES)

    @classmethod
    def at_rates(cls, rates: Amounts, least_weight: float) -> Prices:
        """Divide the rates by that of utility, which is kept above zero."""
        per_unit = Amounts(0.0 - rates.array / np.maximum(rates.utility, least_weight))
        per_unit.utility[...] = 0
        return cls(per_unit)

    @classmethod
    def of_money(cls, threshold: Array) -> Prices:
        """Put one price on money, whatever it is spent on, and none on anything else."""
        return cls(Amounts.of(threshold.shape, allocation_cost=threshold, screening_cost=threshold))

    def __getitem__(self, parts: Any) -> Prices:
        return Prices(self.per_unit[parts])

    def cutoffs(self, pool: Pool) -> Array:
        """Return the estimate above which each applicant is worth funding."""
        price = self.threshold[pool.part] * pool.allocation_cost + self.offset[pool.part]
        if pool.outcomes is None or not self.penalty.any():
            return price
        extra = self._extra_weight(pool)
        return (price + extra * pool.outcomes.good) / (1 + extra)

    def screening_prices(self, pool: Pool) -> Array:
        """Return the utility that screening each applicant must add to be worth its cost."""
        price = (
            self.screening_threshold[pool.part] * pool.screening_cost + self.surcharge[pool.part]
        )
        return price / (1 + self._extra_weight(pool)) if self.penalty.any() else price

    def _extra_weight(self, pool: Pool) -> Array:
        """Return what a unit of utility is worth beyond itself, as it means fewer bad outcomes."""
        assert pool.outcomes is not None
        return self.penalty[pool.part] / pool.outcomes.span


@dataclass(frozen=True)
class Bracket:
    """Prices, with a little room either side. A result between `low` and `high` is a tie."""

    low: Prices
    middle: Prices
    high: Prices

    @classmethod
    def around(cls, middle: Prices, radius: Amounts) -> Bracket:
        """Give the prices room."""
        return cls(Prices(middle.per_unit - radius), middle, Prices(middle.per_unit + radius))

    @property
    def sides(self) -> tuple[Prices, Prices, Prices]:
        """The low, middle and high prices."""
        return self.low, self.middle, self.high

    def __getitem__(self, parts: Array) -> Bracket:
        return Bracket(*(side[parts] for side in self.sides))


def screening_values(chance: Array, utility: Array, mean: Array, cutoff: Array) -> Array:
    """Return what a result is worth, ``E[(D - cutoff)+] - (mean - cutoff)+``, from the tail."""
    return utility - chance * cutoff - np.maximum(mean - cutoff, 0)
