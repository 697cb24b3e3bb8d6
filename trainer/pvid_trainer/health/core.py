"""From evidence to the verdict: debouncing, blind time, the measured power, and when to save.

All of it is in integers, so every engine shares it. A share is in Q14. ``pvid_evidence.h`` documents each step.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from pvid_trainer.health import limits
from pvid_trainer.health.record import UNKNOWN, Stamp, nested, stored
from pvid_trainer.health.words import Outcome, Verdict

Q14, MILLION = 2**14, 10**6
OF_VOLTAGE, OF_CURRENT = FACTORS = range(2)
"""The two factors of the power."""
POOR_FROM_THE_START = (Verdict.BELOW_NAMEPLATE | Verdict.BELOW_NEIGHBOURS).value
LOSSES = (Verdict.SERIES_RESISTANCE | Verdict.SHUNT | Verdict.LOW_CURRENT | Verdict.MISMATCH).value
LOSSES |= POOR_FROM_THE_START
ALL_FAULTS = (~Verdict.LEARNING).value
_BITS = len(Verdict)


class Fault(IntEnum):
    """The place of each bit in a verdict."""

    SERIES = 0
    SHUNT = 1
    CURRENT = 2
    MISMATCH = 3
    NO_OUTPUT = 5
    LIGHT_SENSOR = 6
    THERMOMETER = 7
    BLIND = 8
    NAMEPLATE = 9
    NEIGHBOURS = 10


FAULT_OF = (Fault.SERIES, Fault.CURRENT)
"""For each factor."""
_FAULTS_IN = ((Fault.SERIES, Fault.SHUNT, Fault.MISMATCH), (Fault.CURRENT,))


class Ballot(IntEnum):
    WELL_UNDER = 0
    NEAR_LIMIT = 1
    OVER = 2


class ModuleStatus(NamedTuple):
    """``pvid_module_status``."""

    verdict: int
    is_problem: bool
    judgeable: int
    health_ppm: int
    loss_ppm: int
    nameplate_ppm: int
    shaded_hours: int = 0


def clamp(x: int, low: int, high: int) -> int:
    return low if x < low else high if x > high else x


def limited(x: int) -> int:
    return clamp(x, -(2**15 - 1), 2**15 - 1)


def quotient(a: int, b: int) -> int:
    """C's division, which rounds towards zero. ``b`` is positive."""
    return a // b if a >= 0 else -(-a // b)


