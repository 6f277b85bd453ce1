"""What a plan will really bring: intervals, chances, and the margins that buy a confidence."""

from ._funding import Funding
from ._margins import solution_with_margins
from ._outlook import Outlook

__all__ = ["Funding", "Outlook", "solution_with_margins"]
