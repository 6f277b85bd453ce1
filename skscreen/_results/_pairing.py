"""Screening results on their way to a plan: whose they are, and that none is mispaired."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._labels import listing
from .._validation import Array, plain

_SAME_ROW = 1e-6  # in a fingerprint, as float32 or a CSV file may change one
_ENOUGH_ROWS = 12  # for a low correlation to mean anything
_UNRELATED = 0.5  # correlation of two tables' fingerprints. Corrections leave far more
_REORDERED = (
    "Pass reveal the pool's rows in the pool's order, with the results filled in. Or fit with "
    "applicant_id, and results are matched by id, in any order."
)


class Revealed(np.ndarray):
    """The array that `reveal` returns. It remembers which rows of which table it came from.

    Selecting from it, copying it and pickling it keep that. Arithmetic gives a plain array.
    """

    row_index: pd.Index | None = None
    fingerprint: Array | None = None

    @classmethod
    def of(cls, values: Array, index: pd.Index | None, fingerprint: Array | None) -> Revealed:
        """Attach the table's row labels and its rows' fingerprints."""
        revealed = np.asarray(values).view(cls)
        revealed.row_index, revealed.fingerprint = index, fingerprint
        return revealed

    def __getitem__(self, rows: Any) -> Any:
        values = np.asarray(self)[rows]
        if self.fingerprint is None or np.ndim(values) != 1:
            return values
        at = np.arange(len(self))[rows]
        return self.of(
            values, None if self.row_index is None else self.row_index[at], self.fingerprint[at]
        )

    def copy(self, order: Any = "C") -> Any:
        """Return a copy that remembers the same rows."""
        return self.of(np.array(self, order=order), self.row_index, self.fingerprint)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (np.array(self), self.row_index, self.fingerprint)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __repr__(self) -> str:
        return repr(np.asarray(self))


class RevealedById(pd.Series):
    """The Series that `reveal` returns where there are ids. What is made from it is a plain one."""

    _metadata: ClassVar[list[str]] = [*pd.Series._metadata, "fingerprint"]
    fingerprint: pd.Series | None = None

    @classmethod
    def of(cls, values: Array, ids: pd.Index, fingerprint: Array) -> RevealedById:
        """Attach the rows' fingerprints."""
        revealed = cls(values, ids, name="revealed")
        revealed.fingerprint = pd.Series(fingerprint, ids)
        return revealed


def check_pairing(revealed: Any, index: pd.Index, fingerprint: Array | None) -> None:
    """Refuse what `reveal` made of a table whose rows are not the pool's, in the pool's order."""
    if isinstance(revealed, RevealedById) and fingerprint is not None:
        _check_same_people(revealed.fingerprint, index, fingerprint)
    if not isinstance(revealed, Revealed) or revealed.fingerprint is None:
        return
    if len(revealed) != len(index):
        raise ValueError(
            f"revealed has shape {revealed.shape}, but there are {len(index)} applicants. "
            f"{_REORDERED}"
        )
    own = revealed.row_index
    if own is not None and not own.equals(index) and own.nlevels == index.nlevels:
        # A fresh 0, 1, 2, ... labels nothing, and then the rows' contents have to tell.
        fresh = any(labels.equals(pd.RangeIndex(len(own))) for labels in (own, index))
        if own.isin(index).all() and not (fresh and _agree(revealed.fingerprint, fingerprint)):
            row = int(np.argmax(own.to_numpy() != index.to_numpy()))
            raise ValueError(
                f"revealed comes from the pool's rows in another order: row {row} is "
                f"{plain(own[row])!r} against {plain(index[row])!r}. {_REORDERED}"
            )
    if fingerprint is None:
        return
    # A row with no result may have been left blank.
    blank = np.isnan(revealed) & (revealed.fingerprint == 0)
    if (moved := _moved_rows(revealed.fingerprint[~blank], fingerprint[~blank])).size:
        raise ValueError(
            f"revealed comes from a table in another order than the pool's, or of other people: "
            f"{len(moved):,} rows hold another applicant's columns. "
            f"{_REORDERED}"
        )


def _check_same_people(own: pd.Series | None, index: pd.Index, pools: Array) -> None:
    if own is None or not (index.is_unique and own.index.isin(index).all()):
        return  # matching the ids reports these
    if (moved := _moved_rows(own.to_numpy(), pools[index.get_indexer(own.index)])).size:
        raise ValueError(
            f"{len(moved):,} of the results have ids of the pool but other people's columns, such "
            f"as {listing(own.index[moved], 5)}. Check that they are for this pool, and that no "
            "table was numbered again."
        )


def _agree(own: Array, pools: Array | None) -> bool:
    """Tell whether fingerprints prove the order: they match, and no two rows share one."""
    return (
        pools is not None
        and np.allclose(own, pools, 0, _SAME_ROW)
        and len(np.unique(pools)) == len(pools)
    )


def _moved_rows(own: Array, pools: Array) -> Array:
    """Return the rows that hold somebody else. A row whose columns were corrected does not."""
    changed = np.flatnonzero(np.abs(own - pools) > _SAME_ROW)
    if not len(changed):
        return changed
    # Rows that changed places hold, between them, just what they held before.
    if np.allclose(np.sort(own[changed]), np.sort(pools[changed]), 0, _SAME_ROW):
        return changed
    if len(changed) < _ENOUGH_ROWS or not (np.ptp(own) and np.ptp(pools)):
        return changed[:0]
    return changed if np.corrcoef(own, pools)[0, 1] < _UNRELATED else changed[:0]
