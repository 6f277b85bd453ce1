"""What has happened so far in a period."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._problem import Amounts
from .._validation import Array


@dataclass(frozen=True)
class Books:
    """Running totals by group. A ticket is a number that stands for one applicant's case."""

    arrived: Array  # and decided
    totals: Amounts  # by the estimates, and with the fees of those who await a decision
    counted: Array  # the tickets of the decided, sorted
    awaiting: Array  # those of the screened who are not yet decided, sorted
    respelled: Array  # the sorted tickets of their ids' loose spellings, where those are others

    @classmethod
    def empty(cls, n_groups: int) -> Books:
        """Open a period."""
        none = np.zeros(0, dtype=np.int64)
        return cls(np.zeros(n_groups), Amounts.of(n_groups), none, none, none)

    def padded(self, n_groups: int) -> Books:
        """Add groups in which nothing has happened."""
        more = (0, n_groups - len(self.arrived))
        totals = Amounts(np.pad(self.totals.array, [(0, 0), more]))
        return replace(self, arrived=np.pad(self.arrived, more), totals=totals)

    def has_counted(self, tickets: Array) -> Array:
        """Mark the tickets that were decided."""
        return _among(tickets, self.counted)

    def awaits(self, tickets: Array) -> Array:
        """Mark the tickets whose screening is paid for."""
        return _among(tickets, self.awaiting)

    def knows(self, tickets: Array) -> Array:
        """Mark the tickets that are either."""
        return self.has_counted(tickets) | self.awaits(tickets)

    def knows_the_like_of(self, loose: Array) -> Array:
        """Mark the tickets of loose spellings that a known id has too."""
        return self.knows(loose) | _among(loose, self.respelled)

    def with_screenings(self, tickets: Array, loose: Array, totals: Amounts) -> Books:
        """Enter screenings whose results are not in."""
        return replace(
            self,
            totals=self.totals + totals,
            awaiting=_merged(self.awaiting, tickets),
            respelled=_merged(self.respelled, loose[loose != tickets]),
        )

    def with_decisions(self, tickets: Array, loose: Array, group: Array, totals: Amounts) -> Books:
        """Enter decisions."""
        return Books(
            arrived=self.arrived + np.bincount(group, minlength=len(self.arrived)),
            totals=self.totals + totals,
            counted=_merged(self.counted, tickets),
            awaiting=np.setdiff1d(self.awaiting, tickets),
            respelled=_merged(self.respelled, loose[loose != tickets]),
        )


def _merged(ordered: Array, values: Array) -> Array:
    """Add values to a sorted set, without sorting it again."""
    new = np.unique(values[~_among(values, ordered)])
    return np.insert(ordered, np.searchsorted(ordered, new), new)


def _among(values: Array, ordered: Array) -> Array:
    return np.searchsorted(ordered, values, "right") > np.searchsorted(ordered, values, "left")
