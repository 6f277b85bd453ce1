"""Saving and loading a fitted allocator."""

import copy
import datetime
import json
import pickle
import pickletools
import subprocess
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn import linear_model
from sklearn.compose import make_column_selector
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold, RepeatedKFold

from skscreen import GroupCount, Plan, Rule, ScreeningAllocator
from tests import record_models
from tests.people import POOL, X, baseline, named, simple, y
from tests.sweeps import seeds

COLUMNS = {
    "number": lambda x, rng: x,
    "long tail": lambda x, rng: np.exp(2 * x),
    "gaps": lambda x, rng: np.where(rng.random(len(x)) < 0.2, np.nan, x),
    "codes": lambda x, rng: np.where(rng.random(len(x)) < 0.1, -9_999, 50 + x),
    "flag": lambda x, rng: x > 0,
    "nullable": lambda x, rng: pd.array(np.where(x > 1, None, (3 * x).round()), "Int64"),
    "decimal": lambda x, rng: [Decimal(f"{v:.2f}") for v in x],
    "text": lambda x, rng: np.array(["bas", "moyen", "\u00e9lev\u00e9"])[
        np.digitize(x, [-0.5, 0.5])
    ],
    "bands": lambda x, rng: pd.cut(x, [-9, -1, 0, 1, 9]),
    "village": lambda x, rng: [f"village {v}" for v in (12 * x).astype(int) % 50],
    "date": lambda x, rng: pd.to_datetime(18_000 + (300 * x).round(), unit="D"),
    "zoned": lambda x, rng: pd.to_datetime(18_000 + 300 * x, unit="D", utc=True).tz_convert(
        "Asia/Jakarta"
    ),
    "day first": lambda x, rng: pd.to_datetime(18_000 + 300 * x, unit="D").strftime("%d/%m/%Y"),
    "month": lambda x, rng: pd.to_datetime(18_000 + 300 * x, unit="D").to_period("M"),
    "duration": lambda x, rng: pd.to_timedelta((100 + 20 * x).round(), unit="D"),
    "time": lambda x, rng: [datetime.time(12 + int(v)) for v in x],
    "rupees": lambda x, rng: [f"\u20b9{50_000 + 9_000 * v:,.0f}" for v in x],
    "assets": lambda x, rng: [["radio", "bike", "goat"][: int(np.clip(v + 2, 0, 3))] for v in x],
}
READ_AS = {"rupees": "1,234.5", "assets": "choices"}
GROUPS = [None, "region", "since", ["region", "owner"]]
FAMILIES = ["auto", "empirical", "beta", "normal", "bernoulli"]
TARGETS = ["outcome", "label", "only funded", "probability", "utility", "result"]


def drawn(seed):
    """Return an allocator that is fitted, and a pool with any results that go in as y."""
    rng, n = np.random.default_rng(seed), 500
    names = [list(COLUMNS)[(3 * seed + k) % len(COLUMNS)] for k in range(3)]
    latent = rng.normal(size=(4, n))
    table = pd.DataFrame(
        {k: COLUMNS[k](x, rng) for k, x in zip(names, latent, strict=False)}
    ).assign(
        record=latent[-1],
        region=rng.choice(["north", "south"], n),
        owner=rng.random(n) < 0.5,
        since=pd.to_datetime(rng.choice(["2020-01-01", "2021-01-01"], n)),
    )
    chance = expit(latent.sum(axis=0) + 2 * (latent[0] > 0) * (latent[-1] > 0))
    good, target = rng.random(n) < chance, TARGETS[seed % len(TARGETS)]
    is_amount = target in ("utility", "result")
    truth = {
        "outcome": good,
        "label": np.where(good, "repaid", "lost"),
        "only funded": np.where(rng.random(n) < 0.3 + 0.7 * chance, good, np.nan),
        "probability": chance,
    }.get(target, 1_000 * chance - 200)
    own = linear_model.Ridge() if is_amount else linear_model.LogisticRegression()
    allocator = simple(
        estimator=own if seed // len(TARGETS) % 2 else None,
        utility=None if is_amount else (-200, 1_000),
        pos_label="repaid" if target == "label" else None,
        screening_features=None if target == "result" else ["record"],
        group=GROUPS[rng.integers(len(GROUPS))],
        distribution=["auto", "empirical", "normal"][seed % 3] if is_amount else FAMILIES[seed % 5],
        read_as={name: how for name, how in READ_AS.items() if name in names},
    )
    return allocator.fit(table[:400], truth[:400]), table[400:], truth[400:]


