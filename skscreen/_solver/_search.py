"""The price search: lower the bound until a mixture of best responses reaches it.

`Search.run` follows docs/method.md, "The search", step by step.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._problem import Amounts
from .._tolerances import AIMED_GAP, CAP, GAP, TINY
from ..exceptions import SolverError
from ._goal import Goal, Proposal, Proposer
from ._planes import Planes
from ._responses import History, Responder, mix
from ._roots import Roots

_MOST_PASSES = 400
_PATIENCE = 25  # passes without progress, after which rounding is what remains
_PROGRESS = 0.9  # a gap must fall to this share of the best so far
_COSTLY_PASS = 2_000  # distinct applicants, from which a pass costs more than the bookkeeping
_STRIDE = 16  # applicants for whom one stands in the first guess
_FEWEST_COARSE, _FEWEST_IN_A_CELL = 256, 16  # stand-ins, for that guess to be any good
_COLD_STEP = 0.3  # how far, as a share, prices may first move when nothing is known of them
# A cell's own gap counts at this weight, so that a small cell's prices converge too. A cell that
# gets next to nothing is judged against this share of the most that it could get.
_OWN_WEIGHT, _LEAST_OWN = 0.01, 1e-3


class UndecidedError(SolverError):
    """The search could neither meet the limits nor rule them out."""


@dataclass(frozen=True)
class Found:
    """Near-optimal prices, with the proof."""

    proposal: Proposal
    totals: Amounts  # of a policy that meets the limits
    bound: float  # on the objective of every such policy
    gap: float  # what is left open, as a share


class _Pass(NamedTuple):
    proposal: Proposal
    response: Amounts


class Search:
    """Searches over one pool. They share their responses, which hold under any limits."""

    def __init__(self, responder: Responder) -> None:
        self.responder, self.history = responder, History(responder)

    def run(
        self, goal: Goal, gap: float, *, settle: bool = False, start: Found | None = None
    ) -> Found | None:
        """Return the best prices for a goal, or None if its limits cannot be met.

        With `settle`, every cell's prices converge, however little that cell adds to the total.
        """
        proposer, progress = self._start(goal, start), _Progress(gap)
        last: _Pass | None = None
        while not progress.is_over():
            # 1. Mix the responses so far as well as the limits allow, and propose new prices.
            proposal = proposer.propose(self.history)
            if proposal is None:
                return None
            # The last prices may already prove the new mixture, which spares a pass.
            if last is not None and len(self.responder) >= _COSTLY_PASS:
                remixed = last.proposal._replace(mixture=proposal.mixture)
                found = self._judge(goal, remixed, last.response, settle)
                if found is not None and found.gap <= gap:
                    return found
            # 2. Respond to the prices, which gives a bound.
            response = self.history.respond(proposal.prices)
            last, bound = _Pass(proposal, response), goal.bound(proposal.duals, response)
            # 3. Measure the gap between the bound and the mixture.
            found = self._judge(goal, proposal, response, settle)
            progress.record(found, bound / goal.span)
            proposer.observe(proposal, bound, found.gap if found else np.inf)
        if progress.best is None:
            raise UndecidedError(
                "The price search could neither meet the constraints nor rule them out. They are "
                "at the very edge of what is possible: loosen one a little."
            )
        return progress.best

    def _start(self, goal: Goal, start: Found | None) -> Proposer:
        """Choose the proposer. A large pool starts from the prices of a coarse copy of itself."""
        kind = Roots if Roots.handles(goal) else Planes
        if start is not None:
            return kind(goal, start.proposal, np.sqrt(start.gap + TINY))
        n, n_cells = len(self.responder), self.responder.n_cells
        is_large = n >= _STRIDE * max(_FEWEST_COARSE, _FEWEST_IN_A_CELL * n_cells)
        if is_large and len(self.history) == 1:
            coarse = self.responder.coarse(_STRIDE)
            step = _COLD_STEP / np.sqrt(n / n_cells)
            with suppress(SolverError):
                # Its prices are off by a part of `step` anyway, and so its bound by the square.
                enough = max(AIMED_GAP, (step / 4) ** 2)
                its_goal = replace(goal, size=coarse.size)
                if found := Search(coarse).run(its_goal, enough, settle=True):
                    return kind(goal, found.proposal, step)
        return kind(goal, None, _COLD_STEP)

    def _judge(
        self, goal: Goal, proposal: Proposal, response: Amounts, settle: bool
    ) -> Found | None:
        """Measure how far a proposal's mixture is from a best response that wastes nothing."""
        if proposal.mixture is None:
            return None
        totals, duals = mix(self.history.totals, proposal.mixture), proposal.duals
        regret = np.maximum((response - totals).worth(goal.rates(duals)), 0).sum()
        waste = duals @ np.maximum(goal.limits.slack(totals), 0)
        earned = abs(totals).worth(abs(goal.reward)).sum() + goal.targets
        gap = (regret + waste) / (earned + GAP * goal.span)
        if settle and proposal.priced.any():
            own = _own_gaps(goal, proposal, response, totals)
            gap = max(gap, _OWN_WEIGHT * own[proposal.priced].max())
        return Found(proposal, totals, goal.bound(duals, response), float(gap))


def _own_gaps(goal: Goal, proposal: Proposal, response: Amounts, totals: Amounts) -> np.ndarray:
    """Return each cell's regret in its own utility, as a share of what it gets."""
    prices, change = proposal.prices.per_unit, response - totals
    scale = np.abs(totals.utility) + totals.worth(abs(prices)) + _LEAST_OWN * goal.size.utility
    return (change.utility - change.worth(prices)) / (scale + TINY)


class _Progress:
    """Keeps the best result, and says when to stop."""

    def __init__(self, aim: float) -> None:
        self.aim, self.passes, self.waited = aim, 0, 0
        self.best: Found | None = None
        self.lowest_bound = np.inf

    def record(self, found: Found | None, bound: float) -> None:
        """Take in one pass. The bound is a share of the goal's span."""
        improved = bound < self.lowest_bound - CAP
        self.lowest_bound = min(bound, self.lowest_bound)
        if found is not None and (self.best is None or found.gap < self.best.gap):
            improved |= self.best is None or found.gap < _PROGRESS * self.best.gap
            self.best = found
        self.passes = self.passes + 1
        self.waited = 0 if improved else self.waited + 1

    def is_over(self) -> bool:
        """Tell whether the gap is small enough, or will not get any smaller."""
        # The last digits come slowly, and the LP does not need them.
        enough = AIMED_GAP if self.waited > _PATIENCE else CAP if self.passes > _PATIENCE else 0
        stuck = self.waited > 3 * _PATIENCE or self.passes >= _MOST_PASSES
        return stuck or (self.best is not None and self.best.gap <= max(self.aim, enough))
