"""What all constraints share: checking, scaling to a pool, and their stored form."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import fields, replace
from typing import Any, ClassVar, Self

from .._stored_labels import decode, encode
from .._validation import Array, as_number, check_confidence, plain
from ..exceptions import InfeasibleError
from ._groups import NOBODY, Groups, tidy
from ._rows import Row

# Far above one limit of each kind for every district of a country. Time grows faster than this.
MOST_CONSTRAINTS = 10_000


class Constraint(ABC):
    """A frozen dataclass whose fields are selections of groups, and bounds.

    A subclass writes `_rows`, and calls `_check` in ``__post_init__``. docs/architecture.md has
    an example.
    """

    _selections: ClassVar[tuple[str, ...]] = ("group",)  # the fields that select groups
    _is_total: ClassVar[bool] = True  # whether its bounds grow with the pool, unlike a rate's
    _kinds: ClassVar[dict[str, type[Constraint]]] = {}  # by name, for reading plan files

    def __init_subclass__(cls) -> None:
        Constraint._kinds[cls.__name__] = cls

    @abstractmethod
    def _rows(self, groups: Groups) -> Iterator[Row]:
        """Yield the rows that state this constraint."""

    def _select(self, groups: Groups, field: str = "group") -> Array:
        """Return the numbers of the groups that a field selects."""
        return groups.select(getattr(self, field), f"{self!r} names the group")

    def _check(self, **minimums: float) -> None:
        """Check the selections, and that some bound is given, each a number from its minimum up."""
        kind = type(self).__name__
        for name in self._selections:
            if not isinstance(selection := getattr(self, name), Hashable | Mapping):
                raise ValueError(
                    f"{kind} takes one group label, or a mapping such as "
                    '{"region": ["south", "east"]}, which counts those groups together.'
                )
            object.__setattr__(self, name, tidy(selection))
        confidence = self._given().get("confidence")
        if confidence is not None:
            check_confidence(confidence, f"{kind}'s confidence")
        if not self._bounds():
            raise ValueError(f"{kind} needs {' or '.join(minimums)}.")
        for name, value in self._bounds().items():
            as_number(value, f"{kind}'s {name}", minimum=minimums[name])

    def _given(self) -> dict[str, Any]:
        given = {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]
        return {name: plain(value) for name, value in given.items() if value is not None}

    def _bounds(self) -> dict[str, float]:
        others = (*self._selections, "confidence")
        return {name: x for name, x in self._given().items() if name not in others}

    def _scaled(self, factor: float) -> Self:
        bounds = {name: x * factor for name, x in self._bounds().items() if self._is_total}
        return replace(self, **bounds)  # type: ignore[type-var]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._given() == other._given()

    def __hash__(self) -> int:
        return hash((type(self), *self._bounds().items()))  # a selection may be a dict

    def __repr__(self) -> str:
        first = fields(self)[0].name  # type: ignore[arg-type]
        parts = [
            repr(value) if name == first and name in self._selections else f"{name}={value!r}"
            for name, value in self._given().items()
        ]
        return f"{type(self).__name__}({', '.join(parts)})"


def check_constraints(constraints: Any) -> tuple[Constraint, ...]:
    """Check a sequence of constraints."""
    if constraints is None:
        return ()
    checked = tuple(constraints) if isinstance(constraints, Iterable) else (None,)
    if not all(isinstance(item, Constraint) for item in checked):
        raise ValueError(
            "constraints must be a list of constraints, such as GroupUtility and ScreeningCount; "
            f"got {constraints!r}. In a parameter grid, each candidate is such a list."
        )
    if len(checked) > MOST_CONSTRAINTS:
        raise ValueError(
            f"There are {len(checked):,} constraints, and the limit is {MOST_CONSTRAINTS:,}. State "
            "them for larger groups, or plan parts of the pool apart, each with its own budget."
        )
    return checked


def rows_of(constraints: Iterable[Constraint], groups: Groups) -> list[Row]:
    """State some constraints for a pool's groups."""
    return [row for constraint in constraints for row in constraint._rows(groups)]


def with_bound(constraint: Constraint, bound: float) -> Constraint:
    """Change the one bound of a constraint."""
    (name,) = constraint._bounds()
    return replace(constraint, **{name: bound})  # type: ignore[type-var]


def without_confidence(constraint: Constraint) -> Constraint:
    """Let a constraint hold in expectation only."""
    if "confidence" not in constraint._given():
        return constraint
    return replace(constraint, confidence=None)  # type: ignore[type-var]


def names_groups(constraints: Iterable[Constraint]) -> bool:
    """Tell whether any constraint is on less than everyone."""
    return any(getattr(x, name) not in (None, {}) for x in constraints for name in x._selections)


def has_totals(constraints: Iterable[Constraint]) -> bool:
    """Tell whether any constraint depends on the size of the pool."""
    return any(item._is_total for item in constraints)


def fitted_to(constraints: Iterable[Constraint], groups: Groups, factor: float) -> list[Constraint]:
    """Scale constraints to a pool, and drop those on people it lacks, unless they promise any."""
    kept = []
    for item in constraints:
        selections = {name: groups.narrowed(getattr(item, name)) for name in item._selections}
        if not any(selection is NOBODY for selection in selections.values()):
            item = replace(item, **selections)  # type: ignore[type-var]
            kept.append(item if factor == 1 else item._scaled(factor))
        elif item._is_total and any(
            x > 0 for name, x in item._bounds().items() if name in ("at_least", "exactly")
        ):
            raise InfeasibleError(
                f"{item!r} cannot be met: these rows have nobody in that group. In "
                "cross-validation, use folds that are stratified by group."
            )
    return kept


def constraint_kinds() -> list[str]:
    """Name the kinds of constraint that there are."""
    return list(Constraint._kinds)


def stored_form(constraint: Constraint) -> dict[str, Any]:
    """Describe a constraint in JSON."""
    given = dict.fromkeys(constraint._selections) | constraint._given()
    return {"kind": type(constraint).__name__} | {name: encode(x) for name, x in given.items()}


def from_stored_form(stored: dict[str, Any]) -> Constraint:
    """Undo `stored_form`."""
    arguments = {name: decode(value) for name, value in stored.items() if name != "kind"}
    return Constraint._kinds[stored["kind"]](**arguments)
