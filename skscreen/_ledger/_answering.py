"""Screen and decide: each id is charged once, and always gets the answer that it first got."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._applicants._reading import Applicants
from .._arrivals._answers import estimated, results_of, verdicts_on, warn_of_the_unserved
from .._arrivals._entries import table_of
from .._arrivals._tickets import draws
from .._identity import by_id
from .._phrases import listing
from .._problem import Pool
from .._tables._target import read_y
from .._validation import Array
from .._warnings import warn
from ..exceptions import PoolWarning
from ._cases import Case, Entry, Ids, as_json, awards_in, labels_in, verdicts_in
from ._desk import Desk, OvertakenError, Snapshot
from ._kept_columns import changed_columns, inputs_of

_SEED = 0  # of the lottery among those exactly at a price, which then depends on the id alone


class _Request(NamedTuple):
    """Some applicants, with what the ledger knows of them."""

    table: Applicants
    ids: Ids
    cases: dict[str, Case]
    y: Array | None

    def only(self, rows: Array) -> _Request:
        if len(rows) == len(self.table):
            return self
        table = Applicants(self.table.table.rows(rows), self.table.model, self.table.parameters)
        return _Request(
            table, self.ids.only(rows), self.cases, None if self.y is None else self.y[rows]
        )


Book = Callable[[Snapshot], list[Entry]]  # what is left to do under the lock


def screen(desk: Desk, period: int, X: Any, at: datetime) -> Array:
    """Return whom to screen, once the fees are booked."""
    request = _answered(desk, period, X, None, at, _to_screen, is_open=lambda case: not case)
    return np.array([request.cases[x][0].screened for x in request.ids.loose], dtype=bool)


def allocate(desk: Desk, period: int, X: Any, y: Any, at: datetime) -> pd.DataFrame:
    """Return whom to fund, once the awards are booked."""
    request = _answered(desk, period, X, y, at, _to_decide, is_open=lambda case: not case.answer)
    answers = [answer for x in request.ids.loose if (answer := request.cases[x].answer)]
    groups = labels_in(entry.group_label for entry in answers)
    return table_of(verdicts_in(answers), groups, request.ids.labels, request.ids.tickets)


def _answered(
    desk: Desk,
    period: int,
    X: Any,
    y: Any,
    at: datetime,
    score: Callable[[_Request, datetime], Book],
    is_open: Callable[[Case], bool],
) -> _Request:
    """Book an entry for each case that is open. Return the request, with those in its cases."""
    while True:  # a round is lost only to a worker that has got on
        with desk.database.reading() as store:
            snapshot = desk.snapshot(store, period)
            table = Applicants(X, snapshot.terms.model, snapshot.terms.parameters)
            ids = Ids.of(table.ids)
            cases = store.cases(ids.loose)
        request, first = _Request(table, ids, cases, _in_order(y, table)), ids.firsts(cases)
        is_new = np.array([is_open(cases.get(x, Case())) for x in ids.loose])
        rows, entries = np.flatnonzero(is_new & (first == np.arange(len(first)))), []
        again = np.flatnonzero(
            np.array([x in cases for x in ids.loose]) | (first != np.arange(len(first)))
        )
        if len(rows):
            new = request.only(rows)
            book, labels = score(new, at), new.table.groups.labels
            try:
                unseen = sum(x not in cases or cases[x][-1].period != period for x in new.ids.loose)
                snapshot.standing.see(unseen, snapshot.terms, at)  # they are part of the pace
                with desk.booking(desk.prepare(snapshot, labels, at), labels, at) as (store, now):
                    found = store.cases(new.ids.loose)
                    if any(len(found.get(x, ())) != len(cases.get(x, ())) for x in new.ids.loose):
                        raise OvertakenError
                    now.standing.see(unseen, now.terms, at)
                    store.enter(entries := book(now))
            except OvertakenError:
                continue
        for entry in entries:
            cases.setdefault(entry.loose, Case()).append(entry)
        _warn_of_other_inputs(request, again)
        if entries and entries[0].decided:
            warn_of_the_unserved(
                new.table.mandate("entitled"),
                np.array([x.allocated for x in entries]),
                new.ids.labels,
            )
        return request


def _in_order(y: Any, table: Applicants) -> Array | None:
    if y is None or table.roles.revealed:
        return None
    y = by_id(
        np.atleast_1d(y) if np.isscalar(y) else y, table.table.index, table.ids, "y", partial=True
    )
    return read_y(y, table.table)


def _to_screen(request: _Request, at: datetime) -> Book:
    pool = estimated(request.table, to_screen=True)
    draw, nobody = draws(request.ids.tickets.own, _SEED, "screen"), np.zeros(len(pool), dtype=bool)
    common = _common(request, pool, nobody)

    def book(now: Snapshot) -> list[Entry]:
        period, own = now.prices.period(now.standing, at), _renumbered(pool, request.table, now)
        screened = period.screen(own, draw, nobody)
        now.standing.add(
            common["group_label"], own.amounts(0.0 * nobody, 0.0 * nobody, 1.0 * screened)
        )
        unknown = dict.fromkeys(("final_estimate", "probability"))
        not_yet = dict.fromkeys(("decided", "offered", "allocated", "no_result"), False)
        spent, cutoff = screened * own.screening_cost, period.tariff.bracket.middle.cutoffs(own)
        return _entries(
            "screen",
            now,
            at,
            common | unknown | not_yet,
            screened=screened,
            spent=spent,
            cutoff=cutoff,
        )

    return book


def _to_decide(request: _Request, at: datetime) -> Book:
    table, earlier = request.table, [request.cases.get(x, [None])[-1] for x in request.ids.loose]
    screened = np.array([x is not None and x.screened for x in earlier])
    pool = estimated(table, to_screen=False)
    revealed, common = (
        results_of(table, pool, screened, request.y),
        _common(request, pool, screened),
    )
    if request.y is not None:
        common["result"] = [
            as_json(x) if counts else None
            for x, counts in zip(request.y.tolist(), screened, strict=True)
        ]
    fees = np.where(screened, [x.screening_cost if x else 0 for x in earlier], pool.screening_cost)
    tickets = request.ids.tickets.own

    def book(now: Snapshot) -> list[Entry]:
        period, own = now.prices.period(now.standing, at), _renumbered(pool, table, now)
        x = verdicts_on(period, own, revealed, screened, screened, tickets, _SEED)
        spent, columns = x.allocated * x.allocation_cost, common | x._asdict()
        entries = _entries(
            "allocate",
            now,
            at,
            columns,
            screening_cost=fees,
            decided=True,
            offered=x.allocated,
            spent=spent,
        )
        now.standing.add(common["group_label"], awards_in(entries), decided=1)
        now.standing.changes += len(entries)
        return entries

    return book


def _renumbered(pool: Pool, table: Applicants, now: Snapshot) -> Pool:
    numbers = now.prices.reference.groups.numbers
    return replace(pool, part=np.array([numbers[x] for x in table.groups.labels])[table.codes])


def _common(request: _Request, pool: Pool, screened: Array) -> dict[str, Any]:
    """Return the fields that do not depend on the books, and so need no lock."""
    table, groups = request.table, list(map(as_json, request.table.groups.labels))
    return {
        "applicant": request.ids.keys,
        "loose": request.ids.loose,
        "label": list(map(as_json, request.ids.labels.tolist())),
        "group_label": [groups[code] for code in table.codes.tolist()],
        "screening_cost": pool.screening_cost,
        "allocation_cost": pool.allocation_cost,
        "estimate": pool.mean,
        "utility_at_0": table.worth(0.0),
        "utility_at_1": table.worth(1.0),
        "inputs": list(map(json.dumps, inputs_of(table, screened | ~pool.screenable))),
    }


def _entries(
    kind: str, now: Snapshot, at: datetime, columns: dict[str, Any], **others: Any
) -> list[Entry]:
    """Make entries from columns. One that is no list and no array is the same for all."""
    shared = {
        "kind": kind,
        "at": at,
        "period": now.number,
        "model": now.terms.model_number,
        "prices": now.prices.number,
    }
    given, n = Entry._field_defaults | shared | columns | others, len(columns["applicant"])
    lists = (x.tolist() if isinstance(x, np.ndarray) else x for x in map(given.get, Entry._fields))
    return list(
        map(Entry._make, zip(*(x if isinstance(x, list) else [x] * n for x in lists), strict=True))
    )


def _warn_of_other_inputs(request: _Request, rows: Array) -> None:
    """Warn of the ids that have come before, with other cells than they have now."""
    if not len(rows):
        return
    table, changed = request.table, {}
    given = inputs_of(table, np.ones(len(table), dtype=bool))
    for i in rows.tolist():
        case = request.cases[request.ids.loose[i]]
        names = [x for entry in case for x in changed_columns(entry, given[i], table.model)]
        if request.y is not None and any(
            x.result not in (None, as_json(request.y[i])) for x in case
        ):
            names.append("y")
        if names:
            changed[request.ids.labels[i]] = names
    if changed:
        warn(
            f"{len(changed):,} id(s) have come before with other inputs: "
            f"{listing(list(changed), 5)}, in "
            f"{listing(list(dict.fromkeys(x for own in changed.values() for x in own)), 5)}. An "
            "answer that was given stands. To change one, call amend. Give a new application an id "
            "of its own.",
            PoolWarning,
        )
