import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skscreen import GroupUtility, ScreeningAllocator, evaluate, gain_scorer, group_utility_scorer
from tests.lending import quick
from tests.simulated import simulate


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


@pytest.mark.parametrize(
    "constraints", [[], [GroupUtility(True, at_least=150)]], ids=["free", "floor"]
)
def test_intervals_cover_at_their_level(constraints):
    def rows(n, seed):
        X, y, _ = simulate(n, 1.0, seed)
        return X.iloc[:, :6].assign(low=X["x0"] < 0), y

    allocator = ScreeningAllocator(
        budget=300,
        pool_size=1,
        screening_cost=25,
        allocation_cost=1_000,
        utility=(-200, 1_000),
        group="low",
        screening_features=["z0", "z1", "z2"],
        constraints=constraints,
        estimator=LogisticRegression(),
        solver="highs",
        random_state=0,
    ).fit(*rows(1_000, 0))
    truth = evaluate(allocator, *rows(300_000, 1), cv="prefit", n_bootstrap=2).summary()
    figures = ["earned", "no_screening", "gain", "overpromise"]
    covered = []
    for seed in range(2, 152):
        table = evaluate(
            allocator, *rows(600, seed), cv="prefit", n_bootstrap=300, confidence=0.8
        ).summary()
        covered.append(
            [(table[f"{x}_low"] <= truth[x]) & (truth[x] <= table[f"{x}_high"]) for x in figures]
        )
    # At 80%, intervals that are too wide fail as surely as those that are too narrow.
    assert_allclose(np.mean(covered, axis=0), 0.8, atol=0.11)
