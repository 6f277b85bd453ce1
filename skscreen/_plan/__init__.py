"""A solved policy and its use: the lottery, the final allocation, tables and storage."""

from ._allocation import Allocation
from ._earnings import Earnings, Trial
from ._plan import Plan
from ._results import Revealed

__all__ = ["Allocation", "Earnings", "Plan", "Revealed", "Trial"]
