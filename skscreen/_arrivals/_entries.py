"""A rule's decisions as a table, and such a table read back for the running totals."""

from __future__ import annotations

import ast
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._identity import factorize, loose
from .._phrases import listing, not_among
from .._problem import Amount, Amounts, Groups, Statement
from .._results._summaries import decision_names
from .._tables._cells import is_filled, numbers_in, row_of
from .._tables._table import Table
from .._validation import Array, as_floats, as_mask
from ._answers import Verdicts, booked
from ._tickets import Tickets

_NEEDED = (
    "ticket",
    "group",
    "screened",
    "allocated",
    "final_estimate",
    "screening_cost",
    "allocation_cost",
)
# What the rule wrote, in hexadecimal after a letter: text, which no spreadsheet rounds.
_SEAL = np.dtype(
    [("ticket", ">i8"), ("loose", ">i8"), ("spent", ">f4"), ("fee", ">f4"), ("decision", "u1")]
)
_SEAL_LENGTH = 1 + 2 * _SEAL.itemsize
_SHOWN = 1e-2  # of a ticket. A spreadsheet may write it with three digits, as 1.23E+15
_CUT = 10**7  # a ticket that is a multiple of this has been through that
_ENOUGH_TICKETS = 7  # of 16 digits, which by chance would not all end in a zero
_CENT, _FLOAT32 = 0.005, 1e-6  # by which an amount may change and be no edit


def table_of(x: Verdicts, groups: Array, index: pd.Index, tickets: Tickets) -> pd.DataFrame:
    """Tabulate decisions, with all that `Rule.after` needs to count them."""
    spent = x.screened * x.screening_cost + x.allocated * x.allocation_cost
    seals = np.empty(len(index), _SEAL)
    seals["ticket"], seals["loose"] = tickets
    seals["spent"], seals["fee"] = spent, x.screening_cost
    seals["decision"] = 2 * x.allocated + x.screened
    columns = {name: own for name, own in x._asdict().items() if own is not None}
    columns |= {
        "spent": spent,
        "group": groups,
        "decision": decision_names(x.screened, x.allocated),
    }
    columns["reason"], columns["ticket"] = columns.pop("reason"), tickets.own
    columns["seal"] = [f"s{text}" for text in seals.tobytes().hex(" ", _SEAL.itemsize).split()]
    return pd.DataFrame(columns, index=index)


