"""The model file: an allocator's parameters, its fit, and a few worked answers."""

from __future__ import annotations

import io
import json
from collections.abc import Callable, Hashable, Sequence
from typing import Any, BinaryIO

import numpy as np

from .. import _archive
from .._archive import Archive, ImpossibleError, RefusedError, Result
from .._tables._schema import Rows
from .._validation import Array
from .._version import __version__
from . import _foreign
from ._content import VERSION, Reader, Writer
from ._model import Model

_CHECKED_ROWS = 16
_SAME = 1e-6  # on the working scale. Other processors and libraries round otherwise


def dumped(model: Model, parameters: dict[str, Any]) -> bytes:
    """Return the file. One that holds foreign objects is opened once, to be sure that it can be."""
    write, file = Writer(with_recipes=True), io.BytesIO()
    values = model.schema.read(model.stand_ins()[:_CHECKED_ROWS], model.roles.features).values
    header = {
        "format": "skscreen-model",
        "version": VERSION,
        "written_by": __version__,
        "parameters": {name: write(x, f"parameters/{name}") for name, x in parameters.items()},
        "model": write(model, "model"),
        "check": write({name: x.tolist() for name, x in values.items()}, "check"),
        "libraries": {},
    }
    arrays = write.arrays | {"answers": _answers(model, values)}
    if write.foreign:
        arrays["foreign"], header["libraries"] = _foreign.packed(write.foreign)
    _archive.dump(file, header, arrays)
    if write.foreign:
        try:
            loaded(io.BytesIO(file.getvalue()), "It", None, lambda model, _: model)
        except ValueError as error:
            raise _foreign.unsaved(write.foreign, error.__cause__ or error) from error
    return file.getvalue()


def loaded(
    file: BinaryIO,
    name: str,
    trusted: Sequence[Any] | None,
    make: Callable[[Model, dict[str, Any]], Result],
) -> Result:
    """Undo `dumped`, and `make` something of the model and the parameters. Or refuse the file."""

    def parse(archive: Archive) -> Result:
        header, foreign = archive.header, []
        if libraries := header["libraries"]:
            foreign = _foreign.unpacked(archive["foreign"], trusted, libraries)
        read = Reader(archive, foreign)
        parameters = {k: read(x, f"parameters/{k}") for k, x in header["parameters"].items()}
        model = read(header["model"], "model")
        _check_record(model, archive)
        values = {name: np.array(x) for name, x in read(header["check"], "check").items()}
        try:
            if not np.allclose(_answers(model, values), archive["answers"], _SAME, _SAME):
                raise ImpossibleError("it does not give the estimates that it gave when saved")
        except Exception as error:
            if libraries and model.estimators():
                raise RefusedError(
                    f"{name} cannot be used here: {str(error).rstrip('.')}. "
                    f"{_foreign.advice(libraries)}"
                ) from error
            raise
        return make(model, parameters)

    return _archive.load(file, name, "model", VERSION, parse)


def for_a_pickle(model: Model) -> dict[str, Any]:
    """Return the file's content, with the user's own objects as they are."""
    write = Writer(with_recipes=False)
    text = json.dumps(write(model, "model"))
    return {"version": VERSION, "model": text, "arrays": write.arrays, "foreign": write.foreign}


def from_a_pickle(content: dict[str, Any]) -> Model:
    """Undo `for_a_pickle`."""
    return Reader(content["arrays"], content["foreign"])(json.loads(content["model"]), "model")


def _answers(model: Model, values: dict[Hashable, Array]) -> Array:
    """Estimate some made-up rows: before screening, the spread, and any estimate after it."""
    rows = Rows(model.stand_ins()[:_CHECKED_ROWS], values)
    group = np.arange(len(rows)) % len(model.grouping)
    with np.errstate(all="ignore"):
        mean, std = model.estimate(rows, group, np.ones(len(rows), dtype=bool))
        after = model.estimate_after(rows, group) if model.after else mean
        spread = model.distribution(mean, std, group, 0.0, 1.0).std
    return np.array([mean, std, after, spread])


def _check_record(model: Model, archive: Archive) -> None:
    """Check the parts that no estimate depends on, but that intervals and warnings do."""
    record, profile, n_groups = model.record, model.profile, len(model.labels.values)
    if not (
        record.fits_together(n_groups)
        and len(model.sizes) == n_groups
        and len({len(x) for x in (model.held_out.mean, model.held_out.std, model.held_out.result)})
        == 1
        and len(profile.shares) == len(profile.sizes) == len(profile.slots)
        and all(len(x) == n_groups for x in model.diagnostics.values())
    ):
        raise ImpossibleError("its record of the pilot does not fit together")
    archive.allow(max(record.cluster.max(), record.learned_in.max()), "pilot rows")
