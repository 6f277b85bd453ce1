"""The pilot rows that stand for those whom a plan funds.

An applicant's stand-ins were calibrated in the same group, and had a similar estimate before
screening. If one result in three would get the applicant funded, they are the third of those rows
with the best results. That repeats the plan's choice, and so any luck that it selects.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._arrays import ratio
from .._problem import Evidence, Pool
from .._tolerances import CAP, TINY
from .._validation import Array
from ._funding import Funding

_ROWS_IN_A_BAND, _MOST_BANDS = 60, 20  # of estimates, in one group


class Placed(NamedTuple):
    """An amount of the pool's, placed on pilot rows whose outcomes were seen."""

    row: Array  # a row may stand for applicants of several kinds, and is then listed for each
    amount: Array
    estimate: Array  # on which such applicants are funded
    unfamiliar: float  # the part that no seen outcome speaks for


class _Strata(NamedTuple):
    of_pilot: Array
    of_pool: Array


class _Match:
    """The pool's and the pilot's rows in common strata, for one way of being funded.

    Each applicant draws evenly on the best `share` of the stratum's rows, by `merit`.
    """

    def __init__(
        self, strata: _Strata, rows: Array, weight: Array, merit: Array, count: Array, share: Array
    ) -> None:
        order = np.lexsort([-merit, strata.of_pilot])
        self.rows, self.stratum, self.weight = rows[order], strata.of_pilot[order], weight[order]
        self.n_strata = max(strata.of_pool.max(), self.stratum.max(initial=0)) + 1
        self.of_pool, self.count, self.share = strata.of_pool, count, share
        self.size = self.spread(1.0)  # the allocations that each row stands for

    def spread(self, each: Array | float) -> Array:
        """Share out among the rows an amount that is given for one allocation to each applicant."""
        n, reached = len(self.rows), np.r_[0, np.cumsum(self.weight)]
        first = np.searchsorted(self.stratum, self.of_pool)
        end = np.searchsorted(self.stratum, self.of_pool, "right")
        size = reached[end] - reached[first]
        stop = reached[first] + self.share * size
        last = np.clip(np.searchsorted(reached, stop) - 1, first, np.maximum(end - 1, first))
        density = ratio(self.count * each, size, 0)
        whole = np.cumsum(np.bincount(first, density, n + 1) - np.bincount(last, density, n + 1))
        part = np.bincount(last, density * (stop - reached[last]), n + 1)
        return whole[:n] * self.weight + part[:n]

    def by_stratum(self, of_rows: Array) -> Array:
        """Add up an amount of the pilot's rows."""
        return np.bincount(self.stratum, of_rows, self.n_strata)


