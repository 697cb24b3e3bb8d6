"""The four engines, and the models that they use."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pvid_trainer.learning import model_file
from pvid_trainer.learning.model_file import Model
from pvid_trainer.solvers.engine import Engine
from pvid_trainer.support.arrays import Floats, Ints, Table, floats
from pvid_trainer.support.errors import PvidError
from pvid_trainer.support.status import Status

if TYPE_CHECKING:
    from pvid_codegen.generate.library import Library
    from pvid_codegen.runners.engine import FixedEngine

ENGINES = ("exact", "float", "fixed", "c")
ModelSource = Model | str | Path | None

load_model = model_file.load
save_model = model_file.save


def resolve_model(model: ModelSource) -> Model:
    """A model as it is, from its file, or the shipped one."""
    if model is None:
        return model_file.shipped()
    return model_file.load(model) if isinstance(model, str | Path) else model


def library_in(folder: Path | None, model: ModelSource = None) -> tuple["Library", dict[str, str], str]:
    """The reference, the C and the prefix of the library in ``folder``, or of a fresh one."""
    from pvid_codegen.generate import export, library, render

    found = None if folder is None else export.read_sources(folder)
    reference = library.Library(resolve_model(model or (folder and folder / export.MODEL)))
    if folder and model and (folder / export.MODEL).is_file():
        own = library.Library(resolve_model(folder / export.MODEL))
        if own.functions != reference.functions:
            raise PvidError(
                f"{folder} was generated from model {own.hash}, which is of another kind than {reference.hash}"
            )
    if found:
        reference.match_sources(found[0])
    files, prefix = found or (render.c_files(reference), "pvid")
    return reference, files, prefix


@cache
def _of_shipped(engine: str) -> Engine:
    if engine != "c":
        return fixed_point(engine, model_file.shipped())
    from pvid_codegen.runners import host, shipped
    from pvid_codegen.runners.engine import FixedEngine

    return FixedEngine(host.HostRunner(shipped.c_files()))


def fixed_point(engine: str, model: Model) -> "FixedEngine":
    from pvid_codegen.generate import library
    from pvid_codegen.runners import host
    from pvid_codegen.runners.engine import FixedEngine

    if engine not in ("fixed", "c"):
        raise PvidError(f"unknown engine {engine!r}: choose {', '.join(ENGINES)}")
    reference = library.Library(model)
    reference.require_photovoltaic()
    if engine == "fixed":
        return FixedEngine(reference)
    from pvid_codegen.generate import render

    return FixedEngine(host.HostRunner(render.c_files(reference)))


def select(engine: str, model: ModelSource = None) -> Engine:
    if engine == "exact":
        if model is not None:
            raise PvidError("the exact engine uses no networks: a model needs float, fixed or c")
        return Engine()
    if engine == "float":
        return Engine(model_file.as_hybrid(resolve_model(model)))
    return _of_shipped(engine) if model is None else fixed_point(engine, resolve_model(model))


def status_columns(status: Ints, reasons: dict[int, str] | None = None) -> Table:
    """The ``status`` and ``reason`` columns. ``reasons`` replaces the usual text for some rows."""
    codes, rows = np.unique(status, return_inverse=True)
    members = [Status(code) for code in codes]
    reason = np.array([member.text if member else "" for member in members], dtype=object)[rows]
    for row, text in (reasons or {}).items():
        reason[row] = text
    return {"status": np.array([member.word for member in members], dtype=object)[rows], "reason": reason}


def common_shape(*arguments: Any) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*map(np.shape, arguments))
    except ValueError as error:
        raise PvidError(f"the arguments do not broadcast: {error}") from error


def flattened(*arguments: ArrayLike) -> tuple[tuple[int, ...], list[Floats]]:
    """The shape that the arguments broadcast to, and each as one flat column of that size."""
    shape = common_shape(*arguments)
    return shape, [np.broadcast_to(floats(values), shape).ravel() for values in arguments]
