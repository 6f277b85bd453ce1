"""The price search: lower the bound until a mixture of best responses reaches it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._limits import COST, UTILITY
from .._validation import Array
from ..exceptions import SolverError
from ._goal import Goal, Proposal
from ._planes import Planes
from ._pool import Pool
from ._roots import Roots

_PATIENCE = 25  # passes without progress, once rounding may be what remains
_STRIDE = 16
_LARGE = 2_000  # distinct applicants, from which a pass costs more than the bookkeeping


@dataclass(frozen=True)
class Found:
    """Near-optimal prices, with the proof."""

    proposal: Proposal
    totals: Array  # of a policy that meets the limits
    bound: float  # on the objective of every such policy
    error: float  # what is left open, as a share
    spread: Array  # how far from the rule that policy's responses were made, (3, n_blocks)


class Search:
    """Searches over one pool. They share their responses, which hold under any limits."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        nobody = np.zeros((3, pool.n_blocks))
        nobody[0] = np.inf
        self.rules, self.responses = [nobody], [np.zeros((4, pool.n_blocks))]

    def run(
        self, goal: Goal, tolerance: float, *, settle: bool = False, passes: int = 400
    ) -> Found | None:
        """Return the best prices for a goal, or None if its limits cannot be met.

        With `settle`, every block's rule converges, however little that block adds to the total.
        """
        start = self._first_guess(goal)
        step = 0.3 if start is None else 0.3 / np.sqrt(len(self.pool) / goal.n_blocks)
        master = (Roots if Roots.handles(goal) else Planes)(goal, start, step)
        best, waited, last = None, 0, None
        for done in range(passes):
            rules, responses = np.array(self.rules), np.array(self.responses)
            proposal = master.propose(rules, responses)
            if proposal is None:
                return None
            if last is not None and len(self.pool) >= _LARGE:
                # The last prices may already prove the new mixture, which spares a pass.
                found = _judge(
                    goal,
                    last[0]._replace(mixture=proposal.mixture),
                    last[1],
                    rules,
                    responses,
                    settle,
                )
                if found is not None and found.error <= tolerance:
                    return found
            response = self._respond(proposal.rule, rules)
            last = proposal, response
            found = _judge(goal, proposal, response, rules, responses, settle)
            if found is not None:
                waited = 0 if best is None or found.error < 0.9 * best.error else waited + 1
                if best is None or found.error < best.error:
                    best = found
            # The last digits come slowly with many groups, and the LP does not need them.
            enough = 1e-7 if waited > _PATIENCE else 1e-9 if done > _PATIENCE else 0
            if best is not None and best.error <= max(tolerance, enough):
                break
            bound = goal.bound(proposal.prices, response)
            master.observe(proposal.prices, bound, found.error if found else np.inf)
        if best is None:
            raise SolverError(
                "The price search could neither meet the constraints nor rule them out. They are "
                "at the very edge of what is possible: loosen one a little."
            )
        return best

    def _respond(self, rule: Array, rules: Array) -> Array:
        seen = np.flatnonzero((rules == rule).all(axis=(1, 2)))
        if len(seen):
            return self.responses[seen[0]]
        self.rules.append(rule)
        self.responses.append(self.pool.respond(rule))
        return self.responses[-1]

    def _first_guess(self, goal: Goal) -> Proposal | None:
        """Solve a coarse copy of a large pool."""
        if len(self.rules) > 1 or len(self.pool) < _STRIDE * max(256, 50 * goal.n_blocks):
            return None
        coarse = self.pool.coarse(_STRIDE)
        try:
            found = Search(coarse).run(replace(goal, size=coarse.size), 1e-6, settle=True)
        except SolverError:
            return None
        return found.proposal if found else None


def _judge(
    goal: Goal, proposal: Proposal, response: Array, rules: Array, responses: Array, settle: bool
) -> Found | None:
    """Measure how far a proposal's mixture is from a best response that wastes nothing."""
    if proposal.mixture is None:
        return None
    totals = np.einsum("jb,jqb->qb", proposal.mixture, responses)
    prices, rule = proposal.prices, proposal.rule
    regret = np.maximum((goal.rates(prices) * (response - totals)).sum(axis=0), 0)
    waste = prices @ np.maximum(goal.limits.slack(totals), 0)
    earned = np.abs(goal.reward * totals).sum() + goal.targets()
    error = (regret.sum() + waste) / (earned + 1e-6 * goal.span())
    if settle and proposal.settle.any():
        gained = (response - totals)[UTILITY] - (rule * (response - totals)[COST:]).sum(axis=0)
        scale = np.abs(totals[UTILITY]) + (np.abs(rule) * totals[COST:]).sum(axis=0)
        own = gained / (scale + 1e-3 * goal.size[UTILITY] + 1e-200)
        error = max(error, 0.01 * own[proposal.settle].max())
    spread = np.einsum("jb,jqb->qb", proposal.mixture, np.minimum(np.abs(rules - rule), 1e150))
    return Found(proposal, totals, goal.bound(prices, response), float(error), spread)
