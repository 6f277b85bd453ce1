"""Whether a pool is like the pilot in the columns that matter, and how to say that it is not."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._phrases import listing
from .._tables._drift import MOST_ROWS, Comparison
from .._tables._evidence import Difference, differences, fix
from .._tables._schema import Rows
from .._validation import Array
from ._grouping import Membership
from ._model import PilotModel

# A column matters if the pilot's values in its place move the estimates by this share of their
# standard deviation. A smaller error costs well under a hundredth of a plan's earnings.
_MATTERS = 0.2
_PROBED_ROWS = 128  # they give that movement to within a tenth of itself
_MOST_NAMED = 5  # columns in one warning


@dataclass(frozen=True)
class PoolCheck:
    """A sample of some rows, to be held against the pilot."""

    model: PilotModel
    rows: Rows
    group: Membership
    columns: Sequence[Hashable]
    screened: bool  # whether these are rows with results, whom somebody chose to screen
    terms: Sequence[Hashable]  # the columns that are costs or utilities, which always matter

    @classmethod
    def of(
        cls,
        model: PilotModel,
        rows: Rows,
        group: Membership,
        *,
        screened: bool,
        terms: Sequence[Hashable] = (),
        only: Sequence[Hashable] | None = None,
        weights: Array | None = None,
    ) -> PoolCheck:
        """Take the sample. All the columns that were read are compared, or `only` some."""
        if weights is not None:
            size = min(int(weights.sum() ** 2 / (weights @ weights) / 2) + 1, MOST_ROWS)
            sample = np.random.default_rng(0).choice(len(rows), size, p=weights / weights.sum())
            rows, group = rows[sample], group[sample]
        elif len(rows) > MOST_ROWS:
            sample = np.random.default_rng(0).choice(len(rows), MOST_ROWS, replace=False)
            rows, group = rows[sample], group[sample]
        columns = [name for name in only or rows.values if name in model.profile.slots]
        return cls(model, rows, group, columns, screened, terms)

    def compare(self) -> Comparison:
        """Compare each column with the pilot's."""
        values = {name: self.rows.values[name] for name in self.columns}
        comparison = self.model.profile.compare(values, self.group.reported, chosen=self.screened)
        if self.screened:
            # A plan chooses by the known columns, so their values are bound to have shifted.
            comparison.excuse("shifted", [x not in self.model.roles.withheld for x in self.columns])
        return comparison

    def warnings(self) -> Iterator[str]:
        """Yield one warning, if any column that matters differs."""
        if not (len(self.rows) and self.columns) or not (comparison := self.compare()).found.any():
            return
        if not (culprits := self._culprits([x for x in self._differences(comparison) if x.fault])):
            return
        subject = "The rows with screening results are" if self.screened else "The pool is"
        reports = " ".join(
            f"Column {x.column!r} {x.evidence}. {fix(x)}" for x in culprits[:_MOST_NAMED]
        )
        if others := [x.column for x in culprits[_MOST_NAMED:]]:
            reports += f" Columns {listing(others)} differ too."
        yield (
            f"{subject} unlike the pilot, so the estimates cannot be trusted. {reports} "
            "check_pool(X) gives the whole comparison."
        )

    def table_rows(self) -> Iterator[tuple[Hashable, dict[str, Any]]]:
        """Yield each column's row of the comparison."""
        found = list(self._differences(self.compare())) if len(self.rows) and self.columns else []
        culprits = {x.column for x in self._culprits([x for x in found if x.fault])}
        for x in found:
            warns = x.column in culprits
            verdict = {"warns": warns, "matters": warns or self.matters([x.column])}
            yield x.column, verdict | {"finding": x.fault, "evidence": x.evidence} | x.figures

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
        names = [name for name in names if name in model.types]
        sample = np.resize(rng.permutation(len(self.rows)), _PROBED_ROWS)
        rows, group = self.rows[sample], self.group[sample]
        raw = rows.raw.copy()
        for name in names:
            raw[name] = model.types[name].cells(rng.permutation(len(raw))).array
        mended = Rows(raw, rows.values | model.schema.read(raw, names).values)
        change = self._estimates(mended, group) - self._estimates(rows, group)
        pilot = model.held_out
        # Before screening, an error is small if screening would move the estimate far more.
        usual = pilot.result.std() if self.screened else max(pilot.mean.std(), pilot.std.mean() / 2)
        return bool(np.sqrt((change**2).sum() / len(raw)) > _MATTERS * usual)

    def _estimates(self, rows: Rows, group: Membership) -> Array:
        """Return what a plan takes from each row: the estimate, and any spread around it."""
        if self.screened:
            return self.model.estimate_after(rows, group.learned)
        return np.array(self.model.estimate(rows, group.learned, np.ones(len(rows), dtype=bool)))

    def _differences(self, comparison: Comparison) -> Iterator[Difference]:
        return differences(self.model.schema, self.model.profile, comparison, self.rows)


def comparison_table(checks: Sequence[PoolCheck], order: Sequence[Hashable]) -> pd.DataFrame:
    """Put the checks of one table together, with its columns in the pilot's order."""
    rows = {name: row for check in checks for name, row in check.table_rows()}
    index = pd.Index([name for name in order if name in rows], name="column")
    return pd.DataFrame([rows[name] for name in index], index)
