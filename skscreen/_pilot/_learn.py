"""Learn from a pilot: the estimate before screening, the one after, and the spread between."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._validation import Array
from ._candidates import Candidates
from ._crossfit import Fitted, Sample, fit_stage, training_masks
from ._diagnostics import diagnose
from ._encoding import Encoder
from ._families import choose_family
from ._links import Link
from ._model import PilotModel, deviation, has_result, inputs_of, with_score
from ._models import Inputs, Model, default_models, weight_parameter

# The deviance that a model must save before it counts. Screening costs money, so it must show more.
# Errors in the mean pass for differences in spread, so those must show the most.
_HURDLE_BEFORE, _HURDLE_AFTER, _HURDLE_SPREAD = 2.0, 6.0, 20.0
_FEWEST_RESULTS, _FEWEST_OUTCOMES, _FEWEST_OF_A_KIND = 10, 30, 3


@dataclass(frozen=True)
class Pilot:
    """Everything that learning depends on, which makes it the key of the cache."""

    frame: pd.DataFrame
    y: Array
    weight: Array
    as_utility: bool
    group_column: Hashable
    group: Array
    labels: list[Hashable]
    revealed: list[Hashable]
    estimator: Any
    family: str
    splits: Any
    seed: int | None


def learn(pilot: Pilot, *, n_jobs: int | None, verbose: int) -> PilotModel:
    """Fit the stages and choose the family."""
    seed = int(np.random.default_rng().integers(2**31 - 1)) if pilot.seed is None else pilot.seed
    if np.isnan(pilot.y).all():
        raise ValueError("Input y contains NaN in every row: the pilot has no screening results.")
    kept = (pilot.weight > 0) & ~np.isnan(pilot.y)
    frame, revealed, n_groups = pilot.frame[kept], pilot.revealed, len(pilot.labels)
    screened = has_result(frame, revealed) if revealed else np.ones(len(frame), dtype=bool)
    _check_size(pilot.y[kept], screened, bool(revealed))
    link, origin, unit = _working_scale(pilot, kept)
    y, group = (pilot.y[kept] - origin) / unit, pilot.group[kept]
    fold, train = training_masks(pilot.splits, kept, [y, group, screened], seed)
    sample = Sample(y, pilot.weight[kept], group, fold, train).subset(np.ones(len(y), dtype=bool))
    seen, rows = sample.subset(screened), np.flatnonzero(screened)
    fit = partial(fit_stage, n_groups=n_groups, n_jobs=n_jobs, verbose=verbose)
    candidates = Candidates(
        pilot.estimator, frame, revealed, pilot.group_column, rows, link, y, seed
    )

    known = Encoder(frame, candidates.before, pilot.group_column)
    inputs = inputs_of(known, frame)
    before = fit(
        link, candidates.for_stage(inputs, y, after=False), inputs, sample, hurdle=_HURDLE_BEFORE
    )
    everything, after, refinement, result = None, None, None, seen.y
    score, checked_before, checked_after = before.score, before.checked, y.copy()
    if revealed:
        everything = Encoder(frame.iloc[rows], list(frame.columns), pilot.group_column)
        full = inputs_of(everything, frame.iloc[rows])
        kinds = candidates.for_stage(full, seen.y, after=True)
        after = fit(link, kinds, full, seen, hurdle=_HURDLE_AFTER, base=score[rows])
        result = link.inverse(after.score)
        checked_after[rows] = link.inverse(after.checked - score[rows] + checked_before[rows])
    if after and after.stage.calibration.blend.any() and pilot.estimator is None:
        # The estimate before screening should be the mean of the one after it, which is also a
        # far less noisy target than y. It counts as far as the pilot was screened.
        ridge, _, kernel, _, trees = default_models(link, inputs, result, seed)
        target = seen._replace(y=result)
        refinement = fit(
            link,
            [ridge, kernel, trees],
            inputs[rows],
            target,
            hurdle=_HURDLE_BEFORE,
            base=score[rows],
        )
        shift = screened.mean() * (_everywhere(refinement, inputs, group, rows, score) - score)
        score, checked_before = score + shift, checked_before + shift

    mean, std, spread = link.inverse(score), np.zeros(len(y)), None
    change = (result - mean[rows]) ** 2 / link.variance(mean[rows])
    spread_unit = float(np.average(change, weights=seen.weight))
    name = _family_name(pilot, link, y)
    if name == "bernoulli":
        std = np.sqrt(link.variance(mean))
    elif spread_unit > 1e-20:
        inputs, target = with_score(inputs, score), seen._replace(y=change / spread_unit)
        kinds = default_models(Link.LOG, inputs, target.y, seed)
        spread = fit(Link.LOG, kinds, inputs[rows], target, hurdle=_HURDLE_SPREAD)
        std = deviation(link, score, spread_unit * np.exp(_everywhere(spread, inputs, group, rows)))

    estimates = link.inverse(checked_before), checked_after, std
    held_out = {"group": seen.group, "mean": mean[rows], "std": std[rows], "result": result}
    return PilotModel(
        link=link,
        origin=origin,
        unit=unit,
        revealed=revealed,
        known=known,
        everything=everything,
        before=before.stage,
        after=after.stage if after else None,
        refinement=refinement.stage if refinement else None,
        refined_share=float(screened.mean()),
        spread=spread.stage if spread else None,
        spread_unit=spread_unit,
        family=choose_family(
            name, link is Link.LOGIT, mean[rows], std[rows], result, seen, n_groups
        ),
        diagnostics=diagnose(
            link, sample, screened, *estimates, pilot.labels, origin=origin, unit=unit
        ),
        held_out=pd.DataFrame(held_out).assign(weight=seen.weight),
        notes=_notes(pilot),
    )


def _everywhere(
    fitted: Fitted, inputs: Inputs, group: Array, rows: Array, base: Array | float = 0.0
) -> Array:
    """Score every pilot row: out of fold in the `rows` that the stage learned from."""
    score = fitted.stage(inputs, group, base)
    score[rows] = fitted.score
    return score


def _check_size(y: Array, screened: Array, has_outcomes: bool) -> None:
    fewest = _FEWEST_OUTCOMES if has_outcomes else _FEWEST_RESULTS
    if screened.sum() < fewest:
        raise ValueError(
            f"The pilot is too small: it has {screened.sum()} sample(s) with a screening result, "
            f"and needs at least {fewest}. Screen more applicants at random; a few hundred is a "
            "good start."
        )
    values, counts = np.unique(y[screened], return_counts=True)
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


def _working_scale(pilot: Pilot, kept: Array) -> tuple[Link, float, float]:
    """Return the link, and the origin and unit that make y a probability or standardise it."""
    y, weight = pilot.y[kept], pilot.weight[kept]
    two_valued = len(np.unique(y)) == 2
    if pilot.as_utility and two_valued:
        return Link.LOGIT, float(y.min()), float(np.ptp(y))
    if not pilot.as_utility:
        return Link.LOGIT, 0.0, 1.0
    if pilot.family == "beta" and y.min() >= 0 and y.max() <= 1:
        return Link.LOGIT, 0.0, 1.0
    if pilot.family in ("beta", "bernoulli"):
        raise ValueError(
            f'distribution="{pilot.family}" needs outcomes or probabilities, but y is a utility '
            f'from {y.min():g} to {y.max():g}. Use "normal", "empirical" or "auto".'
        )
    mean = float(np.average(y, weights=weight))
    return Link.IDENTITY, mean, float(np.sqrt(np.average((y - mean) ** 2, weights=weight)))


def _family_name(pilot: Pilot, link: Link, y: Array) -> str:
    reveals_truth = not pilot.revealed and link is Link.LOGIT and np.isin(y, (0, 1)).all()
    return "bernoulli" if reveals_truth and pilot.family == "auto" else pilot.family


def _notes(pilot: Pilot) -> list[str]:
    """List the warnings. They are kept with the model, so that a cached fit repeats them."""
    notes, estimator = [], pilot.estimator
    if not pilot.revealed and pilot.family != "bernoulli" and pd.Series(pilot.y).nunique() == 2:
        notes.append(
            "y has two values and screening_features is None, which says that screening reveals "
            'the truth. If it does, pass distribution="bernoulli". If y is the later outcome, '
            "name the columns that screening reveals in screening_features."
        )
    weighted = np.ptp(pilot.weight[pilot.weight > 0]) > 0
    if (
        weighted
        and estimator is not None
        and not (Model(estimator).frozen or weight_parameter(estimator))
    ):
        notes.append("The estimator takes no sample_weight, so only its recalibration is weighted.")
    return notes
