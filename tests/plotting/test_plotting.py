import itertools
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from skscreen import (
    BudgetCurveDisplay,
    FrontierDisplay,
    PilotDisplay,
    Problem,
    ScreeningDisplay,
    budget_curve,
    frontier,
    solve,
)
from skscreen.datasets import make_paper_example, make_paper_pool


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_each_display_draws_on_the_given_axes(fitted, data):
    plt.close("all")
    figure, axes = plt.subplots(4)
    displays = [
        FrontierDisplay.from_estimator(fitted, data.X_pool, "thin", n_points=5, ax=axes[0]),
        BudgetCurveDisplay.from_estimator(fitted, data.X_pool, n_points=5, ax=axes[1]),
        ScreeningDisplay.from_estimator(fitted, data.X_pool, ax=axes[2]),
        PilotDisplay.from_estimator(fitted, group="thin", ax=axes[3]),
    ]
    figure.canvas.draw()
    assert plt.get_fignums() == [figure.number]
    for display, ax in zip(displays, axes, strict=True):
        assert display.ax_ is ax
        assert ax.get_xlabel().endswith(")")
    assert np.abs(np.cumsum(displays[3].learned - displays[3].observed)).max() < 0.1


def test_the_frontier_shows_its_table():
    display = FrontierDisplay(frontier(make_paper_example(), "thin", n_points=3)).plot()
    assert_allclose(
        display.line_.get_xydata(), [[0, 3_750], [2_000, 3_875], [4_000, 4_000]], atol=1e-3
    )
    assert_allclose(display.baseline_.get_ydata(), [3_750, 2_750, np.nan], atol=1e-3)


def test_curves_mark_the_plan_name_the_unit_and_shorten_large_numbers():
    problem = make_paper_pool().replace(weights=2_000, budget=1e8)
    plan, display = solve(problem), BudgetCurveDisplay(budget_curve(problem, n_points=5))
    ax = display.plot(unit="US$").ax_
    ax.figure.canvas.draw()
    assert_allclose(display.marker_.get_xydata(), [[1e8, plan.expected_utility]], rtol=1e-6)
    assert f"{plan.summary()['allocated'].sum():,.0f} funded" in display.marker_.get_label()
    assert ax.get_xlabel() == r"Budget (US\$)"
    assert "200M" in [label.get_text() for label in ax.get_xticklabels()]
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert not any(left.overlaps(right) for left, right in itertools.pairwise(boxes))


@pytest.mark.parametrize("cost", [1_000, np.linspace(500, 1_500, 500), np.linspace(0, 1_500, 500)])
def test_those_funded_outright_lie_beyond_the_cutoff(cost):
    plan = solve(make_paper_pool(allocation_cost=cost))
    declined, screened, funded, cutoffs = ScreeningDisplay(plan).plot().ax_.collections
    cutoff = cutoffs.get_segments()[0][0, 0]
    assert declined.get_offsets()[:, 0].max() <= cutoff + 1e-3
    assert funded.get_offsets()[:, 0].min() >= cutoff - 1e-3
    assert abs(len(screened.get_offsets()) - plan.screen_proba.sum()) < 1


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"skscreen\[plot\]"):
        ScreeningDisplay(solve(make_paper_example())).plot()


def test_dollar_signs_in_labels_stay_text():
    label, example = r"$5 to \frac $10", make_paper_example()
    terms = {"budget": 2_000, "screening_cost": 50, "allocation_cost": 400}
    problem = Problem(example.distribution, **terms, groups=[label] * 13)
    for display in (
        ScreeningDisplay(solve(problem)),
        FrontierDisplay(frontier(problem, label, n_points=2)),
    ):
        ax = display.plot().ax_
        ax.figure.canvas.draw()  # as mathematics, the label cannot be parsed
        texts = [text.get_text() for text in (ax.xaxis.label, *ax.get_yticklabels())]
        assert any(r"\$5 to \frac \$10" in text for text in texts)


def test_the_legend_covers_neither_a_title_nor_the_data():
    problem = make_paper_pool()
    for display in (ScreeningDisplay(solve(problem)), BudgetCurveDisplay(budget_curve(problem))):
        ax = display.plot().ax_
        ax.set_title("A title of the user's")
        ax.figure.canvas.draw()
        legend = ax.get_legend().get_window_extent()
        assert not legend.overlaps(ax.title.get_window_extent())
        heights = [x.get_ydata() for x in ax.lines] + [
            x.get_offsets()[:, 1] for x in ax.collections
        ]
        assert ax.transData.transform((0, max(map(np.nanmax, heights))))[1] < legend.y0


def test_long_names_of_groups_leave_room_for_the_legend():
    name = "households in the northern hills, with no records"
    problem = Problem(
        make_paper_pool().distribution,
        budget=50_000,
        screening_cost=25,
        allocation_cost=1_000,
        groups=[name, "others"] * 250,
    )
    ax = ScreeningDisplay(solve(problem)).plot().ax_
    ax.figure.canvas.draw()
    assert ax.get_legend().get_window_extent().x1 < ax.figure.bbox.x1
