"""What the displays share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

from .._problem._groups import describe

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREY, BLACK = "#0072B2", "#E69F00", "#999999", "#000000"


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


def literal(label: Any) -> str:
    """Keep matplotlib from reading a user's label as mathematics."""
    if isinstance(label, Mapping):
        label = describe(label)
    elif isinstance(label, tuple):
        label = ", ".join(map(str, label))
    return str(label).replace("$", r"\$")


class Display(ABC):
    """A picture that keeps its data, its ``ax_`` and its ``figure_``."""

    @abstractmethod
    def _draw(self, ax: Any) -> None:
        """Draw on the axes."""

    def plot(self, ax: Any = None) -> Self:
        """Draw the picture. Nothing is shown or saved.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        self
        """
        if ax is None:
            _, ax = pyplot().subplots(figsize=(6.4, 4.2), layout="constrained")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(lambda value, _: f"{value + 0.0:,.10g}")
        ax.locator_params(nbins=6)
        ax.spines[["top", "right"]].set_visible(False)
        self._draw(ax)
        self.ax_, self.figure_ = ax, ax.figure
        return self
