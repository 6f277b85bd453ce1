"""A model as JSON and named arrays, and back. docs/format.md describes the result.

The names in `_KINDS`, and those of their fields, are the format. A class may move or be renamed. A
new field needs a default, and any other change needs a new `VERSION` and a migration.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from .._archive import ImpossibleError
from .._problem import PilotRecord
from .._problem._base import Constraint, from_stored_form, stored_form
from .._stored_labels import Labels, decode, encode
from .._tables._choices import Choices
from .._tables._columns import Category, Numbers
from .._tables._dates import DateStyle
from .._tables._drift import Profile, Slots
from .._tables._encoding import CategoryEncoding, ChoicesEncoding, Encoder, NumberEncoding
from .._tables._numerals import AmountStyle
from .._tables._outliers import Extent, Tail
from .._tables._roles import Roles
from .._tables._schema import Schema
from .._tables._target import Target
from .._tables._types import RawType
from .._validation import Array, plain
from ._families import Family, Shapes
from ._feeds import EncodedFeed, RawFeed, Slot
from ._grouping import Grouping, Membership
from ._inputs import LevelEffects
from ._links import Link, Scale
from ._model import HeldOut, Model
from ._sklearn import Recipe
from ._stage_scorers import Kernel, Linear, MeanOfY, Opaque, StageScorer
from ._stages import After, Bend, Calibration, EarlierScore, Refinement, Spread, Stage
from ._trees import Trees
from ._typical import Mixture, Typical

VERSION = 1

_KINDS: dict[str, Any] = {
    "model": Model,
    "schema": Schema,
    "roles": Roles,
    "numbers": Numbers,
    "date style": DateStyle,
    "amount style": AmountStyle,
    "category": Category,
    "choices": Choices,
    "raw type": RawType,
    "target": Target,
    "scale": Scale,
    "grouping": Grouping,
    "encoder": Encoder,
    "number encoding": NumberEncoding,
    "category encoding": CategoryEncoding,
    "choices encoding": ChoicesEncoding,
    "stage": Stage,
    "calibration": Calibration,
    "bend": Bend,
    "scorer": StageScorer,
    "earlier score": EarlierScore,
    "level effects": LevelEffects,
    "mean of y": MeanOfY,
    "linear": Linear,
    "kernel": Kernel,
    "trees": Trees,
    "opaque": Opaque,
    "raw feed": RawFeed,
    "encoded feed": EncodedFeed,
    "slot": Slot,
    "after": After,
    "refinement": Refinement,
    "spread": Spread,
    "family": Family,
    "shapes": Shapes,
    "held out": HeldOut,
    "membership": Membership,
    "record": PilotRecord,
    "typical": Typical,
    "mixture": Mixture,
    "profile": Profile,
    "slots": Slots,
    "extent": Extent,
    "tail": Tail,
    "scikit-learn": Recipe,
}
_KIND_OF = {kind: name for name, kind in _KINDS.items()}
_SHARED = (Schema, Numbers, Category, Choices, RawType)  # written once, and then pointed to
_BIT_GENERATORS = ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")


@dataclass
class Writer:
    """Turns objects into JSON. It collects their arrays, and whatever is no plain data."""

    with_recipes: bool  # whether scikit-learn's linear models and splitters become plain data
    arrays: dict[str, Array] = field(default_factory=dict)
    foreign: list[Any] = field(default_factory=list)
    written: dict[int, str] = field(default_factory=dict)

    def __call__(self, item: Any, path: str) -> Any:
        """Write an object that is to lie at this path of the header."""
        item = plain(item)
        if isinstance(item, float) and not math.isfinite(item):
            return {"float": repr(item)}
        if item is None or type(item) in (bool, int, float, str):
            return item
        if type(item) in _KIND_OF:
            return self._record(item, path)
        if isinstance(item, list | range | pd.Index | pd.Series):
            return self._each(item, path)
        if isinstance(item, np.ndarray) and item.dtype.kind in "biuf":
            self.arrays[path] = item
            return {"array": path}
        if isinstance(item, Link):
            return {"link": item.name.lower()}
        if isinstance(item, Constraint):
            return self._label(item, "constraint", stored_form)
        if (parts := _parts_of(item)) is not None:
            tag, values = parts
            return {tag: self._each(values, f"{path}/{tag}")}
        if self.with_recipes and (recipe := Recipe.of(item)) is not None:
            fitted = {name: x for name, x in recipe.fitted.items() if _is_plain(x)}
            return self._record(replace(recipe, fitted=fitted), path)
        return self._label(item, "label", encode)

    def _each(self, items: Any, path: str) -> list[Any]:
        return [self(item, f"{path}/{i}") for i, item in enumerate(items)]

    def _record(self, item: Any, path: str) -> dict[str, Any]:
        if isinstance(item, _SHARED) and self.written.setdefault(id(item), path) != path:
            return {"see": self.written[id(item)]}
        stored: dict[str, Any] = {"kind": _KIND_OF[type(item)]}
        for name in (x.name for x in fields(item)):
            value, must_work = getattr(item, name), isinstance(item, Opaque) and name == "estimator"
            stored[name] = self._foreign(value) if must_work else self(value, f"{path}/{name}")
        return stored

    def _label(self, item: Any, tag: str, write: Any) -> dict[str, Any]:
        try:
            stored = write(item)
        except ValueError:
            return self._foreign(item)
        return self._foreign(item) if stored is item else {tag: stored}  # a subclass, as an Enum

    def _foreign(self, item: Any) -> dict[str, int]:
        known = (i for i, other in enumerate(self.foreign) if other is item)
        if (number := next(known, len(self.foreign))) == len(self.foreign):
            self.foreign.append(item)
        return {"foreign": number}


def _parts_of(item: Any) -> tuple[str, Any] | None:
    """Name a container, and list what it holds."""
    if isinstance(item, Labels):
        return "labels", item.values
    if isinstance(item, dict):
        return "mapping", map(list, item.items())
    if type(item) in (tuple, set, frozenset):
        return type(item).__name__, item
    if isinstance(item, np.ndarray) and item.ndim == 1:
        return "objects", item
    if isinstance(item, slice):
        return "slice", (item.start, item.stop, item.step)
    if isinstance(item, np.random.RandomState):
        return "random state", [item.get_state(legacy=False)]
    if isinstance(item, np.random.Generator):
        return "generator", [item.bit_generator.state]
    return None


def _is_plain(item: Any) -> bool:
    writer = Writer(with_recipes=True)
    writer(item, "")
    return not writer.foreign


@dataclass
class Reader:
    """Undoes a `Writer`. It makes nothing but plain data and the kinds that are listed here."""

    arrays: Any
    foreign: Sequence[Any]
    shared: dict[str, Any] = field(default_factory=dict)

    def __call__(self, stored: Any, path: str) -> Any:
        """Read what lies at this path of the header."""
        if isinstance(stored, list):
            return [self(item, f"{path}/{i}") for i, item in enumerate(stored)]
        if not isinstance(stored, dict):
            return stored
        if "kind" in stored:
            return self._record(stored, path)
        ((tag, value),) = stored.items()
        match tag:
            case "array":
                return self._array(path)
            case "see":
                return self.shared[value]
            case "foreign":
                return self.foreign[value]
            case "float":
                return float(value)
            case "link":
                return Link[value.upper()]
            case "constraint":
                return from_stored_form(value)
            case "label":
                return decode(value)
        return _container(tag, self(value, f"{path}/{tag}"))

    def _array(self, path: str) -> Array:
        if (array := self.arrays[path]).dtype.kind not in "biuf":
            raise ImpossibleError(f"{path} holds no numbers")
        return array

    def _record(self, stored: dict[str, Any], path: str) -> Any:
        if stored["kind"] not in _KINDS:
            raise ImpossibleError(
                f"it has a {stored['kind']!r}, which this skscreen lacks. A newer one may read it"
            )
        given = {name: self(x, f"{path}/{name}") for name, x in stored.items() if name != "kind"}
        item = _KINDS[stored["kind"]](**given)
        if isinstance(item, _SHARED):
            self.shared[path] = item
        return item.made() if isinstance(item, Recipe) else item


def _container(tag: str, values: list[Any]) -> Any:
    match tag:
        case "objects":
            return np.fromiter(values, dtype=object)
        case "slice":
            return slice(*values)
        case "random state" | "generator":
            (state,) = values
            bits = {x: getattr(np.random, x) for x in _BIT_GENERATORS}[state["bit_generator"]]()
            source: Any = (np.random.Generator if tag == "generator" else np.random.RandomState)(
                bits
            )
            if tag == "generator":
                bits.state = state
            else:
                source.set_state(state)
            return source
    makers: dict[str, Any] = {"labels": Labels, "mapping": dict, "tuple": tuple}
    makers |= {"set": set, "frozenset": frozenset}
    return makers[tag](values)
