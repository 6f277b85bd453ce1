"""Hold booked rows against the pilot. One arrival shows no drift and no dead feed, but many do."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from .._applicants._reading import Applicants
from .._model._pool_check import PoolCheck
from .._results._surprises import silence_in_words
from .._tables._findings import fix
from ._cases import Entry, from_json
from ._kept_columns import columns_of, frame_of
from ._standing import Terms

EVERY = 25  # decisions, withdrawals and amendments
ROWS, RESULTS = 200, 30  # the latest. A feed is seen to be stuck only once all of those are


def findings(terms: Terms, decided: Sequence[Entry], screened: Sequence[Entry]) -> dict[str, str]:
    """Describe what is wrong with some decisions, and with those of the screened, by column."""
    found: dict[str, str] = {}
    # Rows that an earlier model booked may be past reading by this one.
    with suppress(ValueError):
        if decided:
            found |= _of_columns(_table(terms, decided).pool_check())
        if screened:
            found |= _of_results(_table(terms, screened), screened)
    return found


def _table(terms: Terms, entries: Sequence[Entry]) -> Applicants:
    frame = frame_of((x.inputs or "{}" for x in entries), columns_of(terms.model, terms.parameters))
    return Applicants(frame, terms.model, terms.parameters, may_have_new_groups=True)


def _of_columns(check: PoolCheck) -> Iterator[tuple[str, str]]:
    for x in check.faults():
        yield str(x.column), f"Column {x.column!r} {x.evidence}. {fix(x)}"


def _of_results(table: Applicants, entries: Sequence[Entry]) -> Iterator[tuple[str, str]]:
    silent = np.array([entry.no_result for entry in entries])
    if message := silence_in_words(table.amount("response_rate"), silent):
        yield "screening results", message
    if table.roles.revealed:
        yield from _of_columns(
            table.results_check(table.results(None, "The ledger"), table.roles.revealed)
        )
    elif message := table.stuck_results(
        table.read_y([from_json(x.result or "null") for x in entries], complete=False)
    ):
        yield "y", message
