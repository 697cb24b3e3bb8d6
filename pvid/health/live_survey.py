"""Modules in service that have no datasheet: the library's survey finds one that stands in for it.

``boards/esphome/pvid/survey.cpp`` does the same on a node.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median_high

from pvid.health.live import LiveFleet, Point, Row, identity
from pvid.health.readings import Readings, Wiring
from pvid.health.strings import surveyed_sheet
from pvid_trainer.health import record, survey
from pvid_trainer.health.history.history import History
from pvid_trainer.health.record import UNKNOWN, stored
from pvid_trainer.health.service import state
from pvid_trainer.health.service.limits import MAX_CURRENT, MAX_VOLTAGE
from pvid_trainer.health.words import Hint, Restored
from pvid_trainer.physics.datasheet import Datasheets
from pvid_trainer.support.errors import PvidError

_MEANWHILE = (640_000_000, 256_000_000, 531_000_000, 240_000_000, survey.ALPHA_PPB, survey.BETA_PPB, 0)
"""The datasheet until a survey is done. With it the tracker only times a lack of output, and refuses the impossible."""
_LEAST_V, _LEAST_A = 1.0, 0.05
"""Less is a sensor's offset."""
_MOST_V, _MOST_A = MAX_VOLTAGE * _MEANWHILE[0] / 1e6, MAX_CURRENT * _MEANWHILE[1] / 1e6
_SAVE_S = 7200
_ONE, _RATIOS = 4096, 31
_SAME_LENGTH = 0.04
_ONE_MODULE_V = 60
_SURVEYING = {
    "outcome": "surveying",
    "reason": "there is no datasheet, so its first good days are being surveyed",
}


def _datasheet_of(found: survey.Survey) -> Datasheets:
    return surveyed_sheet(found.datasheet if found.is_done else _MEANWHILE)


def _millionths(value: float) -> int:
    return round(value * 1e6) if abs(value) < 2000 else UNKNOWN


@dataclass
class Length:
    """A string's voltage over that of its neighbours: the median of its first comparisons."""

    last_s: int = stored("I")
    count: int = stored("H")
    ratios: list[int] = stored("H", _RATIOS)

    @property
    def is_known(self) -> bool:
        return self.count >= _RATIOS

    @property
    def value(self) -> float:
        return median_high(self.ratios) / _ONE if self.is_known else 1.0

    def compare(self, v: float, usual_v: float, time_s: int) -> None:
        if self.count and (time_s - self.last_s) % 2**32 < survey.SPACING_S:
            return
        ratio = v / usual_v
        # Beside single modules, so low a voltage is a lost substring. Half of it is one module beside two.
        is_faulty = usual_v < _ONE_MODULE_V and ratio < 0.75 and abs(ratio - 0.5) > _SAME_LENGTH
        ratio = 1 if is_faulty or abs(ratio - 1) < _SAME_LENGTH else ratio
        self.ratios[self.count] = min(max(round(ratio * _ONE), 1), 2**16 - 1)
        self.count, self.last_s = self.count + 1, time_s % 2**32


