"""The guarantees that a user can ask of a plan."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from ._validation import as_number, plain
from .exceptions import InfeasibleError


class Constraint:
    """What the constraints share: a group perhaps, and bounds that scale with the pool."""

    def _given(self) -> dict[str, Any]:
        given = {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]
        return {name: plain(value) for name, value in given.items() if value is not None}

    def _bounds(self) -> dict[str, float]:
        return {name: value for name, value in self._given().items() if name != "group"}

    def _check(self, **minimums: float) -> None:
        kind = type(self).__name__
        if not isinstance(getattr(self, "group", ""), Hashable):
            raise ValueError(f"{kind} takes one group label. Make a constraint for each group.")
        if not self._bounds():
            raise ValueError(f"{kind} needs {' or '.join(minimums)}.")
        for name, value in self._bounds().items():
            as_number(value, f"{kind}'s {name}", minimum=minimums[name])

    def _scaled(self, factor: float) -> Self:
        bounds = {name: value * factor for name, value in self._bounds().items()}
        return replace(self, **bounds)  # type: ignore[type-var]

    def __repr__(self) -> str:
        parts = [repr(v) if k == "group" else f"{k}={v!r}" for k, v in self._given().items()]
        return f"{type(self).__name__}({', '.join(parts)})"


@dataclass(frozen=True, repr=False)
class GroupUtility(Constraint):
    """A floor on, or a target for, the expected utility that one group receives.

    Parameters
    ----------
    group : hashable
        The group's label.
    at_least : float, optional
        The floor.
    exactly : float, optional
        The target, zero or more, reached at the least cost. Give this or `at_least`.

    Examples
    --------
    >>> GroupUtility("thin", at_least=50_000)
    GroupUtility('thin', at_least=50000)
    """

    group: Hashable
    at_least: float | None = None
    exactly: float | None = None

    def __post_init__(self) -> None:
        self._check(at_least=float("-inf"), exactly=0)
        if len(self._bounds()) > 1:
            raise ValueError("GroupUtility takes at_least or exactly, not both.")


@dataclass(frozen=True, repr=False)
class GroupCount(Constraint):
    """Bounds on the expected number of allocations to one group.

    Parameters
    ----------
    group : hashable
        The group's label.
    at_least, at_most : float, optional
        The floor and the cap. Give either or both.

    Examples
    --------
    >>> GroupCount("thin", at_least=40, at_most=90)
    GroupCount('thin', at_least=40, at_most=90)
    """

    group: Hashable
    at_least: float | None = None
    at_most: float | None = None

    def __post_init__(self) -> None:
        self._check(at_least=0, at_most=0)
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise InfeasibleError(f"{self!r} has at_least above at_most. Swap or change them.")


@dataclass(frozen=True, repr=False)
class ScreeningCount(Constraint):
    """A cap on the expected number of screenings, over all groups.

    Parameters
    ----------
    at_most : float
        The cap. :meth:`Plan.draw_screening` never passes a whole-number cap.

    Examples
    --------
    >>> ScreeningCount(at_most=200)
    ScreeningCount(at_most=200)
    """

    at_most: float

    def __post_init__(self) -> None:
        self._check(at_most=0)


def check_constraints(constraints: Any) -> tuple[Constraint, ...]:
    """Check a sequence of constraints."""
    if constraints is None:
        return ()
    if isinstance(constraints, Iterable):
        checked = tuple(constraints)
        if all(isinstance(item, Constraint) for item in checked):
            return checked
    raise ValueError(
        "constraints must be a list of GroupUtility, GroupCount and ScreeningCount, got "
        f"{constraints!r}. In a parameter grid, each candidate is such a list."
    )


def without_groups(constraints: Iterable[Constraint], absent: list[Hashable]) -> list[Constraint]:
    """Drop the constraints on groups that a pool lacks, unless they promise one anything."""
    kept = []
    for item in constraints:
        if not isinstance(item, GroupUtility | GroupCount) or item.group not in absent:
            kept.append(item)
        elif any(value > 0 for name, value in item._bounds().items() if name != "at_most"):
            raise InfeasibleError(
                f"{item!r} cannot be met: these rows have nobody in that group. In "
                "cross-validation, use folds that are stratified by group."
            )
    return kept
