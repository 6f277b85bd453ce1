"""`Ledger`: its arguments, checked and handed on."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from datetime import UTC, date, datetime
from functools import partial
from types import EllipsisType
from typing import Any, Self

import numpy as np
import pandas as pd

from .._allocator._estimator import ScreeningAllocator
from .._arrivals._period import Period
from .._arrivals._status import cutoff_table, limit_table, printed
from .._model._foreign import trusted_types
from .._problem._base import Constraint, check_constraints
from .._problem._problem import check_budget
from .._results._printing import as_html, as_text
from .._validation import Array, as_flag, as_number, check_confidence
from . import _answering, _changing, _opening, _views
from ._cases import Entry, Ids, as_json
from ._desk import Desk
from ._review import review_table
from ._standing import Terms

Moment = str | date | np.datetime64 | None


class Ledger:
    """A rule that is kept in a database: many workers, one budget, and a record of each decision.

    Each call that writes is one transaction, committed before it answers. No cap is passed, and an
    id is charged once and always gets the answer that it first got. So any call can be repeated.
    It needs the extra ``ledger``. :meth:`create` makes one, and this opens it.

    Every call that writes takes ``at``, its time, which is now by default. A time with no zone is
    in UTC, and so are all that the ledger returns.

    Parameters
    ----------
    database : path or URL
        A SQLite file, or a SQLAlchemy URL of PostgreSQL.
    period : str, optional
        By default, the one that was created last, whatever its dates.
    trusted : list of str or type, default=()
        As in :meth:`ScreeningAllocator.load`, for the model that the ledger holds.
    timeout : float, default=30
        The seconds for which a call waits for the database.

    Attributes
    ----------
    budget_left : float or None
        The money that is neither spent nor held by an offer.
    period : str
        The period's name.

    Raises
    ------
    LedgerError
        From any call, if the database is locked for too long, full or gone.

    Examples
    --------
    >>> import os, tempfile
    >>> from sklearn.linear_model import LogisticRegression
    >>> from skscreen.datasets import make_lending
    >>> data = make_lending(n_pilot=500, n_pool=400)
    >>> pilot, today = data.X_pilot.reset_index(), data.X_pool_screened.reset_index()[:50]
    >>> allocator = ScreeningAllocator(
    ...     budget=100_000, pool_size=400, screening_cost=25, allocation_cost=1_000,
    ...     utility=(-200, 1_000), screening_features=data.screening_features,
    ...     applicant_id="applicant", estimator=LogisticRegression(), random_state=0,
    ... ).fit(pilot, data.y_pilot.to_numpy())
    >>> folder = tempfile.TemporaryDirectory()
    >>> with Ledger.create(os.path.join(folder.name, "q1.db"), allocator, pilot) as ledger:
    ...     screened = ledger.screen(today)
    ...     decisions = ledger.allocate(today)
    ...     ledger.withdraw(decisions.query("allocated").index[0])
    ...     print(ledger.budget_left == 100_000 - decisions["spent"].sum() + 1_000)
    True
    >>> folder.cleanup()
    """

    def __init__(
        self,
        database: Any,
        period: Hashable = None,
        *,
        trusted: Sequence[Any] = (),
        timeout: float = 30,
    ) -> None:
        desk = Desk.at(database, trusted_types(trusted), _seconds(timeout), may_create=False)
        desk.database.check()
        self._open(desk, None if period is None else str(period))

    @classmethod
    def create(
        cls,
        database: Any,
        allocator: ScreeningAllocator,
        X_recent: Any,
        starts: Moment = None,
        ends: Moment = None,
        period: Hashable = None,
        *,
        at: Moment = None,
        trusted: Sequence[Any] = (),
        timeout: float = 30,
    ) -> Self:
        """Start a period, with the allocator's budget and constraints. Earlier periods stay.

        Parameters
        ----------
        database, trusted, timeout
            As for the class. A SQLite file is made if there is none.
        allocator : ScreeningAllocator
            Fitted, with an `applicant_id`. It is stored as by :meth:`ScreeningAllocator.save`.
        X_recent : dataframe or array-like
            As in :meth:`ScreeningAllocator.rule`. It is kept, to price another model on.
        starts, ends : time, optional
            With `ends`, the number still to come is learned from the pace of arrivals, and
            `pool_size` is the first guess. By default the period starts with its first arrival.
        period : str, optional
            Its name: by default the date on which it `starts`, or else "1". A name that the
            ledger has already is refused, so a second call cannot bring a second budget.
        at : time, optional

        Returns
        -------
        Ledger

        Examples
        --------
        >>> Ledger.create("q1.db", allocator, recent, ends="2027-04-01")  # doctest: +SKIP
        """
        first, last = (None if x is None else _time(x) for x in (starts, ends))
        name = str(period) if period is not None else "1" if first is None else str(first.date())
        opening, when = _opening.Opening.of(allocator, X_recent, first, last), _time(at)
        desk = Desk.at(database, trusted_types(trusted), _seconds(timeout), may_create=True)
        opening.create(desk, name, when)
        ledger = object.__new__(cls)
        ledger._open(desk, name)
        return ledger

    def _open(self, desk: Desk, name: str | None) -> None:
        with desk.database.reading() as store:
            numbers = store.period_names()
            self.period = list(numbers)[-1] if name is None else name
            if self.period not in numbers:
                raise ValueError(f"The ledger has no period {name!r}. It has {list(numbers)}.")
            self._desk, self._number = desk, numbers[self.period]
            desk.snapshot(store, self._number)

    def screen(self, X: Any, *, at: Moment = None) -> Array:
        """Say whom to screen, and book the fees.

        Parameters
        ----------
        X : dataframe, array-like or dict
            As in :meth:`Rule.screen`. A dict is one applicant.
        at : time, optional

        Returns
        -------
        ndarray of bool of shape (n,)

        Warns
        -----
        PoolWarning
            If an id has come before with other inputs; and once, if the latest arrivals add up to a
            drifted column or a dead feed.

        Examples
        --------
        >>> (is_screened,) = ledger.screen(applicant)  # doctest: +SKIP
        """
        return _answering.screen(self._desk, self._number, X, _time(at))

    def allocate(self, X: Any, y: Any = None, *, at: Moment = None) -> pd.DataFrame:
        """Say whom to fund, and book the offers. Results count only where the ledger screened.

        Parameters
        ----------
        X, y
            As in :meth:`Rule.allocate`. A screening of an earlier period is not paid for again.
        at : time, optional

        Returns
        -------
        DataFrame
            As from :meth:`Rule.allocate`. For an id that was decided before, it is that first
            answer. :meth:`to_frame` says how things stand now.

        Examples
        --------
        >>> ledger.allocate(applicant | results)[["allocated", "reason"]]  # doctest: +SKIP
        """
        return _answering.allocate(self._desk, self._number, X, y, _time(at))

    def withdraw(self, ids: Any, *, at: Moment = None) -> None:
        """Free the money of offers that were turned down, have lapsed or are cancelled.

        Parameters
        ----------
        ids : id or list-like of ids
            Of any period. One who is not decided yet is closed with no offer. Fees stay spent.
        at : time, optional

        Examples
        --------
        >>> ledger.withdraw(["A-1041", "A-1077"])  # doctest: +SKIP
        """
        _changing.withdraw(self._desk, Ids.of(ids), _time(at))

    def amend(
        self,
        id: Hashable,
        allocated: bool | None = None,
        allocation_cost: float | None = None,
        note: str | None = None,
        *,
        at: Moment = None,
    ) -> None:
        """Overrule a decision, correct its cost, or add a note. The earlier entries stay.

        Parameters
        ----------
        id : id
            Of any period.
        allocated : bool, optional
        allocation_cost : float, optional
        note : str, optional
        at : time, optional

        Raises
        ------
        InfeasibleError
            If it would pass a cap.

        Examples
        --------
        >>> ledger.amend("A-1041", allocated=True, note="Appeal upheld")  # doctest: +SKIP
        """
        changes: dict[str, Any] = {}
        if allocated is not None:
            changes["allocated"] = as_flag(allocated, "allocated")
        if allocation_cost is not None:
            changes["allocation_cost"] = as_number(allocation_cost, "allocation_cost", minimum=0)
        if note is not None:
            changes["note"] = as_json(str(note))
        if not changes:
            raise ValueError("amend needs allocated, allocation_cost or a note.")
        _changing.amend(self._desk, _one(id), _time(at), changes)

    def update(
        self,
        *,
        budget: float | EllipsisType | None = ...,
        pool_size: float | EllipsisType = ...,
        constraints: Sequence[Constraint] | EllipsisType = ...,
        allocator: ScreeningAllocator | EllipsisType = ...,
        X_recent: Any = ...,
        ends: Moment | EllipsisType = ...,
        at: Moment = None,
    ) -> None:
        """Change the period's terms, in every worker from its next call on. Awards stand.

        Parameters
        ----------
        budget, pool_size, constraints : optional
            For the whole period, with what has happened so far. A budget of None is no limit.
        allocator : ScreeningAllocator, optional
            Its model, costs and utilities take over. The period keeps its own limits.
        X_recent, ends : optional
            As in :meth:`create`. Give `X_recent` if the new allocator reads new columns.
        at : time, optional

        Raises
        ------
        InfeasibleError
            If what is booked already passes a new cap.

        Examples
        --------
        >>> ledger.update(budget=500_000, allocator=refitted)  # doctest: +SKIP
        """
        given = {
            "budget": (budget, check_budget),
            "pool_size": (pool_size, partial(as_number, name="pool_size", minimum=1)),
            "constraints": (constraints, check_constraints),
            "allocator": (allocator, lambda x: x),
            "X_recent": (X_recent, lambda x: x),
            "ends": (ends, lambda x: None if x is None else _time(x)),
        }
        changes = {name: check(x) for name, (x, check) in given.items() if x is not ...}  # type: ignore[operator]
        _opening.update(self._desk, self._number, changes, _time(at))

    def record(self, outcomes: pd.Series | Mapping[Any, Any], *, at: Moment = None) -> None:
        """Enter how some applicants turned out. A later value corrects an earlier one.

        Parameters
        ----------
        outcomes : Series or dict
            By id, of any period, and coded as the pilot's y. NaN is an outcome that is not in.
        at : time, optional

        Examples
        --------
        >>> ledger.record(loans.set_index("applicant")["repaid"])  # doctest: +SKIP
        """
        if not isinstance(outcomes, pd.Series | Mapping):
            raise TypeError(
                f"outcomes must be a Series by id, and not a {type(outcomes).__name__}."
            )
        if not isinstance(outcomes, pd.Series):
            outcomes = pd.Series(outcomes).rename_axis("id")
        if len(outcomes):
            if isinstance(outcomes.index, pd.RangeIndex) and outcomes.index.name is None:
                raise ValueError(
                    "The index of outcomes may be row numbers. Index it by id, or if those are the "
                    "ids, give the index a name with rename_axis."
                )
            _changing.record(self._desk, outcomes, _time(at))

    def forget(self, ids: Any, *, at: Moment = None) -> None:
        """Erase some applicants' columns and notes, in every period. The sums stay.

        So do their id, group, costs, estimates, answer and outcome. They cannot be funded twice.

        Parameters
        ----------
        ids : id or list-like of ids
        at : time, optional

        Examples
        --------
        >>> ledger.forget("A-1041")  # doctest: +SKIP
        """
        _changing.forget(self._desk, Ids.of(ids), _time(at))

    @property
    def budget_left(self) -> float | None:
        """The money that is neither spent nor held by an offer."""
        return self._now().budget_left

    def limits(self) -> pd.DataFrame:
        """Return the table of :meth:`Rule.limits`.

        Examples
        --------
        >>> ledger.limits()["left"]  # doctest: +SKIP
        """
        return limit_table(self._now())

    def summary(self) -> pd.DataFrame:
        """Return the table of :meth:`Rule.summary`.

        Examples
        --------
        >>> ledger.summary()["cutoff"]  # doctest: +SKIP
        """
        return cutoff_table(self._now())

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each of the period's applicants, by id, as things stand.

        Returns
        -------
        DataFrame
            The columns of :meth:`allocate`, but for the ticket and the seal. ``spent`` is what
            this period has paid or holds, and the ``decision`` may be "pending", "withdrawn", or
            "carried over" to another period. ``at`` is the time of the decision, and ``realised``
            the utility of any ``outcome``.

        Examples
        --------
        >>> ledger.to_frame().query("decision == 'pending'")  # doctest: +SKIP
        """
        entries, terms = self._entries(with_inputs=False)
        with self._desk.database.reading() as store:
            return _views.cases_table(entries, terms, store.decided_elsewhere(self._number))

    def history(self, id: Hashable) -> pd.DataFrame:
        """Return each entry of one applicant, in any period.

        Parameters
        ----------
        id : id

        Returns
        -------
        DataFrame
            Its time ``at``, the ``kind`` of call, the ``period``, the number of the ``model``, the
            ``inputs``, any ``note``, what it ``spent``, and how the case stood after it, with the
            ``cutoff`` and the ``reason``.

        Examples
        --------
        >>> ledger.history("A-1041")[["at", "kind", "cutoff", "reason"]]  # doctest: +SKIP
        """
        with self._desk.database.reading() as store:
            (case,), terms = (
                _changing.cases_of(store, _one(id)),
                self._desk.snapshot(store, self._number).terms,
            )
            return _views.history_table(case, store.period_names(), terms)

    def review(self, *, by_group: bool = True, confidence: float = 0.9) -> pd.DataFrame:
        """Set what was promised against what was realised, by the month of the decision.

        Parameters
        ----------
        by_group : bool, default=True
            Whether each month has a row for each group.
        confidence : float, default=0.9
            The level of the intervals.

        Returns
        -------
        DataFrame
            The numbers of ``applicants``, ``screened``, ``offered`` and still ``allocated``, what
            is ``spent``, the ``response_rate`` and the ``take_up_rate``. ``promised`` and
            ``realised`` are total utility over those awards whose ``outcomes`` are in. Luck alone
            leaves the promise between ``realised_low`` and ``realised_high``. ``drift`` names the
            columns in which the month's applicants are unlike the pilot of today's model.

        Examples
        --------
        >>> ledger.review().query("promised > realised_high")  # doctest: +SKIP
        """

        def decisions_of(loose: list[str]) -> list[Entry]:
            with self._desk.database.reading() as store:
                cases = store.cases(loose).values()
            return [x for case in cases for x in case if x.kind == "allocate" and x.inputs]

        level, by_group = check_confidence(confidence), as_flag(by_group, "by_group")
        return review_table(*self._entries(with_inputs=False), decisions_of, level, by_group)

    def pilot(self, X: Any = None, y: Any = None) -> tuple[pd.DataFrame, pd.Series]:
        """Return the period's decided applicants, to append to the first pilot and fit again.

        Alone they are no pilot: they say nothing of the kinds of people who were never funded.

        Parameters
        ----------
        X, y : optional
            The first pilot, as it was given to `fit`. They are then appended to it, without those
            who teach nothing, since they have neither a screening result nor an outcome.

        Returns
        -------
        X : DataFrame
            The pilot's columns. Those of screening are empty where they did not count.
        y : Series
            The outcome, or without `screening_features` the result, with NaN for none.

        Examples
        --------
        >>> allocator.fit(*ledger.pilot(X, y))  # doctest: +SKIP
        """
        entries, terms = self._entries(with_inputs=True)
        log = _views.pilot_of(entries, terms)
        return log if X is None and y is None else _views.appended(X, y, *log, terms.model.roles)

    def close(self) -> None:
        """Close the connections, as leaving a ``with`` block does.

        Examples
        --------
        >>> ledger.close()  # doctest: +SKIP
        """
        self._desk.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        database = self._desk.database  # another process opens it for itself
        opened = partial(type(self), trusted=self._desk.trusted, timeout=database.timeout)
        return opened, (database.path or database.url, self.period)

    def _now(self) -> Period:
        snapshot = self._desk.look(self._number)
        return snapshot.prices.period(snapshot.standing, _time(None))

    def _entries(self, *, with_inputs: bool) -> tuple[pd.DataFrame, Terms]:
        with self._desk.database.reading() as store:
            terms = self._desk.snapshot(store, self._number).terms
            return store.entries_of(self._number, with_inputs=with_inputs), terms

    def _printed(self) -> tuple[str, list[pd.DataFrame]]:
        return printed(f"Ledger, period {self.period!r}", self._now())

    def __repr__(self) -> str:
        return as_text(*self._printed())

    def _repr_html_(self) -> str:
        return as_html(*self._printed())


def period_of(ledger: Ledger) -> Period:
    """Unwrap how a ledger's period stands."""
    return ledger._now()


def _time(at: Any) -> datetime:
    if at is None:
        return datetime.now(UTC).replace(tzinfo=None)
    if isinstance(at, str) and not at[:4].isdigit():
        raise ValueError(f"Write a time with the year first, as in 2027-01-31 09:00; got {at!r}.")
    if not isinstance(at, str | date | np.datetime64) or pd.isna(time := pd.Timestamp(at)):
        raise ValueError(
            f"A time must be one date, datetime or text such as 2027-01-31; got {at!r}."
        )
    return (time.tz_convert(None) if time.tz else time).to_pydatetime(warn=False)


def _seconds(timeout: float) -> float:
    return as_number(timeout, "timeout", minimum=0.001)


def _one(id: Hashable) -> Ids:
    if pd.api.types.is_list_like(id):
        raise TypeError(f"Give one id, and not a {type(id).__name__}.")
    return Ids.of(id)
