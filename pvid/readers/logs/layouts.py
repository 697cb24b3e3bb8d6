"""The layouts that a log of operating points or a table of weather can have."""

from collections.abc import Callable
from typing import Any

from pvid.readers.logs.weather_header import WeatherRules
from pvid.readers.text import grids
from pvid.readers.text.source import Source
from pvid.readers.text.table import RawTable, find_table


def any_table(source: Source, json: Any, rules: WeatherRules) -> RawTable:
    """A row for each time, in delimited text, a workbook or JSON."""
    return find_table(source, rules.columns, json, rules=rules, in_bulk=rules.in_bulk)


def pvgis_json(source: Source, json: Any, rules: WeatherRules) -> RawTable | None:
    """The hourly records within PVGIS's JSON."""
    outputs = json.get("outputs") if isinstance(json, dict) else None
    if isinstance(outputs, dict):
        for key in ("hourly", "tmy_hourly"):
            if isinstance(records := outputs.get(key), list):
                return any_table(source, records, rules)
    return None


LAYOUTS: tuple[Callable[[Source, Any, WeatherRules], RawTable | None], ...] = (
    pvgis_json,
    any_table,
)
"""In the order in which they are tried. Each gives None for a file that is not of its layout, and raises for one
that is but cannot be read. The last takes every file. The second argument is the file's JSON, or None."""


def read(source: Source, rules: WeatherRules) -> RawTable:
    json = grids.load_json(source)
    return next(found for layout in LAYOUTS if (found := layout(source, json, rules)) is not None)
