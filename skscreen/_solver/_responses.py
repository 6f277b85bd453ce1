"""Best responses: what everyone does at some prices, added up by cell."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arrays import chunks, is_repeated, take
from .._problem import Amount, Amounts, Pool, Prices, Statement
from .._problem._prices import screening_values
from .._validation import Array
from ..distributions._access import identity_columns


class Responder:
    """A pool that can answer any prices. Its rows are distinct applicants, sorted by cell."""

    def __init__(self, pool: Pool) -> None:
        self.pool, self.n_cells = pool, int(pool.part[-1]) + 1
        self.chunks = [(rows, pool[rows]) for rows in chunks(len(pool))]
        # Where screening was last valued, and that value. It starts from Jensen's bound.
        self._seen_cutoff = pool.mean.copy()
        self._seen_value = pool.distribution.std / 2
        self._seen_value[~pool.screenable] = -np.inf
        # No policy's totals exceed this, which gives every tolerance its scale.
        self.size = Amounts.of(self.n_cells)
        for _, part in self.chunks:
            most = np.abs(part.mean) + part.screenable * part.distribution.std
            everyone = np.ones(len(part))
            self.size += replace(part, outcomes=None).totals(
                most, everyone, part.screenable, self.n_cells
            )
        self.size.bad_outcomes[:] = self.size.allocations

    @classmethod
    def of(cls, statement: Statement, cell: Array) -> tuple[Responder, Array]:
        """Merge twins, given each group's cell. Also return each applicant's row among them."""
        pool = statement.pool.undecided()
        if not statement.limits.counting(Amount.BAD_OUTCOMES).any():
            pool = replace(pool, outcomes=None)
        for rate in (pool.response_rate, pool.take_up_rate):
            if not is_repeated(rate) or not rate[0]:
                pool = replace(pool, screenable=pool.screenable & (rate > 0))
        pool = replace(pool, part=cell[pool.part])
        order, first = _sort(pool)
        member = np.empty(len(order), dtype=np.int32)
        member[order] = np.cumsum(first, dtype=np.int32) - 1
        return cls(_merged(pool, order, first)), member

    def __len__(self) -> int:
        return len(self.pool)

    def coarse(self, stride: int) -> Responder:
        """Let one applicant stand for each run of `stride` neighbours."""
        pool = self.pool
        first = np.r_[True, _changes(pool.part) | _changes(pool.screenable)]
        first[::stride] = True
        starts = np.flatnonzero(first)
        middles = (starts + np.append(starts[1:], len(pool))) // 2
        return Responder(replace(pool[middles], weight=np.add.reduceat(pool.weight, starts)))

    def value_bound(self, rows: slice, cutoff: Array) -> Array:
        """Bound the value of a result from above, without evaluating any tail.

        The value moves no faster than the cutoff does, so most applicants are ruled out by what
        an earlier pass found.
        """
        return self._seen_value[rows] + np.abs(cutoff - self._seen_cutoff[rows])

    def respond(self, prices: Prices) -> Amounts:
        """Return the totals when each applicant gets the best action at some prices."""
        totals = Amounts.of(self.n_cells)
        for rows, part in self.chunks:
            cutoff = prices.cutoffs(part)
            price = prices.screening_prices(part)
            allocations = (part.mean > cutoff).astype(float)
            utility, screenings = allocations * part.mean, np.zeros(len(part))

            near = np.flatnonzero(self.value_bound(rows, cutoff) > price)
            if len(near):
                cutoff, response = cutoff[near], take(part.response_rate, near)
                chance, gain = part.tail(near, cutoff)
                value = screening_values(chance, gain, part.mean[near], cutoff)
                self._seen_cutoff[rows][near], self._seen_value[rows][near] = cutoff, value
                worth = (response * take(part.take_up_rate, near) * value > price[near]) & (
                    chance < 1
                )
                chosen, response = near[worth], response[worth]
                # Those who stay silent are judged as if they had not been screened.
                utility[chosen] += response * (gain[worth] - utility[chosen])
                allocations[chosen] += response * (chance[worth] - allocations[chosen])
                screenings[chosen] = 1
            totals += part.totals(utility, allocations, screenings, self.n_cells)
        return totals


class History:
    """The prices tried so far and the responses to them, which are policies under any limits.

    The first response screens and funds nobody.
    """

    def __init__(self, responder: Responder) -> None:
        self.responder = responder
        nobody = Prices.of_money(np.full(responder.n_cells, np.inf))
        # Both have a figure for each response and each cell.
        self.prices = Prices(nobody.per_unit[np.newaxis])
        self.totals = Amounts.of((1, responder.n_cells))

    def __len__(self) -> int:
        return len(self.totals.utility)

    def respond(self, prices: Prices) -> Amounts:
        """Return the best response, making a pass over the pool if these prices are new."""
        asked = prices.per_unit[np.newaxis]
        seen = np.flatnonzero((self.prices.per_unit.array == asked.array).all(axis=(0, 2)))
        if len(seen):
            return self.totals[seen[0]]
        response = self.responder.respond(prices)
        self.prices = Prices(Amounts(np.hstack([self.prices.per_unit.array, asked.array])))
        self.totals = Amounts(np.hstack([self.totals.array, response[np.newaxis].array]))
        return response


def mix(figures: Amounts, mixture: Array) -> Amounts:
    """Average the figures of the first few responses, with each cell's own shares of them."""
    return Amounts(np.einsum("ajc,jc->ac", figures[: len(mixture)].array, mixture))


def _merged(pool: Pool, order: Array, first: Array) -> Pool:
    merged = pool[order if first.all() else order[first]]
    if not first.all():
        merged = replace(
            merged, weight=np.add.reduceat(take(pool.weight, order), np.flatnonzero(first))
        )
    return replace(merged, part=merged.part.astype(np.intp))


def _sort(pool: Pool) -> tuple[Array, Array]:
    """Order applicants by content alone, and mark the first of each run of twins."""
    stratum = 2 * pool.part + pool.screenable
    order = np.argsort(pool.mean)
    order = order[np.argsort(stratum[order], kind="stable")]
    first = np.r_[True, _changes(pool.mean[order]) | _changes(stratum[order])]

    # Only those who tie on the mean need their other columns compared.
    tied = np.flatnonzero(~(first & np.append(first[1:], True)))
    if len(tied):
        rows, within = order[tied], ~first[tied[1:]]
        columns = [x for x in _other_columns(pool, rows) if (within & _changes(x)).any()]
        if columns:
            finer = np.lexsort([*columns, np.cumsum(first[tied])])
            order[tied] = rows[finer]
            for column in columns:
                first[tied[1:]] |= _changes(column[finer])
    return order, first


def _other_columns(pool: Pool, rows: Array) -> list[Array]:
    """Return all that tells some applicants apart, beside their means."""

    def varying(*terms: Array) -> list[Array]:
        return [term[rows] for term in terms if not is_repeated(term)]

    of_screening = identity_columns(pool.distribution, rows)
    of_screening += varying(pool.screening_cost, pool.response_rate)
    outcomes = [] if pool.outcomes is None else [pool.outcomes.bad, pool.outcomes.good]
    screenable = pool.screenable[rows]
    return [np.where(screenable, x, 0) for x in of_screening] + varying(
        pool.allocation_cost, pool.take_up_rate, *outcomes
    )


def _changes(values: Array) -> Array:
    return values[1:] != values[:-1]
