"""The models that are tried when the user names none."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._model._inputs import Inputs, LevelEffects
from ..._model._links import Link
from ..._model._stage_scorers import NO_SCORE, MeanOfY, StageScorer
from ..._validation import Array
from .._blending._crossfit import Learner
from .._effects import fit_effects
from .._pilot import Sample
from ._paths import Boosting, Forest, KernelPath, Lasso, LinearPath, Path, Ridge

# Columns are standardised, so a penalty is the number of rows that the prior is worth. An outcome
# tells at most a quarter of what a standardised value does, so its penalties are lower.
_RIDGE = {Link.LOGIT: (300, 60, 12, 2, 0.4), Link.IDENTITY: (3_000, 500, 80, 10, 0.1)}
_KERNEL = {Link.LOGIT: (1, 0.2, 0.04), Link.IDENTITY: (3, 0.5, 0.03)}
_LASSO = (2.8, 1.8, 1.1, 0.4)
# Beyond these, the columns that go with y the most are kept. Trees and kernels drown in noise.
_MOST_COLUMNS, _MOST_LASSO_COLUMNS = 60, 300
_REACH = 6  # rounds times the learning rate, after which trees add little
_FOREST_ROWS, _FOREST_LEAVES = (600, 3_000), 100  # for each tree
_FOREST_TREES = 80  # more change a blend too little to show
_LONGEST_STEP = 0.2  # a higher learning rate overshoots


@dataclass(frozen=True)
class PathModel:
    """A default model. Fractional outcomes are learned as scores, by least squares."""

    path: Path | None  # None once it was fitted to a constant
    n_steps: int
    effects: LevelEffects | None = None
    centre: float = 0.0
    frozen = False

    @property
    def linear(self) -> bool:
        """Whether it is linear in the columns."""
        return isinstance(self.path, LinearPath)

    def fit(self, link: Link, inputs: Inputs, sample: Sample) -> Self:
        """Return a fitted copy."""
        if self.path is None or sample.y.min() == sample.y.max():
            return replace(self, path=None)
        if not link.is_binary(sample.y):
            sample = replace(sample, y=link.score(sample.y, sample.mean(sample.y)))
            link = Link.IDENTITY
        effects, held_out = fit_effects(link, inputs.levels, sample)
        path = self.path
        if isinstance(path, Boosting):
            path = replace(path, n_categories=len(effects.telling))
        path = path.fit(link, self._matrix(inputs, effects, held_out), sample.y, sample.weight)
        mean = sample.mean(sample.y)
        return replace(self, path=path, effects=effects, centre=float(link.score(mean, mean)))

    def scores(self, link: Link, inputs: Inputs) -> Array:
        """Predict each step on the link's scale, relative to the training mean."""
        if self.path is None or self.effects is None:
            return np.zeros((len(inputs), self.n_steps))
        X = self._matrix(inputs, self.effects, self.effects(inputs.levels))
        return self.path.predict(X) - self.centre

    def _matrix(self, inputs: Inputs, effects: LevelEffects, of_rows: Array) -> Array:
        """Add the rows' effects. Trees also split telling levels, given the other columns."""
        inputs = inputs.with_columns(of_rows)
        if isinstance(self.path, Boosting):
            inputs = inputs.with_columns(effects.codes(inputs.levels))
        return inputs.matrix

    def ending_at(self, step: int) -> Self:
        """Return an unfitted copy that predicts this step alone."""
        return replace(self, path=self.path and self.path.ending_at(step), n_steps=1)

    def scorer(self, link: Link) -> StageScorer:
        """Return what its one step has learned."""
        if self.path is None:
            return NO_SCORE
        path, predicts = self.path, None
        if isinstance(path, Forest) and path.link is not Link.IDENTITY:
            predicts = MeanOfY(path.mean)
        return StageScorer(path.core(), self.effects, predicts, self.centre)


NOTHING: Any = PathModel(None, 1)


def for_outcomes(link: Link, y: Array, seed: int, *, after: bool) -> list[Learner]:
    """Return linear, sparse, smooth and tree models. There is more to find after screening."""
    rounds = (12, 25, 50, 100) if after else (6, 14, 30)
    lasso = PathModel(Lasso(_LASSO, _MOST_LASSO_COLUMNS), len(_LASSO))
    return [
        _ridge(link, y),
        lasso,
        _kernel(link, y, seed),
        _trees(y, rounds, _depth_for(len(y)) if after else 3, seed),
        # A forest is slow to score, and the first estimate is made for every applicant.
        *([_forest(y, seed)] if after else []),
    ]


def for_results(link: Link, y: Array, seed: int) -> list[Learner]:
    """Return the models of the second estimate, given the known columns."""
    return [_ridge(link, y), _kernel(link, y, seed), _trees(y, (10, 25), 3, seed)]


def for_spread(y: Array, seed: int) -> list[Learner]:
    """Return the models of the spread, which matters less than a mean, and is noisier."""
    return [_ridge(Link.LOG, y), _trees(y, (5, 15), 2, seed)]


def for_funding(seen: Array, seed: int) -> list[Learner]:
    """Return the models of who was funded: by a score, or by rules."""
    return [_ridge(Link.LOGIT, seen), _trees(seen, (30,), 3, seed)]


def _ridge(link: Link, y: Array) -> PathModel:
    penalties = _RIDGE[Link.LOGIT if link.is_binary(y) else Link.IDENTITY]
    return PathModel(Ridge(penalties), len(penalties))


def _kernel(link: Link, y: Array, seed: int) -> PathModel:
    penalties = _KERNEL[Link.LOGIT if link.is_binary(y) else Link.IDENTITY]
    return PathModel(KernelPath(Ridge(penalties), _MOST_COLUMNS, seed), len(penalties))


def _trees(y: Array, rounds: tuple[int, ...], depth: int, seed: int) -> PathModel:
    options = {
        "max_depth": depth,
        # Fewer rounds must take longer steps to get as far.
        "learning_rate": min(_REACH / rounds[-1], _LONGEST_STEP),
        # Leaves that grow with the pilot, and some columns for each split, smooth as a forest does.
        "min_samples_leaf": int(np.clip(np.sqrt(len(y)) / 4, 5, 200)),
        "max_features": 0.4,
        "l2_regularization": 1.0,
        "max_bins": 63,
        "random_state": seed,
    }
    return PathModel(Boosting(rounds, _MOST_COLUMNS, options), len(rounds))


def _depth_for(n_rows: int) -> int:
    """Return the depth at which an even tree's leaves hold a few dozen rows."""
    return int(np.clip(np.log2(n_rows / 32), 4, 7))


def _forest(y: Array, seed: int) -> PathModel:
    # Trees on a part of the rows are quicker and less alike. Large pilots are left to boosting.
    n_rows = int(np.clip(len(y) / 2, *_FOREST_ROWS))
    options = {
        "min_samples_leaf": max(min(n_rows, len(y)) // _FOREST_LEAVES, 3),
        "max_features": 0.2,
    }
    return PathModel(Forest(_FOREST_TREES, _MOST_COLUMNS, n_rows, options, seed), 1)
