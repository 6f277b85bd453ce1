"""The pilot as the user gave it, and the rows that learning works on."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._tables._gaps import Weights
from .._tables._people import Split
from .._tables._roles import Roles
from .._tables._target import Target
from .._validation import Array


@dataclass(frozen=True)
class Pilot:
    """Everything that learning depends on, which makes it the key of the cache."""

    frame: pd.DataFrame
    roles: Roles
    read_as: dict[Hashable, Any]
    y: Array  # NaN where it was not seen
    target: Target
    classes: tuple[Any, Any] | None  # the labels for bad and good that an estimator may be given
    weights: Weights
    group: Array
    labels: list[Hashable]  # of the groups
    cluster: Array | None  # rows that share one stay in one fold
    estimator: Any
    family: str
    splits: int | list[Split]
    seed: int | None


@dataclass(frozen=True)
class Sample:
    """The rows that one stage learns from."""

    y: Array
    weight: Array
    group: Array
    cluster: Array
    fold: Array
    train: Array  # (n_folds, n): the rows that each fold may learn from

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Array | slice) -> Sample:
        return Sample(
            y=self.y[rows],
            weight=self.weight[rows],
            group=self.group[rows],
            cluster=self.cluster[rows],
            fold=self.fold[rows],
            train=self.train[:, rows],
        )

    def subset(self, rows: Array | slice) -> Sample:
        """Keep some rows. Weights then add up to the effective sample size."""
        part = self[rows]
        return replace(part, weight=part.weight * part.weight.sum() / (part.weight**2).sum())

    def mean(self, values: Array) -> float:
        """Return a weighted mean."""
        return float(np.average(values, weights=self.weight))
