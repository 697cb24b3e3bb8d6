"""Running a log through any engine, a stretch at a time."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from pvid.api import engines, prediction
from pvid.health import columns, diagnosis, timeline
from pvid.health.readings import BATCH, Readings, Wiring, checked_limits, faults_of, warn
from pvid.health.strings import Counts, OutgrownError, Strings
from pvid.health.tally import Tally
from pvid.health.timeline import OutOfOrderError, Stretch, Timeline
from pvid.readers.datasheets import Modules
from pvid.readers.logs import Log
from pvid_codegen.runners import fleets, host, shipped, tools, words
from pvid_trainer.health.history.entries import Recorded
from pvid_trainer.health.record import UNKNOWN
from pvid_trainer.health.service.fleet import ESTIMATED, Fleet, Moments, Records
from pvid_trainer.health.words import Outcome, Verdict
from pvid_trainer.physics.translation import Module
from pvid_trainer.support.arrays import Floats, Ints, Mask, Table
from pvid_trainer.support.errors import PvidError
from pvid_trainer.support.status import Refusal, Status

_Result = TypeVar("_Result")


class AnyFleet(Protocol):
    def grow(self, count: int) -> None: ...

    def track(self, moments: Moments) -> Records: ...

    def standing(self, module: int) -> Records: ...

    def recorded(self) -> list[Recorded]: ...


@contextmanager
def refusing_the_datasheet() -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise PvidError(f"the datasheet is refused: {refusal.status.text}") from refusal


class Options(NamedTuple):
    """The arguments of :func:`pvid.track`."""

    datasheet: Modules | None = None
    series: Counts = None
    parallel: Counts = None
    engine: str | None = None
    neighbours: bool | None = None
    within_s: float | None = None
    time_format: str | None = None
    limits: Mapping[str, int] | None = None


@dataclass
class Tracked:
    """A stretch of a log and what came of it. The arrays have an entry for each of its rows."""

    run: "Run"
    log: Log
    seconds: Floats | None
    """On the owner's clock."""
    modules: Ints
    order: Ints
    """The rows that have a time and a module, in the order of time."""
    readings: Readings
    counts: Floats
    """Of the modules that a reading is one of."""
    faults: dict[int, str]
    records: Records

    def __len__(self) -> int:
        return len(self.records)

    @property
    def recorded(self) -> list[Recorded]:
        return self.run.recorded()

    def times(self, rows: Any) -> Any:
        """As they were given."""
        given = np.asarray(self.log.time[rows])
        if given.dtype.kind != "S":
            return given
        return np.array([cell.decode() for cell in given.tolist()], dtype=object)

    def by_module(self) -> Iterator[tuple[Any, Ints]]:
        """Each module's name, and its rows in the order of time."""
        rows = self.order[np.argsort(self.modules[self.order], kind="stable")]
        for own in np.split(rows, np.flatnonzero(np.diff(self.modules[rows])) + 1) if len(rows) else ():
            yield self.log.names[self.modules[own[0]]] if self.log.names else None, own

    def table(self, start: int = 0, stop: int | None = None) -> Table:
        rows = slice(start, stop)
        records, count = self.records[rows], self.counts[rows]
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

    def tables(self) -> Iterator[Table]:
        return (self.table(start, start + BATCH) for start in range(0, len(self), BATCH))


