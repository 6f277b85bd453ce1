"""The linear program at fixed thresholds, over the applicants whom they leave undecided."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._limits import COST, COUNT, SCREENINGS, UTILITY, sum_by
from .._plan._policy import Policy, cutoffs, screening_prices, screening_values
from .._validation import Array, chunks
from ._backends import LinearProgram
from ._goal import Goal
from ._pool import Pool

# An applicant's options. The last two differ on results that tie with the cutoff.
DECLINE, FUND, SCREEN, SCREEN_AND_TIES = range(4)
_NEGLIGIBLE = 1e-11  # a chance too small to change a decision
_COST_LEVELS = 64


class Candidate(NamedTuple):
    """Two rules that bracket the thresholds. A result between their cutoffs is a tie."""

    low: Array
    high: Array
    decides: bool  # whether the rules also settle who is screened or funded outright
    relax: float = 0.0  # the share by which floors give way
    kin: Array | None = None  # for each block, the first whose equal applicants move with its own


class Program:
    """Every applicant starts on one option; a variable moves a bundle of them to another."""

    def __init__(self, pool: Pool, goal: Goal, candidate: Candidate) -> None:
        self.pool, self.goal, self.candidate = pool, goal, candidate
        self.kin = np.arange(pool.n_blocks) if candidate.kin is None else candidate.kin
        parts = [self._options(rows) for rows in chunks(len(pool))]
        allowed, self.tails, near = (
            np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)
        )
        self.near = near  # the rows of the pool that `tails` describes
        self.start = np.select(list(allowed), np.arange(4, dtype=np.int8))

        # Those who are surely screened need only their ties settled, which they do together.
        ties_only = ~allowed[DECLINE] & ~allowed[FUND]
        self.open = np.flatnonzero(allowed.sum(axis=0, dtype=np.int8) > 1)
        self.bundle = np.empty(len(self.open), dtype=np.intp)
        together = ties_only[self.open]
        self.bundle[together], n_together = self._bundle_ties(self.open[together])
        apart = self.open[~together]
        self.bundle[~together] = n_together + self._bundle_alike(apart, allowed[:, apart])

        sample = np.empty(self.bundle.max(initial=-1) + 1, dtype=np.intp)
        sample[self.bundle] = self.open
        self.first = self.start[sample]
        self.moves = np.nonzero(allowed[:, sample] & (np.arange(4)[:, None] != self.first))

    def _options(self, rows: slice) -> tuple[Array, Array, Array]:
        """Find the options that are the best somewhere between the two rules."""
        pool, (lower, upper, decides, *_) = self.pool, self.candidate
        mean, block = pool.mean[rows], pool.block[rows]
        low, high = (cutoffs(rule, block, pool.allocation_cost[rows]) for rule in (lower, upper))
        cheap, dear = (
            screening_prices(r, block, pool.screening_cost[rows]) for r in (lower, upper)
        )
        could = pool.value_bound(rows, low) + (high - low) >= cheap
        near = np.flatnonzero(could if decides else pool.screenable[rows])
        chance_high, gain_high = pool.tail(near + rows.start, high[near])
        chance_low, gain_low = pool.tail(near + rows.start, low[near])

        allowed = np.zeros((4, len(mean)), dtype=bool)
        allowed[DECLINE], allowed[FUND] = (mean <= high, mean > low) if decides else (True, True)
        strict = (chance_high > _NEGLIGIBLE) & (chance_high < 1 - _NEGLIGIBLE)
        ties = (chance_low > np.maximum(chance_high, _NEGLIGIBLE)) & (chance_low < 1 - _NEGLIGIBLE)
        if decides:
            mean, low, high = mean[near], low[near], high[near]
            at_low = screening_values(chance_low, gain_low, mean, low)
            at_high = screening_values(chance_high, gain_high, mean, high)
            # The value of screening peaks where the cutoff is the mean.
            most = np.maximum(at_low, at_high) + np.where(
                (low < mean) & (mean < high), high - low, 0
            )
            sure = (
                strict & (np.minimum(at_low, at_high) > dear[near]) & (chance_low < 1 - _NEGLIGIBLE)
            )
            allowed[:SCREEN, near[sure]] = False
            strict, ties = strict & (most >= cheap[near]), ties & (most >= cheap[near])
        allowed[SCREEN, near], allowed[SCREEN_AND_TIES, near] = strict, ties
        keep = strict | ties
        tails = np.array([chance_high, gain_high, chance_low, gain_low])
        return allowed, tails[:, keep], near[keep] + rows.start

    def _amounts(self, rows: Array, option: Array) -> Array:
        """Return the utility, cost, allocations and screenings of one option for each row."""
        pool = self.pool
        count = (option == FUND).astype(float)
        utility, screen = count * pool.mean[rows], option >= SCREEN
        at, which = np.searchsorted(self.near, rows[screen]), 2 * (option[screen] - SCREEN)
        count[screen], utility[screen] = self.tails[which, at], self.tails[which + 1, at]
        cost = count * pool.allocation_cost[rows] + screen * pool.screening_cost[rows]
        return np.array([utility, cost, count, screen])

    def _bundle_ties(self, rows: Array) -> tuple[Array, int]:
        """Bundle by block, and by cost too where a count constraint tells costs apart."""
        kin, limits = self.kin[self.pool.block[rows]], self.goal.limits
        key = kin * _COST_LEVELS
        for block in np.unique(self.kin[limits.part[limits.quantity == COUNT]]):
            inside = kin == block
            costs, rank = np.unique(self.pool.allocation_cost[rows[inside]], return_inverse=True)
            key[inside] += rank * _COST_LEVELS // max(len(costs), 1)
        numbers = np.cumsum(np.bincount(key, minlength=1) > 0)
        return numbers[key] - 1, int(numbers[-1])

    def _bundle_alike(self, rows: Array, allowed: Array) -> Array:
        """Bundle those whose options are in proportion, so that they get equal probabilities."""
        if not len(rows):
            return rows
        goal, block = self.goal, self.kin[self.pool.block[rows]]
        limited = goal.limits.rates(goal.limits.sign, goal.n_blocks) > 0
        limited[[UTILITY, COST]] = True
        unit = limited[:, block] * goal.units()[:, None]
        options = [self._amounts(rows, np.where(allowed[k], k, DECLINE)) * unit for k in (1, 2, 3)]
        shape = np.concatenate(options)
        shape = np.round(shape / (np.abs(shape).sum(axis=0) + 1e-200), 10)
        key = np.vstack([shape[shape.any(axis=1)], allowed, block])
        order = np.lexsort(key)
        bundle = np.empty(len(rows), dtype=np.intp)
        bundle[order] = np.cumsum(np.r_[False, np.diff(key[:, order]).any(axis=0)])
        return bundle

    def linear_program(self) -> LinearProgram:
        """State the program with coefficients near 1."""
        pool, goal, limits = self.pool, self.goal, self.goal.limits
        option, bundle = self.moves
        totals = np.zeros((4, pool.n_blocks))
        for rows in chunks(len(pool)):
            start = self.start[rows]
            totals += pool.total(rows, *self._amounts(np.arange(len(start)) + rows.start, start))
        variable = np.full((4, len(self.first)), -1)
        variable[self.moves] = np.arange(len(option))
        change = np.zeros((4, pool.n_blocks, len(option)))
        for k in np.unique(option):
            column = variable[k, self.bundle]
            rows, column = self.open[column >= 0], column[column >= 0]
            step = self._amounts(rows, np.full(len(rows), k))
            step -= self._amounts(rows, self.start[rows])
            cell = pool.block[rows] * len(option) + column
            change += sum_by(cell, change[0].size, *step * pool.weight[rows]).reshape(change.shape)

        scales = goal.scales()
        # Overshooting an exact target counts against a policy, and so, slightly, do cost and
        # screening: among equally good policies, the one that does the least wins.
        reward = goal.reward.copy()
        reward[UTILITY, limits.part[limits.exact]] = -goal.units()[UTILITY]
        reward[COST] -= 3e-8 * goal.units()[COST]
        reward[SCREENINGS] -= 3e-8 * goal.units()[SCREENINGS] * goal.reward[UTILITY]
        objective = np.einsum("qb,qbv->v", reward, change)
        matrix = -limits.sign[:, None] * limits.used(change)
        room = limits.slack(totals) + self.candidate.relax * scales * (limits.sign > 0)

        # A bundle far larger than the limits is measured in smaller units.
        unit = 1 / np.maximum((np.abs(matrix) / scales[:, None]).max(axis=0, initial=0), 1)
        objective, matrix = objective * unit, matrix * unit
        row_scale = np.maximum(np.abs(matrix).max(axis=1, initial=0), 1e-3 * scales)
        several = np.bincount(bundle, minlength=1) > 1
        shared = np.flatnonzero(several[bundle])
        one_each = sparse.csr_array(
            (unit[shared], ((np.cumsum(several) - 1)[bundle[shared]], shared)),
            shape=(several.sum(), len(bundle)),
        )
        return LinearProgram(
            objective / (np.abs(objective).max(initial=0) or 1),
            sparse.vstack([sparse.csr_array(matrix / row_scale[:, None]), one_each], format="csr"),
            np.r_[room / row_scale, np.ones(several.sum())],
            1 / unit,
        )

    def policy(self, moved: Array) -> Policy:
        """Turn the share moved by each variable into a policy."""
        pool = self.pool
        share = np.zeros((4, len(self.first)))
        share[self.moves] = moved
        share /= np.maximum(share.sum(axis=0), 1)
        rest = 1 - share.sum(axis=0)
        share[self.first, np.arange(len(rest))] = np.where(rest > 1e-14, rest, 0)
        screened, skipped = share[SCREEN:].sum(axis=0), share[:SCREEN].sum(axis=0)

        screen = (self.start >= SCREEN).astype(float)
        screen[self.open] = (screened / (screened + skipped))[self.bundle]
        tie = (self.start == SCREEN_AND_TIES).astype(float)
        tie[self.open] = (share[SCREEN_AND_TIES] / (screened + 1e-300))[self.bundle]
        outright = (self.start == FUND).astype(float)
        outright[self.open] = (share[FUND] / (skipped + 1e-300))[self.bundle]

        # Complete the rule for cases that the plan never meets, but `Plan.apply` may be asked.
        always = np.flatnonzero(screen == 1)
        high = cutoffs(self.candidate.high, pool.block[always], pool.allocation_cost[always])
        low = cutoffs(self.candidate.low, pool.block[always], pool.allocation_cost[always])
        outright[always] = np.where(
            pool.mean[always] > high, 1, (pool.mean[always] > low) * tie[always]
        )
        np.copyto(tie, outright, where=screen == 0)

        chance, gain = np.zeros((2, len(pool)))
        ties, used = tie[self.near], screen[self.near] > 0
        chance[self.near] = used * ((1 - ties) * self.tails[0] + ties * self.tails[2])
        gain[self.near] = used * ((1 - ties) * self.tails[1] + ties * self.tails[3])
        return Policy(screen, outright, tie, chance, gain)
