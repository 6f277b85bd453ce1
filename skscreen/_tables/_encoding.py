"""Columns that were read, as numbers that any model can take."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from .._validation import Array
from ._choices import Choices
from ._columns import EMPTY, FEW_LEVELS, Category, Numbers
from ._schema import Rows, Schema

_COMMON = 0.05  # among many levels, one with this share of the rows still gets a flag
_CONTINUOUS = 20  # distinct values, from which a column can be said to have tails
_LONG_TAILS = 6  # kurtosis: twice a normal's, and that of a Laplace distribution


class Feature(NamedTuple):
    """One encoded column."""

    column: Hashable  # that it comes from
    kind: Literal["value", "gap", "code", "level", "effect"]
    name: str


@dataclass(frozen=True)
class NumberEncoding:
    """Centred, scaled and with long tails drawn in. Gaps and codes get the median and a flag."""

    reading: Numbers
    median: float
    bounds: tuple[float, float]  # of the pilot's ordinary values
    has_gaps: bool
    width: float | None = None  # of the part that stays linear, if the tails are long
    mean: float = 0.0
    std: float = 1.0

    @classmethod
    def fit(cls, reading: Numbers, values: Array) -> NumberEncoding:
        """Learn the scale from the pilot."""
        known = reading.real(values)
        known = known[~np.isnan(known) & ~(reading.lone_zero & (known == 0))]
        has_gaps = 0 < int(np.isnan(values).sum()) < len(values)
        if not len(known):
            return cls(reading, 0.0, (0.0, 0.0), has_gaps)
        median = float(np.median(known))
        bounds = (float(known.min()), float(known.max()))
        if bounds[0] == bounds[1]:
            return cls(reading, median, bounds, has_gaps)
        centred, width = known - median, None
        squares = ((known - known.mean()) / np.ptp(known)) ** 2
        kurtosis = np.mean(squares**2) / np.mean(squares) ** 2
        if kurtosis > _LONG_TAILS and len(np.unique(known)) > _CONTINUOUS:
            width = float(np.median(np.abs(centred[centred != 0])))
            centred = np.arcsinh(centred / width)
        moments = float(centred.mean()), float(centred.std())
        return cls(reading, median, bounds, has_gaps, width, *moments)

    def features(self) -> list[Feature]:
        """Describe the encoded columns."""
        reading, name = self.reading, self.reading.name
        return [
            Feature(name, "value", str(name)),
            *[Feature(name, "code", f"{name} is zero")] * reading.lone_zero,
            *(Feature(name, "code", f"{name} is {reading.show(x)}") for x in reading.codes),
            *[Feature(name, "gap", f"{name} is missing")] * self.has_gaps,
        ]

    def encode(self, values: Array) -> list[Array]:
        """Return the encoded columns."""
        coded, gaps = self.reading.coded(values), np.isnan(values)
        # A pool may be empty where the pilot had a code, which says the same.
        if coded and not self.has_gaps:
            coded = [np.where(gaps, 1 / len(coded), flag) for flag in coded]
        real, (low, high) = self.reading.real(values), self.bounds
        # Beyond the pilot's range, a linear model would promise what it has never seen.
        centred = np.minimum(np.maximum(real, low), high) - self.median
        centred[np.isnan(real)] = 0
        if self.width is not None:
            centred = np.arcsinh(centred / self.width)
        zero = [values == 0] if self.reading.lone_zero else []
        return [(centred - self.mean) / self.std, *zero, *coded, *[gaps] * self.has_gaps]


@dataclass(frozen=True)
class CategoryEncoding:
    """A flag for each level if they are few. If they are many, flags for the common ones alone."""

    reading: Category
    n_flags: int
    has_gaps: bool

    def __post_init__(self) -> None:
        if not 0 <= self.n_flags <= len(self.reading.levels):
            raise ValueError("there are more flags than levels")

    @classmethod
    def fit(cls, reading: Category, levels: Array) -> CategoryEncoding:
        """Choose the levels that get a flag."""
        n_flags = len(reading.levels)
        if n_flags > FEW_LEVELS:
            common = np.bincount(levels[levels >= 0], minlength=1) >= _COMMON * len(levels)
            n_flags = int(np.argmin(np.append(common, False)))
        return cls(reading, n_flags, bool((levels == EMPTY).any()))

    def features(self) -> list[Feature]:
        """Describe the encoded columns."""
        name, flagged = self.reading.name, self.reading.levels[: self.n_flags]
        return [
            *(Feature(name, "level", f"{name}={level}") for level in flagged),
            *[Feature(name, "gap", f"{name} is missing")] * self.has_gaps,
        ]

    def encode(self, levels: Array) -> list[Array]:
        """Return the encoded columns."""
        return [levels == level for level in (*range(self.n_flags), *[EMPTY] * self.has_gaps)]


@dataclass(frozen=True)
class ChoicesEncoding:
    """A flag for each answer."""

    reading: Choices

    def features(self) -> list[Feature]:
        """Describe the encoded columns."""
        name = self.reading.name
        return [Feature(name, "level", f"{name} has {answer}") for answer in self.reading.answers]

    def encode(self, flags: Array) -> list[Array]:
        """Return the encoded columns."""
        return list(flags.T[:-1])


Encoding = NumberEncoding | CategoryEncoding | ChoicesEncoding


class Place(NamedTuple):
    """Where one column's encoding lies."""

    part: Encoding
    first: int  # in the matrix
    among_levels: int | None  # if it has many


