"""The irradiance and the cell temperature from whatever sensors a table has."""

import re
from collections.abc import Iterable
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pvid.readers.logs import weather_files
from pvid.readers.logs.sensors import COLUMN_OF, COMPONENTS, Kind, Match
from pvid.readers.logs.weather_header import Channel
from pvid.readers.text import headers, numbers
from pvid.readers.text.columns import IRRADIANCE, TEMP_AIR, TEMPERATURE, WIND_SPEED, Column
from pvid.readers.text.naming import listed
from pvid.readers.text.table import NO_VALUE, RawTable
from pvid_trainer.physics import thermal
from pvid_trainer.physics.translation import IRRADIANCE_RANGE, TEMPERATURE_RANGE
from pvid_trainer.support.arrays import Floats

_POSSIBLE = {
    IRRADIANCE.name: IRRADIANCE_RANGE,
    TEMPERATURE.name: TEMPERATURE_RANGE,
    TEMP_AIR.name: (-90.0, 70.0),
    WIND_SPEED.name: (-1.0, 75.0),
}
_MISSING_MARK = re.compile(r"[-+]?([67]?9{2,}0*([.,][09]*)?|3276[78]([.,]0*)?|6553[.,]?[0-5]0*)")
"""Such as -99999 and 999.9. It is taken as one only outside the possible range, since 999 W/m2 is sunshine."""
_ROWS_OF_A_DAY = 24


def read_marked(table: RawTable, key: str, possible: tuple[float, float]) -> Floats:
    """A column's values, with NaN for a logger's missing-value code."""
    values = table.read(key)[0]
    outside = np.flatnonzero((values < possible[0]) | (values > possible[1])).tolist()
    values[[row for row in outside if _MISSING_MARK.fullmatch(table.cell(key, row))]] = np.nan
    return values


def fault_gaps(table: RawTable, name: str, keys: Iterable[str], values: Floats) -> None:
    keys = list(keys)
    for row in np.flatnonzero(~np.isfinite(values)).tolist():
        marks = [cell for key in keys if _MISSING_MARK.fullmatch(cell := table.cell(key, row))]
        table.fault(row, f"{name} {NO_VALUE}" + (f": {marks[0]} marks a missing one" if marks else ""))


