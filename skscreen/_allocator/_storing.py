"""An allocator on its way into a model file or a pickle, and back."""

from __future__ import annotations

import os
import pickle
from collections.abc import Hashable
from dataclasses import fields
from typing import Any

import joblib

from .._applicants._parameters import Parameters
from .._model._content import VERSION
from .._model._file import for_a_pickle, from_a_pickle
from .._model._model import Model
from ._earlier_pickles import migrated


def storable(given: dict[str, Any], parameters: Parameters, model: Model) -> dict[str, Any]:
    """Return the `given` parameters with no code in them, or refuse one that is code."""
    for name, term in (parameters.terms | parameters.mandates).items():
        if callable(term):
            raise ValueError(
                f"{name} is a callable, and a model file holds no code. Compute it into a column "
                "of X and name that column, with set_params. If the pilot has that column too, "
                "list it in ignore_features unless the model should learn from it."
            )
    stored, roles = {x.name: given[x.name] for x in fields(Parameters)}, model.roles
    ignored = [name for name in roles.hidden if name not in (roles.applicant_id, roles.cluster)]
    for name, columns in (("screening_features", roles.withheld), ("ignore_features", ignored)):
        if callable(stored[name]):
            stored[name] = [_key(column, roles.columns) for column in columns]
    memory = stored["memory"]
    memory = memory.location if isinstance(memory, joblib.Memory) else memory
    return stored | {"memory": os.fspath(memory) if isinstance(memory, os.PathLike) else memory}


def _key(column: Hashable, columns: list[Hashable]) -> Hashable:
    return column if isinstance(column, str) else columns.index(column)


def pickled(attributes: dict[str, Any]) -> dict[str, Any]:
    """Put the file's content in the model's place, so that the pickle names none of its classes."""
    state = {name: x for name, x in attributes.items() if name not in ("_model", "_learned_from")}
    return state | (
        {"_content": for_a_pickle(attributes["_model"])} if "_model" in attributes else {}
    )


def unpickled(state: dict[str, Any]) -> dict[str, Any]:
    """Undo `pickled`, as any release did it."""
    state = {name: x for name, x in state.items() if name != "_skscreen_version"}
    if "_fitted" in state:
        state["_model"] = migrated(state.pop("_fitted"))
    elif (content := state.pop("_content", None)) is not None:
        if content["version"] > VERSION:
            raise pickle.UnpicklingError(
                f"This allocator's model has format version {content['version']}, and this "
                f"skscreen reads up to version {VERSION}. Upgrade skscreen to open it."
            )
        state["_model"] = from_a_pickle(content)
    return state
