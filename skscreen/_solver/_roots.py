"""The next prices when the limits are a budget and a utility floor for some cells: one root each.

A floor is met by walking up the cell's curve. The rest of the budget goes to the steepest
segments of all the curves.
"""

from __future__ import annotations

import numpy as np

from .._arrays import ratio
from .._problem import Amount, Prices
from .._tolerances import CAP, LP, ROUNDING, VANISHING
from .._validation import Array
from ._cell_curves import Curves
from ._goal import Goal, Proposal
from ._responses import History

# Limits move by a little, so that at a corner of a curve a price is that of one *more* unit.
_FLOOR_NUDGE, _BUDGET_NUDGE = VANISHING, 10 * ROUNDING
_PAYS = 4  # interpolation goes on while each pass divides the gap by this
_STRIDE_GROWTH, _UNHELD = 3, 5  # see `_held_back`: in logarithms of thresholds


class Roots:
    """Propose thresholds by interpolation while that pays, and by chords otherwise.

    Interpolation is fast where a curve is smooth. A chord lands exactly on a jump.
    """

    @staticmethod
    def handles(goal: Goal) -> bool:
        """Tell whether a goal values only utility and money, and its floors are on single cells."""
        reward, limits, entries = goal.reward, goal.limits, goal.limits.entries
        money = np.r_[reward.allocation_cost, reward.screening_cost]
        if reward.allocations.any() or reward.screenings.any() or reward.bad_outcomes.any():
            return False
        floors = entries[~limits.is_budget[entries.row]]
        return bool(
            (money == money[0]).all()
            and ((reward.utility == 0) | (reward.utility == 1)).all()
            and ((floors.amount == Amount.UTILITY) & (floors.coefficient == 1)).all()
            and (np.bincount(floors.row, minlength=len(limits))[~limits.is_budget] == 1).all()
        )

    def __init__(self, goal: Goal, start: Proposal | None, step: float) -> None:
        self.goal, self.start, self.step = goal, start, step
        limits = goal.limits
        self.valued = goal.reward.utility > 0  # the other cells get their floors and no more
        self.least_price = -goal.reward.allocation_cost[0]
        self.budget = (-limits.required[limits.is_budget]).min(initial=np.inf)
        self.typical = (goal.units.allocation_cost / goal.units.utility).item()
        # Stands in for a threshold of zero, at which a floor's price is infinite.
        self.lowest = VANISHING * self.typical

        # Each cell's highest floor. Of two equal ones, an exact target takes the price.
        self.floor = np.full(limits.n_parts, -np.inf)
        self.floor_row = np.full(limits.n_parts, -1)
        floors = limits.entries[~limits.is_budget[limits.entries.row]]
        floors = floors[np.lexsort([limits.is_exact[floors.row], limits.required[floors.row]])]
        for cell, row in zip(floors.part.tolist(), floors.row.tolist(), strict=True):
            self.floor[cell], self.floor_row[cell] = limits.required[row], row
        self.interpolates, self.gap = True, np.inf

    def observe(self, proposal: Proposal, bound: float, gap: float) -> None:
        """Try a chord next if interpolation has stopped paying."""
        self.interpolates = not self.interpolates or gap < self.gap / _PAYS
        self.gap = gap

    def propose(self, history: History) -> Proposal | None:
        """Return the next prices, or None once it is proved that the limits cannot be met."""
        curves = Curves.of(history)
        if not len(curves.slope):
            return self._first()
        # Where a curve has been followed to its end, the most that its cell can get is known.
        ended = curves.lower[-1] <= self.lowest
        most = np.where(ended, curves.utility[-1] * (1 - _FLOOR_NUDGE), np.inf)
        need = np.minimum(self.floor, most)
        if (most < self.floor - CAP * np.abs(self.floor)).any():
            return None
        if curves.least_cost_of(need) > self.budget * (1 + LP):
            return None

        # Meet the floors.
        forced = curves.share_up_to(need)
        nudged = np.minimum(self.floor + _FLOOR_NUDGE * self.goal.size.utility, most)
        for_floor = curves.threshold_at(nudged, forced)
        # Spend what is left.
        left = self.budget * (1 + _BUDGET_NUDGE) - (forced * curves.spend).sum()
        on_offer = (1 - forced) * curves.spend * self.valued
        bought, price, is_inside = curves.buy(on_offer, left)
        if is_inside and self.interpolates:
            price = curves.threshold_that_spends(on_offer, left, for_floor)
        price = max(price, self.least_price)

        next_price, next_for_floor = self._next_thresholds(curves, price, for_floor)
        # Prices that were held back are a step on the way, even if they would prove an optimum.
        arrived = next_price == price and (next_for_floor == for_floor).all()
        feasible = (curves.utility[-1] >= need).all() and left >= -2 * LP * self.budget
        if not (arrived and feasible):
            return self._proposal(next_price, next_for_floor, None)
        share = np.where(curves.spend > 0, forced + (1 - forced) * bought, forced)
        share[(curves.spend == 0) & (curves.gain > 0) & self.valued] = 1  # what is free is taken
        return self._proposal(price, for_floor, curves.mixture(share, len(history)))

    def _first(self) -> Proposal:
        if self.start is not None:
            return self.start._replace(mixture=None)
        price = max(self.typical if self.budget < np.inf else 0.0, self.least_price)
        return self._proposal(price, np.where(self.floor >= 0, self.typical, np.inf), None)

    def _next_thresholds(
        self, curves: Curves, price: float, for_floor: Array
    ) -> tuple[float, Array]:
        """Keep close to what was tried: a distant pass says little and costs the most."""
        if self.valued.any() and self.budget < np.inf:
            tried = curves.lower[:, self.valued].max(axis=1)
            price = float(self._held_back(np.array(price), tried[-1], tried[0]))
        binds = np.isfinite(for_floor) & ~(self.valued & (for_floor >= price))
        return price, np.where(
            binds, self._held_back(for_floor, curves.lower[-1], curves.lower[0]), for_floor
        )

    def _held_back(self, threshold: Array, lowest: Array, highest: Array) -> Array:
        """Go beyond the thresholds tried by a few times their range, until that is very wide."""
        tried = np.log(np.maximum(ratio(highest, lowest, np.inf), 1))
        stride = np.maximum(self.step, _STRIDE_GROWTH * tried)
        factor = np.exp(np.minimum(stride, _UNHELD))
        return np.where(
            stride < _UNHELD, np.clip(threshold, lowest / factor, highest * factor), threshold
        )

    def _proposal(self, price: float, for_floor: Array, mixture: Array | None) -> Proposal:
        """Give each cell the lower of the budget's and its floor's threshold; find the duals."""
        goal, floored = self.goal, self.floor_row >= 0
        never = max(price / goal.least_weight, self.typical / VANISHING)
        threshold = np.minimum(
            np.maximum(for_floor, self.lowest), np.where(self.valued, price, never)
        )
        duals = np.where(goal.limits.is_budget, price - self.least_price, 0.0)
        weight = np.maximum(
            ratio(np.full(len(threshold), price), threshold, 0), goal.reward.utility
        )
        duals[self.floor_row[floored]] = (weight - goal.reward.utility)[floored]
        return Proposal(
            duals, Prices.of_money(threshold), mixture, self.valued | np.isfinite(for_floor)
        )
