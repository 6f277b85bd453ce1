"""Settings of a user's estimator that name columns, restated for the encoded ones."""

from __future__ import annotations

import json
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from sklearn.compose import ColumnTransformer

from ..._labels import locate
from ..._model._feeds import Slot
from ..._phrases import listing
from ..._tables._roles import Roles
from ._forms import library, parts, settings

_MONOTONE = ("monotonic_cst", "monotone_constraints", "monotone_constraint")
_CATEGORICAL = ("categorical_features", "categorical_feature", "cat_features")
_INTERACTION = ("interaction_cst", "interaction_constraints")


def declared_categories(estimator: Any, roles: Roles) -> dict[Hashable, int]:
    """Return the columns that the estimator encodes itself, with the most levels that it takes."""
    declared: dict[Hashable, int] = {}
    for path, name, value in settings(estimator):
        if name in _CATEGORICAL and value is not None and not isinstance(value, str):
            bins = estimator.get_params().get(path.removesuffix(name) + "max_bins")
            columns = _selected(value, roles, name)
            declared |= dict.fromkeys(columns, bins - 1 if bins else np.iinfo(np.int32).max)
    return declared


def restated(estimator: Any, roles: Roles, slots: list[Slot]) -> dict[str, Any]:
    """Return the parameters that must change for the estimator to mean the same on `slots`."""

    def positions(columns: list[Hashable]) -> list[int]:
        return [at for at, slot in enumerate(slots) if slot.column in columns]

    changes: dict[str, Any] = {}
    is_xgboost = "xgboost" in map(library, parts(estimator))
    for path, name, value in settings(estimator):
        if value is None:
            continue
        if name in _MONOTONE:
            signs = _signs(value, roles, name)
            _check_ordered(signs, slots, name)
            each = [signs.get(slot.column, 0) * slot.is_value for slot in slots]
            changes[path] = tuple(each) if is_xgboost else each
        elif name in _CATEGORICAL and not isinstance(value, str):
            changes[path] = positions(_selected(value, roles, name)) or None
        elif name in _INTERACTION and (is_xgboost or not isinstance(value, str)):
            sets = json.loads(value) if isinstance(value, str) else value
            found = [at for own in sets if (at := positions(_selected(own, roles, name)))]
            changes[path] = json.dumps(found) if is_xgboost else found or None
    return changes


def check_positions(estimator: Any, roles: Roles) -> None:
    """Refuse a ColumnTransformer whose positions could count the hidden columns or not."""
    outermost = next((x for x in parts(estimator) if isinstance(x, ColumnTransformer)), None)
    for _, _, selection in outermost.transformers if outermost else ():
        keys = np.ravel(selection).tolist() if not callable(selection) else []
        for key in keys:
            if isinstance(key, int) and not isinstance(key, bool):
                _column(key, roles, "The ColumnTransformer")


def _column(key: Any, roles: Roles, setting: str) -> Hashable:
    if isinstance(key, str):
        return roles.columns[locate(key, roles.columns, f"{setting} names the column", "columns")]
    if not -len(roles.features) <= key < len(roles.features):
        raise ValueError(
            f"{setting} names column {key}, but the estimator gets {len(roles.features)} columns: "
            f"{listing(roles.features)}."
        )
    if roles.features[key] != roles.columns[key]:
        raise ValueError(
            f"{setting} names column {key}, which is {roles.columns[key]!r} in X but "
            f"{roles.features[key]!r} among the columns that the estimator gets. Give the column's "
            f"name, or move {listing(roles.hidden)} to the end of X."
        )
    return roles.features[key]


def _selected(selection: Any, roles: Roles, setting: str) -> list[Hashable]:
    keys = list(selection)
    if keys and all(isinstance(key, bool | np.bool_) for key in keys):
        return [name for name, chosen in _by_column(keys, roles, setting).items() if chosen]
    return [_column(key, roles, setting) for key in keys]


def _by_column(entries: list[Any], roles: Roles, setting: str) -> dict[Hashable, Any]:
    for columns in (roles.features, roles.columns):
        if len(entries) == len(columns):
            return dict(zip(columns, entries, strict=True))
    raise ValueError(
        f"{setting} has {len(entries)} entries, but the estimator is for {len(roles.features)} "
        f"columns: {listing(roles.features)}. Give an entry for each, in that order."
    )


def _signs(value: Any, roles: Roles, setting: str) -> dict[Hashable, int]:
    """Read monotone constraints in any booster's notation."""
    if isinstance(value, str) and ":" in value:
        pairs = (item.strip().rpartition(":") for item in value.split(","))
        value = {int(key) if key.isdecimal() else key: sign for key, _, sign in pairs}
    elif isinstance(value, str):
        value = re.findall(r"-?\d+", value)
    if isinstance(value, Mapping):
        return {_column(key, roles, setting): int(sign) for key, sign in value.items()}
    return {name: int(sign) for name, sign in _by_column(list(value), roles, setting).items()}


def _check_ordered(signs: dict[Hashable, int], slots: list[Slot], setting: str) -> None:
    unordered = {slot.column for slot in slots} - {slot.column for slot in slots if slot.is_value}
    if wrong := [name for name, sign in signs.items() if sign and name in unordered]:
        raise ValueError(
            f"{setting} makes the estimator monotone in {listing(wrong)}, but a category has no "
            "order. Give that column as numbers, or drop its constraint."
        )
