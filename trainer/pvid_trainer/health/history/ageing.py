"""The rate of ageing: the median of each day's change from a year before. methods.md has the reasons."""

import math
from dataclasses import dataclass

from pvid_trainer.health.core import clamp, quotient
from pvid_trainer.health.history import limits
from pvid_trainer.health.record import UNKNOWN, stored

YEAR = 365
_MOST_CHANGES = 2**15


def _edge(bin_: int) -> int:
    """Where a bin starts. They are 0.05 % wide at 0, and end at 29 %."""
    k = abs(bin_ - limits.BINS // 2)
    edge = 8 * k + k**3 // 64 + k**5 // 16384
    return edge if 2 * bin_ >= limits.BINS else -edge


def _dither(place: int) -> int:
    """Spreads the rounding of a stored index evenly, so that it moves no median."""
    return place * 39 % limits.INDEX_STEP


@dataclass
class Ageing:
    """``pvid_ageing``."""

    first_sum: int = stored("I")
    """Of the indexes before the first change."""
    block_squares: int = stored("I")
    first_days: int = stored("H")
    newest_day: int = stored("H")
    place: int = stored("H")
    """Of the newest day in ``year``."""
    days: int = stored("H")
    """Since the first index, counted from 1."""
    changes: int = stored("H")
    blocks: int = stored("H")
    block_end: int = stored("H")
    block_sum: int = stored("h")
    """The changes above the median so far, less those below it."""
    counts: list[int] = stored("H", limits.BINS)
    year: list[int] = stored("B", YEAR)
    sensors: int = stored("B")
    """Which there were for the indexes in ``year``."""
    spare: int = stored("H")

    def _quantile(self, half_ranks: int) -> tuple[int, int]:
        """In quarters of Q14; and how far off it can be for lying in a bin."""
        for bin_, count in enumerate(self.counts):
            if half_ranks <= 2 * count and count:
                width = _edge(bin_ + 1) - _edge(bin_)
                return 4 * _edge(bin_) + 2 * width * half_ranks // count, 2 * width * count // self.changes
            half_ranks -= 2 * count
        return 0, 0

    def _count(self, change: int) -> None:
        if self.changes == _MOST_CHANGES:
            return
        if self.days >= self.block_end:
            self.block_squares += self.block_sum**2
            self.block_sum, self.block_end = 0, min(self.days + limits.BLOCK_DAYS, 2**16 - 1)
            self.blocks += 1
        self.block_sum += 1 if 4 * change > self._quantile(self.changes)[0] else -1
        self.counts[sum(change >= _edge(bin_) for bin_ in range(1, limits.BINS))] += 1
        self.changes += 1

    def add_day(self, day: int, index: int, sensors: int) -> None:
        code = (index - limits.LEAST_INDEX) // limits.INDEX_STEP
        passed = day - self.newest_day if self.days else 1
        if not 0 < code < 255 or -limits.MOST_SET_BACK_DAYS <= passed <= 0:
            return
        if passed < 0 or passed > YEAR or sensors != self.sensors:
            self.year, passed = [0] * YEAR, clamp(passed, 1, YEAR)
        for _ in range(passed - 1):
            self.place = (self.place + 1) % YEAR
            self.year[self.place] = 0
        self.place, self.newest_day, self.sensors = (self.place + 1) % YEAR, day, sensors
        self.days = min(self.days + passed, 2**16 - 1)
        lowest = limits.LEAST_INDEX - _dither(self.place)
        if before := self.year[self.place]:
            self._count(index - (lowest + before * limits.INDEX_STEP + limits.INDEX_STEP // 2))
        elif self.changes == 0 and self.first_days < YEAR:
            self.first_sum, self.first_days = self.first_sum + index, self.first_days + 1
        self.year[self.place] = (index - lowest) // limits.INDEX_STEP

    def _spread(self) -> int:
        """Twice the ranks from the median to either end of the interval."""
        squares = max(self.block_squares + self.block_sum**2, self.changes)
        # Student's t for few blocks. A day that is high by chance raises one change and lowers the next year's.
        squares = 4 * squares + squares * 10 // max(self.blocks - 1, 1)
        return math.isqrt(squares // 2 + squares // 2 // max((self.days - YEAR // 2) // YEAR, 1))

    def rate(self) -> tuple[int, int, int]:
        """In ppm a year, and the ends of its interval."""
        if self.days < limits.RATE_DAYS or self.changes < limits.RATE_CHANGES:
            return UNKNOWN, UNKNOWN, UNKNOWN
        spread, level = min(self._spread(), self.changes), self.first_sum // self.first_days
        middle, doubt = self._quantile(self.changes)
        low = self._quantile(self.changes - spread)[0] - doubt
        high = self._quantile(self.changes + spread)[0] + doubt
        middle, low, high = (4 * quotient(change * 62500, level) for change in (middle, low, high))
        return middle, low, high
