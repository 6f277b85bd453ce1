"""Weights in a pilot that has outcomes only for those who were funded."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._labels import check_order
from .._validation import Array, check_length, to_floats
from ._table import Table
from ._target import read_weights

_BY_CHANCE = 4  # standard errors, within which a sum of weights is the number of rows


class Weights(NamedTuple):
    """Each has a mean of 1, or is zero where it does not apply."""

    of_row: Array  # how many applicants the row stands for
    of_outcome: Array  # how many its outcome stands for, the unfunded among them included


def checked_weights(sample_weight: Any, table: Table, seen: Array) -> Array:
    """Check the weights as they are. One over a chance of zero is fine where nothing was seen."""
    if sample_weight is not None and not seen.all():
        check_order(sample_weight, table.index, "sample_weight", "X")
        sample_weight = to_floats(sample_weight, "sample_weight")
        check_length(sample_weight, len(table), "sample_weight")
        sample_weight[~seen & ~np.isfinite(sample_weight)] = 0
    return read_weights(sample_weight, table)


def split_weights(weight: Array, seen: Array) -> Weights:
    """Read checked weights as sampling weights, or as one over the chance of being funded."""
    of_row = np.ones(len(weight)) if _undo_funding(weight, seen) else weight
    return Weights(of_row / of_row.mean(), seen * weight / weight.mean())


def _undo_funding(weight: Array, seen: Array) -> bool:
    """Tell whether the rows with outcomes are weighted to stand for those without."""
    if seen.all() or not seen.any():
        return False
    own, others = weight[seen], weight[~seen]
    if not np.ptp(others) and others[0] <= own.min():  # the unfunded were given no weights
        return True
    # One over a chance is at least 1, and adds up to the number of rows (Horvitz and Thompson).
    return bool(
        own.min() >= 1 and abs(own.sum() - len(seen)) <= _BY_CHANCE * np.sqrt(own @ (own - 1))
    )
