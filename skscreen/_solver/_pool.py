"""The pool as the solver sees it: sorted, with twins merged, and able to answer any prices."""

from __future__ import annotations

import numpy as np

from .._limits import sum_by
from .._plan._policy import Policy, cutoffs, screening_prices, screening_values
from .._problem import Problem
from .._validation import Array, chunks, is_repeated, take
from ..distributions import Distribution


class Pool:
    """Distinct applicants, each with a weight, in blocks that share one rule."""

    def __init__(
        self,
        distribution: Distribution,
        screening_cost: Array,
        allocation_cost: Array,
        screenable: Array,
        block: Array,
        weight: Array,
    ) -> None:
        self.distribution, self.mean = distribution, distribution.mean
        self.screening_cost, self.allocation_cost = screening_cost, allocation_cost
        self.screenable, self.block, self.weight = screenable, block.astype(np.intp), weight
        self.n_blocks = int(block[-1]) + 1
        # Where screening was last valued, and that value. It starts from Jensen's bound.
        self._seen_cutoff = self.mean.copy()
        self._seen_value = distribution.std / 2
        self._seen_value[~screenable] = -np.inf
        # No policy's totals exceed this, which gives every tolerance its scale.
        self.size = np.zeros((4, self.n_blocks))
        for rows in chunks(len(self)):
            open_ = screenable[rows]
            self.size += self.total(
                rows,
                np.abs(self.mean[rows]) + open_ * distribution.std[rows],
                allocation_cost[rows] + open_ * screening_cost[rows],
                np.ones(len(open_)),
                open_,
            )

    @classmethod
    def of(cls, problem: Problem, blocks: Array) -> tuple[Pool, Array]:
        """Merge a problem's twins. Also return each applicant's row in the pool."""
        block = blocks[problem._codes]
        order, first = _sort(problem, 2 * block + problem.screenable)
        member = np.empty(len(order), dtype=np.int32)
        member[order] = np.cumsum(first, dtype=np.int32) - 1
        rows, weight = order, take(problem._weight, order)
        if not first.all():
            rows, weight = order[first], np.add.reduceat(weight, np.flatnonzero(first))
        pool = cls(
            problem.distribution._take(rows),
            take(problem.screening_cost, rows),
            take(problem.allocation_cost, rows),
            problem.screenable[rows],
            block[rows],
            weight,
        )
        return pool, member

    def __len__(self) -> int:
        return len(self.mean)

    def coarse(self, stride: int) -> Pool:
        """Let one applicant stand for each run of `stride` neighbours."""
        first = np.r_[True, _changes(self.block) | _changes(self.screenable)]
        first[::stride] = True
        starts = np.flatnonzero(first)
        rows = (starts + np.append(starts[1:], len(self))) // 2
        return Pool(
            self.distribution._take(rows),
            take(self.screening_cost, rows),
            take(self.allocation_cost, rows),
            self.screenable[rows],
            self.block[rows],
            np.add.reduceat(self.weight, starts),
        )

    def total(self, rows: slice, *columns: Array) -> Array:
        """Add up per-applicant amounts of some rows, by block."""
        return sum_by(self.block[rows], self.n_blocks, *(self.weight[rows] * x for x in columns))

    def totals_of(self, policy: Policy) -> Array:
        """Add up a policy, by block."""
        costs = self.screening_cost, self.allocation_cost
        return policy.totals(self.mean, *costs, self.weight, self.block, self.n_blocks)

    def tail(self, rows: Array, cutoff: Array) -> tuple[Array, Array]:
        """Evaluate the tail of some rows."""
        return self.distribution._take(rows)._tail(cutoff)

    def value_bound(self, rows: slice, cutoff: Array) -> Array:
        """Bound the value of screening from above, without evaluating any tail.

        The value moves no faster than the cutoff does, so most applicants are ruled out by what
        an earlier pass found.
        """
        return self._seen_value[rows] + np.abs(cutoff - self._seen_cutoff[rows])

    def respond(self, rule: Array) -> Array:
        """Return the totals when each applicant gets the best action under a rule."""
        totals = np.zeros((4, self.n_blocks))
        for rows in chunks(len(self)):
            mean, block = self.mean[rows], self.block[rows]
            screening_cost, allocation_cost = self.screening_cost[rows], self.allocation_cost[rows]
            cutoff = cutoffs(rule, block, allocation_cost)
            price = screening_prices(rule, block, screening_cost)
            count = (mean > cutoff).astype(float)
            utility, screen = count * mean, np.zeros(len(mean))

            near = np.flatnonzero(self.value_bound(rows, cutoff) > price)
            if len(near):
                where, cutoff = near + rows.start, cutoff[near]
                chance, gain = self.tail(where, cutoff)
                value = screening_values(chance, gain, mean[near], cutoff)
                self._seen_cutoff[where], self._seen_value[where] = cutoff, value
                worth = (value > price[near]) & (chance < 1)
                chosen = near[worth]
                utility[chosen], count[chosen], screen[chosen] = gain[worth], chance[worth], 1
            cost = count * allocation_cost + screen * screening_cost
            totals += self.total(rows, utility, cost, count, screen)
        return totals


def _sort(problem: Problem, stratum: Array) -> tuple[Array, Array]:
    """Order applicants by content alone, and mark the first of each run of twins."""
    order = np.argsort(problem.distribution.mean)
    order = order[np.argsort(stratum[order], kind="stable")]
    first = np.r_[True, _changes(problem.distribution.mean[order]) | _changes(stratum[order])]

    # Only those who tie on the mean need their other columns compared.
    tied = np.flatnonzero(~(first & np.append(first[1:], True)))
    if len(tied):
        rows = order[tied]
        columns = problem.distribution._identity(rows)
        if not is_repeated(problem.screening_cost):
            columns.append(problem.screening_cost[rows])
        columns = [np.where(problem.screenable[rows], column, 0) for column in columns]
        columns.append(problem.allocation_cost[rows])
        within = ~first[tied[1:]]
        columns = [column for column in columns if (within & _changes(column)).any()]
        if columns:
            finer = np.lexsort([*columns, np.cumsum(first[tied])])
            order[tied] = rows[finer]
            for column in columns:
                first[tied[1:]] |= _changes(column[finer])
    return order, first


def _changes(values: Array) -> Array:
    return values[1:] != values[:-1]
