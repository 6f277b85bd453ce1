"""Group labels and row labels: coding them, looking them up and keeping them in order."""

from __future__ import annotations

import difflib
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
import pandas as pd

from ._validation import Array, check_length, plain

_MANY_SHARED = 0.3  # of two tables' row labels. Unrelated tables share fewer by chance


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
        codes, found = pd.factorize(groups[starts].astype(object))
        codes = np.repeat(codes.astype(np.int32), np.diff(starts, append=n))
    else:
        codes, found = pd.factorize(groups)
    if codes.min() < 0:
        row = int(codes.argmin())
        raise ValueError(
            f"{name} is missing ({plain(np.asarray(groups)[row])!r}) in row {row}. Every applicant "
            "needs a group: fill it in, or give these rows a label of their own."
        )
    labels = [plain(label) for label in found]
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
    if label in labels:
        return labels.index(label)
    raise ValueError(not_among(label, labels, subject, among))


def not_among(label: Any, labels: Sequence[Hashable], subject: str, among: str) -> str:
    """Say that a label is unknown, and suggest the nearest one."""
    spelled = {str(known).strip().lower(): known for known in labels}
    near = difflib.get_close_matches(str(label).strip().lower(), spelled, n=1)
    hint = f" Did you mean {spelled[near[0]]!r}?" if near else ""
    return f"{subject} {plain(label)!r}, which is not among the {among}: {listing(labels)}.{hint}"


def listing(labels: Sequence[Any], most: int = 40) -> str:
    """List labels for a message."""
    return ", ".join(repr(plain(label)) for label in labels[:most]) + _and_more(len(labels) - most)


def first_few(phrases: Sequence[str], most: int, separator: str) -> str:
    """Join phrases for a message, and count those beyond the first few."""
    return separator.join(phrases[:most]) + _and_more(len(phrases) - most)


def _and_more(count: int) -> str:
    return f" and {count:,} more" if count > 0 else ""


def index_of(values: Any) -> pd.Index | None:
    """Return the pandas index that values carry, if any."""
    if isinstance(values, pd.Series | pd.DataFrame):
        return values.index
    return getattr(values, "row_index", None)


def check_order(values: Any, index: pd.Index | None, name: str, owner: str) -> None:
    """Refuse values whose index holds the same labels in another order."""
    own = index_of(values)
    if own is None or index is None or len(own) != len(index) or own.equals(index):
        return
    if own.nlevels != index.nlevels:
        return
    ours, theirs = own[own.isin(index)], index[index.isin(own)]
    same_labels = len(ours) == len(theirs) == len(own)
    # A fold of a reordered table shares only some labels. A fresh 0, 1, 2, ... labels nothing.
    fresh = any(labels.equals(pd.RangeIndex(len(own))) for labels in (own, index))
    shares_many = not fresh and len(ours) > _MANY_SHARED * len(own)
    overlaps = shares_many and not ours.unique().equals(theirs.unique())
    if same_labels or overlaps:
        row = int(np.argmax(own.to_numpy() != index.to_numpy()))
        raise ValueError(
            f"The index of {name} holds the labels of {owner} in another order: row {row} is "
            f"{plain(own[row])!r} against {plain(index[row])!r}. Put the pandas objects "
            "that they come from in one order first, as with second.loc[first.index]."
        )


def shared_index(**arguments: Any) -> pd.Index | None:
    """Return the first index among the arguments, once the rest are checked against it."""
    for owner, values in arguments.items():
        if (index := index_of(values)) is not None:
            for name, other in arguments.items():
                check_order(other, index, name, owner)
            return index
    return None


def align(values: Any, index: pd.Index, name: str, *, absent: Any = None) -> Any:
    """Put a Series in the pool's order. Labels that it lacks get `absent`, if that is given."""
    if not isinstance(values, pd.Series) or values.index.equals(index):
        return values
    labels = values.index
    noun = "label" if index.name is None else f"{index.name!r} value"
    if index.name is not None and labels.name is None and labels.equals(pd.RangeIndex(len(index))):
        raise ValueError(
            f"The index of {name} is 0, 1, 2, ..., which is not in the pool's index of {noun}s, or "
            f"only by chance. Index it by those. If it is in the pool's order, pass "
            f"{name}.to_numpy()."
        )
    for owner, own in (("the pool", index), (name, labels)):
        if not own.is_unique:
            repeated = own[own.duplicated()].unique()
            raise ValueError(
                f"{name} cannot be matched with the pool: {len(repeated):,} {noun}(s) repeat in "
                f"{owner}, such as {listing(repeated, 5)}. Keep one row for each. If they repeat "
                "in the pool, give all its rows in its own order."
            )
    if len(unknown := labels[~labels.isin(index)]):
        raise ValueError(
            f"{name} has {len(unknown):,} {noun}(s) not in the pool's index: "
            f"{listing(unknown, 5)}. The pool's look like {listing(index[:3])}. Correct them, with "
            "the same type and any leading zeros, or drop those rows."
        )
    if absent is None and len(values) < len(index):
        raise ValueError(
            f"{name} has {len(values)} values for {len(index)} applicants. It lacks "
            f"{listing(index[~index.isin(labels)], 5)}."
        )
    return values.astype(object).reindex(index, fill_value=absent).infer_objects()
