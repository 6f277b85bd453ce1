"""The pilot rows that stand for those whom a plan funds.

An applicant's stand-ins were calibrated in the same group, and had a similar estimate before
screening. If a third of such applicants are funded on their results, the third of those rows with
the best results stand for them. That repeats the plan's choice, and so any luck that it selects.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._problem import Evidence
from .._tolerances import ROUNDING, TINY
from .._validation import Array
from ._funding import Funding

_ROWS_IN_A_BAND, _MOST_BANDS = 40, 20  # of estimates, in one group


class Placed(NamedTuple):
    """An amount of the pool's, placed on pilot rows whose outcomes were seen."""

    row: Array  # a row may stand for applicants of several kinds, and is then listed for each
    amount: Array
    estimate: Array  # on which such applicants are funded
    unfamiliar: float  # the part that no seen outcome speaks for


@dataclass(frozen=True)
class _Match:
    """One way of being funded: the pool's and the pilot's rows, in common strata."""

    funded: Array  # for each applicant, the expected number funded this way
    stratum: Array  # of each applicant
    rows: Array  # of the pilot
    their_stratum: Array
    their_weight: Array  # zero for a row that such a plan would not have funded
    their_estimate: Array


class StandIns:
    """The stand-ins for some of a pool's applicants."""

    def __init__(
        self,
        evidence: Evidence,
        members: Array,
        rows: Array | slice,
        part: Array,
        funding: Funding,
        weight: Array,
    ) -> None:
        """`members` marks the groups. The other arguments describe their rows of the pool."""
        self.pilot = pilot = evidence.pilot[_rows_for(evidence, members)]
        learned_in, estimate = evidence.learned_in[part], evidence.estimate[rows]
        on_file, everyone = evidence.on_file[rows], np.arange(len(pilot))
        screened, blind = np.flatnonzero(~np.isnan(pilot.after)), weight * funding.blind
        self.matches: list[_Match] = []

        def match(
            funded: Array, own: Array, known: Array, final: Array, informed: Array | None
        ) -> None:
            if not funded.any():
                return
            theirs, ours = _strata(pilot.learned_in[own], known[own], learned_in, estimate)
            chosen = pilot.weight[own]
            if informed is not None:
                share = np.bincount(ours, funded, theirs.max(initial=0) + 1)
                share = share / (np.bincount(ours, informed, len(share)) + TINY)
                merit = final[own] * np.sign(funded @ evidence.slope[rows])
                chosen = _best(theirs, merit, chosen, share)
            self.matches.append(_Match(funded, ours, own, theirs, chosen, final[own]))

        match(blind * ~on_file, everyone, pilot.before, pilot.before, None)
        # Where y is itself the result, a result has no error.
        if not np.array_equal(pilot.after, pilot.outcome, equal_nan=True):
            match(blind * on_file, screened, pilot.after, pilot.after, None)
            on_result = weight * funding.on_result
            match(on_result, screened, pilot.before, pilot.after, weight * funding.informed)

    def place(self, each: Array | float) -> Placed:
        """Spread an amount, given for one allocation to each applicant, over the stand-ins."""
        found, unfamiliar = [(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0))], 0.0
        for x in self.matches:
            n = max(x.stratum.max(), x.their_stratum.max(initial=0)) + 1
            amount = np.bincount(x.stratum, x.funded * each, n)
            seen = x.their_weight * ~np.isnan(self.pilot.outcome[x.rows])
            strange = x.their_weight * self.pilot.unfamiliar[x.rows]
            of_all, of_seen, of_strange = (
                np.bincount(x.their_stratum, w, n) for w in (x.their_weight, seen, strange)
            )
            unfamiliar += float(amount @ np.where(of_seen > 0, of_strange / (of_all + TINY), 1))
            kept = np.flatnonzero(seen)
            at = x.their_stratum[kept]
            found.append(
                (x.rows[kept], amount[at] * seen[kept] / of_seen[at], x.their_estimate[kept])
            )
        row, amount, estimate = map(np.concatenate, zip(*found, strict=True))
        return Placed(row, amount, estimate, unfamiliar)


def _rows_for(evidence: Evidence, members: Array) -> Array:
    """Mark the groups' own rows, and any others that were calibrated with none but them."""
    pilot = evidence.pilot
    whole = np.setdiff1d(evidence.learned_in[members], evidence.learned_in[~members])
    return np.append(members, False)[pilot.group] | np.isin(pilot.learned_in, whole)


def _strata(
    group: Array, estimate: Array, pools_group: Array, pools_estimate: Array
) -> tuple[Array, Array]:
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
    return np.searchsorted(edges, key, "right"), np.searchsorted(edges, pools_key, "right")


def _best(stratum: Array, merit: Array, weight: Array, share: Array) -> Array:
    """Keep the best share of each stratum's weight."""
    order = np.lexsort([-merit, stratum])
    totals = np.bincount(stratum, weight)
    ahead = np.cumsum(weight[order]) - weight[order] - (np.cumsum(totals) - totals)[stratum[order]]
    room = (np.maximum(share[: len(totals)], ROUNDING**0.5) * totals)[stratum[order]] - ahead
    kept = np.empty(len(order))
    kept[order] = np.clip(room, 0, weight[order])
    return kept
