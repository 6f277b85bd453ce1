"""What can be learned from who was funded, where only the funded have outcomes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._validation import Array
from ._calibration import ENOUGH_ROWS, Hurdle
from ._crossfit import Fitted, Learner, Stage
from ._defaults import for_funding
from ._inputs import Inputs
from ._links import Link
from ._pilot import Sample
from ._study import Study

_HURDLE = Hurdle(least=1)
_NEXT_TO_NEVER = 0.05  # a chance of having been funded, below which a model only extrapolates
# Outcomes vouch for the score only in the range of the funded, and so many standard deviations
# below it. Trees put those whom a hard rule declined arbitrarily far down.
_REACH = 2


@dataclass(frozen=True)
class EarlierScore:
    """How readily the earlier policy funded such an applicant, as one more model of the outcome.

    Every row shows whether it was funded, but few show a bad outcome. So if that policy knew
    something, this finds the columns that matter far better than the outcomes can.
    """

    stage: Stage
    lowest: float
    held_out: Array | None  # for the pilot's own rows, while the blend is being learned
    frozen = False
    linear = True  # in the sense that counts for a blend: rare outcomes cannot have misled it

    @classmethod
    def learned(cls, study: Study, model: Learner, inputs: Inputs) -> EarlierScore | None:
        """Fit a model to who was funded among the screened, unless too few were declined."""
        funded = _funding(study)
        if model.frozen or np.count_nonzero(funded.y == 0) < ENOUGH_ROWS:
            return None
        fitted = study.fitter.fit(study.link, [model], inputs, funded, hurdle=_HURDLE)
        own = fitted.score[funded.y == 1]
        lowest = float(own.min() - _REACH * own.std())
        return cls(fitted.stage, lowest, fitted.score)

    def fit(self, link: Link, inputs: Inputs, sample: Sample) -> Self:
        """Return the score as it is. It never sees an outcome."""
        return self

    def scores(self, link: Link, inputs: Inputs) -> Array:
        """Return the score as a path of one step."""
        if self.held_out is None:
            score = self.stage(inputs, np.zeros(len(inputs), dtype=int))
        else:
            score = self.held_out[inputs.positions]
        return np.maximum(score, self.lowest)[:, None]

    def ending_at(self, step: int) -> Self:
        """Return the score itself, which has one step."""
        return self


def for_new_rows(fitted: Fitted) -> Stage:
    """Return a stage in which any earlier score is worked out, and no longer looked up."""
    models = [
        replace(model, held_out=None) if isinstance(model, EarlierScore) else model
        for model in fitted.stage.models
    ]
    return replace(fitted.stage, models=models)


def next_to_never_funded(study: Study, inputs: Inputs) -> Array:
    """Mark the screened rows whose like have next to no outcomes, out of fold."""
    funded = _funding(study)
    models = for_funding(funded.y, study.seed)
    fitted = study.fitter.fit(Link.LOGIT, models, inputs, funded, hurdle=_HURDLE)
    return Link.LOGIT.inverse(fitted.score) < _NEXT_TO_NEVER


def _funding(study: Study) -> Sample:
    """Return the screened rows as one group, with whether each has an outcome as y."""
    everyone = np.zeros_like(study.sample.group)
    return replace(study.sample, y=study.seen * 1.0, group=everyone).subset(study.screened)
