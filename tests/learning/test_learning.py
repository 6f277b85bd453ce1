import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import (
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
    Ridge,
    RidgeClassifier,
)
from sklearn.model_selection import KFold, ShuffleSplit
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeClassifier

from skscreen import (
    GroupUtility,
    PilotWarning,
    ScreeningAllocator,
    gain_scorer,
    group_utility_scorer,
)
from skscreen.datasets import make_lending
from tests.lending import TERMS, quick
from tests.simulated import SCREENING_COLUMNS, best_possible, simulate


def on_simulated(n_pilot, strength, seed, **changes):
    X, y, _ = simulate(n_pilot, strength, seed)
    pool, _, truth = simulate(4_000, strength, 100 + seed)
    terms = {
        "budget": 400_000,
        "screening_cost": 25,
        "allocation_cost": 1_000,
        "utility": (-200, 1_000),
    }
    allocator = ScreeningAllocator(
        **terms, screening_features=SCREENING_COLUMNS, random_state=seed, **changes
    )
    return allocator.fit(X, y), pool, truth


def test_informative_screening_earns_near_the_best_and_keeps_its_promise():
    allocator, pool, truth = on_simulated(1_000, 1.0, seed=0)
    earned = allocator.score(pool, truth)
    assert earned >= 0.97 * best_possible(pool, 1.0, 400_000)
    assert allocator.plan(pool).expected_utility / len(pool) == pytest.approx(earned, rel=0.05)
    assert allocator.diagnostics_["informative"].all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_pilot", "estimator"), [(1_000, None), (300, None), (1_000, DecisionTreeClassifier())]
)
def test_useless_screening_is_not_bought(n_pilot, estimator):
    allocator, pool, truth = on_simulated(n_pilot, 0.0, seed=0, estimator=estimator)
    assert 25 * allocator.predict(pool)[:, 0].sum() < 0.005 * 400_000
    assert gain_scorer()(allocator, pool, truth) >= -0.01 * allocator.score(pool, truth)
    assert not allocator.diagnostics_["informative"].any()


def test_a_floor_is_met_on_new_applicants():
    data = make_lending(3_000, 6_000, return_truth=True)
    allocator = quick(constraints=[GroupUtility("thin", at_least=200_000)]).fit(
        data.X_pilot, data.y_pilot
    )
    assert allocator.plan(data.X_pool).prices.iloc[1] > 0
    assert group_utility_scorer("thin")(
        allocator, data.X_pool_screened, data.p_pool
    ) == pytest.approx(200, rel=0.05)


def test_the_distribution_describes_what_reveal_gives(fitted):
    pool = make_lending(1, 6_000, random_state=5).X_pool_screened.query("file == 'thin'")
    distribution, revealed = fitted.problem(pool).distribution, fitted.reveal(pool)
    # The pilot has 300 thin files, so a mean is known to about 20 and a share to about 0.03.
    assert revealed.mean() == pytest.approx(distribution.mean.mean(), abs=50)
    assert distribution.tail(700)[0].mean() == pytest.approx((revealed > 700).mean(), abs=0.075)
    draws = distribution.sample(20, random_state=0)
    assert draws.min() >= -200 - 1e-9
    assert draws.max() <= 1_000 + 1e-9


def test_diagnostics_show_where_screening_informs(fitted, data):
    table = fitted.diagnostics_
    assert table["pilot_size"].to_dict() == data.X_pilot["file"].value_counts().to_dict()
    assert_allclose(table["observed"], data.y_pilot.groupby(data.X_pilot["file"]).mean())
    assert table.loc["thin", "informative"]
    assert table.loc["thin", "loss_after"] < table.loc["thin", "loss_before"] - 0.1
    assert table.loc["thin", "spread"] > 1.3 * table.loc["thick", "spread"]


def results_pilot(kind, n=1_500):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n, 2)), columns=["level", "noise"])
    p = expit(0.5 * X["level"].to_numpy())
    results = {
        "beta": rng.beta(6 * p, 6 * (1 - p)),
        "humps": np.clip(np.where(rng.random(n) < p, 0.85, 0.15) + rng.normal(0, 0.03, n), 0, 1),
        "skewed": 100 * X["level"] + rng.exponential(200, n),
        "uneven": 100 * X["level"] + np.where(X["noise"] > 0, 300, 50) * rng.normal(size=n),
    }
    return X, results[kind], p


