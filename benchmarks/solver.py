"""The speed and memory of `solve`, beside the paper's method and a generic LP.

Run ``python -m benchmarks.solver [side-by-side] [scale] [groups] [floors] [overlapping]
[decisions] [many-decisions] [frontier] [refusal]``.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
from scipy import stats

import skscreen
from benchmarks.common import peak_megabytes, print_machine, report, resident_megabytes, seconds
from benchmarks.worlds import WORLDS
from skscreen import (
    AllocationRatio,
    BadRate,
    GroupCount,
    GroupSpending,
    GroupUtility,
    Problem,
    ScreeningCount,
    solve,
)
from skscreen.distributions import Beta, Discrete
from tests.reference import generic_lp

PARTS = [
    "side-by-side",
    "scale",
    "groups",
    "floors",
    "overlapping",
    "decisions",
    "many-decisions",
    "frontier",
    "refusal",
]
UTILITY = (-200, 1_000)


def draw_pool(n):
    """Draw the paper's synthetic pool at any size, as plain arrays."""
    rng = np.random.default_rng(0)
    probability = np.r_[rng.beta(25, 25, n // 2), rng.beta(35, 15, n // 2)]
    targeted = np.arange(n) < n // 2
    return probability, targeted, np.where(targeted, "targeted", "other")


def build(pool, distribution=None, allocation_cost=1_000):
    probability, targeted, groups = pool
    return Problem(
        distribution or Beta(probability, 5, utility=UTILITY),
        budget=100 * len(groups),
        screening_cost=25,
        allocation_cost=allocation_cost,
        groups=groups,
        screenable=targeted,
        constraints=[GroupUtility("targeted", exactly=30 * len(groups))],
    )


def paper_on_scs(pool):
    """Run the paper's appendix B at 101 thresholds."""
    import cvxpy as cp

    probability, targeted, _ = pool
    screenable = Beta(probability[targeted], 5, utility=UTILITY)
    mean, other = screenable.mean, 1_200 * probability[~targeted] - 200
    best = -np.inf
    for cutoff in np.linspace(0, 1_000, 101):
        chance, gain = screenable.tail(cutoff)
        outright = (mean > cutoff).astype(float)
        p, a = cp.Variable(len(mean)), cp.Variable(len(other))
        received = gain @ p + (outright * mean) @ (1 - p)
        cost = (25 + 1_000 * chance) @ p + 1_000 * (outright @ (1 - p) + cp.sum(a))
        limits = [cost <= 100 * len(targeted), received == 30 * len(targeted)]
        program = cp.Problem(
            cp.Maximize(received + other @ a), [*limits, p >= 0, p <= 1, a >= 0, a <= 1]
        )
        program.solve(solver="SCS")
        if program.status == "optimal":
            best = max(best, program.value)
    return best


def generic_on_highs(pool, k=20):
    """Cut each beta into k equally likely results, and solve the LP over all policies."""
    probability = pool[0][:, None]
    edges = stats.beta.ppf(np.linspace(0, 1, k + 1), 5 * probability, 5 * (1 - probability))
    mass = stats.beta.cdf(edges, 5 * probability + 1, 5 * (1 - probability))
    return generic_lp(build(pool, Discrete(1_200 * k * probability * np.diff(mass) - 200)))


def side_by_side():
    paper_on_scs(draw_pool(20))  # imports and caches
    for n, target in ((500, 40), (10_000, 250)):
        pool = draw_pool(n)
        methods = {
            "default (CBC)": lambda pool=pool: solve(build(pool)).expected_utility,
            "101 thresholds, cvxpy/SCS": lambda pool=pool: paper_on_scs(pool),
            "101 thresholds, CBC": lambda pool=pool: (
                solve(build(pool), thresholds=101).expected_utility
            ),
            "101 thresholds, HiGHS": lambda pool=pool: (
                solve(build(pool), thresholds=101, solver="highs").expected_utility
            ),
            "generic LP, HiGHS": lambda pool=pool: generic_on_highs(pool),
        }
        times = []
        for name, method in methods.items():
            time, utility = seconds(method, 1 if times else 21)
            times.append(time)
            print(f"{n:>7,} {name:<28}{time:9.4f} s  utility {utility:,.2f}", flush=True)
        report(f"SCS / default at {n:,}", times[1] / times[0], at_least=target)


def at_scale(n):
    pool = draw_pool(n)
    time, threshold = seconds(lambda: solve(build(pool)).thresholds["targeted"], 5)
    resident = resident_megabytes()
    screenable = Beta(pool[0][pool[1]], 5, utility=UTILITY)
    # The cost of a tail depends on the cutoff, so take the plan's own.
    tail, _ = seconds(lambda: screenable.tail(1_000 * threshold), 5)
    return time, tail, peak_megabytes(lambda: solve(build(pool))), resident


def scale():
    results = []
    for n in (1_000_000, 10_000_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            results.append(fresh.submit(at_scale, n).result())
        time, tail, allocated, resident = results[-1]
        print(
            f"{n:,}: {time:.2f} s, one tail {tail:.2f} s, {allocated:,.0f} MB allocated, "
            f"{resident:,.0f} MB resident"
        )
    small, large = results
    report("solve / tail at 1,000,000", small[0] / small[1], at_most=6)
    report("resident MB at 1,000,000, interpreter included", small[3], at_most=600)
    report("time, 10,000,000 / 1,000,000", large[0] / small[0], at_most=12)
    report("allocated memory, 10,000,000 / 1,000,000", large[2] / small[2], at_most=12)


def groups(n=100_000):
    rng = np.random.default_rng(0)

    def time_for(m):
        labels = np.arange(n) % m
        centre = np.linspace(0.5, 0.7, m)[labels]
        probability = rng.beta(50 * centre, 50 * (1 - centre))
        floors = [GroupUtility(group, at_least=60 * n / m) for group in range(m)]
        terms = {"budget": 100 * n, "screening_cost": 25, "allocation_cost": 1_000}
        time, plan = seconds(
            lambda: solve(
                Problem(
                    Beta(probability, 5, utility=UTILITY),
                    **terms,
                    groups=labels,
                    constraints=floors,
                )
            ),
            5,
        )
        print(f"{m} groups: {time:.3f} s, {(plan.prices.iloc[1:] > 0).sum()} floors bind")
        return time

    report("50 groups / 2 groups", time_for(50) / time_for(2), at_most=3)


def in_tails(problem, repeats):
    """Return the time of a solve, in passes of `tail` over the pool at the plan's cutoffs."""
    time, plan = seconds(lambda: solve(problem), repeats)
    cutoff = plan.to_frame()["cutoff"].to_numpy()
    tail, _ = seconds(lambda: problem.distribution.tail(cutoff), 5)
    gap = plan.upper_bound / plan.expected_utility - 1
    binding = (plan.prices > 0).sum()
    print(
        f"{time:.2f} s, one tail {tail:.3f} s, {binding} of {len(plan.prices)} limits bind, "
        f"gap {gap:.1e}"
    )
    return time / tail


def floored(n, m, utility=55, count=0.08):
    """Make m groups of rising quality, each with a utility floor and a count floor."""
    rng, labels = np.random.default_rng(0), np.arange(n) % m
    centre = np.linspace(0.5, 0.7, m)[labels]
    limits = [GroupUtility(group, at_least=utility * n / m) for group in range(m)]
    limits += [
        GroupCount(group, at_least=count * (0.8 + 0.2 * (group % 2)) * n / m)
        for group in range(m)
        if count
    ]
    return Problem(
        Beta(rng.beta(50 * centre, 50 * (1 - centre)), 5, utility=UTILITY),
        **{"budget": 100 * n, "screening_cost": 25, "allocation_cost": 1_000},
        groups=labels,
        constraints=limits,
    )


def floors():
    report(
        "300 groups with two floors each, in tails", in_tails(floored(100_000, 300), 3), at_most=30
    )


def overlapping_at(n):
    rng = np.random.default_rng(0)
    columns = {"region": 6, "tenure": 3, "sex": 2}
    groups = pd.DataFrame(
        {name: rng.integers(k, size=n, dtype=np.int8) for name, k in columns.items()}
    )
    centre = 0.5 + 0.02 * groups["region"] + 0.04 * groups["tenure"] + 0.02 * groups["sex"]
    limits = [
        *(GroupSpending({"region": r}, 20 * n) for r in (3, 4, 5)),
        *(ScreeningCount(0.05 * n, {"region": r}) for r in range(6)),
        *(GroupUtility({"region": r}, at_least=10 * n) for r in (0, 1, 2)),
        GroupUtility({"tenure": 0}, at_least=20 * n),
        GroupCount({"tenure": 0, "sex": 0}, at_least=0.012 * n),
        GroupCount({"tenure": 2}, at_most=0.04 * n),
        AllocationRatio({"sex": 0}, {"sex": 1}, 0.95),
        AllocationRatio({"region": [0, 1]}, {}, 0.8),
        BadRate(0.17),
        BadRate(0.18, {"tenure": 0}),
        ScreeningCount(0.28 * n),
    ]
    distribution = Beta(rng.beta(50 * centre, 50 * (1 - centre)), 5, utility=UTILITY)
    terms = {"budget": 100 * n, "screening_cost": 25, "allocation_cost": 1_000}
    return in_tails(
        Problem(distribution, **terms, groups=groups, constraints=limits), 2
    ), resident_megabytes()


def overlapping(n=1_000_000):
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        tails, resident = fresh.submit(overlapping_at, n).result()
    report("20 overlapping limits on 1,000,000, in tails", tails, at_most=15)
    report("resident MB", resident, at_most=1_000)


def many_decisions(n=10_000):
    unequal = np.random.default_rng(1).uniform(500, 1_500, n)
    for name, cost in (("equal", 1_000), ("unequal", unequal)):
        problem = floored(n, 1_000, utility=60, count=0).replace(
            allocation_cost=cost, budget=300 * n
        )
        solving, plan = seconds(lambda problem=problem: solve(problem), 1)
        results = plan.draw_screening(0), problem.distribution.sample(random_state=0)
        time, result = seconds(
            lambda plan=plan, results=results: plan.allocate(*results, random_state=0), 1
        )
        missed = (result.limits()["slack"] < 0).sum()
        share = result.utility / plan.expected_utility
        print(f"1,000 floors, {name} costs: {missed} missed, {share:.1%} of the plan's utility")
        report(f"allocate ({time:.1f} s) / solve", time / solving)


def decisions(n=1_000_000):
    pool = draw_pool(n)
    for name, cost in (
        ("equal", 1_000),
        ("unequal", np.random.default_rng(1).uniform(500, 1_500, n)),
    ):
        solving, plan = seconds(lambda cost=cost: solve(build(pool, allocation_cost=cost)))
        revealed = plan.problem.distribution.sample(random_state=0)
        deciding, _ = seconds(
            lambda plan=plan, revealed=revealed: plan.allocate(
                plan.draw_screening(0), revealed, random_state=0
            )
        )
        print(f"{name} costs: solve {solving:.2f} s, draw and allocate {deciding:.2f} s")
        report(f"draw and allocate / solve, {name} costs", deciding / solving, at_most=1)


def frontier():
    problem = build(draw_pool(10_000))
    single, _ = seconds(lambda: solve(problem), 21)
    curve, _ = seconds(lambda: skscreen.frontier(problem, "targeted", n_points=50), 5)
    print(f"one solve {single:.4f} s, frontier with and without screening {curve:.3f} s")
    report("50-point frontier / one solve", curve / single, at_most=20)


def refusal(n=10_000):
    """Time the advice on a confidence that cannot be had, beside a plan with no confidence."""
    world, rng = WORLDS["common"], np.random.default_rng(0)
    allocator = skscreen.ScreeningAllocator(**world.terms()).fit(*world.draw(600, rng)[:2])
    problem = allocator.problem(world.draw(n, rng)[0])

    def with_limit(limit):
        try:
            return solve(problem.replace(constraints=[limit]))
        except skscreen.InfeasibleError as error:
            return error

    for name, limit, bound in (
        ("floor", partial(GroupUtility, "minor"), 100 * n),
        ("bad rate", BadRate, 0.07),
    ):
        single, plan = seconds(partial(with_limit, limit(bound)), 7)
        refused, error = seconds(partial(with_limit, limit(bound, confidence=0.99)))
        assert isinstance(plan, skscreen.Plan)
        assert isinstance(error, skscreen.InfeasibleError)
        report(f"refusing a {name} ({refused:.2f} s) / one solve", refused / single, at_most=30)


if __name__ == "__main__":
    print_machine()
    for part in sys.argv[1:] or PARTS:
        globals()[part.replace("-", "_")]()
