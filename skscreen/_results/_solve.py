"""`solve`: from a problem to its plan."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from .._problem import Amount, Problem, problem_from, statement_of
from .._problem._base import without_confidence
from .._problem._prices import screening_values
from .._promises import solution_with_margins
from .._promises._outcomes import SOME_UNFAMILIAR
from .._solver import best_solution
from .._warnings import warn
from ..exceptions import InfeasibleError, PilotWarning, SlackBudgetWarning
from ._plan import Plan, solution_of
from ._printing import number
from ._summaries import outlook_of

_SAMPLE = 1_000  # applicants, among whom impossible chances are sought
_IMPOSSIBLE = 0.005  # of a bad rate: an error from which a cap on it cannot be trusted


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
        If no policy meets the limits, or meets them with their confidence.
    SolverError
        If the solver is missing, stops, hangs or gives a wrong answer.

    Warns
    -----
    OptimalityWarning
        If ``"auto"`` cannot close the gap to `Plan.upper_bound`.
    SlackBudgetWarning
        If money is to spare, and the plan pays more for screening than it adds.
    PilotWarning
        If the plan funds people unlike any whose outcome the pilot saw.

    Examples
    --------
    >>> from skscreen.datasets import make_paper_example
    >>> plan = solve(make_paper_example())
    >>> round(plan.expected_utility), round(plan.upper_bound)
    (4000, 4000)
    """
    plan = solve_quietly(
        problem, thresholds=thresholds, solver=solver, n_jobs=n_jobs, verbose=verbose
    )
    if isinstance(thresholds, str):  # a grid's thresholds do not say what screening is worth
        _warn_of_idle_fees(plan)
    _warn_of_impossible_chances(plan)
    _warn_of_unfamiliar_people(plan)
    return plan


def solve_quietly(problem: Problem, *, advise: bool = True, **options: Any) -> Plan:
    """Solve, without the warnings that `solve` adds for a plan that is to be carried out."""
    if not isinstance(problem, Problem):
        raise TypeError(f"solve takes a Problem, got {type(problem).__name__}.")
    statement, solution = solution_with_margins(
        statement_of(problem), partial(best_solution, **options), advise=advise
    )
    return Plan(problem_from(statement), solution)


def solve_for_a_trial(problem: Problem, **options: Any) -> Plan:
    """Solve on held-out rows. A fold's smaller pilot may not allow what the whole one does."""
    plain = tuple(map(without_confidence, problem.constraints))
    if plain == problem.constraints:
        return solve_quietly(problem, **options)
    with suppress(InfeasibleError):
        return solve_quietly(problem, advise=False, **options)
    plan = solve_quietly(problem.replace(constraints=plain), **options)
    warn(
        "On these rows, and with the pilot that this fit had, a constraint's confidence cannot be "
        "had. The plan is judged without its margins, which flatters it a little. More folds would "
        "leave each a larger pilot.",
        PilotWarning,
    )
    return plan


def _warn_of_unfamiliar_people(plan: Plan) -> None:
    """Warn if the plan rests on people of a kind whose outcomes the pilot never saw."""
    evidence = statement_of(plan.problem).evidence
    if evidence is None or not evidence.pilot.unfamiliar.any():
        return
    if (share := outlook_of(plan).unfamiliar_share()) > SOME_UNFAMILIAR:
        warn(
            f"About {share:.0%} of those whom this plan funds are unlike anyone whose outcome the "
            "pilot saw: such people were next to never funded. Their estimates are extrapolated, "
            "and its intervals and chances allow for far worse. If the pilot is a log of "
            "decisions, append it to the first pilot. Otherwise fund some of them at random in the "
            "next pilot, or leave them out of the pool.",
            PilotWarning,
        )


def _warn_of_idle_fees(plan: Plan) -> None:
    """Warn if people are screened at a loss only because their money has no other use."""
    statement = statement_of(plan.problem)
    solution = solution_of(plan)
    pool, limits = statement.pool, statement.limits
    if statement.net_of_screening:
        return
    # A cap on money is tight if it has a price, and not just because screening has used it up.
    worth_it, nobody = pool.mandated(pool.mean > 0), np.zeros(len(pool))
    blind = pool.totals(worth_it * pool.mean, worth_it * 1.0, nobody, limits.n_parts)
    tight = limits.is_cap & limits.counting(Amount.SCREENING_COST) & (limits.slack(blind) <= 0)
    tight &= solution.duals > 0
    if not (idle := ~limits.parts_under(tight | limits.is_exact)).any():
        return
    rows = np.flatnonzero((solution.policy.screen > 0) & idle[pool.part])
    pool, screen = pool[rows], solution.policy.screen[rows] * pool.weight[rows]
    cutoff = solution.bracket.middle.cutoffs(pool)
    value = screening_values(*pool.tail(np.arange(len(rows)), cutoff), pool.mean, cutoff)
    # Screening that a floor or a bad rate calls for is worth what that limit's price says too.
    weight = 1 + pool.utility_rates(limits.rates(solution.duals))
    added = screen @ (pool.use_of_a_result * weight * value)
    fees = screen @ pool.screening_cost
    if fees > max(added, 0):
        warn(
            f"The plan pays {number(fees)} for screening that adds {number(added)} of utility, "
            "only because the budget has no other use for the money. If utility is money, pass "
            "net_of_screening=True, and fees come off it. If it is not, lower the budget to what "
            "you wish to spend.",
            SlackBudgetWarning,
        )


def _warn_of_impossible_chances(plan: Plan) -> None:
    """Warn if a bad rate rests on results that are better than the good outcome itself."""
    statement = statement_of(plan.problem)
    if not statement.limits.counting(Amount.BAD_OUTCOMES).any():
        return
    rows = np.flatnonzero(plan.screen_proba)
    pool = statement.pool[rows[:: 1 + len(rows) // _SAMPLE]]
    assert pool.outcomes is not None
    chance, utility = pool.tail(np.arange(len(pool)), pool.outcomes.good)
    if len(pool) and -pool.outcomes.bad_outcomes(utility, chance).mean() > _IMPOSSIBLE:
        warn(
            f"{chance.mean():.0%} of the screening results are expected to be better than the good "
            "outcome itself. They count as chances above 1, so the bad rate is understated. Use a "
            'distribution that stays within utility=(if bad, if good), such as "beta".'
        )
