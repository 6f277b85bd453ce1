"""The final yes or no for each applicant."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._limits import COST, SCREENINGS, UTILITY, sum_by
from .._validation import Array, amount
from .._warnings import warn
from ..exceptions import ShortfallWarning
from ._policy import cutoffs
from ._rounding import ROUNDING, choose_whole
from ._spending import Choice
from ._tables import Report, number

if TYPE_CHECKING:
    from ._plan import Plan


class Allocation(Report):
    """Who is funded. :meth:`Plan.allocate` makes it.

    Attributes
    ----------
    allocated : ndarray of bool of shape (n,)
        The decisions, in the pool's order.
    screened : ndarray of bool of shape (n,)
        Who was screened.
    no_result : ndarray of bool of shape (n,)
        Who was screened and gave no result. They are judged on the earlier estimate.
    spent : float
        The cost of screening and allocation together.
    utility : float
        The utility of those funded, as estimated after screening.
    plan : Plan
        The plan that was carried out.

    Examples
    --------
    >>> from skscreen import solve
    >>> from skscreen.datasets import make_paper_example
    >>> plan = solve(make_paper_example())
    >>> revealed = [750] * 5 + [0, 1000, 0, 0, 1000, 0, 1000, 0]
    >>> result = plan.allocate(plan.draw_screening(), revealed, random_state=0)
    >>> result.spent, result.utility
    (2000.0, 3750.0)
    """

    def __init__(
        self,
        plan: Plan,
        screened: Array,
        revealed: Array,
        allocated: Array,
        rule: Array,
        prices: Array,
    ) -> None:
        problem = plan.problem
        self.plan, self.problem = plan, problem
        self.screened, self.allocated = screened, allocated
        self.no_result = screened & np.isnan(revealed)
        self._revealed, self._rule, self._prices = revealed, rule, prices
        cost = screened * problem.screening_cost + allocated * problem.allocation_cost
        columns = allocated * final_estimates(plan, revealed), cost, allocated, screened
        self._totals = sum_by(problem._codes, len(problem.group_labels), *columns)
        self.utility, self.spent = float(self._totals[UTILITY].sum()), float(cost.sum())
        if problem.budget is not None and 0 < self.spent - problem.budget <= ROUNDING * self.spent:
            self.spent = problem.budget  # as with 0.1 + 0.2 against 0.3

    def summary(self) -> pd.DataFrame:
        table = super().summary().astype({"screened": int, "allocated": int})
        table["no_result"] = np.bincount(self.problem._codes[self.no_result], minlength=len(table))
        for floor in ("utility_floor", "count_floor"):
            if f"{floor}_slack" in table:
                table[f"{floor}_shortfall"] = 0.0 - table[f"{floor}_slack"].fillna(0).clip(upper=0)
        return table

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each applicant, under the pool's index.

        Returns
        -------
        DataFrame
            The columns of :meth:`Plan.to_frame`, with the ``cutoff`` and the ``decision`` now
            final, and ``screened``, ``revealed``, ``final_estimate``, ``allocated``,
            ``reason`` and ``no_result``. The reason is "above cutoff", "below cutoff", or "at the
            margin" where the lottery or the fit to the limits decided. It begins with "no
            result, " for those who were screened and gave none.

        Examples
        --------
        >>> from skscreen import solve
        >>> from skscreen.datasets import make_paper_example
        >>> plan = solve(make_paper_example())
        >>> result = plan.allocate(plan.draw_screening(), [750] * 5 + [0, 1000] * 4)
        >>> result.to_frame().loc[4:6, ["final_estimate", "decision"]]
           final_estimate                 decision
        4           750.0                  decline
        5             0.0  decline after screening
        6          1000.0     fund after screening
        """
        estimate = final_estimates(self.plan, self._revealed)
        cutoff = cutoffs(self._rule, self.problem._codes, self.problem.allocation_cost)
        clear = np.abs(estimate - cutoff) > 1e-6 * np.abs(estimate)
        clear &= self.allocated == (estimate > cutoff)
        decisions = ["decline", "decline after screening", "fund without screening"]
        decisions.append("fund after screening")
        reasons = ["at the margin", "below cutoff", "above cutoff"]
        why = np.array([reasons, [f"no result, {reason}" for reason in reasons]], dtype=object)
        return (
            self.plan.to_frame()
            .drop(columns="decision")
            .assign(
                cutoff=cutoff,
                screened=self.screened,
                revealed=self._revealed,
                final_estimate=estimate,
                allocated=self.allocated,
                decision=np.array(decisions, dtype=object)[2 * self.allocated + self.screened],
                reason=why[self.no_result.astype(int), clear * (1 + self.allocated)],
                no_result=self.no_result,
            )
        )

    def _screenings(self) -> Array:
        return self.screened

    def _headline(self) -> str:
        silent = f"; {self.no_result.sum():,} screened gave no result" * bool(self.no_result.any())
        return (
            f"Allocation: {self.allocated.sum():,} of {len(self.allocated):,} applicants funded, "
            f"{number(self.spent)} spent, estimated utility {number(self.utility)}{silent}"
        )


def final_estimates(plan: Plan, revealed: Array) -> Array:
    """Return each result, or the pre-screening estimate where there is none."""
    return np.where(np.isnan(revealed), plan.problem.distribution.mean, revealed)


def allocate_within_budget(
    plan: Plan, screened: Array, revealed: Array, rng: np.random.Generator
) -> Allocation:
    """Make the best whole decisions with the money that screening left."""
    problem, limits = plan.problem, plan.problem._limits
    spent = float((screened * problem.screening_cost).sum())
    if problem.budget is not None and spent > problem.budget * (1 + ROUNDING):
        raise ValueError(
            f"These screenings alone cost {amount(spent)}, more than the budget of "
            f"{amount(problem.budget)}. Check `screened`, or pass hard_budget=False."
        )
    lottery = rng.permutation(len(problem))
    value = final_estimates(plan, revealed)[lottery]
    choice = Choice.after_screening(problem, lottery, value, np.ones(len(value)), spent)
    funded, spending = choose_whole(choice)
    allocated = np.empty(len(problem), dtype=bool)
    allocated[lottery] = funded

    rates = spending.rates[:, limits.blocks(len(problem.group_labels))]
    rule = 0.0 - rates[COST:] / np.maximum(rates[UTILITY], 1e-13)
    prices = np.zeros(len(limits))
    prices[limits.quantity != SCREENINGS] = spending.prices
    # Under an exact target, the choice priced the group's cost apart from the budget.
    exact, budget_price = limits.exact, prices[limits.quantity == COST].sum()
    threshold = rule[0, limits.part[exact]]
    prices[exact] = budget_price / np.maximum(threshold, 1e-200) - 1
    allocation = Allocation(plan, screened, revealed, allocated, rule, prices)

    slack = allocation._slack()
    if (missed := np.flatnonzero(slack < 0)).size:
        misses = "; ".join(f"{limits.name[row]} by {number(-slack[row])}" for row in missed)
        warn(
            f"These results do not allow every constraint to be met. The allocation comes as "
            f"close as it can, and misses {misses}. summary() shows the shortfall.",
            ShortfallWarning,
        )
    return allocation
