"""Cross-fitting: calibration sees only scores from models that never saw the row."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._parallel import run_jobs
from .._validation import Array
from ._calibration import ENOUGH_ROWS, Calibration, calibrate, loss_and_slope
from ._inputs import Inputs
from ._links import Link
from ._models import Model
from ._pilot import Sample


@dataclass(frozen=True)
class Stage:
    """Fitted models and the calibration that blends them."""

    link: Link
    models: list[Model | None]  # None where the blend has no use for one
    calibration: Calibration

    def __call__(self, inputs: Inputs, group: Array, base: Array | float = 0.0) -> Array:
        """Return the calibrated score, on the link's scale."""
        scores = np.zeros((len(group), len(self.models)))
        for j, model in enumerate(self.models):
            if model is not None:
                scores[:, j] = model.score(self.link, inputs)
        return self.calibration(scores, group, base)


class Fitted(NamedTuple):
    """A stage, with its out-of-fold scores."""

    stage: Stage
    score: Array
    checked: Array  # with the calibration cross-fitted too, for the diagnostics


@dataclass(frozen=True)
class CrossFitter:
    """What all the stages of one fit share."""

    n_groups: int
    n_jobs: int | None
    verbose: int

    def fit(
        self,
        link: Link,
        kinds: list[list[Model]],
        inputs: Inputs,
        sample: Sample,
        *,
        hurdle: float,
        base: Array | None = None,
    ) -> Fitted:
        """Cross-fit the candidates, blend the best of each kind, and refit those on every row."""
        if len(sample) < ENOUGH_ROWS:  # they give a mean and a spread, but no more
            hurdle = np.inf
        folds = np.unique(sample.fold).tolist()
        if not all(sample.train[i].any() for i in folds):
            raise ValueError("One fold of cv holds all the screened rows. Use shuffled folds.")
        held_out = self._held_out(link, kinds, inputs, sample, folds)

        chosen, scores, slopes = [], np.zeros((len(sample), len(kinds))), np.zeros(len(kinds))
        for j, (kind, tried) in enumerate(zip(kinds, held_out, strict=True)):
            # A user's own score may run either way, as a risk of default does.
            fits = [loss_and_slope(link, score, sample, signed=kind[0].frozen) for score in tried.T]
            best = fits.index(min(fits))
            chosen.append(kind[best])
            scores[:, j], (_, slopes[j]) = tried[:, best], fits[best]

        def blend(rows: Array | slice) -> Calibration:
            earlier = None if base is None else base[rows]
            found = calibrate(
                link, scores[rows] * slopes, sample[rows], self.n_groups, hurdle, earlier
            )
            return found.rescaled(slopes)

        offset = np.zeros(len(sample)) if base is None else base
        calibration, checked = blend(slice(None)), np.zeros(len(sample))
        for i in folds:
            test = sample.fold == i
            checked[test] = blend(sample.train[i])(scores[test], sample.group[test], offset[test])

        used = np.flatnonzero(calibration.blend).tolist()
        refits = run_jobs(
            Model.fit, [(chosen[j], link, inputs, sample) for j in used], n_jobs=self.n_jobs
        )
        fitted = dict(zip(used, refits, strict=True))
        stage = Stage(link, [fitted.get(j) for j in range(len(chosen))], calibration)
        return Fitted(stage, calibration(scores, sample.group, offset), checked)

    def _held_out(
        self, link: Link, kinds: list[list[Model]], inputs: Inputs, sample: Sample, folds: list[int]
    ) -> list[Array]:
        """Return the out-of-fold scores of each kind's models, as the columns of an array."""
        cells = [(j, i) for j in range(len(kinds)) for i in folds]
        jobs = [(link, kinds[j], inputs, sample, i) for j, i in cells]
        results = run_jobs(
            _score_fold, jobs, n_jobs=self.n_jobs, verbose=self.verbose, label="Cross-fitting"
        )
        held_out = [np.zeros((len(sample), len(kind))) for kind in kinds]
        for (j, i), scores in zip(cells, results, strict=True):
            held_out[j][sample.fold == i] = scores
        return held_out


def _score_fold(
    link: Link, models: list[Model], inputs: Inputs, sample: Sample, fold: int
) -> Array:
    train, test = sample.train[fold], inputs[sample.fold == fold]
    learn = inputs[train], sample[train]
    return np.column_stack([model.fit(link, *learn).score(link, test) for model in models])
