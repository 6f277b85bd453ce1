import pickle
import subprocess
import sys

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OrdinalEncoder
from sklearn.utils.estimator_checks import parametrize_with_checks

from skscreen import (
    GroupCount,
    GroupUtility,
    PilotWarning,
    Problem,
    ScreeningAllocator,
    ScreeningCount,
    gain_scorer,
    group_utility_scorer,
    promise_ratio_scorer,
    screened_share_scorer,
    solve,
)
from skscreen.distributions import Normal
from tests.lending import quick

WEIGHTS = {
    "check_sample_weight_equivalence_on_dense_data": (
        "Weights are sampling weights. A copied row counts as more evidence, and can fall in "
        "another fold than its twin; a weight does neither."
    )
}
SHARED_BUDGET = {"check_methods_subset_invariance": "One budget is shared across the rows."}


# The checks' y often has two values, and they warn when they skip themselves.
@pytest.mark.filterwarnings(
    "ignore::skscreen.PilotWarning", "ignore::sklearn.exceptions.SkipTestWarning"
)
@parametrize_with_checks(
    [ScreeningAllocator(cv=2), ScreeningAllocator(budget=3, screening_cost=0.05, cv=2)],
    expected_failed_checks=lambda allocator: WEIGHTS | (SHARED_BUDGET if allocator.budget else {}),
)
def test_conformance(estimator, check):
    check(estimator)


@pytest.fixture(params=[False, True], ids=["routing off", "routing on"])
def routing(request):
    with config_context(enable_metadata_routing=request.param):
        yield request.param


def test_pickles_into_a_fresh_process(fitted, data):
    code = (
        "import pickle, sys; a, X = pickle.load(sys.stdin.buffer);"
        "pickle.dump(a.predict(X), sys.stdout.buffer)"
    )
    sent = pickle.dumps((fitted, data.X_pool))
    done = subprocess.run([sys.executable, "-c", code], input=sent, capture_output=True, check=True)
    assert_array_equal(pickle.loads(done.stdout), fitted.predict(data.X_pool))


def test_fit_changes_no_argument_and_refitting_forgets(data):
    allocator = quick(constraints=[GroupUtility("thin", 1_000)])
    arguments = data.X_pilot.copy(), data.y_pilot.copy(), np.linspace(1, 2, 600)
    before = joblib.hash(
        (clone(allocator).get_params(), [np.asarray(x).tolist() for x in arguments])
    )
    allocator.fit(*arguments)
    assert (
        joblib.hash((clone(allocator).get_params(), [np.asarray(x).tolist() for x in arguments]))
        == before
    )
    assert not hasattr(allocator.estimator, "coef_")
    fresh = clone(allocator).fit(data.X_pilot[:300], data.y_pilot[:300])
    assert_array_equal(
        allocator.fit(data.X_pilot[:300], data.y_pilot[:300]).predict(data.X_pool),
        fresh.predict(data.X_pool),
    )
    assert "GroupUtility('thin', at_least=1000)" in repr(allocator)


def test_pool_size_scales_the_budget_and_every_constraint(data):
    constraints = [GroupUtility("thin", 1_000), GroupCount("thick", 10, 20), ScreeningCount(50)]
    problem = (
        quick(constraints=constraints).fit(data.X_pilot, data.y_pilot).problem(data.X_pool[:100])
    )
    assert problem.budget == 30_000
    assert problem.constraints == (
        GroupUtility("thin", 100),
        GroupCount("thick", 1, 2),
        ScreeningCount(5),
    )


def imputing(**options):
    return ColumnTransformer(
        [("fill", SimpleImputer(), ["income"])], remainder="passthrough", **options
    ).set_output(transform="pandas")


def test_pipelines_with_names_and_with_positions(data, routing):
    named = make_pipeline(imputing(verbose_feature_names_out=False), quick()).fit(
        data.X_pilot, data.y_pilot
    )
    plan = named[-1].plan(named[:-1].transform(data.X_pool))
    assert_array_equal(named.predict(data.X_pool)[:, 0], plan.screen_proba)
    assert plan.problem.index.equals(data.X_pool.index)

    steps = [
        ("file", OrdinalEncoder(), ["file"]),
        ("rest", "passthrough", ["income", "bills_paid", "rent_paid"]),
    ]
    last = quick(group=0, screenable=[1], screening_features=[2, 3])
    numbered = make_pipeline(ColumnTransformer(steps), last).fit(data.X_pilot, data.y_pilot)
    screened = numbered.predict(data.X_pool)[:, 0] > 0
    assert set(data.X_pool["file"][screened]) == {"thin"}
    assert numbered.score(data.X_pool_screened, data.p_pool) == pytest.approx(
        named.score(data.X_pool_screened, data.p_pool), rel=0.1
    )


