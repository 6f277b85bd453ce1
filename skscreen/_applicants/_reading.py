"""A table of applicants, read as the pilot was."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._identity import by_id, lookalikes, positions_of
from .._model._grouping import Membership
from .._model._model import Model, Results
from .._model._pool_check import PoolCheck
from .._phrases import listing, not_among
from .._tables import _terms
from .._tables._cells import has_result
from .._tables._codes import looks_like_a_code
from .._tables._columns import Numbers, read_column
from .._tables._drift import is_stuck
from .._tables._findings import cells_in_words
from .._tables._people import read_ids
from .._tables._schema import Rows
from .._tables._single import Sheet, Single
from .._tables._table import Table
from .._tables._target import read_weights, read_y
from .._validation import Array
from .._warnings import warn
from ..exceptions import PoolWarning
from ._parameters import AMOUNTS, Parameters


class Worth(NamedTuple):
    """What y is worth to each applicant: ``base + slope * y``."""

    base: Array | float
    slope: Array | float

    def __call__(self, y: Array | float) -> Any:
        """Turn y, or an estimate of it, into utility."""
        return self.base + self.slope * y


class Applicants:
    """Each column is read once, and only when it is needed."""

    def __init__(
        self, X: Any, model: Model, parameters: Parameters, *, may_have_new_groups: bool = False
    ) -> None:
        self.model, self.parameters = model, parameters
        self.roles = roles = self.model.roles
        self.may_have_new_groups = may_have_new_groups or parameters.takes_new_groups(roles)
        self.table = Table.read(X).matched(roles.columns, roles.withheld, roles.unneeded)
        self.codes, groups = _terms.read_groups(self.table, roles.groups)
        self.groups = _terms.as_in_the_pilot(
            groups, model.groups, may_be_new=self.may_have_new_groups
        )
        number = model.groups.numbers
        reported = np.array([number.get(label, len(number)) for label in self.groups.labels])
        of_groups = Membership(reported, self.model.grouping.number(self.groups.labels))
        self.group = of_groups[self.codes]

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def sheet(self) -> Sheet:
        """The table, under the labels by which messages name its rows."""
        sheet, column = self.table.sheet, self.roles.applicant_id
        if column is None:
            return sheet
        if isinstance(sheet, Single):
            return Single(sheet.cells, sheet.cells[column])
        sheet = sheet.copy(deep=False)
        sheet.index = pd.Index(sheet[column].array)
        return sheet

    @cached_property
    def known(self) -> Rows:
        """The features that are known before screening."""
        return self.model.schema.read(self.sheet, self.roles.known)

    @cached_property
    def ids(self) -> pd.Index | None:
        """The applicants' ids, if the allocator has an id column."""
        return read_ids(self.table, self.roles.applicant_id)

    @property
    def index(self) -> pd.Index:
        """The labels of the rows in a result: their ids, or else X's own."""
        return self.table.sheet.index if self.ids is None else self.ids

    def has_index_of(self, values: pd.Series) -> bool:
        """Tell whether a Series is labelled as X's own rows are."""
        index = self.table.index
        return index is not None and values.index.equals(index) and values.index.name == index.name

    def amount(self, name: str) -> Array:
        """Read one of the parameters' `terms` for each row."""
        term, least = self.parameters.terms[name], 0 if name in AMOUNTS else -np.inf
        return _terms.read_amount(self.table, term, name, self.roles.withheld, least)

    def mandate(self, name: str) -> Array | None:
        """Mark who is entitled, or who is barred, if the parameters say."""
        if (term := self.parameters.mandates.get(name)) is None:
            return None
        return _terms.read_flags(self.table, self.roles.label(term), name, self.roles.withheld)

    def joined(self, results: Any) -> tuple[Array, Any] | None:
        """Return the rows that some results are for, and a table of them with the results."""
        column, withheld = self.roles.applicant_id, self.roles.withheld
        if self.ids is None or not withheld:
            raise ValueError(
                "results is joined by id, so it needs applicant_id and screening_features. Without "
                "ids, fill the results into X. Without screening columns, pass them as y."
            )
        if not len(results):
            return None
        given = Table.read(results, "table of results").frame
        given = (
            given.reset_index() if column not in given and column in given.index.names else given
        )
        for name in (x for x in (column, *self.roles.revealed) if x not in given):
            raise ValueError(
                not_among(name, list(given), "results needs the column", "columns of results")
            )
        ids = read_ids(Table.read(given), column)
        rows = positions_of(ids, self.ids, "results")
        if len(twice := ids[pd.Index(rows).duplicated()]):  # type: ignore[index]
            raise ValueError(
                f"results has several rows for {listing(twice, 5)}. Keep one for each."
            )
        frame = self.table.frame.iloc[rows].copy(deep=False)
        for name in (x for x in withheld if x in given):
            frame[name] = given[name].array
        return rows, Table.made(frame, self.table.library).native

    @cached_property
    def worth(self) -> Worth:
        """The `utility`, read off the table."""
        if self.model.target.as_utility != (self.parameters.utility is None):
            raise ValueError("utility changed what y means since fit. Fit again.")
        if self.parameters.utility is None:
            return Worth(0.0, 1.0)
        bad = self.amount("utility if bad")
        return Worth(bad, self.amount("utility if good") - bad)

    def fingerprints(self) -> Array:
        """Return a number for each row, by which it is recognised when its result comes back."""
        return self.model.schema.fingerprints(self.known)

    def read_y(self, y: Any, *, complete: bool) -> Array:
        """Read outcomes or results for these rows, as the pilot's y was read."""
        y = by_id(y, self.table.index, self.ids, "y", partial=not complete)
        return self.model.target.read(read_y(y, self.table), complete=complete)

    def read_weights(self, weights: Any) -> Array | None:
        """Read how many applicants each row stands for, if that is given."""
        weights = by_id(weights, self.table.index, self.ids, "sample_weight")
        return None if weights is None else read_weights(weights, self.table)

    def estimates_of_y(self, results: Results) -> Array:
        """Return each row's estimate of y after screening, or NaN."""
        estimate = np.full(len(self), np.nan)
        estimate[results.positions] = self.model.scale.to_y(self.after_screening(results))
        return estimate

    def revealed(
        self, among: Array | None, y: Any, purpose: str, columns: Sequence[Hashable]
    ) -> Array:
        """Return the estimates of y after screening, or NaN. Warn if some `columns` look wrong."""
        if not self.roles.revealed:
            if y is None:
                raise ValueError(
                    f"With screening_features=None, pass the screening results to {purpose} as y."
                )
            y = self.read_y(np.atleast_1d(y) if np.isscalar(y) else y, complete=False)
            self._warn_of_strange_results(y if among is None else np.where(among, y, np.nan))
            return y
        results = self.results(among, purpose)
        for message in self.results_check(results, columns).warnings():
            warn(message, PoolWarning)
        return self.estimates_of_y(results)

    def labels(self) -> Array:
        """Return each row's group label."""
        return np.fromiter(self.groups.labels, dtype=object)[self.codes]

    def results(self, among: Array | None, purpose: str) -> Results:
        """Read the screening results of some rows, or of all."""
        self.table.require_all(purpose)
        return self.model.results(
            self.known, np.ones(len(self), dtype=bool) if among is None else among
        )

    def after_screening(self, results: Results) -> Array:
        """Return the estimate for each row that has a result, on the model's working scale."""
        return self.model.estimate_after(results.rows, self.group.learned[results.positions])

    def pool_check(self, weights: Array | None = None, *, chosen: bool = False) -> PoolCheck:
        """Prepare to compare the known columns with the pilot's. `chosen` rows are no pool."""
        terms = self.parameters.term_columns
        ignored = [name for name in terms if name in self.roles.hidden]
        values = self.known.values | self.model.schema.read(self.sheet, ignored).values
        rows, columns = Rows(self.sheet, values), self._profiled(values)
        chosen_by = set(columns) if chosen else ()
        return PoolCheck(
            self.model,
            rows,
            self.group,
            columns,
            screened=False,
            terms=terms,
            chosen_by=chosen_by,
            weights=weights,
        )

    def refuse_unused_results(self, y: Any) -> None:
        """Refuse a table of results as y, which is not read, unless they are all in these rows."""
        shown = self.roles.revealed
        if not shown or not set(shown) <= set(getattr(y, "columns", ())):
            return
        given = Table.read(y, "y").frame
        given = given[has_result(given, shown)]
        shared = [name for name in given if name in (*shown, self.roles.applicant_id)]
        if _tally(given[shared]) - _tally(self.table.frame.reindex(columns=shared)):
            raise ValueError(
                "y holds the screening columns, and would go unused. Pass it as results=."
            )

    def results_check(
        self, results: Results, columns: Sequence[Hashable], *, chosen: bool = False
    ) -> PoolCheck:
        """Prepare to compare some columns of the rows that have a result.

        A plan picked them by the known columns. `chosen` ones were picked by their results too.
        """
        group, columns = self.group[results.positions], self._profiled(columns)
        chosen_by = set(self.roles.features if chosen else self.roles.known)
        return PoolCheck(
            self.model, results.rows, group, columns, screened=True, chosen_by=chosen_by
        )

    def _profiled(self, columns: Iterable[Hashable]) -> list[Hashable]:
        return [name for name in columns if name in self.model.profile.slots]

    def _warn_of_strange_results(self, y: Array) -> None:
        """Hold results that came as y against the pilot's."""
        results = pd.Series(y, self.sheet.index).dropna()
        values, extent = results.to_numpy(), self.model.extent_of_results
        if extent is not None and len(far := extent.far(values, 1)):
            cells = cells_in_words(results.iloc[far], f"{extent.low:.4g} to {extent.high:.4g}")
            warn(f"y {cells}. They count as they are. Correct them, or make them NaN.", PoolWarning)
        elif message := self.stuck_results(y):
            warn(message, PoolWarning)

    def stuck_results(self, y: Array) -> str:
        """Say so if results that came as y are all the same, beyond chance."""
        pilot, values = self.model.results_as_y, y[~np.isnan(y)]
        if (
            not len(values)
            or np.ptp(values)
            or not is_stuck(np.isclose(pilot, values[0]).mean(), len(values), 1)
        ):
            return ""
        return (
            f"y is stuck at {values[0]:g} in all {len(values):,} results. Check the feed that "
            "fills it, and give NaN where there is no result."
        )

    def warn_of_repeats(self) -> None:
        """Warn if an id is in a pool more than once."""
        if len(self) > 1 and self.ids is not None and len(repeated := lookalikes(self.ids)):
            warn(
                f"{len(repeated):,} id(s) are in the pool more than once: {listing(repeated, 5)}. "
                "Case and leading zeros were not counted. Each row is planned as an applicant of "
                "its own, and could be funded. If a join has copied rows, drop the copies. If "
                "not, give each row its own applicant_id.",
                PoolWarning,
            )

    def warn_of_coded_terms(self, terms: Sequence[Hashable]) -> None:
        """Warn if a cost or a utility holds what the pilot used as a code for missing."""
        for name in terms:
            reading = self.model.schema.readings.get(name)
            if isinstance(reading, Numbers) and any(map(looks_like_a_code, reading.codes)):
                coded = reading.coded(read_column(reading, self.table.sheet))
                if found := [x for x, rows in zip(reading.codes, coded, strict=True) if rows.any()]:
                    warn(
                        f"Column {name!r} holds {listing(found)}, which looks like a code for "
                        "missing, yet it counts as a cost or a utility. Fill in the amounts. If it "
                        f'is a true value, fit with read_as={{{name!r}: "number"}}.',
                        PoolWarning,
                    )


def _tally(frame: pd.DataFrame) -> Counter[tuple[Any, ...]]:
    """Count equal rows, whatever their dtypes and their kinds of blank."""
    return Counter(map(tuple, frame.astype(object).where(frame.notna(), None).to_numpy()))
