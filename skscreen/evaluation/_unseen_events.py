"""Allow for outcomes that the held-out rows happen not to show.

Resampling sees no risk where no funded applicant turned out bad. So, as in Jeffreys' interval, half
a row of each outcome is added: among those funded with and without screening, and by either alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._arrays import sum_by
from .._results import Trial
from .._validation import Array

_BOTH, _WITH_SCREENING, _WITHOUT = range(3)


@dataclass(frozen=True)
class Stakes:
    """Sums by group over those funded, as (3, n_groups): by both, with screening, and without."""

    funded: Array
    if_bad: Array  # what each would lose against its estimate, times how far it is funded
    if_good: Array  # and what it would gain

    @classmethod
    def of(cls, trial: Trial) -> Stakes:
        """Add up a trial's stakes. They are zero unless its outcomes are good or bad."""
        pool, n_groups = trial.statement.pool, len(trial.statement.groups)
        ours, blind = (
            x.estimated.allocations for x in (trial.with_screening, trial.without_screening)
        )
        both = np.minimum(ours, blind)
        funded = np.array([both, ours - both, blind - both]) * (np.asarray(trial.factor) > 0)
        estimate = pool.final_estimates(trial.revealed)
        ends = (
            (estimate, estimate)
            if pool.outcomes is None
            else (pool.outcomes.bad, pool.outcomes.good)
        )
        stakes = (funded**2 * trial.factor * (end - estimate) for end in ends)
        return cls(*(sum_by(pool.part, n_groups, *x) for x in (funded, *stakes)))


def shifts_by_unseen_events(
    folds: list[tuple[Stakes, Array]], n_groups: int, size: int, rng: np.random.Generator
) -> Iterator[Array]:
    """Draw how far they move what is earned with and without screening, as (size, n_groups + 1).

    Each fold comes with its groups' numbers. The last group is everyone, who get one half row.
    """
    funded, if_bad, if_good = sums = np.zeros((3, 3, n_groups + 1), dtype=np.float32)
    for stakes, groups in folds:
        sums[:, :, groups] += [stakes.funded, stakes.if_bad, stakes.if_good]
    sums[:, :, -1] = sums.sum(axis=2)
    one_row = np.array([if_bad, if_good]) / np.maximum(funded, np.finfo(np.float32).tiny)
    halves = rng.gamma(0.5, size=(size, *one_row.shape[:2])).astype(np.float32)
    for among in ([_BOTH, _WITH_SCREENING], [_BOTH, _WITHOUT]):
        yield np.tensordot(halves[:, :, among], one_row[:, among])
