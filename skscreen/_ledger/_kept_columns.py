"""The columns that an applicant came with, as an entry keeps them."""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._applicants._parameters import Parameters
from .._applicants._reading import Applicants
from .._model._model import Model
from .._stored_labels import decode
from .._tables._cells import SAME_VALUE
from .._tables._columns import Numbers
from .._tables._single import Single
from .._validation import Array
from ._cases import Entry, cell_in_json


def columns_of(model: Model, parameters: Parameters) -> list[Hashable]:
    """List the pilot's columns, and any others that the parameters name. No more are kept."""
    named = [*parameters.term_columns, *parameters.mandates.values(), parameters.screenable]
    return list(dict.fromkeys([*model.roles.columns, *(x for x in named if isinstance(x, str))]))


def inputs_of(table: Applicants, with_results: Array) -> list[dict[str, Any]]:
    """Return each row's cells in JSON. Those of screening are kept only where they count."""
    sheet, later = table.table.sheet, set(map(str, table.roles.withheld))
    names = [x for x in columns_of(table.model, table.parameters) if x in table.table]
    columns = ([sheet.cells[x]] if isinstance(sheet, Single) else sheet[x].tolist() for x in names)
    keys = list(map(str, names))
    rows = zip(with_results.tolist(), *(map(cell_in_json, x) for x in columns), strict=True)
    return [
        {k: x for k, x in zip(keys, cells, strict=True) if counts or k not in later}
        for counts, *cells in rows
    ]


def frame_of(texts: Iterable[str], columns: list[Hashable]) -> pd.DataFrame:
    """Put kept inputs in a table with these columns."""
    rows = list(map(json.loads, texts))
    return pd.DataFrame({name: _series([row.get(str(name)) for row in rows]) for name in columns})


def changed_columns(entry: Entry, given: dict[str, Any], model: Model) -> list[str]:
    """Name the columns that both have, and that are not read alike."""
    awaited = () if entry.decided else list(map(str, model.roles.withheld))
    earlier = json.loads(entry.inputs or "{}")
    earlier = {k: x for k, x in earlier.items() if x is not None or k not in awaited}
    changed = [
        x
        for x in given
        if x in earlier and earlier[x] != given[x] and x != str(model.roles.applicant_id)
    ]
    return [x for x in changed if not _are_read_alike(_series([earlier[x], given[x]]), x, model)]


def _series(cells: list[Any]) -> pd.Series:
    return pd.Series([np.nan if cell is None else decode(cell) for cell in cells])


def _are_read_alike(pair: pd.Series, name: str, model: Model) -> bool:
    readings = {str(column): reading for column, reading in model.schema.readings.items()}
    with suppress(ValueError, TypeError):
        first, second = readings.get(name, Numbers(name)).read(pair)
        return np.allclose(first, second, SAME_VALUE, 0, equal_nan=True)
    return False
