"""Figures, groups and limits in a committee's words."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._phrases import label, listing
from .._problem import Amount, Row, Sense
from .._problem._base import Constraint

_SURE = 0.99  # beyond this, a stated chance would claim more than the method knows
_POINT = 0.01  # of a percentage: the step of a rate
_LEAST_SHOWN = 0.0005  # a smaller share is 0%
_KEYS = ("applicants", "screenings", "allocations", "utility")
_STEP = 0.1  # of a limit, at most: over so much, a price at the margin still holds roughly


class _Wording(NamedTuple):
    limit: str  # what a kind of row asks
    step: str  # and what its price is the price of


_LIMITS = {
    "budget": _Wording("Spend {side} {bound} in all", "{step} more"),
    "spending_cap": _Wording("Spend {side} {bound} on {who}", "{step} more"),
    "utility_floor": _Wording("{side} {bound} {utility} for {who}", "{step} more for them"),
    "count_floor": _Wording("{side} {bound} {allocations} for {who}", "{step} more"),
    "count_cap": _Wording("{side} {bound} {allocations} for {who}", "{step} more"),
    "screening_cap": _Wording("{side} {bound} {screenings} for {who}", "{step} more"),
    "bad_rate_cap": _Wording(
        "{side} {bound} of the {allocations} for {who} turn out bad", "1 point more"
    ),
    "ratio_floor": _Wording(
        "The share with {allocations} among {who} is {side} {bound} of that among {others}",
        "1 point more",
    ),
}
_SIDES = {Sense.AT_LEAST: "at least", Sense.AT_MOST: "at most", Sense.EXACTLY: "exactly"}


@dataclass(frozen=True)
class Words:
    """The user's plurals, and the unit of money."""

    applicants: str = "applicants"
    screenings: str = "screenings"
    allocations: str = "awards"
    utility: str = "units of benefit"
    unit: str | None = None

    @classmethod
    def of(cls, words: Mapping[str, str] | None, unit: str | None) -> Words:
        """Check them. With no words, the unit is that of utility too."""
        if words is None:
            return cls(utility=f"{unit} of benefit", unit=unit) if unit else cls()
        if not isinstance(words, Mapping):
            raise TypeError('words must be a dict, such as {"applicants": "households"}.')
        for key, word in words.items():
            if key not in _KEYS:
                raise ValueError(f"words has the key {key!r}. It takes {listing(_KEYS)}.")
            if not isinstance(word, str) or not word.strip():
                raise ValueError(
                    f"words[{key!r}] must be a plural, such as 'visits'; got {word!r}."
                )
        return cls(**words, unit=unit)

    def money(self, value: float) -> str:
        """Write an amount of money."""
        return f"{rounded(value)} {self.unit}" if self.unit else rounded(value)

    def who(self, selection: Any) -> str:
        """Name a group or a selection."""
        if isinstance(selection, Mapping):
            parts = (
                f"{column}: {' or '.join(map(str, x)) if isinstance(x, list) else x}"
                for column, x in selection.items()
            )
            selection = ", ".join(parts) or None
        if selection is None:
            return f"all {self.applicants}"
        is_name = isinstance(selection, str | tuple)
        return f"“{label(selection)}”" if is_name else f"group {selection}"

    def figure(self, row: Row, value: float) -> str:
        """Write what a row measures."""
        if row.per:
            return f"no {self.allocations}" if np.isnan(value) else percent(value)
        is_money = any(term.amount is Amount.ALLOCATION_COST for term in row.measure)
        return self.money(value) if is_money else rounded(value)

    def limit(self, row: Row, constraint: Constraint | None) -> str:
        """Say what a limit asks."""
        if row.column not in _LIMITS:
            return row.name
        names = {
            key: self.who(getattr(constraint, field, None))
            for key, field in (("who", "group"), ("others", "to"))
        }
        side, bound = _SIDES[row.sense], self.figure(row, row.bound)
        return capital(
            _LIMITS[row.column].limit.format(side=side, bound=bound, **names, **vars(self))
        )

    def price(self, row: Row, price: float) -> str:
        """Say what a round step in a limit would change."""
        if np.isnan(price):
            return ""
        if not price:
            return "a little more changes nothing"
        step = _POINT if row.per else _round_step(row)
        wording = _LIMITS.get(row.column, _LIMITS["budget"]).step.format(
            step=self.figure(row, step)
        )
        change = price * step * -row.sign
        size = rounded(float(f"{abs(change):.2g}"))
        return f"{wording} {'brings' if change > 0 else 'loses'} about {size} {self.utility}"


def _round_step(row: Row) -> float:
    """Return a power of ten that is small beside a limit."""
    step = 10.0 ** math.floor(math.log10(_STEP * abs(row.bound))) if row.bound else 1.0
    is_count = all(x.amount in (Amount.ALLOCATIONS, Amount.SCREENINGS) for x in row.measure)
    return max(step, 1) if is_count else step


def capital(text: str) -> str:
    """Start a heading or a sentence, and leave the rest as it was written."""
    return text[:1].upper() + text[1:]


def rounded(value: float) -> str:
    """Write a figure as people do: whole from 100 up, and otherwise to three digits."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(round(value, 9) + 0.0, 3, fractional=False, trim="-")


def percent(share: float) -> str:
    """Write a share."""
    return "" if np.isnan(share) else f"{100 * share:.3g}%" if share >= _LEAST_SHOWN else "0%"


def chance(value: float) -> str:
    """Write a chance, without claiming certainty."""
    if value > _SURE or value < 1 - _SURE:
        return f"over {_SURE:.0%}" if value > _SURE else f"under {1 - _SURE:.0%}"
    return f"{value:.0%}"
