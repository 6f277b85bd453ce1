"""The lottery and the final allocation, under overlapping limits."""

import ctypes
import itertools
import os
import warnings

import numpy as np
import pandas as pd
import pytest

from skscreen import (
    AllocationRatio,
    BadRate,
    GroupCount,
    GroupSpending,
    GroupUtility,
    InfeasibleError,
    Problem,
    ScreeningCount,
    ShortfallWarning,
    solve,
)
from skscreen.datasets import make_paper_example
from skscreen.distributions import Beta, Discrete, Normal
from tests.reference import limit_rows


def labels(n, rng):
    return pd.DataFrame({"kind": rng.choice(list("ab"), n), "area": rng.choice(list("nsew"), n)})


def twins(caps):
    groups = labels(80, np.random.default_rng(0))
    terms = {"budget": 1e5, "screening_cost": 1, "allocation_cost": 1e3, "groups": groups}
    return solve(Problem(Discrete([[-1_000, 1_000]] * 80), **terms, constraints=caps)), groups


def test_the_lottery_keeps_nested_and_disjoint_caps_and_each_probability():
    plan, groups = twins(
        [
            ScreeningCount(23),
            ScreeningCount(9, {"area": ["n", "w"]}),
            ScreeningCount(2, {"area": "w"}),
            ScreeningCount(4, {"area": "s"}),
        ]
    )
    draws = np.array([plan.draw_screening(seed) for seed in range(1_500)])
    for cap in plan.problem.constraints:
        inside = groups["area"].isin(np.ravel((cap.group or {"area": list("nsew")})["area"]))
        assert draws[:, inside].sum(axis=1).max() <= cap.at_most
    p = plan.screen_proba
    assert ((p > 0) & (p < 1)).sum() > 40
    assert (np.abs(draws.mean(axis=0) - p) <= 4.5 * np.sqrt(p * (1 - p) / len(draws))).all()


def test_a_draw_that_passes_a_crossing_cap_says_so():
    probability = np.full(4, 0.5)
    groups = pd.DataFrame({"kind": list("aabb"), "area": list("nsns")})
    caps = [ScreeningCount(1, {x: y}) for x in groups for y in groups[x].unique()]
    terms = {"budget": 9, "screening_cost": 1, "allocation_cost": 1, "groups": groups}
    plan = solve(Problem(Discrete([[-1_000, 1_000]] * 4), **terms, constraints=caps))
    plan._solution.policy.screen[:] = probability  # as good a policy as the vertex that was found
    with pytest.warns(UserWarning, match="crosses another"):
        draws = np.array([plan.draw_screening(seed) for seed in range(30)])
    assert (draws[:, :2].sum(axis=1) == 1).all()


def mixed(n, seed):
    rng = np.random.default_rng(seed)
    size = rng.choice([1, 2], n) if seed % 2 else rng.uniform(0.5, 2, n)
    limits = [
        GroupSpending({"area": "n"}, 60 * n),
        GroupSpending({"kind": "a"}, 230 * n),
        BadRate(0.3),
        AllocationRatio({"kind": "a"}, {"kind": "b"}, 0.9),
        GroupUtility({"area": ["s", "e"]}, at_least=80 * n),
    ]
    groups = labels(n, rng)
    groups.iloc[:3] = [["a", "n"], ["b", "s"], ["a", "e"]]
    return Problem(
        Beta(rng.beta(5, 3, n), 3, utility=(-200 * size, 1_000 * size)),
        budget=400 * n,
        screening_cost=20,
        allocation_cost=1_000 * size,
        groups=groups,
        constraints=limits,
    )


