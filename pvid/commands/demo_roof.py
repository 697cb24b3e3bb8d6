"""The demo's log: a simulated string under real weather, with injected ageing, shade, dirt and an outage."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

from pvid.api.prediction import predict
from pvid_trainer.physics import thermal
from pvid_trainer.support.arrays import Table

MODULE, SERIES = "Kyocera Solar KD210GX-LP", 8
AGEING_PERCENT_A_YEAR = 0.8
OUTAGE = ("2022-06-07", "2022-06-19")
_YEARS = (2021, 2022, 2023)
_SHADED_MONTHS, _SHADED_HOURS = (11, 12, 1, 2), (9, 10)
_DIRTY_FROM, _WASHED_ON, _DIRT_A_DAY = "2023-07-01", "2023-09-15", 0.0006
_TILT_DEGREES = 30
_STEPS_AN_HOUR = 2


def _typical_year() -> dict[str, np.ndarray]:
    """By day and hour: NREL's typical year for Greensboro, on a roof that faces south."""
    hours, site = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
    middles = hours.index - pd.Timedelta(minutes=30)
    sun = pvlib.solarposition.get_solarposition(middles, site["latitude"], site["longitude"])
    light = pvlib.irradiance.get_total_irradiance(
        *(_TILT_DEGREES, 180, sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()),
        *(hours[name].to_numpy() for name in ("dni", "ghi", "dhi")),
    )["poa_global"]
    cells = thermal.faiman(light, hours["temp_air"].to_numpy(), hours["wind_speed"].to_numpy())
    return {"irradiance": light.reshape(-1, 24), "temperature": cells.reshape(-1, 24)}


def log() -> Table:
    """Each year has the typical year's days, shuffled within about a week, so that no two years are the same."""
    generator, typical = np.random.default_rng(0), _typical_year()
    days = np.concatenate([np.argsort(np.arange(365) + generator.uniform(0, 8, 365)) for _ in _YEARS])
    hours = (np.arange(24 * _STEPS_AN_HOUR * len(days)) + 0.5) / _STEPS_AN_HOUR
    light, cells = (
        np.interp(hours, np.arange(24 * len(days)) + 0.5, by_hour[days].ravel())
        for by_hour in typical.values()
    )
    hours, light, cells = (column[light > 5] for column in (hours, light, cells))
    time = pd.Timestamp(_YEARS[0], 1, 1) + pd.to_timedelta(hours, "h")

    dirt = _DIRT_A_DAY * np.maximum((time - pd.Timestamp(_DIRTY_FROM)).days, 0) * (time < _WASHED_ON)
    kept = (1 - AGEING_PERCENT_A_YEAR / 100 * hours / 8760) * (1 - np.asarray(dirt))
    ideal = predict(MODULE, light * kept, cells)
    is_shaded = time.month.isin(_SHADED_MONTHS) & time.hour.isin(_SHADED_HOURS)
    is_out = (time >= OUTAGE[0]) & (time < OUTAGE[1])
    v = np.where(is_out, ideal["v_oc"], ideal["v_mp"] * np.where(is_shaded, 2 / 3, 1))
    # A sensor errs by the day as well as by the reading.
    gain = generator.normal(1, 0.006, len(days))[(hours // 24).astype(int)]
    return {
        "time": np.datetime_as_string(time.to_numpy(), "m"),
        "v": (SERIES * v * generator.normal(1, 0.002, len(v))).round(1),
        "i": (ideal["i_mp"] * ~is_out * generator.normal(1, 0.004, len(v))).round(3),
        "irradiance": (light * gain).round(1),
        "temperature": (cells + generator.normal(0, 0.5, len(v))).round(1),
    }
