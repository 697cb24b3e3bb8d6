"""A log's pieces as stretches that can be judged one after another, and the moments within a stretch."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pvid.health.calendar import Calendar, for_the_library
from pvid.readers.logs import Log, clock, joined
from pvid_trainer.support.arrays import Floats, Ints
from pvid_trainer.support.errors import PvidError

FIRST_ROWS = 2**18
"""The first stretch has at least so many, since it settles how times are read and how long the strings are."""
SAME_MOMENT_S = 60.0
_HELD_BACK_S, _MOST_HELD_BACK = 2 * 3600, 2**16
"""A stretch leaves the last rows for the next, which may go back a little, as at the end of summer time."""


class OutOfOrderError(Exception):
    """A row is earlier than those that have been judged."""


class Stretch(NamedTuple):
    log: Log
    seconds: Floats | None
    """On the owner's clock."""
    rows_before: int = 0
    following: Ints | None = None
    """The modules of the rows that were held back."""


def _cut(seconds: Floats, within_s: float) -> int:
    """The most rows that are all earlier than the rest by more than ``within_s``, and leave some time over."""
    latest = np.fmax.accumulate(seconds)
    earliest = np.fmin.accumulate(seconds[::-1])[::-1]
    last = max(int(np.sum(~(latest > latest[-1] - _HELD_BACK_S))), len(seconds) - _MOST_HELD_BACK)
    gaps = (earliest[1:] - latest[:-1])[:last]
    cuts = np.flatnonzero(gaps > within_s)
    return int(cuts[-1]) + 1 if len(cuts) else 0


class Timeline:
    """With ``is_whole`` the log is one stretch, and may be in any order."""

    def __init__(
        self, time_format: str | None, within_s: float | None, is_whole: bool, warn: clock.Warn
    ) -> None:
        self.calendar = Calendar()
        self._form, self._within_s, self._warn = time_format, within_s, warn
        self._clock: clock.Clock | None = None
        self._least_rows = np.inf if is_whole else FIRST_ROWS
        self._rows_before, self._last_s = 0, -np.inf

    def _seconds(self, log: Log, is_last: bool) -> Floats | None:
        """Raises :class:`clock.AmbiguousTimesError` if more rows are needed."""
        if log.time is None or self._form == clock.NO_TIME or not len(log.time):
            return None
        if self._rows_before and self._clock:
            return self.calendar.moved(self._clock.read(log.time))
        seconds, self._clock = clock.read(log.time, self._form, self._warn)
        if not (is_last or self._clock.reader):
            raise clock.AmbiguousTimesError
        seconds, self.calendar = for_the_library(seconds, self._clock)
        return seconds

    def _rows_to_give(self, log: Log, seconds: Floats | None) -> int:
        if seconds is None:  # several modules are paired by their turns, which takes all of them
            return 0 if len(log.names) > 1 else len(log.values["v"]) - 1
        if len(log.names) < 2:
            return _cut(seconds, 0)
        steps = (
            np.diff(seconds[log.modules == log.modules[0]][:1000]) if log.modules is not None else np.zeros(0)
        )
        return _cut(seconds, moment_s(steps[steps > 0], self._within_s))

    def _taken(self, log: Log, seconds: Floats | None, rows: int) -> Stretch:
        if seconds is not None:
            if np.min(seconds, where=np.isfinite(seconds), initial=np.inf) < self._last_s:
                raise OutOfOrderError
            seconds = seconds[:rows]
            self._last_s = np.max(seconds, where=np.isfinite(seconds), initial=self._last_s)
        elif self._rows_before and len(log.names) > 1:
            raise OutOfOrderError
        if rows == len(log.values["v"]):
            return Stretch(log, seconds, self._rows_before)
        following = np.zeros(1, np.int64) if log.modules is None else log.modules[rows:]
        self._rows_before += rows
        return Stretch(log.rows(0, rows), seconds, self._rows_before - rows, following)

    def stretches(self, pieces: Iterable[Log]) -> Iterable[Stretch]:
        """In the order of the log. Rows are held for as long as their order or their times' format is open."""
        held: list[Log] = []
        for piece in pieces:
            if (count := sum(len(each.values["v"]) for each in held)) >= self._least_rows:
                held = [log := joined(held)]
                try:
                    rows = self._rows_to_give(log, seconds := self._seconds(log, is_last=False))
                except clock.AmbiguousTimesError:
                    rows = 0
                self._least_rows = count - rows + FIRST_ROWS // 4 if rows else 2 * count
                if rows:
                    yield self._taken(log, seconds, rows)
                    held = [log.rows(rows, count)]
            held.append(piece)
        log = held[0] if len(held) == 1 else joined(held)
        held.clear()
        yield self._taken(log, self._seconds(log, is_last=True), len(log.values["v"]))


