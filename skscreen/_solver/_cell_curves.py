"""Each cell's curve of utility against cost, as far as the responses so far show it.

When only money has a price, a cell's best responses lie on one concave curve, whose slope is the
threshold. Neighbouring responses are joined by segments.
"""

from __future__ import annotations

import bisect
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import ratio
from .._tolerances import CAP, TINY
from .._validation import Array
from ._responses import History

_NEAR_AN_END, _OVERSHOOT = 0.1, 3  # see `overshot`
_SMOOTH = 0.1  # of a segment's range of thresholds, by which its slope may miss their middle


class Purchase(NamedTuple):
    """What some money buys."""

    share: Array  # of each segment
    threshold: float  # the slope at which it ran out
    is_inside: bool  # whether it did so well inside a segment


@dataclass(frozen=True)
class Curves:
    """Arrays with a column for each cell. Points run from funding nobody to the most generous."""

    response: Array  # each point's number in the history
    utility: Array  # at each point
    cost: Array
    upper: Array  # the threshold at each segment's start
    lower: Array  # and at its end
    gain: Array  # the utility along it
    spend: Array  # the cost along it
    slope: Array  # of its chord

    @classmethod
    def of(cls, history: History) -> Curves:
        """Trace the curves, from the responses to prices on money alone."""
        prices = history.prices
        others = (
            prices.offset.any(axis=1) | prices.surcharge.any(axis=1) | prices.penalty.any(axis=1)
        )
        usable = np.flatnonzero(
            ~others & (prices.threshold == prices.screening_threshold).all(axis=1)
        )
        response = usable[np.argsort(-prices.threshold[usable], axis=0, kind="stable")]
        at = response, np.arange(response.shape[1])
        threshold = prices.threshold[at]
        # Rounding must not let a curve turn back.
        utility = np.maximum.accumulate(history.totals.utility[at])
        cost = np.maximum.accumulate(history.totals.cost[at])
        upper, lower = threshold[:-1], threshold[1:]
        gain, spend = utility[1:] - utility[:-1], cost[1:] - cost[:-1]
        slope = np.clip(ratio(gain, spend, np.inf), lower, upper)
        return cls(response, utility, cost, upper, lower, gain, spend, slope)

    def share_up_to(self, utility: Array) -> Array:
        """Return the share of each segment that it takes to reach some utility."""
        return np.clip(ratio(utility - self.utility[:-1], self.gain, 0), 0, 1)

    def least_cost_of(self, utility: Array) -> float:
        """Bound the cost of reaching some utility from below, by the tangents at the points."""
        tangents = self.cost[1:] + ratio(
            np.maximum(utility, 0) - self.utility[1:], self.lower, -np.inf
        )
        return float(tangents.max(axis=0)[utility > 0].clip(0).sum())

    def threshold_at(self, utility: Array, shares: Array) -> Array:
        """Estimate the threshold at which each cell gets some utility, given `share_up_to` it."""
        segment = (self.utility[1:] < utility).sum(axis=0)
        at = np.minimum(segment, len(self.slope) - 1), np.arange(len(utility))
        threshold, share, upper, lower = self.slope[at], shares[at], self.upper[at], self.lower[at]
        inner = np.flatnonzero(np.isfinite(upper) & (share > CAP) & (share < 1 - CAP))
        share, upper, lower = share[inner], upper[inner], lower[inner]
        # On a smooth segment, the chord's slope lies midway. Elsewhere it points at a jump.
        smooth = np.abs(2 * threshold[inner] - upper - lower) < _SMOOTH * (upper - lower)
        threshold[inner[smooth]] = (upper - overshot(share) * (upper - lower))[smooth]
        threshold[segment == len(self.slope)] = 0
        threshold[utility <= 0] = np.inf
        return threshold

    def buy(self, on_offer: Array, money: float) -> Purchase:
        """Spend on the steepest segments, given what the rest of each would cost."""
        order = np.flatnonzero(on_offer)
        order = order[np.argsort(-self.slope.flat[order], kind="stable")]
        spent = np.cumsum(on_offer.flat[order])
        whole = int(np.searchsorted(spent, money, side="right"))
        bought = np.zeros_like(on_offer)
        bought.flat[order[:whole]] = 1
        if whole == len(order):
            return Purchase(bought, 0.0, False)
        last, cost = order[whole], on_offer.flat[order[whole]]
        bought.flat[last] = share = max((money - (spent[whole - 1] if whole else 0)) / cost, 0)
        is_inside = min(share, 1 - share) * cost > CAP * max(abs(money), cost)
        return Purchase(bought, float(self.slope.flat[last]), bool(is_inside))

    def threshold_that_spends(self, on_offer: Array, money: float, highest: Array) -> float:
        """Interpolate, as if each segment's cost were even over its thresholds up to `highest`."""
        used, unbounded = on_offer > 0, np.isinf(self.upper)
        lower = np.where(unbounded, self.slope, self.lower)[used]
        upper = np.where(unbounded, self.slope, np.minimum(self.upper, highest))[used]
        upper, cost = np.maximum(upper, lower), on_offer[used]
        width = np.maximum(upper - lower, TINY)

        def unspent(threshold: float) -> float:
            return money - float(cost @ np.minimum(np.maximum(upper - threshold, 0) / width, 1))

        knots = np.sort(np.concatenate([lower, upper])).tolist()
        above = bisect.bisect_left(knots, 0.0, key=unspent)
        if above in (0, len(knots)):
            return float(knots[min(above, len(knots) - 1)])
        start, end = knots[above - 1], knots[above]
        short, over = unspent(start), unspent(end)
        return float(start + (end - start) * overshot(short / (short - over)))

    def mixture(self, share: Array, n_responses: int) -> Array:
        """Turn the share taken of each segment into a share of each response."""
        share = np.maximum.accumulate(share[::-1])[::-1]
        mixture = np.zeros((n_responses, share.shape[1]))
        mixture[self.response, np.arange(share.shape[1])] = -np.diff(
            share, axis=0, prepend=1, append=0
        )
        return mixture


def overshot(share: Array | float) -> Array:
    """Step past a root that is near one end of its segment, to leave the far end behind."""
    near_start = _OVERSHOOT * share
    near_end = 1 - _OVERSHOOT * (1 - share)
    return np.where(
        share < _NEAR_AN_END, near_start, np.where(share > 1 - _NEAR_AN_END, near_end, share)
    )
