"""Which form of the table a user's estimator gets. The manual's table of models is this file."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from enum import Enum
from typing import Any

import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import get_tags

# Settings with an entry for each column, which only make sense on the user's own columns.
_BY_RAW_COLUMN = (
    "feature_types",
    "feature_weights",
    "feature_contri",
    "text_features",
    "embedding_features",
    "ignored_features",
)
# scikit-learn's scores of these names take the label 1 for the positive one.
_SCORES_OF_ONE = ("f1", "precision", "recall", "jaccard", "average_precision", "neg_brier_score")


class Form(Enum):
    """The forms, as messages name them."""

    ENCODED = "the encoded columns"
    NUMERIC = "the raw numbers, with text and dates encoded"
    RAW = "the raw columns"


def settings(estimator: Any) -> Iterator[tuple[str, str, Any]]:
    """Yield the path, the name and the value of each parameter, however deep."""
    for path, value in estimator.get_params().items():
        yield path, path.rpartition("__")[2], value


def parts(estimator: Any) -> list[Any]:
    """List an estimator and all those inside it."""
    inner = (value for _, _, value in settings(estimator))
    return [estimator, *(x for x in inner if hasattr(x, "fit") and not isinstance(x, type))]


def library(estimator: Any) -> str:
    """Name the package that an estimator comes from."""
    return type(estimator).__module__.partition(".")[0]


def form_for(estimator: Any) -> Form:
    """Choose the form from what the estimator is made of. Nothing is fitted to find out."""
    pipelines = [part for part in parts(estimator) if isinstance(part, Pipeline)]
    by_raw_column = any(
        name in _BY_RAW_COLUMN and x is not None for _, name, x in settings(estimator)
    )
    if by_raw_column or names_columns(estimator) or any(map(_reads_tables, pipelines)):
        return Form.RAW
    return Form.NUMERIC if pipelines else Form.ENCODED


def names_columns(estimator: Any) -> bool:
    """Tell whether an estimator picks its columns itself."""
    return any(isinstance(part, ColumnTransformer) for part in parts(estimator))


def _steps(pipeline: Pipeline) -> Iterator[Any]:
    for _, step in pipeline.steps:
        if isinstance(step, Pipeline):
            yield from _steps(step)
        elif hasattr(step, "fit") or hasattr(step, "fit_resample"):
            yield step


def _reads_tables(pipeline: Pipeline) -> bool:
    """Tell whether a pipeline's first step is anything but one of scikit-learn's numeric ones."""
    for step in _steps(pipeline):
        if hasattr(step, "categorical_features") and hasattr(step, "fit_resample"):
            return True
        takes_anything = hasattr(step, "fit_resample") or (
            isinstance(step, SimpleImputer) and step.strategy in ("most_frequent", "constant")
        )
        if not takes_anything:  # then it is this step that decides
            if library(step) != "sklearn" or isinstance(step, FunctionTransformer):
                return hasattr(step, "transform") and not hasattr(step, "predict")
            tags = get_tags(step).input_tags
            return bool(tags.categorical or tags.string) and not hasattr(step, "predict")
    return False


def takes_gaps(estimator: Any) -> bool:
    """Tell whether NaN can pass through a pipeline, as far as an imputer or to its end."""
    if not isinstance(estimator, Pipeline):
        inner = [part for part in parts(estimator) if isinstance(part, Pipeline)]
        return bool(inner) and all(map(takes_gaps, inner))
    for step in _steps(estimator):
        if not (hasattr(step, "__sklearn_tags__") and get_tags(step).input_tags.allow_nan):
            return False
        if hasattr(step, "missing_values") and pd.isna(step.missing_values):
            return True
    return True


def labels_for(estimator: Any, classes: tuple[Any, Any] | None) -> tuple[Any, Any]:
    """Return the user's labels for bad and good, or 0 and 1 where the estimator needs those."""
    if classes is None or set(classes) == {0, 1}:
        return classes or (0, 1)
    for _, name, value in settings(estimator):
        if name in ("class_weight", "sampling_strategy") and isinstance(value, dict):
            return classes if set(value) <= set(classes) else (0, 1)
        if name == "scoring" and isinstance(value, str) and value in _SCORES_OF_ONE:
            return 0, 1
    return (0, 1) if "xgboost" in map(library, parts(estimator)) else classes


def passed_untouched(estimator: Any, form: Form, features: list[Hashable]) -> list[Hashable]:
    """List the columns whose raw numbers are sure to reach a model with no custom step between."""
    if form is not Form.RAW:
        return features if form is Form.NUMERIC else []
    steps = [part for part in parts(estimator) if not hasattr(part, "predict")]
    if any(library(step) != "sklearn" or isinstance(step, FunctionTransformer) for step in steps):
        return []
    named = {
        key
        for step in steps
        if isinstance(step, ColumnTransformer)
        for _, transformer, selection in step.transformers
        if isinstance(selection, list) and transformer != "drop" and not _encodes(transformer)
        for key in selection
    }
    return [name for name in features if name in named]


def _encodes(transformer: Any) -> bool:
    steps = [] if isinstance(transformer, str) else parts(transformer)
    return any(type(step).__name__.endswith(("Encoder", "Discretizer")) for step in steps)
