"""From a table of applicants and an allocator's parameters to a `Problem`."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._learning._links import Link
from .._learning._pool_check import PoolCheck
from .._problem import Evidence, Problem, problem_from, statement_of
from .._problem._base import check_constraints, fitted_to, rows_of
from .._problem._problem import check_budget
from .._tables import _terms
from .._validation import Array, as_number, is_repeated
from ._applicants import Applicants

_AMOUNTS = ("screening_cost", "allocation_cost", "response_rate")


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


def state(
    allocator: Any,
    pool: Applicants,
    worth: Worth,
    weights: Array | None,
    *,
    is_sample: bool = False,
) -> tuple[Problem, list[PoolCheck]]:
    """State the problem. Also return the checks of the columns that were read for it.

    Rows that are a sample, as a fold is, get the margins of the pool that they stand for.
    """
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
    mean, std = model.estimate(pool.known, pool.group.learned, screenable)
    checks = [pool.pool_check(term_columns(allocator), weights)]
    on_file = np.broadcast_to(False, len(pool))
    if roles.revealed and not screenable.all():
        results = pool.results(~screenable, "Judging applicants who are not screenable")
        mean[results.positions] = pool.after_screening(results)
        checks.append(pool.results_check(results, roles.revealed))
        on_file = np.bincount(results.positions, minlength=len(pool)) > 0

    outcomes = worth(model.scale.to_y(0.0)), worth(model.scale.to_y(1.0))
    problem = Problem(
        model.distribution(mean, std, pool.group.learned, *worth),
        budget=None,
        screenable=screenable,
        index=table.index if pool.ids is None else pool.ids,
        net_of_screening=allocator.net_of_screening,
        utility=outcomes if model.scale.link is Link.LOGIT else None,
        weights=weights,
        **amounts,
    )
    evidence = _evidence(pool, mean, worth, on_file)
    if is_sample:
        evidence = replace(evidence, pool_scale=max((allocator.pool_size or 0) / len(pool), 1))
    return _with_limits(allocator, pool, problem, evidence), checks


def _evidence(pool: Applicants, estimate: Array, worth: Worth, on_file: Array) -> Evidence:
    """Put the pilot's record in the terms of this pool."""
    model, number = pool.model, {label: i for i, label in enumerate(pool.groups.labels)}
    renumbered = np.array([number.get(label, -1) for label in pool.fitted.labels.values])
    slope = np.asarray(worth.slope)
    slope = slope[:1] if slope.ndim and is_repeated(slope) else slope
    return Evidence(
        pilot=replace(model.record, group=renumbered[model.record.group]),
        learned_in=model.grouping.number(pool.groups.labels),
        estimate=estimate,
        slope=np.broadcast_to(slope * model.scale.unit, len(pool)),
        on_file=on_file,
        is_chance=model.scale.link is Link.LOGIT,
    )


def _with_limits(allocator: Any, pool: Applicants, problem: Problem, evidence: Evidence) -> Problem:
    """Add the groups, and the limits scaled to this pool."""
    statement = statement_of(problem)
    members = replace(statement.pool, part=pool.codes)
    groups = pool.groups.of(pool.groups.labels, pool.groups.columns, members)
    budget, constraints = check_budget(allocator.budget), check_constraints(allocator.constraints)
    if not pool.may_have_new_groups:
        rows_of(constraints, pool.fitted.groups)  # a group that the pilot lacks too is misspelled
    factor = 1.0
    if allocator.pool_size is not None:
        factor = float(np.sum(groups.sizes)) / as_number(
            allocator.pool_size, "pool_size", minimum=1
        )
    return problem_from(
        replace(
            statement,
            pool=members,
            groups=groups,
            budget=budget and budget * factor,
            constraints=tuple(fitted_to(constraints, groups, factor)),
            evidence=evidence,
            fingerprint=pool.fingerprints(),
            watched=bool(set(pool.roles.groups) & set(pool.roles.hidden)),
        )
    )
