"""The estimator: parameters and wiring."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._constraints import Constraint, check_constraints, without_groups
from ._labels import RowValues, listing
from ._learning._cache import learn_once
from ._learning._calibration import ENOUGH_ROWS
from ._learning._crossfit import given_splits
from ._learning._families import FAMILIES
from ._learning._learn import Pilot
from ._limits import Limits
from ._plan import Plan, Trial
from ._problem import Problem, check_budget
from ._solver import check_solver, solve
from ._tables import _terms
from ._tables._table import Table
from ._tables._target import Target, read_weights, read_y
from ._validation import Array, Seed, as_number, draw_seed
from .exceptions import PilotWarning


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

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn from the pilot.

        Parameters
        ----------
        X : dataframe or array-like of shape (n, n_features)
            The pilot. Rows that were not screened have their screening columns empty.
        y : array-like of shape (n,)
            The outcome or, without `screening_features`, the result of screening (NaN for none).
        sample_weight : array-like of shape (n,), optional
            Corrects a stratified pilot: one over each row's chance of being in it.

        Returns
        -------
        self

        Warns
        -----
        PilotWarning
            If a screenable group has few screened rows, or y seems to be misdescribed.
        """
        table = Table.read(X, "pilot")
        revealed = []
        if self.screening_features is not None:
            revealed = table.select(self.screening_features, "screening_features")
        column = (
            None
            if self.group is None
            else _terms.known_column(table, self.group, "group", revealed)
        )
        group, labels = _terms.read_groups(table, column)
        screenable = _terms.read_screenable(table, self.screenable, group, labels, revealed)
        self._check_parameters(table, labels, revealed)
        y = read_y(y, table)
        target = Target.infer(y, as_utility=self.utility is None, pos_label=self.pos_label)
        values = target.read(y, complete=bool(revealed))

        pilot = Pilot(
            frame=table.frame,
            y=values,
            weight=read_weights(sample_weight, table),
            as_utility=target.as_utility,
            group_column=column,
            group=group,
            labels=labels,
            revealed=revealed,
            estimator=self.estimator,
            family=self.distribution,
            splits=given_splits(self.cv, table.frame, values),
            seed=None if self.random_state is None else draw_seed(self.random_state),
        )
        model = learn_once(pilot, self.memory, n_jobs=self.n_jobs, verbose=self.verbose)
        counts = model.diagnostics["screened"].to_numpy()
        few = [labels[g] for g in np.unique(group[screenable]) if counts[g] < ENOUGH_ROWS]
        notes = list(model.notes)
        if few and len(labels) > 1:
            notes.append(
                f"The pilot has fewer than {ENOUGH_ROWS} screened rows in group {listing(few)}, so "
                "what screening reveals there is borrowed from the other groups. Screen more."
            )
        for note in notes:
            warnings.warn(note, PilotWarning, stacklevel=2)

        self._model, self._target = model, target
        self._columns, self._group_column = list(table.frame.columns), column
        self.groups_, self.distribution_ = labels, model.family.name
        self.diagnostics_ = model.diagnostics.copy()
        self.n_features_in_ = len(self._columns)
        self.__dict__.pop("feature_names_in_", None)
        if table.named:
            self.feature_names_in_ = np.array(self._columns, dtype=object)
        return self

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

    def _read(self, X: Any) -> tuple[Table, Array]:
        """Match a table to the pilot's columns, and number its groups."""
        check_is_fitted(self)
        table = Table.read(X).matched(self._columns, optional=self._model.revealed)
        return table, _terms.known_groups(table, self._group_column, self.groups_)

    def _key(self, key: Any) -> Any:
        """Turn a position into the pilot's label, since a pool's columns may be reordered."""
        return (
            self._columns[key]
            if isinstance(key, int) and isinstance(self._columns[key], str)
            else key
        )

    def _worth(self, table: Table) -> tuple[Array | float, Array | float]:
        """Return the utility of y = 0, and what each unit of y adds to it."""
        pair = _terms.utility_pair(self.utility)
        if self._target.as_utility != (not pair):
            raise ValueError("utility changed what y means since fit. Fit again.")
        if not pair:
            return 0.0, 1.0
        bad, good = (
            _terms.read_amount(table, x, name, self._model.revealed) for name, x in pair.items()
        )
        return bad, good - bad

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
        """
        table, group = self._read(X)
        return self._problem(table, group, *self._worth(table))

    def _problem(
        self, table: Table, group: Array, base: Array | float, slope: Array | float
    ) -> Problem:
        model, revealed = self._model, self._model.revealed
        screenable = _terms.read_screenable(
            table, self._key(self.screenable), group, self.groups_, revealed
        )
        if not screenable.all():
            table.require_all("Judging applicants who are not screenable")
        costs = {
            name: _terms.read_amount(table, getattr(self, name), name, revealed, minimum=0)
            for name in ("screening_cost", "allocation_cost")
        }
        budget, constraints = self._scaled_limits(len(table))
        absent = [
            self.groups_[g]
            for g in np.flatnonzero(np.bincount(group, minlength=len(self.groups_)) == 0)
        ]
        return Problem(
            model.distribution(*model.estimate(table.frame, group, screenable), group, base, slope),
            budget=budget,
            groups=None if self._group_column is None else table.frame[self._group_column],
            screenable=screenable,
            constraints=without_groups(constraints, absent),
            index=table.index,
            **costs,
        )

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

    def reveal(self, X: Any, y: Any = None) -> Array:
        """Turn screening results into post-screening expected utilities.

        Parameters
        ----------
        X : dataframe or array-like of shape (n, n_features)
            The pool, with the screening columns filled for those who were screened.
        y : array-like of shape (n,), optional
            The results, with NaN for none, when `screening_features` is None. Otherwise unused.

        Returns
        -------
        ndarray of shape (n,)
            NaN where a row has no screening result.
        """
        table, group = self._read(X)
        if self._model.revealed:
            result = self._revealed_by(table, group)
        elif y is None:
            raise ValueError(
                "With screening_features=None, pass the screening results: reveal(X, y)."
            )
        else:
            result = self._target.read(read_y(y, table), complete=False)
        base, slope = self._worth(table)
        values = (base + slope * result).view(RowValues)
        values.row_index = table.index
        return values

    def _revealed_by(self, table: Table, group: Array) -> Array:
        table.require_all("reveal")
        return self._model.reveal(table.frame, group)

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

    def _trial(self, X: Any, y: Any, sample_weight: Any = None) -> Trial:
        """Plan for rows whose outcomes are known."""
        table, group = self._read(X)
        base, slope = self._worth(table)
        outcome = self._target.read(read_y(y, table), complete=True)
        problem = self._problem(table, group, base, slope)
        problem._weight = read_weights(sample_weight, table)
        result = self._revealed_by(table, group) if self._model.revealed else outcome
        return Trial(self._solve(problem), base + slope * result, base + slope * outcome)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        inputs = tags.input_tags
        inputs.allow_nan = inputs.string = inputs.categorical = True
        return tags
