"""Shared fixtures. They import skscreen late, so that the workers need not wait for it to load."""

import gc
import os
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "agg"
os.environ["OMP_NUM_THREADS"] = "1"  # before NumPy loads. The tests themselves run in parallel


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks all that the libraries have imported
    gc.set_threshold(50_000)  # small fits make many short-lived objects, and few cycles


@pytest.fixture(scope="session")
def german_path():
    """UCI's german.data, which is not part of the project."""
    default = Path(__file__).parents[2] / "shared" / "data"
    path = Path(os.environ.get("SKSCREEN_DATA", default)) / "german.data"
    if not path.exists():
        pytest.skip("needs UCI's german.data: set SKSCREEN_DATA to the folder that holds it")
    return path


@pytest.fixture(scope="session")
def data():
    from skscreen.datasets import make_lending

    return make_lending(n_pilot=600, n_pool=300, return_truth=True)


@pytest.fixture(scope="session")
def fitted(data):
    """The default learner on the lending pilot. Tests must not change it."""
    from skscreen import ScreeningAllocator
    from tests.lending import TERMS

    return ScreeningAllocator(**TERMS).fit(data.X_pilot, data.y_pilot)