def answers(allocator, pool, results=None):
    plan = allocator.plan(pool)
    return {
        "plan": plan.to_frame(),
        "interval": pd.DataFrame(plan.utility_interval()),
        "revealed": pd.DataFrame(np.asarray(allocator.reveal(pool, results))),
        "reasons": allocator.explain(pool[:10]),
        "check": allocator.check_pool(pool),
        "columns": allocator.columns_,
        "diagnostics": allocator.diagnostics_,
    }


def assert_same_answers(found, expected):
    for name, table in expected.items():
        pd.testing.assert_frame_equal(found[name], table, rtol=1e-12, obj=name)


def reloaded(allocator, folder, **options):
    allocator.save(folder / "model.npz")
    return ScreeningAllocator.load(folder / "model.npz", **options)


@pytest.mark.filterwarnings("ignore::UserWarning")  # small pilots, with made-up families
@pytest.mark.parametrize("seed", seeds(18, quick=6))
def test_every_kind_of_fit_comes_back_whole(seed, tmp_path):
    allocator, pool, results = drawn(seed)
    expected, loaded = answers(allocator, pool, results), reloaded(allocator, tmp_path)
    assert "foreign.npy" not in zipfile.ZipFile(tmp_path / "model.npz").namelist()
    assert repr(loaded) == repr(allocator)
    assert_same_answers(answers(loaded, pool, results), expected)
    assert_same_answers(answers(pickle.loads(pickle.dumps(loaded)), pool, results), expected)


@pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning", "ignore::FutureWarning"
)
@pytest.mark.parametrize(
    "name",
    [
        *("LogisticRegressionCV", "RidgeClassifier", "SGDClassifier", "LinearRegression"),
        *("LassoCV", "BayesianRidge", "HuberRegressor", "PoissonRegressor", "RANSACRegressor"),
    ],
)
def test_linear_models_are_plain_arrays_and_can_be_inspected(name, tmp_path):
    own = getattr(linear_model, name)()
    if hasattr(own, "predict") and "Classifier" not in name and "Logistic" not in name:
        allocator = simple(estimator=own, utility=None).fit(
            X, X["score"] + 30 * X["record"] + 9 * y
        )
    else:
        allocator = simple(estimator=own).fit(X, y)
    loaded = reloaded(allocator, tmp_path)
    assert "foreign.npy" not in zipfile.ZipFile(tmp_path / "model.npz").namelist()
    assert_array_equal(loaded.reveal(POOL), allocator.reveal(POOL))
    assert set(loaded.estimators_) == {"before", "after"}
    for stage, fitted in allocator.estimators_.items():
        again = loaded.estimators_[stage]
        assert type(again) is type(own)
        assert ("record" in again.feature_names_in_) == (stage == "after")
        assert_array_equal(*(getattr(x, "estimator_", x).coef_ for x in (again, fitted)))


@pytest.mark.parametrize(
    "changes",
    [
        {"cv": KFold(3, shuffle=True, random_state=1), "constraints": [GroupCount({}, at_most=9)]},
        {
            "cv": RepeatedKFold(n_splits=2, n_repeats=1, random_state=0),
            "thresholds": np.r_[0.1, 0.5],
        },
        {"screening_features": slice(3, None), "random_state": np.random.RandomState(3)},
        {"screening_features": np.array(["record"]), "random_state": np.random.default_rng(3)},
        {"screening_features": X.columns[3:], "group": "job", "screenable": {"farmer"}},
        {"screening_features": make_column_selector("rec"), "ignore_features": lambda X: ["shoe"]},
    ],
)
def test_a_loaded_allocator_fits_again_as_the_saved_one_would(changes, tmp_path):
    allocator = simple(**changes, memory=joblib.Memory(tmp_path, verbose=0)).fit(X, y)
    loaded = reloaded(allocator, tmp_path)
    assert loaded.memory == str(tmp_path)
    assert_allclose(
        *(x.set_params(memory=None).fit(X, y).predict(POOL) for x in (loaded, allocator))
    )


