"""Refuse a hopeless pilot, and word the warnings about a doubtful one."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from .._identity import factorize
from .._model._grouping import ENOUGH_ROWS
from .._phrases import listing
from .._problem import PilotRecord
from .._tables import _suspects
from .._tables._codes import looks_like_a_code, values_apart
from .._tables._columns import Numbers, doubts_about
from .._tables._people import repeated_people
from .._tables._schema import Rows, Schema
from .._tolerances import TINY
from .._validation import Array
from ._estimators._forms import Form, passed_untouched, settings
from ._estimators._own_model import is_frozen, weight_parameter
from ._pilot import Pilot

_FEWEST_RESULTS, _FEWEST_OF_A_KIND = 10, 3
# A rate that rests on fewer events is not known to within a half, with 90% confidence.
_FEW_EVENTS = 10
_FEW_LARGE_ERRORS = 2.5  # from one or two rows, nothing is known of a tail
_MANY_LEFT_OUT = 0.05  # of the pilot. Fewer hardly move its mean


def check_size(y: Array, has_outcomes: bool) -> None:
    """Check the y of the screened rows."""
    fewest = ENOUGH_ROWS if has_outcomes else _FEWEST_RESULTS
    if len(y) < fewest:
        needed = "a screening result and an outcome" if has_outcomes else "a screening result"
        raise ValueError(
            f"The pilot is too small: it has {len(y)} sample(s) with {needed}, and needs at least "
            f"{fewest}. Screen more applicants at random; a few hundred is a good start."
        )
    values, counts = np.unique(y, return_counts=True)
    if len(values) == 1:
        raise ValueError(
            f"The pilot has one outcome only (one class): y is {values[0]:g} in every screened "
            "row. Nothing can be learned from that; add applicants with other outcomes."
        )
    if has_outcomes and len(values) == 2 and counts.min() < _FEWEST_OF_A_KIND:
        raise ValueError(
            f"The pilot is too small: only {counts.min()} screened row(s) have the rarer outcome, "
            f"and at least {_FEWEST_OF_A_KIND} are needed. Screen more applicants."
        )


def doubts(
    pilot: Pilot, schema: Schema, rows: Rows, y: Array, form: Form, read_as: dict[Hashable, Any]
) -> Iterator[str]:
    """Yield the warnings. They are kept with the model, so that a cached fit repeats them."""
    seen = ~np.isnan(y)
    yield from _about_y(pilot, y[seen])
    yield from _about_estimator(pilot, schema, form)
    roles = pilot.roles
    # A pipeline on the raw columns reads them its own way.
    read = [] if form is Form.RAW else [name for name in roles.features if name in rows.values]
    for name in read:
        yield from doubts_about(schema.readings[name], rows.raw[name], rows.values[name])
    for name in roles.groups:
        yield from _suspects.misspelled_groups(name, sorted(factorize(rows.raw[name])[1], key=str))
    if roles.revealed:
        yield from _about_rows_left_out(pilot, len(rows))
        yield from _suspects.placeholder_results(schema, rows)
    people_known = pilot.cluster is not None
    inferred = set(read) - read_as.keys()
    yield from _suspects.suspect_columns(
        schema, rows[seen], y[seen], people_known=people_known, inferred=inferred
    )
    if not people_known:
        yield from repeated_people(schema, rows)


def too_thin(record: PilotRecord, binary: bool) -> Iterator[str]:
    """Yield a warning if the pilot can say next to nothing of what a plan will really earn."""
    pilot = record[~np.isnan(record.outcome)]
    wide = "so utility_interval is wide, and a confidence is dear. A larger pilot would mend that."

    def effective(amounts: Array) -> float:
        """Return how many equal clusters would say as much."""
        sums = np.bincount(pilot.cluster, amounts)
        return float(sums.sum() ** 2 / (sums @ sums + TINY))

    if binary:
        events = min(effective(pilot.weight * (pilot.outcome == x)) for x in (0, 1))
        if events < _FEW_EVENTS:
            yield f"The pilot has the rarer outcome in effect only {events:.0f} times, {wide}"
        return
    squares = (pilot.weight * (pilot.outcome - pilot.before)) ** 2
    if squares.any() and (rows := effective(squares)) < _FEW_LARGE_ERRORS:
        yield f"Most of y's variation comes from about {np.ceil(rows):.0f} pilot row(s), {wide}"


def _about_rows_left_out(pilot: Pilot, n_used: int) -> Iterator[str]:
    share = 1 - n_used / np.count_nonzero(pilot.weights.of_row)
    if share > _MANY_LEFT_OUT:
        yield (
            f"{share:.0%} of the pilot's rows have neither a screening result nor an outcome, so "
            "nothing was learned from them. If they were turned down, the estimates for people "
            "like them may be far too hopeful: screen some at random. If chance alone left them "
            "out, drop them. To append a ledger's log to a random pilot, use ledger.pilot(X, y)."
        )


def _about_y(pilot: Pilot, y: Array) -> Iterator[str]:
    if not pilot.roles.revealed and pilot.family != "bernoulli" and len(np.unique(y)) == 2:
        yield (
            "y has two values and screening_features is None, which says that screening reveals "
            'the truth. If it does, pass distribution="bernoulli". If y is the later outcome, '
            "name the columns that screening reveals in screening_features."
        )
    # A loss that many share is no code, so only nines count here.
    apart = values_apart(y) if pilot.target.as_utility else []
    if codes := [x for x in apart if looks_like_a_code(abs(x))]:
        yield (
            f"y holds {listing(codes)}, far from its other values. It counts as a utility. If it "
            "is a code for missing, replace it with NaN."
        )


def _about_estimator(pilot: Pilot, schema: Schema, form: Form) -> Iterator[str]:
    estimator, weight = pilot.estimator, pilot.weights.of_outcome
    if estimator is None or is_frozen(estimator):
        return
    if np.ptp(weight[weight > 0]) > 0 and not weight_parameter(estimator):
        yield "The estimator takes no sample_weight, so only its recalibration is weighted."
    handled = [value for _, name, value in settings(estimator) if name == "missing_values"]
    for name in passed_untouched(estimator, form, schema.roles.features):
        reading = schema.readings.get(name)
        codes = reading.codes if isinstance(reading, Numbers) and reading.dates is None else ()
        if left := [x for x in codes if looks_like_a_code(x) and x not in handled]:
            yield (
                f"Column {name!r} holds {listing(left)}, which looks like a code for missing. Your "
                "pipeline gets the raw numbers, and no step of it handles that. Replace it with "
                f'NaN, or if it is a true value, pass read_as={{{name!r}: "number"}}.'
            )
