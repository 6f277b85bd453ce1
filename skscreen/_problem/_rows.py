"""How a constraint states itself: as rows, each of which bounds one sum of amounts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from .._validation import Array, amount
from ._amounts import Amount, Amounts


class Sense(Enum):
    """The side from which a row bounds its measure."""

    AT_LEAST = ">="
    AT_MOST = "<="
    EXACTLY = "="  # a floor on utility, which then leaves the objective. See docs/method.md


@dataclass(frozen=True)
class Term:
    """The total of one amount over some groups, times a factor."""

    amount: Amount
    groups: Array  # their numbers, from `Groups.select`
    factor: float = 1.0


@dataclass(frozen=True)
class Row:
    """``measure`` is at least, at most or exactly ``bound``; or for a rate, ``bound * per``.

    Utility may only be asked for and bad outcomes only capped, never the reverse. Thresholds are
    optimal because a better result is always welcome.
    """

    subject: str  # as in "'thin' utility": how tables and messages name the measure
    column: str  # as in "utility_floor": the start of its columns' names in summary()
    measure: Sequence[Term]
    sense: Sense
    bound: float
    per: Sequence[Term] = ()
    advice: str = ""  # a sentence for InfeasibleError, with "{edge}" for the best that can be had
    is_budget: bool = False
    confidence: float | None = None  # the chance with which what really happens must meet it
    margin: float = 0.0  # by which a plan aims inside the bound, to have that chance

    @property
    def name(self) -> str:
        """The row's label in `limits()`."""
        return f"{self.subject} {self.sense.value} {amount(self.bound)}"

    @property
    def aim_name(self) -> str:
        """The same for its `aim`, in a warning."""
        return f"{self.name} with its margin" if self.margin else self.name

    @property
    def sign(self) -> int:
        """1 if more of the measure is safer, and -1 if less is."""
        return -1 if self.sense is Sense.AT_MOST else 1

    @property
    def aim(self) -> float:
        """The bound with its margin, which is what plans and allocations keep."""
        return self.bound + self.sign * self.margin

    @property
    def is_promise(self) -> bool:
        """Whether it takes the outcomes to tell if the row was met."""
        return any(term.amount in (Amount.UTILITY, Amount.BAD_OUTCOMES) for term in self.measure)

    @property
    def is_cap(self) -> bool:
        """Whether doing less for anyone can only help. `allocate` never passes such a row."""
        counted = all(
            term.factor >= 0 and term.amount is not Amount.BAD_OUTCOMES for term in self.measure
        )
        return self.sense is Sense.AT_MOST and counted and not self.per

    @property
    def groups(self) -> Array:
        """The groups that it measures."""
        return self.measure[0].groups

    def denominator(self, totals: Amounts) -> float:
        """Return what a rate is a share of, or 1 for any other row."""
        return total_of(self.per, totals) if self.per else 1.0

    def passes_a_whole_count(self, over: float) -> bool:
        """Tell whether a count that is `over` the bound is more than the bound rounded up."""
        return round(self.bound + over) > math.ceil(self.bound)

    def signed_terms(self) -> list[Term]:
        """Return the terms of the row's slack, but for its constant."""
        own = [Term(x.amount, x.groups, self.sign * x.factor) for x in self.measure]
        return own + [Term(x.amount, x.groups, -self.sign * self.aim * x.factor) for x in self.per]


def total_of(terms: Sequence[Term], totals: Amounts) -> float:
    """Add up some terms, given the totals by group."""
    return float(sum(term.factor * totals.array[term.amount, term.groups].sum() for term in terms))
