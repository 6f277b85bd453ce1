"""The estimator and the rule: parameters and wiring, and no mathematics."""

from ._versions import refusal


def __getattr__(name: str) -> None:
    # Only a pickle of the first release looks for the class here.
    if name == "ScreeningAllocator":
        raise refusal("0.1.0")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
