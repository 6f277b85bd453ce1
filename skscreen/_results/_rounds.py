"""Rounds of offers. Each keeps the awards that stand, and decides the rest with what is left."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._decisions import Decisions, decide
from .._phrases import listing
from .._problem import Amount, Amounts, Statement
from .._promises import Funding, Outlook
from .._tolerances import ROUNDING
from .._validation import Array, amount
from .._warnings import warn
from ..exceptions import InfeasibleError

_MARGIN_ROUNDS = 3  # a margin moves the awards a little, and so the margin that is needed


@dataclass(frozen=True)
class Rounds:
    """What has happened to each applicant. Rounds count from 1, and 0 is never."""

    count: int
    screened: Array
    revealed: Array  # NaN for no result
    awarded_in: Array
    withdrawn_in: Array
    lot: Array  # the rows, in the order that settles ties

    @classmethod
    def opening(cls, screened: Array, revealed: Array, lot: Array) -> Rounds:
        """Start the first round."""
        never = np.zeros(len(lot), dtype=np.int32)
        return cls(1, screened, revealed, never, never, lot)

    @property
    def allocated(self) -> Array:
        """Mark the awards that stand."""
        return (self.awarded_in > 0) & (self.withdrawn_in == 0)

    @property
    def is_open(self) -> Array:
        """Mark those who have had no award, and have not withdrawn."""
        return (self.awarded_in == 0) & (self.withdrawn_in == 0)

    def awarding(self, awards: Array) -> Rounds:
        """Enter this round's awards."""
        new = awards & self.is_open
        return replace(self, awarded_in=np.where(new, np.int32(self.count), self.awarded_in))

    def following(self, screened: Array, revealed: Array, withdrawn: Array) -> Rounds:
        """Start the next round. A further result takes the place of an earlier one."""
        leaves = withdrawn & (self.withdrawn_in == 0)
        return replace(
            self,
            count=self.count + 1,
            screened=self.screened | screened,
            revealed=np.where(np.isnan(revealed), self.revealed, revealed),
            withdrawn_in=np.where(leaves, np.int32(self.count + 1), self.withdrawn_in),
        )

    def totals(self, statement: Statement) -> Amounts:
        """Add up the screenings and the awards by group. Each award counts as accepted."""
        allocated = self.allocated
        rows = np.flatnonzero(allocated | self.screened)
        pool, funded = statement.pool[rows].as_if_all_accept(), allocated[rows] * 1.0
        utility = funded * pool.final_estimates(self.revealed[rows])
        return pool.totals(utility, funded, self.screened[rows] * 1.0, len(statement.groups))


class Decided(NamedTuple):
    """A round that is over."""

    rounds: Rounds
    decisions: Decisions  # this round's own


def decided(statement: Statement, rounds: Rounds, passed_before: dict[str, float]) -> Decided:
    """Fund the entitled, and then the best of the rest. Refuse if what is owed passes a cap.

    A cap that was passed before, with no hard budget, may stay passed by as much.
    """
    pool = statement.pool
    if len(taken_back := statement.index[pool.barred & rounds.allocated]):
        raise ValueError(
            f"{len(taken_back):,} of the barred hold an award, such as {listing(taken_back, 5)}. "
            "An award stands until it is withdrawn: list them in withdrawn too."
        )
    rounds = rounds.awarding(pool.entitled)
    done = rounds.totals(statement)
    _check_caps(statement, rounds, done, passed_before)
    is_open = rounds.is_open & ~pool.barred
    rows = rounds.lot if is_open.all() else rounds.lot[is_open[rounds.lot]]
    decisions = decide(statement, done, rows, pool.final_estimates(rounds.revealed))
    return Decided(rounds.awarding(decisions.allocated), decisions)


def with_margins(
    statement: Statement, earlier: Statement, rounds: Rounds, passed_before: dict[str, float]
) -> Statement:
    """Give changed terms their margins: a limit keeps its own, and a new one gets what it needs."""
    kept = {(x.name, x.confidence): x.margin for x in earlier.limits.rows}
    rows = statement.limits.rows
    if not any(row.confidence for row in rows):
        return statement
    margins = np.array([kept.get((row.name, row.confidence), 0.0) for row in rows])
    new = {
        i: x.confidence
        for i, x in enumerate(rows)
        if x.confidence and (x.name, x.confidence) not in kept
    }
    for _ in range(_MARGIN_ROUNDS if new else 0):
        trial = replace(statement, margins=margins.copy())
        outlook = outlook_after(trial, decided(trial, rounds, passed_before).rounds)
        for i, confidence in new.items():
            # As if the row were kept at its aim. What cannot be had is a shortfall, and no margin.
            prospect = outlook.prospect(i)._replace(most=np.zeros(1))
            if not prospect.is_of_nobody:
                margins[i] = max(margins[i], prospect.margin_for(confidence))
    return replace(statement, margins=margins)


def outlook_after(statement: Statement, rounds: Rounds) -> Outlook:
    """Look ahead from the awards that stand."""
    if not statement.pool.all_accept:
        statement = replace(statement, pool=statement.pool.as_if_all_accept())
    funding = Funding.decided(rounds.allocated, rounds.revealed)
    return Outlook(statement, funding, rounds.totals(statement))


def _check_caps(
    statement: Statement, rounds: Rounds, done: Amounts, passed_before: dict[str, float]
) -> None:
    limits = statement.limits
    passed = {
        i: over
        for i, over in limits.passed_by(done).items()
        if limits.is_cap[i] and over > passed_before.get(limits.rows[i].name, 0) * (1 + ROUNDING)
    }
    on_awards = limits.counting(Amount.ALLOCATION_COST, Amount.SCREENING_COST, Amount.ALLOCATIONS)
    if hard := {i: over for i, over in passed.items() if on_awards[i]}:
        if rounds.count > 1:
            raise InfeasibleError(
                f"Nothing was revised: the screenings, the awards that stand and the entitled "
                f"would pass {limits.named(hard)}. Raise that limit in the same call, or withdraw "
                "some awards."
            )
        if not done.allocations.any():
            row = limits.rows[first := next(iter(hard))]
            raise ValueError(
                f"These screenings alone cost {amount(row.bound + hard[first])}, which passes "
                f"{row.name}. Check `screened`, or pass hard_budget=False."
            )
        raise InfeasibleError(
            f"With these screenings, offers to the entitled alone pass {limits.named(hard)}, if "
            "all are accepted. Plan with a higher limit, or pass hard_budget=False."
        )
    warn_of_too_many_screenings(statement, passed)


def warn_of_too_many_screenings(statement: Statement, passed: dict[int, float]) -> None:
    """Warn of the caps on screenings among some that are passed. The lottery may round one up."""
    limits = statement.limits
    is_count = limits.counting(Amount.SCREENINGS)
    if counts := {
        i: x for i, x in passed.items() if is_count[i] and limits.rows[i].passes_a_whole_count(x)
    }:
        warn(
            f"These screenings pass {limits.named(counts)}. They are charged, and their results "
            "count. Check `screened` against the list that was drawn."
        )
