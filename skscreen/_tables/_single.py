"""One applicant, given as a dict. To make a frame of it would take longer than to answer it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

_LARGEST = 2**53  # up to which a float holds a whole number exactly


@dataclass(frozen=True)
class Single:
    """It stands in for a frame of one row. A reader takes a `plain_cell`, or else the column."""

    cells: Mapping[Hashable, Any]
    label: Any = 0

    def __len__(self) -> int:
        return 1

    def __getitem__(self, name: Hashable) -> pd.Series:
        return pd.Series([self.cells[name]], self.index, name=name)

    @cached_property
    def index(self) -> pd.Index:
        """The label of the row."""
        return pd.RangeIndex(1) if self.label == 0 else pd.Index([self.label])

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The frame that it stands for."""
        return pd.DataFrame([self.cells], self.index)


Sheet: TypeAlias = pd.DataFrame | Single


def plain_cell(sheet: Sheet, name: Hashable) -> str | float | None:
    """Return a single applicant's text or finite number, NaN for an empty cell, or else None."""
    if not isinstance(sheet, Single):
        return None
    cell = sheet.cells[name]
    if cell is None:
        return np.nan
    if type(cell) is str:
        return cell
    is_number = type(cell) in (float, int, bool, np.float64, np.int64)
    return cell if is_number and not abs(cell) > _LARGEST else None


def frame_of(sheet: Sheet) -> pd.DataFrame:
    """Return the frame, or make it."""
    return sheet.frame if isinstance(sheet, Single) else sheet
