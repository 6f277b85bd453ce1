"""First come, first served, once a cap is about to be reached."""

from __future__ import annotations

import numpy as np

from .._problem import Amounts, Limits
from .._tolerances import ROUNDING
from .._validation import Array


def served(
    caps: Limits, room: Array, part: Array, wanted: Array, needs: Amounts, uses: Amounts
) -> Array:
    """Mark those who are served, among the `wanted`, in their order.

    A row is served if what it `needs` fits the `room` in every cap. Each row that is served, or
    was not wanted, then `uses` some of that room.
    """
    room = room + ROUNDING * np.abs(caps.required)
    most = Amounts(np.where(wanted, np.maximum(needs.array, uses.array), uses.array))
    if (-caps.supplied(most.summed_by(part, caps.n_parts)) <= room).all():
        return wanted
    # A cap's entries are negative. Both matrices have a column for each row.
    needed, used = (-caps.columns(x, part).tocsc() for x in (needs, uses))
    result = wanted.copy()
    for i in np.flatnonzero(wanted | uses.array.any(axis=0)).tolist():
        if wanted[i]:
            entries = slice(needed.indptr[i], needed.indptr[i + 1])
            result[i] = (needed.data[entries] <= np.maximum(room[needed.indices[entries]], 0)).all()
        if result[i] or not wanted[i]:
            entries = slice(used.indptr[i], used.indptr[i + 1])
            room[used.indices[entries]] -= used.data[entries]
    return result


def funded_in_turn(
    caps: Limits, room: Array, part: Array, wanted: Array, awards: Amounts
) -> tuple[Array, Array]:
    """Mark the `wanted` who are served, and all whose award would have fitted at their turn."""
    everyone, rounding = np.ones(len(part), dtype=bool), ROUNDING * np.abs(caps.required)
    if (-caps.supplied(awards.summed_by(part, caps.n_parts)) <= room + rounding).all():
        return wanted, everyone
    funded = served(caps, room, part, wanted, awards * wanted, awards * wanted)
    needed, fits = -caps.columns(awards, part).tocsr(), everyone
    for i, left in enumerate(room + rounding):
        entries = slice(needed.indptr[i], needed.indptr[i + 1])
        order = np.argsort(needed.indices[entries])
        rows, amounts = needed.indices[entries][order], needed.data[entries][order]
        used = amounts * funded[rows]
        fits[rows] &= amounts <= np.maximum(left - (np.cumsum(used) - used), 0)
    return funded, fits
