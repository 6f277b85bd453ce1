"""The next prices under any limits: cutting planes inside a moving box."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .._highs import linear_program
from .._limits import COST, EVERYONE, UTILITY
from .._validation import Array
from ._goal import Goal, Proposal

_FEASIBLE = 1e-10


class Planes:
    """Minimise the model of the bound that the responses so far give, one piece for each block.

    The model is stated relative to the best prices so far and in units of the box around them,
    so the LP keeps its precision as the box shrinks.
    """

    def __init__(self, goal: Goal, start: Proposal | None, step: float) -> None:
        self.goal, limits = goal, goal.limits
        self.scales = goal.scales()
        self.unit = goal.units()[limits.quantity]
        if start is None:
            unrewarded = limits.exact | (limits.quantity == COST)
            self.centre, self.radius = self.unit * unrewarded, self.unit / 2
        else:
            self.centre, self.radius = start.prices, 10 * step * (start.prices + self.unit / 10)
        self.bound = np.inf
        self.promised, self.steps = 0.0, 0
        self.pressed = self.loose = np.zeros(len(limits), dtype=bool)

    def observe(self, prices: Array, bound: float, gap: float) -> None:
        """Move the box if the last prices lowered the bound, and resize it."""
        noise = 1e-14 * (np.abs(self.goal.rates(prices)) * self.goal.size).sum()
        if self.bound - bound >= 0.1 * self.promised - noise:
            self.centre, self.bound = prices, bound
            self.radius = np.where(self.pressed, 3 * self.radius, self.radius)
        self.radius = np.where(self.loose, self.radius / 2, self.radius)
        # A side far shorter than the others would fall below the LP's tolerance.
        longest = (self.radius / self.unit)[self.pressed | (prices > 0)].max(initial=1e-9)
        self.radius = np.maximum(self.radius, 1e-3 * longest * self.unit + 1e-9 * self.centre)

    def propose(self, rules: Array, responses: Array) -> Proposal | None:
        """Return the next prices, or None if the limits cannot be met."""
        goal, limits = self.goal, self.goal.limits
        if self.bound < -1.01 * goal.span():
            return None
        if self.bound == np.inf:
            return self._proposal(self.centre, None)

        move, mixture = self._step(responses)
        prices = np.maximum(self.centre + move * self.radius, 0)
        slack = limits.slack(np.einsum("jb,jqb->qb", mixture, responses)) / self.scales
        # Limits at the very edge of the possible can be met no better than rounding allows.
        self.steps += 1
        tolerance = _FEASIBLE * 10 ** np.clip(self.steps / 30 - 2, 0, 3)
        broken = slack < -tolerance
        self.pressed = broken | ((slack > tolerance) & (prices > 0))
        self.loose = ~self.pressed & (np.abs(move) < 0.25) & (prices > 0)
        return self._proposal(prices, None if broken.any() else mixture)

    def _proposal(self, prices: Array, mixture: Array | None) -> Proposal:
        valued = self.goal.rates(prices)[UTILITY] > 1e4 * self.goal.least_weight()
        return Proposal(prices, self.goal.rule(prices), mixture, valued)

    def _step(self, responses: Array) -> tuple[Array, Array]:
        """Return the model's best move within the box, and the mixture that is its dual."""
        goal, limits = self.goal, self.goal.limits
        blocks = np.arange(goal.n_blocks)
        rates = goal.rates(self.centre)
        base = responses[np.einsum("qb,jqb->jb", rates, responses).argmax(axis=0), :, blocks].T
        change = responses - base
        regret = np.maximum(-np.einsum("qb,jqb->jb", rates, change), 0)
        sway = np.abs(goal.limits.rates(self.radius * limits.sign, goal.n_blocks))
        reach = np.einsum("qb,jqb->jb", sway, np.abs(change))

        # A response that is nowhere the best inside the box adds nothing.
        response, block = np.nonzero(regret <= reach)
        scale = np.zeros(goal.n_blocks)
        np.maximum.at(scale, block, reach[response, block])
        slope = self.radius * limits.slack(base)
        movable = (slope < 0) | (self.centre > 0)
        whole = scale.max() or np.abs(slope[movable]).max(initial=0) or 1.0
        scale = np.maximum(scale, 1e-6 * whole)

        applies = (limits.part == block[:, None]) | (limits.part == EVERYONE)
        cut, row = np.nonzero(applies)
        tilt = (limits.sign * self.radius)[row] * change[
            response[cut], limits.quantity[row], block[cut]
        ]
        cuts = np.arange(len(block))
        matrix = sparse.csc_array(
            (
                np.r_[tilt / scale[block[cut]], -np.ones(len(cuts))],
                (np.r_[cut, cuts], np.r_[row, len(limits) + block]),
            ),
            shape=(len(cuts), len(limits) + len(blocks)),
        )
        solution = linear_program(
            np.r_[np.clip(slope / whole, -1e6, 1e6), scale / whole],
            matrix,
            regret[response, block] / scale[block],
            lower=np.r_[np.maximum(-self.centre / self.radius, -1), np.full(len(blocks), -np.inf)],
            upper=np.r_[np.ones(len(limits)), np.full(len(blocks), np.inf)],
        )
        assert solution is not None  # the centre itself is feasible
        move, lift = np.split(solution.x, [len(limits)])
        self.promised = max(-float(slope @ move + scale @ lift), 0)
        mixture = np.zeros(regret.shape)
        mixture[response, block] = solution.prices
        return move, mixture / mixture.sum(axis=0)
