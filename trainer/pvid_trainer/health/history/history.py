"""The course of a reading through a module's history: its time, its hour and day, and its episodes."""

from dataclasses import dataclass
from typing import NamedTuple

from pvid_trainer.health import record
from pvid_trainer.health.core import (
    ALL_FAULTS,
    OF_VOLTAGE,
    POOR_FROM_THE_START,
    Q14,
    Fault,
    Health,
    ppm_of,
)
from pvid_trainer.health.history import limits
from pvid_trainer.health.history.ageing import Ageing
from pvid_trainer.health.history.entries import EPISODE_SHADE, FIRST_DATE_S, Entry, Summary
from pvid_trainer.health.history.episodes import PLACES, SHADE, Episodes
from pvid_trainer.health.history.recoveries import Recoveries
from pvid_trainer.health.history.shade import Shade
from pvid_trainer.health.history.sums import DAY_S, HOUR_S, plus, share_of
from pvid_trainer.health.record import UNKNOWN, nested, stored
from pvid_trainer.health.words import EntryKind, Mark, Outcome, Restored, Verdict

_UNSURE, _NEIGHBOURS, _OPEN, _NO_TIME = (mark.value for mark in Mark)
_ENDED_DAY, _RECOVERED, _HAS_HAD_LIGHT = 1, 2, 4
"""The bits of a history's ``flags``."""
_NOT_AT_MAXIMUM = (Outcome.OFF_MAXIMUM, Outcome.STALE, Outcome.HIGH_VOLTAGE)
_SPOIL_A_DAY = (Verdict.NO_OUTPUT | Verdict.IRRADIANCE_SENSOR | Verdict.TEMPERATURE_SENSOR).value


def _held(power: int) -> int:
    """As ``pvid_at_most``."""
    return min(power % 2**32, limits.MOST_POWER)


class Reading(NamedTuple):
    """``pvid_reading``: what a point or a sweep tells a history."""

    time_s: int
    marks: int
    verdict: int
    outcome: int
    scale_mw: int
    power: int = UNKNOWN
    model: int = 0
    """The datasheet model's power: in this light, or else at this current."""
    light: int = UNKNOWN
    has_temperature: bool = False

    @property
    def is_out(self) -> bool:
        return self.power < self.model * limits.OUTAGE_SHARE >> 14


@dataclass
class Day:
    """``pvid_day``."""

    last_s: int = stored("I")
    energy: int = stored("i")
    expected: int = stored("i")
    unlit: int = stored("i")
    """The energy in unknown light."""
    index_energy: int = stored("i")
    index_model: int = stored("i")
    verdict: int = stored("H")
    marks: int = stored("B")
    sensors: int = stored("B")
    """1 once it has had a reading, 2 with known light, and 4 with an index that had a temperature."""

    @property
    def index(self) -> int:
        is_known = self.index_model >= limits.LEAST_INDEX_ENERGY and not self.verdict & _SPOIL_A_DAY
        return share_of(self.index_energy, self.index_model) if is_known else UNKNOWN


