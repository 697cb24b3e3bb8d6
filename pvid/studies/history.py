"""A module's history, through the C: the rate of ageing, lost energy, and recoveries.

The limits were chosen with Madrid's arrays 3, 8 and 11 in view. Its three strings were not used for that.
"""

import importlib.util
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pvlib

from pvid.api.modules import named
from pvid.studies import Records, service_series, years
from pvid.studies.service_series import CELSIUS, DAY_S, LIGHT, SHEET, TIME, I, Series, V, follow
from pvid_trainer.health.history.entries import EPISODE_SHADE, Entry, Recorded, watt_hours
from pvid_trainer.health.record import UNKNOWN
from pvid_trainer.health.words import EntryKind, Verdict
from pvid_trainer.support.arrays import Floats, Mask
from pvid_trainer.support.errors import ReadWarning

ARRAYS = years.HEALTHY | {"madrid_8": 1}
YEAR_S = 365 * DAY_S
NOISES = ("days", "spells", "soiling")
"""What disturbs a simulated module beside its sensors' noise: see :func:`_disturbance`."""


def _strings(data: Path) -> Iterator[Series]:
    """They have no sensors, so they get array 11's. Those are in another plane, which swings the index by 40 % over
    the year: that leaves a rate, but no health."""
    (log, sheet), (sensors, _) = (years.read_log(data, name) for name in ("madrid_neighbours", "madrid_11"))
    for name, own in log.groupby("module"):
        rows = own.merge(sensors[["time", "irradiance", "temperature"]], on="time")
        seconds = rows.time.to_numpy().astype("datetime64[s]").astype(float)
        points = np.column_stack(
            [rows.v / 4, rows.i, rows.irradiance, rows.temperature, seconds, 0 * seconds]
        )
        yield Series(f"madrid_{name}", named(sheet).sheets, points)


def _daily_index(series: Series) -> pd.DataFrame:
    """Each day's energy and the datasheet model's from 200 W/m2 up, without outages or the dead reference cell."""
    _, sheet, points = series
    points = points[
        (points[:, LIGHT] >= 200) & (points[:, CELSIUS] > -45) & ~years.between(points, *years.DEAD_CELL)
    ]
    model = service_series.datasheet_model(sheet, points[:, LIGHT], points[:, CELSIUS]).key_points().p_mp
    rows = pd.DataFrame(
        {"energy": points[:, V] * points[:, I], "model": model}, pd.to_datetime(points[:, TIME], unit="s")
    )
    return rows[rows.energy > 0.01 * rows.model].resample("D").sum(min_count=1)


def _by_rdtools(days: pd.DataFrame) -> dict[str, float]:
    if not importlib.util.find_spec("rdtools"):
        warnings.warn("RdTools is left out: pip install 'pvid[rdtools]' adds it", ReadWarning, stacklevel=1)
        return {}
    with warnings.catch_warnings(action="ignore"):
        from rdtools.degradation import degradation_year_on_year

        np.random.seed(0)  # of its bootstrap
        rate, (low, high), _ = degradation_year_on_year(days.energy / days.model, confidence_level=95)
    return {"rdtools": float(rate), "rdtools_low": float(low), "rdtools_high": float(high)}


def _rate(recorded: Recorded) -> list[float]:
    summary = recorded.summary
    ppm = (summary.rate_ppm, summary.rate_low_ppm, summary.rate_high_ppm)
    return [np.nan if value == UNKNOWN else value / 1e4 for value in ppm]


def ageing(data: Path) -> Records:
    """The measured health is the last year's energy for the light over the first's."""
    records = []
    for series in (*(years.array(data, *each) for each in ARRAYS.items()), *_strings(data)):
        recorded, days = follow(series.sheet, series.points).recorded, _daily_index(series)
        first, last = days.iloc[:365].sum(), days.iloc[-365:].sum()
        health = recorded.status.health_ppm if series.name in ARRAYS else UNKNOWN
        records.append(
            {"array": series.name}
            | dict(zip(("rate", "low", "high"), _rate(recorded), strict=True))
            | _by_rdtools(days)
            | {
                "health_percent": np.nan if health == UNKNOWN else health / 1e4,
                "measured_percent": 100 * float(last.energy / last.model / (first.energy / first.model)),
            }
        )
    return records


