"""The last resort: name a column of levels that is something else, or is too thin to learn from.

It goes by the shape of the cells and knows no language. Where a shape could as well be a postcode's
or a village's, it speaks only if the numbers in the cells go with the outcome, in their order.
"""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from .._phrases import listing
from .._validation import Array
from ._cells import short_text
from ._choices import separator_of, ticked
from ._columns import FEW_LEVELS, Category, advice_on_numbers
from ._numerals import Written

_HARMLESS = 12  # levels. So few are each learned well, whatever they are
_SAMPLE = 1_000  # levels, which show their shape
_MOSTLY = 0.8  # of the levels. The rest may be notes such as "refused"
_SOME = 0.1
_FEW_UNITS = 4  # such as k and M, or two currencies
_BEYOND_CHANCE = 4  # standard errors of a rank correlation
_CALENDAR, _GENERATIONS = range(1_300, 2_700), 150  # the Hijri to the Buddhist era; a span of years
_CYCLES = (12, 28, 29, 30, 31)  # the highest month, or day
_SPARSEST = 5  # of so many numbered things, a pilot has one
_NUMBER = re.compile(r"\d+")


class _Levels(NamedTuple):
    """Some levels, as text, with the mean outcome of each."""

    texts: list[str]
    outcomes: Array

    def go_with(self, numbers: Sequence[float]) -> bool:
        """Tell whether a number for each level goes with the outcome. NaN is no number."""
        known = ~np.isnan(numbers) & ~np.isnan(self.outcomes)
        pair = np.asarray(numbers)[known], self.outcomes[known]
        if known.sum() <= FEW_LEVELS or not all(map(np.ptp, pair)):
            return False
        return bool(abs(stats.spearmanr(*pair).statistic) * np.sqrt(known.sum()) > _BEYOND_CHANCE)


def disguise(category: Category, values: Array, y: Array) -> str | None:
    """Return a warning if a category's levels look like lists, amounts or dates."""
    n, name = len(category.levels), category.name
    if n <= _HARMLESS:
        return None
    sizes, sums = (np.bincount(values[values >= 0], x, n) for x in (None, y[values >= 0]))
    step = 1 + n // _SAMPLE
    sample = list(category.levels[::step])
    outcomes = (sums / np.where(sizes > 0, sizes, np.nan))[::step]
    levels = _Levels(list(map(short_text, sample)), outcomes)
    if _are_amounts(levels, is_mixed=category.is_text is None):
        kind, advice = "amounts", advice_on_numbers(name, category.levels)
    elif _are_dates(levels):
        kind = "dates"
        advice = (
            f'Give their format, as with read_as={{{name!r}: "%d/%m/%Y"}}, or if they are of '
            "another calendar, convert them."
        )
    elif are_lists(sample):
        kind, advice = "lists of answers", f'Pass read_as={{{name!r}: "choices"}}.'
    elif _hold_ordered_numbers(levels) or _are_numerals(levels):
        kind, advice = "amounts or dates", "Convert it to numbers or to dates."
    else:
        return None
    return (
        f"Column {name!r} looks like {kind}, such as {_examples(sample)}, but was read as {n:,} "
        f'unrelated levels. {advice} If they are levels, pass read_as={{{name!r}: "category"}}.'
    )


def thinness(category: Category, values: Array) -> str | None:
    """Return a warning if most rows are alone in their level."""
    filled = values[values >= 0]
    alone = np.count_nonzero(np.bincount(filled) == 1)
    if alone <= max(len(filled) / 2, FEW_LEVELS):
        return None
    name = category.name
    return (
        f"Column {name!r} has levels that are too thin to learn from: {alone / len(filled):.0%} of "
        f"rows are alone in theirs, such as {_examples(category.levels[::-1])}. If they stand for "
        f'amounts, dates or lists, convert them, or pass read_as={{{name!r}: "number"}}, "date" or '
        f'"choices". If they are levels, merge them, or pass read_as={{{name!r}: "category"}}.'
    )


