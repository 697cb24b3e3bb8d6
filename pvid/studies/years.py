"""Modules in service over years: real arrays in Madrid and in Campo Grande, through the C.

The limits were chosen on Madrid's years before 2018, so each figure is given for those and for the rest.
"""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pvid
from pvid.api.modules import named
from pvid.studies import Records
from pvid.studies.service import with_fault
from pvid.studies.service_series import CELSIUS, DAY_S, LIGHT, TIME, Followed, I, Series, follow
from pvid_trainer.health.words import Verdict
from pvid_trainer.support.arrays import Floats, Ints, Mask

HEALTHY = {"madrid_3": 4, "madrid_11": 5}
"""With their modules in series. Which arrays are healthy is model-labelled, from their rates of ageing."""
FALSE_FAULTS = Verdict.SERIES_RESISTANCE | Verdict.LOW_CURRENT | Verdict.MISMATCH | Verdict.BELOW_NAMEPLATE
STARTS = {"winter": "2013-02-01", "summer": "2013-07-01"}
DEAD_CELL = ("2015-08-01", "2016-03-18")  # as the data's author lists it
_PARTS = {"to 2017": ("2013-01-01", "2018-01-01"), "from 2018": ("2018-01-01", "2024-01-01")}
_NAMED_WITHIN_DAYS, _FOLLOWED_DAYS, _HELD_SHARE = 10, 120, 0.9
_REAL_LOSSES = {
    "s1": ("2016-08-01", "2016-09-01"),
    "s6": ("2016-08-01", "2016-09-01"),
    "s4": ("2019-04-01", "2019-08-01"),
}


def _seconds(date: str) -> float:
    return float(np.datetime64(date, "s").astype(float))


def between(points: Floats, first: str, end: str) -> Mask:
    return (points[:, TIME] >= _seconds(first)) & (points[:, TIME] < _seconds(end))


def read_log(data: Path, name: str) -> tuple[pd.DataFrame, Path]:
    folder = data / "years"
    return pd.read_csv(folder / f"{name}.csv.gz", parse_dates=["time"]), folder / f"{name}_datasheet.csv"


@cache
def array(data: Path, name: str, series: int = 1) -> Series:
    log, sheet = read_log(data, name)
    seconds = log.time.to_numpy().astype("datetime64[s]").astype(float)
    points = np.column_stack([log.v / series, log.i, log.irradiance, log.temperature, seconds, 0 * seconds])
    return Series(name, named(sheet).sheets, points)


def _percent(is_named: Mask, counted: Mask) -> float:
    return 100 * float(is_named[counted].mean()) if counted.any() else np.nan


