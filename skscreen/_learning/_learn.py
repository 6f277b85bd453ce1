"""Learn from a pilot: the estimate before screening, the one after, and the spread between."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._tables._encoding import Encoder
from .._validation import Array, draw_seed
from ._candidates import Candidates
from ._checks import check_size, doubts
from ._crossfit import Sample, fit_stage, training_masks
from ._diagnostics import diagnose
from ._families import choose_family
from ._links import Link
from ._model import PilotModel, has_result, inputs_of
from ._models import default_models
from ._spread import fit_spread

# The deviance that a model must save before it counts. Screening costs money, so it must show more.
_HURDLE_BEFORE, _HURDLE_AFTER = 2.0, 6.0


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
    seed = draw_seed(None) if pilot.seed is None else pilot.seed
    if np.isnan(pilot.y).all():
        raise ValueError("Input y contains NaN in every row: the pilot has no screening results.")
    kept = (pilot.weight > 0) & ~np.isnan(pilot.y)
    frame, revealed, n_groups = pilot.frame[kept], pilot.revealed, len(pilot.labels)
    screened = has_result(frame, revealed) if revealed else np.ones(len(frame), dtype=bool)
    check_size(pilot.y[kept][screened], bool(revealed))
    link, origin, unit = _working_scale(pilot, kept)
    y, group = (pilot.y[kept] - origin) / unit, pilot.group[kept]
    fold, train = training_masks(pilot.splits, kept, [y, group, screened], seed)
    sample = Sample(y, pilot.weight[kept], group, fold, train).subset(np.ones(len(y), dtype=bool))
    seen, rows = sample.subset(screened), np.flatnonzero(screened)
    fit = partial(fit_stage, n_groups=n_groups, n_jobs=n_jobs, verbose=verbose)
    candidates = Candidates(pilot, frame.iloc[rows], link, (origin, unit), seed)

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
    results = seen._replace(y=result)
    if after and after.stage.calibration.blend.any() and pilot.estimator is None:
        # The estimate before screening should be the mean of the one after it, which is also a
        # far less noisy target than y. It counts as far as the pilot was screened.
        ridge, _, kernel, _, trees = default_models(link, inputs, result, seed)
        kinds, base = [ridge, kernel, trees], score[rows]
        refinement = fit(link, kinds, inputs[rows], results, hurdle=_HURDLE_BEFORE, base=base)
        refined = refinement.stage(inputs, group, score)
        refined[rows] = refinement.score
        shift = screened.mean() * (refined - score)
        score, checked_before = score + shift, checked_before + shift

    name, spread = _family_name(pilot, link, y), None
    mean = link.inverse(score)
    std = np.sqrt(link.variance(mean))
    if name != "bernoulli":
        spread, held_out_std = fit_spread(
            fit, link, inputs[rows], score[rows], results, n_groups, seed
        )
        std = spread(inputs, group, score)
        std[rows] = held_out_std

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
        spread=spread,
        family=choose_family(
            name, link is Link.LOGIT, mean[rows], std[rows], result, seen, n_groups
        ),
        diagnostics=diagnose(
            link, sample, screened, *estimates, pilot.labels, origin=origin, unit=unit
        ),
        held_out=pd.DataFrame(held_out).assign(weight=seen.weight),
        notes=list(doubts(pilot)),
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
