import numpy as np
import pandas as pd
import pytest

from skscreen import GroupCount, GroupUtility, Problem, ScreeningCount
from skscreen.distributions import Normal

TERMS = {"budget": 10, "screening_cost": 1, "allocation_cost": 5, "groups": ["a", "thin", "thin"]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"budget": -1}, "budget"),
        ({"budget": np.nan}, "budget"),
        ({"budget": "10"}, "budget"),
        ({"screening_cost": [1, np.nan, 1]}, "screening_cost must be finite.*row 1"),
        ({"screening_cost": -1}, "screening_cost.*negative"),
        ({"allocation_cost": np.inf}, "allocation_cost must be finite"),
        ({"allocation_cost": [1, 2]}, "allocation_cost has shape"),
        ({"allocation_cost": [1]}, "allocation_cost has shape"),
        ({"groups": ["a", None, "b"]}, "groups is missing.*row 1"),
        ({"groups": ["a"]}, "groups has shape"),
        ({"screenable": ["no", "yes", "no"]}, "screenable must be True or False"),
        ({"screenable": [0, 2, 1]}, "screenable must be True or False"),
        ({"screenable": pd.array([True, None, True])}, "screenable must be True or False"),
        ({"constraints": [GroupCount("Thin ", at_least=1)]}, "'Thin '.*Did you mean 'thin'"),
        ({"constraints": ScreeningCount(1)}, "list"),
        (
            {"constraints": [GroupUtility("a", exactly=1), GroupCount("a", at_least=1)]},
            "count floor",
        ),
        (
            {"groups": pd.Series(list("abc")), "allocation_cost": pd.Series([1, 2, 3], [2, 1, 0])},
            "index of allocation_cost .* another order",
        ),
    ],
)
def test_bad_problems_are_refused_by_name(changes, message):
    with pytest.raises(ValueError, match=message):
        Problem(Normal([1, 2, 3], 1), **TERMS | changes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: GroupUtility("a"), "needs at_least or exactly"),
        (lambda: GroupUtility("a", 1, 2), "not both"),
        (lambda: GroupUtility("a", at_least=np.nan), "finite"),
        (lambda: GroupUtility("a", exactly=-1), "at least 0"),
        (lambda: GroupUtility(["a", "b"], at_least=1), "one group"),
        (lambda: GroupCount("a", at_least=3, at_most=2), "above at_most"),
        (lambda: ScreeningCount(-1), "at least 0"),
    ],
)
def test_bad_constraints_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_labels_keep_their_types():
    problem = Problem(Normal([1, 2, 3], 1), **TERMS | {"groups": [1, "1", 1]})
    assert problem.groups.tolist() == [1, "1", 1]


def test_replace_leaves_the_original_alone():
    problem = Problem(Normal([1, 2, 3], 1), **TERMS)
    changed = problem.replace(budget=None, screenable=False, screening_cost=7)
    assert (changed.budget, changed.screenable.sum(), changed.screening_cost[0]) == (None, 0, 7)
    assert (problem.budget, problem.screenable.sum(), problem.screening_cost[0]) == (10, 3, 1)


def test_an_index_in_another_order_than_a_series_is_refused():
    terms = {"budget": 9, "screening_cost": 1, "allocation_cost": pd.Series({"b": 2, "a": 1})}
    with pytest.raises(ValueError, match="in another order"):
        Problem(Normal([1, 2], 1), **terms, index=["a", "b"])
    assert Problem(Normal([1, 2], 1), **terms, index=["x", "y"]).allocation_cost.tolist() == [2, 1]
