"""What plan files and allocation files hold, which docs/format.md describes."""

from __future__ import annotations

import json
import math
from dataclasses import fields, replace
from typing import Any

import numpy as np

from .._archive import DAMAGE, Archive, ImpossibleError
from .._arrays import is_repeated
from .._decisions import Decisions
from .._problem import (
    Amounts,
    Bracket,
    Evidence,
    Groups,
    PilotRecord,
    Policy,
    Prices,
    Problem,
    Solution,
    Statement,
    statement_of,
)
from .._problem._base import check_constraints, constraint_kinds, from_stored_form, stored_form
from .._stored_labels import decode, decode_index, encode, encode_index
from .._tolerances import GAP
from .._validation import Array, as_floats
from ..distributions import Discrete, Distribution
from ..distributions._access import STORABLE, restore, stored_arrays

VERSION = 2
# The order of a group's prices in a file. Version 1 has the first three.
_PRICES = ("allocation_cost", "allocations", "screenings", "screening_cost", "bad_outcomes")


def stored(statement: Statement, solution: Solution) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return a plan's header and its arrays."""
    pool = statement.pool
    bracket = solution.bracket
    kind = type(statement.pool.distribution)
    if kind not in STORABLE.values():
        raise ValueError(
            f"A plan on a {kind.__name__} cannot be saved. Use one of {', '.join(STORABLE)}."
        )
    own, shared = stored_arrays(pool.distribution)
    by_row = {
        "group": pool.part,
        "screenable": pool.screenable,
        "screening_cost": pool.screening_cost,
        "allocation_cost": pool.allocation_cost,
        "response_rate": pool.response_rate,
        "weights": pool.weight,
        **{f"distribution_{name}": array for name, array in own.items()},
    }
    if pool.outcomes is not None:
        by_row |= {"utility_bad": pool.outcomes.bad, "utility_good": pool.outcomes.good}
    if statement.fingerprint is not None:
        by_row["fingerprint"] = statement.fingerprint
    if (evidence := statement.evidence) is not None:
        by_row |= {f"evidence_{name}": getattr(evidence, name) for name in Evidence.BY_ROW}
    arrays = {name: array[:1] if is_repeated(array) else array for name, array in by_row.items()}
    arrays |= {f"distribution_{name}": array for name, array in shared.items()}
    # In full, so that the file's size vouches for the pool's.
    arrays |= {f"policy_{x.name}": getattr(solution.policy, x.name) for x in fields(Policy)}
    arrays["rules"] = np.array([table_of(x) for x in bracket.sides])
    arrays["prices"] = solution.duals
    if evidence is not None:
        arrays |= {f"pilot_{x.name}": getattr(evidence.pilot, x.name) for x in fields(PilotRecord)}
        arrays["evidence_learned_in"] = evidence.learned_in
    header = {
        "format": "skscreen-plan",
        "version": VERSION,
        "applicants": len(pool),
        "budget": statement.budget,
        "net_of_screening": statement.net_of_screening,
        "upper_bound": solution.upper_bound,
        "distribution": kind.__name__,
        "groups": list(map(encode, statement.groups.labels)),
        "group_columns": list(map(encode, statement.groups.columns)),
        "watched": statement.watched,
        "has_utility": pool.outcomes is not None,
        "has_fingerprint": statement.fingerprint is not None,
        "evidence": evidence and {"is_chance": evidence.is_chance},
        "margins": None if statement.margins is None else statement.margins.tolist(),
        "constraints": list(map(stored_form, statement.constraints)),
        "index": encode_index(statement.index, "index", arrays),
    }
    try:
        decode_index(json.loads(json.dumps(header["index"])), arrays)
    except DAMAGE as error:
        raise ValueError(
            f"An index of type {statement.index.dtype} could not be read back, so nothing was "
            "saved. Use text, numbers or dates for the index."
        ) from error
    return header, arrays


def restored(archive: Archive) -> tuple[Statement, Solution]:
    """Read a plan of any version, and check that it could be one."""
    archive.allow(archive.header["applicants"], "applicants")
    statement = _statement(archive)
    pool, limits = statement.pool, statement.limits
    policy = Policy(*(_by_row(archive, f"policy_{field.name}") for field in fields(Policy)))
    for name in ("screen", "outright", "tie", "chance"):
        share = getattr(policy, name)
        _require(((share >= 0) & (share <= 1 + GAP)).all(), f"policy_{name} is no probability")
    _require(not policy.screen[~pool.screenable].any(), "it screens the unscreenable")
    most = np.abs(pool.mean) + pool.distribution.std
    _require((np.abs(policy.gain) <= most * (1 + GAP)).all(), "policy_gain cannot be had")
    slack = limits.slack(policy.totals(pool, limits.n_parts))
    _require(
        (slack >= GAP * limits.required)[limits.is_cap].all(), "it overspends, or passes a cap"
    )

    rules, duals, bound = archive["rules"], archive["prices"], archive.header["upper_bound"]
    _require(len(rules) == len(fields(Bracket)), "it has no low, middle and high rule")
    _require(
        not np.isnan(np.r_[rules.ravel(), duals, bound]).any(), "a rule or a price is not a number"
    )
    _require(duals.shape == (len(limits),), "the prices do not fit the limits")
    bracket = Bracket(*(prices_from(table, statement) for table in rules))
    _require(
        (bracket.low.cutoffs(pool) <= bracket.high.cutoffs(pool)).all(),
        "its low cutoffs lie above its high ones",
    )
    return statement, Solution(policy, bracket, duals, bound)


