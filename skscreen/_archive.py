"""The container of every stored file: a versioned ``.npz`` with a JSON header, and no pickle."""

from __future__ import annotations

import json
import math
import os
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, BinaryIO, TypeVar

import numpy as np

from ._files import replacing
from ._validation import Array

Result = TypeVar("Result")

# A file that skscreen wrote has a few numbers for each applicant, and zip shrinks nothing more
# than 1,032 times. So it never comes near this many numbers of one array for each of its bytes.
MOST_PER_BYTE, ALWAYS_ALLOWED = 200, 1_000_000
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, RuntimeError),
    *(ValueError, KeyError, TypeError, IndexError, AttributeError, SyntaxError, ArithmeticError),
)


class ImpossibleError(ValueError):
    """A file is readable, but holds what skscreen never writes."""


class RefusedError(ValueError):
    """A file is sound, and yet cannot be opened here. The message says all."""


@dataclass(frozen=True)
class Archive:
    """An open file. Its arrays are read one by one, each after its size is checked."""

    header: dict[str, Any]
    arrays: Any
    size: int  # in bytes
    prefix: str = ""  # an array that has it before its name takes the place of the one without

    def __getitem__(self, name: str) -> Array:
        if self.prefix and self.prefix + name in self.arrays:
            name = self.prefix + name
        with self.arrays.zip.open(f"{name}.npy") as member:
            major, _ = np.lib.format.read_magic(member)
            read = getattr(np.lib.format, f"read_array_header_{min(major, 2)}_0")
            shape, _, dtype = read(member)
        # Text counts as the numbers that would fill the same room.
        self.allow(
            math.prod(shape) * max(dtype.itemsize // np.dtype(float).itemsize, 1),
            f"values in {name}",
        )
        return self.arrays[name]

    def allow(self, count: int, what: str) -> None:
        """Refuse a count that a file of this size cannot truly hold."""
        if count > (most := max(MOST_PER_BYTE * self.size, ALWAYS_ALLOWED)):
            raise ImpossibleError(
                f"it claims {count:,} {what}, and the limit for a file of {self.size:,} bytes is "
                f"{most:,}"
            )


def write(path: str | os.PathLike[str], header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Write a file atomically."""
    with replacing(path) as file:
        dump(file, header, arrays)


def dump(file: BinaryIO, header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """Write to a file that is open."""
    text = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
    contents: dict[str, Any] = {"version": np.array(header["version"]), **arrays, "header": text}
    np.savez_compressed(file, **contents)


def read(
    path: str | os.PathLike[str], kind: str, newest: int, parse: Callable[[Archive], Result]
) -> Result:
    """Parse a file of some kind, such as "plan", or say why it is refused."""
    with open(path, "rb") as file:
        return load(file, repr(os.fspath(path)), kind, newest, parse)


def load(
    file: BinaryIO, name: str, kind: str, newest: int, parse: Callable[[Archive], Result]
) -> Result:
    """Do the same with a file that is open."""
    writer = "ScreeningAllocator" if kind == "model" else kind.title()
    remedy = f"Restore the {kind} from a copy, or make and save it again."
    foreign = f"{name} is not a skscreen {kind}. Give a file that {writer}.save wrote."
    damaged = f"{name} is truncated or damaged. {remedy}"
    start = file.read(2)
    if start != b"PK":
        raise ValueError(damaged if b"PK".startswith(start) else foreign)
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    try:
        with np.load(file, allow_pickle=False) as arrays:
            archive = Archive({}, arrays, size)
            archive.header.update(header := _header(archive))
            if header.get("format") == f"skscreen-{kind}":
                version = max(int(archive["version"]), header["version"])
                if version <= newest:
                    return parse(archive)
    except RefusedError:
        raise
    except ImpossibleError as error:
        raise ValueError(f"{name} is no valid {kind}: {error}. {remedy}") from error
    except DAMAGE as error:
        raise ValueError(damaged) from error
    if header.get("format") != f"skscreen-{kind}":
        raise ValueError(foreign)
    raise ValueError(
        f"{name} has format version {version}, and this skscreen reads up to version {newest}. It "
        "comes from a newer release: upgrade skscreen to open it."
    )


def _header(archive: Archive) -> dict[str, Any]:
    """Return the header, or nothing if the archive is something else."""
    try:
        return dict(json.loads(archive["header"].tobytes()))
    except ImpossibleError:
        raise
    except (KeyError, ValueError, TypeError, AttributeError):
        return {}
