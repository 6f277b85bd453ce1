"""The pilot's own types and values, for users' models that take the raw table."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._identity import spelling
from .._stored_labels import Labels
from .._validation import Array
from ._cells import distinct, is_filled
from ._columns import Category, Numbers, Reading

N_EXAMPLES = 64  # cells, enough to show how far a column moves the estimates


@dataclass(frozen=True)
class RawType:
    """A column's type in the pilot, and a few of its cells."""

    dtype: str
    levels: Labels  # a category's values, as the pilot had them
    ordered: bool
    examples: Labels  # the first is filled, if any cell is

    @classmethod
    def of(cls, column: pd.Series, reading: Reading | None, rng: np.random.Generator) -> RawType:
        """Record a column. Each draws its own examples, so that no applicant's row is kept."""
        levels: Any = []
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = column.dtype.categories
        elif isinstance(reading, Category):
            levels = distinct(column)[1]
        rows = rng.permutation(len(column))
        first = rows[is_filled(column)[rows].argmax()]
        examples = column.iloc[np.r_[first, rows[: N_EXAMPLES - 1]]].tolist()
        ordered = bool(getattr(column.dtype, "ordered", False))
        return cls(_name(column.dtype), Labels(levels), ordered, Labels(examples))

    def cells(self, examples: Array) -> pd.Series:
        """Make a column of the pilot's cells, chosen by number."""
        values = self.examples.values
        return self.column_of(values).iloc[examples % len(values)]

    def column_of(self, cells: list[Any]) -> pd.Series:
        """Make a column of the pilot's type."""
        return self._cast(pd.Series(cells, dtype=object))

    def restore(self, column: pd.Series, reading: Reading | None) -> pd.Series:
        """Give a pool's column the type and the spelling that it had in the pilot."""
        if isinstance(reading, Category):
            return self._cast(self._respelled(column, reading))
        if not isinstance(reading, Numbers) or (_name(column.dtype) == self.dtype != "category"):
            return column
        if isinstance(self.examples.values[0], str):
            return self._still_text(column)
        if reading.dates is not None and not isinstance(self.examples.values[0], int | float):
            return self._as_dates(reading.read(column), column.index)
        values = pd.Series(replace(reading, dates=None).read(column), column.index)
        if self.dtype.startswith(("timedelta", "duration")):
            return self._cast(pd.to_timedelta(values, unit="D"))
        whole = "int" in self.dtype.lower() or "bool" in self.dtype
        try:
            typed = self._cast(values)
        except (TypeError, ValueError):  # gaps or fractions, which the pilot's type cannot hold
            return values
        return values if whole and not typed.astype(float).equals(values) else typed

    def _cast(self, column: pd.Series) -> pd.Series:
        if self.dtype == "category":
            dtype = pd.CategoricalDtype(self.levels.values, self.ordered)
            return column.astype(object).where(column.isin(dtype.categories)).astype(dtype)
        return column.astype(self.dtype)

    def _respelled(self, column: pd.Series, reading: Category) -> pd.Series:
        own = {spelling(level): level for level in self.levels.values}
        position, values = distinct(column)
        for i, value in enumerate(values):
            if spelling(value) in own:
                values[i] = own[spelling(value)]
            elif (number := reading.number(value)) >= 0:
                values[i] = own[reading.levels[number]]
        cells = np.fromiter([*values, np.nan], dtype=object)[position]
        return pd.Series(cells, column.index, dtype=object)

    def _still_text(self, column: pd.Series) -> pd.Series:
        if not all(isinstance(value, str) for value in distinct(column)[1]):
            raise ValueError(
                f"Column {column.name!r} was text in the pilot, such as "
                f"{self.examples.values[0]!r}, and your estimator reads it as that. Write it the "
                "same way here."
            )
        return column.astype(object if self.dtype == "category" else self.dtype)

    def _as_dates(self, days: Array, index: pd.Index) -> pd.Series:
        dates = pd.to_datetime(pd.Series(days, index), unit="D").dt.round("ms")
        example = self.examples.values[0]
        if isinstance(example, pd.Period):
            return dates.dt.to_period(example.freq)
        if getattr(example, "tzinfo", None) is not None:
            dates = dates.dt.tz_localize("UTC").dt.tz_convert(example.tzinfo)
        return self._cast(dates if hasattr(example, "hour") else dates.dt.date)


def _name(dtype: Any) -> str:
    """Name a dtype in a way that pandas reads back."""
    try:
        pd.api.types.pandas_dtype(str(dtype))
    except (TypeError, NotImplementedError):
        return "object"
    return str(dtype)
