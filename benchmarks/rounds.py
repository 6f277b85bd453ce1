"""The hard budget, and offers that are turned down, over simulated rounds.

Run ``python -m benchmarks.rounds [hard_budget] [take_up] [speed]``.
"""

from functools import partial

import numpy as np
from joblib import Parallel, delayed

from benchmarks.common import report, run_parts, seconds
from skscreen import GroupUtility, solve
from skscreen.datasets import make_paper_pool
from tests.reference import until_accepted


def one_round(plan, seed):
    problem, screened = plan.problem, plan.draw_screening(seed)
    revealed = problem.distribution.sample(random_state=seed)
    funded = plan.allocate(screened, revealed, random_state=seed).allocated
    return funded @ revealed, screened @ problem.screening_cost + funded @ problem.allocation_cost


def hard_budget(_, rounds=1_000):
    rng = np.random.default_rng(1)
    unequal = {
        "allocation_cost": rng.uniform(500, 1_500, 500),
        "screening_cost": rng.uniform(10, 40, 500),
    }
    for name, costs in (("equal", {}), ("unequal", unequal)):
        plan = solve(
            make_paper_pool(constraints=[GroupUtility("targeted", exactly=15_000)], **costs)
        )
        results = Parallel(n_jobs=-1)(delayed(one_round)(plan, seed) for seed in range(rounds))
        utility, spent = np.transpose(results)
        report(
            f"{name} costs, rounds over the budget", (spent > plan.problem.budget).sum(), at_most=0
        )
        report(
            f"{name} costs, mean / expected utility",
            utility.mean() / plan.expected_utility,
            at_least=0.98,
        )


def offers(plan, seed):
    rng, problem = np.random.default_rng(seed), plan.problem
    first = plan.allocate(plan.draw_screening(rng), problem.distribution.sample(random_state=rng))
    accepts = rng.random(len(problem)) < problem.take_up_rate
    done = until_accepted(first, accepts)
    return done.spent / problem.budget, done.utility / plan.expected_utility


def take_up(_, rounds=100):
    for n in (500, 5_000):
        for name, cost in (
            ("equal", 1_000),
            ("unequal", np.random.default_rng(1).uniform(500, 1_500, n)),
        ):
            problem = make_paper_pool(n, allocation_cost=cost, screening_cost=15)
            plan = solve(problem.replace(take_up_rate=0.6))
            spent, earned = np.transpose(
                Parallel(-1)(delayed(offers)(plan, x) for x in range(rounds))
            )
            name = f"{n:,} applicants, {name} costs, {plan.screen_proba.mean():.0%} screened"
            report(f"{name}: spent / budget", spent.mean(), at_least=0.99)
            report(
                f"{name}: earned / plan (se {earned.std() / rounds**0.5:.4f})",
                earned.mean(),
                at_least=0.99,
            )


def speed(_, n=1_000_000):
    rng = np.random.default_rng(0)
    for name, cost in (("equal", 1_000), ("unequal", rng.uniform(500, 1_500, n))):
        plan = solve(make_paper_pool(n, allocation_cost=cost, take_up_rate=0.6, screening_cost=15))
        results = plan.draw_screening(0), plan.problem.distribution.sample(random_state=0)
        first, done = seconds(partial(plan.allocate, *results), 5)
        refused = np.flatnonzero(done.allocated & (rng.random(n) > 0.6))
        later = seconds(partial(done.revise, withdrawn=refused), 5)[0]
        report(f"{name} costs: revise ({later:.2f} s) / allocate", later / first, at_most=1)


if __name__ == "__main__":
    run_parts(__doc__, hard_budget, take_up, speed)
