"""What each column of the pilot is for."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ._table import Table
from ._terms import known_column


@dataclass(frozen=True)
class Roles:
    """The pilot's columns by role, each list in the pilot's order."""

    columns: list[Hashable]
    known: list[Hashable]  # features before screening
    revealed: list[Hashable]  # features that screening adds
    features: list[Hashable]  # both of those
    hidden: list[Hashable]  # seen by no model: the ignored columns and the id
    withheld: list[Hashable]  # all that screening adds, ignored or not
    groups: list[Hashable]
    applicant_id: Hashable
    # Saved rules know a fit by a digest of this repr, which in 0.2.0 had no cluster.
    cluster: Hashable = field(default=None, repr=False)

    @classmethod
    def of(
        cls,
        table: Table,
        *,
        screening_features: Any,
        ignore_features: Any,
        group: Any,
        applicant_id: Any,
        cluster: Any,
        mandates: Mapping[str, Any],
    ) -> Roles:
        """Resolve the allocator's parameters against the pilot."""
        withheld, ignored = [], []
        if screening_features is not None:
            withheld = table.select(screening_features, "screening_features")
        if ignore_features is not None:
            ignored = table.select(ignore_features, "ignore_features", may_be_empty=True)
        keys = [] if group is None else list(group) if pd.api.types.is_list_like(group) else [group]
        groups = list(dict.fromkeys(known_column(table, key, "group", withheld) for key in keys))
        if applicant_id is not None:
            applicant_id = known_column(table, applicant_id, "applicant_id", withheld)
        if cluster is not None:
            cluster = known_column(table, cluster, "cluster", withheld)

        for name, key in mandates.items():
            if isinstance(key, int) or (isinstance(key, str) and key in table):
                ignored = [*ignored, known_column(table, key, name, withheld)]
        columns = list(table.frame.columns)
        hidden = {*ignored, applicant_id, cluster}
        later = set(withheld)
        features = [name for name in columns if name not in hidden]
        revealed = [name for name in features if name in later]
        if withheld and not revealed:
            raise ValueError(
                "Every one of the screening_features is in ignore_features, so screening would "
                "reveal nothing. Take at least one out of ignore_features."
            )
        return cls(
            columns=columns,
            known=[name for name in features if name not in later],
            revealed=revealed,
            features=features,
            hidden=[name for name in columns if name in hidden],
            withheld=withheld,
            groups=groups,
            applicant_id=applicant_id,
            cluster=cluster,
        )

    @property
    def unneeded(self) -> list[Hashable]:
        """The columns that a pool need never have."""
        return [name for name in self.hidden if name not in (*self.groups, self.applicant_id)]

    def role_of(self, name: Hashable) -> str:
        """Name a column's role."""
        if name == self.applicant_id:
            return "id"
        if name == self.cluster:
            return "cluster"
        return (
            "ignored" if name in self.hidden else "screening" if name in self.withheld else "known"
        )

    def label(self, key: Any) -> Any:
        """Turn a position into the pilot's name for it, since a pool's columns may be reordered."""
        is_position = isinstance(key, int | np.integer) and not isinstance(key, bool)
        return self.columns[key] if is_position and isinstance(self.columns[key], str) else key


def resolve_read_as(table: Table, read_as: Any) -> dict[Hashable, Any]:
    """Key the user's readings by the table's own column labels."""
    if read_as is None:
        return {}
    if not isinstance(read_as, Mapping):
        raise ValueError(
            f'read_as must be a dict by column, such as {{"zip": "category"}}; got {read_as!r}.'
        )
    return {table.find(key, "read_as"): value for key, value in read_as.items()}
