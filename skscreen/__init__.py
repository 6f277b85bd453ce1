"""Decide whom to screen and whom to fund from one budget."""

from . import datasets, distributions
from ._constraints import GroupCount, GroupUtility, ScreeningCount
from ._plan import Allocation, Plan
from ._problem import Problem
from ._solver import solve
from .exceptions import (
    InfeasibleError,
    OptimalityWarning,
    PilotWarning,
    ShortfallWarning,
    SolverError,
)

__version__ = "0.1.0"
