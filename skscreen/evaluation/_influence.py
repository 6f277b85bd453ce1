"""How much each held-out row moves a total, once the limits have pushed back.

A resampled pool has the same budget. One more funded applicant therefore displaces one at the
margin, and adds only the difference. Charging each row for its use of the binding limits, at the
rates found among the marginal applicants, gives that to first order without solving again.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._limits import COUNT, UTILITY, sum_by
from .._plan import Earnings, Trial
from .._validation import Array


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


def influences(trial: Trial, group: Array, n_groups: int) -> list[Influence]:
    """Return those on the earned, the unscreened and the promised utility."""
    plan, problem = trial.plan, trial.plan.problem
    result = []
    for earnings in (trial.with_screening, trial.without_screening):
        choice, funded = earnings.choice, earnings.spending.share * earnings.choice.weight
        utility, cost, count = (
            np.bincount(earnings.row, funded * amount, len(group))
            for amount in (choice.value, choice.cost, 1)
        )
        cost += earnings.screen * problem.screening_cost * problem._weight
        use = np.array([utility, cost, count])
        result.append(
            Influence(group, earnings.utility, *_displaced(earnings, use, group, n_groups))
        )
    costs = problem.screening_cost, problem.allocation_cost
    use = np.array(plan._policy.amounts(problem.distribution.mean, *costs)) * problem._weight
    result.append(
        Influence(group, use[UTILITY], *_displaced(trial.with_screening, use, group, n_groups))
    )
    return result


def _displaced(earnings: Earnings, use: Array, group: Array, n_groups: int) -> tuple[Array, Array]:
    """Return each row's use of the binding limits, and what each pushes out, by group."""
    choice, spending = earnings.choice, earnings.spending
    limits = choice.limits
    unit = choice.typical()[limits.quantity]
    # A missed floor takes all that it can get, and has no margin of its own.
    slack = limits.slack(choice.totals(spending.share, choice.block, choice.n_blocks))
    binds = (spending.prices * unit > 1e-6 * choice.typical()[UTILITY]) & (slack > -1e-6 * unit)
    if not binds.any():
        return np.zeros((len(group), 0)), np.zeros((0, n_groups))
    limits, unit = limits[binds], unit[binds, None]

    # The marginal items are those whose value is nearest their cutoff, in every block.
    distance = (
        np.abs(choice.profit(spending.rates))
        / np.maximum(spending.rates[UTILITY], 1e-12)[choice.block]
    )
    reach = np.quantile(distance, min(1, 2 / np.sqrt(len(distance))))
    nearest = np.full(choice.n_blocks, np.inf)
    np.minimum.at(nearest, choice.block, distance)
    pinned = limits.parts_with(limits.part >= 0, choice.n_blocks)
    near = np.flatnonzero(
        distance <= np.maximum(reach, nearest * pinned)[choice.block] * (1 + 1e-9)
    )
    # At the margin a value is its cutoff, whichever side of it the item fell on.
    rates = spending.rates[:, choice.block[near]]
    value = choice.value[near] - choice.profit(spending.rates)[near] / np.maximum(
        rates[UTILITY], 1e-12
    )
    items = np.array([value, choice.cost[near], np.ones(len(near))])
    root = np.sqrt(choice.weight[near])[:, None]
    design = (limits.coefficients(items, choice.block[near]) / unit).T * root
    by_item = np.linalg.pinv(design, 1e-6) * (value * root[:, 0])
    exchange = sum_by(group[earnings.row[near]], n_groups, *by_item)

    block = np.zeros(len(group), dtype=int)
    block[earnings.row] = choice.block
    return (limits.coefficients(use[: COUNT + 1], block) / unit).T, exchange
