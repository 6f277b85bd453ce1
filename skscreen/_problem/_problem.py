"""A pool of applicants, their costs, one budget and the guarantees asked for."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._identity import check_order, in_order_of, shared_index
from .._labels import code_groups
from .._tolerances import GAP
from .._validation import (
    Array,
    amount,
    as_flag,
    as_floats,
    as_mask,
    as_number,
    check_length,
    per_applicant,
    require,
)
from ..distributions import Beta, Distribution
from ._base import Constraint, check_constraints
from ._groups import Groups
from ._pool import Outcomes, Pool
from ._statement import Statement

_FIELDS = {"weights": "weight", "utility": "outcomes"}  # where `Pool` has another name for a term


def _term(name: str, meaning: str) -> Any:
    """Make the attribute for one of the pool's terms. Setting it is the same as `replace`."""

    def change(problem: Problem, values: Any) -> None:
        problem._statement = problem.replace(**{name: values})._statement

    field = _FIELDS.get(name, name)
    return property(lambda problem: getattr(problem._statement.pool, field), change, doc=meaning)


class Problem:
    r"""Whom to screen and whom to fund, stated in full.

    With :math:`S_i` for "screened" and :math:`A_i` for "allocated", a plan maximises
    :math:`E[\sum_i U_i A_i]` subject to :math:`E[\sum_i s_i S_i + c_i A_i] \le B` and the
    constraints.

    Parameters
    ----------
    distribution : Distribution
        Each applicant's post-screening expected utility.
    budget : float or None
        Money for screening and allocation together, in expectation. None is no limit.
    screening_cost, allocation_cost : float or array-like of shape (n,)
        Zero or more.
    groups : array-like of shape (n,), or dataframe, optional
        Group labels. With several columns, the groups are their combinations. By default everyone
        is in the group ``"all"``.
    screenable : array-like of bool of shape (n,), optional
        Who can be screened; everyone by default. Of the others, only the mean counts.
    constraints : sequence of constraints, default=()
        Any of GroupUtility, GroupCount, GroupSpending, ScreeningCount, AllocationRatio and BadRate.
    index : array-like of shape (n,), optional
        Row labels for the result tables. By default, those of the first pandas argument.
    net_of_screening : bool, default=False
        True says that utility is money, so screening costs come off it. A group's floor is still
        on what the group receives.
    response_rate : float or array-like of shape (n,), default=1
        The chance that a screening gives a result. It is paid for either way.
    utility : pair of float or array-like of shape (n,), optional
        ``(if bad, if good)``. It lets a result be read as a chance, for `BadRate` and for the
        tables. A `Beta` distribution supplies it.
    weights : array-like of shape (n,), optional
        How many applicants each row stands for, as in a survey. Such a plan gives figures, but
        draws no lottery.
    take_up_rate : float or array-like of shape (n,), default=1
        The chance that an offer is accepted. A plan's utility, allocation money, counts and bad
        outcomes are of those who accept. Fees are paid either way.
    entitled, barred : array-like of bool of shape (n,), optional
        Who is always funded, and who never is. Neither are screened.

    Attributes
    ----------
    group_labels : list
        The distinct groups, sorted. Every parameter is an attribute too.

    Examples
    --------
    >>> from skscreen.distributions import Discrete
    >>> Problem(
    ...     Discrete([[750, 750], [0, 1000], [0, 1000]]),
    ...     budget=500, screening_cost=50, allocation_cost=400, groups=["rich", "thin", "thin"],
    ... )
    Problem(3 applicants, 3 screenable, 2 groups, budget 500)
    """

    def __init__(
        self,
        distribution: Distribution,
        *,
        budget: float | None,
        screening_cost: ArrayLike,
        allocation_cost: ArrayLike,
        groups: Any = None,
        screenable: ArrayLike | None = None,
        constraints: Sequence[Constraint] = (),
        index: Any = None,
        net_of_screening: bool = False,
        response_rate: ArrayLike = 1.0,
        utility: tuple[ArrayLike, ArrayLike] | None = None,
        weights: ArrayLike | None = None,
        take_up_rate: ArrayLike = 1.0,
        entitled: ArrayLike | None = None,
        barred: ArrayLike | None = None,
    ) -> None:
        if not isinstance(distribution, Distribution):
            raise TypeError(
                "distribution must come from skscreen.distributions, such as Beta, Normal or "
                f"Discrete; got {type(distribution).__name__}."
            )
        n = len(distribution)
        terms = {
            "screenable": screenable,
            "allocation_cost": allocation_cost,
            "screening_cost": screening_cost,
            "response_rate": response_rate,
            "utility": utility,
            "weights": weights,
            "take_up_rate": take_up_rate,
            "entitled": entitled,
            "barred": barred,
        }
        arrays = pool_terms(distribution, terms)
        part, labels, columns = code_groups(groups, n, "groups")
        carried = _shared_index({"distribution": distribution, "groups": groups} | terms)
        if index is None:
            index = pd.RangeIndex(n) if carried is None else carried
        index = index if isinstance(index, pd.Index) else pd.Index(index)
        check_length(index, n, "index")
        if carried is not None:
            check_order(pd.DataFrame(index=carried), index, "the pandas arguments", "index")
        pool = Pool(distribution=distribution, part=part, **arrays)
        self._statement = Statement(
            pool=pool,
            groups=Groups.of(labels, columns, pool),
            index=index,
            budget=check_budget(budget),
            constraints=check_constraints(constraints),
            net_of_screening=as_flag(net_of_screening, "net_of_screening"),
        )

    distribution = _term("distribution", "Each applicant's utility after screening.")
    screening_cost = _term("screening_cost", "Each applicant's cost of screening.")
    allocation_cost = _term("allocation_cost", "Each applicant's cost of an allocation.")
    screenable = _term("screenable", "Who can be screened.")
    response_rate = _term("response_rate", "Each applicant's chance of answering a screening.")
    take_up_rate = _term("take_up_rate", "Each applicant's chance of accepting an offer.")
    entitled = _term("entitled", "Who is always funded.")
    barred = _term("barred", "Who is never funded.")
    weights = _term("weights", "How many applicants each row stands for.")

    @property
    def budget(self) -> float | None:
        """The budget. Use :meth:`replace` to change it."""
        return self._statement.budget

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """The constraints. Use :meth:`replace` to change them."""
        return self._statement.constraints

    @property
    def net_of_screening(self) -> bool:
        """Whether screening costs come off the utility."""
        return self._statement.net_of_screening

    @property
    def utility(self) -> tuple[Array, Array] | None:
        """Each applicant's utility if bad and if good, where those are known."""
        outcomes = self._statement.pool.outcomes
        return None if outcomes is None else (outcomes.bad, outcomes.good)

    @property
    def index(self) -> pd.Index:
        """The row labels."""
        return self._statement.index

    @index.setter
    def index(self, labels: Any) -> None:
        index = labels if isinstance(labels, pd.Index) else pd.Index(labels)
        check_length(index, len(self), "index")
        self._statement = dataclasses.replace(self._statement, index=index)

    @property
    def group_labels(self) -> list[Hashable]:
        """The distinct groups, sorted. With several group columns, each is a tuple."""
        return self._statement.groups.labels

    @property
    def groups(self) -> Array:
        """Each applicant's group label, of shape (n,)."""
        return self._statement.groups.label_array[self._statement.pool.part]

    def replace(self, **changes: Any) -> Problem:
        """Return the same pool with other terms.

        Parameters
        ----------
        **changes
            New values for `budget`, `constraints`, `screening_cost`, `allocation_cost`,
            `net_of_screening`, `response_rate`, `take_up_rate`, `utility`, `weights`, `groups`,
            `entitled`, `barred` or `screenable`. The last three also take True or False for
            everyone. A Series or a dataframe is aligned with the problem's index if both
            indexes have the same name. Otherwise it must be in that order.

        Returns
        -------
        Problem

        Examples
        --------
        >>> from skscreen.datasets import make_paper_example
        >>> make_paper_example().replace(budget=1_000, screenable=False)
        Problem(13 applicants, 0 screenable, 2 groups, budget 1,000)
        """
        old = self._statement
        changes = {name: _in_order(x, old.index, name) for name, x in changes.items()}
        budget = check_budget(changes.pop("budget", old.budget))
        constraints = check_constraints(changes.pop("constraints", old.constraints))
        net = as_flag(changes.pop("net_of_screening", old.net_of_screening), "net_of_screening")
        pool, labels, columns = old.pool, old.groups.labels, old.groups.columns
        if is_regrouped := "groups" in changes:
            part, labels, columns = code_groups(changes.pop("groups"), len(self), "groups")
            pool = dataclasses.replace(pool, part=part)
        pool = dataclasses.replace(pool, **pool_terms(self.distribution, changes))
        groups, evidence = old.groups, old.evidence
        if is_regrouped or "weights" in changes:
            groups = Groups.of(labels, columns, pool)
        if is_regrouped and evidence is not None:
            evidence = evidence.for_other_groups(old.pool.part, old.groups, groups)
        terms: dict[str, Any] = {
            "budget": budget,
            "constraints": constraints,
            "net_of_screening": net,
            "margins": None,
            "evidence": evidence,
        }
        return problem_from(dataclasses.replace(old, pool=pool, groups=groups, **terms))

    def __len__(self) -> int:
        return len(self.distribution)

    def __repr__(self) -> str:
        budget = "no budget" if self.budget is None else f"budget {amount(self.budget)}"
        parts = [
            f"{len(self):,} applicants",
            f"{self.screenable.sum():,} screenable",
            f"{len(self.group_labels)} group{'s' if len(self.group_labels) > 1 else ''}",
            budget,
            *["net of screening"] * self.net_of_screening,
            *map(repr, self.constraints),
        ]
        return f"Problem({', '.join(parts)})"


