"""A log made ready to be judged: one module's readings, with their hints."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pvid.api import results
from pvid.readers.logs import Log
from pvid_trainer.health.service.fleet import Moments
from pvid_trainer.health.words import Hint
from pvid_trainer.physics import thermal
from pvid_trainer.support.arrays import Floats, Ints, Mask
from pvid_trainer.support.errors import PvidError, ReadWarning

BATCH = 2**16
"""The points, or moments, that are worked on at once."""
_LIMIT_RANGES = {
    "least_irradiance_uw": (50_000_000, 1_000_000_000),
    "series_limit_ppm": (1000, 500_000),
    "current_limit_ppm": (1000, 500_000),
    "mismatch_sweeps": (1, 10_000),
}


def checked_limits(given: Mapping[str, Any] | None) -> dict[str, int]:
    """A user's limits, by the names of the monitor's settings."""
    for name, value in (given or {}).items():
        if name not in _LIMIT_RANGES:
            raise PvidError(
                f"{name!r} is no limit of a module in service; those are {', '.join(_LIMIT_RANGES)}"
            )
        lowest, highest = _LIMIT_RANGES[name]
        if not isinstance(value, int | np.integer) or not lowest <= value <= highest:
            raise PvidError(f"{name} must be a whole number from {lowest} to {highest}, not {value!r}")
    return {name: int(value) for name, value in (given or {}).items()}


def warn(message: str) -> None:
    results.warn(message, ReadWarning)


class Wiring(NamedTuple):
    """How many like modules a row's voltage and current are of."""

    series: int = 1
    parallel: int = 1

    def checked(self) -> "Wiring":
        for name, count in self._asdict().items():
            if not isinstance(count, int | np.integer) or count < 1:
                raise PvidError(f"{name} must be a whole number of modules, 1 or more, not {count!r}")
        return self


class Readings(NamedTuple):
    """Of one module of the string. What is not known is NaN."""

    v: Floats
    i: Floats
    irradiance: Floats
    temperature: Floats
    hints: Ints

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, values: dict[str, Floats], wiring: Wiring) -> "Readings":
        """From the values of a :class:`Log`."""
        v = values["v"]
        unknown = np.broadcast_to(np.nan, len(v))
        irradiance, temperature = values.get("irradiance", unknown), values.get("temperature", unknown)
        i = values.get("i", unknown)
        if "p" in values:
            i = np.where(np.isnan(i), np.where(v > 0, values["p"] / v, 0 * values["p"]), i)
        hints = (values.get("off_maximum", unknown) > 0) * Hint.OFF_MAXIMUM.value
        if "temp_air" in values:
            air = values["temp_air"]
            modelled = thermal.faiman(irradiance, air, values.get("wind_speed", unknown))
            is_needed, is_modelled = np.isnan(temperature) & np.isfinite(air), np.isfinite(modelled)
            hints |= is_needed * np.where(is_modelled, Hint.MODELLED_TEMPERATURE, Hint.AIR_TEMPERATURE)
            temperature = np.where(is_needed, np.where(is_modelled, modelled, air), temperature)
        return cls(v / wiring.series, i / wiring.parallel, irradiance, temperature, hints)

    @property
    def has_sensor(self) -> bool:
        return bool(np.isfinite(self.irradiance).any() or np.isfinite(self.temperature).any())

    @property
    def has_thermometer(self) -> bool:
        return bool(np.isfinite(self.temperature).any())

    def moments(self, rows: Ints, seconds: Floats, modules: Ints, is_last: Mask, bounds: Ints) -> Moments:
        """Of some rows. The other arguments are of those rows alone."""
        columns = [column[rows] for column in self[:4]]
        return Moments(
            np.column_stack([*columns, np.floor(seconds)]), self.hints[rows], modules, is_last, bounds
        )


def faults_of(log: Log, readings: Readings, seconds: Floats | None, rows_before: int = 0) -> dict[int, str]:
    """Why a row cannot be judged, by its place in this stretch of a log."""
    checks = [(~np.isfinite(readings.v + readings.i), "the voltage or the current is not a finite number")]
    if seconds is not None:
        checks.append((~np.isfinite(seconds), "the time cannot be read"))
    if log.modules is not None and "" in log.names and len(log.names) > 1:
        checks.append((log.modules == log.names.index(""), "it names no module"))
    faults = {
        row: f"row {rows_before + row + 1}: {cause}"
        for failed, cause in reversed(checks)
        for row in np.flatnonzero(failed).tolist()
    }
    return faults | log.unreadable
