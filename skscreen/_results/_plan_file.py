"""What plan files and allocation files hold, which docs/format.md describes."""

from __future__ import annotations

import json
import math
from dataclasses import fields, replace
from typing import Any

import numpy as np

from .._archive import DAMAGE, Archive, ImpossibleError
from .._arrays import is_repeated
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
from ._rounds import Rounds

VERSION = 3
_REVISED = "revised_"  # before the name of an array that a later round changed
# The order of a group's prices in a file. Version 1 has the first three.
_PRICES = ("allocation_cost", "allocations", "screenings", "screening_cost", "bad_outcomes")


def stored(statement: Statement, solution: Solution) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return a plan's header and its arrays."""
    header, arrays = _stored_statement(statement)
    # In full, so that the file's size vouches for the pool's.
    arrays |= {f"policy_{x.name}": getattr(solution.policy, x.name) for x in fields(Policy)}
    arrays["rules"] = np.array([table_of(x) for x in solution.bracket.sides])
    arrays["prices"] = solution.duals
    return header | {"upper_bound": solution.upper_bound}, arrays


def stored_revision(
    statement: Statement, planned: dict[str, Array]
) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return the header of a revised problem, and those arrays that are not the plan's."""
    header, arrays = _stored_statement(statement)
    changed = (
        name
        for name, x in arrays.items()
        if name not in planned
        or not np.array_equal(x, planned[name], equal_nan=x.dtype.kind == "f")
    )
    return header, {_REVISED + name: arrays[name] for name in changed}


def restored_revision(archive: Archive) -> Statement | None:
    """Undo `stored_revision`, if the file has one."""
    if (header := archive.header.get("revised")) is None:
        return None
    _require(header["applicants"] == archive.header["applicants"], "its revision has another pool")
    return _statement(replace(archive, header=header, prefix=_REVISED))


def _stored_statement(statement: Statement) -> tuple[dict[str, Any], dict[str, Array]]:
    pool = statement.pool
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
        "take_up_rate": pool.take_up_rate,
        "entitled": pool.entitled,
        "barred": pool.barred,
        **{f"distribution_{name}": array for name, array in own.items()},
    }
    if pool.outcomes is not None:
        by_row |= {"utility_bad": pool.outcomes.bad, "utility_good": pool.outcomes.good}
    if statement.fingerprint is not None:
        by_row["fingerprint"] = statement.fingerprint
    if (evidence := statement.evidence) is not None:
        by_row |= {f"evidence_{name}": x for name, x in evidence.by_row().items()}
    arrays = {name: array[:1] if is_repeated(array) else array for name, array in by_row.items()}
    arrays |= {f"distribution_{name}": array for name, array in shared.items()}
    if evidence is not None:
        arrays |= {f"pilot_{x.name}": getattr(evidence.pilot, x.name) for x in fields(PilotRecord)}
        arrays["evidence_learned_in"] = evidence.learned_in
    header = {
        "format": "skscreen-plan",
        "version": VERSION,
        "applicants": len(pool),
        "budget": statement.budget,
        "net_of_screening": statement.net_of_screening,
        "distribution": kind.__name__,
        "groups": list(map(encode, statement.groups.labels)),
        "group_columns": list(map(encode, statement.groups.columns)),
        "watched": statement.watched,
        "has_utility": pool.outcomes is not None,
        "has_fingerprint": statement.fingerprint is not None,
        "evidence": evidence
        and {
            "is_chance": evidence.is_chance,
            "regrouped": evidence.regrouped,
            "is_of_0_2": evidence.is_of_0_2,
            "has_cluster": evidence.cluster is not None,
        },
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
    _require(not policy.screen[~pool.can_be_screened].any(), "it screens the unscreenable")
    _require(
        (pool.mandated(policy.outright) == policy.outright).all(),
        "it overrules who is entitled or barred",
    )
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


def stored_rounds(rounds: Rounds, prices: Prices, duals: Array) -> dict[str, Array]:
    """Return the arrays that an allocation adds to its plan's."""
    return {
        "screened": rounds.screened,
        "revealed": rounds.revealed,
        "allocated": rounds.allocated,
        "awarded_in": rounds.awarded_in,
        "withdrawn_in": rounds.withdrawn_in,
        "lot": rounds.lot.astype(np.min_scalar_type(len(rounds.lot))),
        "final_rule": table_of(prices),
        "final_prices": duals,
    }


def restored_rounds(archive: Archive, statement: Statement) -> tuple[Rounds, Prices, Array]:
    """Undo `stored_rounds`."""
    screened, revealed, allocated = (
        np.array(_by_row(archive, x)) for x in ("screened", "revealed", "allocated")
    )
    _require(screened.dtype == allocated.dtype == bool, "its decisions are not yes or no")
    _require(np.isnan(revealed[~screened]).all(), "it has results for the unscreened")
    _require(not np.isinf(revealed).any(), "a result is infinite")
    if archive.header["version"] < 3:  # one round, whose lottery was not kept
        lot = np.random.default_rng(0).permutation(len(screened))
        rounds = Rounds.opening(screened, revealed, lot).awarding(allocated)
    else:
        awarded, withdrawn, lot = (
            _by_row(archive, x).astype(np.intp, casting="same_kind")
            for x in ("awarded_in", "withdrawn_in", "lot")
        )
        rounds = Rounds(int(archive.header["rounds"]), screened, revealed, awarded, withdrawn, lot)
        _require(
            (rounds.allocated == allocated).all()
            and not (allocated & statement.pool.barred).any()
            and all(0 <= x.min() <= x.max() <= rounds.count for x in (awarded, withdrawn))
            and ((withdrawn == 0) | (withdrawn > awarded)).all()
            and (np.sort(lot) == np.arange(len(lot))).all(),
            "its rounds do not fit its decisions",
        )
    prices = prices_from(archive["final_rule"], statement)
    duals = archive["final_prices"]
    _require(duals.shape == (len(statement.limits),), "the prices do not fit the limits")
    return rounds, prices, duals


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
    names += ["take_up_rate", "entitled", "barred"] if header["version"] > 2 else []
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
    learned_in, flags = archive["evidence_learned_in"], archive.header["evidence"]
    regrouped = bool(flags.get("regrouped"))
    _require(
        pilot.fits_together(n_groups)
        and learned_in.shape == (archive.header["applicants"] if regrouped else n_groups,)
        and learned_in.dtype.kind == "i"
        and learned_in.min() >= 0,
        "its record of the pilot does not fit together",
    )
    archive.allow(max(pilot.cluster.max(), pilot.learned_in.max()), "pilot rows")
    by_row: dict[str, Any] = {x: _by_row(archive, f"evidence_{x}") for x in Evidence.BY_ROW}
    if flags.get("has_cluster"):
        by_row["cluster"] = cluster = _by_row(archive, "evidence_cluster")
        _require(
            cluster.dtype.kind == "i" and 0 <= cluster.min() <= cluster.max() < len(cluster),
            "its clusters are not numbered from 0",
        )
    return Evidence(
        pilot,
        learned_in,
        is_chance=bool(flags["is_chance"]),
        regrouped=regrouped,
        is_of_0_2=bool(flags.get("is_of_0_2", True)),
        **by_row,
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
