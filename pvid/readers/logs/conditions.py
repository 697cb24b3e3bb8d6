"""Tables of weather and of logged operating points, as in-plane irradiance and cell temperature."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import chain
from typing import BinaryIO, NamedTuple, cast

import numpy as np

from pvid.readers.logs import once, pieces, times
from pvid.readers.logs.weather import Series, Weather, fault_gaps, read_marked
from pvid.readers.logs.weather_header import WEATHER, Channel, WeatherRules
from pvid.readers.text import grids, headers
from pvid.readers.text.columns import IRRADIANCE, TEMP_AIR, TEMPERATURE, TIME, Column
from pvid.readers.text.source import Source
from pvid.readers.text.table import RawTable
from pvid_trainer.physics.constants import G_REF
from pvid_trainer.support.arrays import Floats, Table

_POSSIBLE_ELECTRICAL = (-900.0, 5000.0)
_HOTTEST_AIR, _HOTTEST_CELL = 50.0, 90.0
_MOST_HEATING = 0.04
"""Of the cells over the air, in K for each W/m2."""


class Readings(NamedTuple):
    values: dict[str, Floats]
    """Those of the wanted numeric columns that the file gives."""
    unreadable: dict[int, str]
    """Why a row holds NaN in all of them, by row."""
    labels: Table
    """The wanted columns of text, and ``time``, as far as the file has them."""

    @property
    def size(self) -> int:
        return len(next(iter(self.values.values())))


def _warn_if_not_celsius(table: RawTable, found: Series, irradiance: Floats | None, is_air: bool) -> None:
    """Of a temperature with no unit that is too high for any module, or in most rows for any weather."""
    channel = found.channels[0]
    given = table.read(channel.key)[0] if is_air else found.values
    rows = np.flatnonzero(np.isfinite(given) & (np.abs(given) < 500))
    if channel.sensor.unit or not len(rows):
        return
    if table.cell(channel.key, rows[0])[-1] not in "0123456789.,":
        return  # the unit is in the cells
    heating = (
        0.0 if is_air else _MOST_HEATING * np.nan_to_num(G_REF if irradiance is None else irradiance[rows])
    )
    highest, air = np.quantile(given[rows], 0.99), np.median(given[rows] - heating)
    if air > _HOTTEST_AIR or highest > (_HOTTEST_AIR + 5 if is_air else _HOTTEST_CELL):
        word, unit = ("kelvins", "K") if np.median(given[rows]) > 220 else ("Fahrenheit", "F")
        flag = headers.flag_for((TEMP_AIR if is_air else TEMPERATURE).name, f"{channel.header}:{unit}")
        table.source.warn(
            f"{channel.header!r} has no unit, and is read as up to {highest:.0f} C; if it is in {word}, give {flag}"
        )


def _readings(table: RawTable, channels: list[Channel], columns: tuple[Column, ...]) -> Readings:
    weather, values, is_from_air = Weather(table, channels), {}, False
    for column in columns:
        name = column.name
        if name in WEATHER:
            found = weather.irradiance if name == IRRADIANCE.name else weather.cell_temperature()
            if found is None and name == TEMPERATURE.name:
                found = weather.temperature_from_air()
                is_from_air = found is not None
            if found:
                values[name] = found.values
            if found and name == TEMPERATURE.name:
                _warn_if_not_celsius(table, found, values.get(IRRADIANCE.name), is_from_air)
            if found and column.required:
                fault_gaps(table, name, (channel.key for channel in found.channels), found.values)
            elif column.required:
                raise table.source.error(f"no column holds values of {name} in a known unit")
        elif column.quantity and name in table.cells:
            values[name] = read_marked(table, name, _POSSIBLE_ELECTRICAL)
            fault_gaps(table, name, [name], values[name])
    for name in (TIME.name, "date", times.FIRST_COLUMN.name):
        if name in table.cells and grids.SUMMARY_LABEL.fullmatch(label := table.cells[name][-1].strip(" :")):
            table.fault(len(table.lines) - 1, f"{label!r} looks like a summary of the rows above")
    for read in values.values():
        read[list(table.faults)] = np.nan
    texts = {column.name: table.text(column.name) for column in columns if not column.quantity}
    texts[TIME.name] = times.read(table)
    labels = {name: np.array(cells, dtype=object) for name, cells in texts.items() if cells}
    return Readings(values, table.faults, labels)


@contextmanager
def _seekable(source: Source) -> Iterator[BinaryIO]:
    try:
        with nullcontext(sys.stdin.buffer) if str(source.path) == "-" else source.path.open("rb") as raw:
            if str(source.path) != "-" and raw.seekable():
                yield raw
                return
            with tempfile.TemporaryFile() as spool:
                shutil.copyfileobj(raw, spool)
                spool.seek(0)
                yield cast(BinaryIO, spool)
    except OSError as error:
        raise source.error(f"cannot read it: {error.strerror}") from error


def _pieces(source: Source, columns: tuple[Column, ...]) -> Iterator[Readings]:
    rules, said = WeatherRules(source, columns), set[str]()
    labels: list[str] | None = None
    with _seekable(source) as raw:
        tables = pieces.read(rules, raw)
        while True:
            with once.saying_once(said):
                rules.channels = []
                if (table := next(tables, None)) is None:
                    return
                found = _readings(table, rules.channels, columns)
            labels = list(found.labels) if labels is None else labels  # all pieces make one table
            empty = np.full(found.size, "", dtype=object)
            yield found._replace(labels={name: found.labels.get(name, empty) for name in labels})


def from_file(source: Source, columns: tuple[Column, ...]) -> Iterator[Readings]:
    """A piece at a time. The first is read at once, so that a file of another kind is refused before any work.

    A row needs a value in each column, except in an optional irradiance or temperature.
    """
    rest = _pieces(source, columns)
    return chain([next(rest)], rest)
