"""`evaluate` leaves its arguments alone, and folds get their share of the budget."""

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, KFold, RandomizedSearchCV, cross_val_score
from sklearn.pipeline import Pipeline

from skscreen import evaluate, gain_scorer, group_utility_scorer
from tests.people import POOL, TRUTH, X, people, simple, y

WHOLE = {"budget": 300 * len(X), "pool_size": None}


def searches(allocator):
    empty = Pipeline([("a", "passthrough")])
    return [
        GridSearchCV(Pipeline([("a", allocator)]), {"a": [allocator]}, cv=2),
        GridSearchCV(empty, [{"a": [allocator]}], cv=2, scoring=gain_scorer()),
        RandomizedSearchCV(empty, {"a": [allocator]}, n_iter=1, cv=2, scoring=gain_scorer()),
    ]


@pytest.mark.parametrize("search", searches(simple(**WHOLE)))
def test_allocators_inside_a_grid_are_scaled_and_left_alone(search):
    cv = KFold(2, shuffle=True, random_state=np.random.RandomState(0))
    options = {"cv": cv, "n_bootstrap": 10}
    before = joblib.hash((search, cv, X, y))
    found = evaluate(search, X, y, **options).overall
    assert joblib.hash((search, cv, X, y)) == before
    pd.testing.assert_series_equal(found, evaluate(simple(), X, y, **options).overall)


@pytest.mark.parametrize("cv", [2, "prefit"])
def test_a_frozen_allocator_is_scaled_and_left_alone(cv):
    fitted = simple(**WHOLE).fit(X, y)
    found = evaluate(FrozenEstimator(fitted), POOL[:900], TRUTH[:900], cv=cv, n_bootstrap=10)
    assert fitted.pool_size is None
    assert found.overall["earned"] == pytest.approx(fitted.score(POOL[:900], TRUTH[:900]), rel=0.01)


@pytest.mark.filterwarnings("ignore:The pilot has fewer")
def test_many_groups_of_which_a_fold_may_lack_some():
    table, outcome, _ = people(1_500, 3)
    table["branch"] = np.random.default_rng(0).integers(500, size=1_500)
    found = evaluate(simple(group="branch"), table, outcome, cv=2, n_bootstrap=50)
    assert len(found.by_group) == table["branch"].nunique()
    assert found.by_group["earned"].sum() == pytest.approx(found.overall["earned"])


def test_cross_validation_with_no_pool_size_warns_and_a_small_pool_does_not():
    with pytest.warns(UserWarning, match="each fold gets the whole budget.*pool_size"):
        cross_val_score(simple(**WHOLE), X, y, cv=2)
    assert simple(**WHOLE).fit(X, y).score(POOL[:300], TRUTH[:300]) > 0
    assert clone(simple(**WHOLE)).fit(X, y).score(POOL[:300], TRUTH[:300]) > 0
    assert cross_val_score(simple(budget=None, pool_size=None), X, y, cv=2).all()


@pytest.mark.parametrize("scorer", [gain_scorer(), group_utility_scorer("farmer")], ids=repr)
def test_a_scorers_weights_equal_repeated_rows(scorer):
    fitted, weight = simple(group="job").fit(X, y), 1 + 3 * (TRUTH < 0.5)
    rows = np.repeat(np.arange(len(POOL)), weight)
    expected = scorer(fitted, POOL.iloc[rows], TRUTH[rows])
    assert scorer(fitted, POOL, TRUTH, sample_weight=weight) == pytest.approx(expected, rel=1e-5)
