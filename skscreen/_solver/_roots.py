"""The next prices when the limits are a budget and utility floors: one root for each.

Without counts, a block's responses lie on one concave curve of utility against cost, whose slope
is the threshold. A floor is met by walking up that curve, and the rest of the budget goes to the
steepest stretches.
"""

from __future__ import annotations

import bisect

import numpy as np

from .._limits import COST, COUNT, SCREENINGS, UTILITY
from .._validation import Array
from ._goal import Goal, Proposal

# Limits move by a hair, so that at a corner of the curve a price is that of one *more* unit.
_FLOOR_NUDGE, _BUDGET_NUDGE = 1e-13, 1e-11
_CORNER = 1e-9


class Roots:
    """Propose prices by interpolation while that pays, and by chords otherwise.

    Interpolation is fast where the curve is smooth. A chord lands exactly on a jump.
    """

    @staticmethod
    def handles(goal: Goal) -> bool:
        """Tell whether counts play no part in a goal."""
        return not goal.reward[[COUNT, SCREENINGS]].any() and bool(
            (goal.limits.quantity <= COST).all()
        )

    def __init__(self, goal: Goal, start: Proposal | None, step: float) -> None:
        self.goal, self.start, self.step = goal, start, step
        self.free = goal.reward[UTILITY] > 0
        self.least_price = -goal.reward[COST, 0]
        self.budget = goal.limits.cap(COST)
        self.least_weight = goal.least_weight()
        units = goal.units()
        self.typical = units[COST] / units[UTILITY]
        self.lowest = 1e-13 * self.typical  # stands in for zero, where a floor's price is infinite

        limits = goal.limits
        self.floor = np.full(goal.n_blocks, -np.inf)
        self.floor_row = np.full(goal.n_blocks, -1)
        for row in np.lexsort([limits.exact, limits.value]):
            if limits.quantity[row] == UTILITY:
                self.floor[limits.part[row]] = limits.value[row]
                self.floor_row[limits.part[row]] = row
        self.blocks = np.arange(goal.n_blocks)
        self.interpolate, self.gap = True, np.inf

    def observe(self, prices: Array, bound: float, gap: float) -> None:
        """Learn how the last proposal did."""
        self.interpolate = not self.interpolate or gap < self.gap / 4
        self.gap = gap

    def propose(self, rules: Array, responses: Array) -> Proposal | None:
        """Return the next prices, or None if the limits cannot be met."""
        usable = np.flatnonzero(~rules[:, 1:].any(axis=(1, 2)))
        if len(usable) == 1:
            return self._first()
        # From the response that funds nobody down to the most generous one.
        order = usable[np.argsort(-rules[usable, 0], axis=0, kind="stable")]
        threshold = rules[order, 0, self.blocks]
        utility = np.maximum.accumulate(responses[order, UTILITY, self.blocks])
        cost = np.maximum.accumulate(responses[order, COST, self.blocks])
        high, low = threshold[:-1], threshold[1:]
        gain, spend = utility[1:] - utility[:-1], cost[1:] - cost[:-1]
        slope = np.clip(_ratio(gain, spend, np.inf), low, high)

        complete = threshold[-1] <= self.lowest
        if (complete & (utility[-1] < self.floor - 1e-9 * np.abs(self.floor))).any():
            return None
        most = np.where(complete, utility[-1] * (1 - _FLOOR_NUDGE), np.inf)
        need = np.minimum(self.floor, most)
        # Each tangent bounds the cost of a floor from below.
        tangents = cost[1:] + _ratio(np.maximum(need, 0) - utility[1:], low, -np.inf)
        if tangents.max(axis=0)[need > 0].clip(0).sum() > self.budget * (1 + 1e-10):
            return None

        forced = np.clip(_ratio(need - utility[:-1], gain, 0), 0, 1)
        want = np.minimum(self.floor + _FLOOR_NUDGE * self.goal.size[UTILITY], most)
        root = self._floor_roots(want, utility, forced, high, low, slope)
        left = self.budget * (1 + _BUDGET_NUDGE) - (forced * spend).sum()
        spare = (1 - forced) * spend * self.free
        filled, price, smooth = _fill(spare, slope, left)
        if smooth and self.interpolate:
            top = np.where(np.isinf(high), slope, np.minimum(high, root))
            price = _spend_evenly(spare, np.where(np.isinf(high), slope, low), top, left)
        price = near_price = max(price, self.least_price)
        if self.free.any() and self.budget < np.inf:
            tried = low[:, self.free]
            near_price = float(self._near(np.array(price), tried[-1].max(), tried[0].max()))
        binds = np.isfinite(root) & ~(self.free & (root >= near_price))
        near_root = np.where(binds, self._near(root, low[-1], low[0]), root)

        mixture = None
        # Prices that were held back are a step on the way, even if they prove an optimum.
        arrived = near_price == price and (near_root == root).all()
        if arrived and (utility[-1] >= need).all() and left >= -2e-10 * self.budget:
            share = np.where(spend > 0, forced + (1 - forced) * filled, forced)
            share[(spend == 0) & (gain > 0) & self.free] = 1
            share = np.maximum.accumulate(share[::-1])[::-1]
            mixture = np.zeros((len(rules), len(self.blocks)))
            mixture[order, self.blocks] = -np.diff(share, axis=0, prepend=1, append=0)
        return self._proposal(near_price, near_root, mixture)

    def _first(self) -> Proposal:
        if self.start is not None:
            return self.start._replace(mixture=None)
        price = max(self.typical if self.budget < np.inf else 0.0, self.least_price)
        return self._proposal(price, np.where(self.floor >= 0, self.typical, np.inf), None)

    def _floor_roots(
        self, want: Array, utility: Array, forced: Array, high: Array, low: Array, slope: Array
    ) -> Array:
        """Estimate the threshold at which each block just meets its floor."""
        stretch = (utility[1:] < want).sum(axis=0)
        at = np.minimum(stretch, len(low) - 1), self.blocks
        root, share, high, low = slope[at], forced[at], high[at], low[at]
        inner = np.flatnonzero(np.isfinite(high) & (share > _CORNER) & (share < 1 - _CORNER))
        share, high, low = share[inner], high[inner], low[inner]
        # On a smooth stretch, the chord's slope lies midway. Elsewhere it points at a jump.
        smooth = np.abs(2 * root[inner] - high - low) < 0.1 * (high - low)
        root[inner[smooth]] = (high - _overshot(share) * (high - low))[smooth]
        root[stretch == len(slope)] = 0
        root[want <= 0] = np.inf
        return root

    def _near(self, target: Array, lowest: Array, highest: Array) -> Array:
        """Keep close to what was tried: a distant pass says little and costs the most."""
        step = np.maximum(self.step, 3 * np.log(np.maximum(_ratio(highest, lowest, np.inf), 1)))
        factor = np.exp(np.minimum(step, 5))
        return np.where(step < 5, np.clip(target, lowest / factor, highest * factor), target)

    def _proposal(self, price: float, root: Array, mixture: Array | None) -> Proposal:
        reward = self.goal.reward[UTILITY]
        never = max(price / self.least_weight, self.typical * 1e13)
        threshold = np.minimum(np.maximum(root, self.lowest), np.where(self.free, price, never))
        floored = self.floor_row >= 0
        prices = np.where(self.goal.limits.quantity == COST, price - self.least_price, 0.0)
        weight = np.maximum(_ratio(np.full(len(root), price), threshold, 0), reward)
        prices[self.floor_row[floored]] = (weight - reward)[floored]
        rule = np.vstack([threshold, np.zeros((2, len(root)))])
        return Proposal(prices, rule, mixture, self.free | np.isfinite(root))


