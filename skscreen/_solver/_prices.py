"""Choose among equally good prices: those that waste no money, and those worth reporting."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._limits import COST, COUNT, SCREENINGS
from .._validation import Array
from ..exceptions import SolverError
from ._goal import Goal
from ._roots import Roots
from ._search import Found, Search


def best_prices(search: Search, goal: Goal, tolerance: float) -> Found | None:
    """Run the search for a plan. Return None if the limits cannot be met."""
    found = search.run(goal, tolerance, settle=True)
    return found and _spare_leftover(search, goal, found, tolerance)


def _spare_leftover(search: Search, goal: Goal, found: Found, tolerance: float) -> Found:
    """Give a rule to exact targets that no price presses on, as when money is left over.

    They are met at the least cost or, if that is nothing, with the fewest allocations.
    """
    limits = goal.limits
    idle = limits.parts_with(limits.exact, goal.n_blocks) & ~found.proposal.settle
    for quantity in (COST, COUNT):
        if Roots.handles(goal) or not idle.any():
            break
        theirs = limits[np.append(idle, False)[limits.part]]
        if (cap := limits.cap(SCREENINGS)) < np.inf:
            theirs = theirs.capped(SCREENINGS, max(cap - found.totals[SCREENINGS, ~idle].sum(), 0))
        if quantity == COUNT:
            theirs = theirs.capped(COST, found.totals[COST, idle].sum())
        least = search.run(Goal.least(quantity, theirs, goal.size), tolerance, settle=True)
        if least is None:
            break
        rule = np.where(idle, least.proposal.rule, found.proposal.rule)
        found = replace(
            found,
            proposal=found.proposal._replace(rule=rule),
            totals=np.where(idle, least.totals, found.totals),
            spread=np.where(idle, least.spread, found.spread),
            error=max(found.error, least.error),
        )
        idle &= ~least.proposal.settle
    return found


def marginal_prices(search: Search, goal: Goal, found: Found) -> Array:
    """Where several prices prove the optimum, prefer those of one *more* unit of each limit."""
    limits, proposal, scales = goal.limits, found.proposal, goal.scales()
    assert proposal.mixture is not None
    tight = limits.slack(found.totals) < 1e-9 * scales
    mixed = (proposal.mixture > 1e-9).sum() - goal.n_blocks
    if Roots.handles(goal) or mixed >= tight.sum():
        return proposal.prices
    nudge = scales * np.where(limits.quantity == COST, 1e-4, np.where(limits.sign < 0, 1e-6, 0))
    for floors in (1e-7 * scales * (limits.sign > 0), 0):
        nudged = replace(goal, limits=replace(limits, value=limits.value + nudge + floors))
        with suppress(SolverError):
            if beyond := search.run(nudged, 1e-12, passes=40):
                return beyond.proposal.prices
    return proposal.prices
