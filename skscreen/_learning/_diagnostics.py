"""The table that says how far the pilot can be trusted, group by group."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from .._labels import group_index
from .._validation import Array
from ._calibration import ENOUGH_ROWS
from ._crossfit import Sample
from ._links import Link


def diagnose(
    link: Link,
    sample: Sample,
    screened: Array,
    before: Array,
    after: Array,
    std: Array,
    labels: Sequence[Hashable],
    *,
    origin: float,
    unit: float,
) -> pd.DataFrame:
    """Compare out-of-fold estimates with y. `origin` and `unit` lead back to y's own scale."""
    factor = 1.0 if link is Link.LOGIT else 2 * unit**2
    loss_before, loss_after = (factor * link.loss(sample.y, x) for x in (before, after))
    table = []
    for group in range(len(labels)):
        rows = np.flatnonzero(sample.group == group)
        seen = rows[screened[rows]]

        def mean(values: Array, among: Array) -> float:
            return (
                float(np.average(values[among], weights=sample.weight[among]))
                if len(among)
                else np.nan
            )

        gain, share = (
            mean(loss_before - loss_after, seen),
            sample.weight[seen] / (sample.weight[seen].sum() or 1),
        )
        error = np.linalg.norm(share * ((loss_before - loss_after)[seen] - gain))
        bins = np.array_split(rows[np.argsort(before[rows])], np.clip(len(rows) // 100, 1, 5))
        table.append(
            {
                "pilot_size": len(rows),
                "screened": len(seen),
                "loss_before": mean(loss_before, seen if len(seen) else rows),
                "loss_after": mean(loss_after, seen),
                "observed": origin + unit * mean(sample.y, rows),
                "predicted": origin + unit * mean(before, rows),
                "calibration_error": abs(unit)
                * np.mean([abs(mean(sample.y - before, b)) for b in bins]),
                "spread": abs(unit) * np.sqrt(mean(std**2, rows)),
                "informative": bool(
                    len(seen) >= ENOUGH_ROWS and gain > 2 * error and std[rows].any()
                ),
            }
        )
    return pd.DataFrame(table, index=group_index(labels))
