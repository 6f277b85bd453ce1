"""Which of an applicant's own columns hold the estimate back, and whether the cost does."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._applicants._reading import Applicants, Worth
from .._applicants._stating import warn_of_doubts
from .._arrays import chunks, ratio
from .._model._typical import SHARES
from .._model._what_if import WhatIf
from .._problem import GroupSpending
from .._problem._groups import NOBODY
from .._tables._cells import is_filled
from .._tables._schema import Rows
from .._tables._table import Table
from .._tables._terms import read_amount
from .._tolerances import GAP
from .._validation import Array

_CHUNK = 8_192  # rows, whose encoded columns then stay in the processor's cache


def explanation(pool: Applicants, top: int) -> pd.DataFrame:
    """Tabulate each row's strongest reasons."""
    worth, roles, model = pool.worth, pool.roles, pool.model
    checks, screened = [pool.pool_check(chosen=True)], np.zeros(len(pool), dtype=bool)
    parts = []
    if roles.revealed and not set(roles.revealed) <= set(pool.table.absent):
        results = pool.results(None, "Explaining after screening")
        checks.append(pool.results_check(results, roles.revealed, chosen=True))
        screened[results.positions] = True
        parts.append((results.positions, results.rows, roles.features))
    parts.append((np.flatnonzero(~screened), pool.known[~screened], roles.known))
    warn_of_doubts(pool, checks)

    margin, estimate = _LastFunded.of(pool), np.empty(len(pool))
    effects = {name: np.zeros(len(pool)) for name in roles.features}
    for positions, rows, names in parts:
        for chunk in chunks(len(positions), _CHUNK):
            at = positions[chunk]
            estimate[at], found = _effects(pool, at, rows[chunk], names, margin.share[at])
            for name, effect in found.items():
                effects[name][at] = effect
    unit = np.broadcast_to(worth.slope * model.scale.unit, len(pool))
    effects = {name: unit * effect for name, effect in effects.items()}
    cells: dict[Hashable, Array] = {}
    if margin.cost_effect.any():
        term = pool.parameters.allocation_cost
        name = term if isinstance(term, str) else "allocation_cost"
        effects[name] = effects.get(name, 0) + margin.cost_effect
        cells[name] = pool.amount("allocation_cost")
    table = np.array(list(effects.values())).reshape(-1, len(pool)).T
    table[table > -GAP * np.abs(unit)[:, None]] = np.nan
    return _table(pool, worth(model.scale.to_y(estimate)), list(effects), table, cells, top)


def _effects(
    pool: Applicants, at: Array, rows: Rows, names: Sequence[Hashable], share: Array
) -> tuple[Array, dict[Hashable, Array]]:
    """Return some rows' estimates, and each column's effect on them, on the working scale."""
    model, revealed = pool.model, set(pool.roles.revealed)
    what_if = WhatIf(model, rows, screened=len(names) > len(pool.roles.known))
    actual, effects = what_if.estimates(None, pool.group.learned[at]), {}
    shares = np.unique(share)
    for name in names:
        mixture, effect = model.typical.columns[name], np.zeros(len(at))
        typical = what_if.cells({name: model.types[name].column_of(mixture.cells.values)})
        for i in np.flatnonzero(mixture.weights[shares].any(axis=0)):
            group = _groups_with(pool, name, mixture.cells.values[i])[at]
            changed = what_if.estimates(typical[np.full(len(at), i)], group)
            effect += mixture.weights[share, i] * (actual - changed)
        effects[name] = effect * is_filled(rows.raw[name]) if name in revealed else effect
    return actual, effects


def _groups_with(pool: Applicants, name: Hashable, cell: Any) -> Array:
    """Return the rows' calibration groups if all had this cell. A group column changes them."""
    columns, parts = pool.roles.groups, list[Any](pool.groups.labels)
    if name not in columns:
        return pool.group.learned
    at = columns.index(name)
    changed = [(*x[:at], cell, *x[at + 1 :]) if len(columns) > 1 else cell for x in parts]
    return pool.model.grouping.number(changed)[pool.codes]


