"""A column's difference from the pilot, in words."""

from __future__ import annotations

import difflib
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._phrases import and_more, listing
from .._validation import Array, plain
from ._cells import distinct, short_text
from ._choices import Choices
from ._columns import FEW_LEVELS, NEW, Category, Numbers, Reading
from ._dates import unreadable
from ._drift import FAR, FAULTS, MIDDLE, OUTSIDE, Comparison, Profile, Slots
from ._schema import Rows, Schema

_RESCALED = 3  # the ratio of two spreads, from which other units are the likely cause
_ROUGHLY = 0.25  # how well the ends of two small samples agree
_ALIKE = 0.8  # difflib's ratio, as for one wrong letter in five
_MOST_NEW = 50  # distinct new levels that are looked at. More are a matter for the whole column
_MOST_CELLS = 10  # in one message
_SAME_POOL = "If the applicants really have changed, fit on a newer pilot."
_FIXES = {
    "empty": "Fill it in, perhaps after a join that failed, or fit with it in ignore_features.",
    "out of range": f"Use the pilot's units and its codes for missing. {_SAME_POOL}",
    "stuck": "Check the feed that fills it.",
    "cells": "Correct them, or leave them empty.",
    "other units": "Convert it to the pilot's units.",
    "shifted": f"Use the pilot's units and coding. {_SAME_POOL}",
    "recoded": f"Use the pilot's labels, with any leading zeros. {_SAME_POOL}",
}


class Difference(NamedTuple):
    """How one column compares with the pilot's."""

    column: Hashable
    fault: str  # empty if there is none
    evidence: str
    figures: dict[str, Any]


def fix(difference: Difference) -> str:
    """Say what to do about a fault."""
    return _FIXES[difference.fault]


def differences(
    schema: Schema, profile: Profile, comparison: Comparison, rows: Rows
) -> Iterator[Difference]:
    """Describe each column that was compared."""
    for j, name in enumerate(comparison.columns):
        reading, slots, values = schema.readings[name], profile.slots[name], rows.values[name]
        pilot, pool = (
            dict(zip(FAULTS, x[j], strict=True)) for x in (comparison.pilot, comparison.pool)
        )
        usual, seen = _ranges(reading, slots, values)
        figures = {
            "pilot_empty": pilot["empty"],
            "pool_empty": pool["empty"],
            "pool_outside": pool["out of range"],
            "shift": pool["shifted"] - pilot["shifted"],
            "pilot_values": usual,
            "pool_values": seen,
        }
        found = [
            fault for fault, is_found in zip(FAULTS, comparison.found[j], strict=True) if is_found
        ]
        if not found:
            fault, evidence = "", ""
        elif found[0] == "empty":
            fault = "empty"
            evidence = (
                f"is empty in {pool[fault]:.0%} of rows, against {pilot[fault]:.0%} in the pilot"
            )
        elif isinstance(reading, Choices):
            fault, evidence = "recoded", f"lists other answers than the pilot's, which has {usual}"
        elif isinstance(reading, Category) and found[0] == "shifted":
            fault, evidence = "recoded", f"is mostly {seen}, but in the pilot it was mostly {usual}"
        elif isinstance(reading, Category):
            fault, evidence = "recoded", _new_levels(reading, rows, pool["out of range"])
        elif (is_rescaled := _is_rescaled(reading, slots, values)) or found[0] == "shifted":
            fault = "other units" if is_rescaled else "shifted"
            evidence = f"mostly runs from {seen}, but in the pilot from {usual}"
        else:
            fault = "out of range"
            evidence = _outside(reading, slots, values, pool["out of range"])
        yield Difference(name, fault, evidence, figures)


def bad_cells(
    schema: Schema, profile: Profile, rows: Rows, name: Hashable, n_columns: int
) -> Array:
    """Return the positions of the cells that cannot be read, or are far outside the pilot's."""
    reading, values, extent = schema.readings[name], rows.values[name], profile.slots[name].extent
    if isinstance(reading, Category):
        if not profile.shows_every_level(name) or not len(new := np.flatnonzero(values == NEW)):
            return np.zeros(0, dtype=int)
        position, cells = distinct(rows.raw[name].iloc[new])
        is_slip = np.zeros(len(cells), dtype=bool)
        is_slip[:_MOST_NEW] = [_is_a_slip(cell, reading) for cell in cells[:_MOST_NEW]]
        return new[is_slip[position]]
    if isinstance(reading, Choices) or extent is None:
        return np.zeros(0, dtype=int)
    far = extent.far(reading.real(values), n_columns)
    if reading.dates is None or not is_an_empty_date(reading, values):
        return far
    return np.union1d(far, np.flatnonzero(unreadable(rows.raw[name], values, reading.dates)))


