"""What the estimates of some rows would be, if some of their columns held other cells."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from .._tables._schema import Rows
from .._validation import Array
from ._inputs import Changed, Inputs
from ._model import Model


class WhatIf:
    """The rows are encoded once. Those that are `screened` are estimated on their results."""

    def __init__(self, model: Model, rows: Rows, *, screened: bool) -> None:
        self.model, self.n_rows = model, len(rows)
        self.known = Changed(Inputs.of(model.encoder, rows))
        self.whole = (
            Changed(Inputs.of(model.after.encoder, rows)) if screened and model.after else None
        )

    def cells(self, columns: Mapping[Hashable, pd.Series]) -> Rows:
        """Read some cells."""
        frame = pd.DataFrame({name: x.array for name, x in columns.items()})
        return self.model.schema.read(frame, list(columns))

    def estimates(self, cells: Rows | None, group: Array, *, spread: bool = False) -> Array:
        """Return the estimates. Before screening, with `spread`, a second row has their spreads."""
        model, known, whole = self.model, self.known, self.whole
        known = known if cells is None else known.with_cells(model.encoder, cells)
        if whole is None or model.after is None:
            found = model.estimate_from(known, group, np.full(self.n_rows, spread))
            return np.array(found) if spread else found[0]
        whole = whole if cells is None else whole.with_cells(model.after.encoder, cells)
        return model.estimate_after_from(known, whole, group)
