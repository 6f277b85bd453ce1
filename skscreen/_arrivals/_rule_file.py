"""What a rule's file holds, which docs/format.md describes."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from .. import _archive
from .._archive import Archive, ImpossibleError
from .._problem import Amount, Amounts, Bracket
from .._results import _plan_file
from .._warnings import warn
from ._books import Books
from ._period import Period
from ._tariff import SHARES, Tariff


def save_period(period: Period, path: str | os.PathLike[str], made_by: dict[str, Any]) -> None:
    """Write a period, with the marks of the model and the terms that its prices are for."""
    header, arrays = _plan_file.stored(period.reference, period.opening)
    books, tariff = period.books, period.tariff
    arrays |= {
        "arrived": books.arrived,
        "totals": books.totals.array,
        "counted": books.counted,
        "awaiting": books.awaiting,
        "respelled": books.respelled,
        "current_rules": np.array([_plan_file.table_of(x) for x in tariff.bracket.sides]),
        "tie_shares": np.array([getattr(tariff, name) for name in SHARES]),
    }
    _warn_of_lost_decisions(period, path, made_by)
    _archive.write(path, header | {"format": "skscreen-rule", "made_by": made_by}, arrays)


def _warn_of_lost_decisions(
    period: Period, path: str | os.PathLike[str], made_by: dict[str, Any]
) -> None:
    """Warn if the file is of the same period, and has booked what this rule does not know of."""

    def count_lost(archive: Archive) -> int:
        if _made_by(archive)["period"] != made_by["period"]:
            return 0
        books = period.books
        return int(
            (~books.has_counted(archive["counted"])).sum()
            + (~books.knows(archive["awaiting"])).sum()
        )

    try:
        lost = os.path.isfile(path) and _archive.read(path, "rule", _plan_file.VERSION, count_lost)
    except (ValueError, OSError):  # it is no rule, so it holds no decisions
        return
    if lost:
        warn(
            f"{os.fspath(path)!r} holds {lost:,} decision(s) or screening(s) of this period that "
            "this rule has not counted. Saving overwrites them, and their money could be spent "
            "again. A rule is for one writer: for several, use skscreen.Ledger."
        )


def _made_by(archive: Archive) -> dict[str, Any]:
    # A file of 0.2.0 has no name for its period, so its opening plan stands for one.
    return {"period": repr(archive.header["upper_bound"])} | archive.header["made_by"]


def load_period(path: str | os.PathLike[str], solver: Any) -> tuple[Period, dict[str, Any]]:
    """Undo `save_period`."""

    def parse(archive: Archive) -> tuple[Period, dict[str, Any]]:
        reference, opening = _plan_file.restored(archive)
        n, shares = len(reference.groups), archive["tie_shares"]
        books = Books(
            archive["arrived"],
            Amounts(archive["totals"]),
            archive["counted"],
            archive["awaiting"],
            archive["respelled"] if "respelled" in archive.arrays else np.zeros(0, dtype=np.int64),
        )
        if not (
            (books.arrived.shape, books.totals.array.shape) == ((n,), (len(Amount), n))
            and np.isfinite(books.totals.array).all()
            and books.arrived.sum() == len(books.counted)
            and all(
                (np.diff(x) > 0).all() for x in (books.counted, books.awaiting, books.respelled)
            )
            and shares.shape == (len(SHARES), n)
        ):
            raise ImpossibleError("its running totals do not fit together")
        bracket = Bracket(*(_plan_file.prices_from(x, reference) for x in archive["current_rules"]))
        period = Period(reference, opening, books, Tariff(bracket, *shares), solver)
        return period, _made_by(archive)

    # A rule's file holds a plan's, and so follows its versions.
    return _archive.read(path, "rule", _plan_file.VERSION, parse)
