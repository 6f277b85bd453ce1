"""The estimator: parameters and wiring, and no mathematics."""

import pickle


def __getattr__(name: str) -> None:
    # Only a pickle of the first release looks for the class here.
    if name == "ScreeningAllocator":
        raise pickle.UnpicklingError(
            "This allocator was pickled by skscreen 0.1.0, whose model no later release has. Fit "
            "it again on its pilot, or load it with skscreen 0.1.0."
        )
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
