"""What a screening policy really earns on rows whose outcomes are known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._problem import Problem
from .._validation import Array
from ._spending import Choice, Spending, spend


class Earnings(NamedTuple):
    """The realised result of a policy. The first two arrays have an entry for each row."""

    utility: Array
    screen: Array
    row: Array  # of each item in the choice
    choice: Choice
    spending: Spending


def earnings(problem: Problem, screen: Array, revealed: Array, truth: Array) -> Earnings:
    """Charge for the screening, and spend the rest on what is then known. Nothing is drawn.

    Each row is split into a screened part and an unscreened part, in proportion to `screen`.
    """
    n, mean = len(problem), problem.distribution.mean
    part = np.r_[screen, 1 - screen] * np.tile(problem._weight, 2)
    value = np.r_[np.where(np.isnan(revealed), mean, revealed), mean]
    items = np.flatnonzero(part > 1e-12)
    spent = float(part[:n] @ problem.screening_cost)
    choice = Choice.after_screening(problem, items % n, value[items], part[items], spent)
    spending = spend(choice)
    funded = np.bincount(items % n, spending.share * choice.weight, n)
    return Earnings(funded * truth, screen, items % n, choice, spending)
