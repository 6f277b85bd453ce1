"""From the arguments of `fit` to a model."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._applicants._parameters import Parameters
from .._identity import by_id
from .._learning._blending._folds import given_splits
from .._learning._cache import learn_once
from .._learning._pilot import Pilot
from .._model._grouping import ENOUGH_ROWS
from .._model._model import Model
from .._phrases import listing
from .._problem import Groups, Limits
from .._problem._base import rows_of
from .._tables import _terms
from .._tables._cells import numbers_in
from .._tables._gaps import Sampling
from .._tables._people import read_clusters, read_ids
from .._tables._roles import Roles, resolve_read_as
from .._tables._table import Table
from .._tables._target import Target, read_y
from .._validation import Array, draw_seed
from .._warnings import warn
from ..exceptions import PilotWarning


def fit(
    parameters: Parameters,
    table: Table,
    y: Any,
    sample_weight: Any,
    groups: Any,
    funding_chance: Any,
) -> Model:
    """Check the parameters against a pilot, and learn from it."""
    roles = Roles.of(
        table,
        screening_features=parameters.screening_features,
        ignore_features=parameters.ignore_features,
        group=parameters.group,
        applicant_id=parameters.applicant_id,
        cluster=parameters.cluster,
        mandates=parameters.mandates,
    )
    group, pilots = _terms.read_groups(table, roles.groups)
    screenable = _terms.read_screenable(
        table, parameters.screenable, group, pilots, pilots, roles.withheld
    )
    Limits.of(rows_of(parameters.constraints, pilots), len(pilots))
    for name, term in parameters.terms.items():
        if isinstance(term, str):  # the pilot's own amounts may have gaps
            numbers_in(table.frame[_terms.known_column(table, term, name, roles.withheld)])
    ids = read_ids(table, roles.applicant_id)
    y = read_y(by_id(y, table.index, ids, "y"), table)
    target = Target.infer(y, as_utility=parameters.utility is None, pos_label=parameters.pos_label)
    values = target.read(y, complete=False)
    # Without screening columns, a gap in y is no unfunded applicant but an unscreened one.
    seen = ~np.isnan(values) if roles.revealed else np.ones(len(values), dtype=bool)
    sampling = Sampling.read(sample_weight, funding_chance, table, ids, seen)
    if not roles.revealed and np.ptp(sampling.funding_chance):
        raise ValueError(
            "funding_chance needs screening_features. Without those, y is the result of screening, "
            "which does not depend on funding. To weigh the rows, pass sample_weight."
        )
    cluster = read_clusters(table, ids, groups, roles.cluster)

    pilot = Pilot(
        frame=table.frame,
        roles=roles,
        read_as=resolve_read_as(table, parameters.read_as),
        y=values,
        target=target,
        classes=target.classes,
        weights=sampling.weights(seen),
        group=group,
        labels=pilots.labels,
        cluster=cluster,
        estimator=parameters.estimator,
        family=parameters.distribution,
        splits=given_splits(parameters.cv, table.frame, values, cluster),
        seed=None if parameters.random_state is None else draw_seed(parameters.random_state),
    )
    model = learn_once(
        pilot, parameters.memory, n_jobs=parameters.n_jobs, verbose=parameters.verbose
    )
    for note in model.notes:
        warn(note, PilotWarning)
    if few := _thinly_screened(parameters, model, pilots, np.unique(group[screenable])):
        warn(
            f"The pilot has fewer than {ENOUGH_ROWS} screened rows in group {few} that have an "
            "outcome, so what screening reveals there is borrowed from the other groups. Include "
            "more of them in the next pilot.",
            PilotWarning,
        )
    return model


def _thinly_screened(
    parameters: Parameters, model: Model, groups: Groups, screenable: Array
) -> str:
    """Name the screenable groups that say little. Combinations count only if a limit is on them."""
    counts = model.diagnostics["screened"]
    if len(groups) == 1 or set(groups.columns) <= set(model.roles.hidden):
        return ""
    if len(groups.columns) == 1:
        return listing([groups.labels[g] for g in screenable if counts[g] < ENOUGH_ROWS])
    selections = [getattr(item, "group", None) for item in parameters.constraints]
    members = [
        np.intersect1d(groups.select(x, "A constraint names"), screenable) for x in selections
    ]
    return listing(
        [
            x
            for x, own in zip(selections, members, strict=True)
            if len(own) and counts[own].sum() < ENOUGH_ROWS
        ]
    )
