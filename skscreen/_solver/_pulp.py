"""The one file that knows PuLP (3.3 and 4) and CBC."""

from __future__ import annotations

import copy
import functools
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pulp

from .. import _highs
from .._tolerances import CAP, LP
from .._validation import Array
from ..exceptions import SolverError

_OPTIMAL, _INFEASIBLE = 1, -1
_GRACE = 5.0  # seconds that CBC gets to notice its own time limit
_LONGEST_WAIT = 2e6  # seconds. The system counts a wait in milliseconds, in 32 bits
_OBJECTIVE_SIZE = 1_000  # some builds of CBC keep a loose dual tolerance, whatever they are told
_ADVICE = 'No plan was made. Try solver="highs", which needs no other program.'
# On macOS, PuLP 3.3 always chooses the Intel build of CBC, the only one that it bundles there.
_WRONG_PROCESSOR = 86  # EBADARCH
_ROSETTA = (
    "It is built for Intel, and on Apple Silicon it needs Rosetta: run `softwareupdate "
    "--install-rosetta`, or install a native CBC and pass solver=pulp.COIN_CMD(path=...). "
)
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def is_pulp_solver(solver: Any) -> bool:
    """Tell whether an object is a PuLP solver."""
    return isinstance(solver, pulp.LpSolver)


def solve_with_pulp(
    objective: Array, matrix: Any, limit: Array, upper: Array, solver: Any
) -> Array | None:
    """Maximise; return None if the program is infeasible."""
    model = pulp.LpProblem("skscreen", pulp.LpMinimize)
    x = [model.add_variable(f"x{j:07d}", 0, bound) for j, bound in enumerate(upper.tolist())]
    expression = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)
    model.setObjective(
        expression(list(zip(x, (-_OBJECTIVE_SIZE * objective).tolist(), strict=True)))
    )
    columns = matrix.indices.tolist()
    values = matrix.data.tolist()
    ends = matrix.indptr.tolist()
    for i, bound in enumerate(limit.tolist()):
        terms = [(x[columns[k]], values[k]) for k in range(ends[i], ends[i + 1])]
        if terms:
            model.addConstraint(expression(terms) <= bound, f"r{i:07d}")
        elif bound < -CAP:
            return None

    try:
        private = tempfile.TemporaryDirectory(prefix="skscreen-")
    except OSError as error:
        raise SolverError(f"The solver needs a temporary folder: {error}. {_ADVICE}") from error
    with private as folder:
        if isinstance(solver, str) or _is_plain_cbc(solver):
            return _run_cbc(
                model, len(x), Path(folder), None if isinstance(solver, str) else solver
            )
        return _run_other(model, x, folder, solver)


def _is_plain_cbc(solver: Any) -> bool:
    return type(solver) in (pulp.COIN_CMD, getattr(pulp, "PULP_CBC_CMD", None))


@functools.cache
def _installed_cbc() -> str:
    # PuLP 3.3 bundles CBC. Reading the path off the class avoids its deprecation warning.
    bundled = getattr(getattr(pulp, "PULP_CBC_CMD", None), "pulp_cbc_path", None)
    return str(bundled if bundled and os.path.exists(bundled) else pulp.COIN_CMD().path)


def _lacks_its_program(solver: Any) -> bool:
    """Tell whether a COIN_CMD was given no path, and finds no CBC. PuLP 3 then ignores its own."""
    return str(solver.path) in ("cbc", "cbc.exe") and shutil.which(solver.path) is None


