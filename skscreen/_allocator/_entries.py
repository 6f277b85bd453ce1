"""A rule's decisions as a table, and such a table read back for the ledger."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._phrases import listing, not_among
from .._problem import Amounts, Groups, Pool
from .._results._tables import decision_names
from .._tables._table import Table
from .._validation import Array, as_floats, as_mask

_NEEDED = (
    "ticket",
    "group",
    "screened",
    "allocated",
    "final_estimate",
    "screening_cost",
    "allocation_cost",
)


class Verdicts(NamedTuple):
    """What a rule made of some applicants."""

    cutoff: Array
    screened: Array
    revealed: Array
    chance: Array  # of an allocation, by the prices alone
    wanted: Array
    allocated: Array


def table_of(
    pool: Pool, groups: Array, index: pd.Index, tickets: Array, x: Verdicts
) -> pd.DataFrame:
    """Tabulate decisions, with all that `Rule.after` needs to count them."""
    estimate = pool.final_estimates(x.revealed)
    reason = np.where(x.wanted, "above cutoff", "below cutoff").astype(object)
    reason[(x.chance % 1 > 0) | (x.wanted != (estimate > x.cutoff))] = "at the margin"
    reason[x.wanted & ~x.allocated] = "limit reached"
    columns = {
        "allocated": x.allocated,
        "screened": x.screened,
        "no_result": x.screened & np.isnan(x.revealed),
        "estimate": pool.mean,
        "final_estimate": estimate,
        "cutoff": x.cutoff,
        **({} if pool.outcomes is None else {"probability": pool.outcomes.probability(estimate)}),
        "screening_cost": pool.screening_cost,
        "allocation_cost": pool.allocation_cost,
        "spent": x.screened * pool.screening_cost + x.allocated * pool.allocation_cost,
        "group": groups,
        "decision": decision_names(x.screened, x.allocated),
        "reason": reason,
        "ticket": tickets,
    }
    return pd.DataFrame(columns, index=index)


class Entries:
    """Decisions, as they come back. `allocated` and the costs count as they now stand."""

    def __init__(self, decisions: Any, groups: Groups) -> None:
        if isinstance(decisions, pd.Series):  # one row
            decisions = decisions.to_dict()
        self.frame = frame = Table.read(decisions, "table of decisions").frame
        if lacking := [name for name in _NEEDED if name not in frame]:
            raise ValueError(
                f"decisions lacks the columns {listing(lacking)}. Pass the table that "
                "rule.allocate returned, or some of its rows."
            )
        self.tickets = as_floats(frame["ticket"], "ticket").astype(np.int64)
        self.screened, self.allocated = (
            as_mask(frame[x], len(frame), x) for x in ("screened", "allocated")
        )
        # JSON makes a list of a tuple.
        self.codes, labels = pd.factorize(
            frame["group"].map(lambda x: tuple(x) if isinstance(x, list) else x)
        )
        written = {str(label): label for label in groups.labels}
        self.labels = [
            x if x in groups.numbers else written.get(str(x), x) for x in labels.tolist()
        ]

    def check_groups(self, groups: Groups) -> None:
        """Refuse a label that a file has changed. Its decisions would escape their limits."""
        known = [groups.values_of(column) for column in groups.columns] or [groups.numbers]
        for label in self.labels:
            parts = label if isinstance(label, tuple) and len(known) > 1 else (label,)
            if len(parts) != len(known) or not all(
                x in own for x, own in zip(parts, known, strict=False)
            ):
                raise ValueError(
                    f"{not_among(label, groups.labels, 'decisions has the group', 'groups')} If it "
                    'came from a file, read the column "group" as text.'
                )

    def totals(self, part: Array, n_parts: int, paid: Array) -> Amounts:
        """Add up the amounts by group, but for the screenings that were `paid` for earlier."""
        frame = self.frame
        funded = self.allocated
        screened = self.screened & ~paid
        fee, cost = (
            as_floats(frame[x], x, minimum=0) for x in ("screening_cost", "allocation_cost")
        )
        good = frame["probability"].fillna(1).to_numpy(float) if "probability" in frame else 1
        each = Amounts.of(
            len(frame),
            utility=funded * as_floats(frame["final_estimate"], "final_estimate"),
            allocation_cost=funded * cost,
            screening_cost=screened * fee,
            allocations=funded,
            screenings=screened,
            bad_outcomes=funded * (1 - good),
        )
        return each.summed_by(part, n_parts)
