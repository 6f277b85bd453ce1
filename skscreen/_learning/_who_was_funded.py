"""What can be learned from who was funded, where only the funded have outcomes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._model._grouping import ENOUGH_ROWS
from .._model._inputs import Changed, Inputs
from .._model._links import Link
from .._model._stage_scorers import EstimatorError
from .._model._stages import EarlierScore, Stage
from .._validation import Array
from ._blending._calibration import Hurdle
from ._blending._crossfit import CrossFit, Learner, Tried
from ._builtin._menu import for_funding
from ._pilot import Sample
from ._study import Study

_HURDLE = Hurdle(least=1)
_NEXT_TO_NEVER = 0.05  # a chance of having been funded, below which a model only extrapolates
# Outcomes vouch for the score only in the range of the funded, and so many standard deviations
# below it. Trees put those whom a hard rule declined arbitrarily far down.
_REACH = 2
_AS_GOOD = 2.0  # a difference in log likelihood that luck often makes


@dataclass(frozen=True)
class _HeldOutScore:
    """The earlier policy's score for the pilot's own rows, as one more model of the outcome.

    Every row shows whether it was funded, but few show a bad outcome. So if that policy knew
    something, this finds the columns that matter far better than the outcomes can.
    """

    for_new_rows: EarlierScore
    held_out: Array
    frozen = False
    linear = True  # in the sense that counts for a blend: rare outcomes cannot have misled it

    def __call__(self, link: Link, inputs: Inputs | Changed) -> Array:
        assert isinstance(inputs, Inputs)
        return np.maximum(self.held_out[inputs.positions], self.for_new_rows.lowest)

    def fit(self, link: Link, inputs: Inputs, sample: Sample) -> Self:
        return self  # it never sees an outcome

    def scores(self, link: Link, inputs: Inputs) -> Array:
        return self(link, inputs)[:, None]

    def ending_at(self, step: int) -> Self:
        return self

    def scorer(self, link: Link) -> Self:
        return self


def earlier_score(
    study: Study, rivals: list[Tried], inputs: Inputs, outcomes: Sample, *, model: Learner
) -> list[Tried]:
    """Fit a model to who was funded. Return it if it foretells outcomes as well as its rivals.

    `inputs` are those of all the screened rows, and `outcomes` of the funded among them.
    """
    funded = _funding(study)
    seen = funded.y == 1
    if model.frozen or np.count_nonzero(~seen) < ENOUGH_ROWS:
        return []
    try:
        fitted = study.fitter.fit(study.link, [model], inputs, funded, hurdle=_HURDLE)
    except EstimatorError:  # it was set up for the outcomes, as a resampler's ratio is
        return []
    lowest = float(fitted.score[seen].min() - _REACH * fitted.score[seen].std())
    score = _HeldOutScore(EarlierScore(fitted.stage, lowest), fitted.score)
    (tried,) = study.fitter.cross_fit(study.link, [score], inputs[seen], outcomes)
    is_borne_out = tried.slope > 0 and tried.loss < min(x.loss for x in rivals) + _AS_GOOD
    return [tried] if is_borne_out else []


def for_new_rows(fitted: CrossFit) -> Stage:
    """Return a stage in which any earlier score is worked out, and no longer looked up."""
    scorers = [x.for_new_rows if isinstance(x, _HeldOutScore) else x for x in fitted.stage.scorers]
    return replace(fitted.stage, scorers=scorers)


def next_to_never_funded(study: Study, inputs: Inputs) -> Array:
    """Mark the screened rows whose like have next to no outcomes, out of fold."""
    return without_their_like(study, inputs, _funding(study))


def without_their_like(study: Study, inputs: Inputs, sample: Sample) -> Array:
    """Mark the rows among whose like a y of 1 is next to unknown, out of fold."""
    models = for_funding(sample.y, study.seed)
    score = study.fitter.fit(Link.LOGIT, models, inputs, sample, hurdle=_HURDLE).score
    if not (is_rare := Link.LOGIT.inverse(score) < _NEXT_TO_NEVER).any():
        return is_rare
    # A random pilot beside a far longer log is a small share, and still shows every kind of row.
    return is_rare & (sample.y[score <= np.median(score[is_rare])].sum() < ENOUGH_ROWS)


def _funding(study: Study) -> Sample:
    """Return the screened rows as one group, with whether each has an outcome as y."""
    everyone = np.zeros_like(study.sample.group)
    return replace(study.sample, y=study.seen * 1.0, group=everyone).subset(study.screened)
