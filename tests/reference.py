"""Answers reached another way: an LP over all policies, and the value of what a plan does."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog

from skscreen import (
    AllocationRatio,
    BadRate,
    GroupCount,
    GroupSpending,
    GroupUtility,
    InfeasibleError,
    Problem,
    ScreeningCount,
    solve,
)
from skscreen.distributions import Discrete

COLUMNS = ["kind", "area"]  # of the problems that have two group columns


def members(problem, selection):
    """Return each row's weight if a label or a mapping selects it, and otherwise zero."""
    labels = problem.groups.tolist()
    if selection is None or isinstance(selection, dict):
        chosen = np.ones(len(problem), dtype=bool)
        for column, values in (selection or {}).items():
            chosen &= np.isin([label[COLUMNS.index(column)] for label in labels], values)
    else:
        chosen = np.array([label == selection for label in labels])
    return chosen * problem.weights


def limit_rows(problem):
    """Yield (the factor of each row's amounts, lower, upper) for the budget and each constraint."""
    if problem.budget is not None:
        yield {"cost": problem.weights}, None, problem.budget
    for c in problem.constraints:
        own = members(problem, c.group)
        if isinstance(c, ScreeningCount):
            yield {"screenings": own}, None, c.at_most
        elif isinstance(c, GroupSpending):
            yield {"cost": own}, None, c.at_most
        elif isinstance(c, GroupCount):
            yield {"count": own}, c.at_least, c.at_most
        elif isinstance(c, BadRate):
            yield {"bad": own, "count": -c.at_most * own}, None, 0
        elif isinstance(c, AllocationRatio):
            others = members(problem, c.to)
            yield {"count": own / own.sum() - c.at_least * others / others.sum()}, 0, None
        else:
            yield {"utility": own}, c.at_least if c.exactly is None else c.exactly, c.exactly


def chance_of_bad(problem, values):
    if problem.utility is None:
        return 0 * values
    bad, good = (x[:, None] for x in problem.utility)
    return (good - values) / (good - bad)


def generic_lp(problem):
    """Return the best utility of a Discrete problem, or None. It knows nothing of thresholds.

    For each applicant: P(screen), P(allocate unscreened), and P(screen and allocate | result),
    where the last result is silence.
    """
    values, chances = problem.distribution.values, problem.distribution.probabilities
    mean, answers = (values * chances).sum(1, keepdims=True), problem.response_rate[:, None]
    if (answers < 1).any():
        values, chances = np.hstack([values, mean]), np.hstack([answers * chances, 1 - answers])
    n, k = values.shape
    zero, one = np.zeros((n, 1)), np.ones((n, 1))
    funded = np.hstack([zero, one, chances]) * problem.take_up_rate[:, None]
    worth = np.hstack([zero, mean, values])
    screened = np.hstack([one, zero, 0 * chances])
    fees = screened * problem.screening_cost[:, None]
    amounts = {
        "utility": funded * worth,
        "cost": fees + funded * problem.allocation_cost[:, None],
        "count": funded,
        "screenings": screened,
        "bad": funded * chance_of_bad(problem, worth),
    }
    own = np.vstack([np.r_[1, 1, np.zeros(k)], np.c_[-np.ones(k), np.zeros(k), np.eye(k)]])
    rows, limits = [sparse.kron(sparse.eye(n), own)], [np.tile(np.r_[1, np.zeros(k)], n)]
    for factors, lower, upper in limit_rows(problem):
        row = sum(amounts[name] * factor[:, None] for name, factor in factors.items()).ravel()
        scale = np.abs(row).max() or 1
        for sign, bound in ((-1, lower), (1, upper)):
            if bound is not None:
                rows.append(sparse.csr_array(sign * row[None] / scale))
                limits.append([sign * bound / scale])
    top = np.hstack([problem.screenable[:, None], one, one + 0 * chances])
    top[problem.barred], top[problem.entitled, 0] = 0, 0
    bottom = np.hstack([zero, problem.entitled[:, None], 0 * chances])
    objective = (amounts["utility"] - problem.net_of_screening * fees) * problem.weights[:, None]
    scale = np.abs(amounts["utility"]).max() or 1
    result = linprog(
        -objective.ravel() / scale,
        A_ub=sparse.vstack(rows),
        b_ub=np.concatenate(limits),
        bounds=np.c_[bottom.ravel(), top.ravel()],
        options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
    )
    assert result.status in (0, 2), result.message
    return None if result.status == 2 else -result.fun * scale