def _run_cbc(model: Any, n: int, folder: Path, solver: Any) -> Array | None:
    """Run CBC directly: PuLP's launcher splits paths at spaces, and cannot stop a hung process."""
    path = _installed_cbc() if solver is None or _lacks_its_program(solver) else str(solver.path)
    executable = shutil.which(path)
    if executable is None:
        raise SolverError(
            f"CBC is missing or not executable at {path!r}. Install it with "
            f'`pip install "pulp[cbc]"`. {_ADVICE}'
        )
    seconds = getattr(solver, "timeLimit", None) or _highs.TIME_LIMIT
    options = [f"primalTolerance {LP}", f"dualTolerance {LP}", "presolve off", f"sec {seconds}"]
    if solver is not None:
        options += [*solver.options, *solver.getOptions()]
    model.writeMPS(str(folder / "model.mps"))
    command = [os.path.abspath(executable), "model.mps"]
    command += [word for option in options for word in f"-{option}".split()]
    command += ["-initialSolve", "-printingOptions", "all", "-solution", "answer.sol"]
    try:
        # On a timeout or an interrupt, run() kills the process before the folder is removed.
        done = subprocess.run(
            command,
            cwd=folder,
            env=os.environ | _ONE_THREAD,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=min(seconds + min(seconds, _GRACE), _LONGEST_WAIT),
        )
    except subprocess.TimeoutExpired:
        raise SolverError(
            f"CBC did not finish within {seconds:g} s and was stopped. To wait longer, pass "
            f"solver=pulp.COIN_CMD(timeLimit={2 * seconds:g}, msg=False). {_ADVICE}"
        ) from None
    except OSError as error:
        hint = _ROSETTA if sys.platform == "darwin" and error.errno == _WRONG_PROCESSOR else ""
        raise SolverError(f"CBC at {path!r} would not start: {error}. {hint}{_ADVICE}") from error
    log = done.stdout.decode(errors="replace")
    if getattr(solver, "msg", False):
        print(log)
    if done.returncode or not (folder / "answer.sol").exists():
        raise SolverError(
            f"CBC at {path!r} gave no answer (exit status {done.returncode}): "
            f"{log.strip()[-300:]!r}. {_ADVICE}"
        )
    return _read_answer((folder / "answer.sol").read_text(errors="replace"), n)


def _read_answer(text: str, n: int) -> Array | None:
    status, _, body = text.partition("\n")
    if status.startswith("Infeasible"):
        return None
    # PuLP's own reader takes "Stopped on time - objective value ..." for an optimum.
    if not status.startswith("Optimal"):
        raise SolverError(f"CBC stopped without an optimum: {status.strip()!r}. {_ADVICE}")
    x = np.full(n, np.nan)
    try:
        for line in body.replace("**", "").splitlines():
            _, name, value, *_ = line.split()
            if name.startswith("x"):
                x[int(name[1:])] = float(value)
    except (ValueError, IndexError) as error:
        raise SolverError(f"CBC's answer cannot be read: {line!r}. {_ADVICE}") from error
    if np.isnan(x).all():
        raise SolverError(f"CBC's answer holds no values. {_ADVICE}")
    return np.nan_to_num(x)  # variables with only zero coefficients may be left out


def _run_other(model: Any, x: list[Any], folder: str, solver: Any) -> Array | None:
    solver = copy.copy(solver)
    solver.tmpDir = folder
    if isinstance(solver, pulp.COIN_CMD) and _lacks_its_program(solver):
        solver.path = _installed_cbc()
    if getattr(solver, "timeLimit", 0) is None:
        solver.timeLimit = _highs.TIME_LIMIT
    name = type(solver).__name__
    try:
        result = model.solve(solver)
    except Exception as error:  # PuLP's readers fail in many ways on a bad answer
        raise SolverError(f"{name} could not be run: {error}. {_ADVICE}") from error
    status = getattr(result, "status", result)
    if status == _INFEASIBLE:
        return None
    # PuLP 3.3 marks a stopped solve as optimal, and tells them apart only in sol_status.
    values = [variable.value() for variable in x]
    stopped = getattr(model, "sol_status", _OPTIMAL) != _OPTIMAL
    if status != _OPTIMAL or stopped or all(value is None for value in values):
        raise SolverError(
            f"{name} stopped without an optimum (status {status!r}). Raise its limits. {_ADVICE}"
        )
    return np.array([value or 0.0 for value in values], dtype=float)
