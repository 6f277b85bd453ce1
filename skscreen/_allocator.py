"""The estimator: parameters and wiring."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._applicants import Applicants
from ._constraints import Constraint, check_constraints, without_groups
from ._labels import group_index, listing
from ._learning._cache import learn_once
from ._learning._calibration import ENOUGH_ROWS
from ._learning._families import FAMILIES
from ._learning._folds import given_splits
from ._learning._model import Results
from ._learning._models import unfitted_copy
from ._learning._pilot import Pilot
from ._learning._pool_check import PoolCheck, comparison_table
from ._limits import Limits
from ._plan import Plan, Revealed, Trial
from ._problem import Problem, check_budget
from ._solver import check_solver, solve
from ._stored_labels import Labels
from ._tables import _terms
from ._tables._people import id_hashes, read_clusters, read_ids
from ._tables._roles import Roles, resolve_read_as
from ._tables._table import Table
from ._tables._target import Target, read_results, read_weights, read_y
from ._validation import Array, Seed, as_number, draw_seed
from ._warnings import callers, filters_kept, warn
from .exceptions import PilotWarning, PoolWarning


class ScreeningAllocator(BaseEstimator):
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
    group : str or int, optional
        The column of X that holds the groups, by name or position.
    screenable : list or str, optional
        Who can be screened: group labels, or the name of a boolean column. None is everyone.
    screening_features : optional
        The columns that screening reveals, selected as in ``ColumnTransformer``. With None, y is
        itself the result of screening.
    ignore_features : optional
        Columns, selected in the same way, that no model, calibration or spread sees. They can
        still be the group, a cost or a utility.
    applicant_id : str or int, optional
        The column that says who a row is. It is never a feature. Pilot rows that share it stay in
        one fold. It labels a plan's rows, and screening results are matched by it.
    read_as : dict, optional
        Overrules how columns are read: ``"number"``, ``"category"``, ``"date"``, a date format
        such as ``"%d/%m/%Y"``, or a list of the numbers that stand for missing.
    constraints : sequence of GroupUtility, GroupCount and ScreeningCount, default=()
        The guarantees.
    pool_size : float, optional
        The pool size for which the budget and the constraints are stated. They are scaled by
        ``len(X) / pool_size``. Cross-validation needs it.
    estimator : estimator, optional
        Any classifier, regressor or pipeline, or a ``FrozenEstimator``. The default blends
        regularised linear models with forests.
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
        calibration, the learned spread, and whether screening is informative.
    distribution_ : str
        The family in use.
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

    def __init__(
        self,
        *,
        budget: float | None = None,
        screening_cost: Any = 0.0,
        allocation_cost: Any = 1.0,
        utility: Any = None,
        pos_label: Any = None,
        group: str | int | None = None,
        screenable: Any = None,
        screening_features: Any = None,
        ignore_features: Any = None,
        applicant_id: str | int | None = None,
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
        self.group = group
        self.screenable = screenable
        self.screening_features = screening_features
        self.ignore_features = ignore_features
        self.applicant_id = applicant_id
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

    @filters_kept()
    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Learn from the pilot.

        Parameters
        ----------
        X : dataframe or array-like of shape (n, n_features)
            The pilot. Rows that were not screened have their screening columns empty.
        y : array-like of shape (n,)
            The outcome or, without `screening_features`, the result of screening (NaN for none).
        sample_weight : array-like of shape (n,), optional
            Corrects a stratified pilot: one over each row's chance of being in it.
        groups : array-like of shape (n,), optional
            scikit-learn's groups, such as households: rows that share one stay in one fold.

        Returns
        -------
        self

        Warns
        -----
        PilotWarning
            If a screenable group has few screened rows, y seems to be misdescribed, people seem to
            repeat, or a column looks like an identifier or gives away the outcome.
        """
        table = Table.read(X, "pilot")
        roles = Roles.of(
            table,
            screening_features=self.screening_features,
            ignore_features=self.ignore_features,
            group=self.group,
            applicant_id=self.applicant_id,
        )
        group, labels = _terms.read_groups(table, roles.group)
        screenable = _terms.read_screenable(table, self.screenable, group, labels, roles.withheld)
        self._check_parameters(table, labels, roles.withheld)
        y = read_y(y, table)
        target = Target.infer(y, as_utility=self.utility is None, pos_label=self.pos_label)
        values = target.read(y, complete=bool(roles.revealed))
        cluster = read_clusters(table, roles.applicant_id, groups)

        pilot = Pilot(
            frame=table.frame,
            roles=roles,
            read_as=resolve_read_as(table, self.read_as),
            y=values,
            as_utility=target.as_utility,
            classes=target.classes,
            weight=read_weights(sample_weight, table),
            group=group,
            labels=labels,
            cluster=cluster,
            estimator=self.estimator,
            family=self.distribution,
            splits=given_splits(self.cv, table.frame, values, cluster),
            seed=None if self.random_state is None else draw_seed(self.random_state),
        )
        model = learn_once(pilot, self.memory, n_jobs=self.n_jobs, verbose=self.verbose)
        for note in model.notes:
            warn(note, PilotWarning)
        counts = model.diagnostics["screened"]
        few = [labels[g] for g in np.unique(group[screenable]) if counts[g] < ENOUGH_ROWS]
        if few and len(labels) > 1 and roles.group not in roles.hidden:
            warn(
                f"The pilot has fewer than {ENOUGH_ROWS} screened rows in group {listing(few)}, so "
                "what screening reveals there is borrowed from the other groups. Screen more.",
                PilotWarning,
            )

        # No pandas object is kept, because skops cannot store one.
        self._model, self._target, self._groups = model, target, Labels(labels)
        has_ids = roles.applicant_id is not None
        self._pilot_ids = id_hashes(read_ids(table, roles.applicant_id)) if has_ids else None
        self.distribution_, self.n_features_in_ = model.family.name, len(roles.columns)
        self.__dict__.pop("feature_names_in_", None)
        if table.named:
            self.feature_names_in_ = np.array(roles.columns, dtype=object)
        return self

    @property
    def groups_(self) -> list[Hashable]:
        """The pilot's groups."""
        check_is_fitted(self)
        return list(self._groups.values)

    @property
    def columns_(self) -> pd.DataFrame:
        """How each column of the pilot was read."""
        check_is_fitted(self)
        return self._model.schema.describe()

    @property
    def diagnostics_(self) -> pd.DataFrame:
        """How far the pilot can be trusted, group by group."""
        index = group_index(self.groups_)
        return pd.DataFrame(self._model.diagnostics, index=index, copy=True)

    def _check_parameters(self, table: Table, labels: list[Any], revealed: list[Any]) -> None:
        if self.distribution not in FAMILIES:
            raise ValueError(
                f"distribution must be one of {listing(FAMILIES)}, got {self.distribution!r}."
            )
        check_solver(self.solver)
        Limits.of(*self._scaled_limits(1), labels)
        for name in ("screening_cost", "allocation_cost"):
            _terms.check_amount(table, getattr(self, name), name, revealed, 0)
        for name, term in _terms.utility_pair(self.utility).items():
            _terms.check_amount(table, term, name, revealed, -np.inf)

    def _scaled_limits(self, n: int) -> tuple[float | None, tuple[Constraint, ...]]:
        budget, constraints = check_budget(self.budget), check_constraints(self.constraints)
        if self.pool_size is None:
            return budget, constraints
        factor = n / as_number(self.pool_size, "pool_size", minimum=1)
        return budget and budget * factor, tuple(item._scaled(factor) for item in constraints)

    def _read(self, X: Any, *, allow_new_groups: bool = False) -> Applicants:
        check_is_fitted(self)
        roles = self._model.roles
        # A label that nothing names, in a column that no model sees, cannot be a misspelling.
        is_named = any(hasattr(item, "group") for item in check_constraints(self.constraints))
        is_named |= not isinstance(self.screenable, str | int | None)
        allow_new_groups |= roles.group in roles.hidden and not is_named
        return Applicants(X, self._model, self._groups.values, allow_new_groups=allow_new_groups)

    def _term_columns(self) -> list[Hashable]:
        """List the columns that are costs or utilities."""
        terms = (
            self.screening_cost,
            self.allocation_cost,
            *_terms.utility_pair(self.utility).values(),
        )
        return list(dict.fromkeys(term for term in terms if isinstance(term, str)))

    def _worth(self, table: Table) -> tuple[Array | float, Array | float]:
        """Return the utility of y = 0, and what each unit of y adds to it."""
        pair = _terms.utility_pair(self.utility)
        if self._target.as_utility != (not pair):
            raise ValueError("utility changed what y means since fit. Fit again.")
        if not pair:
            return 0.0, 1.0
        bad, good = (
            _terms.read_amount(table, x, name, self._model.roles.withheld)
            for name, x in pair.items()
        )
        return bad, good - bad

    @filters_kept()
    def problem(self, X: Any) -> Problem:
        """State the problem for a pool.

        The screening columns of screenable rows are never read. Other rows are judged on theirs,
        where filled.

        Parameters
        ----------
        X : dataframe or array-like of shape (n, n_features)
            The pool. If everyone is screenable, the screening columns may be absent.

        Returns
        -------
        Problem

        Warns
        -----
        PoolWarning
            If a column that matters is unlike the pilot's. See :meth:`check_pool`.
        """
        pool = self._read(X)
        problem, checks = self._problem(pool, *self._worth(pool.table))
        pool.warn_of_repeats()
        pool.warn_of_coded_terms(self._term_columns())
        for message in (message for check in checks for message in check.warnings()):
            warn(message, PoolWarning)
        return problem

    def _problem(
        self, pool: Applicants, base: Array | float, slope: Array | float
    ) -> tuple[Problem, list[PoolCheck]]:
        """State the problem. Also return the checks of the columns that were read for it."""
        model, roles, table, labels = (
            self._model,
            self._model.roles,
            pool.table,
            self._groups.values,
        )
        screenable = _terms.read_screenable(
            table, roles.label(self.screenable), pool.group, labels, roles.withheld
        )
        costs = {
            name: _terms.read_amount(table, getattr(self, name), name, roles.withheld, minimum=0)
            for name in ("screening_cost", "allocation_cost")
        }
        mean, std = model.estimate(pool.known, pool.group, screenable)
        checks = [pool.pool_check(self._term_columns())]
        if roles.revealed and not screenable.all():
            on_file = pool.results(~screenable, "Judging applicants who are not screenable")
            mean[on_file.positions] = pool.after_screening(on_file)
            checks.append(pool.results_check(on_file, roles.revealed))

        budget, constraints = self._scaled_limits(len(table))
        sizes = np.bincount(pool.group, minlength=len(labels))
        problem = Problem(
            model.distribution(mean, std, pool.group, base, slope),
            budget=budget,
            groups=None if roles.group is None else table.frame[roles.group],
            screenable=screenable,
            constraints=without_groups(
                constraints, [labels[g] for g in np.flatnonzero(sizes == 0)]
            ),
            index=table.index if pool.ids is None else pool.ids,
            **costs,
        )
        problem._fingerprint = model.schema.fingerprints(pool.known)
        problem._watched = roles.group in roles.hidden
        return problem, checks

    @filters_kept()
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
        roles, checks = self._model.roles, [pool.pool_check(self._term_columns())]
        if roles.revealed and not pool.table.absent:
            checks.append(pool.results_check(pool.results(None, "check_pool"), roles.revealed))
        return comparison_table(checks, roles.columns)

    def plan(self, X: Any) -> Plan:
        """Solve the problem for a pool.

        Parameters
        ----------
        X : dataframe or array-like of shape (n, n_features)
            The pool, as in :meth:`problem`.

        Returns
        -------
        Plan
        """
        return self._solve(self.problem(X))

    def _solve(self, problem: Problem) -> Plan:
        return solve(
            problem,
            thresholds=self.thresholds,
            solver=self.solver,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )

    def predict(self, X: Any) -> Array:
        """Return each applicant's probabilities of screening and of an allocation.

        The budget is shared, so a row's answer depends on the other rows.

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

    @filters_kept()
    def reveal(self, X: Any, y: Any = None) -> Array | pd.Series:
        """Turn screening results into post-screening expected utilities.

        Parameters
        ----------
        X : dataframe or array-like of shape (n, n_features)
            The pool, with the screening columns filled for those who were screened. With
            `applicant_id`, any of its rows in any order.
        y : array-like of shape (n,), optional
            The results, with NaN for none, when `screening_features` is None. Otherwise unused.
            A Series whose index has the name of `applicant_id` is matched by id.

        Returns
        -------
        ndarray of shape (n,), or with `applicant_id` a Series indexed by id
            NaN where a row has no screening result.

        Warns
        -----
        PoolWarning
            If a column that matters is unlike the pilot's, in the rows that have a result.
        """
        pool, model = self._read(X), self._model
        if model.roles.revealed:
            results = pool.results(None, "reveal")
            result = self._revealed(pool, results)
            for message in pool.results_check(results, model.roles.features).warnings():
                warn(message, PoolWarning)
        elif y is None:
            raise ValueError(
                "With screening_features=None, pass the screening results: reveal(X, y)."
            )
        else:
            result = self._target.read(read_results(y, pool.table, pool.ids), complete=False)
        base, slope = self._worth(pool.table)
        if pool.ids is not None:
            return pd.Series(base + slope * result, pool.ids, name="revealed")
        return Revealed.of(
            base + slope * result, pool.table.index, model.schema.fingerprints(pool.known)
        )

    def _revealed(self, pool: Applicants, results: Results) -> Array:
        """Return each row's estimate of y after screening, or NaN."""
        estimate = np.full(len(pool), np.nan)
        estimate[results.positions] = self._model.scale.to_y(pool.after_screening(results))
        return estimate

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the utility per applicant that the plan really earns on these rows.

        Each row is screened with its probability and charged for that. What remains of the
        budget is then spent under the constraints, so overspending cannot win. Nothing is drawn.

        Parameters
        ----------
        X : dataframe or array-like of shape (n, n_features)
            Held-out rows, with their screening columns filled.
        y : array-like of shape (n,)
            As in :meth:`fit`.
        sample_weight : array-like of shape (n,), optional
            As in :meth:`fit`.

        Returns
        -------
        float
        """
        return float(self._trial(X, y, sample_weight).with_screening.utility.mean())

    @filters_kept()
    def _trial(
        self, X: Any, y: Any, sample_weight: Any = None, *, allow_new_groups: bool = False
    ) -> Trial:
        """Plan for rows whose outcomes are known."""
        pool = self._read(X, allow_new_groups=allow_new_groups)
        if "sklearn.model_selection._validation" in callers():
            self._check_fold(pool)
        base, slope = self._worth(pool.table)
        result = outcome = self._target.read(read_y(y, pool.table), complete=True)
        problem, _ = self._problem(pool, base, slope)
        problem._weight = read_weights(sample_weight, pool.table)
        if self._model.roles.revealed:
            result = self._revealed(pool, pool.results(None, "Scoring"))
        return Trial(self._solve(problem), base + slope * result, base + slope * outcome)

    def _check_fold(self, fold: Applicants) -> None:
        """Warn of what makes the scores of scikit-learn's cross-validation too good."""
        if self.pool_size is None and (self.budget or check_constraints(self.constraints)):
            warn(
                "In cross-validation with no pool_size, each fold gets the whole budget and the "
                "whole of each constraint, so the scores are for another problem. Set pool_size to "
                "the number of applicants that they are meant for."
            )
        if fold.ids is not None and self._pilot_ids is not None:
            ids = id_hashes(fold.ids)
            # Training scores are for the very people who were learned from.
            if np.isin(ids, self._pilot_ids).any() and not np.array_equal(ids, self._pilot_ids):
                warn(
                    "This fold holds people, by applicant_id, whom the model was fitted on, so its "
                    "score is too good. Use evaluate, or pass cv=GroupKFold() with the ids as "
                    "groups.",
                    PilotWarning,
                )

    def __sklearn_clone__(self) -> Self:
        bare = copy.copy(self)
        bare.estimator = None
        new = BaseEstimator.__sklearn_clone__(bare)
        new.estimator = unfitted_copy(self.estimator)
        return new

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        inputs = tags.input_tags
        inputs.allow_nan = inputs.string = inputs.categorical = True
        return tags
