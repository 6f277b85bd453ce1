"""Scorers for ``cross_validate`` and the searches. They see through pipelines and searches."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import MetadataRequest

from .._allocator._estimator import trial_of
from .._applicants._parameters import model_of
from .._problem._groups import NOBODY
from .._results import Trial
from ._unwrap import unwrap


@dataclass(frozen=True)
class Scorer:
    """A figure of a trial, callable as ``scorer(estimator, X, y, sample_weight=None)``."""

    name: str
    figure: Callable[[Trial], float]
    group: Any = None

    def __call__(
        self,
        estimator: BaseEstimator,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        funding_chance: Any = None,
    ) -> float:
        """Score a fitted allocator on held-out rows."""
        allocator, X = unwrap(estimator, X)
        if self.group is not None:
            model_of(allocator).groups.select(self.group, "The scorer names the group")
        return float(self.figure(trial_of(allocator, X, y, sample_weight, funding_chance)))

    def get_metadata_routing(self) -> MetadataRequest:
        """Ask for the weights and the chances of funding, when metadata routing is on."""
        request = MetadataRequest(owner=self.name)
        for name in ("sample_weight", "funding_chance"):
            request.score.add_request(param=name, alias=True)
        return request

    def _accept_sample_weight(self) -> bool:
        # With routing off, the searches ask this of each scorer in a dict.
        return True

    def __repr__(self) -> str:
        return self.name


def _gain(trial: Trial) -> float:
    return np.mean(trial.with_screening.utility - trial.without_screening.utility)


def _group_utility(group: Any, trial: Trial) -> float:
    groups = trial.statement.groups
    if (present := groups.narrowed(group)) is NOBODY:
        return 0.0
    members = np.isin(trial.statement.pool.part, groups.select(present, "The scorer names"))
    return np.mean(trial.with_screening.received * members)


def _screened_share(trial: Trial) -> float:
    return np.mean(trial.plan.screen_proba * trial.plan.problem.weights)


def _promise_ratio(trial: Trial) -> float:
    earned = trial.with_screening.utility.sum()
    return trial.plan.expected_utility / earned if earned else np.nan


def gain_scorer() -> Scorer:
    """Make a scorer of the utility per applicant that screening adds, net of its cost.

    Returns
    -------
    callable
        Gives ``score`` less what the same budget earns with no screening.

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> from skscreen import ScreeningAllocator
    >>> rng = np.random.default_rng(0)
    >>> X, y = rng.normal(size=(200, 1)), rng.normal(size=200)
    >>> allocator = ScreeningAllocator(budget=0.3, pool_size=1, random_state=0)
    >>> cross_val_score(allocator, X, y, cv=2, scoring=gain_scorer()) > 0
    array([ True,  True])
    """
    return Scorer("gain_scorer()", _gain)


def group_utility_scorer(group: Any) -> Scorer:
    """Make a scorer of the utility that one group really receives.

    It is divided by the number of all applicants, so a score times ``pool_size`` compares with the
    group's floor. The groups' scores add up to ``score``, before any fees come off that.

    Parameters
    ----------
    group : label or mapping
        As in a constraint.

    Returns
    -------
    callable

    Examples
    --------
    >>> group_utility_scorer("thin")
    group_utility_scorer('thin')
    """
    return Scorer(f"group_utility_scorer({group!r})", partial(_group_utility, group), group)


def screened_share_scorer() -> Scorer:
    """Make a scorer of the share of all applicants who are screened.

    Returns
    -------
    callable
        It describes a plan; more is not better.

    Examples
    --------
    >>> scoring = {"screened": screened_share_scorer()}
    """
    return Scorer("screened_share_scorer()", _screened_share)


def promise_ratio_scorer() -> Scorer:
    """Make a scorer of the plan's expected utility over what it really earns.

    Returns
    -------
    callable
        An honest plan scores 1, so report it and do not maximise it. NaN if nothing is earned.

    Examples
    --------
    >>> scoring = {"promised / earned": promise_ratio_scorer()}
    """
    return Scorer("promise_ratio_scorer()", _promise_ratio)
