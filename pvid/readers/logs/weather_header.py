"""The header of a table of weather or of logged points, which may have several sensors for one value."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from pvid.readers.logs import sensors, times, weather_files
from pvid.readers.logs.sensors import COLUMN_OF, COMPONENTS, Kind, Match, Sensor
from pvid.readers.text import headers, numbers, units
from pvid.readers.text.columns import IRRADIANCE, TEMP_AIR, TEMPERATURE, WIND_SPEED, Column, Heading
from pvid.readers.text.grids import Grid, Row
from pvid.readers.text.headers import Header
from pvid.readers.text.source import Source
from pvid.readers.text.table import HeaderRules

WEATHER = {column.name: column.optional() for column in (IRRADIANCE, TEMPERATURE, TEMP_AIR, WIND_SPEED)}
_KIND_WHEN_NAMED = dict(zip(WEATHER, (Kind.IN_PLANE, Kind.CELL, Kind.AIR, Kind.WIND), strict=True))


class Channel(NamedTuple):
    """A sensor's column in one file."""

    header: str
    sensor: Sensor
    key: str
    """Its name in the table."""

    @property
    def has_known_unit(self) -> bool:
        quantity = sensors.quantity_of(self.sensor.kind)
        return not (quantity and self.sensor.unit) or units.find(self.sensor.unit, quantity) is not None


class WeatherRules(HeaderRules):
    """Keeps the column of every sensor, and leaves the choice among ``channels`` until their values are known."""

    in_bulk = False

    def __init__(self, source: Source, columns: tuple[Column, ...]) -> None:
        wanted = {column.name: column for column in (*WEATHER.values(), *times.COLUMNS, *columns)}
        super().__init__(source, tuple(wanted.values()))
        self.channels: list[Channel] = []

    def header(self, cells: list[str]) -> Header:
        """A sensor that the user did not name is under the name of its kind."""
        header = {
            k: heading
            for k, heading in super().header(cells).items()
            if heading.column.named or heading.column.name not in WEATHER
        }
        is_split_wrongly = sum(re.search(r"\S[,;]\S", cell) is not None for cell in cells) > len(cells) / 4
        for k, cell in enumerate(cells[: self.widest]):
            sensor = None if k in header else sensors.sensor_in(cell)
            if sensor and not (is_split_wrongly and sensor.match > Match.SPELLING):
                header[k] = Heading(Column(sensor.kind.name, None, frozenset()), sensor.unit)
        return header

    def missing(self, header: Header) -> list[str]:
        names = {heading.column.name for heading in header.values()}
        names |= {column.name for kind, column in COLUMN_OF.items() if kind.name in names}
        if any(all(kind.name in names for kind in kinds) for kinds in COMPONENTS):
            names.add(IRRADIANCE.name)
        if {IRRADIANCE.name, TEMP_AIR.name} <= names:
            names.add(TEMPERATURE.name)
        return [column.name for column in self.columns if column.required and column.name not in names]

    def weight(self, grid: Grid, header: Header) -> tuple[int, ...]:
        """Split at its spaces, a title can seem to name many sensors."""
        return grid.delimiter != " ", len(header)

    def refusal(self, names: list[str], cells: list[str]) -> str:
        if IRRADIANCE.name in names and (year := weather_files.typical_year(self.source)):
            return (
                f"it is {year} weather file, which has no in-plane irradiance. {weather_files.TO_MODELCHAIN}"
            )
        found = {sensor.kind: cell.strip() for cell in reversed(cells) if (sensor := sensors.sensor_in(cell))}
        if IRRADIANCE.name in names and Kind.HORIZONTAL in found:
            flag = headers.flag_for(IRRADIANCE.name, found[Kind.HORIZONTAL])
            return (
                f"{super().refusal(names, cells)}. {found[Kind.HORIZONTAL]!r} is horizontal irradiance, not that "
                f"in the module's plane. {weather_files.TO_MODELCHAIN}. If the module lies flat, give {flag}"
            )
        if TEMPERATURE.name in names and Kind.AIR in found:
            air = f"{found[Kind.AIR]!r} is the air's temperature, which gives the cells' only with an irradiance"
            return f"{super().refusal(names, cells)}. {air}"
        if TEMPERATURE.name in names:
            return (
                f"{super().refusal(names, cells)}. For the air's temperature, give --column temp_air=HEADER"
            )
        return super().refusal(names, cells)

    def settle(self, row: Row, header: Header, rows: Iterator[Row]) -> tuple[Header, Iterator[Row]]:
        cells = row[1]
        found = {k: sensor for k, heading in header.items() if (sensor := _sensor(cells[k], heading))}
        kept = headers.without_duplicates(
            self.source, row, {k: h for k, h in header.items() if k not in found}
        )
        quantities = {k: sensors.quantity_of(sensor.kind) for k, sensor in found.items()}
        quantities |= {k: heading.column.quantity for k, heading in kept.items()}
        head = list(islice(rows, 2))
        given = _unit_row(head[0][1], quantities) if head else {}
        head = [below for below in head[bool(given) :] if not weather_files.is_processing_row(below[1])]
        given = {k: unit for k, unit in given.items() if k in header and not header[k].column.has_named_unit}
        kept = {k: heading._replace(unit=given.get(k, heading.unit)) for k, heading in kept.items()}
        for k, sensor in sorted(found.items()):
            is_named = sensor.match == Match.NAMED
            text = cells[k].strip().removeprefix("#").lstrip()
            name = header[k].column.name if is_named else text
            taken = {heading.column.name for heading in kept.values()}
            key = f"{name} (column {k + 1})" if name in taken else name
            channel = Channel(text, sensor._replace(unit=given.get(k, sensor.unit)), key)
            self.channels.append(channel)
            if quantities[k] and (is_named or channel.has_known_unit):
                column = header[k].column._replace(name=key, quantity=quantities[k])
                kept[k] = Heading(column, channel.sensor.unit)
        return {0: Heading(times.FIRST_COLUMN, "")} | kept, weather_files.without_legend(chain(head, rows))


def _sensor(cell: str, heading: Heading) -> Sensor | None:
    name = heading.column.name
    if name in _KIND_WHEN_NAMED:
        return Sensor(_KIND_WHEN_NAMED[name], Match.NAMED, heading.unit)
    return sensors.sensor_in(cell) if name in Kind.__members__ else None


def _unit_row(cells: list[str], quantities: dict[int, str | None]) -> dict[int, str]:
    """The units by column, if the row has some that are known and no number. An unknown one is kept, to be refused."""
    cells = [cells[0].lstrip("# "), *cells[1:]]
    shown = {
        k: cells[k].strip()
        for k, quantity in quantities.items()
        if quantity and k < len(cells) and not numbers.is_absent(cells[k])
    }
    has_unit = any(units.find(text, str(quantities[k])) or "/" in text for k, text in shown.items())
    is_data = any(map(numbers.is_number, shown.values())) or any(map(times.is_time, cells))
    return shown if has_unit and not is_data else {}
