"""The folds for cross-fitting."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
import pandas as pd

from ..._tables._people import Split, split_rows
from ..._validation import Array, as_count


def given_splits(cv: Any, X: pd.DataFrame, y: Array, cluster: Array | None) -> int | list[Split]:
    """Return a number of folds, or the user's splits once they are checked."""
    if cv is None or isinstance(cv, numbers.Number):
        return as_count(5 if cv is None else cv, "cv", minimum=2)
    splits = split_rows(cv, X, y, cluster)
    tested = np.sort(np.concatenate([test for _, test in splits]))
    if not np.array_equal(tested, np.arange(len(y))) or any(np.isin(b, a).any() for a, b in splits):
        raise ValueError("cv must hold out every pilot row exactly once, as KFold does.")
    return splits


def deal_folds(n_folds: int, cluster: Array, strata: list[Array], seed: int) -> tuple[Array, Array]:
    """Return each row's fold, and for each fold the rows that it may learn from.

    Dealing sorted clusters out in turn balances every stratum, however small.
    """
    sizes = np.bincount(cluster)
    if len(sizes) == 1:
        raise ValueError(
            "Every row of the pilot has the same applicant_id, cluster or label in groups, so "
            "nobody is left to test the model on. Check that column."
        )
    typical = [np.bincount(cluster, stratum) / sizes for stratum in strata]
    order = np.lexsort([np.random.default_rng(seed).random(len(sizes)), *typical, sizes])
    fold = np.empty(len(sizes), dtype=int)
    fold[order] = np.arange(len(sizes)) % n_folds
    return fold[cluster], fold[cluster] != np.arange(n_folds)[:, None]


def listed_folds(splits: list[Split], n: int, rows: Array) -> tuple[Array, Array]:
    """Return the same for the user's own splits of n rows, of which some are kept."""
    fold = np.empty(n, dtype=int)
    train = np.zeros((len(splits), n), dtype=bool)
    for i, (learn, test) in enumerate(splits):
        fold[test], train[i, learn] = i, True
    return fold[rows], train[:, rows]
