"""The tables that users' estimators are given."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._phrases import listing
from .._tables._schema import Schema
from .._tables._types import RawType
from .._validation import Array
from ._inputs import Inputs

_UNSAFE = re.compile(r"[^\w .=+-]")  # boosters keep names in JSON, or in lists with brackets


@dataclass(frozen=True)
class RawFeed:
    """The user's own columns in the pilot's types. Those not yet revealed hold a constant."""

    schema: Schema
    types: dict[Hashable, RawType]
    columns: list[Hashable]
    unrevealed: Sequence[Hashable] = ()
    as_array: bool = False

    def __call__(self, inputs: Inputs) -> Any:
        """Return the table."""
        raw, table = inputs.source.raw, {}
        for name in self.columns:
            kind = self.types[name]
            if name in self.unrevealed:
                column = kind.cells(np.zeros(len(inputs), dtype=int))
            else:
                cells = raw[name].iloc[inputs.positions]
                column = kind.restore(cells, self.schema.readings.get(name))
            table[name] = column.reset_index(drop=True)
        frame = pd.DataFrame(table)
        named = not self.as_array and any(isinstance(name, str) for name in self.columns)
        return frame if named else frame.to_numpy()

    def __str__(self) -> str:
        text = f"the raw columns {listing(self.columns, 8)}"
        if hidden := self.schema.roles.hidden:
            text += f" (no model gets {listing(hidden, 8)}, so do not name that in it)"
        if constant := [name for name in self.columns if name in self.unrevealed]:
            text += f", with a constant in {listing(constant, 8)} before screening"
        return text


@dataclass(frozen=True)
class Slot:
    """One column of an encoded frame, and where it comes from."""

    column: Hashable
    name: str
    is_value: bool = False  # it rises with the user's column
    position: int | None = None  # in the matrix. Without one, it is the column as it was read:
    fill: float | None = None  # a number, with this in its gaps
    n_codes: int | None = None  # or a level number below this one, which stands for all others

    def values(self, inputs: Inputs) -> Array:
        """Return the column."""
        if self.position is not None:
            return inputs.matrix[:, self.position]
        values = inputs.source.values[self.column][inputs.positions]
        if self.n_codes is not None:
            return np.where(values < 0, self.n_codes, np.minimum(values, self.n_codes))
        return values if self.fill is None else np.where(np.isnan(values), self.fill, values)


@dataclass(frozen=True)
class EncodedFeed:
    """Numeric columns in the user's order, under names that every booster accepts."""

    slots: list[Slot]
    description: str

    def names(self) -> list[str]:
        """Name the columns. LightGBM takes a space for an underscore, so those count as alike."""
        names, taken = [], set()
        for slot in self.slots:
            name = _UNSAFE.sub("_", slot.name) or "_"
            while name.replace(" ", "_") in taken:
                name += "_"
            taken.add(name.replace(" ", "_"))
            names.append(name)
        return names

    def __call__(self, inputs: Inputs) -> pd.DataFrame:
        """Return the frame."""
        columns = [slot.values(inputs) for slot in self.slots]
        frame = pd.DataFrame(np.array(columns, dtype=float).T, columns=self.names(), copy=False)
        codes = [name for name, slot in zip(frame, self.slots, strict=True) if slot.n_codes]
        return frame.astype(dict.fromkeys(codes, int)) if codes else frame

    def __str__(self) -> str:
        return self.description
