"""Fit a user's estimator into the two stages, before and after screening."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline

from .._labels import locate
from .._validation import Array
from ._links import Link
from ._models import Inputs, Model, weight_parameter


def check_estimator(estimator: Any, link: Link, y: Array) -> None:
    """Refuse an estimator that cannot learn this y."""
    if isinstance(estimator, type) or not (hasattr(estimator, "fit") and hasattr(estimator, "predict")):
        raise ValueError(
            f"estimator must be a scikit-learn classifier, regressor or pipeline, got {estimator!r}."
        )
    if Model(estimator).frozen or not is_classifier(estimator) or np.isin(y, (0, 1)).all():
        return
    if link is not Link.LOGIT or weight_parameter(estimator) is None:
        raise ValueError(f"y is continuous, so estimator must be a regressor, not {estimator!r}.")


def frozen_model(estimator: Any, frame: pd.DataFrame, before: Sequence[Hashable], group: Hashable) -> Model:
    """Find the columns that an already fitted estimator reads."""
    everything = list(frame.columns)
    if (names := getattr(estimator, "feature_names_in_", None)) is not None:
        for name in names:
            locate(name, everything, "The frozen estimator needs the column", "columns of X")
        return Model(estimator, "raw", columns=list(names))
    width = getattr(estimator, "n_features_in_", len(everything))
    for columns in (everything, list(before)):
        if len(columns) == width:
            return Model(estimator, "array", columns=columns)
    ungrouped = [[c for c in columns if c != group] for columns in (everything, before)]
    for columns in ungrouped:
        if len(columns) == width:
            return Model(estimator, "array", columns=columns)
    raise ValueError(
        f"The frozen estimator takes {width} columns, but X has {len(everything)}, of which "
        f"{len(before)} are known before screening. Fit it on a dataframe, so that it names them."
    )


def unfitted_model(
    estimator: Any,
    link: Link,
    inputs: Inputs,
    y: Array,
    visible: Sequence[Hashable],
    stand_ins: pd.DataFrame | None,
    seed: int,
) -> Model:
    """Choose what an estimator is fed: a pipeline the raw table if it can take it, others numbers."""
    parameters = estimator.get_params()
    unseeded = [k for k, v in parameters.items() if k.split("__")[-1] == "random_state" and v is None]
    estimator = clone(estimator).set_params(**dict.fromkeys(unseeded, seed))
    encoded = Model(estimator, "frame")
    if any(isinstance(value, ColumnTransformer) for value in parameters.values()):
        # It may name the screening columns, so before screening it gets constants in them.
        return Model(estimator, "raw", columns=list(inputs.raw.columns), stand_ins=stand_ins)
    raw = Model(estimator, "raw", columns=visible)
    # Only a trial shows whether a step needs the text, or chokes on it.
    numeric = all(inputs.raw[name].dtype.kind in "biuf" for name in visible)
    prefers_raw = isinstance(estimator, Pipeline) and not numeric
    choices = [raw, encoded] if prefers_raw else [encoded, raw]
    if stand_ins is not None:
        choices.append(Model(estimator, "raw", columns=list(inputs.raw.columns), stand_ins=stand_ins))
    errors = []
    for model in choices:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                model.fit(link, inputs, y, np.ones(len(y)))
        except (ValueError, TypeError, KeyError) as error:
            errors.append(error)
        else:
            return model
    raise errors[0]