def is_an_empty_date(reading: Reading, values: Array) -> bool:
    """Tell whether any date was read as nothing, which may hide a cell that cannot be read."""
    is_date = isinstance(reading, Numbers) and reading.dates is not None
    return is_date and bool(np.isnan(values).any())


def _is_a_slip(cell: Any, category: Category) -> bool:
    """Tell a mistyped level, or a sign such as "?" or "#REF!", from a level that is merely rare."""
    text, levels = short_text(str(cell)), list(map(short_text, category.levels[:FEW_LEVELS]))
    if text.startswith("#") or not any(map(str.isalpha, text)):
        return all(level[:1].isalpha() for level in levels)

    def likeness(one: str, others: list[str]) -> float:
        ratios = (difflib.SequenceMatcher(None, one, other).ratio() for other in others)
        return max(ratios, default=0)

    own = likeness(text, levels)
    return own >= _ALIKE and all(own > likeness(x, levels[:i]) for i, x in enumerate(levels))


def cells_in_words(cells: pd.Series, usual: str) -> str:
    """Name some bad cells with their rows."""
    named = [f"{plain(cell)!r} in row {plain(row)!r}" for row, cell in cells[:_MOST_CELLS].items()]
    more = and_more(len(cells) - len(named))
    return f"holds {', '.join(named)}{more}, where the pilot had {usual}"


def extent_in_words(reading: Reading, slots: Slots) -> str:
    """Say what the pilot's cells were."""
    if isinstance(reading, Numbers):
        return " to ".join(map(reading.show, slots.ends))
    return listing(reading.levels if isinstance(reading, Category) else reading.answers, 5)


def _ranges(reading: Reading, slots: Slots, values: Array) -> tuple[str, str]:
    """Describe the pilot's usual values and the pool's: the middle 90%, or the commonest levels."""
    if isinstance(reading, Category):
        counts = np.bincount(values[values >= 0], minlength=1)
        common = [reading.levels[i] for i in np.argsort(-counts, kind="stable")[:3] if counts[i]]
        return listing(reading.levels[:3]), listing(common)
    if isinstance(reading, Choices):
        counts = values[:, :-1].sum(axis=0)
        common = [reading.answers[i] for i in np.argsort(-counts, kind="stable")[:3] if counts[i]]
        return listing(reading.answers[:3]), listing(common)
    ends = (slots.middle, _middle(reading, values))
    usual, seen = (" to ".join(map(reading.show, pair)) for pair in ends)
    return usual, seen


def _middle(reading: Numbers, values: Array) -> tuple[float, ...]:
    real = reading.real(values)
    real = real[~np.isnan(real)]
    return tuple(np.quantile(real, MIDDLE).tolist()) if len(real) else ()


def _is_rescaled(reading: Numbers, slots: Slots, values: Array) -> bool:
    """Tell whether the whole column has grown or shrunk. A code moves one end only."""
    usual, seen = slots.middle, _middle(reading, values)
    if reading.dates is not None or not (usual and seen and np.ptp(usual) and np.ptp(seen)):
        return False
    ratio = np.ptp(seen) / np.ptp(usual)
    in_step = np.allclose(np.array(seen) / ratio, usual, _ROUGHLY, _ROUGHLY * np.ptp(usual))
    return bool(in_step and not 1 / _RESCALED < ratio < _RESCALED)


def _outside(reading: Numbers, slots: Slots, values: Array, share: float) -> str:
    strange, counts = np.unique(values[np.isin(slots(values), (FAR, OUTSIDE))], return_counts=True)
    example = strange[counts.argmax() if counts.max() > 1 else len(strange) // 2]
    usual = extent_in_words(reading, slots) or "no values at all"
    return (
        f"has {share:.0%} of its values outside the pilot's range ({usual}), such as "
        f"{reading.show(example)}"
    )


def _new_levels(reading: Category, rows: Rows, share: float) -> str:
    new = rows.raw[reading.name][rows.values[reading.name] == NEW]
    common = new.astype(object).value_counts().index[:3]
    near = (
        difflib.get_close_matches(short_text(str(common[0])), reading.levels, n=1)
        or reading.levels[:3]
    )
    return (
        f"has levels that the pilot lacks in {share:.0%} of rows, such as {listing(common)}, "
        f"where the pilot has {listing(near) or 'none'}"
    )
