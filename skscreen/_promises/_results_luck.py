"""How far the screening results move a total, once `allocate` has kept the limits.

Good results in one place use up money, and push out applicants at the margin elsewhere. To first
order, those are taken from each group in proportion to how many it has near its cutoff.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from .._problem import Amount, Amounts, Pool, Solution, Statement
from .._tolerances import GAP, LP, TINY
from .._validation import Array, chunks, sum_by
from ._funding import Funding

_NEAR = 0.25  # of the spread of the final estimates: within this of a cutoff is at the margin
_FAR = 1e-3  # what others count for, so that a group with nobody near can still give way


class Reach(NamedTuple):
    """How much more a floor could be given than the plan expects, whatever it cost the rest."""

    gain: float
    effect: Amounts  # of each amount's luck on that


class ResultsLuck:
    """The luck of one plan's screening results."""

    def __init__(
        self,
        statement: Statement,
        solution: Solution,
        funding: Funding,
        cutoff: Array,
        totals: Amounts,
    ) -> None:
        self.pool, self.limits, self.totals = statement.pool, statement.limits, totals
        self.screen, self.funding, self.cutoff = solution.policy.screen, funding, cutoff
        self.binding = (solution.duals > 0) | self.limits.is_exact

    def effect(self, rates: Amounts) -> Amounts:
        """Return what each amount adds to a total at some rates, less what it pushes out."""
        return self._net_of_displacement(
            rates, self.binding, np.ones(self.limits.n_parts, dtype=bool)
        )

    def reach(self, rates: Amounts, members: Array) -> Reach:
        """Return what the groups gain if all who are worth it are funded, as the limits allow."""
        limits, more = self.limits, (self._generous - self.totals) * members
        given_up = self.totals * ~(members | limits.parts_under(self.binding & ~limits.is_cap))
        given_up.screenings[:] = given_up.screening_cost[:] = 0
        spare = np.maximum(limits.slack(self.totals) - limits.is_cap * limits.supplied(given_up), 0)
        needed = -limits.supplied(more)
        share = np.divide(spare, needed, out=np.ones(len(limits)), where=needed > spare)
        stopping = (share < 1) & (share == share.min())
        gain = max(share.min() * more.worth(rates).sum(), 0)
        return Reach(gain, self._net_of_displacement(rates, stopping, members) * members)

    def variance(self, effect: Amounts) -> float:
        """Return the variance of a total on which each amount has some effect."""
        return float(max(np.einsum("ag,abg,bg", effect.array, self._covariance, effect.array), 0))

    def _net_of_displacement(self, rates: Amounts, binding: Array, among: Array) -> Amounts:
        if not (binding.any() and self._covariance.any()):
            return rates
        one_each = self._margin * (1 / (self._margin.allocations + TINY))
        limits, root = self.limits[binding], np.sqrt(self._margin.allocations * among)
        use = limits.columns(one_each * root, np.arange(len(root)))
        unit = np.sqrt(use.power(2).sum(axis=1)) + TINY
        # What one unit of each binding row displaces, by least squares over the margin.
        design, target = (sparse.diags_array(1 / unit) @ use).T, one_each.worth(rates) * root
        exchange = lsmr(design, target, atol=LP, btol=LP, conlim=1 / GAP, maxiter=10 * len(unit))[0]
        return rates - limits.rates(exchange / unit)

    @cached_property
    def _covariance(self) -> Array:
        """Each group's covariance of the amounts, over the results of those screened."""
        kinds, n_groups = len(Amount), self.limits.n_parts
        total, screened = np.zeros((kinds * kinds, n_groups)), np.flatnonzero(self.screen)
        for rows in (screened[chunk] for chunk in chunks(len(screened))):
            pool = self.pool[rows]
            for shock in _shocks(pool, self.funding[rows], self.screen[rows]):
                products = (shock.array[:, None] * shock.array).reshape(kinds * kinds, -1)
                total += sum_by(pool.part, n_groups, *products)
        return total.reshape(kinds, kinds, n_groups)

    @cached_property
    def _margin(self) -> Amounts:
        """The totals of the applicants near their cutoffs, each valued at the cutoff."""
        pool, informed, cutoff = self.pool, self.funding.informed, self.cutoff
        width = _NEAR * np.sqrt(pool.mean.var() + np.mean(informed * pool.distribution.std**2))
        near, rows = (
            (1 - informed) * (np.abs(pool.mean - cutoff) <= width),
            np.flatnonzero(informed),
        )
        low, high = (pool.tail(rows, cutoff[rows] + side * width)[0] for side in (-1, 1))
        near[rows] += informed[rows] * (low - high)
        near += _FAR
        return pool.totals(near * cutoff, near, np.zeros(len(pool)), self.limits.n_parts)

    @cached_property
    def _generous(self) -> Amounts:
        """The totals if the same people are screened, and everyone worth anything is funded."""
        pool, informed = self.pool, self.funding.informed
        funded, rows = (1 - informed) * (pool.mean > 0), np.flatnonzero(informed)
        utility = funded * pool.mean
        for total, part in zip(
            (funded, utility), pool.tail(rows, np.zeros(len(rows))), strict=True
        ):
            total[rows] += informed[rows] * part
        return pool.totals(utility, funded, self.screen, self.limits.n_parts)


def _shocks(pool: Pool, funding: Funding, screen: Array) -> list[Amounts]:
    """Split each row's luck into two independent parts: whether funded, and how good if so."""
    silent = (1 - pool.response_rate) * funding.blind / (1 - funding.informed + TINY)
    funded, first, second = replace(funding, blind=silent, informed=pool.response_rate).moments(
        pool.mean
    )
    typical, count = first / (funded + TINY), screen * pool.weight
    whether = np.sqrt(count * np.maximum(funded * (1 - funded), 0))
    how_good = np.sqrt(count * np.maximum(second - first * typical, 0))
    each, nothing = replace(pool, weight=np.broadcast_to(1.0, len(pool))), np.zeros(len(pool))
    return [
        each.amounts(whether * typical, whether, nothing),
        each.amounts(how_good, nothing, nothing),
    ]
