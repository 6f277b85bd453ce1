"""How one column is read: as numbers, as dates or as a category."""

from __future__ import annotations

import numbers
import re
import zlib
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._identity import folded, key, spelling
from .._phrases import listing
from .._validation import Array, as_floats, plain
from . import _dates
from ._cells import SAME_VALUE, distinct, is_blank, is_filled, numbers_in
from ._codes import values_apart

EMPTY, NEW = -1, -2  # in place of a level's number
FEW_LEVELS = 40  # up to here, each level can have a column of its own

_NUMBER = re.compile(r"\s*[-+(]?\s*[$€£¥]?\s*[-+]?\.?\d[\d,.'\s]*([eE][-+]?\d+)?\s*[%$€£¥)]?\s*")
_PADDED = re.compile(r"0\d+")
_AMOUNT = re.compile(r"-?\d[\d,.]* ?[^\W\d]{2,}\.?|[A-Z]{2,3}\.? ?-?[\d,. ]*\d[,.]\d+|-?\d+\.\d+")
_DATE = re.compile(r".*\d:\d\d.*|\d\d?/\d\d?|(0[1-9]|[12]\d|3[01]){2}(19|20)\d\d")
# Text is numbers in disguise if nearly all cells look so, or many distinct values and most do.
_NEARLY_ALL, _MANY_VALUES = 0.9, 10


@dataclass(frozen=True)
class Numbers:
    """A column of numbers or dates. Its `codes` stand for "missing"."""

    name: Hashable
    dates: _dates.DateStyle | None = None
    codes: tuple[float, ...] = ()
    lone_zero: bool = False  # zero is a true value, but far from all the others

    def read(self, column: pd.Series) -> Array:
        """Return floats, with NaN where the column is empty. Codes stay as they are."""
        return numbers_in(column) if self.dates is None else _dates.days_in(column, self.dates)

    def coded(self, values: Array) -> list[Array]:
        """Mark the cells that hold each code."""
        return [np.abs(values - code) <= SAME_VALUE * abs(code) for code in self.codes]

    def real(self, values: Array) -> Array:
        """Turn the codes into NaN."""
        return (
            np.where(np.any(self.coded(values), axis=0), np.nan, values) if self.codes else values
        )

    def show(self, value: float) -> str:
        """Write a value for a message."""
        if self.dates is not None:
            return str(np.datetime64(int(np.floor(value)), "D"))
        return f"{value:,.0f}" if 1_000 <= abs(value) < 1e15 else f"{value:.4g}"


@dataclass(frozen=True)
class Category:
    """A column of levels, numbered from the most common one on."""

    name: Hashable
    levels: tuple[str, ...]
    is_text: bool | None  # None if only some levels are
    marks: Array  # for each level number, one that depends on its spelling alone

    @classmethod
    def of(cls, column: pd.Series, *, exact: bool) -> Category:
        """Find the levels. Unless they are `exact`, case and spacing make no new one."""
        position, values = distinct(column)
        counts = np.bincount(position[position >= 0], minlength=len(values)).tolist()
        found = [(value, n) for value, n in zip(values, counts, strict=True) if not is_blank(value)]
        known_by = (lambda value: key(spelling(value))) if exact else folded
        sizes: Counter[str] = Counter()
        usual: dict[str, str] = {}
        for value, n in sorted(found, key=lambda item: (-item[1], spelling(item[0]))):
            sizes[known_by(value)] += n
            usual.setdefault(known_by(value), spelling(value))
        levels = tuple(usual[k] for k in sorted(sizes, key=lambda k: (-sizes[k], k)))
        kinds = {isinstance(value, str) for value, _ in found}
        is_text = kinds.pop() if len(kinds) == 1 else None
        # Plan files hold sums of these, so this spelling must never change.
        texts = (" ".join(level.split()).casefold() for level in levels)
        marks = [zlib.crc32(text.encode(errors="replace")) / 2**32 for text in texts]
        return cls(column.name, levels, is_text, np.array([*marks, 0, 0]))

    @cached_property
    def number_of(self) -> dict[str, int]:
        """The levels' numbers, by each of their spellings. The most exact one wins."""
        numbered = list(enumerate(self.levels))[::-1]
        return {spell(level): i for spell in (folded, key, str) for i, level in numbered}

    def read(self, column: pd.Series) -> Array:
        """Return each cell's level number, or `EMPTY`, or `NEW`."""
        position, values = distinct(column)
        return np.array([*map(self.number, values), EMPTY], dtype=np.int32)[position]

    def number(self, value: Any) -> int:
        """Return one value's level number."""
        if is_blank(value):
            return EMPTY
        number = self.number_of.get(text := spelling(value))
        if number is None:
            number = self.number_of.get(key(text), self.number_of.get(folded(text), NEW))
        if number == NEW and self.is_text not in (None, isinstance(value, str)):
            raise ValueError(
                f"Column {self.name!r} holds {value!r}, but in the pilot it held "
                f"{'text' if self.is_text else 'values'} like {self.levels[0]}. Give it the same "
                "type in both. If it came from a CSV file, read it as text there."
            )
        return number


Reading = Numbers | Category