def _sky(data: Path | None, days: int, generator: np.random.Generator) -> Floats:
    """Hourly points with only their conditions and times. Madrid's are from 2019 on, when its log is whole. Without
    them, each day is one from Greensboro's typical year, up to two weeks from its own date."""
    if data is not None:
        points = years.array(data, "madrid_11", ARRAYS["madrid_11"]).points
        start_s = points[-1, TIME] - days * DAY_S - generator.integers(5 * 365 - days + 1) * DAY_S
        is_taken = (points[:, TIME] % 3600 == 0) & (points[:, LIGHT] > 20) & (points[:, CELSIUS] > -45)
        return points[is_taken & (points[:, TIME] >= start_s) & (points[:, TIME] < start_s + days * DAY_S)]
    year = service_series.weather(0, 365, 3600)
    dates = (np.arange(days) + generator.integers(365) + generator.integers(-14, 15, days)) % 365
    hours = (24 * dates[:, None] + np.arange(24)).ravel()
    points = np.zeros((len(hours), 6))
    points[:, LIGHT], points[:, CELSIUS] = year.light[hours], year.cells[hours]
    points[:, TIME] = 3600 * np.arange(len(hours))
    return points[points[:, LIGHT] > 20]


def _disturbance(noise: str, days: int, generator: np.random.Generator) -> Floats:
    """A factor of the light for each day. All have 1 % from day to day. `spells` adds 1 % that lasts ten days, and
    `soiling` takes 0.1 % a day until it rains, which it does every 20 days on average."""
    factor, state = 1 + 0.01 * generator.normal(size=days), 0.0
    for day in range(-60, days) if noise != "days" else ():
        if noise == "spells":
            state = 0.9 * state + 0.01 * np.sqrt(1 - 0.9**2) * generator.normal()
        else:
            state = 0.0 if generator.random() < 1 / 20 else state - 0.001
        factor[max(day, 0)] += state * (day >= 0)
    return factor


def _of_the_module(sky: Floats, share: Floats, generator: np.random.Generator) -> Floats:
    """pvlib's De Soto model, which is not pvid's own translation, with this share of its current."""
    stc = service_series.datasheet_model(SHEET, np.array([1000.0]), np.array([25.0]))
    i_l, i_o, r_s, r_sh, a = (float(value[0]) for value in stc)
    diode = pvlib.pvsystem.calcparams_desoto(
        sky[:, LIGHT], sky[:, CELSIUS], SHEET.alpha_sc[0], a, i_l, i_o, r_sh, r_s
    )
    peak = type(stc)(*np.broadcast_arrays(*diode)).key_points()
    points, noise = sky.copy(), 1 + 0.005 * generator.normal(size=(2, len(sky)))
    points[:, V], points[:, I] = peak.v_mp * noise[0], peak.i_mp * share * noise[1]
    return points


