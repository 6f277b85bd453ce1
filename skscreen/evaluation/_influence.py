"""How much each held-out row moves a total, once the limits have pushed back.

A resampled pool has the same budget. One more funded applicant therefore displaces one at the
margin, and adds only the difference. Charging each row for its use of the binding limits, at the
rates found among the marginal applicants, gives that to first order without solving again.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._arrays import sum_by
from .._problem import Amounts
from .._results import Earnings, Trial
from .._tolerances import CAP, GAP, ROUNDING
from .._validation import Array

_WIDTH = 2  # of the margin, in square roots of the items: as far as a resample moves the cutoff


class Current(NamedTuple):
    """Whom today's policy funds, and whom it screens."""

    funded: Array
    screened: Array

    def among(self, rows: Array) -> Current:
        """Keep some rows."""
        return Current(self.funded[rows], self.screened[rows])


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


class _Margin(NamedTuple):
    """The items that one more use of a binding limit would push out."""

    use: Array  # (n, k): each row's use of each binding limit
    row: Array  # of each item
    value: Array
    share: Array  # (k, n_items): how much of each one unit of each limit pushes out

    def influence(self, trial: Trial, own: Array, of_item: Array | float) -> Influence:
        """Return the influence on a total to which each item adds this much."""
        group, n_groups = trial.statement.pool.part, len(trial.statement.groups)
        exchange = sum_by(group[self.row], n_groups, *(self.share * of_item))
        return Influence(group, own, self.use, exchange.reshape(-1, n_groups))


def influences(trial: Trial, current: Current | None) -> dict[str, Influence]:
    """Return each row's influence on each total. The figures are made of these totals."""
    statement, promised = trial.statement, trial.promised
    pool, earnings, blind = statement.pool, trial.with_screening, trial.without_screening
    ours, funded = _margin(trial, earnings, earnings.estimated), earnings.estimated.allocations
    unscreened = _margin(trial, blind, blind.estimated)
    planned, fixed = _margin(trial, earnings, promised), _no_margin(len(pool))
    totals: dict[str, tuple[_Margin, Array, Array | float]] = {
        "earned": (ours, earnings.utility, ours.value),
        "no_screening": (unscreened, blind.utility, unscreened.value),
        "promised": (planned, statement.objective(promised), planned.value),
        "fees": (fixed, promised.screening_cost, 0.0),
        "spent": (ours, earnings.estimated.cost, pool.allocation_cost[ours.row]),
    }
    if pool.outcomes is not None:
        is_bad = pool.outcomes.bad_outcomes(trial.truth, 1.0)
        bad_at_margin = pool.outcomes[ours.row].bad_outcomes(ours.value, 1.0)
        totals |= {
            "funded": (ours, funded, 1.0),
            "bad_funded": (ours, funded * is_bad, bad_at_margin),
            "good": (fixed, pool.weight * (1 - is_bad), 0.0),
        }
    if current is not None:
        today = pool.amounts(
            current.funded * trial.truth, 1.0 * current.funded, 1.0 * current.screened
        )
        totals |= {
            "current": (fixed, statement.objective(today), 0.0),
            "current_spent": (fixed, today.cost, 0.0),
            "swapped_in": (ours, funded * ~current.funded, 1.0 - current.funded[ours.row]),
            "swapped_out": (
                ours,
                today.allocations - funded * current.funded,
                -1.0 * current.funded[ours.row],
            ),
        }
    return {name: x.influence(trial, own, each) for name, (x, own, each) in totals.items()}


def _no_margin(n: int) -> _Margin:
    return _Margin(np.zeros((n, 0)), np.zeros(0, dtype=int), np.zeros(0), np.zeros((0, 0)))


def _margin(trial: Trial, earnings: Earnings, use: Amounts) -> _Margin:
    group, cell = trial.statement.pool.part, trial.statement.limits.cells()
    choice, spending, unit = earnings.choice, earnings.spending, earnings.choice.row_units
    # A missed floor takes all that it can get, and has no margin of its own.
    is_met = choice.slack(spending.share) > -GAP * unit
    binds = (spending.duals * unit > GAP * choice.typical.utility) & is_met
    if not binds.any():
        return _no_margin(len(group))
    choice, unit = replace(choice, limits=choice.limits[binds]), unit[binds, None]
    limits = choice.limits

    # The marginal items are those whose value is nearest their cutoff, and the nearest one in each
    # cell that a row of its own binds.
    above = (
        choice.profit(spending.rates) / np.maximum(spending.rates.utility, ROUNDING)[choice.cell]
    )
    distance, nearest = np.abs(above), np.full(limits.n_parts, np.inf)
    np.minimum.at(nearest, choice.cell, distance)
    reach = np.quantile(distance, min(1, _WIDTH / np.sqrt(len(distance))))
    reach = np.maximum(reach, np.where(limits.parts_under(~limits.is_budget), nearest, 0))
    near = np.flatnonzero(distance <= reach[choice.cell] * (1 + CAP))
    # At the margin a value is its cutoff, whichever side of it the item fell on.
    margin = replace(choice[near], value=choice.value[near] - above[near])
    root = np.sqrt(margin.weight)
    design = (margin.columns().toarray() / unit * root).T
    used = (limits.columns(use, cell[group]).toarray() / unit).T
    return _Margin(used, earnings.row[near], margin.value, np.linalg.pinv(design, GAP) * root)
