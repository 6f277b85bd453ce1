import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skscreen import evaluate, gain_scorer, group_utility_scorer
from tests.lending import quick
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
def test_intervals_cover_at_their_level(floor):
    # At 80%, intervals that are too wide fail as surely as those that are too narrow.
    assert_allclose(coverage_of_intervals(floor, 0.8, rounds=150), 0.8, atol=0.11)
