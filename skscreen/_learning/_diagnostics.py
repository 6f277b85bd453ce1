"""The table that says how far the pilot can be trusted, group by group."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._labels import members_of
from .._validation import Array
from ._calibration import ENOUGH_ROWS
from ._links import Link, Scale
from ._pilot import Sample

_ROWS_IN_A_BIN, _MOST_BINS = 100, 5  # for the calibration error


@dataclass(frozen=True)
class Checked:
    """Each pilot row's estimates, from models and calibrations that never saw it."""

    before: Array
    after: Array  # meaningful where the row was screened
    std: Array
    screened: Array


def diagnose(scale: Scale, sample: Sample, checked: Checked, n_groups: int) -> dict[str, Array]:
    """Compare the estimates with y, in y's own units. Return the table's columns."""
    link, group, screened = scale.link, sample.group, checked.screened
    factor = 1.0 if link is Link.LOGIT else 2 * scale.unit**2
    loss_before, loss_after = (
        factor * link.loss(sample.y, x) for x in (checked.before, checked.after)
    )
    n_screened = np.bincount(group[screened], minlength=n_groups)

    def mean(values: Array, among: Array | bool = True) -> Array:
        weight = sample.weight * among
        total, size = (np.bincount(group, x, n_groups) for x in (weight * values, weight))
        return np.divide(total, size, out=np.full(n_groups, np.nan), where=size > 0)

    gain = mean(loss_before - loss_after, screened)
    share = sample.weight * screened
    share /= np.bincount(group, share, n_groups)[group] + ~screened
    error = _standard_errors(
        share * np.nan_to_num(loss_before - loss_after - gain[group]), sample, n_groups
    )
    spread = np.sqrt(mean(checked.std**2))
    return {
        "pilot_size": np.bincount(group, minlength=n_groups),
        "screened": n_screened,
        "loss_before": mean(loss_before, screened | (n_screened == 0)[group]),
        "loss_after": mean(loss_after, screened),
        "observed": scale.to_y(mean(sample.y)),
        "predicted": scale.to_y(mean(checked.before)),
        "calibration_error": abs(scale.unit)
        * _calibration_errors(sample, checked.before, n_groups),
        "spread": abs(scale.unit) * spread,
        "informative": spread > 0,
        "significant": (n_screened >= ENOUGH_ROWS) & (gain > 2 * error) & (spread > 0),
    }


def _standard_errors(errors: Array, sample: Sample, n_groups: int) -> Array:
    """Return the standard error of each group's sum. A cluster's rows err together."""
    cells, cell = np.unique(sample.cluster * n_groups + sample.group, return_inverse=True)
    return np.sqrt(np.bincount(cells % n_groups, np.bincount(cell, errors) ** 2, n_groups))


def _calibration_errors(sample: Sample, estimate: Array, n_groups: int) -> Array:
    errors, excess = np.full(n_groups, np.nan), sample.weight * (sample.y - estimate)
    for group, rows in enumerate(members_of(sample.group, n_groups)):
        if len(rows):
            n_bins = min(max(len(rows) // _ROWS_IN_A_BIN, 1), _MOST_BINS)
            bins = np.array_split(rows[np.argsort(estimate[rows])], n_bins)
            errors[group] = (
                sum(abs(excess[b].sum() / sample.weight[b].sum()) for b in bins) / n_bins
            )
    return errors
