"""Whether screening is worth it, and how sure that is."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import KFold

from .._allocator._estimator import ScreeningAllocator, trial_of
from .._labels import group_index
from .._parallel import run_jobs
from .._results._printing import as_html, as_text, number
from .._tables._gaps import checked_weights
from .._tables._people import by_id, read_clusters, read_ids, split_rows
from .._tables._table import Table
from .._tables._target import read_y
from .._validation import Array, Seed, as_count, as_generator, check_confidence, draw_seed
from .._warnings import filters_kept
from ._bootstrap import Placed, resample
from ._influence import Influence, influences
from ._unseen_events import Stakes, shifts_by_unseen_events
from ._unwrap import fit_through, unwrap, with_pool_size

_PRINTED_GROUPS = range(2, 5)  # one is the same as overall, and more do not fit a line


class _Totals(NamedTuple):
    """What is measured on held-out rows. The other figures are differences of these."""

    earned: Array
    no_screening: Array
    promised: Array
    fees: Array


_FIGURES: dict[str, Callable[[_Totals], Array]] = {
    "earned": lambda x: x.earned,
    "no_screening": lambda x: x.no_screening,
    "gain": lambda x: x.earned - x.no_screening,
    "promised": lambda x: x.promised,
    "overpromise": lambda x: x.promised - x.earned,
    "fees": lambda x: x.fees,
}


@dataclass(frozen=True, repr=False)
class Evaluation:
    """What :func:`evaluate` found. Every figure is utility per applicant of the whole pool.

    The figures are ``earned``, ``no_screening``, their difference ``gain``, ``promised``,
    ``overpromise`` (promised less earned), and the ``fees`` paid for screening. Each has a ``_low``
    and a ``_high`` end.

    Attributes
    ----------
    overall : Series
        The figures for everyone.
    by_group : DataFrame
        A row for each group. The rows add up to `overall`.
    confidence : float
        The level of the intervals.
    net_of_screening : bool
        Whether the fees have come off the other figures.

    Examples
    --------
    >>> from skscreen import ScreeningAllocator
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(300, 1))
    >>> y = X[:, 0] + rng.normal(size=300)
    >>> allocator = ScreeningAllocator(budget=100, screening_cost=0.01, random_state=0)
    >>> evaluate(allocator, X, y, cv=2)
    Screening pays within the budget, fees aside: it adds ... per applicant (95% interval ...)...
    """

    overall: pd.Series
    by_group: pd.DataFrame
    confidence: float
    net_of_screening: bool = False

    def summary(self) -> pd.DataFrame:
        """Return `by_group`, and `overall` as a last row named "overall"."""
        by_group = self.by_group.set_axis(self.by_group.index.to_flat_index())
        return pd.concat([by_group, self.overall.to_frame("overall").T]).rename_axis("group")

    def _headline(self) -> str:
        if self.overall["overpromise_low"] <= 0:
            return self._verdict()
        promised, earned = map(number, self.overall[["promised", "earned"]])
        return (
            f"{self._verdict()}.\nThe plan promises more than it earns: {promised} against "
            f"{earned} per applicant. Go by what is earned, and give floors a confidence"
        )

    def _verdict(self) -> str:
        gain, low, high, fees = self.overall[["gain", "gain_low", "gain_high", "fees"]]
        verdict = "pays" if low > 0 else "loses" if high < 0 else "is not shown to pay"
        adds = (
            f"it adds {number(gain)} per applicant ({self.confidence:.0%} interval "
            f"{number(low)} to {number(high)})"
        )
        if self.net_of_screening:
            return f"Screening {verdict} after its fees: {adds}, net of {number(fees)} in fees"
        if low > 0 and fees > gain:
            return (
                f"Screening adds less utility than it costs in fees: {adds}, for {number(fees)} in "
                "fees. If utility is money, that is a loss: pass net_of_screening=True"
            )
        return (
            f"Screening {verdict} within the budget, fees aside: {adds}, for {number(fees)} in fees"
        )

    def _printed(self) -> tuple[str, list[pd.DataFrame]]:
        table = self.summary()
        table = (table if len(self.by_group) in _PRINTED_GROUPS else table.tail(1)).map(number)
        cells = {
            x: table[x] + " (" + table[f"{x}_low"] + " to " + table[f"{x}_high"] + ")"
            for x in _FIGURES
        }
        return self._headline(), [pd.DataFrame(cells).T]

    def __repr__(self) -> str:
        return as_text(*self._printed())

    def _repr_html_(self) -> str:
        return as_html(*self._printed())


class _Fold(NamedTuple):
    rows: Array
    labels: list[Hashable]
    columns: tuple[Hashable, ...]
    net_of_screening: bool
    influences: list[Influence]  # on the earned, the unscreened, the promised and the fees
    stakes: Stakes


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

    The intervals come from a paired bootstrap of the held-out rows, which allows for rare outcomes
    that those rows happen not to show. They hold the fitted models fixed.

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
    check_confidence(confidence)
    n_bootstrap, rng = as_count(n_bootstrap, "n_bootstrap", minimum=2), as_generator(random_state)
    table = Table.read(X, "pilot")
    prefit, allocators = isinstance(cv, str) and cv == "prefit", list[ScreeningAllocator]()
    sized = with_pool_size(allocator, len(table), allocators)
    ids = read_ids(table, _id_column(allocators, table))
    y, sample_weight = (
        read_y(by_id(y, table, ids, "y"), table),
        by_id(sample_weight, table, ids, "sample_weight"),
    )
    weight = None if sample_weight is None else checked_weights(sample_weight, table, ~pd.isna(y))
    cluster = read_clusters(table, ids, groups)
    splits: list[Any] = [(None, np.arange(len(table)))]
    if not prefit:
        if cv is None or isinstance(cv, int | np.integer):
            cv = KFold(cv or 5, shuffle=True, random_state=draw_seed(rng))
        splits = split_rows(cv, table.frame, y, cluster)
    options: dict[str, Any] = {"n_jobs": n_jobs, "verbose": verbose}
    jobs = [(sized, table, y, weight, cluster, train, test) for train, test in splits]
    folds = list(run_jobs(_judge_fold, jobs, label="Folds", **options))

    cluster = np.arange(len(table)) if cluster is None else cluster
    return _summarise(folds, cluster, confidence, n_bootstrap, rng, options)


def _summarise(
    folds: list[_Fold],
    cluster: Array,
    confidence: float,
    n_bootstrap: int,
    rng: np.random.Generator,
    options: dict[str, Any],
) -> Evaluation:
    """Add the folds up by group, with everyone as the last one, and resample them."""
    labels = list(dict.fromkeys(label for fold in folds for label in fold.labels))
    number = {label: i for i, label in enumerate(labels)}
    totals, placed = np.zeros((len(_Totals._fields), len(labels) + 1)), []
    stakes = []
    for fold in folds:
        at = np.array([number[label] for label in fold.labels])
        totals[:, at] += [np.bincount(x.group, x.own, len(at)) for x in fold.influences]
        placed.append([Placed(x, cluster[fold.rows], at) for x in fold.influences])
        stakes.append((fold.stakes, at))
    totals[:, -1] = totals.sum(axis=1)
    shifts = resample(
        list(zip(*placed, strict=True)), cluster.max() + 1, len(labels), n_bootstrap, rng, **options
    )
    moved = _Totals(*shifts)
    unseen = shifts_by_unseen_events(stakes, len(labels), n_bootstrap, rng)
    for total in (moved.earned, moved.no_screening):
        total += next(unseen)

    columns, held_out = {}, sum(len(fold.rows) for fold in folds)
    for name, figure in _FIGURES.items():
        low, high = np.quantile(figure(moved), [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
        for suffix, shift in (("", 0), ("_low", low), ("_high", high)):
            columns[name + suffix] = (figure(_Totals(*totals)) + shift) / held_out
    frame = pd.DataFrame(columns)
    by_group = frame.iloc[:-1].set_axis(group_index(labels, folds[0].columns))
    net = all(fold.net_of_screening for fold in folds)
    return Evaluation(frame.iloc[-1].rename("overall"), by_group, confidence, net)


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
    weight = None if weight is None else weight[test]
    trial = trial_of(allocator, X, y[test], weight, may_have_new_groups=train is not None)
    groups, net = trial.statement.groups, trial.statement.net_of_screening
    return _Fold(
        np.asarray(test), groups.labels, groups.columns, net, influences(trial), Stakes.of(trial)
    )
