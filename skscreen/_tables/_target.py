"""What y means: an outcome, a probability or a utility."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import column_or_1d

from .._identity import check_order, factorize
from .._labels import locate
from .._phrases import listing
from .._validation import Array, as_floats, check_length, plain, require, to_floats
from ._cells import is_filled
from ._table import Table


@dataclass(frozen=True)
class Target:
    """How to read y: `as_utility`, or else as the chance of the good outcome."""

    as_utility: bool
    classes: tuple[Any, Any] | None = None  # (bad, good), where pos_label chose them

    @classmethod
    def infer(cls, y: Array, *, as_utility: bool, pos_label: Any) -> Target:
        """Work out the reading from the pilot's y."""
        if pos_label is None:
            return cls(as_utility)
        if as_utility:
            raise ValueError(
                "pos_label needs utility=(if bad, if good): without it, y is the utility."
            )
        found = factorize(y)[1]
        if len(found) > 2:
            raise ValueError(
                f"pos_label needs a y with two outcomes, but y holds {listing(found, 6)}. Merge "
                "them into two, with NaN where the outcome is not known. Or drop pos_label, if y "
                "is a probability."
            )
        if len(found) < 2:
            raise ValueError(f"The pilot has one outcome only ({listing(found)}). Both are needed.")
        good = locate(pos_label, found, "pos_label is", "outcomes in y")
        return cls(as_utility, (found[1 - good], found[good]))

    def read(self, y: Array, *, complete: bool) -> Array:
        """Return y as floats. Unless it must be `complete`, it is NaN where it is missing."""
        if complete and (missing := pd.isna(y)).any():
            raise ValueError(
                f"Input y contains NaN in row {missing.argmax()}. With screening_features=None, y "
                "is the result of screening, and a plan can be judged only on rows that have one. "
                "If those were chosen at random, leave the others out."
            )
        if self.classes is not None:
            codes, found = pd.factorize(y)
            known = [locate(plain(x), self.classes, "y holds", "pilot's outcomes") for x in found]
            return np.array([*known, np.nan])[codes]
        advice = "Say which outcome is good with pos_label"
        advice += ", and give utility" if self.as_utility else ""
        try:
            values = to_floats(y, "y")
        except ValueError as error:
            raise ValueError(
                f"Unknown label type: {error} Or, if y holds outcomes: {advice}."
            ) from None
        require(~np.isinf(values), values, "Input y contains infinity: it", "finite")
        if not self.as_utility and ((values < 0) | (values > 1)).any():
            raise ValueError(
                f"With utility=(if bad, if good), y must be 0/1, boolean or a probability, but it "
                f"holds {listing(pd.unique(y), 6)}. {advice}, or set utility=None if y is the "
                "utility."
            )
        return values


def read_y(y: Any, table: Table) -> Array:
    """Check that y has one value for each row of X, in X's order."""
    if y is None:
        raise ValueError("ScreeningAllocator requires y to be passed, but the target y is None.")
    check_order(y, table.index, "y", "X")
    array = np.asarray(y, dtype=object if isinstance(y, list | tuple) else None)
    if array.ndim == 2 and array.shape[1] == 1:
        array = column_or_1d(array, warn=True)
    check_length(array, len(table), "y")
    if array.dtype.kind in "OU":
        array = np.where(is_filled(pd.Series(array, dtype=object)), array.astype(object), np.nan)
        return pd.Series(array).infer_objects().to_numpy()
    return array


def read_weights(sample_weight: Any, table: Table) -> Array:
    """Check the weights."""
    if sample_weight is None:
        return np.ones(len(table))
    check_order(sample_weight, table.index, "sample_weight", "X")
    weights = as_floats(sample_weight, "sample_weight", minimum=0)
    check_length(weights, len(table), "sample_weight")
    if not weights.any():
        raise ValueError("Every sample weight is zero. Give some rows a weight above zero.")
    return weights
