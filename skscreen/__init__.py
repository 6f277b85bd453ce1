"""Decide whom to screen and whom to fund from one budget."""

from . import datasets, distributions
from ._allocator import ScreeningAllocator
from ._constraints import GroupCount, GroupUtility, ScreeningCount
from ._plan import Allocation, Plan
from ._problem import Problem
from ._solver import solve
from ._version import __version__
from .exceptions import (
    InfeasibleError,
    OptimalityWarning,
    PilotWarning,
    ShortfallWarning,
    SolverError,
)
