"""The screening lottery: systematic sampling, in a random order."""

from __future__ import annotations

import numpy as np

from .._validation import Array

_ONE = 1 << 36  # probabilities are counted in whole units, so their running sum is exact


def draw(probability: Array, group: Array, cap: float, rng: np.random.Generator) -> Array:
    """Draw each row with its probability, keeping every group's count within one of its mean.

    The uncertain rows are laid end to end, each as long as its probability, group after group.
    Those under the teeth of an evenly spaced comb, placed at random, are drawn.
    """
    drawn = probability >= 1
    rows = rng.permutation(np.flatnonzero((probability > 0) & ~drawn))
    place = rng.permutation(int(group.max()) + 1).astype(group.dtype)
    rows = rows[np.argsort(place[group[rows]], kind="stable")]
    ends = np.cumsum(np.rint(probability[rows] * _ONE).astype(np.int64))
    if cap < len(probability):
        # Rounding must not carry the total past a whole-number cap.
        ends = np.minimum(ends, (int(np.ceil(cap)) - int(drawn.sum())) * _ONE)
    drawn[rows] = np.diff((ends + rng.integers(_ONE)) // _ONE, prepend=0) > 0
    return drawn
