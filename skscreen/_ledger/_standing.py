"""How a period stands: its terms, its prices and its running totals."""

from __future__ import annotations

import io
import json
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from .. import _archive
from .._applicants._parameters import Parameters
from .._arrivals._books import Books
from .._arrivals._period import Period
from .._arrivals._status import shortfall_in_words
from .._arrivals._tariff import SHARES, Tariff
from .._identity import key
from .._model._model import Model
from .._problem import Amounts, Bracket, Solution, Statement, problem_from, statement_of
from .._problem._base import stored_form
from .._results import _plan_file, solution_of, solve
from .._solver import IN_PROCESS, Variants, best_solution
from .._tolerances import CAP
from .._validation import Array
from ._cases import as_json, from_json

_FIRST_GUESS = 0.02  # `pool_size` counts for as much as the arrivals in this share of the period
_BATCH = 0.01  # of a period: arrivals within it come as one batch
# Prices are stale after this share of those still to come, and at least so many, have been booked;
_STEP, _LEAST_STEP = 0.03, 25
_OTHER_PACE, _OTHER_ROOM = 0.1, 0.25  # or once their number, or a cap's room, is off by this share


@dataclass(frozen=True)
class Terms:
    """What a period is run on. `update` makes new ones."""

    model: Model
    parameters: Parameters
    reference: Statement  # the recent applicants, weighted to stand for the period
    opening: Solution
    starts: datetime | None
    ends: datetime | None
    number: int = 0  # 0 until they are stored
    model_number: int = 0

    @classmethod
    def planned(
        cls,
        model: Model,
        parameters: Parameters,
        statement: Statement,
        starts: datetime | None,
        ends: datetime | None,
        *,
        as_far_as_it_can: bool = False,
    ) -> Terms:
        """Plan the whole period. The plan keeps no label and no fingerprint of anyone."""
        statement = replace(statement, index=pd.RangeIndex(len(statement.pool)), fingerprint=None)
        parameters = replace(parameters, constraints=statement.constraints)
        if as_far_as_it_can:
            eased = replace(statement, required=Variants(statement).attainable(statement))
            opening = best_solution(eased, solver=IN_PROCESS, advise=False)
            return cls(model, parameters, statement, opening, starts, ends)
        plan = solve(problem_from(statement), solver=IN_PROCESS)
        return cls(model, parameters, statement_of(plan.problem), solution_of(plan), starts, ends)

    @classmethod
    def of(cls, row: Any, model: Model, parameters: Parameters) -> Terms:
        """Read a row of the table."""
        file, name = io.BytesIO(row.plan), "The ledger's plan"
        reference, opening = _archive.load(
            file, name, "plan", _plan_file.VERSION, _plan_file.restored
        )
        parameters = replace(parameters, constraints=reference.constraints)
        return cls(
            model, parameters, reference, opening, row.starts, row.ends, row.number, row.model
        )

    @property
    def size(self) -> float:
        """The number of applicants who were expected."""
        return float(self.reference.groups.sizes.sum())

    def row(self) -> dict[str, Any]:
        """Return their row of the table."""
        _archive.dump(file := io.BytesIO(), *_plan_file.stored(self.reference, self.opening))
        return {
            "budget": self.reference.budget,
            "pool_size": self.size,
            "constraints": json.dumps(list(map(stored_form, self.reference.constraints))),
            "starts": self.starts,
            "ends": self.ends,
            "plan": file.getvalue(),
        }


@dataclass
class Standing:
    """All that a period's entries add up to, so that no call has to read them."""

    arrived: dict[str, float] = field(default_factory=dict)  # and decided, by the group's JSON
    totals: dict[str, list[float]] = field(default_factory=dict)
    seen: int = 0  # decided or not
    changes: int = 0  # decisions, withdrawals and amendments
    pace_since: str | None = None  # when `pool_size` was last said, or else the first arrival
    seen_before: int = 0  # until then
    batch_since: str | None = None  # when the latest batch began
    seen_in_batch: int = 0
    watched: int = 0  # `changes`, when the latest rows were last held against the pilot
    told: list[str] = field(default_factory=list)  # what has been warned of, and is not again

    @classmethod
    def of(cls, text: str) -> Standing:
        """Read it."""
        return cls(**json.loads(text))

    def __str__(self) -> str:
        return json.dumps(vars(self))

    @property
    def labels(self) -> list[Hashable]:
        """The groups that have come."""
        return list(map(from_json, self.totals))

    def add(self, groups: Sequence[str], amounts: Amounts, decided: Array | float = 0) -> None:
        """Book some amounts, and count those who are newly `decided`."""
        number: dict[str, int] = {}
        part = np.array([number.setdefault(x, len(number)) for x in groups], dtype=np.intp)
        arrived = np.bincount(part, np.broadcast_to(decided, len(part)), len(number))
        for group, own, n in zip(
            number, amounts.summed_by(part, len(number)).array.T, arrived, strict=True
        ):
            self.totals[group] = (own + self.totals.get(group, 0)).tolist()
            self.arrived[group] = self.arrived.get(group, 0) + float(n)

    def see(self, n: int, terms: Terms, at: datetime) -> None:
        """Count applicants who are new to the period."""
        if not n:
            return
        self.seen, self.pace_since = self.seen + n, self.pace_since or at.isoformat()
        since = datetime.fromisoformat(self.pace_since)
        at, span = max(at, since), _BATCH * ((terms.ends or since) - since)
        if self.batch_since is None or at - datetime.fromisoformat(self.batch_since) > span:
            self.batch_since, self.seen_in_batch = at.isoformat(), 0
        self.seen_in_batch += n

    def books(self, reference: Statement) -> Books:
        """Return the totals in the order of some groups."""
        books = Books.empty(len(reference.groups))
        for label, (group, totals) in zip(self.labels, self.totals.items(), strict=True):
            books.arrived[reference.groups.numbers[label]] += self.arrived[group]
            books.totals.array[:, reference.groups.numbers[label]] += totals
        return books

    def expected(self, terms: Terms, at: datetime) -> float | None:
        """Return how many decisions are to come at the pace so far, if the period has an end."""
        if terms.ends is None or self.pace_since is None:
            return None
        since, pending = (
            datetime.fromisoformat(self.pace_since),
            self.seen - sum(self.arrived.values()),
        )
        gone = max((at - since) / (terms.ends - since), 0) if max(at, since) < terms.ends else 1
        guess, came = max(terms.size - self.seen_before, 0), self.seen - self.seen_before

        def total(by_now: int) -> float:
            return by_now + (_FIRST_GUESS * guess + by_now) / (_FIRST_GUESS + gone) * (1 - gone)

        # The latest batch may stand for the time before it, or for the time after it.
        likely = np.clip(guess, total(max(came - self.seen_in_batch, 0)), total(came))
        return max(float(likely) - came, 0) + pending


