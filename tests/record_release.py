"""Record what a release promises: its signatures, and plan files with what they decide.

Run it once, with the release installed: ``python tests/record_release.py FOLDER``. The recordings
are never made again, because their worth is that later code did not write them.
"""

import inspect
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import skscreen
from skscreen import GroupCount, GroupUtility, Problem, ScreeningCount, solve
from skscreen.distributions import Beta, Discrete, Normal, SharedDiscrete

N, SEEDS = 30, range(4)
CONSTRAINTS = {
    "none": [],
    "floor": [GroupUtility("b", at_least=3_500)],
    "target": [GroupUtility("b", exactly=1_500)],
    "counts": [GroupCount("a", at_least=4.5, at_most=6), GroupCount("c", at_most=1)],
    "screenings": [ScreeningCount(4), GroupUtility("c", at_least=2_500)],
}


def signatures():
    """Describe every public function, class and member."""
    found = {}
    for module in (skscreen, skscreen.distributions, skscreen.datasets, skscreen.exceptions):
        for name in module.__all__:
            item = getattr(module, name)
            found[f"{module.__name__}.{name}"] = parameters(item)
            for member in dir(item) if inspect.isclass(item) else ():
                owner = next(base for base in item.__mro__ if member in vars(base))
                ours = owner.__module__.startswith("skscreen") and not member.endswith("_request")
                if ours and not member.startswith("_"):
                    found[f"{module.__name__}.{name}.{member}"] = parameters(getattr(item, member))
    return found


def parameters(item):
    """List each parameter's name, kind and default. What is not called has none."""
    if not callable(item) or (inspect.isclass(item) and issubclass(item, Exception)):
        return []
    return [
        {"name": p.name, "kind": p.kind.name}
        | ({} if p.default is p.empty else {"default": repr(p.default)})
        for p in inspect.signature(item).parameters.values()
    ]


def plans():
    """Yield a plan for each distribution under each kind of constraint, and one from the grid."""
    rng = np.random.default_rng(0)
    chance = rng.choice([0.35, 0.5, 0.6, 0.7], N)  # twins, so that there are lotteries
    mean = 1_200 * chance - 200
    distributions = [
        Beta(chance, 3, utility=(-200, 1_000)),
        Normal(mean, 350),
        Discrete([[-200, 1_000]] * N, np.c_[1 - chance, chance]),
        SharedDiscrete([[-1, 0, 1], [-2, 1, 1]], table=np.arange(N) % 2, shift=mean, scale=300),
    ]
    for distribution in distributions:
        problem = Problem(
            distribution,
            budget=5_000,
            screening_cost=45,
            allocation_cost=rng.choice([400, 500], N),
            groups=rng.permutation(list("abc") * (N // 3)),
            screenable=rng.random(N) < 0.8,
            index=pd.Index([f"id{i}" for i in range(N)], name="applicant"),
        )
        kind = type(distribution).__name__.lower()
        for name, constraints in CONSTRAINTS.items():
            yield f"{kind}-{name}", solve(problem.replace(constraints=constraints))
    yield "grid", solve(problem, thresholds=[1.0, 1.25])
    yield "no-budget", solve(problem.replace(budget=None))
    twins = Problem(
        Discrete([[-200, 1_000]] * N),
        budget=3_000,
        screening_cost=45,
        allocation_cost=400,
        groups=problem.groups,
    )
    yield "lottery", solve(twins)


def decisions(plan, results):
    """Return what a plan says and does, given a row of screening results for each seed."""
    draws = [plan.draw_screening(seed) for seed in SEEDS]
    return {
        "screen_proba": plan.screen_proba,
        "allocate_proba": plan.allocate_proba,
        "figures": np.array([plan.expected_utility, plan.expected_cost, plan.upper_bound]),
        "thresholds": plan.thresholds.to_numpy(),
        "prices": plan.prices.to_numpy(),
        "cutoffs": plan.to_frame()["cutoff"].to_numpy(),
        "draws": np.array(draws),
        "applied": np.array([plan.apply(*pair) for pair in zip(draws, results, strict=True)]),
    }


def main(folder):
    lines = (f"{json.dumps(name)}: {json.dumps(found)}" for name, found in signatures().items())
    (folder / "signatures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    recorded = {}
    for name, plan in plans():
        plan.save(folder / f"plan-{name}.npz")
        results = plan.problem.distribution.sample(len(SEEDS), random_state=0)
        results[:, 0] = np.nan
        entries = decisions(plan, results) | {"results": results}
        recorded |= {f"{name}/{key}": values for key, values in entries.items()}
    np.savez_compressed(folder / "decisions.npz", **recorded)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
