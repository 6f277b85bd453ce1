"""The record of the pilot, from which plans learn how far they can be trusted."""

from __future__ import annotations

import numpy as np

from .._model._inputs import Inputs
from .._problem import PilotRecord
from .._tables._encoding import Encoder
from .._validation import Array
from ._funding import next_to_never_funded
from ._study import Study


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
