"""The solver is never trusted blindly. Shell scripts stand in for a broken CBC."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from types import SimpleNamespace

import highspy
import numpy as np
import psutil
import pulp
import pytest

from skscreen import Problem, SolverError, _highs, solve
from skscreen._solver import _pulp
from skscreen.datasets import make_paper_example
from skscreen.distributions import Normal

posix = pytest.mark.skipif(os.name != "posix", reason="the stand-ins are shell scripts")
PROBLEM = make_paper_example(budget=1_000)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The temporary folder, with a space in its path. It must be left empty."""
    folder = tmp_path / "my temp"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert not list(folder.iterdir())


def script(tmp_path, body, first="#!/bin/sh\n"):
    path = tmp_path / "fake cbc"
    path.write_text(f"{first}for answer; do :; done\n{body}\n")
    path.chmod(0o755)
    return str(path)


def test_paths_with_spaces_and_solver_objects(scratch):
    for solver in ("cbc", pulp.COIN_CMD(path=_pulp._installed_cbc(), msg=False)):
        assert solve(PROBLEM, solver=solver).expected_utility == pytest.approx(2_000)


def test_any_pulp_solver_goes_through_pulp():
    class Own(pulp.COIN_CMD):
        pass

    assert solve(
        PROBLEM, solver=Own(path=_pulp._installed_cbc(), msg=False)
    ).expected_utility == pytest.approx(2_000)


@posix
@pytest.mark.parametrize("subclass", [False, True])
@pytest.mark.parametrize(
    "body",
    [
        "exit 3",
        "exit 0",
        'echo "Stopped on time - objective value 1" > "$answer"',
        'echo "Stopped on iterations - objective value 1" > "$answer"',
        'echo "Puzzled" > "$answer"',
        'echo "Infeasible - objective value 0" > "$answer"',
        'printf "Optimal - objective 1\\n 0 x0000000 9e9 0\\n 0 X0000000 9e9 0\\n" > "$answer"',
    ],
)
def test_a_failed_solve_gives_advice_and_no_plan(tmp_path, monkeypatch, body, subclass):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    kind = type("Own", (pulp.COIN_CMD,), {}) if subclass else pulp.COIN_CMD
    with pytest.raises(SolverError, match="highs"):
        solve(PROBLEM, solver=kind(path=script(tmp_path, body), msg=False))
    assert not list(tmp_path.glob("skscreen-*"))


@posix
def test_missing_and_unstartable_cbc(tmp_path, scratch, monkeypatch):
    monkeypatch.setattr(_pulp, "_installed_cbc", lambda: str(tmp_path / "nowhere"))
    with pytest.raises(SolverError, match=r"missing.*pulp\[cbc\]"):
        solve(PROBLEM)
    monkeypatch.setattr(_pulp, "_installed_cbc", lambda: script(tmp_path, "", first="\x7fELF"))
    with pytest.raises(SolverError, match="would not start"):
        solve(PROBLEM)


def test_on_apple_silicon_the_error_names_rosetta(monkeypatch):
    def refuse(*_, **__):
        raise OSError(86, "Bad CPU type in executable")

    monkeypatch.setattr(_pulp, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(_pulp.subprocess, "run", refuse)
    with pytest.raises(SolverError, match=r"install-rosetta.*highs"):
        solve(PROBLEM)


@posix
def test_a_hung_cbc_is_stopped(tmp_path, scratch):
    solver = pulp.COIN_CMD(path=script(tmp_path, "exec sleep 60"), timeLimit=0.1, msg=False)
    with pytest.raises(SolverError, match="did not finish"):
        solve(PROBLEM, solver=solver)


@posix
def test_files_are_private_and_cbc_has_one_thread(tmp_path, scratch):
    body = f'(ls -ld .; echo "$OMP_NUM_THREADS $*") > "{tmp_path}/seen"\n'
    body += f'exec "{_pulp._installed_cbc()}" "$@"'
    solve(PROBLEM, solver=pulp.COIN_CMD(path=script(tmp_path, body), msg=False))
    mode, call = (tmp_path / "seen").read_text().splitlines()
    assert mode.startswith("drwx------")
    assert call.startswith("1 ")
    assert "-threads" not in call


@posix
def test_an_interrupt_stops_cbc_and_removes_its_files(tmp_path, scratch):
    marker = tmp_path / "pid"
    path = script(
        tmp_path, f'echo $$ > "{marker}.new"; mv "{marker}.new" "{marker}"; exec sleep 60'
    )
    code = (
        "import pulp, signal, skscreen; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "skscreen.solve(skscreen.datasets.make_paper_example(), "
        f"solver=pulp.COIN_CMD(path={path!r}))"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code],
        env=os.environ | {"TMPDIR": str(scratch)},
        stderr=subprocess.PIPE,
    ) as child:
        while not marker.exists() and child.poll() is None:
            time.sleep(0.05)
        assert list(scratch.iterdir())
        child.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in child.communicate()[1]
    with contextlib.suppress(psutil.NoSuchProcess):
        assert psutil.Process(int(marker.read_text())).status() == psutil.STATUS_ZOMBIE


def test_unknown_solver():
    with pytest.raises(ValueError, match="solver must be"):
        solve(PROBLEM, solver="scs")


@posix
def test_a_stopped_cbc_is_not_believed_even_with_a_whole_answer(tmp_path):
    body = f'"{_pulp._installed_cbc()}" "$@"\nsed "1s/Optimal/Stopped on time/" "$answer" > stopped'
    solver = pulp.COIN_CMD(path=script(tmp_path, f'{body}\nmv stopped "$answer"'), msg=False)
    with pytest.raises(SolverError, match="Stopped on time"):
        solve(PROBLEM, solver=solver)


@pytest.mark.parametrize("seconds", [1_200, 1e9])
@pytest.mark.parametrize("kind", [pulp.COIN_CMD, type("Own", (pulp.COIN_CMD,), {})])
def test_the_advised_way_to_wait_longer_works(kind, seconds):
    plan = solve(PROBLEM, solver=kind(timeLimit=seconds, msg=False))
    assert plan.expected_utility == pytest.approx(2_000)


def test_a_program_that_highs_refuses_is_not_called_infeasible():
    one = np.ones(1)
    assert _highs.linear_program(one, [[1.0]], -one, lower=0, upper=1) is None
    with pytest.raises(SolverError, match="Model error"):
        _highs.linear_program(one, [[1e300]], one, lower=0, upper=1)


def test_an_integer_program_that_stops_with_nothing_still_gives_decisions(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda highs: highspy.HighsStatus.kWarning)
    terms = {"budget": 7, "screening_cost": 0, "allocation_cost": [4, 4, 3]}
    plan = solve(Problem(Normal([9, 8, 3], 0), **terms))
    assert plan.allocate([False] * 3, np.zeros(3)).allocated.tolist() == [True, False, True]
