"""One table, written in many ordinary ways, gives one plan or a message that names the column."""

import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from babel.dates import format_date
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


def foreign(form):
    return lambda column: column.map(form, na_action="ignore").astype(object)


def in_digits(zero):
    return lambda value: f"{value:.0f}".translate({48 + i: ord(zero) + i for i in range(10)})


ROMAN = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]
# The reader was written for none of these. Each keeps all that the tidy column says.
STRANGE = {
    "score": [
        *map(foreign, ("{:.0f} \u20ae".format, "approx. {:.0f}".format, "[{:.0f}]".format)),
        *map(foreign, ("{:.0f}/850".format, "{:.2e} u".format, "=ROUND({:.0f})".format)),
        *map(
            foreign,
            (in_digits("\u0e50"), in_digits("\uff10"), lambda x: f"{x // 100:.0f}h{x % 100:02.0f}"),
        ),
        foreign(lambda x: f'{{"value": {x:.0f}}}'),
        foreign(lambda x: f"{x:.0f}".encode()),
        foreign(lambda x: (x,)),
        foreign(Fraction),
        lambda column: column.astype("category"),
    ],
    "opened": [
        *(as_text(form, None) for form in ("%Y-%j", "%G-W%V-%u", "%d|%m|%Y", "%Y_%m_%d")),
        *(as_text(form, None) for form in ("day %j of %Y", "%y%m%dZ")),
        foreign(lambda x: f"/Date({x.value // 10**6})/"),
        foreign(lambda x: f"{x.day}.{ROMAN[x.month - 1]}.{x.year}"),
        foreign(lambda x: format_date(x, "full", "fi")),
        foreign(lambda x: format_date(x, "medium", "vi")),
        foreign(lambda x: format_date(x, "long", "th")),
        foreign(lambda x: x.value // 10**9),
    ],
    "job": [foreign("\u2060{}\u00ad".format), foreign(lambda x: x[::-1] + "\U0001f600")],
    "owner": [foreign({True: "s\xed", False: "no"}.get), foreign({True: "\u2713", False: ""}.get)],
}


@pytest.mark.parametrize(
    ("name", "form"), [(name, i) for name, forms in STRANGE.items() for i in range(len(forms))]
)
@pytest.mark.parametrize("where", ["pilot and pool", "pool alone"])
def test_a_form_that_nobody_foresaw_gives_the_plan_or_names_the_column(name, form, where, expected):
    rng = np.random.default_rng([form, len(name), len(where)])
    others = draw({x: FAITHFUL[x] for x in ("job", "owner") if x != name}, rng)
    strange = others | {name: STRANGE[name][form]}
    pilot, rows = write(PILOT, others if where == "pool alone" else strange, rng)
    pool, order = write(POOL, strange, rng)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            found, said = simple().fit(pilot, OUTCOME[rows]).predict(pool)[np.argsort(order)], ""
        except (ValueError, TypeError, UserWarning) as error:
            found, said = np.nan, str(error)
    # A flag and two levels are penalised a little differently.
    is_clean = np.abs(found - expected).mean() < (0.05 if name == "owner" else 1e-5)
    assert is_clean or f"olumn '{name}'" in said
