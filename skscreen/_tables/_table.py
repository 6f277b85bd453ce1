"""Any table as a pandas frame, and its columns found by name or position."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array

from .._phrases import listing, not_among
from .._validation import Array, plain
from .._warnings import warn
from ._single import Sheet, Single, frame_of

_INDEX_HINT = "It is in the index: pass X.reset_index()."
_PIPELINE_HINT = (
    "If an earlier pipeline step renamed or dropped it, pass the column through and keep its "
    'name: ColumnTransformer(..., remainder="passthrough", verbose_feature_names_out=False)'
    '.set_output(transform="pandas").'
)


@dataclass(frozen=True)
class Table:
    """What the user passed as X. It is `named` if any column label is text."""

    sheet: Sheet
    given: Any
    named: bool
    absent: tuple[Hashable, ...] = ()  # the pilot's optional columns that X lacks

    @classmethod
    def read(cls, X: Any, role: str = "pool") -> Table:
        """Read a dataframe of any library, or an array. A dict is one applicant."""
        if isinstance(X, Mapping) and not sparse.issparse(X):  # one sparse format is a dict
            has_columns = X and all(map(pd.api.types.is_list_like, X.values()))
            if X and not has_columns and all(isinstance(name, str) for name in X):
                return cls(single := Single(dict(X)), single, named=True)
            X = pd.DataFrame(X if has_columns else [X])
        elif isinstance(X, list) and X and all(isinstance(row, Mapping) for row in X):
            X = pd.DataFrame(X)
        if not isinstance(X, pd.DataFrame):
            other = nw.from_native(X, pass_through=True)
            if isinstance(other, nw.LazyFrame):
                raise TypeError("X is a lazy frame. Call .collect() on it first.")
            frame = _from_narwhals(other) if isinstance(other, nw.DataFrame) else None
        else:
            frame = X
        if frame is None:
            X = _as_array(X)
            frame = pd.DataFrame(X, copy=False)
        if not len(frame):
            raise ValueError(f"The {role} is empty: X has 0 samples. Pass at least one applicant.")
        named = any(isinstance(name, str) for name in frame.columns)
        if not frame.columns.is_unique:
            repeated = frame.columns[frame.columns.duplicated()][0]
            raise ValueError(
                f"X has several columns named {repeated!r}. Rename or drop all but one."
            )
        return cls(frame, X, named)

    @classmethod
    def made(cls, frame: pd.DataFrame, library: str) -> Table:
        """Hand over a frame as a user of some `library` would."""
        if library == "pandas":
            return cls.read(frame)
        if library == "numpy":
            return cls.read(frame.to_numpy())
        columns = {
            name: x.astype(object).where(x.notna(), None).tolist() for name, x in frame.items()
        }
        backend = nw.Implementation.from_string(library)
        return cls(frame, nw.from_dict(columns, backend=backend).to_native(), named=True)  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(self.sheet)

    def __contains__(self, name: Hashable) -> bool:
        return name in (self.sheet.cells if isinstance(self.sheet, Single) else self.sheet.columns)

    @property
    def frame(self) -> pd.DataFrame:
        """X, as pandas has it."""
        return frame_of(self.sheet)

    @property
    def native(self) -> Any:
        """X, in the user's own type."""
        return frame_of(self.given)

    @property
    def library(self) -> str:
        """The name of the one that X is from."""
        if isinstance(self.native, pd.DataFrame | np.ndarray):
            return "pandas" if isinstance(self.native, pd.DataFrame) else "numpy"
        return str(nw.from_native(self.native, eager_only=True).implementation.value)

    @property
    def index(self) -> pd.Index | None:
        """The user's row labels, if the table has any."""
        return self.given.index if isinstance(self.given, Sheet) else None

    def rows(self, positions: Array) -> Any:
        """Return some rows of X, in the user's own type."""
        if isinstance(self.native, pd.DataFrame):
            return self.native.iloc[positions]
        if isinstance(self.native, np.ndarray):
            return self.native[positions]
        return nw.from_native(self.native, eager_only=True)[positions].to_native()

    def find(self, key: Any, parameter: str) -> Hashable:
        """Return the label of the column that a parameter names or numbers."""
        if isinstance(key, str) and key in self:
            return key
        columns = self.frame.columns
        if isinstance(key, int | np.integer) and not isinstance(key, bool):
            if not -len(columns) <= key < len(columns):
                raise ValueError(
                    f"{parameter} is column {key}, but X has {len(columns)} feature(s). Positions "
                    "count from 0, in the output of any earlier pipeline step."
                )
            return plain(columns[key])
        if not isinstance(key, str):
            raise ValueError(
                f"{parameter} must name a column of X or give its position, got {key!r}."
            )
        if not self.named:
            raise ValueError(
                f"{parameter} names the column {key!r}, but X has no column names, only the "
                f"positions 0 to {len(columns) - 1}. Give a position (for a cost, a callable of "
                f"X), or pass a dataframe. {_PIPELINE_HINT}"
            )
        in_index = key in self.frame.index.names
        advice = _INDEX_HINT if in_index else _PIPELINE_HINT
        problem = not_among(key, list(columns), f"{parameter} needs the column", "columns of X")
        raise ValueError(f"{problem} {advice}")

    def select(
        self, selection: Any, parameter: str, *, may_be_empty: bool = False
    ) -> list[Hashable]:
        """Resolve a selection of columns as ColumnTransformer does, in the table's order."""
        columns = self.frame.columns
        if callable(selection):
            selection = selection(self.frame if self.named else self.native)
        if isinstance(selection, slice):
            ends = [end for end in (selection.start, selection.stop) if isinstance(end, str)]
            for end in ends:
                self.find(end, parameter)
            chosen = list(self.frame.loc[:, selection].columns if ends else columns[selection])
        elif np.ndim(selection) == 0 and not isinstance(selection, set | frozenset):
            chosen = [self.find(selection, parameter)]
        elif len(selection) and all(isinstance(item, bool | np.bool_) for item in selection):
            if len(selection) != len(columns):
                raise ValueError(
                    f"{parameter} has {len(selection)} flags for {len(columns)} columns."
                )
            chosen = list(columns[np.asarray(selection, dtype=bool)])
        else:
            chosen = [self.find(key, parameter) for key in selection]
        if not chosen and not may_be_empty:
            raise ValueError(f"{parameter} selects none of the columns of X: {listing(columns)}.")
        return list(columns[columns.isin(chosen)])

    def matched(
        self,
        columns: Sequence[Hashable],
        optional: Sequence[Hashable],
        unneeded: Sequence[Hashable],
    ) -> Table:
        """Label this table's columns as the pilot's were.

        The `optional` ones may be absent, and so may the `unneeded` if columns have names.
        """
        pilot_named = any(isinstance(name, str) for name in columns)
        skipped = set(optional)
        required = [column for column in columns if column not in skipped]
        if self.named and pilot_named:
            for column in required:
                if column not in self and column not in unneeded:
                    raise ValueError(self._lacks(column, required, optional))
            absent = tuple(c for c in optional if c not in self and c not in unneeded)
            return replace(self, absent=absent)

        present = self.frame.columns
        frame, is_frame = self.frame, isinstance(self.native, pd.DataFrame)
        if not (is_frame and set(required) <= set(present) <= set(columns)):
            if len(present) not in (len(columns), len(required)):
                raise ValueError(
                    f"X has {len(present)} features, but ScreeningAllocator is expecting "
                    f"{len(columns)} features as input. Pass the pilot's columns."
                )
            if self.named != pilot_named:
                warn(
                    "Only one of the pilot and X has column names, so columns are matched by "
                    "position.",
                )
            frame = frame.set_axis(
                list(columns if len(present) == len(columns) else required), axis=1
            )
        # Positions have to mean what they did in the pilot, so absent columns get a place.
        absent = tuple(c for c in optional if c not in frame.columns and c not in unneeded)
        frame = frame.reindex(columns=list(columns))
        native = frame if is_frame or pilot_named else frame.to_numpy()
        return Table(frame, native, pilot_named, absent)

    def _lacks(
        self, column: Any, required: Sequence[Hashable], optional: Sequence[Hashable]
    ) -> str:
        present = list(self.frame.columns)
        problem = not_among(
            column, present, "The fitted allocator needs the column", "columns of X"
        )
        if column in self.frame.index.names:
            return f"{problem} {_INDEX_HINT}"
        keys = [name for name in required if name in present]
        if len(keys) == 1 and any(name in present for name in optional):
            return (
                f"{problem} If these are the results alone, let reveal join them to the pool: "
                f"with applicant_id={keys[0]!r}, call reveal(pool, results=X). For a rule, join "
                f"them yourself: in pandas, known.merge(results, on={keys[0]!r})."
            )
        return f"{problem} {_PIPELINE_HINT}"

    def require_all(self, purpose: str) -> None:
        """Refuse a table that lacks any of the screening columns."""
        if self.absent:
            raise ValueError(
                f"{purpose} needs the screening columns {listing(self.absent)}, which X lacks. Add "
                "them, with NaN where there is no result."
            )

    def without(self, hidden: Sequence[Hashable]) -> Any:
        """Return X in the user's own type, with nothing of the `hidden` columns in it."""
        at = [i for i, column in enumerate(self.frame.columns) if column in hidden]
        if not at:
            return self.native
        if isinstance(self.native, np.ndarray):
            # Positions have to stay put, so these columns are blanked and not dropped.
            blanked = self.native.astype(float if self.native.dtype.kind in "biuf" else object)
            blanked[:, at] = np.nan
            return blanked
        if isinstance(self.native, pd.DataFrame):
            return self.native.drop(columns=self.native.columns[at])
        other = nw.from_native(self.native, eager_only=True)
        return other.drop([other.columns[i] for i in at]).to_native()


def _as_array(X: Any) -> Array:
    if isinstance(X, list | tuple):
        X = pd.DataFrame(X).to_numpy() if np.ndim(np.array(X, dtype=object)) == 2 else np.array(X)
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(object), np.nan)
    if sparse.issparse(X):
        raise TypeError(
            "X is sparse, and a dense table is needed. Call X.toarray(), or in a pipeline give the "
            "ColumnTransformer sparse_threshold=0."
        )
    dense = np.asarray(X)
    if dense.shape[:1] == (0,):
        return np.empty((0, 1))
    return check_array(dense, dtype=None, ensure_all_finite=False, input_name="X")


def _from_narwhals(frame: nw.DataFrame[Any]) -> pd.DataFrame:
    """Convert column by column, which needs no pyarrow."""
    columns = {}
    for name, dtype in frame.schema.items():
        series = frame[name]
        if dtype == nw.Categorical or dtype == nw.Enum:
            columns[name] = pd.Categorical(series.cast(nw.String).to_numpy())
        elif dtype.is_nested():
            columns[name] = pd.Series(series.to_list(), dtype=object)
        else:
            columns[name] = series.to_numpy()
    return pd.DataFrame(columns)