@dataclass(frozen=True)
class PriceList:
    """A tariff, with the moment that it was made for."""

    terms: Terms
    reference: Statement  # with any groups that have come since the terms were set
    tariff: Tariff
    changes: int
    arrived: float
    to_come: float
    room: Array
    number: int = 0  # 0 until it is stored
    shortfall: str = ""  # a warning, if it was just made

    @classmethod
    def made(
        cls, terms: Terms, standing: Standing, at: datetime, labels: Iterable[Hashable] = ()
    ) -> PriceList:
        """Price what is left, for the groups that have come and for some others."""
        every = {key(label): label for label in (*standing.labels, *labels)}
        reference = terms.reference.with_groups(list(every.values()))
        books, tariff = standing.books(reference), Tariff.of(terms.reference, terms.opening)
        period = Period(
            reference, terms.opening, books, tariff, IN_PROCESS, standing.expected(terms, at)
        )
        message = ""
        if standing.totals or standing.seen > terms.size or reference is not terms.reference:
            period, shortfall = period.repriced(books)
            message = shortfall_in_words(period, shortfall)
        return cls(
            terms,
            reference,
            period.tariff,
            changes=standing.changes,
            arrived=float(books.arrived.sum()),
            to_come=period.to_come,
            room=period.room,
            shortfall=message,
        )

    @classmethod
    def of(cls, row: Any, terms: Terms) -> PriceList:
        """Read a row of the table."""
        x = json.loads(row.content)
        reference = terms.reference.with_groups(list(map(from_json, x["groups"])))
        bracket = Bracket(
            *(_plan_file.prices_from(np.array(side), reference) for side in x["rules"])
        )
        tariff = Tariff(bracket, *np.array(x["tie_shares"]))
        moment = {name: x[name] for name in ("changes", "arrived", "to_come")}
        return cls(terms, reference, tariff, **moment, room=np.array(x["room"]), number=row.number)

    def __str__(self) -> str:
        content = {name: getattr(self, name) for name in ("changes", "arrived", "to_come")} | {
            "room": self.room.tolist(),
            "groups": list(map(as_json, self.reference.groups.labels)),
            "rules": [_plan_file.table_of(side).tolist() for side in self.tariff.bracket.sides],
            "tie_shares": [getattr(self.tariff, name).tolist() for name in SHARES],
        }
        return json.dumps(content)

    def covers(self, labels: Iterable[Hashable]) -> bool:
        """Tell whether it has prices for some groups."""
        return all(label in self.reference.groups.numbers for label in labels)

    def period(self, standing: Standing, at: datetime) -> Period:
        """Return the rule's own view of the period."""
        books, expected = standing.books(self.reference), standing.expected(self.terms, at)
        return Period(self.reference, self.terms.opening, books, self.tariff, IN_PROCESS, expected)

    def is_stale(self, standing: Standing, at: datetime) -> bool:
        """Tell whether enough has changed to be worth pricing anew."""
        period = self.period(standing, at)
        step = max(_STEP * self.to_come, _LEAST_STEP)
        countdown = max(self.to_come - (period.books.arrived.sum() - self.arrived), 0)
        leeway = _OTHER_ROOM * np.abs(self.room) + CAP * np.abs(self.reference.limits.caps.required)
        return bool(
            standing.changes - self.changes >= step
            or abs(period.to_come - countdown) > max(_OTHER_PACE * self.to_come, _LEAST_STEP)
            or (np.abs(period.room - self.room) > leeway).any()
        )
