"""What users get back: plans and allocations, their tables, and their files."""

from ._allocation import Allocation
from ._earnings import Earnings, Trial
from ._pairing import Revealed, RevealedById
from ._plan import Plan, solution_of
from ._solve import solve, solve_for_a_trial, solve_quietly

__all__ = [
    "Allocation",
    "Earnings",
    "Plan",
    "Revealed",
    "RevealedById",
    "Trial",
    "solution_of",
    "solve",
    "solve_for_a_trial",
    "solve_quietly",
]
