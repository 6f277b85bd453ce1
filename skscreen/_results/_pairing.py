"""Screening results on their way to a plan: whose they are, and that none is mispaired."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._identity import align, displaced, is_fresh, mostly_differ, proves_order
from .._phrases import listing
from .._validation import Array, check_length, plain, require, to_floats
from .._warnings import warn
from ..exceptions import PoolWarning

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


def read_results(revealed: Any, index: pd.Index, fingerprint: Array | None) -> Array:
    """Return the results in the pool's order, with NaN for none."""
    _check_pairing(revealed, index, fingerprint)
    results = to_floats(align(revealed, index, "revealed", absent=np.nan), "revealed")
    check_length(results, len(index), "revealed")
    return results


def only_of(screened: Array, results: Array) -> Array:
    """Blank the results that do not count, and check the rest."""
    results = np.where(screened, results, np.nan)
    require(~np.isinf(results), results, "revealed", "finite, or NaN for no result")
    return results


def _check_pairing(revealed: Any, index: pd.Index, fingerprint: Array | None) -> None:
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
        is_proved = fingerprint is not None and proves_order(revealed.fingerprint, fingerprint)
        if own.isin(index).all() and not (is_proved and (is_fresh(own) or is_fresh(index))):
            row = int(np.argmax(own.to_numpy() != index.to_numpy()))
            raise ValueError(
                f"revealed comes from the pool's rows in another order: row {row} is "
                f"{plain(own[row])!r} against {plain(index[row])!r}. {_REORDERED}"
            )
    if fingerprint is None:
        return
    # A row with no result may have been left blank.
    blank = np.isnan(revealed) & (revealed.fingerprint == 0)
    found, planned = revealed.fingerprint[~blank], fingerprint[~blank]
    if len(moved := displaced(found, planned, fingerprint, has_ids=False)):
        raise ValueError(
            f"revealed comes from a table in another order than the pool's, or of other people: "
            f"{len(moved):,} rows hold another applicant's columns, first row "
            f"{np.flatnonzero(~blank)[moved[0]]}. {_REORDERED}"
        )
    _warn_of_strangers(found, planned)


def _check_same_people(own: pd.Series | None, index: pd.Index, pools: Array) -> None:
    if own is None or not (index.is_unique and own.index.isin(index).all()):
        return  # matching the ids reports these
    found, planned = own.to_numpy(), pools[index.get_indexer(own.index)]
    if len(moved := displaced(found, planned, pools, has_ids=True)):
        raise ValueError(
            f"{len(moved):,} of the results have ids of the pool but other people's columns, such "
            f"as {listing(own.index[moved], 5)}. Check that they are for this pool, and that no "
            "table was numbered again."
        )
    _warn_of_strangers(found, planned)


def _warn_of_strangers(found: Array, planned: Array) -> None:
    if mostly_differ(found, planned):
        warn(
            "In most rows of the table that reveal was given, the known columns differ from those "
            "that were planned, as if these were other people or in another order. Check that the "
            "results are for this pool. If a column was brought up to date, all is well.",
            PoolWarning,
        )
