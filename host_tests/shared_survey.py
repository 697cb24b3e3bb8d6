"""A simulated roof that has no datasheet, and what `pvid watch` and an ESPHome node must both make of it."""

from functools import cache
from itertools import groupby

import numpy as np
import pytest

from pvid.studies import service_series

DAYS, FAULT_DAY, BRIGHTER_DAY, STEP_S = 10, 7, 4, 1800
RESTART_DAYS = (1, 2, 5, 8)
"""The first two are during the survey."""
NEIGHBOURS = {
    "dead": ("v", "offset_i"),
    "sound": ("v", "i"),
    "twin": ("v", "i"),
    "long": ("long_v", "i"),
    "poor": ("v", "east_i"),
    "failing": ("long_v", "weak_i"),
}
"""Strings of 8 and 10 modules, by the names of their voltage and current."""
ALONE = {"sensed": ("v", "weak_i"), "dark": ("v", "offset_i"), "brighter": ("v", "growing_i")}
"""The first has an irradiance and a temperature."""
STRINGS = NEIGHBOURS | ALONE


@cache
def days():
    """Each day's readings, in June. A dead string has only the offset of its sensor."""
    sky = service_series.weather(160, DAYS, STEP_S)
    v, i, irradiance, temperature = service_series.logged(sky, np.random.default_rng(0))[:, :4].T
    day = sky.time // 86400 - 160
    values = {
        **{"v": 8 * v, "long_v": 10 * v, "i": i, "irradiance": irradiance, "temperature": temperature},
        **{
            "offset_i": np.full(len(i), 0.02),
            "east_i": 0.85 * i,
            "weak_i": np.where(day < FAULT_DAY, i, 0.85 * i),
        },
        "growing_i": np.where(day < BRIGHTER_DAY, 0.2 * i, np.minimum(i, 5.5 + i / 20)),
    }
    columns = {"time": 1_704_067_200 + sky.time.astype(int)} | {
        name: np.round(64 * x) / 64 for name, x in values.items()
    }
    return [
        [{name: x[row].item() for name, x in columns.items()} for row in np.flatnonzero(is_logged)]
        for is_logged in ((day == n) & ((sky.light > 50) | (sky.time % 7200 == 0)) for n in range(DAYS))
    ]


def afternoons():
    """The readings from one day's 14:00 to the next day's. The last day's end there."""
    rows = [row for day in days() for row in day]
    parts = groupby(rows, lambda row: (row["time"] - 14 * 3600 - 1) // 86400)
    return [list(part) for _, part in parts][:DAYS]


def assert_judged(shown):
    """``shown(key)`` has each string's values after each of the afternoons, with None for what is unknown."""
    verdicts, outcomes = shown("verdict"), shown("outcome")
    courses = {name: [verdict for verdict, _ in groupby(each)] for name, each in verdicts.items()}
    assert courses == {
        **{name: ["learning", "healthy"] for name in ("sound", "twin", "long")},
        **{name: ["learning", "no_output"] for name in ("dead", "dark")},
        **{name: ["learning", "healthy", "low_current"] for name in ("failing", "sensed")},
        "poor": ["learning", "healthy", "below_neighbours"],
        "brighter": ["learning"],
    }
    for name in ("sound", "sensed"):
        assert outcomes[name][:2] == ["surveying"] * 2 and "surveying" not in outcomes[name][2:], name
    assert [is_on for is_on, _ in groupby(each == "surveying" for each in outcomes["brighter"])] == [
        1,
        0,
        1,
        0,
    ]
    assert shown("nameplate")["poor"][-1] == pytest.approx(85, abs=2)

    rows = [row for part in afternoons() for row in part]
    lost_kwh = sum(row["long_v"] * (row["i"] - row["weak_i"]) for row in rows) * STEP_S / 3.6e6
    assert shown("lost")["failing"][:2] == [None] * 2
    assert shown("lost")["failing"][-1] == pytest.approx(lost_kwh, rel=0.1)
    assert shown("expected")["failing"][-1] == pytest.approx(rows[-1]["long_v"] * rows[-1]["i"], rel=0.02)
    assert shown("expected")["sensed"][0] is None
