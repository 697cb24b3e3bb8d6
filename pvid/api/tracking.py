"""Identifying and judging modules in service, from a log of their maximum power points."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from pvid.api import engines, results
from pvid.api.hints import DatasheetLike, EngineName, Keyed
from pvid.api.modules import named
from pvid.health import summary, whole_log
from pvid.health.history import History
from pvid.health.readings import warn
from pvid.health.strings import Counts
from pvid.readers import logs
from pvid.readers.logs import Log
from pvid.readers.text import columns, naming
from pvid.readers.text.source import Source
from pvid_trainer.support import labels
from pvid_trainer.support.arrays import Table, floats
from pvid_trainer.support.errors import PvidError

if TYPE_CHECKING:
    import pandas as pd

PointsLike = Keyed | str | os.PathLike[str]
_COLUMNS = (*logs.COLUMNS, columns.TEMP_AIR, columns.WIND_SPEED, columns.TIME)


def _recognised(points: Any) -> dict[str, Any]:
    """By pvid's names. A key that is pvid's own name comes before any other spelling."""
    keys: dict[str, list[Any]] = {}
    for key in list(points.keys()):
        heading = columns.recognise(str(key), _COLUMNS)
        if heading and heading.unit in ("", heading.column.quantity):
            keys.setdefault(heading.column.name, []).append(key)
        elif heading or isinstance(points, Mapping):
            names = ", ".join(column.name for column in _COLUMNS)
            warn(f"{key!r} is not used: the points may have {names}, in V, A, W, C, W/m2 and m/s")
    found = {}
    for name, spelled in keys.items():
        key, *others = [key for key in spelled if key == name] or spelled
        if others:
            raise PvidError(f"the points have {name} twice: as {key!r} and as {others[0]!r}")
        if points[key] is not None:
            found[name] = points[key]
    if "v" not in found or not {"i", "p"} & found.keys():
        raise PvidError(f"the points need v, and i or p, but have {naming.listed(map(str, points.keys()))}")
    return found


def _from_keyed(points: Any) -> tuple[Log, labels.Axes]:
    import pandas as pd

    if not hasattr(points, "keys"):
        raise PvidError(
            "the points are a file, a DataFrame, or a mapping such as dict(v=..., i=...), "
            f"but these are of type {type(points).__name__}"
        )
    given, axes = labels.aligned(_recognised(points))
    shape = engines.common_shape(*given.values()) or (1,)
    if len(shape) > 1:
        raise PvidError(
            f"the points must have one dimension, not the shape {shape}: module tells several apart"
        )
    time, names = given.pop("time", None), given.pop("module", None)
    if time is None and isinstance(axes.get(-1), pd.DatetimeIndex):
        time = axes[-1]
    if time is not None:
        time = pd.Index(time if np.shape(time) == shape else np.broadcast_to(time, shape))
    flags, unreadable = [np.zeros(shape)], dict[int, str]()
    for name in ("tracking", "off_maximum"):
        if name in given:
            cells = np.strings.encode(np.broadcast_to(given.pop(name), shape).astype(str))
            values, causes = logs.off_maximum(name, cells, ())
            flags.append(values)
            unreadable |= causes
    numbers = {name: np.broadcast_to(floats(values), shape) for name, values in given.items()}
    log = Log(numbers | {"off_maximum": np.max(flags, axis=0)}, unreadable, time)
    if names is not None:
        places: dict[Any, int] = {}
        cells = np.broadcast_to(np.asarray(names, dtype=object), shape)
        modules = logs.numbered(np.where(pd.isna(cells), "", cells).tolist(), places)
        log = log._replace(modules=modules, names=list(places))
    return log, axes


def log_of(points: PointsLike, time_format: str | None = None) -> tuple[Log, labels.Axes]:
    if isinstance(points, str | os.PathLike):
        return logs.from_file(Source(Path(points)), time_format), {}
    if hasattr(points, "keys") and logs.has_a_files_layout(list(points.keys())):
        import pandas as pd

        try:
            frame = pd.DataFrame(points)
        except ValueError as error:
            raise PvidError(f"the points are no table: {error}") from error
        return logs.from_frame(frame, time_format), {}
    return _from_keyed(points)


# fmt: off
@overload
def track(
    points: PointsLike, datasheet: DatasheetLike | None = None, *, series: Counts = None, parallel: Counts = None,
    neighbours: bool | None = None, within: float | None = None, time_format: str | None = None,
    limits: Mapping[str, int] | None = None, engine: EngineName | None = None, as_frame: Literal[False] = False,
) -> Table: ...
@overload
def track(
    points: PointsLike, datasheet: DatasheetLike | None = None, *, series: Counts = None, parallel: Counts = None,
    neighbours: bool | None = None, within: float | None = None, time_format: str | None = None,
    limits: Mapping[str, int] | None = None, engine: EngineName | None = None, as_frame: Literal[True],
) -> "pd.DataFrame": ...
@overload
def track(
    points: PointsLike, datasheet: DatasheetLike | None = None, *, series: Counts = None, parallel: Counts = None,
    neighbours: bool | None = None, within: float | None = None, time_format: str | None = None,
    limits: Mapping[str, int] | None = None, engine: EngineName | None = None, as_frame: bool,
) -> "Table | pd.DataFrame": ...
# fmt: on
def track(
    points: PointsLike,
    datasheet: DatasheetLike | None = None,
    *,
    series: Counts = None,
    parallel: Counts = None,
    neighbours: bool | None = None,
    within: float | None = None,
    time_format: str | None = None,
    limits: Mapping[str, int] | None = None,
    engine: EngineName | None = None,
    as_frame: bool = False,
) -> "Table | pd.DataFrame":
    """Identify and judge a working module from a log of its voltage and current, with no sweep.

    Parameters
    ----------
    points : DataFrame, mapping, str or path
        A log, or its file. It has ``v`` [V], and ``i`` [A] or ``p`` [W]. It may have the cells' ``temperature``
        [C], or else ``temp_air`` [C] and ``wind_speed`` [m/s]; the in-plane ``irradiance`` [W/m2]; ``time``, as
        time stamps, text or seconds, for which a DatetimeIndex stands in; ``module``, which tells several like
        modules apart; and ``tracking``, or its opposite ``off_maximum``. A mapping's values broadcast, and its
        Series are paired by label. It may also be an export with strings side by side, as ``Vpv1``, ``Ipv1`` and so
        on, or with a row for each sensor's reading; the result then has a row for each reading of each string.
    datasheet : mapping, Series, DataFrame, str or path, optional
        One module, in any form that :func:`identify` takes. Without it the array is learned from its first good
        days, and has no nameplate and no parameters.
    series : int, list or mapping, optional
        The modules in a string whose voltage ``v`` is: for all, for each in the log's order, or by name. By default
        it is found from the log.
    parallel : int, list or mapping, optional
        The strings whose currents add up to ``i``, likewise.
    neighbours : bool, optional
        Judge each module against the others, and not by sensors. By default, do so if there is no sensor.
    within : float, optional
        How far apart neighbours' rows of one moment may be [s]. By default 60, or half a module's usual step.
    time_format : str, optional
        A format of ``strptime``; the unit of numbers, such as "ms" or "h"; or "none" to ignore the time.
    limits : mapping, optional
        Any of the monitor's settings ``least_irradiance_uw``, ``series_limit_ppm``, ``current_limit_ppm`` and
        ``mismatch_sweeps``.
    engine : {"exact", "float", "fixed", "c"}, optional
        What computes the answer. By default the C, or "exact" where there is no compiler.
    as_frame : bool
        Give a DataFrame, with the index of the points.

    Returns
    -------
    dict of arrays, or DataFrame
        One row a point, in the order given. ``status``, ``verdict`` and ``reason`` are as :func:`replay`'s: a point
        that is no evidence is "skipped", and ``outcome`` says why in a word. ``irradiance`` [W/m2] and
        ``temperature`` [C] are measured or implied. ``p_mp`` and ``p_expected`` [W] are of the whole string.
        ``health_percent`` and ``nameplate_percent`` are the measured power over the baseline's and over the
        datasheet's [%], or NaN. ``power_loss_percent`` is what is missing while a fault stands [%].
        Rows with a verdict, and each module's last,
        have one module's five parameters at STC as :func:`identify` names them, ``v_oc_ref`` [V], ``p_mp_ref`` [W],
        and standard errors such as ``R_s_se``. ``problem`` is 1 while a module or a sensor needs someone, and
        ``cannot_judge`` lists the faults that could not be seen. ``shade_hours`` are those of recurring shade.
        ``module`` and ``time`` come out as they were given.

    Warns
    -----
    ReadWarning
        If the sign, a unit, a string's length or the datasheet looks wrong, or times are out of order or repeated.

    Examples
    --------
    >>> sun = [500 + 2 * n for n in range(200)]
    >>> ideal = pvid.predict("KD210GX-LP", irradiance=sun, temperature=40)
    >>> v = ideal["v_mp"].copy()
    >>> v[150:] *= 2 / 3  # a substring is lost
    >>> found = pvid.track({"v": v, "i": ideal["i_mp"], "irradiance": sun}, "KD210GX-LP")
    >>> found["verdict"][[1, 140, 199]].tolist()
    ['learning', 'healthy', 'mismatch']
    """
    log, axes = log_of(points, time_format)
    sheet = None if datasheet is None else named(datasheet)
    options = whole_log.Options(sheet, series, parallel, engine, neighbours, within, time_format, limits)
    tracked = whole_log.whole([log], options)
    return results.frame(tracked.table(), (len(tracked),), axes) if as_frame else tracked.table()


def track_history(
    points: PointsLike,
    datasheet: DatasheetLike | None = None,
    *,
    series: Counts = None,
    parallel: Counts = None,
    neighbours: bool | None = None,
    within: float | None = None,
    time_format: str | None = None,
    limits: Mapping[str, int] | None = None,
    engine: EngineName | None = None,
) -> History:
    """What happened to the modules of a log, what it cost, and how fast they age. The arguments are :func:`track`'s.

    Parameters
    ----------
    points : DataFrame, mapping, str or path
        A log, or its file. With no time there are episodes, but no days and no energy.
    datasheet : mapping, Series, DataFrame, str or path, optional
        One module.
    series : int, list or mapping, optional
        The modules in a string whose voltage ``v`` is: for all, for each in the log's order, or by name. By default
        it is found from the log.
    parallel : int, list or mapping, optional
        The strings whose currents add up to ``i``, likewise.
    neighbours : bool, optional
        Judge each module against the others. By default, do so if there is no sensor.
    within : float, optional
        How far apart neighbours' rows of one moment may be [s].
    time_format : str, optional
        A format of ``strptime``, the unit of numbers, or "none".
    limits : mapping, optional
        The monitor's limits.
    engine : {"exact", "float", "fixed", "c"}, optional
        What computes the answer.

    Returns
    -------
    History
        The tables and the page of ``pvid track --summary``, ``--episodes``, ``--days`` and ``--report``.

    Examples
    --------
    >>> sun = [500 + 2 * n for n in range(200)]
    >>> ideal = pvid.predict("KD210GX-LP", irradiance=sun, temperature=40)
    >>> v = ideal["v_mp"].copy()
    >>> v[150:] *= 2 / 3  # a substring is lost
    >>> time = np.datetime64("2024-06-01T08:00") + 2 * np.arange(200)
    >>> points = {"time": time, "v": v, "i": ideal["i_mp"], "irradiance": sun, "temperature": 40}
    >>> history = pvid.track_history(points, "KD210GX-LP")
    >>> history.episodes()["fault"].tolist(), history.days()["day"].tolist()
    (['mismatch'], ['2024-06-01'])
    """
    pieces = (
        logs.Stream([Source(Path(points))], (), time_format).with_warning()
        if isinstance(points, str | os.PathLike)
        else [log_of(points, time_format)[0]]
    )
    sheet = None if datasheet is None else named(datasheet)
    options = whole_log.Options(sheet, series, parallel, engine, neighbours, within, time_format, limits)
    return summary.history(whole_log.stream(pieces, options, whole_log.exhaust, is_brief=True)[0])