class Entries:
    """Decisions, as they come back. The flags, the costs and the group count as they now stand."""

    def __init__(self, decisions: Any) -> None:
        if isinstance(decisions, pd.Series):  # one row
            decisions = pd.DataFrame([decisions.to_dict()], index=[decisions.name])
        self.frame = frame = Table.read(decisions, "table of decisions").frame
        self._require(*_NEEDED)
        self.screened, self.allocated = (
            as_mask(frame[x], len(frame), x) for x in ("screened", "allocated")
        )
        self.fee, self.cost = (
            as_floats(frame[x], x, minimum=0) for x in ("screening_cost", "allocation_cost")
        )
        self.sealed, self.seals = self._seals()
        written = as_floats(frame["ticket"], "ticket")
        own = np.where(self.sealed, self.seals["ticket"], written.astype(np.int64))
        self.tickets = Tickets(own, np.where(self.sealed, self.seals["loose"], own))
        self._refuse("ticket", np.abs(written - own) > _SHOWN * own, "It is not the seal's.")
        long = own[~self.sealed & (own >= 10**15)]  # Excel keeps 15 digits
        is_cut = (own % _CUT == 0) | (len(long) >= _ENOUGH_TICKETS and not (long % 10).any())
        self._refuse("ticket", ~self.sealed & is_cut, "A spreadsheet has rounded it.")
        self._check_edits()

    def groups(
        self, known: Groups, *, are_named: bool, may_be_new: bool
    ) -> tuple[Array, list[Any]]:
        """Return each row's group number, and the labels. Refuse one that a file has changed."""
        cells = [tuple(x) if isinstance(x, list | np.ndarray) else x for x in self.frame["group"]]
        column = pd.Series(cells, self.frame.index, dtype=object)
        codes, labels = factorize(column)
        advice = (
            'If it came from a file, read the column "group" as text, with keep_default_na=False.'
        )
        if (lost := codes < 0).any():
            raise ValueError(f"decisions has no group in {row_of(column, lost)}. {advice}")
        labels = [_as_written(label, known, loosely=not are_named) for label in labels]
        for label in (x for x in labels if not (may_be_new or _has_known_parts(x, known))):
            subject = "decisions has the group"
            raise ValueError(f"{not_among(label, known.labels, subject, 'groups')} {advice}")
        return codes, labels

    def totals(self, part: Array, reference: Statement, paid: Array) -> Amounts:
        """Add up the amounts by group, but for the screenings that were `paid` for earlier."""
        cause = "awaiting has booked that screening, and its fee."
        self._refuse("screened", paid & ~self.screened, cause)
        self._refuse("screening_cost", paid & self._differs(self.fee, "fee"), cause)
        each = booked(
            funded=self.allocated,
            estimate=as_floats(self.frame["final_estimate"], "final_estimate"),
            cost=self.cost,
            chance=self._chances(part, reference),
            screened=self.screened & ~paid,
            fee=self.fee,
        )
        return each.summed_by(part, len(reference.groups))

    def _chances(self, part: Array, reference: Statement) -> Array | float:
        """Read the chances of a good outcome. Only a bad rate needs them."""
        limits = reference.limits
        needed = self.allocated & limits.parts_under(limits.counting(Amount.BAD_OUTCOMES))[part]
        if needed.any():
            self._require("probability")
        if "probability" not in self.frame:
            return 1.0
        chance = numbers_in(self.frame["probability"])
        is_wrong = (needed & np.isnan(chance)) | (chance < 0) | (chance > 1)
        self._refuse("probability", is_wrong, "It must be from 0 to 1.")
        return np.nan_to_num(chance, nan=1)

    def _seals(self) -> tuple[Array, Array]:
        """Mark the rows that have a seal, and read those. Decisions of 0.2.0 have none."""
        seals = np.zeros(len(self.frame), _SEAL)
        if "seal" not in self.frame:
            return np.zeros(len(seals), dtype=bool), seals
        column = self.frame["seal"]
        sealed = is_filled(column)
        is_whole = column.astype(str).str.fullmatch(f"s[0-9a-f]{{{_SEAL_LENGTH - 1}}}")
        self._refuse("seal", sealed & ~is_whole.to_numpy(bool, na_value=False), "It is damaged.")
        seals[sealed] = np.frombuffer(bytes.fromhex("".join(x[1:] for x in column[sealed])), _SEAL)
        return sealed, seals

    def _check_edits(self) -> None:
        """Refuse a change to a column that only follows from the others, unless they agree."""
        advice = "Change allocated, screened or a cost instead, since those are what is booked."
        if "spent" in self.frame:
            spent = numbers_in(self.frame["spent"])
            follows = _same(spent, self.screened * self.fee + self.allocated * self.cost)
            self._refuse("spent", self._differs(spent, "spent") & ~follows, advice)
        if "decision" in self.frame:
            allocated, screened = np.divmod(self.seals["decision"], 2)
            words = self.frame["decision"].to_numpy(object, na_value=None)
            is_overruled = (allocated != self.allocated) | (screened != self.screened)
            is_edited = self.sealed & (words != decision_names(screened, allocated))
            self._refuse("decision", is_edited & ~is_overruled, advice)

    def _differs(self, amounts: Array, field: str) -> Array:
        return self.sealed & ~_same(amounts, self.seals[field])

    def _require(self, *columns: str) -> None:
        if lacking := [name for name in columns if name not in self.frame]:
            raise ValueError(
                f"decisions lacks the columns {listing(lacking)}. Pass the table that "
                "rule.allocate returned, or some of its rows."
            )

    def _refuse(self, name: str, wrong: Array, cause: str) -> None:
        if wrong.any():
            raise ValueError(
                f"In decisions, the column {name!r} was changed in "
                f"{row_of(self.frame[name], wrong)}"
                f", and cannot be booked so. {cause} Put back what rule.allocate wrote there."
            )


def _same(amounts: Array, others: Array) -> Array:
    return np.isclose(amounts, others, _FLOAT32, _CENT * (1 + _FLOAT32))


def _as_written(label: Any, known: Groups, *, loosely: bool) -> Hashable:
    """Undo what a file does to a label: it may come back as text, or as a number."""
    if isinstance(label, str) and len(known.columns) > 1:
        with suppress(ValueError, SyntaxError, TypeError):
            label = tuple(ast.literal_eval(label))
    if label in known.numbers:
        return known.numbers.respelled(label)
    # Where no limit is on a group, a lookalike can cost nothing.
    for spell in (str, loose) if loosely else (str,):
        if len(alike := [x for x in known.labels if spell(x) == spell(label)]) == 1:
            return alike[0]
    return label


def _has_known_parts(label: Any, known: Groups) -> bool:
    if len(known.columns) < 2:
        return label in known.numbers
    is_whole = isinstance(label, tuple) and len(label) == len(known.columns)
    return is_whole and all(
        x in known.values_of(name) for x, name in zip(label, known.columns, strict=True)
    )
