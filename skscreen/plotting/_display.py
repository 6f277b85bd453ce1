"""What the displays share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from .._phrases import label
from .._problem._groups import describe

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREY, BLACK = "#0072B2", "#E69F00", "#999999", "#000000"
_MOST_FOR_LEGEND = 0.5  # of the height of small axes
_LONG = 10_000  # from which numbers on an axis are shortened


class Units(NamedTuple):
    """The names of the units, for labels."""

    utility: str
    cost: str


def pyplot() -> Any:
    """Import pyplot, or name the extra that brings it."""
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError(
            'Plotting needs matplotlib, which comes with the extra "plot": pip install '
            '"skscreen[plot]", or in a clone pip install ".[plot]".'
        ) from error
    return matplotlib.pyplot


def literal(name: Any) -> str:
    """Keep matplotlib from reading a user's label as mathematics."""
    return (describe(name) if isinstance(name, Mapping) else label(name)).replace("$", r"\$")


def tick(value: float, _: Any = None) -> str:
    """Write a number short enough for an axis: 60,000,000 as 60M."""
    for size, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= max(size, _LONG):
            return f"{value / size:,.7g}{suffix}"
    return f"{value + 0.0:,.7g}"


def legend_on_top(ax: Any, *, n_columns: int) -> None:
    """Put the legend over an empty strip at the top of the axes. Above them is the user's title."""
    legend = ax.legend(
        loc="upper left", ncols=n_columns, frameon=False, borderaxespad=0, columnspacing=1
    )
    legend.set_in_layout(False)  # or narrow axes would shrink further to make room for it
    share = min(legend.get_window_extent().height / ax.bbox.height, _MOST_FOR_LEGEND)
    data = ax.dataLim
    ax.update_datalim([(data.x0, data.y1 + data.height * share / (1 - share))])
    ax.autoscale_view()


class Display(ABC):
    """A picture that keeps its data, its ``ax_`` and its ``figure_``."""

    @abstractmethod
    def _draw(self, ax: Any, units: Units) -> None:
        """Draw on the axes."""

    def plot(
        self, ax: Any = None, *, unit: str | None = None, cost_unit: str | None = None
    ) -> Self:
        """Draw the picture. Nothing is shown or saved.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.
        unit : str, optional
            What utility is counted in, such as "EUR".
        cost_unit : str, optional
            What the budget is counted in. By default, the same.

        Returns
        -------
        self
        """
        if ax is None:
            _, ax = pyplot().subplots(figsize=(6.4, 4.2), layout="constrained")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(tick)
        ax.locator_params(nbins=6)
        ax.spines[["top", "right"]].set_visible(False)
        of_utility, of_cost = unit or "units of utility", cost_unit or unit or "units of cost"
        self._draw(ax, Units(literal(of_utility), literal(of_cost)))
        self.ax_, self.figure_ = ax, ax.figure
        return self
