"""From the times of a log to those of the library, and back to text."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pvid_trainer.health.history.entries import FIRST_DATE_S
from pvid_trainer.health.words import Mark
from pvid_trainer.support.arrays import Floats

if TYPE_CHECKING:
    from pvid.readers.logs.clock import Clock

DAY_S = 86_400
_YEAR_S = 365 * DAY_S
_LEAST_DATE_S = 1e8
"""In 1973. A smaller time is taken for a count from a logger's start."""


class Calendar(NamedTuple):
    """What the library's times stand for. The default is a board's clock."""

    offset_s: int | None = None
    """Of the owner's clock from UTC, if that is known."""
    moved_s: int = 0
    """The whole days by which dates were put later, since the library knows none before 2000."""
    counts_moved_s: int | None = None
    """If the times are no dates: the whole days by which they were put later, since times with no year are negative."""

    @classmethod
    def of(cls, seconds: Floats, offset_s: int | None) -> "Calendar":
        """For a log that starts with these times."""
        first_date_s = np.min(seconds, where=seconds >= _LEAST_DATE_S, initial=np.inf)
        last_count_s = np.max(seconds, where=seconds < _LEAST_DATE_S, initial=-np.inf)
        if np.isfinite(first_date_s) and first_date_s - last_count_s > _YEAR_S:  # or else one count runs on
            return cls(offset_s, max(int(FIRST_DATE_S - first_date_s // DAY_S * DAY_S), 0))
        return cls(
            counts_moved_s=-int(np.min(seconds, where=np.isfinite(seconds), initial=0) // DAY_S) * DAY_S
        )

    def moved(self, seconds: Floats) -> Floats:
        """A time that its clock cannot hold becomes NaN, as one that cannot be read."""
        by_s = (
            self.moved_s * (seconds >= _LEAST_DATE_S) if self.counts_moved_s is None else self.counts_moved_s
        )
        moved: Floats = seconds + by_s
        moved[(moved < 0) | (moved >= 2**32)] = np.nan
        return moved

    @property
    def zone(self) -> str:
        """As it ends a time in ISO 8601."""
        if self.offset_s is None:
            return ""
        hours, minutes = divmod(abs(self.offset_s) // 60, 60)
        return f"{'-' if self.offset_s < 0 else '+'}{hours:02}:{minutes:02}"

    def day(self, time_s: int) -> str:
        if time_s < FIRST_DATE_S:
            return f"day {time_s // DAY_S + 1}"
        return str(np.datetime64((time_s - self.moved_s) // DAY_S, "D"))

    def cell(self, time_s: int, marks: int) -> str:
        """For a table: ISO 8601 if the clock knew the date."""
        if marks & Mark.NO_TIME:
            return f"reading {time_s}"
        clock = f"{time_s // 3600 % 24:02}:{time_s // 60 % 60:02}:{time_s % 60:02}"
        return self.day(time_s) + (f"T{clock}{self.zone}" if time_s >= FIRST_DATE_S else f" {clock}")

    def words(self, time_s: int, marks: int, with_hour: bool = True) -> str:
        """For a sentence."""
        if marks & Mark.NO_TIME:
            return f"reading {time_s:,}"
        clock = f" {time_s // 3600 % 24:02}:{time_s // 60 % 60:02}" * with_hour
        return "about " * bool(marks & Mark.UNSURE_TIME and time_s >= FIRST_DATE_S) + self.day(time_s) + clock


def for_the_library(seconds: Floats, clock: "Clock") -> tuple[Floats, Calendar]:
    """From the first times of a log, as ``clock.read`` gives them."""
    calendar = Calendar.of(seconds, clock.offset_s)
    return calendar.moved(seconds), calendar
