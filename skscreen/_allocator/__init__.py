"""The estimator: parameters and wiring, and no mathematics."""

from ._estimator import ScreeningAllocator, fitted_of, trial_of

__all__ = ["ScreeningAllocator", "fitted_of", "trial_of"]
