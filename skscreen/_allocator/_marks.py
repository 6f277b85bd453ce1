"""Marks by which a saved rule knows the model and the terms that it was priced for."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._model._model import Model
from .._validation import plain
from ._parameters import Parameters

_TERMS = ("screening_cost", "allocation_cost", "response_rate", "utility", "screenable")


def marks_of(model: Model, parameters: Parameters) -> dict[str, str]:
    """Describe a fitted allocator."""
    return {"model": model.mark} | {name: _described(getattr(parameters, name)) for name in _TERMS}


def check_marks(saved: dict[str, str], model: Model, parameters: Parameters) -> None:
    """Refuse an allocator that would give other estimates or costs than the saved prices had."""
    for name, mark in marks_of(model, parameters).items():
        if saved.get(name) == mark:
            continue
        if name == "model":
            raise ValueError(
                "This rule was saved for a different fitted model, whose estimates its prices are "
                "in. Load the allocator that made it, or start a new rule for the money left."
            )
        raise ValueError(
            f"This rule was saved with {name}={saved.get(name)}, and the allocator has {mark}. Set "
            "it back, or start a new rule for the money that is left."
        )


def _described(term: Any) -> str:
    if callable(term):
        return getattr(term, "__name__", type(term).__name__)
    if isinstance(term, tuple | list | set | frozenset | np.ndarray):
        parts = list(map(_described, term))
        return f"({', '.join(sorted(parts) if isinstance(term, set | frozenset) else parts)})"
    return repr(float(term) if isinstance(plain(term), int | float) else plain(term))
