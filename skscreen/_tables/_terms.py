"""Read each applicant's terms off a table: group, costs, utility and whether screenable."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._identity import check_order
from .._labels import code_groups
from .._phrases import not_among
from .._problem import Groups
from .._problem._groups import NOBODY
from .._validation import Array, as_floats, as_mask, per_applicant, plain
from ._cells import is_something
from ._columns import Numbers, read_column
from ._single import plain_cell
from ._table import Table


def read_groups(table: Table, columns: Sequence[Hashable]) -> tuple[Array, Groups]:
    """Return each row's group number, and the groups."""
    cells = [plain_cell(table.sheet, name) for name in columns]
    if cells and all(cell is not None and is_something(cell) for cell in cells):
        label = tuple(map(plain, cells)) if len(cells) > 1 else plain(cells[0])
        return np.zeros(1, dtype=np.uint8), Groups([label], tuple(columns), np.ones(1, dtype=int))
    frame = table.frame[list(columns)] if columns else None
    codes, labels, names = code_groups(frame, len(table), "The group column")
    return codes, Groups(labels, names, np.bincount(codes, minlength=len(labels)))


def as_in_the_pilot(groups: Groups, pilots: Groups, *, may_be_new: bool) -> Groups:
    """Spell the groups as the pilot does. A new combination of known labels is always fine."""
    if not groups.columns:
        return groups
    by_column = []
    for column, values in zip(groups.columns, groups.label_columns, strict=True):
        known = pilots.values_of(column)
        for value in () if may_be_new else (x for x in values if x not in known):
            subject = f"The group column {column!r} holds"
            raise ValueError(not_among(value, known.labels, subject, "pilot's groups"))
        by_column.append(list(map(known.respelled, values)))
    labels = list(zip(*by_column, strict=True)) if len(by_column) > 1 else by_column[0]
    return replace(groups, labels=labels)


def known_column(table: Table, key: Any, parameter: str, revealed: Sequence[Hashable]) -> Hashable:
    """Find a column that has to be known before screening."""
    column = table.find(key, parameter)
    if column in revealed:
        raise ValueError(
            f"{parameter} uses the column {column!r}, which is among the screening_features. It "
            "must be known before screening."
        )
    return column


def read_amount(
    table: Table, term: Any, name: str, revealed: Sequence[Hashable], minimum: float = -np.inf
) -> Array:
    """Return a cost or a utility for each row."""
    if isinstance(term, str):
        column = known_column(table, term, name, revealed)
        term, name = read_column(Numbers(column), table.sheet), f"{name} (column {column!r})"
    elif callable(term):
        term = _called(table, term, name, revealed)
    return per_applicant(as_floats(term, name, minimum=minimum), len(table), name)


def read_flags(table: Table, term: Any, name: str, revealed: Sequence[Hashable]) -> Array:
    """Return True or False for each row, from a column or a callable."""
    if callable(term):
        flags = _called(table, term, name, revealed)
        return as_mask(
            np.full(len(table), flags) if np.isscalar(flags) else flags, len(table), name
        )
    column = known_column(table, term, name, revealed)
    return as_mask(table.sheet[column], len(table), f"The {name} column {column!r}")


def _called(table: Table, term: Any, name: str, revealed: Sequence[Hashable]) -> Any:
    try:
        values = term(table.without(revealed))
    except Exception as error:
        if revealed:
            error.add_note(f"The callable for {name} gets X without its screening columns.")
        raise
    check_order(values, table.index, f"what {name} returned", "X")
    return values


def read_screenable(
    table: Table,
    screenable: Any,
    group: Array,
    groups: Groups,
    pilots: Groups,
    revealed: Sequence[Hashable],
) -> Array:
    """Mark who can be screened."""
    if screenable is None:
        return np.ones(len(table), dtype=bool)
    if isinstance(screenable, str) and screenable in pilots.labels and screenable not in table:
        raise ValueError(
            f"screenable={screenable!r} names no column. For a group, write [{screenable!r}]."
        )
    if isinstance(screenable, Iterable) and not isinstance(screenable, str):
        screenable = [screenable] if isinstance(screenable, Mapping) else list(screenable)
        if len(screenable) == len(table) > len(pilots):
            raise ValueError(
                "screenable takes group labels or a column's name, and not a value for each row. "
                "Put the mask in a column of X, and name that."
            )
        chosen = np.zeros(len(groups), dtype=bool)
        for selection in screenable:
            pilots.select(selection, "screenable names the group")
            if (present := groups.narrowed(selection)) is not NOBODY:
                chosen[groups.select(present, "screenable names the group")] = True
        return chosen[group]
    return read_flags(table, screenable, "screenable", revealed)
