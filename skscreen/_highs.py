"""SciPy's HiGHS, at tight tolerances and with its status checked."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from ._stdout import without_lines
from ._tolerances import CAP, FLOOR, LP
from ._validation import Array
from .exceptions import SolverError

TIME_LIMIT = 600.0  # seconds for any one program, whichever solver runs it
_STEPS_EACH = 5  # for each row and variable. The simplex method needs about one, or else is stalled
_SMALL = 10_000  # entries. SciPy prepares so few more quickly if they are dense
_OPTIMAL, _LIMIT_REACHED, _REFUSED, _NUMERICAL = 0, 1, 2, 4


class Solution(NamedTuple):
    """The variables, and each row's price (zero or more)."""

    x: Array
    duals: Array


def linear_program(
    cost: Array, matrix: Any, limit: Array, *, lower: Array | float, upper: Array | float
) -> Solution | None:
    """Minimise ``cost @ x`` with ``matrix @ x <= limit``. Return None if that is infeasible."""
    bounds = np.empty((len(cost), 2))
    bounds[:, 0], bounds[:, 1] = lower, upper
    if sparse.issparse(matrix) and math.prod(matrix.shape) <= _SMALL:
        matrix = matrix.toarray()
    rows = {"A_ub": matrix, "b_ub": limit} if len(limit) else {}
    # Where HiGHS stalls or reports numerical trouble, it gets as much room as the promises leave.
    for tolerance, presolve in ((LP, False), (CAP, True), (FLOOR, True)):
        options = {
            "presolve": presolve,
            "primal_feasibility_tolerance": tolerance,
            "dual_feasibility_tolerance": tolerance,
            "simplex_dual_edge_weight_strategy": "devex",  # a third quicker on our sparse LPs
            "time_limit": TIME_LIMIT,
            "maxiter": None if tolerance == FLOOR else _STEPS_EACH * (len(cost) + len(limit) + 100),
        }
        result = optimize.linprog(cost, **rows, bounds=bounds, method="highs", options=options)
        if result.status not in (_LIMIT_REACHED, _NUMERICAL):
            break
    if _is_infeasible(result):
        return None
    if result.status != _OPTIMAL:
        raise _failure(result)
    return Solution(result.x, np.maximum(-result.ineqlin.marginals, 0))


class StoppedError(SolverError):
    """An integer program stopped before it found any solution, or ruled all out."""


def integer_program(
    cost: Array,
    matrix: Any,
    limit: Array,
    *,
    lower: Array,
    upper: Array,
    whole: Array,
    gap: float,
    nodes: int,
) -> Array | None:
    """Minimise as above with some variables `whole`, to within a relative gap or a node limit."""
    # The HiGHS in some SciPy releases prints a line for its developers, whatever it is told.
    with without_lines(b"HighsMipSolverData::"):
        result = optimize.milp(
            cost,
            constraints=optimize.LinearConstraint(matrix, ub=limit),
            integrality=whole,
            bounds=optimize.Bounds(lower, upper),
            options={"mip_rel_gap": gap, "node_limit": nodes, "time_limit": TIME_LIMIT},
        )
    if result.x is not None or _is_infeasible(result):
        return result.x
    # SciPy does not know HiGHS's status for the node limit, and reports it as "other".
    if result.status in (_LIMIT_REACHED, _NUMERICAL):
        raise StoppedError(result.message)
    raise _failure(result)


def _is_infeasible(result: Any) -> bool:
    """Tell an infeasible program from one that HiGHS refused to read: both have status 2."""
    return result.status == _REFUSED and result.message.startswith("The problem is infeasible")


def _failure(result: Any) -> SolverError:
    return SolverError(
        f"HiGHS stopped without an answer: {result.message} Check for costs or utilities that "
        "differ by many orders of magnitude."
    )
