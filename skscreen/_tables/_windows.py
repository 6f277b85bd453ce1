"""Outcomes that differ at the recent end of a pilot, as they do while loans are still running."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.special import logit

from .._validation import Array
from . import _dates
from ._columns import Numbers
from ._schema import Rows, Schema

_STRETCHES = (0.1, 0.2)  # shares of the rows, that count as the newest
_FEWEST_ROWS = 20  # in one
_BEYOND_CHANCE = 4  # standard errors
_MORE_GAPS = 0.3  # the extra share of rows with no outcome
_FEWER = 0.6  # times the middle rows' rate: of bad outcomes in the newest, of good in the oldest
# A date that foretells the outcome, such as a date of birth, does so at both ends. Time to go bad
# is lacking at the recent end alone, which is then further from the middle by so many times.
_LOPSIDED = 1.5


def unfinished_outcomes(
    schema: Schema, rows: Rows, y: Array, estimate: Array, *, is_chance: bool
) -> Iterator[str]:
    """Yield a warning if the newest rows, by some date, lack outcomes or have better ones."""
    for subject, days in _dates_of(schema, rows):
        known = np.flatnonzero(~np.isnan(days))
        # Rows of one day are shuffled, since the table may be sorted by outcome.
        order = known[np.lexsort([np.random.default_rng(0).random(len(known)), days[known]])]
        if _began_to_decline(y[order], estimate[order]):
            continue
        findings = (_finding(y[order], share, is_chance) for share in _STRETCHES)
        if finding := next(filter(None, findings), None):
            yield (
                f"By {subject}, {finding}. If these are loans or cases that are still running, the "
                "model takes their age for merit. Keep only the rows from before a date by which "
                "every outcome is in, or judge every row over the same number of months."
            )
            return


def _dates_of(schema: Schema, rows: Rows) -> Iterator[tuple[str, Array]]:
    """Yield every date as days. One that no model sees can still show the fault."""
    for name in schema.roles.columns:
        reading, column = schema.readings.get(name), rows.raw[name]
        if reading is None and name != schema.roles.applicant_id:
            with suppress(ValueError, TypeError):  # an ignored column need not be readable
                style = _dates.dates_in(column)
                reading = None if style is None else Numbers(name, style)
        if isinstance(reading, Numbers) and reading.dates is not None:
            days = rows.values[name] if name in rows.values else reading.read(column)
            yield f"column {name!r}", reading.real(days)
    if isinstance(rows.raw.index, pd.DatetimeIndex):
        yield "the index", _dates.days_in(rows.raw.index.to_series(), _dates.DateStyle())


def _began_to_decline(y: Array, estimate: Array) -> bool:
    """Tell whether the newest rows lack outcomes because a stricter policy declined the worst.

    So it is when a log is appended to a pilot. Where loans are still running, it is the better ones
    that lack outcomes, and those that are in are worse than before.
    """
    n, seen = int(max(_STRETCHES) * len(y)), ~np.isnan(y)
    is_new = np.arange(len(y)) >= len(y) - n
    is_older = np.arange(len(y)) < len(y) // 2
    funded, others, earlier = is_new & seen, is_new & ~seen, is_older & seen
    if min(funded.sum(), others.sum(), earlier.sum()) < _FEWEST_ROWS:
        return False
    return (
        _excess(~seen[is_new], ~seen[is_older]) > _BEYOND_CHANCE
        and _excess(estimate[funded], estimate[others]) > _BEYOND_CHANCE
        and y[funded].mean() >= y[earlier].mean()
    )


def _finding(y: Array, share: float, is_chance: bool) -> str | None:
    """Compare the newest share of some outcomes, which are in the order of time, with the rest."""
    if (n := int(share * len(y))) < _FEWEST_ROWS:
        return None
    newest, older = np.isnan(y[-n:]), np.isnan(y[: len(y) // 2])
    if newest.mean() - older.mean() > _MORE_GAPS and _excess(newest, older) > _BEYOND_CHANCE:
        return (
            f"{newest.mean():.0%} of the newest {share:.0%} of rows have no outcome, against "
            f"{older.mean():.0%} of the older half"
        )
    oldest, middle, newest = (x[~np.isnan(x)] for x in np.split(y, [n, len(y) - n]))
    if min(len(oldest), len(newest)) < _FEWEST_ROWS or _excess(newest, middle) < _BEYOND_CHANCE:
        return None
    first, usual, last = (
        logit((x.sum() + 0.5) / (len(x) + 1)) if is_chance else x.mean()
        for x in (oldest, middle, newest)
    )
    if is_chance and not (
        1 - newest.mean() < _FEWER * (1 - middle.mean()) and oldest.mean() > _FEWER * middle.mean()
    ):
        return None
    if last - usual > _LOPSIDED * (usual - first):
        return (
            f"the newest {share:.0%} of rows have better outcomes: they average "
            f"{newest.mean():.3g}, against {middle.mean():.3g} before"
        )
    return None


def _excess(some: Array, others: Array) -> float:
    """Return by how many standard errors one mean passes another."""
    error = np.r_[some, others].std() * np.sqrt(1 / len(some) + 1 / len(others))
    return float((some.mean() - others.mean()) / error) if error else 0.0