@pytest.mark.parametrize("family", ["auto", "beta", "empirical", "normal"])
def test_results_as_y_recover_the_mean_and_spread(family):
    X, y, p = results_pilot("beta")
    allocator = ScreeningAllocator(
        utility=(-200, 1_000), distribution=family, estimator=LinearRegression(), random_state=0
    ).fit(X, y)
    distribution = allocator.problem(X).distribution
    assert np.abs(distribution.mean - (1_200 * p - 200)).mean() < 15
    assert np.abs(distribution.std / (1_200 * np.sqrt(p * (1 - p) / 7)) - 1).mean() < 0.06
    assert allocator.distribution_ == ("beta" if family == "auto" else family)
    assert_allclose(allocator.reveal(X[:3], [0, np.nan, 1]), [-200, np.nan, 1_000])


def test_the_empirical_family_follows_humps_and_skew():
    X, y, _ = results_pilot("humps")
    allocator = ScreeningAllocator(utility=(0, 1), random_state=0).fit(X, y)
    tail = allocator.problem(X).distribution.tail
    assert allocator.distribution_ == "empirical"
    assert (tail(0.35)[0] - tail(0.65)[0]).mean() < 0.05

    X, y, _ = results_pilot("skewed")
    allocator = ScreeningAllocator(random_state=0).fit(X, y)
    distribution = allocator.problem(X).distribution
    assert allocator.distribution_ == "empirical"
    assert distribution.tail(distribution.mean)[0].mean() == pytest.approx(np.exp(-1), abs=0.03)


def test_the_spread_follows_a_covariate():
    X, y, _ = results_pilot("uneven")
    std = ScreeningAllocator(random_state=0).fit(X, y).problem(X).distribution.std
    assert np.median(std[X["noise"] > 0.5]) == pytest.approx(300, rel=0.2)
    assert np.median(std[X["noise"] < -0.5]) < 100


def test_utility_may_fall_with_the_good_outcome():
    X, y, _ = results_pilot("humps")
    up, down = (
        ScreeningAllocator(utility=pair, estimator=LinearRegression(), random_state=0)
        .fit(X, y)
        .problem(X)
        .distribution
        for pair in ((0, 10), (10, 0))
    )
    assert_allclose(up.tail(3.3)[0], 1 - down.tail(6.7)[0], atol=1e-12)


def test_a_continuous_outcome_with_screening_columns():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(800, 3))
    y = 500 + 100 * X[:, 0] + 300 * X[:, 2] + rng.normal(0, 200, 800)
    allocator = ScreeningAllocator(screening_features=[2], random_state=0).fit(X, y)
    assert allocator.problem(X[:, :2]).distribution.std.mean() == pytest.approx(300, rel=0.1)
    assert np.abs(allocator.reveal(X) - (500 + 100 * X[:, 0] + 300 * X[:, 2])).mean() < 35


def test_two_valued_results_warn_unless_declared():
    X, _, p = results_pilot("beta", 200)
    y = np.random.default_rng(0).random(200) < p
    with pytest.warns(PilotWarning, match="reveals the truth"):
        warned = ScreeningAllocator(utility=(-2, 10), random_state=0).fit(X, y)
    declared = ScreeningAllocator(distribution="bernoulli", random_state=0).fit(
        X, np.where(y, 10, -2)
    )
    assert_allclose(warned.problem(X).distribution.mean, declared.problem(X).distribution.mean)
    assert set(declared.problem(X).distribution.values.ravel()) == {-2, 10}


NAMING_COLUMNS = make_column_transformer(
    (OneHotEncoder(handle_unknown="ignore"), ["file", "employment", "bank_account"]),
    (make_pipeline(SimpleImputer(), StandardScaler()), ["income", "bills_paid", "rent_paid"]),
)