@dataclass
class Hour:
    """``pvid_hour``. The last two are of the readings at the maximum."""

    seconds: int = stored("i")
    energy: int = stored("i")
    gathered: int = stored("i")
    model: int = stored("i")

    @property
    def mean_power(self) -> int:
        """As an entry has it."""
        return 1 + min(min(self.energy, 2**24) * 44 // self.seconds, 254) if self.seconds else 0


@dataclass
class History:
    """``pvid_history``."""

    stamp: record.Stamp = nested(record.Stamp)
    first_s: int = stored("I")
    offset_s: int = stored("I")
    """What is added to a time with no date."""
    scale_mw: int = stored("i")
    energy: int = stored("i")
    lit_energy: int = stored("i")
    """That in known light."""
    step_s: int = stored("H")
    counted_s: int = stored("H")
    marks: int = stored("B")
    outcome: int = stored("B")
    flags: int = stored("H")
    today: Day = nested(Day)
    yesterday: Day = nested(Day)
    hour: Hour = nested(Hour)
    hours: list[int] = stored("B", 24)
    """Yesterday's, while its entry can be read."""
    episodes: Episodes = nested(Episodes)
    shade: Shade = nested(Shade)
    recoveries: Recoveries = nested(Recoveries)
    ageing: Ageing = nested(Ageing)

    def _end_hour(self) -> None:
        hour = self.today.last_s // HOUR_S % 24
        self.hours[hour] = self.hour.mean_power
        self.shade.add_hour(hour, self.hour.gathered, self.hour.model)
        self.hour = Hour()

    def _follow_shade(self, usual: int) -> None:
        episodes, midnight_s = self.episodes, self.today.last_s // DAY_S * DAY_S
        cost = self.shade.score_day(usual)
        highest = max(self.shade.scores)
        needed = limits.SUSPECT_SCORE if episodes.standing >> SHADE & 1 else limits.SHADED_SCORE
        is_unsure = self.today.marks & _UNSURE != 0
        episodes.follow(SHADE, highest >= needed, highest >= limits.SUSPECT_SCORE, midnight_s, is_unsure)
        if cost:
            episodes.charge(SHADE, cost)
            episodes.each[SHADE].end_s = self.today.last_s

    def _end_day(self) -> None:
        today, usual = self.today, self.shade.usual_ratio()
        day, sensors = today.last_s // DAY_S, today.sensors & 4 | today.marks & _NEIGHBOURS
        if usual and not today.verdict & Verdict.NO_OUTPUT.value:
            self._follow_shade(usual)
        if today.index != UNKNOWN:
            self.ageing.add_day(day, today.index, sensors)
            model = sum(self.shade.weights) << limits.WEIGHT_BITS
            self.recoveries.follow_mean(self.shade.mean_ratio(), model)
            if usual and self.recoveries.add_day(day, usual, model):
                self.flags |= _RECOVERED
        self.yesterday, self.today, self.shade.weights = today, Day(), [0] * 24
        self.flags |= _ENDED_DAY

    def _move_times(self, by_s: int) -> None:
        def moved(time_s: int) -> int:
            return time_s and (time_s + by_s) % 2**32

        self.first_s, self.episodes.calm_s = moved(self.first_s), moved(self.episodes.calm_s)
        for episode in self.episodes.each:
            episode.start_s, episode.end_s = (episode.start_s + by_s) % 2**32, moved(episode.end_s)
        self.recoveries.start_s, self.recoveries.count = moved(self.recoveries.start_s), 0
        self.ageing.newest_day = (self.ageing.newest_day + by_s // DAY_S) % 2**16

    def _read_clock(self, time_s: int, marks: int) -> int:
        """A clock with no date that starts again goes on from the last reading."""
        last_s, self.marks = self.today.last_s, marks & (_UNSURE | _NEIGHBOURS | _NO_TIME)
        if time_s >= FIRST_DATE_S:
            self.offset_s = 0
            return time_s
        if (time_s + self.offset_s) % 2**32 < last_s:
            self.offset_s = last_s - time_s
        self.marks |= _UNSURE * (self.offset_s != 0 and not marks & _NO_TIME)
        return max((time_s + self.offset_s) % 2**32, 1)

    def _pass_time(self, time_s: int) -> bool:
        """Gives whether time has passed. ``counted_s`` is then that for which a reading at this time stands."""
        last_s = self.today.last_s
        if not last_s:
            self.first_s = time_s
        if not last_s or self.marks & _NO_TIME:
            return False
        if time_s // HOUR_S != last_s // HOUR_S:
            self._end_hour()
        if time_s // DAY_S != last_s // DAY_S:
            self._end_day()
        if last_s < FIRST_DATE_S <= time_s:
            self._move_times(time_s - last_s)
        if time_s <= last_s:
            return False
        step_s = min(time_s - last_s, 2**16 - 1)
        if step_s <= min(max(2 * self.step_s, limits.SHORT_STEP_S), limits.LONGEST_STEP_S):
            self.counted_s = step_s
        self.step_s = step_s
        return True

    def _add_energy(self, health: Health, reading: Reading) -> None:
        today, hour, has_light = self.today, self.hour, reading.light != UNKNOWN
        into_hour, seconds = today.last_s % HOUR_S, self.counted_s

        def over_time(power: int) -> int:
            """Rounded so that the errors of short steps cancel."""
            power = _held(power)
            return power * (into_hour + seconds) // HOUR_S - power * into_hour // HOUR_S

        usual = health.baseline_power() if has_light else health.baseline_share(OF_VOLTAGE)
        energy, model = over_time(reading.power), over_time(reading.model)
        expected = over_time(reading.model * (Q14 if health.faults & POOR_FROM_THE_START else usual) >> 14)
        self.energy, today.energy = plus(self.energy, energy), plus(today.energy, energy)
        hour.energy, hour.seconds = plus(hour.energy, energy), plus(hour.seconds, seconds)
        today.expected = plus(today.expected, expected if has_light else energy)
        today.unlit = plus(today.unlit, 0 if has_light else energy)
        self.lit_energy = plus(self.lit_energy, energy * has_light)
        today.sensors |= 1 + 2 * has_light
        self.flags |= _HAS_HAD_LIGHT * has_light
        if self.outcome in _NOT_AT_MAXIMUM:
            return
        hour.gathered, hour.model = plus(hour.gathered, energy), plus(hour.model, model)
        if reading.is_out or health.stands(Fault.NO_OUTPUT):
            present = over_time(reading.model * (self.recoveries.mean or usual) >> 14)
            self.episodes.charge(Fault.NO_OUTPUT, max(present - energy, 0) * has_light)
            return
        loss = health.loss()
        self.episodes.charge_loss(
            health, over_time(reading.power * loss // max(Q14 - loss, 1)), expected - energy
        )

    def _add_to_index(self, health: Health, reading: Reading) -> None:
        """Readings that are too far apart to give an energy, such as one sweep a day, still give an index."""
        today, weight = self.today, min(self.step_s, HOUR_S)
        needs_temperature = health.sensors[1].is_fitted or self.marks & _NEIGHBOURS
        if reading.has_temperature or not needs_temperature:
            today.index_energy = plus(today.index_energy, reading.power * weight // 64)
            today.index_model = plus(today.index_model, reading.model * weight // 64)
            today.sensors |= 4 * reading.has_temperature

    def add(self, health: Health, reading: Reading) -> None:
        if self.flags & _ENDED_DAY:
            self.hours = [0] * 24
        self.flags, self.episodes.ended = self.flags & _HAS_HAD_LIGHT, 0
        time_s = self._read_clock(reading.time_s, reading.marks)
        has_passed, today = self._pass_time(time_s), self.today
        if self.flags & _ENDED_DAY:
            health.has_learned = True
        self.scale_mw, today.last_s, today.marks = reading.scale_mw, time_s, today.marks | self.marks
        today.verdict = today.verdict & ALL_FAULTS | reading.verdict & 0xFFFF
        if reading.outcome != Outcome.TOO_SOON:
            self.outcome = reading.outcome & 0xFF
        self.episodes.follow_faults(health, time_s, self.marks & _UNSURE != 0, reading.light)
        if reading.power != UNKNOWN and has_passed:
            reading = reading._replace(power=_held(reading.power), model=_held(reading.model))
            if self.counted_s:
                self._add_energy(health, reading)
            if (
                reading.light >= limits.INDEX_LIGHT
                and self.outcome not in _NOT_AT_MAXIMUM
                and not reading.is_out
            ):
                self._add_to_index(health, reading)

    def _day_entry(self, day: Day, marks: int, hours: list[int]) -> Entry:
        has_expected = day.sensors & 2 and day.unlit <= day.energy // 8
        return Entry(
            EntryKind.DAY.value,
            day.marks | marks,
            day.verdict & ALL_FAULTS or day.verdict,
            day.last_s // DAY_S * DAY_S,
            day.last_s,
            self.scale_mw,
            day.energy if day.sensors & 1 else UNKNOWN,
            day.expected if has_expected else UNKNOWN,
            UNKNOWN if day.index == UNKNOWN else ppm_of(day.index),
            bytes(hours),
        )

    def _episode_entries(self, mask: int, marks: int) -> list[Entry]:
        episodes = self.episodes
        return [
            Entry(
                EntryKind.EPISODE.value,
                self.marks | marks | _UNSURE * (episodes.unsure >> place & 1),
                EPISODE_SHADE if place == SHADE else 1 << place,
                episodes.each[place].start_s,
                0 if marks & _OPEN else episodes.each[place].end_s,
                self.scale_mw,
                UNKNOWN if self.marks & _NO_TIME else episodes.cost(place),
            )
            for place in range(PLACES)
            if mask >> place & 1
        ]

    def ended(self) -> list[Entry]:
        entries = [self._day_entry(self.yesterday, 0, self.hours)] if self.flags & _ENDED_DAY else []
        if self.flags & _RECOVERED:
            start_s, marks = self.recoveries.start_s, self.yesterday.marks
            recovery = Entry(EntryKind.RECOVERY.value, marks, 0, start_s, start_s, self.scale_mw)
            entries.append(recovery._replace(share_ppm=ppm_of(self.recoveries.gain)))
        return entries + self._episode_entries(self.episodes.ended, 0) if self.episodes.ended else entries

    def open(self) -> list[Entry]:
        entries = []
        if self.today.last_s and not self.marks & _NO_TIME:
            hours = [0] * 24 if self.flags & _ENDED_DAY else list(self.hours)
            hours[self.today.last_s // HOUR_S % 24] = self.hour.mean_power
            entries.append(self._day_entry(self.today, _OPEN, hours))
        return entries + self._episode_entries(self.episodes.standing, _OPEN)

    def summary(self) -> Summary:
        episodes, recoveries, has_light = self.episodes, self.recoveries, self.flags & _HAS_HAD_LIGHT
        standing = [place for place in range(PLACES) if episodes.standing >> place & 1]
        starts = [episodes.each[place].start_s for place in standing if place != SHADE]
        lost, shade = episodes.lost, episodes.shade_lost
        for place in standing:
            lost = plus(lost, max(episodes.each[place].lost, 0))
        if SHADE in standing:
            shade = plus(shade, max(episodes.each[SHADE].lost, 0))
        # Shade takes some days to show. With no irradiance, only what is found is known.
        can_see_shade = has_light and (self.today.last_s - self.first_s) % 2**32 >= limits.SHADE_AFTER_S
        soiling = share_of(recoveries.clean - recoveries.level, recoveries.clean)
        is_recent = (
            recoveries.start_s
            and (self.today.last_s - recoveries.start_s) % 2**32 <= limits.LONGEST_SOILING_S
        )
        return Summary(
            self.marks,
            self.first_s,
            self.today.last_s,
            max(starts, default=0) or episodes.calm_s or self.first_s,
            self.scale_mw,
            self.energy if self.counted_s else UNKNOWN,
            lost if lost or has_light else UNKNOWN,
            ppm_of(share_of(shade, plus(self.lit_energy or self.energy, shade)))
            if shade or can_see_shade
            else UNKNOWN,
            self.shade.hours,
            *self.ageing.rate(),
            self.ageing.changes,
            recoveries.start_s,
            ppm_of(recoveries.gain) if recoveries.start_s else UNKNOWN,
            *((ppm_of(soiling), max(recoveries.lost, 0)) if is_recent else (UNKNOWN, UNKNOWN)),
        )

    def record(self, identity: int) -> bytes:
        return FORMAT.seal(self, identity)


FORMAT = record.Format(b"PH", 0, record.size_of(History))


def restore(saved: bytes, identity: int) -> tuple[Restored, History]:
    """``pvid_history_restore``. After a refusal the history is a new one."""
    return FORMAT.restore_whole(History, saved, identity)
