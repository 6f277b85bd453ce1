"""Made-up applicants whose true chances are known, for tests of untidy tables."""

import functools

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from skscreen import ScreeningAllocator

TERMS = {
    "budget": 300,
    "pool_size": 1,
    "screening_cost": 25,
    "allocation_cost": 1_000,
    "utility": (-200, 1_000),
    "screening_features": ["record"],
    "cv": 2,
    "solver": "highs",
    "random_state": 0,
}
JOBS = {"clerk": 0.6, "driver": 0.0, "farmer": -0.7}


def simple(**changes):
    return ScreeningAllocator(**{"estimator": LogisticRegression()} | TERMS | changes)


def people(n, seed):
    """Return X, the outcomes and their true chances. `shoe` tells nothing."""
    rng = np.random.default_rng(seed)
    wealth, record = rng.normal(size=(2, n))
    job = rng.choice(list(JOBS), n, p=[0.5, 0.3, 0.2])
    X = pd.DataFrame(
        {
            "score": np.round(650 + 60 * wealth),
            "job": job,
            "shoe": rng.normal(41, 2, n),
            "record": record,
        }
    )
    chance = expit(1.3 * wealth + X["job"].map(JOBS).to_numpy(float) + 1.2 * record)
    return X, (rng.random(n) < chance).astype(int), chance


X, y, _ = people(900, 0)
POOL, _, TRUTH = people(1_500, 1)


@functools.cache
def baseline():
    """Return the simple allocator, fitted on X and y. Tests must not change it."""
    return simple().fit(X, y)


def earned(change=lambda table: table, **options):
    """Return the utility per applicant, with the pilot and the pool changed alike."""
    return simple(**options).fit(change(X), y).score(change(POOL), TRUTH)


def named(table, prefix="P"):
    return table.assign(ref=[f"{prefix}{i:05d}" for i in range(len(table))])
