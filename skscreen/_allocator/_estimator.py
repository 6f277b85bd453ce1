"""The estimator: parameters and wiring."""

from __future__ import annotations

import copy
import os
from collections.abc import Hashable, Sequence
from typing import Any, BinaryIO, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from .._applicants._parameters import ModelHolder, Parameters, model_of
from .._applicants._reading import Applicants
from .._applicants._stating import read_pool, state, warn_of_a_tiny_pool, warn_of_doubts
from .._arrivals._rule import Rule, rule_for
from .._files import replacing
from .._learning._estimators._own_model import unfitted_copy
from .._model._file import dumped, loaded
from .._model._foreign import trusted_types
from .._model._model import Model
from .._model._pool_check import comparison_table
from .._problem import Problem
from .._problem._base import Constraint
from .._results import Plan, Revealed, RevealedById, Trial, solve
from .._tables._people import Acquaintance, read_ids
from .._tables._table import Table
from .._validation import Array, Seed, as_count
from ._explain import explanation
from ._fitting import fit
from ._storing import pickled, storable, unpickled
from ._trials import trial_on, warn_of_a_misleading_fold


class ScreeningAllocator(ModelHolder):
    """Learn from a random pilot what screening reveals; say whom to screen and whom to fund.

    One budget pays for both. Fitting does not depend on the budget, the costs or the
    constraints, so those can be changed with ``set_params`` afterwards.

    Parameters
    ----------
    budget : float, optional
        Money for screening and allocation together, in expectation. None is no limit.
    screening_cost, allocation_cost : float, str or callable, default=0 and 1
        A number, a column name, or a callable of X. The callable does not get the screening
        columns.
    utility : pair, optional
        ``(if bad, if good)``, each given like a cost; y is then an outcome or a probability.
        With None, y is the utility itself.
    pos_label : optional
        The good outcome, where it is not 1 or True.
    net_of_screening : bool, default=False
        True says that utility is money, so screening costs come off it, in plans and in scores.
    response_rate : float, str or callable, default=1
        The chance that a screening gives a result, given like a cost. It is paid for either way.
    take_up_rate : float, str or callable, default=1
        The chance that an offer is accepted, given like a cost. Fees are paid either way.
    entitled, barred : str, int or callable, optional
        Who always gets an offer, and who never: a boolean column or a callable of X. They are not
        screened. The column is no feature, and the pilot need not have it.
    group : str, int or list of those, optional
        The column of X that holds the groups, by name or position. With several, the groups are
        their combinations.
    screenable : list, mapping or str, optional
        Who can be screened: group labels, a selection as in a constraint, or the name of a boolean
        column. None is everyone.
    screening_features : optional
        The columns that screening reveals, selected as in ``ColumnTransformer``. With None, y is
        itself the result of screening.
    ignore_features : optional
        Columns, selected in the same way, that no model, calibration or spread sees. They can
        still be the group, a cost or a utility.
    applicant_id : str or int, optional
        The column that says who a row is. It is never a feature. Pilot rows that share it stay in
        one fold. It labels a plan's rows, and screening results are matched by it.
    cluster : str or int, optional
        The column of the village, employer or branch whose members fare alike. It is no feature.
        Its rows stay in one fold, and intervals allow for it in the pilot and in the pool.
    read_as : dict, optional
        Overrules how columns are read: ``"number"``, ``"category"``, ``"choices"`` for lists of
        ticked answers, ``"date"``, a date format such as ``"%d/%m/%Y"``, a number format
        (``"1,234.5"`` or ``"1.234,5"``), or a list of the numbers and words that stand for missing.
    constraints : sequence of constraints, default=()
        Any of GroupUtility, GroupCount, GroupSpending, ScreeningCount, AllocationRatio and BadRate.
    pool_size : float, optional
        The pool size for which the budget and the constraints are stated. They are scaled by
        ``len(X) / pool_size``, except for rates. Cross-validation needs it.
    estimator : estimator, optional
        Any classifier, regressor or pipeline, or a ``FrozenEstimator``. The default blends
        regularised linear models with a kernel model and trees.
    distribution : {"auto", "empirical", "beta", "normal", "bernoulli"}, default="auto"
        The family of the screening results. ``"auto"`` chooses on out-of-fold fit.
    cv : int, splitter or list of splits, default=5
        The folds for cross-fitting.
    thresholds, solver : default="auto" and "cbc"
        Passed to :func:`solve`.
    n_jobs : int, optional
        The joblib workers for cross-fitting and for :func:`solve`.
    verbose : int, default=0
        Above zero, show progress bars.
    memory : str or joblib.Memory, optional
        Caches what is learned from a pilot, as in ``Pipeline``.
    random_state : int or RandomState, optional
        Seeds the folds and the models.

    Attributes
    ----------
    columns_ : DataFrame
        For each column of the pilot: its role, how it was read, and any codes for missing.
    diagnostics_ : DataFrame
        For each group: the pilot's size, the out-of-fold loss before and after screening,
        calibration, the learned spread, and whether screening is informative and significant.
    distribution_ : str
        The family in use.
    estimators_ : dict
        The fitted copies of `estimator`, under ``"before"`` and ``"after"`` screening, and with
        outcomes only for the funded, ``"funding"`` and ``"refinement"``. A copy that earned no
        share in the estimates is left out. With the default learner it is empty.
    groups_ : list
        The pilot's groups.
    n_features_in_ : int
        The number of columns of the pilot.
    feature_names_in_ : ndarray of str
        Their names, if they have any.

    Examples
    --------
    >>> from skscreen.datasets import make_lending
    >>> data = make_lending(n_pilot=500, n_pool=400, random_state=0)
    >>> allocator = ScreeningAllocator(
    ...     budget=100_000, screening_cost=25, allocation_cost=1_000, utility=(-200, 1_000),
    ...     group="file", screenable=["thin"], screening_features=data.screening_features,
    ...     random_state=0,
    ... ).fit(data.X_pilot, data.y_pilot)
    >>> allocator.predict(data.X_pool).shape
    (400, 2)
    >>> round(allocator.plan(data.X_pool).expected_cost)
    100000
    """

    # A routed search may pass groups to its splitter alone, so they are not asked for by default.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": False}
    # Only a clone has one. Cross-validations and searches score clones, and that is how we know.
    _learned_from: Acquaintance | None = None

    def __init__(
        self,
        *,
        budget: float | None = None,
        screening_cost: Any = 0.0,
        allocation_cost: Any = 1.0,
        utility: Any = None,
        pos_label: Any = None,
        net_of_screening: bool = False,
        response_rate: Any = 1,
        take_up_rate: Any = 1,
        entitled: Any = None,
        barred: Any = None,
        group: Any = None,
        screenable: Any = None,
        screening_features: Any = None,
        ignore_features: Any = None,
        applicant_id: str | int | None = None,
        cluster: str | int | None = None,
        read_as: dict[Any, Any] | None = None,
        constraints: Sequence[Constraint] = (),
        pool_size: float | None = None,
        estimator: Any = None,
        distribution: str = "auto",
        cv: Any = 5,
        thresholds: Any = "auto",
        solver: Any = "cbc",
        n_jobs: int | None = None,
        verbose: int = 0,
        memory: Any = None,
        random_state: Seed = None,
    ) -> None:
        self.budget = budget
        self.screening_cost = screening_cost
        self.allocation_cost = allocation_cost
        self.utility = utility
        self.pos_label = pos_label
        self.net_of_screening = net_of_screening
        self.response_rate = response_rate
        self.take_up_rate = take_up_rate
        self.entitled = entitled
        self.barred = barred
        self.group = group
        self.screenable = screenable
        self.screening_features = screening_features
        self.ignore_features = ignore_features
        self.applicant_id = applicant_id
        self.cluster = cluster
        self.read_as = read_as
        self.constraints = constraints
        self.pool_size = pool_size
        self.estimator = estimator
        self.distribution = distribution
        self.cv = cv
        self.thresholds = thresholds
        self.solver = solver
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.memory = memory
        self.random_state = random_state

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        groups: Any = None,
        funding_chance: Any = None,
    ) -> Self:
        """Learn from the pilot.

        Parameters
        ----------
        X : dataframe or array-like of shape (n, n_features)
            The pilot. Rows that were not screened have their screening columns empty.
        y : array-like of shape (n,)
            The outcome, with NaN for those who were not funded. That is sound if funding depended
            only on what is in X. Without `screening_features`, the result of screening, with NaN
            for none.
        sample_weight : array-like of shape (n,), optional
            Corrects a stratified pilot: one over each row's chance of being in it.
        groups : array-like of shape (n,), optional
            scikit-learn's groups, such as households: rows that share one stay in one fold.
        funding_chance : array-like of shape (n,) or float, optional
            Each row's chance of having been funded, where that is known. It may be NaN for the
            declined. Without it, a `sample_weight` of 0 or NaN for all the declined says that the
            other weights are one over that chance.

        Returns
        -------
        self

        Warns
        -----
        PilotWarning
            If the pilot is too thin to say what a plan will earn, a screenable group has few
            screened rows, y seems to be misdescribed, the newest outcomes are missing or
            better, people seem to repeat, or a column seems to be misread, looks like an identifier
            or gives away the outcome.
        """
        table = Table.read(X, "pilot")
        self._keep(fit(Parameters.of(self), table, y, sample_weight, groups, funding_chance))
        if self._learned_from is not None:
            self._learned_from = Acquaintance(read_ids(table, self._model.roles.applicant_id))
        return self

    def _keep(self, model: Model) -> None:
        self._model, columns = model, model.roles.columns
        self.distribution_, self.n_features_in_ = model.family.name, len(columns)
        self.__dict__.pop("feature_names_in_", None)
        if any(isinstance(name, str) for name in columns):
            self.feature_names_in_ = np.array(columns, dtype=object)

    @property
    def estimators_(self) -> dict[str, Any]:
        """The fitted copies of `estimator` that the estimates rest on, by stage."""
        return model_of(self).estimators()

    @property
    def groups_(self) -> list[Hashable]:
        """The pilot's groups."""
        return list(model_of(self).labels.values)

    @property
    def columns_(self) -> pd.DataFrame:
        """How each column of the pilot was read."""
        return model_of(self).schema.describe()

    @property
    def diagnostics_(self) -> pd.DataFrame:
        """How far the pilot can be trusted, group by group."""
        model = model_of(self)
        return pd.DataFrame(model.diagnostics, index=model.groups.index(), copy=True)

    def problem(self, X: Any, sample_weight: Any = None) -> Problem:
        """State the problem for a pool.

        The screening columns of screenable rows are never read. Other rows are judged on theirs,
        where filled.

        Parameters
        ----------
        X : dataframe or array-like of shape (n, n_features)
            The pool. If everyone is screenable, the screening columns may be absent.
        sample_weight : array-like of shape (n,), optional
            How many applicants each row stands for, as in a survey. Their sum is the pool's size.

        Returns
        -------
        Problem

        Warns
        -----
        PoolWarning
            If a column or a cell that matters is unlike the pilot's. See :meth:`check_pool`.
        """
        pool = self._read(X)
        weights, read = pool.read_weights(sample_weight), read_pool(pool)
        problem = state(read, weights)
        warn_of_doubts(pool, read.checks(weights))
        return problem

    def check_pool(self, X: Any) -> pd.DataFrame:
        """Compare a pool with the pilot, column by column.

        Screening columns are compared in the rows that have a result, and are left out if none
        has. The pilot is weighted to the pool's mix of groups. A large pool is sampled.

        Parameters
        ----------
        X : dataframe or array-like of shape (n, n_features)
            The pool, with or without screening results.

        Returns
        -------
        DataFrame
            A row for each column: whether it ``warns``, whether it ``matters`` to the plan, any
            ``finding`` with its ``evidence``, the shares ``pilot_empty``, ``pool_empty`` and
            ``pool_outside`` the pilot's range or levels, the share of rows by which the rest
            ``shift``, and the usual ``pilot_values`` and ``pool_values``.

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> X = pd.DataFrame(rng.normal(50, 10, (300, 2)), columns=["income", "age"])
        >>> y = X["income"] + rng.normal(0, 5, 300)
        >>> allocator = ScreeningAllocator(random_state=0).fit(X, y)
        >>> allocator.check_pool(X.assign(income=12 * X["income"]))["finding"].to_dict()
        {'income': 'other units', 'age': ''}
        """
        pool = self._read(X)
        roles, checks = pool.roles, [pool.pool_check()]
        if roles.revealed and not pool.table.absent:
            checks.append(pool.results_check(pool.results(None, "check_pool"), roles.revealed))
        return comparison_table(checks, roles.columns)

    def plan(self, X: Any, sample_weight: Any = None) -> Plan:
        """Solve the problem for a pool.

        Parameters
        ----------
        X : dataframe or array-like of shape (n, n_features)
            The pool, as in :meth:`problem`.
        sample_weight : array-like of shape (n,), optional
            As in :meth:`problem`. Such a plan gives figures, but draws no lottery.

        Returns
        -------
        Plan

        Warns
        -----
        UserWarning
            If the pool is too small for its part of the budget to mean anything. See :meth:`rule`.
        """
        problem, parameters = self.problem(X, sample_weight), Parameters.of(self)
        warn_of_a_tiny_pool(problem, parameters.pool_size)
        return solve(problem, **parameters.solver_options)

    def rule(self, X: Any) -> Rule:
        """Freeze a plan's prices, to answer applicants as they arrive.

        The budget and the constraints are for a period in which `pool_size` applicants come, or
        ``len(X)`` if that is not set.

        Parameters
        ----------
        X : dataframe or array-like of shape (n, n_features)
            Recent applicants, like those who will come. A thousand or more give steady prices.

        Returns
        -------
        Rule
        """
        return rule_for(self._read(X))

    def explain(self, X: Any, top: int = 4) -> pd.DataFrame:
        """Name the columns that hold each applicant's estimate back most.

        A column's effect is the estimate, less what it would be if that column alone were typical
        of those whom the budget funds. Those are the pilot's best rows, as many as the budget
        pays for among `pool_size` applicants or, if that is not set, in the pilot. A row with
        screening results is explained after screening, and any other before. Where the budget
        binds, an `allocation_cost` above the pilot's usual one is a reason too.

        Parameters
        ----------
        X : dataframe, array-like or dict
            The applicants, with or without screening results. A dict is one applicant.
        top : int, default=4
            The most columns to name for each.

        Returns
        -------
        DataFrame
            A row for each applicant: the ``estimate``, and from the strongest on, ``column_1``,
            its ``value_1`` and its ``effect_1`` in utility, which is negative, then ``column_2``
            and so on. They are empty where fewer columns hold the applicant back.

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> X = pd.DataFrame(rng.normal(50, 10, (300, 2)), columns=["income", "debt"])
        >>> y = X["income"] - X["debt"] + rng.normal(0, 5, 300)
        >>> allocator = ScreeningAllocator(random_state=0).fit(X, y)
        >>> allocator.explain({"income": 55, "debt": 70}, top=1)[["column_1", "value_1"]]
          column_1 value_1
        0     debt      70
        """
        return explanation(self._read(X), as_count(top, "top"))

    def predict(self, X: Any) -> Array:
        """Return each applicant's probabilities of screening and of an offer.

        The budget is shared, so a row's answer depends on the other rows. See :meth:`rule`.

        Parameters
        ----------
        X : dataframe or array-like of shape (n, n_features)
            The pool, as in :meth:`problem`.

        Returns
        -------
        ndarray of shape (n, 2)
        """
        plan = self.plan(X)
        return np.column_stack([plan.screen_proba, plan.allocate_proba])

    def reveal(self, X: Any, y: Any = None, *, results: Any = None) -> Array | pd.Series:
        """Turn screening results into post-screening expected utilities.

        Parameters
        ----------
        X : dataframe or array-like of shape (n, n_features)
            The pool, with the screening columns filled for those who were screened. With
            `applicant_id`, any of its rows in any order.
        y : array-like of shape (n,), optional
            The results, with NaN for none, when `screening_features` is None. Otherwise unused.
            A Series whose index has the name of `applicant_id` is matched by id.
        results : dataframe, optional
            The `applicant_id` and the screening columns of those who were screened, as a field
            team returns them. It is joined to X, in which nobody else then has a result.

        Returns
        -------
        ndarray of shape (n,), or with `applicant_id` a Series indexed by id
            NaN where a row has no screening result.

        Warns
        -----
        PoolWarning
            If a column or a cell that matters is unlike the pilot's, in the rows that have a
            result, or if a screening column is stuck at one value.
        """
        if model_of(self).roles.applicant_id is not None and not len(X):  # nobody answered
            return pd.Series([], dtype=float, name="revealed")
        pool = self._read(X)
        pool.refuse_unused_results(y)
        if results is not None:
            joined, found = (
                pool.joined(results),
                RevealedById.of(np.full(len(pool), np.nan), pool.index, pool.fingerprints()),
            )
            if joined is not None:
                rows, table = joined
                found.iloc[rows] = np.asarray(self.reveal(table))
            return found
        utility = pool.worth(pool.revealed(None, y, "reveal", pool.roles.features))
        if pool.ids is None:
            return Revealed.of(utility, pool.table.index, pool.fingerprints())
        return RevealedById.of(utility, pool.ids, pool.fingerprints())

    def score(self, X: Any, y: Any, sample_weight: Any = None, funding_chance: Any = None) -> float:
        """Return the utility per applicant that the plan really earns on these rows.

        Each row is screened with its probability and charged for that. What remains of the
        budget is then spent under the constraints, so overspending cannot win. Nothing is drawn.
        With `net_of_screening`, the fees come off. A row with no outcome counts for its estimate,
        corrected by the errors of similar rows that have one.

        Parameters
        ----------
        X : dataframe or array-like of shape (n, n_features)
            Held-out rows, with their screening columns filled.
        y : array-like of shape (n,)
            As in :meth:`fit`.
        sample_weight, funding_chance : array-like of shape (n,), optional
            As in :meth:`fit`.

        Returns
        -------
        float
        """
        return float(
            trial_of(self, X, y, sample_weight, funding_chance).with_screening.utility.mean()
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the parameters and the fit to one ``.npz``, atomically and with no pickle.

        The default learner and scikit-learn's linear models become plain arrays, which open under
        any scikit-learn. Any other `estimator` goes in through skops.

        Parameters
        ----------
        path : str or path-like
            Used as given; no suffix is added.

        Raises
        ------
        ValueError
            If a cost or a utility is a callable, or skops cannot bring the estimator back.

        Examples
        --------
        >>> import os, tempfile
        >>> X = pd.DataFrame({"income": np.random.default_rng(0).normal(50, 10, 200)})
        >>> allocator = ScreeningAllocator(budget=20).fit(X, np.sin(X["income"] / 10))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     allocator.save(path := os.path.join(folder, "model.npz"))
        ...     ScreeningAllocator.load(path)
        ScreeningAllocator(budget=20)
        """
        content = model_file_of(self)
        with replacing(path) as file:
            file.write(content)

    @classmethod
    def load(cls, path: str | os.PathLike[str], trusted: Sequence[Any] | None = ()) -> Self:
        """Read an allocator that :meth:`save` wrote, in this release or an earlier one.

        Parameters
        ----------
        path : str or path-like
            The file.
        trusted : list of str or type, default=()
            As in ``skops.io.load``: the types in your own estimator that skops does not trust by
            itself. The error lists them. Give them only for a file whose source you know.

        Returns
        -------
        ScreeningAllocator

        Raises
        ------
        ValueError
            If the file is damaged, no model, from a newer skscreen or not trusted, or if its
            estimator answers otherwise under the libraries at hand.

        Examples
        --------
        >>> ScreeningAllocator.load("model.npz").plan(pool)  # doctest: +SKIP
        """
        with open(path, "rb") as file:
            return cls._from_file(file, repr(os.fspath(path)), trusted_types(trusted))

    @classmethod
    def _from_file(cls, file: BinaryIO, name: str, trusted: Sequence[Any]) -> Self:
        def make(model: Model, parameters: dict[str, Any]) -> Any:
            allocator = cls(**parameters)
            Parameters.of(allocator)
            allocator._keep(model)
            return allocator

        return loaded(file, name, trusted, make)

    def _read(self, X: Any, *, may_have_new_groups: bool = False) -> Applicants:
        model, parameters = model_of(self), Parameters.of(self)
        return Applicants(X, model, parameters, may_have_new_groups=may_have_new_groups)

    def __getstate__(self) -> dict[str, Any]:
        return pickled(self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An earlier release lacks the newer parameters.
        super().__setstate__(vars(ScreeningAllocator()) | unpickled(state))

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __sklearn_clone__(self) -> Self:
        bare = copy.copy(self)
        bare.estimator = None
        new = BaseEstimator.__sklearn_clone__(bare)
        new.estimator, new._learned_from = unfitted_copy(self.estimator), Acquaintance(None)
        return new

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        inputs = tags.input_tags
        inputs.allow_nan = inputs.string = inputs.categorical = True
        return tags


def model_file_of(allocator: ScreeningAllocator) -> bytes:
    """Return what `save` writes."""
    model = model_of(allocator)
    return dumped(model, storable(allocator.__dict__, Parameters.of(allocator), model))


def allocator_in(file: BinaryIO, name: str, trusted: Sequence[Any]) -> ScreeningAllocator:
    """Undo `model_file_of`."""
    return ScreeningAllocator._from_file(file, name, trusted)


def trial_of(
    allocator: ScreeningAllocator,
    X: Any,
    y: Any,
    sample_weight: Any = None,
    funding_chance: Any = None,
    *,
    may_have_new_groups: bool = False,
) -> Trial:
    """Make a fitted allocator's plan for these rows, and put it beside what happened to them."""
    pool = allocator._read(X, may_have_new_groups=may_have_new_groups)
    # `evaluate`, which allows new groups, makes sound folds of its own.
    if allocator._learned_from is not None and not may_have_new_groups:
        warn_of_a_misleading_fold(pool, allocator._learned_from)
    return trial_on(pool, y, sample_weight, funding_chance)
