"""Group labels: coding them and looking them up."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd

from ._identity import Numbering, factorize
from ._phrases import not_among
from ._validation import Array, check_length, plain


class Coded(NamedTuple):
    """Groups, by number."""

    codes: Array  # for each applicant
    labels: list[Hashable]  # sorted. With several columns, each is a tuple
    columns: tuple[Hashable, ...]  # the columns' names, if they have any


def code_groups(groups: Any, n: int, name: str) -> Coded:
    """Give a number to each group in a column of labels, or each combination in a dataframe."""
    if groups is None:
        return Coded(np.zeros(n, dtype=np.uint8), ["all"], ())
    if not isinstance(groups, pd.DataFrame):
        frame = nw.from_native(groups, eager_only=True, pass_through=True)
        if not isinstance(frame, nw.DataFrame):
            column = getattr(groups, "name", None)
            return Coded(*_code_column(groups, n, name), () if column in (None, "") else (column,))
        groups = pd.DataFrame(
            {x: pd.Series(frame[x].to_list(), dtype=object) for x in frame.columns}
        )
    if not groups.shape[1] or not groups.columns.is_unique:
        raise ValueError(f"{name} needs one or more columns, each with a name of its own.")

    codes, labels = np.zeros(n, dtype=np.intp), list[Any]([()])
    for column in groups:
        own, values = _code_column(groups[column], n, f"{name} {column!r}")
        codes, keys = pd.factorize(codes * len(values) + own, sort=True)
        labels = [(*labels[key // len(values)], values[key % len(values)]) for key in keys]
    labels = labels if groups.shape[1] > 1 else [label for (label,) in labels]
    return Coded(codes.astype(np.min_scalar_type(len(labels))), labels, tuple(groups.columns))


def _code_column(groups: Any, n: int, name: str) -> tuple[Array, list[Hashable]]:
    if isinstance(groups, list | tuple):
        groups = pd.Series(groups, dtype=object)  # NumPy would turn [1, "a"] into text
    elif not isinstance(groups, pd.Series | pd.Index | pd.Categorical):
        groups = np.asarray(groups)
        groups = pd.Index(groups) if groups.dtype.kind in "Mm" and groups.ndim == 1 else groups
    check_length(groups, n, name)
    # Hashing text is slow, so hash one label for each run of equal ones.
    if isinstance(groups, np.ndarray) and groups.dtype.kind in "US":
        starts = np.flatnonzero(np.r_[True, groups[1:] != groups[:-1]])
        codes, labels = factorize(groups[starts].astype(object))
        codes = np.repeat(codes.astype(np.int32), np.diff(starts, append=n))
    else:
        codes, labels = factorize(groups)
    if codes.min() < 0:
        row = int(codes.argmin())
        raise ValueError(
            f"{name} is missing ({plain(np.asarray(groups)[row])!r}) in row {row}. Every applicant "
            "needs a group: fill it in, or give these rows a label of their own."
        )
    try:
        order = sorted(range(len(labels)), key=labels.__getitem__)
    except TypeError:
        order = sorted(range(len(labels)), key=lambda i: repr(labels[i]))
    rank = np.argsort(order).astype(np.min_scalar_type(len(labels)))
    return rank[codes], [labels[i] for i in order]


def members_of(group: Array, n_groups: int) -> list[Array]:
    """List the rows of each group, in one pass however many groups there are."""
    ends = np.cumsum(np.bincount(group, minlength=n_groups))
    return np.split(np.argsort(group, kind="stable"), ends[:-1])


def group_index(labels: Sequence[Hashable], columns: Sequence[Hashable] = ()) -> pd.Index:
    """Make the index of a table with a row for each group."""
    if len(columns) > 1:
        return pd.MultiIndex.from_tuples(labels, names=columns)
    return pd.Index(labels, name="group", tupleize_cols=False)


def locate(label: Any, labels: Sequence[Hashable], subject: str, among: str = "groups") -> int:
    """Find a label's position, or refuse it and suggest the nearest one."""
    if isinstance(label, Hashable) and label in (numbers := Numbering(labels)):
        return numbers[label]
    raise ValueError(not_among(label, labels, subject, among))
