"""HiGHS, at tight tolerances and with its status checked.

Integer programs go to highspy. SciPy's own copy of HiGHS 1.12 prints a line for its developers in
some of them, whatever it is told.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import optimize, sparse

from ._tolerances import CAP, FLOOR, LP
from ._validation import Array
from .exceptions import SolverError

TIME_LIMIT = 600.0  # seconds for any one program, whichever solver runs it
_STEPS_EACH = 5  # for each row and variable. The simplex method needs about one, or else is stalled
_SMALL = 10_000  # entries. SciPy prepares so few more quickly if they are dense
_OPTIMAL, _LIMIT_REACHED, _REFUSED, _NUMERICAL = 0, 1, 2, 4


class LpSolution(NamedTuple):
    """The variables, and each row's price (zero or more)."""

    x: Array
    duals: Array


def linear_program(
    cost: Array, matrix: Any, limit: Array, *, lower: Array | float, upper: Array | float
) -> LpSolution | None:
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
    # A program that HiGHS refused to read has the same status.
    if result.status == _REFUSED and result.message.startswith("The problem is infeasible"):
        return None
    if result.status != _OPTIMAL:
        raise _failure(result.message)
    return LpSolution(result.x, np.maximum(-result.ineqlin.marginals, 0))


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
    entries, program = sparse.csc_array(matrix), highspy.HighsLp()
    program.num_row_, program.num_col_ = entries.shape
    program.col_cost_, program.col_lower_, program.col_upper_ = cost, lower, upper
    program.row_lower_, program.row_upper_ = np.full(len(limit), -np.inf), limit
    columns = program.a_matrix_
    columns.start_, columns.index_, columns.value_ = entries.indptr, entries.indices, entries.data
    kinds = highspy.HighsVarType
    program.integrality_ = [kinds.kInteger if x else kinds.kContinuous for x in whole]

    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", float(gap))
    highs.setOptionValue("mip_max_nodes", nodes)
    highs.setOptionValue("time_limit", TIME_LIMIT)
    if highs.passModel(program) == highspy.HighsStatus.kError:
        raise _failure("It could not read the program.")
    highs.run()
    if highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        return np.array(highs.getSolution().col_value)
    if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kInfeasible:
        return None
    raise StoppedError(highs.modelStatusToString(status))


def _failure(message: str) -> SolverError:
    return SolverError(
        f"HiGHS stopped without an answer: {message} Check for costs or utilities that "
        "differ by many orders of magnitude."
    )
