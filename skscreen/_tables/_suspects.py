"""Columns of a pilot that should probably not be features."""

from __future__ import annotations

import re
from collections.abc import Container, Hashable, Iterator

import numpy as np
from scipy import stats

from .._identity import folded
from .._phrases import listing
from .._validation import Array, plain
from ._cells import is_filled
from ._choices import Choices
from ._columns import EMPTY, FEW_LEVELS, Category, Numbers
from ._disguises import disguise, thinness
from ._schema import Rows, Schema

_ENOUGH_ROWS = 30  # for distinct values to be no accident
_NEARLY_ALL = 0.95
_EXPECTED_TWINS = 10  # if chance would repeat this many values, then none repeating is design
_ID_NAME = re.compile(
    r"(?i:(^|[\W_])(id|uid|uuid|ref|key|rownames)$|^(id|index|row|unnamed: \d+)$|^id[\W_])"
    r"|[a-z]I[Dd]$"
)
_FEWEST_OF_A_KIND = 10  # rows of the rarer outcome, for a clean split to be no accident
_FEWEST_IN_A_LEVEL = 5
_MISTAKES = 0.05  # of the rarer outcome's rows. No honest column sorts outcomes this well
_SAME_ORDER = 0.999  # rank correlation, from which a column is y in other units
_MANY_ALONE = 0.1  # of the rows, with one screening column filled and the same in all
# An imputed value holds this share of the rows, and this many times as many as any other.
_SPIKE_SHARE, _SPIKE_HEIGHT = 0.2, 20
_CONTINUOUS = 20  # distinct values, among which such a spike stands out


def suspect_columns(
    schema: Schema, rows: Rows, y: Array, *, people_known: bool, inferred: Container[Hashable]
) -> Iterator[str]:
    """Yield a warning for each feature that is an identifier or gives away the outcome.

    Those whose reading was `inferred` may be misread, too. The rows must be in the user's order.
    """
    if len(rows) < _ENOUGH_ROWS:
        return
    for name in schema.roles.features:
        if name not in rows.values or name in schema.roles.groups:
            continue
        reading, values = schema.readings[name], rows.values[name]
        if isinstance(reading, Choices):
            continue
        levels = reading if isinstance(reading, Category) and name in inferred else None
        if message := levels and disguise(levels, values, y):
            yield message
        elif kind := _identifier(reading, values):
            yield (
                f"Column {name!r} looks like {kind}, yet it is a feature. It can only mislead the "
                "model. Pass it as applicant_id, or list it in ignore_features."
            )
        elif not people_known and _repeated_id(reading, values):
            yield (
                f"Column {name!r} looks like an identifier, and its values repeat. If it says who "
                "a row is, pass it as applicant_id, so that one person is never both learned from "
                "and tested on. If it is a household or a place, pass it to fit as groups."
            )
        elif _gives_away(reading, values, y):
            yield (
                f"Column {name!r} gives away the outcome: by itself, it all but tells y. If it is "
                "recorded after the decision, list it in ignore_features, or the plan will promise "
                "far more than it can earn."
            )
        elif message := levels and thinness(levels, values):
            yield message


def _identifier(reading: Numbers | Category, values: Array) -> str | None:
    if isinstance(reading, Category):
        filled = (values != EMPTY).sum()
        unique = len(reading.levels) >= max(_NEARLY_ALL * filled, _ENOUGH_ROWS)
        return "an identifier: nearly every row has a value of its own" if unique else None
    if reading.dates or (values % 1 != 0).any() or len(np.unique(values)) < len(values):
        return None
    steps = np.diff(values)
    if (steps > 0).all() or (steps < 0).all():
        return "a row number: whole numbers, in the order of the rows"
    low, high = np.quantile(values, [0.25, 0.75])
    expected_twins = (len(values) / 2) ** 2 / (2 * (high - low))
    if expected_twins > _EXPECTED_TWINS or _ID_NAME.search(str(reading.name)):
        return "an identifier: whole numbers that never repeat"
    return None


