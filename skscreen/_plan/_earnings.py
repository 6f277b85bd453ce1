"""What a plan really earns on rows whose outcomes are known."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._validation import Array
from .._warnings import warn
from ..exceptions import PilotWarning
from ._allocation import final_estimates
from ._plan import Plan
from ._spending import Choice, Spending, spend


class Earnings(NamedTuple):
    """The realised result of a screening policy."""

    utility: Array  # for each row, weighted
    screen: Array  # for each row
    row: Array  # for each item of the choice
    choice: Choice
    spending: Spending


@dataclass(frozen=True)
class Trial:
    """A plan for rows whose screening results and true utilities are all at hand."""

    plan: Plan
    revealed: Array
    truth: Array

    @cached_property
    def with_screening(self) -> Earnings:
        """What the plan earns."""
        screen = self.plan.screen_proba
        if (blank := screen @ np.isnan(self.revealed)) > 0.1 * screen.sum():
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

    def earnings(self, screen: Array) -> Earnings:
        """Charge for some screening, and spend the rest on what is then known.

        Each row is split into a screened part and an unscreened part, so nothing is drawn.
        """
        problem = self.plan.problem
        n, mean = len(problem), problem.distribution.mean
        part = np.r_[screen, 1 - screen] * np.tile(problem._weight, 2)
        value = np.r_[final_estimates(self.plan, self.revealed), mean]
        items = np.flatnonzero(part > 1e-12)
        spent = float(part[:n] @ problem.screening_cost)
        choice = Choice.after_screening(problem, items % n, value[items], part[items], spent)
        spending = spend(choice)
        funded = np.bincount(items % n, spending.share * choice.weight, n)
        return Earnings(funded * self.truth, screen, items % n, choice, spending)
