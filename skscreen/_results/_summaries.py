"""The tables that plans and allocations share, and how they print."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import sum_by
from .._problem import Amount, Amounts, Pool, Prices, Problem, Row, Statement, statement_of
from .._problem._prices import screening_values
from .._problem._rows import total_of
from .._promises import Outlook
from .._tolerances import CAP, FLOOR
from .._validation import Array, check_confidence
from ..distributions._access import tail_at
from ._errors import errors
from ._printing import as_html, as_text, number

_FIRST_LIMITS = ("budget", "screening_cap", "utility_floor", "count_floor", "count_cap")
_PRINTED_LEVEL = 0.9
_PRINTED = ["applicants", "screened", "allocated", "spent", "utility", "threshold"]


class Summaries(ABC):
    """The tables of a result, given each group's totals and prices, and each row's price."""

    problem: Problem
    _totals: Amounts
    _prices: Prices
    _duals: Array

    @property
    def _statement(self) -> Statement:
        return statement_of(self.problem)

    @abstractmethod
    def _headline(self) -> str:
        """Return the first line of the printed form."""

    @abstractmethod
    def _look_ahead(self) -> Outlook:
        """Work out how things may really turn out."""

    def _estimates(self) -> Array:
        """Return what is now believed of each applicant."""
        return self._statement.pool.mean

    @cached_property
    def _outlook(self) -> Outlook:
        return self._look_ahead()

    def utility_interval(self, confidence: float = 0.9, group: Any = None) -> tuple[float, float]:
        """Return the range in which the utility really received should lie.

        It covers the pilot's error, the luck of any screening results still to come, and that of
        the outcomes. A `Problem` made by hand has no pilot, so there it covers luck alone. It
        takes the plan to be carried out by :meth:`Plan.allocate`, on a pool like the pilot.

        Parameters
        ----------
        confidence : float, default=0.9
            The chance that the range holds it.
        group : label or mapping, optional
            As in a constraint: what this group receives. By default it is the total, which is net
            of screening if the problem is.

        Returns
        -------
        low, high : float

        Examples
        --------
        >>> from skscreen import solve
        >>> from skscreen.datasets import make_paper_pool
        >>> plan = solve(make_paper_pool())
        >>> low, high = plan.utility_interval(0.9)
        >>> low < plan.expected_utility < high
        True
        """
        statement, totals = self._statement, self._totals
        members = np.zeros(len(statement.groups), dtype=bool)
        members[statement.groups.select(group, "utility_interval names the group")] = True
        expected = (statement.objective(totals) if group is None else totals.utility) @ members
        low, high = expected + self._outlook.interval(members, check_confidence(confidence))
        return float(low), float(high)

    def _rows(self) -> dict[str, Array]:
        """Return the columns of `limits()`. A rate's are in shares, as it was stated."""
        rows = self._statement.limits.rows
        values = row_values(rows, self._totals)
        bound = np.array([row.bound for row in rows])
        sign = np.array([row.sign for row in rows])
        aim = np.array([row.aim for row in rows])
        per = np.array([row.denominator(self._totals) for row in rows])
        rounding = np.array([FLOOR if row.per else CAP * abs(row.aim) for row in rows])
        slack = np.nan_to_num(sign * (values - aim))
        slack[np.abs(slack) <= rounding] = 0
        return {"limit": bound + 0.0, "value": values, "slack": slack, "price": self._duals * per}

    def limits(self) -> pd.DataFrame:
        """Return a row for the budget and for each bound of each constraint.

        Returns
        -------
        DataFrame
            ``limit``, ``value`` (what is used or received), ``slack`` (negative for a shortfall)
            and ``price``: the utility that one more unit of the budget or of a cap would earn,
            or that one more unit of a floor or target costs. Where there is a utility floor or a
            bad rate, also its ``margin`` for a `confidence`, beyond which the slack is counted,
            and the ``chance`` that what really happens meets it.

        Examples
        --------
        >>> from skscreen import solve
        >>> from skscreen.datasets import make_paper_example
        >>> solve(make_paper_example(budget=1_000)).limits().round(2)
                          limit   value  slack  price
        budget <= 1,000  1000.0  1000.0    0.0    2.0
        """
        table, rows = self._limits(), self._statement.limits.rows
        if any(row.is_promise for row in rows):
            table["margin"] = [row.margin if row.is_promise else np.nan for row in rows]
            table["chance"] = self._outlook.chances()
        return table

    def _limits(self) -> pd.DataFrame:
        """Return `limits()` without the chances, which take longer."""
        names = pd.Index([row.name for row in self._statement.limits.rows])
        return pd.DataFrame(self._rows(), index=names)

    def summary(self) -> pd.DataFrame:
        """Return a row for each group. A plan's figures are expectations.

        Returns
        -------
        DataFrame
            ``applicants``, ``screened``, ``allocated``, ``screening_spent``,
            ``allocation_spent``, ``spent``, ``utility`` (received), and ``threshold``. Where they
            apply, also the numbers ``entitled``, ``barred``, ``offered`` (of whom the
            ``allocated`` accept) and ``withdrawn``, and
            ``net_utility``, ``bad_rate``, the cutoff's ``offset`` and the ``penalty``
            on a bad outcome. With ``utility=(if bad, if good)``, ``inclusion_error`` is the share
            of the funded who are bad, and ``exclusion_error`` that of the good who are not funded.
            Each kind of limit adds its ``_slack`` and
            ``_price``, as in :meth:`limits`; those of the whole pool repeat on every row,
            and of two of a kind on one group the tighter is shown.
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
        statement, totals, limits = self._statement, self._totals, self._statement.limits
        sizes = statement.groups.sizes
        columns = {
            "applicants": sizes if statement.pool.is_weighted else sizes.astype(int),
            "screened": totals.screenings,
            "allocated": totals.allocations,
            "screening_spent": totals.screening_cost,
            "allocation_spent": totals.allocation_cost,
            "spent": totals.cost,
            "utility": totals.utility,
            "threshold": self._prices.threshold,
        }
        if (pool := statement.pool).has_mandates:
            counts = sum_by(
                pool.part, len(sizes), pool.weight * pool.entitled, pool.weight * pool.barred
            )
            columns["entitled"], columns["barred"] = counts.astype(columns["applicants"].dtype)
        if statement.net_of_screening:
            columns["net_utility"] = statement.objective(totals)
        if pool.outcomes is not None:
            columns |= errors(**outcome_counts(self))
        if limits.counting(Amount.ALLOCATIONS).any():
            columns["offset"] = self._prices.offset
        if limits.counting(Amount.BAD_OUTCOMES).any():
            funded = np.where(totals.allocations > 0, totals.allocations, np.nan)
            columns |= {"bad_rate": totals.bad_outcomes / funded, "penalty": self._prices.penalty}
        return pd.DataFrame(
            columns | self._limit_columns(), index=statement.groups.index(), copy=True
        )

    def _limit_columns(self) -> dict[str, Array]:
        rows, figures = self._statement.limits.rows, self._rows()
        present = dict.fromkeys(row.column for row in rows)
        kinds = dict.fromkeys([*(kind for kind in _FIRST_LIMITS if kind in present), *present])
        n_groups, names = len(self._statement.groups), ("slack", "price")
        columns = {f"{kind}_{name}": np.full(n_groups, np.nan) for kind in kinds for name in names}
        # Of two limits of one kind, the tighter is written last.
        for i in np.lexsort([figures["price"] != 0, -figures["slack"]]):
            for name, term in itertools.product(names, rows[i].measure):
                columns[f"{rows[i].column}_{name}"][term.groups] = figures[name][i]
        return columns

    def _printed_tables(self) -> list[pd.DataFrame]:
        limits = self.limits() if self._knows_outcomes() else self._limits()
        return [self.summary()[_PRINTED], *([limits.drop(columns="limit")] if len(limits) else [])]

    def _knows_outcomes(self) -> bool:
        """Tell whether the problem says anything of what follows the estimates."""
        statement = self._statement
        return any(
            x is not None for x in (statement.evidence, statement.pool.outcomes, statement.margins)
        )

    def _opening(self) -> str:
        if not self._knows_outcomes():
            return self._headline()
        low, high = map(number, self.utility_interval(_PRINTED_LEVEL))
        luck = ", counting luck alone" if self._statement.evidence is None else ""
        interval = f"{low} to {high} ({_PRINTED_LEVEL:.0%} interval{luck})"
        return f"{self._headline()}\nUtility really received: {interval}"

    def _net(self) -> str:
        return " net of screening" if self._statement.net_of_screening else ""

    def __repr__(self) -> str:
        return as_text(self._opening(), self._printed_tables())

    def _repr_html_(self) -> str:
        return as_html(self._opening(), self._printed_tables())


def outlook_of(result: Summaries) -> Outlook:
    """Unwrap what a plan or an allocation may really bring."""
    return result._outlook


def outcome_counts(result: Summaries) -> dict[str, Array]:
    """Return each group's expected numbers: the funded, the bad among them, and the good."""
    pool, totals = result._statement.pool, result._totals
    assert pool.outcomes is not None
    good = pool.weight * (1 - pool.outcomes.bad_outcomes(result._estimates(), 1.0))
    everyone = np.bincount(pool.part, good, len(totals.allocations))
    return {"funded": totals.allocations, "bad_funded": totals.bad_outcomes, "good": everyone}