def carried_out(plan):
    """Return each applicant's expected amounts, from `plan.apply` on every possible result."""
    problem, screen = plan.problem, plan.screen_proba
    values, chances = problem.distribution.values, problem.distribution.probabilities
    everyone, informed = np.ones(len(problem), dtype=bool), screen * problem.response_rate
    outright = plan.apply(~everyone, np.full(len(problem), np.nan))
    on_result = np.column_stack([plan.apply(everyone, column) for column in values.T])
    funded = chances * (informed[:, None] * on_result + ((1 - informed) * outright)[:, None])
    offered, funded = funded.sum(1), funded * problem.take_up_rate[:, None]
    utility, fees = (funded * values).sum(1), screen * problem.screening_cost
    return {
        "objective": problem.weights * (utility - problem.net_of_screening * fees),
        "utility": utility,
        "cost": fees + funded.sum(1) * problem.allocation_cost,
        "count": funded.sum(1),
        "offered": offered,
        "screenings": screen,
        "bad": (funded * chance_of_bad(problem, values)).sum(1),
    }


def random_problem(seed, most=14):
    """Make a small Discrete problem with ties, twins, losses and any mix of constraints."""
    rng = np.random.default_rng(seed)
    kinds, k = rng.integers(1, most), rng.integers(1, 5)
    coarse = rng.random() < 0.6
    values = rng.integers(-3, 9, (kinds, k)) * 100.0 if coarse else rng.normal(250, 400, (kinds, k))
    chances = rng.integers(0, 4, (kinds, k)) + np.eye(k)[rng.integers(k, size=kinds)]

    def costs(levels):
        if rng.random() < 0.5:
            return np.full(kinds, float(rng.choice(levels)))
        return rng.choice(levels, kinds) * (1.0 if coarse else rng.uniform(0.5, 1.5, kinds))

    s, c = costs([0, 5, 10, 25, 50]), costs([0, 100, 100, 200, 200, 400, 400, 400])
    groups = rng.choice(list("abc")[: rng.integers(1, 4)], kinds)
    screenable = rng.random(kinds) < 0.8
    rows = rng.integers(kinds, size=rng.integers(1, 2 * most))
    groups, n = groups[rows], len(rows)
    rounded = np.round if coarse else float
    money, worth = 10.0 ** rng.choice([0, 0, 0, -5, 7], 2)

    constraints = []
    for label in np.unique(groups).tolist():
        size, kind = (groups == label).sum(), rng.integers(9)
        level = rounded(rng.uniform(0, 3) * size) * 100 * worth
        low, high = sorted(rounded(x) for x in rng.uniform(0, size, 2))
        constraints += [
            [GroupUtility(label, at_least=level)],
            [GroupUtility(label, exactly=level)],
            [GroupCount(label, at_least=low)],
            [GroupCount(label, at_least=low, at_most=rng.choice([low, high]))],
            [GroupUtility(label, at_least=level - 100 * worth), GroupCount(label, low, high)],
            [GroupUtility(label, exactly=level / 2), GroupCount(label, at_most=high)],
            *[[]] * 3,
        ][kind]
    if rng.random() < 0.3:
        constraints.append(ScreeningCount(rounded(rng.uniform(0, n / 2))))
    budget = rounded(rng.uniform(0, 1.2) * c[rows].sum() / 100) * 100 * money
    return Problem(
        Discrete(values[rows] * worth, (chances / chances.sum(1, keepdims=True))[rows]),
        budget=None if rng.random() < 0.1 else budget,
        screening_cost=s[rows] * money,
        allocation_cost=c[rows] * money,
        groups=groups,
        screenable=screenable[rows],
        constraints=constraints,
    )