def are_lists(texts: Sequence[str]) -> bool:
    """Tell whether a few answers make up the texts, and come at any place in them."""
    separator = separator_of(texts)
    cells = [ticked(text, separator) for text in texts]
    places = {(answer, at) for cell in cells for at, answer in enumerate(cell)}
    n_places = Counter(answer for answer, _ in places)
    # Each part of a name or an address keeps its place.
    moves = [n_places[answer] > 1 for cell in cells for answer in cell[1:]]
    return len(n_places) <= len(texts) / 2 and sum(moves) > len(moves) / 2 > len(texts) / 4


def _are_amounts(levels: _Levels, *, is_mixed: bool) -> bool:
    written = list(map(Written.of, levels.texts))
    units = dict(Counter(x.unit for x in written if x and x.values()).most_common(_FEW_UNITS))
    cells = {i: x for i, x in enumerate(written) if x and x.values() and x.unit in units}
    if len(cells) < _MOSTLY * len(written):
        return False
    digits = [cell.digits for cell in cells.values()]
    is_money = any(x == "%" or unicodedata.category(x) == "Sc" for unit in units for x in unit)
    if is_money or is_mixed or np.mean([len({".", ","} & set(x)) > 0 for x in digits]) > _SOME:
        return True
    if any(x.startswith("0") and len(x) > 1 for x in digits):
        return False  # no amount is written 007
    # A unit follows its number, and a postcode has one length.
    has_unit = np.mean([not levels.texts[i][-1].isdecimal() for i in cells]) > _MOSTLY
    if has_unit and len(cells) > FEW_LEVELS and len(set(map(len, digits))) > 1:
        return True
    numbers = [abs(max(cells[i].values())) if i in cells else np.nan for i in range(len(written))]
    return not _is_a_count(numbers) and levels.go_with(numbers)


def _is_a_count(numbers: Sequence[float]) -> bool:
    """Tell whether some things were numbered from one on, as villages are, often by the map."""
    known = np.asarray(numbers)[~np.isnan(numbers)]
    known = np.unique(known)
    return bool(max(known[0], 2 * np.median(known) / len(known)) <= _SPARSEST)


def _numbers_in(levels: _Levels) -> list[list[str]]:
    """Return the first numbers that most levels have, place by place, if few words go with them."""
    words = {word for text in levels.texts for word in _NUMBER.sub(" ", text).split()}
    found = [_NUMBER.findall(text) for text in levels.texts]
    width = int(np.quantile(list(map(len, found)), 1 - _MOSTLY)) if len(words) <= FEW_LEVELS else 0
    return [[x[at] if at < len(x) else "nan" for x in found] for at in range(width)]


def _are_dates(levels: _Levels) -> bool:
    places = [np.array(list(map(float, place))) for place in _numbers_in(levels)]
    has_words = np.mean([any(map(str.isalpha, text)) for text in levels.texts]) > _MOSTLY
    n_shapes = len({_NUMBER.sub("", text) for text in levels.texts})
    if len(places) + (has_words and n_shapes > _FEW_UNITS) < 2:  # a month's name is a part too
        return False
    for low, high in (np.nanquantile(x, [0.02, 0.98], method="nearest") for x in places):
        if int(low) in _CALENDAR and high - low < _GENERATIONS:
            return True
    cycles = sum(np.nanmin(x) == 1 and np.nanmax(x) in _CYCLES for x in places)
    return len(places) > 1 and len(levels.texts) > FEW_LEVELS and cycles > 0 and not has_words


def _hold_ordered_numbers(levels: _Levels) -> bool:
    places = [list(map(float, place)) for place in _numbers_in(levels)]
    is_numbered = len(places) == 1 and (
        _is_a_count(places[0]) or any(re.search(r"(?<!\d)0\d", text) for text in levels.texts)
    )
    return not is_numbered and any(map(levels.go_with, places))


def _are_numerals(levels: _Levels) -> bool:
    """Tell whether numbers are written with other signs than digits, as in 三千五百."""
    signs = "".join(levels.texts)
    return sum(x.isnumeric() and not x.isdecimal() for x in signs) > len(signs) / 2


def _examples(levels: Sequence[str]) -> str:
    return listing([level if len(level) < 60 else f"{level[:50]}..." for level in levels[:3]])
