"""How much each held-out row moves a total, once the limits have pushed back.

A resampled pool has the same budget. One more funded applicant therefore displaces one at the
margin, and adds only the difference. Charging each row for its use of the binding limits, at the
rates found among the marginal applicants, gives that to first order without solving again.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .._arrays import sum_by
from .._problem import Amounts
from .._results import Earnings, Trial
from .._tolerances import CAP, GAP, ROUNDING
from .._validation import Array

Each = TypeVar("Each")


class Totals(NamedTuple, Generic[Each]):
    """What is measured on held-out rows. The other figures are differences of these."""

    earned: Each
    no_screening: Each
    promised: Each
    fees: Each


@dataclass(frozen=True)
class Influence:
    """Each row adds `own` to its own group, and takes ``use @ exchange`` from all the groups."""

    group: Array
    own: Array
    use: Array  # (n, k): of each binding limit
    exchange: Array  # (k, n_groups)

    def centred(self) -> Influence:
        """Take off the mean, as one more limit that every row uses alike."""
        n, n_groups = len(self.own), self.exchange.shape[1]
        mean = (
            np.bincount(self.group, self.own, n_groups) / n - self.use.mean(axis=0) @ self.exchange
        )
        return replace(
            self, use=np.c_[self.use, np.ones(n)], exchange=np.vstack([self.exchange, mean])
        )


def by_row(trial: Trial) -> Totals[Array]:
    """Return what each row adds to each total."""
    promised = trial.promised
    return Totals(
        earned=trial.with_screening.utility,
        no_screening=trial.without_screening.utility,
        promised=trial.statement.objective(promised),
        fees=promised.screening_cost,
    )


def influences(trial: Trial) -> Totals[Influence]:
    """Return each row's influence on each total."""
    own = by_row(trial)
    screening = trial.with_screening
    blind = trial.without_screening
    group, n_groups = trial.statement.pool.part, len(trial.statement.groups)

    def influence(own: Array, earnings: Earnings, use: Amounts) -> Influence:
        return Influence(
            group, own, *_displaced(earnings, use, group, trial.statement.limits.cells())
        )

    return Totals(
        earned=influence(own.earned, screening, screening.estimated),
        no_screening=influence(own.no_screening, blind, blind.estimated),
        promised=influence(own.promised, screening, trial.promised),
        fees=Influence(group, own.fees, *_nothing(len(group), n_groups)),
    )


def _nothing(n: int, n_groups: int) -> tuple[Array, Array]:
    return np.zeros((n, 0)), np.zeros((0, n_groups))


def _displaced(earnings: Earnings, use: Amounts, group: Array, cell: Array) -> tuple[Array, Array]:
    """Return each row's use of the binding limits, and what each pushes out, by group."""
    choice, spending, unit = earnings.choice, earnings.spending, earnings.choice.row_units
    n_groups = len(cell)
    # A missed floor takes all that it can get, and has no margin of its own.
    is_met = choice.slack(spending.share) > -GAP * unit
    binds = (spending.duals * unit > GAP * choice.typical.utility) & is_met
    if not binds.any():
        return _nothing(len(group), n_groups)
    choice, unit = replace(choice, limits=choice.limits[binds]), unit[binds, None]
    limits = choice.limits

    # The marginal items are those whose value is nearest their cutoff, and the nearest one in each
    # cell that a row of its own binds.
    above = (
        choice.profit(spending.rates) / np.maximum(spending.rates.utility, ROUNDING)[choice.cell]
    )
    distance, nearest = np.abs(above), np.full(limits.n_parts, np.inf)
    np.minimum.at(nearest, choice.cell, distance)
    reach = np.quantile(distance, min(1, 2 / np.sqrt(len(distance))))
    reach = np.maximum(reach, np.where(limits.parts_under(~limits.is_budget), nearest, 0))
    near = np.flatnonzero(distance <= reach[choice.cell] * (1 + CAP))
    # At the margin a value is its cutoff, whichever side of it the item fell on.
    margin = replace(choice[near], value=choice.value[near] - above[near])
    root = np.sqrt(margin.weight)
    design = (margin.columns().toarray() / unit * root).T
    by_item = np.linalg.pinv(design, GAP) * (margin.value * root)

    exchange = sum_by(group[earnings.row[near]], n_groups, *by_item)
    return (limits.columns(use, cell[group]).toarray() / unit).T, exchange
