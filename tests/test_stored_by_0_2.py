"""What users stored with 0.2.0 opens whole, and answers as it did."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skscreen import Allocation, Plan, Rule, ScreeningAllocator
from tests import record_allocators as recorder

PINNED, COMMIT = Path(__file__).parent / "data" / "release-0.2.0", "ff7301c"

pytestmark = [
    pytest.mark.parametrize("kind", recorder.KINDS),
    pytest.mark.filterwarnings("ignore::skscreen.ShortfallWarning"),
]


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """The pinned files, or under other libraries, those that the release makes with them."""
    if json.loads((PINNED / "libraries.json").read_text()) == recorder.libraries():
        return PINNED
    clone = os.environ.get("SKSCREEN_CLONE", Path(__file__).parents[1])
    release = tmp_path_factory.mktemp("release")
    export = ["git", "-C", clone, "archive", "-o", release / "source.zip", COMMIT, "skscreen"]
    if not shutil.which("git") or subprocess.run(export, capture_output=True).returncode:
        pytest.skip("the pickles are of other libraries, and no git history is at hand")
    shutil.unpack_archive(release / "source.zip", release)
    (release / "tests").mkdir()
    (release / "tests" / "__init__.py").touch()
    shutil.copy(recorder.__file__, release / "tests")
    subprocess.run([sys.executable, "-m", recorder.__name__, "."], cwd=release, check=True)
    return release


def assert_as_recorded(found, folder, kind, name):
    with np.load(folder / f"{kind}-answers.npz") as recorded:
        keys = [key for key in recorded if key.startswith(f"{name}/")]
        assert keys
        for key in keys:
            assert_allclose(
                found[key.partition("/")[2]], recorded[key], rtol=1e-6, atol=1e-6, err_msg=key
            )


@pytest.mark.parametrize("result", [Plan, Allocation])
def test_plans_and_allocations(kind, result, tmp_path):
    name = result.__name__.lower()
    loaded = result.load(PINNED / f"{kind}-{name}.npz")
    loaded.save(tmp_path / "again.npz")
    for item in (loaded, result.load(tmp_path / "again.npz")):
        draw = {"draw": item.draw_screening(0)} if result is Plan else {}
        assert_as_recorded(recorder.result_answers(item) | draw, PINNED, kind, name)


@pytest.mark.parametrize("stored_by", ["joblib", "skops"])
def test_allocators_and_their_rules(kind, stored_by, folder, tmp_path):
    path = folder / f"{kind}.{stored_by}"
    if stored_by == "skops":
        io = pytest.importorskip("skops.io", reason='needs the extra "integrations"')
        allocator = io.load(path, trusted=io.get_untrusted_types(file=path))
    else:
        allocator = joblib.load(path)
    assert_as_recorded(recorder.allocator_answers(allocator), folder, kind, "allocator")
    if kind != "linear" and stored_by == "skops":  # that one has a callable cost
        allocator.save(tmp_path / "model.npz")
        allocator = ScreeningAllocator.load(
            tmp_path / "model.npz", io.get_untrusted_types(file=path)
        )
    rule = Rule.load(folder / f"{kind}-rule.npz", allocator)
    rule.save(tmp_path / "again.npz")
    for each in (rule, Rule.load(tmp_path / "again.npz", allocator)):
        assert_as_recorded(recorder.rule_answers(allocator, each), folder, kind, "rule")
    X, y = recorder.pool_for(allocator)
    plan = Plan.load(folder / f"{kind}-plan.npz")
    later = plan.allocate(plan.draw_screening(0), allocator.reveal(X, y), random_state=0)
    recorded = Allocation.load(folder / f"{kind}-allocation.npz")
    assert later.utility == pytest.approx(recorded.utility, rel=1e-4)