def stored_decisions(screened: Array, revealed: Array, decisions: Decisions) -> dict[str, Array]:
    """Return the arrays that an allocation adds to its plan's."""
    return {
        "screened": screened,
        "revealed": revealed,
        "allocated": decisions.allocated,
        "final_rule": table_of(decisions.prices),
        "final_prices": decisions.duals,
    }


def restored_decisions(archive: Archive, statement: Statement) -> tuple[Array, Array, Decisions]:
    """Undo `stored_decisions`."""
    screened, revealed, allocated = (
        np.array(_by_row(archive, x)) for x in ("screened", "revealed", "allocated")
    )
    _require(screened.dtype == allocated.dtype == bool, "its decisions are not yes or no")
    _require(np.isnan(revealed[~screened]).all(), "it has results for the unscreened")
    _require(not np.isinf(revealed).any(), "a result is infinite")
    prices = prices_from(archive["final_rule"], statement)
    duals = archive["final_prices"]
    _require(duals.shape == (len(statement.limits),), "the prices do not fit the limits")
    return screened, revealed, Decisions(allocated, prices, duals)


def table_of(prices: Prices) -> Array:
    """Return prices in the order of a file."""
    return np.array([getattr(prices.per_unit, name) for name in _PRICES])


def prices_from(table: Array, statement: Statement) -> Prices:
    """Undo `table_of`."""
    n_groups = len(statement.groups)
    _require(
        table.shape in ((3, n_groups), (len(_PRICES), n_groups)), "the rules do not fit the groups"
    )
    figures = dict(zip(_PRICES, table, strict=False))
    figures.setdefault("screening_cost", figures["allocation_cost"])  # money had one price
    prices = Prices(Amounts.of(n_groups, **figures))
    _require(
        statement.pool.outcomes or not prices.penalty.any(), "it prices outcomes that it lacks"
    )
    return prices


def _statement(archive: Archive) -> Statement:
    header, group = archive.header, _by_row(archive, "group")
    labels = list(map(decode, header["groups"]))
    _require(len(set(labels)) == len(labels), "two groups have one label")
    _require(0 <= group.min() <= group.max() < len(labels), "an applicant is in no group")
    _require(np.bincount(group, minlength=len(labels)).all(), "a group has no applicant")
    names = ["screening_cost", "allocation_cost", "screenable"]
    names += ["response_rate", "weights"] if header["version"] > 1 else []
    terms: dict[str, Any] = {name: _compact(archive, name) for name in names}
    if header.get("has_utility"):
        terms["utility"] = _compact(archive, "utility_bad"), _compact(archive, "utility_good")
    index = decode_index(header["index"], archive)
    plain = statement_of(
        Problem(_distribution(archive), budget=header["budget"], index=index, **terms)
    )

    for kind in {stored["kind"] for stored in header["constraints"]} - set(constraint_kinds()):
        raise ImpossibleError(
            f"it has a {kind}, which this skscreen lacks. A newer one may read it"
        )
    # The rules follow the stored order of the groups, which sorting them again could change.
    pool = replace(plain.pool, part=group.astype(np.min_scalar_type(len(labels))))
    columns = tuple(map(decode, header.get("group_columns", ())))
    return replace(
        plain,
        pool=pool,
        groups=Groups.of(labels, columns, pool),
        constraints=check_constraints(map(from_stored_form, header["constraints"])),
        net_of_screening=bool(header.get("net_of_screening")),
        fingerprint=_by_row(archive, "fingerprint") if header.get("has_fingerprint") else None,
        watched=bool(header.get("watched")),
        evidence=_evidence(archive, len(labels)) if header.get("evidence") else None,
        margins=header.get("margins") and as_floats(header["margins"], "margins", minimum=0),
    )


def _evidence(archive: Archive, n_groups: int) -> Evidence:
    pilot = PilotRecord(*(archive[f"pilot_{x.name}"] for x in fields(PilotRecord)))
    learned_in = archive["evidence_learned_in"]
    _require(
        pilot.fits_together(n_groups)
        and learned_in.shape == (n_groups,)
        and learned_in.dtype.kind == "i"
        and learned_in.min() >= 0,
        "its record of the pilot does not fit together",
    )
    archive.allow(max(pilot.cluster.max(), pilot.learned_in.max()), "pilot rows")
    by_row: dict[str, Any] = {x: _by_row(archive, f"evidence_{x}") for x in Evidence.BY_ROW}
    return Evidence(
        pilot, learned_in, is_chance=bool(archive.header["evidence"]["is_chance"]), **by_row
    )


def _distribution(archive: Archive) -> Distribution:
    kind = STORABLE[archive.header["distribution"]]
    try:
        return restore(
            kind,
            by_row=lambda name: _by_row(archive, f"distribution_{name}", tables=kind is Discrete),
            shared=lambda name: archive[f"distribution_{name}"],
        )
    except ValueError as error:
        raise ImpossibleError(str(error).rstrip(".")) from error


def _compact(archive: Archive, name: str) -> Any:
    """Read a term, as one number if it was stored as one."""
    array = _by_row(archive, name)
    return array[0] if is_repeated(array) else array


def _by_row(archive: Archive, name: str, *, tables: bool = False) -> Array:
    array = archive[name]
    _require(array.dtype.kind in "biuf" and (tables or array.ndim == 1), f"{name} has a wrong type")
    shape = (archive.header["applicants"], *array.shape[1:])
    archive.allow(math.prod(shape), f"values in {name}")
    return np.broadcast_to(array, shape)


def _require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise ImpossibleError(otherwise)
