"""Copy scikit-learn's fitted trees into plain arrays.

A booster does not show its trees, so this file reads its private attributes, and no other file
does. Each copy is held against the original's own predictions as it is made.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sklearn

from ..._model._trees import LEAF, N_CODES, Trees
from ..._validation import Array

_PROBES = 256  # rows that are made up from the thresholds, since those are where a copy would err
_SAME = 1e-9


def copy_of_booster(booster: Any, columns: Array) -> Trees:
    """Copy a `HistGradientBoosting` model that was fitted on some columns of the inputs."""
    try:
        trees = _joined(list(_boosted_trees(booster)), columns, booster._baseline_prediction.item())
    except (AttributeError, KeyError, IndexError, TypeError, ValueError) as error:
        raise _unreadable() from error
    return _checked(trees, columns, getattr(booster, "decision_function", booster.predict))


def copy_of_forest(forest: Sequence[Any], columns: Array) -> Trees:
    """Copy the mean of some regression trees, each given by its ``tree_``."""

    def nodes(tree: Any) -> dict[str, Array]:
        # A tree rounds its input to float32. The same rows pass halfway to the next such number.
        below = tree.threshold.astype(np.float32)
        below = np.where(below > tree.threshold, np.nextafter(below, np.float32(-np.inf)), below)
        return {
            "feature": tree.feature,
            "threshold": (below.astype(float) + np.nextafter(below, np.float32(np.inf))) / 2,
            "left": tree.children_left,
            "right": tree.children_right,
            "value": tree.value.ravel() / len(forest),
        }

    def predict(X: Array) -> Array:
        rows = np.ascontiguousarray(X, np.float32)
        return np.mean([tree.predict(rows).ravel() for tree in forest], axis=0)

    return _checked(_joined(list(map(nodes, forest)), columns, 0.0), columns, predict)


def _boosted_trees(booster: Any) -> Any:
    is_coded = booster.is_categorical_
    is_coded = np.zeros(booster.n_features_in_, dtype=bool) if is_coded is None else is_coded
    # It moves the categories to the front, and numbers the codes that it saw.
    order = np.argsort(~is_coded, kind="stable")
    seen = (
        booster._preprocessor.named_transformers_["encoder"].categories_ if is_coded.any() else []
    )
    for (tree,) in booster._predictors:
        nodes = tree.nodes
        is_leaf = nodes["is_leaf"].astype(bool)
        subsets = {}
        for i in np.flatnonzero(nodes["is_categorical"].astype(bool) & ~is_leaf):
            words = tree.raw_left_cat_bitsets[nodes["bitset_idx"][i]].astype("<u4")
            codes = seen[nodes["feature_idx"][i]].astype(int)
            subsets[i] = np.full(N_CODES, bool(nodes["missing_go_to_left"][i]))
            subsets[i][codes] = np.unpackbits(words.view(np.uint8), bitorder="little")[: len(codes)]
        yield {
            "feature": order[nodes["feature_idx"]],
            "threshold": nodes["num_threshold"],
            "left": np.where(is_leaf, LEAF, nodes["left"].astype(int)),
            "right": np.where(is_leaf, LEAF, nodes["right"].astype(int)),
            "value": nodes["value"],
            "subsets": subsets,
        }


def _joined(trees: list[dict[str, Any]], columns: Array, intercept: float) -> Trees:
    """Put trees end to end, and keep only the columns that they split."""
    sizes = [len(tree["left"]) for tree in trees]
    starts = np.cumsum(sizes) - sizes
    feature, threshold, left, right, value = (
        np.concatenate([tree[name] for tree in trees])
        for name in ("feature", "threshold", "left", "right", "value")
    )
    is_split, start = left != LEAF, np.repeat(starts, sizes)
    coded = {
        at + i: marks
        for at, tree in zip(starts, trees, strict=True)
        for i, marks in tree.get("subsets", {}).items()
    }
    subset, used = np.full(len(left), LEAF), np.unique(feature[is_split])
    subset[list(coded)] = np.arange(len(coded))
    return Trees(
        columns=columns[used],
        intercept=float(intercept),
        feature=np.where(is_split, used.searchsorted(feature), LEAF),
        threshold=np.where(is_split & (subset == LEAF), threshold, 0.0),
        subset=subset,
        left=np.where(is_split, left + start, LEAF),
        right=np.where(is_split, right + start, LEAF),
        value=np.where(is_split, 0.0, value),
        subsets=np.array(list(coded.values()), dtype=bool).reshape(-1, N_CODES),
    )


def _checked(trees: Trees, columns: Array, predict: Callable[[Array], Array]) -> Trees:
    rng, X = np.random.default_rng(0), np.zeros((_PROBES, len(columns)))
    places = columns.searchsorted(trees.columns)
    for j, place in enumerate(places):
        nodes = trees.feature == j
        if (trees.subset[nodes] != LEAF).any():
            X[:, place] = rng.integers(N_CODES, size=_PROBES)
        else:
            near = rng.choice(trees.threshold[nodes], _PROBES)
            X[:, place] = near + (1 + np.abs(near)) * rng.normal(0, _SAME**0.5, _PROBES)
    if not np.allclose(trees(X[:, places]), predict(X), _SAME, _SAME):
        raise _unreadable()
    return trees


def _unreadable() -> RuntimeError:
    return RuntimeError(
        f"skscreen cannot copy the trees of scikit-learn {sklearn.__version__}, which keeps them "
        "in a way that it does not know. Upgrade skscreen, or pass an estimator of your own."
    )
