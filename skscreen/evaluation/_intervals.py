"""Add the folds up, and find how far each figure could be off. See docs/method.md, "Evaluating"."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._validation import Array
from ._bootstrap import Placed, resample
from ._folds import Fold, Sums
from ._influence import Totals
from ._unseen_events import shifts_by_unseen_events

FIGURES: dict[str, Callable[[Totals[Array]], Array]] = {
    "earned": lambda x: x.earned,
    "no_screening": lambda x: x.no_screening,
    "gain": lambda x: x.earned - x.no_screening,
    "promised": lambda x: x.promised,
    "overpromise": lambda x: x.promised - x.earned,
    "fees": lambda x: x.fees,
}


class Tally:
    """The folds' figures, for the groups of them all and then for everyone."""

    def __init__(self, folds: list[Fold]) -> None:
        self.folds = folds
        every = [*(x.sums for x in folds), *(x.on_next for x in folds if x.on_next)]
        self.labels = list(dict.fromkeys(label for sums in every for label in sums.labels))
        self._number = {label: i for i, label in enumerate(self.labels)}

    def table(
        self, cluster: Array, confidence: float, size: int, rng: np.random.Generator, **options: Any
    ) -> pd.DataFrame:
        """Return each figure per applicant, with the ends of its interval from `size` resamples."""
        totals = Totals(*np.sum([self._widened(fold.sums) for fold in self.folds], axis=0))
        moved, columns = self._shifts(cluster, size, rng, options), {}
        for name, figure in FIGURES.items():
            low, high = np.quantile(figure(moved), [(1 - confidence) / 2, (1 + confidence) / 2], 0)
            for suffix, shift in (("", 0), ("_low", low), ("_high", high)):
                columns[name + suffix] = figure(totals) + shift
        return pd.DataFrame(columns) / sum(len(fold.rows) for fold in self.folds)

    def _shifts(
        self, cluster: Array, size: int, rng: np.random.Generator, options: dict[str, Any]
    ) -> Totals[Array]:
        """Draw how far each total could be off, as (size, n_groups + 1), for three reasons."""
        n_groups = len(self.labels)
        groups = [self._groups(x.sums.labels) for x in self.folds]
        # 1. Other held-out rows.
        placed = [
            [Placed(x, cluster[fold.rows], at) for x in fold.influences]
            for fold, at in zip(self.folds, groups, strict=True)
        ]
        by_total = list(zip(*placed, strict=True))
        moved = Totals(*resample(by_total, cluster.max() + 1, n_groups, size, rng, **options))
        # 2. Outcomes that these rows happen not to show.
        stakes = [(fold.stakes, at) for fold, at in zip(self.folds, groups, strict=True)]
        unseen = shifts_by_unseen_events(stakes, n_groups, size, rng)
        for total in (moved.earned, moved.no_screening):
            total += next(unseen)
        # 3. Other models.
        if len(changes := self._changes_of_model()):
            draws = rng.standard_normal((size, len(changes)), dtype=np.float32)
            for total, change in zip(moved, changes.swapaxes(0, 1), strict=True):
                total += draws @ change
        return moved

    def _changes_of_model(self) -> Array:
        """Return how each fold's totals change under the model of the fold before it.

        That model has learned from these rows, and looks better for it. It does so in every fold,
        so only the differences between the changes count.
        """
        pairs = zip(self.folds, [*self.folds[1:], self.folds[0]], strict=True)
        judged = [(fold.on_next, following) for fold, following in pairs if fold.on_next]
        if len(judged) < 2:
            return np.zeros(0)
        changes = np.array([self._widened(sums) - self._widened(x.sums) for sums, x in judged])
        sizes = np.array([len(x.rows) for _, x in judged])
        changes -= np.multiply.outer(sizes / sizes.sum(), changes.sum(axis=0))
        return (changes * np.sqrt(len(self.folds) / (len(judged) - 1))).astype(np.float32)

    def _groups(self, labels: list[Hashable]) -> Array:
        return np.array([self._number[label] for label in labels])

    def _widened(self, sums: Sums) -> Array:
        """Give one fold's sums a column for every group, and a last one for everyone."""
        wide = np.zeros((len(sums.by_group), len(self.labels) + 1))
        wide[:, self._groups(sums.labels)] = sums.by_group
        wide[:, -1] = sums.by_group.sum(axis=1)
        return wide
