"""Pictures of the trade-off curves."""

from __future__ import annotations

from typing import Any, Self

from sklearn.base import BaseEstimator

from ..evaluation import Curve, budget_curve, frontier
from ..evaluation._unwrap import unwrap
from ._display import BLACK, BLUE, ORANGE, Display, Units, legend_on_top, literal, pyplot


class _CurveDisplay(Display):
    def __init__(self, curve: Curve) -> None:
        self.curve = curve

    def _draw(self, ax: Any, units: Units) -> None:
        table, group = self.curve.table, literal(self.curve.group)
        x = table.iloc[:, 0]
        marker = "o" if len(table) < 10 else None
        (self.line_,) = ax.plot(
            x, table["utility"], color=BLUE, lw=2.2, marker=marker, label="With screening"
        )
        (self.baseline_,) = ax.plot(
            x,
            table["utility_no_screening"],
            color=BLACK,
            ls="--",
            marker=marker,
            label="Without screening",
        )
        now = self.curve.current()
        counts = f"{now['screened']:,.0f} screened, {now['allocated']:,.0f} funded"
        (self.marker_,) = ax.plot(
            now[x.name],
            now["utility"],
            "D",
            color=ORANGE,
            markeredgecolor=BLACK,
            markersize=8,
            label=f"This plan: {counts}" if now.notna().all() else None,
        )
        labels = {
            "budget": f"Budget ({units.cost})",
            "group_utility": f"Expected utility for “{group}” ({units.utility})",
            "group_count": f"Expected allocations to “{group}” (applicants)",
        }
        ax.set(xlabel=labels[x.name], ylabel=f"Total expected utility ({units.utility})")
        legend_on_top(ax, n_columns=1)


class FrontierDisplay(_CurveDisplay):
    """Total utility against what one group gets, with and without screening.

    A marker shows the plan under the limits as they stand.

    Parameters
    ----------
    curve : Curve
        From :func:`frontier`.

    Attributes
    ----------
    ax_, figure_, line_, baseline_, marker_
        The matplotlib objects, once plotted.

    Examples
    --------
    >>> from skscreen.datasets import make_paper_pool
    >>> display = FrontierDisplay(frontier(make_paper_pool(), "targeted")).plot()
    >>> display.line_.get_label()
    'With screening'
    """

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: Any,
        group: Any,
        *,
        ax: Any = None,
        unit: str | None = None,
        cost_unit: str | None = None,
        **options: Any,
    ) -> Self:
        """Trace and draw the frontier of a pool.

        Parameters
        ----------
        estimator : fitted ScreeningAllocator, or a pipeline or search that ends in one
        X : dataframe or array-like
            The pool.
        group : label or mapping
            As in a constraint.
        ax, unit, cost_unit : optional
            As in :meth:`plot`.
        **options
            Passed to :func:`frontier`.

        Returns
        -------
        FrontierDisplay
        """
        pyplot()
        allocator, X = unwrap(estimator, X)
        return cls(frontier(allocator.problem(X), group, **options)).plot(
            ax, unit=unit, cost_unit=cost_unit
        )


class BudgetCurveDisplay(_CurveDisplay):
    """Utility against the budget, with and without screening.

    A marker shows the plan under the limits as they stand.

    Parameters
    ----------
    curve : Curve
        From :func:`budget_curve`.

    Attributes
    ----------
    ax_, figure_, line_, baseline_, marker_
        The matplotlib objects, once plotted.

    Examples
    --------
    >>> from skscreen.datasets import make_paper_pool
    >>> BudgetCurveDisplay(budget_curve(make_paper_pool())).plot().ax_.get_xlabel()
    'Budget (units of cost)'
    """

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: Any,
        *,
        ax: Any = None,
        unit: str | None = None,
        cost_unit: str | None = None,
        **options: Any,
    ) -> Self:
        """Trace and draw the budget curve of a pool.

        Parameters
        ----------
        estimator : fitted ScreeningAllocator, or a pipeline or search that ends in one
        X : dataframe or array-like
            The pool.
        ax, unit, cost_unit : optional
            As in :meth:`plot`.
        **options
            Passed to :func:`budget_curve`.

        Returns
        -------
        BudgetCurveDisplay
        """
        pyplot()
        allocator, X = unwrap(estimator, X)
        return cls(budget_curve(allocator.problem(X), **options)).plot(
            ax, unit=unit, cost_unit=cost_unit
        )
