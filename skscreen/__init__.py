"""Decide whom to screen and whom to fund from one budget."""

from . import datasets, distributions
from ._allocator._estimator import ScreeningAllocator
from ._arrivals._rule import Rule
from ._ledger._ledger import Ledger
from ._problem import (
    AllocationRatio,
    BadRate,
    GroupCount,
    GroupSpending,
    GroupUtility,
    Problem,
    ScreeningCount,
)
from ._report import report
from ._results import Allocation, Plan, solve
from ._version import __version__
from .evaluation import (
    Curve,
    Evaluation,
    budget_curve,
    evaluate,
    frontier,
    gain_scorer,
    group_utility_scorer,
    promise_ratio_scorer,
    screened_share_scorer,
)
from .exceptions import (
    InfeasibleError,
    LedgerError,
    OptimalityWarning,
    PilotWarning,
    PoolWarning,
    ShortfallWarning,
    SlackBudgetWarning,
    SolverError,
)
from .plotting import BudgetCurveDisplay, FrontierDisplay, PilotDisplay, ScreeningDisplay

__all__ = [
    "Allocation",
    "AllocationRatio",
    "BadRate",
    "BudgetCurveDisplay",
    "Curve",
    "Evaluation",
    "FrontierDisplay",
    "GroupCount",
    "GroupSpending",
    "GroupUtility",
    "InfeasibleError",
    "Ledger",
    "LedgerError",
    "OptimalityWarning",
    "PilotDisplay",
    "PilotWarning",
    "Plan",
    "PoolWarning",
    "Problem",
    "Rule",
    "ScreeningAllocator",
    "ScreeningCount",
    "ScreeningDisplay",
    "ShortfallWarning",
    "SlackBudgetWarning",
    "SolverError",
    "__version__",
    "budget_curve",
    "datasets",
    "distributions",
    "evaluate",
    "frontier",
    "gain_scorer",
    "group_utility_scorer",
    "promise_ratio_scorer",
    "report",
    "screened_share_scorer",
    "solve",
]
