"""The beta and normal families."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._arrays import chunks, take
from .._identity import shared_index
from .._validation import Array, as_floats, require, to_floats
from ._distribution import Distribution, broadcast

# Above this concentration, float64 cannot tell a beta distribution from a point.
_POINT = 1e14


class Beta(Distribution):
    r"""A beta-distributed chance of the good outcome, turned into utility.

    :math:`D = u_{bad} + (u_{good} - u_{bad}) X` with
    :math:`X \sim \mathrm{Beta}(\kappa p, \kappa (1 - p))`.

    Parameters
    ----------
    probability : array-like of shape (n,)
        The chance p of the good outcome before screening, from 0 to 1.
    concentration : float or array-like of shape (n,)
        :math:`\kappa`, above zero. The lower it is, the more screening reveals; at infinity it
        reveals nothing.
    utility : pair of float or array-like of shape (n,), default=(0, 1)
        The utility of an allocation if the outcome is bad, and if it is good.

    Examples
    --------
    >>> Beta([0.5, 0.7], 5, utility=(-200, 1_000)).mean
    array([400., 640.])
    """

    _per_applicant = ("probability", "concentration", "bad", "good")

    def __init__(
        self,
        probability: ArrayLike,
        concentration: ArrayLike,
        *,
        utility: tuple[ArrayLike, ArrayLike] = (0, 1),
    ) -> None:
        try:
            bad, good = utility
        except (TypeError, ValueError):
            raise ValueError("utility must be a pair: (if bad, if good).") from None
        kappa = to_floats(concentration, "concentration")
        require(kappa > 0, kappa, "concentration", "above zero")
        self.probability, self.concentration, self.bad, self.good = broadcast(
            probability=as_floats(probability, "probability", minimum=0, maximum=1),
            concentration=kappa,
            bad_utility=as_floats(bad, "utility"),
            good_utility=as_floats(good, "utility"),
        )
        self.row_index = shared_index(
            probability=probability, concentration=concentration, bad=bad, good=good
        )
        mean, std = np.empty(len(self.bad)), np.empty(len(self.bad))
        for rows in chunks(len(mean)):
            p, kappa = self.probability[rows], self.concentration[rows]
            span = self.good[rows] - self.bad[rows]
            mean[rows] = self.bad[rows] + span * p
            std[rows] = (kappa <= _POINT) * np.abs(span) * np.sqrt(p * (1 - p) / (kappa + 1))
        self._finish(mean, std)

    def _range(self) -> tuple[Array, Array]:
        return np.minimum(self.bad, self.good), np.maximum(self.bad, self.good)

    def _tail(self, cutoff: Array) -> tuple[Array, Array]:
        low, high = self._range()
        chance = np.where(self.std > 0, cutoff <= low, self.mean > cutoff).astype(float)
        utility = chance * self.mean
        rows = np.flatnonzero((self.std > 0) & (low < cutoff) & (cutoff < high))

        kappa, bad, good = (take(x, rows) for x in (self.concentration, self.bad, self.good))
        p, span, cutoff = self.probability[rows], good - bad, cutoff[rows]
        a, b = kappa * p, kappa * (1 - p)
        x, rest = (cutoff - bad) / span, (good - cutoff) / span
        # Measuring from the nearer end keeps the precision where mass piles up at an end.
        near = x < 0.5
        side = special.betainc(np.where(near, a, b), np.where(near, b, a), np.minimum(x, rest))
        above = np.where(near == (span > 0), 1 - side, side)
        # E[X - p; X > x] has a closed form, which spares a second incomplete beta function.
        excess = np.exp(a * np.log(x) + b * np.log(rest) - special.betaln(a, b)) / kappa
        chance[rows] = above
        utility[rows] = above * self.mean[rows] + np.abs(span) * excess
        return chance, utility

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        varies = self.std > 0
        a = np.where(varies, self.concentration, 1) * np.where(varies, self.probability, 0.5)
        b = np.where(varies, self.concentration, 1) * np.where(varies, 1 - self.probability, 0.5)
        draws = self.bad + (self.good - self.bad) * rng.beta(a, b, shape)
        return np.where(varies, draws, self.mean)


class Normal(Distribution):
    """A normally distributed post-screening expected utility.

    Parameters
    ----------
    mean : array-like of shape (n,)
        The pre-screening estimate, in utility.
    std : float or array-like of shape (n,)
        How far screening moves the estimate. At zero it reveals nothing.

    Examples
    --------
    >>> probability, utility = Normal([500, 700], [100, 0]).tail(500)
    >>> probability
    array([0.5, 1. ])
    """

    _per_applicant = ("mean", "std")

    def __init__(self, mean: ArrayLike, std: ArrayLike) -> None:
        moments = broadcast(mean=as_floats(mean, "mean"), std=as_floats(std, "std", minimum=0))
        self.row_index = shared_index(mean=mean, std=std)
        self._finish(*moments)

    def _range(self) -> tuple[Array, Array]:
        return self.mean - 4 * self.std, self.mean + 4 * self.std

    def _tail(self, cutoff: Array) -> tuple[Array, Array]:
        certain = np.where(self.mean > cutoff, np.inf, -np.inf)
        with np.errstate(over="ignore"):
            z = np.divide(self.mean - cutoff, self.std, out=certain, where=self.std > 0)
            density = np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)
        chance = special.ndtr(z)
        return chance, self.mean * chance + self.std * density

    def _sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.mean + self.std * rng.standard_normal(shape)
