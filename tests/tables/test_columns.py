"""Codes for missing, categories of many levels, and columns that should be no features."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.ensemble import ExtraTreesClassifier

from skscreen import PilotWarning, PoolWarning, gain_scorer
from skscreen._tables._codes import values_apart
from tests.people import POOL, TRUTH, X, baseline, named, people, simple, y

RNG = np.random.default_rng(0)
AGES, INCOMES = RNG.integers(18, 81, 800), RNG.lognormal(10, 1, 800).round()


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (AGES, [-1]),
        (AGES, [999]),
        (AGES, [97, 98, 99]),
        (AGES, [-9_999, 9_999]),
        (AGES, [500]),
        (INCOMES, [-9, -8, -7]),
        (INCOMES, [9_999_999]),
        (RNG.normal(0, 1, 800), [-999]),
        (RNG.normal(15, 8, 800).astype(np.float32), [np.float32(-99.9)]),
        (RNG.integers(0, 2, 800), [9]),
        (RNG.integers(1, 6, 800), [98, 99]),
    ],
)
@pytest.mark.parametrize("share", [0.02, 0.7])
def test_codes_are_found_at_either_end(values, codes, share):
    column = np.r_[values, np.resize(codes, int(800 * share / (1 - share)))].astype(float)
    assert sorted(values_apart(column)) == codes


@pytest.mark.parametrize(
    "values",
    [
        INCOMES,
        INCOMES.round(-4),
        np.minimum(INCOMES, 50_000),
        np.r_[np.zeros(500), INCOMES],
        RNG.integers(-2, 9, 800),
        RNG.choice([12, 24, 36, 60], 800),
        RNG.choice([0, 1_000], 800),
        RNG.poisson(0.3, 800),
        RNG.standard_cauchy(800),
        RNG.integers(0, 100, 800),
    ],
)
def test_true_values_are_no_codes(values):
    assert values_apart(values.astype(float)) == []


def with_gaps(fill):
    return lambda table: table.assign(score=table["score"].mask(table.index % 6 == 0, fill))


@pytest.mark.parametrize("code", [-9_999, -1, 9_999, 99_999.0])
def test_a_code_gives_the_plan_that_a_gap_does(code):
    coded, gapped = (simple().fit(with_gaps(fill)(X), y) for fill in (code, np.nan))
    assert coded.columns_.loc["score", "missing_codes"] == (code,)
    expected = gapped.predict(with_gaps(np.nan)(POOL))
    for fill in (code, np.nan):
        assert_allclose(coded.predict(with_gaps(fill)(POOL)), expected, atol=1e-6)


def test_each_code_and_a_lone_zero_keep_their_own_meaning():
    kind = np.arange(len(X)) % 5
    pilot = X.assign(score=np.select([kind == 0, kind == 1, kind == 2], [-9, -8, 0], X["score"]))
    chance = np.select([kind == 0, kind == 1, kind == 2], [0.1, 0.9, 0.7], y)
    outcome = np.random.default_rng(0).random(len(X)) < chance
    fitted = simple(utility=(0, 1)).fit(pilot, outcome)
    assert fitted.columns_.loc["score", "missing_codes"] == (-9, -8)
    assert "zero is kept" in fitted.columns_.loc["score", "note"]
    means = pd.Series(fitted.problem(pilot).distribution.mean).groupby(kind).mean()
    assert_allclose(means[:3], pd.Series(outcome).groupby(kind).mean()[:3], atol=0.04)


def test_a_code_among_costs_or_in_y_is_named():
    pilot = X.assign(amount=np.where(X.index % 9, np.resize(np.arange(500, 900), len(X)), 999_999))
    fitted = simple(allocation_cost="amount").fit(pilot, y)
    with pytest.warns(PoolWarning, match=r"'amount' holds 999999.*cost"):
        fitted.problem(pilot)
    fitted.set_params(read_as={"amount": "number"}).fit(pilot, y).problem(pilot)
    with pytest.warns(PilotWarning, match="y holds -9999"):
        simple(utility=None, estimator=None).fit(X[:60], X["shoe"][:60].mask(y[:60] == 0, -9_999))


def test_readings_are_shown_and_can_be_overruled():
    pilot = named(X).assign(branch=np.resize([3, 1, 2], len(X)), note="x", opened="2020-01-31")
    options = {"applicant_id": "ref", "ignore_features": ["note"]}
    table = simple(**options).fit(pilot, y).columns_
    assert table["role"].tolist() == [
        *["known"] * 3,
        "screening",
        "id",
        "known",
        "ignored",
        "known",
    ]
    assert table.loc[["job", "branch", "opened", "note"], "read_as"].tolist() == [
        *("category", "number", "date", "unused")
    ]
    table = simple(**options, read_as={"branch": "category", "score": [650]}).fit(pilot, y).columns_
    assert table.loc["branch", ["read_as", "levels"]].tolist() == ["category", 3]
    assert table.loc["score", "missing_codes"] == (650,)
    with pytest.raises(ValueError, match=r"read_as\['job'\] must be"):
        simple(read_as={"job": "text"}).fit(X, y)


def villages(n, seed, n_levels):
    rng = np.random.default_rng(seed)
    effect = np.random.default_rng(0).normal(0, 1.4, n_levels)
    village = rng.integers(n_levels, size=n)
    table = pd.DataFrame({"village": [f"0{v}" for v in village], "record": rng.normal(size=n)})
    chance = expit(effect[village] + 0.5 * table["record"].to_numpy())
    return table, (rng.random(n) < chance).astype(int), chance, village


@pytest.mark.parametrize("estimator", [None, simple().estimator])
def test_hundreds_of_levels_do_as_well_as_their_own_means(estimator):
    pilot, outcome, _, village = villages(3_000, 1, 300)
    pool, _, truth, at = villages(4_000, 2, 300)
    fitted = simple(estimator=estimator, cv=3, screening_cost=1_000).fit(pilot, outcome)
    rate = (np.bincount(village, outcome, 300) + 1) / (np.bincount(village, minlength=300) + 2)
    by_hand = (1_200 * truth - 200)[np.argsort(-rate[at])[:1_200]].sum() / 4_000
    assert fitted.score(pool, truth) > 0.99 * by_hand


def test_levels_that_tell_nothing_promise_nothing():
    def change(table):
        return table.assign(job=np.random.default_rng(len(table)).integers(250, size=len(table)))

    forest = ExtraTreesClassifier(20, min_samples_leaf=5)
    fitted = simple(estimator=forest, read_as={"job": "category"}).fit(change(X), y)
    promised = fitted.plan(change(POOL)).expected_utility / len(POOL)
    assert promised < 1.03 * fitted.score(change(POOL), TRUTH)


def test_many_columns_with_few_distinct_rows_keep_their_signal():
    rng = np.random.default_rng(0)
    district, record = rng.integers(3, size=1_000), rng.integers(2, size=1_000)
    table = pd.DataFrame(rng.normal(size=(3, 20))[district]).add_prefix("x").assign(record=record)
    chance = 0.15 + 0.7 * record
    assert gain_scorer()(simple().fit(table, rng.random(1_000) < chance), table, chance) > 50


def test_a_pool_is_clipped_to_the_pilots_range():
    top = POOL[:3].assign(score=X["score"].max() + np.array([0, 5, 50]), job="clerk", shoe=41)
    mean = baseline().problem(pd.concat([top, POOL])).distribution.mean[:3]
    assert_array_equal(mean, mean[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "message"),
    [
        (np.arange(900) + 5, "a row number"),
        (RNG.choice(5_000, 900, replace=False), "an identifier"),
        ([f"{i:06d}" for i in range(900)], "an identifier"),
        ([f"name {i}" for i in range(900)], "an identifier"),
        (y + RNG.normal(0, 0.01, 900), "gives away"),
        (np.where(y, "paid", RNG.choice(["written off", "in court"], 900)), "gives away"),
        (np.where(y, np.nan, RNG.random(900)), "gives away"),
        (np.where(y | (RNG.random(900) < 0.3), 0, RNG.random(900)), "gives away"),
    ],
)
def test_identifiers_and_leaks_are_named_and_ignoring_them_helps(column, message):
    with pytest.warns(PilotWarning, match=f"'extra' .*{message}.*ignore_features"):
        simple().fit(X.assign(extra=column), y)
    ignoring = simple(ignore_features=["extra"]).fit(X.assign(extra=column), y)
    assert ignoring.score(POOL, TRUTH) == baseline().score(POOL, TRUTH)


def test_a_strong_honest_column_is_no_leak():
    table, _, chance = people(900, 2)
    simple().fit(table, np.random.default_rng(0).random(900) < expit(4 * table["record"]))
    assert simple().fit(table, chance).columns_["read_as"].eq("number").sum() == 3


def test_groups_that_differ_only_in_spelling_are_named():
    pilot = X.assign(job=X["job"].mask(X.index % 4 == 0, X["job"].str.title()))
    with pytest.warns(PilotWarning, match="'Clerk', 'clerk', which count as different groups"):
        simple(group="job").fit(pilot, y)


@pytest.mark.parametrize(
    ("form", "kind"),
    [
        ("{:.0f} pts".format, "amounts"),
        ("KES {:,.2f}".format, "amounts"),
        (lambda x: f"{x % 12 + 1:.0f}/{x // 12:.0f}", "dates"),
    ],
)
def test_amounts_and_dates_that_became_levels_are_named(form, kind):
    pilot = X.assign(score=X["score"].map(form))
    with pytest.warns(PilotWarning, match=f"'score' looks like {kind}"):
        simple().fit(pilot, y)
    assert simple(read_as={"score": "category"}).fit(pilot, y).columns_.loc["score", "levels"] > 40
