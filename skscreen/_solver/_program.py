"""The LP at the margin: over the applicants whom a bracket leaves undecided."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import chunks, ratio, sum_by
from .._problem import Amounts, Policy
from .._tolerances import ROUNDING, TIE_BREAK
from .._validation import Array
from ._backends import LinearProgram
from ._bundles import bundle
from ._goal import Goal
from ._options import FUNDS_TIES, FUNDS_UNSEEN, OPTIONS, SCREENS, Candidate, Menu
from ._responses import Responder

_LEAST_ROW = 1e-3  # of a limit's scale: a row that the variables hardly touch is not blown up
_NO_SHARE = ROUNDING / 100  # what is left of 1 after taking off shares that add up to it


class Program:
    """Every applicant starts on one option. A variable moves a bundle of them to another."""

    def __init__(self, responder: Responder, goal: Goal, candidate: Candidate) -> None:
        self.responder, self.pool, self.goal = responder, responder.pool, goal
        self.bracket, self.menu = candidate.bracket, Menu.of(responder, candidate)
        allowed = self.menu.allowed
        self.start = np.select(list(allowed), np.arange(len(OPTIONS), dtype=np.int8))
        self.undecided = np.flatnonzero(allowed.sum(axis=0, dtype=np.int8) > 1)
        self.bundle = bundle(self.menu, goal, self.undecided, candidate)

        one_of = np.empty(self.bundle.max(initial=-1) + 1, dtype=np.intp)
        one_of[self.bundle] = self.undecided
        self.bundle_start = self.start[one_of]
        elsewhere = np.arange(len(OPTIONS))[:, None] != self.bundle_start
        # One variable for each pair.
        self.to_option, self.of_bundle = np.nonzero(allowed[:, one_of] & elsewhere)

    def linear_program(self, goal: Goal) -> LinearProgram:
        """State the program for the goal, or an eased one, with coefficients near 1."""
        objective, supplied = self._effects()
        room = goal.limits.slack(self._starting_totals())
        entries = supplied.tocoo()
        row, variable, use = entries.row, entries.col, -entries.data

        # A bundle far larger than a limit is measured in smaller units.
        size = np.ones(len(objective))
        np.maximum.at(size, variable, np.abs(use) / goal.scales[row])
        objective, use = objective / size, use / size[variable]
        row_scale = _LEAST_ROW * goal.scales
        np.maximum.at(row_scale, row, np.abs(use))

        # A bundle with several moves cannot make more than one in all.
        several = np.bincount(self.of_bundle, minlength=1) > 1
        shared = np.flatnonzero(several[self.of_bundle])
        own_row = len(room) + (np.cumsum(several) - 1)[self.of_bundle[shared]]
        matrix = sparse.csr_array(
            (
                np.r_[use / row_scale[row], 1 / size[shared]],
                (np.r_[row, own_row], np.r_[variable, shared]),
            ),
            shape=(len(room) + several.sum(), len(objective)),
        )
        limit = np.r_[room / row_scale, np.ones(several.sum())]
        return LinearProgram(
            objective / (np.abs(objective).max(initial=0) or 1), matrix, limit, size
        )

    def _starting_totals(self) -> Amounts:
        totals = Amounts.of(self.responder.n_cells)
        for rows, part in self.responder.chunks:
            totals += part.totals(
                *self.menu.outcome(rows, self.start[rows]), self.responder.n_cells
            )
        return totals

    def _effects(self) -> tuple[Array, Any]:
        """Return what each variable adds to the objective, and to each row's slack."""
        n_cells, n = self.responder.n_cells, len(self.to_option)
        variable_of = np.full((len(OPTIONS), len(self.bundle_start)), -1)
        variable_of[self.to_option, self.of_bundle] = np.arange(n)
        # Peers put one variable in several cells, so changes are added up for each such pair.
        pairs = [np.zeros(0, dtype=np.intp)]
        changes = [Amounts.of(0).array]
        for option in np.unique(self.to_option):
            variable = variable_of[option, self.bundle]
            rows = self.undecided[variable >= 0]
            variable = variable[variable >= 0]
            pool = self.pool[rows]
            after, before = (
                self.menu.outcome(rows, x) for x in (np.full(len(rows), option), self.start[rows])
            )
            change = pool.amounts(*np.subtract(after, before))
            found, pair = np.unique(variable * n_cells + pool.part, return_inverse=True)
            pairs.append(found)
            changes.append(change.summed_by(pair, len(found)).array)
        variable, cell = np.divmod(np.concatenate(pairs), n_cells)
        change = Amounts(np.hstack(changes))
        columns = self.goal.limits.columns(change, cell).tocoo()
        # SciPy 1.13.0 adds up repeated entries only on the way from this format.
        supplied = sparse.coo_array(
            (columns.data, (columns.row, variable[columns.col])), (columns.shape[0], n)
        ).tocsr()
        return sum_by(variable, n, change.worth(self._reward()[cell]))[0], supplied

    def _reward(self) -> Amounts:
        """Charge for passing an exact target and, slightly, for spending and for screening."""
        goal = self.goal
        reward, units = Amounts(goal.reward.array.copy()), goal.units
        reward.screenings[:] -= TIE_BREAK * units.screenings * reward.utility
        reward.allocation_cost[:] -= TIE_BREAK * units.allocation_cost
        reward.screening_cost[:] -= TIE_BREAK * units.screening_cost
        reward.utility[goal.limits.parts_under(goal.limits.is_exact)] = -units.utility
        return reward

    def policy(self, moved: Array) -> Policy:
        """Turn the share moved by each variable into a policy."""
        share = np.zeros((len(OPTIONS), len(self.bundle_start)))
        share[self.to_option, self.of_bundle] = moved
        share /= np.maximum(share.sum(axis=0), 1)
        rest = 1 - share.sum(axis=0)
        share[self.bundle_start, np.arange(len(rest))] = np.where(rest > _NO_SHARE, rest, 0)
        # Each applicant follows one column of this table: a pure option, or a bundle's mixture.
        share = np.hstack([np.eye(len(OPTIONS)), share])
        column = self.start.astype(np.int32)
        column[self.undecided] = len(OPTIONS) + self.bundle

        screened = share[SCREENS].sum(axis=0)
        screen = (screened / (screened + share[~SCREENS].sum(axis=0)))[column]
        tie = ratio(share[FUNDS_TIES].sum(axis=0), screened, 0)[column]
        outright = np.empty(len(screen))
        for rows in chunks(len(outright)):
            outright[rows] = self._outright(rows, share, column[rows], tie[rows])
        np.copyto(tie, outright, where=screen == 0)

        chance, gain = np.zeros((2, len(screen)))
        at = self.menu.screenable
        chance[at], gain[at] = (
            x * (screen[at] > 0) for x in self.menu.tails.funding(slice(None), tie[at])
        )
        return Policy(screen, outright, tie, chance, gain)

    def _outright(self, rows: slice, share: Array, column: Array, tie: Array) -> Array:
        """Return the chance of an allocation with no result, whether unscreened or silent."""
        pool = self.pool[rows]
        skipped = share[~SCREENS].sum(axis=0)
        funded = share[~SCREENS & FUNDS_UNSEEN].sum(axis=0)
        outright = ratio(funded, skipped, 0)[column]
        at = np.flatnonzero(share[SCREENS].sum(axis=0)[column])
        pool, column = pool[at], column[at]
        silent = 1 - pool.response_rate
        unseen = skipped[column] + silent * share[SCREENS].sum(axis=0)[column]
        funded = funded[column] + silent * share[SCREENS & FUNDS_UNSEEN].sum(axis=0)[column]
        # The plan may never meet this case, but `Plan.apply` can be asked. Then the cutoff decides.
        above, tied = (
            pool.mean > prices.cutoffs(pool) for prices in (self.bracket.high, self.bracket.low)
        )
        outright[at] = np.where(
            unseen > 0, ratio(funded, unseen, 0), np.where(above, 1, tied * tie[at])
        )
        return outright
