"""Numbers that are written as text, with a unit and with the marks of any country."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from ._cells import short_text

FORMATS = {"1,234.5": ".", "1.234,5": ","}  # as `read_as` names them, with their decimal marks
_MARKS = str.maketrans("\u066b\u066c\u2019\u2212", ".,'-")  # Arabic, Swiss, and the true minus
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


class Written(NamedTuple):
    """A cell that holds one number."""

    unit: str  # all that is not the number, such as a currency
    digits: str  # with their marks
    sign: int

    @classmethod
    def of(cls, text: str) -> Written | None:
        """Take a cell apart. Return None unless it holds just one number."""
        found = _CELL.fullmatch(short_text(text).translate(_MARKS))
        if found is None:
            return None
        before, digits, after = (part.replace(" ", "") for part in found.groups())
        is_bracketed = before.startswith("(") and after.endswith(")")
        unit = re.sub("[-+]", "", before[is_bracketed:]) + after[: len(after) - is_bracketed]
        return cls(unit, found[2], -1 if is_bracketed or "-" in before else 1) if digits else None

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
        units = Counter(cell.unit for cell in cells if cell.unit).most_common(1)
        return cls(units[0][0] if units else "", decimal or _decimal_mark(cells))

    def read(self, text: str) -> float | None:
        """Return a cell's number, or None if it has none, another unit or two meanings."""
        cell = Written.of(text)
        if cell is None or cell.unit not in ("", self.unit):
            return None
        if self.decimal is not None:
            return cell.value(self.decimal)
        return values.pop() if len(values := cell.values()) == 1 else None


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
