"""Who is funded, and on what estimate, in expectation."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from .._problem import Pool, Solution
from .._validation import Array
from ..distributions._access import result_range

_NODES = 8  # for a second moment, which they give to about a hundredth
_REACH = 8  # standard deviations, beyond which results add nothing to it


@dataclass(frozen=True)
class Funding:
    """One entry for each applicant."""

    blind: Array  # P(funded with no result)
    informed: Array  # P(a result)
    chance: Array  # P(funded | a result)
    gain: Array  # E[D; funded | a result]
    square: Array  # E[D^2; funded | a result]

    @classmethod
    def planned(cls, pool: Pool, solution: Solution, cutoff: Array) -> Funding:
        """Describe a plan, before any screening."""
        policy = solution.policy
        informed = policy.screen * pool.response_rate
        square = np.zeros(len(pool))
        if len(rows := np.flatnonzero(informed)):
            at = cutoff[rows]
            square[rows] = _surplus_squared(pool[rows], at)
            square[rows] += at * (2 * policy.gain[rows] - at * policy.chance[rows])
        return cls((1 - informed) * policy.outright, informed, policy.chance, policy.gain, square)

    @classmethod
    def decided(cls, allocated: Array, revealed: Array) -> Funding:
        """Describe an allocation. `revealed` is NaN where there is no result."""
        informed, result = ~np.isnan(revealed), np.nan_to_num(revealed)
        funded = 1.0 * (allocated & informed)
        return cls(allocated - funded, informed * 1.0, funded, funded * result, funded * result**2)

    def __getitem__(self, rows: Array | slice) -> Funding:
        return Funding(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def on_result(self) -> Array:
        """P(funded on a result)."""
        return self.informed * self.chance

    def moments(self, mean: Array) -> tuple[Array, Array, Array]:
        """Return E[1], E[estimate] and E[estimate^2], each counted only where funded."""
        return (
            self.blind + self.on_result,
            self.blind * mean + self.informed * self.gain,
            self.blind * mean**2 + self.informed * self.square,
        )


def _surplus_squared(pool: Pool, cutoff: Array) -> Array:
    """Return ``E[(D - cutoff)+^2]``, which is twice the integral of ``E[(D - x)+]`` above it.

    It is found on the side away from the mean, where little is left and nothing cancels.
    """
    mean = pool.mean
    std = pool.distribution.std
    low, high = result_range(pool.distribution)
    upper, everyone = cutoff >= mean, np.arange(len(pool))
    length = np.clip(np.where(upper, high - cutoff, cutoff - low), 0, _REACH * std)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    beyond = np.zeros(len(pool))
    # Squaring the nodes crowds them near the cutoff, where the integrand is.
    for node, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
        x = cutoff + np.where(upper, length, -length) * node**2
        chance, utility = pool.tail(everyone, x)
        surplus = utility - chance * x - np.where(upper, 0, mean - x)
        beyond += 2 * surplus * weight * 2 * node * length
    return np.where(upper, beyond, std**2 + (mean - cutoff) ** 2 - beyond)
