"""The final yes or no for each applicant."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .. import _archive
from .._identity import are_flags, marked
from .._phrases import first_few
from .._problem import Prices, Problem, Statement, problem_from, statement_of
from .._promises import Outlook
from .._tolerances import GAP, ROUNDING
from .._validation import Array, Seed, as_generator
from .._warnings import warn
from ..exceptions import ShortfallWarning
from . import _plan_file
from ._flat import flattened
from ._pairing import only_of, read_results
from ._printing import number
from ._reserve import reserve_ranks
from ._rounds import Rounds, decided, outlook_after, with_margins
from ._summaries import Summaries, decision_names, name_mandates, probabilities
from ._surprises import warn_of_odd_results, warn_of_silence, warn_of_strays

LOTTERY = 3  # the stream of a seed that orders equal applicants
_MOST_NAMED = 10  # limits in one warning
_OF_A_MARGIN = 0.05  # which may be missed without changing a chance by more than a point


class Allocation(Summaries):
    """Who is funded. :meth:`Plan.allocate` makes it, and :meth:`revise` makes the next.

    Its figures count every offer that stands as accepted, whatever the `take_up_rate`.

    Attributes
    ----------
    allocated : ndarray of bool of shape (n,)
        The offers that stand, in the pool's order.
    screened : ndarray of bool of shape (n,)
        Who was screened.
    no_result : ndarray of bool of shape (n,)
        Who was screened and gave no result. They are judged on the earlier estimate.
    spent : float
        The cost of screening and allocation together.
    utility : float
        The utility of those funded, as estimated after screening. It is net of screening if the
        problem is.
    plan : Plan
        The plan that was carried out.
    problem : Problem
        Its problem, with any terms that were revised since.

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

    # `Plan` makes allocations, so it imports this module and names itself here.
    _plan_class: ClassVar[type]

    def __init__(
        self, plan: Any, problem: Problem, rounds: Rounds, prices: Prices, duals: Array
    ) -> None:
        self.plan, self.problem, self._rounds = plan, problem, rounds
        self.screened, self.allocated = rounds.screened.copy(), rounds.allocated
        self.no_result = rounds.screened & np.isnan(rounds.revealed)
        self._prices, self._duals = prices, duals

        statement, budget = self._statement, self.problem.budget
        self._totals = rounds.totals(statement)
        self.utility = float(statement.objective(self._totals).sum())
        self.spent = float(self._totals.cost.sum())
        if budget is not None and 0 < self.spent - budget <= ROUNDING * self.spent:
            self.spent = budget  # as with 0.1 + 0.2 against 0.3

    def revise(
        self,
        screened: Any = None,
        revealed: Any = None,
        *,
        withdrawn: Any = None,
        random_state: Seed = None,
        **terms: Any,
    ) -> Allocation:
        """Return the next round. Every award stands unless it is withdrawn.

        What is free goes to the best of the rest, floors first. No cap is passed, and nobody who
        withdrew is offered again.

        Parameters
        ----------
        screened, revealed : optional
            The further screenings and results, as in :meth:`Plan.apply`. Someone who was screened
            before is not charged again, and a new result takes the place of the old one.
        withdrawn : list-like of labels, optional
            Those who turned an offer down, lost it, or left the pool.
        random_state : int, RandomState or Generator, optional
            The seed of a new lottery among equal applicants. By default the last one's order
            holds, which ``reserve_rank`` shows.
        **terms
            Those of :meth:`Problem.replace`, such as `budget` or `allocation_cost`. They apply to
            the awards that stand, too.

        Returns
        -------
        Allocation

        Raises
        ------
        InfeasibleError
            If the awards that stand would pass a cap, as with corrected costs or less money.

        Warns
        -----
        ShortfallWarning
            If a floor cannot be met with what is free.

        Examples
        --------
        >>> from skscreen import solve
        >>> from skscreen.datasets import make_paper_example
        >>> plan = solve(make_paper_example())
        >>> done = plan.allocate(plan.draw_screening(), [750] * 5 + [0, 1000] * 4)
        >>> done = done.revise(withdrawn=[6], budget=2_400)
        >>> done.to_frame()["round"].value_counts().to_dict(), done.spent
        ({1.0: 4, 2.0: 2}, 2400.0)
        """
        earlier, rounds = self._statement, self._rounds
        _check_utility(terms, self.problem)
        statement = statement_of(self.problem.replace(**terms)) if terms else earlier
        refuse_weights(statement)
        index, n = statement.index, len(self.problem)
        further = (
            np.zeros(n, dtype=bool) if screened is None else marked(screened, index, "screened")
        )
        results = np.full(n, np.nan)
        if revealed is not None:
            results = read_results(revealed, index, statement.fingerprint)
            warn_of_strays(statement.pool, index, rounds.screened | further, further, results)
            results = only_of(rounds.screened | further, results)
        rounds = rounds.following(further, results, _withdrawn(withdrawn, index))
        if further.any():
            warn_of_silence(statement.pool, further, rounds.revealed)
        # Those who appeal are no random few, so their results may well be better than expected.
        warn_of_odd_results(statement.pool, results, are_chosen=True)
        if random_state is not None:
            rounds = replace(rounds, lot=as_generator(random_state, LOTTERY).permutation(n))

        passed = earlier.limits.passed_by(self._totals)
        passed_before = {earlier.limits.rows[i].name: over for i, over in passed.items()}
        if terms:
            statement = with_margins(statement, earlier, rounds, passed_before)
        rounds, decisions = decided(statement, rounds, passed_before)
        revised = Allocation(
            self.plan, problem_from(statement), rounds, decisions.prices, decisions.duals
        )
        warn_of_shortfalls(revised)
        return revised

    def summary(self) -> pd.DataFrame:
        table = super().summary().astype({"screened": int, "allocated": int})
        for kind in dict.fromkeys(
            row.column for row in self._statement.limits.rows if not row.is_cap
        ):
            table[f"{kind}_shortfall"] = 0.0 - table[f"{kind}_slack"].fillna(0).clip(upper=0)
        table["no_result"] = np.bincount(
            self._statement.pool.part[self.no_result], minlength=len(table)
        )
        if self._rounds.count > 1:
            left = self._statement.pool.part[self._rounds.withdrawn_in > 0]
            table["withdrawn"] = np.bincount(left, minlength=len(table))
        return table

    def to_frame(self, *, flat: bool = False) -> pd.DataFrame:
        """Return a row for each applicant, under the pool's index.

        Parameters
        ----------
        flat : bool, default=False
            As in :meth:`Plan.to_frame`.

        Returns
        -------
        DataFrame
            The columns of :meth:`Plan.to_frame`, with the ``cutoff``, the ``decision`` and any
            ``probability`` now final, and ``screened``, ``revealed``, ``final_estimate``,
            ``allocated``, ``reason`` and ``no_result``. The reason is "above cutoff", "below
            cutoff", or "at the margin" where the lottery or the fit to the limits decided. It
            begins with "no result, " for those who were screened and gave none. It may also be
            "entitled", "barred", "withdrawn", or "awarded earlier" for an award that today's
            cutoff would not give. ``round`` and ``withdrawn_round`` say when an award was made and
            withdrawn, and ``reserve_rank`` who is next among those who compete for the same
            money. These count from 1, and are NaN where they do not apply.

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
        statement, rounds = self._statement, self._rounds
        pool, allocated, left = statement.pool, rounds.allocated, rounds.withdrawn_in > 0
        estimate, cutoff = pool.final_estimates(rounds.revealed), self._prices.cutoffs(pool)
        clear = np.abs(estimate - cutoff) > GAP * np.abs(estimate)
        clear &= allocated == (estimate > cutoff)
        reasons = ["at the margin", "below cutoff", "above cutoff"]
        why = np.array([reasons, [f"no result, {reason}" for reason in reasons]], dtype=object)
        reason = why[self.no_result.astype(int), clear * (1 + allocated)]
        reason[allocated & ~clear & (rounds.awarded_in < rounds.count)] = "awarded earlier"
        name_mandates(reason, pool)
        decision = decision_names(rounds.screened, allocated)
        reason[left] = decision[left] = "withdrawn"
        frame = (
            self.plan.to_frame()
            .drop(columns=["decision", "reason"], errors="ignore")
            .assign(
                group=self.problem.groups,
                cutoff=cutoff,
                screened=rounds.screened,
                revealed=rounds.revealed,
                final_estimate=estimate,
                allocated=allocated,
                decision=decision,
                reason=reason,
                no_result=self.no_result,
                **probabilities(self.problem, estimate),
                round=np.where(rounds.awarded_in, rounds.awarded_in, np.nan),
                withdrawn_round=np.where(left, rounds.withdrawn_in, np.nan),
                reserve_rank=reserve_ranks(statement, rounds, self._totals, self._duals),
            )
        )
        return flattened(frame, statement) if flat else frame

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the decisions, with the results and the plan behind them, to one ``.npz`` file.

        Keep this file for an audit. A seed does not promise the same decisions under another
        release of SciPy or HiGHS.

        Parameters
        ----------
        path : str or path-like
            Used as given; no suffix is added.

        Examples
        --------
        >>> import os, tempfile
        >>> from skscreen import solve
        >>> from skscreen.datasets import make_paper_example
        >>> plan = solve(make_paper_example())
        >>> result = plan.allocate(plan.draw_screening(), [750] * 5 + [0, 1000] * 4)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save(path := os.path.join(folder, "allocation.npz"))
        ...     Allocation.load(path).spent
        2000.0
        """
        planned = statement_of(self.plan.problem)
        header, arrays = _plan_file.stored(planned, self.plan._solution)
        if self._statement is not planned:
            header["revised"], revised = _plan_file.stored_revision(self._statement, arrays)
            arrays |= revised
        header["rounds"] = self._rounds.count
        arrays |= _plan_file.stored_rounds(self._rounds, self._prices, self._duals)
        _archive.write(path, header | {"format": "skscreen-allocation"}, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Allocation:
        """Read an allocation that :meth:`save` wrote. Nothing is decided again.

        Parameters
        ----------
        path : str or path-like
            The file.

        Returns
        -------
        Allocation

        Raises
        ------
        ValueError
            If the file is damaged, is not an allocation, or comes from a newer skscreen.

        Examples
        --------
        >>> Allocation.load("allocation.npz").to_frame()  # doctest: +SKIP
        """

        def parse(archive: _archive.Archive) -> Allocation:
            statement, solution = _plan_file.restored(archive)
            plan = cls._plan_class(problem_from(statement), solution)
            statement = _plan_file.restored_revision(archive) or statement
            return cls(
                plan, problem_from(statement), *_plan_file.restored_rounds(archive, statement)
            )

        return _archive.read(path, "allocation", _plan_file.VERSION, parse)

    def _estimates(self) -> Array:
        return self._statement.pool.final_estimates(self._rounds.revealed)

    def _look_ahead(self) -> Outlook:
        return outlook_after(self._statement, self._rounds)

    def _headline(self) -> str:
        n_silent = self.no_result.sum()
        silent = f"; {n_silent:,} screened gave no result" if n_silent else ""
        later = f", round {self._rounds.count}" if self._rounds.count > 1 else ""
        return (
            f"Allocation{later}: {self.allocated.sum():,} of {len(self.allocated):,} applicants "
            f"funded, {number(self.spent)} spent, estimated utility {number(self.utility)}"
            f"{self._net()}{silent}"
        )


def rounds_of(allocation: Allocation) -> Rounds:
    """Unwrap an allocation."""
    return allocation._rounds


def refuse_weights(statement: Statement) -> None:
    """Refuse to decide on rows that are not applicants."""
    if statement.pool.is_weighted:
        raise ValueError(
            "This plan is for weighted rows, each of which stands for many applicants, so it "
            "gives figures but no decisions. Plan the real applicants, with no weights."
        )


def _check_utility(terms: dict[str, Any], problem: Problem) -> None:
    """Refuse other utilities where the estimates were made from the old ones."""
    if "utility" in terms and statement_of(problem).evidence is not None:
        old, new = problem.utility, problem.replace(utility=terms["utility"]).utility
        if old is not None and (new is None or not np.allclose(old, new)):
            raise ValueError(
                "revise cannot change utility: the estimates and the results are in the old one, "
                "and would stay so. Plan those who have no award anew, with the money that is left."
            )


def _withdrawn(labels: Any, index: pd.Index) -> Array:
    """Mark some labels. Flags are no labels, so they are read as a mask."""
    if isinstance(labels, pd.DataFrame | Mapping):
        raise TypeError("withdrawn takes labels, such as the column of ids, and not a whole table.")
    is_one = not pd.api.types.is_list_like(labels) or (
        isinstance(labels, tuple) and index.nlevels > 1 and labels in index
    )
    own = pd.Index(
        []
        if labels is None
        else [labels]
        if is_one
        else labels
        if hasattr(labels, "dtype")
        else list(labels)
    )
    return marked(
        labels if isinstance(labels, pd.Series) and are_flags(own, index) else own,
        index,
        "withdrawn",
    )


def warn_of_shortfalls(allocation: Allocation) -> None:
    """Warn of each limit that an allocation misses."""
    slacks = allocation._limits()["slack"]
    misses = [
        f"{row.aim_name} by {number(-slack)}"
        for row, slack in zip(allocation._statement.limits.rows, slacks, strict=True)
        if slack < -_OF_A_MARGIN * row.margin and not row.is_cap
    ]
    if misses:
        warn(
            "These results do not allow every constraint to be met. The allocation comes as close "
            f"as it can, and misses {first_few(misses, _MOST_NAMED, '; ')}. summary() shows the "
            "shortfall.",
            ShortfallWarning,
        )
