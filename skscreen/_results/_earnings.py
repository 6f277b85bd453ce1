"""What a plan really earns on rows whose outcomes are known."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._decisions import Choice, Spending, spend
from .._problem import Amounts, Row, Statement, statement_of
from .._tolerances import GAP, ROUNDING
from .._validation import Array
from .._warnings import warn
from ..exceptions import PilotWarning
from ._plan import Plan, solution_of
from ._unseen import outcome_factors

_CRIPPLED = 0.75  # of what the caps alone would let a policy earn
_MISSED = 0.02  # of a floor. A fold's few rows may fall short by less
_SOME_SILENCE = 0.1  # the share of the screened who may lack a result, beyond those expected to


class Earnings(NamedTuple):
    """The realised result of a screening policy. Figures for rows are weighted."""

    utility: Array  # for each row, as the objective counts it: net of screening if that is
    received: Array  # for each row
    estimated: Amounts  # each row's amounts as the limits see them, by the estimates
    row: Array  # for each item of the choice
    choice: Choice
    spending: Spending


@dataclass(frozen=True)
class Trial:
    """A plan for rows whose screening results and true utilities are all at hand."""

    plan: Plan
    revealed: Array
    truth: Array  # where it was not seen, a stand-in that is right on average
    factor: Array | float = 1.0  # how many rows each outcome speaks for

    @classmethod
    def of(cls, plan: Plan, revealed: Array, outcome: Array, outcome_weight: Array) -> Trial:
        """Make a trial on rows whose outcomes may be NaN."""
        if not np.isnan(outcome).any():
            return cls(plan, revealed, outcome)
        estimate = statement_of(plan.problem).pool.final_estimates(revealed)
        factor = outcome_factors(estimate, plan.problem.weights, outcome_weight)
        return cls(plan, revealed, estimate + factor * np.nan_to_num(outcome - estimate), factor)

    @property
    def statement(self) -> Statement:
        """The problem that was solved."""
        return statement_of(self.plan.problem)

    @cached_property
    def promised(self) -> Amounts:
        """Each row's amounts, as the plan expects them."""
        return solution_of(self.plan).policy.amounts(self.statement.pool)

    @cached_property
    def with_screening(self) -> Earnings:
        """What the plan earns."""
        screen, response = self.plan.screen_proba, self.statement.pool.response_rate
        blank = screen @ np.isnan(self.revealed)
        if blank > screen @ (1 - response + _SOME_SILENCE):
            warn(
                f"{blank / screen.sum():.0%} of those whom the plan screens have no screening "
                "result in these rows. They are charged and reveal nothing, which understates "
                "what screening earns. Score on rows that were screened.",
                PilotWarning,
            )
        return self.earnings(screen)

    @cached_property
    def without_screening(self) -> Earnings:
        """What the same budget earns when nobody is screened."""
        return self.earnings(np.zeros(len(self.truth)))

    def crippled_by(self) -> list[Row]:
        """Return the floors and rates that, with no screening, are missed or cost a great deal."""
        choice, kept = self.without_screening.choice, self.without_screening.spending
        limits, unit = choice.limits, choice.row_units
        if limits.is_cap.all() or not len(choice):
            return []
        marked = choice.slack(kept.share) < -_MISSED * np.abs(limits.required) - GAP * unit
        free, worth = spend(replace(choice, limits=limits.caps)), choice.weight * choice.value
        if kept.share @ worth < _CRIPPLED * (free.share @ worth):
            marked |= choice.slack(free.share) < -GAP * unit
        return list(itertools.compress(limits.rows, marked & ~limits.is_cap))

    def earnings(self, screen: Array) -> Earnings:
        """Charge for some screening, and spend the rest on what is then known.

        Each row is split into a part with a result and a part with none, so nothing is drawn.
        Offers go down the line until the money is taken up.
        """
        statement = self.statement
        pool = self.statement.pool
        n = len(self.truth)
        has_result = ~np.isnan(self.revealed)
        # Rows that lack a result here already account for some of the silence that is expected.
        answering = (screen @ has_result) / screen.sum() if screen @ has_result else 1.0
        informed = screen * has_result * np.minimum(pool.response_rate / answering, 1)
        part = np.r_[informed, 1 - informed] * np.tile(
            pool.undecided().weight * pool.take_up_rate, 2
        )
        items = np.flatnonzero(part > ROUNDING)
        row, value = items % n, np.r_[self.revealed, pool.mean][items]
        done = pool.screening_totals(screen, len(statement.groups)) + statement.settled
        choice = Choice.after(statement, done, row, value, part[items])
        spending = spend(choice)

        estimated = choice.totals_by(spending.share, row, n)
        estimated += pool.amounts(pool.entitled * pool.mean, pool.entitled * 1.0, screen)
        received = estimated.allocations * self.truth
        utility = received - statement.net_of_screening * estimated.screening_cost
        return Earnings(utility, received, estimated, row, choice, spending)
