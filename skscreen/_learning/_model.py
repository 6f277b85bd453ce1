"""What the pilot taught, applied to new applicants."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import chunks
from .._problem import PilotRecord
from .._tables._cells import has_result
from .._tables._drift import Profile
from .._tables._encoding import Encoder
from .._tables._outliers import Extent
from .._tables._roles import Roles
from .._tables._schema import Rows, Schema
from .._tables._types import RawType
from .._validation import Array
from ..distributions import Distribution
from ._crossfit import Stage
from ._families import Family
from ._grouping import Grouping, Membership
from ._inputs import Inputs
from ._links import Scale
from ._spread import Spread
from ._typical import Typical

_CHUNK = 50_000  # rows encoded at one time


@dataclass(frozen=True)
class After:
    """The stage after screening, which has columns of its own."""

    encoder: Encoder
    stage: Stage


@dataclass(frozen=True)
class Refinement:
    """A second look at the first estimate, and the share by which it counts."""

    stage: Stage
    share: float


@dataclass(frozen=True)
class HeldOut:
    """The screened rows of the pilot, out of fold and on the working scale."""

    group: Membership
    mean: Array
    std: Array
    result: Array
    weight: Array


@dataclass(frozen=True)
class Results:
    """The rows of a table that have a screening result, with all their features read."""

    positions: Array
    rows: Rows


@dataclass(frozen=True)
class PilotModel:
    """Estimates are on the working `scale`. Groups are numbered as in `grouping`."""

    schema: Schema
    types: dict[Hashable, RawType]
    profile: Profile
    scale: Scale
    grouping: Grouping
    encoder: Encoder  # of the known columns
    before: Stage
    after: After | None  # None where y is the result
    refinement: Refinement | None
    spread: Spread | None  # None where screening reveals the outcome itself
    family: Family
    diagnostics: dict[str, Array]
    held_out: HeldOut
    record: PilotRecord  # its groups are the pilot's own
    typical: Typical
    notes: list[str]

    @property
    def roles(self) -> Roles:
        """What each column is for."""
        return self.schema.roles

    @cached_property
    def results_as_y(self) -> Array:
        """The pilot's screening results, in the units of y."""
        return self.scale.to_y(self.held_out.result)

    @cached_property
    def extent_of_results(self) -> Extent | None:
        """Their range and their tails."""
        return Extent.fit(self.results_as_y)

    def results(self, known: Rows, among: Array) -> Results:
        """Read the screening columns of some rows, and of no others."""
        positions, revealed = np.flatnonzero(among), self.roles.revealed
        positions = positions[has_result(known[positions].raw, revealed)]
        rows = known[positions]
        values = rows.values | self.schema.read(rows.raw, revealed).values
        return Results(positions, Rows(rows.raw, values))

    def estimate(self, known: Rows, group: Array, screenable: Array) -> tuple[Array, Array]:
        """Return the estimates before screening, and the standard deviation of what it reveals."""
        mean, std = np.empty(len(known)), np.zeros(len(known))
        for chunk in chunks(len(known), _CHUNK):
            inputs = Inputs.of(self.encoder, known[chunk])
            codes = group[chunk]
            open_ = screenable[chunk]
            score = self.before(inputs, codes)
            if self.refinement is not None:
                score += self.refinement.share * (
                    self.refinement.stage(inputs, codes, score) - score
                )
            if self.spread is not None and open_.any():
                std[chunk][open_] = self.spread(inputs[open_], codes[open_], score[open_])
            mean[chunk] = self.scale.link.inverse(score)
        if self.spread is None:
            std = screenable * np.sqrt(mean * (1 - mean))
        return mean, std

    def estimate_after(self, rows: Rows, group: Array) -> Array:
        """Return the estimates after screening, for rows that have a result."""
        assert self.after is not None
        estimate = np.empty(len(rows))
        for chunk in chunks(len(rows), _CHUNK):
            part, codes = rows[chunk], group[chunk]
            first = self.before(Inputs.of(self.encoder, part), codes)
            score = self.after.stage(Inputs.of(self.after.encoder, part), codes, first)
            estimate[chunk] = self.scale.link.inverse(score)
        return estimate

    def distribution(
        self, mean: Array, std: Array, group: Array, base: Array | float, slope: Array | float
    ) -> Distribution:
        """Return the distribution of ``base + slope * y``, from what `estimate` gave."""
        zero = base + slope * self.scale.origin
        return self.family.build(mean, std, group, zero, zero + slope * self.scale.unit)
