"""Modules of one datasheet in service, in V, A, W/m2 and C, in float64. Every engine gives such records."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvid_trainer.health.history import readings
from pvid_trainer.health.history.entries import Entry, Recorded
from pvid_trainer.health.history.history import History
from pvid_trainer.health.record import UNKNOWN
from pvid_trainer.health.service.arithmetic import LARGEST, clamp
from pvid_trainer.health.service.conditions import Sample
from pvid_trainer.health.service.estimate import Quantities, estimate
from pvid_trainer.health.service.model import ServiceModel
from pvid_trainer.health.service.monitor import Report, ServiceMonitor
from pvid_trainer.health.service.neighbours import track_together
from pvid_trainer.health.words import Mark, Outcome
from pvid_trainer.physics.constants import G_REF, T_REF, ZERO_CELSIUS
from pvid_trainer.physics.identified import PARAMETERS
from pvid_trainer.physics.translation import Module
from pvid_trainer.support.arrays import Floats, Ints, Mask
from pvid_trainer.support.status import Refusal, Status

QUANTITIES = ("I_L_ref", "v_oc_ref", "a_ref", "R_s", "p_mp_ref")
"""The names of :class:`Quantities` in a record."""
ERRORS = tuple(f"{name}_se" for name in QUANTITIES)
ESTIMATED = (*QUANTITIES, *ERRORS, *(name for name in PARAMETERS if name not in QUANTITIES))
"""In the order of ``pvid_track_estimate``."""
PERCENTAGES = ("health_percent", "power_loss_percent", "nameplate_percent")
"""In the order of ``pvid_module_status``."""
RECORD = np.dtype(
    [
        *((name, "u1") for name in ("outcome", "has_verdict", "judgeable", "unresolved", "is_alone")),
        ("verdict", "u2"),
        ("lately_judgeable", "u2"),
        ("shaded_hours", "u4"),
        *((name, "f8") for name in ("irradiance", "temperature", "p_expected", *PERCENTAGES, *ESTIMATED)),
    ]
)
"""What a point showed, and what stands after it. A number that is not known is NaN. ``judgeable`` is of this point's
sensors, and ``lately_judgeable`` is that of the status."""
Records = NDArray[np.void]


class Moments(NamedTuple):
    """Points in the order of time. Those of one moment are together, and are of different modules."""

    readings: Floats
    """A row a point: V, A, W/m2, C and whole seconds. Any may be NaN."""
    hints: Ints
    modules: Ints
    is_last: Mask
    """The point gets an estimate even if it has no verdict."""
    bounds: Ints
    """The first point of each moment, and then the number of points."""

    def spans(self) -> Iterator[tuple[int, int]]:
        return pairwise(self.bounds.tolist())


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


class Monitors(ABC):
    """Like modules with their histories, over either arithmetic."""

    def __init__(
        self, start: Callable[[], ServiceMonitor], count: int, are_neighbours: bool, scale_mw: int
    ) -> None:
        self._start, self.are_neighbours, self._scale_mw = start, are_neighbours, scale_mw
        self.monitors: list[ServiceMonitor] = []
        self.histories: list[History] = []
        self.entries: list[list[Entry]] = []
        """Those that have ended. A host that runs for ever clears them."""
        self.grow(count)

    def grow(self, count: int) -> None:
        """Start modules until there are so many."""
        while len(self.monitors) < count:
            self.monitors.append(self._start())
            self.histories.append(History())
            self.entries.append([])

    @abstractmethod
    def records_of(self, found: Iterable[tuple[ServiceMonitor, Report, bool]], count: int) -> Records:
        """From so many of what :meth:`reports_on` gives."""

    def standing(self, module: int) -> Records:
        """The record of no point, which changes nothing. It has an estimate once a point has been judged."""
        monitor = self.monitors[module]
        return self.records_of([(monitor, Report(Outcome.NO_READING), monitor.state.memory.judged > 0)], 1)

    def _add_to_history(self, module: int, sample: Sample, report: Report) -> None:
        """Points with no time are counted."""
        monitor, history = self.monitors[module], self.histories[module]
        marks = Mark.NO_TIME.value * (sample.time is None)
        time_s = history.today.last_s + 1 if sample.time is None else sample.time % 2**32
        reading = readings.of_point(monitor, sample, report, time_s, marks, self._scale_mw)
        history.add(monitor.state.health, reading)
        self.entries[module] += history.ended()

    def reports_on(
        self, samples: Sequence[Sample], moments: Moments
    ) -> Iterator[tuple[ServiceMonitor, Report, bool]]:
        """For each point in turn: its monitor as the point leaves it, the report, and whether an estimate is due."""
        modules, is_last = moments.modules.tolist(), moments.is_last.tolist()
        for start, stop in moments.spans():
            present = [self.monitors[module] for module in modules[start:stop]]
            if self.are_neighbours:
                reports = track_together(present, samples[start:stop])
            else:
                reports = list(map(ServiceMonitor.track, present, samples[start:stop]))
            for row, (monitor, report) in enumerate(zip(present, reports, strict=True), start):
                self._add_to_history(modules[row], samples[row], report)
                yield monitor, report, report.has_verdict or is_last[row]

    def recorded(self) -> list[Recorded]:
        return [
            Recorded(monitor.status(), history.summary(), entries + history.open())
            for monitor, history, entries in zip(self.monitors, self.histories, self.entries, strict=True)
        ]


class Fleet(Monitors):
    """Keeps each module's state from one call of :meth:`track` to the next. Raises :class:`Refusal`.

    ``user_limits`` has any of the names in ``DEFAULT_LIMITS``."""

    def __init__(
        self, module: Module, count: int, are_neighbours: bool, user_limits: dict[str, int] | None = None
    ) -> None:
        self.model = ServiceModel.of(module)
        if not self.model.is_usable:
            raise Refusal(Status.BAD_MODEL)
        self._volts, self._amperes = float(module.sheets.v_oc[0]), float(module.sheets.i_sc[0])
        scale_mw = readings.scale_mw(round(self._volts * 1e6), round(self._amperes * 1e6))
        super().__init__(
            lambda: ServiceMonitor(self.model, user_limits=user_limits), count, are_neighbours, scale_mw
        )

    def _sample(self, values: list[float], hints: int) -> Sample:
        v, i, irradiance, temperature, time = values
        return Sample(
            _known(v / self._volts),
            _known(i / self._amperes),
            _known(clamp(irradiance / G_REF, -LARGEST, LARGEST)),
            _known(clamp((temperature + ZERO_CELSIUS) / T_REF, -LARGEST, LARGEST)),
            None if math.isnan(time) else int(time),
            hints,
        )

    def _in_units(self, found: Quantities) -> list[float]:
        volts, amperes = self._volts, self._amperes
        units = (amperes, volts, volts, volts / amperes, volts * amperes)
        return [value * unit for value, unit in zip(found, units, strict=True)]

    def _record(self, monitor: ServiceMonitor, report: Report, has_estimate: bool) -> tuple[Any, ...]:
        status, estimated, unresolved = monitor.status(), [math.nan] * len(ESTIMATED), 0
        if has_estimate:
            found = estimate(monitor)
            unresolved = found.unresolved
            estimated = [
                *self._in_units(found.values),
                *self._in_units(found.errors),
                self._amperes * math.exp(-found.v_ideal / found.values.a),
                self._volts / self._amperes / self.model.g if self.model.g else math.inf,
            ]
        return (
            *(report.outcome, report.has_verdict, report.judgeable, unresolved),
            *(monitor.state.is_alone, status.verdict, status.judgeable, status.shaded_hours),
            _or_nan(report.light) * G_REF,
            _or_nan(report.temperature) * T_REF - ZERO_CELSIUS,
            _or_nan(report.expected_power) * self._volts * self._amperes,
            *(math.nan if ppm == UNKNOWN else ppm / 1e4 for ppm in status[3:6]),
            *estimated,
        )

    def records_of(self, found: Iterable[tuple[ServiceMonitor, Report, bool]], count: int) -> Records:
        return np.fromiter((self._record(*each) for each in found), RECORD, count)

    def track(self, moments: Moments) -> Records:
        samples = list(map(self._sample, moments.readings.tolist(), moments.hints.tolist()))
        return self.records_of(self.reports_on(samples, moments), len(samples))