@pytest.mark.parametrize(
    "estimator",
    [
        LinearRegression(),
        RidgeClassifier(),
        KNeighborsClassifier(25),
        HistGradientBoostingClassifier(max_iter=15),
        make_pipeline(StandardScaler(), LogisticRegression()),
        make_pipeline(NAMING_COLUMNS, LogisticRegression()),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_any_estimator_takes_the_raw_table(estimator, data):
    allocator = quick(estimator=estimator, screenable=None).fit(data.X_pilot, data.y_pilot)
    assert np.corrcoef(allocator.reveal(data.X_pool_screened), data.p_pool)[0, 1] > 0.7
    assert_array_equal(
        allocator.predict(data.X_pool_screened), allocator.predict(data.X_pool.iloc[:, :-3])
    )


@pytest.mark.parametrize(
    "columns",
    [["bills_paid", "rent_paid"], ["age", "amount", "owns_home"]],
    ids=["after", "before"],
)
@pytest.mark.parametrize("scale", [1, -500], ids=["probability", "points of risk"])
def test_a_frozen_score_stays_fitted(columns, scale, data):
    history = make_lending(20_000, 1, return_truth=True, random_state=1)
    score = LinearRegression().fit(history.X_pilot[columns], scale * history.p_pilot)
    coefficients, pilot = score.coef_.copy(), make_lending(2_500, 1)
    X = pilot.X_pilot[["age", "amount", "owns_home", *data.screening_features]]
    allocator = quick(estimator=FrozenEstimator(score), group=None, screenable=None)
    allocator.fit(X, pilot.y_pilot)
    pool = data.X_pool_screened
    ours = (
        allocator.reveal(pool)
        if "bills_paid" in columns
        else allocator.problem(pool).distribution.mean
    )
    assert np.corrcoef(ours, score.predict(pool[columns]) / scale)[0, 1] > 0.85
    assert_array_equal(score.coef_, coefficients)


def test_new_categories_and_new_gaps_in_the_pool(fitted, data):
    pool = data.X_pool.assign(region="overseas", age=np.nan)
    assert fitted.plan(pool).expected_utility == pytest.approx(
        fitted.plan(data.X_pool).expected_utility, rel=0.03
    )


def test_weights_correct_a_stratified_pilot():
    data = make_lending(3_000, 2_000, return_truth=True)
    kept = (data.y_pilot == 0) | (np.arange(3_000) % 3 == 0)
    X, y = data.X_pilot[kept], data.y_pilot[kept]
    means = [
        quick(screenable=None).fit(X, y, weight).problem(data.X_pool).distribution.mean
        for weight in (None, 1 + 2 * y, 1_000 * (1 + 2 * y))
    ]
    truth = 1_200 * data.p_pool.mean() - 200
    assert means[0].mean() < truth - 200
    assert means[1].mean() == pytest.approx(truth, abs=30)
    assert_allclose(means[1], means[2], rtol=1e-6)
    with pytest.warns(PilotWarning, match="takes no sample_weight"):
        quick(estimator=KNeighborsClassifier()).fit(X, y, 1 + y)


def test_unscreened_rows_help_the_first_model_alone():
    X, y, _ = simulate(4_000, 1.0, seed=0)
    X.loc[200:, SCREENING_COLUMNS] = np.nan
    terms = {"utility": (0, 1), "screening_features": SCREENING_COLUMNS, "random_state": 0}
    few, more = (
        ScreeningAllocator(**terms, estimator=LogisticRegression()).fit(X[:n], y[:n])
        for n in (200, None)
    )
    pool, _, truth = simulate(3_000, 1.0, seed=1)
    errors = [np.mean((a.problem(pool).distribution.mean - truth) ** 2) for a in (few, more)]
    assert errors[1] < errors[0]
    assert more.diagnostics_.loc["all", ["pilot_size", "screened"]].tolist() == [4_000, 200]
    assert np.isnan(more.reveal(X)[200:]).all()


def test_a_group_with_no_screened_rows_borrows(data):
    X = data.X_pilot.copy()
    X.loc[X["region"] == "north", data.screening_features] = np.nan
    with pytest.warns(PilotWarning, match="'north'.*borrowed"):
        allocator = quick(group="region", screenable=None).fit(X, data.y_pilot)
    spread = allocator.diagnostics_["spread"]
    assert spread["north"] == pytest.approx(spread.drop("north").mean(), rel=0.25)


def test_own_folds(data):
    folds = KFold(4, shuffle=True, random_state=0)
    first, second = (
        quick(cv=cv).fit(data.X_pilot, data.y_pilot)
        for cv in (folds, list(folds.split(data.X_pilot)))
    )
    assert_array_equal(first.predict(data.X_pool), second.predict(data.X_pool))
    with pytest.raises(ValueError, match="exactly once"):
        quick(cv=ShuffleSplit()).fit(data.X_pilot, data.y_pilot)


def test_hopeless_pilots_are_refused(data):
    X, y, allocator = data.X_pilot, data.y_pilot, ScreeningAllocator(**TERMS)
    with pytest.raises(ValueError, match="too small: it has 12"):
        allocator.fit(X[:12], y[:12])
    with pytest.raises(ValueError, match="one outcome only"):
        allocator.fit(X, 0 * y)
    with pytest.raises(ValueError, match="rarer outcome"):
        allocator.fit(X, np.arange(len(X)) > 1)
    with pytest.raises(ValueError, match="must be a regressor"):
        quick(utility=None).fit(X, X["age"])
    with pytest.raises(ValueError, match="needs outcomes or probabilities"):
        quick(utility=None, distribution="beta").fit(X, X["age"])


def test_one_groups_long_tail_does_not_buy_screening_for_another():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"level": rng.normal(size=1_000), "group": rng.choice(["a", "b"], 1_000)})
    y = 100 * np.exp(0.5 * X["level"] + (X["group"] == "a") * 1.5 * rng.normal(size=1_000))
    spread = ScreeningAllocator(group="group", random_state=0).fit(X, y).diagnostics_["spread"]
    assert spread["b"] < 0.15 * spread["a"]


