"""The report's pictures, each embedded in the page."""

from __future__ import annotations

import base64
import importlib.util
import io
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._phrases import label
from .._problem import GroupSpending, statement_of
from .._results import Plan, solution_of
from ..evaluation._curves import scaled_budget_curve
from ..plotting._display import BLACK, BLUE, ORANGE, literal, tick
from ._html import Markup, note, tag
from ._lead import Result, expected_of
from ._words import Words, capital, rounded

_MOST_GROUPS = 16  # whose bars can be told apart
# matplotlib's settings and the warning filters are the process's, so reports borrow them in turn.
_BORROWING = threading.Lock()
_LIGHT_BLUE, _LIGHT_GREY = "#9CCBEA", "#E2E2E2"
_NAME_WIDTH = 26  # characters in a line
_BUDGETS = np.linspace(0.25, 2, 8)  # times the plan's own


def pictures(result: Result, words: Words) -> Iterator[Markup]:
    """Yield the pictures that suit a result."""
    if importlib.util.find_spec("matplotlib") is None:
        yield note('The pictures are left out. They need matplotlib: pip install "skscreen[plot]".')
        return
    problem, summary = result.problem, result.summary()
    if len(summary) <= _MOST_GROUPS:
        yield _figure(
            partial(_draw_groups, result, summary, words),
            1.7 + 0.35 * len(summary),
            f"What each group gets. The {words.screenings} go to those whose result could change "
            "the decision.",
        )
    if money := problem.budget or summary["spent"].sum():
        caps = [isinstance(x, GroupSpending) for x in problem.constraints]
        curve = scaled_budget_curve(problem, money, _BUDGETS)
        sentences = [
            "What other budgets should bring, if planned from the start.",
            "Each group's own budget moves in step with the total." * any(caps),
            f"The {words.applicants} and the costs are held fixed"
            + (
                "."
                if all(caps)
                else f", and so are the other limits, such as any on {words.screenings}."
            ),
            "A line is missing where the limits could not be met."
            * bool(curve.isna().any(axis=None)),
        ]
        draw = partial(_draw_curve, result, curve, money, words)
        yield _figure(draw, 3.6, " ".join(filter(None, sentences)))


def _draw_groups(result: Result, summary: pd.DataFrame, words: Words, ax: Any) -> None:
    pool = statement_of(result.problem).pool
    if isinstance(result, Plan):
        policy = solution_of(result).policy
        unscreened = (1 - policy.screen) * policy.outright * pool.take_up_rate * pool.weight
    else:
        unscreened = result.allocated & ~result.screened
    outright = np.bincount(pool.part, unscreened, len(summary))
    both = summary["allocated"].to_numpy() - outright
    screened = summary["screened"].to_numpy() - both
    funds, screens = words.allocations, words.screenings
    parts = [
        (f"{funds} without {screens}", outright, ORANGE),
        (f"{funds} after {screens}", both, BLUE),
        (f"{screens}, but no {funds}", screened, _LIGHT_BLUE),
        ("neither", summary["applicants"].to_numpy() - outright - both - screened, _LIGHT_GREY),
    ]
    left, height = np.zeros(len(summary)), -np.arange(len(summary))
    for name, count, colour in parts:
        text = literal(f"{capital(name)}: {round(count.sum()):,}")
        ax.barh(height, count, left=left, color=colour, label=text)
        left = left + count
    ax.set_yticks(height, [textwrap.fill(literal(label(x)), _NAME_WIDTH) for x in summary.index])
    ax.set_xlabel(literal(capital(words.applicants)))


def _draw_curve(result: Result, curve: pd.DataFrame, money: float, words: Words, ax: Any) -> None:
    for column, name, style in (
        ("utility", "With", {"color": BLUE, "lw": 2.2}),
        ("utility_no_screening", "With no", {"color": BLACK, "ls": "--"}),
    ):
        text = literal(f"{name} {words.screenings}")
        ax.plot(curve["budget"], curve[column], marker="o", ms=4, label=text, **style)
    name, utility = (
        "This plan" if isinstance(result, Plan) else "These decisions",
        expected_of(result),
    )
    ax.plot(money, utility, "D", color=ORANGE, mec=BLACK, ms=8, label=f"{name}: {rounded(utility)}")
    ax.yaxis.set_major_formatter(tick)
    ax.set_xlabel(literal(f"Budget ({words.unit})" if words.unit else "Budget"))
    ax.set_ylabel(literal(capital(words.utility)))


def _figure(draw: Callable[[Any], None], height: float, caption: str) -> Markup:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure, file = Figure((6.4, height), layout="constrained"), io.BytesIO()
    draw(ax := figure.subplots())
    ax.xaxis.set_major_formatter(tick)
    ax.locator_params("x", nbins=6)
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper left", ncols=2, frameon=False)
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
