"""Solve random small problems, and hold each against an LP over all policies.

Run ``python -m benchmarks.fuzz FIRST_SEED LAST_SEED``. It prints each mismatch, and the counts.
"""

import sys
import warnings
from collections import Counter

from joblib import Parallel, delayed

from skscreen import SlackBudgetWarning
from tests.reference import (
    check_against_generic_lp,
    overlapping_problem,
    problem_of_offers,
    random_problem,
)


def one(make, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", SlackBudgetWarning)
        try:
            solved = check_against_generic_lp(make(seed), ("cbc", "highs")[seed % 2])
        except Exception as error:
            print(f"{make.__name__}({seed}): {type(error).__name__} {str(error)[:150]}", flush=True)
            return "mismatch"
    return "solved" if solved else "infeasible"


if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:]))
    for make in (overlapping_problem, problem_of_offers, random_problem):
        jobs = (
            delayed(one)(make, seed) for seed in (seeds[::3] if make is random_problem else seeds)
        )
        print(make.__name__, dict(Counter(Parallel(n_jobs=-1)(jobs))))
