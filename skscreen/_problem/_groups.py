"""The groups of a pool, and the selections by which constraints name some of them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import is_repeated, sum_by
from .._identity import Numbering
from .._labels import group_index, locate
from .._phrases import listing, not_among
from .._validation import Array, plain
from ._pool import Pool


@dataclass(frozen=True)
class Groups:
    """The distinct groups. With several group columns, each label is a tuple."""

    labels: list[Hashable]
    columns: tuple[Hashable, ...]  # their names, where they have any
    sizes: Array  # the number of applicants in each

    @classmethod
    def of(cls, labels: list[Hashable], columns: tuple[Hashable, ...], pool: Pool) -> Groups:
        """Count the applicants of each group."""
        if is_repeated(pool.weight):
            return cls(
                labels, columns, np.bincount(pool.part, minlength=len(labels)) * pool.weight[0]
            )
        return cls(labels, columns, sum_by(pool.part, len(labels), pool.weight)[0])

    def __len__(self) -> int:
        return len(self.labels)

    def index(self) -> pd.Index:
        """Make the index of a table with a row for each group."""
        return group_index(self.labels, self.columns)

    def select(self, selection: Any, subject: str) -> Array:
        """Return the numbers of the groups that a label or a mapping selects. None is everyone."""
        if selection is None or isinstance(selection, Mapping):
            chosen = np.ones(len(self), dtype=bool)
            for column, wanted in (selection or {}).items():
                codes, number = self._levels(column, subject)
                values = _as_list(wanted, number)
                for value in (value for value in values if value not in number):
                    raise ValueError(
                        not_among(value, list(number), subject, f"values of {column!r}")
                    )
                chosen &= np.isin(codes, [number[value] for value in values])
            return np.flatnonzero(chosen)
        if isinstance(selection, Hashable) and selection in self.numbers:
            return np.array([self.numbers[selection]])
        problem = not_among(selection, self.labels, subject, "groups")
        if len(self.columns) > 1:
            problem += f" To select by one column, use a mapping: {{{self.columns[0]!r}: ...}}."
        raise ValueError(problem)

    def values_of(self, column: Hashable) -> Numbering:
        """Return the values of one group column, each with a number."""
        return self._levels(column, "A selection names")[1]

    def narrowed(self, selection: Any) -> Any:
        """Drop from a selection what these groups lack. Return `NOBODY` if nobody is left."""
        if not isinstance(selection, Mapping):
            return selection if selection is None or selection in self.numbers else NOBODY
        kept = {}
        for column, wanted in selection.items():
            number = self.values_of(column)
            values = _as_list(wanted, number)
            present = [value for value in values if value in number]
            kept[column] = wanted if len(present) == len(values) else present
        return kept if len(self.select(kept, "A selection names")) else NOBODY

    @cached_property
    def label_array(self) -> Array:
        """The labels, in an array of their own type."""
        return self.index().to_numpy()

    @cached_property
    def numbers(self) -> Numbering:
        """Each label's position."""
        return Numbering(self.labels)

    @property
    def label_columns(self) -> list[Sequence[Hashable]]:
        """The labels' parts, column by column."""
        labels: Any = self.labels
        return list(zip(*labels, strict=True)) if len(self.columns) > 1 else [labels]

    @cached_property
    def _by_column(self) -> list[tuple[Array, Numbering]]:
        found = []
        for values in self.label_columns:
            number = Numbering(dict.fromkeys(values))
            found.append((np.array([number[value] for value in values]), number))
        return found

    def _levels(self, column: Hashable, subject: str) -> tuple[Array, Numbering]:
        """Return each group's value in one column, by number, and the numbers of the values."""
        if not self.columns:
            raise ValueError(
                f"{subject} by the column {column!r}, but the groups have no column names. Give a "
                f"label ({listing(self.labels, 5)}), or pass the groups as a dataframe."
            )
        return self._by_column[locate(column, self.columns, f"{subject} by", "group columns")]


NOBODY = object()


def _as_list(wanted: Any, known: Mapping[Hashable, int]) -> Sequence[Any]:
    is_one = isinstance(wanted, tuple) and wanted in known
    return list(wanted) if pd.api.types.is_list_like(wanted) and not is_one else [wanted]


def tidy(selection: Any) -> Any:
    """Copy a selection into plain values, so that later changes to the user's own do not count."""
    if not isinstance(selection, Mapping):
        return selection
    return {plain(column): _tidy_values(wanted) for column, wanted in selection.items()}


def _tidy_values(wanted: Any) -> Any:
    if isinstance(wanted, tuple) or not pd.api.types.is_list_like(wanted):
        return plain(wanted)
    values = [plain(value) for value in wanted]
    return sorted(values, key=repr) if isinstance(wanted, set | frozenset) else values


def describe(selection: Any) -> str:
    """Name a selection in the name of a limit."""
    if not isinstance(selection, Mapping):
        return "everyone" if selection is None else repr(plain(selection))
    parts = (
        f"{column} in [{listing(wanted, 6)}]"
        if isinstance(wanted, list)
        else f"{column}={wanted!r}"
        for column, wanted in selection.items()
    )
    return " & ".join(parts) or "everyone"
