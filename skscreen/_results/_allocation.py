"""The final yes or no for each applicant."""

from __future__ import annotations

import os
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .. import _archive
from .._decisions import Decisions
from .._phrases import first_few
from .._problem import problem_from
from .._promises import Funding, Outlook
from .._tolerances import GAP, ROUNDING
from .._validation import Array
from .._warnings import warn
from ..exceptions import ShortfallWarning
from . import _storage
from ._printing import number
from ._tables import Report, decision_names, probabilities

_MOST_NAMED = 10  # limits in one warning
_OF_A_MARGIN = 0.05  # which may be missed without changing a chance by more than a point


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
        The utility of those funded, as estimated after screening. It is net of screening if the
        problem is.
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

    # `Plan` makes allocations, so it imports this module and names itself here.
    _plan_class: ClassVar[type]

    def __init__(self, plan: Any, screened: Array, revealed: Array, decisions: Decisions) -> None:
        self.plan, self.problem = plan, plan.problem
        self.screened, self.allocated = screened, decisions.allocated
        self.no_result = screened & np.isnan(revealed)
        self._revealed, self._prices, self._duals = revealed, decisions.prices, decisions.duals
        statement, budget = self._statement, self.problem.budget
        estimate = statement.pool.final_estimates(revealed)
        figures = self.allocated * estimate, self.allocated * 1.0, screened * 1.0
        self._totals = statement.pool.totals(*figures, len(statement.groups))
        self.utility = float(statement.objective(self._totals).sum())
        self.spent = float(self._totals.cost.sum())
        if budget is not None and 0 < self.spent - budget <= ROUNDING * self.spent:
            self.spent = budget  # as with 0.1 + 0.2 against 0.3

    def summary(self) -> pd.DataFrame:
        table = super().summary().astype({"screened": int, "allocated": int})
        for kind in dict.fromkeys(
            row.column for row in self._statement.limits.rows if not row.is_cap
        ):
            table[f"{kind}_shortfall"] = 0.0 - table[f"{kind}_slack"].fillna(0).clip(upper=0)
        table["no_result"] = np.bincount(
            self._statement.pool.part[self.no_result], minlength=len(table)
        )
        return table

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each applicant, under the pool's index.

        Returns
        -------
        DataFrame
            The columns of :meth:`Plan.to_frame`, with the ``cutoff``, the ``decision`` and any
            ``probability`` now final, and ``screened``, ``revealed``, ``final_estimate``,
            ``allocated``, ``reason`` and ``no_result``. The reason is "above cutoff", "below
            cutoff", or "at the margin" where the lottery or the fit to the limits decided. It
            begins with "no result, " for those who were screened and gave none.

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
        estimate = self._statement.pool.final_estimates(self._revealed)
        cutoff = self._prices.cutoffs(self._statement.pool)
        clear = np.abs(estimate - cutoff) > GAP * np.abs(estimate)
        clear &= self.allocated == (estimate > cutoff)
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
                decision=decision_names(self.screened, self.allocated),
                reason=why[self.no_result.astype(int), clear * (1 + self.allocated)],
                no_result=self.no_result,
                **probabilities(self.problem, estimate),
            )
        )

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
        header, arrays = _storage.stored(self._statement, self.plan._solution)
        decisions = Decisions(self.allocated, self._prices, self._duals)
        arrays |= _storage.stored_decisions(self.screened, self._revealed, decisions)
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
            statement, solution = _storage.restored(archive)
            plan = cls._plan_class(problem_from(statement), solution)
            return cls(plan, *_storage.restored_decisions(archive, statement))

        return _archive.read(path, "allocation", _storage.VERSION, parse)

    def _look_ahead(self) -> Outlook:
        funding = Funding.decided(self.allocated, self._revealed)
        return Outlook(self._statement, funding, self._totals)

    def _headline(self) -> str:
        n_silent = self.no_result.sum()
        silent = f"; {n_silent:,} screened gave no result" if n_silent else ""
        return (
            f"Allocation: {self.allocated.sum():,} of {len(self.allocated):,} applicants funded, "
            f"{number(self.spent)} spent, estimated utility {number(self.utility)}"
            f"{self._net()}{silent}"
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
