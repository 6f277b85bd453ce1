"""Which models each stage tries: the defaults, or the user's estimator in a form that it takes."""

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
from ._models import Inputs, Model, default_models, weight_parameter


class Candidates:
    """Which models each stage tries."""

    def __init__(
        self,
        estimator: Any,
        frame: pd.DataFrame,
        revealed: list[Hashable],
        group: Hashable,
        screened: Array,
        link: Link,
        y: Array,
        seed: int,
    ) -> None:
        self.estimator, self.link, self.seed = estimator, link, seed
        self.before = [column for column in frame.columns if column not in revealed]
        self.revealed, self.frozen, self.stand_ins = revealed, None, None
        if self.estimator is None:
            return
        _check_estimator(self.estimator, link, y)
        if Model(self.estimator).frozen:
            self.frozen = _frozen_model(self.estimator, frame, self.before, group)
        elif self.revealed:
            self.stand_ins = frame.iloc[screened][self.revealed].bfill().iloc[:1]

    def for_stage(self, inputs: Inputs, y: Array, *, after: bool) -> list[list[Model]]:
        """Return the kinds of model for the stage before screening, or for the one after."""
        if self.estimator is None:
            return default_models(self.link, inputs, y, self.seed)
        if self.frozen is None:
            visible = list(inputs.raw.columns) if after else self.before
            stand_ins = None if after else self.stand_ins
            return [
                [
                    _unfitted_model(
                        self.estimator, self.link, inputs, y, visible, stand_ins, self.seed
                    )
                ]
            ]
        # A frozen score serves the stage whose columns it reads, and the default does the other.
        if after == any(column in self.revealed for column in self.frozen.columns):
            return [[self.frozen]]
        return default_models(self.link, inputs, y, self.seed)


def _check_estimator(estimator: Any, link: Link, y: Array) -> None:
    """Refuse an estimator that cannot learn this y."""
    if isinstance(estimator, type) or not (
        hasattr(estimator, "fit") and hasattr(estimator, "predict")
    ):
        raise ValueError(
            "estimator must be a scikit-learn classifier, regressor or pipeline, got "
            f"{estimator!r}."
        )
    if Model(estimator).frozen or not is_classifier(estimator) or np.isin(y, (0, 1)).all():
        return
    if link is not Link.LOGIT or weight_parameter(estimator) is None:
        raise ValueError(f"y is continuous, so estimator must be a regressor, not {estimator!r}.")


def _frozen_model(
    estimator: Any, frame: pd.DataFrame, before: Sequence[Hashable], group: Hashable
) -> Model:
    """Find the columns that an already fitted estimator reads."""
    everything = list(frame.columns)
    if (names := getattr(estimator, "feature_names_in_", None)) is not None:
        for name in names:
            locate(name, everything, "The frozen estimator needs the column", "columns of X")
        return Model(estimator, "raw", columns=list(names))
    width = getattr(estimator, "n_features_in_", len(everything))
    options = [everything, list(before)]
    for columns in options + [[c for c in option if c != group] for option in options]:
        if len(columns) == width:
            return Model(estimator, "array", columns=columns)
    raise ValueError(
        f"The frozen estimator takes {width} columns, but X has {len(everything)}, of which "
        f"{len(before)} are known before screening. Fit it on a dataframe, so that it names them."
    )


def _unfitted_model(
    estimator: Any,
    link: Link,
    inputs: Inputs,
    y: Array,
    visible: Sequence[Hashable],
    stand_ins: pd.DataFrame | None,
    seed: int,
) -> Model:
    """Feed a pipeline the raw table if it can take that, and other estimators numbers."""
    parameters = estimator.get_params()
    unseeded = [
        k for k, v in parameters.items() if k.split("__")[-1] == "random_state" and v is None
    ]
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
        choices.append(
            Model(estimator, "raw", columns=list(inputs.raw.columns), stand_ins=stand_ins)
        )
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
