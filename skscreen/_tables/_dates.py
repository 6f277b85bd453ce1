"""Dates as people type them, read as days since 1970.

pandas wants one format for a column, and its general parser swaps day and month cell by cell
without a word. Here each distinct text is split into its parts, and the whole column settles
their order.
"""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._identity import spelling
from .._validation import Array
from ._cells import distinct, is_blank, short_text
from ._months import in_english, months_in

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SECONDS = 86_400
_YEARS = range(1800, 2200)  # beyond these, a date stands for "no date"
# The zeros of Excel and SQL Server, which stand for "no date" too.
_NO_DATE = [
    datetime.date(*x).toordinal() - _EPOCH for x in ((1899, 12, 30), (1899, 12, 31), (1900, 1, 1))
]
_NO_DATE_WORDS = frozenset({"-", "--", "?", ".", "na", "none", "never", "unknown", "missing"})
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBER = {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_TIME = re.compile(
    r"[ t,:]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap])?\.?m?\.? ?"
    r"(?:[a-z]{1,4}|([-+]\d\d):?(\d\d)?)?$"
)
_YEAR_AFTER_TIME = re.compile(r"( +\d\d?:\d\d:\d\d(?: [a-z]{3,4})?) (\d{4})$")  # as C prints it
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th)\b|\bof\b")
_PARTS = re.compile(r"(\d+|[a-z]+)[-/., ']*(\d+|[a-z]+)(?:[-/., ']*(\d+))?\.?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_SAMPLE = 50  # distinct texts that show whether a column is worth reading as dates
_FOREIGN = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)|(?<!\d)\d\d?\W[^\d]+\W\d\d$|^\D+-\d\d$")
_YEAR_FIRST = re.compile(r"\d{4} ?[年년] ?\d\d? ?[月월]( ?\d\d? ?[日일])?[\d :]*")
_LANGUAGE_SAMPLE, _FEWEST_DATES = 200, 13  # distinct texts. Fewer than that do well as levels
_FEWEST_MONTHS, _MOST_WORDS = 4, 30  # that tell a language; the months, the weekdays and a few more
_MOSTLY = 0.8  # the share of cells that must be dates. The rest may be typing errors
_LAST_SHORT_YEAR = 68  # as in POSIX, 68 is 2068 and 69 is 1969


class _Typed(NamedTuple):
    """A date as it was typed. If `unordered`, month and day are just the first and the second."""

    year: int
    month: int
    day: int
    unordered: bool = False
    short_year: bool = False
    time: float = 0.0  # in days


_NONE = _Typed(0, 1, 1)


@dataclass(frozen=True)
class DateStyle:
    """How one column writes its dates."""

    day_first: bool | None = None  # None until some cell has day and month in doubt
    guessed: bool = False  # no cell showed which comes first
    first_year: int = 1900 + _LAST_SHORT_YEAR + 1  # of the century that short years lie in
    pattern: str | None = None  # the user's own strptime format
    months: dict[str, int] | None = None  # their names, if the dates are not in English

    def __str__(self) -> str:
        if self.pattern or self.day_first is None:
            return self.pattern or ""
        order = "day first" if self.day_first else "month first"
        return f"{order} (a guess)" if self.guessed else order


def dates_in(column: pd.Series) -> DateStyle | None:
    """Return the style of a column that holds dates, of any type or as text in any language."""
    if _holds_dates(column, None):
        return style_of(column)
    months = _foreign_months(column)
    return style_of(column, months) if months is not None and _holds_dates(column, months) else None


