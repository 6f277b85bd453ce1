"""Whether screening is worth it, and how sure that is."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.model_selection import KFold

from .._allocator._estimator import ScreeningAllocator
from .._identity import by_id, check_order
from .._labels import group_index
from .._parallel import run_jobs
from .._tables._gaps import Sampling
from .._tables._people import read_clusters, read_ids, split_rows
from .._tables._table import Table
from .._tables._target import read_y
from .._validation import Array, Seed, as_count, as_generator, as_mask, check_confidence, draw_seed
from .._warnings import warn
from ..exceptions import PilotWarning
from ._evaluation import Evaluation
from ._holding_out import Fold, Judge
from ._influence import Current
from ._intervals import Tally
from ._unwrap import with_pool_size


def evaluate(
    allocator: BaseEstimator,
    X: Any,
    y: Any,
    *,
    cv: Any = 5,
    sample_weight: Any = None,
    funding_chance: Any = None,
    groups: Any = None,
    current: Any = None,
    current_screened: Any = None,
    n_bootstrap: int = 2_000,
    confidence: float = 0.95,
    n_jobs: int | None = None,
    verbose: int = 0,
    random_state: Seed = 0,
) -> Evaluation:
    """Cross-validate what an allocator earns, beside no screening and beside its promise.

    The intervals come from a paired bootstrap of the held-out rows, which allows for rare outcomes
    that those rows happen not to show, and for how much the folds' models disagree.

    Parameters
    ----------
    allocator : ScreeningAllocator, or a pipeline or search that ends in one
        It is not changed. If it has no `pool_size`, its limits are taken to be for ``len(X)``.
    X, y
        The pilot, as in :meth:`ScreeningAllocator.fit`.
    cv : int, splitter, list of splits or "prefit", default=5
        An int gives shuffled folds. "prefit" judges a fitted allocator on all of X.
    sample_weight, funding_chance : array-like of shape (n,), optional
        As in :meth:`ScreeningAllocator.fit`. They are used in fitting and in judging.
    groups : array-like of shape (n,), optional
        scikit-learn's groups, such as households. Rows that share one, or share an
        `applicant_id` or a `cluster`, stay in one fold and are resampled together.
    current, current_screened : column or array-like of bool of shape (n,), optional
        Whom today's policy funds, and whom it screens: by default, nobody is screened. A column
        that is named here is no feature. Each pays the allocator's costs, and no limit binds it.
    n_bootstrap : int, default=2000
        The number of resamples.
    confidence : float, default=0.95
        The level of the intervals.
    n_jobs : int, optional
        The joblib workers for the folds and the bootstrap.
    verbose : int, default=0
        Above zero, show progress bars.
    random_state : int, RandomState or Generator, default=0
        Seeds the folds and the bootstrap.

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from skscreen import ScreeningAllocator
    >>> from skscreen.datasets import make_lending
    >>> data = make_lending()
    >>> allocator = ScreeningAllocator(
    ...     budget=300_000, pool_size=1_000, screening_cost=25, allocation_cost=1_000,
    ...     utility=(-200, 1_000), screening_features=data.screening_features,
    ...     estimator=LogisticRegression(), random_state=0,
    ... )
    >>> result = evaluate(allocator, data.X_pilot, data.y_pilot, cv=3)
    >>> bool(result.overall["gain_low"] > 0)
    True
    """
    check_confidence(confidence)
    n_bootstrap = as_count(n_bootstrap, "n_bootstrap", minimum=2)
    rng = as_generator(random_state)
    if current is None and current_screened is not None:
        raise ValueError("current_screened needs current: whom today's policy funds.")
    policy = {"current": current, "current_screened": current_screened}
    judge = _judge_of(allocator, X, y, sample_weight, funding_chance, groups, policy)
    options: dict[str, Any] = {"n_jobs": n_jobs, "verbose": verbose}
    if isinstance(cv, str) and cv == "prefit":
        folds = [judge.prefit()]
    else:
        folds = _cross_validated(judge, cv, rng, options)

    cluster = np.arange(len(judge.y)) if judge.cluster is None else judge.cluster
    tally = Tally(folds)
    table = tally.table(cluster, confidence, n_bootstrap, rng, **options)
    crippling = Counter(x for fold in folds for x in dict.fromkeys(fold.crippled_by))
    return Evaluation(
        overall=table.iloc[-1].rename("overall"),
        by_group=table.iloc[:-1].set_axis(group_index(tally.labels, folds[0].group_columns)),
        confidence=confidence,
        net_of_screening=all(fold.net_of_screening for fold in folds),
        crippled_by=tuple(x for x, count in crippling.items() if count > len(folds) / 2),
    )


def _judge_of(
    estimator: BaseEstimator,
    X: Any,
    y: Any,
    sample_weight: Any,
    funding_chance: Any,
    groups: Any,
    policy: dict[str, Any],
) -> Judge:
    """Read the pilot as `fit` would, so that its rows can be dealt out by position."""
    table = Table.read(X, "pilot")
    allocators = list[ScreeningAllocator]()
    sized = with_pool_size(estimator, len(table), allocators)
    ids = read_ids(table, _column(allocators, "applicant_id", table))
    y = read_y(by_id(y, table.index, ids, "y"), table)
    weights = {}
    if sample_weight is not None or funding_chance is not None:
        # Read once, so that no fold reads them in another way.
        seen = ~pd.isna(y)
        weights = Sampling.read(sample_weight, funding_chance, table, ids, seen)._asdict()
        if funding_chance is None and seen.all():
            del weights["funding_chance"]
    cluster = read_clusters(table, ids, groups, _column(allocators, "cluster", table))
    if policy["current"] is None:
        return Judge(sized, table, y, weights, cluster, None)
    named = [table.find(x, name) for name, x in policy.items() if _is_a_key(x)]
    for allocator in allocators if named else ():
        allocator.ignore_features = partial(_ignored, allocator.ignore_features, named)
    current = Current(*(_flags(x, name, table, ids) for name, x in policy.items()))
    return Judge(sized, table, y, weights, cluster, current)


def _is_a_key(given: Any) -> bool:
    return isinstance(given, str | int | np.integer) and not isinstance(given, bool)


def _flags(given: Any, name: str, table: Table, ids: pd.Index | None) -> Array:
    if given is None:
        return np.zeros(len(table), dtype=bool)
    if isinstance(given, bool):
        raise ValueError(f"{name} takes a column's name, or True or False for each row.")
    if _is_a_key(given):
        return as_mask(table.frame[table.find(given, name)], len(table), f"The {name} column")
    given = by_id(given, table.index, ids, name)
    check_order(given, table.index, name, "X")
    return as_mask(given, len(table), name)


def _ignored(own: Any, more: list[Hashable], X: Any) -> list[bool]:
    """Select an allocator's own ignored columns, and those of some more that reach it."""
    table = Table.read(X, "pilot")
    chosen = [] if own is None else table.select(own, "ignore_features", may_be_empty=True)
    return list(table.frame.columns.isin([*chosen, *more]))


def _cross_validated(
    judge: Judge, cv: Any, rng: np.random.Generator, options: dict[str, Any]
) -> list[Fold]:
    if cv is None or isinstance(cv, int | np.integer):
        cv = KFold(cv or 5, shuffle=True, random_state=draw_seed(rng))
    splits = split_rows(cv, judge.table.frame, judge.y, judge.cluster)
    if any(np.isin(test, train).any() for train, test in splits):
        warn(
            "cv tests on rows that it also learns from, so the figures are too good. Keep the "
            "two apart, or pass a number of folds.",
            PilotWarning,
        )
    tests = [test for _, test in splits]
    following = [*tests[1:], tests[0]] if len(tests) > 1 else [None]
    jobs = [(*split, rows) for split, rows in zip(splits, following, strict=True)]
    return list(run_jobs(judge.fold, jobs, label="Folds", **options))


def _column(allocators: list[ScreeningAllocator], parameter: str, table: Table) -> Hashable:
    """Find the column of X that a parameter names."""
    keys = [key for x in allocators if (key := getattr(x, parameter)) is not None]
    return table.find(keys[0], parameter) if keys else None
