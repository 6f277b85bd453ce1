"""Spend what screening left, once every value is known, allowing fractions of an allocation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._highs import linear_program
from .._limits import COST, COUNT, SCREENINGS, UTILITY, Limits, sum_by
from .._problem import Problem
from .._validation import Array


@dataclass(frozen=True)
class Choice:
    """Items of known value and cost to choose among, and the limits on the choice."""

    value: Array
    cost: Array
    weight: Array
    block: Array
    limits: Limits
    n_blocks: int

    @classmethod
    def after_screening(
        cls, problem: Problem, rows: Array, value: Array, weight: Array, spent: float
    ) -> Choice:
        """State the choice among some rows of a problem, with `spent` gone on screening."""
        blocks = problem._limits.blocks(len(problem.group_labels))
        limits = problem._limits.on_blocks(blocks)
        left = np.where(limits.quantity == COST, np.maximum(limits.value - spent, 0), limits.value)
        limits = replace(limits, value=left)[limits.quantity != SCREENINGS]
        block = blocks[problem._codes[rows]].astype(np.intp)
        return cls(
            value, problem.allocation_cost[rows], weight, block, limits, int(blocks.max()) + 1
        )

    def totals(self, share: Array | float, part: Array, n_parts: int) -> Array:
        """Add up a share of each item, within parts."""
        count = share * self.weight
        totals = sum_by(part, n_parts, count * self.value, count * self.cost, count)
        return np.vstack([totals, np.zeros(n_parts)])

    def items(self, rows: Array) -> Array:
        """Return the totals of each of some items, as ``(4, len(rows))``."""
        return np.array(
            [self.value[rows], self.cost[rows], np.ones(len(rows)), np.zeros(len(rows))]
        )

    def typical(self) -> Array:
        """Return the size of one item, in each quantity."""
        # Results may all be next to nothing, and a floor would then dwarf them.
        asked = (
            self.limits.value[self.limits.quantity == UTILITY].max(initial=0) / self.weight.sum()
        )
        return np.array([max(np.abs(self.value).mean(), asked) or 1, self.cost.mean() or 1, 1, 1])

    def scales(self) -> Array:
        """Return what each limit's shortfall is a share of: the limit, or else one item."""
        value = np.abs(self.limits.value)
        return np.where(value > 0, value, self.typical()[self.limits.quantity])

    def reward(self) -> Array:
        """Value utility, except under an exact target, where only saving money is left to do."""
        typical, reward = self.typical(), np.zeros((4, self.n_blocks))
        exact = self.limits.parts_with(self.limits.exact, self.n_blocks)
        reward[UTILITY], reward[COST] = ~exact, exact * -typical[UTILITY] / typical[COST]
        # A token charge, so that nobody is funded for nothing.
        reward[COUNT] = -typical[UTILITY] * np.where(exact, 1e-6, 1e-8)
        return reward

    def profit(self, rates: Array) -> Array:
        """Return what each item is worth at some rates."""
        utility, cost, count = (rate[self.block] for rate in rates[:SCREENINGS])
        return utility * self.value + cost * self.cost + count


class Spending(NamedTuple):
    """The best fractional choice."""

    share: Array  # of each item
    cell: Array  # items in one cell were not told apart
    prices: Array  # of each limit
    rates: Array  # of each total in each block, the prices included
    shortfall: float  # summed over the floors, each as a share of its scale


def spend(choice: Choice) -> Spending:
    """First come as close to the floors as possible, then earn the most."""
    cell, shortfall = _first_cells(choice), 0.0
    if (choice.limits.sign > 0).any():
        closest = _refine(choice, cell, allowed=None)
        cell, shortfall = closest.cell, closest.shortfall
    return _refine(choice, cell, allowed=shortfall)


def _first_cells(choice: Choice) -> Array:
    """Bin each block by value for money."""
    ratio = choice.value / (choice.cost + 1e-9 * choice.typical()[COST])
    low, high = np.quantile(ratio[:: 1 + len(ratio) // 5_000], [0.001, 0.999])
    bins = int(np.clip(2_048 // choice.n_blocks, 2, 256))
    level = np.clip((ratio - low) / ((high - low) or 1), 0, 1) * (bins - 1)
    return _renumber(choice.block * bins + level.astype(np.intp))


def _renumber(key: Array) -> Array:
    return (np.cumsum(np.bincount(key) > 0) - 1)[key]


def _refine(choice: Choice, cell: Array, allowed: float | None) -> Spending:
    """Solve over cells of items, and split the cells in which the prices divide the items.

    With `allowed`, earn the most at that total shortfall. Without, find the least shortfall.
    """
    limits, typical = choice.limits, choice.typical()
    seeking = allowed is None
    reward = np.zeros((4, choice.n_blocks)) if seeking else choice.reward()
    scales, unit = choice.scales(), 1.0 if seeking else typical[UTILITY]
    gives = np.eye(len(limits))[:, (limits.sign > 0) & (seeking or bool(allowed))]
    n_gives = gives.shape[1]
    while True:  # every round splits a cell, so this ends
        n_cells = int(cell.max()) + 1
        block = np.empty(n_cells, dtype=np.intp)
        block[cell] = choice.block
        totals = choice.totals(1.0, cell, n_cells)
        size = totals[COUNT]
        # The variables count items, which keeps the coefficients of small cells from vanishing.
        row_unit = typical[limits.quantity]
        matrix = np.hstack([-limits.coefficients(totals / size, block), -gives * scales[:, None]])
        matrix, limit = matrix / row_unit[:, None], -limits.sign * limits.value / row_unit
        if allowed:
            matrix = np.vstack([matrix, np.r_[np.zeros(n_cells), np.ones(n_gives)]])
            limit = np.append(limit, allowed + 1e-10)
        weight = size.sum() if seeking else 0.0
        cost = np.r_[
            -(reward[:, block] * totals).sum(axis=0) / size / unit, np.full(n_gives, weight)
        ]
        upper = np.r_[size, np.full(n_gives, np.inf)]
        solution = linear_program(cost, matrix, limit, lower=0, upper=upper)
        if solution is None:  # a shortfall too small to be seen at first
            return _refine(choice, cell, allowed=max(10 * (allowed or 0), 1e-9))

        prices = solution.prices[: len(limits)] * unit / row_unit
        rates = reward + limits.rates(prices, choice.n_blocks)
        shortfall = float(solution.x[n_cells:].sum())
        if seeking and shortfall < 1e-12:
            shortfall = 0.0
            break
        profit = choice.profit(rates)
        worth = (rates[:, block] * totals).sum(axis=0)
        gap = (choice.weight * np.maximum(profit, 0)).sum() - np.maximum(worth, 0).sum()
        if gap <= 1e-11 * (np.abs(rates[:, block] * totals).sum()):
            break
        finer = _renumber(2 * cell + (profit > 0))
        if finer.max() < n_cells:
            break
        cell = finer
    share = np.clip(solution.x[:n_cells] / size, 0, 1)
    return Spending(share[cell], cell, prices, rates, shortfall)
