"""Small operations on arrays that are already checked."""

from __future__ import annotations

import numpy as np

from ._validation import Array

_SHORTEST_RUN = 16  # rows of one part in a row, from which adding up runs beats bincount


def take(array: Array, rows: Array | slice) -> Array:
    """Select rows, leaving a repeated number unexpanded."""
    if isinstance(rows, slice) or array.ndim > 1 or not is_repeated(array):
        return array[rows]
    if len(rows) <= len(array):  # a slice is many times quicker than broadcasting anew
        return array[: len(rows)]
    return np.broadcast_to(array[0], rows.shape)


def chunks(n: int, size: int = 1 << 15) -> list[slice]:
    """Cover n rows with slices. Those of the default size stay in the processor's cache."""
    return [slice(start, start + size) for start in range(0, n, size)]


def sum_by(part: Array, n_parts: int, *columns: Array) -> Array:
    """Sum each column within parts."""
    starts = np.flatnonzero(np.concatenate([[True], part[1:] != part[:-1]]))
    if _SHORTEST_RUN * len(starts) <= len(part):
        part = part[starts]
        columns = tuple(np.add.reduceat(x, starts, dtype=float) for x in columns)
    part = part.astype(np.intp, copy=False)
    return np.array([np.bincount(part, column, n_parts) for column in columns], dtype=float)


def is_repeated(array: Array) -> bool:
    """Tell whether an array is one row, broadcast."""
    return len(array) > 0 and array.strides[0] == 0


def ratio(top: Array, bottom: Array, otherwise: float) -> Array:
    """Divide, with a stand-in where the divisor is zero."""
    with np.errstate(over="ignore"):
        return np.divide(
            top, bottom, out=np.full(np.shape(top), float(otherwise)), where=bottom > 0
        )


def renumber(key: Array) -> Array:
    """Close the gaps between small whole numbers, and keep their order."""
    return (np.cumsum(np.bincount(key, minlength=1) > 0) - 1)[key]
