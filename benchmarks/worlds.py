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
    ceiling: float = 1.0  # at which the chance levels off
    village: int = 1  # applicants who share a part of each column, and of their merit
    is_mostly_zero: bool = False
    budget: float = 350

    def draw(self, n, rng):
        """Return X, y, and the merit behind y, which an earlier score may have seen."""
        X = pd.DataFrame(rng.normal(size=(n, 5)), columns=["income", "age", *SCREENING])
        minor, unseen = rng.random(n) < self.share, 0
        if self.village > 1:
            village = np.arange(n) // self.village
            shared = rng.normal(size=(n, 6))[village]
            X, unseen = 0.9 * X + 0.45 * shared[:, :5], 0.8 * shared[:, 5]
        merit = X.to_numpy() @ [0.6, 0.3, 1.0, 0.5, 0] - 0.6 * minor + unseen
        X["group"] = np.where(minor, "minor", "major")
        if self.village > 1:
            X["village"] = village
        if self.level is None:
            return X, 400 * np.exp(0.4 * merit + rng.normal(0, 0.9, n)) - 300, merit
        y = (rng.random(n) < self.chance(merit)) * 1.0
        return X, y * rng.gamma(2, 500, n) if self.is_mostly_zero else y, merit

    def chance(self, merit):
        return self.ceiling * expit(self.level + merit * (1 if self.ceiling == 1 else 2))

    def expected(self, merit):
        """Return the mean of y, which judges a plan with no luck in it."""
        if self.level is None:
            return 400 * np.exp(0.4 * merit + 0.9**2 / 2) - 300
        return self.chance(merit) * (1_000 if self.is_mostly_zero else 1)

    def worth(self, y):
        bad, good = self.utility or (0, 1)
        return bad + (good - bad) * y

    def terms(self):
        return {
            "budget": self.budget,
            "pool_size": 1,
            "screening_cost": 20,
            "allocation_cost": 1_000,
            "utility": self.utility,
            "group": "group",
            "screening_features": SCREENING,
            "solver": "highs",
            "random_state": 0,
        } | ({"cluster": "village"} if self.village > 1 else {})


WORLDS = {
    "common": World(0.7, (-600, 1_000), 72, bad_rate=0.14),
    "rare": World(3.6, (-5_000, 400), 35),
    "long tail": World(None, None, 60),
    "small group": World(0.7, (-600, 1_000), 15, share=0.1),
    "villages": World(0.7, (-600, 1_000), 66, bad_rate=0.15, village=25),
    "many zeros": World(-2.0, None, 10, is_mostly_zero=True, budget=150),
    "levels off": World(-1.0, (0, 1_000), 8, ceiling=0.45, budget=80),
}
