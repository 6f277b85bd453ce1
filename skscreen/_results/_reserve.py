"""The reserve list: who is next, among those who compete for the same money."""

from __future__ import annotations

import numpy as np

from .._arrays import ratio
from .._problem import Amount, Amounts, Statement
from .._validation import Array
from ._rounds import Rounds


def reserve_ranks(statement: Statement, rounds: Rounds, totals: Amounts, duals: Array) -> Array:
    """Rank from 1 those who could still get an offer. The others get NaN."""
    pool, limits = statement.pool, statement.limits
    estimate = pool.final_estimates(rounds.revealed)
    wanted_anyway = limits.parts_under(
        ~limits.is_cap & limits.counting(Amount.ALLOCATIONS) & ~limits.counting(Amount.BAD_OUTCOMES)
    )
    waits = rounds.is_open & ~pool.barred
    rows = rounds.lot[(waits & ((estimate > 0) | wanted_anyway[pool.part]))[rounds.lot]]

    # Each cap on money has a queue of its own, and so has a cap on a count that is reached.
    is_full = limits.counting(Amount.ALLOCATIONS) & (limits.slack(totals) < 1)
    caps = limits.is_cap & (limits.counting(Amount.ALLOCATION_COST) | is_full)
    part, cost = pool.part[rows], pool.allocation_cost[rows]
    queue, rates = limits[caps].cells()[part], limits.rates(-duals * caps)
    is_priced = (rates.allocation_cost + rates.allocations)[part] > 0
    price = np.where(is_priced, rates.allocation_cost[part] * cost + rates.allocations[part], cost)

    order = np.lexsort([-estimate[rows], -ratio(estimate[rows], price, np.inf), queue])
    ranks = np.full(len(pool), np.nan)
    ranks[rows[order]] = 1 + np.arange(len(rows)) - np.searchsorted(queue[order], queue[order])
    return ranks
