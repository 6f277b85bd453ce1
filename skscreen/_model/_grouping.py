"""Which groups are calibrated apart. Thin combinations of several columns are merged."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._stored_labels import Labels
from .._tables._roles import Roles
from .._validation import Array

ENOUGH_ROWS = 30  # for a group to be calibrated by itself


@dataclass(frozen=True)
class Membership:
    """Each row's group, by two numberings."""

    reported: Array  # the pilot's groups. One that the pilot lacks has the next number
    learned: Array  # those of `Grouping`

    def __getitem__(self, rows: Array | slice) -> Membership:
        return Membership(self.reported[rows], self.learned[rows])


@dataclass(frozen=True)
class Grouping:
    """A thin combination drops its finest column, again and again, until it has enough rows.

    Ignored columns play no part. What has dropped every column is one group, the first.
    """

    n_columns: int
    coarsest_first: list[int]  # the positions in a label of the columns that count
    keys: Labels

    @classmethod
    def fit(cls, roles: Roles, labels: Sequence[Hashable], sizes: Array) -> Grouping:
        """Find the combinations that the pilot has enough rows of."""
        n = len(roles.groups)
        parts = [_parts(label, len(roles.groups)) for label in labels]
        seen = [i for i, name in enumerate(roles.groups) if name not in roles.hidden]
        order = sorted(seen, key=lambda i: len({part[i] for part in parts}))
        counts: Counter[tuple[Any, ...]] = Counter()
        for part, size in zip(parts, sizes.tolist(), strict=True):
            for length in range(1, len(order) + 1):
                counts[tuple(part[i] for i in order[:length])] += size
        return cls(n, order, Labels([(), *(key for key, x in counts.items() if x >= ENOUGH_ROWS)]))

    def __len__(self) -> int:
        return len(self.keys.values)

    @cached_property
    def _numbers(self) -> dict[tuple[Any, ...], int]:
        return {key: i for i, key in enumerate(self.keys.values)}

    def number(self, labels: Sequence[Hashable]) -> Array:
        """Return the group that each label is learned in."""
        numbers, found = self._numbers, []
        for label in labels:
            key = tuple(_parts(label, self.n_columns)[i] for i in self.coarsest_first)
            while key not in numbers:
                key = key[:-1]
            found.append(numbers[key])
        return np.array(found, dtype=np.intp)


def _parts(label: Any, n_columns: int) -> tuple[Any, ...]:
    return label if n_columns > 1 else (label,)
