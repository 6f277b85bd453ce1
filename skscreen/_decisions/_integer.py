"""The integer program over the applicants at the margin."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .._highs import StoppedError, integer_program
from .._tolerances import CAP, GAP, OVER_A_CAP
from .._validation import Array
from ._choice import Choice

_ITEM = 1e3  # HiGHS's tolerances are absolute, so one item's gain is made this large
# HiGHS takes a number within a millionth of a whole one for whole, and so can pass a cap. Then the
# caps step back by these shares of the dearest item, until its answer keeps them.
_STEPS_BACK = (0, 3 * GAP, 100 * GAP, 0.01)
_EXACT_NODES, _MARGIN_NODES = 200_000, 500
_MARGIN_GAP = 10 * GAP  # of what the whole pool earns


def redecide(choice: Choice, start: Array, rows: Array) -> Array:
    """Decide some rows anew, with the others held as they start."""
    funded, margin = start.copy(), choice[rows]
    funded[rows] = False
    held, limits = choice.totals(funded), choice.limits
    use = -margin.columns().toarray()
    touched = use.any(axis=1)
    use, caps = use[touched], limits.is_cap[touched]
    room = (limits.slack(held) + OVER_A_CAP * np.abs(limits.required))[touched]
    unit = np.maximum(np.abs(use).max(axis=1, initial=0), CAP * choice.row_units[touched])
    to_gain = _ITEM / choice.typical.utility.item()
    gain = margin.profit(choice.reward) * to_gain
    earned = abs(held).worth(abs(choice.reward)).sum() * to_gain
    falls_short = np.diag(choice.scales[touched] / unit)[:, ~caps]
    is_count = (use == np.round(use)).all(axis=1) & (np.abs(use) <= 1).all(axis=1)

    chosen = start[rows]
    for step in _STEPS_BACK:
        limit = np.where(caps, np.maximum(room - step * unit * ~is_count, 0), room) / unit
        trial = _best_subset(
            gain, earned, use / unit[:, None], limit, falls_short, exact=len(rows) == len(start)
        )
        if trial is None:
            break
        if (use[caps] @ trial <= np.maximum(room[caps], 0)).all():
            chosen = trial
            break
    funded[rows] = _best_of_each_kind(margin, chosen)
    return funded


def _best_of_each_kind(margin: Choice, chosen: Array) -> Array:
    """Among those who differ in value alone, pass no better one over. Equal ones go in order."""
    stakes = [] if margin.outcomes is None else [margin.outcomes.bad, margin.outcomes.good]
    keys = np.array([margin.cost, margin.cell, *stakes])
    order = np.lexsort([-margin.value, *keys])
    first = np.r_[True, np.diff(keys[:, order]).any(axis=0)]
    kind = np.cumsum(first) - 1
    rank = np.arange(len(order)) - np.flatnonzero(first)[kind]
    funded = np.empty(len(order), dtype=bool)
    funded[order] = rank < np.bincount(kind, chosen[order])[kind]
    return funded


def _best_subset(
    gain: Array, earned: float, use: Array, limit: Array, falls_short: Array, *, exact: bool
) -> Array | None:
    """Meet the floors, or else miss them by the least; then gain the most.

    The variables are the items, the floors' shortfalls, and one that is fixed at 1. That one
    carries what is earned outside the program, so that the gap is a share of the whole.
    """
    n, n_floors = len(gain), falls_short.shape[1]
    shortfall = np.r_[np.zeros(n), np.ones(n_floors), 0]
    matrix = np.vstack(
        [np.hstack([use, -falls_short / _ITEM, np.zeros((len(limit), 1))]), shortfall]
    )

    def run(cost: Array, allowed: float) -> Array | None:
        return integer_program(
            cost,
            matrix,
            np.append(limit, allowed),
            lower=np.r_[np.zeros(n + n_floors), 1],
            upper=np.r_[np.ones(n), np.full(n_floors, allowed), 1],
            whole=np.arange(len(cost)) < n,
            gap=0 if exact else _MARGIN_GAP,
            nodes=_EXACT_NODES if exact else _MARGIN_NODES,
        )

    cost, x = np.r_[-gain, np.zeros(n_floors), -earned], None
    with suppress(StoppedError):  # then the caller keeps the decisions that it came with
        x = run(cost, 0)
        if x is None and (x := run(shortfall, np.inf)) is not None:
            best = run(cost, shortfall @ x + GAP)
            x = x if best is None else best
    return None if x is None else x[:n] > 0.5
