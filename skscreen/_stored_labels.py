"""Labels and pandas indexes as JSON and plain arrays, so that no pickle is needed."""

from __future__ import annotations

import contextlib
import datetime
import decimal
import uuid
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ._validation import Array, plain


class _Codec(NamedTuple):
    kind: type
    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


# Subclasses come before their parents.
_TYPES = {
    "na": _Codec(type(pd.NA), lambda _: None, lambda _: pd.NA),
    "nat": _Codec(type(pd.NaT), lambda _: None, lambda _: pd.NaT),
    "tuple": _Codec(tuple, lambda x: list(map(encode, x)), lambda x: tuple(map(decode, x))),
    "list": _Codec(list, lambda x: list(map(encode, x)), lambda x: list(map(decode, x))),
    "mapping": _Codec(dict, lambda x: encode(list(x.items())), lambda x: dict(decode(x))),
    "timestamp": _Codec(datetime.datetime, lambda x: x.isoformat(), pd.Timestamp),
    "date": _Codec(datetime.date, lambda x: x.isoformat(), datetime.date.fromisoformat),
    "time": _Codec(datetime.time, lambda x: x.isoformat(), datetime.time.fromisoformat),
    "timedelta": _Codec(datetime.timedelta, lambda x: pd.Timedelta(x).isoformat(), pd.Timedelta),
    "period": _Codec(
        pd.Period,
        lambda x: [x.ordinal, x.freqstr],
        lambda x: pd.Period(ordinal=x[0], freq=x[1]),
    ),
    "interval": _Codec(
        pd.Interval,
        lambda x: encode((x.left, x.right, x.closed)),
        lambda x: pd.Interval(*decode(x)),
    ),
    "bytes": _Codec(bytes, bytes.hex, bytes.fromhex),
    "decimal": _Codec(decimal.Decimal, str, decimal.Decimal),
    "uuid": _Codec(uuid.UUID, str, uuid.UUID),
}


def encode(label: Any) -> Any:
    """Turn a label into JSON: itself, or ``{type: value}``."""
    label = plain(label)
    if label is None or isinstance(label, str | int | float):
        return label
    for tag, (kind, write, _) in _TYPES.items():
        if isinstance(label, kind):
            return {tag: write(label)}
    raise ValueError(
        f"The label {label!r} is a {type(label).__name__}, which cannot be saved without pickle. "
        "Use text or numbers for the groups and the index."
    )


def decode(stored: Any) -> Any:
    """Undo `encode`."""
    if not isinstance(stored, dict):
        return stored
    ((tag, value),) = stored.items()
    return _TYPES[tag].read(value)


class Labels:
    """Labels that a fitted model keeps. skops can store these, though it refuses pandas' own."""

    def __init__(self, labels: Iterable[Any]) -> None:
        self.values = list(map(plain, labels))

    def __getstate__(self) -> dict[str, list[Any]]:
        def stored(label: Any) -> Any:
            if type(label).__module__.startswith("pandas") or isinstance(label, tuple):
                with contextlib.suppress(ValueError):
                    return encode(label)
            return [label]

        return {"stored": list(map(stored, self.values))}

    def __setstate__(self, state: dict[str, list[Any]]) -> None:
        self.values = [x[0] if isinstance(x, list) else decode(x) for x in state["stored"]]


def encode_index(index: pd.Index, key: str, arrays: dict[str, Array]) -> dict[str, Any]:
    """Describe an index in JSON. Numbers and dates go into `arrays`, under `key`."""
    if isinstance(index, pd.MultiIndex):
        levels = map(index.get_level_values, range(index.nlevels))
        return {"levels": [encode_index(x, f"{key}_{i}", arrays) for i, x in enumerate(levels)]}
    stored = {"name": encode(index.name)}
    if getattr(index, "tz", None) is not None:
        # The instants always survive. The zone does if it has a name that pandas reads back.
        try:
            pd.api.types.pandas_dtype(str(index.dtype))
        except TypeError:
            index = index.tz_convert("UTC")
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) and index.freq is not None:
        with contextlib.suppress(ValueError):  # a custom calendar has no name either
            stored["freq"] = type(index)(index, freq=index.freqstr).freqstr
    if isinstance(index, pd.RangeIndex):
        return stored | {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.CategoricalIndex):
        arrays[key] = index.codes
        categories = encode_index(index.categories, f"{key}_categories", arrays)
        return stored | {"array": key, "categories": categories, "ordered": bool(index.ordered)}
    if isinstance(index.dtype, np.dtype) and index.dtype.kind in "biufMm":
        arrays[key] = index.to_numpy()
        return stored | {"array": key}
    return stored | {"values": list(map(encode, index.tolist())), "dtype": str(index.dtype)}


def decode_index(stored: dict[str, Any], arrays: Any) -> pd.Index:
    """Undo `encode_index`."""
    if "levels" in stored:
        return pd.MultiIndex.from_arrays([decode_index(x, arrays) for x in stored["levels"]])
    if "range" in stored:
        index = pd.RangeIndex(*stored["range"])
    elif "categories" in stored:
        kind = pd.CategoricalDtype(decode_index(stored["categories"], arrays), stored["ordered"])
        index = pd.CategoricalIndex(pd.Categorical.from_codes(arrays[stored["array"]], dtype=kind))
    elif "array" in stored:
        index = pd.Index(arrays[stored["array"]])
    else:
        values = list(map(decode, stored["values"]))
        index = pd.Index(values, dtype=stored["dtype"], tupleize_cols=False)
    if "freq" in stored:
        index = type(index)(index, freq=stored["freq"])
    index.name = decode(stored["name"])
    return index
