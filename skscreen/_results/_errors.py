"""The two errors of targeting: funding the bad, and missing the good."""

from __future__ import annotations

import numpy as np

from .._tolerances import ROUNDING
from .._validation import Array


def errors(funded: Array, bad_funded: Array, good: Array) -> dict[str, Array]:
    """Return both from counts. A share of nobody is NaN."""

    def share(part: Array, whole: Array) -> Array:
        return np.clip(part / np.where(whole > ROUNDING, whole, np.nan), 0, 1)

    return {
        "inclusion_error": share(bad_funded, funded),
        "exclusion_error": 1 - share(funded - bad_funded, good),
    }
