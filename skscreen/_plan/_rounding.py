"""Whole decisions: round the fractional choice, then decide the margin by integer programming.

Items must come in lottery order, because position is what settles ties.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._highs import StoppedError, integer_program
from .._limits import COST, COUNT, UTILITY
from .._validation import Array
from ._spending import Choice, Spending, spend

SMALL_POOL = 60  # up to here, every applicant enters the integer program
ROUNDING = 1e-12  # sums of money this close, as a share, are equal
_MARGINS = (48, 400)  # applicants in the program at first, and if a floor is still missed
_RUN = 1_000  # applicants looked at together when topping up
_ITEM = 1e3  # HiGHS's tolerances are absolute, so one item's gain is made this large


def choose_whole(choice: Choice) -> tuple[Array, Spending]:
    """Return who is funded, and the fractional choice whose prices explain it."""
    limits = choice.limits
    whole = limits.sign * np.ceil(limits.sign * limits.value - 1e-9)
    limits = replace(limits, value=np.where(limits.quantity == COUNT, whole, limits.value))
    choice = replace(choice, limits=limits)
    spending = spend(choice)
    start = _round_down(choice, spending)
    if len(start) <= SMALL_POOL:
        return _decide(choice, _top_up(choice, start), np.arange(len(start))), spending

    profit, best, least = choice.profit(spending.rates), start, np.inf
    filled = _top_up(choice, start)
    for size in _MARGINS:
        margin = np.union1d(
            _margin(choice, start, profit, size), _margin(choice, filled, profit, size)
        )
        funded = _top_up(choice, _decide(choice, filled, margin))
        slack = limits.slack(choice.totals(funded, choice.block, choice.n_blocks))
        shortfall = np.maximum(-slack / choice.scales(), 0).sum()
        if shortfall < least:
            best, least = funded, shortfall
        if least <= 1e-9 or spending.shortfall > 0:
            break
    return best, spending


def _round_down(choice: Choice, spending: Spending) -> Array:
    """From each partly funded cell, take the first items that fit its money and its count."""
    funded = spending.share >= 1
    partial = np.flatnonzero((spending.share > 0) & ~funded)
    for cell in np.unique(spending.cell[partial]):
        rows = partial[spending.cell[partial] == cell]
        share, spent = spending.share[rows[0]], np.cumsum(choice.cost[rows])
        funded[rows[: min(int(share * len(rows)), (spent <= share * spent[-1]).sum())]] = True
    return funded


def _top_up(choice: Choice, funded: Array) -> Array:
    """Spend what is left on those who fit it, by value for money: on missed floors first.

    Where costs differ widely, they may be far from the margin.
    """
    limits, funded = choice.limits, funded.copy()
    slack = limits.slack(choice.totals(funded, choice.block, choice.n_blocks))
    counted = choice.reward()[UTILITY] > 0
    for row in (*np.flatnonzero((limits.sign > 0) & (slack < 0)), None):
        left = slack[limits.quantity == COST].min(initial=np.inf)
        rows = np.flatnonzero(~funded & (choice.cost <= left))
        if row is None:
            worth, need = choice.value[rows] * counted[choice.block[rows]], np.inf
        else:
            worth = choice.value[rows] if limits.quantity[row] == UTILITY else np.ones(len(rows))
            worth, need = worth * (choice.block[rows] == limits.part[row]), -slack[row]
        rows, worth = rows[worth > 0], worth[worth > 0]
        order = np.argsort(choice.cost[rows] / worth, kind="stable")
        rows, worth = rows[order], worth[order]
        while len(rows) and need > 0:
            # Take the longest run that fits, then drop those who no longer can.
            use = -limits.coefficients(choice.items(rows[:_RUN]), choice.block[rows[:_RUN]])
            fits = (np.cumsum(use, axis=1) <= slack[:, None])[limits.sign < 0].all(axis=0)
            fits &= np.cumsum(worth[:_RUN]) - worth[:_RUN] < need
            taken = int(np.argmin(np.append(fits, False)))
            funded[rows[:taken]] = True
            slack, need = slack - use[:, :taken].sum(axis=1), need - worth[:taken].sum()
            full = limits.parts_with(
                (limits.quantity == COUNT) & (limits.sign < 0) & (slack < 1), choice.n_blocks
            )
            keep = (
                choice.cost[rows] <= slack[limits.quantity == COST].min(initial=np.inf)
            ) & ~full[choice.block[rows]]
            keep[: max(taken, 1)] = False
            rows, worth = rows[keep], worth[keep]
    return funded


def _margin(choice: Choice, funded: Array, profit: Array, size: int) -> Array:
    """Pick each block's weakest funded and strongest declined applicants."""
    each = max(size // (2 * choice.n_blocks), 4)
    side = (2 * choice.block + funded).astype(np.min_scalar_type(2 * choice.n_blocks))
    order = np.argsort(side, kind="stable")
    distance, picked = np.where(funded, profit, -profit), []
    for rows in np.split(order, np.cumsum(np.bincount(side))[:-1]):
        if len(rows) > each:
            rows = rows[distance[rows] <= np.partition(distance[rows], each)[each]]
        picked.append(rows[np.argsort(distance[rows], kind="stable")[:each]])
    return np.sort(np.concatenate(picked))


def _decide(choice: Choice, start: Array, rows: Array) -> Array:
    """Decide some rows anew, with the others held as they start."""
    limits, typical, reward = choice.limits, choice.typical(), choice.reward()
    funded = start.copy()
    funded[rows] = False
    held = choice.totals(funded, choice.block, choice.n_blocks)
    block, value, cost = choice.block[rows], choice.value[rows], choice.cost[rows]
    items = choice.items(rows)
    matrix, room = -limits.coefficients(items, block), limits.slack(held)
    room += ROUNDING / 2 * np.abs(limits.value)
    unit = np.maximum(np.abs(matrix).max(axis=1), 1e-9 * typical[limits.quantity])
    gain = (reward[:, block] * items).sum(axis=0) * _ITEM / typical[UTILITY]
    earned = np.abs(reward * held).sum() * _ITEM / typical[UTILITY]

    caps, chosen = limits.sign < 0, np.zeros(len(rows), dtype=bool)
    for margin in (0, 3e-6, 1e-4, 1e-2):
        # HiGHS may pass a cap by its tolerance. The budget may not be, so check and step back.
        tighter = np.maximum(room - margin * unit * (limits.quantity == COST), 0)
        limit = np.where(caps, tighter, room) / unit
        gives = np.diag(choice.scales() / unit)[:, ~caps]
        trial = _best_subset(gain, earned, matrix / unit[:, None], limit, gives)
        if trial is not None and (matrix[caps] @ trial <= np.maximum(room[caps], 0)).all():
            chosen = trial
            break
    else:
        chosen = start[rows]

    # Among equal costs in a block, better applicants are never passed over, and equal ones
    # go in lottery order.
    order = np.lexsort([-value, cost, block])
    first = np.r_[True, (np.diff(block[order]) != 0) | (np.diff(cost[order]) != 0)]
    kind = np.cumsum(first) - 1
    rank = np.arange(len(rows)) - np.flatnonzero(first)[kind]
    funded[rows[order]] = rank < np.bincount(kind, chosen[order])[kind]
    return funded


def _best_subset(
    gain: Array, earned: float, matrix: Array, limit: Array, gives: Array
) -> Array | None:
    """Meet the floors, or else miss them by the least; then gain the most."""
    n, n_gives = len(gain), gives.shape[1]
    matrix = np.hstack([matrix, -gives / _ITEM, np.zeros((len(limit), 1))])
    shortfall = np.r_[np.zeros(n), np.ones(n_gives), 0]

    def run(cost: Array, allowed: float) -> Array | None:
        return integer_program(
            cost,
            np.vstack([matrix, shortfall]),
            np.append(limit, allowed),
            lower=np.r_[np.zeros(n + n_gives), 1],
            upper=np.r_[np.ones(n), np.full(n_gives, allowed), 1],
            whole=np.arange(len(cost)) < n,
            gap=1e-5 if earned else 0,
            nodes=500 if earned or n > SMALL_POOL else 200_000,
        )

    # The last variable is fixed at 1 and carries what is earned outside the program, so that
    # the gap is a share of the whole.
    cost = np.r_[-gain, np.zeros(n_gives), -earned]
    x = None
    with suppress(StoppedError):  # then the caller keeps the decisions that it came with
        x = run(cost, 0)
        if x is None and (x := run(shortfall, np.inf)) is not None:
            best = run(cost, shortfall @ x + 1e-6)
            x = x if best is None else best
    return None if x is None else x[:n] > 0.5
