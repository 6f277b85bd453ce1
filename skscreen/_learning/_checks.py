"""Refuse a hopeless pilot, and word the warnings about a doubtful one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._tables._encoding import is_filled
from .._validation import Array, plain
from ._calibration import ENOUGH_ROWS
from ._models import Model, weight_parameter

if TYPE_CHECKING:
    from ._learn import Pilot

_FEWEST_RESULTS, _FEWEST_OF_A_KIND = 10, 3


def check_size(y: Array, has_outcomes: bool) -> None:
    """Check the y of the screened rows."""
    fewest = ENOUGH_ROWS if has_outcomes else _FEWEST_RESULTS
    if len(y) < fewest:
        raise ValueError(
            f"The pilot is too small: it has {len(y)} sample(s) with a screening result, and needs "
            f"at least {fewest}. Screen more applicants at random; a few hundred is a good start."
        )
    values, counts = np.unique(y, return_counts=True)
    if len(values) == 1:
        raise ValueError(
            f"The pilot has one outcome only (one class): y is {values[0]:g} in every screened "
            "row. Nothing can be learned from that; add applicants with other outcomes."
        )
    if has_outcomes and len(values) == 2 and counts.min() < _FEWEST_OF_A_KIND:
        raise ValueError(
            f"The pilot is too small: only {counts.min()} screened row(s) have the rarer outcome, "
            f"and at least {_FEWEST_OF_A_KIND} are needed. Screen more applicants."
        )


def doubts(pilot: Pilot) -> Iterator[str]:
    """Yield the warnings. They are kept with the model, so that a cached fit repeats them."""
    if not pilot.revealed and pilot.family != "bernoulli" and pd.Series(pilot.y).nunique() == 2:
        yield (
            "y has two values and screening_features is None, which says that screening reveals "
            'the truth. If it does, pass distribution="bernoulli". If y is the later outcome, '
            "name the columns that screening reveals in screening_features."
        )
    estimator, weighted = pilot.estimator, np.ptp(pilot.weight[pilot.weight > 0]) > 0
    learns = estimator is not None and not Model(estimator).frozen
    if weighted and learns and not weight_parameter(estimator):
        yield "The estimator takes no sample_weight, so only its recalibration is weighted."
    for column, value in _placeholders(pilot.frame[pilot.revealed]):
        yield (
            f"The screening column {column!r} holds {plain(value)!r} in many rows that look "
            "unscreened, and they count as screened. If they were not, leave it empty there, and "
            "do not impute it in an earlier step."
        )
        break


def _placeholders(results: pd.DataFrame) -> Iterator[tuple[object, object]]:
    """Yield columns with a value that seems to stand for "not screened"."""
    filled = np.array([is_filled(results[name]) for name in results])
    for own, name in zip(filled, results, strict=True):
        alone = results[name][own & (filled.sum(axis=0) == 1)]
        if len(filled) > 1 and len(alone) > 0.1 * len(results) and alone.nunique() == 1:
            yield name, alone.iloc[0]
        # An imputed mean or median is one value, amid the range of a continuous column.
        if results[name].dtype.kind == "f" and len(counts := results[name].value_counts()) > 20:
            inside = counts.index.min() < counts.index[0] < counts.index.max()
            spike = counts.iloc[0] > max(0.2 * len(results), 20 * counts.iloc[1])
            if inside and spike and counts.index[0] != 0:
                yield name, counts.index[0]