@dataclass(frozen=True)
class Encoder:
    """The encoding of some columns, learned from the pilot without its outcomes.

    Levels that get no flag are handed on as numbers. Their effect is learned with the outcomes,
    inside each fold, and comes after the other features.
    """

    parts: list[Encoding]

    @classmethod
    def fit(cls, schema: Schema, rows: Rows, columns: Sequence[Hashable]) -> Encoder:
        """Learn each column's encoding."""
        parts: list[Encoding] = []
        for name in columns:
            reading, values = schema.readings[name], rows.values[name]
            if isinstance(reading, Numbers):
                parts.append(NumberEncoding.fit(reading, values))
            elif isinstance(reading, Category):
                parts.append(CategoryEncoding.fit(reading, values))
            else:
                parts.append(ChoicesEncoding(reading))
        return cls(parts)

    @cached_property
    def places(self) -> dict[Hashable, Place]:
        """Each column's place."""
        many = {part.reading.name: j for j, part in enumerate(self._many_levelled)}
        firsts = itertools.accumulate((len(part.features()) for part in self.parts), initial=0)
        return {
            part.reading.name: Place(part, first, many.get(part.reading.name))
            for part, first in zip(self.parts, firsts, strict=False)
        }

    def features(self) -> list[Feature]:
        """Describe the columns of `matrix`, and then those of `levels`."""
        plain = [feature for part in self.parts for feature in part.features()]
        names = [part.reading.name for part in self._many_levelled]
        effects = [Feature(name, "effect", f"{name} effect") for name in names]
        return (plain or [Feature(None, "value", "constant")]) + effects

    def matrix(self, rows: Rows) -> Array:
        """Encode some rows."""
        encoded = [x for part in self.parts for x in part.encode(rows.values[part.reading.name])]
        return np.array(encoded or [np.zeros(len(rows))], dtype=float).T

    def levels(self, rows: Rows) -> Array:
        """Return a column for each category of many levels: negative where it has no such level."""
        parts = self._many_levelled
        levels = np.empty((len(rows), len(parts)), dtype=np.int32)
        for j, part in enumerate(parts):
            levels[:, j] = rows.values[part.reading.name] - part.n_flags
        return levels

    @cached_property
    def _many_levelled(self) -> list[CategoryEncoding]:
        categories = (part for part in self.parts if isinstance(part, CategoryEncoding))
        return [part for part in categories if part.n_flags < len(part.reading.levels)]
