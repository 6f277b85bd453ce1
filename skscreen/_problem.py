"""A pool of applicants, their costs, one budget and the guarantees asked for."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._constraints import Constraint, check_constraints
from ._labels import code_groups, group_index, shared_index
from ._limits import COUNT, Limits
from ._validation import Array, amount, as_floats, as_mask, as_number, check_length, per_applicant
from .distributions import Distribution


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
    groups : array-like of shape (n,), optional
        Group labels. By default everyone is in the group ``"all"``.
    screenable : array-like of bool of shape (n,), optional
        Who can be screened; everyone by default. Of the others, only the mean counts.
    constraints : sequence of GroupUtility, GroupCount and ScreeningCount, default=()
        The guarantees.
    index : array-like of shape (n,), optional
        Row labels for the result tables. By default, those of the first pandas argument.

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
    ) -> None:
        if not isinstance(distribution, Distribution):
            raise TypeError(
                "distribution must come from skscreen.distributions, such as Beta, Normal or "
                f"Discrete; got {type(distribution).__name__}."
            )
        n = len(distribution)
        self.distribution = distribution
        self.screening_cost = _cost(screening_cost, n, "screening_cost")
        self.allocation_cost = _cost(allocation_cost, n, "allocation_cost")
        self.screenable = _screenable(screenable, n)
        self.group_labels: list[Hashable] = ["all"]
        self._codes: Array = np.zeros(n, dtype=np.uint8)
        if groups is not None:
            self._codes, self.group_labels = code_groups(groups, n, "groups")

        carried = shared_index(
            distribution=distribution,
            groups=groups,
            screenable=screenable,
            allocation_cost=allocation_cost,
            screening_cost=screening_cost,
        )
        if index is None:
            index = pd.RangeIndex(n) if carried is None else carried
        self.index: pd.Index = index if isinstance(index, pd.Index) else pd.Index(index)
        check_length(self.index, n, "index")
        # How many applicants each row stands for. Only weighted scoring changes it.
        self._weight: Array = np.broadcast_to(1.0, (n,))
        # A number for each row, by which results from the same table are recognised.
        self._fingerprint: Array | None = None
        # Whether the groups are there to be reported on, and sway nothing unless constrained.
        self._watched = False
        self._set_limits(budget, constraints)

    def _set_limits(self, budget: float | None, constraints: Sequence[Constraint]) -> None:
        self._budget = check_budget(budget)
        self._constraints = check_constraints(constraints)
        self._limits = limits = Limits.of(self._budget, self._constraints, self.group_labels)
        floored = limits.part[(limits.quantity == COUNT) & (limits.sign * limits.value > 0)]
        for part in set(floored) & set(limits.part[limits.exact]):
            raise ValueError(
                f"Group {self.group_labels[part]!r} has both GroupUtility(exactly=...) and a count "
                "floor, GroupCount(at_least=...). That can force funding worse applicants ahead "
                "of better ones. Use GroupUtility(at_least=...) instead."
            )

    @property
    def budget(self) -> float | None:
        """The budget. Use :meth:`replace` to change it."""
        return self._budget

    @property
    def constraints(self) -> tuple[Constraint, ...]:
        """The constraints. Use :meth:`replace` to change them."""
        return self._constraints

    @property
    def groups(self) -> Array:
        """Each applicant's group label, of shape (n,)."""
        return self._group_index().to_numpy()[self._codes]

    def _group_index(self) -> pd.Index:
        return group_index(self.group_labels)

    def replace(self, **changes: Any) -> Problem:
        """Return the same pool with other terms.

        Parameters
        ----------
        **changes
            New values for `budget`, `constraints`, `screening_cost`, `allocation_cost` or
            `screenable`, which also takes True or False for everyone.

        Returns
        -------
        Problem

        Examples
        --------
        >>> from skscreen.datasets import make_paper_example
        >>> make_paper_example().replace(budget=1_000, screenable=False)
        Problem(13 applicants, 0 screenable, 2 groups, budget 1,000)
        """
        new, n = copy.copy(self), len(self)
        shared_index(problem=pd.DataFrame(index=self.index), **changes)
        new._set_limits(
            changes.pop("budget", self.budget), changes.pop("constraints", self.constraints)
        )
        for name, value in changes.items():
            if name == "screenable":
                new.screenable = _screenable(value, n)
            elif name in ("screening_cost", "allocation_cost"):
                setattr(new, name, _cost(value, n, name))
            else:
                raise TypeError(f"replace() cannot change {name!r}. Make a new Problem.")
        return new

    def __len__(self) -> int:
        return len(self.distribution)

    def __repr__(self) -> str:
        budget = "no budget" if self.budget is None else f"budget {amount(self.budget)}"
        parts = [
            f"{len(self):,} applicants",
            f"{self.screenable.sum():,} screenable",
            f"{len(self.group_labels)} group{'s' if len(self.group_labels) > 1 else ''}",
            budget,
            *map(repr, self.constraints),
        ]
        return f"Problem({', '.join(parts)})"


def check_budget(budget: Any) -> float | None:
    """Check a budget."""
    return None if budget is None else as_number(budget, "budget (None for no limit)", minimum=0)


def _cost(values: ArrayLike, n: int, name: str) -> Array:
    return per_applicant(as_floats(values, name, minimum=0), n, name)


def _screenable(values: Any, n: int) -> Array:
    if values is None or isinstance(values, bool | np.bool_):
        return np.broadcast_to(values is None or bool(values), (n,))
    return per_applicant(as_mask(values, n, "screenable"), n, "screenable")
