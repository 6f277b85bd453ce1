"""The screening lottery: systematic sampling, in a random order.

The uncertain rows are laid end to end, each as long as its probability. Those under the teeth of
an evenly spaced comb, placed at random, are drawn. Each row then keeps its probability, and the
number drawn from any stretch is its expectation, rounded up or down. So each group is laid in one
stretch, and so is each set that has a cap.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._problem import Amount, Statement
from .._validation import Array

_ONE = 1 << 36  # probabilities are counted in whole units, so their running sum is exact


class CappedSet(NamedTuple):
    """Some strata, and the most that may be drawn from them."""

    strata: Array
    cap: float


@dataclass(frozen=True)
class Lottery:
    """A lottery that is balanced within strata and within capped sets of them."""

    probability: Array
    stratum: Array
    n_strata: int
    capped: Sequence[CappedSet]  # any two are nested or disjoint; the larger come first

    @classmethod
    def of(cls, statement: Statement, probability: Array) -> Lottery:
        """Set up the lottery for a policy's probabilities of screening."""
        limits, n_groups = statement.limits, len(statement.groups)
        of_group = (
            limits.cells()
            if statement.watched
            else np.arange(n_groups, dtype=statement.pool.part.dtype)
        )
        stratum = of_group[statement.pool.part]
        uncertain = (
            np.bincount(stratum[(probability > 0) & (probability < 1)], minlength=n_groups) > 0
        )
        counts, money = [], []
        for row in (row for row in limits.rows if row.is_cap):
            for term in row.measure:
                if term.amount is Amount.SCREENINGS and len(row.measure) == 1:
                    counts.append(
                        CappedSet(np.unique(of_group[term.groups]), row.bound / term.factor)
                    )
                elif term.amount is Amount.SCREENING_COST:  # it caps no count, but is balanced
                    money.append(CappedSet(np.unique(of_group[term.groups]), np.inf))
        return cls(
            probability, stratum, int(of_group.max()) + 1, _nested(counts + money, uncertain)
        )

    def __getitem__(self, rows: Array) -> Lottery:
        return replace(self, probability=self.probability[rows], stratum=self.stratum[rows])

    def draw(self, rng: np.random.Generator) -> Array:
        """Mark those who are drawn."""
        probability, stratum = self.probability, self.stratum
        drawn = probability >= 1
        rows = rng.permutation(np.flatnonzero((probability > 0) & ~drawn))
        place = self._places(rng)
        rows = rows[np.argsort(place[stratum[rows]], kind="stable")]
        lengths = np.rint(probability[rows] * _ONE).astype(np.int64)
        places = place[stratum[rows]]
        certain, in_play = (np.bincount(stratum[x], minlength=len(place)) for x in (drawn, rows))
        for strata, cap in self.capped:
            if cap < len(probability) and len(own := place[strata[in_play[strata] > 0]]):
                # Rounding must not carry a set's total past a whole-number cap.
                stretch = slice(
                    np.searchsorted(places, own.min()), np.searchsorted(places, own.max(), "right")
                )
                room = (int(np.ceil(cap)) - int(certain[strata].sum())) * _ONE
                ends = np.minimum(np.cumsum(lengths[stretch]), max(room, 0))
                lengths[stretch] = np.diff(ends, prepend=0)
        drawn[rows] = np.diff((np.cumsum(lengths) + rng.integers(_ONE)) // _ONE, prepend=0) > 0
        return drawn

    def _places(self, rng: np.random.Generator) -> Array:
        """Put the strata in a random order that keeps each capped set in one stretch."""
        n = self.n_strata
        place = rng.permutation(n).astype(self.stratum.dtype)
        if not (sets := [strata for strata, _ in self.capped if len(strata) < n]):
            return place
        in_play = np.bincount(self.stratum[self.probability % 1 > 0], minlength=n) > 0
        # Each stratum's path names the sets that hold it, from the largest in.
        paths: list[list[int]] = [[] for _ in range(n)]
        for strata, name in zip(sets, rng.permutation(len(sets)).tolist(), strict=True):
            for stratum in strata[in_play[strata]]:
                paths[stratum].append(name)
        return np.argsort(sorted(range(n), key=lambda stratum: (paths[stratum], place[stratum])))


def _nested(sets: list[CappedSet], uncertain: Array) -> list[CappedSet]:
    """Keep each set that crosses no earlier one, among the strata in which anything is drawn."""
    kept: list[CappedSet] = []
    sizes: list[int] = []
    holders: dict[int, list[int]] = {}  # for each stratum, the kept sets that hold it
    for candidate in sets:
        strata = candidate.strata[uncertain[candidate.strata]].tolist()
        shared = np.bincount(
            [i for stratum in strata for i in holders.get(stratum, [])], minlength=len(kept)
        )
        if ((shared == 0) | (shared == len(strata)) | (shared == sizes)).all():
            for stratum in strata:
                holders.setdefault(stratum, []).append(len(kept))
            kept.append(candidate)
            sizes.append(len(strata))
    return [kept[i] for i in np.argsort(np.negative(sizes), kind="stable")]
