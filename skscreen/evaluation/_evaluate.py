"""Whether screening is worth it, and how sure that is."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import KFold

from .._allocator import ScreeningAllocator
from .._labels import group_index
from .._limits import UTILITY
from .._parallel import run_jobs
from .._plan._tables import as_html, as_text, number
from .._tables._people import read_clusters, split_rows
from .._tables._table import Table
from .._tables._target import read_weights, read_y
from .._validation import Array, Seed, as_count, as_generator, as_number, draw_seed
from .._warnings import filters_kept
from ._bootstrap import Placed, resample
from ._influence import Influence, influences
from ._unwrap import fit_through, unwrap, with_pool_size

_FIGURES: dict[str, Callable[[Array, Array, Array], Array]] = {
    "earned": lambda earned, unscreened, promised: earned,
    "no_screening": lambda earned, unscreened, promised: unscreened,
    "gain": lambda earned, unscreened, promised: earned - unscreened,
    "promised": lambda earned, unscreened, promised: promised,
    "overpromise": lambda earned, unscreened, promised: promised - earned,
}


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
    influences: list[Influence]  # on the same three


@filters_kept()
def evaluate(
    allocator: Any,
    X: Any,
    y: Any,
    *,
    cv: Any = 5,
    sample_weight: Any = None,
    groups: Any = None,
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
        It is not changed. If it has no `pool_size`, its limits are taken to be for ``len(X)``.
    X, y
        The pilot, as in :meth:`ScreeningAllocator.fit`.
    cv : int, splitter, list of splits or "prefit", default=5
        An int gives shuffled folds. "prefit" judges a fitted allocator on all of X.
    sample_weight : array-like of shape (n,), optional
        Used in fitting and in judging.
    groups : array-like of shape (n,), optional
        scikit-learn's groups, such as households. Rows that share one, or share an
        `applicant_id`, stay in one fold and are resampled together.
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
    prefit, allocators = isinstance(cv, str) and cv == "prefit", list[ScreeningAllocator]()
    sized = with_pool_size(allocator, len(table), allocators)
    cluster = read_clusters(table, _id_column(allocators, table), groups)
    splits: list[Any] = [(None, np.arange(len(table)))]
    if not prefit:
        if cv is None or isinstance(cv, int | np.integer):
            cv = KFold(cv or 5, shuffle=True, random_state=draw_seed(rng))
        splits = split_rows(cv, table.frame, y, cluster)
    options: dict[str, Any] = {"n_jobs": n_jobs, "verbose": verbose}
    jobs = [(sized, table, y, weight, cluster, train, test) for train, test in splits]
    folds = list(run_jobs(_judge_fold, jobs, label="Folds", **options))

    labels = list(dict.fromkeys(label for fold in folds for label in fold.labels))
    number = {label: i for i, label in enumerate(labels)}
    cluster = np.arange(len(table)) if cluster is None else cluster
    totals, placed = np.zeros((3, len(number) + 1)), []
    for fold in folds:
        at = np.array([number[label] for label in fold.labels])
        totals[:, at] += fold.totals
        placed.append([Placed(x, cluster[fold.rows], at) for x in fold.influences])
    totals[:, -1] = totals.sum(axis=1)
    by_total = list(zip(*placed, strict=True))
    shifts = resample(by_total, cluster.max() + 1, len(number), n_bootstrap, rng, **options)

    columns, held_out = {}, sum(len(fold.rows) for fold in folds)
    for name, figure in _FIGURES.items():
        low, high = np.quantile(
            figure(*shifts), [(1 - confidence) / 2, (1 + confidence) / 2], axis=0
        )
        for suffix, shift in (("", 0), ("_low", low), ("_high", high)):
            columns[name + suffix] = (figure(*totals) + shift) / held_out
    frame = pd.DataFrame(columns)
    by_group = frame.iloc[:-1].set_axis(group_index(labels))
    return Evaluation(frame.iloc[-1].rename("overall"), by_group, confidence)


def _id_column(allocators: list[ScreeningAllocator], table: Table) -> Hashable:
    """Find the column of X that says who a row is."""
    keys = [
        allocator.applicant_id for allocator in allocators if allocator.applicant_id is not None
    ]
    return table.find(keys[0], "applicant_id") if keys else None


def _judge_fold(
    estimator: Any,
    table: Table,
    y: Array,
    weight: Array | None,
    cluster: Array | None,
    train: Array | None,
    test: Array,
) -> _Fold:
    if train is not None:
        estimator = clone(estimator)
        extras = (None if x is None else x[train] for x in (weight, cluster))
        fit_through(estimator, table.rows(train), y[train], *extras)
    allocator, X = unwrap(estimator, table.rows(test))
    # Among many small groups, some are in one fold alone.
    trial = allocator._trial(
        X, y[test], None if weight is None else weight[test], allow_new_groups=train is not None
    )
    problem = trial.plan.problem
    n_groups, both = len(problem.group_labels), (trial.with_screening, trial.without_screening)
    totals = [np.bincount(problem._codes, earnings.utility, n_groups) for earnings in both]
    totals.append(trial.plan._totals[UTILITY])
    influence = influences(trial, problem._codes, n_groups)
    return _Fold(np.asarray(test), problem.group_labels, np.array(totals), influence)
