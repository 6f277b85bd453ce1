"""The interface of a distribution."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arrays import is_repeated, take
from .._validation import Array, Seed, as_count, as_generator, per_applicant, require, to_floats

_SAMPLING_STREAM = 1


class Distribution(ABC):
    """One distribution of the post-screening expected utility D for each of n applicants.

    Attributes
    ----------
    mean : ndarray of shape (n,)
        ``E[D]``, the pre-screening estimate.
    std : ndarray of shape (n,)
        The standard deviation of D.

    Examples
    --------
    >>> from skscreen.distributions import Distribution, Normal
    >>> isinstance(Normal([500, 700], 100), Distribution)
    True
    """

    mean: Array
    std: Array
    row_index: pd.Index | None = None

    # The attributes that define D: arrays with a row per applicant, and arrays shared by all.
    _per_applicant: ClassVar[tuple[str, ...]]
    _shared: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def _tail(self, cutoff: Array) -> tuple[Array, Array]:
        """Compute `tail` for checked cutoffs of shape (n,)."""

    @abstractmethod
    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """Draw an array whose last axis is the applicants."""

    @abstractmethod
    def _range(self) -> tuple[Array, Array]:
        """Return the lowest and highest results that a grid of thresholds should cover."""

    def tail(self, cutoff: ArrayLike) -> tuple[Array, Array]:
        """Return the chance and the utility of results above a cutoff.

        Parameters
        ----------
        cutoff : float or array-like of shape (n,)
            In utility. It may be infinite.

        Returns
        -------
        probability : ndarray of shape (n,)
            ``P(D > cutoff)``.
        utility : ndarray of shape (n,)
            ``E[D; D > cutoff]``: the mean of D, with other results counted as zero.

        Examples
        --------
        >>> from skscreen.distributions import Discrete
        >>> Discrete([[0, 1000], [750, 750]]).tail(750)
        (array([0.5, 0. ]), array([500.,   0.]))
        """
        cutoff = to_floats(cutoff, "cutoff")
        require(~np.isnan(cutoff), cutoff, "cutoff", "a number")
        return self._tail(per_applicant(cutoff, len(self), "cutoff"))

    def sample(self, size: int | None = None, random_state: Seed = None) -> Array:
        """Draw screening results.

        Parameters
        ----------
        size : int, optional
            The number of draws for each applicant.
        random_state : int, RandomState or Generator, optional
            The seed.

        Returns
        -------
        ndarray of shape (n,), or (size, n) if `size` is given

        Examples
        --------
        >>> from skscreen.distributions import Normal
        >>> Normal([500, 700], 100).sample(3, random_state=0).shape
        (3, 2)
        """
        shape = (len(self),) if size is None else (as_count(size, "size"), len(self))
        return self._sample(shape, as_generator(random_state, _SAMPLING_STREAM))

    def _finish(self, mean: Array, std: Array) -> None:
        """Set the moments, and lock the arrays so that they cannot drift apart."""
        if not len(mean):
            raise ValueError("The pool is empty: a distribution needs at least one applicant.")
        self.mean, self.std = mean, std
        for name in self._fields():
            getattr(self, name).flags.writeable = False

    @classmethod
    def _fields(cls) -> list[str]:
        return list(dict.fromkeys(("mean", "std", *cls._per_applicant, *cls._shared)))

    def _take(self, rows: Array | slice) -> Self:
        """Select applicants by position."""
        subset = copy.copy(self)
        subset.row_index = None
        for name in {"mean", "std", *self._per_applicant}:
            setattr(subset, name, take(getattr(self, name), rows))
        return subset

    def _identity(self, rows: Array) -> list[Array]:
        """Return columns that are all equal for applicants with the same distribution."""
        arrays = (getattr(self, name) for name in self._per_applicant)
        varying = (array[rows].reshape(len(rows), -1) for array in arrays if not is_repeated(array))
        return [column for array in varying for column in array.T]

    def __len__(self) -> int:
        return len(self.mean)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self):,} applicants)"


def broadcast(**arrays: Array) -> list[Array]:
    """Give each parameter, a number or a vector, one value per applicant."""
    n = next((len(array) for array in arrays.values() if array.ndim), 1)
    return [per_applicant(array, n, name) for name, array in arrays.items()]
