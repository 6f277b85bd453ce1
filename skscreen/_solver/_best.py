"""The solver from end to end: find the prices, settle the margin, and report."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._problem import Amounts, Bracket, Prices, Solution, Statement
from .._tolerances import AIMED_GAP, CAP, GAP, NEAR_ENOUGH, ROUNDING, TINY
from .._warnings import warn
from ..exceptions import InfeasibleError, OptimalityWarning, SolverError
from ._backends import check_solver
from ._brackets import brackets
from ._conflict import Conflict, check_targets
from ._duals import best_prices, best_prices_or_eased, marginal_duals
from ._goal import Goal
from ._grid import grid
from ._options import Candidate
from ._responses import Responder
from ._roots import Roots
from ._search import Found, Search, UndecidedError
from ._sweep import Outcome, sweep

Sweep = Callable[[Sequence[Candidate]], Outcome | None]
_SMALL_POOL, _FEW_ROWS = 50_000, 20  # up to here, a pass of the search is cheap
_FINER = 1_000  # a gap that is this much smaller gives a bracket 30 times narrower
_OF_THE_SEARCH = 4  # times its own gap, which the LP at the margin cannot undercut


def best_solution(
    statement: Statement,
    *,
    solver: Any,
    thresholds: Any = "auto",
    n_jobs: int | None = None,
    verbose: int = 0,
    advise: bool = True,
) -> Solution:
    """Solve a problem by the price search, or on a grid.

    The options are those of `solve`. To `advise` on limits that cannot be met takes many searches.
    """
    check_solver(solver)
    automatic = isinstance(thresholds, str) and thresholds == "auto"
    candidates = [] if automatic else grid(statement, thresholds)
    check_targets(limits := statement.open_limits())
    # A grid gives each group a threshold of its own, and so a cell.
    cell = statement.limits.cells() if automatic else np.arange(len(statement.groups))
    responder, member = Responder.of(statement, cell)
    search = Search(responder)
    goal = Goal.utility(limits.on_cells(cell), responder.size, statement.net_of_screening)

    if (found := _find_prices(search, goal)) is None:
        raise Conflict(search, statement, cell).explain() if advise else InfeasibleError
    run = partial(sweep, responder, goal, solver=solver, n_jobs=n_jobs, verbose=verbose)
    if automatic:
        outcome, found = _close_gap(search, run, goal, found)
    else:
        outcome = _best_of_grid(run(candidates), responder, found)
    # An exact target's utility is left out of the goal, but counts for the plan.
    duals = marginal_duals(search, goal, found) - goal.limits.is_exact
    bound = found.bound + goal.targets + statement.settled.utility.sum()
    del responder, search, run  # a large pool's arrays make room for the plan's
    policy = outcome.policy.for_members(member)
    outright, tie = map(statement.pool.mandated, (policy.outright, policy.tie))
    return Solution(
        replace(policy, outright=outright, tie=tie), outcome.bracket[cell], duals, bound
    )


def _find_prices(search: Search, goal: Goal) -> Found | None:
    # Cheap passes buy a narrower bracket, and prices that are exact to more digits.
    if len(search.responder) < _SMALL_POOL and len(goal.limits) <= _FEW_ROWS:
        gap = ROUNDING
    else:
        gap = CAP if Roots.handles(goal) else AIMED_GAP
    return best_prices_or_eased(search, goal, gap)


def _close_gap(search: Search, run: Sweep, goal: Goal, found: Found) -> tuple[Outcome, Found]:
    """Settle the margin. If that falls short of the promise, search on for a narrower bracket."""
    best, gap = _widen(search, run, goal, found)
    if gap > NEAR_ENOUGH and found.gap > ROUNDING:
        with suppress(UndecidedError):
            if finer := best_prices(search, goal, max(found.gap / _FINER, ROUNDING), start=found):
                other, its_gap = _widen(search, run, goal, finer)
                if its_gap < gap:
                    best, gap, found = other, its_gap, finer
    if best is None:
        raise SolverError(
            "The solver found no policy, though the price search shows that one exists. Try "
            'another solver, such as solver="highs", or loosen the tightest constraint a little.'
        )
    if gap > GAP:
        short = found.bound + goal.targets - best.utility
        warn(
            f"The plan is feasible, but may be up to {short:.6g} ({gap:.2e} of the upper bound) "
            "short of the best: the gap could not be closed. Try another solver.",
            OptimalityWarning,
        )
    return best, found


def _widen(search: Search, run: Sweep, goal: Goal, found: Found) -> tuple[Outcome | None, float]:
    """Widen the bracket until a policy reaches the bound, or until that stops helping."""
    bound = found.bound + goal.targets
    scale = abs(bound) + GAP * goal.size.utility.sum() + TINY
    best, least = None, np.inf
    for candidate in brackets(search.history, goal, found):
        if (outcome := run([candidate])) is None:
            continue
        gap = (bound - outcome.utility) / scale
        if gap > least + AIMED_GAP:
            break  # too wide: results between the two cutoffs are all treated alike
        if gap < least:
            best, least = outcome, gap
        if least <= min(AIMED_GAP + _OF_THE_SEARCH * found.gap, NEAR_ENOUGH):
            break
    return best, least


def _best_of_grid(outcome: Outcome | None, responder: Responder, found: Found) -> Outcome:
    """Give thresholds to the groups that were not swept: they lie where the LP stopped funding."""
    if outcome is None:
        raise SolverError(
            "The constraints can be met, but the solver met them at none of these thresholds. "
            'Use thresholds="auto", or a finer grid.'
        )
    pool, unswept = responder.pool, responder.size.screenings == 0
    prices = Prices(Amounts(found.proposal.prices.per_unit.array.copy()))
    for cell in np.flatnonzero(unswept):
        rows = np.flatnonzero(
            (pool.part == cell) & (pool.allocation_cost * pool.weight * pool.take_up_rate > 0)
        )
        members, share = pool[rows], outcome.policy.outright[rows]
        # How far the threshold would have to move to make each applicant's estimate the cutoff.
        move = (members.mean - prices.cutoffs(members)) / members.allocation_cost
        ends = move[share < 1].max(initial=-np.inf), move[share > 0].min(initial=np.inf)
        prices.threshold[cell] += np.clip(0, *ends)

    def completed(swept: Prices) -> Prices:
        return Prices(Amounts(np.where(unswept, prices.per_unit.array, swept.per_unit.array)))

    return outcome._replace(bracket=Bracket(*map(completed, outcome.bracket.sides)))
