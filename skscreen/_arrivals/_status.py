"""A period's tables, and what it warns of."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._labels import members_of
from .._phrases import first_few
from .._results._printing import number
from .._results._summaries import row_values
from .._tolerances import CAP
from .._validation import Array
from .._warnings import warn
from ..exceptions import ShortfallWarning
from ._period import Period

_WORTH_TELLING = 0.005  # of a floor. The last arrivals can hardly land closer
_MOST_NAMED = 10


def cutoff_table(period: Period) -> pd.DataFrame:
    """Return each group's prices, and its totals so far."""
    pool, groups, totals = period.reference.pool, period.reference.groups, period.books.totals
    prices = period.tariff.bracket.middle
    cutoff = prices.cutoffs(pool)
    columns = {
        "cutoff": [np.median(cutoff[rows]) for rows in members_of(pool.part, len(groups))],
        "threshold": prices.threshold,
        "arrived": period.books.arrived.astype(int),
        "screened": totals.screenings.astype(int),
        "allocated": totals.allocations.astype(int),
        "spent": totals.cost,
        "utility": totals.utility,
    }
    return pd.DataFrame(columns, index=groups.index(), copy=True)


def limit_table(period: Period) -> pd.DataFrame:
    """Return how each limit stands. A rate has nothing left to count down."""
    rows = period.rest.limits.rows
    value = row_values(rows, period.books.totals)
    left = [np.nan if row.per else max(row.aim - x, 0) for row, x in zip(rows, value, strict=True)]
    columns = {"limit": [row.bound + 0.0 for row in rows], "value": value, "left": left}
    return pd.DataFrame(columns, index=pd.Index([row.name for row in rows]))


def warn_of_trouble(before: Period, after: Period, shortfall: Array) -> None:
    """Warn if the latest decisions passed a cap, or if a floor is now out of reach."""
    limits, totals = after.reference.limits, after.books.totals
    passed = after.caps_passed(totals) - before.caps_passed(before.books.totals)
    if (over := passed > CAP * np.abs(limits.required)).any():
        warn(
            f"These decisions pass {_named(after, over, after.caps_passed(totals))}. They are "
            "counted. A rule knows only of what was passed to after, or to awaiting, so call those "
            "before you answer anyone else."
        )
    if message := shortfall_in_words(after, shortfall):
        warn(message, ShortfallWarning)


def shortfall_in_words(period: Period, shortfall: Array) -> str:
    """Name the floors that are out of reach, if any is by enough to tell."""
    limits, totals = period.reference.limits, period.books.totals
    scale = np.maximum(np.abs(limits.required), limits.unsigned.supplied(abs(totals)) / 2)
    if not (
        short := (shortfall > _WORTH_TELLING * scale) & (shortfall > CAP) & ~limits.is_cap
    ).any():
        return ""
    return (
        "With the money and the applicants that remain, not every constraint can be met. The "
        f"rule comes as close as it can, and may miss {_named(period, short, shortfall)}."
    )


def _named(period: Period, marked: Array, amounts: Array) -> str:
    """Name some rows, each with its amount. That of a rate would mean nothing."""
    names = []
    for i in np.flatnonzero(marked):
        row = period.reference.limits.rows[i]
        names.append(row.aim_name if row.per else f"{row.aim_name} by {number(amounts[i])}")
    return first_few(names, _MOST_NAMED, "; ")


def printed(name: str, period: Period) -> tuple[str, list[pd.DataFrame]]:
    """Return the headline and the tables of a rule or a ledger."""
    left = "" if period.budget_left is None else f", {number(period.budget_left)} left to spend"
    tables = [x for x in (cutoff_table(period), limit_table(period)) if len(x)]
    return f"{name}: {period.books.arrived.sum():,.0f} decided{left}", tables
