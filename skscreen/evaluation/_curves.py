"""Trade-off curves: total utility against one group's share, and against the budget."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arrays import chunks
from .._parallel import run_jobs
from .._problem import GroupCount, GroupSpending, GroupUtility, Problem, Sense, statement_of
from .._problem._groups import describe
from .._problem._statement import rivals_of_a_target
from .._results import Plan, solve, solve_quietly
from .._results._printing import as_html, as_text
from .._solver import IN_PROCESS, Point, Variants
from .._validation import Array, as_count, as_floats, round_toward
from ..exceptions import InfeasibleError

_DIGITS = 8  # of a curve's ends
_STRETCH = 25  # neighbouring points in one job, which share their work


@dataclass(frozen=True, repr=False)
class Curve:
    """The best utility at each value of a limit, from :func:`frontier` or :func:`budget_curve`.

    Attributes
    ----------
    table : DataFrame
        A row for each point: the limit's value (``group_utility``, ``group_count`` or
        ``budget``), ``utility``, ``utility_no_screening``, their difference ``gain``, and with
        screening ``spent``, ``screened`` and ``budget_price``. NaN marks what is infeasible.
        Each utility is within 1e-6 of the best, and is net of screening if the problem is.
    group : label, mapping or None
        The group of a frontier.

    Examples
    --------
    >>> from skscreen.datasets import make_paper_example
    >>> curve = budget_curve(make_paper_example())
    >>> round(curve.plan(1_000).expected_utility)
    2000
    """

    table: pd.DataFrame
    group: Any
    _at: Callable[[float], Problem]
    _problem: Problem

    def plan(self, value: float, *, screening: bool = True, **options: Any) -> Plan:
        """Return the plan at any value of the limit, whether or not the table lists it.

        Parameters
        ----------
        value : float
            The group's utility or count, or the budget.
        screening : bool, default=True
            False gives the plan in which nobody is screened.
        **options
            Passed to :func:`solve`.

        Returns
        -------
        Plan

        Examples
        --------
        >>> from skscreen.datasets import make_paper_example
        >>> round(frontier(make_paper_example(), "thin").plan(1_000).expected_utility, 1)
        3812.5
        """
        problem = self._at(value)
        return solve(problem if screening else problem.replace(screenable=False), **options)

    def current(self) -> pd.Series:
        """Return where the problem's own plan lies, under its limits as they stand.

        Returns
        -------
        Series
            The curve's limit, ``utility``, and the numbers ``screened`` and ``allocated``. They
            are NaN if the problem has no plan.

        Examples
        --------
        >>> from skscreen.datasets import make_paper_example
        >>> frontier(make_paper_example(), "thin", n_points=3).current().round().to_dict()
        {'group_utility': 4000.0, 'utility': 4000.0, 'screened': 8.0, 'allocated': 4.0}
        """
        names = [self.table.columns[0], "utility", "screened", "allocated"]
        if (plan := plan_or_none(self._problem)) is None:
            return pd.Series(np.nan, names)
        table = plan.summary()
        own = table.iloc[statement_of(self._problem).groups.select(self.group, "group is")]
        limit = {
            "budget": plan.expected_cost if plan.problem.budget is None else plan.problem.budget,
            "group_utility": own["utility"].sum(),
            "group_count": own["allocated"].sum(),
        }[names[0]]
        return pd.Series([limit, plan.expected_utility, *table[names[2:]].sum()], names)

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of `table`."""
        return self.table.copy()

    def _headline(self) -> str:
        return (
            "Budget curve"
            if "budget" in self.table
            else f"Frontier for group {describe(self.group)}"
        )

    def __repr__(self) -> str:
        return as_text(self._headline(), [self.table])

    def _repr_html_(self) -> str:
        return as_html(self._headline(), [self.table])


