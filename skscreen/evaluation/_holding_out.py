"""Fit on one part of the pilot, and judge the plan on another."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, clone

from .._allocator._estimator import trial_of
from .._arrays import sum_by
from .._results import Trial
from .._tables._table import Table
from .._validation import Array
from ..exceptions import InfeasibleError
from ._influence import Current, Influence, influences
from ._unseen_events import Stakes
from ._unwrap import fit_through, unwrap


class Sums(NamedTuple):
    """What one model's plan comes to on some rows."""

    labels: list[Hashable]  # of their groups
    by_group: Array  # (n_totals, n_groups)

    @classmethod
    def of(cls, trial: Trial, totals: dict[str, Influence]) -> Sums:
        """Add up a trial."""
        groups, part = trial.statement.groups, trial.statement.pool.part
        return cls(groups.labels, sum_by(part, len(groups), *(x.own for x in totals.values())))


class Fold(NamedTuple):
    """One fold's held-out rows, judged."""

    rows: Array
    group_columns: tuple[Hashable, ...]
    net_of_screening: bool
    sums: Sums
    influences: dict[str, Influence]
    stakes: Stakes
    crippled_by: list[str]
    on_next: Sums | None  # the same model on the next fold's rows, if it has a plan there


@dataclass(frozen=True)
class Judge:
    """An estimator, and the pilot to judge it on."""

    estimator: BaseEstimator
    table: Table
    y: Array
    weights: dict[str, Array]  # by the names that `fit` and `score` take
    cluster: Array | None
    current: Current | None

    def prefit(self) -> Fold:
        """Judge the estimator as it is, on every row."""
        rows = np.arange(len(self.table))
        return self._fold(rows, self._trial(self.estimator, rows, may_have_new_groups=False), None)

    def fold(self, train: Array, test: Array, next_test: Array | None) -> Fold:
        """Fit a copy on some rows, and judge it on others."""
        estimator = clone(self.estimator)
        cluster = None if self.cluster is None else self.cluster[train]
        fit_through(estimator, self.table.rows(train), self.y[train], self._weights(train), cluster)
        # Among many small groups, some are in one fold alone.
        trial, on_next = self._trial(estimator, test, may_have_new_groups=True), None
        if next_test is not None:
            with suppress(InfeasibleError):
                other = self._trial(estimator, next_test, may_have_new_groups=True)
                on_next = Sums.of(other, self._totals(other, next_test))
        return self._fold(test, trial, on_next)

    def _trial(self, estimator: BaseEstimator, rows: Array, *, may_have_new_groups: bool) -> Trial:
        allocator, X = unwrap(estimator, self.table.rows(rows))
        y, weights = self.y[rows], self._weights(rows)
        return trial_of(allocator, X, y, **weights, may_have_new_groups=may_have_new_groups)

    def _weights(self, rows: Array) -> dict[str, Array]:
        return {name: values[rows] for name, values in self.weights.items()}

    def _totals(self, trial: Trial, rows: Array) -> dict[str, Influence]:
        return influences(trial, self.current and self.current.among(rows))

    def _fold(self, rows: Array, trial: Trial, on_next: Sums | None) -> Fold:
        totals, limits = self._totals(trial, rows), trial.crippled_by()
        return Fold(
            rows=np.asarray(rows),
            group_columns=trial.statement.groups.columns,
            net_of_screening=trial.statement.net_of_screening,
            sums=Sums.of(trial, totals),
            influences=totals,
            stakes=Stakes.of(trial),
            crippled_by=[row.subject for row in limits],
            on_next=on_next,
        )
