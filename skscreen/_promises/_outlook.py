"""What a plan or an allocation will really bring, as intervals and chances."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from .._labels import members_of
from .._problem import Amounts, Solution, Statement
from .._problem._rows import total_of
from .._tolerances import GAP, TINY
from .._validation import Array
from ._error import Error
from ._funding import Funding
from ._outcomes import luck_by_chances, luck_by_residuals, model_error
from ._results_luck import ResultsLuck
from ._stand_ins import StandIns

_NORMAL = special.ndtri((np.arange(200) + 0.5) / 200)  # equally likely runs of screening results
_BEYOND_ANY_RESULT = 20  # standard deviations


class Prospect(NamedTuple):
    """How one promise may turn out. Amounts are in the row's own units, from its aim."""

    free: Array  # in each run of results, the estimated slack if the row were left to itself
    most: Array  # and the most that `allocate` could make of it
    error: Error  # what the outcomes then add
    per: float  # what one unit of the row's margin comes to
    rounding: float

    def chance(self, margin: float) -> float:
        """Return the chance that the stated bound is met, given the margin in the aim."""
        return self._chance(np.maximum(self.free, np.minimum(self.most, 0)), margin * self.per)

    def margin_for(self, confidence: float) -> float:
        """Return the margin that gives some chance, if the row is kept at its aim."""
        kept = np.minimum(self.most, 0)
        if self._chance(kept, 0) >= confidence:
            return 0.0
        enough = -kept.min() - self.error.quantile(np.array((1 - confidence) / 2)) + self.rounding
        cushion = optimize.brentq(
            lambda x: self._chance(kept, x) - confidence, 0, enough, xtol=self.rounding / 2
        )
        return float(cushion / self.per)

    def _chance(self, slack: Array, cushion: float) -> float:
        return float(self.error.chance_of_reaching(-slack - cushion - self.rounding).mean())


class Outlook:
    """The uncertainty of one plan or allocation. See docs/method.md, "Promises"."""

    def __init__(
        self,
        statement: Statement,
        funding: Funding,
        totals: Amounts,
        results: ResultsLuck | None = None,
    ) -> None:
        self.statement, self.funding, self.totals, self.results = (
            statement,
            funding,
            totals,
            results,
        )

    @classmethod
    def of_plan(cls, statement: Statement, solution: Solution) -> Outlook:
        """Look ahead from before any screening."""
        pool = statement.pool
        # A group that gets nothing, or everything, has a cutoff that would swamp any sum.
        far = np.abs(pool.mean) + _BEYOND_ANY_RESULT * pool.distribution.std
        cutoff = np.clip(solution.bracket.middle.cutoffs(pool), -far.max(), far.max())
        funding, totals = (
            Funding.planned(pool, solution, cutoff),
            solution.policy.totals(pool, len(statement.groups)),
        )
        return cls(
            statement, funding, totals, ResultsLuck(statement, solution, funding, cutoff, totals)
        )

    def interval(self, members: Array, confidence: float) -> Array:
        """Return how far below and above expectation the marked groups' utility may come out."""
        rates = Amounts.of(len(members), utility=members)
        error = self._outcomes(rates, members)
        if self.results is not None:
            error += Error(variance=self.results.variance(rates) * self._results_factor(members))
        return error.quantile(np.array([1 - confidence, 1 + confidence]) / 2)

    def prospect(self, i: int) -> Prospect:
        """Return how row i of the limits may turn out."""
        limits, results = self.statement.limits, self.results
        row, this = limits.rows[i], np.arange(len(limits)) == i
        rates, members, slack = limits.rates(this), limits.parts_under(this), self._slack[i]
        per = total_of(row.per, self.totals) if row.per else 1.0
        free = most = np.array([slack])
        if results is not None:
            runs = _NORMAL * np.sqrt(self._results_factor(members))
            if row.per:  # a rate can always be mended by funding fewer
                most = np.array([np.inf])
            else:
                reach = results.reach(rates, members)
                most = slack + reach.mean + np.sqrt(reach.variance) * runs
            free = (
                np.array([-np.inf])
                if results.binding[i]
                else slack + np.sqrt(results.variance(rates)) * runs
            )
        rounding = GAP * float(abs(self.totals).worth(abs(rates)).sum()) + TINY
        return Prospect(free, most, self._outcomes(rates, members), per, rounding)

    def chances(self) -> Array:
        """Return the chance of each promise among the limits, and NaN for the other rows."""
        rows = self.statement.limits.rows
        return np.array(
            [
                self.prospect(i).chance(x.margin) if x.is_promise else np.nan
                for i, x in enumerate(rows)
            ]
        )

    def unfamiliar_share(self) -> float:
        """Return the share of those funded who are unlike anyone whose outcome was seen."""
        stand_ins = self._stand_ins(np.ones(len(self.statement.groups), dtype=bool), slice(None))
        return stand_ins.place(1.0).unfamiliar / (self.totals.allocations.sum() + TINY)

    @cached_property
    def _slack(self) -> Array:
        return self.statement.limits.slack(self.totals)

    @cached_property
    def _rows_by_group(self) -> list[Array]:
        return members_of(self.statement.pool.part, len(self.statement.groups))

    def _stand_ins(self, members: Array, rows: Array | slice) -> StandIns:
        pool, evidence = self.statement.pool, self.statement.evidence
        assert evidence is not None
        return StandIns(
            evidence, members, rows, pool.part[rows], self.funding[rows], pool.weight[rows]
        )

    def _outcomes(self, rates: Amounts, members: Array) -> Error:
        """Return what the outcomes add to the estimated totals, at some rates."""
        if not self.totals.allocations[members].any():
            return Error()
        rows = np.concatenate([self._rows_by_group[g] for g in np.flatnonzero(members)])
        pool, evidence = self.statement.pool[rows], self.statement.evidence
        worth, luck = rates.utility[pool.part], Error()
        if pool.outcomes is not None:
            worth = worth - rates.bad_outcomes[pool.part] / pool.outcomes.span
            luck = luck_by_chances(pool, self.funding[rows], worth)
        if evidence is None:
            return luck

        stand_ins, slope = self._stand_ins(members, rows), worth * evidence.slope[rows]
        model, noise = model_error(stand_ins, slope, evidence.pilot)
        if evidence.is_chance and pool.outcomes is not None:
            luck = Error(0, noise * luck.variance, noise * luck.third)
        else:
            luck = luck_by_residuals(stand_ins, slope)
        return luck.averaged_over(evidence.pool_scale) + model.averaged_over(evidence.pilot_scale)

    def _results_factor(self, members: Array) -> float:
        """Return how many times the results' own luck it takes to cover the pilot's error too."""
        if (evidence := self.statement.evidence) is None:
            return 1.0
        pilot = evidence.pilot
        alike = np.isin(pilot.learned_in, evidence.learned_in[members]) & ~np.isnan(pilot.after)
        weight = pilot.weight[alike if alike.any() else ~np.isnan(pilot.after)]
        ratio = self.statement.groups.sizes[members].sum() * (weight @ weight) / weight.sum() ** 2
        return float(1 / evidence.pool_scale + ratio / evidence.pilot_scale)