def row_values(rows: Sequence[Row], totals: Amounts) -> Array:
    """Return what each row measures. A rate among nobody has no value."""
    values = []
    for row in rows:
        per = row.denominator(totals)
        values.append(total_of(row.measure, totals) / per if per else np.nan)
    return np.array(values, dtype=float)


def decision_names(screened: Array, allocated: Array) -> Array:
    """Name what was done with each applicant."""
    names = ["decline", "decline after screening", "fund without screening", "fund after screening"]
    return np.array(names, dtype=object)[2 * allocated + screened]


def name_mandates(reason: Array, pool: Pool) -> Array:
    """Make it the reason that someone is entitled or barred."""
    reason[pool.entitled], reason[pool.barred] = "entitled", "barred"
    return reason


def reasons(problem: Problem, prices: Prices) -> dict[str, Array]:
    """Return the figures that decide whether each applicant is screened."""
    pool = statement_of(problem).pool
    cutoff = prices.cutoffs(pool)
    value = screening_values(*tail_at(pool.distribution, cutoff), pool.mean, cutoff)
    return {
        "group": problem.groups,
        "estimate": pool.mean,
        "cutoff": cutoff,
        "screening_value": np.where(
            pool.can_be_screened, pool.use_of_a_result * np.maximum(value, 0), np.nan
        ),
        "screening_price": np.where(pool.can_be_screened, prices.screening_prices(pool), np.nan),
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


def probabilities(problem: Problem, estimate: Array) -> dict[str, Array]:
    """Return the column that reads estimates as chances, if the outcomes' utilities are known."""
    outcomes = statement_of(problem).pool.outcomes
    return {} if outcomes is None else {"probability": outcomes.probability(estimate)}