def slacks(problem, screened, funded, value):
    """Return the slack of each limit for each row of `funded`, and whether it is a cap on money."""
    bad, good = problem.utility
    amounts = {
        "utility": funded * value,
        "cost": funded * problem.allocation_cost + screened * problem.screening_cost,
        "count": funded,
        "bad": funded * (good - value) / (good - bad),
    }
    rows = list(limit_rows(problem))
    totals = [sum(amounts[name] @ x for name, x in factors.items()) for factors, _, _ in rows]
    room = [
        x - lower if upper is None else upper - x
        for x, (_, lower, upper) in zip(totals, rows, strict=True)
    ]
    return np.array(room), np.array(["cost" in factors for factors, _, _ in rows])


def allocate(problem, seed):
    plan, revealed = solve(problem, solver="highs"), problem.distribution.sample(random_state=seed)
    screened = plan.draw_screening(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ShortfallWarning)
        result = plan.allocate(screened, revealed, random_state=seed)
    return result, np.where(screened, revealed, problem.distribution.mean), bool(caught)


@pytest.mark.slow
def test_small_pools_match_exhaustive_search():
    choices, met = np.array(list(itertools.product([0, 1], repeat=11))), []
    for seed in range(30):
        try:
            result, value, warned = allocate(problem := mixed(11, seed), seed)
        except InfeasibleError:
            continue
        own, is_money = slacks(problem, result.screened, result.allocated, value)
        feasible = (slacks(problem, result.screened, choices, value)[0] >= -1e-9).all(axis=0)
        assert (own[is_money] >= 0).all()
        assert warned == (not feasible.any()) == (own < -1e-9).any(), seed
        if feasible.any():
            assert result.utility == pytest.approx((choices[feasible] @ value).max()), seed
        met.append(feasible.any())
    assert 5 < sum(met) < len(met)


@pytest.mark.parametrize("seed", range(4))
def test_large_pools_meet_every_limit_and_earn_what_was_planned(seed):
    result, value, warned = allocate(problem := mixed(3_000, seed), seed)
    assert not warned
    assert (slacks(problem, result.screened, result.allocated, value)[0] >= -1e-9).all()
    assert result.utility == pytest.approx(result.plan.expected_utility, rel=0.03)


def test_hundreds_of_floors_are_all_met():
    rng, n, m = np.random.default_rng(0), 2_000, 200
    group = np.arange(n) % m
    value = rng.uniform(200, 1_000, n) * (0.5 + group / m)
    floors = [GroupUtility(g, 900) if g % 2 else GroupCount(g, 2) for g in range(m)]
    terms = {"screening_cost": 0, "allocation_cost": rng.uniform(500, 1_500, n), "groups": group}
    plan = solve(
        Problem(Normal(value, 0), budget=350 * n, **terms, constraints=floors), solver="highs"
    )
    result = plan.allocate(np.zeros(n, dtype=bool), value, random_state=0)
    assert (result.limits()["slack"] >= 0).all()
    assert result.utility > 0.96 * plan.upper_bound


def test_screenings_that_pass_a_groups_money_are_refused():
    plan = solve(make_paper_example(constraints=[GroupSpending("thin", 100)]))
    with pytest.raises(ValueError, match="alone cost 400, which passes 'thin' spending <= 100"):
        plan.allocate(plan.problem.screenable, np.zeros(13))


def test_silence_at_the_response_rate_does_not_warn():
    plan = solve(make_paper_example(screening_cost=5, response_rate=0.3))
    assert plan.allocate(plan.problem.screenable, [np.nan] * 12 + [1_000]).no_result.sum() == 7


@pytest.mark.parametrize("seed", [24, 141])
def test_integer_programs_print_nothing(seed, capfd):
    """HiGHS 1.12 prints a line of its own on these."""
    rng, n = np.random.default_rng(seed), 30
    value, cost = rng.normal(500, 300, n), rng.uniform(300, 1_500, n)
    problem = Problem(Normal(value, 0), budget=300 * n, screening_cost=0, allocation_cost=cost)
    solve(problem, solver="highs").allocate(np.zeros(n, dtype=bool), value, random_state=0)
    ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
    assert capfd.readouterr().out == ""
