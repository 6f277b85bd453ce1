"""Pools unlike the pilot."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import Ridge

from skscreen import PoolWarning
from tests.people import POOL, X, baseline, named, people, simple, y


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


@pytest.mark.parametrize("n", [1, 40, 6_000])
@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *(("score", x) for x in (-1, -99, 0, 6_500, 9_999, 1e12)),
        *(("record", x) for x in (-99, 99, 250.5)),
        *(("job", x) for x in ("farmar", "?", "#REF!")),
    ],
)
def test_one_bad_cell_is_named_with_its_row(name, cell, n, allocator):
    pool = people(n, 3)[0].rename(index="R{}".format)
    pool.iloc[-1] = POOL.iloc[0]
    pool.loc[f"R{n - 1}", name] = cell
    with pytest.warns(PoolWarning, match=f"Column '{name}' holds .* in row 'R{n - 1}', where"):
        allocator.reveal(pool)
    assert allocator.check_pool(pool).query("warns").index.tolist() == [name]


def test_rows_are_named_by_their_id_and_a_rare_level_is_no_slip():
    fitted, pool = simple(applicant_id="ref").fit(named(X), y), named(POOL[:50], "Q")
    fitted.problem(pool.assign(job=pool["job"].mask(pool.index == 7, "nurse")))
    with pytest.warns(PoolWarning, match="-99.0 in row 'Q00007'"):
        fitted.problem(pool.assign(score=pool["score"].mask(pool.index == 7, -99)))
    for cell in ("n.a", np.inf):
        with pytest.raises(ValueError, match=r"Column 'score' .* in row 'Q00007'"):
            fitted.problem(
                pool.assign(score=pool["score"].astype(object).mask(pool.index == 7, cell))
            )


@pytest.mark.parametrize("cell", ["30/02/2017", 43_831, 2018, "soon", "01/01/2150"])
def test_one_date_that_cannot_be_read_is_named(cell):
    def dated(table):
        dates = pd.Timestamp("2000-01-01") + pd.to_timedelta(10 * table["score"], unit="D")
        return table.assign(score=dates.dt.strftime("%d/%m/%Y").astype(object))

    fitted, pool = simple().fit(dated(X), y), dated(POOL)
    pool.loc[3, "score"] = "unknown"
    fitted.problem(pool)
    pool.loc[5, "score"] = cell
    with pytest.warns(PoolWarning, match=f"Column 'score' holds {cell!r} in row 5,"):
        fitted.problem(pool)


def test_results_that_come_as_y_are_checked_too():
    known, need = X[["score", "job"]], 1_000 * people(900, 0)[2]
    fitted = simple(screening_features=None, utility=None, estimator=Ridge()).fit(known, need)
    with pytest.warns(PoolWarning, match="y holds -99.0 in row 2,"):
        fitted.reveal(known, np.where(known.index == 2, -99, need))
    with pytest.warns(PoolWarning, match="y holds -99.0 in row 0,"):
        fitted.rule(known).allocate(known[:1], True, -99)
    with pytest.warns(PoolWarning, match="y is stuck at 500"):
        fitted.reveal(known[:10], np.full(10, 500))


@pytest.mark.parametrize(
    ("form", "value"),
    [
        (lambda x: x, 0.0),
        (lambda x: x.clip(lower=0), 0.0),
        (lambda x: x > -0.3, True),
        (lambda x: np.where(x > 0, "clean", "late"), "clean"),
    ],
    ids=["number", "often zero", "flag", "level"],
)
@pytest.mark.filterwarnings("ignore:The screening results are unlike")
def test_a_screening_column_that_is_stuck(form, value):
    fitted = simple().fit(X.assign(record=form(X["record"])), y)
    stuck, rule = POOL[:100].assign(record=value), fitted.rule(POOL.assign(record=np.nan))
    for call in (fitted.reveal, lambda table: rule.allocate(table, np.ones(100, dtype=bool))):
        with pytest.warns(PoolWarning, match=f"'record' is stuck at {value!r} in all 100 rows"):
            call(stuck)
    fitted.reveal(stuck[:2])


def test_rows_that_we_chose_raise_no_alarm():
    def with_gaps(table):
        return table.assign(score=table["score"].mask(table["score"] < 550))

    fitted, pool = simple(budget=900).fit(with_gaps(X), y), with_gaps(people(4_000, 5)[0])
    rule = fitted.set_params(budget=4e6, pool_size=4_000, net_of_screening=True).rule(pool)
    screened = rule.screen(pool)
    funded = rule.allocate(pool, screened)["allocated"].to_numpy()
    assert screened.mean() < 0.5 < funded.mean()
    for chosen in (screened, ~screened, ~funded, funded & screened, pool["score"].isna()):
        fitted.explain(pool[chosen])
    for chosen in (screened, ~screened, pool["score"].isna()):
        rule.allocate(pool[chosen], screened[chosen])
        fitted.reveal(pool[chosen])
