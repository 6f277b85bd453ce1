"""The record of the pilot, from which plans learn how far they can be trusted."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._problem import PilotRecord
from .._tables._encoding import Encoder
from .._validation import Array
from ._calibration import Hurdle
from ._defaults import for_funding
from ._inputs import Inputs
from ._links import Link
from ._study import Study

_NEXT_TO_NEVER = 0.05  # a chance of having been funded, below which a model only extrapolates


def record_of(study: Study, before: Array, results: Array, encoder: Encoder | None) -> PilotRecord:
    """Put the out-of-fold estimates beside the outcomes. `encoder` is that of all the columns."""
    sample, unfamiliar = study.sample, np.zeros(len(study.sample), dtype=bool)
    after = np.full(len(sample), np.nan)
    after[study.screened] = results
    if encoder is not None and not study.seen.all():
        unfamiliar[study.screened] = _chance_of_funding(study, encoder) < _NEXT_TO_NEVER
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


def _chance_of_funding(study: Study, encoder: Encoder) -> Array:
    """Learn which of the screened rows have an outcome, out of fold."""
    sample = replace(study.sample, y=study.seen * 1.0).subset(study.screened)
    inputs, kinds = (
        Inputs.of(encoder, study.rows[study.screened]),
        for_funding(sample.y, study.seed),
    )
    fitted = study.fitter.fit(Link.LOGIT, kinds, inputs, sample, hurdle=Hurdle(least=1))
    return Link.LOGIT.inverse(fitted.score)
