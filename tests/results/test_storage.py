import datetime
import json
import os
import uuid
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skscreen import GroupCount, GroupUtility, Plan, Problem, ScreeningCount, solve
from skscreen.datasets import make_paper_example
from skscreen.distributions import Normal
from tests.distributions.test_distributions import EXAMPLES

FIXTURE = Path(__file__).parents[1] / "data" / "plan-v1.npz"


def through_a_file(plan, tmp_path):
    plan.save(tmp_path / "plan.npz")
    return Plan.load(tmp_path / "plan.npz")


@pytest.mark.parametrize("distribution", EXAMPLES, ids=repr)
def test_a_loaded_plan_decides_the_same(distribution, tmp_path):
    n = len(distribution)
    constraints = [
        GroupUtility(0, at_least=-1),
        GroupCount(np.int64(1), at_most=1),
        ScreeningCount(1),
    ]
    terms = {"budget": 250, "screening_cost": 1, "allocation_cost": np.linspace(100, 200, n)}
    plan = solve(Problem(distribution, **terms, groups=np.arange(n) % 2, constraints=constraints))
    loaded = through_a_file(plan, tmp_path)
    pd.testing.assert_frame_equal(loaded.to_frame(), plan.to_frame(), check_exact=True)
    pd.testing.assert_frame_equal(loaded.summary(), plan.summary(), check_exact=True)
    assert (loaded.problem.constraints, loaded.upper_bound) == (
        plan.problem.constraints,
        plan.upper_bound,
    )
    for seed, revealed in enumerate(distribution.sample(4, random_state=0)):
        screened = plan.draw_screening(seed)
        assert_array_equal(loaded.draw_screening(seed), screened)
        first, second = (
            p.allocate(screened, revealed, hard_budget=seed % 2, random_state=seed)
            for p in (plan, loaded)
        )
        assert_array_equal(first.allocated, second.allocated)


@pytest.mark.parametrize(
    "labels",
    [
        pd.RangeIndex(10, 4, -2, name="row"),
        pd.Index([2**60 + 1, 3, 3], name=7),
        pd.Index(["007", "é\x00", "nan"]),
        pd.Index(["a", "b", "c"], dtype="string"),
        pd.Index([1, "1", 2.5], dtype=object),
        pd.Index([True, False, True]),
        pd.Index([1, 2, 3], dtype="Int64"),
        pd.date_range("2026-03-28", periods=3, tz="Europe/Paris"),
        pd.date_range("2026-01-01", periods=3),
        pd.period_range("2026-01", periods=3, freq="M"),
        pd.Index([datetime.date(2026, 1, day) for day in (1, 2, 3)]),
        pd.Index([uuid.UUID(int=i) for i in range(3)]),
        pd.CategoricalIndex(pd.cut([1, 5, 9], [0, 4, 10])),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)], names=["branch", None]),
    ],
    ids=lambda labels: str(labels.dtype),
)
def test_labels_and_index_come_back_intact(labels, tmp_path):
    terms = {"budget": 1, "screening_cost": 0, "allocation_cost": 1}
    problem = Problem(Normal([1, 2, 3], 1), **terms, groups=labels.tolist(), index=labels)
    loaded = through_a_file(solve(problem, solver="highs"), tmp_path).problem
    pd.testing.assert_index_equal(loaded.index, labels, exact=True)
    assert loaded.groups.tolist() == problem.groups.tolist()


def test_version_1_still_opens():
    plan = Plan.load(FIXTURE)
    assert plan.expected_utility == pytest.approx(3_900)
    assert plan.problem.constraints == (GroupUtility("rich", at_least=1_500), ScreeningCount(6))
    assert plan.problem.index.tolist() == list("abcdefghijklm")
    assert_allclose(plan.screen_proba, [0] * 5 + [0.6] * 8)
    screened = plan.draw_screening(random_state=0)
    result = plan.allocate(screened, [750] * 5 + [1_000] * 8, random_state=0)
    assert np.flatnonzero(screened).tolist() == [5, 7, 9, 10, 11]
    assert np.flatnonzero(result.allocated).tolist() == [1, 2, 7, 11]


def test_no_pickle_inside():
    with np.load(FIXTURE, allow_pickle=False) as archive:
        assert all(archive[name].dtype != object for name in archive.files)