def infer_reading(column: pd.Series) -> Reading:
    """Work out from its cells how a column is to be read."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        category = Category.of(column, exact=False)
        # Some libraries hold all their text as categories, dates included.
        if len(category.levels) <= FEW_LEVELS or not _dates.holds_dates(column):
            return category
    if _dates.holds_dates(column):
        return _with_codes(column, _dates.style_of(column))
    if column.dtype.kind == "O" and _holds_levels(column):
        return Category.of(column, exact=False)
    return _with_codes(column, None)


def chosen_reading(column: pd.Series, read_as: Any) -> Reading:
    """Read a column as its entry in ``read_as`` says."""
    if isinstance(read_as, list | tuple):
        if any(isinstance(code, str) for code in read_as):
            raise ValueError(
                f"read_as[{column.name!r}] lists text, and codes must be numbers. Replace "
                "that text with NaN in X."
            )
        codes = as_floats(read_as, f"read_as[{column.name!r}]")
        return Numbers(column.name, codes=tuple(codes.tolist()))
    if read_as == "number":
        return Numbers(column.name)
    if read_as == "category":
        return Category.of(column, exact=True)
    if isinstance(read_as, str) and (read_as == "date" or "%" in read_as):
        style = _dates.style_of(column) if read_as == "date" else _dates.style_for(column, read_as)
        if is_filled(column).any() and np.isnan(_dates.days_in(column, style)).all():
            raise ValueError(
                f"read_as[{column.name!r}] is {read_as!r}, but no cell can be read so, such as "
                f"{plain(column.dropna().iloc[0])!r}. Give its format, or if it counts days, "
                '"number".'
            )
        return _with_codes(column, style)
    raise ValueError(
        f'read_as[{column.name!r}] must be "number", "category", "date", a date format such as '
        f'"%d/%m/%Y", or a list of codes for missing; got {read_as!r}.'
    )


def doubts_about(reading: Reading, column: pd.Series) -> Iterator[str]:
    """Yield a warning for each thing that had to be guessed or dropped."""
    if isinstance(reading, Category):
        yield from _disguised(reading)
        return
    if (
        reading.dates is None
        or column.dtype.kind == "M"
        or isinstance(column.dtype, pd.PeriodDtype)
    ):
        return
    if reading.dates.guessed:
        order = "day" if reading.dates.day_first else "month"
        yield (
            f"In column {reading.name!r}, day and month cannot be told apart: no date has a part "
            f"above 12. It was read with the {order} first. Say which is right, as with "
            f'read_as={{{reading.name!r}: "%d/%m/%Y"}}.'
        )
    if strange := _dates.read_dates(column, reading.dates)[1]:
        yield (
            f"Column {reading.name!r} was read as dates, but {listing(strange, 3)} cannot be, and "
            f"count as missing. Correct them, or if these are no dates, pass "
            f'read_as={{{reading.name!r}: "category"}}.'
        )


def _disguised(category: Category) -> Iterator[str]:
    """Yield a warning if a category's many levels look like amounts or dates."""
    if len(category.levels) <= FEW_LEVELS:
        return
    sample = category.levels[:: len(category.levels) // FEW_LEVELS]
    for kind, pattern in (("amounts", _AMOUNT), ("dates", _DATE)):
        if np.mean([pattern.fullmatch(level) is not None for level in sample]) > _NEARLY_ALL:
            yield (
                f"Column {category.name!r} looks like {kind}, such as {sample[0]!r}, but was read "
                f"as {len(category.levels):,} unrelated levels. Convert it, or give a date's "
                "format in read_as. If these are levels, pass "
                f'read_as={{{category.name!r}: "category"}}.'
            )


def _with_codes(column: pd.Series, dates: _dates.DateStyle | None) -> Numbers:
    apart = values_apart(Numbers(column.name, dates).read(column))
    lone_zero = dates is None and 0 in apart  # no debt or no children. As a date, it is 1970
    codes = tuple(value for value in apart if value or not lone_zero)
    return Numbers(column.name, dates, codes, lone_zero)


def _holds_levels(column: pd.Series) -> bool:
    """Tell a category from numbers held as objects. Numbers held as text are refused."""
    position, values = distinct(column)
    filled = [i for i, value in enumerate(values) if not is_blank(value)]
    counts = np.bincount(position[position >= 0], minlength=len(values))[filled]
    values = [values[i] for i in filled]
    texts = [value for value in values if isinstance(value, str)]
    if not texts:
        return not all(isinstance(value, numbers.Number | np.bool_) for value in values)
    padded = sum(_PADDED.fullmatch(text) is not None for text in texts)
    if len(texts) == len(values) and padded and (padded > 1 or len(set(map(len, texts))) == 1):
        return True  # no amount is written 007
    numeric = np.array([_NUMBER.fullmatch(str(value)) is not None for value in values])
    if counts[numeric].sum() < _NEARLY_ALL * counts.sum() and (
        numeric.sum() < _MANY_VALUES or numeric.mean() <= 0.5
    ):
        return True
    example = next((x for x in texts if not x.replace(".", "", 1).isdigit()), texts[0])
    raise ValueError(
        f"Column {column.name!r} looks numeric but holds text, such as {example!r}. Convert it to "
        f'numbers. If these are codes or identifiers, pass read_as={{{column.name!r}: "category"}} '
        "or list it in ignore_features."
    )
