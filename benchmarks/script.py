"""What a practitioner would write by hand, and a score for any policy. Neither uses skscreen.

The script cross-validates two models, one for before screening and one for after. It screens the
applicants nearest the cutoff, as many as earn the most out of fold.
"""

import numpy as np
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.model_selection import KFold, StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder, StandardScaler

SHARES = (0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1)


def in_utility(y, terms):
    bad, good = terms["utility"] or (0, 1)
    return bad + (good - bad) * np.asarray(y, dtype=float)


def earnings(screen, before, after, truth, terms):
    """Return the true utility per applicant, when what screening leaves goes to the best first."""
    mass, estimate = np.r_[screen, 1 - screen], np.round(np.r_[after, before], 9)
    loans = (terms["budget"] * len(screen) - terms["screening_cost"] * screen.sum()) / terms[
        "allocation_cost"
    ]
    # Equal estimates share the last loans.
    values, rank = np.unique(-estimate, return_inverse=True)
    wanting = np.bincount(rank, mass)
    served = np.clip(loans - (np.cumsum(wanting) - wanting), 0, wanting) * (values < 0)
    funded = mass * (served / np.where(wanting > 0, wanting, 1))[rank]
    return funded @ np.tile(truth, 2) / len(screen)


def candidates(X, binary):
    numbers = X.select_dtypes("number").columns.tolist()
    words = X.columns.drop(numbers).tolist()
    scaled = make_pipeline(SimpleImputer(strategy="median"), StandardScaler())
    flags = [("words", OneHotEncoder(handle_unknown="ignore"), words), ("numbers", scaled, numbers)]
    for strength in (0.01, 0.1, 1):
        linear = LogisticRegression(C=strength, max_iter=500) if binary else Ridge(1 / strength)
        yield make_pipeline(ColumnTransformer(flags), linear)
    numbered = OrdinalEncoder(
        handle_unknown="use_encoded_value", unknown_value=np.nan, max_categories=250
    )
    trees = (HistGradientBoostingClassifier if binary else HistGradientBoostingRegressor)(
        learning_rate=0.06,
        max_depth=4,
        min_samples_leaf=10,
        categorical_features=list(range(len(words))) or None,
        random_state=0,
    )
    yield make_pipeline(
        ColumnTransformer([("words", numbered, words), ("numbers", "passthrough", numbers)]), trees
    )


def estimates(X, y, pool, terms):
    """Return the best model's estimates of utility: out of fold, and for the pool."""
    binary, tried = terms["utility"] is not None, []
    folds = (StratifiedKFold if binary else KFold)(5, shuffle=True, random_state=0)
    method, loss = ("predict_proba", log_loss) if binary else ("predict", mean_squared_error)
    for model in candidates(X, binary):
        held_out = cross_val_predict(model, X, y, cv=folds, method=method).reshape(len(y), -1)[
            :, -1
        ]
        tried.append((loss(y, held_out), held_out, model))
    _, held_out, model = min(tried, key=lambda entry: entry[0])
    new = getattr(model.fit(X, y), method)(pool[X.columns]).reshape(len(pool), -1)[:, -1]
    return in_utility(held_out, terms), in_utility(new, terms)


def nearest_the_cutoff(before, share, terms):
    last = min(int(np.ceil(terms["budget"] * len(before) / terms["allocation_cost"])), len(before))
    cutoff = max(np.sort(before)[-last], 0)
    place = np.argsort(np.argsort(np.abs(before - cutoff), kind="stable"))
    return (place < round(share * len(before))).astype(float)


def script_earns(X, y, pool, truth, terms):
    before, new_before = estimates(X.drop(columns=terms["screening_features"]), y, pool, terms)
    after, new_after = estimates(X, y, pool, terms)
    worth = in_utility(y, terms)
    share = max(
        SHARES,
        key=lambda x: earnings(nearest_the_cutoff(before, x, terms), before, after, worth, terms),
    )
    screen = nearest_the_cutoff(new_before, share, terms)
    return earnings(screen, new_before, new_after, in_utility(truth, terms), terms)
