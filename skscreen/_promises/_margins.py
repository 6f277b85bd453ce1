"""The least margins that give each promise its confidence."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._problem import Solution, Statement
from .._validation import Array
from ..exceptions import InfeasibleError
from ._outlook import Outlook

Solve = Callable[..., Solution]  # `best_solution`, with the user's options

# A margin moves the plan, and so the margin that is needed. They agree within a few rounds.
CLOSE = 0.02  # of a margin: by this much it may be more than is needed
_FREE_ROUNDS, _MOST_ROUNDS = 5, 30  # after the first few, margins only grow, so that it ends


class Settled(NamedTuple):
    """A statement with its margins, and the best policy that keeps them."""

    statement: Statement
    solution: Solution


def confident_rows(statement: Statement) -> Array:
    """Return the rows that have a confidence."""
    return np.flatnonzero([row.confidence is not None for row in statement.limits.rows])


def outlook_of_plan(statement: Statement, solution: Solution) -> Outlook:
    """Look ahead from a solution."""
    totals = solution.policy.totals(statement.pool, len(statement.groups))
    return Outlook.of_plan(statement, solution, totals)


def settle(statement: Statement, solve: Solve, but: int = -1) -> Settled:
    """Solve and set the margins in turn, until they agree. One row may be left with none."""
    rows, confident = statement.limits.rows, np.setdiff1d(confident_rows(statement), but)
    margins, needed = np.zeros(len(rows)), np.zeros(len(rows))
    for done in range(_MOST_ROUNDS):
        statement = replace(statement, margins=margins)
        solution = solve(statement, advise=False)
        outlook = outlook_of_plan(statement, solution)
        short = np.zeros(len(rows), dtype=bool)
        for i in confident:
            prospect, confidence = outlook.prospect(i), rows[i].confidence
            assert confidence is not None
            if margins[i] and prospect.is_of_nobody:
                raise InfeasibleError
            short[i] = prospect.chance(margins[i]) < confidence
            needed[i] = prospect.margin_for(confidence) if short[i] or margins[i] else 0
        is_least = (margins <= needed * (1 + CLOSE)).all() or done >= _FREE_ROUNDS
        if is_least and not short.any():
            return Settled(statement, solution)
        wanted = needed * (1 + CLOSE / 2)
        if done >= _FREE_ROUNDS:
            wanted = np.where(short, np.maximum(wanted, margins * (1 + CLOSE)), margins)
        if any(rows[i].per and wanted[i] >= rows[i].bound for i in confident):
            break  # no rate is below zero
        margins = wanted
    raise InfeasibleError
