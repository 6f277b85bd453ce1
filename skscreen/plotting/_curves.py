"""Pictures of the trade-off curves."""

from __future__ import annotations

from typing import Any, Self

from ..evaluation import Curve, budget_curve, frontier
from ..evaluation._unwrap import unwrap
from ._base import BLACK, BLUE, Display, literal, pyplot


class _CurveDisplay(Display):
    def __init__(self, curve: Curve) -> None:
        self.curve = curve

    def _draw(self, ax: Any) -> None:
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
        labels = {
            "budget": "Budget (units of cost)",
            "group_utility": f"Expected utility for “{group}” (units of utility)",
            "group_count": f"Expected allocations to “{group}” (applicants)",
        }
        ax.set(xlabel=labels[x.name], ylabel="Total expected utility (units of utility)")
        ax.legend(frameon=False)


class FrontierDisplay(_CurveDisplay):
    """Total utility against what one group gets, with and without screening.

    Parameters
    ----------
    curve : Curve
        From :func:`frontier`.

    Attributes
    ----------
    ax_, figure_, line_, baseline_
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
        cls, estimator: Any, X: Any, group: Any, *, ax: Any = None, **options: Any
    ) -> Self:
        """Trace and draw the frontier of a pool.

        Parameters
        ----------
        estimator : fitted ScreeningAllocator, or a pipeline or search that ends in one
        X : dataframe or array-like
            The pool.
        group : label or mapping
            As in a constraint.
        ax : matplotlib Axes, optional
        **options
            Passed to :func:`frontier`.

        Returns
        -------
        FrontierDisplay
        """
        pyplot()
        allocator, X = unwrap(estimator, X)
        return cls(frontier(allocator.problem(X), group, **options)).plot(ax)


class BudgetCurveDisplay(_CurveDisplay):
    """Utility against the budget, with and without screening.

    Parameters
    ----------
    curve : Curve
        From :func:`budget_curve`.

    Attributes
    ----------
    ax_, figure_, line_, baseline_
        The matplotlib objects, once plotted.

    Examples
    --------
    >>> from skscreen.datasets import make_paper_pool
    >>> BudgetCurveDisplay(budget_curve(make_paper_pool())).plot().ax_.get_xlabel()
    'Budget (units of cost)'
    """

    @classmethod
    def from_estimator(cls, estimator: Any, X: Any, *, ax: Any = None, **options: Any) -> Self:
        """Trace and draw the budget curve of a pool.

        Parameters
        ----------
        estimator : fitted ScreeningAllocator, or a pipeline or search that ends in one
        X : dataframe or array-like
            The pool.
        ax : matplotlib Axes, optional
        **options
            Passed to :func:`budget_curve`.

        Returns
        -------
        BudgetCurveDisplay
        """
        pyplot()
        allocator, X = unwrap(estimator, X)
        return cls(budget_curve(allocator.problem(X), **options)).plot(ax)
