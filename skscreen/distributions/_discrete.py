"""Distributions with a finite number of results."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._identity import shared_index
from .._validation import Array, as_floats, require
from ._distribution import Distribution, broadcast

_TYPED = 1e-6  # by which chances that were typed, or kept as float32, may miss a sum of 1
_FEW = 10_000  # results in all, up to which looking at each is quicker than bisecting


class Discrete(Distribution):
    """One of k values for each applicant.

    Parameters
    ----------
    values : array-like of shape (n, k)
        The possible results, in utility.
    probabilities : array-like of shape (n, k) or (k,), optional
        Their chances, adding up to 1 in each row. Equal by default.

    See Also
    --------
    SharedDiscrete : For large pools, in which many applicants share a table.

    Examples
    --------
    >>> Discrete([[0, 1000], [750, 750]], [[0.4, 0.6], [0.5, 0.5]]).mean
    array([600., 750.])
    """

    _per_applicant = ("values", "probabilities")

    def __init__(self, values: ArrayLike, probabilities: ArrayLike | None = None) -> None:
        self.values, self.probabilities = _check_tables(values, probabilities)
        self.row_index = shared_index(values=values, probabilities=probabilities)
        self._finish(*_moments(self.values, self.probabilities))

    def _range(self) -> tuple[Array, Array]:
        return self.values.min(axis=1), self.values.max(axis=1)

    def _tail(self, cutoff: Array) -> tuple[Array, Array]:
        weights = self.probabilities * (self.values > cutoff[:, None])
        return np.minimum(weights.sum(axis=1), 1), (weights * self.values).sum(axis=1)

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        rows = np.arange(len(self))
        return self.values[rows, _draw_columns(self.probabilities, rows, shape, rng)]


class SharedDiscrete(Distribution):
    """A few tables of k values, which many applicants share, each shifted and stretched.

    Applicant i has ``D = shift[i] + scale[i] * T``, with T drawn from row ``table[i]`` of
    `values`. No array of shape (n, k) is ever made.

    Parameters
    ----------
    values : array-like of shape (m, k) or (k,)
        The tables.
    probabilities : array-like of shape (m, k) or (k,), optional
        The chances, adding up to 1 in each table. Equal by default.
    table : int or array-like of int of shape (n,), default=0
        Each applicant's row of `values`.
    shift : float or array-like of shape (n,), default=0
        Added to the table's values.
    scale : float or array-like of shape (n,), default=1
        Multiplies the table's values. Zero or more.

    Examples
    --------
    >>> SharedDiscrete([-1, 0, 1], shift=[400, 500], scale=[300, 0]).tail(600)[0].round(2)
    array([0.33, 0.  ])
    """

    _per_applicant = ("table", "shift", "scale")
    _shared = ("values", "probabilities")

    def __init__(
        self,
        values: ArrayLike,
        probabilities: ArrayLike | None = None,
        *,
        table: ArrayLike = 0,
        shift: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
    ) -> None:
        tables, chances = _check_tables(np.atleast_2d(as_floats(values, "values")), probabilities)
        order = np.argsort(tables, axis=1, kind="stable")
        self.values = np.take_along_axis(tables, order, axis=1)
        self.probabilities = np.take_along_axis(chances, order, axis=1)

        rows = as_floats(table, "table", minimum=0, maximum=len(tables) - 1)
        require(rows == np.floor(rows), rows, "table", "a whole number")
        self.table, self.shift, self.scale = broadcast(
            table=rows.astype(np.intp),
            shift=as_floats(shift, "shift"),
            scale=as_floats(scale, "scale", minimum=0),
        )
        self.row_index = shared_index(table=table, shift=shift, scale=scale)
        mean, std = _moments(self.values, self.probabilities)
        self._finish(self.shift + self.scale * mean[self.table], self.scale * std[self.table])

    def _finish(self, mean: Array, std: Array) -> None:
        super()._finish(mean, std)
        self._chance_from = np.minimum(_sums_from(self.probabilities), 1)
        self._sum_from = _sums_from(self.probabilities * self.values)

    def _range(self) -> tuple[Array, Array]:
        low, high = (self.shift + self.scale * self.values[self.table, end] for end in (0, -1))
        return low, high

    def _tail(self, cutoff: Array) -> tuple[Array, Array]:
        # Compare D itself: rescaling the cutoff would round ties away.
        k = self.values.shape[1]
        if len(self) * k <= _FEW:
            results = self.shift[:, None] + self.scale[:, None] * self.values[self.table]
            below = (results <= np.reshape(cutoff, (-1, 1))).sum(axis=1)
        else:
            flat, before = self.values.ravel(), self.table * k - 1
            below = np.zeros(len(self), dtype=np.intp)
            for power in reversed(range(k.bit_length())):
                trial = np.minimum(below + (1 << power), k)
                is_below = self.shift + self.scale * flat[before + trial] <= cutoff
                below = np.where(is_below, trial, below)
        chance = self._chance_from[self.table, below]
        return chance, self.shift * chance + self.scale * self._sum_from[self.table, below]

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        columns = _draw_columns(self.probabilities, self.table, shape, rng)
        return self.shift + self.scale * self.values[self.table, columns]


def _check_tables(values: ArrayLike, probabilities: ArrayLike | None) -> tuple[Array, Array]:
    tables = as_floats(values, "values")
    if tables.ndim != 2 or not tables.shape[1]:
        raise ValueError(
            f"values must have shape (n, k), a row of possible results each; got {tables.shape}."
        )
    k = tables.shape[1]
    if probabilities is None:
        probabilities = np.full(k, 1 / k)
    chances = as_floats(probabilities, "probabilities", minimum=0)
    if chances.shape not in (tables.shape, (k,)):
        raise ValueError(
            f"probabilities has shape {chances.shape}, but values has shape {tables.shape}."
        )
    total = chances.sum(axis=-1, keepdims=True)
    require(np.abs(total - 1) <= _TYPED, total, "The sum of probabilities", "1 in each row")
    return tables, np.broadcast_to(chances / total, tables.shape)


def _moments(values: Array, probabilities: Array) -> tuple[Array, Array]:
    # Clipping makes the mean of a certain result that very number.
    mean = np.clip((values * probabilities).sum(axis=1), values.min(axis=1), values.max(axis=1))
    return mean, np.sqrt((probabilities * (values - mean[:, None]) ** 2).sum(axis=1))


def _sums_from(terms: Array) -> Array:
    """Sum each row from every column onward, and end with a zero."""
    return np.hstack([np.cumsum(terms[:, ::-1], axis=1)[:, ::-1], np.zeros((len(terms), 1))])


def _draw_columns(
    probabilities: Array, rows: Array, shape: tuple[int, ...], rng: np.random.Generator
) -> Array:
    cumulative = np.cumsum(probabilities, axis=1)
    uniform = rng.random(shape) * cumulative[rows, -1]
    columns = np.zeros(shape, dtype=np.intp)
    for edge in cumulative.T[:-1]:
        columns += uniform >= edge[rows]
    return columns
