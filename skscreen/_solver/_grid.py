"""The paper's grid of thresholds, as candidates for the sweep."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._labels import locate
from .._problem import Amount, Amounts, Bracket, Prices, Statement
from .._tolerances import TINY, VANISHING
from .._validation import Array, as_count, as_floats
from ..distributions._access import result_range
from ._options import Candidate

MOST_PROGRAMS = 100_000


def grid(statement: Statement, thresholds: Any) -> list[Candidate]:
    """List every combination of thresholds. Groups that cannot be screened need none."""
    labels, pool = statement.groups.labels, statement.pool
    swept = np.unique(pool.part[pool.can_be_screened]).tolist()
    if isinstance(thresholds, str):
        raise ValueError(
            'thresholds must be "auto", a number of grid points, a list of values or a dict of '
            f"lists by group; got {thresholds!r}."
        )
    if isinstance(thresholds, numbers.Number):
        points = as_count(thresholds, "thresholds (a number of grid points; list a single value)")
        _check_size(points ** len(swept), len(swept))
        axes = [_even_axis(statement, group, points) for group in swept]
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
        threshold = np.zeros(len(labels))
        threshold[swept] = combination
        prices = Prices.of_money(threshold)
        # Threshold times cost is rounded, and should still tie with the value that was meant.
        rounding = abs(prices.per_unit) * VANISHING + Amounts.of(len(labels), allocations=TINY)
        candidates.append(Candidate(Bracket.around(prices, rounding), decides=False))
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


def _even_axis(statement: Statement, group: int, points: int) -> Array:
    """Span the group's results, in utility per unit of cost."""
    pool, entries = statement.pool, statement.limits.entries
    pool = pool[
        np.flatnonzero((pool.part == group) & pool.can_be_screened & (pool.allocation_cost > 0))
    ]
    low, high = (end / pool.allocation_cost for end in result_range(pool.distribution))
    # Only a limit that asks for allocations can make a loss worth funding.
    asks = (entries.amount == Amount.ALLOCATIONS) & (entries.coefficient > 0)
    return np.linspace(
        low.min(initial=0) * (entries.part[asks] == group).any(), high.max(initial=0), points
    )
