"""Single cells: which are empty, how they are spelled, and the numbers in them."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._identity import key
from .._validation import Array, plain
from ._single import Sheet, plain_cell

# What exports write for an empty cell. "NA" and "None" are left out, as they can be real answers.
_EMPTY_TEXT = frozenset({"", "nan", "nat", "n/a", "#n/a", "<na>", "null", "\\n"})
_LONGEST = 80  # characters of a number or a date. With that limit, no pattern can take long
# A number that has been through float32 is still the same value.
SAME_VALUE = 1e-6


def is_blank(value: Any) -> bool:
    """Tell whether a cell's text stands for nothing."""
    return isinstance(value, str) and key(value).strip().casefold() in _EMPTY_TEXT


def is_something(cell: str | float) -> bool:
    """Tell whether a plain cell is filled."""
    return cell == cell and not is_blank(cell)


def short_text(text: str) -> str:
    """Return a cell in lower case and with single spaces, or nothing if it is too long to parse."""
    text = " ".join(text.split())
    return key(text).strip().casefold() if len(text) <= _LONGEST else ""


def row_of(column: pd.Series, marked: Array) -> str:
    """Name the first of some rows, for a message."""
    more = f" (and in {marked.sum() - 1:,} more)" if marked.sum() > 1 else ""
    return f"row {plain(column.index[marked.argmax()])!r}{more}"


def distinct(column: pd.Series) -> tuple[Array, list[Any]]:
    """Return each cell's position among the distinct values, -1 if it has none, and the values."""
    try:
        position, values = pd.factorize(column)
    except (TypeError, NotImplementedError) as error:
        raise TypeError(
            f"Column {column.name!r} must hold numbers, dates or text: {error}. If it lists "
            f'answers, pass read_as={{{column.name!r}: "choices"}}. Or else flatten it, or list it '
            "in ignore_features."
        ) from None
    return position, values.tolist()


def is_filled(column: pd.Series) -> Array:
    """Mark the cells that hold something."""
    if column.dtype.kind in "biufMm":
        return ~np.asarray(column.array.isna())
    try:
        position, values = distinct(column)
    except TypeError:  # lists and the like, which a user's pipeline may read
        return column.notna().to_numpy()
    return ~np.array([*map(is_blank, values), True])[position]


def has_result(sheet: Sheet, revealed: list[Hashable]) -> Array:
    """Mark the rows in which any screening column is filled."""
    found = np.zeros(len(sheet), dtype=bool)
    for name in revealed:
        cell = plain_cell(sheet, name)
        found |= is_filled(sheet[name]) if cell is None else is_something(cell)
        if found.all():
            break
    return found


def numbers_in(column: pd.Series, parse: Callable[[str], float | None] | None = None) -> Array:
    """Read a column as floats, with NaN where it is empty. Durations are in days.

    Text is refused, unless there is a function to `parse` it, which returns None where it cannot.
    """
    if column.dtype.kind == "m":
        column = pd.to_timedelta(column.astype(object)) / pd.Timedelta(days=1)
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        position, cells = distinct(column)
        found = [_number(cell, parse) for cell in cells]
        if None in found:
            # One word makes a whole column of a file text, and that is the cell to name.
            is_text = np.array([x is None for x in found])
            is_word = (
                is_text
                & pd.to_numeric(pd.Series(list(map(str, cells)), dtype=object), errors="coerce")
                .isna()
                .to_numpy()
            )
            wrong = np.append(is_word if is_word.any() else is_text, False)[position]
            like = ", written as in the pilot" if parse else ""
            raise ValueError(
                f"Column {column.name!r} must hold numbers{like}, but holds "
                f"{plain(cells[position[wrong][0]])!r} in {row_of(column, wrong)}. "
                "Convert it to a number, or leave the cell empty."
            )
        values = np.array([*found, np.nan], dtype=float)[position]
    if (infinite := np.isinf(values)).any():
        raise ValueError(
            f"Column {column.name!r} must be finite, or NaN where it is missing, but is "
            f"{values[infinite][0]} in {row_of(column, infinite)}."
        )
    return values


def _number(cell: Any, parse: Callable[[str], float | None] | None) -> float | None:
    if isinstance(cell, str):
        return np.nan if is_blank(cell) else parse(cell) if parse else None
    is_number = isinstance(cell, numbers.Number | np.bool_) and not isinstance(cell, complex)
    return float(cell) if is_number else None
