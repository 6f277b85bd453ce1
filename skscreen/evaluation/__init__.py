"""What a plan earns on held-out rows, and what its limits cost."""

from ._curves import Curve, budget_curve, frontier
from ._evaluate import evaluate
from ._evaluation import Evaluation
from ._scorers import (
    gain_scorer,
    group_utility_scorer,
    promise_ratio_scorer,
    screened_share_scorer,
)

__all__ = [
    "Curve",
    "Evaluation",
    "budget_curve",
    "evaluate",
    "frontier",
    "gain_scorer",
    "group_utility_scorer",
    "promise_ratio_scorer",
    "screened_share_scorer",
]
