"""The models that are tried when the user names none."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Lasso, LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline

from .._validation import Array
from ._inputs import Inputs
from ._links import Link
from ._models import Model


def logistic(alpha: float, **options: Any) -> LogisticRegression:
    """Make a logistic regression with a ridge penalty. Before scikit-learn 1.10, that is 1 / C."""
    penalty = {"alpha": alpha} if "alpha" in LogisticRegression().get_params() else {"C": 1 / alpha}
    return LogisticRegression(**{"max_iter": 1_000} | penalty | options)


def default_models(link: Link, inputs: Inputs, y: Array, seed: int) -> list[list[Model]]:
    """Return linear, kernel and forest candidates. The best of each kind goes into the blend."""
    n = len(y)
    if link is Link.LOGIT and np.isin(y, (0, 1)).all():
        ridge = [logistic(alpha) for alpha in (333, 33, 2)]
        smooth = [logistic(alpha) for alpha in (1, 0.1)]
    else:
        ridge = [Ridge(alpha) for alpha in (1_000, 100, 10, 0.1)]
        smooth = [Ridge(alpha) for alpha in (1, 0.03)]
    # Least squares finds the same few columns as a logistic lasso, and recalibration does the rest.
    noise = float(link.score(y, y.mean()).std()) / n**0.5
    lasso = [Lasso(alpha * noise, max_iter=5_000, tol=1e-3) for alpha in (2.8, 1.8, 1.1, 0.4)]
    leaf = int(np.clip(n**0.5 / 2, 4, 200))
    forest = partial(RandomForestRegressor, random_state=seed)
    if link is Link.LOG:  # a spread matters less than a mean, and is noisier
        return [
            [Model(x, on_link=True) for x in ridge],
            [Model(forest(30, min_samples_leaf=2 * leaf, max_features=0.5))],
        ]

    gamma = 0.5 / (inputs.matrix.var(axis=0).sum() + inputs.levels.shape[1] or 1)
    kernel = Nystroem(gamma=gamma, n_components=int(np.clip(n // 4, 1, 150)), random_state=seed)
    linear = (ridge, lasso, [make_pipeline(kernel, last) for last in smooth])
    return [
        *([Model(x, on_link=True) for x in kind] for kind in linear),
        # One forest is smooth, for noisy outcomes; the other has small leaves, for sharp structure.
        [Model(forest(150, min_samples_leaf=leaf, max_features=0.2))],
        [
            Model(
                ExtraTreesRegressor(
                    60, min_samples_leaf=leaf // 2, max_features=0.5, random_state=seed
                )
            )
        ],
    ]