def test_a_renamed_column_lists_the_columns_and_the_fix(data):
    with pytest.raises(ValueError, match=r"'remainder__file'.*verbose_feature_names_out=False"):
        make_pipeline(imputing(), quick()).fit(data.X_pilot, data.y_pilot)
    with pytest.raises(ValueError, match=r"no column names.*set_output"):
        quick().fit(data.X_pilot.to_numpy(), data.y_pilot)


@pytest.mark.parametrize(
    "constraints", [[], [GroupUtility("thick", 90_000), GroupCount("thin", 160)]]
)
def test_score_spends_what_screening_leaves(constraints, data):
    allocator = quick(constraints=constraints).fit(data.X_pilot, data.y_pilot)
    X, truth = data.X_pool_screened, 1_200 * data.y_pool.to_numpy() - 200
    plan = allocator.plan(X)
    problem, screen = plan.problem, plan.screen_proba
    assert ((screen > 0) & (screen < 1)).sum() <= 2
    # Another way: a problem with no screening, over each row's screened and unscreened parts.
    part, value = np.r_[screen, 1 - screen], np.r_[allocator.reveal(X), problem.distribution.mean]
    copies = np.rint(200 * part).astype(int)
    second = Problem(
        Normal(np.repeat(value, copies), 0),
        budget=200 * (problem.budget - 25 * screen.sum()),
        screening_cost=0,
        allocation_cost=1_000,
        groups=np.repeat(np.tile(problem.groups, 2), copies),
        constraints=[c._scaled(200) for c in problem.constraints],
    )
    expected = solve(second).allocate_proba @ np.repeat(np.tile(truth, 2), copies) / 200 / len(X)
    assert allocator.score(X, data.y_pool) == pytest.approx(expected, rel=2e-4)


def test_weights_in_score_equal_repeated_rows(fitted, data):
    weight = np.random.default_rng(0).integers(0, 4, 300)
    rows = np.repeat(np.arange(300), weight)
    repeated = fitted.score(data.X_pool_screened.iloc[rows], data.y_pool.iloc[rows])
    assert fitted.score(data.X_pool_screened, data.y_pool, weight) == pytest.approx(
        repeated, rel=1e-6
    )


def test_scoring_unscreened_rows_warns(fitted, data):
    with pytest.warns(PilotWarning, match="100% .* no screening result"):
        fitted.score(data.X_pool, data.y_pool)


def test_scorers_agree_with_each_other(fitted, data):
    X, y = data.X_pool_screened, data.y_pool
    score, plan = fitted.score(X, y), fitted.plan(X)
    assert sum(group_utility_scorer(g)(fitted, X, y) for g in ("thin", "thick")) == pytest.approx(
        score
    )
    assert screened_share_scorer()(fitted, X, y) == pytest.approx(plan.screen_proba.mean())
    assert promise_ratio_scorer()(fitted, X, y) == pytest.approx(
        plan.expected_utility / 300 / score
    )
    blind = solve(plan.problem.replace(screenable=False)).allocate_proba @ (1_200 * y - 200) / 300
    assert gain_scorer()(fitted, X, y) == pytest.approx(score - blind)


def test_a_pipeline_in_a_search_in_cross_validate(data, routing):
    pipeline = make_pipeline(imputing(verbose_feature_names_out=False), quick())
    search = GridSearchCV(
        pipeline, {"screeningallocator__screening_cost": [5, 5_000]}, cv=2, error_score="raise"
    )
    scoring = {"gain": gain_scorer(), "thin": group_utility_scorer("thin")}
    result = cross_validate(
        search,
        data.X_pilot,
        data.y_pilot,
        cv=2,
        scoring=scoring,
        params={},  # with routing on, scikit-learn 1.6.0 fails on None
        return_estimator=True,
        error_score="raise",
    )
    assert [list(s.best_params_.values()) for s in result["estimator"]] == [[5], [5]]
    assert result["test_gain"].mean() > 0


def test_weights_reach_fit_and_the_scorers(data, routing):
    allocator, weight = quick(), 1 + 3 * (data.y_pilot == 0)
    if routing:
        allocator.set_fit_request(sample_weight=True)
    search = GridSearchCV(
        allocator,
        {"budget": [3e5]},
        cv=2,
        scoring={"thin": group_utility_scorer("thin")},
        refit=False,
        error_score="raise",
    )
    plain = search.fit(data.X_pilot, data.y_pilot).cv_results_["mean_test_thin"]
    assert (
        search.fit(data.X_pilot, data.y_pilot, sample_weight=weight).cv_results_["mean_test_thin"]
        != plain
    )
