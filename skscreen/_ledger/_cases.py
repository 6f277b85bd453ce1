"""Entries, and an applicant's case, which is all of theirs."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._arrivals._answers import Verdicts, booked
from .._arrivals._tickets import Tickets, respelled
from .._identity import key, loose, spelling
from .._problem import Amounts
from .._stored_labels import decode, encode
from .._validation import Array


class Entry(NamedTuple):
    """One thing that happened to an applicant, with how their case stood after it."""

    applicant: str  # the id's key
    loose: str
    label: str  # the id as it came. It, the group, outcome, inputs, result and note are JSON
    kind: str  # the method that wrote it
    at: datetime
    period: int
    model: int
    prices: int
    group_label: str
    screened: bool
    decided: bool
    offered: bool  # at any time
    allocated: bool
    no_result: bool
    screening_cost: float
    allocation_cost: float
    spent: float  # by this entry alone
    estimate: float
    final_estimate: float | None
    cutoff: float
    probability: float | None
    utility_at_0: float  # what y is worth to them
    utility_at_1: float
    realised: float | None = None
    reason: str | None = None
    outcome: str | None = None
    inputs: str | None = None
    result: str | None = None  # where that came as y
    note: str | None = None

    def followed_by(self, kind: str, at: datetime, **changes: Any) -> Entry:
        """Make the next entry, in which no screening is paid for."""
        entry = self._replace(kind=kind, at=at, inputs=None, result=None, note=None)._replace(
            **changes
        )
        return entry._replace(
            spent=entry.allocated * entry.allocation_cost - self.allocated * self.allocation_cost
        )


class Case(list[Entry]):
    """An applicant's entries, in order. The last says how things stand."""

    @property
    def answer(self) -> Entry | None:
        """The decision that they first got."""
        return next((entry for entry in self if entry.decided), None)


class Ids(NamedTuple):
    """Some ids, as they came and as the database knows them."""

    labels: pd.Index
    keys: list[str]
    loose: list[str]

    @classmethod
    def of(cls, ids: Any) -> Ids:
        """Read one id, or several."""
        if isinstance(ids, pd.DataFrame):
            raise TypeError("Pass the ids, such as a table's index, and not the whole table.")
        if not isinstance(ids, pd.Index):
            ids = pd.Index(list(ids) if pd.api.types.is_list_like(ids) else [ids])
        # No database takes half of a surrogate pair.
        keys = [key(spelling(x)).encode(errors="backslashreplace").decode() for x in ids.tolist()]
        return cls(ids, keys, list(map(loose, keys)))

    @property
    def tickets(self) -> Tickets:
        """Those that a rule would give them."""
        return Tickets.of_ids(self.keys)

    def only(self, rows: Array) -> Ids:
        """Keep some of them."""
        return Ids(self.labels[rows], [self.keys[i] for i in rows], [self.loose[i] for i in rows])

    def firsts(self, cases: dict[str, Case]) -> Array:
        """Return the row in which each id first comes. Refuse any that may be respelled."""
        first: dict[str, int] = {}
        rows = [first.setdefault(x, i) for i, x in enumerate(self.loose)]
        known = (cases[x][0].applicant if x in cases else self.keys[first[x]] for x in self.loose)
        if any(wrong := [x != y for x, y in zip(self.keys, known, strict=True)]):
            raise respelled(self.labels[wrong])
        return np.array(rows, dtype=np.intp)


def as_json(value: Any) -> str:
    """Write a label or a cell."""
    return json.dumps(cell_in_json(value))


def from_json(text: str) -> Any:
    """Undo `as_json`."""
    return decode(json.loads(text))


def cell_in_json(cell: Any) -> Any:
    """Turn a cell into JSON, with null if it is empty, and as text if it has no other form."""
    if pd.api.types.is_list_like(cell) and not isinstance(cell, tuple | dict):
        cell = list(cell)
    elif cell is pd.NA or cell is pd.NaT or (isinstance(cell, float) and cell != cell):
        return None
    try:
        return encode(cell)
    except ValueError:
        return str(cell)


def _column(entries: Sequence[Entry], name: str, dtype: type = float) -> Array:
    return np.array([getattr(entry, name) for entry in entries], dtype=dtype)


def awards_in(entries: Sequence[Entry]) -> Amounts:
    """Return what the award of each entry comes to, if it has one."""
    nothing = np.zeros(len(entries))
    return booked(
        funded=_column(entries, "allocated"),
        estimate=np.nan_to_num(_column(entries, "final_estimate")),
        cost=_column(entries, "allocation_cost"),
        chance=np.nan_to_num(_column(entries, "probability"), nan=1),
        screened=nothing,
        fee=nothing,
    )


def verdicts_in(entries: Sequence[Entry]) -> Verdicts:
    """Gather the answers that some entries hold."""
    kinds = dict.fromkeys(("allocated", "screened", "no_result"), bool) | {"reason": object}
    found = Verdicts(*(_column(entries, x, kinds.get(x, float)) for x in Verdicts._fields))
    return (
        found._replace(probability=None) if all(x.probability is None for x in entries) else found
    )


def labels_in(texts: Iterable[str]) -> Array:
    """Read labels that may repeat, or be tuples."""
    codes, distinct = pd.factorize(np.array(list(texts), dtype=object))
    return np.fromiter(map(from_json, distinct), dtype=object)[codes]