class Run:
    """One pass over a log. With ``is_brief`` a row's record may have only what the tally needs."""

    def __init__(
        self, options: Options, is_whole: bool, is_brief: bool, said: set[str], headroom: float = 1.0
    ) -> None:
        if options.within_s is not None and not options.within_s >= 0:
            raise PvidError(f"within must be 0 seconds or more, not {options.within_s}")
        self._options, self._is_brief, self._said = options, is_brief, said
        self._engine = options.engine or ("c" if tools.locate(host.default_compiler()) else "exact")
        self._limits = checked_limits(options.limits)
        self.strings = Strings(
            options.datasheet, (options.series, options.parallel), self._identify, self._warn, headroom
        )
        self.timeline = Timeline(options.time_format, options.within_s, is_whole, self._warn)
        self.tally, self.are_neighbours, self._had_sensor = Tally(), False, False
        self.names: Sequence[Hashable] = ()
        self._fleet: AnyFleet | None = None

    def _warn(self, message: str) -> None:
        """Once, also if the log is run again."""
        if message not in self._said:
            self._said.add(message)
            warn(message)

    def _identify(self, datasheet: Modules) -> Module:
        # The reference identifies to the same bits as the C, and needs no second program.
        return prediction.only_module(
            engines.select("fixed" if self._engine == "c" else self._engine), datasheet
        )

    def _new_fleet(self) -> AnyFleet:
        arguments = self.strings.module, 1, self.are_neighbours, self._limits
        if self._engine in ("exact", "float"):
            return Fleet(*arguments)
        if not words.from_datasheets(self.strings.module.sheets)[1][0]:
            raise Refusal(Status.OUT_OF_RANGE)
        if self._engine == "fixed":
            return fleets.ReferenceFleet(*arguments)
        return fleets.CompiledFleet(shipped.c_files(), *arguments, self._is_brief)

    def _choose_the_mode(self, readings: Readings, is_last: bool) -> None:
        wanted, is_several = self._options.neighbours, len(self.names) > 1
        if wanted and not is_several:
            if not is_last:
                raise OutOfOrderError  # the others may come later
            raise PvidError("neighbours need a column module that names two or more")
        are_neighbours = is_several and not readings.has_sensor if wanted is None else wanted
        if self._fleet is None:
            self.are_neighbours, self._had_sensor = are_neighbours, readings.has_sensor
        elif are_neighbours != self.are_neighbours and not self._had_sensor:
            raise OutOfOrderError  # the whole log settles it

    def _schedule(self, stretch: Stretch, modules: Ints) -> tuple[Ints, Ints]:
        """The rows that have a time and a module, in the order of time; and the bounds of the moments in those."""
        seconds, names = stretch.seconds, self.names
        is_placed = np.ones(len(modules), dtype=bool) if seconds is None else np.isfinite(seconds)
        if "" in names and len(names) > 1:
            is_placed &= modules != names.index("")
        rows, within_s = np.flatnonzero(is_placed), 0.0
        if seconds is not None:
            rows, steps, going_back, repeated = timeline.in_order(rows, seconds, modules)
            self.tally.going_back += going_back
            self.tally.repeated += repeated
            self.tally.within_s = within_s = timeline.moment_s(
                steps[:: len(steps) // 9999 + 1], self._options.within_s
            )
        elif self.are_neighbours:
            seconds = timeline.by_turn(modules).astype(float)
            rows = rows[np.argsort(seconds[rows], kind="stable")]
        if seconds is None or not self.are_neighbours:
            return rows, np.arange(len(rows) + 1)
        bounds = timeline.moment_bounds(seconds[rows], modules[rows], within_s)
        self.tally.lonely += int((np.diff(bounds) == 1).sum())
        return rows, bounds

    def _prepare(self, stretch: Stretch) -> tuple[Tracked, Ints, Mask]:
        """With the bounds of its moments, and which rows are the last of their module."""
        log, strings, self.names = stretch.log, self.strings, stretch.log.names
        logged = Readings.of(log.values, Wiring())
        modules = np.zeros(len(logged.v), np.int64) if log.modules is None else log.modules
        self._choose_the_mode(logged, stretch.following is None)
        order, bounds = self._schedule(stretch, modules)
        seconds = np.broadcast_to(np.nan, len(modules)) if stretch.seconds is None else stretch.seconds
        strings.settle(logged, seconds, modules, order, self.names, self.are_neighbours)
        if stretch.following is None:
            strings.require_given_used(self.names)
        series, parallel = strings.series[modules], strings.parallel[modules]
        readings = logged._replace(v=logged.v / series, i=logged.i / parallel)
        if self._fleet is None:
            usual = Wiring(
                *(max(round(np.median(counts)), 1) for counts in (strings.series, strings.parallel))
            )
            for cause in diagnosis.causes(readings, strings.module if strings.has_datasheet else None, usual):
                self._warn(cause)
            with refusing_the_datasheet():
                self._fleet = self._new_fleet()
        strings.require_room(readings.i)
        last = np.full(len(strings.series), -1)
        last[modules[order]] = order
        last[stretch.following if stretch.following is not None else []] = -1
        is_last = np.zeros(len(modules), dtype=bool)
        is_last[last[last >= 0]] = True
        faults = faults_of(log, readings, stretch.seconds, stretch.rows_before)
        records = columns.unread(len(modules), fleets.BRIEF if self._is_brief else None)
        tracked = Tracked(
            self, log, stretch.seconds, modules, order, readings, series * parallel, faults, records
        )
        return tracked, bounds, is_last

    def _without_guesses(self, records: Records) -> Records:
        """A stand-in for the datasheet has no nameplate, and its parameters and the conditions that it implies are
        only typical."""
        if not self.strings.has_datasheet and records.dtype != fleets.BRIEF:
            unknown = ("irradiance", "temperature") if self.are_neighbours else ("nameplate_percent",)
            for name in (*ESTIMATED, *unknown):
                records[name] = np.nan
            records["irradiance"][records["judgeable"] & Verdict.LOW_CURRENT.value == 0] = np.nan
        return records

    def _track(self, tracked: Tracked, bounds: Ints, is_last: Mask) -> Tracked:
        assert self._fleet
        self._fleet.grow(max(len(tracked.log.names), 1))
        is_unread = np.zeros(len(tracked), dtype=bool)
        is_unread[list(tracked.faults)] = True
        step = max(BATCH * (1 + 3 * self._is_brief) // int(np.diff(bounds).max(initial=1)), 1)
        for first in range(0, max(len(bounds) - 1, 1), step):
            own = bounds[first : first + step + 1]
            rows = tracked.order[own[0] : own[-1]]
            seconds = np.full(len(rows), np.nan) if tracked.seconds is None else tracked.seconds[rows]
            moments = tracked.readings.moments(
                rows, seconds, tracked.modules[rows], is_last[rows], own - own[0]
            )
            moments.readings[is_unread[rows], :2] = np.nan  # their time still counts as blind
            records = self._without_guesses(self._fleet.track(moments))
            tracked.records[rows] = records[list(tracked.records.dtype.names or ())]
        tracked.records["outcome"][is_unread] = Outcome.REFUSED
        return tracked

    def _counted(self, tracked: Tracked) -> Tracked:
        self.tally.add(
            tracked.records, tracked.modules, tracked.order, tracked.readings.hints, tracked.faults
        )
        return tracked

    def stretches(self, pieces: Iterable[Log]) -> Iterator[Tracked]:
        """One is judged while the next is read."""
        with ThreadPoolExecutor(1) as worker:
            before: Future[Tracked] | None = None
            for stretch in self.timeline.stretches(pieces):
                prepared = self._prepare(stretch)
                if stretch.following is None and before is None:  # so that Ctrl-C need not wait for it
                    yield self._counted(self._track(*prepared))
                    break
                done, before = before, worker.submit(self._track, *prepared)
                if done:
                    yield self._counted(done.result())
            if before:
                yield self._counted(before.result())
        for message in self.tally.warnings():
            self._warn(message)

    def standing(self, module: int) -> np.void:
        assert self._fleet
        record: np.void = self._without_guesses(self._fleet.standing(module))[0]
        return record

    def recorded(self) -> list[Recorded]:
        """Each module's history, by its place in ``names``."""
        assert self._fleet
        found = self._fleet.recorded()
        if self.strings.has_datasheet or self.are_neighbours:
            return found
        return [each._replace(status=each.status._replace(nameplate_ppm=UNKNOWN)) for each in found]


def stream(
    pieces: Iterable[Log],
    options: Options,
    take: Callable[[Iterator[Tracked]], _Result],
    is_whole: bool = False,
    is_brief: bool = False,
) -> tuple[Run, _Result]:
    """``take`` gets the stretches in the log's order. If they turn out not to be in the order of time, or outgrow a
    stand-in for the datasheet, ``pieces`` are iterated again and it is called anew."""
    said, headroom = set[str](), 1.0
    while True:
        run = Run(options, is_whole, is_brief, said, headroom)
        try:
            return run, take(run.stretches(pieces))
        except OutOfOrderError:
            is_whole = True
        except OutgrownError:
            headroom *= 1.5


def exhaust(stretches: Iterator[Tracked]) -> None:
    for _ in stretches:
        pass


def whole(pieces: Iterable[Log], options: Options) -> Tracked:
    """The log as one stretch."""
    (tracked,) = stream(pieces, options, list, is_whole=True)[1]
    return tracked