def ppm_of(share: int) -> int:
    return limited(share) * (MILLION // 64) >> 8


def _product(a: int, b: int) -> int:
    return limited(a * b >> 14)


def _less_one(share: int) -> int:
    return clamp(share, 0, 2 * Q14) - Q14 << 12


def _share_of(mean: int) -> int:
    return Q14 + (min(mean, 2**26 - 1) >> 12)


def _mean_with(mean: int, share: int, weight: int, total: int) -> int:
    return mean + quotient(_less_one(share) - mean, total) * weight


@dataclass
class Sensor:
    """``pvid_sensor``."""

    reading: int = stored("i")
    level: int = stored("i")
    still_s: int = stored("i")
    faults_before: int = stored("H")
    moves: int = stored("B")
    is_fitted: bool = stored("?")


@dataclass
class Share:
    """``pvid_share``: running means in Q26, less 1."""

    measured: int = stored("i")
    recent: int = stored("i")
    baseline: int = stored("i")
    unseen_s: int = stored("i")
    weight: int = stored("h")
    recent_weight: int = stored("h")


@dataclass
class Health:
    """``pvid_health``."""

    stamp: Stamp = nested(Stamp)
    counts: list[int] = stored("i", _BITS)
    day_counts: list[int] = stored("B", _BITS + 1)
    sensors: list[Sensor] = nested(Sensor, 2)
    shares: list[Share] = nested(Share, 2)
    spent_s: int = stored("i")
    faults: int = stored("H")
    saved_verdict: int = stored("H")
    old_faults: int = stored("H")
    has_learned: bool = stored("?")
    should_save: bool = stored("?")

    @classmethod
    def inherited(cls, faults: int, loss: int) -> "Health":
        """From the faults and the loss in a bare memory."""
        health = cls(faults=faults & ALL_FAULTS, saved_verdict=faults & ALL_FAULTS)
        share = health.shares[OF_CURRENT if faults & Verdict.LOW_CURRENT else OF_VOLTAGE]
        if faults & LOSSES & ~POOR_FROM_THE_START:
            # With a weight, so that one dim point does not replace it. It is not yet seen.
            share.measured, share.weight = _less_one(Q14 - loss), limits.MOST_WEIGHT // 32
            share.unseen_s = limits.BLIND_S
        else:
            share.baseline = _less_one(Q14 - loss)
        return health

    def stands(self, fault: Fault) -> bool:
        return self.faults >> fault & 1 == 1

    def set_fault(self, fault: Fault, stands: bool) -> None:
        self.counts[fault] = self.day_counts[fault] = 0
        if self.stands(fault) != stands:
            self.faults ^= 1 << fault
            self.old_faults &= self.faults
            share = self.shares[OF_CURRENT if fault == Fault.CURRENT else OF_VOLTAGE]
            if fault <= Fault.MISMATCH and share.recent_weight:  # the module has changed
                share.measured, share.weight = share.recent, share.recent_weight

    def _count(self, fault: Fault, count: int, ballot: Ballot, weight: int, needed: int) -> int:
        stands = self.stands(fault)
        if ballot != (Ballot.WELL_UNDER if stands else Ballot.OVER):
            return count if stands and ballot == Ballot.NEAR_LIMIT else max(count - weight, 0)
        if count + weight < needed:
            return count + weight
        self.set_fault(fault, not stands)
        return 0

    def debounce(self, fault: Fault, ballot: Ballot, weight: int, needed: int) -> None:
        self.counts[fault] = self._count(fault, self.counts[fault], ballot, weight, needed)

    def debounce_day(self, fault: Fault, ballot: Ballot, weight: int) -> None:
        self.day_counts[fault] = self._count(
            fault, self.day_counts[fault], ballot, weight, limits.DAYS_NEEDED
        )

    def count_blind_time(
        self, outcome: Outcome, is_lit: bool, passed_s: int, needed_s: int, clear_s: int
    ) -> None:
        stands = self.stands(Fault.BLIND)
        for share in self.shares if is_lit else ():
            share.unseen_s = min(share.unseen_s, limits.BLIND_S) + passed_s
        # These count neither way. A sensor that reads light at night gives no_output, and that is no sight.
        is_explained = outcome == Outcome.SHADED or (
            outcome == Outcome.NO_OUTPUT and self.stands(Fault.NO_OUTPUT)
        )
        if outcome in (Outcome.JUDGED, Outcome.LOW_VOLTAGE, Outcome.STEPPED):
            weight = passed_s if stands else limits.JUDGED_WEIGHT * passed_s
            self.debounce(Fault.BLIND, Ballot.WELL_UNDER, weight, clear_s)
        elif outcome == Outcome.LOW_LIGHT:
            if not stands:
                self.debounce(Fault.BLIND, Ballot.OVER, passed_s // limits.DIM_DIVISOR, needed_s)
        elif not is_explained:
            is_idle = not is_lit and outcome in (Outcome.NO_READING, Outcome.OFF_MAXIMUM)
            divisor = limits.SILENT_DIVISOR if is_idle else 1
            divisor = limits.SNOW_DIVISOR if outcome == Outcome.SNOW else divisor
            self.debounce(Fault.BLIND, Ballot.OVER, passed_s // divisor, needed_s)

    def measure_share(self, factor: int, measured: int, baseline: int, weight: int) -> None:
        share = self.shares[factor]
        is_in_question = any(self.counts[fault] or self.day_counts[fault] for fault in _FAULTS_IN[factor])
        share.weight = min(share.weight, limits.MOST_WEIGHT) + weight
        share.recent_weight = min(share.recent_weight, limits.MOST_WEIGHT) * is_in_question + weight
        share.measured = _mean_with(share.measured, measured, weight, share.weight)
        share.baseline = _mean_with(share.baseline, baseline, weight, share.weight)
        share.recent = _mean_with(share.recent, measured, weight, share.recent_weight)
        share.unseen_s = 0

    def _measured_power(self) -> int:
        return _product(*(_share_of(share.measured) for share in self.shares))

    def baseline_share(self, factor: int) -> int:
        return _share_of(self.shares[factor].baseline)

    def baseline_power(self) -> int:
        return _product(*map(self.baseline_share, FACTORS))

    def judge_start(self, fault: Fault, volts_now: int, margin: int) -> None:
        """Vote on whether the module was poor in its baseline, and is no better now."""
        voltage = self.shares[OF_VOLTAGE]
        power = _product(self.baseline_power(), max(self._measured_power(), Q14))
        volts = _product(_share_of(voltage.baseline), max(_share_of(voltage.measured), Q14))
        least = limits.NEIGHBOURS_SHARE if fault == Fault.NEIGHBOURS else limits.NAMEPLATE_SHARE
        spare = min(power - least, max(volts, volts_now) + margin - limits.NAMEPLATE_VOLTAGE)
        ballot = Ballot((spare < 0) + (spare < limits.SHARE_HYSTERESIS))
        self.debounce(fault, ballot, 1, limits.POOR_COUNT)

    def _health(self) -> int:
        return _product(
            self._measured_power(), self.baseline_power() if self.faults & POOR_FROM_THE_START else Q14
        )

    def loss(self) -> int:
        return max(Q14 - self._health(), 0) if self.faults & LOSSES else 0

    def _is_seen(self, factor: int, sensor: Fault) -> bool:
        share = self.shares[factor]
        return share.weight != 0 and share.unseen_s < limits.BLIND_S and not self.stands(sensor)

    def status(self, verdict: int, loss_ppm: int) -> ModuleStatus:
        has_voltage = self._is_seen(OF_VOLTAGE, Fault.THERMOMETER)
        has_current = self._is_seen(OF_CURRENT, Fault.LIGHT_SENSOR)
        is_blind = verdict & Verdict.UNABLE_TO_JUDGE.value
        health_ppm = nameplate_ppm = UNKNOWN
        if verdict & Verdict.NO_OUTPUT.value:
            health_ppm = nameplate_ppm = 0
        elif has_voltage and has_current and not is_blind:
            health_ppm = MILLION - loss_ppm if loss_ppm else ppm_of(self._health())
            nameplate_ppm = ppm_of(_product(self._measured_power(), self.baseline_power()))
        judgeable = 0 if is_blind else judgeable_with(has_voltage, has_current)
        return ModuleStatus(
            verdict, Verdict(verdict).is_problem, judgeable, health_ppm, loss_ppm, nameplate_ppm
        )

    def decide_on_saving(self, verdict: int, passed_s: int) -> bool:
        self.spent_s = max(self.spent_s - passed_s, 0)
        if verdict != self.saved_verdict:
            is_due = self.spent_s <= (limits.MOST_SAVES - 1) * limits.SAVE_S
        else:  # only from a full allowance, so that a change of the verdict finds some left
            is_due = bool(self.has_learned) and self.spent_s == 0
        if is_due:
            self.spent_s += limits.SAVE_S
            self.saved_verdict, self.has_learned, self.should_save = verdict, False, True
        return is_due


def judgeable_with(has_voltage: bool, has_current: bool) -> int:
    return (
        Verdict.MISMATCH.value
        | Verdict.NO_OUTPUT.value
        | Verdict.SERIES_RESISTANCE.value * has_voltage
        | Verdict.LOW_CURRENT.value * has_current
    )
