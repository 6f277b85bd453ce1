"""`solve`: find the prices, sweep the candidates, and make the plan."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._limits import SCREENINGS, UTILITY
from .._plan import Plan
from .._problem import Problem
from .._validation import Array
from ..exceptions import OptimalityWarning, SolverError
from ._backends import check_solver
from ._candidates import brackets, grid
from ._conflict import check_targets, explain
from ._goal import Goal
from ._pool import Pool
from ._prices import best_prices, marginal_prices
from ._program import Candidate
from ._search import Found, Search
from ._sweep import Outcome, sweep

_PROMISED_GAP = 1e-6
_AIMED_GAP = 1e-7


def solve(
    problem: Problem,
    *,
    thresholds: Any = "auto",
    solver: Any = "cbc",
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Plan:
    """Find the best policy for screening and allocation.

    Parameters
    ----------
    problem : Problem
        The pool, the costs and the limits.
    thresholds : "auto", int, array-like or dict, default="auto"
        ``"auto"`` searches for the best thresholds, and proves the plan to be within 1e-6 of the
        best of all policies. The others run the paper's grid, one LP for each combination over
        the screenable groups: a number of evenly spaced thresholds, a list of thresholds
        (utility per unit of cost), or a dict with such a list for each group.
    solver : "cbc", "highs" or a PuLP solver object, default="cbc"
        What solves the LPs. ``"highs"`` is SciPy's, in process.
    n_jobs : int, optional
        The number of joblib workers among which the LPs are shared.
    verbose : int, default=0
        Above zero, show a progress bar.

    Returns
    -------
    Plan

    Raises
    ------
    InfeasibleError
        If no policy meets the limits.
    SolverError
        If the solver is missing, stops, hangs or gives a wrong answer.

    Warns
    -----
    OptimalityWarning
        If ``"auto"`` cannot close the gap to `Plan.upper_bound`.

    Examples
    --------
    >>> from skscreen.datasets import make_paper_example
    >>> plan = solve(make_paper_example())
    >>> round(plan.expected_utility), round(plan.upper_bound)
    (4000, 4000)
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"solve takes a Problem, got {type(problem).__name__}.")
    check_solver(solver)
    automatic = isinstance(thresholds, str) and thresholds == "auto"
    candidates = [] if automatic else grid(problem, thresholds)
    check_targets(problem._limits)
    n_groups = len(problem.group_labels)
    blocks = problem._limits.blocks(n_groups) if automatic else np.arange(n_groups)
    pool, member = Pool.of(problem, blocks)
    search = Search(pool)
    goal = Goal.utility(problem._limits.on_blocks(blocks), pool.size)

    # Passes over a small pool are cheap, and buy a narrower bracket.
    found = best_prices(search, goal, 1e-12 if len(pool) < 50_000 else 1e-9)
    if found is None:
        raise explain(search, problem, blocks)
    run = partial(sweep, pool, goal, solver=solver, n_jobs=n_jobs, verbose=verbose)
    if automatic:
        outcome, rules = _close_gap(run, goal, found)
    else:
        outcome, rules = _best_of_grid(run(candidates), pool, found)
    prices = marginal_prices(search, goal, found) - goal.limits.exact
    bound = found.bound + goal.targets()
    del pool, search, run  # a large pool's arrays make room for the plan's
    return Plan(problem, outcome.policy.for_members(member), rules[:, :, blocks], prices, bound)


def _close_gap(
    run: Callable[[Sequence[Candidate]], Outcome | None], goal: Goal, found: Found
) -> tuple[Outcome, Array]:
    """Try brackets until a policy reaches the bound. Return it with its three rules."""
    bound = found.bound + goal.targets()
    scale = abs(bound) + 1e-6 * goal.size[UTILITY].sum() + 1e-200
    best = None
    for candidate in brackets(goal, found):
        outcome = run([candidate])
        if outcome is not None and (best is None or outcome.utility > best.utility):
            best = outcome
        if best is not None and bound - best.utility <= _AIMED_GAP * scale:
            break
    if best is None:
        raise SolverError(
            "The solver found no policy, though the price search shows that one exists. Try "
            'another solver, such as solver="highs", or loosen the tightest constraint a little.'
        )
    if (gap := bound - best.utility) > _PROMISED_GAP * scale:
        warnings.warn(
            f"The plan is feasible, but may be up to {gap:.6g} ({gap / scale:.2e} of the upper "
            "bound) short of the best: the gap could not be closed. Try another solver.",
            OptimalityWarning,
            stacklevel=3,
        )
    return best, np.array([best.candidate.low, found.proposal.rule, best.candidate.high])


def _best_of_grid(outcome: Outcome | None, pool: Pool, found: Found) -> tuple[Outcome, Array]:
    if outcome is None:
        raise SolverError(
            "The constraints can be met, but the solver met them at none of these thresholds. "
            'Use thresholds="auto", or a finer grid.'
        )
    low, high = outcome.candidate.low, outcome.candidate.high
    rules = np.array([low, (low + high) / 2, high])
    # A group that cannot be screened was not swept. Its threshold lies where the LP stopped.
    for block in np.flatnonzero(pool.size[SCREENINGS] == 0):
        rows, rule = (
            (pool.block == block) & (pool.allocation_cost > 0),
            found.proposal.rule[:, block],
        )
        ratio = (pool.mean[rows] - rule[1]) / pool.allocation_cost[rows]
        share = outcome.policy.outright[rows]
        rules[:, :, block] = rule
        ends = ratio[share < 1].max(initial=-np.inf), ratio[share > 0].min(initial=np.inf)
        rules[:, 0, block] = np.clip(rule[0], *ends)
    return outcome, rules
