"""The plan: a policy with its figures, and the steps that carry it out."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pandas as pd

from .._labels import align
from .._limits import COST, SCREENINGS, UTILITY
from .._problem import Problem
from .._validation import (
    Array,
    Seed,
    as_count,
    as_generator,
    as_mask,
    check_length,
    chunks,
    require,
    to_floats,
)
from .._warnings import warn
from . import _lottery, _storage
from ._allocation import Allocation, allocate_within_budget
from ._policy import Policy, cutoffs
from ._results import check_pairing
from ._rounding import ROUNDING
from ._surprises import warn_of_surprises
from ._tables import Report, number, plan_categories, reasons

# One seed may be given to every step, so each step has its own stream.
_SCREENING, _ALLOCATION, _SIMULATION = 2, 3, 4


class Plan(Report):
    """Whom to screen, and whom to fund on what result. :func:`solve` makes it.

    Attributes
    ----------
    problem : Problem
        What was solved.
    screen_proba, allocate_proba : ndarray of shape (n,)
        Each applicant's probabilities, as seen before any screening.
    expected_utility, expected_cost : float
        Recomputed from the policy.
    upper_bound : float
        No policy within the limits has a higher expected utility.
    thresholds : Series
        Each group's threshold, in utility per unit of cost.
    prices : Series
        The ``price`` column of :meth:`limits`.
    budget_price : float
        The utility that one more unit of budget would earn.

    Examples
    --------
    >>> from skscreen import solve
    >>> from skscreen.datasets import make_paper_example
    >>> plan = solve(make_paper_example(budget=1_000))
    >>> plan.screen_proba.round(2)
    array([0. , 0. , 0. , 0. , 0. , 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5])
    >>> round(plan.expected_utility), round(plan.budget_price, 2)
    (2000, 2.0)
    """

    def __init__(
        self, problem: Problem, policy: Policy, rules: Array, prices: Array, upper_bound: float
    ) -> None:
        self.problem, self._policy, self._prices = problem, policy, prices
        # A result between the cutoffs of the first and last rule is a tie.
        self._rules, self._rule = rules, rules[1]
        self.screen_proba, self.allocate_proba = policy.screen.copy(), np.empty(len(problem))
        for rows in chunks(len(problem)):
            self.allocate_proba[rows] = policy[rows].allocated()
        self._totals = policy.totals(
            problem.distribution.mean,
            problem.screening_cost,
            problem.allocation_cost,
            problem._weight,
            problem._codes,
            len(problem.group_labels),
        )
        self.expected_utility = float(self._totals[UTILITY].sum())
        self.expected_cost = float(self._totals[COST].sum())
        # A tight bound can come out a rounding error below the policy that attains it.
        self.upper_bound = max(float(upper_bound), self.expected_utility)

    @property
    def thresholds(self) -> pd.Series:
        """Each group's threshold, in utility per unit of cost."""
        return pd.Series(self._rule[0], self.problem._group_index(), name="threshold", copy=True)

    @property
    def prices(self) -> pd.Series:
        """The price of the budget and of each constraint."""
        return self.limits()["price"]

    @property
    def budget_price(self) -> float:
        """The utility that one more unit of budget would earn."""
        return float(self._prices[self.problem._limits.quantity == COST].sum())

    def apply(self, screened: Any, revealed: Any) -> Array:
        """Apply the threshold rule to the screening results.

        Parameters
        ----------
        screened : array-like of bool of shape (n,)
            Who was screened. A Series is aligned with the pool's index.
        revealed : array-like of shape (n,)
            Post-screening expected utilities. They count only where `screened`, and NaN there
            falls back to the pre-screening estimate. A Series is aligned, and may leave out
            those with no result.

        Returns
        -------
        ndarray of shape (n,)
            Each applicant's probability of an allocation.

        Examples
        --------
        >>> from skscreen import solve
        >>> from skscreen.datasets import make_paper_example
        >>> plan = solve(make_paper_example())
        >>> plan.apply(plan.draw_screening(), [750] * 5 + [0, 1000] * 4)[5:]
        array([0., 1., 0., 1., 0., 1., 0., 1.])
        """
        return self._apply(self._results(screened, revealed)[1])

    def _apply(self, revealed: Array) -> Array:
        problem, policy = self.problem, self._policy
        low, high = (cutoffs(r, problem._codes, problem.allocation_cost) for r in self._rules[::2])
        on_result = np.where(revealed > high, 1.0, (revealed > low) * policy.tie)
        return np.where(np.isnan(revealed), policy.outright, on_result)

    def _results(self, screened: Any, revealed: Any) -> tuple[Array, Array]:
        """Check the results, and blank those that do not count."""
        index = self.problem.index
        check_pairing(revealed, index, self.problem._fingerprint)
        screened = as_mask(align(screened, index, "screened"), len(index), "screened")
        revealed = to_floats(align(revealed, index, "revealed", absent=np.nan), "revealed")
        check_length(revealed, len(index), "revealed")
        revealed[~screened] = np.nan
        require(~np.isinf(revealed), revealed, "revealed", "finite, or NaN for no result")
        return screened, revealed

    def draw_screening(self, random_state: Seed = None) -> Array:
        """Draw the list of applicants to screen.

        Each keeps their probability exactly, while the number drawn stays within one of its
        expectation, overall and in each group.

        Parameters
        ----------
        random_state : int, RandomState or Generator, optional
            The lottery's seed.

        Returns
        -------
        ndarray of bool of shape (n,)

        Examples
        --------
        >>> from skscreen import solve
        >>> from skscreen.datasets import make_paper_example
        >>> int(solve(make_paper_example(budget=1_000)).draw_screening(random_state=0).sum())
        4
        """
        cap, rng = self.problem._limits.cap(SCREENINGS), as_generator(random_state, _SCREENING)
        screened = _lottery.draw(self._policy.screen, self._strata(), cap, rng)
        cost = (screened * self.problem.screening_cost).sum()
        if cost > self.problem._limits.cap(COST) * (1 + ROUNDING):
            warn(
                f"This draw's screenings alone cost {number(cost)}, more than the budget, which "
                "the plan keeps only on average. To keep it in every draw, solve again with a "
                "whole-number ScreeningCount that the budget covers."
            )
        return screened

    def _strata(self) -> Array:
        """Return the sets of applicants within which the lottery is balanced."""
        problem = self.problem
        if not problem._watched:
            return problem._codes
        return problem._limits.blocks(len(problem.group_labels))[problem._codes]

    def allocate(
        self, screened: Any, revealed: Any, *, hard_budget: bool = True, random_state: Seed = None
    ) -> Allocation:
        """Turn the screening results into yes-or-no decisions.

        Parameters
        ----------
        screened, revealed : array-like of shape (n,)
            As in :meth:`apply`. A screening with no result is still paid for.
        hard_budget : bool, default=True
            True spends what is left as well as it can be spent, and never passes the budget.
            False draws from :meth:`apply`, which keeps the limits only on average.
        random_state : int, RandomState or Generator, optional
            The seed of the lottery among equal applicants.

        Returns
        -------
        Allocation

        Warns
        -----
        PoolWarning
            If far more results are lacking than chance explains, or they are far from expected.
        ShortfallWarning
            If, under a hard budget, the results do not allow a constraint to be met.

        Examples
        --------
        >>> from skscreen import solve
        >>> from skscreen.datasets import make_paper_example
        >>> plan = solve(make_paper_example())
        >>> lucky = [750] * 5 + [1000] * 8
        >>> plan.allocate(plan.draw_screening(), lucky).spent
        2000.0
        >>> plan.allocate(plan.draw_screening(), lucky, hard_budget=False).spent
        3600.0
        """
        screened, revealed = self._results(screened, revealed)
        warn_of_surprises(self.problem, screened, revealed)
        rng = as_generator(random_state, _ALLOCATION)
        if hard_budget:
            return allocate_within_budget(self, screened, revealed, rng)
        allocated = rng.random(len(screened)) < self._apply(revealed)
        return Allocation(self, screened, revealed, allocated, self._rule, self._prices)

    def spending_risk(self, n_draws: int = 2_000, random_state: Seed = None) -> pd.Series:
        """Simulate what the lottery and ``allocate(hard_budget=False)`` spend.

        Parameters
        ----------
        n_draws : int, default=2000
            The number of simulated rounds.
        random_state : int, RandomState or Generator, optional
            The seed.

        Returns
        -------
        Series
            The ``mean``, ``std``, ``5%`` and ``95%`` of spending, and ``overspend_proba``.

        Examples
        --------
        >>> from skscreen import solve
        >>> from skscreen.datasets import make_paper_example
        >>> risk = solve(make_paper_example()).spending_risk(random_state=0)
        >>> round(float(risk["overspend_proba"]), 1)
        0.4
        """
        problem, rng = self.problem, as_generator(random_state, _SIMULATION)
        rows = np.flatnonzero((self._policy.screen > 0) | (self._policy.outright % 1 > 0))
        policy, cap = self._policy[rows], problem._limits.cap(SCREENINGS)
        certain = np.delete(self._policy.outright * problem.allocation_cost, rows).sum()
        group, screening_cost = self._strata()[rows], problem.screening_cost[rows]
        allocation_cost = problem.allocation_cost[rows]
        spent = np.full(as_count(n_draws, "n_draws"), certain)
        for i in range(len(spent) if len(rows) else 0):
            screened = _lottery.draw(policy.screen, group, cap, rng)
            funded = rng.random(len(rows)) < np.where(screened, policy.chance, policy.outright)
            spent[i] += screened @ screening_cost + funded @ allocation_cost
        figures = {
            "mean": spent.mean(),
            "std": spent.std(),
            "5%": np.quantile(spent, 0.05),
            "95%": np.quantile(spent, 0.95),
            "overspend_proba": np.mean(spent > problem._limits.cap(COST) * (1 + 1e-9)),
        }
        return pd.Series(figures, name="spending")

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each applicant, under the pool's index.

        Returns
        -------
        DataFrame
            ``group``; the pre-screening ``estimate`` and the ``cutoff`` that it has to pass;
            ``screening_value`` and the ``screening_price`` that it has to pass, both in utility;
            ``screen_proba``, ``allocate_proba`` and the ``decision`` in words.

        Examples
        --------
        >>> from skscreen import solve
        >>> from skscreen.datasets import make_paper_example
        >>> solve(make_paper_example()).to_frame().loc[4:5, ["group", "cutoff", "decision"]]
          group  cutoff decision
        4  rich   750.0  decline
        5  thin   750.0   screen
        """
        policy = self._policy
        return pd.DataFrame(reasons(self.problem, self._rule), index=self.problem.index).assign(
            screen_proba=policy.screen,
            allocate_proba=policy.allocated(),
            decision=plan_categories(policy.screen, policy.outright),
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plan to one versioned ``.npz`` file, atomically and with no pickle.

        Parameters
        ----------
        path : str or path-like
            Used as given; no suffix is added.

        Examples
        --------
        >>> import os, tempfile
        >>> from skscreen import solve
        >>> from skscreen.datasets import make_paper_example
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     solve(make_paper_example()).save(os.path.join(folder, "plan.npz"))
        ...     os.listdir(folder)
        ['plan.npz']
        """
        _storage.save(path, self.problem, self._policy, self._rules, self._prices, self.upper_bound)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Plan:
        """Read a plan that :meth:`save` wrote. It gives the same decisions for the same seed.

        Parameters
        ----------
        path : str or path-like
            The file.

        Returns
        -------
        Plan

        Raises
        ------
        ValueError
            If the file is damaged, is not a plan, or comes from a newer skscreen.

        Examples
        --------
        >>> import os, tempfile
        >>> from skscreen import solve
        >>> from skscreen.datasets import make_paper_example
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     solve(make_paper_example()).save(path := os.path.join(folder, "plan.npz"))
        ...     round(Plan.load(path).expected_utility)
        4000
        """
        return cls(*_storage.load(path))

    def _screenings(self) -> Array:
        return self._policy.screen

    def _headline(self) -> str:
        return (
            f"Plan for {len(self.problem):,} applicants: expected utility "
            f"{number(self.expected_utility)} (upper bound {number(self.upper_bound)}), "
            f"expected cost {number(self.expected_cost)}"
        )
