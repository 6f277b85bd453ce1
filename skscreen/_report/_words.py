"""Figures, groups and limits in a committee's words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._problem import Row, Sense
from .._results._printing import number

_SURE = 0.99  # beyond this, a stated chance would claim more than the method knows


class _Wording(NamedTuple):
    limit: str  # what a kind of row asks
    price: str  # and what its price is the price of


_LIMITS = {
    "budget": _Wording("Spend {side} {bound} in all", "1 more to spend earns {price}"),
    "spending_cap": _Wording("Spend {side} {bound} on {who}", "1 more to spend earns {price}"),
    "utility_floor": _Wording(
        "Benefit of {side} {bound} for {who}", "1 more for them costs {price}"
    ),
    "count_floor": _Wording("Fund {side} {bound} of {who}", "1 more funded costs {price}"),
    "count_cap": _Wording("Fund {side} {bound} of {who}", "1 more funded earns {price}"),
    "screening_cap": _Wording("Screen {side} {bound} of {who}", "1 more screened earns {price}"),
    "bad_rate_cap": _Wording(
        "Bad outcomes for {side} {bound} of those funded among {who}",
        "1 point more earns {price}",
    ),
    "ratio_floor": _Wording(
        "The share of {who} that is funded is {side} {bound} of that of {others}",
        "1 point more costs {price}",
    ),
}
_SIDES = {Sense.AT_LEAST: "at least", Sense.AT_MOST: "at most", Sense.EXACTLY: "exactly"}


def who(selection: Any) -> str:
    """Name a group or a selection."""
    if isinstance(selection, Mapping):
        parts = (
            f"{column}: {' or '.join(map(str, x)) if isinstance(x, list) else x}"
            for column, x in selection.items()
        )
        selection = ", ".join(parts) or None
    if isinstance(selection, tuple):
        selection = ", ".join(map(str, selection))
    return "all applicants" if selection is None else f"“{selection}”"


def figure(row: Row, value: float) -> str:
    """Write what a row measures."""
    return "none funded" if np.isnan(value) else percent(value) if row.per else number(value)


def percent(share: float) -> str:
    """Write a share."""
    return f"{100 * share:.3g}%" if share >= 0.0005 else "0%"


def chance(value: float) -> str:
    """Write a chance, without claiming certainty."""
    if value > _SURE or value < 1 - _SURE:
        return f"over {_SURE:.0%}" if value > _SURE else f"under {1 - _SURE:.0%}"
    return f"{value:.0%}"


def limit(row: Row, constraint: Any) -> str:
    """Say what a limit asks."""
    if row.column not in _LIMITS:
        return row.name
    names = {
        key: who(getattr(constraint, field, None))
        for key, field in (("who", "group"), ("others", "to"))
    }
    return _LIMITS[row.column].limit.format(
        side=_SIDES[row.sense], bound=figure(row, row.bound), **names
    )


def price(row: Row, value: float) -> str:
    """Say what a limit costs at the margin. A point of a rate is one in a hundred."""
    if not value:
        return "costs nothing"
    words = _LIMITS[row.column].price if row.column in _LIMITS else "{price}"
    return words.format(price=number(float(f"{value / (100 if row.per else 1):.3g}")))
