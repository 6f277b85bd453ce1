"""The sweep: one LP for each candidate, and the best policy that comes of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._limits import EVERYONE, UTILITY
from .._parallel import run_jobs
from .._plan._policy import Policy
from .._validation import Array
from ._backends import solve_program
from ._goal import Goal
from ._pool import Pool
from ._program import Candidate, Program

_FLOOR_TOLERANCE = 1e-7


class Outcome(NamedTuple):
    """A policy that meets the limits."""

    utility: float
    policy: Policy
    candidate: Candidate


def sweep(
    pool: Pool,
    goal: Goal,
    candidates: Sequence[Candidate],
    *,
    solver: Any,
    n_jobs: int | None,
    verbose: int,
) -> Outcome | None:
    """Return the best outcome, or None if no candidate can meet the limits."""
    jobs = [(pool, goal, candidate, solver) for candidate in candidates]
    outcomes = run_jobs(_try, jobs, n_jobs=n_jobs, verbose=verbose, label="Thresholds")
    feasible = (outcome for outcome in outcomes if outcome is not None)
    return max(feasible, key=lambda outcome: outcome.utility, default=None)


def _try(pool: Pool, goal: Goal, candidate: Candidate, solver: Any) -> Outcome | None:
    program = Program(pool, goal, candidate)
    moved = solve_program(program.linear_program(), solver)
    if moved is None:
        return None
    policy, totals = _trim(pool, goal, program.policy(moved))
    if (goal.limits.slack(totals) < -_FLOOR_TOLERANCE * goal.scales()).any():
        return None
    return Outcome(float(totals[UTILITY].sum()), policy, candidate)


def _trim(pool: Pool, goal: Goal, policy: Policy) -> tuple[Policy, Array]:
    """Recompute the totals from the policy, and thin it wherever it passes a cap or a target."""
    limits, totals = goal.limits, pool.totals_of(policy)
    for row in np.flatnonzero((limits.sign < 0) | limits.exact):
        used, value, part = limits.used(totals)[row], limits.value[row], limits.part[row]
        if used > value * (1 + (1e-10 if limits.exact[row] else 1e-12)):
            amounts = policy.amounts(pool.mean, pool.screening_cost, pool.allocation_cost)
            counted = amounts[limits.quantity[row]] != 0
            counted &= (pool.block == part) | (part == EVERYONE)
            policy = policy.thinned(np.where(counted, value / used, 1))
            totals = pool.totals_of(policy)
    return policy, totals
