"""Solve a linear program with the chosen solver, and check what comes back."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .._highs import linear_program
from .._tolerances import LP, PRINTED, ROUNDING, VANISHING
from .._validation import Array
from ..exceptions import SolverError
from ._pulp import is_pulp_solver, solve_with_pulp

IN_PROCESS = "highs"  # any solver finds the same plans, and this one starts no program
_WRONG = 1_000 * PRINTED  # an answer that breaks a row by this much is no rounding
_MOST_POLISHED = 2_000  # variables. Beyond, the dense solve costs more than the digits are worth


class LinearProgram(NamedTuple):
    """Maximise ``objective @ x`` with ``matrix @ x <= limit`` and ``0 <= x <= upper``."""

    objective: Array
    matrix: Any
    limit: Array
    upper: Array


def check_solver(solver: Any) -> None:
    """Refuse an unknown solver before any work is done."""
    if not (solver in ("cbc", "highs") if isinstance(solver, str) else is_pulp_solver(solver)):
        raise ValueError(f'solver must be "cbc", "highs" or a PuLP solver object, got {solver!r}.')


def solve_program(program: LinearProgram, solver: Any) -> Array | None:
    """Return each variable as a share of its upper bound, or None if there is no solution."""
    objective, matrix, limit, upper = program
    if not len(objective):
        # Solvers need a variable, and a broken solver should fail on easy problems too.
        idle = np.zeros((len(limit), 1))
        matrix = type(matrix)(idle)
        objective = np.ones(1)
        upper = np.ones(1)
    if isinstance(solver, str) and solver == IN_PROCESS:
        solution = linear_program(-objective, matrix, limit, lower=0, upper=upper)
        x = None if solution is None else solution.x
    else:
        x = solve_with_pulp(objective, matrix, limit, upper, solver)
    if x is None:
        return None
    size = 1 + abs(matrix) @ np.abs(x)
    inside = (x >= -_WRONG) & (x <= upper * (1 + _WRONG))
    if not (inside.all() and (matrix @ x - limit <= _WRONG * size).all()):
        raise SolverError(
            "The solver reported an optimum that breaks the program's own limits, so no plan was "
            'made. Check its options, or use solver="cbc" or solver="highs".'
        )
    return (_polish(x, matrix, limit, upper) / upper)[: len(program.objective)]


def _polish(x: Array, matrix: Any, limit: Array, upper: Array) -> Array:
    """Restore the digits that the solver rounded off, by solving the tight rows again."""
    x = np.clip(x, 0, upper)
    snapped = np.where(x < ROUNDING, 0, np.where(x > upper * (1 - ROUNDING), upper, x))
    free = np.flatnonzero((snapped > 0) & (snapped < upper))
    if not 0 < len(free) <= _MOST_POLISHED:
        return snapped
    columns, residual = matrix[:, free], limit - matrix @ snapped
    rounding = PRINTED * (abs(columns) @ snapped[free])
    tight = np.flatnonzero((residual < rounding) & (rounding > 0))
    if not len(tight):
        return snapped
    snapped[free] += linalg.lstsq(
        columns[tight].toarray(), residual[tight], LP, lapack_driver="gelsy"
    )[0]
    snapped = np.clip(snapped, 0, upper)
    broken = max((matrix @ x - limit).max(), 0) + VANISHING
    return snapped if (matrix @ snapped - limit).max() <= broken else x
