"""The hard budget over simulated rounds. Run ``python -m benchmarks.rounds``."""

import numpy as np
from joblib import Parallel, delayed

from benchmarks.common import print_machine, report
from skscreen import GroupUtility, solve
from skscreen.datasets import make_paper_pool


def one_round(plan, seed):
    problem, screened = plan.problem, plan.draw_screening(seed)
    revealed = problem.distribution.sample(random_state=seed)
    funded = plan.allocate(screened, revealed, random_state=seed).allocated
    return funded @ revealed, screened @ problem.screening_cost + funded @ problem.allocation_cost


def hard_budget(rounds=1_000):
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


if __name__ == "__main__":
    print_machine()
    hard_budget()
