"""``python -m skscreen``: fit on a pilot, plan a pool, and compare with not screening."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from . import FrontierDisplay, GroupUtility, Plan, ScreeningAllocator, frontier, report, solve
from ._results._printing import number
from .datasets import fetch_german_credit, make_lending
from .exceptions import SolverError
from .plotting._display import pyplot

_TERMS: dict[str, Any] = {"allocation_cost": 1_000, "utility": (-200, 1_000), "random_state": 0}


def _lending() -> tuple[str, Plan, str]:
    data = make_lending()
    allocator = ScreeningAllocator(
        budget=300_000,
        screening_cost=25,
        group="file",
        screenable=["thin"],
        screening_features=data.screening_features,
        constraints=[GroupUtility("thin", at_least=120_000)],
        **_TERMS,
    ).fit(data.X_pilot, data.y_pilot)
    about = (
        f"Simulated lending: a pilot of {len(data.X_pilot):,} and a pool of {len(data.X_pool):,}.\n"
        "A loan costs 1,000, and screening a thin file costs 25."
    )
    return about, allocator.plan(data.X_pool), "thin"


def _german(path: str | None) -> tuple[str, Plan, str]:
    X, y = fetch_german_credit(path, return_X_y=True)
    pool = X.assign(tenure=np.where(X["housing"] == "own", "owner", "non-owner"))
    allocator = ScreeningAllocator(
        budget=150_000,
        screening_cost=100,
        pos_label="good",
        group="tenure",
        screenable=["non-owner"],
        screening_features=list(X.columns),
        constraints=[GroupUtility("non-owner", at_least=50_000)],
        **_TERMS,
    ).fit(pool, y)
    about = (
        f"German Credit: {len(X):,} applicants, as both pilot and pool, which flatters the "
        "owners.\nA loan costs 1,000, and screening a non-owner costs 100."
    )
    return about, allocator.plan(pool), "non-owner"


def _comparison(plan: Plan) -> str:
    baseline = solve(plan.problem.replace(screenable=False))
    parts = {
        "With screening": plan.summary()[
            ["applicants", "screened", "allocated", "spent", "utility"]
        ],
        "Without": baseline.summary()[["allocated", "spent", "utility"]],
    }
    table = pd.concat(parts, axis=1).rename_axis(None)
    table.loc["total"] = table.sum()
    gain = plan.expected_utility - baseline.expected_utility
    return (
        f"Limits: {'; '.join(plan.limits().index)}. All figures are expectations.\n\n"
        f"{table.astype(float).to_string(float_format='{:,.0f}'.format)}\n\n"
        f"Screening adds {number(gain)} of utility ({gain / baseline.expected_utility:.1%})."
    )


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the demonstration, and return the exit status."""
    parser = argparse.ArgumentParser(
        prog="python -m skscreen",
        description="Fit on a lending pilot, plan the pool, and compare with not screening.",
    )
    parser.add_argument(
        "--german",
        nargs="?",
        const=True,
        metavar="PATH",
        help="use German Credit: a local UCI german.data, or with no PATH, OpenML's copy",
    )
    parser.add_argument("--plot", metavar="FILE", help="save the frontier, say as frontier.png")
    parser.add_argument("--report", metavar="FILE", help="write the report, say as report.html")
    options = parser.parse_args(arguments)
    try:
        if options.plot:
            pyplot().switch_backend("agg")
        if options.german is None:
            about, plan, group = _lending()
        else:
            about, plan, group = _german(None if options.german is True else options.german)
        print(about, _comparison(plan), sep="\n")
        if options.plot:
            figure = FrontierDisplay(frontier(plan.problem, group)).plot().figure_
            figure.savefig(
                options.plot, dpi=150, format=None if Path(options.plot).suffix else "png"
            )
            pyplot().close(figure)
            print(f"The frontier is in {options.plot}.")
        if options.report:
            report(plan, options.report)
            print(f"The report is in {options.report}.")
    except (ImportError, OSError, SolverError, ValueError) as error:
        print(f"skscreen: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