def statement_of(problem: Problem) -> Statement:
    """Unwrap a problem."""
    return problem._statement


def problem_from(statement: Statement) -> Problem:
    """Wrap a statement."""
    problem = object.__new__(Problem)
    problem._statement = statement
    return problem


def check_budget(budget: Any) -> float | None:
    """Check a budget."""
    return None if budget is None else as_number(budget, "budget (None for no limit)", minimum=0)


def pool_terms(distribution: Distribution, terms: dict[str, Any]) -> dict[str, Any]:
    """Check the terms that have a value for each applicant, and name them as `Pool` does."""
    n, checked = len(distribution), dict[str, Any]()
    for name, values in terms.items():
        if name in ("screening_cost", "allocation_cost"):
            found: Any = per_applicant(as_floats(values, name, minimum=0), n, name)
        elif name in ("response_rate", "take_up_rate"):
            found = per_applicant(as_floats(values, name, minimum=0, maximum=1), n, name)
        elif name == "weights":
            found = per_applicant(
                as_floats(1 if values is None else values, name, minimum=0), n, name
            )
            if not found.any():
                raise ValueError("Every weight is zero. Give some rows a weight above zero.")
        elif name in ("screenable", "entitled", "barred"):
            found = _flags(name == "screenable" if values is None else values, n, name)
        elif name == "utility":
            found = _outcomes(values, distribution)
        else:
            raise TypeError(f"replace() cannot change {name!r}. Make a new Problem.")
        checked[_FIELDS.get(name, name)] = found
    return checked


