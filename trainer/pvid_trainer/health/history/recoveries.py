"""Sudden recoveries, as after rain or cleaning, and what has been lost since the last."""

from dataclasses import dataclass

from pvid_trainer.health.history import limits
from pvid_trainer.health.history.sums import DAY_S, plus, share_of
from pvid_trainer.health.record import stored

_AFTER, _BEFORE = limits.DAYS_AFTER, limits.DAYS_BEFORE


@dataclass
class Recoveries:
    """``pvid_recoveries``."""

    start_s: int = stored("I")
    lost: int = stored("i")
    levels: list[int] = stored("h", _AFTER + _BEFORE)
    """Of the last bright days, the newest first."""
    days: list[int] = stored("H", _AFTER)
    gain: int = stored("h")
    clean: int = stored("h")
    scatter: int = stored("h")
    count: int = stored("B")
    """Of the levels since the last recovery."""
    steps: int = stored("B")
    """That the scatter is the mean of."""
    mean: int = stored("h")
    """Of about the last week's energy over the model's, shade and all; or 0. It prices an outage."""

    @property
    def level(self) -> int:
        return sorted(self.levels[:_AFTER])[_AFTER // 2]

    def follow_mean(self, ratio: int, energy: int) -> None:
        weight = min(energy >> 9, 256) if self.mean else 1024
        self.mean += (ratio - self.mean) * weight >> 10

    def add_day(self, day: int, level: int, energy: int) -> bool:
        """``energy`` is the model's. Gives whether a recovery has been found."""
        if self.start_s:
            self.lost = plus(self.lost, min(energy >> 4, 2**16 - 1) * (self.clean - level) >> 10)
        if energy < limits.LEAST_RECOVERY_ENERGY:
            return False
        if self.count:
            self.steps = min(self.steps + 1, 32)
            step = min(abs(level - self.levels[0]), limits.LEAST_RECOVERY)
            self.scatter = (self.scatter * (self.steps - 1) + step + self.steps // 2) // self.steps
        self.levels, self.days = [level, *self.levels[:-1]], [day, *self.days[:-1]]
        self.count = min(self.count + 1, _AFTER + _BEFORE)
        if self.count < _AFTER + _BEFORE:
            return False
        before = sorted(self.levels[_AFTER:])
        least = max(limits.LEAST_RECOVERY, limits.RECOVERY_SCATTERS * self.scatter)
        if self.level - before[_BEFORE // 2] < least or 2 * (min(self.levels[:_AFTER]) - before[-2]) < least:
            return False
        self.gain = share_of(self.level - before[_BEFORE // 2], before[_BEFORE // 2])
        self.start_s, self.clean, self.lost, self.count = (
            max(self.days[-1] * DAY_S % 2**32, 1),
            self.level,
            0,
            _AFTER,
        )
        return True
