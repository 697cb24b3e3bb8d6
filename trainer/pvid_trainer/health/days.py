"""Days as evidence, and shade that returns at the same hours. ``pvid_evidence.h`` documents each step."""

from dataclasses import dataclass

from pvid_trainer.health import limits
from pvid_trainer.health.core import (
    FACTORS,
    FAULT_OF,
    OF_VOLTAGE,
    Q14,
    Ballot,
    Health,
    ModuleStatus,
    clamp,
    limited,
    quotient,
)
from pvid_trainer.health.record import nested, stored

NO_HOUR = 24
_MOST_ENERGY = 2**30


def _energy_with(energy: int, more: int) -> int:
    return min(energy, _MOST_ENERGY - 1) + clamp(more, 0, _MOST_ENERGY)


def _smoothed(mean: int, value: int) -> int:
    return limited(15 * mean + limited(value) + 8 >> 4)


@dataclass
class Trend:
    """``pvid_trend``: how far one quantity lies under the datasheet, from day to day."""

    values: list[int] = stored("h", limits.DAY_VALUES)
    limit: int = stored("h")
    first: int = stored("h")
    level: int = stored("h")
    scatter: int = stored("h")
    count: int = stored("B")
    offered: int = stored("B")
    stride_bits: int = stored("B")
    days: int = stored("B")

    def add(self, shortfall: int, usual: int, limit: int) -> None:
        is_first, half = self.limit == 0, limits.DAY_VALUES // 2
        self.limit = _smoothed(limited(limit) if is_first else self.limit, limit)
        if self.days == 0:  # a fault may stand already, from a bare memory
            self.first = self.level = _smoothed(limited(usual) if is_first else self.level, usual)
        if self.offered == 0:
            if self.count == limits.DAY_VALUES:
                self.values[:half], self.count = self.values[::2], half
                self.stride_bits = min(self.stride_bits + 1, 8)
            self.values[self.count] = limited(shortfall)
            self.count += 1
        self.offered = (self.offered + 1) % 2**self.stride_bits

    def drift(self) -> int:
        """How far the level has moved since the first days, as far as a season or a refixed sensor can explain."""
        season = min(limits.SEASON_SCATTERS * self.scatter, limits.MOST_SEASON)
        return max(min(self.level - self.first, season), quotient(-self.limit * 3, 2))

    def weigh_point(self, measured: int, fall: int, limit: int, widest: int) -> Ballot:
        """``measured`` is that of the quantity's ``Share``."""
        change, wide = fall - self.drift(), max(min(limits.POINT_SCATTERS * self.scatter, widest), limit)
        # Only whole days can tell that a fault has gone which is smaller than the scatter of the points.
        can_tell = wide == limit or measured >> 12 <= -2 * wide
        if change > wide:
            return Ballot.OVER
        return Ballot.WELL_UNDER if 2 * change <= limit and can_tell else Ballot.NEAR_LIMIT

    def _follow(self, value: int) -> None:
        self.days = days = min(self.days + 1, limits.SCATTER_DAYS)
        change = value - self.level
        if days > 1:
            change = max(min(change, self.limit), -self.limit)
            self.scatter = limited((self.scatter * (days - 2) + abs(change) + days // 2 - 1) // (days - 1))
        self.level = limited(self.level + quotient(change, min(days, limits.FOLLOW_DAYS)))
        if days <= limits.BASELINE_DAYS:
            self.first = self.level

    def judge_day(self, health: Health, factor: int, is_behind: bool) -> None:
        if self.count < limits.LEAST_DAY_VALUES:
            return
        # Some hours of shade do not move the voltage's upper quartile. Clouds move the current either way.
        value = sorted(self.values[: self.count])[self.count // (4 if factor == OF_VOLTAGE else 2)]
        change, limit = value - self.first - self.drift(), max(self.limit, limits.DAY_SCATTERS * self.scatter)
        if not is_behind or 3 * change <= self.limit:
            ballot = Ballot.WELL_UNDER
        else:
            ballot = Ballot.OVER if change > limit else Ballot.NEAR_LIMIT
        stood = health.stands(FAULT_OF[factor])
        self.count = self.offered = self.stride_bits = 0
        is_plain = not is_behind or 2 * change > 3 * limit
        health.debounce_day(FAULT_OF[factor], ballot, limits.PLAIN_DAY if is_plain else limits.DAY)
        if not stood and ballot != Ballot.OVER:
            self._follow(value)


@dataclass
class Days:
    """``pvid_days``."""

    trends: list[Trend] = nested(Trend, 2)
    open_s: int = stored("i")
    expected: int = stored("i")
    gathered: int = stored("i")
    spare: list[int] = stored("i", 3)
    seen_hours: int = stored("I")
    weak_hours: int = stored("I")
    very_weak_hours: int = stored("I")
    shade_scores: list[int] = stored("B", 24)
    hour: int = stored("B")
    hour_points: int = stored("B")
    hour_weak_points: int = stored("B")
    ended: int = stored("B")

    def _end_hour(self) -> None:
        if self.hour_points and self.hour != NO_HOUR:
            self.seen_hours |= 1 << self.hour
            self.weak_hours |= (8 * self.hour_weak_points >= self.hour_points) << self.hour
            self.very_weak_hours |= (2 * self.hour_weak_points >= self.hour_points) << self.hour
        self.hour_points = self.hour_weak_points = 0

    def note_hour(self, hour: int, is_weak: bool) -> None:
        if hour != self.hour:
            self._end_hour()
            self.hour = hour
        if self.hour_points < 255:
            self.hour_points += 1
            self.hour_weak_points += is_weak

    def is_shaded(self, hour: int) -> bool:
        return hour != NO_HOUR and self.shade_scores[hour] >= limits.SHADED_SCORE

    def shade_explains(self, hour: int) -> bool:
        """Whether it is shaded, unless every hour of today has been weak, and one of them is not shaded."""
        return self.is_shaded(hour) and (
            self.very_weak_hours != self.seen_hours
            or all(self.is_shaded(other) for other in range(24) if self.seen_hours >> other & 1)
        )

    def _score_hours(self) -> None:
        """A day that is weak at most hours shows a fault, and no shade."""
        self._end_hour()
        is_shade = 3 * self.very_weak_hours.bit_count() <= 2 * self.seen_hours.bit_count()
        for hour in (hour for hour in range(24) if self.seen_hours >> hour & 1):
            if not is_shade:
                change = -limits.SHADED_SCORE
            elif self.very_weak_hours >> hour & 1:
                change = limits.SHADED_SCORE
            else:
                change = limits.SHADED_SCORE - 1 if self.weak_hours >> hour & 1 else -1
            self.shade_scores[hour] = clamp(self.shade_scores[hour] + change, 0, limits.MOST_SHADE_SCORE)
        self.seen_hours = self.weak_hours = self.very_weak_hours = 0

    def add_energy(self, expected: int, gathered: int = 0) -> None:
        self.expected = _energy_with(self.expected, expected >> 4)
        self.gathered = _energy_with(self.gathered, gathered >> 4)

    def with_shade(self, status: ModuleStatus) -> ModuleStatus:
        return status._replace(shaded_hours=sum(self.is_shaded(hour) << hour for hour in range(24)))

    def _end_day(self, health: Health, among_neighbours: bool) -> None:
        is_behind = not among_neighbours or self.gathered < self.expected * (Q14 - limits.BEHIND) >> 14
        for factor in FACTORS:
            self.trends[factor].judge_day(health, factor, is_behind)
            health.shares[factor].weight -= health.shares[factor].weight // 4
        self._score_hours()
        self.open_s = self.expected = self.gathered = 0
        self.ended, health.old_faults, health.has_learned = min(self.ended + 1, 255), health.faults, True

    def pass_time(self, health: Health, passed_s: int, is_lit: bool, among_neighbours: bool) -> bool:
        """Gives whether a day has ended."""
        has_ended = self.open_s > 0 and self.open_s + passed_s > limits.DAY_S
        if has_ended:
            self._end_day(health, among_neighbours)
        self.open_s = self.open_s + passed_s if self.open_s > 0 else int(is_lit)
        return has_ended
