"""Which models each stage tries: the defaults, or the user's estimator in a form that it takes."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline

from .._labels import listing, locate
from .._tables._encoding import is_filled
from .._validation import Array
from ._links import Link
from ._model import has_result
from ._models import Inputs, Model, default_models, weight_parameter

if TYPE_CHECKING:
    from ._learn import Pilot


class Candidates:
    """Which models each stage tries."""

    def __init__(
        self,
        pilot: Pilot,
        screened: pd.DataFrame,
        link: Link,
        units: tuple[float, float],
        seed: int,
    ) -> None:
        self.estimator, self.link, self.seed = pilot.estimator, link, seed
        self.group, self.revealed = pilot.group_column, pilot.revealed
        self.before = [column for column in screened.columns if column not in pilot.revealed]
        columns = [screened[name] for name in self.revealed]
        firsts = [column.iloc[[is_filled(column).argmax()]].set_axis([0]) for column in columns]
        self.stand_ins = pd.concat(firsts, axis=1) if firsts else None
        # A user's regressor may need y as it came, say positive.
        self.units = units if link is Link.IDENTITY else (0.0, 1.0)

    def for_stage(self, inputs: Inputs, y: Array, *, after: bool) -> list[list[Model]]:
        """Return the kinds of model for the stage before screening, or for the one after."""
        if self.estimator is None:
            return default_models(self.link, inputs, y, self.seed)
        _check_estimator(self.estimator, self.link, y)
        if not Model(self.estimator).frozen:
            return [[self._unfitted(inputs, y, after)]]

        # A frozen score serves the stage whose columns it reads, and the default does the other.
        frozen = _frozen_model(self.estimator, inputs.raw, self.before, self.group)
        blinded = replace(frozen, stand_ins=self.stand_ins)
        read = self._columns_read(frozen, inputs, y)
        if after != any(column in self.revealed for column in read):
            return default_models(self.link, inputs, y, self.seed)
        if after or set(self.before) - {self.group} <= set(read):
            return [[frozen if after else blinded]]
        # Screening would get the credit for any known column that the score leaves out.
        return [[blinded], *default_models(self.link, inputs, y, self.seed)]

    def _columns_read(self, frozen: Model, inputs: Inputs, y: Array) -> list[Hashable]:
        """Find the columns that move the score: a pipeline may take one in and then drop it."""
        rows = (
            np.flatnonzero(has_result(inputs.raw, self.revealed))
            if self.revealed
            else np.arange(len(y))
        )
        sample = inputs[rows[:: 1 + len(rows) // 500]]
        model = frozen.fit(self.link, sample, y, np.ones(len(y)))
        score, read = model.score(self.link, sample), []
        for column in frozen.columns:
            shuffled = sample.raw.copy()
            shuffled[column] = sample.raw[column].sample(frac=1, random_state=0).array
            moved = model.score(self.link, replace(sample, raw=shuffled))
            if not np.allclose(moved, score, rtol=1e-10, atol=1e-12):
                read.append(column)
        return read

    def _unfitted(self, inputs: Inputs, y: Array, after: bool) -> Model:
        """Feed a pipeline the raw table if it can take that, and other estimators numbers."""
        parameters, everything = self.estimator.get_params(), list(inputs.raw.columns)
        seeds = [
            k for k, v in parameters.items() if k.split("__")[-1] == "random_state" and v is None
        ]
        model = Model(
            clone(self.estimator).set_params(**dict.fromkeys(seeds, self.seed)), units=self.units
        )
        visible = everything if after else self.before
        encoded, raw = replace(model, takes="frame"), replace(model, takes="raw", columns=visible)
        # It may name the screening columns, so before screening it can get constants in them.
        whole = replace(raw, columns=everything, stand_ins=None if after else self.stand_ins)
        if any(isinstance(value, ColumnTransformer) for value in parameters.values()):
            return whole
        numeric = all(inputs.raw[name].dtype.kind in "biuf" for name in visible)
        prefers_raw = isinstance(self.estimator, Pipeline) and not numeric
        # Only a trial shows whether a step needs the text, or chokes on it.
        failures: dict[str, Exception] = {}
        for choice in (raw, encoded, whole) if prefers_raw else (encoded, raw, whole):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    choice.fit(self.link, inputs, y, np.ones(len(y)))
            except (ValueError, TypeError, KeyError) as error:
                failures.setdefault("encoded" if choice is encoded else "raw", error)
            else:
                return choice
        reasons = " ".join(f"On the {form} columns: {error}" for form, error in failures.items())
        raise ValueError(
            f"The estimator cannot be fitted on the columns known {'after' if after else 'before'} "
            f"screening ({listing(visible)}). {reasons}"
        ) from failures["encoded"]


def _check_estimator(estimator: Any, link: Link, y: Array) -> None:
    """Refuse an estimator that cannot learn this y."""
    if isinstance(estimator, type) or not (
        hasattr(estimator, "fit") and hasattr(estimator, "predict")
    ):
        raise ValueError(
            "estimator must be a scikit-learn classifier, regressor or pipeline, got "
            f"{estimator!r}."
        )
    if len(getattr(estimator, "classes_", ())) > 2 and Model(estimator).frozen:
        raise ValueError(
            "The frozen classifier must have two classes: a bad outcome and a good one."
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