class _LastFunded(NamedTuple):
    """Where funding stops. It rests on the pilot's usual terms, so no row depends on another."""

    share: Array  # for each row, the position in `SHARES` of the share that is funded
    cost_effect: Array  # what a cost above the usual one adds to the estimate that it takes

    @classmethod
    def of(cls, pool: Applicants) -> _LastFunded:
        model, parameters, usual = pool.model, pool.parameters, _usual_terms(pool)
        lowest, cost = model.scale.to_y(model.typical.lowest), usual["allocation_cost"]
        bad, good = usual.get("utility if bad", 0), usual.get("utility if good", 1)
        worth = Worth(bad, good - bad)
        worth_it = np.max([x * (worth(y) > 0) for x, y in zip(SHARES, lowest, strict=True)], axis=0)
        budget = _money(pool)
        each = np.full(len(pool), budget / (parameters.pool_size or len(model.record)))
        affordable = ratio(each, cost * usual["take_up_rate"], np.inf)
        share = np.searchsorted((SHARES[1:] + SHARES[:-1]) / 2, np.minimum(worth_it, affordable))
        # At the margin, money earns what it earns on the usual applicant.
        own_cost, threshold = pool.amount("allocation_cost"), ratio(worth(lowest[share]), cost, 0)
        effect = np.minimum(pool.worth(lowest[share]) - threshold * own_cost, 0)
        return cls(share, effect * ((affordable < worth_it) & (own_cost > cost * (1 + GAP))))


def _money(pool: Applicants) -> float:
    """Return the budget, or if that is less, the sum of caps on spending that cover everyone."""
    parameters, groups = pool.parameters, pool.model.groups
    caps = [
        x
        for x in parameters.constraints
        if isinstance(x, GroupSpending) and groups.narrowed(x.group) is not NOBODY
    ]
    covered = {
        g for x in caps for g in groups.select(groups.narrowed(x.group), "A constraint names")
    }
    capped = sum(x.at_most for x in caps) if len(covered) == len(groups) else np.inf
    return min(capped, np.inf if parameters.budget is None else parameters.budget)


def _usual_terms(pool: Applicants) -> dict[str, Array]:
    """Return each cost and utility as the pilot usually had it, or failing that each row's own."""
    model, terms, means = pool.model, pool.parameters.terms, pool.model.typical.means
    usual: dict[str, Any] = {}
    for name in terms.keys() - {"screening_cost", "response_rate"}:
        term, usual[name] = terms[name], pool.amount(name)
        if isinstance(term, str) and term in means:
            usual[name] = means[term]
        elif callable(term) or isinstance(term, str):
            frame = model.stand_ins().reindex(columns=model.roles.columns)
            for column in means.keys() & set(model.roles.hidden):
                frame[column] = means[column]
            with suppress(Exception):  # it may need an id, or other text that no model saw
                table = Table.made(frame, pool.table.library)
                usual[name] = read_amount(table, term, name, model.roles.withheld).mean()
    return {name: np.broadcast_to(x, len(pool)) for name, x in usual.items()}


def _table(
    pool: Applicants,
    estimate: Array,
    names: list[Hashable],
    effects: Array,
    amounts: dict[Hashable, Array],
    top: int,
) -> pd.DataFrame:
    columns: dict[str, Any] = {"estimate": estimate}
    frame = pool.table.frame
    effects = np.pad(effects, [(0, 0), (0, max(top - len(names), 0))], constant_values=np.nan)
    for rank, at in enumerate(np.argsort(effects, axis=1, kind="stable").T[:top], 1):
        effect = effects[np.arange(len(at)), at]
        named, value = np.full((2, len(at)), None, dtype=object)
        for j in np.unique(at[~np.isnan(effect)]):
            rows, name = np.flatnonzero((at == j) & ~np.isnan(effect)), names[j]
            named[rows] = name
            value[rows] = (
                frame[name].iloc[rows].to_numpy(object) if name in frame else amounts[name][rows]
            )
        columns |= {f"column_{rank}": named, f"value_{rank}": value, f"effect_{rank}": effect}
    return pd.DataFrame(columns, index=pool.index)
