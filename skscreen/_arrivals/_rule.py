"""`Rule`: a plan's prices, frozen, to answer applicants as they arrive."""

from __future__ import annotations

import os
import secrets
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from .._applicants._parameters import ModelHolder, Parameters, model_of
from .._applicants._reading import Applicants
from .._applicants._stating import for_a_period
from .._identity import marked
from .._model._model import Model
from .._phrases import listing
from .._problem import Pool, problem_from, statement_of
from .._problem._base import names_groups
from .._results import solution_of, solve
from .._results._printing import as_html, as_text, number
from .._validation import Array, Seed
from ._answers import estimated, results_of, verdicts_on, warn_of_the_unserved
from ._books import Books
from ._entries import Entries, table_of
from ._marks import check_marks, marks_of
from ._period import Period
from ._rule_file import load_period, save_period
from ._status import cutoff_table, limit_table, printed, warn_of_trouble
from ._tickets import Tickets, draws


class _Arrivals(NamedTuple):
    """Some applicants, read for a period that has prices for all their groups."""

    table: Applicants
    pool: Pool
    period: Period
    tickets: Tickets

    def mask(self, screened: Any) -> Array:
        table = self.table
        if isinstance(screened, pd.Series) and table.has_index_of(screened):
            screened = screened.to_numpy()
        return marked(screened, table.index, "screened")


