"""What `fit` leaves behind, and how it gets there."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._labels import listing
from .._learning._cache import learn_once
from .._learning._calibration import ENOUGH_ROWS
from .._learning._families import FAMILIES
from .._learning._folds import given_splits
from .._learning._model import PilotModel
from .._learning._pilot import Pilot
from .._problem import Groups, Limits
from .._problem._base import check_constraints, rows_of
from .._problem._problem import check_budget
from .._solver import check_solver
from .._stored_labels import Labels
from .._tables import _terms
from .._tables._gaps import checked_weights, split_weights
from .._tables._people import by_id, id_hashes, read_clusters, read_ids
from .._tables._roles import Roles, resolve_read_as
from .._tables._table import Table
from .._tables._target import Target, read_y
from .._validation import Array, as_flag, as_number, draw_seed
from .._warnings import warn
from ..exceptions import PilotWarning


@dataclass(frozen=True)
class Fitted:
    """It holds no pandas object, because skops cannot store one."""

    model: PilotModel
    target: Target
    labels: Labels  # of the pilot's groups
    sizes: Array
    ids: Array | None  # hashes of the pilot's ids

    @property
    def groups(self) -> Groups:
        """The pilot's groups."""
        return Groups(self.labels.values, tuple(self.model.roles.groups), self.sizes)


def fitted_of(allocator: Any) -> Fitted:
    """Unwrap a fitted allocator."""
    check_is_fitted(allocator)
    return allocator._fitted


def fit(allocator: Any, table: Table, y: Any, sample_weight: Any, groups: Any) -> Fitted:
    """Check an allocator's parameters against a pilot, and learn from it."""
    roles = Roles.of(
        table,
        screening_features=allocator.screening_features,
        ignore_features=allocator.ignore_features,
        group=allocator.group,
        applicant_id=allocator.applicant_id,
    )
    group, pilots = _terms.read_groups(table, roles.groups)
    screenable = _terms.read_screenable(
        table, allocator.screenable, group, pilots, pilots, roles.withheld
    )
    _check_parameters(allocator, table, pilots, roles.withheld)
    ids = read_ids(table, roles.applicant_id)
    y = read_y(by_id(y, table, ids, "y"), table)
    target = Target.infer(y, as_utility=allocator.utility is None, pos_label=allocator.pos_label)
    values = target.read(y, complete=False)
    # Without screening columns, a gap in y is no unfunded applicant but an unscreened one.
    seen = ~np.isnan(values) if roles.revealed else np.ones(len(values), dtype=bool)
    weight = checked_weights(by_id(sample_weight, table, ids, "sample_weight"), table, seen)
    cluster = read_clusters(table, ids, groups)

    pilot = Pilot(
        frame=table.frame,
        roles=roles,
        read_as=resolve_read_as(table, allocator.read_as),
        y=values,
        as_utility=target.as_utility,
        classes=target.classes,
        weights=split_weights(weight, seen),
        group=group,
        labels=pilots.labels,
        cluster=cluster,
        estimator=allocator.estimator,
        family=allocator.distribution,
        splits=given_splits(allocator.cv, table.frame, values, cluster),
        seed=None if allocator.random_state is None else draw_seed(allocator.random_state),
    )
    model = learn_once(pilot, allocator.memory, n_jobs=allocator.n_jobs, verbose=allocator.verbose)
    for note in model.notes:
        warn(note, PilotWarning)
    if few := _thinly_screened(allocator, model, pilots, np.unique(group[screenable])):
        warn(
            f"The pilot has fewer than {ENOUGH_ROWS} screened rows in group {few} that have an "
            "outcome, so what screening reveals there is borrowed from the other groups. Include "
            "more of them in the next pilot.",
            PilotWarning,
        )
    return Fitted(
        model, target, Labels(pilots.labels), pilots.sizes, None if ids is None else id_hashes(ids)
    )


def _check_parameters(
    allocator: Any, table: Table, groups: Groups, withheld: list[Hashable]
) -> None:
    if allocator.distribution not in FAMILIES:
        raise ValueError(
            f"distribution must be one of {listing(FAMILIES)}, got {allocator.distribution!r}."
        )
    check_solver(allocator.solver)
    check_budget(allocator.budget)
    as_flag(allocator.net_of_screening, "net_of_screening")
    if allocator.pool_size is not None:
        as_number(allocator.pool_size, "pool_size", minimum=1)
    Limits.of(rows_of(check_constraints(allocator.constraints), groups), len(groups))
    for name in ("screening_cost", "allocation_cost", "response_rate"):
        _terms.check_amount(table, getattr(allocator, name), name, withheld, 0)
    for name, term in _terms.utility_pair(allocator.utility).items():
        _terms.check_amount(table, term, name, withheld, -np.inf)


def _thinly_screened(allocator: Any, model: PilotModel, groups: Groups, screenable: Array) -> str:
    """Name the screenable groups that say little. Combinations count only if a limit is on them."""
    counts = model.diagnostics["screened"]
    if len(groups) == 1 or set(groups.columns) <= set(model.roles.hidden):
        return ""
    if len(groups.columns) == 1:
        return listing([groups.labels[g] for g in screenable if counts[g] < ENOUGH_ROWS])
    selections = [getattr(item, "group", None) for item in check_constraints(allocator.constraints)]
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
