"""Programs and plan files of the releases keep working."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skscreen import Plan
from tests.record_release import CONSTRAINTS, decisions, signatures

RELEASE = Path(__file__).parent / "data" / "release-0.1.0"
# Users receive these from skscreen, and never make them.
RESULTS = {"skscreen.Plan", "skscreen.Allocation", "skscreen.Curve", "skscreen.Rule"}


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_every_released_call_still_fits(version):
    today, recorded = signatures(), RELEASE.with_name(f"release-{version}") / "signatures.json"
    for name, released in json.loads(recorded.read_text()).items():
        assert name in today
        if name in RESULTS:
            continue
        by_position = [p for p in released if p["kind"] == "POSITIONAL_OR_KEYWORD"]
        assert today[name][: len(by_position)] == by_position, name
        assert all(parameter in today[name] for parameter in released), name
        assert all("default" in p for p in today[name] if p not in released), name


@pytest.mark.parametrize("path", sorted(RELEASE.glob("plan-*.npz")), ids=lambda path: path.stem)
@pytest.mark.parametrize("saved_again", [False, True])
def test_version_1_plans_decide_as_they_did(path, saved_again, tmp_path):
    name, plan = path.stem.removeprefix("plan-"), Plan.load(path)
    if saved_again:
        plan.save(tmp_path / "plan.npz")
        plan = Plan.load(tmp_path / "plan.npz")
    assert list(plan.problem.constraints) == CONSTRAINTS.get(name.partition("-")[2], [])
    with np.load(RELEASE / "decisions.npz") as recorded:
        found = decisions(plan, recorded[f"{name}/results"])
        for key in ("screen_proba", "draws", "applied"):
            assert_array_equal(found.pop(key), recorded[f"{name}/{key}"], err_msg=key)
        for key, values in found.items():
            assert_allclose(values, recorded[f"{name}/{key}"], rtol=1e-12, err_msg=key)


def test_an_allocator_pickled_by_the_first_release_is_refused():
    with pytest.raises(pickle.UnpicklingError, match="Fit it again on its pilot"):
        pickle.loads(b"cskscreen._allocator\nScreeningAllocator\n.")
