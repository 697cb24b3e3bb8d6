"""A log of a working module's voltage and current, with whatever else was recorded."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvid.readers.logs import layouts, times
from pvid.readers.logs.weather import Series, Weather, fault_gaps, read_marked
from pvid.readers.logs.weather_header import WeatherRules
from pvid.readers.text.columns import (
    CURRENT,
    IRRADIANCE,
    LOGGED_POINTS,
    TEMP_AIR,
    TEMPERATURE,
    TIME,
    VOLTAGE,
    WIND_SPEED,
    Column,
)
from pvid.readers.text.headers import Header
from pvid.readers.text.source import Source
from pvid.readers.text.table import RawTable
from pvid_trainer.support.arrays import Floats, Ints


def _also(column: Column, spellings: str) -> Column:
    return column._replace(spellings=column.spellings | set(spellings.split()))


POWER = Column("p", "W", frozenset(("p", "power", "pmp", "pmpp", "pdc", "ppv", "dcpower", "pvpower")), False)
MODULE = LOGGED_POINTS[-1]
TRACKING = Column("tracking", None, frozenset(("tracking", "istracking")), False)
OFF_MAXIMUM = Column(
    "off_maximum", None, frozenset(("offmaximum", "nottracking", "curtailed", "limited")), False
)
COLUMNS = (
    _also(VOLTAGE, "vmp vmpp vdc udc dcvoltage pvvoltage"),
    _also(CURRENT, "imp impp idc dccurrent pvcurrent").optional(),
    POWER,
    TEMPERATURE.optional(),
    IRRADIANCE.optional(),
    MODULE,
    TRACKING,
    OFF_MAXIMUM,
)
_POSSIBLE = {"V": (-900.0, 5000.0), "A": (-900.0, 5000.0), "W": (-900.0, 1e7)}
_TRUTH = {
    **dict.fromkeys(("1", "1.0", "true", "yes", "on"), 1.0),
    **dict.fromkeys(("0", "0.0", "false", "no", "off"), 0.0),
}
_LONGEST_TIME = 64  # every row takes the memory of the longest
_NO_WORD = ("", "nan", "none", "<na>")


class Log(NamedTuple):
    values: dict[str, Floats]
    """``v``, and ``i`` or ``p``; and as far as known the weather and ``off_maximum``, which is 0 or 1."""
    unreadable: dict[int, str]
    """Why a row cannot be used, by row."""
    time: Any = None
    """As it was given. A file's is UTF-8, which takes a third of the memory."""
    modules: Ints | None = None
    """Each row's place in ``names``."""
    names: Sequence[Any] = ()

    def rows(self, start: int, stop: int) -> "Log":
        return Log(
            {name: column[start:stop] for name, column in self.values.items()},
            {row - start: cause for row, cause in self.unreadable.items() if start <= row < stop},
            None if self.time is None else self.time[start:stop],
            None if self.modules is None else self.modules[start:stop],
            self.names,
        )


def numbered(labels: Sequence[Any], places: dict[Any, int]) -> Ints:
    """The place of each label in ``places``, to which new ones are added."""
    return np.array([places.setdefault(label, len(places)) for label in labels], dtype=np.int64)


def off_maximum(
    name: str, cells: Sequence[Any], tracking_when: Collection[str]
) -> tuple[Floats, dict[int, str]]:
    """From the column ``tracking`` or ``off_maximum``, and the causes by row where a cell says neither yes nor no."""
    places: dict[Any, int] = {}
    rows = numbered(list(map(str, cells)), places)
    words, wanted = (
        [word.strip().lower() for word in places],
        {word.strip().lower() for word in tracking_when},
    )
    is_tracking = name == TRACKING.name
    truths = [float(word in wanted) if wanted and is_tracking else _TRUTH.get(word, np.nan) for word in words]
    meanings = [
        0.0 if word in _NO_WORD else abs(is_tracking - truth)
        for word, truth in zip(words, truths, strict=True)
    ]
    values = np.array(meanings)[rows]
    advice = "; --tracking-when names the states in which the load tracks" * is_tracking
    return values, {
        row: f"{name}: {words[rows[row]][:20]!r} is neither 1 nor 0{advice}"
        for row in np.flatnonzero(np.isnan(values)).tolist()
    }


class _Rules(WeatherRules):
    def missing(self, header: Header) -> list[str]:
        has_current = any(heading.column.name in (CURRENT.name, POWER.name) for heading in header.values())
        return super().missing(header) + [CURRENT.name] * (not has_current)


class _Sensors(Weather):
    def all(self) -> dict[str, Series | None]:
        """The air and the wind are read only where nothing measures the module."""
        found = {IRRADIANCE.name: self.irradiance, TEMPERATURE.name: self.cell_temperature()}
        if not found[TEMPERATURE.name] and (air := self._measured(TEMP_AIR)):
            found |= {TEMP_AIR.name: air, WIND_SPEED.name: self.irradiance and self._measured(WIND_SPEED)}
        return found


def read_piece(
    tracking_when: Collection[str], places: dict[Any, int], source: Source
) -> tuple[RawTable, dict[str, NDArray[Any]]]:
    rules = _Rules(source, COLUMNS)
    table = layouts.read(source, rules)
    found: dict[str, NDArray[Any]] = {}
    for name, quantity, *_ in (VOLTAGE, CURRENT if CURRENT.name in table.cells else POWER):
        found[name] = read_marked(table, name, _POSSIBLE[str(quantity)])
        fault_gaps(table, name, [name], found[name])
    found |= {name: series.values for name, series in _Sensors(table, rules.channels).all().items() if series}
    for name in (TRACKING.name, OFF_MAXIMUM.name):
        if cells := table.text(name):
            flags, causes = off_maximum(name, cells, tracking_when)
            found[OFF_MAXIMUM.name] = np.maximum(flags, found.get(OFF_MAXIMUM.name, 0.0))
            for row, cause in causes.items():
                table.fault(row, cause)
    if tracking_when and TRACKING.name not in table.cells:
        raise source.error("--tracking-when needs the column of states: give --column tracking=HEADER")
    if cells := table.text(MODULE.name):
        found[MODULE.name] = numbered(cells, places)
    if cells := times.read(table):
        found[TIME.name] = np.array([cell[:_LONGEST_TIME].encode(errors="replace") for cell in cells])
    return table, found


def joined(logs: Iterable[Log]) -> Log:
    """The pieces of a log as one."""
    parts = list(logs)
    starts = np.cumsum([0, *(len(part.values[VOLTAGE.name]) for part in parts)]).tolist()

    def whole(columns: list[Any], filler: Any) -> Any:
        if all(column is None for column in columns):
            return None
        sized = zip(columns, np.diff(starts), strict=True)
        return np.concatenate([np.full(size, filler) if column is None else column for column, size in sized])

    names = dict.fromkeys(name for part in parts for name in part.values)
    return Log(
        {name: whole([part.values.get(name) for part in parts], np.nan) for name in names},
        {starts[k] + row: cause for k, part in enumerate(parts) for row, cause in part.unreadable.items()},
        whole([part.time for part in parts], b""),
        whole([part.modules for part in parts], 0),
        parts[-1].names,
    )
