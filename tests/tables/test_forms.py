"""One table, written in many ordinary ways, gives one plan or a message that names the column."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from tests.people import people, simple


def tidy(n, seed):
    table, outcome, _ = people(n, seed)
    rng = np.random.default_rng(seed + 100)
    table["opened"] = pd.to_datetime(16_000 + 500 * outcome + rng.integers(2_500, size=n), unit="D")
    table["owner"] = rng.random(n) < 0.3 + 0.2 * outcome
    table["shoe"] = table["shoe"].round(1)
    for name in ("score", "opened", "job"):
        table[name] = table[name].mask(rng.random(n) < 0.1)
    return table, outcome


def as_text(form, none):
    return lambda column: column.dt.strftime(form).astype(object).where(column.notna(), none)


def respelled(column):
    return column.where(np.arange(len(column)) % 3 > 0, " " + column.str.upper())


# These mean just what the tidy column does.
FAITHFUL = {
    "score": [
        lambda column: column.astype("Int64"),
        lambda column: column.astype("float32"),
        lambda column: column.astype(object),
        lambda column: column.astype(object).fillna("N/A"),
        lambda column: column.fillna(-9_999).astype(int),
        lambda column: column.fillna(9_999),
    ],
    "job": [
        lambda column: column.astype("category"),
        lambda column: column.astype("string"),
        lambda column: column.astype(object).fillna(""),
        lambda column: column.str.title(),
        respelled,
    ],
    "opened": [
        lambda column: column.dt.date,
        lambda column: column.dt.tz_localize("UTC"),
        as_text("%Y-%m-%d", "0000-00-00"),
        as_text("%d/%m/%Y", "31/12/9999"),
        as_text("%m/%d/%y", None),
        as_text("%d %b %Y", "unknown"),
    ],
    "owner": [lambda column: column.astype(int), lambda column: column.astype("boolean")],
}
# These do not, in a pool whose pilot is written otherwise.
UNFAITHFUL = {
    "score": [
        lambda column: column / 100,
        lambda column: column.map("{:,.2f}".format),
        lambda column: column.fillna(-1),
        lambda column: column * np.nan,
    ],
    "job": [lambda column: column.str[0], lambda column: column.astype("category").cat.codes],
    "opened": [lambda column: column.dt.year, lambda column: column - pd.Timedelta(days=9_000)],
}
PILOT, OUTCOME = tidy(400, 0)
POOL, _ = tidy(300, 1)


def write(table, changes, rng):
    """Return the table with its columns changed and shuffled, and the order of its rows."""
    rows = rng.permutation(len(table))
    table = table.assign(**{name: change(table[name]) for name, change in changes.items()})
    table = table.iloc[rows, rng.permutation(table.shape[1])]
    if rng.random() < 0.3:
        cells = {name: [None if pd.isna(x) else x for x in table[name].tolist()] for name in table}
        if all(len({type(x) for x in column} - {type(None)}) == 1 for column in cells.values()):
            return pl.DataFrame(cells), rows
    return table, rows


def draw(options, rng):
    return {name: rng.choice(forms) for name, forms in options.items() if rng.random() < 0.8}


@pytest.fixture(scope="module")
def expected():
    return simple().fit(PILOT, OUTCOME).predict(POOL)


def plan_in_another_form(rng, spoil=None, **options):
    changes = draw(FAITHFUL, rng)
    pilot, rows = write(PILOT, changes, rng)
    fitted = simple(**options).fit(pilot, OUTCOME[rows])
    # The pool may be written another way, with no code or order of day and month of its own.
    others = {"job": FAITHFUL["job"], "owner": FAITHFUL["owner"], "opened": FAITHFUL["opened"][:3]}
    changes |= draw(others, rng)
    pool, rows = write(POOL, changes | (spoil or {}), rng)
    return fitted.predict(pool)[np.argsort(rows)]


@pytest.mark.parametrize("seed", range(30))
def test_a_faithful_form_gives_the_same_plan(seed, expected):
    assert_allclose(plan_in_another_form(np.random.default_rng(seed)), expected, atol=1e-5)


def test_so_it_does_with_the_default_learner():
    expected = simple(estimator=None).fit(PILOT, OUTCOME).predict(POOL)
    found = plan_in_another_form(np.random.default_rng(0), estimator=None)
    assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "change"), [(name, x) for name, changes in UNFAITHFUL.items() for x in changes]
)
@pytest.mark.parametrize("seed", range(2))
def test_any_other_form_gets_a_message_that_names_the_column(name, change, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises((ValueError, UserWarning), match=f"Column '{name}'"):
            plan_in_another_form(np.random.default_rng(seed), {name: change})
