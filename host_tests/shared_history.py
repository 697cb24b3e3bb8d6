"""What `pvid track` keeps as the history of a series, in the keys and units that Home Assistant is shown."""

from datetime import datetime
from functools import cache

import numpy as np
import pytest

import shared_series
from pvid.api.modules import named
from pvid.api.tracking import _from_keyed
from pvid.health import columns, whole_log
from pvid.studies import service_series
from pvid_trainer.health.history.entries import watt_hours
from pvid_trainer.health.record import UNKNOWN

ZONE, UTC_OFFSET_S = "America/New_York", -5 * 3600
"""The series' times are its standard time, and hosts get them in UTC. Summer time must move nothing."""
YEARS_RESTARTS = (502, 1103)


@cache
def years():
    """Five points on two days in five, for over two years.

    The module loses 1 % a year, and gathers dust that is washed off every 73 days."""
    sky = service_series.weather(0, 745, 7200)
    is_logged = (abs(sky.time % 86400 / 3600 - 12) <= 4) & (sky.time // 86400 % 5 < 2)
    sky = service_series.Weather(*(column[is_logged] for column in sky))
    v, i, irradiance, temperature = service_series.logged(sky, np.random.default_rng(0))[:, :4].T
    day = sky.time // 86400
    i = i * (1 - 0.01 * day / 365) * (1 - 0.0007 * ((day - 20) % 73))
    values = {"v": v, "i": i, "irradiance": irradiance, "temperature": temperature}
    rounded = {name: np.round(x * 64) / 64 for name, x in values.items()}
    return {"time": 1_672_531_200 + sky.time.astype(int)} | rounded


def tracked(points, stop=None, modules=1):
    """After the rows before ``stop``. Times are in UTC, and what is not known is None."""
    log, _ = _from_keyed({name: values[:stop] for name, values in points.items()})
    options = whole_log.Options(named(shared_series.SHEET), 1, 1, "c", time_format="s")
    (recorded,) = whole_log.whole([log], options).recorded
    found = recorded.summary
    shares = {
        "shade_loss_percent": found.shade_loss_ppm,
        "rate_percent_per_year": found.rate_ppm,
        "rate_low": found.rate_low_ppm,
        "rate_high": found.rate_high_ppm,
        "soiling_percent": found.soiling_ppm,
    }
    energies = {"lost_kwh": found.lost, "soiling_kwh": found.soiling_lost}
    return {
        **{key: None if ppm == UNKNOWN else ppm / 1e4 for key, ppm in shares.items()},
        **{
            key: None if x == UNKNOWN else modules * watt_hours(x, found.scale_mw) / 1000
            for key, x in energies.items()
        },
        "since": found.since_s - UTC_OFFSET_S,
        "last_recovery": found.recovery_s - UTC_OFFSET_S if found.recovery_s else None,
        "shade_hours": None if found.shade_loss_ppm == UNKNOWN else columns.hours_text(found.shaded_hours),
    }


def seconds(stamp):
    moment = datetime.fromisoformat(stamp)
    assert moment.tzinfo, stamp
    return int(moment.timestamp())


def assert_shows(shown, expected):
    stamps = {key: shown[key] and seconds(shown[key]) for key in ("since", "last_recovery")}
    assert {key: shown[key] for key in expected} | stamps == pytest.approx(expected, abs=1e-4)


def assert_shows_the_shared_series(shown_after, rows):
    """``shown_after`` has what a host showed after each row."""
    for row in rows:
        assert_shows(shown_after[row], tracked(shared_series.points(), row + 1))
    assert shown_after[-1]["shade_hours"] == "9-10" and shown_after[-1]["lost_kwh"] > 1


def assert_shows_the_years(shown):
    assert_shows(shown, tracked(years()))
    assert shown["rate_low"] < shown["rate_percent_per_year"] < shown["rate_high"]
    assert shown["rate_percent_per_year"] == pytest.approx(-1, abs=0.15)
    assert shown["soiling_percent"] > 1 and shown["soiling_kwh"] > 0
