"""The estimator: parameters and wiring, and no mathematics."""

from ._estimator import ScreeningAllocator, fitted_of, trial_of
from ._rule import Rule

__all__ = ["Rule", "ScreeningAllocator", "fitted_of", "trial_of"]