def _foreign_months(column: pd.Series) -> dict[str, int] | None:
    """Find the language of cells that have words and years. The first time takes a second."""
    values = distinct(column)[1] if column.dtype.kind == "O" else []
    texts = [
        short_text(x) for x in values[:: 1 + len(values) // _LANGUAGE_SAMPLE] if isinstance(x, str)
    ]
    dated = [text for text in texts if _FOREIGN.search(text) and any(map(str.isalpha, text))]
    words = {word for text in dated for word in re.split(r"[\d\s,/-]+", text)}
    if len(dated) <= _MOSTLY * len(texts) or len(words) > _MOST_WORDS or len(dated) < _FEWEST_DATES:
        return None
    if all(_YEAR_FIRST.fullmatch(text) for text in dated):
        return {}
    return months_in(dated) if len(words) >= _FEWEST_MONTHS else None


def _holds_dates(column: pd.Series, months: dict[str, int] | None) -> bool:
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    if column.dtype.kind in "bm":
        return False
    if column.dtype.kind in "iuf":
        # Numbers can be dates only as in 20260131. Any amount could pass for one or two of those.
        values = column.dropna().to_numpy(dtype=float)
        values = np.unique(values[(values > 0) & (values < _YEARS.stop * 10_000)])
        if len(values) < _SAMPLE // 5 or values[0] < _YEARS.start * 10_000:
            return False
        return not np.isnan([_days(_split(value, None), DateStyle()) for value in values]).any()
    position, values = distinct(column)
    sample = [_split(value, months) for value in values[:: 1 + len(values) // _SAMPLE]]
    if all(typed is None or typed is _NONE for typed in sample):
        return False
    counts = np.bincount(position[position >= 0])
    typed = [_split(value, months) for value in values]
    counted = np.array([x is not _NONE and not _is_placeholder(x) for x in typed])
    either = [[_days(x, DateStyle(day_first=order)) for x in typed] for order in (True, False)]
    return bool(counts[~np.isnan(either).all(axis=0)].sum() > _MOSTLY * counts[counted].sum())


def style_of(column: pd.Series, months: dict[str, int] | None = None) -> DateStyle:
    """Settle the order of day and month, and the century of short years."""
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.PeriodDtype):
        return DateStyle()
    texts = [x for x in distinct(column)[1] if isinstance(x, str) and not _ISO.match(x)]
    typed = {text: x for text in texts if (x := _split(text, months)) and not _is_placeholder(x)}
    short = [x.year for x in typed.values() if x.short_year]
    style = DateStyle(months=months)
    style = replace(style, first_year=_first_year(short)) if short else style
    unordered = {text: x for text, x in typed.items() if x.unordered}
    if not unordered:
        return style
    days_first = [text for text, x in unordered.items() if x.day <= 12 < x.month <= 31]
    months_first = [text for text, x in unordered.items() if x.month <= 12 < x.day <= 31]
    if days_first and months_first:
        raise ValueError(
            f"Column {column.name!r} has the day first in {days_first[0]!r} and the month first "
            f"in {months_first[0]!r}, so its other dates could be either. Write them all one way, "
            "best as 2026-01-31, or list the column in ignore_features."
        )
    if days_first or months_first:
        return replace(style, day_first=bool(days_first))
    # Monthly figures are dated on the same day of each month.
    same_start = len({x.month for x in unordered.values()}) == 1
    return replace(style, day_first=same_start or "." in next(iter(unordered)), guessed=True)


def style_for(column: pd.Series, pattern: str) -> DateStyle:
    """Take the user's own format. Only the century of short years is left to settle."""
    style = DateStyle(pattern=pattern)
    years = [x.year % 100 for x in _parsed(distinct(column)[1], pattern).dropna()]
    return replace(style, first_year=_first_year(years)) if "%y" in pattern and years else style


def days_in(column: pd.Series, style: DateStyle) -> Array:
    """Read a column as days, with NaN where it has no date."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "M":
        return _real(_days_of_timestamps(column))
    position, values = distinct(column)
    days = _quick_days(values, style)
    typed = {int(i): _split(values[i], style.months) for i in np.flatnonzero(np.isnan(days))}
    if any(x is not None and x.unordered and not _is_placeholder(x) for x in typed.values()):
        style = _checked_style(column, style)
    for i, parts in typed.items():
        days[i] = _days(parts, style)
    return np.append(_real(days), np.nan)[position]


def unreadable(column: pd.Series, days: Array, style: DateStyle) -> Array:
    """Mark the cells that gave no `days`, though they are not empty and do not say "no date"."""

    def is_strange(value: Any) -> bool:
        typed = _split(value, style.months)
        return typed is not _NONE and not _is_placeholder(typed) and np.isnan(_days(typed, style))

    strange = np.isnan(days)
    if column.dtype.kind == "M" or not strange.any():
        return np.zeros(len(days), dtype=bool)
    position, values = distinct(column[strange])
    strange[strange] = np.array([*map(is_strange, values), False])[position]
    return strange


def _checked_style(column: pd.Series, style: DateStyle) -> DateStyle:
    """Hold a column's order of day and month against the pilot's."""
    if style.pattern and "%d" in style.pattern and "%m" in style.pattern:
        style = replace(style, day_first=style.pattern.index("%d") < style.pattern.index("%m"))
    own = style_of(column, style.months)
    if style.day_first is None and not own.guessed:
        return replace(style, day_first=own.day_first)
    if style.day_first is not None and (own.guessed or own.day_first == style.day_first):
        return style
    if style.pattern:
        raise ValueError(
            f"Column {column.name!r} has its dates {own}, which does not fit its format in "
            f"read_as, {style.pattern!r}. Correct the format, or the dates."
        )
    cause = (
        "has dates in which day and month cannot be told apart, and the pilot's were written "
        "another way"
        if own.guessed
        else f"has its dates {own}, but the pilot's were read {style}"
    )
    raise ValueError(f"Column {column.name!r} {cause}. Write them as 2026-01-31 in both.")


def _parsed(values: list[Any], pattern: str | None) -> pd.Series:
    """Let pandas read the cells that have one known format. The others come back as NaT."""
    if pattern:  # a number such as 1012026 has lost its leading zero
        width = len(datetime.date(2026, 12, 31).strftime(pattern))
        values = [spelling(x).zfill(width) if isinstance(x, int | float) else x for x in values]
    texts = [x if isinstance(x, str) and (pattern or _ISO.match(x)) else None for x in values]
    return pd.to_datetime(
        pd.Series(texts, dtype=object), format=pattern or "ISO8601", utc=True, errors="coerce"
    )


def _quick_days(values: list[Any], style: DateStyle) -> Array:
    dates = _parsed(values, style.pattern).dt.tz_convert(None)
    if "%y" in (style.pattern or ""):
        centuries = (dates.dt.year - style.first_year) // 100
        for shift in centuries.dropna().unique():
            dates = dates.mask(centuries == shift, dates - pd.DateOffset(years=100 * int(shift)))
    return _days_of_timestamps(dates)


def _days_of_timestamps(column: pd.Series) -> Array:
    if not isinstance(column.dtype, np.dtype):
        in_utc = pd.to_datetime(column.astype(object), utc=True, errors="coerce")
        column = in_utc.dt.tz_convert(None)
    return (column.to_numpy().astype("M8[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "D")


def _real(days: Array) -> Array:
    first, last = (datetime.date(x, 1, 1).toordinal() - _EPOCH for x in (_YEARS.start, _YEARS.stop))
    return np.where((days >= first) & (days < last) & ~np.isin(days, _NO_DATE), days, np.nan)


def _is_placeholder(typed: _Typed | None) -> bool:
    """Tell whether a date was typed to mean none, as 0000-00-00 and 31/12/9999 are."""
    if typed is None:
        return False
    if typed.short_year or typed.year in _YEARS:
        return typed.month == typed.day and typed.day in (0, 99)
    if typed.year == 0:  # and not a small number, such as a year alone
        return typed.month == typed.day
    return typed.year in (1, 1753) or typed.year % 1_000 == 999


def _first_year(short_years: list[int]) -> int:
    """Start the century in the widest gap between the years, so that 99 comes before 00."""
    years = np.unique(short_years)
    gaps = np.diff(years, append=years[0] + 100)
    last = int(years[gaps.argmax()])
    last += 2000 if last <= _LAST_SHORT_YEAR else 1900
    return last + int(gaps.max()) // 2 - 99


def _days(typed: _Typed | None, style: DateStyle) -> float:
    if typed is None:
        return np.nan
    year, month, day = typed.year, typed.month, typed.day
    if typed.unordered and style.day_first:
        month, day = day, month
    if typed.short_year:
        year = style.first_year + (year - style.first_year) % 100
    try:
        whole = datetime.date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        return np.nan
    return whole + typed.time if year in _YEARS else np.nan


def _split(value: Any, months: dict[str, int] | None) -> _Typed | None:
    """Take a cell apart. Return None if it is nothing like a date."""
    if isinstance(value, pd.Period):
        value = value.start_time
    if isinstance(value, datetime.date | np.datetime64):
        value = str(value)
    elif isinstance(value, int | float):
        value = f"{value:08.0f}" if value % 1 == 0 else "no date"
    if not isinstance(value, str):
        return None
    if is_blank(value) or (text := short_text(value)) in _NO_DATE_WORDS:
        return _NONE
    if months is not None and (typed := _split_english(in_english(text, months))):
        return typed
    return _split_english(_WEEKDAY.sub("", text))


def _split_english(text: str) -> _Typed | None:
    seconds = 0.0
    text = _YEAR_AFTER_TIME.sub(r" \2\1", text)
    if clock := _TIME.search(text):
        text, seconds = text[: clock.start()], _seconds(*clock.groups())
    if text.isdecimal():
        parts = [text[:4], text[4:6], text[6:]] if len(text) == len("20260131") else []
    else:
        found = _PARTS.fullmatch(_FILLER.sub("", text))
        parts = [part for part in found.groups() if part] if found else []
    typed = _arrange(parts)
    return typed and typed._replace(time=seconds / _SECONDS)


def _seconds(
    hour: str, minute: str, second: str, half: str, zone_hours: str, zone_minutes: str
) -> float:
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    ahead = 60 * int(zone_hours) + int(zone_hours[0] + (zone_minutes or "0")) if zone_hours else 0
    return 60 * (60 * hours + int(minute) - ahead) + float(second or 0)


def _arrange(parts: list[str]) -> _Typed | None:
    """Say which part is which, from their shapes: Y for four digits, n for one or two."""
    shape = "".join(map(_shape, parts))
    numbers = [int(x) if x.isdecimal() else _MONTH_NUMBER.get(x, 0) for x in parts]
    match shape, numbers:
        case ("Ynn" | "YMn", [year, month, day]):
            return _Typed(year, month, day)
        case ("nnY" | "nnn", [first, second, year]) if len(parts[2]) > 1:
            return _Typed(year, first, second, unordered=True, short_year=shape == "nnn")
        case ("nMY" | "nMn", [day, month, year]) | ("MnY" | "Mnn", [month, day, year]):
            return _Typed(year, month, day, short_year=shape[2] == "n")
        case ("MY" | "nY" | "Mn", [month, year]) | ("YM" | "Yn" | "nM", [year, month]):
            return _Typed(year, month, 1, short_year="Y" not in shape)
        case ("YQn", [year, _, quarter]) | ("QnY", [_, quarter, year]):
            return _Typed(year, 3 * quarter - 2, 1)
    return None


def _shape(part: str) -> str:
    if part.isdecimal():
        return {1: "n", 2: "n", 4: "Y"}.get(len(part), "?")
    return "M" if part in _MONTH_NUMBER else "Q" if part == "q" else "?"
