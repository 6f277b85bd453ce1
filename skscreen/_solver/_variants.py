"""Ask many questions of one pool without making a plan for each."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._problem import Amounts, Limits, Row, Statement
from .._tolerances import AIMED_GAP, EXACT, GAP, NEAR_ENOUGH
from .._validation import Array
from ._conflict import Conflict, check_targets
from ._duals import best_prices, best_prices_or_eased
from ._goal import Goal
from ._responses import Responder
from ._search import Found, Search, UndecidedError

_FINEST = EXACT / 100  # a gap that is small beside a tie-breaking charge
_INSIDE = 1e-3  # how far inside the possible a lowered floor stays. At the edge, prices run away


class Point(NamedTuple):
    """The best policy's figures. They are NaN if there is none."""

    utility: float = np.nan
    spent: float = np.nan
    screened: float = np.nan
    budget_price: float = np.nan


class Variants:
    """Answers for variants of a problem whose limits tell no more groups apart than its own do.

    Every answer starts from the responses that the earlier ones needed.
    """

    def __init__(self, statement: Statement) -> None:
        self.cell = statement.limits.cells()
        self.search = Search(Responder.of(statement, self.cell)[0])

    def point(self, statement: Statement) -> Point:
        """Return the figures of a variant's best policy."""
        settled = statement.settled
        if statement.limits.passed_by(settled):
            return Point()
        goal = self._goal(statement)
        if (found := best_prices_or_eased(self.search, goal, NEAR_ENOUGH)) is None:
            return Point()
        return Point(
            utility=goal.value(found.totals) + goal.targets + settled.utility.sum(),
            spent=found.totals.cost.sum() + settled.cost.sum(),
            screened=found.totals.screenings.sum(),
            budget_price=found.proposal.duals[goal.limits.is_budget].sum(),
        )

    def at_optimum(self, statement: Statement, row: Row) -> float:
        """Return what a row measures under the best policy."""
        found = best_prices(self.search, self._goal(statement), EXACT)
        return self._measure(statement, row, self._totals(found, statement))

    def at_edge(self, statement: Statement, row: Row) -> float:
        """Return the most that a floor can measure, or the least that a cap can."""
        goal = self._goal(statement)
        reward = self._alone(statement, row).rates(np.ones(1))
        found = self.search.run(Goal(reward, goal.limits, goal.size), EXACT)
        return self._measure(statement, row, self._totals(found, statement))

    def least_cost(self, statement: Statement) -> float:
        """Return the cost of the cheapest policy that meets the limits."""
        goal = self._goal(statement)
        found = self.search.run(Goal.least_cost(goal.limits, goal.size), EXACT)
        return float(self._totals(found, statement).cost.sum() + statement.settled.cost.sum())

    def saturating_cost(self, statement: Statement) -> float:
        """Return the least that a best policy spends."""
        goal = self._goal(statement)
        charge = Goal.least_cost(goal.limits, goal.size).reward * (
            AIMED_GAP * goal.units.allocation_cost
        )
        found = best_prices(
            self.search, Goal(goal.reward + charge, goal.limits, goal.size), _FINEST
        )
        return float(self._totals(found, statement).cost.sum() + statement.settled.cost.sum())

    def attainable(self, statement: Statement) -> Array:
        """Lower what the floors require until it can be met: each alone, and then all alike."""
        goal = self._goal(statement)
        limits, required = goal.limits, goal.limits.required.copy()
        wanting = ~limits.is_cap & (required > 0)
        for i in np.flatnonzero(wanting).tolist():
            found = self.search.run(Goal.most_slack(i, limits, limits.is_cap, goal.size), GAP)
            most = limits.supplied(self._totals(found, statement))[i]
            required[i] = np.clip(most * (1 - _INSIDE), 0, required[i])

        def lowered(share: float) -> Array:
            return np.where(wanting, share * required, required)

        def works(share: float) -> bool:
            with suppress(UndecidedError):
                trial = replace(goal, limits=limits.requiring(lowered(share * (1 + _INSIDE / 2))))
                return self.search.run(trial, np.inf) is not None
            return False

        low, high = (1.0, 1.0) if works(1) else (0.0, 1.0)
        while high - low > _INSIDE:
            middle = (low + high) / 2
            low, high = (middle, high) if works(middle) else (low, middle)
        return np.where(
            wanting,
            lowered(low) + statement.limits.supplied(statement.settled),
            statement.limits.required,
        )

    def _goal(self, statement: Statement) -> Goal:
        check_targets(statement.limits)
        limits = statement.open_limits().on_cells(self.cell)
        size = self.search.responder.size
        return Goal.utility(limits, size, statement.net_of_screening)

    def _alone(self, statement: Statement, row: Row) -> Limits:
        return Limits.of([row], len(statement.groups)).on_cells(self.cell)

    def _measure(self, statement: Statement, row: Row, totals: Amounts) -> float:
        settled = Limits.of([row], len(statement.groups)).supplied(statement.settled)
        return row.sign * (self._alone(statement, row).supplied(totals) + settled).item()

    def _totals(self, found: Found | None, statement: Statement) -> Amounts:
        if found is None:
            raise Conflict(self.search, statement, self.cell).explain()
        return found.totals
