"""Running a recorded series of sweeps through the monitor's judge."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from pvid.api import engines, prediction, results
from pvid.api.engines import ModelSource
from pvid.api.hints import DatasheetLike
from pvid.api.modules import named
from pvid.health import sweeps
from pvid.health.history import History
from pvid.readers.curves import from_path
from pvid.readers.datasheets import Modules
from pvid.readers.text.source import Source
from pvid_codegen.generate.library import Library
from pvid_codegen.runners import judge, words
from pvid_trainer.health.words import Outcome, Verdict
from pvid_trainer.physics.curve import Curve, curves_of, names_of
from pvid_trainer.physics.datasheet import Datasheets
from pvid_trainer.physics.identified import PARAMETERS
from pvid_trainer.support.arrays import Floats, Table
from pvid_trainer.support.errors import PvidError
from pvid_trainer.support.status import FIRST_REFUSAL, Status

if TYPE_CHECKING:
    import pandas as pd


Engine = Literal["fixed", "c"]


def usable_datasheet(modules: Modules) -> Datasheets:
    """The one module of a list, if a monitor can use it."""
    prediction.only_module(engines.select("fixed"), modules)
    if not words.from_datasheets(modules.sheets)[1][0]:
        raise PvidError(f"the datasheet is refused: {Status.OUT_OF_RANGE.text}")
    return modules.sheets


def _reason(judged: judge.Judged, row: int, curve: Curve) -> str:
    if judged.outcome[row] not in (Outcome.JUDGED, Outcome.STEPPED):
        return judged.outcome[row].text
    if judged.mismatch[row]:
        return judged.mismatch[row].text
    if np.isnan(curve.irradiance):
        cause = "there is no irradiance"
    elif "irradiance_sensor" in judged.verdict[row]:
        cause = "the irradiance sensor is at fault"
    elif not judged.is_learning[row] and not judged.judgeable[row] & Verdict.LOW_CURRENT.value:
        cause = "too few sweeps have had bright light and a sound irradiance sensor"
    else:
        return ""
    return f"{cause}, so low_current cannot be judged"


def judged_sweeps(
    sheet: Datasheets,
    curves: Sequence[Curve],
    model: ModelSource = None,
    engine: str | None = None,
    seconds: Floats | None = None,
) -> judge.Judged:
    library = Library(engines.resolve_model(model))
    library.require_photovoltaic()
    replayer = judge.Replayer(library, sheet, engine)
    return replayer.replay(replayer.prepare(curves), seconds)


def replay_table(
    judged: judge.Judged, curves: Sequence[Curve], unreadable: dict[int, str] | None = None
) -> Table:
    explained = (judged.status < FIRST_REFUSAL) | np.equal(judged.outcome, Outcome.NO_OUTPUT)
    reasons = {row: _reason(judged, row, curves[row]) for row in np.flatnonzero(explained).tolist()}
    columns = engines.status_columns(judged.status, reasons | (unreadable or {}))
    return {
        **names_of(curves),
        "status": columns["status"],
        "verdict": np.array(judged.verdict, dtype=object),
        "reason": columns["reason"],
        **{name: getattr(judged, name) for name in ("irradiance", "temperature", "p_mp", "p_expected")},
        **dict(zip(PARAMETERS, judged.stc, strict=True)),
        **{
            name: getattr(judged, name)
            for name in ("power_loss_percent", "health_percent", "nameplate_percent")
        },
    }


# fmt: off
@overload
def replay(
    curves: Iterable[Curve], datasheet: DatasheetLike, model: ModelSource = None, *,
    engine: Engine | None = None, as_frame: Literal[False] = False,
) -> Table: ...
@overload
def replay(
    curves: Iterable[Curve], datasheet: DatasheetLike, model: ModelSource = None, *,
    engine: Engine | None = None, as_frame: Literal[True],
) -> "pd.DataFrame": ...
@overload
def replay(
    curves: Iterable[Curve], datasheet: DatasheetLike, model: ModelSource = None, *,
    engine: Engine | None = None, as_frame: bool,
) -> "Table | pd.DataFrame": ...
# fmt: on
def replay(
    curves: Iterable[Curve],
    datasheet: DatasheetLike,
    model: ModelSource = None,
    *,
    engine: Engine | None = None,
    as_frame: bool = False,
) -> "Table | pd.DataFrame":
    """Run a recorded series of sweeps through the monitor's judge, under its default settings.

    Parameters
    ----------
    curves : iterable of Curve
        In the order of time. Without an irradiance, ``low_current`` cannot be judged.
    datasheet : mapping, Series, DataFrame, str or path
        One module, in any form that :func:`identify` takes.
    model : model, str or path, optional
        A model or its file, in place of the shipped one. A learned one gives the expected curve.
    engine : {"fixed", "c"}, optional
        The integer reference or the compiled C, which give the same bits. By default the C, if there is a compiler.
    as_frame : bool
        Give a DataFrame. A Series of curves gives it its index.

    Returns
    -------
    dict of arrays, or DataFrame
        One row a sweep: ``curve``, ``status``, ``verdict``, ``reason``, ``irradiance`` [W/m2], ``temperature`` [C],
        ``p_mp`` and ``p_expected`` [W], the five parameters at STC as :func:`identify` names them,
        ``power_loss_percent``: the power that is missing while a fault stands [%], and ``health_percent`` and
        ``nameplate_percent``: the measured power over the baseline's and the datasheet's [%], or NaN if unknown.

    Raises
    ------
    MissingToolError
        With ``engine="c"`` and no C compiler.

    Examples
    --------
    >>> curves = pvid.read_curves("sweeps.csv")
    >>> pvid.replay(curves, "module.csv")["verdict"][-1]
    'learning'
    """
    sheet, series = usable_datasheet(named(datasheet)), curves_of(curves)
    return results.by_curve(
        replay_table(judged_sweeps(sheet, series, model, engine), series), curves, as_frame
    )


def replay_history(
    curves: Iterable[Curve] | str | os.PathLike[str],
    datasheet: DatasheetLike,
    model: ModelSource = None,
    *,
    time: Iterable[Any] | None = None,
    time_format: str | None = None,
    engine: Engine | None = None,
) -> History:
    """What happened to a module in a recorded series of sweeps, what it cost, and how fast it ages.

    Parameters
    ----------
    curves : iterable of Curve, str or path
        In the order of time; or their file or folder.
    datasheet : mapping, Series, DataFrame, str or path
        One module, in any form that :func:`identify` takes.
    model : model, str or path, optional
        A model or its file, in place of the shipped one.
    time : iterable, optional
        Of each sweep, as time stamps, text or seconds. By default the file's, or the DatetimeIndex of a Series of
        curves. With no time there are episodes, but no days and no energy.
    time_format : str, optional
        A format of ``strptime``, the unit of numbers, or "none" to ignore the time.
    engine : {"fixed", "c"}, optional
        As for :func:`replay`.

    Returns
    -------
    History
        The energy is that of a module held at its maximum between the sweeps.

    Examples
    --------
    >>> curves = pvid.read_curves("sweeps.csv")
    >>> time = np.datetime64("2024-06-01T08:00") + 10 * np.arange(len(curves))
    >>> pvid.replay_history(curves, "module.csv", time=time).days()["day"].tolist()
    ['2024-06-01']
    """
    import pandas as pd

    sheet = usable_datasheet(named(datasheet))
    if isinstance(curves, str | os.PathLike):
        read = from_path(Source(Path(curves)))
        series, own_time = read.curves, read.time_column().get("time")
    else:
        index = getattr(curves, "index", None)
        series, own_time = curves_of(curves), index if isinstance(index, pd.DatetimeIndex) else None
    if time is not None and (not np.iterable(time) or len(time := pd.Index(list(time))) != len(series)):
        raise PvidError(f"time must have an entry for each of the {len(series)} curves")
    times = sweeps.Times.of(own_time if time is None else time, time_format)
    return sweeps.history(judged_sweeps(sheet, series, model, engine, times.seconds), times)
