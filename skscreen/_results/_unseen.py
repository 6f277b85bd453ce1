"""Judge a plan on rows whose outcomes are known only where they were funded."""

from __future__ import annotations

import numpy as np

from .._tolerances import TINY
from .._validation import Array

_ROWS_IN_A_BAND, _MOST_BANDS = 25, 20  # of estimates, within which outcomes are pooled


def outcome_factors(estimate: Array, row_weight: Array, outcome_weight: Array) -> Array:
    """Return how many rows each seen outcome speaks for, among those with a similar estimate.

    A row then counts for its estimate, plus this many times its error. That is right on average
    if the estimates are, and also if the weights are (it is doubly robust).
    """
    n_bands = np.clip(np.count_nonzero(outcome_weight) // _ROWS_IN_A_BAND, 1, _MOST_BANDS)
    edges = np.quantile(estimate, np.arange(1, n_bands) / n_bands)
    band = np.searchsorted(edges, estimate)
    whole, seen = (np.bincount(band, weight)[band] for weight in (row_weight, outcome_weight))
    return outcome_weight / (row_weight + TINY) * whole / (seen + TINY)
