"""What the pilot taught, applied to new applicants."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._tables._encoding import Encoder, is_filled
from .._validation import Array, chunks
from ..distributions import Distribution
from ._crossfit import Stage
from ._families import Family
from ._links import Link
from ._models import Inputs
from ._spread import Spread

_CHUNK = 50_000  # rows encoded at one time


@dataclass(frozen=True)
class PilotModel:
    """Estimates are on a working scale: y is ``origin + unit * estimate``."""

    link: Link
    origin: float
    unit: float
    revealed: list[Hashable]  # the screening columns
    known: Encoder
    everything: Encoder | None
    before: Stage
    after: Stage | None
    refinement: Stage | None
    refined_share: float
    spread: Spread | None  # None where screening reveals the outcome itself
    family: Family
    diagnostics: pd.DataFrame
    held_out: pd.DataFrame  # each screened pilot row's group, estimate, std, result and weight
    notes: list[str]

    def estimate(self, frame: pd.DataFrame, group: Array, screenable: Array) -> tuple[Array, Array]:
        """Return each applicant's estimate, and the standard deviation of what screening reveals.

        The screening columns are read only where an applicant is not screenable.
        """
        mean, std = np.empty(len(frame)), np.zeros(len(frame))
        for chunk in chunks(len(frame), _CHUNK):
            part, codes, open_ = frame.iloc[chunk], group[chunk], screenable[chunk]
            inputs = inputs_of(self.known, part.drop(columns=self.revealed, errors="ignore"))
            score = first = self.before(inputs, codes)
            if self.refinement is not None:
                score = first + self.refined_share * (self.refinement(inputs, codes, first) - first)
            if self.spread is not None and open_.any():
                rows = np.flatnonzero(open_)
                std[rows + chunk.start] = self.spread(inputs[rows], codes[rows], score[rows])
            if self.after is not None and not open_.all():
                rows = np.flatnonzero(~open_)
                rows = rows[has_result(part.iloc[rows], self.revealed)]
                score[rows] = self._after(part.iloc[rows], codes[rows], first[rows])
            mean[chunk] = self.link.inverse(score)
        if self.spread is None:
            std = screenable * np.sqrt(mean * (1 - mean))
        return mean, std

    def distribution(
        self, mean: Array, std: Array, group: Array, base: Array | float, slope: Array | float
    ) -> Distribution:
        """Return the distribution of ``base + slope * y``, from what `estimate` gave."""
        zero = base + slope * self.origin
        return self.family.build(mean, std, group, zero, zero + slope * self.unit)

    def reveal(self, frame: pd.DataFrame, group: Array) -> Array:
        """Return the post-screening estimate of y, or NaN where the screening columns are empty."""
        result, filled = (
            np.full(len(frame), np.nan),
            np.flatnonzero(has_result(frame, self.revealed)),
        )
        for chunk in chunks(len(filled), _CHUNK):
            rows = filled[chunk]
            part = frame.iloc[rows]
            score = self.before(
                inputs_of(self.known, part.drop(columns=self.revealed)), group[rows]
            )
            result[rows] = self.link.inverse(self._after(part, group[rows], score))
        return self.origin + self.unit * result

    def _after(self, frame: pd.DataFrame, group: Array, score: Array) -> Array:
        assert self.after is not None
        assert self.everything is not None
        return self.after(inputs_of(self.everything, frame), group, score) if len(frame) else score


def inputs_of(encoder: Encoder, frame: pd.DataFrame) -> Inputs:
    """Pair a frame with its encoding."""
    return Inputs(frame, encoder.matrix(frame), encoder.names)


def has_result(frame: pd.DataFrame, revealed: list[Hashable]) -> Array:
    """Mark the rows in which any screening column is filled."""
    return np.any([is_filled(frame[column]) for column in revealed], axis=0)
