"""Single cells: which are empty, how they are spelled, and the numbers in them."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._identity import key
from .._validation import Array, require, to_floats

# What exports write for an empty cell. "NA" and "None" are left out, as they can be real answers.
_EMPTY_TEXT = frozenset({"", "nan", "nat", "n/a", "#n/a", "<na>", "null", "\\n"})
# A number that has been through float32 is still the same value.
SAME_VALUE = 1e-6


def is_blank(value: Any) -> bool:
    """Tell whether a cell's text stands for nothing."""
    return isinstance(value, str) and key(value).strip().casefold() in _EMPTY_TEXT


def distinct(column: pd.Series) -> tuple[Array, list[Any]]:
    """Return each cell's position among the distinct values, -1 if it has none, and the values."""
    try:
        position, values = pd.factorize(column)
    except (TypeError, NotImplementedError) as error:
        raise TypeError(
            f"Column {column.name!r} must hold numbers, dates or text: {error}. Flatten it, or "
            "list it in ignore_features."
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


def has_result(frame: pd.DataFrame, revealed: list[Hashable]) -> Array:
    """Mark the rows in which any screening column is filled."""
    found = np.zeros(len(frame), dtype=bool)
    for column in revealed:
        found |= is_filled(frame[column])
        if found.all():
            break
    return found


def numbers_in(column: pd.Series) -> Array:
    """Read a column as floats, with NaN where it is empty. Durations are in days."""
    name = f"Column {column.name!r}"
    if column.dtype.kind == "m":
        column = pd.to_timedelta(column.astype(object)) / pd.Timedelta(days=1)
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = to_floats(np.where(is_filled(column), column.to_numpy(dtype=object), np.nan), name)
    require(~np.isinf(values), values, name, "finite, or NaN where it is missing")
    return values
