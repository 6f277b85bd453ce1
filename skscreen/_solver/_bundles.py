"""Which undecided applicants share their variables in the LP, and so their probabilities."""

from __future__ import annotations

import numpy as np

from .._arrays import is_repeated, renumber
from .._problem import Amounts, Prices
from .._tolerances import TINY
from .._validation import Array
from ._goal import Goal
from ._options import FUNDS_UNSEEN, OPTIONS, SCREENS, Candidate, Menu

_MOST_BUNDLES, _FEWEST_BINS = 1_000, 8  # beyond the first, an LP takes longer than a pass
_DIGITS = 10  # to which two applicants' options must be in proportion
# Ties are sorted into this many kinds over all cells, within these numbers for one cell.
_KINDS_OF_TIE, _FEWEST_KINDS, _MOST_KINDS = 1_024, 4, 64


def bundle(menu: Menu, goal: Goal, rows: Array, candidate: Candidate) -> Array:
    """Give each of some undecided rows the number of its bundle."""
    peer = np.arange(goal.limits.n_parts) if candidate.peer is None else candidate.peer
    allowed, cell = menu.allowed[:, rows], peer[menu.pool.part[rows]]
    # Those who are surely screened need only their ties settled, which they do together.
    funds_if_silent, declines_if_silent = [
        allowed[SCREENS & (funds == FUNDS_UNSEEN)].any(axis=0) for funds in (True, False)
    ]
    only_ties = ~allowed[~SCREENS].any(axis=0) & ~(funds_if_silent & declines_if_silent)
    matters = Amounts(goal.counted.summed_by(peer, len(peer)).array > 0)  # in a cell or any peer

    numbers = np.empty(len(rows), dtype=np.intp)
    kind = _kinds_of_tie(menu, rows[only_ties], cell[only_ties], matters)
    numbers[only_ties] = renumber(2 * kind + funds_if_silent[only_ties])
    first = numbers[only_ties].max(initial=-1) + 1
    others = ~only_ties
    alike = _alike(menu, goal, rows[others], cell[others], matters)
    if candidate.may_merge and alike.max(initial=0) > _MOST_BUNDLES:
        kind = _kinds_of_tie(menu, rows[others], cell[others], matters)
        alike = _by_margin(menu, candidate.bracket.middle, rows[others], kind)
    numbers[others] = first + alike
    return numbers


def _kinds_of_tie(menu: Menu, rows: Array, cell: Array, matters: Amounts) -> Array:
    """Sort ties by cell, and by cost or stakes too where a limit on counts tells those apart."""
    pool = menu.pool
    terms = [
        pool.allocation_cost,
        *(() if pool.outcomes is None else (pool.outcomes.good, pool.outcomes.bad)),
    ]
    terms = [term for term in terms if not is_repeated(term)]
    counted = np.flatnonzero(matters.allocations[cell] | matters.bad_outcomes[cell])
    if not (terms and len(counted)):
        return cell
    own = cell[counted]
    rank = _ranks(np.array([*(term[rows[counted]] for term in reversed(terms)), own]))
    first = np.full(own.max() + 1, len(rank))
    last = np.zeros(own.max() + 1, dtype=np.intp)
    np.minimum.at(first, own, rank)
    np.maximum.at(last, own, rank)
    n_kinds = np.clip(_KINDS_OF_TIE // np.count_nonzero(first <= last), _FEWEST_KINDS, _MOST_KINDS)
    kind = cell * n_kinds
    kind[counted] += (rank - first[own]) * n_kinds // (last - first + 1)[own]
    return kind


def _alike(menu: Menu, goal: Goal, rows: Array, cell: Array, matters: Amounts) -> Array:
    """Bundle those whose options are in proportion, so that they get equal probabilities."""
    if not len(rows):
        return rows
    pool, allowed = menu.pool[rows], menu.allowed[:, rows]
    unit, shapes = matters[cell].array * goal.units.array, []
    for option in range(1, len(OPTIONS)):  # the first one, declining, amounts to nothing
        if allowed[option].any():
            shapes.append(unit * pool.amounts(*menu.outcome(rows, option * allowed[option])).array)
    shape = np.concatenate(shapes)
    shape = np.round(shape / (np.abs(shape).sum(axis=0) + TINY), _DIGITS)
    return _ranks(np.vstack([shape[shape.any(axis=1)], allowed, cell]))


def _by_margin(menu: Menu, prices: Prices, rows: Array, kind: Array) -> Array:
    """Bundle those of a kind who have the same options, and prefer one by about as much.

    A mistake within a bundle costs only the little by which its members differ.
    """
    pool, allowed = menu.pool[rows], menu.allowed[:, rows]
    ends = allowed.argmax(axis=0), len(OPTIONS) - 1 - allowed[::-1].argmax(axis=0)
    first, last = (menu.outcome(rows, option) for option in ends)
    change = pool.amounts(*np.subtract(last, first))
    margin = (change.utility - change.worth(prices.per_unit[pool.part])) / (pool.weight + TINY)
    sort = _ranks(np.vstack([allowed, kind]))
    low = np.full(sort.max() + 1, np.inf)
    high = np.full(sort.max() + 1, -np.inf)
    np.minimum.at(low, sort, margin)
    np.maximum.at(high, sort, margin)
    n_bins = max(_MOST_BUNDLES // len(low), _FEWEST_BINS)
    level = (margin - low[sort]) / (high - low + TINY)[sort] * (n_bins - 1)
    return renumber(sort * n_bins + np.rint(level).astype(np.intp))


def _ranks(keys: Array) -> Array:
    """Give equal columns one number, in the order of the last key first."""
    order = np.lexsort(keys)
    ranks = np.empty(keys.shape[1], dtype=np.intp)
    ranks[order] = np.cumsum(np.r_[False, np.diff(keys[:, order]).any(axis=0)])
    return ranks
