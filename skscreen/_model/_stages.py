"""The stages of a model: each blends some scorers, and calibrates them group by group."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._tables._encoding import Encoder
from .._validation import Array
from ._inputs import Changed, Inputs
from ._links import Link

Scoring = Callable[[Link, Inputs | Changed], Array]


@dataclass(frozen=True)
class Bend:
    """A rising function of a score, which is straight between these points."""

    scores: Array
    values: Array

    @property
    def slopes(self) -> Array:
        """Those of its straight pieces."""
        return np.diff(self.values) / np.diff(self.scores)


@dataclass(frozen=True)
class Calibration:
    """``(1 + trend[g]) * base + level[g] + slope[g] * (scores - centre) @ blend``, then bent."""

    level: Array
    slope: Array
    trend: Array
    centre: Array
    blend: Array
    bend: Bend | None = None

    def __call__(self, scores: Array, group: Array, base: Array | float = 0.0) -> Array:
        """Return the calibrated score."""
        signal = ((scores - self.centre) * self.blend).sum(axis=1)
        score = (1 + self.trend[group]) * base + self.level[group] + self.slope[group] * signal
        return score if self.bend is None else np.interp(score, self.bend.scores, self.bend.values)

    def of_those_used(self) -> Calibration:
        """Leave out the scores that have no share."""
        used = self.blend != 0
        return replace(self, centre=self.centre[used], blend=self.blend[used])


@dataclass(frozen=True)
class Stage:
    """Scorers, and the calibration that blends them."""

    link: Link
    scorers: list[Scoring]  # each a `StageScorer` or an `EarlierScore`
    calibration: Calibration

    def __call__(self, inputs: Inputs | Changed, group: Array, base: Array | float = 0.0) -> Array:
        """Return the calibrated score, on the link's scale."""
        scores = np.empty((len(group), len(self.scorers)), order="F")
        for j, scorer in enumerate(self.scorers):
            scores[:, j] = scorer(self.link, inputs)
        return self.calibration(scores, group, base)


@dataclass(frozen=True)
class EarlierScore:
    """How readily the policy behind the pilot funded such an applicant."""

    stage: Stage  # of one group
    lowest: float

    def __call__(self, link: Link, inputs: Inputs | Changed) -> Array:
        """Return the score."""
        return np.maximum(self.stage(inputs, np.zeros(len(inputs), dtype=int)), self.lowest)


@dataclass(frozen=True)
class After:
    """The stage after screening, which has columns of its own."""

    encoder: Encoder
    stage: Stage


@dataclass(frozen=True)
class Refinement:
    """A second look at the first estimate, and the share by which it counts."""

    stage: Stage
    share: float


@dataclass(frozen=True)
class Spread:
    """A variance for each group, times a factor that the known columns predict."""

    link: Link
    level: Array
    stage: Stage | None
    ceiling: float = 1.0  # at which chances level off

    def __call__(self, inputs: Inputs | Changed, group: Array, score: Array) -> Array:
        """Return the standard deviation, given the pre-screening score."""
        if self.stage is None:
            return self.std(group, score, 0.0)
        inputs = inputs.with_columns(score) if self.stage.scorers else inputs
        return self.std(group, score, self.stage(inputs, group))

    def std(self, group: Array, score: Array, log_factor: Array | float) -> Array:
        """Put the parts together. A probability cannot vary more than the outcome itself."""
        relative = self.level[group] * np.exp(log_factor)
        if self.link is Link.LOGIT:
            relative = np.minimum(relative, 1)
        return np.sqrt(relative * self.link.variance(self.link.inverse(score), self.ceiling))
