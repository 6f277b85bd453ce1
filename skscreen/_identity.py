"""Who is who: when two labels are one, and which row a value belongs to.

A label has three spellings, each looser than the last:

- its `key` drops only what nobody can see. Groups and ids are the same if their keys are;
- `folded` drops case and spacing too. Levels are the same if they fold alike;
- `loose` drops leading zeros too. Ids that agree only so are refused, since they may be one.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ._phrases import listing
from ._validation import Array, as_mask, plain

_UNSEEN = re.compile("[\u034f\u115f\u1160\ufe00-\ufe0f]")  # beyond the format and control codes
_FLAGS = {"true": "1", "false": "0"}
_PADDING = re.compile(r"(?<!\d)0+(?=\d)|\.0$")
_MANY_SHARED = 0.3  # of two tables' row labels. Unrelated tables share fewer by chance

# A fingerprint is a weighted sum of a row's known columns, on a logarithmic scale.
_EQUAL = 1e-11  # what is left of a row that has been through a text file
_SAME_ROW = 1e-6  # or through float32
_ROUNDED = 0.02  # or whose cells were rounded for display


def spelling(value: Any) -> str:
    """Write a label as text. A whole number is spelled the same whatever its type."""
    value = plain(value)
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def key(label: Any) -> Any:
    """Return what a label is known by. Python already takes True, 1 and 1.0 for one."""
    if isinstance(label, tuple):
        return tuple(map(key, label))
    if not isinstance(label, str) or (label.isascii() and label.isprintable()):
        return label
    seen = (x for x in _UNSEEN.sub("", label) if unicodedata.category(x) not in ("Cf", "Cc"))
    return unicodedata.normalize("NFKC", "".join(seen))


def folded(value: Any) -> str:
    """Spell a level with no regard to case or spacing."""
    text = " ".join(filter(None, map(key, spelling(value).split()))).casefold()
    return _FLAGS.get(text, text)


def loose(value: Any) -> str:
    """Spell an id as whatever a spreadsheet or a typist may have made of it."""
    return _PADDING.sub("", folded(value))


class Numbering(Mapping[Any, int]):
    """Each label's position. A label is found by its key, unless it is there just as it is."""

    def __init__(self, labels: Iterable[Hashable]) -> None:
        self.labels = list(labels)
        self.exact = {label: i for i, label in enumerate(self.labels)}

    @cached_property
    def by_key(self) -> dict[Any, int]:
        """The positions by key."""
        return {key(label): i for label, i in self.exact.items()}

    def __getitem__(self, label: Any) -> int:
        return self.exact[label] if label in self.exact else self.by_key[key(label)]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.exact)

    def __len__(self) -> int:
        return len(self.exact)

    def respelled(self, label: Any) -> Any:
        """Return a label as it is written here, or as it is if it is new."""
        return self.labels[self[label]] if label in self else label


def factorize(values: Any) -> tuple[Array, list[Any]]:
    """Return each label's number, with -1 for a missing one, and one spelling of each."""
    codes, found = pd.factorize(values)
    labels = [plain(label) for label in found]
    keys = list(map(key, labels))
    if len(distinct := dict(zip(keys, labels, strict=True))) == len(labels):
        return codes, labels
    distinct |= {own: label for own, label in zip(keys, labels, strict=True) if own == label}
    number = {own: i for i, own in enumerate(distinct)}
    return np.array([*map(number.get, keys), -1])[codes], list(distinct.values())


def lookalikes(ids: pd.Index) -> pd.Index:
    """Return the ids that an earlier row has too, if only in another case or with other zeros."""
    spelled = ids if ids.dtype.kind in "iuf" else pd.Index(list(map(loose, ids.tolist())))
    return ids[:0] if spelled.is_unique else ids[spelled.duplicated()].unique()


def index_of(values: Any) -> pd.Index | None:
    """Return the pandas index that values carry, if any."""
    if isinstance(values, pd.Series | pd.DataFrame):
        return values.index
    return getattr(values, "row_index", None)


def is_fresh(index: pd.Index) -> bool:
    """Tell whether an index is 0, 1, 2, ..., which labels nobody."""
    return bool(index.equals(pd.RangeIndex(len(index))))


