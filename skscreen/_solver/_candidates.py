"""Where the sweep's candidates come from: the price search, or a grid."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._labels import locate
from .._limits import COST, COUNT, SCREENINGS, UTILITY
from .._problem import Problem
from .._validation import Array, as_count, as_floats
from ._goal import Goal
from ._program import Candidate
from ._search import Found

MOST_PROGRAMS = 100_000

# The first bracket nearly always closes the gap. Then come wider and narrower ones, each with
# the share by which floors may give way.
_ATTEMPTS = [(5, 0.0), (1, 0.0), *((width, 1e-9) for width in (1, 30, 1 / 30))]
_ATTEMPTS += [(width, 5e-8) for width in (1, 0.2, 5, 1 / 30, 30, 1e-3, 1e3, 3e4, 1e7)]


def brackets(goal: Goal, found: Found) -> Iterator[Candidate]:
    """Yield brackets around the rule that the search found."""
    rule, units = found.proposal.rule, goal.units()
    quantities = [COST, COUNT, SCREENINGS]
    typical = (units[quantities] / units[UTILITY])[:, None]
    limited = goal.limits.rates(goal.limits.sign, goal.n_blocks)[quantities] > 0
    limited[0] = True
    unit = np.abs(rule) + 1e-2 * typical * limited
    # Near a smooth minimum, the prices are off by about the square root of the gap.
    widest = 30 * math.sqrt(max(found.error, 1e-17)) * unit
    radius = np.clip(4 * found.spread, widest / 20, widest)
    # Where constraints do not bind, groups share a rule. If the limits allow it, their equal
    # applicants then share their probabilities too.
    same = np.vstack([rule, goal.reward[UTILITY]])
    _, first, kind = np.unique(same, axis=1, return_index=True, return_inverse=True)
    kin, common = first[kind.ravel()], np.zeros_like(radius)
    np.maximum.at(common.T, kin, radius.T)
    yield Candidate(rule - common[:, kin], rule + common[:, kin], decides=True, kin=kin)
    for factor, relax in _ATTEMPTS:
        yield Candidate(rule - factor * radius, rule + factor * radius, decides=True, relax=relax)


def grid(problem: Problem, thresholds: Any) -> list[Candidate]:
    """List every combination of thresholds. Groups that cannot be screened need none."""
    labels = problem.group_labels
    swept = np.unique(problem._codes[problem.screenable]).tolist()
    if isinstance(thresholds, str):
        raise ValueError(
            'thresholds must be "auto", a number of grid points, a list of values or a dict of '
            f"lists by group; got {thresholds!r}."
        )
    if isinstance(thresholds, numbers.Number):
        points = as_count(thresholds, "thresholds (a number of grid points; list a single value)")
        _check_size(points ** len(swept), len(swept))
        axes = [_even_axis(problem, group, points) for group in swept]
    elif isinstance(thresholds, Mapping):
        given = {locate(k, labels, "thresholds names the group"): v for k, v in thresholds.items()}
        for group in set(swept) - set(given):
            raise ValueError(
                f"thresholds has no values for the screenable group {labels[group]!r}."
            )
        axes = [_listed_axis(given[group]) for group in swept]
    else:
        axes = [_listed_axis(thresholds)] * len(swept)
    _check_size(math.prod(map(len, axes)), len(swept))

    candidates = []
    for combination in itertools.product(*axes):
        rule = np.zeros((3, len(labels)))
        rule[0, swept] = combination
        # Threshold times cost is rounded, and should still tie with the value that was meant.
        hair = 1e-13 * np.abs(rule) + np.array([[0], [1e-290], [0]])
        candidates.append(Candidate(rule - hair, rule + hair, decides=False))
    return candidates


def _check_size(size: int, n_groups: int) -> None:
    if size > MOST_PROGRAMS:
        raise ValueError(
            f"This grid needs {size:,} linear programs for {n_groups} screenable groups, and the "
            f'limit is {MOST_PROGRAMS:,}. Use thresholds="auto", which is exact, or fewer values.'
        )


def _listed_axis(values: Any) -> Array:
    axis = np.atleast_1d(as_floats(values, "thresholds"))
    if axis.ndim != 1 or not len(axis):
        raise ValueError(
            "thresholds must be a flat list of values, or a dict of such lists by group."
        )
    return np.unique(axis)


def _even_axis(problem: Problem, group: int, points: int) -> Array:
    """Span the group's results, in utility per unit of cost."""
    rows = np.flatnonzero(
        (problem._codes == group) & problem.screenable & (problem.allocation_cost > 0)
    )
    low, high = problem.distribution._take(rows)._range()
    cost, limits = problem.allocation_cost[rows], problem._limits
    # Only a count floor can make a loss worth funding.
    forced = ((limits.part == group) & (limits.quantity == COUNT) & (limits.sign > 0)).any()
    return np.linspace((low / cost).min(initial=0) * forced, (high / cost).max(initial=0), points)
