"""A picture of who gets screened."""

from __future__ import annotations

import textwrap
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._problem import statement_of
from .._results import Plan, solution_of
from ..evaluation._unwrap import unwrap
from ._display import BLACK, BLUE, GREY, ORANGE, Display, Units, legend_on_top, literal, pyplot

_MOST_POINTS = 4_000  # of each group
_DECLINE, _SCREEN, _FUND = range(3)  # the order of the styles and of the counts
_NAME_WIDTH = 26  # characters in a line. More would leave the legend no room


class ScreeningDisplay(Display):
    """Who gets screened, against the pre-screening estimate and the cutoff, group by group.

    Each applicant is a point in their group's band, coloured by the plan's action for them.
    Where a group's cutoffs differ, the axis is utility per unit of cost, or failing that, the
    distance from the cutoff.

    Parameters
    ----------
    plan : Plan
        The plan to draw.

    Attributes
    ----------
    ax_, figure_
        The matplotlib objects, once plotted.

    Examples
    --------
    >>> from skscreen import solve
    >>> from skscreen.datasets import make_paper_pool
    >>> ScreeningDisplay(solve(make_paper_pool())).plot().ax_.get_xlabel()
    'Pre-screening estimate (units of utility)'
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    @classmethod
    def from_estimator(
        cls, estimator: BaseEstimator, X: Any, *, ax: Any = None, unit: str | None = None
    ) -> Self:
        """Plan a pool and draw the plan.

        Parameters
        ----------
        estimator : fitted ScreeningAllocator, or a pipeline or search that ends in one
        X : dataframe or array-like
            The pool.
        ax, unit : optional
            As in :meth:`plot`.

        Returns
        -------
        ScreeningDisplay
        """
        pyplot()
        allocator, X = unwrap(estimator, X)
        return cls(allocator.plan(X)).plot(ax, unit=unit)

    def _draw(self, ax: Any, units: Units) -> None:
        problem, solution = self.plan.problem, solution_of(self.plan)
        pool = statement_of(problem).pool
        policy = solution.policy
        prices = solution.bracket.middle
        group = pool.part
        cutoff = prices.cutoffs(pool)
        line = np.zeros(len(problem.group_labels))
        line[group] = cutoff
        if np.ptp(pool.allocation_cost) == 0 and (line[group] == cutoff).all():
            x, label = pool.mean, f"Pre-screening estimate ({units.utility})"
        elif pool.allocation_cost.min() > 0 and not (prices.offset.any() or prices.penalty.any()):
            x, line = pool.mean / pool.allocation_cost, prices.threshold
            label = f"Pre-screening estimate over cost ({units.utility} per 1 spent)"
        else:
            x, line = pool.mean - cutoff, np.zeros(len(line))
            label = f"Pre-screening estimate less the cutoff ({units.utility})"

        rng = np.random.default_rng(0)
        height = group + rng.uniform(-0.32, 0.32, len(x))
        shown = rng.random(len(x)) < _MOST_POINTS / np.bincount(group)[group]
        funded = (1 - policy.screen) * policy.outright
        # Twins share a lottery, so show them in its proportions.
        draw = rng.random(len(x))
        action = np.select(
            [draw < policy.screen, draw < policy.screen + funded], [_SCREEN, _FUND], _DECLINE
        )
        styles = [
            ("Decline", GREY, "x"),
            ("Screen", BLUE, "o"),
            ("Fund without screening", ORANGE, "^"),
        ]
        counts = [
            pool.weight @ share for share in (1 - policy.screen - funded, policy.screen, funded)
        ]
        for name, colour, rows, taken_from in (
            ("Barred", GREY, pool.barred, _DECLINE),
            ("Entitled", ORANGE, pool.entitled, _FUND),
        ):
            if rows.any():
                action[rows] = len(styles)
                styles.append((name, colour, "s"))
                counts.append(pool.weight @ rows)
                counts[taken_from] -= counts[-1]
        for code, (name, colour, marker) in enumerate(styles):
            rows = shown & (action == code)
            ax.scatter(
                x[rows],
                height[rows],
                s=13,
                c=colour,
                marker=marker,
                lw=0.7,
                alpha=0.75,
                rasterized=True,
                label=f"{name} ({counts[code]:,.0f})",
            )
        # A group that gets nothing has its cutoff far out of sight.
        reach = 3 * (np.ptp(x) + np.abs(x).max())
        bands = np.flatnonzero(np.abs(line) <= reach)
        ax.vlines(line[bands], bands - 0.42, bands + 0.42, color=BLACK, lw=1.8, label="Cutoff")
        groups = statement_of(problem).groups
        names = [
            textwrap.fill(f"{literal(x)} ({n:,.0f})", _NAME_WIDTH, break_long_words=False)
            for x, n in zip(groups.labels, groups.sizes, strict=True)
        ]
        ax.set_yticks(range(len(groups)), names)
        ax.set(xlabel=label, ylabel="Group (applicants)")
        legend_on_top(ax, n_columns=2)
