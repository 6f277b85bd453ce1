"""Explain why a problem has no plan, and what would give it one."""

from __future__ import annotations

import math

import numpy as np

from .._limits import COST, UTILITY, Limits
from .._problem import Problem
from .._validation import Array, amount, round_toward
from ..exceptions import InfeasibleError
from ._goal import Goal
from ._search import Search

_MOST_HINTS = 3
_DIGITS = 7


def check_targets(limits: Limits) -> None:
    """Refuse an exact target below another demand on the same group's utility."""
    for row in np.flatnonzero(limits.exact):
        rivals = (limits.quantity == UTILITY) & (limits.part == limits.part[row])
        for other in np.flatnonzero(rivals & (limits.value > limits.value[row])):
            raise InfeasibleError(
                f"No plan meets {limits.name[row]} and {limits.name[other]} together. Keep one."
            )


def explain(search: Search, problem: Problem, blocks: Array) -> InfeasibleError:
    """Name a smallest set of limits in conflict, and the values at which the conflict ends."""
    limits = problem._limits.on_blocks(blocks)
    size, everything = search.pool.size, np.arange(len(limits))
    conflict = np.ones(len(limits), dtype=bool)
    for row in everything:
        conflict[row] = False
        conflict[row] = search.run(Goal.utility(limits[conflict], size), math.inf) is not None
    names = " and ".join(limits.name[conflict])
    sentences = [f"No plan meets {names}{' together' if conflict.sum() > 1 else ''}."]

    for row in np.flatnonzero(conflict & (limits.sign > 0))[:_MOST_HINTS]:
        quantity, block = limits.quantity[row], limits.part[row]
        # If the other limits conflict among themselves, answer within this conflict alone.
        for kept in (everything != row, conflict & (everything != row)):
            if found := search.run(Goal.most(quantity, block, limits[kept], size), 1e-11):
                noun = "utility" if quantity == UTILITY else "count"
                most = amount(round_toward(found.totals[quantity, block], -1, _DIGITS))
                others = " under the other limits" if kept.any() else ""
                label = problem.group_labels[problem._limits.part[row]]
                sentences.append(f"Group {label!r} can get a {noun} of at most {most}{others}.")
                break
    unfunded: Array = limits.quantity != COST
    if not unfunded.all():
        found = search.run(Goal.least(COST, limits[unfunded], size), 1e-11)
        least = found and amount(round_toward(found.totals[COST].sum(), 1, _DIGITS))
        sentences.append(
            f"The least budget that suffices is {least}." if found else "No budget would suffice."
        )
    return InfeasibleError(" ".join(sentences))
