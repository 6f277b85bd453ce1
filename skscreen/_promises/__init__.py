"""What a plan will really bring: intervals, chances, and the margins that buy a confidence."""

from ._funding import Funding
from ._outlook import Outlook
from ._refusal import solution_with_margins

__all__ = ["Funding", "Outlook", "solution_with_margins"]