def frontier(
    problem: Problem,
    group: Any,
    *,
    measure: str = "utility",
    n_points: int = 50,
    values: ArrayLike | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Curve:
    """Trace total utility against what one group gets, with and without screening.

    At each point the group gets exactly that much. This replaces the group's own constraints on
    the same measure; all others stay. Where another limit can ask more for the same applicants, as
    a count floor or a bad rate can, the group's utility is a floor and not an exact target. The
    curve then starts from what the group would get anyway.

    Parameters
    ----------
    problem : Problem
        The pool and its limits.
    group : label or mapping
        As in a constraint.
    measure : {"utility", "count"}, default="utility"
        What the group gets: expected utility, or expected allocations.
    n_points : int, default=50
        The number of points, spread evenly over the feasible range.
    values : array-like, optional
        The points themselves, in place of `n_points`.
    n_jobs : int, optional
        The number of joblib workers.
    verbose : int, default=0
        Above zero, show a progress bar.

    Returns
    -------
    Curve

    Examples
    --------
    >>> from skscreen.datasets import make_paper_example
    >>> frontier(make_paper_example(), "thin", n_points=3).table.iloc[:, :3].round()
       group_utility  utility  utility_no_screening
    0            0.0   3750.0                3750.0
    1         2000.0   3875.0                2750.0
    2         4000.0   4000.0                   NaN
    """
    _check_problem(problem)
    if measure not in ("utility", "count"):
        raise ValueError(f'measure must be "utility" or "count", got {measure!r}.')
    groups = statement_of(problem).groups
    members = groups.select(group, "frontier names the group")
    kind = GroupUtility if measure == "utility" else GroupCount
    others = [
        x
        for x in problem.constraints
        if not (
            isinstance(x, kind)
            and np.array_equal(groups.select(x.group, "A constraint names"), members)
        )
    ]
    free = problem.replace(constraints=others)
    limits = statement_of(free).limits
    if limits.parts_under(limits.is_exact)[members].any():
        raise ValueError(
            f"Group {group!r} has an exact utility target, so its {measure} cannot be set as well. "
            "Use GroupUtility(at_least=...) for it, or drop the target."
        )
    floored = any(rivals_of_a_target(limits, members))
    at = partial(_with_target, free, group, measure, floored)
    if values is None:
        # A floor of zero tells the group apart, and is the row whose range is sought.
        marked = statement_of(free.replace(constraints=[*others, kind(group, at_least=0)]))
        variants = Variants(marked)
        row = marked.limits.rows[-1]
        statement = statement_of(free)
        settled = (
            statement.settled.utility if measure == "utility" else statement.settled.allocations
        )
        low, high = max(settled[members].sum(), 0.0), variants.at_edge(statement, row)
        if floored and measure == "utility":
            low = variants.at_optimum(statement, row)
        elif measure == "count" and limits.parts_under(~limits.is_cap)[members].any():
            low = max(variants.at_edge(statement, replace(row, sense=Sense.AT_MOST)), 0)
        values = _spread(low, high, n_points, only=high)
    return Curve(_trace(at, values, f"group_{measure}", n_jobs, verbose), group, at, problem)


def budget_curve(
    problem: Problem,
    *,
    n_points: int = 50,
    values: ArrayLike | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Curve:
    """Trace utility against the budget, with and without screening. The constraints stay.

    Parameters
    ----------
    problem : Problem
        The pool and its constraints.
    n_points : int, default=50
        The number of budgets, spread evenly from the least that meets the constraints to the
        least beyond which money earns nothing.
    values : array-like, optional
        The budgets themselves, in place of `n_points`.
    n_jobs : int, optional
        The number of joblib workers.
    verbose : int, default=0
        Above zero, show a progress bar.

    Returns
    -------
    Curve

    Examples
    --------
    >>> from skscreen.datasets import make_paper_example
    >>> budget_curve(make_paper_example(), values=[1_000, 2_000]).table.iloc[:, :3].round()
       budget  utility  utility_no_screening
    0  1000.0   2000.0                1875.0
    1  2000.0   4000.0                3750.0
    """
    _check_problem(problem)
    if values is None:
        ample = statement_of(problem.replace(budget=None))
        variants = Variants(ample)
        low = variants.least_cost(ample)
        high = variants.saturating_cost(ample)
        values = _spread(low, high, n_points, only=round_toward(low, 1, _DIGITS))
    at = partial(_with_budget, problem)
    return Curve(_trace(at, values, "budget", n_jobs, verbose), None, at, problem)


def scaled_budget_curve(problem: Problem, money: float, factors: Array) -> pd.DataFrame:
    """Trace a problem that has this much money, with every cap on spending moved in step."""
    at = partial(_with_more_of_each_budget, problem, money)
    return _trace(at, money * factors, "budget", None, 0)


def _with_more_of_each_budget(problem: Problem, money: float, budget: float) -> Problem:
    constraints = [
        replace(x, at_most=x.at_most * budget / money) if isinstance(x, GroupSpending) else x
        for x in problem.constraints
    ]
    return problem.replace(budget=budget, constraints=constraints)


def _check_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(
            f"Expected a Problem, got {type(problem).__name__}. An allocator gives one: "
            ".problem(X)."
        )


def _with_target(
    problem: Problem, group: Any, measure: str, floored: bool, value: float
) -> Problem:
    target: Any = (
        GroupUtility(group, **{"at_least" if floored else "exactly": value})
        if measure == "utility"
        else GroupCount(group, value, value)
    )
    return problem.replace(constraints=[*problem.constraints, target])


def _with_budget(problem: Problem, budget: float) -> Problem:
    return problem.replace(budget=budget)


def _spread(low: float, high: float, n_points: int, *, only: float) -> Array:
    """Space points evenly, with the ends rounded inward. If no range is left, give `only`."""
    n_points = as_count(n_points, "n_points", minimum=2)
    low = round_toward(low, 1, _DIGITS)
    high = round_toward(high, -1, _DIGITS)
    return np.linspace(low, high, n_points) if low < high else np.array([only])


def _trace(
    at: Callable[[float], Problem], values: ArrayLike, name: str, n_jobs: int | None, verbose: int
) -> pd.DataFrame:
    points = np.atleast_1d(as_floats(values, "values"))
    if points.ndim != 1 or not len(points):
        raise ValueError("values must be a flat list with at least one number.")
    jobs = [(at, points[stretch]) for stretch in chunks(len(points), _STRETCH)]
    stretches = run_jobs(_trace_stretch, jobs, n_jobs=n_jobs, verbose=verbose, label="Curve")
    table = pd.DataFrame([row for stretch in stretches for row in stretch])
    table.insert(0, name, points)
    return table


def _trace_stretch(at: Callable[[float], Problem], points: Array) -> list[dict[str, float]]:
    first = at(float(points[0]))
    if any(row.confidence for row in statement_of(first).limits.rows):
        return [
            _row(*(_with_margins(x) for x in (at(p), at(p).replace(screenable=False))))
            for p in points.tolist()
        ]
    screening, blind = (Variants(statement_of(x)) for x in (first, first.replace(screenable=False)))
    rows = {}
    for i in _ends_inward(len(points)):
        statement = statement_of(at(float(points[i])))
        rows[i] = _row(screening.point(statement), blind.point(statement))
    return [rows[i] for i in sorted(rows)]


def plan_or_none(problem: Problem) -> Plan | None:
    """Solve a variant of a problem, which may have no plan."""
    try:
        return solve_quietly(problem, solver=IN_PROCESS, advise=False)
    except InfeasibleError:
        return None


def _with_margins(problem: Problem) -> Point:
    """Make a whole plan, since the margins for a confidence depend on whom it funds."""
    if (plan := plan_or_none(problem)) is None:
        return Point()
    screened = plan.screen_proba @ problem.weights
    return Point(plan.expected_utility, plan.expected_cost, screened, plan.budget_price)


def _row(best: Point, unscreened: Point) -> dict[str, float]:
    return {
        "utility": best.utility,
        "utility_no_screening": unscreened.utility,
        "gain": np.maximum(best.utility - unscreened.utility, 0),
        "spent": best.spent,
        "screened": best.screened,
        "budget_price": best.budget_price,
    }


def _ends_inward(n: int) -> list[int]:
    """Take the ends first and then ever finer midpoints, so that each lies between two answers."""
    return sorted(range(n), key=lambda i: -(i & -i) if 0 < i < n - 1 else -np.inf)
