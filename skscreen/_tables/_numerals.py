"""Numbers that are written as text, with a unit and with the marks of any country."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from babel.numbers import is_currency

from ._cells import short_text

FORMATS = {"1,234.5": ".", "1.234,5": ","}  # as `read_as` names them, with their decimal marks
_DASHES = "\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d"  # which all stand for a minus
_MARKS = str.maketrans("\u066b\u066c\u2019" + _DASHES, ".,'" + "-" * len(_DASHES))  # Arabic, Swiss
_CELL = re.compile(r"(\D*?)((?:(?<![^\W\d])\.)?\d(?:[\d.,' ]*\d)?)(\D*)")
# Thousands come in threes. In India, all but the last group come in twos.
_DIGITS = {
    decimal: re.compile(
        rf"(\d*|(?!0)\d{{1,3}}(?:[{other}' ]\d{{2,3}})*[{other}' ]\d{{3}})(?:[{decimal}](\d+))?"
    )
    for decimal, other in (".,", ",.")
}
# If so many cells have no mark, and every mark has three digits after it, it is for thousands.
_ENOUGH_CELLS = 5
_SUFFIXES = 64  # that are remembered. A column has few


class Written(NamedTuple):
    """A cell that holds one number."""

    unit: str  # all that is not the number, such as a currency
    digits: str  # with their marks
    sign: int
    suffix: str  # the part of the unit that follows the number

    @classmethod
    def of(cls, text: str) -> Written | None:
        """Take a cell apart. Return None unless it holds just one number."""
        found = _CELL.fullmatch(short_text(text).translate(_MARKS))
        if found is None:
            return None
        before, digits, after = (part.replace(" ", "") for part in found.groups())
        is_bracketed = before.startswith("(") and after.endswith(")")
        suffix = after[: len(after) - is_bracketed]
        # Accounts put a minus last. In "500/-" and "500,-", the dash stands for no cents.
        is_trailed = suffix.startswith("-") and not suffix[1:2].isalpha()
        is_trailed |= suffix.endswith("-") and _is_money(suffix[:-1]) and suffix[-2:-1] not in "/,."
        suffix = suffix.strip("-") if is_trailed else suffix
        unit = re.sub("[-+]", "", before[is_bracketed:]) + suffix
        sign = -1 if is_bracketed or is_trailed or "-" in before else 1
        return cls(unit, found[2], sign, suffix) if digits else None

    def value(self, decimal: str) -> float | None:
        """Return the number, or None if it cannot have been written with this decimal mark."""
        if (found := _DIGITS[decimal].fullmatch(self.digits)) is None:
            return None
        whole = "".join(filter(str.isdecimal, found[1]))
        return self.sign * float(f"0{whole}.{found[2] or 0}")

    def values(self) -> set[float]:
        """Return what it is worth under either decimal mark."""
        return {x for x in map(self.value, FORMATS.values()) if x is not None}


@dataclass(frozen=True)
class AmountStyle:
    """How one column writes its numbers."""

    unit: str
    decimal: str | None  # None if the pilot did not show it

    @classmethod
    def of(cls, texts: list[str], decimal: str | None = None) -> AmountStyle:
        """Take the commonest unit, and the decimal mark if the cells leave no doubt of it."""
        cells = [cell for cell in map(Written.of, texts) if cell is not None]
        with_unit = [cell for cell in cells if cell.unit]
        # Beside a bare 950, the k of "1.2k" may be a factor, and so may a per cent sign.
        if any(not cell.unit and any(cell.values()) for cell in cells):
            with_unit = [cell for cell in with_unit if _is_money(cell.suffix)]
        units = Counter(cell.unit for cell in with_unit).most_common(1)
        return cls(units[0][0] if units else "", decimal or _decimal_mark(cells))

    def read(self, text: str) -> float | None:
        """Return a cell's number, or None if it has none, another unit or two meanings."""
        cell = Written.of(text)
        if cell is None or cell.unit not in ("", self.unit):
            return None
        if self.decimal is not None:
            return cell.value(self.decimal)
        return values.pop() if len(values := cell.values()) == 1 else None


@functools.lru_cache(_SUFFIXES)
def _is_money(suffix: str) -> bool:
    """Tell whether a suffix is nothing but a currency's sign or code."""
    word = suffix.strip("/-.,")
    return all(unicodedata.category(x) == "Sc" for x in word) or is_currency(word.upper())


def _decimal_mark(cells: list[Written]) -> str | None:
    possible = [x for x in FORMATS.values() if all(cell.value(x) is not None for cell in cells)]
    if len(possible) == 1:
        return possible[0]
    in_doubt = [cell for cell in cells if len(cell.values()) > 1]
    marks = {mark for cell in in_doubt for mark in FORMATS.values() if mark in cell.digits}
    if (
        possible
        and len(marks) == 1
        and min(len(in_doubt), len(cells) - len(in_doubt)) >= _ENOUGH_CELLS
    ):
        return "," if "." in marks else "."
    return None
