"""Plan for rows whose outcomes are known, as scores and evaluations do."""

from __future__ import annotations

import numpy as np

from .._applicants._reading import Applicants
from .._applicants._stating import read_pool, state
from .._identity import is_fresh
from .._problem._base import has_totals
from .._results import Trial, solve_for_a_trial
from .._tables._gaps import Sampling
from .._tables._people import Acquaintance
from .._warnings import warn
from ..exceptions import PilotWarning


def trial_on(pool: Applicants, y: object, sample_weight: object, funding_chance: object) -> Trial:
    """Make the plan for these rows, and put it beside what happened to them."""
    worth = pool.worth
    outcome = pool.read_y(y, complete=not pool.roles.revealed)
    if not (seen := ~np.isnan(outcome)).any():
        raise ValueError(
            "Input y contains NaN in every row, so there is nothing to judge a plan by."
        )
    weights = Sampling.read(sample_weight, funding_chance, pool.table, pool.ids, seen).weights(seen)
    of_row = None if sample_weight is None and funding_chance is None else weights.of_row
    problem = state(read_pool(pool), of_row, is_sample=True)
    result = pool.estimates_of_y(pool.results(None, "Scoring")) if pool.roles.revealed else outcome
    plan = solve_for_a_trial(problem, **pool.parameters.solver_options)
    return Trial.of(plan, worth(result), worth(outcome), weights.of_outcome)


def warn_of_a_misleading_fold(pool: Applicants, learned_from: Acquaintance) -> None:
    """Warn of the two ways in which a cross-validation scores another problem than was meant."""
    index = pool.table.index
    if index is not None and is_fresh(index):
        return  # a table of its own. At most one fold is numbered so, and the others will warn
    if learned_from.overlaps(pool.ids):
        warn(
            "This fold holds people, by applicant_id, whom the model was fitted on, so its "
            "score is too good. Use evaluate, or pass cv=GroupKFold() with the ids as groups.",
            PilotWarning,
        )
    parameters = pool.parameters
    if parameters.pool_size is None and (parameters.budget or has_totals(parameters.constraints)):
        warn(
            "In cross-validation with no pool_size, each fold gets the whole budget and the "
            "whole of each constraint, so the scores are for another problem. Set pool_size to "
            "the number of applicants that they are meant for."
        )
