"""What a pilot says about how far a problem's estimates can be trusted."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import ClassVar

import numpy as np

from .._validation import Array
from ._groups import Groups


@dataclass(frozen=True)
class PilotRecord:
    """Each pilot row's estimates, from models that never saw it, beside what happened.

    They are chances of the good outcome, or else standardised utilities.
    """

    group: Array
    learned_in: Array  # the group that it was calibrated in. Thin groups share one
    before: Array  # the estimate before screening
    after: Array  # the one after it, or NaN
    outcome: Array  # NaN where it was not seen
    weight: Array
    cluster: Array  # rows that share one err together
    unfamiliar: Array  # whether next to no outcome was seen among rows like it

    def __len__(self) -> int:
        return len(self.group)

    def __getitem__(self, rows: Array) -> PilotRecord:
        return PilotRecord(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def final(self) -> Array:
        """The estimate after screening, or where there was none, the one before."""
        return np.where(np.isnan(self.after), self.before, self.after)

    def fits_together(self, n_groups: int) -> bool:
        """Tell whether a pilot could have left this record, which a file holds."""
        return bool(
            all(x.shape == (len(self),) for x in vars(self).values())
            and ((self.group >= -1) & (self.group < n_groups) & (self.weight > 0)).all()
            and all(x.dtype.kind in "iu" and x.min() >= 0 for x in (self.cluster, self.learned_in))
            and np.isfinite(self.before).all()
        )


@dataclass(frozen=True)
class Evidence:
    """A pilot's record, and what it takes to match a pool with it."""

    pilot: PilotRecord  # its groups are numbered as the pool's, with -1 for those that it lacks
    learned_in: Array  # for each of the pool's groups, or if it is `regrouped`, for each applicant
    estimate: Array  # each applicant's, on the record's scale
    slope: Array  # what one unit of that scale is worth to each applicant
    on_file: Array  # whether the estimate already rests on the screening columns
    is_chance: bool  # whether that scale is a chance
    cluster: Array | None = None  # of each applicant, where they fare alike as the pilot's did
    regrouped: bool = False  # whether the pool has groups of a kind that the pilot does not know
    is_of_0_2: bool = False  # a fit of that release keeps the intervals that it gave, for audits
    pilot_scale: float = 1.0  # to reckon as if the pilot were so many times as large
    pool_scale: float = 1.0  # likewise for the pool, where a fold stands for a larger one

    BY_ROW: ClassVar[tuple[str, ...]] = ("estimate", "slope", "on_file")

    def by_row(self) -> dict[str, Array]:
        """Return the fields that have an entry for each applicant."""
        return {x: own for x in (*self.BY_ROW, "cluster") if (own := getattr(self, x)) is not None}

    def calibrated_in(self, rows: Array | slice, part: Array) -> Array:
        """Return the pilot's group in which each of some rows was calibrated, given their own."""
        return self.learned_in[rows if self.regrouped else part]

    def for_other_groups(self, part: Array, old: Groups, new: Groups) -> Evidence:
        """Return the evidence for the same applicants in `new` groups. `part` has the old."""
        if (
            self.regrouped
            or new.columns != old.columns
            or not all(x in old.numbers for x in new.labels)
        ):
            pilot = replace(self.pilot, group=np.full(len(self.pilot), -1))
            learned_in = self.calibrated_in(slice(None), part)
            return replace(self, pilot=pilot, learned_in=learned_in, regrouped=True)
        number = np.array([*(new.numbers.get(label, -1) for label in old.labels), -1])
        pilot = replace(self.pilot, group=number[self.pilot.group])
        learned_in = self.learned_in[[old.numbers[label] for label in new.labels]]
        return replace(self, pilot=pilot, learned_in=learned_in)
