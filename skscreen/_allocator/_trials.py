"""Plan for rows whose outcomes are known, as scores and evaluations do."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._problem._base import check_constraints, has_totals
from .._results import Trial, solve_for_a_trial
from .._warnings import callers, filters_kept, warn
from ._applicants import read_applicants
from ._stating import Worth, read_pool, solver_options, state


@filters_kept()
def trial_of(
    allocator: Any, X: Any, y: Any, sample_weight: Any = None, *, may_have_new_groups: bool = False
) -> Trial:
    """Make a fitted allocator's plan for these rows, and put it beside what happened to them."""
    pool = read_applicants(allocator, X, may_have_new_groups=may_have_new_groups)
    if "sklearn.model_selection._validation" in callers():
        pool.warn_of_seen_people()
        _warn_of_unscaled_limits(allocator)
    worth = Worth.of(allocator, pool)
    outcome = pool.read_y(y, complete=not pool.roles.revealed)
    if not (seen := ~np.isnan(outcome)).any():
        raise ValueError(
            "Input y contains NaN in every row, so there is nothing to judge a plan by."
        )
    weights = pool.read_pilot_weights(sample_weight, seen)
    of_row = None if sample_weight is None else weights.of_row
    problem = state(allocator, read_pool(allocator, pool, worth), worth, of_row, is_sample=True)
    result = pool.estimates_of_y(pool.results(None, "Scoring")) if pool.roles.revealed else outcome
    plan = solve_for_a_trial(problem, **solver_options(allocator))
    return Trial.of(plan, worth(result), worth(outcome), weights.of_outcome)


def _warn_of_unscaled_limits(allocator: Any) -> None:
    if allocator.pool_size is not None:
        return
    if allocator.budget or has_totals(check_constraints(allocator.constraints)):
        warn(
            "In cross-validation with no pool_size, each fold gets the whole budget and the "
            "whole of each constraint, so the scores are for another problem. Set pool_size to "
            "the number of applicants that they are meant for."
        )
