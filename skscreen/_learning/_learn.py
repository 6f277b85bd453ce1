"""Learn from a pilot, in the steps that docs/method.md lists under "Learning"."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._model._grouping import Membership
from .._model._inputs import Inputs
from .._model._links import Link
from .._model._model import HeldOut, Model, mark_of
from .._model._stage_scorers import EstimatorError
from .._model._stages import After, Refinement, Spread
from .._model._typical import Typical
from .._problem import PilotRecord
from .._stored_labels import Labels
from .._tables._encoding import Encoder
from .._tables._windows import unfinished_outcomes
from .._validation import Array
from ._blending._bending import ceiling_of
from ._blending._calibration import Base, Footing, Hurdle
from ._blending._crossfit import CrossFit
from ._candidates import check_estimator
from ._checks import too_thin
from ._diagnostics import diagnose
from ._estimators import _forms
from ._estimators._forms import Form
from ._estimators._own_model import is_frozen
from ._pilot import Pilot, Sample
from ._record import record_of, with_the_left_out
from ._shapes import choose_family
from ._spreading import fit_spread
from ._study import Study, profile
from ._who_was_funded import earlier_score, for_new_rows

# A weak first estimate still ranks applicants, but trusting it too far funds them unscreened.
_HURDLE_BEFORE = Hurdle(least=1, doubt=12)
# Screening costs money, so it must show what useless columns seldom do.
_HURDLE_AFTER = Hurdle(least=4.5)
# Unless the earlier policy is borne out. It then kept most bad outcomes from being seen, and to
# doubt the columns would be to take the declined for as good as the funded.
_HURDLE_BORNE_OUT = Hurdle(least=1)
_HURDLE_BEND = 6  # a straight line seldom gives more by luck


def learn(pilot: Pilot, *, n_jobs: int | None, verbose: int) -> Model:
    """Learn with the user's estimator on the form of the table that the manual gives it."""
    if np.isnan(pilot.y).all():
        raise ValueError("Input y contains NaN in every row: the pilot has nothing to learn from.")
    estimator = pilot.estimator
    if estimator is None:
        return _learn(Study.of(pilot, Form.ENCODED, n_jobs, verbose))
    check_estimator(estimator)
    if is_frozen(estimator):
        return _learn(Study.of(pilot, Form.RAW, n_jobs, verbose))
    form = _forms.form_for(estimator)
    try:
        return _learn(Study.of(pilot, form, n_jobs, verbose))
    except EstimatorError as failure:
        if _forms.names_columns(estimator):
            raise
        # Released programs rely on this: what a custom step needs cannot be seen from outside.
        other = Form.ENCODED if form is Form.RAW else Form.RAW
        try:
            model = _learn(Study.of(replace(pilot, classes=None), other, n_jobs, verbose))
        except (ValueError, TypeError):
            raise failure from failure.__cause__
        note = (
            f"{str(failure).rstrip('.')}. It was given {other.value} instead, with y as 0 and 1. "
            "To choose yourself, start it with a ColumnTransformer."
        )
        return replace(model, notes=[note, *model.notes])


def _learn(study: Study) -> Model:
    pilot, link, screened = study.pilot, study.link, study.screened
    encoder, inputs, before = _before_screening(study)
    after, results, checked_results = _after_screening(study, before)
    refinement, score = _consistency(study, encoder, inputs, before, after, results)
    family_name = _family_name(pilot, link, study.sample.y)
    ceiling = ceiling_of(after.stage, results.y) if after and family_name != "bernoulli" else 1.0
    spread, std = _spread(study, inputs, score, results, family_name, ceiling)
    mean = link.inverse(score)
    bounded, n_groups = link is Link.LOGIT, study.fitter.n_groups
    family = choose_family(
        family_name, bounded, mean[screened], std[screened], results, n_groups, ceiling
    )

    record = record_of(study, mean, results.y, after.encoder if after else None)
    # A calibration that left a fold out runs against that fold. That makes a strict test for the
    # diagnostics, but would bias a plan's interval.
    checked_mean = link.inverse(before.checked + score - before.score)
    checked = replace(record, before=checked_mean, after=checked_results)
    group = Membership(study.reported, study.sample.group)[screened]
    held_out = HeldOut(group, mean[screened], std[screened], results.y, results.weight)
    model = Model(
        schema=study.schema,
        types=study.candidates.types,
        profile=profile(study),
        scale=study.scale,
        grouping=study.grouping,
        encoder=encoder,
        before=before.stage,
        after=after,
        refinement=refinement,
        spread=spread,
        family=family,
        diagnostics=diagnose(study.scale, checked, std, len(pilot.labels)),
        held_out=held_out,
        record=record,
        typical=Typical.of(study.schema, study.rows, record),
        notes=[*study.notes, *_later_doubts(study, record)],
        target=pilot.target,
        labels=Labels(pilot.labels),
        sizes=np.bincount(pilot.group, minlength=len(pilot.labels)),
        mark=mark_of(held_out, pilot.roles),
    )
    return replace(model, record=with_the_left_out(study, model))


