"""What a scorer is given: encoded columns, and the level numbers of categories that have many."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._tables._encoding import CategoryEncoding, Encoder
from .._tables._schema import Rows
from .._validation import Array
from ._trees import N_CODES


@dataclass(frozen=True)
class Inputs:
    """Some rows, encoded. The table that they came from is sliced only if a model asks for it."""

    matrix: Array
    levels: Array  # (n, k): level numbers of the categories that have many
    source: Rows
    positions: Array  # in the source

    @classmethod
    def of(cls, encoder: Encoder, rows: Rows) -> Inputs:
        """Encode some rows."""
        return cls(encoder.matrix(rows), encoder.levels(rows), rows, np.arange(len(rows)))

    def __len__(self) -> int:
        return len(self.matrix)

    def __getitem__(self, rows: Array) -> Inputs:
        return Inputs(self.matrix[rows], self.levels[rows], self.source, self.positions[rows])

    @property
    def rows(self) -> Rows:
        """The rows as they were given and read."""
        return self.source[self.positions]

    def with_columns(self, columns: Array) -> Inputs:
        """Add columns to the matrix."""
        if not columns.size:
            return self
        return replace(self, matrix=np.column_stack([self.matrix, columns]))


@dataclass(frozen=True)
class Changed:
    """The inputs of whole `Rows`, with a few columns changed.

    Scorers keep in the `memo` what they made of the base, so a change costs next to nothing to one
    that is linear, or that does not read those columns. Trying every column then takes linear time.
    """

    base: Inputs
    memo: dict[Any, Any] = field(default_factory=dict)
    columns: Mapping[int, Array] = field(default_factory=dict)  # by position in the matrix
    levels: Array | None = None  # if they are not the base's
    cells: Rows | None = None  # the changed columns alone, as they were given and read

    def __len__(self) -> int:
        return len(self.base)

    def with_cells(self, encoder: Encoder, cells: Rows) -> Changed:
        """Put other cells in some columns."""
        names: list[Hashable] = [name for name in cells.values if name in encoder.places]
        columns, levels = dict[int, Array](), None
        for place, values in ((encoder.places[name], cells.values[name]) for name in names):
            columns |= dict(enumerate(place.part.encode(values), place.first))
            if place.among_levels is not None and isinstance(place.part, CategoryEncoding):
                levels = self.base.levels.copy() if levels is None else levels
                levels[:, place.among_levels] = values - place.part.n_flags
        return Changed(self.base, self.memo, columns, levels, cells)

    def with_columns(self, column: Array) -> Changed:
        """Add one column, which may differ with each change."""
        if "wider" not in self.memo:
            self.memo["wider"] = self.base.with_columns(np.zeros(len(self)))
        columns = {**self.columns, self.base.matrix.shape[1]: column}
        return replace(self, base=self.memo["wider"], columns=columns)

    def whole(self) -> Inputs:
        """Write the change out, for an estimator that can only be asked anew."""
        base, matrix = self.base, self.base.matrix.copy()
        for at, column in self.columns.items():
            matrix[:, at] = column
        source = base.source if self.cells is None else base.source.with_cells(self.cells)
        levels = base.levels if self.levels is None else self.levels
        return Inputs(matrix, levels, source, base.positions)


@dataclass(frozen=True)
class LevelEffects:
    """How far each level's mean of y lies from the common one, shrunk by how few rows show it."""

    tables: list[Array]  # one for each category. The last entry is zero, for any other level
    telling: Array  # the categories whose levels trees may split, too

    def __call__(self, levels: Array) -> Array:
        """Return each row's effects."""
        effects = np.zeros(levels.shape)
        for j, (level, table) in enumerate(zip(levels.T, self.tables, strict=True)):
            effects[:, j] = table[np.clip(level, -1, len(table) - 1)]
        return effects

    def codes(self, levels: Array) -> Array:
        """Return the telling categories' codes. Only the rarest levels share one."""
        return np.clip(levels[:, self.telling] + 1, 0, N_CODES - 1)
