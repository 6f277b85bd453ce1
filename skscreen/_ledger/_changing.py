"""What happens to a case after its answer. Each change is booked in the period that paid for it."""

from __future__ import annotations

from collections.abc import Container
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._phrases import listing
from .._tables._table import Table
from .._tables._target import read_y
from .._warnings import warn
from ..exceptions import InfeasibleError
from ._cases import Case, Entry, Ids, as_json, awards_in
from ._desk import Desk

if TYPE_CHECKING:
    from ._store import Store


def cases_of(store: Store, ids: Ids, excused: Container[str] = ()) -> list[Case]:
    """Return each id's case, once. Refuse ids that the ledger has never seen."""
    cases = store.cases(ids.loose)
    ids.firsts(cases)
    if any(unknown := [x not in cases and x not in excused for x in ids.loose]):
        raise ValueError(
            f"The ledger has never seen {sum(unknown):,} of these ids: "
            f"{listing(ids.labels[unknown], 5)}. Nothing was changed. Correct them, or leave them "
            "out."
        )
    return [cases[x] for x in dict.fromkeys(ids.loose) if x in cases]


def withdraw(desk: Desk, ids: Ids, at: datetime) -> None:
    """Free the money of some offers, and close any case that is still open."""
    with desk.database.writing() as store:
        latest = [case[-1] for case in cases_of(store, ids)]
        changes = {"decided": True, "allocated": False, "reason": "withdrawn"}
        leaving = [x for x in latest if x.allocated or not x.decided]
        _book(desk, store, leaving, [x.followed_by("withdraw", at, **changes) for x in leaving])
    if declined := [
        x.applicant for x in latest if x.decided and not x.offered and x.reason != "withdrawn"
    ]:
        warn(
            f"{len(declined):,} of these had been declined, so they have no offer to withdraw: "
            f"{listing(declined, 5)}. Check the ids. The others were booked."
        )


def amend(desk: Desk, ids: Ids, at: datetime, changes: dict[str, Any]) -> None:
    """Overrule one decision, correct its cost, or add a note."""
    with desk.database.writing() as store:
        ((*_, last),) = cases_of(store, ids)
        if last.decided and last.final_estimate is None and changes.get("allocated"):
            raise ValueError(
                f"{last.applicant!r} withdrew before any decision, so there is none to overrule. "
                "Give the new application an id of its own."
            )
        if not last.decided and changes.keys() - {"note"}:
            raise ValueError(f"{last.applicant!r} has not been decided yet. Call allocate first.")
        if changes.get("allocated", last.allocated) != last.allocated:
            changes = changes | {"reason": "amended", "offered": True}
        _book(desk, store, [last], [last.followed_by("amend", at, **changes)])


def record(desk: Desk, outcomes: pd.Series, at: datetime) -> None:
    """Enter outcomes. One that is there already adds nothing, and another one corrects it."""
    cells = read_y(outcomes.to_numpy(), Table.read(outcomes.to_frame(), "Series of outcomes"))
    ids, cells = Ids.of(outcomes.index[~pd.isna(cells)]), cells[~pd.isna(cells)]
    if (twice := pd.Index(ids.keys).duplicated()).any():
        raise ValueError(
            f"outcomes has several values for {listing(ids.labels[twice], 5)}. Keep one."
        )
    with desk.database.writing() as store:
        latest, y = [case[-1] for case in cases_of(store, ids)], np.empty(len(cells))
        if undecided := [x.applicant for x in latest if not x.decided]:
            raise ValueError(
                f"{listing(undecided, 5)} cannot have an outcome before a decision. Nothing was "
                "recorded."
            )
        periods = np.array([x.period for x in latest])
        for number in np.unique(periods).tolist():
            target = desk.snapshot(store, number).terms.model.target
            y[periods == number] = target.read(cells[periods == number], complete=True)
        realised = (
            x.utility_at_0 + (x.utility_at_1 - x.utility_at_0) * own
            for x, own in zip(latest, y.tolist(), strict=True)
        )
        store.enter(
            [
                x.followed_by("record", at, outcome=as_json(cell), realised=own)
                for x, cell, own in zip(latest, cells.tolist(), realised, strict=True)
                if own != x.realised
            ]
        )


def forget(desk: Desk, ids: Ids, at: datetime) -> None:
    """Erase some applicants' columns and notes, and enter that this was done."""
    with desk.database.writing() as store:
        cases = cases_of(store, ids, excused=store.erase(ids.loose))
        store.enter(
            [case[-1].followed_by("forget", at) for case in cases if case[-1].kind != "forget"]
        )
    desk.database.scrub()


def _book(desk: Desk, store: Store, old: list[Entry], new: list[Entry]) -> None:
    """Enter changes to awards. Refuse them if they pass a cap."""
    for number in sorted({entry.period for entry in old}):
        _, prices, standing = desk.snapshot(store, number)
        before, after = ([x for x in own if x.period == number] for own in (old, new))
        closed = np.array([y.decided and not x.decided for x, y in zip(before, after, strict=True)])
        standing.add([x.group_label for x in after], awards_in(after) - awards_in(before), closed)
        standing.changes += len(after)
        limits = prices.reference.limits.caps
        if passed := limits.passed_by(standing.books(prices.reference).totals):
            raise InfeasibleError(
                f"Nothing was changed: that would pass {limits.named(passed)}. Raise the limit "
                "with update, or withdraw another offer first."
            )
        store.set_period(number, standing=str(standing))
    store.enter(new)
