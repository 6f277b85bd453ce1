"""The plan file, which docs/format.md describes."""

from __future__ import annotations

import json
import math
import os
from dataclasses import fields
from typing import Any

import numpy as np

from .._constraints import GroupCount, GroupUtility, ScreeningCount
from .._problem import Problem
from .._stored_labels import decode, decode_index, encode, encode_index
from .._validation import Array, is_repeated
from ..distributions import Beta, Discrete, Distribution, Normal, SharedDiscrete
from . import _archive
from ._archive import Archive, ImpossibleError
from ._policy import Policy

VERSION = 2
_DISTRIBUTIONS: dict[str, type[Distribution]] = {
    kind.__name__: kind for kind in (Beta, Discrete, Normal, SharedDiscrete)
}
_CONSTRAINTS = {kind.__name__: kind for kind in (GroupCount, GroupUtility, ScreeningCount)}
_AGREE = 1e-6  # as a share: figures that are stored twice over differ only by rounding

Contents = tuple[Problem, Policy, Array, Array, float]


def save(
    path: str | os.PathLike[str],
    problem: Problem,
    policy: Policy,
    rules: Array,
    prices: Array,
    upper_bound: float,
) -> None:
    """Write a plan's contents."""
    distribution, kind = problem.distribution, type(problem.distribution)
    if kind not in _DISTRIBUTIONS.values():
        raise ValueError(
            f"A plan on a {kind.__name__} cannot be saved. Use one of {', '.join(_DISTRIBUTIONS)}."
        )
    by_row = {
        "group": problem._codes,
        "screenable": problem.screenable,
        "screening_cost": problem.screening_cost,
        "allocation_cost": problem.allocation_cost,
    }
    if problem._fingerprint is not None:
        by_row["fingerprint"] = problem._fingerprint
    arrays = {"rules": rules, "prices": prices}
    # In full, so that the file's size vouches for the pool's.
    arrays |= {f"policy_{field.name}": getattr(policy, field.name) for field in fields(policy)}
    for name in kind._fields():
        (arrays if name in kind._shared else by_row)[f"distribution_{name}"] = getattr(
            distribution, name
        )
    arrays |= {name: array[:1] if is_repeated(array) else array for name, array in by_row.items()}
    header = {
        "format": "skscreen-plan",
        "version": VERSION,
        "applicants": len(problem),
        "budget": problem.budget,
        "upper_bound": upper_bound,
        "distribution": kind.__name__,
        "groups": [encode(label) for label in problem.group_labels],
        "watched": problem._watched,
        "constraints": [
            {"kind": type(item).__name__, **{k: encode(v) for k, v in item._given().items()}}
            for item in problem.constraints
        ],
        "index": encode_index(problem.index, "index", arrays),
    }
    try:
        decode_index(json.loads(json.dumps(header["index"])), arrays)
    except _archive.DAMAGE as error:
        raise ValueError(
            f"An index of type {problem.index.dtype} could not be read back, so the plan was not "
            "saved. Use text, numbers or dates for the index."
        ) from error
    _archive.write(path, header, arrays)


def load(path: str | os.PathLike[str]) -> Contents:
    """Read a plan's contents, or say why the file is refused."""
    return _archive.read(path, "plan", VERSION, _contents)


def _contents(archive: Archive) -> Contents:
    header = archive.header
    archive.allow(header["applicants"], "applicants")
    problem = _problem(archive)
    policy = Policy(*(_by_row(archive, f"policy_{field.name}") for field in fields(Policy)))
    for name in ("screen", "outright", "tie", "chance"):
        share = getattr(policy, name)
        _require(((share >= 0) & (share <= 1 + _AGREE)).all(), f"policy_{name} is no probability")
    _require(not policy.screen[~problem.screenable].any(), "it screens the unscreenable")
    most = np.abs(problem.distribution.mean) + problem.distribution.std
    _require((np.abs(policy.gain) <= most * (1 + _AGREE)).all(), "policy_gain cannot be had")
    cost = policy.screen @ problem.screening_cost + policy.allocated() @ problem.allocation_cost
    _require(problem.budget is None or cost <= problem.budget * (1 + _AGREE), "it overspends")

    rules, prices = archive["rules"], archive["prices"]
    _require(rules.shape == (3, 3, len(problem.group_labels)), "the rules do not fit the groups")
    _require(prices.shape == (len(problem._limits),), "the prices do not fit the limits")
    figures = np.r_[rules.ravel(), prices, header["upper_bound"]]
    _require(not np.isnan(figures).any(), "a rule, a price or the bound is not a number")
    _require((rules[0] <= rules[2]).all(), "its low cutoffs lie above its high ones")
    return problem, policy, rules, prices, header["upper_bound"]


def _problem(archive: Archive) -> Problem:
    header, group = archive.header, _by_row(archive, "group")
    labels = list(map(decode, header["groups"]))
    _require(len(set(labels)) == len(labels), "two groups have one label")
    _require(0 <= group.min() <= group.max() < len(labels), "an applicant is in no group")
    _require(np.bincount(group, minlength=len(labels)).all(), "a group has no applicant")
    problem = Problem(
        _distribution(archive),
        budget=None,
        screening_cost=_by_row(archive, "screening_cost"),
        allocation_cost=_by_row(archive, "allocation_cost"),
        screenable=_by_row(archive, "screenable"),
        index=decode_index(header["index"], archive),
    )
    # The rules follow the stored order of the groups, which sorting them again could change.
    problem._codes = group.astype(np.min_scalar_type(len(labels)))
    problem.group_labels, problem._watched = labels, bool(header.get("watched"))
    if "fingerprint" in archive:
        problem._fingerprint = _by_row(archive, "fingerprint")
    constraints = [
        _CONSTRAINTS[item.pop("kind")](**{k: decode(v) for k, v in item.items()})
        for item in header["constraints"]
    ]
    return problem.replace(budget=header["budget"], constraints=constraints)


def _distribution(archive: Archive) -> Distribution:
    kind = _DISTRIBUTIONS[archive.header["distribution"]]
    stored = {
        name: archive[key]
        if name in kind._shared
        else _by_row(archive, key, tables=kind is Discrete)
        for name in kind._fields()
        for key in [f"distribution_{name}"]
    }
    arguments: dict[str, Any] = {
        name: stored[name] for name in (*kind._per_applicant, *kind._shared)
    }
    if kind is Beta:
        arguments["utility"] = arguments.pop("bad"), arguments.pop("good")
    try:
        checked = kind(**arguments)
    except ValueError as error:
        raise ImpossibleError(str(error).rstrip(".")) from error
    size = np.abs(checked.mean).max() + checked.std.max()
    for name, values in stored.items():
        agrees = np.allclose(
            values, getattr(checked, name), _AGREE, _AGREE * size * (name in ("mean", "std"))
        )
        _require(agrees, f"distribution_{name} does not fit the rest")
        # The constructor has normalised again, which could move a tie by one bit.
        setattr(checked, name, values)
    checked._finish(checked.mean, checked.std)
    return checked


def _by_row(archive: Archive, name: str, *, tables: bool = False) -> Array:
    array = archive[name]
    _require(array.dtype.kind in "biuf" and (tables or array.ndim == 1), f"{name} has a wrong type")
    shape = (archive.header["applicants"], *array.shape[1:])
    archive.allow(math.prod(shape), f"values in {name}")
    return np.broadcast_to(array, shape)


def _require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise ImpossibleError(otherwise)
