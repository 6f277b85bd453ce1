"""A digest of an estimator that changes whenever any code or setting behind it does.

A pickle names a function or a class, and stays the same when its body is edited.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import io
import os
import pickle
import sys
import sysconfig
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import _version

_LIBRARIES = ("numpy", "scipy", "pandas", "sklearn")
_INSTALLED = ("site-packages", "dist-packages")
# What Python or scikit-learn put in a class, and which says nothing about what it does.
_BOOKKEEPING = (
    "__dict__",
    "__weakref__",
    "__doc__",
    "__slotnames__",
    "_abc_impl",
    "__firstlineno__",
)


def environment() -> list[str]:
    """Return the versions that a fit depends on, and a digest of skscreen's own source."""
    versions = [sys.modules[name].__version__ for name in _LIBRARIES]
    return [_version.__version__, _own_source(), sys.version, *versions]


@functools.cache
def _own_source() -> str:
    files = sorted(Path(_version.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def digest(value: Any) -> str:
    """Digest a value, with the code of the user's own functions and classes in it."""
    return _Digester({}).of(value)


class _Digester(pickle.Pickler):
    def __init__(self, seen: dict[int, tuple[Any, str]]) -> None:
        self.buffer, self.seen = io.BytesIO(), seen
        super().__init__(self.buffer)
        self.fast = True  # with no memo, equal values give equal bytes

    def of(self, value: Any) -> str:
        self.dump(value)
        return hashlib.sha256(self.buffer.getvalue()).hexdigest()

    def persistent_id(self, value: Any) -> str | None:
        """Stand in for whatever a pickle would only name."""
        if not isinstance(value, _DESCRIBED):
            return None
        if id(value) not in self.seen:
            self.seen[id(value)] = value, "itself"  # for a function that calls itself
            self.seen[id(value)] = value, _Digester(self.seen).of(_contents(value))
        return self.seen[id(value)][1]


_DESCRIBED = (
    *(types.FunctionType, types.CodeType, types.ModuleType, type),
    *(staticmethod, classmethod, property, functools.cached_property, set, frozenset),
    type(functools.cache(len)),
)


def _contents(value: Any) -> Any:
    if isinstance(value, set | frozenset):
        return sorted(map(digest, value))
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_consts, value.co_names, value.co_varnames
    if isinstance(value, types.ModuleType):
        return value.__name__, _installation(value.__name__)
    if isinstance(value, types.FunctionType):
        return _function(value)
    if isinstance(value, type):
        name = (value.__module__, value.__qualname__)
        installed = _installation(value.__module__)
        own = {k: v for k, v in vars(value).items() if not installed and _is_behaviour(k, v)}
        return name, installed or (value.__bases__, own)
    return [getattr(value, name, None) for name in ("__wrapped__", "fget", "func")]


def _is_behaviour(name: str, member: Any) -> bool:
    inherited = type(member).__module__.startswith(("sklearn", "dataclasses"))
    is_slot = isinstance(member, types.MemberDescriptorType | types.GetSetDescriptorType)
    dataclass = name.startswith("__dataclass")
    return not (
        name in _BOOKKEEPING or is_slot or dataclass or (inherited and name.endswith("_request"))
    )


def _function(function: types.FunctionType) -> Any:
    cells = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # a cell that is not yet filled
            cells.append(cell.cell_contents)
    own = function.__code__, function.__defaults__, function.__kwdefaults__, cells
    if installed := _installation(function.__globals__.get("__name__", "")):
        return function.__qualname__, installed, function.__code__, cells
    names = sorted(set(_names(function.__code__)))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    used += [sys.modules[name] for name in names if name in sys.modules and not _installation(name)]
    return own, used, list(_attributes([*used, *cells], names, set()))


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names(inner)


def _attributes(values: list[Any], names: list[str], done: set[str]) -> Iterator[Any]:
    """Yield what a function may reach through the user's own modules, as in ``helpers.clean``."""
    for module in values:
        is_own = isinstance(module, types.ModuleType) and not _installation(module.__name__)
        if is_own and module.__name__ not in done:
            done.add(module.__name__)
            found = [vars(module)[name] for name in names if name in vars(module)]
            yield from (*found, *_attributes(found, names, done))


def _installation(module_name: str) -> tuple[Any, ...]:
    """Identify the installed release that a module belongs to. The user's own have none."""
    package = module_name.partition(".")[0]
    file = getattr(sys.modules.get(module_name), "__file__", None) or ""
    in_python = file.startswith(sysconfig.get_path("stdlib")) or not file
    if package in sys.stdlib_module_names and in_python:
        return (package,)
    if package == __package__.partition(".")[0]:
        return (_own_source(),)
    if not any(folder in Path(file).parts for folder in _INSTALLED) or not os.path.exists(file):
        return ()
    return str(getattr(sys.modules[package], "__version__", "")), os.stat(file).st_mtime_ns
