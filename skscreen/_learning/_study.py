"""The pilot, made ready for learning."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._model._grouping import Grouping
from .._model._links import Link, Scale
from .._tables._cells import has_result
from .._tables._drift import Profile
from .._tables._schema import Rows, Schema
from .._validation import Array, draw_seed
from ._blending._crossfit import CrossFitter
from ._blending._folds import deal_folds, listed_folds
from ._candidates import Candidates
from ._checks import check_size, doubts
from ._estimators import _forms
from ._estimators._forms import Form
from ._estimators._settings import declared_categories
from ._pilot import Pilot, Sample


@dataclass(frozen=True)
class Study:
    """The pilot's usable rows, read and put in an order that depends on their content alone."""

    pilot: Pilot
    schema: Schema
    rows: Rows
    columns: list[Hashable]  # the features, likewise ordered
    sample: Sample  # its y is NaN where no outcome was seen
    outcome_weight: Array  # zero there
    grouping: Grouping
    reported: Array  # each row's group among the pilot's. The sample's are those of `grouping`
    screened: Array
    scale: Scale
    candidates: Candidates
    fitter: CrossFitter
    seed: int
    notes: list[str]

    @classmethod
    def of(cls, pilot: Pilot, form: Form, n_jobs: int | None, verbose: int) -> Study:
        """Read the pilot for an estimator that takes this form."""
        seed = draw_seed(None) if pilot.seed is None else pilot.seed
        roles = pilot.roles
        seen = ~np.isnan(pilot.y)
        screened = has_result(pilot.frame, roles.revealed) if roles.revealed else seen
        kept = np.flatnonzero((pilot.weights.of_row > 0) & (seen | screened))
        frame, y, screened = pilot.frame.iloc[kept], pilot.y[kept], screened[kept]
        check_size(y[screened & seen[kept]], bool(roles.revealed))
        read_as = _read_as(pilot, form)
        schema = Schema.infer(frame, roles, read_as, strict=form is not Form.RAW)
        rows = schema.read(frame, roles.features)
        notes = list(doubts(pilot, schema, rows, y, form, read_as))

        key, columns = schema.content_order(rows)
        order = np.lexsort([*(weight[kept] for weight in pilot.weights), y, key])
        rows, screened, kept = rows[order], screened[order], kept[order]
        grouping = Grouping.fit(
            roles, pilot.labels, np.bincount(pilot.group[kept], minlength=len(pilot.labels))
        )
        scale = _working_scale(pilot, kept[seen[kept]])
        units = (scale.origin, scale.unit) if scale.link is Link.IDENTITY else (0.0, 1.0)
        classes = (
            _forms.labels_for(pilot.estimator, pilot.classes)
            if pilot.estimator is not None
            else (0, 1)
        )
        types = schema.raw_types(rows.raw, screened, seed)
        return cls(
            pilot=pilot,
            schema=schema,
            rows=rows,
            columns=columns,
            sample=_sample(pilot, grouping, kept, scale, screened, seed),
            outcome_weight=pilot.weights.of_outcome[kept],
            reported=pilot.group[kept],
            screened=screened,
            scale=scale,
            candidates=Candidates(
                pilot.estimator, form, classes, units, schema, types, scale.link, seed
            ),
            fitter=CrossFitter(len(grouping), n_jobs, verbose),
            grouping=grouping,
            seed=seed,
            notes=notes,
        )

    @property
    def link(self) -> Link:
        """The link of the working scale."""
        return self.scale.link

    @property
    def seen(self) -> Array:
        """Mark the rows that have an outcome."""
        return ~np.isnan(self.sample.y)

    @property
    def outcomes(self) -> Sample:
        """The sample, weighted for learning from the outcomes."""
        return replace(self.sample, weight=self.outcome_weight)


def _read_as(pilot: Pilot, form: Form) -> dict[Hashable, Any]:
    """Add the columns that the estimator is told to encode as categories."""
    if pilot.estimator is None or form is Form.RAW:
        return pilot.read_as
    return (
        dict.fromkeys(declared_categories(pilot.estimator, pilot.roles), "category") | pilot.read_as
    )


def _sample(
    pilot: Pilot, grouping: Grouping, kept: Array, scale: Scale, screened: Array, seed: int
) -> Sample:
    y = (pilot.y[kept] - scale.origin) / scale.unit
    group = grouping.number(pilot.labels)[pilot.group[kept]]
    cluster = np.arange(len(y)) if pilot.cluster is None else pd.factorize(pilot.cluster[kept])[0]
    if isinstance(pilot.splits, int):
        fold, train = deal_folds(
            pilot.splits, cluster, [np.nan_to_num(y, nan=-1), group, screened], seed
        )
    else:
        fold, train = listed_folds(pilot.splits, len(pilot.y), kept)
    return Sample(y, pilot.weights.of_row[kept], group, cluster, fold, train).subset(slice(None))


def profile(study: Study) -> Profile:
    """Profile every column that can be read, counting each person once."""
    roles, schema, frame = study.pilot.roles, study.schema, study.rows.raw
    weight = study.sample.weight
    if roles.applicant_id is not None:
        weight = weight * ~frame[roles.applicant_id].duplicated().to_numpy()
    values = study.rows.values | schema.read(frame, roles.hidden).values
    values = {name: x for name, x in values.items() if name not in roles.groups}
    later = weight * study.screened if weight @ study.screened else study.screened * 1.0
    weights = dict.fromkeys(values, weight) | dict.fromkeys(roles.withheld, later)
    return Profile.fit(
        schema.readings, values, weights, study.reported, len(study.pilot.labels) + 1
    )


def _working_scale(pilot: Pilot, kept: Array) -> Scale:
    y, weight = pilot.y[kept], pilot.weights.of_outcome[kept]
    if pilot.target.as_utility and len(np.unique(y)) == 2:
        return Scale(Link.LOGIT, float(y.min()), float(np.ptp(y)))
    if not pilot.target.as_utility or (pilot.family == "beta" and y.min() >= 0 and y.max() <= 1):
        return Scale(Link.LOGIT)
    if pilot.family in ("beta", "bernoulli"):
        raise ValueError(
            f'distribution="{pilot.family}" needs outcomes or probabilities, but y is a utility '
            f'from {y.min():g} to {y.max():g}. Use "normal", "empirical" or "auto".'
        )
    mean = float(np.average(y, weights=weight))
    return Scale(Link.IDENTITY, mean, float(np.sqrt(np.average((y - mean) ** 2, weights=weight))))
