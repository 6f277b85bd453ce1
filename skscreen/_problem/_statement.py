"""A problem as plain data, which is what the solver and the decisions are given."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._phrases import listing
from .._tolerances import ROUNDING
from .._validation import Array
from ..exceptions import InfeasibleError
from ._amounts import Amount, Amounts
from ._base import Constraint, rows_of, with_bound
from ._constraints import budget_row
from ._evidence import Evidence
from ._groups import Groups
from ._limits import Limits
from ._pool import Pool
from ._rows import Row


@dataclass(frozen=True)
class Statement:
    """Everything about a problem, checked. The pool's parts are the groups."""

    pool: Pool
    groups: Groups
    index: pd.Index
    budget: float | None
    constraints: tuple[Constraint, ...]
    net_of_screening: bool
    # A number for each row, by which results from the same table are recognised.
    fingerprint: Array | None = None
    # Whether the groups are there to be reported on, and sway nothing unless constrained.
    watched: bool = False
    evidence: Evidence | None = None  # None for a problem made by hand
    margins: Array | None = None  # for each row, once a plan has settled them
    required: Array | None = None  # what is left of each row, part way through a period
    limits: Limits = field(init=False)

    def __post_init__(self) -> None:
        budget = [] if self.budget is None else [budget_row(self.budget, self.groups)]
        rows = budget + rows_of(self.constraints, self.groups)
        if self.margins is not None:
            rows = [
                replace(row, margin=float(x)) for row, x in zip(rows, self.margins, strict=True)
            ]
        limits = Limits.of(rows, len(self.groups))
        limits = limits if self.required is None else limits.requiring(self.required)
        object.__setattr__(self, "limits", limits)
        self._check_outcomes()
        check_mandates(self.pool, self.index)
        for target in itertools.compress(limits.rows, limits.is_exact):
            for rival in rivals_of_a_target(limits, target.groups):
                kind = "the count floor" if rival.column == "count_floor" else "the limit"
                raise ValueError(
                    f"GroupUtility(exactly=...), in {target.name}, cannot go with {kind} "
                    f"{rival.name} on some of the same applicants. That can force funding worse "
                    "applicants ahead of better ones. Use GroupUtility(at_least=...) instead."
                )

    @cached_property
    def settled(self) -> Amounts:
        """What the entitled come to in each group, which no policy can change."""
        if not self.pool.has_mandates:
            return Amounts.of(len(self.groups))
        pool = self.pool[np.flatnonzero(self.pool.entitled)]
        everyone, nobody = np.ones(len(pool)), np.zeros(len(pool))
        return pool.totals(pool.mean, everyone, nobody, len(self.groups))

    @cached_property
    def use_by_the_entitled(self) -> Array | None:
        """For each cap, the mean and the variance of what they use, if they come at random."""
        if not self.pool.entitled.any():
            return None
        pool = self.pool[np.flatnonzero(self.pool.entitled)]
        each, nothing = (
            replace(pool.as_if_all_accept(), weight=np.ones(len(pool))),
            np.zeros(len(pool)),
        )
        use = -self.limits.caps.columns(each.amounts(nothing, nothing + 1, nothing), pool.part)
        count = pool.weight * pool.take_up_rate
        return np.array([use @ count, use.power(2) @ count])

    def open_limits(self) -> Limits:
        """Return what the entitled leave of each limit. Refuse if they alone pass one."""
        limits = self.limits
        if not self.pool.has_mandates:
            return limits
        # Part way through a period, they simply get all that is left.
        if self.required is None and (passed := limits.passed_by(self.settled)):
            raise InfeasibleError(
                f"No plan can be made: the entitled alone pass {limits.named(passed)}. Raise that "
                "limit, or entitle fewer."
            )
        left = limits.after(self.settled)
        is_met = np.abs(left.required) <= ROUNDING * limits.unsigned.supplied(abs(self.settled))
        return left.requiring(np.where(is_met, 0, left.required))

    def objective(self, totals: Amounts) -> Array:
        """Return the utility that counts, for each of some totals."""
        return totals.utility - self.net_of_screening * totals.screening_cost

    def with_groups(self, labels: Sequence[Hashable]) -> Statement:
        """Add the groups that are lacking, each as a copy of some applicant that weighs nothing."""
        if not (new := [label for label in labels if label not in self.groups.numbers]):
            return self
        n = len(self.pool)
        evidence = self.evidence
        nothing = np.zeros(len(new), dtype=int)
        rows = np.r_[np.arange(n), nothing]
        part = np.r_[self.pool.part, len(self.groups) + np.arange(len(new))]
        pool = replace(self.pool[rows], weight=np.r_[self.pool.weight, nothing], part=part)
        if evidence is not None:
            by_row: dict[str, Any] = {name: x[rows] for name, x in evidence.by_row().items()}
            evidence = replace(evidence, learned_in=np.r_[evidence.learned_in, nothing], **by_row)
        groups = Groups.of([*self.groups.labels, *new], self.groups.columns, pool)
        index = pd.RangeIndex(len(rows))
        return replace(
            self, pool=pool, groups=groups, index=index, evidence=evidence, fingerprint=None
        )

    def owners(self) -> list[Constraint | None]:
        """Return the constraint behind each row. The budget has none."""
        budget: list[Constraint | None] = [None] * (self.budget is not None)
        return budget + [x for x in self.constraints for _ in rows_of([x], self.groups)]

    def with_bound(self, i: int, bound: float) -> Statement:
        """Change the bound of row i, which must come from a constraint that has no other."""
        owner = self.owners()[i]
        changed = (with_bound(x, bound) if x is owner else x for x in self.constraints)
        return replace(self, constraints=tuple(changed))

    def _check_outcomes(self) -> None:
        limits, outcomes = self.limits, self.pool.outcomes
        if not (rows := limits.counting(Amount.BAD_OUTCOMES)).any():
            return
        name = limits.rows[rows.argmax()].name
        if outcomes is None:
            raise ValueError(
                f"The limit {name} needs to know what a bad outcome is. Pass utility=(if bad, if "
                "good), so that a result can be read as a chance."
            )
        wrong = limits.parts_under(rows)[self.pool.part] & (outcomes.good <= outcomes.bad)
        if wrong.any():
            raise ValueError(
                f"The limit {name} needs the good outcome to be worth more than the bad one, but "
                f"in row {wrong.argmax()} it is not. Correct utility=(if bad, if good), or drop "
                "that row."
            )


def check_mandates(pool: Pool, index: pd.Index) -> None:
    """Refuse anyone who must be funded and must not."""
    if pool.has_mandates and (both := pool.entitled & pool.barred).any():
        raise ValueError(
            f"{both.sum():,} applicant(s) are both entitled and barred: "
            f"{listing(index[both], 10)}. Decide which holds for each, and clear the other."
        )


def rivals_of_a_target(limits: Limits, groups: Array) -> Iterator[Row]:
    """Yield the rows that could push some groups past an exact target for their utility.

    An exact target is met from below, at the least cost. That is right only if no other row
    wants more done for any of the same applicants.
    """
    entries, inside = limits.entries, np.isin(np.arange(limits.n_parts), groups)
    for i in np.unique(entries.row[inside[entries.part] & (entries.coefficient > 0)]):
        row = limits.rows[i]
        if row.per:  # a rate can always be helped by funding more of someone
            yield row
        elif any(term.amount is Amount.UTILITY for term in row.measure):
            # A floor on the very same utility is either met by the target, or contradicts it.
            if not all(np.array_equal(term.groups, groups) for term in row.measure):
                yield row
        elif row.bound > 0:  # a floor of zero on a count asks for nothing
            yield row
