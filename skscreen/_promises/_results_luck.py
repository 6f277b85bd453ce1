"""How far the screening results move a total, once `allocate` has kept the limits.

Good results in one place use up money, and push out applicants at the margin elsewhere. To first
order, those are taken from each group in proportion to how many it has near its cutoff.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsmr

from .._arrays import chunks, sum_by
from .._problem import Amount, Amounts, Pool, Solution, Statement
from .._tolerances import CAP, GAP, LP, TINY
from .._validation import Array
from ._error import Error
from ._funding import Funding

_NEAR = 0.25  # of the spread of the final estimates: within this of a cutoff is at the margin
_FAR = 1e-3  # what others count for, so that a group with nobody near can still give way
_DISTANCES = np.geomspace(0.01, 4, 12)  # from a cutoff, in the same spread, at which to count
_HALF = Error(0.399, 0.341, 0.326)  # a standard normal deviate, with zero where it is negative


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
        self.pool_scale = 1 if statement.evidence is None else statement.evidence.pool_scale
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

    def reach_of_a_rate(self, rates: Amounts, this: Array, aim: float) -> Reach:
        """Return what a bad rate gains by declining those above it, where no floor needs them."""
        limits, outcomes = self.limits, self.pool.outcomes
        floors = self.binding & ~limits.is_cap & ~limits.counting(Amount.BAD_OUTCOMES)
        protected = limits.parts_under(floors)
        if outcomes is None or not (protected & limits.parts_under(this)).any():
            return Reach(np.inf, rates)  # at worst, nobody is funded
        careful = np.maximum(self.cutoff, outcomes.good - aim * (outcomes.good - outcomes.bad))
        gain = ((self._totals_at(careful) - self.totals) * ~protected).worth(rates).sum()
        return Reach(max(gain, 0), self._net_of_displacement(rates, floors, protected))

    def variance(self, effect: Amounts, factor: float) -> float:
        """Return the variance of a total on which each amount has some effect.

        `factor` multiplies that of the results, as it does in `friction`.
        """
        covariance = self._covariance(factor)
        return float(max(np.einsum("ag,abg,bg", effect.array, covariance, effect.array), 0))

    def by_applicant(self, effect: Amounts) -> Array:
        """Return what each part of each one's luck adds to such a total, per standard deviation."""
        shocks = _shocks_of_results(self.pool, self.funding, self.screen)
        return np.array([(x.array * effect.array[:, self.pool.part]).sum(axis=0) for x in shocks])

    def friction(self, members: Array, factor: float) -> Error:
        """Return what a hard cap costs some groups beyond the first order.

        Those who are pushed out, or let in, are not quite at the cutoff, and the last of the money
        fits nobody. `factor` multiplies the variance of the results.
        """
        limits, margin = self.limits, self._margin
        caps = (
            self.binding
            & limits.is_cap
            & limits.counting(Amount.ALLOCATION_COST, Amount.ALLOCATIONS)
        )
        yielding = limits.parts_under(caps) & ~limits.parts_under(self.binding & ~limits.is_cap)
        if not (weight := margin.allocations @ (yielding & members)):
            return Error()
        moved = np.sqrt(self._covariance(factor)[Amount.ALLOCATIONS, Amount.ALLOCATIONS].sum())
        error = Error()
        for side in (-1, 1) if moved else ():
            # Half the time it is this side, by the size of a normal deviate.
            loss = moved * self._mean_distance(side, moved, yielding)
            error += Error(-_HALF.mean * loss, _HALF.variance * loss**2, -_HALF.third * loss**3)
        one = max(margin.utility @ (yielding & members) / weight, 0)
        error += Error(-one / 2, one**2 / 12)
        share = weight / (margin.allocations @ yielding)
        return Error(share * error.mean, share**2 * error.variance, share**3 * error.third)

    def _mean_distance(self, side: int, count: float, groups: Array) -> float:
        """Return how far from their cutoffs, on average, the nearest few lie on one side."""
        edges = np.r_[-CAP, _DISTANCES] * self._spread
        among = groups[self.pool.part] * self.pool.weight * self.pool.take_up_rate
        start = among @ self._funded_at(self.cutoff + side * edges[0])[0]
        total = 0.0
        left = 1.0
        for near, far in itertools.pairwise(edges):
            reached = abs(among @ self._funded_at(self.cutoff + side * far)[0] - start)
            still = max(1 - reached / count, 0)
            total, left = total + (far - near) * (left + still) / 2, still
            if not left:
                break
        return total

    @cached_property
    def _spread(self) -> float:
        """The standard deviation of the final estimates."""
        pool = self.pool
        return float(
            np.sqrt(pool.mean.var() + np.mean(self.funding.informed * pool.distribution.std**2))
        )

    def _net_of_displacement(self, rates: Amounts, binding: Array, among: Array) -> Amounts:
        if not (binding.any() and self._covariance(1).any()):
            return rates
        one_each = self._margin * (1 / (self._margin.allocations + TINY))
        limits, root = self.limits[binding], np.sqrt(self._margin.allocations * among)
        use = limits.columns(one_each * root, np.arange(len(root)))
        unit = np.sqrt(use.power(2).sum(axis=1)) + TINY
        # What one unit of each binding row displaces, by least squares over the margin.
        design = (sparse.diags_array(1 / unit) @ use).T
        target = one_each.worth(rates) * root
        exchange = lsmr(design, target, atol=LP, btol=LP, conlim=1 / GAP, maxiter=10 * len(unit))[0]
        return rates - limits.rates(exchange / unit)

    def _covariance(self, factor: float) -> Array:
        """Return each group's covariance of the amounts."""
        return factor * self._of_results + self._of_take_up / self.pool_scale

    @cached_property
    def _of_results(self) -> Array:
        return self._summed(self.screen > 0, _shocks_of_results)

    @cached_property
    def _of_take_up(self) -> Array:
        return self._summed(self.pool.take_up_rate < 1, _shocks_of_take_up)

    def _summed(
        self, among: Array, shocks: Callable[[Pool, Funding, Array], list[Amounts]]
    ) -> Array:
        kinds, n_groups = len(Amount), self.limits.n_parts
        total, marked = np.zeros((kinds * kinds, n_groups)), np.flatnonzero(among)
        for rows in (marked[chunk] for chunk in chunks(len(marked))):
            pool = self.pool[rows]
            for shock in shocks(pool, self.funding[rows], self.screen[rows]):
                products = (shock.array[:, None] * shock.array).reshape(kinds * kinds, -1)
                total += sum_by(pool.part, n_groups, *products)
        return total.reshape(kinds, kinds, n_groups)

    @cached_property
    def _margin(self) -> Amounts:
        """The totals of the applicants near their cutoffs, each valued at the cutoff."""
        pool, cutoff = self.pool, self.cutoff
        low, high = (self._funded_at(cutoff + side * _NEAR * self._spread)[0] for side in (-1, 1))
        near = low - high + _FAR
        return pool.totals(near * cutoff, near, np.zeros(len(pool)), self.limits.n_parts)

    @cached_property
    def _generous(self) -> Amounts:
        """The totals if the same people are screened, and everyone worth anything is funded."""
        return self._totals_at(np.zeros(len(self.pool)))

    def _totals_at(self, cutoff: Array) -> Amounts:
        funded, utility = self._funded_at(cutoff)
        return self.pool.totals(utility, funded, self.screen, self.limits.n_parts)

    def _funded_at(self, cutoff: Array) -> tuple[Array, Array]:
        """Return each one's chance of ending above a cutoff, and the utility that this brings."""
        pool, informed = self.pool, self.funding.informed
        funded = (1 - informed) * pool.mandated(pool.mean > cutoff)
        rows = np.flatnonzero(informed)
        utility = funded * pool.mean
        for total, part in zip((funded, utility), pool.tail(rows, cutoff[rows]), strict=True):
            total[rows] += informed[rows] * part
        return funded, utility


