"""The problem: `Problem` and the constraints for users, and plain data types for the core."""

from ._amounts import COST, Amount, Amounts
from ._constraints import (
    AllocationRatio,
    BadRate,
    GroupCount,
    GroupSpending,
    GroupUtility,
    ScreeningCount,
)
from ._evidence import Evidence, PilotRecord
from ._groups import Groups
from ._limits import Limits
from ._policy import Policy, Solution
from ._pool import Outcomes, Pool
from ._prices import Bracket, Prices
from ._problem import Problem, problem_from, statement_of
from ._rows import Row, Sense, Term
from ._statement import Statement

__all__ = [
    "COST",
    "AllocationRatio",
    "Amount",
    "Amounts",
    "BadRate",
    "Bracket",
    "Evidence",
    "GroupCount",
    "GroupSpending",
    "GroupUtility",
    "Groups",
    "Limits",
    "Outcomes",
    "PilotRecord",
    "Policy",
    "Pool",
    "Prices",
    "Problem",
    "Row",
    "ScreeningCount",
    "Sense",
    "Solution",
    "Statement",
    "Term",
    "problem_from",
    "statement_of",
]
