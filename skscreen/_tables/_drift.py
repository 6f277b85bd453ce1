"""How a pool's columns differ from the pilot's.

Each cell falls into a slot: empty, outside the pilot's values, or one of the pilot's own
quantile bins. A difference counts if it is both large and beyond chance.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from .._validation import Array
from ._cells import SAME_VALUE
from ._choices import Choices
from ._columns import EMPTY, NEW, Category, Numbers, Reading
from ._outliers import Extent

MIDDLE = (0.05, 0.95)  # the quantiles between which a column mostly runs
_BINS = 20
GAP, FAR, OUTSIDE, ZERO, FIRST_BIN = range(5)
_SLOTS = FIRST_BIN + _BINS
_PILOT, _POOL = range(2)  # the first axis of the arrays that hold both
# What can be wrong, in the order in which it is reported.
FAULTS = ("empty", "far out of range", "out of range", "shifted")

# The extra share of rows from which each fault is worth a warning. Shifting a normal column by
# one standard deviation moves 0.38 of it, so a pool that is merely better or worse passes.
_LARGE = np.array([0.2, 0.01, 0.08, 0.42])
_FALSE_ALARMS = 1 / 2_000  # for each fault, over all columns
_FAR = 10  # widths of the pilot's range. Even in a Pareto tail, only 1 new record in 10 goes so far
_NINES = np.array([10.0**digits - last for digits in range(2, 10) for last in (1, 2, 3)])
_STRETCHES = _BINS * (_BINS + 1) / 2  # runs of bins, the worst of which is tested
_CHOSEN = 5  # how many times likelier any kind of row may be among those whom a plan screens
# Even the very worst applicants are not mostly beyond the pilot's range.
_MOST = 0.5  # of chosen rows
_UNSEEN_ROWS = 3  # that a pilot may lack by chance
_OWN_SHARES, _MOST_GROUPS = 30, 20  # rows from which a group is compared with itself; such groups
MOST_ROWS = 2_000  # of a pool. They give any share to within 0.02


@dataclass(frozen=True)
class Slots:
    """The slots of one column. Those of numbers lie between `edges`."""

    slot_of: Array
    edges: Array | None = None
    ends: tuple[float, ...] = ()  # the lowest and the highest value
    middle: tuple[float, ...] = ()  # the ends of the middle 90%
    extent: Extent | None = None

    @classmethod
    def fit(cls, reading: Reading, values: Array) -> Slots:
        """Lay out the slots from the pilot's values."""
        if isinstance(reading, Category):
            slot_of = FIRST_BIN + np.minimum(np.arange(len(reading.levels) + 2), _BINS - 1)
            slot_of[[NEW, EMPTY]] = OUTSIDE, GAP
            return cls(slot_of)
        if isinstance(reading, Choices):  # by the number of answers that are ticked
            return cls(
                np.r_[
                    GAP, FIRST_BIN + np.minimum(np.arange(len(reading.answers)), _BINS - 1), OUTSIDE
                ]
            )
        return cls._of_numbers(reading, reading.real(values))

    @classmethod
    def _of_numbers(cls, reading: Numbers, values: Array) -> Slots:
        values = np.sort(values[~np.isnan(values)])
        if not len(values):
            return cls(np.array([OUTSIDE, GAP]), np.array([np.inf]))
        # Zero is the same in any unit, so a mass of zeros would hide a change of units.
        skips_zero = np.count_nonzero(np.diff(values)) > _BINS and (values == 0).any()
        binned = values[values != 0] if skips_zero else values
        cuts = np.unique(_below(binned[len(binned) * np.arange(1, _BINS) // _BINS]))
        low, high = _below(values[0]), -_below(-values[-1])
        far_low = low - _FAR * (high - low)
        far_high = high + _FAR * (high - low)
        if values[0] >= 0 and reading.dates is None:  # then a minus sign is a code or a mistake
            far_low = max(far_low, _below(np.float64(0)))
        points = [(x, GAP) for x in reading.codes] + [(0.0, ZERO)] * bool(skips_zero)
        # A code that the pilot never had is no mere outlier, though it may be near.
        beyond = (high + (high - low) / 4 < _NINES) & (reading.dates is None)
        points = [(x, FAR) for x in _NINES[beyond]] + points
        around = [end for x, _ in points for end in (_below(x), -_below(-x))]

        edges = np.unique([far_low, low, *cuts, high, far_high, *around, np.inf])
        start: Array = np.r_[-np.inf, edges[:-1]]
        slot_of: Array = FIRST_BIN + np.searchsorted(cuts, start, side="right")
        slot_of[(start < low) | (start >= high)] = OUTSIDE
        slot_of[(start < far_low) | (start >= far_high)] = FAR
        for value, slot in points:
            slot_of[np.searchsorted(edges, value, side="right")] = slot
        ends, middle = (tuple(np.quantile(values, x).tolist()) for x in ([0, 1], MIDDLE))
        slot_of = np.append(slot_of, GAP)  # NaN sorts last
        return cls(slot_of, edges, ends, middle, Extent.fit(values))

    def __call__(self, values: Array) -> Array:
        """Return each cell's slot."""
        if values.ndim > 1:
            values = np.where(values[:, -1], -1, values.sum(axis=1))
        return self.slot_of[
            values if self.edges is None else self.edges.searchsorted(values, "right")
        ]

    def counts(self, values: Array) -> Array:
        """Return the number of cells in each slot."""
        if self.edges is None:
            return np.bincount(self(values), minlength=_SLOTS)
        # Sorting the cells is several times quicker than looking each one up.
        below = np.concatenate([[0], np.sort(values).searchsorted(self.edges), [len(values)]])
        return np.bincount(self.slot_of, below[1:] - below[:-1], _SLOTS)


def _below(value: Array | float) -> Array:
    """Step just below a value, so that it falls on one side of an edge in any float type."""
    return value - SAME_VALUE * np.abs(value) - np.finfo(float).tiny


class Comparison(NamedTuple):
    """The share of rows with each of the `FAULTS`, as arrays of shape (n_columns, n_faults)."""

    columns: Sequence[Hashable]
    pilot: Array
    pool: Array
    found: Array  # whether the difference is large and beyond chance

    def allow_for_choice(self, columns: Array) -> None:
        """Keep only the faults that no choice of rows by these columns would bring about."""
        empty, outside, shifted = map(FAULTS.index, ("empty", "out of range", "shifted"))
        self.found[columns, shifted] = False
        self.found[columns, empty] &= self.pilot[columns, empty] == 0
        self.found[columns, outside] &= self.pool[columns, outside] > _MOST


@dataclass(frozen=True)
class Profile:
    """The share of the pilot in each slot of each column, group by group.

    A pool is compared with a pilot of the same mix of groups, so a pool of thin files alone is
    not blamed for having no bureau scores.
    """

    slots: dict[Hashable, Slots]
    position: dict[Hashable, int]
    shares: Array  # (n_columns, _SLOTS, n_references); reference 0 is the whole pilot
    sizes: Array  # (n_columns, n_references): the effective number of rows behind them
    reference_of: Array  # for each group

    @classmethod
    def fit(
        cls,
        readings: dict[Hashable, Reading],
        values: dict[Hashable, Array],
        weights: dict[Hashable, Array],
        group: Array,
        n_groups: int,
    ) -> Profile:
        """Profile the pilot. A column's weights are zero in the rows that cannot have it."""
        counts = np.bincount(group, minlength=n_groups)
        own = np.argsort(-counts, kind="stable")[:_MOST_GROUPS]
        own = own[counts[own] >= _OWN_SHARES]
        reference_of = np.zeros(n_groups, dtype=np.intp)
        reference_of[own] = 1 + np.arange(len(own))
        reference, width = reference_of[group], 1 + len(own)

        slots = {
            name: Slots.fit(readings[name], x[weights[name] > 0]) for name, x in values.items()
        }
        shares = np.zeros((len(values), _SLOTS, width))
        sizes = np.zeros((len(values), width))
        for j, (name, cells) in enumerate(values.items()):
            slot, weight = slots[name](cells), weights[name]
            if isinstance(readings[name], Category):
                # Levels seen once are as common as those not yet seen (Good and Turing).
                once = np.bincount(cells - EMPTY, weight > 0)[cells - EMPTY] == 1
                slot = np.where(once & (cells != EMPTY), OUTSIDE, slot)
            mass = np.bincount(slot * width + reference, weight, _SLOTS * width).reshape(-1, width)
            squares = np.bincount(reference, weight**2, width)
            mass[:, 0], squares[0] = mass.sum(axis=1), squares.sum()
            mass[:, squares == 0], squares[squares == 0] = mass[:, :1], squares[0]
            shares[j] = mass / mass.sum(axis=0)
            sizes[j] = mass.sum(axis=0) ** 2 / squares
        return cls(slots, {name: j for j, name in enumerate(values)}, shares, sizes, reference_of)

    def compare(
        self, values: dict[Hashable, Array], group: Array, *, chosen: bool = False
    ) -> Comparison:
        """Compare some rows with the pilot. `chosen` rows are no random sample of a pool."""
        n, at = len(group), [self.position[name] for name in values]
        counts = [self.slots[name].counts(x) for name, x in values.items()]
        pool = np.reshape(counts, (len(at), _SLOTS)) / n
        mix = self._mix(group)
        shares, binned = _fault_shares(np.array([self.shares[at] @ mix, pool]))
        usual = 1 - (1 - shares[_PILOT]) ** _CHOSEN if chosen else shares[_PILOT]

        found = shares[_POOL] - usual > _LARGE
        if found.any():
            sizes = np.ones((2, len(at), len(FAULTS)))
            sizes[_PILOT] = 1 / (mix**2 / self.sizes[at]).sum(axis=1, keepdims=True)
            sizes[_POOL] = n
            sizes[:, :, FAULTS.index("shifted")] *= binned
            sizes[_PILOT, :, FAULTS.index("far out of range")] *= _FAR
            tests = len(at) * np.where(np.array(FAULTS) == "shifted", _STRETCHES, 1)
            found &= _evidence(np.array([usual, shares[_POOL]]), sizes) > np.log(
                tests / _FALSE_ALARMS
            )
        return Comparison(list(values), shares[_PILOT], shares[_POOL], found)

    def is_ordinary(self, name: Hashable, cell: Array, group: int) -> bool:
        """Tell whether one cell is within the pilot's values, or is a gap where gaps are usual."""
        slot = self.slots[name](cell)[0]
        if slot == GAP:
            return bool(self.shares[self.position[name], GAP, self.reference_of[group]] > 1 / _BINS)
        return bool(slot >= ZERO)

    def is_stuck(self, name: Hashable, values: Array, group: Array) -> bool:
        """Tell whether a column has one value in more rows than chance explains."""
        slots, j = self.slots[name](values), self.position[name]
        filled = values[slots != GAP]
        if len(filled) < 2 or (filled != filled[0]).any():
            return False
        mix = self._mix(group)
        counts = self.shares[j] @ mix * (self.sizes[j] @ mix)
        counts[GAP] = 0
        share = (counts[slots[slots != GAP][0]] + _UNSEEN_ROWS) / (counts.sum() + _UNSEEN_ROWS)
        return is_stuck(share, len(filled), len(self.slots))

    def shows_every_level(self, name: Hashable) -> bool:
        """Tell whether the pilot had no level just once, so that no new one is expected."""
        return not self.shares[self.position[name], OUTSIDE, 0]

    def _mix(self, group: Array) -> Array:
        return np.bincount(self.reference_of[group], minlength=self.sizes.shape[1]) / len(group)


def is_stuck(share: float, n_rows: int, n_columns: int) -> bool:
    """Tell whether a value with this share of the pilot is too rare to fill all these rows."""
    among_the_chosen = 1 - (1 - max(share, 1 / _BINS)) ** 2
    return bool(among_the_chosen ** (n_rows - 1) < _FALSE_ALARMS / n_columns)


def _fault_shares(slots: Array) -> tuple[Array, Array]:
    """Go from the pilot's and the pool's shares by slot to their shares by fault.

    "Shifted" is the run of bins in which the pool most exceeds the pilot (Kuiper's statistic),
    among the cells that lie in any bin. Also return the share of those cells.
    """
    below = slots[:, :, FIRST_BIN:].cumsum(axis=2)
    binned = below[:, :, -1].copy()
    below /= np.maximum(binned, np.finfo(float).tiny)[:, :, None]
    excess, columns = below[_POOL] - below[_PILOT], np.arange(slots.shape[1])
    start, stop = excess.argmin(axis=1), excess.argmax(axis=1)
    # A run may wrap around, and is then both tails.
    run = below[:, columns, stop] - below[:, columns, start] + (stop < start)
    far = slots[:, :, FAR]
    shares = np.array([slots[:, :, GAP], far, far + slots[:, :, OUTSIDE], run * binned.all(axis=0)])
    return shares.transpose(1, 2, 0).clip(0, 1), binned


def _evidence(shares: Array, sizes: Array) -> Array:
    """Return the log likelihood ratio against two samples having one share.

    Chance reaches a value e with a probability of about ``exp(-e)`` at most.
    """
    both = (shares * sizes).sum(axis=0) / np.maximum(sizes.sum(axis=0), np.finfo(float).tiny)
    both = both.clip(np.finfo(float).eps, 1 - np.finfo(float).eps)
    divergence = special.rel_entr(shares, both) + special.rel_entr(1 - shares, 1 - both)
    return (sizes * divergence).sum(axis=0)
