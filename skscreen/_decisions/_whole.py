"""Whole decisions: round the fractional choice, mend the floors, and decide the margin anew.

Items come in lottery order, because position is what settles ties.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._labels import members_of
from .._problem import Amount, Amounts, Prices, Statement
from .._tolerances import CAP, TINY, VANISHING
from .._validation import Array
from ._choice import Choice, open_rows
from ._greedy import Greedy
from ._integer import redecide
from ._spending import Spending, spend

SMALL_POOL = 60  # up to here, every applicant enters the integer program
_MARGIN = 48  # applicants in the program at first
_WIDE_MARGIN = 400  # and if a floor is still missed
_FEWEST_OF_A_SIDE = 4  # of each cell's funded and declined, while that keeps the program small
_MOST_RESERVATIONS = 8  # rounds of `_reserve_for_floors`. Each settles most of the floors left


class Decisions(NamedTuple):
    """Who is funded, and the prices of the fractional choice that explain it."""

    allocated: Array
    prices: Prices  # for each group
    duals: Array  # for each row of the problem's limits


class _Grade(NamedTuple):
    """Decisions are compared by their closeness to the floors, and then by what they gain."""

    closeness: float  # minus the summed shortfall
    gain: float


def decide(statement: Statement, done: Amounts, rows: Array, value: Array) -> Decisions:
    """Make the best whole decisions on some rows, in lottery order, with what is left."""
    limits, one_each = statement.limits, np.broadcast_to(1.0, len(rows))
    choice = _with_whole_counts(Choice.after(statement, done, rows, value[rows], one_each))
    spending, allocated = spend(choice), np.zeros(len(value), dtype=bool)
    if len(rows):
        allocated[rows] = _choose_whole(choice, spending)

    prices = Prices.at_rates(spending.rates, VANISHING)[limits.cells()]
    duals = np.zeros(len(limits))
    duals[open_rows(limits)] = spending.duals
    # Under an exact target, the choice priced the group's cost apart from the budget.
    for row in np.flatnonzero(limits.is_exact):
        threshold = prices.threshold[limits.rows[row].groups].max(initial=TINY)
        duals[row] = duals[limits.is_budget].sum() / threshold - 1
    return Decisions(allocated, prices, duals)


def _with_whole_counts(choice: Choice) -> Choice:
    """Round bounds on a plain count inward, which whole decisions must do anyway."""
    limits, entries = choice.limits, choice.limits.entries
    other = (entries.amount != Amount.ALLOCATIONS) | (np.abs(entries.coefficient) != 1)
    is_count = np.bincount(entries.row[other], minlength=len(limits)) == 0
    required = np.where(is_count, np.ceil(limits.required - CAP), limits.required)
    return replace(choice, limits=limits.requiring(required))


def _choose_whole(choice: Choice, spending: Spending) -> Array:
    profit = choice.profit(spending.rates)
    rounded = _round_down(choice, spending)
    best = Greedy(choice, rounded).meet_floors(profit).top_up().funded
    if len(choice) <= SMALL_POOL:
        return redecide(choice, best, np.arange(len(choice)))

    def merit(funded: Array) -> _Grade:
        totals = choice.totals(funded)
        shortfall = np.maximum(-choice.limits.slack(totals) / choice.scales, 0).sum()
        return _Grade(-shortfall * (shortfall > CAP), totals.worth(choice.reward).sum())

    def polished(funded: Array, size: int) -> Array:
        margin = np.union1d(*(_margin(choice, x, profit, size) for x in (rounded, funded)))
        return Greedy(choice, redecide(choice, funded, margin)).top_up().funded

    best = max(polished(best, _MARGIN), best, key=merit)
    # Each further step is slower, and is taken only while a floor is missed.
    if merit(best).closeness < 0:
        best = max(best, _reserve_for_floors(choice, rounded, profit), key=merit)
    if merit(best).closeness < 0 and not spending.shortfall:
        best = max(best, polished(best, _WIDE_MARGIN), key=merit)
    return best


def _round_down(choice: Choice, spending: Spending) -> Array:
    """From each partly funded bin, take the first items that fit its money and its count."""
    funded = spending.share >= 1
    partial = np.flatnonzero((spending.share > 0) & ~funded)
    bins, number = np.unique(spending.bin[partial], return_inverse=True)
    for rows in (partial[members] for members in members_of(number, len(bins)) if len(members)):
        share, spent = spending.share[rows[0]], np.cumsum(choice.cost[rows])
        funded[rows[: min(int(share * len(rows)), (spent <= share * spent[-1]).sum())]] = True
    return funded


def _reserve_for_floors(choice: Choice, funded: Array, profit: Array) -> Array:
    """Complete the floors that rounding broke before anyone else is funded, and spend the rest.

    With many floors, what rounding down frees is too little to complete them all.
    """
    limits, reserved = choice.limits, np.zeros(len(choice), dtype=bool)
    for _ in range(_MOST_RESERVATIONS):
        broken = choice.slack(funded) < -CAP * choice.scales
        wanted = reserved | (funded & (choice.profit(limits.rates(broken)) > 0))
        wanted = Greedy(choice, wanted).meet_floors(profit, only=broken).funded
        if np.array_equal(wanted, reserved) or wanted.all():
            funded = wanted if wanted.all() else funded
            break
        reserved, rest = wanted, np.flatnonzero(~wanted)
        others = replace(choice[rest], limits=limits.after(choice.totals(reserved)))
        funded = reserved.copy()
        funded[rest] = _round_down(others, spend(others))
    return Greedy(choice, funded).meet_floors(profit).top_up().funded


def _margin(choice: Choice, funded: Array, profit: Array, size: int) -> Array:
    """Pick the weakest funded and the strongest declined: in each cell, if those are few."""
    n_cells = choice.limits.n_parts
    few = 2 * n_cells * _FEWEST_OF_A_SIDE <= _WIDE_MARGIN
    side = (2 * choice.cell * few + funded).astype(np.min_scalar_type(2 * n_cells))
    each = max(size // (2 * n_cells), _FEWEST_OF_A_SIDE) if few else size // 2
    distance, picked = np.where(funded, profit, -profit), []
    for rows in members_of(side, 1):
        if len(rows) > each:
            rows = rows[distance[rows] <= np.partition(distance[rows], each)[each]]
        picked.append(rows[np.argsort(distance[rows], kind="stable")[:each]])
    return np.sort(np.concatenate(picked))