def test_a_regressor_sees_y_in_its_own_units():
    X, _, _ = results_pilot("beta", 500)
    truth = 100 * np.exp(0.5 * X["level"])
    y = truth * np.random.default_rng(0).gamma(20, 1 / 20, 500)
    allocator = ScreeningAllocator(estimator=PoissonRegressor(), random_state=0).fit(X, y)
    assert_allclose(allocator.problem(X).distribution.mean, truth, rtol=0.1, atol=3)


@pytest.mark.parametrize("strength", [0, 1])
def test_a_frozen_pipeline_is_placed_by_the_columns_that_it_really_reads(strength):
    # It takes in every column and reads x0 alone, so x1 and x2 must not pass for screening.
    steps = make_column_transformer((StandardScaler(), ["x0"])), LogisticRegression()
    frozen = FrozenEstimator(make_pipeline(*steps).fit(*simulate(5_000, strength, 9)[:2]))
    allocator, pool, truth = on_simulated(1_500, strength, seed=0, estimator=frozen, cv=2)
    assert allocator.score(pool, truth) >= 0.96 * best_possible(pool, strength, 400_000)


@pytest.mark.parametrize("placeholder", [{"paid": 0.166, "flag": False}, {"flag": False}])
def test_placeholders_for_unscreened_rows_warn(placeholder, data):
    X = data.X_pilot.assign(paid=np.linspace(0, 1, 600), flag=data.X_pilot["rent_paid"] > 9)
    X.loc[200:, "paid"] = placeholder.get("paid", np.nan)
    X.loc[200:, "flag"] = False
    with pytest.warns(PilotWarning, match="look unscreened"):
        quick(screening_features=["paid", "flag"]).fit(X, data.y_pilot)


def test_a_group_with_no_results_in_y_borrows_too():
    X, y, _ = results_pilot("beta", 600)
    X["group"] = np.where(np.arange(600) < 100, "new", "old")
    allocator = ScreeningAllocator(utility=(0, 1), group="group", estimator=LinearRegression())
    with pytest.warns(PilotWarning, match="'new'.*borrowed"):
        allocator.fit(X, np.where(X["group"] == "new", np.nan, y))
    std = allocator.problem(X).distribution.std
    assert std[:100].mean() == pytest.approx(std[100:].mean(), rel=0.1)


def test_results_that_are_mostly_zero_are_not_taken_for_normal():
    """Four in five have no damage, and a plan's cutoff lies among the others."""

    def draw(n, rng):
        form = rng.normal(size=(n, 1))
        return form, (rng.random(n) < expit(form[:, 0] - 1.6)) * rng.lognormal(6, 0.8, n)

    rng, ratios = np.random.default_rng(0), []
    for _ in range(4):
        (X, need), (pool, _) = draw(1_500, rng), draw(2_000, rng)
        fitted = ScreeningAllocator(estimator=Ridge(), cv=2, random_state=0).fit(X, need)
        assert fitted.distribution_ == "empirical"
        ratios.append(
            fitted.problem(pool).distribution.tail(600)[1].mean() / np.mean(need * (need > 600))
        )
    assert np.mean(ratios) == pytest.approx(1, abs=0.15)
