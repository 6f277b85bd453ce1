"""An allocator's parameters, copied and checked. Nothing else reads them off the allocator."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._model._families import FAMILIES
from .._model._model import Model
from .._phrases import listing
from .._problem._base import Constraint, check_constraints, names_groups
from .._problem._problem import check_budget
from .._solver import check_solver
from .._tables._roles import Roles
from .._validation import Seed, as_flag, as_number

AMOUNTS = ("screening_cost", "allocation_cost", "response_rate", "take_up_rate")
MANDATES = ("entitled", "barred")
# Those that may be lists, which their owner could change later.
_COLLECTIONS = (
    "utility",
    "group",
    "screenable",
    "screening_features",
    "ignore_features",
    "read_as",
    "constraints",
    "thresholds",
)


class ModelHolder(BaseEstimator):
    """An allocator, as the layers below it see one: parameters, and once it is fitted, a model."""

    _model: Model

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")


@dataclass(frozen=True)
class Parameters:
    """The fields are those of `ScreeningAllocator`, as they stood at one moment."""

    budget: float | None
    screening_cost: Any
    allocation_cost: Any
    utility: Any
    pos_label: Any
    net_of_screening: bool
    response_rate: Any
    take_up_rate: Any
    entitled: Any
    barred: Any
    group: Any
    screenable: Any
    screening_features: Any
    ignore_features: Any
    applicant_id: str | int | None
    cluster: str | int | None
    read_as: Any
    constraints: tuple[Constraint, ...]
    pool_size: float | None
    estimator: Any
    distribution: str
    cv: Any
    thresholds: Any
    solver: Any
    n_jobs: int | None
    verbose: int
    memory: Any
    random_state: Seed

    @classmethod
    def of(cls, allocator: ModelHolder) -> Parameters:
        """Check all that can be checked without a table."""
        given = {field.name: getattr(allocator, field.name) for field in fields(cls)}
        given |= {name: _copied(given[name], name) for name in _COLLECTIONS}
        given["budget"] = check_budget(given["budget"])
        given["constraints"] = check_constraints(given["constraints"])
        given["net_of_screening"] = as_flag(given["net_of_screening"], "net_of_screening")
        if given["pool_size"] is not None:
            given["pool_size"] = as_number(given["pool_size"], "pool_size", minimum=1)
        return cls(**given)

    def __post_init__(self) -> None:
        utility = self.utility
        is_pair = isinstance(utility, tuple | list | np.ndarray) and len(utility) == 2
        if utility is not None and not is_pair:
            raise ValueError(f"utility must be (if bad, if good) or None, got {utility!r}.")
        if self.distribution not in FAMILIES:
            raise ValueError(
                f"distribution must be one of {listing(FAMILIES)}, got {self.distribution!r}."
            )
        check_solver(self.solver)
        for name, term in self.terms.items():
            if not (isinstance(term, str) or callable(term)):
                described = f"{name} (a number, a column name or a callable of X)"
                as_number(term, described, minimum=0 if name in AMOUNTS else -np.inf)
        for name, term in self.mandates.items():
            if isinstance(term, bool) or not (isinstance(term, str | int) or callable(term)):
                raise ValueError(
                    f"{name} must be the name of a boolean column, or a callable of X; got a "
                    f"{type(term).__name__}. Put the flags in a column of X, and name that."
                )

    @property
    def mandates(self) -> dict[str, Any]:
        """Those of `entitled` and `barred` that are set."""
        return {name: term for name in MANDATES if (term := getattr(self, name)) is not None}

    @property
    def terms(self) -> dict[str, Any]:
        """The costs, the rates and any two utilities, as messages name them."""
        terms = {name: getattr(self, name) for name in AMOUNTS}
        if self.utility is not None:
            terms["utility if bad"], terms["utility if good"] = self.utility
        return terms

    @property
    def term_columns(self) -> list[Hashable]:
        """The columns that are among those terms."""
        return list(dict.fromkeys(x for x in self.terms.values() if isinstance(x, str)))

    @property
    def names_groups(self) -> bool:
        """Whether a constraint, or `screenable`, is on some groups and not on others."""
        return names_groups(self.constraints) or not isinstance(self.screenable, str | int | None)

    def takes_new_groups(self, roles: Roles) -> bool:
        """Tell whether nothing names the groups and no model sees them, so none is misspelled."""
        is_unseen = bool(roles.groups) and set(roles.groups) <= set(roles.hidden)
        return is_unseen and not self.names_groups

    @property
    def solver_options(self) -> dict[str, Any]:
        """Those that are passed on to `solve`."""
        return {x: getattr(self, x) for x in ("thresholds", "solver", "n_jobs", "verbose")}


def model_of(allocator: ModelHolder) -> Model:
    """Unwrap a fitted allocator."""
    check_is_fitted(allocator)
    return allocator._model


def _copied(value: Any, name: str) -> Any:
    """Copy the containers in a value, and share what they hold."""
    if isinstance(value, Iterator):
        raise ValueError(
            f"{name} holds a generator or another iterator, which would be empty after its first "
            "use. Pass a list."
        )
    if isinstance(value, Mapping):
        return {key: _copied(item, name) for key, item in value.items()}
    if isinstance(value, set | frozenset | np.ndarray | pd.Index | pd.Series):
        return copy.copy(value)
    if isinstance(value, Iterable) and not (isinstance(value, str | bytes) or callable(value)):
        items = [_copied(item, name) for item in value]
        return tuple(items) if isinstance(value, tuple) else items
    return value
