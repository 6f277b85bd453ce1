"""Cross-fitting: calibration sees only scores from models that never saw the row."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import check_cv

from .._parallel import run_jobs
from .._validation import Array, as_count
from ._calibration import ENOUGH_ROWS, Calibration, calibrate, loss_and_slope
from ._links import Link
from ._models import Inputs, Model


def given_splits(cv: Any, X: Any, y: Array) -> int | list[tuple[Array, Array]]:
    """Return a number of folds, or the user's splits once they are checked."""
    if cv is None or isinstance(cv, numbers.Number):
        return as_count(5 if cv is None else cv, "cv", minimum=2)
    labels = np.nan_to_num(y, nan=-1)
    splits = [(np.asarray(a), np.asarray(b)) for a, b in check_cv(cv).split(X, labels)]
    tested = np.sort(np.concatenate([test for _, test in splits]))
    if not np.array_equal(tested, np.arange(len(y))) or any(np.isin(b, a).any() for a, b in splits):
        raise ValueError("cv must hold out every pilot row exactly once, as KFold does.")
    return splits


def training_masks(
    splits: int | list[tuple[Array, Array]], kept: Array, strata: list[Array], seed: int
) -> tuple[Array, Array]:
    """Return each kept row's fold, and for each fold the rows that it may learn from."""
    n = int(kept.sum())
    if isinstance(splits, int):
        # Dealing sorted rows out in turn balances every stratum, however small.
        order = np.lexsort([np.random.default_rng(seed).random(n), *strata])
        fold = np.empty(n, dtype=int)
        fold[order] = np.arange(n) % splits
        return fold, fold != np.arange(splits)[:, None]
    fold, train = np.empty(len(kept), dtype=int), np.zeros((len(splits), len(kept)), dtype=bool)
    for i, (learn, test) in enumerate(splits):
        fold[test], train[i, learn] = i, True
    return fold[kept], train[:, kept]


class Sample(NamedTuple):
    """The rows that one stage learns from."""

    y: Array
    weight: Array
    group: Array
    fold: Array
    train: Array  # (n_folds, n)

    def subset(self, rows: Array) -> Sample:
        """Keep some rows. Weights then add up to the effective sample size."""
        weight = self.weight[rows]
        weight = weight * weight.sum() / (weight**2).sum()
        return Sample(self.y[rows], weight, self.group[rows], self.fold[rows], self.train[:, rows])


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


def fit_stage(
    link: Link,
    kinds: list[list[Model]],
    inputs: Inputs,
    sample: Sample,
    n_groups: int,
    *,
    hurdle: float,
    base: Array | None = None,
    **options: Any,
) -> Fitted:
    """Cross-fit the candidates, blend the best of each kind, and refit those on every row."""
    y, weight, group, fold, train = sample
    if _too_few(inputs, y):
        hurdle = np.inf
    folds = [i for i in range(len(train)) if (fold == i).any()]
    if not all(train[i].any() for i in folds):
        raise ValueError("One fold of cv holds all the screened rows. Use shuffled folds.")
    cells = [(j, i) for j in range(len(kinds)) for i in folds]
    jobs = [(link, kinds[j], inputs, sample, i) for j, i in cells]
    held_out = [np.zeros((len(y), len(kind))) for kind in kinds]
    for (j, i), scores in zip(
        cells, run_jobs(_held_out, jobs, label="Cross-fitting", **options), strict=True
    ):
        held_out[j][fold == i] = scores

    chosen, columns, slopes = [], [], np.zeros(len(kinds))
    for j, (kind, scores) in enumerate(zip(kinds, held_out, strict=True)):
        # A user's own score may run either way, as a risk of default does.
        fits = [loss_and_slope(link, score, y, weight, signed=kind[0].frozen) for score in scores.T]
        best = fits.index(min(fits))
        chosen.append(kind[best])
        columns.append(scores[:, best])
        slopes[j] = fits[best][1]
    scores = np.column_stack(columns)

    def blend(rows: Array) -> Calibration:
        earlier = None if base is None else base[rows]
        part = scores[rows] * slopes, y[rows], weight[rows], group[rows]
        return calibrate(link, *part, n_groups, hurdle=hurdle, base=earlier).rescaled(slopes)

    calibration, offset = (
        blend(np.ones(len(y), dtype=bool)),
        np.zeros(len(y)) if base is None else base,
    )
    checked = np.zeros(len(y))
    for i in folds:
        checked[fold == i] = blend(train[i])(scores, group, offset)[fold == i]

    used = np.flatnonzero(calibration.blend).tolist()
    refits = [(chosen[j], link, inputs, y, weight) for j in used]
    fitted = dict(zip(used, run_jobs(Model.fit, refits, n_jobs=options["n_jobs"]), strict=True))
    stage = Stage(link, [fitted.get(j) for j in range(len(chosen))], calibration)
    return Fitted(stage, calibration(scores, group, offset), checked)


def _too_few(inputs: Inputs, y: Array) -> bool:
    """Tell whether the rows can give a mean and a spread, but no more.

    Copies of a few rows are no better, once there are enough columns to tell those rows apart.
    """
    if len(y) < ENOUGH_ROWS:
        return True
    distinct = (~pd.DataFrame(np.column_stack([inputs.matrix, y])).duplicated()).sum()
    return bool(distinct < min(ENOUGH_ROWS, inputs.raw.shape[1]))


def _held_out(link: Link, models: list[Model], inputs: Inputs, sample: Sample, fold: int) -> Array:
    train, test = np.flatnonzero(sample.train[fold]), inputs[np.flatnonzero(sample.fold == fold)]
    learn = inputs[train], sample.y[train], sample.weight[train]
    return np.column_stack([model.fit(link, *learn).score(link, test) for model in models])