def _shocks_of_results(pool: Pool, funding: Funding, screen: Array) -> list[Amounts]:
    """Split each row's luck into two independent parts: whether funded, and how good if so."""
    silent = (1 - pool.response_rate) * funding.blind / (1 - funding.informed + TINY)
    if_screened = replace(funding, blind=silent, informed=pool.response_rate)
    funded, first, second = if_screened.moments(pool.mean)
    typical, count = first / (funded + TINY), screen * pool.weight
    whether = np.sqrt(count * np.maximum(funded * (1 - funded), 0))
    how_good = np.sqrt(count * np.maximum(second - first * typical, 0))
    each = replace(pool, weight=np.broadcast_to(1.0, len(pool)))
    nothing = np.zeros(len(pool))
    return [
        each.amounts(whether * typical, whether, nothing),
        each.amounts(how_good, nothing, nothing),
    ]


def _shocks_of_take_up(pool: Pool, funding: Funding, _: Array) -> list[Amounts]:
    """Do the same for an offer that may be turned down, which loses all of it."""
    funded, first, second = funding.moments(pool.mean)
    typical = first / (funded + TINY)
    count = pool.weight * pool.take_up_rate * (1 - pool.take_up_rate)
    whether, how_good = np.sqrt(count * np.maximum([funded, second - first * typical], 0))
    each = replace(pool.as_if_all_accept(), weight=np.broadcast_to(1.0, len(pool)))
    nothing = np.zeros(len(pool))
    return [
        each.amounts(whether * typical, whether, nothing),
        each.amounts(how_good, nothing, nothing),
    ]
