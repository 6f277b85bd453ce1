"""Add the folds up, and find how far each figure could be off. See docs/method.md, "Evaluating"."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._results._errors import errors
from .._validation import Array
from ._bootstrap import PlacedInfluence, resample
from ._holding_out import Fold, Sums
from ._unseen_events import shifts_by_unseen_events


def _figures(totals: dict[str, Array]) -> Iterator[tuple[str, Array]]:
    """Make the figures from totals per applicant."""
    earned = totals["earned"]
    yield from ((x, totals[x]) for x in ("earned", "no_screening"))
    yield "gain", earned - totals["no_screening"]
    yield "promised", totals["promised"]
    yield "overpromise", totals["promised"] - earned
    yield from ((x, totals[x]) for x in ("fees", "spent"))
    if "good" in totals:
        yield from errors(totals["funded"], totals["bad_funded"], totals["good"]).items()
    if "current" in totals:
        yield from ((x, totals[x]) for x in ("current", "current_spent"))
        yield "over_current", earned - totals["current"]
        yield from ((x, np.maximum(totals[x], 0)) for x in ("swapped_in", "swapped_out"))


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
        n, names = sum(len(fold.rows) for fold in self.folds), list(self.folds[0].influences)
        totals = np.sum([self._widened(fold.sums) for fold in self.folds], axis=0) / n
        moved, columns = self._shifts(cluster, size, rng, options), dict[str, Array]()
        for total, shifts in zip(totals, moved.values(), strict=True):
            shifts /= n
            shifts += total
        ends = [(1 - confidence) / 2, (1 + confidence) / 2]
        found = _figures(dict(zip(names, totals, strict=True)))
        for (name, figure), (_, drawn) in zip(found, _figures(moved), strict=True):
            # A resample in which a share is of nobody tells nothing of it.
            low, high = np.quantile(
                np.where(np.isnan(drawn), figure, drawn), ends, axis=0, overwrite_input=True
            )
            columns |= {name: figure, f"{name}_low": low, f"{name}_high": high}
        return pd.DataFrame(columns, dtype=float)

    def _shifts(
        self, cluster: Array, size: int, rng: np.random.Generator, options: dict[str, Any]
    ) -> dict[str, Array]:
        """Draw how far each total could be off, as (size, n_groups + 1), for three reasons."""
        n_groups = len(self.labels)
        groups = [self._groups(x.sums.labels) for x in self.folds]
        # 1. Other held-out rows.
        placed = [
            [PlacedInfluence(x, cluster[fold.rows], at) for x in fold.influences.values()]
            for fold, at in zip(self.folds, groups, strict=True)
        ]
        by_total = list(zip(*placed, strict=True))
        drawn = resample(by_total, cluster.max() + 1, n_groups, size, rng, **options)
        moved = dict(zip(self.folds[0].influences, drawn, strict=True))
        # 2. Outcomes that these rows happen not to show.
        stakes = [(fold.stakes, at) for fold, at in zip(self.folds, groups, strict=True)]
        unseen = shifts_by_unseen_events(stakes, n_groups, size, rng)
        for total in (moved["earned"], moved["no_screening"]):
            total += next(unseen)
        # 3. Other models.
        if len(changes := self._changes_of_model()):
            draws = rng.standard_normal((size, len(changes)), dtype=np.float32)
            for total, change in zip(moved.values(), changes.swapaxes(0, 1), strict=True):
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
