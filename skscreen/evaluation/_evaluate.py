"""Whether screening is worth it, and how sure that is."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import KFold, check_cv

from .._allocator import ScreeningAllocator
from .._labels import group_index
from .._limits import UTILITY
from .._parallel import run_jobs
from .._plan._tables import as_html, as_text, number
from .._tables._table import Table
from .._tables._target import read_weights, read_y
from .._validation import Array, Seed, as_count, as_generator, as_number, chunks, draw_seed
from ._influence import influences
from ._unwrap import fit_weighted, unwrap

_FIGURES = ("earned", "no_screening", "gain", "promised", "overpromise")
_BATCH = 250  # resamples in one job


@dataclass(frozen=True, repr=False)
class Evaluation:
    """What :func:`evaluate` found. Every figure is utility per applicant of the whole pool.

    The figures are ``earned``, ``no_screening``, their difference ``gain``, ``promised``, and
    ``overpromise`` (promised less earned). Each has a ``_low`` and a ``_high`` end.

    Attributes
    ----------
    overall : Series
        The figures for everyone.
    by_group : DataFrame
        A row for each group. The rows add up to `overall`.
    confidence : float
        The level of the intervals.

    Examples
    --------
    >>> from skscreen import ScreeningAllocator
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 1))
    >>> y = X[:, 0] + rng.normal(size=300)
    >>> allocator = ScreeningAllocator(budget=100, screening_cost=0.01, random_state=0)
    >>> evaluate(allocator, X, y, cv=2)
    Screening pays: it adds ... per applicant (95% interval ...)...
    """

    overall: pd.Series
    by_group: pd.DataFrame
    confidence: float

    def summary(self) -> pd.DataFrame:
        """Return `by_group`, and `overall` as a last row named "overall"."""
        return pd.concat([self.by_group, self.overall.to_frame("overall").T]).rename_axis("group")

    def _printed(self) -> tuple[str, list[pd.DataFrame]]:
        gain, low, high = self.overall[["gain", "gain_low", "gain_high"]]
        verdict = "pays" if low > 0 else "loses" if high < 0 else "is not shown to pay"
        headline = (
            f"Screening {verdict}: it adds {number(gain)} per applicant "
            f"({self.confidence:.0%} interval {number(low)} to {number(high)})"
        )
        table = self.summary().map(number)
        cells = {
            x: table[x] + " (" + table[f"{x}_low"] + " to " + table[f"{x}_high"] + ")"
            for x in _FIGURES
        }
        return headline, [pd.DataFrame(cells).T]

    def __repr__(self) -> str:
        return as_text(*self._printed())

    def _repr_html_(self) -> str:
        return as_html(*self._printed())


class _Fold(NamedTuple):
    rows: Array
    labels: list[Hashable]
    totals: Array  # (3, n_groups): earned, unscreened and promised
    influence: Array  # (3, n_rows, n_groups)


def evaluate(
    allocator: Any,
    X: Any,
    y: Any,
    *,
    cv: Any = 5,
    sample_weight: Any = None,
    n_bootstrap: int = 2_000,
    confidence: float = 0.95,
    n_jobs: int | None = None,
    verbose: int = 0,
    random_state: Seed = 0,
) -> Evaluation:
    """Cross-validate what an allocator earns, beside no screening and beside its promise.

    The intervals come from a paired bootstrap of the held-out rows. They hold the fitted models
    fixed, so they leave out how another pilot would change the models.

    Parameters
    ----------
    allocator : ScreeningAllocator, or a pipeline or search that ends in one
        It is cloned. If it has no `pool_size`, its limits are taken to be for ``len(X)``.
    X, y
        The pilot, as in :meth:`ScreeningAllocator.fit`.
    cv : int, splitter, list of splits or "prefit", default=5
        An int gives shuffled folds. "prefit" judges a fitted allocator on all of X.
    sample_weight : array-like of shape (n,), optional
        Used in fitting and in judging.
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
    >>> from skscreen import ScreeningAllocator
    >>> from skscreen.datasets import make_lending
    >>> data = make_lending(n_pilot=900)
    >>> allocator = ScreeningAllocator(
    ...     budget=300_000, pool_size=1_000, screening_cost=25, allocation_cost=1_000,
    ...     utility=(-200, 1_000), screening_features=data.screening_features, random_state=0,
    ... )
    >>> result = evaluate(allocator, data.X_pilot, data.y_pilot, cv=2)
    >>> bool(result.overall["gain_low"] > 0)
    True
    """
    if not 0 < as_number(confidence, "confidence") < 1:
        raise ValueError(f"confidence must be between 0 and 1, got {confidence}.")
    n_bootstrap, rng = as_count(n_bootstrap, "n_bootstrap", minimum=2), as_generator(random_state)
    table = Table.read(X, "pilot")
    y = read_y(y, table)
    weight = None if sample_weight is None else read_weights(sample_weight, table)
    splits: list[Any] = [(None, np.arange(len(table)))]
    if not (isinstance(cv, str) and cv == "prefit"):
        if cv is None or isinstance(cv, int | np.integer):
            cv = KFold(cv or 5, shuffle=True, random_state=draw_seed(rng))
        splits = list(check_cv(cv).split(table.frame, y))
        allocator = _with_pool_size(clone(allocator), len(table))
    options: dict[str, Any] = {"n_jobs": n_jobs, "verbose": verbose}
    jobs = [(allocator, table, y, weight, train, test) for train, test in splits]
    folds = list(run_jobs(_judge_fold, jobs, label="Folds", **options))

    labels = list(dict.fromkeys(label for fold in folds for label in fold.labels))
    totals, influence = np.zeros((3, len(labels))), np.zeros((3, len(table), len(labels)))
    for fold in folds:
        at = np.array([labels.index(label) for label in fold.labels])
        totals[:, at] += fold.totals
        # A row that several folds hold out is resampled as one.
        influence[:, fold.rows[:, None], at] += fold.influence - fold.influence.mean(
            1, keepdims=True
        )
    held_out = sum(len(fold.rows) for fold in folds)
    estimate, influence = _figures(totals / held_out), _figures(influence / held_out)

    by_row = influence.transpose(1, 0, 2).reshape(len(table), -1)
    sizes = [len(range(n_bootstrap)[batch]) for batch in chunks(n_bootstrap, _BATCH)]
    batches = [(by_row, size, int(rng.integers(2**63))) for size in sizes]
    shifts = np.vstack(list(run_jobs(_resample, batches, label="Bootstrap", **options)))
    ends = np.quantile(shifts, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
    low, high = estimate + ends.reshape(2, *estimate.shape)
    columns = {
        name + suffix: values[i]
        for i, name in enumerate(_FIGURES)
        for suffix, values in (("", estimate), ("_low", low), ("_high", high))
    }
    frame = pd.DataFrame(columns)
    by_group = frame.iloc[:-1].set_axis(group_index(labels))
    return Evaluation(frame.iloc[-1].rename("overall"), by_group, confidence)


def _figures(values: Array) -> Array:
    """Go from three figures by group to all five, with the sum over groups as the last group."""
    earned, unscreened, promised = np.concatenate([values, values.sum(-1, keepdims=True)], axis=-1)
    return np.array([earned, unscreened, earned - unscreened, promised, promised - earned])


def _with_pool_size(estimator: Any, n: int) -> Any:
    for part in (estimator, *estimator.get_params().values()):
        if isinstance(part, ScreeningAllocator) and part.pool_size is None:
            part.pool_size = n
    return estimator


def _judge_fold(
    estimator: Any, table: Table, y: Array, weight: Array | None, train: Array | None, test: Array
) -> _Fold:
    if train is not None:
        estimator = clone(estimator)
        fit_weighted(
            estimator, table.rows(train), y[train], None if weight is None else weight[train]
        )
    allocator, X = unwrap(estimator, table.rows(test))
    trial = allocator._trial(X, y[test], None if weight is None else weight[test])
    problem = trial.plan.problem
    n_groups, both = len(problem.group_labels), (trial.with_screening, trial.without_screening)
    totals = [np.bincount(problem._codes, earnings.utility, n_groups) for earnings in both]
    totals.append(trial.plan._totals[UTILITY])
    influence = influences(trial, problem._codes, n_groups)
    return _Fold(np.asarray(test), problem.group_labels, np.array(totals), influence)


def _resample(influence: Array, size: int, seed: int) -> Array:
    rng, n = np.random.default_rng(seed), len(influence)
    return np.array(
        [np.bincount(rng.integers(n, size=n), minlength=n) @ influence for _ in range(size)]
    )
