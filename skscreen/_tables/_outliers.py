"""Single cells that lie far outside all that the pilot saw."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._validation import Array
from ._cells import SAME_VALUE
from ._codes import looks_like_a_code

_FALSE_ALARMS = 1 / 1_000  # for each table that is checked
_TAIL_ROWS = 20  # of the pilot, which show how slowly a tail thins out
_ORIGIN = 0.1  # the quantile, at the other end, from which a tail is measured
# Widths of the pilot's range, by which a cell must pass it. A few distinct values show no tail.
_MARGIN, _COARSE_MARGIN, _FEW_VALUES = 2, 10, 20
# A code such as 99 need not be far, since few true values would land on just that number.
_CODE_MARGIN, _CODE_CHANCE = 0.25, 1 / 1_000
_ZERO_MARGIN = 0.75  # zero is a true value more often than 99 is
_NEXT_TO_ZERO = 0.1  # of the lowest value. It stands for zero on a logarithmic scale


@dataclass(frozen=True)
class Tail:
    """The upper tail of some values, taken to be a power law: few real ones are heavier."""

    origin: float
    start: float  # the distance from the origin at which it begins
    share: float  # of the values that lie beyond that
    count: int
    excess: float  # the sum of their logarithms, beyond that of the start

    @classmethod
    def fit(cls, values: Array) -> Tail | None:
        """Fit it as Hill does. Return None if the values hardly vary."""
        ordered = np.sort(values)
        origin = float(np.quantile(ordered, _ORIGIN))
        distance = ordered[ordered > origin] - origin
        if not len(distance) or distance[0] == distance[-1]:
            return None
        lowest = distance[max(len(distance) - _TAIL_ROWS, 0)]
        start = distance[distance < lowest].max(initial=distance[0])
        beyond = distance[distance > start]
        excess = float(np.log(beyond / start).sum())
        return cls(origin, float(start), len(beyond) / len(values), len(beyond), excess)

    def chance(self, values: Array) -> Array:
        """Return the chance of a new value as high as each, allowing for the error of the fit."""
        excess = np.log(np.maximum((values - self.origin) / self.start, 1))
        return self.share * (1 + excess / self.excess) ** -self.count


@dataclass(frozen=True)
class Extent:
    """The range of the pilot's values, and its tails."""

    low: float
    high: float
    is_coarse: bool
    above: Tail | None = None
    below: Tail | None = None  # of the negated values
    toward_zero: Tail | None = None  # of their negated logarithms, if all are positive

    @classmethod
    def fit(cls, values: Array) -> Extent | None:
        """Describe some values. Return None if all are NaN."""
        if not len(values := values[~np.isnan(values)]):
            return None
        low, high = float(values.min()), float(values.max())
        is_coarse = len(np.unique(values)) <= _FEW_VALUES
        toward_zero = Tail.fit(-np.log(values)) if low > 0 and not is_coarse else None
        return cls(low, high, is_coarse, Tail.fit(values), Tail.fit(-values), toward_zero)

    def far(self, values: Array, n_columns: int) -> Array:
        """Return the positions of the cells that chance does not explain, in a table of them."""
        at = np.flatnonzero((values < self.low) | (values > self.high))
        if not len(at) or self._are_near(values[at]):
            return at[:0]
        cells, width = values[at], self.high - self.low
        gap = np.maximum(self.low - cells, cells - self.high)
        gap[gap <= SAME_VALUE * np.abs(cells)] = 0
        chance = np.where(
            cells > self.high, _chance(self.above, cells), _chance(self.below, -cells)
        )
        unlikely = _FALSE_ALARMS / len(values) / n_columns
        is_far = (gap > width * (_COARSE_MARGIN if self.is_coarse else _MARGIN)) & (
            chance < unlikely
        )
        if self.toward_zero is not None:
            logs = -np.log(np.maximum(cells, _NEXT_TO_ZERO * self.low))
            is_small = logs > _MARGIN * np.log(self.high / self.low) - np.log(self.low)
            is_far |= is_small & (self.toward_zero.chance(logs) < unlikely)
        return at[is_far | self._are_codes(cells, gap, chance)]

    def _are_near(self, cells: Array) -> bool:
        """Tell whether all are within the least of the margins, as in most sound tables."""
        margin = _CODE_MARGIN * (self.high - self.low)
        least = self.low - margin
        if self.toward_zero is not None:
            least = max(least, self.low * (self.low / self.high) ** _MARGIN)
        elif self.low >= 0:
            least = max(least, 0)
        return bool(least <= cells.min() and cells.max() <= self.high + margin)

    def _are_codes(self, cells: Array, gap: Array, chance: Array) -> Array:
        """Mark the likes of 0, -1 and 999."""
        is_first_minus = (cells < 0) & (self.low >= 0)
        margin = np.where(cells == 0, _ZERO_MARGIN, _CODE_MARGIN)
        is_apart = (gap > margin * (self.high - self.low)) & (chance < _CODE_CHANCE)
        whole = np.unique(cells[(is_first_minus | is_apart) & (cells % 1 == 0)])
        codes = [x for x in whole.tolist() if x in (0, -1) or looks_like_a_code(abs(x))]
        is_code = np.isin(cells, codes)
        for side in (cells < self.low, cells > self.high):
            # Other new values on the way to a code show a real tail, or a real minus sign.
            if (others := side & ~is_code & (chance > _CODE_CHANCE**2)).any():
                reach = self.high - self.low if is_first_minus[others].any() else 0
                is_code &= ~side | (gap > max(2 * gap[others].max(), reach))
        return is_code


def _chance(tail: Tail | None, values: Array) -> Array | float:
    return 0.0 if tail is None else tail.chance(values)
