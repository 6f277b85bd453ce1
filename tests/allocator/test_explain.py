from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from skscreen import GroupSpending
from tests.people import JOBS, POOL, X, named, simple, y


def effects_of(table, column):
    found = (table[f"effect_{k}"].where(table[f"column_{k}"] == column) for k in range(1, 5))
    return pd.concat(found, axis=1).min(axis=1)


def test_a_linear_model_matches_the_closed_form():
    def parts(table):
        return pd.DataFrame(
            {
                "score": 2 * table["score"],
                "job": 300 * table["job"].map(JOBS),
                "record": 100 * table["record"],
            }
        )

    worth = parts(X).sum(axis=1)
    allocator = simple(utility=None, estimator=LinearRegression()).fit(X, worth)
    table = allocator.explain(POOL)
    # The budget funds three in ten.
    expected = parts(POOL) - parts(X)[worth >= worth.quantile(0.7)].mean()
    for name, effect in expected.items():
        assert_allclose(
            effects_of(table, name).fillna(0), effect.clip(upper=0), atol=2.5, rtol=0.01
        )
    assert (
        table["effect_1"].dropna() <= table["effect_2"].fillna(0)[table["effect_1"].notna()]
    ).all()
    first = table.query("column_1 == 'job'")
    assert (first["value_1"] == POOL["job"][first.index]).all()


PIPELINE = make_pipeline(
    make_column_transformer((OneHotEncoder(), ["job"]), (StandardScaler(), ["score", "record"])),
    LogisticRegression(),
)


@pytest.mark.parametrize("estimator", [None, PIPELINE], ids=["default", "pipeline"])
def test_it_names_only_what_was_seen(estimator):
    allocator = simple(
        estimator=estimator, applicant_id="ref", ignore_features=["shoe"], group="job"
    )
    allocator.fit(named(X), y)
    pool = named(POOL).assign(record=POOL["record"].where(POOL.index % 2 == 0))
    table = allocator.explain(pool)
    assert table.index.tolist() == pool["ref"].tolist()
    names = table.filter(like="column")
    assert set(names[::2].stack().dropna()) == {"score", "job", "record"}
    assert set(names[1::2].stack().dropna()) == {"score", "job"}
    assert_allclose(
        table["estimate"],
        allocator.reveal(pool).fillna(allocator.plan(pool).to_frame()["estimate"]),
    )

    one = allocator.explain(pool.drop(columns="record").iloc[1].to_dict(), top=1)
    assert_allclose(
        one.filter(like="e").select_dtypes("number").iloc[0][["estimate", "effect_1"]],
        table.iloc[1][["estimate", "effect_1"]].astype(float),
    )


def test_a_gap_can_be_the_reason():
    gaps = X.assign(score=X["score"].where((y == 1) | (np.arange(len(y)) % 3 > 0)))
    reason = simple().fit(gaps, y).explain({"score": None, "job": "clerk", "shoe": 41}).iloc[0]
    assert reason["column_1"] == "score"
    assert pd.isna(reason["value_1"])


def test_reasons_do_not_depend_on_the_other_rows():
    def priced(table):
        return table.assign(cost=[Decimal(int(25 * size)) for size in table["shoe"]])

    allocator = simple(budget=200_000, pool_size=None, allocation_cost="cost").fit(priced(X), y)
    few, many = (allocator.explain(priced(POOL[:n]))["effect_1"][:4] for n in (4, 300))
    assert_allclose(few, many)


def with_amounts(table):
    return table.assign(amount=np.where(np.arange(len(table)) % 10, 800, 4_000))


@pytest.mark.parametrize(
    ("cost", "name"),
    [("amount", "amount"), (lambda X: X["amount"] + 0, "allocation_cost")],
    ids=["column", "callable"],
)
def test_a_high_cost_is_a_reason_where_the_budget_binds(cost, name):
    allocator = simple(allocation_cost=cost, ignore_features=["amount"], screenable=[])
    allocator.fit(with_amounts(X), y)
    pool = with_amounts(POOL)
    table, dear = allocator.explain(pool), pool["amount"] > 800
    assert effects_of(table, name)[~dear].isna().all()
    assert (table.loc[dear, ["column_1", "value_1"]] == [name, 4_000]).all(axis=None)
    # It is about what the plan's threshold makes of the extra cost.
    extra = allocator.plan(pool).thresholds.item() * (4_000 - pool["amount"].mean())
    assert_allclose(table["effect_1"][dear], -extra, rtol=0.2)
    for row in (0, 1):
        alone = allocator.explain(pool[row : row + 1])
        assert_allclose(alone.filter(like="effect"), table[row : row + 1].filter(like="effect"))
    assert effects_of(allocator.set_params(budget=None).explain(pool), name).isna().all()
    capped = allocator.set_params(constraints=[GroupSpending({}, 300)]).explain(pool)
    assert_allclose(capped["effect_1"], table["effect_1"])


def test_a_cost_that_earns_in_proportion_is_no_reason():
    utility = (lambda X: -X["amount"] / 5, "amount")
    allocator = simple(allocation_cost="amount", utility=utility, ignore_features=["amount"])
    table = allocator.fit(with_amounts(X), y).explain(with_amounts(POOL))
    assert effects_of(table, "amount").isna().all()


def test_a_column_whose_middle_is_the_worst():
    worth = 50 * np.abs(X["shoe"] - 41) + X["score"] / 5 + 20 * X["record"]
    table = simple(utility=None, estimator=None).fit(X, worth).explain(POOL)
    assert (table["column_1"][np.abs(POOL["shoe"] - 41) < 0.5] == "shoe").mean() > 0.95
