"""Which of an applicant's own columns hold the estimate back."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._model._model import Results
from .._model._typical import SHARES
from .._model._what_if import WhatIf
from .._tables._cells import is_filled
from .._tolerances import GAP
from .._validation import Array, to_floats
from ._applicants import Applicants
from ._stating import warn_of_doubts


def explanation(pool: Applicants, top: int) -> pd.DataFrame:
    """Tabulate each row's strongest reasons."""
    worth = pool.worth
    roles = pool.roles
    results = None
    checks = [pool.pool_check(chosen=True)]
    if roles.revealed and not set(roles.revealed) <= set(pool.table.absent):
        results = pool.results(None, "Explaining after screening")
        checks.append(pool.results_check(results, roles.revealed, chosen=True))
    warn_of_doubts(pool, checks)

    what_if = _WhatIf(pool, results)
    share = _funded_share(pool)
    unit = worth.slope * pool.model.scale.unit
    names = roles.known if results is None else roles.features
    effects = np.zeros((len(pool), len(names)))
    for j, name in enumerate(names):
        for cell, weight in pool.model.typical.columns[name].at(share):
            effects[:, j] += weight * unit * (what_if.actual - what_if.estimates(name, cell))
        if name in roles.revealed:
            effects[~is_filled(pool.table.frame[name]), j] = 0
    effects[effects > -GAP * np.abs(np.reshape(unit, (-1, 1)))] = np.nan
    return _table(pool, worth(pool.model.scale.to_y(what_if.actual)), names, effects, top)


class _WhatIf:
    def __init__(self, pool: Applicants, results: Results | None) -> None:
        self.pool, self.model = pool, pool.model
        at = np.zeros(0, dtype=int) if results is None else results.positions
        without = np.setdiff1d(np.arange(len(pool)), at)
        self.parts = (
            [(without, WhatIf(pool.model, pool.known[without], screened=False))]
            if len(without)
            else []
        )
        if results is not None and len(at):
            self.parts.append((at, WhatIf(pool.model, results.rows, screened=True)))
        self.actual = self.estimates(None, None)

    def estimates(self, name: Hashable, cell: Any) -> Array:
        """Return the estimates if every row had this cell, on the working scale."""
        estimate, group = np.empty(len(self.pool)), self._groups(name, cell)
        for at, what_if in self.parts:
            cells = (
                None
                if name is None
                else what_if.cells(
                    {name: self.model.types[name].column_of([cell])}, np.zeros(len(at), dtype=int)
                )
            )
            estimate[at] = what_if.estimates(cells, group[at])
        return estimate

    def _groups(self, name: Hashable, cell: Any) -> Array:
        """Return the rows' calibration groups, which a group column changes too."""
        columns, labels = self.model.roles.groups, self.pool.groups.labels
        if name not in columns:
            return self.pool.group.learned
        at, parts = columns.index(name), list[Any](labels)
        changed = [(*x[:at], cell, *x[at + 1 :]) if len(columns) > 1 else cell for x in parts]
        return self.model.grouping.number(changed)[self.pool.codes]


def _funded_share(pool: Applicants) -> int:
    """Return the position in `SHARES` of the share that is affordable, and worth funding."""
    parameters, worth = pool.parameters, pool.worth
    typical, scale, term = pool.model.typical, pool.model.scale, parameters.allocation_cost
    is_worth = np.mean(worth.base) + np.mean(worth.slope) * scale.to_y(typical.lowest) > 0
    share = SHARES[is_worth].max(initial=0)
    if (budget := parameters.budget) is not None:
        # The pilot's usual cost, where it is known, keeps a row's reasons apart from other rows.
        if isinstance(term, str) and term in typical.columns:
            cost = sum(weight * to_floats(x, term) for x, weight in typical.columns[term].at(-1))
        else:
            cost = pool.amount("allocation_cost").mean()
        if cost > 0:
            share = min(share, budget / (parameters.pool_size or len(pool.model.record)) / cost)
    return int(np.abs(SHARES - share).argmin())


def _table(
    pool: Applicants, estimate: Array, names: list[Hashable], effects: Array, top: int
) -> pd.DataFrame:
    columns: dict[str, Any] = {"estimate": estimate}
    effects = np.pad(effects, [(0, 0), (0, max(top - len(names), 0))], constant_values=np.nan)
    for rank, at in enumerate(np.argsort(effects, axis=1, kind="stable").T[:top], 1):
        effect = effects[np.arange(len(at)), at]
        named, value = np.full((2, len(at)), None, dtype=object)
        for j in np.unique(at[~np.isnan(effect)]):
            rows = np.flatnonzero((at == j) & ~np.isnan(effect))
            named[rows] = names[j]
            value[rows] = pool.table.frame[names[j]].to_numpy(dtype=object)[rows]
        columns |= {f"column_{rank}": named, f"value_{rank}": value, f"effect_{rank}": effect}
    return pd.DataFrame(columns, index=pool.index)