def test_damaged_foreign_and_newer_files_are_refused(tmp_path):
    path, content = tmp_path / "file.npz", FIXTURE.read_bytes()
    for size in (0, 1, 10, len(content) // 2, len(content) - 1):
        path.write_bytes(content[:size])
        with pytest.raises(ValueError, match="truncated or damaged"):
            Plan.load(path)
    path.write_text("group,utility\n")
    with pytest.raises(ValueError, match="not a skscreen plan"):
        Plan.load(path)
    np.savez(path, header=np.array([{}], dtype=object))
    with pytest.raises(ValueError, match="not a skscreen plan"):
        Plan.load(path)
    header = json.dumps({"format": "skscreen-plan", "version": 99}).encode()
    np.savez(path, version=99, header=np.frombuffer(header, dtype=np.uint8))
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        Plan.load(path)


def test_a_flipped_byte_never_gives_another_plan(tmp_path):
    path = tmp_path / "file.npz"
    content = FIXTURE.read_bytes()
    expected = Plan.load(FIXTURE).to_frame()
    for position in range(0, len(content), 23):
        path.write_bytes(
            content[:position] + bytes([content[position] ^ 0x55]) + content[position + 1 :]
        )
        try:
            plan = Plan.load(path)
        except ValueError:
            continue
        pd.testing.assert_frame_equal(plan.to_frame(), expected)


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def fail(file, **arrays):
        file.write(b"half")
        raise OSError("disk full")

    path = tmp_path / "plan"
    solve(make_paper_example()).save(path)
    monkeypatch.setattr(np, "savez_compressed", fail)
    with pytest.raises(OSError, match="disk full"):
        solve(make_paper_example(budget=1_000)).save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert Plan.load(path).problem.budget == 2_000


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-03-28", periods=3, tz="dateutil/UTC"),
        pd.bdate_range("2020-01-01", periods=3, freq="C", holidays=["2020-01-02"]),
    ],
)
def test_dates_survive_a_zone_or_calendar_that_has_no_name(index, tmp_path):
    terms = {"budget": 1, "screening_cost": 0, "allocation_cost": 1, "index": index}
    groups = np.array(["2020-01-01"] * 3, dtype="datetime64[s]")
    plan = solve(Problem(Normal([1, 2, 3], 1), **terms, groups=groups))
    assert (through_a_file(plan, tmp_path).problem.index == index).all()


def rewritten(tmp_path, header=(), **arrays):
    """Write the version 1 fixture again, with changes."""
    stored = dict(np.load(FIXTURE))
    text = json.dumps(json.loads(stored["header"].tobytes()) | dict(header)).encode()
    np.savez_compressed(
        tmp_path / "plan.npz", **stored | arrays | {"header": np.frombuffer(text, np.uint8)}
    )
    return tmp_path / "plan.npz"


@pytest.mark.parametrize(
    ("header", "arrays", "message"),
    [
        ({}, {"policy_outright": np.full(13, -0.5)}, "policy_outright is no probability"),
        ({}, {"policy_tie": np.full(13, np.nan)}, "policy_tie is no probability"),
        ({}, {"policy_screen": np.ones(13)}, "screens the unscreenable"),
        ({}, {"policy_gain": np.full(13, 1e9)}, "policy_gain"),
        ({}, {"group": np.full(13, -1)}, "in no group"),
        ({}, {"rules": np.full((3, 3, 2), np.nan)}, "not a number"),
        ({}, {"distribution_mean": np.zeros(13)}, "distribution_mean does not fit"),
        ({}, {"distribution_probabilities": np.ones((1, 2))}, "sum of probabilities"),
        ({"budget": 100}, {}, "overspends"),
        ({"groups": ["thin", "thin"]}, {}, "one label"),
        ({"groups": [{"decimal": "abc"}, "thin"]}, {}, "damaged"),
        (
            {"applicants": 10**10},
            {},
            r"claims 10,000,000,000 applicants, and the limit .* 1,000,000",
        ),
    ],
)
def test_impossible_contents_are_refused(header, arrays, message, tmp_path):
    assert Plan.load(rewritten(tmp_path)).expected_utility == pytest.approx(3_900)
    with pytest.raises(ValueError, match=message):
        Plan.load(rewritten(tmp_path, header, **arrays))


def test_an_array_that_claims_to_be_huge_is_never_allocated(tmp_path):
    with zipfile.ZipFile(FIXTURE) as old, zipfile.ZipFile(tmp_path / "plan.npz", "w") as new:
        for name in old.namelist():
            with new.open(name, "w") as member:
                if name == "rules.npy":
                    shape = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
                    np.lib.format.write_array_header_1_0(member, shape)
                else:
                    member.write(old.read(name))
    with pytest.raises(ValueError, match="claims 1,000,000,000,000 values in rules"):
        Plan.load(tmp_path / "plan.npz")


def test_the_most_compressible_plan_is_within_the_limit(tmp_path):
    n = 1_500_000
    problem = Problem(Normal(np.ones(n), 0), budget=None, screening_cost=0, allocation_cost=1)
    assert through_a_file(solve(problem), tmp_path).expected_utility == n


def test_a_pickle_inside_is_never_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "sprung",)

    with pytest.raises(ValueError, match="damaged"):
        Plan.load(rewritten(tmp_path, prices=np.array([Trap()])))
    assert not (tmp_path / "sprung").exists()


def test_groups_keep_their_stored_order(tmp_path):
    loaded = Plan.load(rewritten(tmp_path, {"groups": ["rich", "poor"]}))
    assert loaded.thresholds.to_dict() == pytest.approx({"rich": 1.875, "poor": 2})
    assert loaded.problem.groups.tolist() == ["rich"] * 5 + ["poor"] * 8


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid(), reason="only root gives files away")
def test_saving_keeps_the_owner_the_group_and_the_mode(tmp_path):
    (path := tmp_path / "plan.npz").touch(0o640)
    os.chown(path, 1_234, 5_678)
    solve(make_paper_example()).save(path)
    status = path.stat()
    assert (status.st_uid, status.st_gid, status.st_mode & 0o777) == (1_234, 5_678, 0o640)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_saving_replaces_nothing_but_a_regular_file(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    (link := tmp_path / "link").symlink_to(pipe)
    for path in (pipe, link, tmp_path):
        with pytest.raises(OSError, match="path of a regular file"):
            solve(make_paper_example()).save(path)
    assert pipe.is_fifo()
    assert link.is_symlink()
