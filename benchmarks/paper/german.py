"""The frontier on German Credit: the paper's figure 3.

Run ``python -m benchmarks.paper.german FILE [GERMAN.DATA]``. With no data file, it downloads.
"""

import sys

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import OrdinalEncoder, scale

from skscreen import FrontierDisplay, Problem, frontier
from skscreen.datasets import fetch_german_credit, make_german_problem
from skscreen.distributions import SharedDiscrete

TARGET = 50_000


def with_and_without_screening(curve):
    return [curve.plan(TARGET, screening=screening).expected_utility for screening in (True, False)]


def other_readings(path):
    """Yield the same problem for other logistic regressions that the paper could mean."""
    X, y = fetch_german_credit(path, return_X_y=True)
    ours = make_german_problem(path)
    unknown = ours.screenable
    for table in (pd.get_dummies(X, dtype=float), OrdinalEncoder().fit_transform(X)):
        for inverse_penalty in (0.01, 0.1, 1):
            model = LogisticRegression(C=inverse_penalty).fit(scale(table), y == "good")
            worth = 1_200 * model.predict_proba(scale(table))[:, 1] - 200
            yield Problem(
                SharedDiscrete(worth[unknown], shift=np.where(unknown, 0, worth), scale=unknown),
                budget=ours.budget,
                screening_cost=ours.screening_cost,
                allocation_cost=ours.allocation_cost,
                groups=ours.groups,
                screenable=unknown,
            )


def main(picture, path=None):
    curve = frontier(make_german_problem(path), "non-owner")
    FrontierDisplay(curve).plot().figure_.savefig(picture, dpi=120)
    screened, unscreened = with_and_without_screening(curve)
    print(f"At {TARGET:,}: {screened:,.0f} with screening, {unscreened:,.0f} without")


def compare_readings(path=None):
    curves = (frontier(problem, "non-owner", n_points=2) for problem in other_readings(path))
    found = np.transpose([with_and_without_screening(curve) for curve in curves])
    for name, values in zip(("with screening", "without"), found, strict=True):
        print(f"Other encodings and penalties, {name}: {values.min():,.0f} to {values.max():,.0f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
    compare_readings(*sys.argv[2:])
