"""Tables as people hold them, and no peeking."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_selector

from skscreen import GroupCount
from tests.lending import quick

TEXT = ["file", "employment", "region", "bank_account"]
POSITIONS = {"group": 0, "screening_features": [8, 9, 10]}


@pytest.fixture(scope="module")
def allocator(data):
    return quick().fit(data.X_pilot, data.y_pilot)


def to_polars(X):
    return pl.DataFrame({name: [None if pd.isna(x) else x for x in X[name].tolist()] for name in X})


FORMS = {
    "object": lambda X: X.astype(dict.fromkeys(TEXT, object)),
    "string": lambda X: X.astype(dict.fromkeys(TEXT, "string")),
    "category": lambda X: X.astype(dict.fromkeys(TEXT, "category")),
    "nullable": lambda X: X.convert_dtypes(),
    "all objects": lambda X: X.astype(object),
    "blank text": lambda X: X.assign(bank_account=X["bank_account"].fillna(" ")),
    "repeated index": lambda X: X.set_axis(["a"] * len(X)),
    "polars": to_polars,
    "polars categories": lambda X: to_polars(X).with_columns(pl.col(TEXT).cast(pl.Categorical)),
    "numpy": lambda X: X.to_numpy(),
    "lists": lambda X: X.to_numpy().tolist(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_plan(form, allocator, data):
    other = quick(**POSITIONS if form in ("numpy", "lists") else {})
    other.fit(FORMS[form](data.X_pilot), data.y_pilot.to_numpy())
    assert_allclose(
        other.predict(FORMS[form](data.X_pool)), allocator.predict(data.X_pool), atol=1e-9
    )
    assert_allclose(other.reveal(FORMS[form](data.X_pool)), allocator.reveal(data.X_pool))


@pytest.mark.parametrize(
    "selection",
    [
        slice("bills_paid", "bank_account"),
        slice(8, None),
        [-1, 8, 9],
        np.arange(11) >= 8,
        make_column_selector("_paid|bank"),
        pd.Index(["rent_paid", "bills_paid", "bank_account"]),
    ],
    ids=range(6),
)
def test_selections_are_those_of_column_transformer(selection, allocator, data):
    other = quick(screening_features=selection).fit(data.X_pilot, data.y_pilot)
    assert_array_equal(other.predict(data.X_pool), allocator.predict(data.X_pool))


@pytest.mark.parametrize(
    ("recode", "pos_label"),
    [
        (lambda y: y == 1, None),
        (lambda y: (y == 1).astype("boolean"), None),
        (lambda y: y.map({1: "repaid", 0: "default"}), "repaid"),
        (lambda y: pl.Series(y.map({1: "repaid", 0: "default"}).tolist()), "repaid"),
        (lambda y: 2 - y, 1),
        (lambda y: (1 - y).tolist(), 0),
    ],
)
def test_every_coding_of_y_gives_the_same_plan(recode, pos_label, allocator, data):
    other = quick(pos_label=pos_label).fit(data.X_pilot, recode(data.y_pilot))
    pool = data.X_pool_screened
    assert other.score(pool, recode(data.y_pool)) == allocator.score(pool, data.y_pool)


def test_columns_are_matched_by_name(allocator, data):
    shuffled = data.X_pool.iloc[:, ::-1].assign(note="extra")
    assert_array_equal(allocator.predict(shuffled), allocator.predict(data.X_pool))


def test_screening_columns_of_screenable_rows_are_never_read(fitted, data):
    thin = data.X_pool["file"] == "thin"
    junk = data.X_pool.astype({"bills_paid": object})
    junk.loc[thin, "bills_paid"] = "not a number"
    for pool in (data.X_pool_screened, junk):
        assert_array_equal(fitted.predict(pool), fitted.predict(data.X_pool))


def test_rows_that_are_not_screenable_use_what_is_on_file(fitted, data):
    thick = (data.X_pool["file"] == "thick").to_numpy()
    assert_allclose(
        fitted.problem(data.X_pool).distribution.mean[thick], fitted.reveal(data.X_pool)[thick]
    )
    assert np.isnan(fitted.reveal(data.X_pool)[~thick]).all()
    with pytest.raises(ValueError, match="needs the screening columns 'bank_account'"):
        fitted.predict(data.X_pool.drop(columns="bank_account"))

    empty = data.X_pool.assign(**dict.fromkeys(data.screening_features))
    nobody, everybody = (quick(screenable=s).fit(data.X_pilot, data.y_pilot) for s in ([], None))
    assert_allclose(
        nobody.problem(empty).distribution.mean, everybody.problem(empty).distribution.mean
    )


def test_costs_and_utilities_from_columns_and_callables(data):
    seen = []

    def interest(X):
        seen.extend(X.columns)
        return 0.5 * X["amount"]

    allocator = quick(allocation_cost="amount", utility=(0, interest), screenable="owns_home")
    problem = allocator.fit(data.X_pilot, data.y_pilot).problem(data.X_pool)
    assert_array_equal(problem.allocation_cost, data.X_pool["amount"])
    assert_array_equal(problem.screenable, data.X_pool["owns_home"])
    chance = allocator.set_params(utility=(0, 1)).problem(data.X_pool).distribution.mean
    assert_allclose(problem.distribution.mean, 0.5 * data.X_pool["amount"] * chance)
    assert set(seen) == set(data.X_pool) - set(data.screening_features)


def test_results_from_a_reordered_pool_are_refused(allocator, data):
    plan = allocator.plan(data.X_pool)
    with pytest.raises(ValueError, match="another order"):
        plan.allocate(plan.draw_screening(0), allocator.reveal(data.X_pool_screened[::-1]))


def with_cell(X, column, value):
    X = X.astype({column: object})
    X.iloc[3, X.columns.get_loc(column)] = value
    return X


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"screenable": ["Thin "]}, "'Thin '.*Did you mean 'thin'"),
        ({"screenable": "thin"}, r"write \['thin'\]"),
        ({"screenable": np.ones(600, dtype=bool)}, "mask in a column"),
        ({"screenable": "age"}, "'age' must be True or False"),
        ({"constraints": [GroupCount("thn", 1)]}, "'thn'.*Did you mean 'thin'"),
        ({"group": "bank_account"}, "known before screening"),
        ({"allocation_cost": "rent_paid"}, "known before screening"),
        ({"allocation_cost": "region"}, "'region' must hold numbers"),
        ({"allocation_cost": "1,000"}, "needs the column '1,000'"),
        ({"screening_cost": -1}, "screening_cost"),
        ({"screening_features": ["bills"]}, "Did you mean 'bills_paid'"),
        ({"screening_features": []}, "selects none"),
        ({"utility": 5}, "utility must be"),
        ({"pos_label": "good"}, "pos_label is 'good'"),
        ({"distribution": "gamma"}, "distribution must be"),
        ({"pool_size": 0}, "pool_size"),
        ({"budget": -1}, "budget"),
        ({"cv": 1}, "cv"),
        ({"estimator": "forest"}, "estimator must be"),
    ],
)
def test_bad_parameters_are_refused(changes, message, data):
    with pytest.raises(ValueError, match=message):
        quick(**changes).fit(data.X_pilot, data.y_pilot)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, y: (X, y + 1), "holds .*2.*pos_label"),
        (lambda X, y: (X, y.map({1: "good", 0: "bad"})), "pos_label"),
        (lambda X, y: (X, y[::-1]), "index of y .* another order"),
        (lambda X, y: (X, y, (1 + y)[::-1]), "index of sample_weight .* another order"),
        (lambda X, y: (X, y, -y), "sample_weight"),
        (lambda X, y: (with_cell(X, "file", None), y), "'file' is missing .* row 3"),
        (lambda X, y: (with_cell(X, "income", "1,000"), y), "'income'.*'1,000'"),
        (
            lambda X, y: (X.assign(amount=X["amount"].map("{:,.0f}".format)), y),
            r"'amount'.*'\d,\d+'",
        ),
        (lambda X, y: (with_cell(X, "income", np.inf), y), "'income' must be finite"),
        (lambda X, y: (X.rename(columns={"age": "income"}), y), "several columns named 'income'"),
    ],
)
def test_bad_pilots_are_refused(spoil, message, data):
    with pytest.raises(ValueError, match=message):
        quick().fit(*spoil(data.X_pilot, data.y_pilot))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X: X[:0], "pool is empty"),
        (lambda X: with_cell(X, "file", "Thin "), "'file' holds 'Thin '.*Did you mean 'thin'"),
        (lambda X: with_cell(X, "file", np.nan), "'file' is missing"),
        (lambda X: with_cell(X, "amount", "1,000"), "'amount'.*'1,000'"),
        (lambda X: X.assign(region=1), "'region' holds 1"),
        (lambda X: X.drop(columns="age"), "needs the column 'age'"),
    ],
)
def test_bad_pools_are_refused(spoil, message, allocator, data):
    with pytest.raises(ValueError, match=message):
        allocator.predict(spoil(data.X_pool))


def test_numbered_columns_are_matched_by_their_labels(allocator, data):
    pilot, pool = (X.set_axis(range(11), axis=1) for X in (data.X_pilot, data.X_pool))
    numbered = quick(**POSITIONS).fit(pilot, data.y_pilot)
    assert_allclose(numbered.predict(pool.iloc[:, ::-1]), allocator.predict(data.X_pool))


def test_positions_stay_put_when_an_array_lacks_the_screening_columns(data):
    pilot, pool = (X.iloc[:, ::-1].to_numpy() for X in (data.X_pilot, data.X_pool))
    terms = {"group": 10, "screenable": None, "screening_features": [0, 1, 2]}
    allocator = quick(**terms, allocation_cost=lambda X: X[:, 4]).fit(pilot, data.y_pilot)
    assert_array_equal(allocator.problem(pool[:, 3:]).allocation_cost, data.X_pool["amount"])
    with pytest.raises(ValueError, match="needs the screening columns"):
        allocator.reveal(pool[:, 3:])


@pytest.mark.parametrize(
    "form",
    [
        lambda dates: dates,
        lambda dates: dates.dt.date,
        lambda dates: dates.astype(object),
        lambda dates: dates.dt.strftime("%Y-%m-%d"),
        lambda dates: dates.dt.to_period("D"),
        lambda dates: dates.dt.tz_localize("UTC"),
    ],
)
def test_dates_count_as_numbers(form, data):
    days = (100 * data.X_pilot["bills_paid"]).round()
    dates = form(pd.Timestamp("2026-01-01") + pd.to_timedelta(days, unit="D"))
    first, second = (data.X_pilot.assign(bills_paid=column) for column in (days, dates))
    assert_allclose(*(quick().fit(X, data.y_pilot).reveal(X) for X in (first, second)), atol=1e-3)


def test_case_and_spaces_make_no_new_category(allocator, data):
    pool = data.X_pool_screened
    shouted = pool.assign(bank_account=pool["bank_account"].str.upper() + " ")
    assert_array_equal(allocator.reveal(shouted), allocator.reveal(pool))


def test_a_shuffled_y_is_refused_in_a_fold_too(data):
    with pytest.raises(ValueError, match="another order"):
        quick().fit(data.X_pilot[200:], data.y_pilot.sample(frac=1, random_state=0)[200:])


def test_a_pool_may_lack_a_group_that_is_promised_nothing(data):
    allocator = quick(constraints=[GroupCount("thick", at_most=5)]).fit(data.X_pilot, data.y_pilot)
    thin = data.X_pool.query("file == 'thin'")
    assert allocator.problem(thin).constraints == ()
    with pytest.raises(ValueError, match="nobody in that group"):
        allocator.set_params(constraints=[GroupCount("thick", at_least=5)]).problem(thin)
