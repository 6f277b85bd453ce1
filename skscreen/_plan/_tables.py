"""The tables that plans and allocations share, and how they print."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from .._limits import COST, COUNT, EVERYONE, SCREENINGS, UTILITY, sum_by
from .._problem import Problem
from .._validation import Array
from ._policy import cutoffs, screening_prices, screening_values

_LIMIT_NAMES = {
    (COST, -1): "budget",
    (SCREENINGS, -1): "screening_cap",
    (UTILITY, 1): "utility_floor",
    (COUNT, 1): "count_floor",
    (COUNT, -1): "count_cap",
}
_PRINTED = ["applicants", "screened", "allocated", "spent", "utility", "threshold"]


class Report(ABC):
    """The tables of a result, given its totals ``(4, n_groups)``, its rule and its prices."""

    problem: Problem
    _totals: Array
    _rule: Array
    _prices: Array

    @abstractmethod
    def _screenings(self) -> Array:
        """Return each applicant's screenings."""

    @abstractmethod
    def _headline(self) -> str:
        """Return the first line of the printed form."""

    def _slack(self) -> Array:
        limits = self.problem._limits
        slack = limits.slack(self._totals)
        return np.where(np.abs(slack) <= 1e-9 * np.abs(limits.value), 0, slack)

    def limits(self) -> pd.DataFrame:
        """Return a row for the budget and for each bound of each constraint.

        Returns
        -------
        DataFrame
            ``limit``, ``value`` (what is used or received), ``slack`` (negative for a shortfall)
            and ``price``: the utility that one more unit of the budget or of a cap would earn,
            or that one more unit of a floor or target costs.

        Examples
        --------
        >>> from skscreen import solve
        >>> from skscreen.datasets import make_paper_example
        >>> solve(make_paper_example(budget=1_000)).limits().round(2)
                          limit   value  slack  price
        budget <= 1,000  1000.0  1000.0    0.0    2.0
        """
        limits = self.problem._limits
        columns = {
            "limit": limits.value,
            "value": limits.used(self._totals),
            "slack": self._slack(),
            "price": self._prices,
        }
        return pd.DataFrame(columns, index=pd.Index(limits.name.tolist()))

    def summary(self) -> pd.DataFrame:
        """Return a row for each group. A plan's figures are expectations.

        Returns
        -------
        DataFrame
            ``applicants``, ``screened``, ``allocated``, ``screening_spent``,
            ``allocation_spent``, ``spent``, ``utility``, ``threshold`` and, under count
            constraints, the cutoff's ``offset``. Each kind of limit adds its ``_slack`` and
            ``_price``, as in :meth:`limits`; those of the whole pool repeat on every row.
            An allocation adds each floor's ``_shortfall``.

        Examples
        --------
        >>> from skscreen import solve
        >>> from skscreen.datasets import make_paper_example
        >>> solve(make_paper_example()).summary()[["screened", "allocated", "utility"]].round(2)
               screened  allocated  utility
        group
        rich        0.0        0.0      0.0
        thin        8.0        4.0   4000.0
        """
        problem, totals, limits = self.problem, self._totals, self.problem._limits
        n_groups = len(problem.group_labels)
        screening = sum_by(problem._codes, n_groups, self._screenings() * problem.screening_cost)[0]
        columns = {
            "applicants": np.bincount(problem._codes, minlength=n_groups),
            "screened": totals[SCREENINGS],
            "allocated": totals[COUNT],
            "screening_spent": screening,
            "allocation_spent": np.maximum(totals[COST] - screening, 0),
            "spent": totals[COST],
            "utility": totals[UTILITY],
            "threshold": self._rule[0],
        }
        if (limits.quantity == COUNT).any():
            columns["offset"] = self._rule[1]
        slack = self._slack()
        # Of two limits of one kind, the tighter is written last.
        for row in np.lexsort([self._prices != 0, -slack]):
            name = _LIMIT_NAMES[limits.quantity[row], limits.sign[row]]
            where = slice(None) if limits.part[row] == EVERYONE else limits.part[row]
            for suffix, values in (("slack", slack), ("price", self._prices)):
                column = columns.setdefault(f"{name}_{suffix}", np.full(n_groups, np.nan))
                column[where] = values[row]
        ordered = [f"{name}_{end}" for name in _LIMIT_NAMES.values() for end in ("slack", "price")]
        names = [name for name in columns if name not in ordered]
        names += [name for name in ordered if name in columns]
        return pd.DataFrame(columns, index=problem._group_index())[names]

    def _printed_tables(self) -> list[pd.DataFrame]:
        limits = self.limits()
        return [self.summary()[_PRINTED], *([limits.drop(columns="limit")] if len(limits) else [])]

    def __repr__(self) -> str:
        return as_text(self._headline(), self._printed_tables())

    def _repr_html_(self) -> str:
        return as_html(self._headline(), self._printed_tables())


def number(value: float) -> str:
    """Format a figure for reading."""
    if abs(value) >= 1e15:
        return f"{value:.3g}"
    return f"{value:,.0f}" if abs(value) >= 1_000 else f"{value + 0.0:.4g}"


def as_text(headline: str, tables: list[pd.DataFrame]) -> str:
    """Lay out a result for a terminal."""
    return "\n\n".join([headline, *(t.to_string(float_format=number, max_rows=60) for t in tables)])


def as_html(headline: str, tables: list[pd.DataFrame]) -> str:
    """Lay out a result for a notebook. Labels are escaped, and kept from MathJax."""
    body = "".join(t.to_html(float_format=number, max_rows=60, escape=True) for t in tables)
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{html.escape(headline)}</p>{body}</div>'


def reasons(problem: Problem, rule: Array) -> dict[str, Array]:
    """Return the figures that decide whether each applicant is screened."""
    mean = problem.distribution.mean
    cutoff = cutoffs(rule, problem._codes, problem.allocation_cost)
    value = screening_values(*problem.distribution._tail(cutoff), mean, cutoff)
    price = screening_prices(rule, problem._codes, problem.screening_cost)
    return {
        "group": problem.groups,
        "estimate": mean,
        "cutoff": cutoff,
        "screening_value": np.where(problem.screenable, np.maximum(value, 0), np.nan),
        "screening_price": np.where(problem.screenable, price, np.nan),
    }


def plan_categories(screen: Array, outright: Array) -> Array:
    """Name what a plan does with each applicant."""
    actions = ("screen", "fund without screening", "decline")
    names = []
    for code in range(8):
        possible = [action for bit, action in enumerate(actions) if code >> bit & 1]
        names.append(("lottery: " if len(possible) > 1 else "") + " or ".join(possible))
    skipped = screen < 1
    codes = (screen > 0) + 2 * (skipped & (outright > 0)) + 4 * (skipped & (outright < 1))
    return np.array(names, dtype=object)[codes]
