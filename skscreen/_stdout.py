"""Keep a C library's stray lines out of the process's output."""

from __future__ import annotations

import ctypes
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_STDOUT = 1
_LOCK = threading.Lock()  # there is one such descriptor for all threads


@contextmanager
def without_lines(start: bytes) -> Iterator[None]:
    """Hold back what the process prints, and then pass on all but the lines that start so."""
    with _LOCK, ExitStack() as stack:
        try:
            flush = ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush
            held = stack.enter_context(tempfile.TemporaryFile())
            real = stack.enter_context(os.fdopen(os.dup(_STDOUT), "wb"))
        except OSError:  # there is no output, or no room to hold it back
            real = None
        if real is None:
            yield
            return
        os.dup2(held.fileno(), _STDOUT)
        try:
            yield
        finally:
            flush(None)
            os.dup2(real.fileno(), _STDOUT)
            held.seek(0)
            real.writelines(line for line in held if not line.startswith(start))
