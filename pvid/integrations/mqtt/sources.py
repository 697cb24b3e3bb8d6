"""Panels and the devices that report them: single values become readings of one instant."""

import math
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pvid.health.readings import Wiring
from pvid_trainer.health.service import limits
from pvid_trainer.physics.datasheet import Datasheets

SENSORS = ("temperature", "temp_air", "irradiance", "wind_speed")
SILENT_S = 900
"""A sensor's value, or a panel's last reading, counts for so long."""
NEAR_LIMIT = 0.9
"""An input with this much of its share of the power limit may be held back by it."""
_SAME_BURST_S = 1.0
_USUAL_V_OC, _USUAL_I_SC = 40.0, 10.0
"""With no datasheet, these tell a voltage or a current from an offset."""
_REPEATING_S = 3600
"""Values that stand still for longer are no readings. They would also mislead the panel's neighbours."""
_SHARED_CHANGES = 24
"""Two inputs have one voltage if it has changed so often with no difference between them."""


def identifier(name: str) -> str:
    """Safe as one level of a topic and as an ID in Home Assistant, whatever the name holds."""
    safe = re.sub(r"[^A-Za-z0-9_-]", "_", name)[:48]
    return safe if safe == name else f"{safe}_{zlib.crc32(name.encode()):08x}"


@dataclass(eq=False)
class Device:
    """What an inverter or a charger says of all its inputs."""

    is_stamped: bool = False
    rated_power: float | None = None
    keeps_limit: bool = False
    """It publishes its limit only when that changes, and not retained, so the state file must keep it."""
    inputs: int = 1
    """The highest input heard of, whether a panel is on it or not."""
    time_s: float | None = None
    is_reachable: bool = True
    is_tracking: bool = True
    limit_percent: float = 100.0
    limit_power: float | None = None
    changed_s: float = -math.inf
    """The time of the last reading of any input that differed from the one before."""

    @property
    def has_limit_of_unknown_size(self) -> bool:
        return self.limit_power is None and self.rated_power is None and self.limit_percent < 100

    def limit(self) -> float:
        """In W. A limit of unknown size may bind at any power."""
        if self.limit_power is not None:
            return self.limit_power
        if self.rated_power is not None:
            return self.rated_power * self.limit_percent / 100
        return 0.0 if self.has_limit_of_unknown_size else math.inf


class Reading(NamedTuple):
    values: dict[str, float]
    time_s: float
    is_tracking: bool
    limit: float

    @property
    def power(self) -> float:
        return self.values["p"] if "p" in self.values else self.values["v"] * self.values["i"]


@dataclass(eq=False)
class Pair:
    """Two inputs of an inverter that may be on one MPPT, and so have one voltage."""

    panels: tuple["Panel", "Panel"]
    is_known_to_share: bool
    _equal_changes: int = 0
    _voltage: float = 0.0

    @property
    def shares_voltage(self) -> bool:
        return self.is_known_to_share or self._equal_changes >= _SHARED_CHANGES

    def compare(self) -> None:
        first, second = (panel.last for panel in self.panels)
        if first and second and first.time_s == second.time_s:
            voltage = first.values["v"]
            is_equal = voltage == second.values["v"]
            self._equal_changes = self._equal_changes + (voltage != self._voltage) if is_equal else 0
            self._voltage = voltage


@dataclass(eq=False)
class Panel:
    id: str
    name: str
    sheet: Datasheets | None
    device: Device
    group: str | None
    """Its neighbours have the same. With None it is judged alone."""
    wiring: Wiring = field(default_factory=Wiring)
    input: int = 1
    is_present: bool = True
    """False for an input that the user has not listed, until it gives current."""
    is_named: bool = True
    """By the user. If not, the DTU may name it."""
    sensors: list[str] = field(default_factory=list)
    """Those of ``SENSORS`` that are configured."""
    pair: "Pair | None" = field(default=None, repr=False)
    last: Reading | None = None
    heard_s: float = -math.inf
    _halves: dict[str, float] = field(default_factory=dict)
    _arrivals: dict[str, float] = field(default_factory=dict)
    _sensors: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def twin(self) -> "Panel | None":
        """The input with which it has one voltage."""
        if self.pair is None or not self.pair.shares_voltage:
            return None
        return next(panel for panel in self.pair.panels if panel is not self)

    def sensor_values(self, now_s: float) -> dict[str, float]:
        return {sensor: x for sensor, (x, at_s) in self._sensors.items() if now_s - at_s < SILENT_S}

    def is_available(self, now_s: float) -> bool:
        return self.device.is_reachable and now_s - self.heard_s < SILENT_S

    def start_burst(self) -> None:
        self._halves.clear()

    def take(self, name: str, value: float, now_s: float, within_s: float) -> Reading | None:
        """Gives a reading when this value completes a pair of the voltage and the current or power."""
        if name in SENSORS:
            self._sensors[name] = value, now_s
            return None
        self.device.inputs = max(self.device.inputs, self.input)
        for other in self._halves.keys() - {name}:
            # The other half may be the end of the pair before, if a message was missed.
            wait_s = now_s - self._arrivals[other]
            after_last_s = self._arrivals[other] - self._arrivals.get(name, -math.inf)
            if wait_s > min(within_s, max(after_last_s, _SAME_BURST_S)):
                del self._halves[other]
        self._halves[name], self._arrivals[name] = value, now_s
        if len(self._halves) < 2:
            return None
        values, self._halves, device = self._halves, {}, self.device
        time_s = device.time_s if device.is_stamped else now_s
        if time_s is None or not device.is_reachable:
            return None
        reading = Reading(values | self.sensor_values(now_s), time_s, device.is_tracking, device.limit())
        if self._is_repeated(reading):
            return None
        self.last, self.heard_s = reading, now_s
        if self.pair:
            self.pair.compare()
        i_sc = _USUAL_I_SC if self.sheet is None else self.sheet.i_sc[0]
        if "i" in values and values["i"] >= limits.LEAST_OUTPUT * i_sc:
            self.is_present = True
        elif self.twin:  # the voltage is the twin's, and would pass for a sound panel at open circuit
            return reading._replace(values=reading.values | {"v": 0.0})
        return reading

    def _is_repeated(self, reading: Reading) -> bool:
        """Whether the sender only passes on old values. Zeros may be true for ever, and a voltage cannot."""
        if self.last is None or any(reading.values.get(key) != self.last.values.get(key) for key in "vip"):
            self.device.changed_s = reading.time_s
        if self.last and self.device.is_stamped and reading.time_s == self.last.time_s:
            return True
        v_oc = _USUAL_V_OC if self.sheet is None else self.sheet.v_oc[0]
        has_voltage = reading.values["v"] >= limits.NO_OUTPUT_SHARE * self.wiring.series * v_oc
        return has_voltage and abs(reading.time_s - self.device.changed_s) > _REPEATING_S

    def is_at_limit(self, reading: Reading) -> bool:
        """An inverter may share its limit evenly among its inputs, used or not."""
        return reading.power >= NEAR_LIMIT * reading.limit / self.device.inputs


class Measurement(NamedTuple):
    """Where a panel's value is published. A retained one is of unknown age, and is not used."""

    topic: str
    key: str | None
    panel: Panel
    name: str
    scale: float = 1.0
    offset: float = 0.0


class Status(NamedTuple):
    """Where something else is published, and what to do with it."""

    topic: str
    key: str | None
    take: Callable[[Any], None]
    may_be_retained: bool = True
    may_lack_key: bool = False


Binding = Measurement | Status
