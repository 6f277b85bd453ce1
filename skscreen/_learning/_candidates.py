"""Which models each stage tries: the defaults, or the user's estimator in the form it takes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from .._model._feeds import EncodedFeed, RawFeed
from .._model._inputs import Inputs
from .._model._links import Link
from .._tables._encoding import Encoder
from .._tables._schema import Schema
from .._tables._types import RawType
from .._validation import Array
from ._blending._crossfit import Learner
from ._builtin._menu import NOTHING, for_outcomes, for_results
from ._estimators import _forms, _frozen, _settings
from ._estimators._forms import Form
from ._estimators._layout import encoded_feed
from ._estimators._own_model import OwnModel, is_frozen, unfitted_copy, weight_parameter
from ._pilot import Sample

_PROBED_ROWS = 500  # on which a frozen score is asked which columns it reads


@dataclass(frozen=True)
class Candidates:
    """Which models each stage tries."""

    estimator: Any
    form: Form
    classes: tuple[Any, Any]
    units: tuple[float, float]  # a user's regressor may need y as it came, say positive
    schema: Schema
    types: dict[Any, RawType]
    link: Link
    seed: int

    def for_stage(
        self, encoder: Encoder, inputs: Inputs, sample: Sample, screened: Array, *, after: bool
    ) -> list[Learner]:
        """Return the models for the stage before screening, or for the one after."""
        if self.estimator is None:
            return for_outcomes(self.link, sample.y, self.seed, after=after)
        if not is_frozen(self.estimator):
            _check_target(self.estimator, self.link, sample.y)
            return [self._unfitted(encoder, after)]

        # A frozen score serves the stage whose columns it reads, and the default does the other.
        roles = self.schema.roles
        columns, as_array = _frozen.columns_taken(self.estimator, roles)
        feed = RawFeed(self.schema, self.types, columns, as_array=as_array)
        rows = np.flatnonzero(screened)[:_PROBED_ROWS]
        probe = OwnModel(self.estimator, feed).fit(self.link, inputs[rows], sample[rows])
        read = _frozen.columns_read(probe, self.link, inputs[rows], columns)
        defaults = for_outcomes(self.link, sample.y, self.seed, after=after)
        if after != any(name in roles.revealed for name in read):
            return defaults
        frozen = OwnModel(
            self.estimator, feed if after else replace(feed, unrevealed=roles.revealed)
        )
        # Screening would get the credit for any known column that the score leaves out.
        complete = after or set(roles.known) - set(roles.groups) <= set(read)
        return [frozen] if complete else [frozen, *defaults]

    def for_results(self, encoder: Encoder, y: Array, *, anew: bool) -> list[Learner]:
        """Return the models of the second estimate, given the known columns.

        A user's estimator is fitted to it only if the first estimate has to be learned `anew`.
        """
        if self.estimator is None:
            return for_results(self.link, y, self.seed)
        takes_shares = not is_classifier(self.estimator) or weight_parameter(self.estimator)
        if anew and takes_shares and not is_frozen(self.estimator):
            return [self._unfitted(encoder, after=False)]
        return [NOTHING]  # the user's first estimate keeps its form, and is only recalibrated

    def _unfitted(self, encoder: Encoder, after: bool) -> OwnModel:
        roles, estimator = self.schema.roles, unfitted_copy(self.estimator)
        changes: dict[str, Any] = {
            path: self.seed
            for path, name, value in _forms.settings(estimator)
            if name == "random_state" and value is None
        }
        feed: RawFeed | EncodedFeed
        if self.form is Form.RAW:
            _settings.check_positions(estimator, roles)
            feed = RawFeed(self.schema, self.types, roles.features, [] if after else roles.revealed)
        else:
            feed = encoded_feed(
                encoder,
                roles.features if after else roles.known,
                self.form,
                keeps_gaps=_forms.takes_gaps(estimator),
                as_codes=_settings.declared_categories(estimator, roles),
            )
            changes |= _settings.restated(estimator, roles, feed.slots)
        estimator.set_params(**changes)
        return OwnModel(estimator, feed, units=self.units, classes=self.classes)


def check_estimator(estimator: Any) -> None:
    """Refuse what is no estimator of a bad and a good outcome."""
    predicts = any(hasattr(estimator, x) for x in ("predict", "predict_proba", "decision_function"))
    if isinstance(estimator, type) or not (predicts and hasattr(estimator, "fit")):
        raise ValueError(
            "estimator must be a scikit-learn classifier, regressor or pipeline, got "
            f"{estimator!r}."
        )
    if is_frozen(estimator) and len(getattr(estimator, "classes_", ())) > 2:
        raise ValueError(
            "The frozen classifier must have two classes: a bad outcome and a good one."
        )


def _check_target(estimator: Any, link: Link, y: Array) -> None:
    if not is_classifier(estimator) or np.isin(y, (0, 1)).all():
        return
    if link is not Link.LOGIT or weight_parameter(estimator) is None:
        raise ValueError(f"y is continuous, so estimator must be a regressor, not {estimator!r}.")
