"""Whether a pool is like the pilot in the columns that matter, and how to say that it is not."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._phrases import first_few, listing
from .._tables._cells import is_filled
from .._tables._drift import MOST_ROWS
from .._tables._findings import (
    Difference,
    bad_cells,
    cells_in_words,
    differences,
    extent_in_words,
    fix,
    is_an_empty_date,
)
from .._tables._schema import Rows
from .._validation import Array, plain
from ._grouping import Membership
from ._model import Model
from ._what_if import WhatIf

# A column matters if the pilot's values in its place move the estimates by this share of their
# standard deviation. A smaller error costs well under a hundredth of a plan's earnings.
_MATTERS = 0.2
_PROBED_ROWS = 128  # they give that movement to within a tenth of itself
_MOST_NAMED = 5  # columns in one warning


@dataclass(frozen=True)
class PoolCheck:
    """Some rows, to be held against the pilot: column by column, and cell by cell."""

    model: Model
    rows: Rows
    group: Membership
    columns: Sequence[Hashable]
    screened: bool  # whether these are rows with results
    terms: Sequence[Hashable] = ()  # the columns that are costs or utilities, which always matter
    chosen_by: Collection[Hashable] = ()  # the columns by which someone may have picked these rows
    weights: Array | None = None

    @cached_property
    def sample(self) -> PoolCheck:
        """As many of the rows as it takes to compare whole columns."""
        n, weights, rng = len(self.rows), self.weights, np.random.default_rng
        if weights is not None:
            size = min(int(weights.sum() ** 2 / (weights @ weights) / 2) + 1, MOST_ROWS)
            return self._only(rng(0).choice(n, size, p=weights / weights.sum()))
        return self._only(rng(0).choice(n, MOST_ROWS, replace=False)) if n > MOST_ROWS else self

    def faults(self) -> list[Difference]:
        """Describe the whole columns that differ, and matter."""
        if not (len(self.rows) and self.columns):
            return []
        return self.sample._culprits(self.sample._differences(faults_only=True))

    def warnings(self) -> Iterator[str]:
        """Yield one warning, if a column or a cell that matters differs."""
        if not (len(self.rows) and self.columns) or self._is_one_ordinary_row():
            return
        culprits = self.faults()
        reports = [f"Column {x.column!r} {x.evidence}. {fix(x)}" for x in culprits[:_MOST_NAMED]]
        if others := [x.column for x in culprits[_MOST_NAMED:]]:
            reports.append(f"Columns {listing(others)} differ too.")
        if cells := [x for name in self.columns if (x := self._bad_cells(name))]:
            reports += [
                first_few([f"Column {x.column!r} {x.evidence}" for x in cells], _MOST_NAMED, ". ")
                + "."
            ]
        if culprits:
            subject = "The rows with screening results are" if self.screened else "The pool is"
            yield (
                f"{subject} unlike the pilot, so the estimates cannot be trusted. "
                f"{' '.join(reports)} check_pool(X) gives the whole comparison."
            )
        elif cells:
            yield (
                "Some cells cannot be read, or are far outside all that the pilot saw. "
                f"{reports[0]} "
                "To the model, such a number counts as the end of the pilot's range, and any other "
                f"cell as unknown. A cost or a utility counts as it is. {fix(cells[0])}"
            )

    def table_rows(self) -> Iterator[tuple[Hashable, dict[str, Any]]]:
        """Yield each column's row of the comparison."""
        sample = self.sample
        found = sample._differences(faults_only=False) if len(self.rows) and self.columns else []
        culprits = {x.column for x in sample._culprits([x for x in found if x.fault])}
        for x in found:
            cells = None if x.column in culprits else self._bad_cells(x.column)
            warns, finding = x.column in culprits or cells is not None, cells or x
            verdict = {"warns": warns, "matters": warns or sample.matters([x.column])}
            yield (
                x.column,
                verdict | {"finding": finding.fault, "evidence": finding.evidence} | x.figures,
            )

    def _is_one_ordinary_row(self) -> bool:
        """Tell whether nothing could be found, which spares most arrivals the comparison."""
        model, values, group = self.model, self.rows.values, self.group.reported[0]
        return len(self.rows) == 1 and all(
            model.profile.is_ordinary(name, values[name], group)
            and not is_an_empty_date(model.schema.readings[name], values[name])
            for name in self.columns
        )

    def _only(self, rows: Array) -> PoolCheck:
        return replace(self, rows=self.rows[rows], group=self.group[rows], weights=None)

    def _bad_cells(self, name: Hashable) -> Difference | None:
        """Describe a column's bad cells, if they matter to those whom they belong to."""
        schema, profile = self.model.schema, self.model.profile
        at = bad_cells(schema, profile, self.rows, name, len(self.columns))
        if not len(at) or not self._only(at[:MOST_ROWS]).matters([name]):
            return None
        usual = extent_in_words(schema.readings[name], profile.slots[name])
        return Difference(name, "cells", cells_in_words(self.rows.raw[name].iloc[at], usual), {})

    def _differences(self, *, faults_only: bool) -> list[Difference]:
        """Compare each column with the pilot's."""
        model, group = self.model, self.group.reported
        values = {name: self.rows.values[name] for name in self.columns}
        comparison = model.profile.compare(
            values, group, chosen=self.screened or bool(self.chosen_by)
        )
        if comparison.found.any():
            comparison.allow_for_choice(np.array([name in self.chosen_by for name in values]))
        fed = [x for x in values if self.screened and x not in self.chosen_by]
        stuck = {x for x in fed if model.profile.is_stuck(x, values[x], group)}
        if faults_only and not (stuck or comparison.found.any()):
            return []
        found = [
            x._replace(fault="stuck", evidence=self._stuck_at(x.column)) if x.column in stuck else x
            for x in differences(model.schema, model.profile, comparison, self.rows)
        ]
        return [x for x in found if x.fault or not faults_only]

    def _stuck_at(self, name: Hashable) -> str:
        cells = self.rows.raw[name][is_filled(self.rows.raw[name])]
        return f"is stuck at {plain(cells.iloc[0])!r} in all {len(cells):,} rows that have it"

    def _culprits(self, found: list[Difference]) -> list[Difference]:
        if not found or not self.matters([x.column for x in found]):
            return []
        # Many small columns can matter together, though none does alone.
        return [x for x in found if len(found) > 1 and self.matters([x.column])] or found

    def matters(self, names: Sequence[Hashable]) -> bool:
        """Tell whether the estimates would change if some columns were like the pilot's."""
        if any(name in self.terms for name in names):
            return True
        model, rng = self.model, np.random.default_rng(0)
        what_if, group, actual = self._probe
        types = {name: model.types[name] for name in names if name in model.types}
        pilots = {name: x.cells(rng.permutation(_PROBED_ROWS)) for name, x in types.items()}
        mended = what_if.cells(pilots) if pilots else None
        change = what_if.estimates(mended, group, spread=True) - actual
        pilot = model.held_out
        # Before screening, an error is small if screening would move the estimate far more.
        usual = pilot.result.std() if self.screened else max(pilot.mean.std(), pilot.std.mean() / 2)
        return bool(np.sqrt((change**2).sum() / _PROBED_ROWS) > _MATTERS * usual)

    @cached_property
    def _probe(self) -> tuple[WhatIf, Array, Array]:
        """A few of the rows, their groups, and what a plan takes from them as they are."""
        few = np.resize(np.random.default_rng(0).permutation(len(self.rows)), _PROBED_ROWS)
        what_if, group = (
            WhatIf(self.model, self.rows[few], screened=self.screened),
            self.group.learned[few],
        )
        return what_if, group, what_if.estimates(None, group, spread=True)


def comparison_table(checks: Sequence[PoolCheck], order: Sequence[Hashable]) -> pd.DataFrame:
    """Put the checks of one table together, with its columns in the pilot's order."""
    rows = {name: row for check in checks for name, row in check.table_rows()}
    index = pd.Index([name for name in order if name in rows], name="column")
    return pd.DataFrame([rows[name] for name in index], index)
