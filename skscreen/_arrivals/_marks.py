"""Marks by which a saved rule knows the model and the terms that it was priced for."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._applicants._parameters import AMOUNTS, MANDATES, Parameters
from .._applicants._reading import Applicants
from .._model._model import Model
from .._stored_labels import decode, encode
from .._tables._table import Table
from .._tables._terms import read_amount
from .._tolerances import GAP
from .._validation import Array, plain

_EXAMPLES = 2_000  # rows, from the lowest amount to the highest, and all that have a rare one
_BLANK = 1.0  # in a column that a callable does not need. Unlike NaN, it would show in a sum
_SINCE_0_2 = {"take_up_rate": "1.0", "entitled": "None", "barred": "None"}  # which its files lack


def marks_of(recent: Applicants) -> dict[str, Any]:
    """Describe a fitted allocator. A callable is described by what it gives for some rows."""
    marks: dict[str, Any] = _names(recent.model, recent.parameters, apart=True)
    for name, term in _by_row(recent.parameters).items():
        if callable(term):
            marks[name] = _examples(recent, name) or marks[name]
    return marks


def check_marks(saved: dict[str, Any], model: Model, parameters: Parameters) -> None:
    """Refuse an allocator that would give other estimates or costs than the saved prices had."""
    restart = "or start a new rule for the money that is left."
    saved = _SINCE_0_2 | saved
    for name, mark in _names(model, parameters, apart="utility" not in saved).items():
        if isinstance(examples := saved.get(name), dict):
            if fault := _difference(
                examples, _by_row(parameters)[name], name, model.roles.withheld
            ):
                raise ValueError(
                    f"This rule was saved with a callable for {name}, and the allocator's {fault}. "
                    f"Give it one that computes the same, {restart}"
                )
        elif name == "model" and saved.get(name) != mark:
            raise ValueError(
                "This rule was saved for a different fitted model, whose estimates its prices are "
                f"in. Load the allocator that made it, {restart}"
            )
        elif saved.get(name) != mark:
            raise ValueError(
                f"This rule was saved with {name}={saved.get(name)}, and the allocator has {mark}. "
                f"Set it back, {restart}"
            )


def _by_row(parameters: Parameters) -> dict[str, Any]:
    return parameters.terms | dict.fromkeys(MANDATES, 0) | parameters.mandates


def _names(model: Model, parameters: Parameters, *, apart: bool) -> dict[str, str]:
    """Write the terms as text. 0.2.0 did not keep the two utilities `apart`."""
    terms = {
        name: getattr(parameters, name) for name in (*AMOUNTS, *MANDATES, "utility", "screenable")
    }
    if apart and parameters.utility is not None:
        terms = {name: x for name, x in terms.items() if name != "utility"} | parameters.terms
    return {"model": model.mark} | {name: _described(term) for name, term in terms.items()}


def _described(term: Any) -> str:
    if callable(term):
        return getattr(term, "__name__", type(term).__name__)
    if isinstance(term, tuple | list | set | frozenset | np.ndarray):
        parts = list(map(_described, term))
        return f"({', '.join(sorted(parts) if isinstance(term, set | frozenset) else parts)})"
    return repr(float(term) if isinstance(plain(term), int | float) else plain(term))


def _examples(recent: Applicants, name: str) -> dict[str, Any] | None:
    """Record a callable on some rows, with only the columns that it needs, if that can be done."""
    term, withheld, library = (
        _by_row(recent.parameters)[name],
        recent.roles.withheld,
        recent.table.library,
    )
    everyone = read_amount(recent.table, term, name, withheld)
    ranked = np.argsort(everyone, kind="stable")
    sizes = np.unique(everyone, return_counts=True)[1]
    rare = np.flatnonzero(np.repeat(sizes <= _EXAMPLES // len(sizes), sizes))
    rows = ranked[np.union1d(rare, np.linspace(0, len(ranked) - 1, _EXAMPLES).astype(int))]
    frame = recent.table.frame.iloc[rows]
    if isinstance(amounts := _computed(frame, library, term, name, withheld), Exception):
        return None

    def serves(other: pd.DataFrame) -> bool:
        return _same(_computed(other, library, term, name, withheld), amounts)

    def blank(columns: list[Hashable]) -> list[Hashable]:
        """Blank as many as it does without: all at once, or else half by half."""
        nonlocal frame
        trial = frame.copy(deep=False)
        for column in columns:
            trial[column] = _BLANK
        if serves(trial):
            frame = trial
            return columns
        half = len(columns) // 2
        return blank(columns[:half]) + blank(columns[half:]) if half else []

    unneeded = set(blank(list(frame.columns)))
    if serves(unlabelled := frame.reset_index(drop=True)):
        frame = unlabelled
    try:
        examples = {
            "library": library,
            "index": encode(frame.index.tolist()),
            "columns": [
                encode([key, None, None] if key in unneeded else [key, _type_of(x), x.tolist()])
                for key, x in frame.items()
            ],
            "amounts": amounts.tolist(),
        }
        return None if _difference(examples, term, name, withheld) else examples
    except (ValueError, TypeError):  # cells or types that no file can hold
        return None


def _type_of(column: pd.Series) -> Any:
    kind = column.dtype
    return (
        [kind.categories.tolist(), kind.ordered]
        if isinstance(kind, pd.CategoricalDtype)
        else str(kind)
    )


def _column(dtype: Any, cells: list[Any] | None) -> Any:
    if cells is None:
        return _BLANK
    dtype = dtype if isinstance(dtype, str) else pd.CategoricalDtype(*dtype)
    return pd.Series(cells, dtype=object).astype(dtype).array


def _difference(
    examples: dict[str, Any], term: Any, name: str, withheld: Sequence[Hashable]
) -> str:
    """Say how a term differs from the recorded one, if it does."""
    index = pd.Index(decode(examples["index"]))
    columns = {key: _column(dtype, cells) for key, dtype, cells in map(decode, examples["columns"])}
    frame = pd.DataFrame(columns, index)
    recorded = np.array(examples["amounts"])
    found = _computed(frame, examples["library"], term, name, withheld)
    if isinstance(found, Exception):
        kept = [key for key, cells in columns.items() if cells is not _BLANK]
        return f"fails on the columns that the first one needed, {kept}, which are all that is kept"
    row = np.abs(found - recorded).argmax()
    return (
        "" if _same(found, recorded) else f"gives {found[row]:g} where that gave {recorded[row]:g}"
    )


def _computed(
    frame: pd.DataFrame, library: str, term: Any, name: str, withheld: Sequence[Hashable]
) -> Array | Exception:
    try:
        return read_amount(Table.made(frame, library), term, name, withheld)
    except Exception as error:
        return error


def _same(found: Array | Exception, recorded: Array) -> bool:
    return not isinstance(found, Exception) and np.allclose(found, recorded, GAP, 0)
