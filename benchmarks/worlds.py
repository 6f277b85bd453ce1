"""Simulated applicants whose outcomes can be drawn again and again.

Two columns are known, and screening shows two more and one that is useless.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

SCREENING = ["record", "savings", "shoe"]


@dataclass(frozen=True)
class World:
    """`level` is the usual logit of a good outcome, or None where y is a long-tailed utility."""

    level: float | None
    utility: tuple[float, float] | None
    floor: float  # for the group "minor", per applicant: about what the best plan gives it anyway
    share: float = 0.4  # of the applicants, in that group
    bad_rate: float | None = None  # a cap that binds

    def draw(self, n, rng):
        """Return X, y, and the merit behind y, which an earlier score may have seen."""
        X = pd.DataFrame(rng.normal(size=(n, 5)), columns=["income", "age", *SCREENING])
        minor = rng.random(n) < self.share
        merit = X.to_numpy() @ [0.6, 0.3, 1.0, 0.5, 0] - 0.6 * minor
        X["group"] = np.where(minor, "minor", "major")
        if self.level is None:
            return X, 400 * np.exp(0.4 * merit + rng.normal(0, 0.9, n)) - 300, merit
        return X, (rng.random(n) < self.expected(merit)) * 1.0, merit

    def expected(self, merit):
        """Return the mean of y, which judges a plan with no luck in it."""
        if self.level is None:
            return 400 * np.exp(0.4 * merit + 0.9**2 / 2) - 300
        return expit(self.level + merit)

    def worth(self, y):
        bad, good = self.utility or (0, 1)
        return bad + (good - bad) * y

    def terms(self):
        return {
            "budget": 350,
            "pool_size": 1,
            "screening_cost": 20,
            "allocation_cost": 1_000,
            "utility": self.utility,
            "group": "group",
            "screening_features": SCREENING,
            "solver": "highs",
            "random_state": 0,
        }


WORLDS = {
    "common": World(0.7, (-600, 1_000), 72, bad_rate=0.14),
    "rare": World(3.6, (-5_000, 400), 35),
    "long tail": World(None, None, 60),
    "small group": World(0.7, (-600, 1_000), 15, share=0.1),
}