def _flags(values: Any, n: int, name: str) -> Array:
    is_one = isinstance(values, bool | np.bool_)
    return per_applicant(np.array(values) if is_one else as_mask(values, n, name), n, name)


def _outcomes(utility: Any, distribution: Distribution) -> Outcomes | None:
    if utility is None:
        return (
            Outcomes(distribution.bad, distribution.good)
            if isinstance(distribution, Beta)
            else None
        )
    if not isinstance(utility, tuple | list | np.ndarray) or len(utility) != 2:
        raise ValueError(f"utility must be a pair, (if bad, if good); got {utility!r}.")
    bad, good = (
        per_applicant(as_floats(x, "utility"), len(distribution), "utility") for x in utility
    )
    mean = distribution.mean
    reach = np.abs(good - bad) / 2 + GAP * (np.abs(bad) + np.abs(good))
    rule = "between the two values of utility=(if bad, if good)"
    require(np.abs(mean - (bad + good) / 2) <= reach, mean, "The distribution's mean", rule)
    return Outcomes(bad, good)


def _in_order(values: Any, index: pd.Index, name: str) -> Any:
    if name == "utility" and isinstance(values, tuple | list):
        return [_in_order(x, index, name) for x in values]
    return in_order_of(index, values, name)


def _shared_index(arguments: dict[str, Any]) -> pd.Index | None:
    pair = arguments.get("utility")
    names = ("utility if bad", "utility if good")
    halves = dict(zip(names, pair, strict=False)) if isinstance(pair, tuple | list) else {}
    return shared_index(**arguments, **halves)
