"""Turn what users pass into checked arrays, or say what is wrong with it."""

from __future__ import annotations

import math
import numbers
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._tolerances import CAP, ROUNDING

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None


def plain(value: Any) -> Any:
    """Unwrap a NumPy scalar, so that messages show ``'a'`` and not ``np.str_('a')``."""
    return value.item() if isinstance(value, np.generic) and value.dtype.kind in "biufUS" else value


def amount(value: float) -> str:
    """Format a sum of money or a count for a message."""
    return f"{value + 0.0:,.0f}" if abs(value) >= 1e10 else f"{value + 0.0:,.10g}"


def round_toward(value: float, side: int, digits: int) -> float:
    """Round an edge of the feasible up (side 1) or down (side -1), to safely within it."""
    nearest = float(f"{value:.{digits}g}")
    unknown, margin = 20 * ROUNDING * abs(value), 2 * CAP * abs(value)
    if -unknown <= side * (nearest - value) <= margin:  # a round figure
        return nearest
    step = 10.0 ** (np.floor(np.log10(abs(value))) + 1 - digits)
    inside = side * np.ceil((side * value + margin) / step) * step
    return float(f"{inside:.{digits}g}")


def as_number(value: Any, name: str, *, minimum: float = -np.inf) -> float:
    """Check one finite number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a number, got {value!r}.")
    if not np.isfinite(float(value)):
        raise ValueError(f"{name} must be finite, got {value}.")
    if float(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum:g}, got {value}.")
    return float(value)


def check_confidence(value: Any, name: str = "confidence") -> float:
    """Check the level of an interval or of a promise."""
    if not 0 < as_number(value, name) < 1:
        raise ValueError(f"{name} must be between 0 and 1, such as 0.9; got {value}.")
    return float(value)


def as_count(value: Any, name: str, *, minimum: int = 1) -> int:
    """Check one whole number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, got {value!r}.")
    return int(value)


def as_flag(value: Any, name: str) -> bool:
    """Check one True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def to_floats(values: Any, name: str) -> Array:
    """Copy to float64, with NaN for what is missing. Text is refused, never parsed."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data.astype(object))
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers.") from error
    if array.dtype.kind in "biuf":
        return np.array(array, dtype=np.float64, order="C")
    missing = pd.isna(array)
    for value in array[~np.asarray(missing)].flat:
        if not isinstance(value, numbers.Number | np.bool_) or isinstance(value, complex):
            raise ValueError(
                f"{name} must hold numbers, but holds {plain(value)!r}. Convert it to numbers "
                "first."
            )
    return np.where(missing, np.nan, array).astype(np.float64)


def require(valid: Array, values: Array, name: str, rule: str) -> None:
    """Raise an error that names the first value to break a rule."""
    if not np.asarray(valid).all():
        where = np.unravel_index(np.argmin(valid), np.shape(valid))
        row = f" in row {where[0]}" if where else ""
        raise ValueError(f"{name} must be {rule}, but is {plain(values[where])!r}{row}.")


def as_floats(
    values: Any, name: str, *, minimum: float = -np.inf, maximum: float = np.inf
) -> Array:
    """Check finite numbers of any shape."""
    if type(values) in (int, float) and minimum <= values <= maximum and math.isfinite(values):
        return np.array(values, dtype=float)
    array = to_floats(values, name)
    require(np.isfinite(array), array, name, "finite (not NaN or infinite)")
    if maximum < np.inf:
        inside = (array >= minimum) & (array <= maximum)
        require(inside, array, name, f"between {minimum:g} and {maximum:g}")
    elif minimum > -np.inf:
        require(array >= minimum, array, name, f"at least {minimum:g} (not negative)")
    return array


def per_applicant(array: Array, n: int, name: str) -> Array:
    """Give a read-only ``(n,)`` view. One number is repeated without using memory."""
    if array.ndim:
        check_length(array, n, name)
    # np.broadcast_to does the same, in several times as long.
    view = array.view() if array.ndim else np.ndarray((n,), array.dtype, array, strides=(0,))
    view.flags.writeable = False
    return view


def check_length(array: Array, n: int, name: str) -> None:
    """Check that there is one value for each applicant."""
    if array.shape != (n,):
        raise ValueError(
            f"{name} has shape {array.shape}, but there are {n} applicants. "
            f"Give one value for each: an array of length {n}."
        )


def as_mask(values: Any, n: int, name: str) -> Array:
    """Check ``(n,)`` booleans; 0 and 1 pass too."""
    array = np.asarray(values)
    check_length(array, n, name)
    if array.dtype != bool:
        require(~pd.isna(array), array, name, "True or False")
        require(np.isin(array.astype(object), [0, 1]), array, name, "True or False")
    return array.astype(bool)


def as_generator(random_state: Seed, stream: int = 0) -> np.random.Generator:
    """Make a generator. One seed gives independent draws in different streams."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    if random_state is None or isinstance(random_state, np.random.RandomState):
        # Like scikit-learn, None follows NumPy's global seed.
        source: Any = np.random if random_state is None else random_state
        random_state = int(source.randint(2**31 - 1))
    seed = as_count(random_state, "random_state", minimum=0)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream,)))


def draw_seed(random_state: Seed) -> int:
    """Draw an integer that scikit-learn takes as a seed."""
    return int(as_generator(random_state).integers(2**31 - 1))