def check_order(values: Any, index: pd.Index | None, name: str, owner: str) -> None:
    """Refuse values whose index holds the same labels in another order."""
    own = index_of(values)
    if own is None or index is None or len(own) != len(index) or own.equals(index):
        return
    if own.nlevels != index.nlevels:
        return
    ours, theirs = own[own.isin(index)], index[index.isin(own)]
    same_labels = len(ours) == len(theirs) == len(own)
    # A fold of a reordered table shares only some labels.
    shares_many = not (is_fresh(own) or is_fresh(index)) and len(ours) > _MANY_SHARED * len(own)
    if same_labels or (shares_many and not ours.unique().equals(theirs.unique())):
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


def by_id(
    values: Any, rows: pd.Index | None, ids: pd.Index | None, name: str, *, partial: bool = False
) -> Any:
    """Put a Series that is indexed by applicant id in the table's order. Pass anything else on.

    It is indexed by id if its index has the id's name, or holds ids and not the table's `rows`.
    """
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1 and ids is not None:
        column = values.iloc[:, 0]
        found = by_id(column, rows, ids, name, partial=partial)
        return values if found is column else found
    if ids is None or not isinstance(values, pd.Series):
        return values
    labels = values.index
    if labels.equals(rows) and labels.name == getattr(rows, "name", None):
        return values
    if labels.name != ids.name:
        is_numbered = labels.dtype.kind != "O"
        if labels.equals(rows) or (is_numbered and is_fresh(labels)):
            return values
        if is_numbered and rows is not None and labels.isin(rows).any():
            if labels.isin(ids).all() and not (labels.isin(rows).all() or labels.equals(ids)):
                raise ValueError(
                    f"The index of {name} could hold {ids.name!r} values, or row numbers. Say "
                    f"which: pass {name}.rename_axis({ids.name!r}), or if it is in the order of X, "
                    f"{name}.to_numpy()."
                )
            return values  # row labels, which are held against the table's own
        if not _in_spelling_of(ids, labels).isin(ids).all():
            check_order(values, ids, name, f"the column {ids.name!r}")
            return values
    if not labels.equals(ids):
        values = align(values, ids.unique(), name, absent=np.nan if partial else None).loc[ids]
    return values.to_numpy()


def align(values: Any, index: pd.Index, name: str, *, absent: Any = None) -> Any:
    """Put a Series in the pool's order. Labels that it lacks get `absent`, if that is given."""
    if not isinstance(values, pd.Series) or values.index.equals(index):
        return values
    labels = _in_spelling_of(index, values.index)
    if index.name is not None and labels.name is None and labels.equals(pd.RangeIndex(len(index))):
        raise ValueError(
            f"The index of {name} is 0, 1, 2, ..., which is not in the pool's index of "
            f"{_noun(index)}s, or only by chance. Index it by those. If it is in the pool's order, "
            f"pass {name}.to_numpy()."
        )
    for owner, own in (("the pool", index), (name, labels)):
        if not own.is_unique:
            raise _repeated(name, owner, own, index)
    if len(unknown := labels[~labels.isin(index)]):
        raise _unknown(name, unknown, index)
    if absent is None and len(values) < len(index):
        raise ValueError(
            f"{name} has {len(values)} values for {len(index)} applicants. It lacks "
            f"{listing(index[~index.isin(labels)], 5)}."
        )
    return values.astype(object).set_axis(labels).reindex(index, fill_value=absent).infer_objects()


def in_order_of(index: pd.Index, values: Any, name: str) -> Any:
    """Align a Series or a frame with a pool's index. Row numbers pass only if they are in order."""
    if not isinstance(values, pd.Series | pd.DataFrame) or (own := values.index).equals(index):
        return values
    if len(own) == len(index) and own.name != (index.name or object()):
        if own.nlevels == index.nlevels and own.isin(index).any():
            check_order(values, index, name, "the problem")
        if (own.dtype.kind in "iu" and own.is_monotonic_increasing) or is_fresh(index):
            return values
        if own.nlevels != index.nlevels or not _in_spelling_of(index, own).isin(index).all():
            raise ValueError(
                f"The index of {name} is not the pool's, whose labels look like "
                f"{listing(index[:3])}, so its rows could go to the wrong people. Index it by "
                f"those. If it is in the pool's order, pass it with reset_index(drop=True)."
            )
    return values.iloc[align(pd.Series(np.arange(len(own)), own), index, name).to_numpy()]


