"""A small generalised linear model, with a ridge prior on each coefficient.

scikit-learn's GLMs have no offset, no bounds and no fractional outcomes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..._model._links import Link
from ..._validation import Array

_MOST_STEPS = 30  # Newton's method needs under ten, unless the outcomes are separable
_SETTLED = 1e-6  # a step in the coefficients that no estimate would show
_LEAST_NOISE = 1e-10  # keeps a perfect fit, or two equal columns, from dividing by zero


@dataclass(frozen=True)
class Regressors:
    """Columns with the prior standard deviation of each one's coefficient."""

    columns: Array  # (n, k)
    priors: Array  # (k,)

    def plus(self, columns: Array, prior: Array | float) -> Regressors:
        """Add columns, with one prior or one for each."""
        design = np.column_stack([self.columns, columns])
        return Regressors(
            design, np.append(self.priors, np.full(design.shape[1] - len(self.priors), prior))
        )


@dataclass(frozen=True)
class GroupRegressors(Regressors):
    """Columns whose coefficients each group has for itself."""

    group: Array
    n_groups: int

    def sums(self, values: Array) -> Array:
        """Add up the rows of an array by group."""
        flat = values.reshape(len(values), -1).T
        sums = np.array([np.bincount(self.group, x, self.n_groups) for x in flat]).T
        return sums.reshape(self.n_groups, *values.shape[1:])


class Fit(NamedTuple):
    """A fitted model."""

    shared: Array  # (k,)
    own: Array  # (n_groups, k)
    mean: Array
    loss: float
    dispersion: float


def fit_glm(
    link: Link,
    y: Array,
    weight: Array,
    shared: Regressors,
    own: GroupRegressors | None = None,
    *,
    offset: Array | float = 0.0,
    n_positive: int = 0,
) -> Fit:
    """Fit by Newton's method. The last `n_positive` shared coefficients cannot be negative."""
    binary = link.is_binary(y)
    lower = np.r_[np.full(len(shared.priors) - n_positive, -np.inf), np.zeros(n_positive)]

    def at(common: Array, by_group: Array, dispersion: float) -> Fit:
        score = offset + shared.columns @ common
        if own is not None:
            score += (own.columns * by_group[own.group]).sum(axis=1)
        mean = link.inverse(score)
        return Fit(common, by_group, mean, float(weight @ link.loss(y, mean)), dispersion)

    def penalised(fit: Fit) -> float:
        penalty = ((fit.shared / shared.priors) ** 2).sum()
        penalty += 0 if own is None else ((fit.own / own.priors) ** 2).sum()
        return fit.loss + fit.dispersion * penalty / 2

    shape = (0, 0) if own is None else (own.n_groups, len(own.priors))
    fit = at(np.zeros(len(lower)), np.zeros(shape), 1.0)
    for _ in range(_MOST_STEPS):
        information = weight * link.variance(fit.mean)
        if not binary:
            noise = weight @ (y - fit.mean) ** 2 / information.sum()
            fit = fit._replace(dispersion=max(noise, _LEAST_NOISE))
        common, by_group = _newton_step(
            fit, information, weight * (y - fit.mean), shared, own, lower
        )
        size = max(np.abs(common).max(), np.abs(by_group).max(initial=0))
        trial = at(fit.shared + common, fit.own + by_group, fit.dispersion)
        while size > _SETTLED and penalised(trial) > penalised(fit):
            common, by_group, size = common / 2, by_group / 2, size / 2
            trial = at(fit.shared + common, fit.own + by_group, fit.dispersion)
        fit = trial
        if size <= _SETTLED:
            break
    return fit


def _newton_step(
    fit: Fit,
    information: Array,
    residual: Array,
    shared: Regressors,
    own: GroupRegressors | None,
    lower: Array,
) -> tuple[Array, Array]:
    """Return the step. Each group's coefficients are eliminated first, so many groups are cheap."""
    weighted = shared.columns * information[:, None]
    ridge = fit.dispersion / shared.priors**2
    curvature = shared.columns.T @ weighted + np.diag(ridge + _LEAST_NOISE * len(residual))
    gradient = shared.columns.T @ residual - ridge * fit.shared
    if own is not None:
        ridge = fit.dispersion / own.priors**2
        columns = own.columns[:, :, None]
        within = own.sums(columns * (own.columns * information[:, None])[:, None]) + np.diag(ridge)
        across = own.sums(columns * weighted[:, None])
        pull = own.sums(own.columns * residual[:, None]) - ridge * fit.own
        alone = np.linalg.solve(within, pull[:, :, None])[:, :, 0]
        coupling = np.linalg.solve(within, across)
        curvature -= np.einsum("gij,gik->jk", across, coupling)
        gradient -= np.einsum("gij,gi->j", across, alone)

    step = np.linalg.solve(curvature, gradient)
    if (fit.shared + step < lower).any():
        root = np.linalg.cholesky(curvature)
        bounds = lower - fit.shared, np.inf
        step = optimize.lsq_linear(root.T, np.linalg.solve(root, gradient), bounds, "bvls").x
    return step, fit.own if own is None else alone - coupling @ step
