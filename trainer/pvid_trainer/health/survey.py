"""A stand-in for a missing datasheet, from an array's first good days. ``pvid_survey.h`` documents it.

The C gets each constant as a macro ``PVID_SURVEY_NAME``. Readings are in the units of a ``pvid_sample``.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from pvid_trainer.health import record
from pvid_trainer.health.core import Q14, clamp, quotient
from pvid_trainer.health.limits import percent
from pvid_trainer.health.record import UNKNOWN, nested, stored
from pvid_trainer.health.words import Hint, Restored
from pvid_trainer.physics import datasheet

KEPT, NEEDED = 32, 40  # bright points: the first few are from before the peak was known
SPACING_S = 1700  # so they span about 20 hours of good light
LONGEST_DIM = 48  # after so many dim points in a row, the peak was a glitch or is gone
DARK_W, DIM_W, BRIGHTEST_W = 20, 300, 1600  # a sensor that reads under the first is taken for none
OUTGROWN_SCORE = (
    48  # after a survey with no irradiance; a point over 1.5 times Isc adds 4, and a bright one takes 1
)

# A typical crystalline module.
V_OC_OVER_V_MP, I_SC_OVER_I_MP = percent(120.5), percent(106.4)
ALPHA_PPB, BETA_PPB = (round(datasheet.TYPICAL_PERCENT[name] * 1e7) for name in ("alpha_sc", "beta_voc"))
V_MP_SLOPE = percent(0.37)  # per kelvin
HEATING_K, USUAL_AIR_C = 31, 12  # the first in full sun
USUAL_W = 800  # the light in the brighter of the bright points, if nothing measures it

NAMES = tuple(name for name in dict(globals()) if name.isupper() and name not in ("Q14", "UNKNOWN"))

_NONE = -(2**15)


def _times(value: int, factor: int) -> int:
    return min(value * factor >> 14, 2**31 - 1)


def _ranked(values: list[int], quarters: int) -> int:
    return sorted(values)[len(values) * quarters // 4]


@dataclass
class SurveyPoint:
    """``pvid_survey_point``. The light is in W/m2 or 0, and the temperature in quarters of a degree."""

    v_uv: int = stored("i")
    i_ua: int = stored("i")
    light: int = stored("h")
    temperature: int = stored("h")


@dataclass
class Survey:
    """``pvid_survey``."""

    stamp: record.Stamp = nested(record.Stamp)
    datasheet: list[int] = stored("i", 7)
    """The words of a ``pvid_datasheet``; zeros until it is done."""
    points: list[SurveyPoint] = nested(SurveyPoint, KEPT)
    peak_ua: int = stored("i")
    last_ua: int = stored("i")
    last_s: int = stored("I")
    count: int = stored("B")
    run: int = stored("B")
    """Of dim points, or once it is done of those that have outgrown it."""
    is_air: bool = stored("?")
    has_light: bool = stored("?")

    @property
    def is_done(self) -> bool:
        return self.datasheet[0] > 0

    def conclude(self) -> bool:
        """Gives whether there was any bright point."""
        kept = [point for point in self.points[: self.count] if point.i_ua > self.peak_ua // 4]
        if not kept:
            return False
        lit = [_times(point.i_ua, 1000 * Q14 // point.light) for point in kept if point.light >= DIM_W]
        self.has_light = 2 * len(lit) >= len(kept)
        usual = _ranked([point.i_ua for point in kept], 3)
        i_mp = _ranked(lit, 2) if self.has_light else _times(usual, 1000 * Q14 // USUAL_W)
        at_stc = []
        for point in kept:
            heating = min(point.i_ua // (i_mp // (4 * HEATING_K) + 1), 8 * HEATING_K)
            if point.temperature == _NONE:
                cells = 4 * USUAL_AIR_C + heating
            else:
                cells = point.temperature + heating * self.is_air
            at_stc.append(_times(point.v_uv, Q14 * Q14 // (Q14 - quotient(V_MP_SLOPE * (cells - 100), 4))))
        v_mp = _ranked(at_stc, 2)
        v_oc, i_sc = _times(v_mp, V_OC_OVER_V_MP), _times(i_mp, I_SC_OVER_I_MP)
        self.datasheet, self.run = [v_oc, i_sc, v_mp, i_mp, ALPHA_PPB, BETA_PPB, 0], 0
        return self.is_done

    def _watch_growth(self, i_ua: int) -> bool:
        eighths = i_ua // (self.datasheet[1] // 8 + 1)
        if not self.has_light and 4 <= eighths < 64:  # more is a wrong reading
            self.run = clamp(self.run + (4 if eighths >= 12 else -1), 0, OUTGROWN_SCORE)
        if self.run < OUTGROWN_SCORE:
            return False
        self.datasheet, self.count, self.run = [0] * 7, 0, 0
        return True

    def add(self, sample: Sequence[int]) -> bool:
        """Take the words of a ``pvid_sample``. Gives whether ``datasheet`` has changed."""
        v_uv, i_ua, irradiance_uw, temperature_uc, time_s, hints = sample
        is_soon = time_s != UNKNOWN and self.last_ua != 0 and (time_s - self.last_s) % 2**32 < SPACING_S
        if v_uv <= 0 or i_ua <= 0 or hints & Hint.OFF_MAXIMUM.value or is_soon:
            return False
        self.peak_ua = max(self.peak_ua, min(i_ua, self.last_ua))
        self.last_ua, self.last_s = i_ua, time_s % 2**32
        if self.is_done:
            return self._watch_growth(i_ua)
        light = irradiance_uw // 10**6 if DARK_W * 10**6 <= irradiance_uw <= BRIGHTEST_W * 10**6 else 0
        if i_ua < self.peak_ua // 2 or 0 < light < DIM_W:
            self.run = min(self.run + 1, LONGEST_DIM)
            self.peak_ua //= 1 + (self.run == LONGEST_DIM)
            return False
        temperature = quotient(temperature_uc, 250_000) if -40 * 10**6 <= temperature_uc <= 10**8 else _NONE
        self.points[self.count % KEPT] = SurveyPoint(v_uv, i_ua, light, temperature)
        self.count, self.run, self.is_air = self.count + 1, 0, hints & Hint.AIR_TEMPERATURE.value != 0
        if self.count < NEEDED:
            return False
        self.count = KEPT
        return self.conclude()

    def record(self) -> bytes:
        return FORMAT.seal(self, 0)


FORMAT = record.Format(b"PU", 0, record.size_of(Survey))


def restore(saved: bytes) -> tuple[Restored, Survey]:
    """``pvid_survey_restore``. After a refusal the survey is a new one."""
    return FORMAT.restore_whole(Survey, saved, 0)
