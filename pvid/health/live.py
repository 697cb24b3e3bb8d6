"""Modules in service whose points come one moment at a time. It gives the C's bits, and needs no compiler."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta, timezone
from typing import Any

import numpy as np

from pvid.api import engines, prediction
from pvid.api.modules import named
from pvid.health import columns
from pvid.health.readings import Readings, Wiring
from pvid.health.whole_log import refusing_the_datasheet
from pvid_codegen.runners import words
from pvid_codegen.runners.fleets import ReferenceFleet
from pvid_trainer.health.history import history
from pvid_trainer.health.history.entries import FIRST_DATE_S, watt_hours
from pvid_trainer.health.record import UNKNOWN, module_identity
from pvid_trainer.health.service.fleet import Records
from pvid_trainer.health.words import Mark, Restored, Verdict
from pvid_trainer.physics.datasheet import Datasheets
from pvid_trainer.support.arrays import Floats

_VALUES = ("v", "i", "p", "irradiance", "temperature", "temp_air", "wind_speed", "off_maximum")
Point = Mapping[str, float]
"""By the numeric columns of ``pvid.track``. One with no ``v`` stands for a reading that did not come."""
Row = dict[str, Any]
"""One of ``pvid.track``, with ``is_alone`` and ``standing``: the verdict, whether the point was skipped or not."""
Summary = dict[str, float | str | bool | None]
"""Of a module's history. The energies are the whole string's. What is not known is NaN or None."""


def identity(sheet: Datasheets, wiring: Wiring) -> int:
    datasheet, efficiency = words.from_datasheets(sheet)[0][0].tolist(), int(words.from_efficiency(sheet)[0])
    return module_identity(datasheet, efficiency, *wiring)


class LiveFleet:
    """``count`` like modules, by their places. ``user_limits`` has any of the names in ``DEFAULT_LIMITS``.

    Times are given in UTC. The library gets them on the owner's clock, which is ``utc_offset_s`` ahead."""

    def __init__(
        self, sheet: Datasheets, wiring: Wiring, count: int, user_limits: dict[str, int], utc_offset_s: int
    ) -> None:
        self._wiring, self._count = wiring.checked(), count
        self._user_limits, self._utc_offset_s = user_limits, utc_offset_s
        self._start(sheet)

    def _start(self, sheet: Datasheets) -> None:
        module = prediction.only_module(engines.select("fixed"), named(sheet))
        with refusing_the_datasheet():
            self._fleet = ReferenceFleet(module, self._count, False, self._user_limits)
        self.sheet, self._identity = sheet, identity(sheet, self._wiring)

    def _length(self, place: int) -> float:
        """Of a string, over that which the wiring gives."""
        return 1

    def _in_string(self, place: int) -> float:
        return self._wiring.series * self._wiring.parallel * self._length(place)

    def _readings(self, points: Mapping[int, Point]) -> Readings:
        values = {name: np.array([each.get(name) for each in points.values()], float) for name in _VALUES}
        readings = Readings.of(values, self._wiring)
        return readings._replace(v=readings.v / list(map(self._length, points)))

    def _rows(self, records: Records, power: Floats, places: Iterable[int]) -> list[Row]:
        in_string = np.array(list(map(self._in_string, places)))
        table = columns.columns(records, power * in_string, in_string, {})
        return [
            {name: column.item(row) for name, column in table.items()}
            | {"standing": Verdict(int(record["verdict"])).words, "is_alone": bool(record["is_alone"])}
            for row, record in enumerate(records)
        ]

    def _offset_at(self, time_s: float) -> int:
        """A clock that does not know the date has no zone."""
        return self._utc_offset_s * (time_s >= FIRST_DATE_S)

    def track(self, points: Mapping[int, Point], time_s: float, are_neighbours: bool) -> list[Row]:
        """Take one moment's points, by place."""
        readings, count = self._readings(points), len(points)
        seconds = np.full(count, time_s + self._offset_at(time_s))
        places, is_last = np.array(list(points)), np.zeros(count, dtype=bool)
        moments = readings.moments(np.arange(count), seconds, places, is_last, np.array([0, count]))
        self._fleet.are_neighbours = are_neighbours
        records = self._fleet.track(moments)
        for entries in self._fleet.entries:
            entries.clear()
        return self._rows(records, readings.v * readings.i, points)

    def standing(self, place: int) -> Row:
        """What stands, in a row that is of no point."""
        return self._rows(self._fleet.standing(place), np.array([np.nan]), [place])[0]

    def _stamp(self, local_s: int) -> str | None:
        if local_s < FIRST_DATE_S:
            return None
        zone = timezone(timedelta(seconds=self._utc_offset_s))
        return datetime.fromtimestamp(local_s - self._utc_offset_s, zone).isoformat()

    def summary(self, place: int) -> Summary:
        found, in_string = self._fleet.histories[place].summary(), self._in_string(place)
        shares = {
            "shade_loss_percent": found.shade_loss_ppm,
            "rate_percent_per_year": found.rate_ppm,
            "rate_low": found.rate_low_ppm,
            "rate_high": found.rate_high_ppm,
            "soiling_percent": found.soiling_ppm,
        }
        energies = {"lost_kwh": found.lost, "soiling_kwh": found.soiling_lost}
        is_sure = found.last_s >= FIRST_DATE_S and not found.marks & Mark.UNSURE_TIME.value
        knows_hours = is_sure and (found.shaded_hours or found.shade_loss_ppm != UNKNOWN)
        return {
            **{name: np.nan if ppm == UNKNOWN else ppm / 1e4 for name, ppm in shares.items()},
            **{name: watt_hours(x, found.scale_mw) * in_string / 1000 for name, x in energies.items()},
            "since": self._stamp(found.since_s) if is_sure else None,
            "last_recovery": self._stamp(found.recovery_s) if is_sure else None,
            "shade_hours": columns.hours_text(found.shaded_hours) if knows_hours else None,
            "rate_is_relative": bool(found.marks & Mark.BESIDE_NEIGHBOURS.value),
        }

    @property
    def last_time_s(self) -> float:
        """Of the last point that counted, also before a restart."""
        times = (monitor.state.last_time_s for monitor in self._fleet.monitors)
        local_s = max((time_s % 2**32 for time_s in times if time_s != UNKNOWN), default=-np.inf)
        return local_s - self._offset_at(local_s)

    @property
    def should_save(self) -> bool:
        return any(monitor.state.health.should_save for monitor in self._fleet.monitors)

    def record(self, place: int) -> bytes:
        return self._fleet.monitors[place].record(self._identity)

    def restore(self, place: int, record: bytes) -> Restored:
        return self._fleet.monitors[place].restore(record, self._identity)

    def history_record(self, place: int) -> bytes:
        return self._fleet.histories[place].record(self._identity)

    def restore_history(self, place: int, record: bytes) -> Restored:
        restored, self._fleet.histories[place] = history.restore(record, self._identity)
        return restored

    def forget_sensors(self, place: int) -> None:
        self._fleet.monitors[place].forget_sensors()
