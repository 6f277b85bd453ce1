"""The pool check's quick ways give what its plain ones do."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skscreen._tables._columns import chosen_reading
from skscreen._tables._drift import Slots
from skscreen._tables._outliers import Extent

PILOTS = {
    "normal": lambda rng: rng.normal(0, 1, 500),
    "narrow": lambda rng: rng.uniform(90, 100, 500),
    "skewed": lambda rng: rng.lognormal(3, 1, 500),
    "steep": lambda rng: 100 - 80 * rng.random(500) ** 0.3,
    "counts": lambda rng: rng.poisson(3, 500).astype(float),
    "many zeros": lambda rng: rng.exponential(50, 500) * (rng.random(500) < 0.5),
}
CODES = [-1, 0, 9, 99, 999]


@pytest.mark.parametrize("draw", PILOTS.values(), ids=PILOTS)
def test_counts_by_slot_are_those_of_single_cells(draw):
    pilot = draw(np.random.default_rng(0))
    slots = Slots.fit(chosen_reading(pd.Series(pilot, name="x"), "number"), pilot)
    cells = np.r_[pilot, 3 * pilot - 5, slots.edges, CODES, np.nan, -np.inf]
    counts = slots.counts(cells)
    assert_array_equal(counts, np.bincount(slots(cells), minlength=len(counts)))


@pytest.mark.parametrize("draw", PILOTS.values(), ids=PILOTS)
def test_no_cell_that_is_taken_for_near_is_far(draw, monkeypatch):
    extent = Extent.fit(draw(np.random.default_rng(0)))
    width = extent.high - extent.low
    cells = np.r_[np.linspace(extent.low - 3 * width, extent.high + 3 * width, 300), CODES]
    quick = [len(extent.far(x, 1)) for x in cells[:, None]]
    monkeypatch.setattr(Extent, "_are_near", lambda *_: False)
    assert quick == [len(extent.far(x, 1)) for x in cells[:, None]]
    assert any(quick)
