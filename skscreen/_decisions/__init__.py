"""From a policy to yes or no: the screening lottery, and the best use of the money that is left."""

from ._choice import Choice
from ._lottery import Lottery
from ._spending import Spending, spend
from ._whole import Decisions, decide

__all__ = ["Choice", "Decisions", "Lottery", "Spending", "decide", "spend"]
