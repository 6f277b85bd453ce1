"""The default learner's paths, against scikit-learn's own fit of each step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn import linear_model

from skscreen._learning._blending._calibration import Hurdle
from skscreen._learning._builtin._paths import Boosting, KernelPath, Lasso, Ridge, strongest
from skscreen._model._links import Link

rng = np.random.default_rng(0)
X, WEIGHT = rng.normal(size=(400, 6)), rng.uniform(0.5, 1.5, 400)
AMOUNT = X[:, 0] - 0.5 * X[:, 3] + rng.normal(size=400)
OUTCOME = (rng.random(400) < expit(1 + X[:, 0] - 0.5 * X[:, 3])).astype(float)
PENALTIES = (300, 12, 0.4)


def test_ridge_matches_least_squares():
    path = Ridge(PENALTIES).fit(Link.IDENTITY, X, AMOUNT, WEIGHT).predict(X)
    for step, penalty in zip(path.T, PENALTIES, strict=True):
        assert_allclose(step, linear_model.Ridge(penalty).fit(X, AMOUNT, WEIGHT).predict(X))


def test_ridge_matches_logistic_regression():
    path = Ridge(PENALTIES).fit(Link.LOGIT, X, OUTCOME, WEIGHT).predict(X)
    for step, penalty in zip(path.T, PENALTIES, strict=True):
        model = linear_model.LogisticRegression(tol=1e-8).fit(X, OUTCOME, WEIGHT / penalty)
        assert_allclose(step, model.decision_function(X), atol=0.01)


def test_a_strong_lasso_keeps_the_true_columns_alone():
    slopes = Lasso((2.8,), 300).fit(Link.IDENTITY, X, AMOUNT, WEIGHT).coefficients[1:, 0]
    assert np.flatnonzero(slopes).tolist() == [0, 3]


def test_the_strongest_columns_do_not_depend_on_their_units():
    assert strongest(X * [1e-3, 1e3, 1, 1, 0, 1], AMOUNT, WEIGHT, 2).tolist() == [0, 3]


@pytest.mark.parametrize(
    "path",
    [
        Ridge(PENALTIES),
        Lasso((2.8, 1.1, 0.4), 300),
        KernelPath(Ridge((1, 0.2, 0.04)), 60, seed=0),
        Boosting((3, 7, 12), 60, {"random_state": 0}),
    ],
)
def test_a_refit_of_one_step_is_the_step_that_was_chosen(path):
    whole = path.fit(Link.LOGIT, X, OUTCOME, WEIGHT).predict(X)
    alone = path.ending_at(1).fit(Link.LOGIT, X, OUTCOME, WEIGHT).predict(X)
    assert_allclose(alone[:, 0], whole[:, 1], atol=0.01)


def test_belief_grows_with_the_evidence():
    believed = [Hurdle(least=2, doubt=8).believed(saved) for saved in (0, 2, 4, 8, 1e6)]
    assert_allclose(believed, [0, 0, 3 / 4 * 1 / 5, 15 / 16 * 1 / 2, 1], atol=1e-4)