def test_a_rule_opens_with_the_loaded_model_in_another_process(tmp_path):
    allocator = simple(applicant_id="ref", pool_size=900, budget=270_000).fit(named(X), y)
    allocator.save(tmp_path / "model.npz")
    allocator.rule(named(X)).save(tmp_path / "rule.npz")
    code = (
        "from skscreen import *; print(Rule.load('rule.npz', ScreeningAllocator.load('model.npz')))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert printed.strip() == repr(Rule.load(tmp_path / "rule.npz", allocator))


def test_a_pickle_names_no_class_but_the_allocator(fitted):
    texts = [x for _, x, _ in pickletools.genops(pickle.dumps(fitted)) if isinstance(x, str)]
    assert [x for x in texts if x.startswith(("skscreen", "sklearn"))] == [type(fitted).__module__]


def test_a_pickle_of_a_newer_format_is_refused():
    state = baseline().__getstate__()
    state["_content"]["version"] += 1
    with pytest.raises(pickle.UnpicklingError, match="Upgrade skscreen"):
        ScreeningAllocator().__setstate__(state)


@pytest.mark.parametrize(
    "changes", [{"allocation_cost": lambda X: X["score"]}, {"utility": (0, lambda X: X["score"])}]
)
def test_a_callable_is_refused_and_the_old_file_stays(changes, tmp_path):
    baseline().save(path := tmp_path / "model.npz")
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"is a callable.*column"):
        copy.copy(baseline()).set_params(**changes).save(path)
    with pytest.raises(NotFittedError):
        simple().save(path)
    assert path.read_bytes() == before


def rewritten(path, change):
    with np.load(path) as file:
        arrays = dict(file)
    header = json.loads(arrays["header"].tobytes())
    change(header, arrays)
    np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})


WEIGHTS = "model/before/scorers/0/core/weights"
FAULTS = {
    "newer release": lambda header, arrays: header.update(version=99),
    "'os.system', which this skscreen lacks": lambda header, _: header["model"].update(
        kind="os.system"
    ),
    "does not give the estimates": lambda _, arrays: arrays.update({WEIGHTS: 2 * arrays[WEIGHTS]}),
    "damaged": lambda _, arrays: arrays.pop(WEIGHTS),
    "holds no numbers": lambda _, arrays: arrays.update({WEIGHTS: np.array(["a"])}),
    "does not fit together": lambda _, arrays: arrays["model/record/weight"].fill(-1),
    "claims .* pilot rows": lambda _, arrays: arrays["model/record/cluster"].fill(10**12),
    "truncated or damaged": lambda header, _: header["parameters"].update(budget=-1),
}


@pytest.mark.parametrize("message", FAULTS)
def test_what_no_fit_could_leave_is_refused(message, tmp_path):
    baseline().save(path := tmp_path / "model.npz")
    rewritten(path, FAULTS[message])
    with pytest.raises(ValueError, match=message):
        ScreeningAllocator.load(path)


def test_other_files_are_refused(tmp_path):
    baseline().save(path := tmp_path / "model.npz")
    whole = path.read_bytes()
    with pytest.raises(ValueError, match="not a skscreen plan"):
        Plan.load(path)
    for size in (0, 100, len(whole) // 2, len(whole) - 10):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match="truncated or damaged"):
            ScreeningAllocator.load(path)
    for write in (baseline().plan(POOL).save, lambda path: joblib.dump(baseline(), path)):
        write(path)
        with pytest.raises(ValueError, match=r"not a skscreen model.*ScreeningAllocator\.save"):
            ScreeningAllocator.load(path)


def test_an_array_that_claims_terabytes_is_refused(tmp_path):
    baseline().save(path := tmp_path / "model.npz")
    rewritten(path, lambda _, arrays: arrays.pop(WEIGHTS))
    with zipfile.ZipFile(path, "a") as file, file.open(f"{WEIGHTS}.npy", "w") as member:
        claim = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        np.lib.format.write_array_header_1_0(member, claim)
    with pytest.raises(ValueError, match="claims 1,000,000,000,000 values"):
        ScreeningAllocator.load(path)


def test_an_argument_that_this_scikit_learn_lacks_costs_only_a_warning(tmp_path):
    baseline().save(path := tmp_path / "model.npz")
    extra = ["retired", 1]
    rewritten(path, lambda x, _: x["parameters"]["estimator"]["arguments"]["mapping"].append(extra))
    with pytest.warns(UserWarning, match="does not take 'retired'"):
        assert_array_equal(ScreeningAllocator.load(path).reveal(POOL), baseline().reveal(POOL))


@pytest.mark.parametrize("kind", record_models.KINDS)
def test_files_of_format_1_answer_as_they_did(kind):
    record_models.check(kind, Path(__file__).parents[1] / "data" / "model-1")
