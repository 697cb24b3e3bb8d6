"""Panels that are judged together, and the gathering of their readings into moments."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from pvid.health import live
from pvid.health.live_survey import SurveyedFleet
from pvid.integrations.mqtt.config import Config
from pvid.integrations.mqtt.sources import Panel, Reading
from pvid_trainer.health.service.limits import LONGEST_STEP_S
from pvid_trainer.health.service.monitor import least_step_s
from pvid_trainer.support.errors import PvidError

CLOCK_ERROR_S = 300
"""Two devices' readings that arrive together are of one moment, though their stamps differ by so much."""
Rows = dict[Panel, live.Row]


class _Start(NamedTuple):
    """The first reading of a moment."""

    panel: Panel
    time_s: float
    arrival_s: float


class Group:
    """Gives the library a point for each panel at each moment, with no voltage where no reading came."""

    def __init__(self, panels: list[Panel], config: Config, say: Callable[[str], None], now_s: float) -> None:
        self.panels, self._within_s, self._say = panels, config.within_s, say
        sheet, given = panels[0].sheet, (panels[0].wiring, len(panels), config.limits, config.utc_offset_s)
        try:
            self.fleet = SurveyedFleet(*given, self._tell) if sheet is None else live.LiveFleet(sheet, *given)
        except PvidError as error:
            raise PvidError(f"{panels[0].name}: {error}") from error
        self.time_s = -math.inf
        """Of the last moment that was judged, by the readings' clock."""
        self.missed = Counter[Panel]()
        """How many judged moments in a row have lacked a panel that did send readings."""
        self._judged_at_s, self._clock_lead_s = now_s, 0.0
        self._moment: dict[Panel, Reading] = {}
        self._start = _Start(panels[0], now_s, now_s)
        self._heard: set[Panel] = set()
        """Since the last moment that was judged."""

    @property
    def present(self) -> dict[int, Panel]:
        """By their places in the fleet."""
        return {place: panel for place, panel in enumerate(self.panels) if panel.is_present}

    def _tell(self, place: int | None, news: str) -> None:
        panels = self.present.values() if place is None else [self.panels[place]]
        self._say(f"{', '.join(panel.name for panel in panels)}: {news}")

    def take(self, panel: Panel, reading: Reading, now_s: float) -> Rows:
        """Gives the rows of the moment that this reading ends, if it ends one."""
        rows: Rows = {}
        start = self._start
        lead_s, allowed_s = reading.time_s - start.time_s, self._within_s
        if self._moment and panel.device is not start.panel.device and not self._is_overdue(now_s):
            allowed_s = max(allowed_s, CLOCK_ERROR_S)
            self._heard.add(panel)
            if lead_s < -allowed_s:
                return rows
        if abs(lead_s) > allowed_s or (panel in self._moment and len(self._moment) >= len(self.present)):
            rows = self.end_moment()
        if not self._moment:
            self._start = _Start(panel, reading.time_s, now_s)
        self._moment[panel] = reading
        self._heard.add(panel)
        return rows

    def _is_overdue(self, now_s: float) -> bool:
        return abs(now_s - self._start.arrival_s) > self._within_s

    def tick(self, now_s: float) -> Rows:
        """Ends a moment that is overdue. In silence, makes one as often as the library needs to count the time."""
        if self._moment and self._is_overdue(now_s) and (rows := self.end_moment()):
            return rows
        if self._moment or abs(now_s - self._judged_at_s) < LONGEST_STEP_S:
            return {}
        return self._judge({}, now_s + self._clock_lead_s, now_s)

    def end_moment(self) -> Rows:
        """Drops one that the library would find too soon, which saves most of the work."""
        moment, self._moment = self._moment, {}
        if not moment:
            return {}
        time_s = max(reading.time_s for reading in moment.values())
        step_s, least_s = time_s - self.fleet.last_time_s, least_step_s(len(self.present) > 1)
        # A moment that lacks a panel with readings gives way, for a while, to one that has them all.
        if abs(step_s) < least_s or (len(moment) < len(self._heard) and step_s < 2 * least_s):
            return {}
        return self._judge(moment, time_s, self._start.arrival_s)

    def _judge(self, moment: dict[Panel, Reading], time_s: float, now_s: float) -> Rows:
        self.time_s, self._judged_at_s, self._clock_lead_s = time_s, now_s, time_s - now_s
        self.missed = Counter({panel: self.missed[panel] + 1 for panel in self._heard - moment.keys()})
        self._heard, present = set(), self.present
        limited = {panel.device for panel, reading in moment.items() if panel.is_at_limit(reading)}
        points = {
            place: reading.values | {"off_maximum": panel.device in limited or not reading.is_tracking}
            if (reading := moment.get(panel))
            else panel.sensor_values(now_s)
            for place, panel in present.items()
        }
        rows = self.fleet.track(points, time_s, len(points) > 1) if points else []
        return dict(zip(present.values(), rows, strict=True))


def grouped(config: Config, say: Callable[[str], None], now_s: float) -> list[Group]:
    """Neighbours have one group, one datasheet or none, and one wiring."""
    alike: dict[Any, list[Panel]] = {}
    for panel in config.panels:
        module = panel.wiring if panel.sheet is None else live.identity(panel.sheet, panel.wiring)
        kind = panel if panel.group is None else (panel.group, module)
        alike.setdefault(kind, []).append(panel)
    return [Group(members, config, say, now_s) for members in alike.values()]