def _has_no_reading(points: Floats, column: int) -> Mask:
    """On days when a sensor is missing for an hour or reads the logger's -50 C, and on the next day in the log."""
    day = np.unique(points[:, TIME] // DAY_S, return_inverse=True)[1]
    is_logged_open = points[:, CELSIUS] < -45
    is_bad = np.bincount(day, np.isnan(points[:, column]) | is_logged_open) >= 6
    bad: Mask = (is_bad | np.append(False, is_bad[:-1]))[day]
    return bad


def _scored(points: Floats, found: Followed, part: Mask) -> dict[str, Any]:
    counted, is_false = part & (found.has_verdict == 1), found.verdict & FALSE_FAULTS != 0
    is_dead = between(points, *DEAD_CELL)
    light, thermometer = (
        found.verdict & bit != 0 for bit in (Verdict.IRRADIANCE_SENSOR, Verdict.TEMPERATURE_SENSOR)
    )
    wrongly = light & ~is_dead & ~_has_no_reading(points, LIGHT) | thermometer & ~_has_no_reading(
        points, CELSIUS
    )
    return {
        "false_percent": _percent(is_false, counted),
        "false_episodes": int(np.sum(part & is_false & ~np.append(False, is_false[:-1]))),
        "dead_cell_named_percent": _percent(light, counted & is_dead),
        "sound_sensor_named_percent": _percent(wrongly, counted),
    }


def false_faults(data: Path) -> Records:
    """The healthy arrays as they were logged, from a winter and a summer start."""
    records = []
    for name, series in HEALTHY.items():
        _, sheet, whole = array(data, name, series)
        for season, start in STARTS.items():
            points = whole[whole[:, TIME] >= _seconds(start)]
            found = follow(sheet, points)
            records += [
                {"array": name, "start": season, "years": part}
                | _scored(points, found, between(points, *span))
                for part, span in (_PARTS | {"all": ("2013-01-01", "2024-01-01")}).items()
            ]
    return records


def _injections(series: Series, step_days: int) -> Iterator[tuple[float, float, float]]:
    """For a fault that starts at each step: its time, the days until it is named, and the share of time that it then
    stands. The thermometer must work, and the log go on, for as long as it may take."""
    _, sheet, points = series
    time, state, done = points[:, TIME], b"", 0
    is_measured = ~_has_no_reading(points, CELSIUS)
    for onset in np.arange(time[0] + 30.5 * DAY_S, time[-1] - _FOLLOWED_DAYS * DAY_S, step_days * DAY_S):
        start, named_by, end = np.searchsorted(
            time, onset + DAY_S * np.array([0, _NAMED_WITHIN_DAYS, _FOLLOWED_DAYS])
        )
        if (
            len(np.unique(time[start:named_by] // DAY_S)) < _NAMED_WITHIN_DAYS
            or not is_measured[start:named_by].all()
        ):
            continue
        state, done = follow(sheet, points[done:start], state=state).state, start
        faulty = with_fault(sheet, points[start:end], Verdict.SERIES_RESISTANCE, 0)
        faulty[:, LIGHT] = points[start:end, LIGHT]
        is_named = follow(sheet, faulty, state=state).verdict & Verdict.SERIES_RESISTANCE != 0
        first = int(is_named.argmax())
        yield (
            onset,
            (time[start + first] - onset) / DAY_S if is_named.any() else np.inf,
            is_named[first:].mean(),
        )


def injected(data: Path, step_days: int = 19) -> Records:
    """2.5 % of Voc/Isc in series, from dates all through the years."""
    records = []
    for name, series in HEALTHY.items():
        onsets, days, held = np.array(list(_injections(array(data, name, series), step_days))).T
        for part, (first, end) in _PARTS.items():
            own = (onsets >= _seconds(first)) & (onsets < _seconds(end))
            records.append(
                {
                    "array": name,
                    "years": part,
                    "starts": int(own.sum()),
                    "median_days": float(np.median(days[own])),
                    "named_in_10_days": int(np.sum(days[own] <= _NAMED_WITHIN_DAYS)),
                    "and_held": int(np.sum((days[own] <= _NAMED_WITHIN_DAYS) & (held[own] >= _HELD_SHARE))),
                }
            )
    return records


def longest_outage(series: Series) -> Ints:
    """Its rows in good light."""
    _, sheet, points = series
    is_lit = points[:, LIGHT] > 350
    is_out = points[is_lit, I] < 0.02 * sheet.i_sc[0]
    edges = np.flatnonzero(np.diff(is_out, prepend=False, append=False)).reshape(-1, 2)
    return np.flatnonzero(is_lit)[slice(*edges[np.diff(edges).argmax()])]


def outages(data: Path) -> Records:
    """Each array's longest outage, from its first day with three hours of good light and no current."""
    records = []
    for name, series in (HEALTHY | {"madrid_8": 1}).items():
        _, sheet, points = array(data, name, series)
        day, rows = points[:, TIME] // DAY_S, longest_outage(array(data, name, series))
        days, counts = np.unique(day[rows], return_counts=True)
        first = days[np.argmax(counts >= 18)]
        named = rows[np.argmax(follow(sheet, points).verdict[rows] & Verdict.NO_OUTPUT != 0)]
        records.append(
            {"array": name, "day": str(np.datetime64(int(first), "D")), "days_late": int(day[named] - first)}
        )
    return records


def neighbours(data: Path) -> Records:
    """Three real strings. One is sound once its energy has been within 3 % of the best for three days."""
    log, sheet = read_log(data, "madrid_neighbours")
    found = pvid.track(log, sheet, series=4, engine="c", as_frame=True)
    standing = found.verdict.where(found.verdict != "skipped").groupby(log.module).ffill()
    rows = log.assign(day=log.time.dt.floor("D"), p=log.v * log.i)
    rows["accused"] = standing.notna() & ~standing.isin(["learning", "healthy", "unable_to_judge"])
    energy, accused = (
        rows.pivot_table(index="day", columns="module", values=name, aggfunc=how)
        for name, how in (("p", "sum"), ("accused", "max"))
    )
    is_sound = (energy.div(energy.max(axis=1), axis=0) >= 0.97).rolling(3).min() == 1
    return [
        {
            "string": name,
            "accused_days": int((accused[name] == 1).sum()),
            "while_sound": int((is_sound[name] & (accused[name] == 1)).sum()),
            "while_sound_from_2018": int((is_sound[name] & (accused[name] == 1))["2018":].sum()),
            "real_loss_named_percent": 100 * float(accused[name][slice(*span)].dropna().mean()),
        }
        for name, span in _REAL_LOSSES.items()
    ]


def clipping(data: Path) -> Records:
    """An array whose inverter clips, with only the air's temperature. It was in view when the limits were chosen."""
    log, sheet = read_log(data, "ufms")
    found = pvid.track(
        log.drop(columns="ac_output_w"), sheet, series=19, parallel=2, engine="c", as_frame=True
    )
    verdicts = found.verdict[found.verdict != "skipped"]
    return [
        {
            "array": "ufms",
            "resistance_or_mismatch_percent": 100
            * float(verdicts.str.contains("series_resistance|mismatch").mean()),
            "clipped_judged_percent": 100 * float((found.outcome[log.ac_output_w > 8100] == "judged").mean()),
        }
    ]
