"""Lay out the encoded frame that a user's estimator gets."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

from ..._model._feeds import EncodedFeed, Slot
from ..._tables._columns import Category, Numbers
from ..._tables._encoding import Encoder, Feature, NumberEncoding
from ._forms import Form


def encoded_feed(
    encoder: Encoder,
    order: Sequence[Hashable],
    form: Form,
    *,
    keeps_gaps: bool,
    as_codes: Mapping[Hashable, int],
) -> EncodedFeed:
    """Lay out the frame. The estimator encodes the categories in `as_codes` itself."""
    features: dict[Hashable, list[tuple[int, Feature]]] = {}
    for position, feature in enumerate(encoder.features()):
        features.setdefault(feature.column, []).append((position, feature))
    parts, slots = {part.reading.name: part for part in encoder.parts}, []
    for name in order or [None]:
        part, encoded = parts.get(name), features.get(name, [])
        reading = part and part.reading
        if name in as_codes and isinstance(reading, Category):
            most = min(len(reading.levels), as_codes[name])
            slots.append(Slot(name, str(name), n_codes=most))
            continue
        is_number = isinstance(reading, Numbers) and reading.dates is None
        if form is Form.NUMERIC and is_number and isinstance(part, NumberEncoding):
            slots.append(Slot(name, str(name), True, fill=None if keeps_gaps else part.median))
            encoded = [x for x in encoded if x[1].kind == "gap" and not keeps_gaps]
        slots += [Slot(name, x.name, x.kind == "value", at) for at, x in encoded]
    return EncodedFeed(slots, form.value)
