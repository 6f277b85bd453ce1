"""A pilot with a known truth: 3 weak columns before screening; 3 strong and 17 useless after it."""

import numpy as np
import pandas as pd
from scipy import special
from sklearn.linear_model import LogisticRegression

from skscreen import GroupUtility, Problem, ScreeningAllocator, evaluate, solve
from skscreen._results import Trial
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


def coverage_of_intervals(floor, confidence, rounds):
    """Return how often intervals from 600 new rows hold what one allocator earns at large."""

    def rows(n, seed):
        X, y, _ = simulate(n, 1.0, seed)
        return X.iloc[:, :6].assign(half=np.where(X["x0"] < 0, "low", "high")), y

    allocator = ScreeningAllocator(
        budget=300,
        pool_size=1,
        screening_cost=25,
        allocation_cost=1_000,
        utility=(-200, 1_000),
        group="half",
        screening_features=["z0", "z1", "z2"],
        constraints=[GroupUtility("low", at_least=floor)] if floor else [],
        estimator=LogisticRegression(),
        solver="highs",
        random_state=0,
    ).fit(*rows(1_000, 0))
    truth = evaluate(allocator, *rows(300_000, 1), cv="prefit", n_bootstrap=2).summary()
    figures, covered = ["earned", "no_screening", "gain", "overpromise"], 0
    truth = truth[figures].to_numpy()
    for seed in range(2, 2 + rounds):
        options = {
            "cv": "prefit",
            "n_bootstrap": 500,
            "confidence": confidence,
            "random_state": seed,
        }
        table = evaluate(allocator, *rows(600, seed), **options).summary()
        low, high = (table[[x + end for x in figures]].to_numpy() for end in ("_low", "_high"))
        covered += (low <= truth) & (truth <= high)
    return covered / rounds
