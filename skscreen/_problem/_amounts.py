"""The amounts in which the objective and every limit are linear."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from .._arrays import sum_by
from .._validation import Array


class Amount(IntEnum):
    """What a policy comes to for an applicant, in expectation."""

    UTILITY = 0  # received, with no cost taken off
    ALLOCATION_COST = 1
    SCREENING_COST = 2
    ALLOCATIONS = 3
    SCREENINGS = 4
    BAD_OUTCOMES = 5  # among the allocations


COST = (Amount.ALLOCATION_COST, Amount.SCREENING_COST)


def _field(amount: Amount) -> Any:
    return property(lambda self: self.array[amount])


@dataclass(frozen=True)
class Amounts:
    """A figure for each `Amount`: the totals of some cells, say, or the rates that they earn."""

    array: Array  # its first axis is the amounts

    utility = _field(Amount.UTILITY)
    allocation_cost = _field(Amount.ALLOCATION_COST)
    screening_cost = _field(Amount.SCREENING_COST)
    allocations = _field(Amount.ALLOCATIONS)
    screenings = _field(Amount.SCREENINGS)
    bad_outcomes = _field(Amount.BAD_OUTCOMES)

    @classmethod
    def of(cls, shape: int | tuple[int, ...], **figures: Array | float) -> Amounts:
        """Gather the named figures. The others are zero."""
        array = np.zeros((len(Amount), *(shape if isinstance(shape, tuple) else (shape,))))
        for name, values in figures.items():
            array[Amount[name.upper()]] = values
        return cls(array)

    @classmethod
    def sums(cls, part: Array, n_parts: int, **figures: Array) -> Amounts:
        """Add up the named figures within parts. The others are zero."""
        sums = sum_by(part, n_parts, *figures.values())
        return cls.of(n_parts, **dict(zip(figures, sums, strict=True)))

    @property
    def cost(self) -> Array:
        """What is spent on screening and allocation together."""
        return self.allocation_cost + self.screening_cost

    def __getitem__(self, at: Any) -> Amounts:
        return Amounts(self.array[:, at])

    def __add__(self, other: Amounts) -> Amounts:
        return Amounts(self.array + other.array)

    def __sub__(self, other: Amounts) -> Amounts:
        return Amounts(self.array - other.array)

    def __mul__(self, factor: Array | float) -> Amounts:
        return Amounts(self.array * factor)

    def __abs__(self) -> Amounts:
        return Amounts(np.abs(self.array))

    def worth(self, rates: Amounts) -> Array:
        """Value these totals at some rates, cell by cell."""
        return np.einsum("a...,a...->...", self.array, rates.array)

    def summed_by(self, part: Array, n_parts: int) -> Amounts:
        """Add up within parts."""
        return Amounts(sum_by(part, n_parts, *self.array))
