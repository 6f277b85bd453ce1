"""Tick-all-that-apply answers: a cell lists those that were ticked."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._identity import folded, key, spelling
from .._validation import Array
from ._cells import is_blank

_SEPARATORS = (";", "|", ",", "\u3001", "\u060c", "/", "+", "&", " ")  # the likeliest first
_WRAPPING = re.compile(r"""[\[\]{}"]|(?<!\w)'|'(?!\w)""")  # of a list that was written out as text
_MOST_ANSWERS = 500  # more are free text


@dataclass(frozen=True)
class Choices:
    """A column that is read as one flag for each answer, from the most common one on."""

    name: Hashable
    separator: str
    answers: tuple[str, ...]

    @classmethod
    def of(cls, column: pd.Series) -> Choices:
        """Find the answers."""
        position, cells = _distinct(column)
        separator, sizes = separator_of(cells), Counter[str]()
        for cell, n in zip(cells, np.bincount(position[position >= 0]).tolist(), strict=True):
            sizes.update(dict.fromkeys(ticked(cell, separator), n))
        if len(sizes) > _MOST_ANSWERS:
            raise ValueError(
                f'read_as[{column.name!r}] is "choices", but its cells list {len(sizes):,} '
                "different "
                f"answers, and the limit is {_MOST_ANSWERS}. Merge the rare ones, or list it in "
                "ignore_features."
            )
        return cls(column.name, separator, tuple(sorted(sizes, key=lambda x: (-sizes[x], x))))

    @cached_property
    def number_of(self) -> dict[str, int]:
        """Each answer's position."""
        return {answer: i for i, answer in enumerate(self.answers)}

    def read(self, column: pd.Series) -> Array:
        """Return a flag for each answer, and a last one for any that the pilot lacks."""
        position, cells = _distinct(column)
        flags = np.zeros((len(cells) + 1, len(self.answers) + 1), dtype=bool)
        for own, cell in zip(flags, cells, strict=False):
            own[[self.number_of.get(x, -1) for x in ticked(cell, self.separator)]] = True
        return flags[position]


def ticked(cell: Any, separator: str) -> list[str]:
    """List the answers in a cell."""
    if not isinstance(cell, tuple):
        text = "" if is_blank(cell) else _WRAPPING.sub("", spelling(cell))
        # Splitting at lines comes first, since a key has none.
        cell = [x for line in text.splitlines() for x in key(line).split(separator)]
    return [answer for answer in map(folded, cell) if answer]


def separator_of(cells: Iterable[Any]) -> str:
    """Return the separator that leaves the fewest different answers."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    everything = key(" ".join(texts))
    present = [x for x in _SEPARATORS if x in everything or x == _SEPARATORS[0]]
    return min(present, key=lambda x: len({answer for text in texts for answer in ticked(text, x)}))


def _distinct(column: pd.Series) -> tuple[Array, list[Any]]:
    cells = [tuple(x) if pd.api.types.is_list_like(x) else x for x in column.tolist()]
    position, values = pd.factorize(pd.Series(cells, dtype=object))
    return position, values.tolist()
