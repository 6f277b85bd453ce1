"""How each column of the pilot is read, and tables read that way."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._validation import Array
from ._choices import Choices
from ._columns import (
    EMPTY,
    Category,
    Numbers,
    Reading,
    chosen_reading,
    infer_reading,
    read_column,
)
from ._roles import Roles
from ._single import Sheet, frame_of
from ._types import RawType

_GOLDEN = (5**0.5 - 1) / 2  # its multiples never repeat, which gives each column its own weight


@dataclass(frozen=True)
class Rows:
    """Some rows, both as the user gave them and as they were read."""

    sheet: Sheet
    values: dict[Hashable, Array]  # floats, level numbers, or for `Choices` a row of flags

    def __len__(self) -> int:
        return len(self.sheet)

    @property
    def raw(self) -> pd.DataFrame:
        """The cells as they were given."""
        return frame_of(self.sheet)

    def __getitem__(self, rows: Array | slice) -> Rows:
        if _is_all(rows, len(self)):  # which spares pandas' indexing, for a single applicant
            return self
        return Rows(self.raw.iloc[rows], {name: x[rows] for name, x in self.values.items()})

    def with_cells(self, cells: Rows) -> Rows:
        """Return the rows with some columns replaced."""
        raw = self.raw.copy(deep=False)
        for name, column in cells.raw.items():
            raw[name] = column.array
        return Rows(raw, self.values | cells.values)


@dataclass(frozen=True)
class Schema:
    """The reading of each column. One that skscreen cannot read, and need not, has none."""

    roles: Roles
    readings: dict[Hashable, Reading]

    @classmethod
    def infer(
        cls, frame: pd.DataFrame, roles: Roles, read_as: Mapping[Hashable, Any], *, strict: bool
    ) -> Schema:
        """Work out the readings. If not `strict`, the user's own model reads the raw table."""
        readings: dict[Hashable, Reading] = {}
        for name in roles.columns:
            if name in read_as:
                readings[name] = chosen_reading(frame[name], read_as[name])
            elif name in roles.groups:
                readings[name] = Category.of(frame[name], exact=True)
            elif name in roles.hidden:
                # It may be a cost or a utility, whose units are worth checking in a pool.
                if (
                    name not in (roles.applicant_id, roles.cluster)
                    and frame[name].dtype.kind in "iuf"
                ):
                    with contextlib.suppress(ValueError):
                        readings[name] = infer_reading(frame[name])
            elif strict:
                readings[name] = infer_reading(frame[name])
            elif (reading := _any_reading(frame[name])) is not None:
                readings[name] = reading
        return cls(roles, readings)

    def read(self, sheet: Sheet, names: Sequence[Hashable]) -> Rows:
        """Read the named columns."""
        readings = (self.readings[name] for name in names if name in self.readings)
        return Rows(sheet, {x.name: read_column(x, sheet) for x in readings})

    def raw_types(self, frame: pd.DataFrame, screened: Array, seed: int) -> dict[Hashable, RawType]:
        """Record the type of each feature, with examples from the rows that have it."""
        rng = np.random.default_rng(seed)
        revealed = set(self.roles.revealed)
        return {
            name: RawType.of(
                frame[name][screened] if name in revealed else frame[name],
                self.readings.get(name),
                rng,
            )
            for name in self.roles.features
        }

    def fingerprints(self, rows: Rows) -> Array:
        """Sum each row's known columns into a number, by which the row can be recognised.

        It does not depend on what was learned, and a value that was rounded moves it only a little.
        """
        total = np.zeros(len(rows))
        for j, name in enumerate(self.roles.known, 1):
            reading, weight = self.readings.get(name), 1 + j * _GOLDEN % 1
            if isinstance(reading, Numbers):
                values = reading.real(rows.values[name])
                total += weight * np.where(np.isnan(values), 0, np.arcsinh(values))
            elif isinstance(reading, Category):
                total += weight * reading.marks[rows.values[name]]
            elif isinstance(reading, Choices):
                total += (
                    weight * rows.values[name] @ np.sqrt(np.arange(2, len(reading.answers) + 3))
                )
        return total

    def content_order(self, rows: Rows) -> tuple[Array, list[Hashable]]:
        """Give each row a key, and order the columns, by content alone.

        Folds and forests draw by position. In this order, they draw the same however the table
        was sorted, and whatever its units and spellings.
        """
        hashes = {name: pd.util.hash_array(self.ranks(rows, name)) for name in rows.values}
        key = sum(hashes.values(), np.zeros(len(rows), dtype=np.uint64))
        mixed = pd.util.hash_array(key)
        return mixed, sorted(hashes, key=lambda name: int(hashes[name] @ mixed))

    def ranks(self, rows: Rows, name: Hashable) -> Array:
        """Count the rows with a lower value than each row's own. Gaps and codes come last."""
        reading, values = self.readings[name], rows.values[name]
        if isinstance(reading, Numbers):
            values = reading.real(values)
        elif isinstance(reading, Choices):
            values = np.unique(values, axis=0, return_inverse=True)[1].ravel()
        else:
            values = np.where(values == EMPTY, np.nan, values)
        _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
        return (np.cumsum(counts) - counts)[position]

    def describe(self) -> pd.DataFrame:
        """Tabulate the role and the reading of each column."""
        table = []
        for name in self.roles.columns:
            reading, role = self.readings.get(name), self.roles.role_of(name)
            row = {"role": role, "read_as": "", "levels": 0, "missing_codes": (), "note": ""}
            if name in self.roles.hidden:
                row["read_as"] = "unused"
            elif reading is None:
                row |= {"read_as": "raw", "note": "only your estimator reads it"}
            elif isinstance(reading, Category):
                row |= {"read_as": "category", "levels": len(reading.levels)}
            elif isinstance(reading, Choices):
                row |= {"read_as": "choices", "levels": len(reading.answers)}
            elif reading.dates is not None:
                codes = tuple(map(reading.show, reading.codes))
                row |= {"read_as": "date", "missing_codes": codes, "note": str(reading.dates)}
            else:
                note = "zero is kept, with a flag of its own" if reading.lone_zero else ""
                row |= {
                    "read_as": "number",
                    "missing_codes": reading.codes + reading.words,
                    "note": note,
                }
            table.append(row)
        return pd.DataFrame(table, index=pd.Index(self.roles.columns, name="column"))


def _is_all(rows: Array | slice, n: int) -> bool:
    if isinstance(rows, slice):
        return rows.indices(n) == (0, n, 1)
    return len(rows) == n and bool(
        rows.all() if rows.dtype == bool else (rows == np.arange(n)).all()
    )


def _any_reading(column: pd.Series) -> Reading | None:
    """Read a column somehow, even one that only the user's pipeline understands."""
    with contextlib.suppress(ValueError, TypeError):
        return infer_reading(column)
    with contextlib.suppress(TypeError):
        return Category.of(column, exact=True) if column.dtype.kind == "O" else None
    return None
