"""A plan's prices, in a form that answers any applicant alone."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import sum_by
from .._problem import Amounts, Bracket, Pool, Prices, Solution, Statement
from .._problem._prices import screening_values
from .._tolerances import CAP, TINY
from .._validation import Array
from ..distributions._access import tail_at


class _Verdict(NamedTuple):
    """Which applicants clearly pass some price, and which are tied with it."""

    above: Array
    tied: Array

    def probability(self, share_of_ties: Array) -> Array:
        return np.where(self.tied, share_of_ties, self.above)


@dataclass(frozen=True)
class Tariff:
    """Each group's prices, and the share of those exactly at a price who get a yes."""

    bracket: Bracket
    screened: Array
    funded_blind: Array
    funded_on_result: Array

    @classmethod
    def of(cls, statement: Statement, solution: Solution) -> Tariff:
        """Freeze a plan. Groups that no limit tells apart settle their ties alike."""
        pool, policy, bracket = statement.pool.undecided(), solution.policy, solution.bracket
        cell = statement.limits.cells()
        informed = policy.screen * pool.response_rate

        def share(tied: Array, chosen: Array) -> Array:
            weight = pool.weight * pool.take_up_rate * tied
            yes, everyone = sum_by(cell[pool.part], int(cell.max()) + 1, weight * chosen, weight)
            return (yes / (everyone + TINY))[cell]

        low, high = (
            tail_at(pool.distribution, x.cutoffs(pool))[0] for x in (bracket.low, bracket.high)
        )
        return cls(
            bracket,
            screened=share(_for_screening(bracket, pool).tied, policy.screen),
            funded_blind=share(
                _for_funding(bracket, pool, pool.mean).tied * (1 - informed), policy.outright
            ),
            funded_on_result=share(informed * (low - high), policy.tie),
        )

    def followed_by(self, other: Tariff) -> Tariff:
        """Add the groups that another tariff has beyond these."""

        def joined(own: Array, theirs: Array) -> Array:
            return np.concatenate([own, theirs[..., own.shape[-1] :]], axis=-1)

        def prices(own: Prices, theirs: Prices) -> Prices:
            return Prices(Amounts(joined(own.per_unit.array, theirs.per_unit.array)))

        bracket = Bracket(*map(prices, self.bracket.sides, other.bracket.sides))
        return Tariff(bracket, *(joined(getattr(self, x), getattr(other, x)) for x in SHARES))

    def screen_proba(self, pool: Pool) -> Array:
        """Return each applicant's probability of being screened."""
        return _for_screening(self.bracket, pool).probability(self.screened[pool.part])

    def allocate_proba(self, pool: Pool, revealed: Array) -> Array:
        """Return each one's probability of an allocation. `revealed` is NaN for no result."""
        blind = np.isnan(revealed)
        standing = _for_funding(self.bracket, pool, pool.final_estimates(revealed))
        ties = np.where(blind, self.funded_blind[pool.part], self.funded_on_result[pool.part])
        return pool.mandated(standing.probability(ties))


SHARES = ("screened", "funded_blind", "funded_on_result")


def _for_funding(bracket: Bracket, pool: Pool, estimate: Array) -> _Verdict:
    low, high = bracket.low.cutoffs(pool), bracket.high.cutoffs(pool)
    rounding = CAP * np.abs(estimate)
    return _Verdict(estimate > high, (estimate >= low - rounding) & (estimate <= high + rounding))


def _for_screening(bracket: Bracket, pool: Pool) -> _Verdict:
    cutoff = bracket.middle.cutoffs(pool)
    low = bracket.low
    high = bracket.high
    chance, utility = tail_at(pool.distribution, cutoff)
    value = pool.use_of_a_result * screening_values(chance, utility, pool.mean, cutoff)
    # The value moves no faster than the cutoff does.
    reach = high.cutoffs(pool) - low.cutoffs(pool) + CAP * np.abs(value)
    can_matter = pool.can_be_screened & (pool.use_of_a_result > 0) & (pool.distribution.std > 0)
    above = value - reach > high.screening_prices(pool)
    tied = ~above & (value + reach >= low.screening_prices(pool))
    return _Verdict(above & can_matter, tied & can_matter)
