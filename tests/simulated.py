"""A pilot with a known truth: 3 weak columns before screening; 3 strong and 17 useless after it."""

import numpy as np
import pandas as pd
from scipy import special

from skscreen import Problem, solve
from skscreen._plan import Trial
from skscreen.distributions import SharedDiscrete

SCREENING_COLUMNS = [f"z{i}" for i in range(20)]
WEAK, STRONG = np.array([0.3, -0.25, 0.2]), np.array([0.9, -0.8, 0.7])


def simulate(n, strength, seed):
    """Return X, the outcomes and their true chances. At strength 0, screening is useless."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 23)), columns=["x0", "x1", "x2", *SCREENING_COLUMNS])
    chance = special.expit(_before(X) + _change(X, strength))
    return X, (rng.random(n) < chance).astype(int), chance


def _before(X):
    return 0.2 + X.iloc[:, :3].to_numpy() @ WEAK


def _change(X, strength):
    return strength * X.iloc[:, 3:6].to_numpy() @ STRONG


def best_possible(X, strength, budget):
    """Return the utility per applicant that the true distributions earn on these rows."""
    levels, table = np.unique(np.round(_before(X), 2), return_inverse=True)
    changes = strength * np.linalg.norm(STRONG) * special.ndtri((np.arange(400) + 0.5) / 400)
    distribution = SharedDiscrete(
        1_200 * special.expit(levels[:, None] + changes) - 200, table=table
    )
    plan = solve(Problem(distribution, budget=budget, screening_cost=25, allocation_cost=1_000))
    truth = 1_200 * special.expit(_before(X) + _change(X, strength)) - 200
    return Trial(plan, truth, truth).with_screening.utility.mean()
