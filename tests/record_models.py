"""Save model files with their answers, or hold such files to those.

Run ``python -m tests.record_models save FOLDER`` under one set of libraries, and ``check FOLDER``
under another. The files in ``tests/data/model-1`` pin the format, and are never made again.
"""

import sys
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

from skscreen import ScreeningAllocator
from tests.record_allocators import allocator_answers, fitted

KINDS = ("default", "linear", "results")


def save(kind, folder):
    allocator = fitted(kind).set_params(screening_cost=25)
    folder.mkdir(exist_ok=True)
    allocator.save(folder / f"{kind}.npz")
    np.savez_compressed(folder / f"{kind}-answers.npz", **allocator_answers(allocator))


def check(kind, folder):
    found = allocator_answers(ScreeningAllocator.load(folder / f"{kind}.npz"))
    with np.load(folder / f"{kind}-answers.npz") as recorded:
        for key, values in recorded.items():
            # The solver stops within 1e-6 of the best, and may do so at another plan.
            assert_allclose(
                found[key], values, 1e-5 if key == "utility" else 1e-9, 1e-9, err_msg=key
            )


if __name__ == "__main__":
    for each in KINDS:
        {"save": save, "check": check}[sys.argv[1]](each, Path(sys.argv[2]))
