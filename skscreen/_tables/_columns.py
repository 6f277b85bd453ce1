"""How one column is read: as numbers, as dates, as a category or as choices."""

from __future__ import annotations

import numbers
import re
import zlib
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._identity import folded, key, spelling
from .._phrases import listing
from .._validation import Array, as_floats, plain
from . import _dates
from ._cells import SAME_VALUE, distinct, is_blank, is_filled, numbers_in, row_of, short_text
from ._choices import Choices
from ._codes import values_apart
from ._numerals import FORMATS, AmountStyle, Written
from ._single import Sheet, plain_cell

EMPTY, NEW = -1, -2  # in place of a level's number
FEW_LEVELS = 40  # up to here, each level can have a column of its own

_NUMBER = re.compile(r"[-+(]? ?[$€£¥]? ?[-+]?\.?\d[\d,.' ]*(e[-+]?\d+)? ?[%$€£¥)]?")
_PADDED = re.compile(r"0\d+")
# Text is numbers in disguise if nearly all cells look so, or many distinct values and most do.
_NEARLY_ALL, _MANY_VALUES = 0.9, 10
_MOST_WORDS = 5  # that stand for missing, and are worth listing in a message


@dataclass(frozen=True)
class Numbers:
    """A column of numbers or dates. Its `codes` stand for "missing"."""

    name: Hashable
    dates: _dates.DateStyle | None = None
    codes: tuple[float, ...] = ()
    lone_zero: bool = False  # zero is a true value, but far from all the others
    text: AmountStyle | None = None  # how cells of text are read, if `read_as` allows those
    words: tuple[str, ...] = ()  # folded text that stands for "missing"

    def read(self, column: pd.Series) -> Array:
        """Return floats, with NaN where the column is empty. Codes stay as they are."""
        if self.dates is not None:
            return _dates.days_in(column, self.dates)
        return numbers_in(column, self._parse if self.text else None)

    def _parse(self, text: str) -> float | None:
        assert self.text is not None
        return np.nan if folded(text) in self.words else self.text.read(text)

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
        numbers = list(map(self.number, values))
        for i, value in enumerate(values):
            if numbers[i] == NEW and self.is_text not in (None, isinstance(value, str)):
                raise ValueError(
                    f"Column {self.name!r} holds {value!r} in {row_of(column, position == i)}, but "
                    f"in the pilot it held {'text' if self.is_text else 'values'} like "
                    f"{self.levels[0]}. Give it the same type in both. If it came from a CSV file, "
                    "read it as text there."
                )
        return np.array([*numbers, EMPTY], dtype=np.int32)[position]

    def number(self, value: Any) -> int:
        """Return one value's level number."""
        if is_blank(value):
            return EMPTY
        number = self.number_of.get(text := spelling(value))
        if number is None:
            number = self.number_of.get(key(text), self.number_of.get(folded(text), NEW))
        return number


Reading = Numbers | Category | Choices


def read_column(reading: Reading, sheet: Sheet) -> Array:
    """Read one column."""
    if (cell := plain_cell(sheet, reading.name)) is not None:
        if isinstance(reading, Numbers) and reading.dates is None and not isinstance(cell, str):
            return np.array([cell], dtype=float)
        if isinstance(reading, Category):
            number = EMPTY if cell != cell else reading.number(cell)
            if number != NEW:
                return np.array([number], dtype=np.int32)
    return reading.read(sheet[reading.name])