def marked(rows: Any, index: pd.Index, name: str) -> Array:
    """Read some of a pool's rows: a mask, a Series of flags, or an Index of their labels."""
    if isinstance(rows, pd.Index) and not are_flags(rows, index):
        mask = np.zeros(len(index), dtype=bool)
        mask[positions_of(rows, index, name)] = True
        return mask
    holds_labels = isinstance(rows, pd.Series) and not rows.dropna().isin([0, 1]).all()
    flags = np.atleast_1d(rows if holds_labels else align(rows, index, name))
    if flags.shape != (len(index),):
        raise ValueError(
            f"{name} has shape {flags.shape}, but there are {len(index)} applicants. Give True or "
            f"False for each, or give labels as a pandas Index: pd.Index(ids)."
        )
    return as_mask(flags, len(index), name)


def are_flags(values: pd.Index, index: pd.Index) -> bool:
    """Tell True and False, or a 0 or a 1 for each of a pool's rows, from labels."""
    if len(values) and values.inferred_type == "boolean":
        return True
    is_numeric = len(values) == len(index) and values.dtype.kind in "iuf"
    return is_numeric and not values.is_unique and bool(values.isin([0, 1]).all())


def positions_of(labels: pd.Index, index: pd.Index, name: str) -> Array:
    """Find labels in a pool's index, or name those that it lacks or has twice."""
    if not len(labels):
        return np.zeros(0, dtype=int)
    if not index.is_unique:
        raise _repeated(name, "the pool", index, index)
    if labels.nlevels != index.nlevels:
        raise _unknown(name, labels, index)
    if ((found := index.get_indexer(labels)) < 0).any():
        found = index.get_indexer(_in_spelling_of(index, labels))
    if len(unknown := labels[found < 0]):
        raise _unknown(name, unknown, index)
    return found


def _noun(index: pd.Index) -> str:
    return "label" if index.name is None else f"{index.name!r} value"


def _repeated(name: str, owner: str, labels: pd.Index, index: pd.Index) -> ValueError:
    repeated = labels[labels.duplicated()].unique()
    return ValueError(
        f"{name} cannot be matched with the pool: {len(repeated):,} {_noun(index)}(s) repeat in "
        f"{owner}, such as {listing(repeated, 5)}. Keep one row for each. If they repeat in the "
        "pool, give all its rows in its own order."
    )


def _unknown(name: str, labels: pd.Index, index: pd.Index) -> ValueError:
    return ValueError(
        f"{name} has {len(labels):,} {_noun(index)}(s) not in the pool's index, and so unknown: "
        f"{listing(labels, 5)}. The pool's look like {listing(index[:3])}. Correct them, with the "
        "same type, case and leading zeros, or drop those rows."
    )


def _in_spelling_of(index: pd.Index, labels: pd.Index) -> pd.Index:
    """Write labels as an index does, where the two differ in nothing that can be seen."""
    if labels.dtype.kind != "O" or labels.nlevels > 1 or labels.isin(index).all():
        return labels
    known = Numbering(index.tolist())
    return pd.Index(list(map(known.respelled, labels.tolist())), name=labels.name)


def displaced(own: Array, planned: Array, everyone: Array, *, has_ids: bool) -> Array:
    """Return the rows that hold another applicant's columns, by their fingerprints.

    `planned` has what each row held in the pool, and `everyone` the whole pool. A row that was
    corrected holds columns that nobody had, or that many share.
    """
    changed = np.flatnonzero(np.abs(own - planned) > _SAME_ROW)
    if len(changed) < 2 or _same_rows(own[changed], planned[changed], _SAME_ROW):
        return changed if len(changed) > 1 else changed[:0]
    ordered = np.sort(everyone)
    first, last = (np.searchsorted(ordered, own[changed] + x) for x in (-_EQUAL, _EQUAL))
    of_one, of_nobody = changed[last - first == 1], changed[last == first]
    # An id vouches for its row, so it takes more to overrule one.
    if len(of_one) > max(len(changed) / 2 if has_ids else len(of_nobody), 1):
        return of_one
    is_reordered = (
        not has_ids and mostly_differ(own, planned) and _same_rows(own, planned, _ROUNDED)
    )
    return changed if is_reordered else changed[:0]


def mostly_differ(own: Array, planned: Array) -> bool:
    """Tell whether most rows' known columns have changed by more than rounding."""
    return int((np.abs(own - planned) > _ROUNDED).sum()) > max(len(own) / 2, 2)


def proves_order(own: Array, planned: Array) -> bool:
    """Tell whether fingerprints match, with none that two rows share."""
    return np.allclose(own, planned, 0, _SAME_ROW) and len(np.unique(planned)) == len(planned)


def _same_rows(own: Array, planned: Array, tolerance: float) -> bool:
    """Tell whether two sets of rows are one, in any order."""
    return np.allclose(np.sort(own), np.sort(planned), 0, tolerance)
