"""From a table of applicants and an allocator's parameters to a `Problem`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._arrays import is_repeated
from .._model._links import Link
from .._model._model import Results
from .._model._pool_check import PoolCheck
from .._problem import Evidence, Groups, Pool, Problem, Statement, problem_from, statement_of
from .._problem._base import fitted_to, rows_of
from .._problem._problem import pool_terms
from .._problem._statement import check_mandates
from .._tables import _terms
from .._tables._people import read_places
from .._validation import Array, amount
from .._warnings import warn
from ..distributions import Distribution, Normal
from ..exceptions import PoolWarning
from ._parameters import AMOUNTS, MANDATES
from ._reading import Applicants

_SMALL_POOL, _FEW_ALLOCATIONS = 10, 5  # up to which rounding to whole people decides everything


class Read(NamedTuple):
    """A table's applicants, with their estimates and their terms."""

    table: Applicants
    pool: Pool  # its parts are the table's own groups
    estimate: Array  # on the model's working scale
    on_file: Results | None  # of those who are not screenable, and are judged on these

    def checks(self, weights: Array | None = None, *, chosen: bool = False) -> list[PoolCheck]:
        """Prepare to compare with the pilot the columns that were read."""
        checks = [self.table.pool_check(weights, chosen=chosen)]
        if self.on_file is not None:
            checks.append(
                self.table.results_check(self.on_file, self.table.roles.revealed, chosen=chosen)
            )
        return checks


def read_pool(pool: Applicants, *, spread: bool = True) -> Read:
    """Estimate each applicant, and read their terms. After screening, no `spread` is needed."""
    model, roles, table, worth = pool.model, pool.roles, pool.table, pool.worth
    screenable = _terms.read_screenable(
        table,
        roles.label(pool.parameters.screenable),
        pool.codes,
        pool.groups,
        pool.model.groups,
        roles.withheld,
    )
    amounts: dict[str, Any] = {name: pool.amount(name) for name in AMOUNTS}
    amounts |= {name: pool.mandate(name) for name in MANDATES}
    mean, std = model.estimate(pool.known, pool.group.learned, screenable & spread)
    on_file = None
    if roles.revealed and not screenable.all():
        on_file = pool.results(~screenable, "Judging applicants who are not screenable")
        mean[on_file.positions] = pool.after_screening(on_file)

    distribution: Distribution = (
        Normal(worth(model.scale.to_y(mean)), 0)
        if not spread
        else model.distribution(mean, std, pool.group.learned, *worth)
    )
    outcomes = worth(model.scale.to_y(0.0)), worth(model.scale.to_y(1.0))
    terms = {
        "screenable": screenable,
        "utility": outcomes if model.scale.link is Link.LOGIT else None,
        "weights": None,
    }
    members = Pool(distribution, part=pool.codes, **pool_terms(distribution, terms | amounts))
    if members.has_mandates:
        check_mandates(members, pool.index)
    return Read(pool, members, mean, on_file)


def warn_of_doubts(pool: Applicants, checks: list[PoolCheck]) -> None:
    """Warn of whatever makes these rows' estimates or terms doubtful."""
    pool.warn_of_repeats()
    pool.warn_of_coded_terms(pool.parameters.term_columns)
    for message in (message for check in checks for message in check.warnings()):
        warn(message, PoolWarning)


def state(read: Read, weights: Array | None, *, is_sample: bool = False) -> Problem:
    """State the problem, with the limits scaled to this pool.

    Rows that are a sample, as a fold is, get the margins of the pool that they stand for.
    """
    pool, statement = read.table, _without_limits(read, weights)
    budget, constraints = pool.parameters.budget, pool.parameters.constraints
    if not pool.may_have_new_groups:
        rows_of(constraints, pool.model.groups)  # a group that the pilot lacks too is misspelled
    size = float(np.sum(statement.groups.sizes))
    factor, evidence = size / (pool.parameters.pool_size or size), statement.evidence
    if is_sample and evidence is not None:
        evidence = replace(evidence, pool_scale=max(1 / factor, 1))
    constraints = tuple(fitted_to(constraints, statement.groups, factor))
    return problem_from(
        replace(
            statement, budget=budget and budget * factor, constraints=constraints, evidence=evidence
        )
    )


def for_a_period(pool: Applicants) -> Statement:
    """State the problem for `pool_size` applicants like these, and for every known group."""
    read, parameters = read_pool(pool), pool.parameters
    warn_of_doubts(pool, read.checks())
    each = np.broadcast_to((parameters.pool_size or len(pool)) / len(pool), len(pool))
    statement = _without_limits(read, each).with_groups(pool.model.labels.values)
    return replace(statement, budget=parameters.budget, constraints=parameters.constraints)


def warn_of_a_tiny_pool(problem: Problem, pool_size: float | None) -> None:
    """Warn if the pool is so small that its part of the budget means nothing."""
    n = len(problem)
    budget = problem.budget
    cost = problem.allocation_cost
    if not budget or statement_of(problem).pool.is_weighted:
        return
    if pool_size is None:
        if n > 1 and not (n <= _SMALL_POOL and budget > _SMALL_POOL * cost.sum() > 0):
            return
        gets = "the whole budget, since pool_size is not set"
    elif (n < pool_size or n <= _SMALL_POOL) and budget < min(_FEW_ALLOCATIONS, n) * cost.mean():
        gets = f"{amount(round(budget, 2))} of the budget, which is too little to share out"
    else:
        return
    warn(
        f"This pool of {n:,} applicant(s) gets {gets}. To answer applicants as they arrive, use "
        "allocator.rule(X_recent)."
    )


def _without_limits(read: Read, weights: Array | None) -> Statement:
    pool = read.table
    members = read.pool if weights is None else replace(read.pool, weight=weights)
    return Statement(
        pool=members,
        groups=Groups.of(pool.groups.labels, pool.groups.columns, members),
        index=pool.index,
        budget=None,
        constraints=(),
        net_of_screening=pool.parameters.net_of_screening,
        fingerprint=pool.fingerprints(),
        watched=bool(set(pool.roles.groups) & set(pool.roles.hidden)),
        evidence=_evidence(read),
    )


def _evidence(read: Read) -> Evidence:
    """Put the pilot's record in the terms of this pool."""
    pool, on_file = read.table, np.zeros(len(read.pool), dtype=bool)
    if read.on_file is not None:
        on_file[read.on_file.positions] = True
    model, number, column = pool.model, pool.groups.numbers, pool.roles.cluster
    if column is not None and column not in pool.table:
        raise ValueError(
            f"The pool lacks the cluster column {column!r}, which a plan's intervals need. Add it, "
            "with the pool's own labels."
        )
    renumbered = np.array([number.get(label, -1) for label in pool.model.labels.values])
    slope = np.asarray(pool.worth.slope)
    slope = slope[:1] if slope.ndim and is_repeated(slope) else slope
    return Evidence(
        pilot=replace(model.record, group=renumbered[model.record.group]),
        learned_in=model.grouping.number(pool.groups.labels),
        estimate=read.estimate,
        slope=np.broadcast_to(slope * model.scale.unit, len(pool)),
        on_file=on_file,
        is_chance=model.scale.link is Link.LOGIT,
        is_of_0_2=model.is_of_0_2,
        cluster=None if column is None else read_places(pool.table, column),
    )
