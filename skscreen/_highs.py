"""SciPy's HiGHS, at tight tolerances and with its status checked."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ._validation import Array
from .exceptions import SolverError

TIME_LIMIT = 600.0  # seconds for any one program, whichever solver runs it
_OPTIMAL, _INFEASIBLE, _NUMERICAL = 0, 2, 4


class Solution(NamedTuple):
    """The variables, and each row's price (zero or more)."""

    x: Array
    prices: Array


def linear_program(
    cost: Array, matrix: Any, limit: Array, *, lower: Array | float, upper: Array | float
) -> Solution | None:
    """Minimise ``cost @ x`` with ``matrix @ x <= limit``. Return None if that is infeasible."""
    bounds = np.empty((len(cost), 2))
    bounds[:, 0], bounds[:, 1] = lower, upper
    rows = {"A_ub": matrix, "b_ub": limit} if len(limit) else {}
    for tolerance, presolve in ((1e-10, False), (1e-9, True), (1e-7, True)):
        options = {
            "presolve": presolve,
            "primal_feasibility_tolerance": tolerance,
            "dual_feasibility_tolerance": tolerance,
            "time_limit": TIME_LIMIT,
        }
        result = optimize.linprog(cost, **rows, bounds=bounds, method="highs", options=options)
        if result.status != _NUMERICAL:
            break
    if result.status == _INFEASIBLE:
        return None
    if result.status != _OPTIMAL:
        raise SolverError(
            f"HiGHS stopped without an answer: {result.message} Check for costs or utilities "
            "that differ by many orders of magnitude."
        )
    return Solution(result.x, np.maximum(-result.ineqlin.marginals, 0))