def intervals(data: Path | None = None, trials: int = 200) -> Records:
    """Modules that lose 0 to 2 % of their first year's output a year."""
    records, generator = [], np.random.default_rng(1)
    for noise in NOISES:
        for span in (2, 3, 5):
            found = []
            for _ in range(trials):
                truth, sky = generator.uniform(-2, 0), _sky(data, 365 * span, generator)
                age = (sky[:, TIME] - sky[0, TIME]) / YEAR_S
                share = (1 + truth / 100 * (age - 0.5)) * _disturbance(noise, 366 * span, generator)[
                    (sky[:, TIME] // DAY_S - sky[0, TIME] // DAY_S).astype(int)
                ]
                found.append([truth, *_rate(follow(SHEET, _of_the_module(sky, share, generator)).recorded)])
            truth, rate, low, high = np.array([row for row in found if np.isfinite(row[1])]).T
            records.append(
                {
                    "noise": noise,
                    "years": span,
                    "rated": len(rate),
                    "covered_percent": 100 * float(np.mean((low <= truth) & (truth <= high))),
                    "error_rms": float(np.sqrt(np.mean((rate - truth) ** 2))),
                    "half_width": float(np.median(high - low) / 2),
                }
            )
    return records


def _episodes(recorded: Recorded, fault: int) -> list[Entry]:
    return [entry for entry in recorded.entries if entry.kind == EntryKind.EPISODE and entry.verdict & fault]


def _cost_kwh(episodes: list[Entry]) -> float:
    return float(np.nansum([watt_hours(entry.energy, entry.scale_mw) for entry in episodes])) / 1000


def _energy_kwh(points: Floats) -> float:
    """Madrid's logs from 2014 on have a row each ten minutes."""
    return float(np.nansum(points[:, V] * points[:, I])) / 6000


def _with(points: Floats, rows: Mask, column: int, factor: float) -> Floats:
    changed = points.copy()
    changed[rows, column] *= factor
    return changed


def _injected(series: Series) -> Iterator[dict[str, Any]]:
    """Into 2022. The cost found is over that which the year has as it was."""
    name, sheet, points = series
    points = points[years.between(points, "2022-01-01", "2023-01-01")]
    hour, month = points[:, TIME] // 3600 % 24, years.between(points, "2022-06-10", "2022-07-10")
    as_logged = follow(sheet, points).recorded
    for case, fault, changed in (
        ("shade 12-14 h", EPISODE_SHADE, _with(points, (hour >= 12) & (hour < 14), V, 2 / 3)),
        ("shade 15-17 h", EPISODE_SHADE, _with(points, (hour >= 15) & (hour < 17), V, 2 / 3)),
        (
            "a day out",
            Verdict.NO_OUTPUT,
            _with(points, years.between(points, "2022-06-10", "2022-06-11"), I, 0),
        ),
        ("a month with a substring lost", Verdict.MISMATCH, _with(points, month, V, 2 / 3)),
        ("a month with 12 % less current", Verdict.LOW_CURRENT, _with(points, month, I, 0.88)),
    ):
        recorded = follow(sheet, changed).recorded
        others = years.FALSE_FAULTS & ~fault
        yield {
            "array": name,
            "case": case,
            "true_kwh": _energy_kwh(points) - _energy_kwh(changed),
            "found_kwh": _cost_kwh(_episodes(recorded, fault)) - _cost_kwh(_episodes(as_logged, fault)),
            "other_faults": len(_episodes(recorded, others)) - len(_episodes(as_logged, others)),
        }


def _real_outage(series: Series, neighbour: Series) -> dict[str, Any]:
    """The neighbour's energy is scaled by the two's ratio in the same weeks of the year after, or before."""
    name, sheet, points = series
    middle_s = np.median(points[years.longest_outage(series), TIME])
    outages = _episodes(follow(sheet, points).recorded, Verdict.NO_OUTPUT)
    (outage,) = (entry for entry in outages if entry.start_s <= middle_s <= entry.end_s)
    _, own, other = np.intersect1d(points[:, TIME], neighbour.points[:, TIME], return_indices=True)
    pairs = np.stack([points[own], neighbour.points[other]])
    pairs = pairs[:, np.isfinite(pairs[..., :2]).all(axis=(0, 2))]

    def energies(shift_s: int) -> list[float]:
        time = pairs[0, :, TIME] - shift_s
        return [_energy_kwh(each[(time >= outage.start_s) & (time <= outage.end_s)]) for each in pairs]

    (gathered, of_neighbour), usual = (
        energies(0),
        energies(YEAR_S) if any(energies(YEAR_S)) else energies(-YEAR_S),
    )
    return {
        "array": name,
        "case": "its longest outage, beside a neighbour",
        "true_kwh": of_neighbour * usual[0] / usual[1] - gathered,
        "found_kwh": _cost_kwh([outage]),
    }


def losses(data: Path) -> Records:
    """Of one module of each string."""
    arrays = [years.array(data, *each) for each in ARRAYS.items()]
    records = [record for series in arrays[:2] for record in _injected(series)]
    return records + [_real_outage(series, arrays[k == 0]) for k, series in enumerate(arrays)]


def recoveries(data: Path) -> Records:
    """From 2019 on, as logged and with dirt that takes 0.1 % of the current a day and is washed off every 60."""
    records = []
    for name, series in ARRAYS.items():
        _, sheet, points = years.array(data, name, series)
        points = points[years.between(points, "2019-03-01", "2024-01-01")]
        day = (points[:, TIME] - points[0, TIME] // DAY_S * DAY_S) // DAY_S
        soiled = points.copy()
        soiled[:, I] *= 1 - 0.001 * (day % 60)
        as_logged, found = (
            np.array(
                [e.start_s for e in follow(sheet, each).recorded.entries if e.kind == EntryKind.RECOVERY]
            )
            for each in (points, soiled)
        )
        late_days = (found // DAY_S - points[0, TIME] // DAY_S + 3) % 60 - 3
        records.append(
            {
                "array": name,
                "as_logged": len(as_logged),
                "cleanings": int(day[-1] // 60),
                "dated_within_a_week": int(np.sum(late_days <= 7)),
                "others": int(np.sum(late_days > 7)),
            }
        )
    return records
