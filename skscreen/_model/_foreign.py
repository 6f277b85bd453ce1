"""What is no plain data goes into a model file through skops, and out only if it is trusted."""

from __future__ import annotations

import io
import json
import re
import zipfile
from collections.abc import Sequence
from importlib import metadata
from typing import Any

import numpy as np

from .._archive import ImpossibleError, RefusedError
from .._phrases import listing
from .._validation import Array


class UntrustedError(RefusedError, TypeError):
    """The file names types that the user has not vouched for. skops raises a TypeError there."""


def packed(objects: list[Any]) -> tuple[Array, dict[str, str]]:
    """Return some objects as bytes, and the versions of the libraries that they come from."""
    names = listing(sorted({type(item).__name__ for item in objects}))
    skops = _skops(f"To save {names}")
    try:
        data = skops.dumps(objects)
    except Exception as error:
        raise unsaved(objects, error) from error
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        schema = json.dumps(json.loads(archive.read("schema.json")))
    modules = {"skops", *re.findall(r'"__module__": "(\w+)', schema)}
    owners = metadata.packages_distributions()
    libraries = sorted({name for module in modules for name in owners.get(module, ())})
    return np.frombuffer(data, np.uint8), {name: metadata.version(name) for name in libraries}


def unsaved(objects: list[Any], error: BaseException) -> ValueError:
    """Make the error for objects that skops cannot bring back as they are."""
    return ValueError(
        "Nothing was saved: skops cannot store "
        f"{listing(sorted({type(x).__name__ for x in objects}))} so that it works again ({error}). "
        "Give a function that it uses a name in a module, in place of a lambda. Or store the "
        "allocator with joblib.dump, for these very versions."
    )


def unpacked(array: Array, trusted: Sequence[Any] | None, libraries: dict[str, str]) -> list[Any]:
    """Undo `packed`. Only what was packed a moment ago is `trusted` with None."""
    skops, data = _skops("To open a model that holds an estimator of your own"), array.tobytes()
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > len(data):
            raise ImpossibleError("its estimator claims more bytes than it has")
    try:
        needed = skops.get_untrusted_types(data=data)
        names = [x if isinstance(x, str) else f"{x.__module__}.{x.__name__}" for x in trusted or ()]
        if trusted is None or set(needed) <= set(names):
            return list(skops.loads(data, trusted=needed))
    except Exception as error:
        raise RefusedError(
            f"The model's estimator cannot be opened here ({error}). {advice(libraries)}"
        ) from error
    raise UntrustedError(
        "This model holds types that skops does not trust by itself. Opening it would run their "
        f"code. If you know where the file comes from, pass trusted={needed}."
    )


def advice(libraries: dict[str, str]) -> str:
    """Say what to install."""
    versions = " ".join(f"{name}=={version}" for name, version in libraries.items())
    return f"It was saved with {versions}: install those, and any module of your own that it uses."


def _skops(purpose: str) -> Any:
    try:
        from skops import io as skops
    except ImportError as error:
        raise ImportError(f"{purpose}, skscreen needs skops: pip install skops") from error
    return skops


def trusted_types(trusted: Any) -> list[Any]:
    """Check the argument `trusted`."""
    if isinstance(trusted, bool | str):
        raise TypeError(f"trusted must be a list of types or of their names, got {trusted!r}.")
    return list(trusted or ())
