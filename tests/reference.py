"""Answers reached another way: an LP over all policies, and the value of what a plan does."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from skscreen import GroupCount, GroupUtility, Problem, ScreeningCount
from skscreen.distributions import Discrete


def limit_rows(problem):
    """Yield (quantity, members, lower, upper) for the budget and each constraint."""
    everyone = np.ones(len(problem), dtype=bool)
    if problem.budget is not None:
        yield "cost", everyone, None, problem.budget
    for c in problem.constraints:
        if isinstance(c, ScreeningCount):
            yield "screenings", everyone, None, c.at_most
        elif isinstance(c, GroupCount):
            yield "count", problem.groups == c.group, c.at_least, c.at_most
        else:
            lower = c.at_least if c.exactly is None else c.exactly
            yield "utility", problem.groups == c.group, lower, c.exactly


def generic_lp(problem):
    """Return the best utility of a Discrete problem, or None. It knows nothing of thresholds.

    For each applicant: P(screen), P(allocate unscreened), and P(screen and allocate | result).
    """
    values, chances = problem.distribution.values, problem.distribution.probabilities
    n, k = values.shape
    zero, one = np.zeros((n, 1)), np.ones((n, 1))
    s, c = problem.screening_cost[:, None], problem.allocation_cost[:, None]
    amounts = {
        "utility": np.hstack([zero, (values * chances).sum(1, keepdims=True), values * chances]),
        "cost": np.hstack([s, c, c * chances]),
        "count": np.hstack([zero, one, chances]),
        "screenings": np.hstack([one, zero, 0 * chances]),
    }
    own = np.vstack([np.r_[1, 1, np.zeros(k)], np.c_[-np.ones(k), np.zeros(k), np.eye(k)]])
    rows, limits = [sparse.kron(sparse.eye(n), own)], [np.tile(np.r_[1, np.zeros(k)], n)]
    for quantity, members, lower, upper in limit_rows(problem):
        row = (amounts[quantity] * members[:, None]).ravel()
        scale = np.abs(row).max() or 1
        for sign, bound in ((-1, lower), (1, upper)):
            if bound is not None:
                rows.append(sparse.csr_array(sign * row[None] / scale))
                limits.append([sign * bound / scale])
    top = np.hstack([problem.screenable[:, None], one, one + 0 * chances]).ravel()
    scale = np.abs(amounts["utility"]).max() or 1
    result = linprog(
        -amounts["utility"].ravel() / scale,
        A_ub=sparse.vstack(rows),
        b_ub=np.concatenate(limits),
        bounds=np.c_[0 * top, top],
        options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
    )
    assert result.status in (0, 2), result.message
    return None if result.status == 2 else -result.fun * scale


def carried_out(plan):
    """Return each applicant's expected amounts, from `plan.apply` on every possible result."""
    problem, screen = plan.problem, plan.screen_proba
    values, chances = problem.distribution.values, problem.distribution.probabilities
    everyone = np.ones(len(problem), dtype=bool)
    outright = plan.apply(~everyone, np.full(len(problem), np.nan))
    on_result = np.column_stack([plan.apply(everyone, column) for column in values.T])
    funded = chances * (screen[:, None] * on_result + ((1 - screen) * outright)[:, None])
    return {
        "utility": (funded * values).sum(1),
        "cost": screen * problem.screening_cost + funded.sum(1) * problem.allocation_cost,
        "count": funded.sum(1),
        "screenings": screen,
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
    groups, screenable = (
        rng.choice(list("abc")[: rng.integers(1, 4)], kinds),
        rng.random(kinds) < 0.8,
    )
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


def assert_within_limits(problem, amounts, tolerance=1e-7):
    unit = {"utility": np.abs(problem.distribution.mean).max(), "cost": 0}
    for quantity, members, lower, upper in limit_rows(problem):
        total = amounts[quantity][members].sum()
        room = (1e-9 if quantity == "cost" else tolerance) * (abs(total) + unit.get(quantity, 1))
        assert lower is None or total >= lower - room, (quantity, total, lower)
        assert upper is None or total <= upper + room, (quantity, total, upper)