def _repeated_id(reading: Numbers | Category, values: Array) -> bool:
    """Tell whether a column is named like an id, and has few rows for each value."""
    if not _ID_NAME.search(str(reading.name)):
        return False
    return len(np.unique(values)) > max(FEW_LEVELS, len(values) / _FEWEST_OF_A_KIND)


def _gives_away(reading: Numbers | Category, values: Array, y: Array) -> bool:
    outcomes, counts = np.unique(y, return_counts=True)
    if len(outcomes) != 2:
        if isinstance(reading, Category) or np.isnan(values).any() or not np.ptp(values):
            return False
        return bool(abs(stats.spearmanr(values, y).statistic) > _SAME_ORDER)
    if counts.min() < _FEWEST_OF_A_KIND:
        return False
    rare = y == outcomes[counts.argmin()]
    if isinstance(reading, Category):
        sizes, hits = (np.bincount(values - EMPTY, weight) for weight in (None, rare))
        rates = np.where(sizes >= _FEWEST_IN_A_LEVEL, hits / np.maximum(sizes, 1), rare.mean())
        return _splits_off(rates[values - EMPTY], rare)
    gaps = np.isnan(values)
    ends = (np.inf, -np.inf) if gaps.any() else (np.inf,)
    return any(
        _splits_off(np.where(gaps, end, side * values), rare) for side in (1, -1) for end in ends
    )


def _splits_off(values: Array, rare: Array) -> bool:
    """Tell whether the highest values pick out the rarer outcome too well to be a prediction.

    They do if they hold nearly all of it and little else. They also do if they hold half of it
    and nothing else, while all other rows share one value, as with money recovered after default.
    """
    _, position, sizes = np.unique(-values, return_inverse=True, return_counts=True)
    hits = np.cumsum(np.bincount(position, rare))
    others = np.cumsum(sizes) - hits
    if (others + hits[-1] - hits).min() <= _MISTAKES * hits[-1]:
        return True
    return len(sizes) > 1 and others[-2] == 0 and hits[-2] >= max(hits[-1] / 2, _FEWEST_OF_A_KIND)


def misspelled_groups(column: Hashable, labels: list[Hashable]) -> Iterator[str]:
    """Yield a warning if two groups differ only in case or spacing."""
    spellings: dict[str, list[Hashable]] = {}
    for label in labels:
        spellings.setdefault(folded(label), []).append(label)
    if alike := [same for same in spellings.values() if len(same) > 1]:
        yield (
            f"The group column {column!r} holds {listing(alike[0])}, which count as different "
            "groups: a constraint on one leaves the other out. If they are one, spell them alike."
        )


def placeholder_results(schema: Schema, rows: Rows) -> Iterator[str]:
    """Yield a warning if a screening column has a value that seems to mean "not screened"."""
    results = rows.raw[schema.roles.revealed]
    filled = np.array([is_filled(results[name]) for name in results])
    only_one = filled.sum(axis=0) == 1
    for own, name in zip(filled, results, strict=True):
        alone, value = results[name][own & only_one], None
        if len(filled) > 1 and len(alone) > _MANY_ALONE * len(results) and alone.nunique() == 1:
            value = alone.iloc[0]
        # An imputed mean or median is one value, amid the range of a continuous column.
        elif results[name].dtype.kind == "f":
            counts = results[name].value_counts()
            if len(counts) > _CONTINUOUS and counts.index[0] != 0:
                inside = counts.index.min() < counts.index[0] < counts.index.max()
                least = max(_SPIKE_SHARE * len(results), _SPIKE_HEIGHT * counts.iloc[1])
                value = counts.index[0] if inside and counts.iloc[0] > least else None
        if value is not None:
            yield (
                f"The screening column {name!r} holds {plain(value)!r} in many rows that look "
                "unscreened, and they count as screened. If they were not, leave it empty there, "
                "and do not impute it in an earlier step."
            )
            return