def _ratio(top: Array, bottom: Array, otherwise: float) -> Array:
    with np.errstate(over="ignore"):
        return np.divide(
            top, bottom, out=np.full(np.shape(top), float(otherwise)), where=bottom > 0
        )


def _overshot(share: Array | float) -> Array:
    """Step past a root that is near one end of its stretch, to leave the far end behind."""
    return np.where(share < 0.1, 3 * share, np.where(share > 0.9, 3 * share - 2, share))


def _fill(spare: Array, slope: Array, money: float) -> tuple[Array, float, bool]:
    """Spend on the steepest stretches.

    Return the share bought of each, the slope at which money ran out, and whether it did so
    well inside a stretch.
    """
    order = np.flatnonzero(spare)
    order = order[np.argsort(-slope.flat[order], kind="stable")]
    spent = np.cumsum(spare.flat[order])
    whole = int(np.searchsorted(spent, money, side="right"))
    filled = np.zeros_like(spare)
    filled.flat[order[:whole]] = 1
    if whole == len(order):
        return filled, 0.0, False
    last = order[whole]
    share = max((money - (spent[whole - 1] if whole else 0)) / spare.flat[last], 0)
    filled.flat[last] = share
    inside = min(share, 1 - share) * spare.flat[last] > _CORNER * max(abs(money), spare.flat[last])
    return filled, float(slope.flat[last]), bool(inside)


def _spend_evenly(spare: Array, low: Array, high: Array, money: float) -> float:
    """Find the price that spends the money, if each stretch's cost is even over its thresholds."""
    used = spare > 0
    spare, low, high = spare[used], low[used], np.maximum(high[used], low[used])
    width = np.maximum(high - low, 1e-200)

    def unspent(price: float) -> float:
        return money - float(spare @ np.minimum(np.maximum(high - price, 0) / width, 1))

    knots = np.sort(np.concatenate([low, high])).tolist()
    above = bisect.bisect_left(knots, 0.0, key=unspent)
    if above in (0, len(knots)):
        return float(knots[min(above, len(knots) - 1)])
    lower, upper = knots[above - 1], knots[above]
    short, over = unspent(lower), unspent(upper)
    return float(lower + (upper - lower) * _overshot(short / (short - over)))
