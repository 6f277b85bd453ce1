"""Raw columns as numbers that any model can take."""

from __future__ import annotations

import datetime
import numbers
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from .._validation import Array, require, to_floats

_MOST_LEVELS = 40
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_NUMBER = re.compile(r"\s*[-+(]?\s*[$€£¥]?\s*[-+]?\.?\d[\d,.'\s]*([eE][-+]?\d+)?\s*[%$€£¥)]?\s*")


def is_filled(column: pd.Series) -> Array:
    """Mark the cells that hold something. Blank text does not count."""
    if column.dtype.kind in "biufMm":
        return column.notna().to_numpy()
    codes, values = pd.factorize(column)
    blank = [isinstance(value, str) and not value.strip() for value in values]
    return ~np.array([*blank, True])[codes]


def _as_dates(column: pd.Series) -> pd.Series | None:
    """Read timestamps, periods, date objects and ISO dates. Give None for anything else."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "O":
        filled = is_filled(column)
        first = column.iloc[filled.argmax()] if filled.any() else None
        if not (isinstance(first, datetime.date) or _DATE.match(str(first))):
            return None
        dates = pd.to_datetime(
            column.astype(object).where(filled), utc=True, format="ISO8601", errors="coerce"
        )
        return dates if dates.notna().sum() == filled.sum() else None
    if column.dtype.kind != "M":
        return None
    return pd.to_datetime(
        column if isinstance(column.dtype, np.dtype) else column.astype(object), utc=True
    )


def numbers_in(column: pd.Series) -> Array:
    """Read a column as floats, with NaN where it is empty. Text is refused."""
    name = f"Column {column.name!r}"
    if column.dtype.kind == "m":
        column = column / pd.Timedelta(days=1)
    elif (dates := _as_dates(column)) is not None:
        column = (dates - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = to_floats(np.where(is_filled(column), column.to_numpy(dtype=object), np.nan), name)
    require(~np.isinf(values), values, name, "finite, or NaN where it is missing")
    return values


@dataclass(frozen=True)
class _Number:
    """Centred, scaled and with long tails drawn in; gaps get the median and a flag."""

    column: Hashable
    median: float
    width: float | None  # of the part that stays linear, if the tails are long
    bounds: tuple[float, float]
    mean: float
    std: float
    flagged: bool

    @classmethod
    def fit(cls, column: pd.Series) -> _Number:
        values = numbers_in(column)
        known = values[~np.isnan(values)]
        if not len(known) or known.min() == known.max():
            flagged = 0 < len(known) < len(values)
            return cls(column.name, 0.0, None, (0.0, 0.0), 0.0, 1.0, flagged)
        median = float(np.median(known))
        centred, width = known - median, None
        if len(np.unique(known)) > 20 and stats.kurtosis(centred / np.abs(centred).max()) > 3:
            width = float(np.median(np.abs(centred[centred != 0])))
            centred = np.arcsinh(centred / width)
        bounds = centred.min(), centred.max()
        return cls(
            column.name,
            median,
            width,
            bounds,
            centred.mean(),
            centred.std(),
            len(known) < len(values),
        )

    def names(self) -> list[str]:
        return [str(self.column), *[f"{self.column} is missing"] * self.flagged]

    def encode(self, column: pd.Series) -> list[Array]:
        values = numbers_in(column) - self.median
        missing = np.isnan(values)
        values[missing] = 0
        if self.width is not None:
            values = np.arcsinh(values / self.width)
        # Beyond the pilot's range, a linear model would promise what it has never seen.
        scaled = (np.clip(values, *self.bounds) - self.mean) / self.std
        return [scaled, *[missing] * self.flagged]


@dataclass(frozen=True)
class _Category:
    """A flag for each common level. A rare or new level gets none."""

    column: Hashable
    levels: list[Hashable]
    flagged: bool

    @classmethod
    def fit(cls, column: pd.Series) -> _Category:
        filled = is_filled(column)
        counts = column[filled].astype(object).value_counts()
        common = sorted(counts[counts >= 3].items(), key=lambda item: (-item[1], str(item[0])))
        return cls(column.name, [level for level, _ in common[:_MOST_LEVELS]], not filled.all())

    def names(self) -> list[str]:
        return [
            *(f"{self.column}={x!r}" for x in self.levels),
            *[f"{self.column} is missing"] * self.flagged,
        ]

    def encode(self, column: pd.Series) -> list[Array]:
        codes, found = pd.factorize(column)
        was_text = {isinstance(level, str) for level in self.levels}
        for value in found[:1_000]:
            if was_text and isinstance(value, str) not in was_text and str(value).strip():
                raise ValueError(
                    f"Column {self.column!r} holds {value!r}, but in the pilot it held values like "
                    f"{self.levels[0]!r}. Give it the same type in both."
                )
        # "yes " is the pilot's "Yes", and no new level.
        known = {_folded(level): i for i, level in reversed(list(enumerate(self.levels)))}
        known |= {level: i for i, level in enumerate(self.levels)}
        level = np.array([*(known.get(x, known.get(_folded(x), -1)) for x in found), -1])[codes]
        flags = [level == i for i in range(len(self.levels))]
        return [*flags, ~is_filled(column)] if self.flagged else flags


def _folded(level: Hashable) -> Hashable:
    return level.strip().casefold() if isinstance(level, str) else level


def _is_categorical(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if column.dtype.kind in "biufm" or _as_dates(column) is not None:
        return False
    try:
        counts = column[is_filled(column)].astype(object).value_counts()
    except TypeError as error:
        raise TypeError(f"Column {column.name!r} must hold numbers or text: {error}.") from None
    text = np.array([isinstance(value, str) for value in counts.index], dtype=bool)
    numeric = np.array([_NUMBER.fullmatch(str(x)) is not None for x in counts.index], dtype=bool)
    if not text.any():
        return not all(isinstance(value, numbers.Number | np.bool_) for value in counts.index)
    if counts[numeric].sum() >= 0.9 * counts.sum() or (
        numeric.sum() >= 10 and numeric.mean() > 0.5
    ):
        strings = counts.index[text]
        value = next((x for x in strings if not x.replace(".", "", 1).isdigit()), strings[0])
        raise ValueError(
            f"Column {column.name!r} looks numeric but holds text, such as {value!r}. Convert it "
            'to numbers, or if these are codes, to a category with .astype("category").'
        )
    return True


class Encoder:
    """The encoding of some columns, learned from the pilot without its outcomes."""

    def __init__(self, frame: pd.DataFrame, columns: Sequence[Hashable], group: Hashable) -> None:
        self.parts = [
            (_Category if name == group or _is_categorical(frame[name]) else _Number).fit(
                frame[name]
            )
            for name in columns
        ]
        self.names = [name for part in self.parts for name in part.names()] or ["constant"]

    def matrix(self, frame: pd.DataFrame) -> Array:
        """Encode a frame's rows."""
        matrix = np.zeros((len(frame), len(self.names)), order="F")
        encoded = (values for part in self.parts for values in part.encode(frame[part.column]))
        for j, values in enumerate(encoded):
            matrix[:, j] = values
        return matrix
