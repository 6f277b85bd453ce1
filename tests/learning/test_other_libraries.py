"""Boosters, resamplers and skops. These skip unless the extra "integrations" is installed."""

import ast

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

from skscreen import PilotWarning, ScreeningAllocator
from tests.learning.test_own_models import LABELS, is_monotone, typed
from tests.people import POOL, TRUTH, X, baseline, named, simple, y

WEIGHTS = np.resize([1.0, 3.0], len(y))


def booster(name, **options):
    library = pytest.importorskip(name, reason='needs the extra "integrations"')
    if name == "catboost":
        quiet = {"verbose": 0, "allow_writing_files": False, "thread_count": 1}
        return library.CatBoostClassifier(25, depth=3, learning_rate=0.3, **quiet, **options)
    shape = {"n_estimators": 25, "max_depth": 3, "learning_rate": 0.2, "n_jobs": 1}
    if name == "xgboost":
        return library.XGBClassifier(**shape, **options)
    return library.LGBMClassifier(**shape, verbose=-1, **options)


def odd(table):
    jobs = {"clerk": "Office, [any]", "driver": '< 1 "year"', "farmer": "农民: a"}
    return table.assign(job=table["job"].map(jobs)).rename(columns={"shoe": "shoe size [EU]"})


@pytest.mark.parametrize("name", ["lightgbm", "xgboost", "catboost"])
def test_boosters_take_odd_names_text_labels_and_weights(name):
    fitted = simple(estimator=booster(name), pos_label="cleared").fit(odd(X), LABELS, WEIGHTS)
    assert np.corrcoef(fitted.reveal(odd(POOL)), TRUTH)[0, 1] > 0.9


@pytest.mark.parametrize(
    ("name", "signs"),
    [
        ("lightgbm", [0, 1, 0, 1]),
        ("xgboost", (0, 1, 0, 1)),
        ("xgboost", "(0,1,0,1)"),
        ("xgboost", {"score": 1, "record": 1}),
        ("catboost", [0, 1, 0, 1]),
        ("catboost", "score:1,record:1"),
    ],
)
def test_monotone_constraints_in_each_notation(name, signs):
    allocator = clone(simple(estimator=booster(name, monotone_constraints=signs)))
    assert is_monotone(allocator.fit(X[["job", "score", "shoe", "record"]], y, WEIGHTS))


def test_catboost_encodes_the_categories_that_it_was_told_of():
    model = booster("catboost", cat_features=["job"])
    assert clone(simple(estimator=model)).fit(X, y).score(POOL, TRUTH) > 0.95 * baseline().score(
        POOL, TRUTH
    )


@pytest.mark.parametrize("name", ["lightgbm", "xgboost", "catboost"])
@pytest.mark.parametrize("as_array", [False, True])
def test_frozen_boosters(name, as_array):
    def change(table):
        if as_array:
            return table.drop(columns="job")
        return table.rename(columns={"score": "credit score"}).astype({"job": "category"})

    told = {"xgboost": {"enable_categorical": True}, "catboost": {"cat_features": ["job"]}}
    history = change(POOL).to_numpy() if as_array else change(POOL)
    model = booster(name, **({} if as_array else told.get(name, {}))).fit(history, TRUTH > 0.5)
    fitted = simple(estimator=FrozenEstimator(model)).fit(change(X), y)
    pool = change(POOL).astype({} if as_array else {"job": str})
    assert np.corrcoef(fitted.reveal(pool), TRUTH)[0, 1] > 0.85


@pytest.mark.parametrize("sampler", ["RandomOverSampler", "SMOTE"])
def test_resampling_pipelines(sampler):
    imblearn = pytest.importorskip("imblearn", reason='needs the extra "integrations"')
    steps = getattr(imblearn.over_sampling, sampler)(), StandardScaler(), LogisticRegression()
    allocator = simple(estimator=imblearn.pipeline.make_pipeline(*steps))
    with pytest.warns(PilotWarning, match="only its recalibration is weighted"):
        allocator.fit(X, y, WEIGHTS)
    # Recalibration undoes the resampling, so the promise is that of the plain model.
    plain = simple().fit(X, y, WEIGHTS).plan(POOL).expected_utility
    assert allocator.plan(POOL).expected_utility == pytest.approx(plain, rel=0.02)


@pytest.mark.parametrize(
    "estimator",
    [
        None,
        LogisticRegression(),
        make_pipeline(
            make_column_transformer(
                (OneHotEncoder(), ["job"]), (StandardScaler(), ["score", "record"])
            ),
            LogisticRegression(),
        ),
    ],
)
def test_a_fitted_allocator_survives_skops(estimator):
    io = pytest.importorskip("skops.io", reason='needs the extra "integrations"')

    def change(table):
        return (
            named(typed(table)).assign(band=pd.cut(table["shoe"], [0, 41, 99])).drop(columns="term")
        )

    fitted = simple(estimator=estimator, group="band", applicant_id="ref").fit(change(X), y)
    stored = io.dumps(fitted)
    loaded = io.loads(stored, trusted=io.get_untrusted_types(data=stored))
    assert_array_equal(loaded.predict(change(POOL)), fitted.predict(change(POOL)))
    pd.testing.assert_frame_equal(loaded.diagnostics_, fitted.diagnostics_)
    pd.testing.assert_frame_equal(loaded.check_pool(change(POOL)), fitted.check_pool(change(POOL)))


def halved(table):
    return table / 2


@pytest.mark.parametrize("name", ["lightgbm", "xgboost", "catboost", "pipeline", "frozen"])
def test_any_estimator_is_saved_and_opened_only_if_trusted(name, tmp_path):
    pytest.importorskip("skops.io", reason='needs the extra "integrations"')
    columns = make_column_transformer((FunctionTransformer(halved), ["score", "record"]))
    own = make_pipeline(columns, StandardScaler(), LogisticRegression())
    if name != "pipeline":
        own = FrozenEstimator(own.fit(POOL, TRUTH > 0.5)) if name == "frozen" else booster(name)
    fitted = simple(estimator=own).fit(X, y)
    fitted.save(path := tmp_path / "model.npz")
    with pytest.raises(ValueError, match="does not trust") as refusal:
        ScreeningAllocator.load(path)
    trusted = ast.literal_eval(str(refusal.value).partition("trusted=")[2].rstrip("."))
    loaded = ScreeningAllocator.load(path, trusted=trusted)
    assert_array_equal(loaded.reveal(POOL), fitted.reveal(POOL))
    assert type(loaded.estimators_["after"]) is type(own)


def test_an_estimator_that_would_not_come_back_is_refused(tmp_path, monkeypatch):
    pytest.importorskip("skops.io", reason='needs the extra "integrations"')

    def fitted(function):
        columns = make_column_transformer((FunctionTransformer(function), ["record"]))
        return simple(estimator=make_pipeline(columns, LogisticRegression())).fit(X, y)

    with pytest.raises(ValueError, match=r"Nothing was saved.*lambda"):
        fitted(lambda table: table / 2).save(path := tmp_path / "model.npz")
    assert not path.exists()
    fitted(halved).save(path)
    monkeypatch.setattr(f"{__name__}.halved", lambda table: table / 3)
    with pytest.raises(ValueError, match=r"cannot be used here.*scikit-learn=="):
        ScreeningAllocator.load(path, trusted=[f"{__name__}.halved"])
