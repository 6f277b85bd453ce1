"""Settings for the simulated lending table."""

from sklearn.linear_model import LogisticRegression

from skscreen import ScreeningAllocator

TERMS = {
    "budget": 300_000,
    "pool_size": 1_000,
    "screening_cost": 25,
    "allocation_cost": 1_000,
    "utility": (-200, 1_000),
    "group": "file",
    "screenable": ["thin"],
    "screening_features": ["bills_paid", "rent_paid", "bank_account"],
    "random_state": 0,
}


def quick(**changes):
    """An allocator that fits fast, for tests that are not about the default learner."""
    return ScreeningAllocator(**TERMS | {"estimator": LogisticRegression(), "cv": 2} | changes)
