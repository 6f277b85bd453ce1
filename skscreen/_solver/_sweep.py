"""The sweep: one LP for each candidate, and the best policy that comes of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._parallel import run_jobs
from .._problem import Amounts, Bracket, Policy, Pool
from .._tolerances import FLOOR, LP, ROUNDING
from ._backends import solve_program
from ._goal import Goal
from ._options import Candidate
from ._program import Program
from ._responses import Responder


class Outcome(NamedTuple):
    """A policy that meets the limits."""

    utility: float
    policy: Policy
    bracket: Bracket


def sweep(
    responder: Responder,
    goal: Goal,
    candidates: Sequence[Candidate],
    *,
    solver: Any,
    n_jobs: int | None,
    verbose: int,
) -> Outcome | None:
    """Return the best outcome, or None if no candidate can meet the limits."""
    jobs = [(responder, goal, candidate, solver) for candidate in candidates]
    outcomes = run_jobs(_try, jobs, n_jobs=n_jobs, verbose=verbose, label="Thresholds")
    feasible = (outcome for outcome in outcomes if outcome is not None)
    return max(feasible, key=lambda outcome: outcome.utility, default=None)


def _try(responder: Responder, goal: Goal, candidate: Candidate, solver: Any) -> Outcome | None:
    program = Program(responder, goal, candidate)
    moved = solve_program(program.linear_program(goal), solver)
    if moved is None and candidate.may_ease:
        moved = solve_program(program.linear_program(goal.eased()), solver)
    if moved is None:
        return None
    policy, totals = _trim(responder.pool, goal, program.policy(moved))
    if (goal.limits.slack(totals) < -FLOOR * goal.scales).any():
        return None
    # The reward leaves out the utility under exact targets, which counts for the plan.
    utility = totals.utility.sum() + goal.reward.screening_cost @ totals.screening_cost
    return Outcome(float(utility), policy, candidate.bracket)


def _trim(pool: Pool, goal: Goal, policy: Policy) -> tuple[Policy, Amounts]:
    """Recompute the totals from the policy, and thin it wherever it passes a cap or a target."""
    limits, totals = goal.limits, policy.totals(pool, goal.limits.n_parts)
    used = np.abs(limits.supplied(totals))
    bound = np.abs(limits.required)
    over = (limits.is_cap & (used > bound * (1 + ROUNDING))) | (
        limits.is_exact & (used > bound * (1 + LP))
    )
    if not over.any():
        return policy, totals
    # Each applicant is thinned by the most that any row which counts them asks.
    counted = limits[over].columns(policy.amounts(pool), pool.part).tocoo()
    factor, drawn_on = np.ones(len(pool)), counted.data != 0
    np.minimum.at(factor, counted.col[drawn_on], (bound[over] / used[over])[counted.row[drawn_on]])
    policy = policy.thinned(pool, factor)
    return policy, policy.totals(pool, limits.n_parts)