def infer_reading(column: pd.Series) -> Reading:
    """Work out from its cells how a column is to be read."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        category = Category.of(column, exact=False)
        # Some libraries hold all their text as categories, dates included.
        dates = _dates.dates_in(column) if len(category.levels) > FEW_LEVELS else None
        return category if dates is None else _with_codes(column, dates)
    if (dates := _dates.dates_in(column)) is not None:
        return _with_codes(column, dates)
    if column.dtype.kind == "O" and _holds_levels(column):
        return Category.of(column, exact=False)
    return _with_codes(column, None)


def chosen_reading(column: pd.Series, read_as: Any) -> Reading:
    """Read a column as its entry in ``read_as`` says."""
    if isinstance(read_as, list | tuple):
        words = tuple(folded(code) for code in read_as if isinstance(code, str))
        codes = [code for code in read_as if not isinstance(code, str)]
        codes = as_floats(codes, f"read_as[{column.name!r}]").tolist()
        return replace(_as_numbers(column, None, words), codes=tuple(codes))
    if read_as in ("number", *FORMATS):
        return _as_numbers(column, FORMATS.get(read_as), ())
    if read_as == "choices":
        return Choices.of(column)
    if read_as == "category":
        return Category.of(column, exact=True)
    if isinstance(read_as, str) and (read_as == "date" or "%" in read_as):
        if read_as == "date":
            style = _dates.dates_in(column) or _dates.style_of(column)
        else:
            style = _dates.style_for(column, read_as)
        if is_filled(column).any() and np.isnan(_dates.days_in(column, style)).all():
            raise ValueError(
                f"read_as[{column.name!r}] is {read_as!r}, but no cell can be read so, such as "
                f"{plain(column.dropna().iloc[0])!r}. Give its format, or if it counts days, "
                '"number".'
            )
        return _with_codes(column, style)
    raise ValueError(
        f'read_as[{column.name!r}] must be "number", "category", "choices", "date", a date format '
        f'such as "%d/%m/%Y", a number format ("1,234.5" or "1.234,5"), or a list of what stands '
        f"for missing; got {read_as!r}."
    )


def advice_on_numbers(name: Hashable, texts: Sequence[str]) -> str:
    """Give the ``read_as`` that reads some texts as numbers, if there is one."""
    style = AmountStyle.of(list(texts))
    left = [text for text in texts if style.read(text) is None]
    if not left:
        return f'To read them as numbers, pass read_as={{{name!r}: "number"}}.'
    if len(left) <= _MOST_WORDS and not any(map(Written.of, left)):
        return (
            f"To read them as numbers, and the words as missing, pass read_as={{{name!r}: {left}}}."
        )
    if all(AmountStyle(style.unit, mark).read(x) is not None for mark in ".," for x in left):
        return (
            f'{left[0]!r} could be read in two ways: pass read_as={{{name!r}: "1,234.5"}} or '
            '"1.234,5", as they are written.'
        )
    return f"Convert them to numbers of one unit: read_as cannot read {listing(left, 3)}."


def _as_numbers(column: pd.Series, decimal: str | None, words: tuple[str, ...]) -> Numbers:
    cells = distinct(column)[1] if column.dtype.kind == "O" else []
    texts = [x for x in cells if isinstance(x, str) and not is_blank(x) and folded(x) not in words]
    if not (texts or words or decimal):
        return Numbers(column.name)
    style = AmountStyle.of(texts, decimal)
    if wrong := [text for text in texts if style.read(text) is None]:
        raise ValueError(
            f"Column {column.name!r} is to be read as numbers, but holds {wrong[0]!r} in "
            f"{row_of(column, column.isin(wrong).to_numpy())}. "
            f"{advice_on_numbers(column.name, texts)}"
        )
    return Numbers(column.name, text=style, words=words)


def doubts_about(reading: Reading, column: pd.Series, days: Array) -> Iterator[str]:
    """Yield a warning for each thing about some dates that had to be guessed or dropped."""
    if not isinstance(reading, Numbers) or reading.dates is None:
        return
    if reading.dates.guessed:
        order = "day" if reading.dates.day_first else "month"
        yield (
            f"In column {reading.name!r}, day and month cannot be told apart: no date has a part "
            f"above 12. It was read with the {order} first. Say which is right, as with "
            f'read_as={{{reading.name!r}: "%d/%m/%Y"}}.'
        )
    if (strange := _dates.unreadable(column, days, reading.dates)).any():
        yield (
            f"Column {reading.name!r} was read as dates, but "
            f"{listing(column[strange].unique(), 3)} "
            f"cannot be, first in {row_of(column, strange)}, and count as missing. Correct them, "
            "or "
            f'if these are no dates, pass read_as={{{reading.name!r}: "category"}}.'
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
    numeric = np.array([_NUMBER.fullmatch(short_text(str(value))) is not None for value in values])
    if counts[numeric].sum() < _NEARLY_ALL * counts.sum() and (
        numeric.sum() < _MANY_VALUES or numeric.mean() <= 0.5
    ):
        return True
    example = next((x for x in texts if not x.replace(".", "", 1).isdigit()), texts[0])
    raise ValueError(
        f"Column {column.name!r} looks numeric but holds text, such as {example!r} in "
        f"{row_of(column, column.isin([example]).to_numpy())}. "
        f"{advice_on_numbers(column.name, texts)} "
        f'If these are codes or lists of them, pass read_as={{{column.name!r}: "category"}} or '
        '"choices".'
    )
