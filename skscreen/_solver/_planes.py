"""The next prices under any limits: cutting planes in a trust region.

The bound is a sum over cells of convex functions of the duals. Each response gives every cell a
cut: a plane that lies below that cell's function and touches it at the response's own prices.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._highs import linear_program
from .._problem import Amounts, Prices
from .._tolerances import CAP, GAP, ROUNDING
from .._validation import Array
from ._goal import Goal, Proposal
from ._responses import History, mix

_SERIOUS = 0.1  # the share of the predicted fall that the bound must show for the centre to move
_EXACT = 0.999  # the same share, from which the model has shown no error
_MOST_EXACT_STEPS = 4  # in a row, that each quicken the growth
_GROW, _SHRINK = 3.0, 0.5  # the radius of a dual that presses on the region, or lies well inside
_WELL_INSIDE = 0.25  # of the radius
_WARM_RADIUS = 2  # times the expected error of a first guess
_SHORTEST_SIDE = 1e-3  # of the longest. A shorter one would be lost in the LP's tolerance
_JITTER = ROUNDING / 100  # of the bound's terms: a fall that only their last digits show
_PRICED = 1e4  # times the least weight, from which utility has a price that is no rounding


class _Cuts(NamedTuple):
    """The cuts that are the highest somewhere in the region, relative to those at its centre."""

    response: Array
    cell: Array
    depth: Array  # how far below the highest it lies at the centre
    slopes: Any  # (n_rows, n_cuts): how fast it rises with each dual
    reach: Array  # the most that it can rise within the region


class Planes:
    """Minimise the cuts' model of the bound, within a box around the best duals so far.

    The LP is stated relative to that centre and in units of the box, so it keeps its precision
    as the box shrinks.
    """

    def __init__(self, goal: Goal, start: Proposal | None, step: float) -> None:
        self.goal, limits, unit = goal, goal.limits, goal.dual_units
        if start is None:
            self.centre = unit * (limits.is_exact | limits.is_budget)
            self.radius = unit / 2
        else:
            self.centre = start.duals
            self.radius = step * (_WARM_RADIUS * start.duals + unit / _WARM_RADIUS)
        self.bound = np.inf  # at the centre
        self.predicted_fall, self.exact_steps = 0.0, 0
        self.pressing = self.well_inside = np.zeros(len(limits), dtype=bool)

    def propose(self, history: History) -> Proposal | None:
        """Return the next prices, or None once it is proved that the limits cannot be met."""
        goal = self.goal
        if self.bound < -goal.span * (1 + GAP):  # below what any policy at all could earn
            return None
        if self.bound == np.inf:
            return self._proposal(self.centre, None)
        move, mixture = self._minimise_model(history)
        duals = np.maximum(self.centre + move * self.radius, 0)
        # The mixture breaks a row, or pays for slack, only where the box holds that dual back.
        slack = goal.limits.slack(mix(history.totals, mixture)) / goal.scales
        broken = slack < -CAP
        self.pressing = broken | ((slack > CAP) & (duals > 0))
        self.well_inside = ~self.pressing & (np.abs(move) < _WELL_INSIDE) & (duals > 0)
        return self._proposal(duals, None if broken.any() else mixture)

    def observe(self, proposal: Proposal, bound: float, gap: float) -> None:
        """Move the centre if the bound fell as the model predicted, and resize the box."""
        goal, unit = self.goal, self.goal.dual_units
        noise = _JITTER * goal.size.worth(abs(goal.rates(proposal.duals))).sum()
        if self.bound - bound >= _SERIOUS * self.predicted_fall - noise:
            # Where the model keeps proving exact, as on the way to a proof that there is no plan,
            # the box grows ever faster.
            is_exact = self.pressing.any() and self.bound - bound >= _EXACT * self.predicted_fall
            self.exact_steps = min(self.exact_steps + 1, _MOST_EXACT_STEPS) if is_exact else 0
            growth = _GROW ** max(self.exact_steps, 1)
            self.centre, self.bound = proposal.duals, bound
            self.radius = np.where(self.pressing, growth * self.radius, self.radius)
        self.radius = np.where(self.well_inside, _SHRINK * self.radius, self.radius)
        longest = (self.radius / unit)[self.pressing | (proposal.duals > 0)].max(initial=CAP)
        self.radius = np.maximum(self.radius, _SHORTEST_SIDE * longest * unit + CAP * self.centre)

    def _proposal(self, duals: Array, mixture: Array | None) -> Proposal:
        rates, least = self.goal.rates(duals), self.goal.least_weight
        return Proposal(
            duals, Prices.at_rates(rates, least), mixture, rates.utility > _PRICED * least
        )

    def _minimise_model(self, history: History) -> tuple[Array, Array]:
        """Return the best move, as a share of each radius, and the mixture that is its dual.

        The variables are the moves, and how far each cell's model rises above its highest cut
        at the centre.
        """
        limits, n_cells = self.goal.limits, self.goal.limits.n_parts
        highest, cuts = self._cuts(history)
        subgradient = self.radius * limits.slack(highest)

        # Each cell's rise is measured in its own unit, and the objective in the largest of them.
        unit = np.zeros(n_cells)
        np.maximum.at(unit, cuts.cell, cuts.reach)
        movable = (subgradient < 0) | (self.centre > 0)
        whole = unit.max() or np.abs(subgradient[movable]).max(initial=0) or 1.0
        unit = np.maximum(unit, GAP * whole)
        solution = linear_program(
            np.r_[np.clip(subgradient / whole, -1 / GAP, 1 / GAP), unit / whole],
            self._rows_of(cuts, unit),
            cuts.depth / unit[cuts.cell],
            lower=np.r_[np.maximum(-self.centre / self.radius, -1), np.full(n_cells, -np.inf)],
            upper=np.r_[np.ones(len(limits)), np.full(n_cells, np.inf)],
        )
        assert solution is not None  # the centre itself is feasible
        move, rise = np.split(solution.x, [len(limits)])
        self.predicted_fall = max(-float(subgradient @ move + unit @ rise), 0)
        mixture = np.zeros((len(history), n_cells))
        mixture[cuts.response, cuts.cell] = solution.duals
        return move, mixture / mixture.sum(axis=0)

    def _rows_of(self, cuts: _Cuts, unit: Array) -> Any:
        """Give each cut a row: what the moves raise it by, less its cell's rise, in that unit."""
        n_duals, n_cuts = cuts.slopes.shape
        dual, cut = cuts.slopes.row, cuts.slopes.col
        raised = cuts.slopes.data * self.radius[dual] / unit[cuts.cell[cut]]
        at = np.r_[cut, np.arange(n_cuts)], np.r_[dual, n_duals + cuts.cell]
        return sparse.coo_array(
            (np.r_[raised, -np.ones(n_cuts)], at), (n_cuts, n_duals + len(unit))
        )

    def _cuts(self, history: History) -> tuple[Amounts, _Cuts]:
        """Return each cell's best response at the centre, and the cuts relative to that."""
        limits, rates = self.goal.limits, self.goal.rates(self.centre)[np.newaxis]
        best = history.totals.worth(rates).argmax(axis=0)
        highest = Amounts(history.totals.array[:, best, np.arange(limits.n_parts)])
        change = history.totals - highest[np.newaxis]
        depth = np.maximum(-change.worth(rates), 0)
        reach = abs(change).worth(limits.unsigned.rates(self.radius)[np.newaxis])

        response, cell = np.nonzero(depth <= reach)
        slopes = limits.columns(Amounts(change.array[:, response, cell]), cell).tocoo()
        return highest, _Cuts(response, cell, depth[response, cell], slopes, reach[response, cell])
