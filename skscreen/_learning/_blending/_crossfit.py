"""Cross-fitting: calibration sees only scores from models that never saw the row."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from ..._model._grouping import ENOUGH_ROWS
from ..._model._inputs import Inputs
from ..._model._links import Link
from ..._model._stages import Calibration, Scoring, Stage
from ..._parallel import run_jobs
from ..._validation import Array
from .._pilot import Sample
from ._bending import bend_of
from ._calibration import Base, Hurdle, calibrate, loss_and_slope, rescaled

# The log loss that each further step of a path must save. With few rows, luck saves as much.
_STEP_COST = 0.5


class Learner(Protocol):
    """A model with a path of one or more steps, of which the best is kept."""

    @property
    def frozen(self) -> bool:
        """Whether it is the user's own fitted score, which may run either way."""

    @property
    def linear(self) -> bool:
        """Whether it is known to be linear in the columns."""

    def fit(self, link: Link, inputs: Inputs, sample: Sample) -> Self:
        """Return a fitted copy."""

    def scores(self, link: Link, inputs: Inputs) -> Array:
        """Return (n, n_steps), on the link's scale."""

    def ending_at(self, step: int) -> Self:
        """Return an unfitted copy that predicts one step alone."""

    def scorer(self, link: Link) -> Scoring:
        """Return what a fitted model of one step has learned."""


class CrossFit(NamedTuple):
    """A stage, with its out-of-fold scores."""

    stage: Stage
    score: Array
    checked: Array  # with the calibration cross-fitted too, if that was asked for

    def extended(self, rows: Array, inputs: Inputs, group: Array, base: Array) -> CrossFit:
        """Add scores for the rows that were not learned from. `rows` marks those that were."""
        score, checked = np.empty((2, len(rows)))
        score[rows], checked[rows] = self.score, self.checked
        if (rest := ~rows).any():
            score[rest] = checked[rest] = self.stage(inputs[rest], group[rest], base[rest])
        return CrossFit(self.stage, score, checked)


class Tried(NamedTuple):
    """The best step of one model's path."""

    model: Learner
    score: Array  # out of fold
    slope: float  # that calibrates it
    loss: float  # once it is calibrated


@dataclass(frozen=True)
class CrossFitter:
    """What all the stages of one fit share."""

    n_groups: int
    n_jobs: int | None
    verbose: int

    def fit(
        self,
        link: Link,
        models: list[Learner],
        inputs: Inputs,
        sample: Sample,
        *,
        hurdle: Hurdle,
        base: Base | None = None,
        check: bool = False,
        bend_hurdle: float | None = None,
    ) -> CrossFit:
        """Cross-fit the models, and blend them."""
        tried = self.cross_fit(link, models, inputs, sample)
        return self.blend(
            link,
            tried,
            inputs,
            sample,
            hurdle=hurdle,
            base=base,
            check=check,
            bend_hurdle=bend_hurdle,
        )

    def cross_fit(
        self, link: Link, models: list[Learner], inputs: Inputs, sample: Sample
    ) -> list[Tried]:
        """Score each row by models that never saw it, and keep the best step of each path."""
        folds = np.unique(sample.fold).tolist()
        if not all(sample.train[i].any() for i in folds):
            raise ValueError(
                "One fold of the allocator's cv holds all the screened rows that have an outcome. "
                "Use shuffled folds, and if you pass groups, have such rows in more of them."
            )
        held_out = self._held_out(link, models, inputs, sample, folds)
        return [_best_step(link, *pair, sample) for pair in zip(models, held_out, strict=True)]

    def blend(
        self,
        link: Link,
        best: list[Tried],
        inputs: Inputs,
        sample: Sample,
        *,
        hurdle: Hurdle,
        base: Base | None,
        check: bool,
        bend_hurdle: float | None,
    ) -> CrossFit:
        """Blend the out-of-fold scores, and refit on every row the models that have a share."""
        if len(sample) < ENOUGH_ROWS:  # they give a mean and a spread, but no more
            hurdle = Hurdle(np.inf)
        scores = np.column_stack([x.score for x in best])
        slopes = np.array([x.slope for x in best])
        linear = np.array([x.model.linear for x in best])
        offset = np.zeros(len(sample)) if base is None else base.score

        def calibrated_on(rows: Array | slice) -> Calibration:
            earlier = None if base is None else base[rows]
            found = calibrate(
                link, scores[rows] * slopes, linear, sample[rows], self.n_groups, hurdle, earlier
            )
            found = rescaled(found, slopes)
            # Scores that failed their hurdle get no second chance through a bend.
            if bend_hurdle is None or (bend_hurdle and not found.blend.any()):
                return found
            straight = found(scores[rows], sample.group[rows], offset[rows])
            return replace(found, bend=bend_of(link, straight, sample[rows], bend_hurdle))

        calibration = calibrated_on(slice(None))
        score = calibration(scores, sample.group, offset)
        checked = score.copy()
        for i in np.unique(sample.fold) if check else ():
            test, others = sample.fold == i, calibrated_on(sample.train[i])
            checked[test] = others(scores[test], sample.group[test], offset[test])

        used = np.flatnonzero(calibration.blend).tolist()
        refits = run_jobs(
            _refit, [(link, best[j].model, inputs, sample) for j in used], n_jobs=self.n_jobs
        )
        scorers = [model.scorer(link) for model in refits]
        return CrossFit(Stage(link, scorers, calibration.of_those_used()), score, checked)

    def _held_out(
        self, link: Link, models: list[Learner], inputs: Inputs, sample: Sample, folds: list[int]
    ) -> list[Array]:
        """Return each model's out-of-fold scores, with a column for each step."""
        jobs = [(link, models, inputs, sample, i) for i in folds]
        by_fold = list(
            run_jobs(
                _score_fold, jobs, n_jobs=self.n_jobs, verbose=self.verbose, label="Cross-fitting"
            )
        )
        back = np.argsort(np.argsort(sample.fold, kind="stable"))
        return [np.vstack(parts)[back] for parts in zip(*by_fold, strict=True)]


def _score_fold(
    link: Link, models: list[Learner], inputs: Inputs, sample: Sample, fold: int
) -> list[Array]:
    train, test = sample.train[fold], inputs[sample.fold == fold]
    learn = inputs[train], sample[train]
    return [model.fit(link, *learn).scores(link, test) for model in models]


def _refit(link: Link, model: Learner, inputs: Inputs, sample: Sample) -> Learner:
    return model.fit(link, inputs, sample)


def _best_step(link: Link, model: Learner, scores: Array, sample: Sample) -> Tried:
    fits = [loss_and_slope(link, score, sample, signed=model.frozen) for score in scores.T]
    step = int(np.argmin([fit.loss + _STEP_COST * step for step, fit in enumerate(fits)]))
    return Tried(model.ending_at(step), scores[:, step], fits[step].slope, fits[step].loss)
