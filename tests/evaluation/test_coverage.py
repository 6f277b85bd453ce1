import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skscreen import evaluate, gain_scorer, group_utility_scorer
from tests.lending import quick
from tests.people import people, simple
from tests.simulated import coverage_of_intervals


def test_figures_are_those_of_cross_validation(data):
    X, y, folds = data.X_pilot, data.y_pilot, KFold(3)
    result = evaluate(quick(), X, y, cv=folds)
    scoring = {"gain": gain_scorer(), "thin": group_utility_scorer("thin")}
    scores = cross_validate(quick(), X, y, cv=folds, scoring=scoring)
    assert result.overall["gain"] == pytest.approx(scores["test_gain"].mean())
    assert result.by_group.loc["thin", "earned"] == pytest.approx(scores["test_thin"].mean())
    assert result.by_group["promised"].sum() == pytest.approx(result.overall["promised"])
    assert result.summary().index.tolist() == ["thick", "thin", "overall"]
    assert "95% interval" in repr(result)


def test_pipelines_weights_and_a_budget_for_the_whole_pilot(data):
    X, y, weight = data.X_pilot, data.y_pilot, 1 + data.y_pilot
    plain = evaluate(quick(), X, y, cv=2, sample_weight=weight)
    pipeline = make_pipeline(FunctionTransformer(), quick(budget=180_000, pool_size=None))
    pd.testing.assert_frame_equal(
        evaluate(pipeline, X, y, cv=2, sample_weight=weight).summary(), plain.summary()
    )
    assert pipeline[-1].pool_size is None


@pytest.mark.parametrize("floor", [None, 95])
@pytest.mark.slow
def test_intervals_cover_at_their_level(floor):
    # At 80%, intervals that are too wide fail as surely as those that are too narrow.
    assert_allclose(coverage_of_intervals(floor, 0.8, rounds=150), 0.8, atol=0.11)


class Fickle(LogisticRegression):
    """Its weights jump with the least change in its rows."""

    def fit(self, X, y, sample_weight=None):
        super().fit(X, y, sample_weight)
        self.coef_ += 3 * np.random.default_rng(int(1e6 * X.std().sum())).normal(size=X.shape[1])
        return self


@pytest.mark.slow
def test_models_that_disagree_widen_the_intervals():
    def widths(estimator):
        """Return the width with refitting, over that with one model held fixed."""
        allocator = simple(estimator=estimator)
        found = (
            evaluate(x, *people(1_500, 4)[::2], cv=4, n_bootstrap=500).overall
            for x in (allocator, FrozenEstimator(clone(allocator).fit(*people(1_000, 5)[::2])))
        )
        return np.divide(*(x["earned_high"] - x["earned_low"] for x in found))

    assert widths(LogisticRegression()) == pytest.approx(1, abs=0.15)
    assert widths(Fickle()) > 1.5
