"""A pickled fit belongs to the version of skscreen that made it."""

from __future__ import annotations

import pickle

from .._version import __version__


def refusal(version: str) -> pickle.UnpicklingError:
    """Make the error for an allocator that another version pickled."""
    return pickle.UnpicklingError(
        f"This allocator was pickled by skscreen {version}, and under {__version__} it could give "
        f"other plans. Fit it again on its pilot, or load it with skscreen {version}."
    )
