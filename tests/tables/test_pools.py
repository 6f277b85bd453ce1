"""Pools unlike the pilot."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from skscreen import PoolWarning
from tests.people import POOL, X, baseline, people, simple, y


@pytest.fixture(scope="module")
def allocator():
    return baseline()


@pytest.mark.parametrize(
    ("name", "column", "finding", "evidence"),
    [
        ("score", POOL["score"] * 12, "other units", "mostly runs from 6,"),
        ("score", POOL["score"] / 1_000, "other units", "from 0.5"),
        ("score", POOL["score"] + 90, "shifted", "but in the pilot from 5"),
        ("score", POOL["score"].mask(POOL.index % 30 == 0, -9_999), "out of range", "-9,999"),
        ("score", POOL["score"].mask(POOL.index % 30 == 0, 999), "out of range", "such as 999"),
        ("score", POOL["score"].mask(POOL.index % 2 == 0), "empty", "50% of rows, against 0%"),
        ("job", POOL["job"] + "s", "recoded", "'clerks'.*'clerk'"),
        ("job", "farmer", "recoded", "is mostly 'farmer'"),
    ],
)
@pytest.mark.filterwarnings("ignore::skscreen.SlackBudgetWarning")
def test_the_warning_gives_the_column_the_evidence_and_the_fix(
    name, column, finding, evidence, allocator
):
    pool = POOL.assign(**{name: column})
    for method in (allocator.problem, allocator.plan, allocator.predict):
        with pytest.warns(
            PoolWarning, match=rf"Column '{name}' .*{evidence}.*\. (Use|Fill|Convert)"
        ) as caught:
            method(pool)
        assert [each.filename for each in caught if each.category is PoolWarning] == [__file__]
    table = allocator.check_pool(pool)
    assert table.index.tolist() == list(X)
    assert table.index[table["warns"]].tolist() == [name]
    assert table.loc[name, "finding"] == finding


def test_a_column_that_does_not_matter_is_listed_but_does_not_warn(allocator):
    pool = POOL.assign(shoe=POOL["shoe"] - 33)
    allocator.problem(pool)
    row = allocator.check_pool(pool).loc["shoe"]
    assert (row["pool_outside"], row["matters"], row["warns"]) == (1, False, False)


def test_a_cost_matters_though_no_model_sees_it():
    options = {"allocation_cost": "shoe", "ignore_features": ["shoe"]}
    with pytest.warns(PoolWarning, match="'shoe' .* Convert it"):
        simple(**options).fit(X, y).problem(POOL.assign(shoe=100 * POOL["shoe"]))


def test_small_columns_that_matter_together():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(4_000, 60))).add_prefix("x").assign(record=0.0)
    fitted = simple().fit(table, rng.random(4_000) < expit(0.25 * table.sum(axis=1)))
    with pytest.warns(PoolWarning, match="differ too"):
        fitted.problem(table[:200].assign(**dict.fromkeys(table.columns[:20], np.nan)))


def test_other_units_hidden_behind_zeros():
    def debts(table):
        return table.assign(score=np.maximum(table["score"] - 680, 0))

    fitted = simple().fit(debts(X), y)
    with pytest.warns(PoolWarning, match="'score'"):
        fitted.problem(debts(POOL).eval("score = score / 1000"))


@pytest.mark.parametrize("factor", [100, 0.01])
def test_results_in_other_units(factor, allocator):
    screened = allocator.plan(POOL).draw_screening(0)
    results = POOL.assign(record=POOL["record"].where(screened))
    allocator.reveal(results)
    with pytest.warns(PoolWarning, match="rows with screening results .* 'record'"):
        allocator.reveal(results.assign(record=factor * results["record"]))


def test_results_on_file_are_checked_by_problem():
    fitted = simple(group="job", screenable=["farmer"]).fit(X, y)
    with pytest.warns(PoolWarning, match="'record'"):
        fitted.problem(POOL.assign(record=POOL["record"] + 50))


def test_one_wild_applicant_is_enough(allocator):
    with pytest.warns(PoolWarning, match="'score'"):
        allocator.problem(POOL[:1].assign(score=650_000))


def test_one_group_alone_is_compared_with_itself():
    def change(table):
        return table.assign(score=table["score"].mask(table["job"] == "farmer"))

    fitted = simple(group="job").fit(change(X), y)
    assert not fitted.check_pool(change(POOL).query("job == 'farmer'"))["finding"].any()
    with pytest.warns(PoolWarning, match="'score' is empty"):
        fitted.problem(POOL.query("job == 'clerk'").assign(score=np.nan))


def test_a_pool_that_is_merely_better_passes(allocator):
    assert not allocator.check_pool(POOL.assign(score=POOL["score"] + 40))["warns"].any()


def awkward(n, seed):
    """Long tails, rare gaps and many levels, all of which matter."""
    rng = np.random.default_rng(seed)
    table, _, _ = people(n, seed)
    table["wealth"], table["town"] = rng.pareto(1.0, n), rng.zipf(1.4, n).astype(str)
    table["town"] = "town " + table["town"]
    table["score"] = table["score"].mask(rng.random(n) < 0.01)
    effect = np.log(table["wealth"]) / 2 + table["town"].str.len() - 6.5 + table["record"]
    return table, rng.random(n) < expit(effect + (table["score"].fillna(650) - 650) / 60)


def test_pools_like_the_pilot_seldom_warn():
    sizes = [1, 1, 1, 2, 3, 5, 10, 30, 100, 1_000] * 3
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PoolWarning)
        for seed, n_pilot in enumerate([80, 150, 300, 600] * 2):
            fitted = simple().fit(*awkward(n_pilot, seed))
            pools, _ = awkward(sum(sizes), 99 + seed)
            for end, size in zip(np.cumsum(sizes), sizes, strict=True):
                fitted.problem(pools[end - size : end])
    assert len(caught) < 0.01 * 8 * len(sizes)
