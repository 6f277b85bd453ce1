"""Weights in a pilot that has outcomes only for those who were funded."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._identity import check_order
from .._tolerances import TINY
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


def settled_weights(weight: Array, seen: Array) -> Array:
    """Put checked weights in a form that any part of the pilot reads as the whole does."""
    if seen.all():
        return weight
    # Below 1, they cannot be one over a chance.
    return weight * seen if _undo_funding(weight, seen) else weight / weight.max()


def _undo_funding(weight: Array, seen: Array) -> bool:
    """Tell whether the rows with outcomes are weighted to stand for those without."""
    if seen.all() or not seen.any():
        return False
    own, others = weight[seen], weight[~seen]
    if not others.any():
        return True
    if not np.ptp(others) and others[0] <= own.min():  # a placeholder, or the lightest stratum
        # Too few is no evidence against: nobody stands for those who could never be funded.
        return _stand_for_too_many(own / others[0], len(seen)) <= _BY_CHANCE
    if own.min() < 1 or others.min() <= 1:
        return False
    as_chances = np.log(1 / own).sum() + np.log1p(-1 / others).sum()
    all_alike = len(own) * np.log(seen.mean()) + len(others) * np.log1p(-seen.mean())
    return bool(as_chances > all_alike and abs(_stand_for_too_many(own, len(seen))) <= _BY_CHANCE)


def _stand_for_too_many(weight: Array, n_rows: int) -> float:
    """Return by how many standard errors the weights of the funded pass the number of rows.

    One over a chance adds up to that number, on average (Horvitz and Thompson).
    """
    return float((weight.sum() - n_rows) / np.sqrt(weight @ (weight - 1) + TINY))
