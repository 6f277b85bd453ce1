"""The limits that a user can put on a plan. Each class states itself as rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..exceptions import InfeasibleError
from ._amounts import COST, Amount
from ._base import Constraint
from ._groups import Groups, describe
from ._rows import Row, Sense, Term


def budget_row(budget: float, groups: Groups) -> Row:
    """State the budget."""
    spent = [Term(amount, np.arange(len(groups))) for amount in COST]
    advice = "The least budget that suffices is {edge}"
    return Row("budget", "budget", spent, Sense.AT_MOST, budget, advice=advice, is_budget=True)


def _can_get(who: str, what: str) -> str:
    who = "Everyone" if who == "everyone" else f"Group {who}"
    return f"{who} can get a {what} of at most {{edge}}"


@dataclass(frozen=True, repr=False, eq=False)
class GroupUtility(Constraint):
    """A floor on, or a target for, the expected utility that a group receives.

    Parameters
    ----------
    group : label or mapping
        A group's label, or a mapping that selects by the group columns, such as
        ``{"region": ["south", "east"], "tenure": "own"}``. ``{}`` is everyone.
    at_least : float, optional
        The floor.
    exactly : float, optional
        The target, zero or more, reached at the least cost. Give this or `at_least`.
    confidence : float, optional
        The chance with which what the group really receives must reach the floor. The plan adds
        the least margin that gives it. Without one, a floor that binds is met about half the time.

    Examples
    --------
    >>> GroupUtility("thin", at_least=50_000, confidence=0.9)
    GroupUtility('thin', at_least=50000, confidence=0.9)
    """

    group: Any
    at_least: float | None = None
    exactly: float | None = None
    confidence: float | None = None

    def __post_init__(self) -> None:
        self._check(at_least=float("-inf"), exactly=0)
        if len(self._bounds()) > 1:
            raise ValueError("GroupUtility takes at_least or exactly, not both.")
        if self.exactly is not None and self.confidence is not None:
            raise ValueError(
                "An exact target has no room for a margin. Use at_least with confidence."
            )

    def _rows(self, groups: Groups) -> Iterator[Row]:
        who = describe(self.group)
        received = [Term(Amount.UTILITY, self._select(groups))]
        for sense, bound in ((Sense.AT_LEAST, self.at_least), (Sense.EXACTLY, self.exactly)):
            if bound is not None:
                yield Row(
                    f"{who} utility",
                    "utility_floor",
                    received,
                    sense,
                    bound,
                    advice=_can_get(who, "utility"),
                    confidence=self.confidence,
                )


@dataclass(frozen=True, repr=False, eq=False)
class GroupCount(Constraint):
    """Bounds on the expected number of allocations to a group.

    Parameters
    ----------
    group : label or mapping
        As in :class:`GroupUtility`.
    at_least, at_most : float, optional
        The floor and the cap. Give either or both.

    Examples
    --------
    >>> GroupCount("thin", at_least=40, at_most=90)
    GroupCount('thin', at_least=40, at_most=90)
    """

    group: Any
    at_least: float | None = None
    at_most: float | None = None

    def __post_init__(self) -> None:
        self._check(at_least=0, at_most=0)
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise InfeasibleError(f"{self!r} has at_least above at_most. Swap or change them.")

    def _rows(self, groups: Groups) -> Iterator[Row]:
        who = describe(self.group)
        funded = [Term(Amount.ALLOCATIONS, self._select(groups))]
        if self.at_least is not None:
            advice = _can_get(who, "count")
            yield Row(
                f"{who} count", "count_floor", funded, Sense.AT_LEAST, self.at_least, advice=advice
            )
        if self.at_most is not None:
            yield Row(f"{who} count", "count_cap", funded, Sense.AT_MOST, self.at_most)


@dataclass(frozen=True, repr=False, eq=False)
class GroupSpending(Constraint):
    """A cap on what screening and allocation for a group cost together.

    A plan keeps it in expectation. Like the budget, :meth:`Plan.allocate` never passes it.

    Parameters
    ----------
    group : label or mapping
        As in :class:`GroupUtility`.
    at_most : float
        The cap.

    Examples
    --------
    >>> GroupSpending({"region": "north"}, at_most=80_000)
    GroupSpending({'region': 'north'}, at_most=80000)
    """

    group: Any
    at_most: float

    def __post_init__(self) -> None:
        self._check(at_most=0)

    def _rows(self, groups: Groups) -> Iterator[Row]:
        spent = [Term(amount, self._select(groups)) for amount in COST]
        yield Row(
            f"{describe(self.group)} spending", "spending_cap", spent, Sense.AT_MOST, self.at_most
        )


@dataclass(frozen=True, repr=False, eq=False)
class ScreeningCount(Constraint):
    """A cap on the expected number of screenings.

    :meth:`Plan.draw_screening` never passes a whole-number cap, as long as any two capped sets
    are nested or disjoint.

    Parameters
    ----------
    at_most : float
        The cap.
    group : label or mapping, optional
        As in :class:`GroupUtility`. By default, everyone.

    Examples
    --------
    >>> ScreeningCount(at_most=200)
    ScreeningCount(at_most=200)
    """

    at_most: float
    group: Any = None

    def __post_init__(self) -> None:
        self._check(at_most=0)

    def _rows(self, groups: Groups) -> Iterator[Row]:
        subject = "screenings" if self.group is None else f"{describe(self.group)} screenings"
        screened = [Term(Amount.SCREENINGS, self._select(groups))]
        yield Row(subject, "screening_cap", screened, Sense.AT_MOST, self.at_most)


@dataclass(frozen=True, repr=False, eq=False)
class AllocationRatio(Constraint):
    """A floor on the share of one group that is funded, as a multiple of another's share.

    Parameters
    ----------
    group, to : label or mapping
        As in :class:`GroupUtility`. They may overlap.
    at_least : float
        The multiple. The four-fifths rule is 0.8.

    Examples
    --------
    >>> AllocationRatio("thin", to="thick", at_least=0.8)
    AllocationRatio('thin', to='thick', at_least=0.8)
    """

    group: Any
    to: Any
    at_least: float

    _selections = ("group", "to")
    _is_total = False

    def __post_init__(self) -> None:
        self._check(at_least=0)

    def _rows(self, groups: Groups) -> Iterator[Row]:
        subject = f"{describe(self.group)} funded share over {describe(self.to)}"
        own, others = (self._share(groups, field) for field in self._selections)
        yield Row(subject, "ratio_floor", [own], Sense.AT_LEAST, self.at_least, per=[others])

    def _share(self, groups: Groups, field: str) -> Term:
        members = self._select(groups, field)
        if not (size := groups.sizes[members].sum()):
            raise ValueError(f"{self!r} has nobody in `{field}`, so there is no share to compare.")
        return Term(Amount.ALLOCATIONS, members, 1 / size)


@dataclass(frozen=True, repr=False, eq=False)
class BadRate(Constraint):
    """A cap on the share of those funded who turn out bad, in expectation.

    The problem must say what the two outcomes are worth, with ``utility=(if bad, if good)``.

    Parameters
    ----------
    at_most : float
        The cap, from 0 to 1.
    group : label or mapping, optional
        As in :class:`GroupUtility`. By default, everyone.
    confidence : float, optional
        The chance with which the real bad rate must stay within the cap, as in
        :class:`GroupUtility`.

    Examples
    --------
    >>> BadRate(at_most=0.08)
    BadRate(at_most=0.08)
    """

    at_most: float
    group: Any = None
    confidence: float | None = None

    _is_total = False

    def __post_init__(self) -> None:
        self._check(at_most=0)
        if self.at_most > 1:
            raise ValueError(f"BadRate's at_most is a share from 0 to 1, got {self.at_most}.")

    def _rows(self, groups: Groups) -> Iterator[Row]:
        subject = "bad rate" if self.group is None else f"{describe(self.group)} bad rate"
        members = self._select(groups)
        bad = Term(Amount.BAD_OUTCOMES, members)
        funded = Term(Amount.ALLOCATIONS, members)
        yield Row(
            subject,
            "bad_rate_cap",
            [bad],
            Sense.AT_MOST,
            self.at_most,
            per=[funded],
            confidence=self.confidence,
        )
