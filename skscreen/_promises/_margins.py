"""The least margins that give each promise its confidence, or why there are none."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._phrases import first_few
from .._problem import Solution, Statement
from .._validation import Array, amount, round_toward
from ..exceptions import InfeasibleError, SolverError
from ._outlook import Outlook

Solve = Callable[..., Solution]  # `best_solution`, with the user's options

# A margin moves the plan, and so the margin that is needed. They agree within a few rounds.
_CLOSE = 0.02  # of a margin: by this much it may be more than is needed
_FREE_ROUNDS, _MOST_ROUNDS = 5, 30  # after the first few, margins only grow, so that it ends
_HALVINGS, _DIGITS = 8, 3  # for the bound that could be had
_MOST_HINTS = 3
_LARGER_PILOTS = (1.5, 2, 3, 5, 10, 20, 50, 100)


class Settled(NamedTuple):
    """A statement with its margins, and the best policy that keeps them."""

    statement: Statement
    solution: Solution


def solution_with_margins(statement: Statement, solve: Solve, *, advise: bool = True) -> Settled:
    """Solve a problem, with the margins that its confidences call for."""
    if statement.margins is not None:
        statement = replace(statement, margins=None)
    if not len(_confident(statement)):
        return Settled(statement, solve(statement, advise=advise))
    try:
        return _settle(statement, solve)
    except InfeasibleError:
        if not advise:
            raise
        raise InfeasibleError(" ".join(_explanation(statement, solve))) from None


def _confident(statement: Statement) -> Array:
    return np.flatnonzero([row.confidence is not None for row in statement.limits.rows])


def _settle(statement: Statement, solve: Solve) -> Settled:
    rows, confident = statement.limits.rows, _confident(statement)
    margins, needed = np.zeros(len(rows)), np.zeros(len(rows))
    for done in range(_MOST_ROUNDS):
        statement = replace(statement, margins=margins)
        solution = solve(statement, advise=False)
        totals = solution.policy.totals(statement.pool, len(statement.groups))
        outlook = Outlook.of_plan(statement, solution, totals)
        short = np.zeros(len(rows), dtype=bool)
        for i in confident:
            prospect, confidence = outlook.prospect(i), rows[i].confidence
            assert confidence is not None
            if margins[i] and not prospect.per > prospect.rounding:
                raise InfeasibleError  # a rate is "met" by funding nobody
            short[i] = prospect.chance(margins[i]) < confidence
            needed[i] = prospect.margin_for(confidence) if short[i] or margins[i] else 0
        is_least = (margins <= needed * (1 + _CLOSE)).all() or done >= _FREE_ROUNDS
        if is_least and not short.any():
            return Settled(statement, solution)
        wanted = needed * (1 + _CLOSE / 2)
        if done >= _FREE_ROUNDS:
            wanted = np.where(short, np.maximum(wanted, margins * (1 + _CLOSE)), margins)
        margins = wanted
    raise InfeasibleError


def _explanation(statement: Statement, solve: Solve) -> Iterator[str]:
    rows, confident = statement.limits.rows, _confident(statement)
    try:
        solve(statement)
    except InfeasibleError as error:
        yield f"{error} That is in expectation."
    else:
        names = [f"{rows[i].name} with confidence {rows[i].confidence:g}" for i in confident]
        named = first_few(names, _MOST_HINTS, " and ")
        yield f"No plan meets {named}, though one does in expectation."
    for i in confident[:_MOST_HINTS]:
        if (best := _best_bound(statement, solve, int(i))) is not None:
            side = "at most" if rows[i].sign > 0 else "no lower than"
            yield (
                f"With confidence {rows[i].confidence:g}, the limit on {rows[i].subject} can be "
                f"{side} {amount(best)}."
            )
    if statement.evidence is not None:
        yield _larger_pilot(statement, solve)


def _works(statement: Statement, solve: Solve) -> bool:
    try:
        _settle(statement, solve)
    except (InfeasibleError, SolverError):
        return False
    return True


def _best_bound(statement: Statement, solve: Solve, i: int) -> float | None:
    """Bisect between a row's bound and the loosest one, trying only figures that it could name."""
    row = statement.limits.rows[i]
    loose = min(0.0, 2 * row.bound) if row.sign > 0 else 1.0
    tight = row.bound
    best = None
    for _ in range(_HALVINGS + 4 * bool(row.per)):  # a rate starts from much further away
        middle = round_toward((loose + tight) / 2, -row.sign, _DIGITS)
        if middle == loose:
            break
        if _works(statement.with_bound(i, middle), solve):
            loose = best = middle
        else:
            tight = middle
    return best


def _larger_pilot(statement: Statement, solve: Solve) -> str:
    evidence = statement.evidence
    assert evidence is not None

    def works(scale: float) -> bool:
        return _works(replace(statement, evidence=replace(evidence, pilot_scale=scale)), solve)

    if not works(np.inf):
        return "No larger pilot would do, if its estimates were like these."
    for scale in _LARGER_PILOTS:
        if works(scale):
            size = round_toward(scale * len(evidence.pilot), 1, 2)
            return f"A pilot of about {amount(size)} would do, if its estimates were like these."
    return f"It would take a pilot of over {_LARGER_PILOTS[-1] * len(evidence.pilot):,.0f}."
