"""Running a whole log through any engine."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Protocol

import numpy as np

from pvid.api import engines, prediction
from pvid.health import columns, diagnosis
from pvid.health.calendar import Calendar, for_the_library
from pvid.health.readings import (
    BATCH,
    SAME_MOMENT_S,
    Readings,
    Wiring,
    by_turn,
    checked_limits,
    faults_of,
    in_order,
    moment_bounds,
    warn,
)
from pvid.readers.datasheets import Modules
from pvid.readers.logs import Log, clock
from pvid.readers.text.table import NO_VALUE
from pvid_codegen.generate import render
from pvid_codegen.generate.library import Library
from pvid_codegen.runners import fleets, host, tools, words
from pvid_trainer.health.history.entries import Recorded
from pvid_trainer.health.service.fleet import Fleet, Moments, Records
from pvid_trainer.health.words import Outcome
from pvid_trainer.physics.translation import Module
from pvid_trainer.support.arrays import Floats, Ints, Table
from pvid_trainer.support.errors import PvidError
from pvid_trainer.support.status import Refusal, Status


class AnyFleet(Protocol):
    def track(self, moments: Moments) -> Records: ...

    def recorded(self) -> list[Recorded]: ...


@contextmanager
def refusing_the_datasheet() -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise PvidError(f"the datasheet is refused: {refusal.status.text}") from refusal


@cache
def _c_files() -> dict[str, str]:
    return render.c_files(Library(engines.resolve_model(None)))


def _fleet(engine: str, module: Module, count: int, are_neighbours: bool, limits: dict[str, int]) -> AnyFleet:
    if engine in ("exact", "float"):
        return Fleet(module, count, are_neighbours, limits)
    if not words.from_datasheets(module.sheets)[1][0]:
        raise Refusal(Status.OUT_OF_RANGE)
    if engine == "fixed":
        return fleets.ReferenceFleet(module, count, are_neighbours, limits)
    return fleets.CompiledFleet(_c_files(), module, count, are_neighbours, limits)


@dataclass
class Tracked:
    """A log and what came of it. The arrays have an entry for each of its rows."""

    log: Log
    wiring: Wiring
    readings: Readings
    seconds: Floats | None
    """On the owner's clock."""
    calendar: Calendar
    modules: Ints
    faults: dict[int, str]
    records: Records
    order: Ints
    """The rows that have a time and a module, in the order of time."""
    are_neighbours: bool
    lengths: Ints
    """Of each module's string."""
    lonely: int = 0
    """The rows that had no neighbour at their moment."""
    recorded: list[Recorded] = field(default_factory=list)
    """Each module's history."""

    def __len__(self) -> int:
        return len(self.records)

    def times(self, rows: Any) -> Any:
        """As they were given."""
        given = np.asarray(self.log.time[rows])
        return (
            np.array([cell.decode() for cell in given.tolist()], dtype=object)
            if given.dtype.kind == "S"
            else given
        )

    def refused(self) -> Ints:
        return np.flatnonzero(self.records["outcome"] == Outcome.REFUSED)

    def is_gap(self, row: int) -> bool:
        """Whether the logger just had no value."""
        return NO_VALUE in self.faults.get(row, "")

    def by_module(self) -> Iterator[tuple[Any, Ints]]:
        """Each module's name, and its rows in the order of time."""
        rows = self.order[np.argsort(self.modules[self.order], kind="stable")]
        for own in np.split(rows, np.flatnonzero(np.diff(self.modules[rows])) + 1) if len(rows) else ():
            yield self.log.names[self.modules[own[0]]] if self.log.names else None, own

    def table(self, start: int = 0, stop: int | None = None) -> Table:
        rows = slice(start, stop)
        records, count = self.records[rows], self.lengths[self.modules[rows]] * self.wiring.parallel
        refused = (np.flatnonzero(records["outcome"] == Outcome.REFUSED) + start).tolist()
        with np.errstate(all="ignore"):
            power = self.readings.v[rows] * self.readings.i[rows] * count
        table = columns.columns(
            records, power, count, {row - start: self.faults[row] for row in refused if row in self.faults}
        )
        if self.log.names:
            table = {"module": np.array(self.log.names, dtype=object)[self.modules[rows]], **table}
        if self.log.time is None:
            return table
        later = {name: table.pop(name) for name in columns.AFTER_TIME}
        return table | {"time": self.times(rows)} | later