class Rule:
    """Prices that answer each applicant alone. :meth:`ScreeningAllocator.rule` makes one.

    A rule never changes. :meth:`after` returns the next one, which knows what has been spent. So
    it is for one writer, and for backtests. A service with several needs a :class:`Ledger`.

    Attributes
    ----------
    budget_left : float or None
        The money that is neither spent nor set aside for screenings.
    arrived : int
        The number of decisions counted so far.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from skscreen import ScreeningAllocator
    >>> from skscreen.datasets import make_lending
    >>> data = make_lending(n_pilot=500, n_pool=400)
    >>> rule = ScreeningAllocator(
    ...     budget=100_000, pool_size=400, screening_cost=25, allocation_cost=1_000,
    ...     utility=(-200, 1_000), screening_features=data.screening_features,
    ...     estimator=LogisticRegression(), random_state=0,
    ... ).fit(data.X_pilot, data.y_pilot).rule(data.X_pilot)
    >>> screened = rule.screen(data.X_pool[:50])
    >>> decisions = rule.allocate(data.X_pool_screened[:50], screened)
    >>> rule = rule.after(decisions)
    >>> rule.arrived, bool(rule.budget_left == 100_000 - decisions["spent"].sum())
    (50, True)
    """

    def __init__(
        self, model: Model, parameters: Parameters, period: Period, marks: dict[str, Any]
    ) -> None:
        self._model, self._parameters, self._period, self._marks = model, parameters, period, marks

    @property
    def arrived(self) -> int:
        """The number of decisions counted so far."""
        return int(self._period.books.arrived.sum())

    @property
    def budget_left(self) -> float | None:
        """The money that is neither spent nor set aside for screenings."""
        return self._period.budget_left

    def _read(self, X: Any, *, to_screen: bool) -> _Arrivals:
        table, books = Applicants(X, self._model, self._parameters), self._period.books
        tickets = Tickets.of(table, books)
        tickets.check_spellings(books, table.index)
        pool = estimated(table, to_screen=to_screen)
        period, numbers = self._period.including(table.groups.labels)
        return _Arrivals(table, replace(pool, part=numbers[table.codes]), period, tickets)

    def screen(self, X: Any, random_state: Seed = 0) -> Array:
        """Say whom to screen.

        A row's answer does not depend on the other rows, until money or a cap runs out. Then the
        first rows come first.

        Parameters
        ----------
        X : dataframe, array-like or dict
            The applicants, as in :meth:`ScreeningAllocator.problem`. A dict is one applicant.
        random_state : int, RandomState or Generator, default=0
            The seed of the lottery among those exactly at a price. With `applicant_id`, a draw
            depends on nothing but the id and a whole-number seed.

        Returns
        -------
        ndarray of bool of shape (n,)
        """
        _, pool, period, tickets = self._read(X, to_screen=True)
        return period.screen(
            pool, draws(tickets.own, random_state, "screen"), period.books.awaits(tickets.own)
        )

    def allocate(
        self, X: Any, screened: Any, y: Any = None, random_state: Seed = 0
    ) -> pd.DataFrame:
        """Say whom to fund.

        All these screenings are paid for first. No allocation then passes the budget, a
        `GroupSpending` or a cap on a count, even if every offer is accepted.
        The entitled come first.

        Parameters
        ----------
        X : dataframe, array-like or dict
            The same applicants, with the screening columns filled for those who were screened.
        screened : array-like of bool of shape (n,), or Index
            Who was screened, in the order of X. A Series is aligned with X's index or ids. An Index
            has their ids, or with none, their labels.
        y : array-like of shape (n,), optional
            The results, when `screening_features` is None, as in :meth:`ScreeningAllocator.reveal`.
        random_state : int, RandomState or Generator, default=0
            As in :meth:`screen`.

        Returns
        -------
        DataFrame
            A row for each applicant: ``allocated``, ``screened``, ``no_result``, the ``estimate``
            and the ``final_estimate``, the ``cutoff``, any ``probability``, the two costs and what
            is ``spent``, the ``group``, the ``decision`` and its ``reason`` in words, and a
            ``ticket`` and a ``seal``, by which :meth:`after` knows the case and any edits.

        Warns
        -----
        PoolWarning
            If results are lacking, stuck or unlike the pilot's, as for a plan.
        ShortfallWarning
            If a cap has no room for someone who is entitled.
        """
        table, pool, period, tickets = arrivals = self._read(X, to_screen=False)
        paid = period.books.awaits(tickets.own)
        screened = arrivals.mask(screened) | paid
        revealed = results_of(table, pool, screened, y)
        verdicts = verdicts_on(period, pool, revealed, screened, paid, tickets.own, random_state)
        warn_of_the_unserved(pool.entitled, verdicts.allocated, table.index)
        return table_of(verdicts, table.labels(), table.index, tickets)

    def after(self, decisions: Any) -> Rule:
        """Return the rule for the money, the floors and the people that remain.

        Parameters
        ----------
        decisions : DataFrame
            What :meth:`allocate` returned, or some of its rows. If you overruled a decision, or
            an offer was turned down, change ``allocated`` first.

        Returns
        -------
        Rule

        Raises
        ------
        ValueError
            If any of them has been counted already, or cannot be booked: a group or a column was
            lost, or an edit would have no effect.

        Warns
        -----
        ShortfallWarning
            If a floor can no longer be met. The new rule comes as close as it can.
        """
        if not len(decisions):
            return self
        entries, books = Entries(decisions), self._period.books
        tickets, parameters = entries.tickets, self._parameters
        codes, labels = entries.groups(
            self._period.reference.groups,
            are_named=names_groups(parameters.constraints),
            may_be_new=parameters.takes_new_groups(self._model.roles),
        )
        tickets.check_spellings(books, entries.frame.index)
        again = books.has_counted(tickets.own) | pd.Index(tickets.own).duplicated()
        if again.any():
            raise ValueError(
                f"{again.sum():,} of these decisions have been counted already, such as "
                f"{listing(entries.frame.index[again], 5)}. Pass each to after once. If someone "
                "applies twice, give each application its own applicant_id."
            )
        period, numbers = self._period.including(labels)
        totals = entries.totals(numbers[codes], period.reference, books.awaits(tickets.own))
        return self._priced(period, period.books.with_decisions(*tickets, numbers[codes], totals))

    def awaiting(self, X: Any, screened: Any) -> Rule:
        """Return the rule that has set aside the fees of screenings whose results are not in.

        Use it if you answer other applicants in the meantime. It needs `applicant_id`.

        Parameters
        ----------
        X : dataframe, array-like or dict
            The applicants, as in :meth:`screen`.
        screened : array-like of bool of shape (n,)
            Whose screening was bought. They are not charged again when they are decided.

        Returns
        -------
        Rule
        """
        arrivals = self._read(X, to_screen=False)
        if arrivals.table.ids is None:
            raise ValueError(
                "awaiting must know these applicants again later. Fit with applicant_id."
            )
        books, tickets = arrivals.period.books, arrivals.tickets
        new = arrivals.mask(screened) & ~books.knows(tickets.own)
        new[new] = ~pd.Index(tickets.own[new]).duplicated()
        fees = arrivals.pool.screening_totals(new * 1.0, len(books.arrived))
        books = books.with_screenings(tickets.own[new], tickets.loose[new], fees)
        return self._priced(arrivals.period, books)

    def _priced(self, period: Period, books: Books) -> Rule:
        later, shortfall = period.repriced(books)
        warn_of_trouble(period, later, shortfall)
        return Rule(self._model, self._parameters, later, self._marks)

    def summary(self) -> pd.DataFrame:
        """Return a row for each group.

        Returns
        -------
        DataFrame
            The ``cutoff`` that an estimate must pass at the group's usual cost, the ``threshold``
            for each unit of cost, and so far the numbers ``arrived``, ``screened`` and
            ``allocated``, what is ``spent``, and the estimated ``utility``.
        """
        return cutoff_table(self._period)

    def limits(self) -> pd.DataFrame:
        """Return a row for the budget and for each bound of each constraint.

        Returns
        -------
        DataFrame
            The ``limit`` for the whole period, its ``value`` so far, and what is ``left`` to spend
            or still to reach, with any margin for a confidence.
        """
        return limit_table(self._period)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the prices and the running totals to one ``.npz``, atomically and with no pickle.

        The fitted model is not in it. Save that once, with :meth:`ScreeningAllocator.save`.

        Parameters
        ----------
        path : str or path-like
            Used as given; no suffix is added.

        Warns
        -----
        UserWarning
            Before it overwrites decisions of the same period that this rule has not counted.
        """
        save_period(self._period, path, self._marks)

    @classmethod
    def load(cls, path: str | os.PathLike[str], allocator: ModelHolder) -> Rule:
        """Read a rule that :meth:`save` wrote. The budget and the constraints are the file's.

        Parameters
        ----------
        path : str or path-like
            The file.
        allocator : ScreeningAllocator
            The fitted allocator that made the rule.

        Returns
        -------
        Rule

        Raises
        ------
        ValueError
            If the file is damaged or no rule, or was made with another fitted model or other costs.
        """
        model, parameters = model_of(allocator), Parameters.of(allocator)
        period, marks = load_period(path, parameters.solver)
        check_marks(marks, model, parameters)
        return cls(
            model, replace(parameters, constraints=period.reference.constraints), period, marks
        )

    def _printed(self) -> tuple[str, list[pd.DataFrame]]:
        return printed(f"Rule for {number(self._period.size)} applicants", self._period)

    def __repr__(self) -> str:
        return as_text(*self._printed())

    def _repr_html_(self) -> str:
        return as_html(*self._printed())


def rule_for(recent: Applicants) -> Rule:
    """Plan a period of applicants like these, and freeze its prices."""
    solver = recent.parameters.solver
    plan = solve(problem_from(for_a_period(recent)), solver=solver)
    period = Period.opened(statement_of(plan.problem), solution_of(plan), solver)
    return Rule(
        recent.model, recent.parameters, period, marks_of(recent) | {"period": secrets.token_hex(8)}
    )
