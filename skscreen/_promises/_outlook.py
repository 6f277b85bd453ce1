"""What a plan or an allocation will really bring, as intervals and chances."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from .._labels import members_of
from .._problem import Amounts, Pool, Solution, Statement
from .._tolerances import GAP, TINY
from .._validation import Array
from ._clusters import more_in_outcomes, more_in_results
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
    is_of_nobody: bool  # whether it is a rate, and is "met" by funding nobody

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


class _Part(NamedTuple):
    """The applicants of some groups."""

    members: Array  # marks the groups
    pool: Pool  # weighted by take-up, since only those who accept have an outcome
    size: float
    calibrated_in: Array | None  # the pilot's groups that they were calibrated in
    funding: Funding
    stand_ins: StandIns | None
    cluster: Array | None = None


class Outlook:
    """The uncertainty of one plan or allocation. See docs/method.md, "Promises"."""

    def __init__(
        self,
        statement: Statement,
        funding: Funding,
        totals: Amounts,
        results: ResultsLuck | None = None,
    ) -> None:
        self.statement = statement
        self.funding = funding
        self.totals = totals
        self.results = results

    @classmethod
    def of_plan(cls, statement: Statement, solution: Solution, totals: Amounts) -> Outlook:
        """Look ahead from before any screening."""
        pool = statement.pool
        # A group that gets nothing, or everything, has a cutoff that would swamp any sum.
        far = np.abs(pool.mean) + _BEYOND_ANY_RESULT * pool.distribution.std
        cutoff = np.clip(solution.bracket.middle.cutoffs(pool), -far.max(), far.max())
        funding = Funding.planned(pool, solution, cutoff)
        results = ResultsLuck(statement, solution, funding, cutoff, totals)
        return cls(statement, funding, totals, results)

    def interval(self, members: Array, confidence: float) -> Array:
        """Return how far below and above expectation the marked groups' utility may come out."""
        rates = Amounts.of(len(members), utility=members)
        part = self._part(members)
        error = self._of_outcomes(rates, part)
        if self.results is not None:
            effect = self.results.effect(rates)
            factor = self._results_factor(part, effect)
            error += Error(variance=self.results.variance(effect, factor))
            error += self.results.friction(members, factor)
        return error.quantile(np.array([1 - confidence, 1 + confidence]) / 2)

    def prospect(self, i: int) -> Prospect:
        """Return how row i of the limits may turn out."""
        limits, results = self.statement.limits, self.results
        row, this = limits.rows[i], np.arange(len(limits)) == i
        rates = limits.rates(this)
        part = self._part(limits.parts_under(this))
        slack = self._slack[i]

        def runs(effect: Amounts) -> Array:
            assert results is not None
            return (
                slack
                + np.sqrt(results.variance(effect, self._results_factor(part, effect))) * _NORMAL
            )

        free = most = np.array([slack])
        if results is not None:
            free = np.array([-np.inf]) if results.binding[i] else runs(results.effect(rates))
            reach = (
                results.reach_of_a_rate(rates, this, row.aim)
                if row.per
                else results.reach(rates, part.members)
            )
            most = reach.gain + runs(reach.effect)
        per = row.denominator(self.totals)
        rounding = GAP * float(abs(self.totals).worth(abs(rates)).sum()) + TINY
        error = self._of_outcomes(rates, part, of_a_rate=bool(row.per))
        return Prospect(free, most, error, per, rounding, bool(row.per) and not per > rounding)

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
        stand_ins = self._part(np.ones(len(self.statement.groups), dtype=bool)).stand_ins
        if stand_ins is None:
            return 0.0
        return stand_ins.place(1.0).unfamiliar / (self.totals.allocations.sum() + TINY)

    @cached_property
    def _slack(self) -> Array:
        return self.statement.limits.slack(self.totals)

    @cached_property
    def _rows_by_group(self) -> list[Array]:
        return members_of(self.statement.pool.part, len(self.statement.groups))

    def _part(self, members: Array) -> _Part:
        rows = np.concatenate(
            [np.zeros(0, int), *(self._rows_by_group[g] for g in np.flatnonzero(members))]
        )
        pool, funding = self.statement.pool[rows], self.funding[rows]
        size = float(pool.weight.sum())
        if not pool.all_accept:
            pool = replace(pool.as_if_all_accept(), weight=pool.weight * pool.take_up_rate)
        if (evidence := self.statement.evidence) is None:
            return _Part(members, pool, size, None, funding, None)
        stand_ins = StandIns(evidence, members, rows, pool, funding)
        calibrated_in = evidence.calibrated_in(rows, members)
        cluster = None if evidence.cluster is None else evidence.cluster[rows]
        return _Part(members, pool, size, calibrated_in, funding, stand_ins, cluster)

    def _of_outcomes(self, rates: Amounts, part: _Part, *, of_a_rate: bool = False) -> Error:
        """Return what the outcomes add to the estimated totals, at some rates."""
        evidence = self.statement.evidence
        stand_ins = part.stand_ins
        worth = part.pool.utility_rates(rates)
        luck = Error()
        if part.pool.outcomes is not None:
            luck = luck_by_chances(part.pool, part.funding, worth)
        if evidence is None or stand_ins is None:
            return luck
        model, noise = model_error(
            stand_ins, worth * stand_ins.slope, evidence, of_a_rate=of_a_rate
        )
        if evidence.is_chance and part.pool.outcomes is not None:
            luck = Error(0, noise * luck.variance, noise * luck.third)
        else:
            luck = luck_by_residuals(stand_ins, worth * stand_ins.slope)
        if part.cluster is not None:
            more = more_in_outcomes(
                evidence.pilot,
                part.pool.weight,
                part.funding,
                worth * stand_ins.slope,
                part.cluster,
            )
            luck = Error(0, more * luck.variance, more**2 * luck.third)
        return luck.averaged_over(evidence.pool_scale) + model.averaged_over(evidence.pilot_scale)

    def _results_factor(self, part: _Part, effect: Amounts) -> float:
        """Return how many times the results' own luck it takes to cover that of the pilot's too."""
        if (evidence := self.statement.evidence) is None or part.calibrated_in is None:
            return 1.0
        pilot = evidence.pilot
        screened = ~np.isnan(pilot.after)
        alike = screened & np.isin(pilot.learned_in, part.calibrated_in)
        weight = pilot.weight[alike if alike.any() else screened]
        ratio = part.size * (weight @ weight) / weight.sum() ** 2
        in_pool = in_pilot = 1.0
        if evidence.cluster is not None and self.results is not None:
            shocks = self.results.by_applicant(effect)
            in_pool, in_pilot = more_in_results(pilot[screened], shocks, evidence.cluster)
        return float(in_pool / evidence.pool_scale + in_pilot * ratio / evidence.pilot_scale)