def _median(columns: list[Floats], possible: tuple[float, float]) -> tuple[Floats, float]:
    """In each row, of the sensors that have a possible value; and the most by which those ever differ."""
    values = np.array(columns)
    values = np.sort(np.where((values >= possible[0]) & (values <= possible[1]), values, np.nan), axis=0)
    count, rows = np.isfinite(values).sum(axis=0), np.arange(values.shape[1])
    spread = np.nan_to_num(values[count - 1, rows] - values[0]).max()
    return (values[(count - 1) // 2, rows] + values[count // 2, rows]) / 2, float(spread)


def _shown(channels: Iterable[Channel]) -> str:
    return listed(channel.header for channel in channels)


class Series(NamedTuple):
    values: Floats
    channels: list[Channel]


class Weather:
    """Chooses among a table's sensors, and says what it chose wherever that could be wrong."""

    def __init__(self, table: RawTable, channels: list[Channel]) -> None:
        self.table, self.channels, self.warn = table, channels, table.source.warn

    def _of_kind(self, *kinds: Kind) -> list[Channel]:
        return [channel for channel in self.channels if channel.sensor.kind in kinds]

    def _has_values(self, column: Column, channel: Channel) -> bool:
        cells = self.table.cells[channel.key]
        first = next((cell for cell in cells if not numbers.is_absent(cell)), None)
        if cells and (first is None or not _MISSING_MARK.fullmatch(first.strip())):
            return first is not None
        trial = self.table.trial()
        return bool(np.isfinite(read_marked(trial, channel.key, _POSSIBLE[column.name])).any())

    def _best(self, column: Column, may_be_empty: bool) -> list[Channel]:
        """The channels of the best rank that has any values. One that the user named is never passed over."""
        offered = self._of_kind(*(kind for kind in COLUMN_OF if COLUMN_OF[kind] == column))
        usable = sorted((c for c in offered if c.has_known_unit), key=lambda c: c.sensor.rank)
        ranks = [list(group) for _, group in groupby(usable, lambda c: c.sensor.rank)]
        for best in ranks:
            if best[0].sensor.match == Match.NAMED or any(self._has_values(column, c) for c in best):
                return best
            self.warn(f"{_shown(best)} has no values")
        if offered and not usable:
            unit, flag = offered[0].sensor.unit, headers.flag_for(column.name, offered[0].header + ":UNIT")
            raise self.table.source.error(
                f"the header gives {column.name} in {unit!r}, which does not convert to {column.quantity}; "
                f"{flag} gives another unit"
            )
        return ranks[0] if ranks and may_be_empty else []

    def _measured(self, column: Column, may_be_empty: bool = True) -> Series | None:
        best, name = self._best(column, may_be_empty), column.name
        if not best:
            return None
        flag = headers.flag_for(name, best[0].header)
        if len({c.sensor.words for c in best}) > 1 or len({c.header for c in best}) < len(best):
            raise self.table.source.error(
                f"two columns hold {name}: {_shown(best)}; choose one as with {flag}, or name several for their median"
            )
        values = [read_marked(self.table, channel.key, _POSSIBLE[name]) for channel in best]
        match, kind = best[0].sensor.match, best[0].sensor.kind
        if len(best) > 1:
            median, spread = _median(values, _POSSIBLE[name])
            self.warn(
                f"{name} is the median of {_shown(best)}, which differ by up to {spread:.3g} {column.quantity}; "
                f"{flag} takes one"
            )
            return Series(median, best)
        others = [c for c in self._of_kind(kind) if c not in best and c.has_known_unit]
        if match == Match.SOME_WORDS or (others and match > Match.OWN_NAME):
            self.warn(
                f"{name} is read from {_shown(best)}" + (f", and not {_shown(others)}" if others else "")
            )
        return Series(values[0], best)

    def _sum_of_components(self) -> Series | None:
        for kinds in COMPONENTS:
            parts = [found[0] for kind in kinds if (found := self._of_kind(kind))]
            if len(parts) == len(kinds) and all(part.has_known_unit for part in parts):
                return Series(
                    np.sum([read_marked(self.table, c.key, IRRADIANCE_RANGE) for c in parts], axis=0), parts
                )
        return None

    def _warn_if_not_in_plane(self, channel: Channel) -> None:
        if better := self._of_kind(Kind.EFFECTIVE, Kind.IN_PLANE):
            flag = headers.flag_for(IRRADIANCE.name, better[0].header)
            self.warn(f"irradiance is read from {channel.header!r}; {flag} takes that in the module's plane")
        elif channel.sensor.match > Match.SPELLING or (
            self._of_kind(Kind.METEOROLOGY) and not self._of_kind(Kind.HORIZONTAL)
        ):
            self.warn(
                f"{channel.header!r} is taken as in the module's plane, but a weather station's is horizontal; "
                f"{weather_files.TO_MODELCHAIN}"
            )

    @cached_property
    def irradiance(self) -> Series | None:
        found = self._measured(IRRADIANCE) or self._sum_of_components()
        if found is None:
            return None
        channel = found.channels[0]
        if channel.sensor.kind == Kind.ANY_PLANE:
            self._warn_if_not_in_plane(channel)
        if weather_files.has_no_slope(self.table.source):
            self.warn("its slope is 0, so the irradiance is horizontal: ask PVGIS for the module's slope")
        highest = np.nan_to_num(found.values).max()
        if not channel.sensor.unit and len(found.values) >= _ROWS_OF_A_DAY and 0.1 < highest < 2:
            flag = headers.flag_for(IRRADIANCE.name, channel.header + ":kW/m2")
            self.warn(
                f"the irradiance is never above {highest:.3g}, and is read in W/m2; if in kW/m2, give {flag}"
            )
        return found

    def _warn_if_maybe_air(self, channel: Channel) -> None:
        is_for_pvid = {IRRADIANCE.name, TEMPERATURE.name} <= {other.header for other in self.channels}
        signs = self._of_kind(Kind.HORIZONTAL, Kind.METEOROLOGY, *(() if is_for_pvid else (Kind.WIND,)))
        if better := self._of_kind(Kind.CELL, Kind.MODULE):
            flag = headers.flag_for(TEMPERATURE.name, better[0].header)
            self.warn(
                f"{channel.header!r} is taken as the cells' temperature, but may be the air's: give {flag}"
            )
        elif channel.header == "t" and self._of_kind(Kind.AIR):
            self.warn("'t' is taken as the cells' temperature: if it is the time, give --column time=t")
        elif not self._of_kind(Kind.AIR) and (signs or channel.sensor.match > Match.SPELLING):
            doubt = f"beside {_shown(signs[:4])} it is likely" if signs else "it may be"
            self.warn(
                f"{channel.header!r} is taken as the cells' temperature, but {doubt} the air's: "
                f"if so, give {headers.flag_for(TEMP_AIR.name, channel.header)}"
            )

    def cell_temperature(self) -> Series | None:
        found = self._measured(TEMPERATURE, may_be_empty=not self._of_kind(Kind.AIR))
        if found and found.channels[0].sensor.kind == Kind.ANY_TEMPERATURE:
            self._warn_if_maybe_air(found.channels[0])
        return found

    def _possible(self, column: Column) -> Series | None:
        """For the air and the wind, whose range nothing checks later."""
        if found := self._measured(column):
            low, high = _POSSIBLE[column.name]
            for row in np.flatnonzero((found.values < low) | (found.values > high)).tolist():
                cause = f"{found.values[row]:g} is not between {low:g} and {high:g} {column.quantity}"
                self.table.fault(row, f"{column.name}: {cause}")
        return found

    def temperature_from_air(self) -> Series | None:
        """Faiman's estimate of the cell temperature. It is missing wherever the irradiance is."""
        air = self._possible(TEMP_AIR) if self.irradiance else None
        if air is None or self.irradiance is None:
            return None
        wind, assumed = self._possible(WIND_SPEED), f"a wind of {thermal.DEFAULT_WIND_SPEED:g} m/s"
        speed = wind.values if wind else np.full_like(air.values, np.nan)
        if wind and (gaps := int(np.isnan(speed).sum())):
            assumed = f"{_shown(wind.channels)}, or {assumed} in the {gaps:,} rows without it"
        elif wind:
            assumed = _shown(wind.channels)
        self.warn(
            f"the cell temperature is estimated by Faiman's model for an open rack, from the air's in "
            f"{_shown(air.channels)} and {assumed}"
        )
        speed = np.nan_to_num(speed, nan=thermal.DEFAULT_WIND_SPEED)
        cell = thermal.faiman(self.irradiance.values, air.values, speed)
        return Series(cell, air.channels + self.irradiance.channels)
