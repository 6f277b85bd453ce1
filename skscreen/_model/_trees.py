"""A sum of decision trees."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import chunks
from .._validation import Array

LEAF = -1  # in place of a child, a feature or a subset
N_CODES = 255  # of a category. That is as many as scikit-learn's trees can split
_MOST_NODES = 50_000  # three times the largest default forest. The index grows with their square
_CACHE = 1 << 17  # bytes of leaves, for as many rows as are worked on at one time
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)


class _Index(NamedTuple):
    """A leaf is a box: a range in each column. Each bin of a column has a bit for each leaf."""

    edges: list[Array]  # for each column
    within: list[Array]  # for each column, (n_bins, n_bytes): the leaves whose range holds the bin
    worth: Array  # (n_bytes * 256,): the sum of the values of the leaves that a byte marks


@dataclass(frozen=True)
class Trees:
    """All their nodes, each after its parent. A node that is nobody's child is a root."""

    columns: Array  # of the inputs, in rising order
    intercept: float
    feature: Array  # a position in `columns`
    threshold: Array  # a row goes left if it is at most this,
    subset: Array  # or, if this is a row of `subsets`, if that marks its code
    left: Array
    right: Array
    value: Array  # of a leaf
    subsets: Array  # (n_subsets, N_CODES)

    def __post_init__(self) -> None:
        splits = np.flatnonzero(self.left != LEAF)
        children = np.array([self.left[splits], self.right[splits]])
        is_forest = (children > splits).all() and len(np.unique(children)) == children.size
        if not is_forest or len(self.left) > _MOST_NODES:
            raise ValueError("the nodes are too many, or make no trees")

    def __call__(self, X: Array) -> Array:
        """Return the intercept plus each tree's leaf. X has just the `columns`."""
        edges, within, worth = self._index
        n_bytes = len(worth) // len(_BITS)
        offsets, total = len(_BITS) * np.arange(n_bytes), np.empty(len(X))
        bins = [own.searchsorted(column) for own, column in zip(edges, X.T, strict=True)]
        for rows in chunks(len(X), 1 + _CACHE // n_bytes):
            reached = np.full((len(total[rows]), n_bytes), 255, dtype=np.uint8)
            for table, own in zip(within, bins, strict=True):
                reached &= table.take(own[rows], axis=0)
            total[rows] = worth.take(reached + offsets).sum(axis=1)
        return self.intercept + total

    @cached_property
    def _index(self) -> _Index:
        """Lay the trees out so that no row has to walk them, which NumPy would do slowly."""
        leaves, splits = np.flatnonzero(self.left == LEAF), np.flatnonzero(self.left != LEAF)
        first, n_leaves = self._leaf_order(splits)
        edges, within = [], []
        for j in range(len(self.columns)):
            nodes = splits[self.feature[splits] == j]
            is_coded = (self.subset[nodes] != LEAF).any()
            own = np.arange(N_CODES - 1.0) if is_coded else np.unique(self.threshold[nodes])
            table = np.ones((len(own) + 1, len(leaves)), dtype=bool)
            for node, cut in zip(nodes, own.searchsorted(self.threshold[nodes]), strict=True):
                left, right = (
                    slice(first[x], first[x] + n_leaves[x])
                    for x in (self.left[node], self.right[node])
                )
                if is_coded:
                    goes_left = self.subsets[self.subset[node]]
                    table[~goes_left, left] = table[goes_left, right] = False
                else:
                    table[cut + 1 :, left] = table[: cut + 1, right] = False
            edges.append(own)
            within.append(np.packbits(table, axis=1))
        values = np.zeros(len(leaves) + -len(leaves) % _BITS.shape[1])
        values[first[leaves]] = self.value[leaves]
        return _Index(edges, within, (values.reshape(-1, _BITS.shape[1]) @ _BITS.T).ravel())

    def _leaf_order(self, splits: Array) -> tuple[Array, Array]:
        """Count the leaves under each node, and those to the left of them."""
        families = list(
            zip(*(x.tolist() for x in (splits, self.left[splits], self.right[splits])), strict=True)
        )
        n_leaves = [1] * len(self.left)
        for node, left, right in reversed(families):
            n_leaves[node] = n_leaves[left] + n_leaves[right]
        roots = np.setdiff1d(np.arange(len(self.left)), [self.left[splits], self.right[splits]])
        first, sizes = np.zeros(len(self.left), dtype=int), np.array(n_leaves)
        first[roots] = np.cumsum(sizes[roots]) - sizes[roots]
        for node, left, right in families:
            first[left], first[right] = first[node], first[node] + n_leaves[left]
        return first, sizes
