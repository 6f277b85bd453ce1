"""What the rest of skscreen asks of a distribution, beyond what users do."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._tolerances import GAP
from .._validation import Array
from ._continuous import Beta, Normal
from ._discrete import Discrete, SharedDiscrete
from ._distribution import Distribution

STORABLE: dict[str, type[Distribution]] = {
    kind.__name__: kind for kind in (Beta, Discrete, Normal, SharedDiscrete)
}


def tail_at(distribution: Distribution, cutoff: Array) -> tuple[Array, Array]:
    """Evaluate the tail at cutoffs that need no checking."""
    return distribution._tail(cutoff)


def subset(distribution: Distribution, rows: Array | slice) -> Distribution:
    """Select applicants by position."""
    return distribution._take(rows)


def result_range(distribution: Distribution) -> tuple[Array, Array]:
    """Return the lowest and highest results that a grid of thresholds should cover."""
    return distribution._range()


def identity_columns(distribution: Distribution, rows: Array) -> list[Array]:
    """Return columns that are all equal for applicants with the same distribution."""
    return distribution._identity(rows)


def stored_arrays(distribution: Distribution) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the arrays that have a row for each applicant, and those that all share."""
    arrays = {name: getattr(distribution, name) for name in distribution._fields()}
    shared = {name: arrays.pop(name) for name in distribution._shared}
    return arrays, shared


def restore(
    kind: type[Distribution], by_row: Callable[[str], Array], shared: Callable[[str], Array]
) -> Distribution:
    """Rebuild a distribution from its stored arrays, bit for bit, if they are consistent."""
    stored = {name: (shared if name in kind._shared else by_row)(name) for name in kind._fields()}
    arguments: dict[str, Any] = {x: stored[x] for x in (*kind._per_applicant, *kind._shared)}
    if kind is Beta:
        arguments["utility"] = arguments.pop("bad"), arguments.pop("good")
    restored = kind(**arguments)
    size = np.abs(restored.mean).max() + restored.std.max()
    for name, values in stored.items():
        if not np.allclose(
            values, getattr(restored, name), GAP, GAP * size * (name in ("mean", "std"))
        ):
            raise ValueError(f"distribution_{name} does not fit the rest")
        # The constructor has normalised again, which could move a tie by one bit.
        setattr(restored, name, values)
    restored._finish(restored.mean, restored.std)
    return restored
