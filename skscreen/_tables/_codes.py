"""Values that stand apart from all the others: codes for "missing", and a lone zero."""

from __future__ import annotations

import re

import numpy as np

from .._validation import Array

_MOST_CODES = 5  # at each end: refused, unknown, not asked and the like
_REPEATED = 3  # rows, for a value that does not look like a code
_EDGE = 5  # distinct values at the end of the real ones, which show how thin they have become
_GAP = 3  # times the spacing there, which a real tail seldom leaves
_CUSTOMARY = re.compile(r"-\d+|9|9+[789]|-?9{2,}\.9+|8{3,}|7{3,}")


def looks_like_a_code(value: float) -> bool:
    """Tell whether a number is of the kind that people choose for a code: -1, 99, 9998."""
    return _CUSTOMARY.fullmatch(f"{value:.6g}" if value % 1 else f"{value:.0f}") is not None


def values_apart(values: Array) -> list[float]:
    """Return the few values at either end that lie far from all the others."""
    found, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    low = _apart_at_one_end(found, counts)
    found, counts, codes = found[low:], counts[low:], found[:low].tolist()
    return codes + found[::-1][: _apart_at_one_end(found[::-1], counts[::-1])].tolist()


def _apart_at_one_end(values: Array, counts: Array) -> int:
    """Count how many of the sorted distinct values, from the first on, stand apart."""
    for taken in range(min(_MOST_CODES, len(values) - 2), 0, -1):
        apart = values[:taken]
        rest = values[taken:]
        repeated = counts[:taken] >= _REPEATED
        customary = np.array([looks_like_a_code(value) for value in apart])
        # A minus sign marks a code only where nothing else has one.
        customary &= (apart > 0) | (rest.min() >= 0) | [looks_like_a_code(-x) for x in apart]
        gap = abs(rest[0] - apart[-1])
        edge = abs(rest[min(_EDGE, len(rest) - 1)] - rest[0])
        spacing = edge / min(_EDGE, len(rest) - 1)
        far = gap > abs(rest[len(rest) // 2] - rest[0]) and gap > _GAP * edge
        if far and (customary.all() or (len(rest) > _EDGE and (repeated | customary).all())):
            return taken
        # Below zero, it is enough not to be the next step of a count.
        negative = apart.max() < 0 <= rest.min() and gap >= 2 * np.abs(np.diff(rest)).min()
        if (negative or gap > _GAP * spacing) and customary.all() and repeated.all():
            return taken
    return 0
