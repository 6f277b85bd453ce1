"""The table that says how far the pilot can be trusted, group by group."""

from __future__ import annotations

import numpy as np

from .._arrays import ratio
from .._labels import members_of
from .._model._grouping import ENOUGH_ROWS
from .._model._links import Link, Scale
from .._problem import PilotRecord
from .._validation import Array

_ROWS_IN_A_BIN, _MOST_BINS = 100, 5  # for the calibration error


def diagnose(scale: Scale, record: PilotRecord, std: Array, n_groups: int) -> dict[str, Array]:
    """Compare the estimates with the outcomes that were seen, in y's own units."""
    seen = ~np.isnan(record.outcome)
    pilot, std, link = record[seen], std[seen], scale.link
    group, screened = pilot.group, ~np.isnan(pilot.after)
    factor = 1.0 if link is Link.LOGIT else 2 * scale.unit**2
    loss_before, loss_after = (
        factor * link.loss(pilot.outcome, x) for x in (pilot.before, pilot.final)
    )
    n_screened = np.bincount(group[screened], minlength=n_groups)

    def mean(values: Array, among: Array | bool = True) -> Array:
        weight = pilot.weight * among
        total, size = (np.bincount(group, x, n_groups) for x in (weight * values, weight))
        return ratio(total, size, np.nan)

    gain = mean(loss_before - loss_after, screened)
    share = pilot.weight * screened
    share /= np.bincount(group, share, n_groups)[group] + ~screened
    error = _standard_errors(
        share * np.nan_to_num(loss_before - loss_after - gain[group]), pilot, n_groups
    )
    spread = np.sqrt(mean(std**2))
    return {
        "pilot_size": np.bincount(record.group, minlength=n_groups),
        "screened": n_screened,
        "loss_before": mean(loss_before, screened | (n_screened == 0)[group]),
        "loss_after": mean(loss_after, screened),
        "observed": scale.to_y(mean(pilot.outcome)),
        "predicted": scale.to_y(mean(pilot.before)),
        "calibration_error": abs(scale.unit) * _calibration_errors(pilot, n_groups),
        "spread": abs(scale.unit) * spread,
        "informative": spread > 0,
        "significant": (n_screened >= ENOUGH_ROWS) & (gain > 2 * error) & (spread > 0),
    }


def _standard_errors(errors: Array, pilot: PilotRecord, n_groups: int) -> Array:
    """Return the standard error of each group's sum. A cluster's rows err together."""
    cells, cell = np.unique(pilot.cluster * n_groups + pilot.group, return_inverse=True)
    return np.sqrt(np.bincount(cells % n_groups, np.bincount(cell, errors) ** 2, n_groups))


def _calibration_errors(pilot: PilotRecord, n_groups: int) -> Array:
    errors = np.full(n_groups, np.nan)
    excess = pilot.weight * (pilot.outcome - pilot.before)
    for group, rows in enumerate(members_of(pilot.group, n_groups)):
        if len(rows):
            n_bins = min(max(len(rows) // _ROWS_IN_A_BIN, 1), _MOST_BINS)
            bins = np.array_split(rows[np.argsort(pilot.before[rows])], n_bins)
            errors[group] = sum(abs(excess[b].sum() / pilot.weight[b].sum()) for b in bins) / n_bins
    return errors
