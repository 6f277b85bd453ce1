"""Numbers that stand for applicants' cases, and the lotteries that are drawn from them."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Iterable

import numpy as np

from .._identity import spelling
from .._validation import Array, Seed, as_count, draw_seed
from ._applicants import Applicants

_BITS = 52  # so that a ticket survives being stored as a float, as in JSON


def tickets_of(pool: Applicants, arrived: float) -> Array:
    """Give each row a ticket: by its id, or else by its columns, its label and when it came."""
    if pool.ids is not None:
        return _hashed(map(spelling, pool.ids.tolist()))
    seen: Counter[tuple[float, str]] = Counter()
    cases = []
    for case in zip(pool.fingerprints().tolist(), map(str, pool.table.frame.index), strict=True):
        cases.append(f"{case} {seen[case]} {arrived:.0f}")
        seen[case] += 1
    return _hashed(cases)


def draws(tickets: Array, random_state: Seed, purpose: str) -> Array:
    """Return a uniform number for each ticket, which depends on nothing but it and the seed."""
    is_whole = isinstance(random_state, int | np.integer)
    seed = (
        as_count(random_state, "random_state", minimum=0) if is_whole else draw_seed(random_state)
    )
    return _hashed(f"{purpose} {seed} {ticket}" for ticket in tickets.tolist()) / 2**_BITS


def _hashed(texts: Iterable[str]) -> Array:
    digests = b"".join(
        hashlib.blake2b(x.encode(errors="replace"), digest_size=8).digest() for x in texts
    )
    return (np.frombuffer(digests, "<u8") >> np.uint64(64 - _BITS)).astype(np.int64)