def overlapping_problem(seed):
    """Give a random problem two group columns, every kind of term, and overlapping limits."""
    rng, base = np.random.default_rng([1, seed]), random_problem(seed)
    n, values = len(base), base.distribution.values
    groups = pd.DataFrame({"kind": base.groups, "area": rng.choice(list("nse"), n)})
    worth, money = np.abs(values).max() or 1, base.allocation_cost.mean() or 1
    weights = rng.choice([0.5, 1, 3, 20], n) if rng.random() < 0.3 else np.ones(n)
    reach = rng.choice([0.1, 0.5], (2, n if rng.random() < 0.5 else 1)) * worth
    pair = values.min() - reach[0] * np.ones(n), values.max() + reach[1] * np.ones(n)
    # Fees in other units than the utility would be all or nothing.
    net = bool(0.01 < money / worth < 100 and rng.random() < 0.4)
    problem = Problem(
        base.distribution,
        budget=base.budget and base.budget * weights.mean(),
        screening_cost=base.screening_cost,
        allocation_cost=base.allocation_cost,
        groups=groups,
        screenable=base.screenable,
        net_of_screening=net,
        response_rate=[1, 1, 0.8, rng.choice([0, 0.5, 1], n)][rng.integers(4)],
        utility=pair,
        weights=weights,
    )

    def selection():
        kind, area = groups.iloc[rng.integers(n)]
        areas = sorted({area, rng.choice(groups["area"])})
        return [{"kind": kind}, {"area": area}, {"area": areas, "kind": kind}, (kind, area), {}][
            rng.integers(5)
        ]

    def constraint():
        group = selection()
        share = rng.choice([rng.random(), 0.25, 0.5, 0], p=[0.6, 0.2, 0.15, 0.05])
        size = members(problem, group).sum()
        return [
            lambda: GroupUtility(group, at_least=0.3 * share * size * worth),
            lambda: GroupCount(group, at_least=0.5 * share * size),
            lambda: GroupCount(group, at_most=share * size),
            lambda: GroupSpending(group, share * size * money),
            lambda: ScreeningCount(0.5 * share * size, group),
            lambda: AllocationRatio(group, selection(), rng.choice([0.8, 1, 2 * share])),
            lambda: BadRate(0.1 + 0.5 * share, group),
        ][rng.integers(7)]()

    constraints = [constraint() for _ in range(rng.integers(1, 6))]
    if rng.random() < 0.15:  # an exact target goes with caps alone
        group = selection()
        constraints = [c for c in constraints if isinstance(c, GroupSpending | ScreeningCount)]
        constraints.append(
            GroupUtility(group, exactly=0.1 * rng.random() * worth * members(problem, group).sum())
        )
    return problem.replace(constraints=constraints)


def problem_of_offers(seed):
    """Give one of those problems a rate of take-up, and people who are entitled or barred."""
    rng = np.random.default_rng([2, seed])
    problem = overlapping_problem(seed) if seed % 3 else random_problem(seed)
    n, shares = len(problem), [[0.1, 0.1, 0.8], [0.3, 0, 0.7], [0, 0.3, 0.7], [0.4, 0.5, 0.1]]
    status = rng.choice(3, n, p=shares[rng.choice(4, p=[0.55, 0.1, 0.3, 0.05])])
    entitled = status == 0
    for target in (c for c in problem.constraints if getattr(c, "exactly", None) is not None):
        # A target that the entitled pass is refused. The LP would meet it by funding losses.
        own = members(problem, target.group)
        if (own * entitled) @ np.maximum(problem.distribution.mean, 0) > target.exactly:
            entitled &= own == 0
    take_up = [1, 0.6, rng.uniform(0.1, 1, n), rng.choice([0, 0.5, 1], n)][rng.integers(4)]
    return problem.replace(take_up_rate=take_up, entitled=entitled, barred=status == 1)


def assert_within_limits(problem, amounts, tolerance=1e-7):
    unit = {"utility": np.abs(problem.distribution.mean).max(), "cost": 0}
    for factors, lower, upper in limit_rows(problem):
        total = sum(amounts[name] @ factor for name, factor in factors.items())
        name, factor = next(iter(factors.items()))
        room = (1e-9 if name == "cost" else tolerance) * (
            abs(total) + unit.get(name, 1) * np.abs(factor).max()
        )
        assert lower is None or total >= lower - room, (name, total, lower)
        assert upper is None or total <= upper + room, (name, total, upper)


def check_against_generic_lp(problem, solver):
    """Assert that the plan is the best and does what it says. Return whether there is one."""
    best = generic_lp(problem)
    if best is None:
        with pytest.raises(InfeasibleError):
            solve(problem, solver=solver)
        return False
    plan = solve(problem, solver=solver)
    amounts = carried_out(plan)
    close = pytest.approx(
        best, rel=1e-6, abs=1e-9 * np.abs(problem.distribution.values).max() * problem.weights.max()
    )
    for found in (amounts["objective"].sum(), plan.expected_utility, plan.upper_bound):
        assert found == close, (found, best)
    assert_within_limits(problem, amounts)
    np.testing.assert_allclose(amounts["offered"], plan.allocate_proba, atol=1e-9)
    assert not plan.screen_proba[~problem.screenable | problem.entitled | problem.barred].any()
    assert (plan.allocate_proba[problem.entitled] == 1).all()
    assert not plan.allocate_proba[problem.barred].any()
    return True


def until_accepted(done, accepts):
    """Hand on the offers that are turned down, until none is."""
    while (refused := done.allocated & ~accepts).any():
        done = done.revise(withdrawn=done.problem.index[refused])
    return done
