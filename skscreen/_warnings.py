"""Warn at the user's own line."""

from __future__ import annotations

import contextlib
import functools
import inspect
import os
import sys
import traceback
import warnings

_PASSED_THROUGH = (
    os.path.dirname(__file__) + os.sep,
    *(os.path.splitext(module.__file__ or "")[0] for module in (contextlib, functools)),
)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, and point at the first line outside skscreen."""
    if sys.version_info >= (3, 12):
        warnings.warn(message, category, stacklevel=2, skip_file_prefixes=_PASSED_THROUGH)
    else:  # which lacks that argument
        files = (
            frame.f_code.co_filename for frame, _ in traceback.walk_stack(inspect.currentframe())
        )
        outside = (i for i, file in enumerate(files, 1) if not file.startswith(_PASSED_THROUGH))
        warnings.warn(message, category, stacklevel=next(outside, 2))
