"""From a table of applicants and an allocator's parameters to a `Problem`."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._arrays import is_repeated
from .._learning._links import Link
from .._learning._model import Results
from .._learning._pool_check import PoolCheck
from .._problem import Evidence, Groups, Pool, Problem, Statement, problem_from, statement_of
from .._problem._base import check_constraints, fitted_to, rows_of
from .._problem._problem import check_budget, pool_terms
from .._tables import _terms
from .._validation import Array, amount, as_flag, as_number
from .._warnings import warn
from ..distributions import Distribution, Normal
from ..exceptions import PoolWarning
from ._applicants import Applicants, read_applicants

_AMOUNTS = ("screening_cost", "allocation_cost", "response_rate")
_SMALL_POOL, _FEW_ALLOCATIONS = 10, 5  # up to which rounding to whole people decides everything


class Worth(NamedTuple):
    """What y is worth to each applicant: ``base + slope * y``."""

    base: Array | float
    slope: Array | float

    @classmethod
    def of(cls, allocator: Any, pool: Applicants) -> Worth:
        """Read the allocator's `utility` off the table."""
        pair = _terms.utility_pair(allocator.utility)
        if pool.fitted.target.as_utility != (not pair):
            raise ValueError("utility changed what y means since fit. Fit again.")
        if not pair:
            return cls(0.0, 1.0)
        bad, good = (
            _terms.read_amount(pool.table, x, name, pool.roles.withheld) for name, x in pair.items()
        )
        return cls(bad, good - bad)

    def __call__(self, y: Array | float) -> Any:
        """Turn y, or an estimate of it, into utility."""
        return self.base + self.slope * y


def term_columns(allocator: Any) -> list[Hashable]:
    """List the columns that are costs, utilities or response rates."""
    terms = [getattr(allocator, name) for name in _AMOUNTS]
    terms += _terms.utility_pair(allocator.utility).values()
    return list(dict.fromkeys(term for term in terms if isinstance(term, str)))


class Read(NamedTuple):
    """A table's applicants, with their estimates and their terms."""

    table: Applicants
    pool: Pool  # its parts are the table's own groups
    estimate: Array  # on the model's working scale
    on_file: Results | None  # of those who are not screenable, and are judged on these
    terms: list[Hashable]

    def checks(self, weights: Array | None = None) -> list[PoolCheck]:
        """Prepare to compare with the pilot the columns that were read."""
        checks = [self.table.pool_check(self.terms, weights)]
        if self.on_file is not None:
            checks.append(self.table.results_check(self.on_file, self.table.roles.revealed))
        return checks


def read_pool(allocator: Any, pool: Applicants, worth: Worth, *, spread: bool = True) -> Read:
    """Estimate each applicant, and read their terms. After screening, no `spread` is needed."""
    model, roles, table = pool.model, pool.roles, pool.table
    screenable = _terms.read_screenable(
        table,
        roles.label(allocator.screenable),
        pool.codes,
        pool.groups,
        pool.fitted.groups,
        roles.withheld,
    )
    amounts: dict[str, Any] = {
        name: _terms.read_amount(table, getattr(allocator, name), name, roles.withheld, minimum=0)
        for name in _AMOUNTS
    }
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
    return Read(pool, members, mean, on_file, term_columns(allocator))


def warn_of_doubts(allocator: Any, pool: Applicants, checks: list[PoolCheck]) -> None:
    """Warn of whatever makes these rows' estimates or terms doubtful."""
    pool.warn_of_repeats()
    pool.warn_of_coded_terms(term_columns(allocator))
    for message in (message for check in checks for message in check.warnings()):
        warn(message, PoolWarning)


def state(
    allocator: Any, read: Read, worth: Worth, weights: Array | None, *, is_sample: bool = False
) -> Problem:
    """State the problem, with the limits scaled to this pool.

    Rows that are a sample, as a fold is, get the margins of the pool that they stand for.
    """
    pool, statement = read.table, _without_limits(allocator, read, worth, weights)
    budget = check_budget(allocator.budget)
    constraints = check_constraints(allocator.constraints)
    if not pool.may_have_new_groups:
        rows_of(constraints, pool.fitted.groups)  # a group that the pilot lacks too is misspelled
    size = float(np.sum(statement.groups.sizes))
    factor, evidence = size / pool_size_of(allocator, size), statement.evidence
    if is_sample and evidence is not None:
        evidence = replace(evidence, pool_scale=max(1 / factor, 1))
    constraints = tuple(fitted_to(constraints, statement.groups, factor))
    return problem_from(
        replace(
            statement, budget=budget and budget * factor, constraints=constraints, evidence=evidence
        )
    )


def for_a_period(allocator: Any, X: Any) -> Statement:
    """State the problem for `pool_size` applicants like those in X, and for every known group."""
    pool = read_applicants(allocator, X)
    worth = Worth.of(allocator, pool)
    read = read_pool(allocator, pool, worth)
    warn_of_doubts(allocator, pool, read.checks())
    each = np.broadcast_to(pool_size_of(allocator, len(pool)) / len(pool), len(pool))
    statement = _without_limits(allocator, read, worth, each).with_groups(pool.fitted.labels.values)
    budget = check_budget(allocator.budget)
    constraints = check_constraints(allocator.constraints)
    return replace(statement, budget=budget, constraints=constraints)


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


def solver_options(allocator: Any) -> dict[str, Any]:
    """Return the parameters that are passed on to `solve`."""
    return {x: getattr(allocator, x) for x in ("thresholds", "solver", "n_jobs", "verbose")}


def pool_size_of(allocator: Any, otherwise: float) -> float:
    """Return the number of applicants that the limits are stated for."""
    size = allocator.pool_size
    return otherwise if size is None else as_number(size, "pool_size", minimum=1)


def _without_limits(allocator: Any, read: Read, worth: Worth, weights: Array | None) -> Statement:
    pool = read.table
    members = read.pool if weights is None else replace(read.pool, weight=weights)
    return Statement(
        pool=members,
        groups=Groups.of(pool.groups.labels, pool.groups.columns, members),
        index=pool.index,
        budget=None,
        constraints=(),
        net_of_screening=as_flag(allocator.net_of_screening, "net_of_screening"),
        fingerprint=pool.fingerprints(),
        watched=bool(set(pool.roles.groups) & set(pool.roles.hidden)),
        evidence=_evidence(read, worth),
    )


def _evidence(read: Read, worth: Worth) -> Evidence:
    """Put the pilot's record in the terms of this pool."""
    pool, on_file = read.table, np.zeros(len(read.pool), dtype=bool)
    if read.on_file is not None:
        on_file[read.on_file.positions] = True
    model, number = pool.model, pool.groups.numbers
    renumbered = np.array([number.get(label, -1) for label in pool.fitted.labels.values])
    slope = np.asarray(worth.slope)
    slope = slope[:1] if slope.ndim and is_repeated(slope) else slope
    return Evidence(
        pilot=replace(model.record, group=renumbered[model.record.group]),
        learned_in=model.grouping.number(pool.groups.labels),
        estimate=read.estimate,
        slope=np.broadcast_to(slope * model.scale.unit, len(pool)),
        on_file=on_file,
        is_chance=model.scale.link is Link.LOGIT,
    )
