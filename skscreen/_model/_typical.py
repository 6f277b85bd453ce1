"""What each column is like among the pilot's best rows, against which applicants are explained."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._problem import PilotRecord
from .._stored_labels import Labels
from .._tables._columns import Numbers, Reading
from .._tables._schema import Rows, Schema
from .._validation import Array

# The budget can change after a fit, so the best rows are described for each of these shares.
SHARES = np.array([0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1])
_FEWEST_ROWS = 20  # that say what is typical
_MOST_LEVELS = 4  # of a category, which stand for all its levels
_SAME = 0.02  # of a standard deviation: a cell this near the mean stands for it alone


@dataclass(frozen=True)
class Mixture:
    """A few of one column's own cells, with weights for each share. Any model accepts those."""

    cells: Labels
    weights: Array  # (n_shares, n_cells)

    def at(self, share: int) -> Iterator[tuple[Any, float]]:
        """Yield the cells that count at one share, with their weights."""
        for i in np.flatnonzero(self.weights[share]):
            yield self.cells.values[i], float(self.weights[share, i])


@dataclass(frozen=True)
class Typical:
    """A mixture for each feature.

    That of a number has the mean of the best rows' lower part, and that of their upper part. Their
    one mean would be the worst value of a column that is good at both ends.
    """

    lowest: Array  # for each share, the last of its rows' estimates, on the working scale
    columns: dict[Hashable, Mixture]
    means: dict[Hashable, float] = field(default_factory=dict)  # of all rows, ignored columns too

    @classmethod
    def of(cls, schema: Schema, rows: Rows, record: PilotRecord) -> Typical:
        """Rank the pilot by its final estimates, and describe its best rows."""
        screened = ~np.isnan(record.after)
        estimate = record.final
        ranked = np.argsort(-estimate, kind="stable")
        everyone, with_results = (
            _best(x, record.weight) for x in (ranked, ranked[screened[ranked]])
        )
        columns, revealed = {}, set(schema.roles.revealed)
        for name in schema.roles.features:
            reading = schema.readings.get(name)
            best = with_results if name in revealed else everyone
            picks = _picks(reading, rows.values.get(name), record.weight, best)
            used = sorted({row for pick in picks for row in pick})
            weights = np.array([[pick.get(row, 0) for row in used] for pick in picks])
            columns[name] = Mixture(Labels(rows.raw[name].iloc[used].tolist()), weights)
        means = {}
        for name, values in (
            rows.values | schema.read(rows.raw, schema.roles.hidden).values
        ).items():
            if isinstance(reading := schema.readings[name], Numbers) and reading.dates is None:
                real = reading.real(values)
                if (filled := ~np.isnan(real)).any():
                    means[name] = float(np.average(real[filled], weights=record.weight[filled]))
        return cls(np.array([estimate[x[-1]] for x in everyone]), columns, means)


def _best(ranked: Array, weight: Array) -> list[Array]:
    reached = np.cumsum(weight[ranked])
    return [
        ranked[: max(end + 1, _FEWEST_ROWS)]
        for end in np.searchsorted(reached, SHARES * reached[-1])
    ]


def _picks(
    reading: Reading | None, values: Any, weight: Array, best: list[Array]
) -> list[dict[int, float]]:
    """For each set of rows, weigh the few that stand for it in one column."""
    if reading is None:  # only the user's own model can read it, so take some rows as they are
        samples = (rows[:: 1 + len(rows) // _MOST_LEVELS].tolist() for rows in best)
        return [dict.fromkeys(rows, 1 / len(rows)) for rows in samples]
    if isinstance(reading, Numbers):
        real = reading.real(values)
        return [_either_side(real, weight, rows) for rows in best]
    return [_commonest(values, weight, rows) for rows in best]


def _either_side(values: Array, weight: Array, rows: Array) -> dict[int, float]:
    gaps = np.isnan(values[rows])
    if gaps.mean() > 0.5:
        return {int(rows[gaps][0]): 1.0}
    rows = rows[~gaps]
    is_upper = values[rows] > np.average(values[rows], weights=weight[rows])
    return {
        row: share * weight[side].sum() / weight[rows].sum()
        for side in (rows[~is_upper], rows[is_upper])
        if len(side)
        for row, share in _around_the_mean(values, weight, side).items()
    }


def _around_the_mean(values: Array, weight: Array, rows: Array) -> dict[int, float]:
    distance = values[rows] - weight[rows] @ values[rows] / weight[rows].sum()
    nearest = np.abs(distance).argmin()
    beyond = np.flatnonzero(distance * distance[nearest] < 0)
    if not len(beyond) or abs(distance[nearest]) <= _SAME * np.abs(distance).mean():
        return {int(rows[nearest]): 1.0}
    other = beyond[np.abs(distance[beyond]).argmin()]
    share = float(distance[other] / (distance[other] - distance[nearest]))
    return {int(rows[nearest]): share, int(rows[other]): 1 - share}


def _commonest(levels: Array, weight: Array, rows: Array) -> dict[int, float]:
    _, first, level = np.unique(levels[rows], return_index=True, return_inverse=True, axis=0)
    sizes = np.bincount(level.ravel(), weight[rows])
    kept = np.argsort(-sizes, kind="stable")[:_MOST_LEVELS]
    return dict(
        zip(rows[first[kept]].tolist(), (sizes[kept] / sizes[kept].sum()).tolist(), strict=True)
    )