def _later_doubts(study: Study, record: PilotRecord) -> Iterator[str]:
    """Yield the warnings that need the estimates."""
    if study.pilot.roles.revealed:
        y, is_chance = study.scale.to_y(record.outcome), not study.pilot.target.as_utility
        yield from unfinished_outcomes(
            study.schema, study.rows, y, record.final, is_chance=is_chance
        )
    yield from too_thin(record, study.link.is_binary(study.sample.y[study.seen]))


def _before_screening(study: Study) -> tuple[Encoder, Inputs, CrossFit]:
    """Step 1: learn y from the known columns."""
    known, seen = set(study.pilot.roles.known), study.seen
    encoder = Encoder.fit(
        study.schema, study.rows, [name for name in study.columns if name in known]
    )
    inputs = Inputs.of(encoder, study.rows)
    sample = study.outcomes.subset(seen)
    kinds = study.candidates.for_stage(
        encoder, inputs[seen], sample, study.screened[seen], after=False
    )
    fitted = study.fitter.fit(
        study.link,
        kinds,
        inputs[seen],
        sample,
        hurdle=_HURDLE_BEFORE,
        check=True,
        bend_hurdle=_HURDLE_BEND,
    )
    return encoder, inputs, fitted.extended(seen, inputs, study.sample.group, np.zeros(len(seen)))


def _after_screening(study: Study, before: CrossFit) -> tuple[After | None, Sample, Array]:
    """Step 2: learn y from all columns, on top of the first estimate.

    Also return the screened rows with their results as y, and all rows' checked results.
    """
    link, screened = study.link, study.screened
    results = study.sample.subset(screened)
    checked = np.where(screened, study.sample.y, np.nan)
    if not study.pilot.roles.revealed:
        return None, results, checked
    rows, base, seen = study.rows[screened], before.score[screened], study.seen[screened]
    encoder = Encoder.fit(study.schema, rows, study.columns)
    inputs = Inputs.of(encoder, rows)
    sample = study.outcomes.subset(screened & study.seen)
    kinds = study.candidates.for_stage(encoder, inputs[seen], sample, seen[seen], after=True)
    tried = study.fitter.cross_fit(link, kinds, inputs[seen], sample)
    earlier = earlier_score(study, tried, inputs, sample, model=kinds[0])
    # A user's own first estimate may rest on far more than this pilot, and a frozen one does.
    estimator = study.pilot.estimator
    competes = estimator is None or (earlier and not is_frozen(estimator))
    fitted = study.fitter.blend(
        link,
        tried + earlier,
        inputs[seen],
        sample,
        hurdle=_HURDLE_BORNE_OUT if earlier else _HURDLE_AFTER,
        base=Base(base[seen], Footing.RIVAL if competes else Footing.KEPT),
        check=True,
        bend_hurdle=_HURDLE_BEND,
    ).extended(seen, inputs, results.group, base)
    checked[screened] = link.inverse(fitted.checked - base + before.checked[screened])
    results = replace(results, y=link.inverse(fitted.score))
    return After(encoder, for_new_rows(fitted)), results, checked


def _consistency(
    study: Study,
    encoder: Encoder,
    inputs: Inputs,
    before: CrossFit,
    after: After | None,
    results: Sample,
) -> tuple[Refinement | None, Array]:
    """Step 3: make the first estimate the mean of the second. Return it out of fold too.

    The second estimate is a far less noisy target than y, and counts as far as the pilot was
    screened. Where outcomes are only those of the funded, it alone speaks for everyone.
    """
    link = study.link
    screened = study.screened
    complete = study.seen.all()
    if after is None or not after.stage.calibration.blend.any():
        return None, before.score
    footing = Footing.KEPT if complete and study.pilot.estimator is None else Footing.SUSPECT
    fitted = study.fitter.fit(
        link,
        study.candidates.for_results(encoder, results.y, anew=not complete),
        inputs[screened],
        results,
        hurdle=_HURDLE_BEFORE,
        base=Base(before.score[screened], footing),
        bend_hurdle=0 if after.stage.calibration.bend else None,  # then its mean bends too
    ).extended(screened, inputs, study.sample.group, before.score)
    refinement = Refinement(fitted.stage, float(screened.mean()) if complete else 1.0)
    return refinement, before.score + refinement.share * (fitted.score - before.score)


def _spread(
    study: Study, inputs: Inputs, score: Array, results: Sample, family_name: str, ceiling: float
) -> tuple[Spread | None, Array]:
    """Step 4: learn how far screening moves the estimate. Return that out of fold too."""
    link, screened = study.link, study.screened
    std = np.sqrt(link.variance(link.inverse(score)))
    if family_name == "bernoulli":
        return None, std
    spread, std[screened] = fit_spread(
        study.fitter, link, inputs[screened], score[screened], results, ceiling, study.seed
    )
    if not screened.all():
        std[~screened] = spread(inputs[~screened], study.sample.group[~screened], score[~screened])
    return spread, std


def _family_name(pilot: Pilot, link: Link, y: Array) -> str:
    reveals_truth = not pilot.roles.revealed and link.is_binary(y)
    return "bernoulli" if reveals_truth and pilot.family == "auto" else pilot.family
