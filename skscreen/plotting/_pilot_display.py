"""A picture of how well the learned distribution fits the pilot."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._applicants._parameters import model_of
from .._validation import Array
from ..evaluation._unwrap import unwrap
from ._display import BLUE, GREY, ORANGE, Display, Units, literal, pyplot


class PilotDisplay(Display):
    """The learned distribution of screening results against the pilot's out-of-fold results.

    If the line follows the bars, the plan's picture of screening is right. If both are as narrow
    as the pre-screening estimates, screening reveals nothing.

    Parameters
    ----------
    edges : ndarray of shape (n_bins + 1,)
        The bins.
    observed, learned, before : ndarray of shape (n_bins,)
        The share of applicants in each bin: by their out-of-fold result, according to the
        learned distribution, and by their pre-screening estimate.
    xlabel : str
        What the bins measure.
    count : int, optional
        The number of applicants.

    Attributes
    ----------
    ax_, figure_
        The matplotlib objects, once plotted.

    Examples
    --------
    >>> from skscreen import ScreeningAllocator
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 1))
    >>> allocator = ScreeningAllocator(random_state=0).fit(X, X[:, 0] + rng.normal(size=200))
    >>> round(float(PilotDisplay.from_estimator(allocator).learned.sum()), 6)
    1.0
    """

    def __init__(
        self,
        *,
        edges: Array,
        observed: Array,
        learned: Array,
        before: Array,
        xlabel: str,
        count: int | None = None,
    ) -> None:
        self.edges, self.xlabel, self.count = edges, xlabel, count
        self.observed, self.learned, self.before = observed, learned, before

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        *,
        group: Any = None,
        bins: int = 25,
        ax: Any = None,
        unit: str | None = None,
    ) -> Self:
        """Draw the pilot that an allocator was fitted on.

        Parameters
        ----------
        estimator : fitted ScreeningAllocator, or a pipeline or search that ends in one
        group : label or mapping, optional
            As in a constraint. By default, every screened row is drawn.
        bins : int, default=25
            The number of bins.
        ax, unit : optional
            As in :meth:`plot`.

        Returns
        -------
        PilotDisplay
        """
        pyplot()
        allocator, _ = unwrap(estimator, None)
        model = model_of(allocator)
        pilot = model.held_out
        rows = np.ones(len(pilot.mean), dtype=bool)
        if group is not None:
            rows = np.isin(pilot.group.reported, model.groups.select(group, "group is"))
            if not rows.any():
                raise ValueError(f"The pilot has no screened rows in group {group!r}.")
        distribution = model.distribution(
            pilot.mean[rows], pilot.std[rows], pilot.group.learned[rows], 0.0, 1.0
        )
        result = model.scale.to_y(pilot.result[rows])
        weight = pilot.weight[rows] / pilot.weight[rows].sum()
        edges = np.histogram_bin_edges(np.r_[result, distribution.mean], bins)
        # The outer bins take the tails.
        above = [weight @ distribution.tail(edge)[0] for edge in edges[1:-1]]
        measure = (
            "units of utility" if model.target.as_utility else "probability of the good outcome"
        )
        return cls(
            edges=edges,
            observed=np.histogram(result, edges, weights=weight)[0],
            learned=-np.diff([1, *above, 0]),
            before=np.histogram(distribution.mean, edges, weights=weight)[0],
            xlabel=f"Estimate{'' if group is None else f' for “{literal(group)}”'} ({measure})",
            count=int(rows.sum()),
        ).plot(ax, unit=unit)

    def _draw(self, ax: Any, units: Units) -> None:
        ax.stairs(
            100 * self.observed,
            self.edges,
            fill=True,
            color=GREY,
            alpha=0.45,
            label="After screening: out of fold",
        )
        ax.stairs(
            100 * self.learned, self.edges, color=BLUE, lw=2.2, label="After screening: learned"
        )
        ax.stairs(
            100 * self.before, self.edges, color=ORANGE, lw=1.5, ls="--", label="Before screening"
        )
        share = "%" if self.count is None else f"% of {self.count:,}"
        xlabel = self.xlabel.replace("units of utility", units.utility)
        ax.set(xlabel=xlabel, ylabel=f"Screened pilot applicants ({share})")
        ax.legend(frameon=False)
