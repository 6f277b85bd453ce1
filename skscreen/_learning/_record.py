"""The record of the pilot, from which plans learn how far they can be trusted."""

from __future__ import annotations

import numpy as np

from .._model._grouping import ENOUGH_ROWS
from .._model._inputs import Inputs
from .._model._model import Model
from .._problem import PilotRecord
from .._tables._cells import has_result
from .._tables._encoding import Encoder
from .._validation import Array
from ._blending._folds import deal_folds
from ._pilot import Sample
from ._study import Study
from ._who_was_funded import next_to_never_funded, without_their_like

_FOLDS = 3  # who was declined by a rule is easy to learn


def record_of(study: Study, before: Array, results: Array, encoder: Encoder | None) -> PilotRecord:
    """Put the out-of-fold estimates beside the outcomes. `encoder` is that of all the columns."""
    sample, unfamiliar = study.sample, np.zeros(len(study.sample), dtype=bool)
    after = np.full(len(sample), np.nan)
    after[study.screened] = results
    if encoder is not None and not study.seen.all():
        inputs = Inputs.of(encoder, study.rows[study.screened])
        unfamiliar[study.screened] = next_to_never_funded(study, inputs)
    return PilotRecord(
        group=study.reported.astype(np.intp),
        learned_in=sample.group,
        before=before,
        after=after,
        outcome=sample.y,
        weight=sample.weight,
        cluster=sample.cluster,
        unfamiliar=unfamiliar,
    )


def with_the_left_out(study: Study, model: Model) -> PilotRecord:
    """Add those who were declined unscreened, if the model saw next to nobody like them.

    It learned nothing from them, but a plan may well fund their like.
    """
    pilot, record = study.pilot, model.record
    rows = np.flatnonzero(pilot.weights.of_row > 0)
    frame = pilot.frame.iloc[rows]
    is_kept = ~np.isnan(pilot.y[rows]) | has_result(frame, pilot.roles.revealed)
    if not pilot.roles.revealed or np.count_nonzero(~is_kept) < ENOUGH_ROWS:
        return record
    try:
        known = model.schema.read(frame, pilot.roles.known)
        order = np.lexsort([is_kept, model.schema.content_order(known)[0]])
        rows, known, is_kept = rows[order], known[order], is_kept[order]
        group = model.grouping.number(pilot.labels)[pilot.group[rows]]
        before = model.estimate(known, group, np.zeros(len(rows), dtype=bool))[0]
    except ValueError:  # they are unlike the others even in how they are written
        return record
    each = np.arange(len(rows))
    folds = deal_folds(_FOLDS, each, [is_kept], study.seed)
    sample = Sample(is_kept * 1.0, np.ones(len(rows)), 0 * each, each, *folds)
    added = ~is_kept & without_their_like(study, Inputs.of(model.encoder, known), sample)
    nothing = np.full(added.sum(), np.nan)
    # The record's weights have a scale of their own.
    weight = (
        pilot.weights.of_row[rows] * record.weight.sum() / pilot.weights.of_row[rows][is_kept].sum()
    )
    more = PilotRecord(
        group=pilot.group[rows][added],
        learned_in=group[added],
        before=before[added],
        after=nothing,
        outcome=nothing,
        weight=weight[added],
        cluster=record.cluster.max() + 1 + each[: added.sum()],
        unfamiliar=added[added],
    )
    return PilotRecord(**{name: np.r_[x, getattr(more, name)] for name, x in vars(record).items()})
