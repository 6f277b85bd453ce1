"""The plan: a policy with its figures, and the steps that carry it out."""

from __future__ import annotations

import copy
import os
from typing import Any

import numpy as np
import pandas as pd

from .. import _archive
from .._arrays import chunks
from .._decisions import Lottery
from .._identity import marked
from .._problem import COST, Amount, Problem, Solution, problem_from
from .._promises import Outlook
from .._tolerances import CAP
from .._validation import (
    Array,
    Seed,
    as_count,
    as_generator,
)
from .._warnings import warn
from . import _plan_file
from ._allocation import LOTTERY, Allocation, refuse_weights, warn_of_shortfalls
from ._flat import flattened
from ._pairing import only_of, read_results
from ._printing import number
from ._rounds import Rounds, decided, warn_of_too_many_screenings
from ._summaries import Summaries, name_mandates, plan_categories, probabilities, reasons
from ._surprises import warn_of_strays, warn_of_surprises

# One seed may be given to every step, so each step has its own stream.
_SCREENING, _SIMULATION = 2, 4


class Plan(Summaries):
    """Whom to screen, and whom to fund on what result. :func:`solve` makes it.

    Attributes
    ----------
    problem : Problem
        What was solved.
    screen_proba, allocate_proba : ndarray of shape (n,)
        Each applicant's probabilities of a screening and of an offer, as seen beforehand.
    expected_utility, expected_cost : float
        Recomputed from the policy. The utility is net of screening if the problem is.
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

    def __init__(self, problem: Problem, solution: Solution) -> None:
        # Its own copy, so that later changes to the user's problem do not reach it.
        self.problem, self._solution = copy.copy(problem), solution
        self._prices, self._duals = solution.bracket.middle, solution.duals
        policy, statement = solution.policy, self._statement
        self.screen_proba = policy.screen.copy()
        self.allocate_proba = np.empty(len(problem))
        for rows in chunks(len(problem)):
            self.allocate_proba[rows] = policy[rows].allocated(statement.pool[rows])
        self._totals = policy.totals(statement.pool, len(statement.groups))
        self.expected_utility = float(statement.objective(self._totals).sum())
        self.expected_cost = float(self._totals.cost.sum())
        # A tight bound can come out a rounding error below the policy that attains it.
        self.upper_bound = max(float(solution.upper_bound), self.expected_utility)

    @property
    def thresholds(self) -> pd.Series:
        """Each group's threshold, in utility per unit of cost."""
        return pd.Series(
            self._prices.threshold, self._statement.groups.index(), name="threshold", copy=True
        )

    @property
    def prices(self) -> pd.Series:
        """The price of the budget and of each constraint."""
        return self._limits()["price"]

    @property
    def budget_price(self) -> float:
        """The utility that one more unit of budget would earn."""
        return float(self._duals[self._statement.limits.is_budget].sum())

    def apply(self, screened: Any, revealed: Any) -> Array:
        """Apply the threshold rule to the screening results.

        Parameters
        ----------
        screened : array-like of bool of shape (n,), or Index
            Who was screened. A Series is aligned with the pool's index. An Index has their labels.
        revealed : array-like of shape (n,)
            Post-screening expected utilities. They count only where `screened`, and NaN there
            falls back to the pre-screening estimate. A Series is aligned, and may leave out
            those with no result.

        Returns
        -------
        ndarray of shape (n,)
            Each applicant's probability of an offer.

        Examples
        --------
        >>> from skscreen import solve
        >>> from skscreen.datasets import make_paper_example
        >>> plan = solve(make_paper_example())
        >>> plan.apply(plan.draw_screening(), [750] * 5 + [0, 1000] * 4)[5:]
        array([0., 1., 0., 1., 0., 1., 0., 1.])
        """
        return self._apply(only_of(*self._results(screened, revealed)))

    def _apply(self, revealed: Array) -> Array:
        pool, policy, bracket = self._statement.pool, self._solution.policy, self._solution.bracket
        low, high = bracket.low.cutoffs(pool), bracket.high.cutoffs(pool)
        on_result = np.where(revealed > high, 1.0, (revealed > low) * policy.tie)
        return np.where(np.isnan(revealed), policy.outright, pool.mandated(on_result))

    def _results(self, screened: Any, revealed: Any) -> tuple[Array, Array]:
        index = self.problem.index
        results = read_results(revealed, index, self._statement.fingerprint)
        return marked(screened, index, "screened"), results

    def draw_screening(self, random_state: Seed = None) -> Array:
        """Draw the list of applicants to screen.

        Each keeps their probability exactly, while the number drawn stays within one of its
        expectation, overall, in each group, and in each set that has a cap on screenings, as
        long as those sets are nested or disjoint.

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
        screened = self._lottery().draw(as_generator(random_state, _SCREENING))
        statement, limits = self._statement, self._statement.limits
        owed = Rounds.opening(
            screened, np.full(len(screened), np.nan), np.arange(len(screened))
        ).awarding(statement.pool.entitled)
        for i, over in limits.passed_by(owed.totals(statement)).items():
            row = limits.rows[i]
            if not row.is_cap:
                continue
            if (
                not statement.pool.all_accept
                and statement.pool.entitled.any()
                and row.measure[0].amount is not Amount.SCREENINGS
            ):
                warn(
                    f"If all the entitled accept, they and this draw's screenings pass "
                    f"{limits.named({i: over})}, and allocate will refuse. Before anyone is "
                    "screened, plan again with a take_up_rate of 1 for the entitled."
                )
            elif any(term.amount in COST for term in row.measure):
                warn(
                    f"This draw's screenings alone cost {number(row.bound + over)}, which passes "
                    f"{row.name}. The plan keeps that only on average. To keep it in every draw, "
                    "solve again with a whole-number ScreeningCount that the money covers."
                )
            elif row.passes_a_whole_count(over):
                warn(
                    f"This draw has {number(row.bound + over)} screenings, which passes "
                    f"{row.name}. That cap crosses another, so the lottery keeps it only on "
                    "average. To keep both in every draw, cap sets that are nested or disjoint."
                )
        return screened

    def _lottery(self) -> Lottery:
        refuse_weights(self._statement)
        return Lottery.of(self._statement, self._solution.policy.screen)

    def allocate(
        self, screened: Any, revealed: Any, *, hard_budget: bool = True, random_state: Seed = None
    ) -> Allocation:
        """Turn the screening results into yes-or-no decisions.

        Parameters
        ----------
        screened, revealed : array-like of shape (n,)
            As in :meth:`apply`. A screening with no result is still paid for.
        hard_budget : bool, default=True
            True spends what is left as well as it can be spent, and never passes the budget, a
            `GroupSpending` or a cap on a count, even if every offer is accepted.
            :meth:`Allocation.revise` hands on what is turned down.
            False draws from :meth:`apply`, which keeps the limits only on average.
        random_state : int, RandomState or Generator, optional
            The seed of the lottery among equal applicants.

        Returns
        -------
        Allocation

        Warns
        -----
        PoolWarning
            If far more results are lacking than chance explains, if they are far from expected, or
            if some people have one who were not screened.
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
        refuse_weights(self._statement)
        statement, rng = self._statement, as_generator(random_state, LOTTERY)
        screened, results = self._results(screened, revealed)
        revealed = only_of(screened, results)
        draws = None if hard_budget else rng.random(len(screened))
        rounds = Rounds.opening(screened, revealed, rng.permutation(len(screened)))
        if draws is None:
            rounds, decisions = decided(statement, rounds, {})
            prices, duals = decisions.prices, decisions.duals
        else:
            rounds, prices, duals = (
                rounds.awarding(draws < self._apply(revealed)),
                self._prices,
                self._duals,
            )
            warn_of_too_many_screenings(
                statement, statement.limits.passed_by(rounds.totals(statement))
            )
        warn_of_strays(statement.pool, statement.index, screened, screened, results)
        warn_of_surprises(statement.pool, screened, revealed)
        allocation = Allocation(self, copy.copy(self.problem), rounds, prices, duals)
        if hard_budget:
            warn_of_shortfalls(allocation)
        return allocation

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
        lottery = self._lottery()
        rng = as_generator(random_state, _SIMULATION)
        pool, policy = self._statement.pool, self._solution.policy
        blind = policy.outright * pool.take_up_rate
        rows = np.flatnonzero((policy.screen > 0) | (blind % 1 > 0))
        certain = np.delete(blind * pool.allocation_cost, rows).sum()
        lottery, pool, policy = lottery[rows], pool[rows], policy[rows]
        if_screened = (
            pool.response_rate * policy.chance + (1 - pool.response_rate) * policy.outright
        )
        spent = np.full(as_count(n_draws, "n_draws"), certain)
        for i in range(len(spent) if len(rows) else 0):
            screened = lottery.draw(rng)
            funded = rng.random(len(rows)) < pool.take_up_rate * np.where(
                screened, if_screened, policy.outright
            )
            spent[i] += screened @ pool.screening_cost + funded @ pool.allocation_cost
        budget = np.inf if self.problem.budget is None else self.problem.budget
        figures = {
            "mean": spent.mean(),
            "std": spent.std(),
            "5%": np.quantile(spent, 0.05),
            "95%": np.quantile(spent, 0.95),
            "overspend_proba": np.mean(spent > budget * (1 + CAP)),
        }
        return pd.Series(figures, name="spending")

    def summary(self) -> pd.DataFrame:
        table, pool = super().summary(), self._statement.pool
        if not pool.all_accept:
            table.insert(
                2, "offered", np.bincount(pool.part, pool.weight * self.allocate_proba, len(table))
            )
        return table

    def to_frame(self, *, flat: bool = False) -> pd.DataFrame:
        """Return a row for each applicant, under the pool's index.

        Parameters
        ----------
        flat : bool, default=False
            True gives a table for Excel, Stata or Parquet: a column for each group column in place
            of ``group``, the two costs, and only numbers, flags, dates and text. The levels of a
            MultiIndex become columns.

        Returns
        -------
        DataFrame
            ``group``; the pre-screening ``estimate`` and the ``cutoff`` that it has to pass;
            ``screening_value`` and the ``screening_price`` that it has to pass, both in utility;
            ``screen_proba``, ``allocate_proba`` and the ``decision`` in words. Where the outcomes'
            utilities are known, also the ``probability`` of the good one. Where some are
            entitled or barred, a ``reason`` says so.

        Examples
        --------
        >>> from skscreen import solve
        >>> from skscreen.datasets import make_paper_example
        >>> solve(make_paper_example()).to_frame().loc[4:5, ["group", "cutoff", "decision"]]
          group  cutoff decision
        4  rich   750.0  decline
        5  thin   750.0   screen
        """
        policy, pool = self._solution.policy, self._statement.pool
        frame = pd.DataFrame(reasons(self.problem, self._prices), index=self.problem.index).assign(
            screen_proba=policy.screen,
            allocate_proba=policy.allocated(pool),
            decision=plan_categories(policy.screen, policy.outright),
            **probabilities(self.problem, pool.mean),
        )
        if pool.has_mandates:
            frame["reason"] = name_mandates(np.full(len(pool), "", dtype=object), pool)
        return flattened(frame, self._statement) if flat else frame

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
        _archive.write(path, *_plan_file.stored(self._statement, self._solution))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Plan:
        """Read a plan that :meth:`save` wrote. It gives the same screenings for the same seed.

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
        statement, solution = _archive.read(path, "plan", _plan_file.VERSION, _plan_file.restored)
        return cls(problem_from(statement), solution)

    def _look_ahead(self) -> Outlook:
        return Outlook.of_plan(self._statement, self._solution, self._totals)

    def _headline(self) -> str:
        return (
            f"Plan for {len(self.problem):,} applicants: expected utility "
            f"{number(self.expected_utility)}{self._net()} (upper bound "
            f"{number(self.upper_bound)}), "
            f"expected cost {number(self.expected_cost)}"
        )


Allocation._plan_class = Plan


def solution_of(plan: Plan) -> Solution:
    """Unwrap a plan."""
    return plan._solution
