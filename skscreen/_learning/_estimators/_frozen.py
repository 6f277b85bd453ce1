"""Which columns a frozen score takes, and which of them move it."""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.compose import ColumnTransformer
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from ..._model._inputs import Inputs
from ..._model._links import Link
from ..._phrases import listing, not_among
from ..._tables._roles import Roles
from ..._tables._schema import Rows
from ._own_model import OwnModel

_MADE_UP_NAME = re.compile(r"(Column_)?\d+")  # what LightGBM and CatBoost call an array's columns
_UNMOVED = 1e-10  # of a score, which is then rounding


def columns_taken(estimator: Any, roles: Roles) -> tuple[list[Hashable], bool]:
    """Return the columns that a frozen estimator was fitted on, and whether as an array."""
    names = getattr(estimator, "feature_names_in_", getattr(estimator, "feature_names_", None))
    if names is not None and not all(
        _MADE_UP_NAME.fullmatch(x) and x not in roles.columns for x in names
    ):
        found = [_named_column(name, roles) for name in names]
        hidden = [name for name in found if name in roles.hidden]
        # A ColumnTransformer does without the columns that it drops, and names any that it needs.
        if hidden and not isinstance(_first_step(estimator), ColumnTransformer):
            raise ValueError(
                f"The frozen estimator takes {listing(hidden)}, which no model may see: see "
                "applicant_id and ignore_features. Fit it without, or let it be a feature."
            )
        return [name for name in found if name not in hidden], False

    width = getattr(estimator, "n_features_in_", None) or len(names or roles.features)
    if width == len(roles.features):
        return roles.features, True
    options = [roles.features, roles.known]
    options += [[name for name in option if name not in roles.groups] for option in options]
    fitting = list(dict.fromkeys(tuple(option) for option in options if len(option) == width))
    if len(fitting) == 1:
        return list(fitting[0]), True
    guesses = " or ".join(f"[{listing(option)}]" for option in fitting)
    raise ValueError(
        f"The frozen estimator takes {width} columns and has no names for them. "
        + (f"They could be {guesses}. " if fitting else f"X has {len(roles.features)} features. ")
        + "Say which they are, in its order: FrozenEstimator(make_pipeline(make_column_transformer("
        '("passthrough", columns)).fit(X), model)).'
    )


def _named_column(name: str, roles: Roles) -> Hashable:
    if name in roles.columns:
        return name
    # LightGBM writes a space as an underscore.
    alike = [column for column in roles.columns if str(column).replace(" ", "_") == name]
    if len(alike) != 1:
        subject = "The frozen estimator needs the column"
        raise ValueError(not_among(name, roles.columns, subject, "columns of X"))
    return alike[0]


def _first_step(estimator: Any) -> Any:
    while isinstance(estimator, FrozenEstimator | Pipeline):
        estimator = estimator[0] if isinstance(estimator, Pipeline) else estimator.estimator
    return estimator


def columns_read(
    model: OwnModel, link: Link, inputs: Inputs, columns: list[Hashable]
) -> list[Hashable]:
    """Find the columns that move the score: a pipeline may take one in and then drop it."""
    rows, read = inputs.rows, []
    inputs = replace(inputs, source=rows, positions=np.arange(len(rows)))
    score = model.scores(link, inputs)
    for name in columns:
        shuffled = rows.raw.copy()
        shuffled[name] = rows.raw[name].sample(frac=1, random_state=0).array
        moved = model.scores(link, replace(inputs, source=Rows(shuffled, rows.values)))
        if not np.allclose(moved, score, rtol=_UNMOVED, atol=_UNMOVED):
            read.append(name)
    return read
