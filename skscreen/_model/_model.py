"""What the pilot taught, applied to new applicants."""

from __future__ import annotations

import hashlib
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import chunks
from .._problem import Groups, PilotRecord
from .._stored_labels import Labels
from .._tables._cells import has_result
from .._tables._drift import Profile
from .._tables._encoding import Encoder
from .._tables._outliers import Extent
from .._tables._roles import Roles
from .._tables._schema import Rows, Schema
from .._tables._target import Target
from .._tables._types import N_EXAMPLES, RawType
from .._validation import Array
from ..distributions import Distribution
from ._families import Family
from ._grouping import Grouping, Membership
from ._inputs import Changed, Inputs
from ._links import Scale
from ._stage_scorers import Linear, Opaque, StageScorer
from ._stages import After, EarlierScore, Refinement, Spread, Stage
from ._typical import Typical

_CHUNK = 50_000  # rows encoded at one time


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
class Model:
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
    notes: list[str]  # what fit warned of
    target: Target
    labels: Labels  # of the pilot's groups
    sizes: Array  # their numbers of rows
    mark: str  # a digest, by which a rule knows this fit
    is_of_0_2: bool = False  # whether that release fitted it

    @property
    def roles(self) -> Roles:
        """What each column is for."""
        return self.schema.roles

    @cached_property
    def groups(self) -> Groups:
        """The pilot's groups."""
        return Groups(self.labels.values, tuple(self.roles.groups), self.sizes)

    def estimators(self) -> dict[str, Any]:
        """Return the user's own fitted estimators that have a share, by stage."""
        stages = {
            "before": self.before,
            "after": self.after and self.after.stage,
            "refinement": self.refinement and self.refinement.stage,
        }
        return {
            x: own for name, stage in stages.items() if stage for x, own in _estimators(name, stage)
        }

    def stand_ins(self) -> pd.DataFrame:
        """Make up a table like the pilot's features. Each column is drawn on its own."""
        picks = np.arange(N_EXAMPLES)
        return pd.DataFrame(
            {name: kind.cells(picks).array for name, kind in self.types.items()}, picks
        )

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
        positions = positions[has_result(known[positions].sheet, revealed)]
        rows = known[positions]
        values = rows.values | self.schema.read(rows.sheet, revealed).values
        return Results(positions, Rows(rows.sheet, values))

    def estimate(self, known: Rows, group: Array, screenable: Array) -> tuple[Array, Array]:
        """Return the estimates before screening, and the standard deviation of what it reveals."""
        parts = [
            self.estimate_from(Inputs.of(self.encoder, known[x]), group[x], screenable[x])
            for x in chunks(len(known), _CHUNK)
        ]
        mean, std = np.concatenate(parts, axis=1)
        return mean, std

    def estimate_from(
        self, known: Inputs | Changed, group: Array, screenable: Array
    ) -> tuple[Array, Array]:
        """Return the same for rows that are encoded."""
        score = self.before(known, group)
        if self.refinement is not None:
            score += self.refinement.share * (self.refinement.stage(known, group, score) - score)
        mean, std = self.scale.link.inverse(score), np.zeros(len(score))
        if self.spread is None:
            std = screenable * np.sqrt(mean * (1 - mean))
        elif screenable.all():
            std = self.spread(known, group, score)
        elif screenable.any():
            assert isinstance(known, Inputs)
            std[screenable] = self.spread(known[screenable], group[screenable], score[screenable])
        return mean, std

    def estimate_after(self, rows: Rows, group: Array) -> Array:
        """Return the estimates after screening, for rows that have a result."""
        assert self.after is not None
        estimate = np.empty(len(rows))
        for chunk in chunks(len(rows), _CHUNK):
            known, whole = (Inputs.of(x, rows[chunk]) for x in (self.encoder, self.after.encoder))
            estimate[chunk] = self.estimate_after_from(known, whole, group[chunk])
        return estimate

    def estimate_after_from(
        self, known: Inputs | Changed, whole: Inputs | Changed, group: Array
    ) -> Array:
        """Return the same for rows that are encoded, for each of the two stages."""
        assert self.after is not None
        return self.scale.link.inverse(self.after.stage(whole, group, self.before(known, group)))

    def distribution(
        self, mean: Array, std: Array, group: Array, base: Array | float, slope: Array | float
    ) -> Distribution:
        """Return the distribution of ``base + slope * y``, from what `estimate` gave."""
        zero = base + slope * self.scale.origin
        return self.family.build(mean, std, group, zero, zero + slope * self.scale.unit)


def _estimators(name: str, stage: Stage) -> Iterator[tuple[str, Any]]:
    for scorer in stage.scorers:
        if isinstance(scorer, EarlierScore):
            yield from _estimators("funding", scorer.stage)
        elif isinstance(scorer, StageScorer) and isinstance(scorer.core, Linear | Opaque):
            yield from [(name, scorer.core.estimator)] * (scorer.core.estimator is not None)


def mark_of(held_out: HeldOut, roles: Roles) -> str:
    """Digest a fit. Any refit that differs moves some estimate of its pilot."""
    estimates = np.r_[held_out.mean, held_out.std, held_out.result]
    return hashlib.sha256(estimates.tobytes() + repr(roles).encode()).hexdigest()
