"""The forms in which `evaluate` takes its splits."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import KFold

from skscreen import PilotWarning, evaluate
from tests.people import X, simple, y

LATE = np.arange(len(X)) >= 600


def overall(cv):
    return evaluate(simple(), X, y, cv=cv, n_bootstrap=10).overall


def test_masks_mean_the_rows_that_they_mark():
    pd.testing.assert_series_equal(
        overall([(~LATE, LATE)]), overall([(range(600), range(600, len(X)))])
    )


def test_testing_on_rows_that_were_learned_from_warns():
    with pytest.warns(PilotWarning, match="tests on rows that it also learns from"):
        overall([(np.arange(len(X)), LATE)])


def test_a_spent_generator_is_named_as_the_cause():
    splits = KFold(2).split(X)
    list(splits)
    with pytest.raises(ValueError, match="can be used only once"):
        overall(splits)
