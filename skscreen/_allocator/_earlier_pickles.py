"""Allocators that 0.2.0 stored with pickle or skops. All that knows of their layout is here.

Such a file names classes by the modules that they had then. Those names are kept alive, and lead
to today's class if its fields are the same, and otherwise to a bare holder of the old fields.
"""

from __future__ import annotations

import sys
from collections.abc import Hashable
from dataclasses import replace
from types import ModuleType
from typing import Any

from .._learning._builtin import _menu, _paths
from .._learning._estimators._own_model import OwnModel
from .._model import _families, _feeds, _grouping, _inputs, _links, _stages, _typical
from .._model._model import HeldOut, Model, mark_of
from .._tables._drift import Profile
from .._tables._outliers import Extent


class _Holder:
    """The fields of a class that is gone."""


class _HeldScore(_Holder):
    """The same, for the one that has to be told from a model."""

    stage: Any
    lowest: float


_MODULES: dict[str, dict[str, type]] = {
    "_allocator._fitted": {"Fitted": _Holder},
    "_learning._calibration": {"Calibration": _stages.Calibration},
    "_learning._crossfit": {"Stage": _Holder},
    "_learning._defaults": {"PathModel": _menu.PathModel},
    "_learning._earlier_policy": {"EarlierScore": _HeldScore},
    "_learning._families": {"Family": _families.Family, "Shapes": _families.Shapes},
    "_learning._feeds": {x: getattr(_feeds, x) for x in ("RawFeed", "EncodedFeed", "Slot")},
    "_learning._grouping": {"Grouping": _grouping.Grouping, "Membership": _grouping.Membership},
    "_learning._inputs": {"LevelEffects": _inputs.LevelEffects},
    "_learning._links": {"Link": _links.Link, "Scale": _links.Scale},
    "_learning._model": {
        "PilotModel": _Holder,
        "HeldOut": HeldOut,
        "After": _stages.After,
        "Refinement": _stages.Refinement,
    },
    "_learning._models": {"Model": OwnModel},
    "_learning._paths": {"Kernel": _paths.KernelPath}
    | {x: getattr(_paths, x) for x in ("Ridge", "Lasso", "Boosting", "Forest")},
    "_learning._spread": {"Spread": _stages.Spread},
    "_learning._typical": {"Typical": _typical.Typical, "Mixture": _typical.Mixture},
}

for _name, _classes in _MODULES.items():
    vars(sys.modules.setdefault(f"skscreen.{_name}", ModuleType(f"skscreen.{_name}"))).update(
        _classes
    )


def migrated(fitted: Any) -> Model:
    """Make a model of the attribute ``_fitted``. Its hashes of the pilot's ids are left behind."""
    old = fitted.model
    stages = {
        name: part and replace(part, stage=part.stage and _stage(part.stage))
        for name in ("after", "refinement", "spread")
        for part in [getattr(old, name)]
    }
    changed = {
        "before": _stage(old.before),
        "profile": _profile(old.profile),
        "typical": _typical.Typical(old.typical.lowest, old.typical.columns, _middles(old.profile)),
    }
    return Model(
        **vars(old) | stages | changed,
        target=fitted.target,
        labels=fitted.labels,
        sizes=fitted.sizes,
        mark=mark_of(old.held_out, old.schema.roles),
        is_of_0_2=True,
    )


def _stage(old: Any) -> _stages.Stage:
    scorers = [
        _stages.EarlierScore(_stage(model.stage), model.lowest)
        if isinstance(model, _HeldScore)
        else model.scorer(old.link)
        for model in old.models
        if model is not None
    ]
    return _stages.Stage(old.link, scorers, old.calibration.of_those_used())


def _profile(old: Profile) -> Profile:
    """Give each column of numbers its range. Its tails were not kept, so cells get wide room."""
    slots = {
        name: replace(x, extent=Extent(x.ends[0], x.ends[1], is_coarse=True)) if x.ends else x
        for name, x in old.slots.items()
    }
    return replace(old, slots=slots)


def _middles(old: Profile) -> dict[Hashable, float]:
    """Stand in for the columns' means, which were not kept, by the middle of their usual values."""
    return {name: sum(x.middle) / 2 for name, x in old.slots.items() if x.middle}
