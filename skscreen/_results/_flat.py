"""A table of applicants in types that a spreadsheet, Stata and Parquet all take."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._problem import Statement


def flattened(frame: pd.DataFrame, statement: Statement) -> pd.DataFrame:
    """Give each group column a column, add the costs, and leave only numbers, flags and text."""
    pool, groups, index = statement.pool, statement.groups, frame.index
    own = frame.drop(columns="group").replace([np.inf, -np.inf], np.nan)
    own = own.assign(screening_cost=pool.screening_cost, allocation_cost=pool.allocation_cost)
    for at, (name, labels) in enumerate(
        zip(groups.columns or ["group"], groups.label_columns, strict=True)
    ):
        name = str(name)
        while name in own or name in index.names:
            name = f"group_{name}"
        own.insert(at, name, _plain(pd.Index(labels, tupleize_cols=False)).to_numpy()[pool.part])
    levels = [_plain(index.get_level_values(i)) for i in range(index.nlevels)]
    if index.nlevels == 1:
        return own.set_axis(levels[0])
    # A spreadsheet merges the cells of an index that repeat.
    return own.set_axis(pd.MultiIndex.from_arrays(levels)).reset_index()


def _plain(labels: pd.Index) -> pd.Index:
    labels = pd.Index(np.asarray(labels), name=labels.name, tupleize_cols=False).infer_objects()
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "biufM":
        return labels
    return pd.Index(list(map(str, labels)), name=labels.name)
