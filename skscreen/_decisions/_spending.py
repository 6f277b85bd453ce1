"""Spend what screening left, allowing fractions of an allocation.

The LP is solved over bins of items. Each bin that its prices divide is then split, until none is.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._arrays import renumber
from .._highs import LpSolution, linear_program
from .._problem import Amounts
from .._tolerances import CAP, EXACT, LP, ROUNDING
from .._validation import Array
from ..exceptions import SolverError
from ._choice import Choice

_BINS, _FEWEST_BINS, _MOST_BINS = 2_048, 2, 256  # at first: in all, and for each cell
# With fewer bins than this for each cell, and no more items, splitting costs more than it saves.
_COARSE, _OWN_BINS = 16, 20_000
_SAMPLE, _ENDS = 5_000, (0.001, 0.999)  # from which the bins' range is taken


class Spending(NamedTuple):
    """The best fractional choice."""

    share: Array  # of each item
    bin: Array  # items in one bin were not told apart
    duals: Array  # the price of each row
    rates: Amounts  # in each cell, the duals included
    shortfall: float  # summed over the rows that are no caps, each as a share of its scale


def spend(choice: Choice) -> Spending:
    """First come as close to the floors as possible, then earn the most."""
    if not len(choice):
        nothing = np.zeros(0, dtype=int)
        return Spending(nothing, nothing, np.zeros(len(choice.limits)), choice.reward, 0.0)
    bins, shortfall = _first_bins(choice), 0.0
    if not choice.limits.is_cap.all():
        closest = _refine(choice, bins, allowed=None)
        assert closest is not None  # choosing nothing meets every cap
        bins, shortfall = closest.bin, closest.shortfall
    # A shortfall may be too small to be seen at first. Allowing all of it always works.
    for allowed in (shortfall, *(shortfall + 10.0 ** np.arange(np.log10(CAP), 1))):
        if (best := _refine(choice, bins, allowed)) is not None:
            return best
    raise SolverError(
        "HiGHS could not spend the budget on these results. Check them for values that differ by "
        "many orders of magnitude."
    )


def _first_bins(choice: Choice) -> Array:
    """Bin each cell by value for money. Equal items always share a bin."""
    ratio = choice.value / (choice.cost + CAP * choice.typical.allocation_cost)
    low, high = np.quantile(ratio[:: 1 + len(ratio) // _SAMPLE], _ENDS)
    n_bins = int(np.clip(_BINS // choice.limits.n_parts, _FEWEST_BINS, _MOST_BINS))
    if n_bins < _COARSE and len(choice) <= _OWN_BINS:
        n_bins = _MOST_BINS
    level = np.clip((ratio - low) / ((high - low) or 1), 0, 1) * (n_bins - 1)
    return renumber(choice.cell * n_bins + level.astype(np.intp))


def _refine(choice: Choice, bins: Array, allowed: float | None) -> Spending | None:
    """With `allowed`, earn the most at that total shortfall. Without, find the least shortfall."""
    while True:  # every round splits a bin, so this ends
        n_bins = int(bins.max()) + 1
        cell = np.empty(n_bins, dtype=np.intp)
        cell[bins] = choice.cell
        totals = choice.totals_by(1.0, bins, n_bins)
        if (found := _solve_bins(choice, totals, cell, allowed)) is None:
            return None
        found = found._replace(share=found.share[bins], bin=bins)
        if allowed is None and found.shortfall < ROUNDING:
            return found._replace(shortfall=0.0)

        profit, rates = choice.profit(found.rates), found.rates[cell]
        gap = choice.weight @ np.maximum(profit, 0) - np.maximum(totals.worth(rates), 0).sum()
        finer = renumber(2 * bins + (profit > 0))
        if gap <= EXACT * abs(totals).worth(abs(rates)).sum() or finer.max() < n_bins:
            return found
        bins = finer


def _solve_bins(
    choice: Choice, totals: Amounts, cell: Array, allowed: float | None
) -> Spending | None:
    """Solve the LP. Its variables are the items taken from each bin, and the rows' shortfalls."""
    limits, units, size = choice.limits, choice.row_units, totals.allocations
    seeking = allowed is None
    reward = Amounts.of(limits.n_parts) if seeking else choice.reward
    money = 1.0 if seeking else choice.typical.utility.item()
    # Counting items, and not shares of a bin, keeps the coefficients of small bins from vanishing.
    each = totals * (1 / size)
    soft = np.flatnonzero(~limits.is_cap & (seeking or bool(allowed)))
    matrix = limits.columns(each, cell)
    if len(soft):
        at = soft, np.arange(len(soft))
        falls_short = sparse.csc_array((choice.scales[soft], at), (len(limits), len(soft)))
        matrix = sparse.hstack([matrix, falls_short], format="csc")
    matrix.data /= -units[matrix.indices]
    limit = -limits.required / units
    if allowed:
        matrix = sparse.vstack([matrix, np.r_[np.zeros(len(size)), np.ones(len(soft))][None]])
        limit = np.append(limit, allowed + LP)
    cost = np.r_[-each.worth(reward[cell]) / money, np.full(len(soft), size.sum() * seeking)]
    if len(limits) == 1 and limits.is_cap.all():
        solution: LpSolution | None = _knapsack(-cost, matrix.toarray()[0], limit[0], size)
    else:
        upper = np.r_[size, np.full(len(soft), np.inf)]
        solution = linear_program(cost, matrix, limit, lower=0, upper=upper)
    if solution is None:
        return None
    taken, shortfalls = np.split(solution.x, [len(size)])
    duals = solution.duals[: len(limits)] * money / units
    rates = reward + limits.rates(duals)
    return Spending(
        np.clip(taken / size, 0, 1), np.arange(len(size)), duals, rates, float(shortfalls.sum())
    )


def _knapsack(gain: Array, use: Array, room: float, size: Array) -> LpSolution:
    """Solve the LP with one cap, as most scores have: take the most gain for its use first."""
    order = np.flatnonzero(gain > 0)
    order = order[np.argsort(use[order] / gain[order], kind="stable")]
    needed, taken = use[order] * size[order], np.zeros(len(size))
    n_whole = int(np.searchsorted(np.cumsum(needed), room, side="right"))
    taken[order[:n_whole]] = size[order[:n_whole]]
    if n_whole == len(order):
        return LpSolution(taken, duals=np.zeros(1))
    last = order[n_whole]
    taken[last] = max(room - needed[:n_whole].sum(), 0) / use[last]
    return LpSolution(taken, duals=np.array([gain[last] / use[last]]))
