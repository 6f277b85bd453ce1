"""The plan file, which docs/format.md describes."""

from __future__ import annotations

import json
import os
import secrets
import shutil
import zipfile
import zlib
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from .._constraints import GroupCount, GroupUtility, ScreeningCount
from .._problem import Problem
from .._validation import Array, is_repeated
from ..distributions import Beta, Discrete, Distribution, Normal, SharedDiscrete
from ._policy import Policy
from ._stored_labels import decode, decode_index, encode, encode_index

FORMAT, VERSION = "skscreen-plan", 1
_DISTRIBUTIONS: dict[str, type[Distribution]] = {
    kind.__name__: kind for kind in (Beta, Discrete, Normal, SharedDiscrete)
}
_CONSTRAINTS = {kind.__name__: kind for kind in (GroupCount, GroupUtility, ScreeningCount)}
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, RuntimeError),
    *(ValueError, KeyError, TypeError, IndexError, AttributeError, SyntaxError),
)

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
        **{f"policy_{field.name}": getattr(policy, field.name) for field in fields(policy)},
    }
    arrays = {"rules": rules, "prices": prices}
    for name in kind._fields():
        (arrays if name in kind._shared else by_row)[f"distribution_{name}"] = getattr(
            distribution, name
        )
    arrays |= {name: array[:1] if is_repeated(array) else array for name, array in by_row.items()}
    header = {
        "format": FORMAT,
        "version": VERSION,
        "applicants": len(problem),
        "budget": problem.budget,
        "upper_bound": upper_bound,
        "distribution": kind.__name__,
        "groups": [encode(label) for label in problem.group_labels],
        "constraints": [
            {"kind": type(item).__name__, **{k: encode(v) for k, v in item._given().items()}}
            for item in problem.constraints
        ],
        "index": encode_index(problem.index, "index", arrays),
    }
    text = json.dumps(header)
    try:
        decode_index(json.loads(text)["index"], arrays)
    except _DAMAGE as error:
        raise ValueError(
            f"An index of type {problem.index.dtype} could not be read back, so the plan was not "
            "saved. Use text, numbers or dates for the index."
        ) from error
    arrays["header"] = np.frombuffer(text.encode(), dtype=np.uint8)
    _write_atomically(Path(path).resolve(), {"version": np.array(VERSION), **arrays})


def _write_atomically(path: Path, arrays: dict[str, Any]) -> None:
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot save the plan: there is no folder {str(path.parent)!r}.")
    draft = path.with_name(f".skscreen-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if path.is_file():
                shutil.copymode(path, draft)
            np.savez_compressed(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def load(path: str | os.PathLike[str]) -> Contents:
    """Read a plan's contents, or say why the file is refused."""
    name = repr(os.fspath(path))
    foreign = f"{name} is not a skscreen plan. Give a file that Plan.save wrote."
    damaged = f"{name} is truncated or damaged. Restore it from a copy, or solve and save again."
    with open(path, "rb") as file:
        start = file.read(2)
        if start != b"PK":
            raise ValueError(damaged if b"PK".startswith(start) else foreign)
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as archive:
                header = _header(archive)
                version = header and max(int(archive["version"]), header["version"])
                if version == VERSION:
                    return _contents(header, {key: archive[key] for key in archive.files})
        except _DAMAGE as error:
            raise ValueError(damaged) from error
    if not header:
        raise ValueError(foreign)
    raise ValueError(
        f"{name} has format version {version}, and this skscreen reads version {VERSION}. It comes "
        "from a newer release: upgrade skscreen to open it."
    )


def _header(archive: Any) -> dict[str, Any]:
    """Return a plan's header, or nothing if the archive is something else."""
    try:
        header = json.loads(archive["header"].tobytes())
        return header if header["format"] == FORMAT else {}
    except (KeyError, ValueError, TypeError, AttributeError):
        return {}


def _contents(header: dict[str, Any], arrays: dict[str, Array]) -> Contents:
    def by_row(name: str) -> Array:
        return np.broadcast_to(arrays[name], (header["applicants"], *arrays[name].shape[1:]))

    # The constructor would normalise again, and could move a tie by one bit.
    kind = _DISTRIBUTIONS[header["distribution"]]
    distribution = object.__new__(kind)
    for name in kind._fields():
        key = f"distribution_{name}"
        setattr(distribution, name, arrays[key] if name in kind._shared else by_row(key))
    distribution._finish(distribution.mean, distribution.std)

    labels = np.fromiter(map(decode, header["groups"]), dtype=object)
    problem = Problem(
        distribution,
        budget=header["budget"],
        screening_cost=by_row("screening_cost"),
        allocation_cost=by_row("allocation_cost"),
        groups=labels[by_row("group")],
        screenable=by_row("screenable"),
        constraints=[
            _CONSTRAINTS[item.pop("kind")](**{k: decode(v) for k, v in item.items()})
            for item in header["constraints"]
        ],
        index=decode_index(header["index"], arrays),
    )
    policy = Policy(*(by_row(f"policy_{field.name}") for field in fields(Policy)))
    rules, prices = arrays["rules"], arrays["prices"]
    if rules.shape != (3, 3, len(labels)) or prices.shape != (len(problem._limits),):
        raise ValueError("The rules or the prices do not fit the problem.")
    return problem, policy, rules, prices, header["upper_bound"]
