"""The problems of Cai, Gaebler, Garg and Goel (2020)."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._problem import Problem
from .._validation import Seed, as_count, as_generator
from ..distributions import Beta, Discrete

_CONCENTRATION = {"high": 5, "low": 25}
_SCREENING_COST = {"low": 25, "high": 100}


def make_paper_example(**changes: Any) -> Problem:
    """Make the paper's example of 13 applicants.

    Five "rich" applicants are worth 750 for certain. Eight "thin" ones can be screened, and are
    worth 0 or 1,000 with equal chance. Allocation costs 400, screening 50; the budget is 2,000.

    Parameters
    ----------
    **changes
        Passed to :meth:`skscreen.Problem.replace`.

    Returns
    -------
    Problem

    Examples
    --------
    >>> make_paper_example()
    Problem(13 applicants, 8 screenable, 2 groups, budget 2,000)
    """
    return Problem(
        Discrete([[750, 750]] * 5 + [[0, 1_000]] * 8),
        budget=2_000,
        screening_cost=50,
        allocation_cost=400,
        groups=["rich"] * 5 + ["thin"] * 8,
        screenable=[False] * 5 + [True] * 8,
    ).replace(**changes)


def make_paper_pool(
    n_applicants: int = 500,
    *,
    information: str = "high",
    cost: str = "low",
    random_state: Seed = 0,
    **changes: Any,
) -> Problem:
    """Make the paper's synthetic pool, in one of its four regimes.

    The first half is "targeted" and can be screened, with repayment chances drawn from
    Beta(25, 25). The "other" half has chances from Beta(35, 15). Utility is (-200, 1000),
    allocation costs 1,000, and the budget is 100 for each applicant.

    Parameters
    ----------
    n_applicants : int, default=500
        The size of the pool.
    information : {"high", "low"}, default="high"
        How much screening reveals: a concentration of 5 or of 25.
    cost : {"low", "high"}, default="low"
        What screening costs: 25 or 100.
    random_state : int, RandomState or Generator, default=0
        The seed. An int is passed to ``numpy.random.default_rng``.
    **changes
        Passed to :meth:`skscreen.Problem.replace`.

    Returns
    -------
    Problem

    Examples
    --------
    >>> from skscreen import GroupUtility, solve
    >>> problem = make_paper_pool(constraints=[GroupUtility("targeted", exactly=15_000)])
    >>> round(solve(problem).expected_utility, 2)
    37799.06
    """
    if information not in _CONCENTRATION or cost not in _SCREENING_COST:
        raise ValueError(
            f'information and cost must be "high" or "low", got {information!r} and {cost!r}.'
        )
    n = as_count(n_applicants, "n_applicants", minimum=2)
    seed = (
        random_state if isinstance(random_state, int | np.integer) else as_generator(random_state)
    )
    rng = np.random.default_rng(seed)
    probability = np.r_[rng.beta(25, 25, n // 2), rng.beta(35, 15, n - n // 2)]
    targeted = np.arange(n) < n // 2
    return Problem(
        Beta(probability, _CONCENTRATION[information], utility=(-200, 1_000)),
        budget=100 * n,
        screening_cost=_SCREENING_COST[cost],
        allocation_cost=1_000,
        groups=np.where(targeted, "targeted", "other"),
        screenable=targeted,
    ).replace(**changes)