def moment_s(steps: Floats, within_s: float | None) -> float:
    """How far apart the rows of one moment may be, where a module's rows are these steps apart."""
    if within_s is not None:
        return within_s
    return min(SAME_MOMENT_S, float(np.median(steps)) / 2) if len(steps) else SAME_MOMENT_S


class Order(NamedTuple):
    rows: Ints
    steps: Floats
    """Between two rows of one module."""
    going_back: int
    repeated: int


def in_order(rows: Ints, seconds: Floats, modules: Ints) -> Order:
    """The rows by time."""
    own = modules[rows]
    by_module = rows[np.argsort(own.astype(np.min_scalar_type(own.max(initial=0))), kind="stable")]
    is_same = np.diff(modules[by_module]) == 0
    steps = np.diff(seconds[by_module])[is_same]
    if back := int((steps < 0).sum()):
        steps = np.diff(seconds[rows[np.lexsort((seconds[rows], own))]])[is_same]
    return Order(
        rows[np.argsort(seconds[rows], kind="stable")], steps[steps > 0], back, int((steps == 0).sum())
    )


def disorder(going_back: int, repeated: int) -> Iterator[str]:
    """Warnings, from the counts of an :class:`Order`."""
    if going_back:
        yield f"the time goes back at {going_back:,} rows: they are judged in the order of time, and given in their own"
    if repeated:
        yield (
            f"{repeated:,} rows repeat the time of another, and are skipped. If they are of several modules, "
            "give --column module=HEADER; to take the rows in their order, give --time-format none"
        )


def by_turn(modules: Ints) -> Ints:
    """For each row of a log with no time, a number that the rows of one moment share.

    If the modules take turns, a moment ends when one comes again. If each has one block of rows, their n-th rows pair.
    """
    starts = np.flatnonzero(np.diff(modules, prepend=-1))
    lengths = np.diff(starts, append=len(modules))
    if len(starts) > len(np.unique(modules[starts])):
        bounds = moment_bounds(np.zeros(len(modules)), modules, 0.0)
        return np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    if len(set(lengths.tolist())) > 1:
        raise PvidError(
            "the modules have different numbers of rows and no time, so their rows cannot be paired"
        )
    return np.arange(len(modules)) - np.repeat(starts, lengths)


def moment_bounds(seconds: Floats, modules: Ints, within_s: float) -> Ints:
    """Of rows in the order of time. A moment ends when a module comes again, or ``within_s`` after its first row."""
    count = len(modules)
    by_module = np.argsort(modules.astype(np.min_scalar_type(modules.max(initial=0))), kind="stable")
    again = np.full(count, count)
    again[by_module[:-1]] = np.where(np.diff(modules[by_module]) == 0, by_module[1:], count)
    # For each row, the end of a moment that would start with it.
    ends = np.minimum(
        np.minimum.accumulate(again[::-1])[::-1], np.searchsorted(seconds, seconds + within_s, "right")
    )
    bounds = [0]
    while bounds[-1] < count:
        bounds.append(ends.item(bounds[-1]))
    return np.array(bounds)
