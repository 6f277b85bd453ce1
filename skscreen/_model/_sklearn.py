"""scikit-learn's linear models and splitters as plain data, which any of its releases can take."""

from __future__ import annotations

import inspect
from dataclasses import dataclass
from typing import Any

from sklearn import linear_model, model_selection

from .._phrases import listing
from .._warnings import warn


def is_linear_model(estimator: Any) -> bool:
    """Tell whether an estimator is one of scikit-learn's own linear models, and no subclass."""
    return type(estimator) is getattr(linear_model, type(estimator).__name__, None)


@dataclass(frozen=True)
class Recipe:
    """A class's public name, the arguments that are not its defaults, and what was fitted."""

    name: str
    arguments: dict[str, Any]
    fitted: dict[str, Any]

    @classmethod
    def of(cls, item: Any) -> Recipe | None:
        """Describe an object, or return None if it is neither of those kinds."""
        kind = type(item)
        if kind is not _class_named(kind.__name__):
            return None
        own = vars(item) | getattr(item, "cvargs", {})  # where a repeated splitter has n_splits
        defaults = {x.name: x.default for x in inspect.signature(kind).parameters.values()}
        if not defaults.keys() <= own.keys():
            return None
        return cls(
            kind.__name__,
            {name: own[name] for name, x in defaults.items() if repr(own[name]) != repr(x)},
            {name: x for name, x in own.items() if _is_fitted_attribute(name)},
        )

    def made(self) -> Any:
        """Make the object with the scikit-learn at hand. No estimate depends on it."""
        if (kind := _class_named(self.name)) is None:
            warn(
                f"This scikit-learn has no {self.name}. The model gives the same estimates, but "
                "set another with set_params before you fit again."
            )
            return self
        taken = inspect.signature(kind).parameters
        if lost := [name for name in self.arguments if name not in taken]:
            warn(
                f"This scikit-learn's {self.name} does not take {listing(lost)}. The model gives "
                "the same estimates, but a new fit would go without."
            )
        item = kind(**{name: x for name, x in self.arguments.items() if name in taken})
        vars(item).update((k, x) for k, x in self.fitted.items() if _is_fitted_attribute(k))
        return item


def _class_named(name: str) -> type | None:
    if name in linear_model.__all__:
        kind, method = getattr(linear_model, name), "fit"
    else:
        kind, method = vars(model_selection).get(name), "split"
    return kind if isinstance(kind, type) and hasattr(kind, method) else None


def _is_fitted_attribute(name: str) -> bool:
    return name.endswith("_") and not name.startswith("_")