class SurveyedFleet(LiveFleet):
    """Neighbours have one survey, which gets the middle voltage and the middle current of those with output.

    ``say`` gets news for the owner, with the place that it is about, or None for all."""

    def __init__(
        self,
        wiring: Wiring,
        count: int,
        user_limits: dict[str, int],
        utc_offset_s: int,
        say: Callable[[int | None, str], None],
    ) -> None:
        self._survey, self._lengths, self._say = survey.Survey(), [Length() for _ in range(count)], say
        self._unsaved_s, self._is_due = math.inf, False
        """The time of the first progress since the last save."""
        super().__init__(_datasheet_of(self._survey), wiring, count, user_limits, utc_offset_s)

    @property
    def is_surveying(self) -> bool:
        return not self._survey.is_done

    def _length(self, place: int) -> float:
        return self._lengths[place].value

    def _start_anew(self) -> None:
        self._is_due = True
        try:
            self._start(_datasheet_of(self._survey))
        except PvidError as error:
            self._survey = survey.Survey()
            self._say(None, f"the survey starts again; check the scale of the readings, since {error}")
            return
        self._say(
            None,
            "the survey is done, and learning starts"
            if self._survey.is_done
            else "the current has outgrown the survey, so that starts again, and the learning and the history too",
        )

    def _find_lengths(self, unknown: dict[int, float], usual_v: float, time_s: int) -> None:
        for place, v in unknown.items():
            self._lengths[place].compare(v, usual_v, time_s)
            if (length := self._length(place)) != 1:
                self._say(
                    place,
                    f"it has {length:.0%} of its neighbours' voltage, and is judged as a string of another length. "
                    "If it has their length, it is faulty",
                )

    def _add(self, places: list[int], readings: Readings, time_s: int, are_neighbours: bool) -> set[int]:
        """Gives the places whose points go to the survey in place of the tracker."""
        lit = {
            place: (v, i)
            for place, v, i, hints in zip(places, readings.v, readings.i, readings.hints, strict=True)
            if _LEAST_V <= v <= _MOST_V and _LEAST_A <= i <= _MOST_A and not hints & Hint.OFF_MAXIMUM.value
        }
        if not lit:
            return set()
        known = {place: v for place, (v, _) in lit.items() if self._lengths[place].is_known}
        usual_v = median_high(known.values() or [v for v, _ in lit.values()])
        usual_i = median_high(i for _, i in lit.values())
        unknown = {place: v for place, (v, i) in lit.items() if place not in known and 4 * i >= usual_i}
        self._find_lengths(unknown, usual_v, time_s)
        sensors = (math.nan,) * 2 if are_neighbours else (readings.irradiance[0], readings.temperature[0])
        hints = 0 if are_neighbours else int(readings.hints[0])
        was_surveying = self.is_surveying
        if self._survey.add([*map(_millionths, (usual_v, usual_i, *sensors)), time_s, hints]):
            self._start_anew()
        return set(lit if was_surveying or self.is_surveying else unknown)

    def track(self, points: Mapping[int, Point], time_s: float, are_neighbours: bool) -> list[Row]:
        taken = self._add(list(points), self._readings(points), int(time_s), are_neighbours)
        if taken:
            self._unsaved_s = min(self._unsaved_s, time_s)
            self._is_due |= time_s - self._unsaved_s >= _SAVE_S
        for place in taken if self.is_surveying else ():
            monitor = self._fleet.monitors[place]
            monitor.state = state.State.of(state.Memory(), monitor.arithmetic, monitor.given)
        rest = {place: {} if place in taken else point for place, point in points.items()}
        rows = super().track(rest, time_s, are_neighbours and not self.is_surveying)
        if self.is_surveying:
            self._fleet.histories = [History() for _ in self._lengths]
        for row, place, power in zip(rows, points, self._powers(points), strict=True):
            row |= _SURVEYING | {"p_mp": power} if place in taken else {}
        return [self._without_ratings(row, place) for row, place in zip(rows, points, strict=True)]

    def _powers(self, points: Mapping[int, Point]) -> list[float]:
        readings = self._readings(points)
        return (readings.v * readings.i * list(map(self._in_string, points))).tolist()

    def _without_ratings(self, row: Row, place: int) -> Row:
        """Among neighbours, the share of the nameplate is that of their power."""
        kept = self._fleet.monitors[place].state
        has_neighbours = kept.roof_size > 1 and not kept.is_alone
        unknown = ["R_s", *["nameplate_percent"] * (not has_neighbours), *["p_expected"] * self.is_surveying]
        return row | dict.fromkeys(unknown, math.nan)

    def standing(self, place: int) -> Row:
        return self._without_ratings(super().standing(place), place)

    @property
    def should_save(self) -> bool:
        return self._is_due or super().should_save

    def survey_record(self, place: int) -> bytes:
        """The library's record of the survey that they share, and then this one's length."""
        self._unsaved_s, self._is_due = math.inf, False
        return self._survey.record() + record.pack(self._lengths[place])

    def check_survey(self, saved: bytes, of_tracker: bytes) -> Restored:
        """Whether a :meth:`survey_record` is whole, and is of this wiring by the record that was saved with it."""
        restored, found = survey.restore(saved)
        if restored != Restored.WHOLE:
            return restored
        if len(saved) != survey.FORMAT.size + record.size_of(Length):
            return Restored.DAMAGED
        is_other = state.FORMAT.check(of_tracker, identity(_datasheet_of(found), self._wiring))
        return Restored.OTHER_MODULE if is_other == Restored.OTHER_MODULE else Restored.WHOLE

    def restore_survey(self, saved: Sequence[bytes]) -> None:
        """Go on with the one that most of these checked records have. It comes before the other records."""
        shared = [each[: survey.FORMAT.size] for each in saved]
        self._survey = survey.restore(max(shared, key=shared.count))[1]
        self._start(_datasheet_of(self._survey))

    def restore_length(self, place: int, saved: bytes) -> None:
        self._lengths[place] = record.unpack(Length, saved[survey.FORMAT.size :])