class StandIns:
    """The stand-ins for some of a pool's applicants."""

    def __init__(
        self, evidence: Evidence, members: Array, rows: Array | slice, pool: Pool, funding: Funding
    ) -> None:
        """`members` marks the groups, `rows` are theirs, and the last two describe those."""
        self.pilot = pilot = evidence.pilot[_rows_for(evidence, members, rows)]
        self.funded = float(pool.weight @ (funding.blind + funding.on_result))
        self.slope, on_file = evidence.slope[rows], evidence.on_file[rows]
        everyone = np.arange(len(pilot))
        screened = np.flatnonzero(~np.isnan(pilot.after))
        blind = pool.weight * funding.blind
        informed = pool.weight * funding.informed

        def strata(own: Array, known: Array) -> _Strata:
            return _strata(
                pilot.learned_in[own],
                known[own],
                evidence.calibrated_in(rows, pool.part),
                evidence.estimate[rows],
            )

        # Each match comes with the pilot's estimates of the kind on which it is funded.
        self.matches: list[tuple[_Match, Array]] = []
        for count, own, known in (
            (blind * ~on_file, everyone, pilot.before),
            (blind * on_file, screened, pilot.after),
        ):
            if count.any():
                match = _Match(
                    strata(own, known),
                    own,
                    pilot.weight[own],
                    known[own],
                    count,
                    np.ones(len(count)),
                )
                self.matches.append((match, known))

        # Those who were declined unscreened have no results to match, so count their share.
        self.like_the_left_out = np.zeros(len(pool))
        if (left_out := pilot.unfamiliar & np.isnan(pilot.after)).any():
            bands = strata(everyone, pilot.before)
            n = max(bands.of_pool.max(initial=0), bands.of_pilot.max()) + 1
            theirs, whole = (
                np.bincount(bands.of_pilot, pilot.weight * x, n) for x in (left_out, 1)
            )
            share = (theirs / (whole + TINY))[bands.of_pool]
            self.like_the_left_out = share * informed * funding.chance
            informed = informed * (1 - share)

        # Where y is itself the result, a result has no error.
        is_exact = np.array_equal(pilot.after, pilot.outcome, equal_nan=True)
        if funding.on_result.any() and not is_exact:
            bands = strata(screened, pilot.before)
            share = funding.chance
            merit = pilot.after - pilot.before
            if np.isin(share, (0, 1)).all():  # the results are in, so take each stratum's share
                funded, asked = (
                    np.bincount(bands.of_pool, x) for x in (informed * share, informed)
                )
                share, merit = (funded / (asked + TINY))[bands.of_pool], pilot.after
            merit = merit[screened] * np.sign(informed @ self.slope)
            match = _Match(bands, screened, pilot.weight[screened], merit, informed, share)
            self.matches.append((match, pilot.after))

    def place(self, each: Array | float) -> Placed:
        """Spread an amount, given for one allocation to each applicant, over the seen outcomes."""
        found, unfamiliar = (
            [(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0))],
            float(np.sum(self.like_the_left_out * each)),
        )
        for match, estimate in self.matches:
            amount = match.spread(each)
            rows, size = match.rows, match.size
            # What is left of a running sum is no stand-in.
            is_seen = ~np.isnan(self.pilot.outcome[rows]) & (size > CAP * size.max(initial=0))
            of_seen = match.by_stratum(size * is_seen)
            whole = np.bincount(match.of_pool, match.count * match.share * each, match.n_strata)
            unfamiliar += float(
                whole @ (of_seen == 0)
                + amount @ (self.pilot.unfamiliar[rows] & (of_seen > 0)[match.stratum])
            )
            factor = (match.by_stratum(size) / (of_seen + TINY))[match.stratum]
            found.append((rows[is_seen], (amount * factor)[is_seen], estimate[rows[is_seen]]))
        row, amount, estimate = map(np.concatenate, zip(*found, strict=True))
        return Placed(row, amount, estimate, unfamiliar)


def _rows_for(evidence: Evidence, members: Array, rows: Array | slice) -> Array:
    """Mark the groups' own rows, and any others that were calibrated with none but them."""
    pilot = evidence.pilot
    if evidence.regrouped:  # then no row is known to be theirs, and all like them must stand in
        return np.isin(pilot.learned_in, evidence.learned_in[rows])
    whole = np.setdiff1d(evidence.learned_in[members], evidence.learned_in[~members])
    return np.append(members, False)[pilot.group] | np.isin(pilot.learned_in, whole)


def _strata(group: Array, estimate: Array, pools_group: Array, pools_estimate: Array) -> _Strata:
    """Cut each group of the pilot into bands of its estimate. Place the pool in them too."""
    known, step = np.sort(estimate), len(estimate) + 1
    key = group * step + np.searchsorted(known, estimate)
    pools_key = pools_group * step + np.searchsorted(known, pools_estimate)

    ordered = np.sort(key)
    start = np.searchsorted(ordered, ordered // step * step)
    size = np.bincount(group)[ordered // step]
    band = (np.arange(len(key)) - start) * np.clip(size // _ROWS_IN_A_BAND, 1, _MOST_BANDS) // size
    opens = (np.diff(band, prepend=0) > 0) & (ordered > ordered[start])
    edges = np.union1d(ordered[opens], np.union1d(group, pools_group) * step)
    return _Strata(*(np.searchsorted(edges, x, "right") for x in (key, pools_key)))
