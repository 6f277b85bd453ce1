"""Why a confidence cannot be had, and what could be."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from .._phrases import first_few
from .._problem import Solution, Statement
from .._problem._rows import total_of
from .._solver import IN_PROCESS, Variants
from .._validation import amount, round_toward
from ..exceptions import InfeasibleError, SolverError
from ._margins import CLOSE, Settled, Solve, confident_rows, outlook_of_plan, settle

_MOST_HINTS, _DIGITS = 3, 3
_LARGER_PILOTS = (1.5, 2, 3, 5, 10, 20, 50, 100)
# The aims that are tried: for a floor, as shares of the most that can be expected; and for a rate,
# as shares of what it is when left alone. At the very edge a solve is slow.
_OF_A_FLOOR, _OF_A_RATE = (0.99, 0.9, 0.75, 0.5), (1, 0.8, 0.62, 0.46, 0.33, 0.22)
_RETREATS = (0, 0.03, 0.1, 0.3)  # of a bound, if a plan for it does not settle


def solution_with_margins(statement: Statement, solve: Solve, *, advise: bool = True) -> Settled:
    """Solve a problem, with the margins that its confidences call for."""
    if statement.margins is not None:
        statement = replace(statement, margins=None)
    if not len(confident_rows(statement)):
        return Settled(statement, solve(statement, advise=advise))
    try:
        return settle(statement, solve)
    except InfeasibleError:
        if not advise:
            raise
        raise InfeasibleError(
            " ".join(_explanation(statement, partial(solve, solver=IN_PROCESS)))
        ) from None


class _Ladder:
    """Plans that aim at several values of one row. Each has its margin, and so keeps some bound."""

    def __init__(self, statement: Statement, solve: Solve, i: int) -> None:
        self.i, self.row = i, statement.limits.rows[i]
        self.plans: list[Settled] = []
        self.bounds: list[float] = []
        with suppress(InfeasibleError, SolverError):
            loose = statement.with_bound(i, 1.0 if self.row.per else 0.0)
            loose, solution = settle(loose, solve, but=i)
            for aim in self._aims(loose, solution):
                aimed = loose.with_bound(i, aim)
                self.plans.append(Settled(aimed, solve(aimed, advise=False)))
                self.bounds.append(self._bound(self.plans[-1]))
                if self.row.sign * self.bounds[-1] < max(self.row.sign * x for x in self.bounds):
                    break

    def _aims(self, loose: Statement, solution: Solution) -> list[float]:
        if not self.row.per:
            most = Variants(loose).at_edge(loose, self.row)
            return [most * share for share in _OF_A_FLOOR if most > 0]
        totals = solution.policy.totals(loose.pool, len(loose.groups))
        bad, funded = (total_of(x, totals) for x in (self.row.measure, self.row.per))
        return [min(share * bad / funded, 1) for share in _OF_A_RATE if funded > 0 and bad > 0]

    def _bound(self, plan: Settled, pilot_scale: float = 1) -> float:
        statement, solution = plan
        prospect = outlook_of_plan(_with_pilot(statement, pilot_scale), solution).prospect(self.i)
        if prospect.is_of_nobody:
            return -self.row.sign * np.inf
        assert self.row.confidence is not None
        margin = prospect.margin_for(self.row.confidence) * (1 + CLOSE)
        return statement.limits.rows[self.i].bound - self.row.sign * margin

    def best(self) -> float:
        """Return the tightest bound that any of them keeps."""
        return self.row.sign * max((self.row.sign * x for x in self.bounds), default=-np.inf)

    def is_enough(self, pilot_scale: float) -> bool:
        """Tell whether one of them would keep the row's own bound, with a larger pilot."""
        sign, bound = self.row.sign, self.row.bound
        beyond = (
            x for x in self.plans if sign * (x.statement.limits.rows[self.i].bound - bound) > 0
        )
        return any(sign * (self._bound(x, pilot_scale) - bound) >= 0 for x in beyond)


def _explanation(statement: Statement, solve: Solve) -> Iterator[str]:
    rows, confident = statement.limits.rows, confident_rows(statement)
    try:
        solve(statement)
    except InfeasibleError as error:
        yield f"{error} That is in expectation."
    else:
        names = [f"{rows[i].name} with confidence {rows[i].confidence:g}" for i in confident]
        named = first_few(names, _MOST_HINTS, " and ")
        yield f"No plan meets {named}, though one does in expectation."
    ladders = [_Ladder(statement, solve, int(i)) for i in confident[:_MOST_HINTS]]
    for ladder in ladders:
        if (best := _best_bound(statement, solve, ladder)) is not None:
            row = ladder.row
            side = "at most" if row.sign > 0 else "no lower than"
            yield (
                f"With confidence {row.confidence:g}, the limit on {row.subject} can be {side} "
                f"{amount(best)}."
            )
    if statement.evidence is not None:
        yield _larger_pilot(statement, solve, ladders[0] if len(confident) == 1 else None)


def _works(statement: Statement, solve: Solve) -> bool:
    try:
        settle(statement, solve)
    except (InfeasibleError, SolverError):
        return False
    return True


def _best_bound(statement: Statement, solve: Solve, ladder: _Ladder) -> float | None:
    """Name a bound only once a plan for it has been made, just as the user's will be."""
    row, best = ladder.row, ladder.best()
    best = min(best, row.bound) if row.sign > 0 else max(best, row.bound)
    for retreat in _RETREATS if 0 < best < np.inf else ():
        bound = round_toward(best * (1 - row.sign * retreat), -row.sign, _DIGITS)
        if not (row.per and bound > 1) and _works(statement.with_bound(ladder.i, bound), solve):
            return bound
    return None


def _with_pilot(statement: Statement, scale: float) -> Statement:
    if (evidence := statement.evidence) is None:
        return statement
    return replace(statement, evidence=replace(evidence, pilot_scale=scale))


def _larger_pilot(statement: Statement, solve: Solve, ladder: _Ladder | None) -> str:
    """Say what pilot would do. Where one row is at stake, its ladder spares most of the solving."""
    assert statement.evidence is not None
    size = len(statement.evidence.pilot)

    def works(scale: float) -> bool:
        if ladder is None:
            return _works(_with_pilot(statement, scale), solve)
        return ladder.is_enough(scale)

    if not works(np.inf):
        return "No larger pilot would do, if its estimates were like these."
    if (scale := next(filter(works, _LARGER_PILOTS), None)) is None:
        return f"It would take a pilot of over {_LARGER_PILOTS[-1] * size:,.0f}."
    size_needed = amount(round_toward(scale * size, 1, 2))
    return f"A pilot of about {size_needed} would do, if its estimates were like these."
