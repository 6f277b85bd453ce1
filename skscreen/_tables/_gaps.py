"""Weights in a pilot that has outcomes only for those who were funded."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._arrays import ratio
from .._identity import by_id, check_order
from .._tolerances import TINY
from .._validation import Array, check_length, require, to_floats
from .._warnings import warn
from ..exceptions import PilotWarning
from ._table import Table
from ._target import read_weights

_BY_CHANCE = 4  # standard errors, within which a sum of weights is the number of rows


class Weights(NamedTuple):
    """Each has a mean of 1."""

    of_row: Array  # how many applicants the row stands for
    of_outcome: Array  # how many its outcome stands for, the unfunded among them included


class Sampling(NamedTuple):
    """How the rows came to be in the pilot, and to have outcomes. Any part of it says the same."""

    sample_weight: Array
    funding_chance: Array

    @classmethod
    def read(
        cls,
        sample_weight: Any,
        funding_chance: Any,
        table: Table,
        ids: pd.Index | None,
        seen: Array,
    ) -> Sampling:
        """Check the user's two arguments. Without the second, the first may hold it."""
        weight = by_id(sample_weight, table.index, ids, "sample_weight")
        if funding_chance is not None:
            chance = by_id(funding_chance, table.index, ids, "funding_chance", partial=True)
            return cls(read_weights(weight, table), _checked_chances(chance, table, seen))
        if weight is not None and not seen.all():
            weight = _floats(weight, table, "sample_weight")
            weight[~seen & ~np.isfinite(weight)] = 0  # one over a chance of zero is fine there
        weight, ones = read_weights(weight, table), np.ones(len(table))
        if not _undo_funding(weight, seen):
            return cls(weight, ones)
        if weight[~seen].any() and np.ptp(weight):
            warn(
                "sample_weight was read as one over each row's chance of having been funded. Pass "
                "that chance as funding_chance instead. If these are sampling weights, pass "
                "funding_chance beside them: one number will do, if the chances are not known.",
                PilotWarning,
            )
        least = weight[seen & (weight > 0)].min(initial=weight.max())  # their scale does not matter
        return cls(1.0 * (~seen | (weight > 0)), ratio(least * ones, weight * seen, 1))

    def weights(self, seen: Array) -> Weights:
        """Weigh the rows, and the outcomes among them that were `seen`."""
        of_outcome = ratio(seen * self.sample_weight, np.nan_to_num(self.funding_chance), 0)
        # With no gaps, the declined were left out, and the funded stand for them in every way.
        of_row = of_outcome if seen.all() else self.sample_weight
        return Weights(of_row / of_row.mean(), of_outcome / (of_outcome.mean() or 1))


def _floats(values: Any, table: Table, name: str) -> Array:
    check_order(values, table.index, name, "X")
    array = to_floats(values, name)
    check_length(array, len(table), name)
    return array


def _checked_chances(values: Any, table: Table, seen: Array) -> Array:
    is_one = np.ndim(values) == 0
    chance = _floats([values] * len(table) if is_one else values, table, "funding_chance")
    require(~(chance < 0) & ~(chance > 1), chance, "funding_chance", "from 0 to 1")
    require(~seen | (chance > 0), chance, "funding_chance", "above 0 where y has an outcome")
    return chance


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
