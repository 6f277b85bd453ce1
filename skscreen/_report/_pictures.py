"""The report's pictures, each embedded in the page."""

from __future__ import annotations

import base64
import importlib.util
import io
import threading
import warnings
from collections.abc import Iterator

import numpy as np

from .._results import Plan
from ..evaluation import budget_curve
from ..plotting import BudgetCurveDisplay, ScreeningDisplay
from ..plotting._base import Display
from ._html import Markup, note, tag

_MOST_GROUPS = 16  # whose bands can be told apart
# matplotlib's settings and the warning filters are the process's, so reports borrow them in turn.
_BORROWING = threading.Lock()
_BUDGETS = np.linspace(0.25, 2, 8)  # times the plan's own


def pictures(plan: Plan, unit: str | None) -> Iterator[Markup]:
    """Yield the pictures that suit a plan."""
    if importlib.util.find_spec("matplotlib") is None:
        yield note('The pictures are left out. They need matplotlib: pip install "skscreen[plot]".')
        return
    problem, n_groups = plan.problem, len(plan.problem.group_labels)
    if n_groups <= _MOST_GROUPS:
        yield _figure(
            ScreeningDisplay(plan),
            2.4 + 0.35 * n_groups,
            unit,
            "Whom the plan screens. Applicants lie further right the better they look beforehand. "
            "Screening goes to those whose result could change the decision.",
        )
    if money := problem.budget or plan.expected_cost:
        yield _figure(
            BudgetCurveDisplay(budget_curve(problem, values=money * _BUDGETS)),
            3.4,
            unit,
            "What other budgets would bring. The gap between the lines is what screening adds. A "
            "line is missing where the limits could not be met.",
        )


def _figure(display: Display, height: float, unit: str | None, caption: str) -> Markup:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure((6.4, height), layout="constrained")
    file = io.BytesIO()
    display.plot(figure.subplots(), unit=unit or "benefit", cost_unit=unit or "money")
    # Labels stay text, so the browser draws them, in any script.
    with (
        _BORROWING,
        rc_context({"svg.fonttype": "none", "svg.hashsalt": "skscreen"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(file, format="svg", dpi=200, metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}"
    return tag(
        "figure", tag("img", src=source, alt=caption.partition(".")[0]), tag("figcaption", caption)
    )
