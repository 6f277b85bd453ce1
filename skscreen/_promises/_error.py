"""A random error, known by its first three cumulants."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import stats

from .._validation import Array

_MOST_SKEW = 8**0.5  # that of half a rare event, which is the least that a pilot is credited with


@dataclass(frozen=True)
class Error:
    """What really happens, less what was expected. It is taken to be a shifted gamma.

    Cumulants of independent errors add up, and a gamma has the long side that rare losses give.
    """

    mean: float = 0.0
    variance: float = 0.0
    third: float = 0.0

    def __add__(self, other: Error) -> Error:
        return Error(
            self.mean + other.mean, self.variance + other.variance, self.third + other.third
        )

    def averaged_over(self, copies: float) -> Error:
        """Return the error of a mean of copies. What lies below zero is caution, and fades."""
        return Error(
            max(self.mean, self.mean / copies**0.5), self.variance / copies, self.third / copies**2
        )

    @property
    def std(self) -> float:
        """The standard deviation."""
        return float(np.sqrt(self.variance))

    def quantile(self, level: Array) -> Array:
        """Return the values below which the error stays with some chances."""
        return self.mean + self.std * stats.pearson3.ppf(level, self._skew)

    def chance_of_reaching(self, value: Array) -> Array:
        """Return the chance that the error is at least some values."""
        if not self.variance:
            return (self.mean >= value) * 1.0
        return stats.pearson3.sf((value - self.mean) / self.std, self._skew)

    @property
    def _skew(self) -> float:
        if not (cube := self.std**3):
            return 0.0
        return float(np.clip(self.third / cube, -_MOST_SKEW, _MOST_SKEW))
