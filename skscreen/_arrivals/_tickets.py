"""Numbers that stand for applicants' cases, and the lotteries that are drawn from them."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._applicants._reading import Applicants
from .._identity import key, loose, spelling
from .._phrases import listing
from .._validation import Array, Seed, as_count, draw_seed
from ._books import Books

_BITS = 52  # so that a ticket survives being stored as a float, as in JSON


class Tickets(NamedTuple):
    """Each row's ticket, and the one that it shares with ids that differ only in case or zeros."""

    own: Array
    loose: Array

    @classmethod
    def of(cls, pool: Applicants, books: Books) -> Tickets:
        """Know each row by its id, or else by its columns, its label and when it came."""
        if pool.ids is None:
            tickets = _hashed(_cases(pool, books.arrived.sum()))
            return cls(tickets, tickets)
        ids = list(map(spelling, pool.ids.tolist()))
        tickets = _hashed(ids)
        if (keys := list(map(key, ids))) != ids:  # 0.2.0 booked an id with all that cannot be seen
            tickets = np.where(books.knows(tickets), tickets, _hashed(keys))
        return cls(tickets, _hashed(map(loose, ids)))

    @classmethod
    def of_ids(cls, ids: list[str]) -> Tickets:
        """Know each row by the key of its id."""
        return cls(_hashed(ids), _hashed(map(loose, ids)))

    def check_spellings(self, books: Books, labels: pd.Index) -> None:
        """Refuse an id that may be a known one, respelled. It would be charged again."""
        wrong = ~books.knows(self.own) & books.knows_the_like_of(self.loose)
        if len(self.own) > 1:
            wrong |= pd.Index(self.loose).duplicated() & ~pd.Index(self.own).duplicated()
        if wrong.any():
            raise respelled(labels[wrong])


def respelled(ids: pd.Index) -> ValueError:
    """Make the error for ids that may be known ones."""
    return ValueError(
        f"{len(ids):,} value(s) of applicant_id differ from a known one only in case, spacing or "
        f"leading zeros, such as {listing(ids, 5)}. Spell them as they first came: read a file's "
        "ids as text. If they are other people, give them ids that differ by more."
    )


def draws(tickets: Array, random_state: Seed, purpose: str) -> Array:
    """Return a uniform number for each ticket, which depends on nothing but it and the seed."""
    is_whole = isinstance(random_state, int | np.integer)
    seed = (
        as_count(random_state, "random_state", minimum=0) if is_whole else draw_seed(random_state)
    )
    return _hashed(f"{purpose} {seed} {ticket}" for ticket in tickets.tolist()) / 2**_BITS


def _cases(pool: Applicants, arrived: float) -> Iterable[str]:
    seen: Counter[tuple[float, str]] = Counter()
    for case in zip(pool.fingerprints().tolist(), map(str, pool.index), strict=True):
        yield f"{case} {seen[case]} {arrived:.0f}"
        seen[case] += 1


def _hashed(texts: Iterable[str]) -> Array:
    digests = b"".join(
        hashlib.blake2b(x.encode(errors="replace"), digest_size=8).digest() for x in texts
    )
    return (np.frombuffer(digests, "<u8") >> np.uint64(64 - _BITS)).astype(np.int64)
