"""Ask many questions of one pool without making a plan for each."""

from __future__ import annotations

import numpy as np

from .._limits import COST, SCREENINGS, UTILITY
from .._problem import Problem
from .._validation import Array
from ._conflict import check_targets, explain
from ._goal import Goal
from ._pool import Pool
from ._prices import best_prices
from ._search import Found, Search

_POINT, _EDGE = 9e-7, 1e-11  # tolerances for a point on a curve, and for where the curve ends


class Explorer:
    """Answers for variants of a problem that constrain only its groups, or the group `apart`.

    Every answer starts from the responses that the earlier ones needed.
    """

    def __init__(self, problem: Problem, apart: int | None = None) -> None:
        self.blocks = problem._limits.blocks(len(problem.group_labels), apart)
        self.search = Search(Pool.of(problem, self.blocks)[0])

    def _goal(self, problem: Problem) -> Goal:
        check_targets(problem._limits)
        return Goal.utility(problem._limits.on_blocks(self.blocks), self.search.pool.size)

    def point(self, problem: Problem) -> Array:
        """Return the best utility with its cost, screenings and budget price; NaN if infeasible."""
        goal = self._goal(problem)
        found = best_prices(self.search, goal, _POINT)
        if found is None:
            return np.full(4, np.nan)
        price = found.proposal.prices[goal.limits.quantity == COST].sum()
        cost, screenings = found.totals[[COST, SCREENINGS]].sum(axis=1)
        return np.array([goal.value(found.totals) + goal.targets(), cost, screenings, price])

    def optimum(self, problem: Problem, quantity: int, group: int) -> float:
        """Return one group's total under the best policy."""
        found = best_prices(self.search, self._goal(problem), _EDGE)
        return float(self._required(found, problem).totals[quantity, self.blocks[group]])

    def saturating_cost(self, problem: Problem) -> float:
        """Return the least that a best policy spends."""
        goal = self._goal(problem)
        goal.reward[COST] = -1e-7 * goal.units()[COST]
        found = best_prices(self.search, goal, _EDGE / 100)
        return float(self._required(found, problem).totals[COST].sum())

    def extreme(self, problem: Problem, quantity: int, group: int, sign: int = 1) -> float:
        """Return the most of a quantity that a group can get, or with a negative sign the least."""
        assert sign > 0 or quantity != UTILITY  # no threshold rule seeks a loss
        goal, block = self._goal(problem), self.blocks[group]
        found = self.search.run(Goal.most(quantity, block, goal.limits, goal.size, sign), _EDGE)
        return float(self._required(found, problem).totals[quantity, block])

    def least_cost(self, problem: Problem) -> float:
        """Return the cost of the cheapest policy that meets the limits."""
        goal = self._goal(problem)
        found = self.search.run(Goal.least(COST, goal.limits, goal.size), _EDGE)
        return float(self._required(found, problem).totals[COST].sum())

    def _required(self, found: Found | None, problem: Problem) -> Found:
        if found is None:
            raise explain(self.search, problem, self.blocks)
        return found
