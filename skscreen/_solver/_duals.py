"""Choose among equally good prices: those that waste no money, and those worth reporting."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._problem import Amounts, Prices
from .._tolerances import CAP, FLOOR, GAP, ROUNDING
from .._validation import Array
from ..exceptions import SolverError
from ._goal import Goal
from ._roots import Roots
from ._search import Found, Search, UndecidedError

# How far limits are moved, as shares, to see the price of *more*. The budget's decides first.
_MORE_BUDGET, _MORE_OF_A_CAP, _MORE_OF_A_FLOOR = 1e3 * FLOOR, 10 * FLOOR, FLOOR
_MANY = 10_000  # distinct applicants. Among so many, the prices either side of a corner agree


def best_prices(search: Search, goal: Goal, gap: float, start: Found | None = None) -> Found | None:
    """Run the search for a plan. Return None if the limits cannot be met."""
    found = search.run(goal, gap, settle=True, start=start)
    return found and _spare_leftover(search, goal, found, gap)


def best_prices_or_eased(search: Search, goal: Goal, gap: float) -> Found | None:
    """Do the same, and let the floors give way a little if they lie at the very edge."""
    try:
        return best_prices(search, goal, gap)
    except UndecidedError:
        return best_prices(search, goal.eased(), gap)


def _spare_leftover(search: Search, goal: Goal, found: Found, gap: float) -> Found:
    """Give prices to exact targets that nothing presses on, as when money is left over.

    They are met at the least cost or, if that is nothing, with the fewest allocations.
    """
    idle = goal.limits.parts_under(goal.limits.is_exact) & ~found.proposal.priced
    if Roots.handles(goal) or not idle.any():
        return found
    thrift = Goal.least_cost(goal.limits.after(found.totals * ~idle).within(idle), goal.size)
    thrift.reward.allocations[:] = -GAP * goal.units.allocations / goal.units.allocation_cost
    if goal.reward.screening_cost.any():  # fees come off the utility, so they may not rise
        thrift = replace(
            thrift, reward=thrift.reward + Amounts.of(len(idle), screening_cost=-1 / GAP)
        )
    if (least := search.run(thrift, gap, settle=True)) is None:
        return found

    def either(theirs: Amounts, others: Amounts) -> Amounts:
        return Amounts(np.where(idle, theirs.array, others.array))

    prices = Prices(either(least.proposal.prices.per_unit, found.proposal.prices.per_unit))
    mixture = np.zeros((len(search.history), len(idle)))
    for own, cells in ((least.proposal.mixture, idle), (found.proposal.mixture, ~idle)):
        assert own is not None
        mixture[: len(own), cells] = own[:, cells]
    proposal = found.proposal._replace(prices=prices, mixture=mixture)
    return Found(
        proposal, either(least.totals, found.totals), found.bound, max(found.gap, least.gap)
    )


def marginal_duals(search: Search, goal: Goal, found: Found) -> Array:
    """Where several duals prove the optimum, prefer those of one *more* unit of each limit."""
    limits, proposal = goal.limits, found.proposal
    assert proposal.mixture is not None
    # Duals are unique if there are as many mixed responses as there are rows to meet.
    n_tight = (limits.slack(found.totals) < CAP * goal.scales).sum()
    n_mixed = (proposal.mixture > CAP).sum() - limits.n_parts
    is_empty = not found.totals.allocations.any()
    if (
        Roots.handles(goal)
        or n_mixed >= n_tight
        or (len(search.responder) >= _MANY and not is_empty)
    ):
        return proposal.duals
    looser = goal.scales * np.where(limits.is_budget, _MORE_BUDGET, _MORE_OF_A_CAP * limits.is_cap)
    for higher in (_MORE_OF_A_FLOOR * goal.scales * ~limits.is_cap, 0):
        nudged = replace(goal, limits=limits.requiring(limits.required - looser + higher))
        with suppress(SolverError):
            if beyond := search.run(nudged, ROUNDING):
                return beyond.proposal.duals
    return proposal.duals
