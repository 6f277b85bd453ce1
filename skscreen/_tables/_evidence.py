"""A column's difference from the pilot, in words."""

from __future__ import annotations

import difflib
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._phrases import listing
from .._validation import Array
from ._choices import Choices
from ._columns import NEW, Category, Numbers, Reading
from ._drift import FAR, FAULTS, OUTSIDE, Comparison, Profile, Slots
from ._schema import Rows, Schema

_RESCALED = 3  # the ratio of two spreads, from which other units are the likely cause
_ROUGHLY = 0.25  # how well the ends of two small samples agree
_LONGEST = 80  # characters that are compared, since difflib's time grows faster than they do
_SAME_POOL = "If the applicants really have changed, fit on a newer pilot."
_FIXES = {
    "empty": "Fill it in, perhaps after a join that failed, or fit with it in ignore_features.",
    "out of range": f"Use the pilot's units and its codes for missing. {_SAME_POOL}",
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
        elif _is_rescaled(reading, slots, values) or found[0] == "shifted":
            fault = "other units" if _is_rescaled(reading, slots, values) else "shifted"
            evidence = f"mostly runs from {seen}, but in the pilot from {usual}"
        else:
            fault = "out of range"
            evidence = _outside(reading, slots, values, pool["out of range"])
        yield Difference(name, fault, evidence, figures)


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
    return tuple(np.quantile(real, [0.05, 0.95]).tolist()) if len(real) else ()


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
    usual = " to ".join(map(reading.show, slots.ends)) or "no values at all"
    return (
        f"has {share:.0%} of its values outside the pilot's range ({usual}), such as "
        f"{reading.show(example)}"
    )


def _new_levels(reading: Category, rows: Rows, share: float) -> str:
    new = rows.raw[reading.name][rows.values[reading.name] == NEW]
    common = new.astype(object).value_counts().index[:3]
    near = (
        difflib.get_close_matches(str(common[0])[:_LONGEST], reading.levels, n=1)
        or reading.levels[:3]
    )
    return (
        f"has levels that the pilot lacks in {share:.0%} of rows, such as {listing(common)}, "
        f"where the pilot has {listing(near) or 'none'}"
    )
