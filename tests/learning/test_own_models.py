"""Users' models get what they were written for."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skscreen import PilotWarning
from tests.people import POOL, TRUTH, X, baseline, earned, named, simple, y

LABELS = np.where(y, "cleared", "default")  # the good outcome sorts first


def spying(seen):
    """Make a classifier that records what it is given, and reads the score and the record."""

    class Spy(ClassifierMixin, BaseEstimator):
        def fit(self, X, y):
            seen.append((X, y))
            self.model_ = LogisticRegression().fit(self.numbers(X), y)
            self.classes_ = self.model_.classes_
            return self

        def predict_proba(self, X):
            seen.append((X, None))
            return self.model_.predict_proba(self.numbers(X))

        def numbers(self, X):
            return (
                X.filter(["score", "record"]).astype(float).fillna(0)
                / [100, 1][: 1 + ("record" in X)]
            )

    return Spy()


def typed(table):
    opened = pd.Timestamp("2020-01-01") + pd.to_timedelta(table.index % 400, unit="D")
    job = pd.Categorical(table["job"], ["farmer", "driver", "clerk"], ordered=True)
    term = np.resize(["36", "1,200"], len(table))
    return table.assign(score=table["score"].astype("int16"), job=job, opened=opened, term=term)


def test_a_pipeline_gets_raw_columns_in_the_pilots_types_and_the_users_labels():
    seen, pilot = [], named(typed(X))
    model = make_pipeline(FunctionTransformer(), spying(seen))
    fitted = simple(estimator=model, pos_label="cleared", applicant_id="ref").fit(pilot, LABELS)
    assert len([labels for _, labels in seen if labels is not None]) == 2 * (2 + 1)  # no trial fit
    assert set(seen[0][1]) == {"cleared", "default"}
    assert seen[0][0]["record"].nunique() == 1

    pool = named(typed(POOL), "Q")
    loose = pool.astype({"score": float, "opened": str}).assign(job=POOL["job"].str.upper())
    assert_array_equal(
        fitted.reveal(pl.DataFrame(loose.iloc[:, ::-1].to_dict("list"))), fitted.reveal(pool)
    )
    for table, _ in seen:
        pd.testing.assert_series_equal(table.dtypes, pilot.dtypes.drop("ref"))
    assert np.corrcoef(fitted.reveal(pool), TRUTH)[0, 1] > 0.9


def test_a_numeric_pipeline_gets_raw_numbers_with_the_text_encoded():
    seen, pilot = [], X.assign(score=X["score"].mask(X.index % 6 == 0, -9_999))
    imputer = SimpleImputer(missing_values=-9_999).set_output(transform="pandas")
    fitted = simple(estimator=make_pipeline(imputer, spying(seen))).fit(pilot, y)
    table = seen[0][0]
    assert list(table) == ["score", "job=clerk", "job=driver", "job=farmer", "shoe"]
    assert 400 < table["score"].min() < table["score"].max() < 900
    with pytest.warns(PilotWarning, match="'score' holds -9999.* no step"):
        fitted.set_params(estimator=make_pipeline(StandardScaler(), LogisticRegression())).fit(
            pilot, y
        )


def test_a_custom_step_that_needs_numbers_still_works_and_is_told_so():
    model = make_pipeline(FunctionTransformer(np.tanh), LogisticRegression())
    with pytest.warns(PilotWarning, match="failed on the raw columns.*given the encoded columns"):
        assert earned(estimator=model) > 0.97 * baseline().score(POOL, TRUTH)
    broken = make_pipeline(FunctionTransformer(lambda table: table["wage"]), LogisticRegression())
    with pytest.raises(ValueError, match=r"failed on the raw columns .*'wage'"):
        earned(estimator=broken)


@pytest.mark.parametrize(
    "estimator",
    [
        LogisticRegression(class_weight={"cleared": 1, "default": 3}),
        LogisticRegression(class_weight={0: 3, 1: 1}),
        GridSearchCV(LogisticRegression(class_weight={0: 3, 1: 1}), {"tol": [1e-4]}, cv=2),
    ],
)
def test_class_weights_in_either_labels_mean_the_same(estimator):
    expected = simple(estimator=LogisticRegression(class_weight={0: 3, 1: 1})).fit(X, y)
    fitted = simple(estimator=estimator, pos_label="cleared").fit(X, LABELS)
    assert_allclose(fitted.reveal(POOL), expected.reveal(POOL), atol=0.5)


def is_monotone(fitted):
    ladder = POOL[:1].loc[[0] * 300].assign(score=np.linspace(500, 800, 300))
    with pytest.warns():  # a ladder is no pool
        means = fitted.problem(ladder.assign(job="other")).distribution.mean
    return np.ptp(means) > 0 and (np.diff(means) >= 0).all()


@pytest.mark.parametrize("signs", [None, {"score": 1, "record": 1}, [0, 1, 0, 1]])
def test_monotone_constraints_follow_their_columns(signs):
    model = HistGradientBoostingClassifier(max_iter=15, min_samples_leaf=5, monotonic_cst=signs)
    pilot = X.assign(score=X["score"].mask(X.index % 9 == 0))[["job", "score", "shoe", "record"]]
    assert is_monotone(simple(estimator=model).fit(pilot, y)) == (signs is not None)


def test_declared_categories_and_interactions_follow_their_columns():
    model = HistGradientBoostingClassifier(
        max_iter=20, max_depth=2, categorical_features=["job"], interaction_cst=[{0, 1}, {3}]
    )
    assert earned(estimator=model) > 0.95 * baseline().score(POOL, TRUTH)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"monotonic_cst": [1, 0]}, "2 entries, but .* 4 columns"),
        ({"monotonic_cst": {"job": 1}}, "'job', but a category has no order"),
        ({"monotonic_cst": {"scor": 1}}, "Did you mean 'score'"),
        ({"categorical_features": [1]}, "'score' in X but 'job' among"),
    ],
)
def test_ambiguous_settings_are_asked_about(options, message):
    allocator = simple(estimator=HistGradientBoostingClassifier(**options), applicant_id="ref")
    with pytest.raises(ValueError, match=message):
        allocator.fit(named(X)[["ref", *X]], y)


def test_positions_past_a_hidden_column_are_asked_about():
    model = make_pipeline(make_column_transformer((StandardScaler(), [0, 3])), LogisticRegression())
    allocator = simple(estimator=model, applicant_id="ref")
    with pytest.raises(ValueError, match="move 'ref' to the end of X"):
        allocator.fit(named(X)[["ref", *X]], y)
    assert allocator.fit(named(X), y).score(named(POOL), TRUTH) > 0.95 * baseline().score(
        POOL, TRUTH
    )


def test_a_frozen_model_with_no_names_is_asked_about_and_the_remedy_works():
    columns, pilot = ["score", "shoe", "record"], X.assign(job=(X["job"] == "clerk") * 1)
    model = make_pipeline(StandardScaler(), LogisticRegression()).fit(
        POOL[columns].to_numpy(), TRUTH > 0.5
    )
    with pytest.raises(ValueError, match=r"They could be .* or .*make_column_transformer"):
        simple(estimator=FrozenEstimator(model), group="job").fit(pilot, y)
    told = make_pipeline(make_column_transformer(("passthrough", columns)).fit(pilot), model)
    fitted = simple(estimator=FrozenEstimator(told), group="job").fit(pilot, y)
    assert fitted.score(
        POOL.assign(job=(POOL["job"] == "clerk") * 1), TRUTH
    ) > 0.97 * baseline().score(POOL, TRUTH)


def test_a_frozen_model_may_not_see_an_ignored_column():
    frozen = FrozenEstimator(LogisticRegression().fit(POOL[["shoe", "record"]], TRUTH > 0.5))
    with pytest.raises(ValueError, match="takes 'shoe', which no model may see"):
        simple(estimator=frozen, ignore_features=["shoe"]).fit(X, y)


def test_a_code_that_a_column_transformer_passes_on_is_named():
    pilot = X.assign(score=X["score"].mask(X.index % 9 == 0, -9_999))
    steps = make_column_transformer((StandardScaler(), ["score", "record"])), LogisticRegression()
    with pytest.warns(PilotWarning, match="'score' holds -9999"):
        simple(estimator=make_pipeline(*steps)).fit(pilot, y)
