"""A log with a row for each reading of each sensor, as moments at which every sensor holds its last value."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pvid.readers.logs import clock, signals
from pvid.readers.logs.log import numbered
from pvid.readers.logs.log_header import VALUE, LogRules
from pvid.readers.logs.sheets import Sheet
from pvid.readers.text import headers, units
from pvid.readers.text.bulk import Packed
from pvid.readers.text.columns import TIME, Heading
from pvid.readers.text.table import RawTable
from pvid_trainer.support.arrays import Floats, Ints
from pvid_trainer.support.errors import PvidError, ReadWarning

_CELLS = 2**20
"""Of the moments that are made at once, times the sensors."""
_LONGEST_POLL_S = 15.0
_STALE_S, _STALE_STEPS = 3600.0, 4
"""A current that flows does not stay the same for this long, with its voltage. Its device has fallen silent."""


class _Readings(NamedTuple):
    seconds: Floats
    sensors: Ints
    values: Floats
    time: Packed

    def at(self, rows: Any) -> "_Readings":
        return _Readings._make(column[rows] for column in self)


def _joined(parts: Iterable[_Readings]) -> _Readings:
    return _Readings._make(map(np.concatenate, zip(*parts, strict=True)))


def _name(cells: tuple[str, ...]) -> str:
    """As a header would have it, with any unit last."""
    unit = [cell for cell in cells if cell and (units.is_unit(cell) or signals.quantity_of(cell))][-1:]
    words = [cell for cell in cells if cell not in (*unit, "", "value", "sensor")]
    return " ".join([*words, *(f"({text})" for text in unit)])


def _ends_of_moments(seconds: Floats, step_s: float) -> Ints:
    """The last row of each burst of readings; where they never pause, of each step."""
    is_start = np.diff(seconds, prepend=-np.inf) > min(step_s / 4, _LONGEST_POLL_S)
    since = seconds - np.maximum.accumulate(np.where(is_start, seconds, -np.inf))
    ends = np.flatnonzero(np.append(is_start[1:] | (np.diff(since // step_s) > 0), True))
    # Devices that report at different times would otherwise each make a moment for all.
    return ends[np.diff(seconds[ends] // (step_s / 2), append=np.inf) > 0]


class Moments:
    """Gives sheets with the sensors side by side, each time that it is iterated.

    A log in the order of time passes through in pieces. Any other is held whole, and sorted.
    """

    def __init__(self, sheets: Callable[[], Iterable[Sheet]], time_format: str | None) -> None:
        self._sheets, self._time_format = sheets, time_format
        self._places: dict[Any, int] = {}
        self._clock: clock.Clock | None = None
        self._whole: _Readings | None = None
        self._unreadable: dict[int, str] = {}
        """The first such cell of each sensor."""
        numeric, steps, latest, self._is_in_order = set[int](), [], -np.inf, True
        for sheet in sheets():
            self._source, part = sheet.table.source, self._readings(sheet)
            numeric.update(np.unique(part.sensors[np.isfinite(part.values)]).tolist())
            self._is_in_order &= bool((np.diff(part.seconds, prepend=latest) >= 0).all())
            latest = part.seconds.max(initial=latest)
            steps.append(_usual_steps(part))
        self._settle([name if k in numeric else "" for name, k in self._places.items()])
        electrical = [steps_of[k - 1] for steps_of in steps for k in self._rules.keys if k - 1 in steps_of]
        self._step_s = float(np.median(electrical)) if electrical else 60.0
        for k in self._header:
            if k - 1 in self._unreadable:
                warnings.warn(f"{self._unreadable[k - 1]}, and is taken as a gap", ReadWarning, stacklevel=2)

    def _settle(self, names: list[str]) -> None:
        """The sensors' names are read as the headers of any other log are. A sensor's column is its place plus 1."""
        source = self._source
        self._top = ["time", *names]
        self._rules = rules = LogRules(source)
        source.naming.saw((column.name for column in rules.columns), self._top)
        header = rules.header(source.naming.without_ignored(self._top))
        if lacking := rules.missing(header):
            raise source.error(
                rules.refusal(lacking, names).replace("header row", "sensor").replace("headers", "sensors")
            )
        header = rules.settle((1, self._top), header, iter(()))[0]
        rules.labels, rules.states, rules.day, rules.time_header = {}, {}, "", ""
        self._header = {k: heading for k, heading in header.items() if heading.column.quantity}
        self._headings = headers.headings_for(source, [Heading(TIME, ""), *self._header.values()])

    def _readings(self, sheet: Sheet) -> _Readings:
        table = sheet.table.trial()
        if sheet.rules.inputs or sheet.time is None:
            raise table.source.error(
                "its inputs are side by side, but an earlier file has a row for each reading: give them apart"
                if sheet.rules.inputs
                else "it has a row for each reading, but no time to pair them by: give --column time=HEADER"
            )
        rows, labels = sheet.labels(list(sheet.rules.labels.values()))
        sensors = numbered(list(map(_name, labels)), self._places)[rows]
        values = table.read(VALUE.name)[0]
        if sheet.table.faults:
            raise PvidError(sheet.table.faults[min(sheet.table.faults)])
        for row, cause in table.faults.items():
            if table.cell(VALUE.name, row).startswith("_") or (row and sheet.time[row].startswith(b"_")):
                raise table.source.error(
                    "another table, with other columns, starts here: export one", table.lines[row]
                )
            self._unreadable.setdefault(int(sensors[row]), cause)
        if self._clock is None or self._clock.reader is None:
            seconds, self._clock = clock.read(sheet.time, self._time_format, table.source.warn)
        else:
            seconds = self._clock.read(sheet.time)
        if lost := np.flatnonzero(np.isnan(seconds)).tolist():
            table.source.warn(
                f"the time cannot be read here, so {len(lost)} rows are left out", table.lines[lost[0]]
            )
        return _Readings(seconds, sensors, values, sheet.time).at(np.isfinite(seconds))

    def _wanted(self, sheet: Sheet) -> _Readings:
        part = self._readings(sheet)
        return part.at(np.isin(part.sensors + 1, list(self._header)))

    def _in_order(self) -> Iterator[tuple[_Readings, float]]:
        """With the share that is done after each."""
        if self._is_in_order:
            yield from ((self._wanted(sheet), sheet.share_read) for sheet in self._sheets())
            return
        if self._whole is None:
            whole = _joined(map(self._wanted, self._sheets()))
            self._whole = whole.at(np.argsort(whole.seconds, kind="stable"))
        count = len(self._whole.seconds)
        for start in range(0, count, _CELLS):
            yield self._whole.at(slice(start, start + _CELLS)), min((start + _CELLS) / count, 1.0)

    def __iter__(self) -> Iterator[Sheet]:
        held = dict.fromkeys(self._header, (np.nan, -np.inf))
        waiting: list[_Readings] = []
        for part, share in self._in_order():
            part = _joined([*waiting, part])
            ends = self._ends(part)[:-1]  # the last moment may go on in the next piece
            yield from self._sheets_of(part, ends, held, share)
            waiting = [part.at(slice(ends[-1] + 1 if len(ends) else 0, None))]
        for part in waiting:
            yield from self._sheets_of(part, self._ends(part), held, 1.0)

    def _ends(self, part: _Readings) -> Ints:
        """The weather's readings make no moment, but those of the same burst belong to it."""
        if not len(part.seconds):
            return np.zeros(0, dtype=np.int64)
        electrical = np.flatnonzero(np.isin(part.sensors + 1, list(self._rules.keys)))
        ends = (
            electrical[_ends_of_moments(part.seconds[electrical], self._step_s)]
            if len(electrical)
            else electrical
        )
        return (
            np.searchsorted(part.seconds, part.seconds[ends] + min(self._step_s / 8, 1.0), side="right") - 1
        )

    def _sheets_of(
        self, part: _Readings, ends: Ints, held: dict[int, tuple[float, float]], share: float
    ) -> Iterator[Sheet]:
        """``held`` has each column's last value and its time, and is brought up to date."""
        size, start = max(_CELLS // len(held), 1), 0
        for own in (ends[k : k + size] for k in range(0, len(ends), size)):
            order = start + np.argsort(part.sensors[start : own[-1] + 1], kind="stable")
            columns, start = part.sensors[order] + 1, own[-1] + 1
            values, ages = {}, {}
            for k, (value, since) in held.items():
                rows = order[slice(*np.searchsorted(columns, [k, k + 1]))]
                latest = np.searchsorted(rows, own, side="right")
                values[k], stamps = (
                    np.append(value, part.values[rows])[latest],
                    np.append(since, part.seconds[rows])[latest],
                )
                ages[k], held[k] = part.seconds[own] - stamps, (values[k][-1], stamps[-1])
            for one in self._rules.inputs:
                age, flow = np.minimum(ages[one.v.place], ages[one.flow.place]), values[one.flow.place]
                flow[(age > max(_STALE_S, _STALE_STEPS * self._step_s)) & (flow != 0)] = np.nan
            table = RawTable(
                self._source, self._headings, {key: [] for key in self._headings}, [0] * len(own)
            )
            table.top, table.parsed_texts = self._top, {"time": part.time[own]}
            table.parsed = {heading.column.name: values[k] for k, heading in self._header.items()}
            yield Sheet(table, self._rules, share, is_held=True)


def _usual_steps(part: _Readings) -> dict[int, float]:
    """How often each sensor is read. Where only changes are stored, the shorter steps show it."""
    part = part.at(np.lexsort((part.seconds, part.sensors)))
    starts = np.flatnonzero(np.diff(part.sensors, prepend=-1))
    steps = (np.diff(seconds) for seconds in np.split(part.seconds, starts[1:]))
    return {
        sensor: float(np.quantile(own[own > 0], 0.25))
        for sensor, own in zip(part.sensors[starts].tolist(), steps, strict=False)
        if (own > 0).any()
    }
