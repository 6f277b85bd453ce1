"""The paired bootstrap of held-out rows, in memory that does not grow as rows times groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import chunks
from .._parallel import run_jobs
from .._validation import Array
from ._influence import Influence

_BATCH = 250  # resamples in one job
_MOST_COUNTS = 4_000_000  # drawn at one time
_AMPLE = np.float32  # for a quantile


@dataclass(frozen=True)
class PlacedInfluence:
    """A fold's influence, with its rows' clusters and its groups' numbers in the whole pilot."""

    influence: Influence
    cluster: Array
    groups: Array


@dataclass(frozen=True)
class _NetTotal:
    """A total by group, as ``counts @ (own - use @ exchange)`` for the counts of each cluster."""

    own: Any
    use: Any
    exchange: Array

    @classmethod
    def of(cls, folds: Sequence[PlacedInfluence], n_clusters: int, n_groups: int) -> _NetTotal:
        own = sparse.csr_array((n_clusters, n_groups))
        uses = []
        exchanges = []
        for fold in folds:
            part, n = fold.influence.centred(), len(fold.cluster)
            at = fold.cluster, fold.groups[part.group]
            own = own + sparse.coo_array((part.own, at), shape=own.shape).tocsr()
            member = sparse.csr_array((np.ones(n), (fold.cluster, np.arange(n))), (n_clusters, n))
            uses.append(member @ sparse.csr_array(part.use))
            exchanges.append(np.zeros((len(part.exchange), n_groups)))
            exchanges[-1][:, fold.groups] = part.exchange
        return cls(own, sparse.hstack(uses, format="csr"), np.vstack(exchanges))

    def __call__(self, counts: Array) -> Array:
        return counts @ self.own - (counts @ self.use) @ self.exchange


def resample(
    totals: Sequence[Sequence[PlacedInfluence]],
    n_clusters: int,
    n_groups: int,
    size: int,
    rng: np.random.Generator,
    **options: Any,
) -> Array:
    """Return how far each total moves in each resample, as (n_totals, size, n_groups + 1).

    The last group is everyone. Rows that share a cluster are drawn together.
    """
    linear = [_NetTotal.of(folds, n_clusters, n_groups) for folds in totals]
    batches = chunks(size, _BATCH)
    jobs = [(linear, len(range(size)[batch]), int(rng.integers(2**63))) for batch in batches]
    shifts = np.empty((len(totals), size, n_groups + 1), dtype=_AMPLE)
    for batch, moved in zip(
        batches, run_jobs(_batch, jobs, label="Bootstrap", **options), strict=True
    ):
        shifts[:, batch] = moved
    return shifts


def _batch(linear: list[_NetTotal], size: int, seed: int) -> Array:
    rng, (n, n_groups) = np.random.default_rng(seed), linear[0].own.shape
    shifts = np.empty((len(linear), size, n_groups + 1), dtype=_AMPLE)
    for part in chunks(size, 1 + _MOST_COUNTS // n):
        # Rubin's smooth counts never leave a rare row out, and give a long tail its due.
        counts = rng.standard_exponential((len(range(size)[part]), n))
        for shift, total in zip(shifts, linear, strict=True):
            moved = total(counts)
            shift[part, :-1], shift[part, -1] = moved, moved.sum(axis=1)
    return shifts
