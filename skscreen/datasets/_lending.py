"""A simulated lender's table."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.utils import Bunch

from .._validation import Array, Seed, as_count, as_generator

_SCREENING_FEATURES = ["bills_paid", "rent_paid", "bank_account"]
_EMPLOYMENT = {"salaried": 0.3, "self-employed": 0.0, "casual": -0.3, "unemployed": -0.8}


def make_lending(
    n_pilot: int = 2_000, n_pool: int = 1_000, *, return_truth: bool = False, random_state: Seed = 0
) -> Bunch:
    """Simulate loan applicants with thick and thin credit files.

    Thick files have a bureau score and their payment records on file. Thin files have neither
    until they are screened, which in the pilot they all were.

    Parameters
    ----------
    n_pilot, n_pool : int, default=2000 and 1000
        The sizes of the pilot and of the pool.
    return_truth : bool, default=False
        Whether to add the true chances of repayment.
    random_state : int, RandomState or Generator, default=0
        The seed.

    Returns
    -------
    Bunch
        ``X_pilot`` and ``y_pilot`` (1 for repaid); ``X_pool``, in which thin files have their
        ``screening_features`` empty; ``X_pool_screened``, in which everyone's are filled; and
        ``y_pool``. With `return_truth`, also ``p_pilot`` and ``p_pool``.

    Examples
    --------
    >>> data = make_lending(n_pilot=100, n_pool=50)
    >>> data.X_pool.shape, data.screening_features
    ((50, 11), ['bills_paid', 'rent_paid', 'bank_account'])
    """
    n_pilot = as_count(n_pilot, "n_pilot")
    n_pool = as_count(n_pool, "n_pool")
    rng = as_generator(random_state)
    X, chance = _applicants(n_pilot + n_pool, rng)
    y = pd.Series((rng.random(len(X)) < chance).astype(int), X.index, name="repaid")
    pool = X.iloc[n_pilot:].copy()
    for column in _SCREENING_FEATURES:
        pool[column] = pool[column].where(pool["file"] == "thick")
    truth = {"p_pilot": chance[:n_pilot], "p_pool": chance[n_pilot:]} if return_truth else {}
    return Bunch(
        X_pilot=X.iloc[:n_pilot].copy(),
        y_pilot=y.iloc[:n_pilot].copy(),
        X_pool=pool,
        X_pool_screened=X.iloc[n_pilot:].copy(),
        y_pool=y.iloc[n_pilot:].copy(),
        screening_features=list(_SCREENING_FEATURES),
        **truth,
    )


def _applicants(n: int, rng: np.random.Generator) -> tuple[pd.DataFrame, Array]:
    thin = rng.random(n) < 0.5
    reliability, means, history = rng.normal(size=(3, n))
    job = rng.choice(len(_EMPLOYMENT), n, p=[0.5, 0.25, 0.18, 0.07])
    amount = np.clip(np.round(rng.lognormal(6.85, 0.35, n), -1), 300, 3_000)
    banked = reliability + rng.normal(size=n) > -0.5
    X = pd.DataFrame(
        {
            "file": np.where(thin, "thin", "thick"),
            "age": np.clip(rng.normal(np.where(thin, 31, 43), 10), 18, 80).astype(int),
            "income": np.where(
                rng.random(n) < 0.05, np.nan, np.round(np.exp(10.2 + 0.45 * means), -2)
            ),
            "employment": pd.Categorical.from_codes(job, list(_EMPLOYMENT)),
            "region": rng.choice(["north", "east", "south", "west"], n),
            "owns_home": rng.random(n) < expit(0.7 * means - thin),
            "amount": amount,
            "bureau_score": np.where(thin, np.nan, np.round(680 + 55 * history)),
            "bills_paid": np.round(expit(1.0 + 1.1 * reliability + rng.normal(0, 0.35, n)), 2),
            "rent_paid": rng.binomial(12, expit(1.3 + reliability)).astype(float),
            "bank_account": np.where(banked, "in credit", "overdrawn"),
        },
        index=pd.RangeIndex(1, n + 1, name="applicant"),
    )
    effects = (
        np.array(list(_EMPLOYMENT.values()))[job] + 0.25 * means - 0.3 * np.log(amount / 1_000)
    )
    record = np.where(thin, 0.1 + 2.0 * reliability, 0.5 + 0.4 * reliability + 0.45 * history)
    return X, expit(effects + record)