def _schedule(tracked: Tracked, within_s: float | None) -> Ints:
    """Puts ``order`` in the order of time, and gives the bounds of the moments in it."""
    seconds, modules, rows = tracked.seconds, tracked.modules, tracked.order
    if seconds is not None:
        tracked.order, usual_step_s = in_order(rows, seconds, modules)
        within_s = min(SAME_MOMENT_S, usual_step_s / 2) if within_s is None else within_s
    elif tracked.are_neighbours:
        seconds, within_s = by_turn(modules).astype(float), 0.0
        tracked.order = rows[np.argsort(seconds[rows], kind="stable")]
    if seconds is None or not tracked.are_neighbours:
        return np.arange(len(rows) + 1)
    bounds = moment_bounds(seconds[tracked.order], modules[tracked.order], within_s or 0.0)
    tracked.lonely = int((np.diff(bounds) == 1).sum())
    if 2 * tracked.lonely > len(rows):
        warn(f"most rows have no other module's within {within_s:g} s: --within allows more")
    return bounds


def _track(tracked: Tracked, fleet: AnyFleet, bounds: Ints) -> None:
    is_last = np.zeros(len(tracked), dtype=bool)
    is_unread = np.zeros(len(tracked), dtype=bool)
    is_unread[list(tracked.faults)] = True
    is_last[[rows[-1] for _, rows in tracked.by_module()]] = True
    step = max(BATCH // int(np.diff(bounds).max(initial=1)), 1)
    for first in range(0, len(bounds) - 1, step):
        own = bounds[first : first + step + 1]
        rows = tracked.order[own[0] : own[-1]]
        seconds = np.full(len(rows), np.nan) if tracked.seconds is None else tracked.seconds[rows]
        moments = tracked.readings.moments(rows, seconds, tracked.modules[rows], is_last[rows], own - own[0])
        moments.readings[is_unread[rows], :2] = np.nan  # their time still counts as blind
        tracked.records[rows] = fleet.track(moments)
    tracked.records["outcome"][is_unread] = Outcome.REFUSED


def _find_lengths(tracked: Tracked, module: Module) -> None:
    """Among neighbours, give a string of another length its own."""
    series, by_module = tracked.wiring.series, list(tracked.by_module())
    lengths = diagnosis.string_lengths(tracked.readings, [rows for _, rows in by_module], module, series)
    for (name, rows), length in zip(by_module, lengths, strict=True):
        if length != series:
            warn(
                f"{name!r} has had the voltage of {length} modules from the start, not of {series}, and is judged as "
                f"a string of {length}. If it has {series}, it is faulty"
            )
            own = tracked.modules[rows[0]]
            tracked.lengths[own] = length
            tracked.readings.v[tracked.modules == own] *= series / length


def run(
    log: Log,
    datasheet: Modules,
    wiring: Wiring,
    engine: str | None = None,
    neighbours: bool | None = None,
    within_s: float | None = None,
    time_format: str | None = None,
    limits: Mapping[str, int] | None = None,
) -> Tracked:
    """The arguments are those of :func:`pvid.track`."""
    engine = engine or ("c" if tools.locate(host.default_compiler()) else "exact")
    # The reference identifies to the same bits as the C, and needs no second program.
    module = prediction.only_module(engines.select("fixed" if engine == "c" else engine), datasheet)
    readings, names = Readings.of(log.values, wiring.checked()), len(log.names)
    if neighbours and names < 2:
        raise PvidError("neighbours need a column module that names two or more")
    if within_s is not None and not within_s >= 0:
        raise PvidError(f"within must be 0 seconds or more, not {within_s}")
    limits = checked_limits(limits)
    for cause in diagnosis.causes(readings, module, wiring):
        warn(cause)

    count, has_time = len(readings.v), log.time is not None and time_format != clock.NO_TIME
    seconds, calendar = None, Calendar()
    if has_time and count:
        seconds, calendar = for_the_library(*clock.read(log.time, time_format, warn))
    is_placed = np.ones(count, dtype=bool) if seconds is None else np.isfinite(seconds)
    if log.modules is not None and "" in log.names and names > 1:
        is_placed &= log.modules != log.names.index("")
    tracked = Tracked(
        *(log, wiring, readings, seconds, calendar),
        modules=np.broadcast_to(0, count) if log.modules is None else log.modules,
        faults=faults_of(log, readings, seconds),
        records=columns.unread(count),
        order=np.flatnonzero(is_placed),
        are_neighbours=names > 1 and not readings.has_sensor if neighbours is None else neighbours,
        lengths=np.full(max(names, 1), wiring.series),
    )
    with refusing_the_datasheet():
        fleet = _fleet(engine, module, max(names, 1), tracked.are_neighbours, limits)
    bounds = _schedule(tracked, within_s)
    if tracked.are_neighbours and len(tracked.order):
        _find_lengths(tracked, module)
    with refusing_the_datasheet():
        _track(tracked, fleet, bounds)
        tracked.recorded = fleet.recorded()
    return tracked
