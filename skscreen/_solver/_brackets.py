"""How much room the LP gets around the prices that the search found."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from .._arrays import is_repeated
from .._problem import Amounts, Bracket, Pool, Prices
from .._tolerances import TINY
from .._validation import Array
from ._goal import Goal
from ._options import Candidate
from ._responses import History
from ._search import Found

_WIDEN = 3.0
# Room, in spreads of the responses that the search mixed. Results between the two cutoffs are all
# treated alike, which loses the square of their distance. Room for screening prices loses nothing.
_FOR_CUTOFFS, _FOR_SCREENING = 1.5, 4.0
# Near a smooth minimum, prices are off by about the square root of the gap. A spread is kept within
# these multiples of that, since a response made far away may still be a best one.
_LEAST_ERROR, _MOST_ERROR = 0.3, 10.0
_NEAR_ZERO = 0.01  # of a typical price: the unit in which a price near zero can be off
_UNMEASURED = np.finfo(float).eps  # a gap that shows as zero may still be this large
_FAR = 1 / np.sqrt(np.sqrt(TINY))  # stands in for the infinite prices at which nobody is funded


@dataclass(frozen=True)
class _Room:
    """How far each cell's prices may be off.

    An error in the threshold and one in the offset often cancel. So the room for a cutoff is that
    of the cell's cheapest applicant, and the threshold adds only for any cost beyond that.
    """

    cutoff: Array
    threshold: Array
    screening_threshold: Array
    surcharge: Array

    def bracket(self, prices: Prices, least_cost: Array, factor: float) -> Bracket:
        for_cutoffs = factor * _FOR_CUTOFFS
        for_screening = factor * _FOR_SCREENING
        radius = Amounts.of(
            len(least_cost),
            allocation_cost=for_cutoffs * self.threshold,
            allocations=for_cutoffs * (self.cutoff - self.threshold * least_cost),
            screening_cost=for_screening * self.screening_threshold,
            screenings=for_screening * self.surcharge,
        )
        return Bracket.around(prices, radius)

    def shared(self, peer: Array) -> _Room:
        """Give peers the most room that any of them has."""
        common = np.zeros((len(peer), len(fields(self))))
        np.maximum.at(common, peer, np.array([getattr(self, x.name) for x in fields(self)]).T)
        return _Room(*common[peer].T)


def brackets(history: History, goal: Goal, found: Found) -> Iterator[Candidate]:
    """Yield ever wider brackets.

    One that is too narrow decides some applicants wrongly. They end once the room is as large as
    the prices themselves, which leaves nobody decided for whom the prices could matter.
    """
    prices, error = found.proposal.prices, math.sqrt(max(found.gap, _UNMEASURED))
    cheapest = _cheapest(history.responder.pool)
    room = _room(history, goal, found, cheapest, error)
    least_cost = cheapest.allocation_cost

    # Where no limit binds, cells have the same prices. If the limits allow it, their equal
    # applicants then have the same probabilities too.
    same = np.vstack([prices.per_unit.array, goal.reward.utility])
    _, first, kind = np.unique(same, axis=1, return_index=True, return_inverse=True)
    if len(first) < len(cheapest):
        peer, common = first[kind.ravel()], np.full(len(cheapest), np.inf)
        np.minimum.at(common, peer, least_cost)
        yield Candidate(
            room.shared(peer).bracket(prices, common[peer], 1),
            decides=True,
            peer=peer,
            may_merge=True,
        )
    for widening in range(math.ceil(math.log(1 + 1 / error, _WIDEN)) + 1):
        yield Candidate(
            room.bracket(prices, least_cost, _WIDEN**widening),
            decides=True,
            may_merge=not widening,
            may_ease=widening > 0,
        )


def _cheapest(pool: Pool) -> Pool:
    """Pick each cell's applicant with the lowest allocation cost."""
    starts = np.searchsorted(pool.part, np.arange(pool.part[-1] + 1))
    if is_repeated(pool.allocation_cost):
        return pool[starts]
    return pool[starts + [costs.argmin() for costs in np.split(pool.allocation_cost, starts[1:])]]


def _room(history: History, goal: Goal, found: Found, cheapest: Pool, error: float) -> _Room:
    prices, mixture = found.proposal.prices, found.proposal.mixture
    assert mixture is not None
    tried = Amounts(np.clip(history.prices.per_unit[: len(mixture)].array, -_FAR, _FAR))
    away = Prices(tried - prices.per_unit[np.newaxis])
    typical = Prices(Amounts(_NEAR_ZERO * goal.units.array / goal.units.utility))
    unit = Prices(abs(prices.per_unit) + typical.per_unit * goal.counted.array)

    def spread(distance: Array, unit: Array) -> Array:
        found = np.sqrt((mixture * distance**2).sum(axis=0))
        return np.clip(found, _LEAST_ERROR * error * unit, _MOST_ERROR * error * unit)

    # A penalty on bad outcomes draws the cutoff toward the good outcome's utility.
    shift = away.threshold * cheapest.allocation_cost + away.offset
    penalty = np.zeros(len(cheapest))
    outcomes = cheapest.outcomes
    if outcomes is not None:
        shift += away.penalty * outcomes.bad_outcomes(prices.cutoffs(cheapest), 1.0)
        penalty = spread(away.penalty, unit.penalty)
    cutoff = spread(shift, unit.threshold * cheapest.allocation_cost + unit.offset + unit.penalty)
    stakes = history.responder.pool.outcomes
    differ = stakes is not None and not (is_repeated(stakes.bad) and is_repeated(stakes.good))
    return _Room(
        cutoff=cutoff + differ * penalty,  # it moves no cutoff between the outcomes by more
        threshold=spread(away.threshold, unit.threshold),
        screening_threshold=spread(away.screening_threshold, unit.screening_threshold),
        # The value of screening moves no faster than the cutoff, and its price than the penalty.
        surcharge=spread(away.surcharge, unit.surcharge) + penalty + cutoff,
    )
