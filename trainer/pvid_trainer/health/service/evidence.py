"""What a point in service is evidence of."""

from typing import NamedTuple

from pvid_trainer.health import core
from pvid_trainer.health import limits as core_limits
from pvid_trainer.health.core import FACTORS, FAULT_OF, OF_CURRENT, OF_VOLTAGE, Q14, Ballot, Fault
from pvid_trainer.health.days import NO_HOUR
from pvid_trainer.health.record import UNKNOWN
from pvid_trainer.health.service import limits
from pvid_trainer.health.service.arithmetic import clamp, to_q14
from pvid_trainer.health.service.conditions import Point
from pvid_trainer.health.service.model import (
    current_terms,
    learned_gain,
    learned_voltage,
    maximum,
    voltage_terms,
)
from pvid_trainer.health.service.state import BETA, UserLimits
from pvid_trainer.health.words import Hint, Outcome


class _Weighed(NamedTuple):
    """What a point says of series_resistance or of low_current."""

    ballot: Ballot
    shortfall: int
    usual_shortfall: int
    day_limit: int


class Evidence:
    """Gives the core one point's evidence, and learns from it."""

    def __init__(self, point: Point, given: UserLimits) -> None:
        self.point, self._given, self._least = point, given, min(given.least_current, 1.0)
        self.state, self._mul, self._div = point.state, point.arithmetic.mul, point.arithmetic.div
        self.health, self.days = point.state.health, point.state.days
        # Until a day has ended, it is not known which neighbours are alike.
        self._may_be_unlike = point.among_neighbours and point.hour != NO_HOUR and self.days.ended == 0
        self._may_be_snow = (
            not point.among_neighbours
            and point.has_temperature
            and point.model.temperature < limits.SNOW_TEMPERATURE
        )
        self._light = point.light if point.has_light else point.model.light
        self._weight = (
            core.clamp(point.step_s // limits.NEIGHBOUR_SPACING_S, 1, 3) if point.among_neighbours else 1
        )

    def judge(self) -> Outcome:
        point, state = self.point, self.state
        moved = abs(point.i - state.last_i)
        state.last_v, state.last_i = point.v, point.i
        if point.hints & Hint.OFF_MAXIMUM.value:
            self.health.counts[Fault.NO_OUTPUT] = 0
            return Outcome.OFF_MAXIMUM
        if point.is_stale:
            return Outcome.STALE
        if (output := self._check_output()) != Outcome.JUDGED:
            self.days.add_energy(to_q14(point.light))
            return output
        self._compare()
        self._change = self._div(moved, point.i) if point.step_s <= limits.STEADY_WITHIN_S else 0.0
        self.days.add_energy(to_q14(self._light), to_q14(self._mul(self._light, self._over_model)))
        if point.i >= self._least or (point.light >= self._least and 2 * point.i < point.light):
            return self._judge_lit_point()
        return Outcome.LOW_LIGHT

    def _check_output(self) -> Outcome:
        """Gives JUDGED if there is any output."""
        point, health, needed = self.point, self.health, limits.LONGEST_NIGHT_S
        least = 0.0 if self._may_be_unlike else self._mul(point.light, limits.NO_OUTPUT_SHARE)
        if point.i >= max(least, limits.LEAST_OUTPUT) and point.v >= limits.NO_OUTPUT_SHARE:
            health.debounce(Fault.NO_OUTPUT, Ballot.WELL_UNDER, needed // 4, needed)
            return Outcome.JUDGED
        if point.light < self._least:
            health.debounce(Fault.NO_OUTPUT, Ballot.OVER, 0 if point.step_s < 0 else point.passed_s, needed)
            return Outcome.NO_OUTPUT if health.stands(Fault.NO_OUTPUT) else Outcome.LOW_LIGHT
        if self._may_be_snow:
            health.counts[Fault.NO_OUTPUT] = 0
            return Outcome.SNOW
        # With a voltage, the module may be in deep shade or waiting for its load.
        has_voltage = 2 * point.v > 1
        is_waiting = has_voltage and self.state.limited_points >= limits.TAPER_POINTS
        self.days.note_hour(point.hour, True)
        if self.days.shade_explains(point.hour) and not health.stands(Fault.NO_OUTPUT):
            if has_voltage and point.i < limits.LEAST_OUTPUT:
                return Outcome.OFF_MAXIMUM
            return Outcome.SHADED
        passed_s = core.clamp(
            point.passed_s, 0 if has_voltage else limits.OUTAGE_S // 12, limits.OUTAGE_S // 3
        )
        haste = needed // (limits.FULL_BATTERY_S if is_waiting else limits.OUTAGE_S)
        health.debounce(Fault.NO_OUTPUT, Ballot.OVER, passed_s * haste, needed)
        return Outcome.OFF_MAXIMUM if is_waiting and not health.stands(Fault.NO_OUTPUT) else Outcome.NO_OUTPUT

    def _compare(self) -> None:
        """For each factor of the power: the baseline over the datasheet, and the point over that baseline."""
        point, memory, arithmetic = self.point, self.state.memory, self.point.arithmetic
        self._has, self._usual, self._usual_v = (
            [point.has_temperature, point.has_light],
            [1.0, 1.0],
            point.model.v,
        )
        self._terms = [
            voltage_terms(arithmetic, point.model),
            current_terms(arithmetic, point.light, point.model.temperature),
        ]
        if (
            point.among_neighbours
        ):  # they share the coefficient, and their noise would pass for a change in it
            self._terms[OF_VOLTAGE][BETA] = 0.0
        if point.has_temperature:
            self._usual_v += learned_voltage(arithmetic, memory.voltage.baseline, self._terms[OF_VOLTAGE])
            self._usual[OF_VOLTAGE] = self._div(self._usual_v, point.model.v)
        self._share, self._measured = 1.0, [self._div(point.v, self._usual_v), 1.0]
        if point.has_light:
            self._share = self._div(point.model.light, point.light)
            self._usual[OF_CURRENT] += learned_gain(
                arithmetic, memory.current.baseline, self._terms[OF_CURRENT]
            )
            self._measured[OF_CURRENT] = self._div(self._share, self._usual[OF_CURRENT])
        self._over_model = self._mul(
            self._share, self._mul(self._measured[OF_VOLTAGE], self._usual[OF_VOLTAGE])
        )

    def _voltage_if(self, temperature: float) -> float:
        return maximum(self.point.arithmetic, self.point.module, temperature, self.point.i).v

    def _is_too_high(self) -> bool:
        """Whether the voltage is above the datasheet's, or above what was learned by more than twice its error."""
        point, voltage = self.point, self.state.memory.voltage
        if point.v - point.margin > point.model.v + limits.OVER_DATASHEET:
            return True
        excess = point.v - point.margin - max(self._usual_v, self._present_v) - limits.OVER_LEARNED
        if excess <= 0:
            return False
        variance = voltage.variance_of(point.arithmetic, self._terms[OF_VOLTAGE])
        return excess > self._mul(voltage.noise + point.arithmetic.sqrt(variance), 2 / limits.VOLTAGE_SCALE)

    def _has_risen(self, is_weak: bool) -> bool:
        """With no thermometer: whether a weak point lies above the recent voltage."""
        recent = self.state.recent_residual
        excess = self.point.v - self.point.model.v - recent
        has_risen = is_weak and excess > limits.OVER_RECENT
        self.state.recent_residual = clamp(recent + self._mul(excess, 1 / 64 if has_risen else 1 / 4), -1, 1)
        return has_risen

    def _is_clipped(self, is_limited: bool) -> bool:
        """Two limited points in a row with one power show where an inverter clips. Points at that power are
        clipped even where their voltage does not show it, until one lies well above it."""
        state, power = self.state, self._mul(self.point.v, self.point.i)
        band = self._mul(power, limits.CEILING_BAND)
        if is_limited and 4 * abs(power - state.limited_power) < band:
            state.ceiling = power
        elif power > state.ceiling + 2 * band:
            state.ceiling = 0.0
        state.limited_power = power if is_limited else 0.0
        return state.ceiling != 0 and power >= state.ceiling - band

    def _is_impossible(self) -> bool:
        """Whether no limited load explains a voltage that is too high."""
        point = self.point
        if point.among_neighbours or point.v - point.margin <= point.model.v + limits.OVER_DATASHEET:
            return False
        if point.has_light:
            return self._over_model > 1 + limits.OVER_MAXIMUM + point.margin
        return point.v > point.model.v + limits.OPEN_VOLTAGE

    def _measure(self, factor: int) -> None:
        weight = core.clamp(to_q14(self.point.light if self.point.has_light else self.point.i) >> 11, 1, 16)
        self.health.measure_share(factor, to_q14(self._measured[factor]), to_q14(self._usual[factor]), weight)

    def _points_needed(self, factor: int) -> int:
        """A modelled temperature is wrong for an hour or so when the wind drops, however many points that has."""
        is_modelled = factor == OF_VOLTAGE and self.point.margin == limits.MODELLED_TEMPERATURE_MARGIN
        return max(is_modelled * limits.MODELLED_FAULT_S // self.point.passed_s, limits.FAULT_POINTS)

    def _is_half_named(self) -> bool:
        """Whether the hours before have brought half of the evidence for a fault."""
        counts = self.health.counts
        return not self.health.faults & core.LOSSES and (
            max(counts[Fault.SERIES], counts[Fault.CURRENT]) >= limits.FAULT_POINTS // 2
            or counts[Fault.MISMATCH] > self._given.mismatch_points // 2
        )

    def _blames_shade(self, is_weak: bool) -> bool:
        """Gives whether a weak point is in an hour that is shaded on other days."""
        self.days.note_hour(self.point.hour, is_weak)
        return is_weak and self.days.shade_explains(self.point.hour) and not self._is_half_named()

    def _judge_lit_point(self) -> Outcome:
        point, health = self.point, self.health
        if point.among_neighbours and self._over_model > limits.AHEAD_OF_NEIGHBOURS:
            self._has = [False, False]
        has_thermometer, is_weak = self._has[OF_VOLTAGE], self._measured[OF_CURRENT] < 1 - limits.WEAK
        if has_thermometer:
            present = self.state.memory.voltage.present
            self._present_v = point.model.v + learned_voltage(
                point.arithmetic, present, self._terms[OF_VOLTAGE]
            )
            is_lost = point.v < self._mul(min(self._usual_v, self._present_v), limits.LOST_VOLTAGE)
            is_limited = self._is_too_high()
        else:
            is_lost = point.v < self._voltage_if(limits.HOTTEST)
            is_limited = (
                self._has[OF_CURRENT]
                and point.v > self._voltage_if(limits.COLDEST_IN_SUN) + limits.OVER_DATASHEET
            )
        if is_limited and self._is_impossible():
            return Outcome.HIGH_VOLTAGE
        if not point.has_temperature and not is_lost and not is_limited:
            is_limited = self._has_risen(is_weak)
        is_clipped = self._is_clipped(is_limited)
        in_a_row = min(self.state.limited_points + 1, limits.TAPER_POINTS)
        self.state.limited_points = in_a_row if is_limited and not is_clipped else 0
        if is_limited or is_clipped:
            return Outcome.OFF_MAXIMUM
        if self._may_be_snow and (is_weak or point.v < self._usual_v - limits.OVER_DATASHEET):
            return Outcome.SNOW
        if not has_thermometer and not is_lost:  # only a mismatch shows in the voltage
            self._measured[OF_VOLTAGE] = self._usual[OF_VOLTAGE] = 1.0
        if is_lost and self._blames_shade(True):
            return Outcome.SHADED
        if is_lost or (not has_thermometer and health.stands(Fault.MISMATCH)):
            self._measure(OF_VOLTAGE)
            health.shares[OF_VOLTAGE].unseen_s = 0 if has_thermometer else core_limits.BLIND_S
        ballot = Ballot.OVER if is_lost else Ballot.WELL_UNDER
        health.debounce(Fault.MISMATCH, ballot, self._weight, self._given.mismatch_points)
        if is_lost:
            return Outcome.LOW_VOLTAGE
        return Outcome.UNSTEADY_LIGHT if self._change > limits.CLOUD_CHANGE else self._judge_steady_point()

    def _ballot(self, factor: int, fall: int, limit: int, widest: int) -> Ballot:
        ballot = self.days.trends[factor].weigh_point(
            self.health.shares[factor].measured, fall, limit, widest
        )
        is_behind = not self.point.among_neighbours or to_q14(self._over_model) < Q14 - core_limits.BEHIND
        return ballot if is_behind else min(ballot, Ballot.NEAR_LIMIT)

    def _weigh_voltage(self) -> _Weighed:
        point = self.point
        ohms = self._given.series + to_q14(limits.SERIES_MARGIN)
        limit = (ohms * to_q14(point.i) >> 14) + to_q14(point.margin)
        fall, shortfall = to_q14(self._usual_v - point.v), to_q14(point.model.v - point.v)
        widest = limit + (point.hour != NO_HOUR) * to_q14(limits.WIDEST_SERIES_MARGIN)
        ballot = self._ballot(OF_VOLTAGE, fall, limit, widest)
        # Once days find what comes slowly, a point must be low beside the present estimate too, whose shape has
        # followed the seasons.
        has_days = self.days.trends[OF_VOLTAGE].days >= core_limits.BASELINE_DAYS
        if has_days and not self.health.stands(Fault.SERIES) and to_q14(self._present_v - point.v) <= limit:
            ballot = min(ballot, Ballot.NEAR_LIMIT)
        return _Weighed(ballot, shortfall, shortfall - fall, limit)

    def _weigh_current(self) -> _Weighed | None:
        point, given, neighbours = self.point, self._given.current, self.point.among_neighbours
        limit = given * 4 // 5 if neighbours else given + to_q14(limits.CURRENT_MARGIN)
        is_clear = neighbours or (point.light >= limits.CLEAR_LIGHT and self._change <= limits.CLEAR_CHANGE)
        scatter = self._mul(self.state.memory.current.noise, 4 / limits.CURRENT_SCALE)
        margin = 0.0 if is_clear else min(scatter, limits.CLOUD_MARGIN)
        if point.light < limits.DIM_LIGHT and 2 * margin >= limits.CLOUD_MARGIN:
            return None
        fall = to_q14(1 - self._measured[OF_CURRENT])
        fall += to_q14(margin) // 2 if self.health.stands(Fault.CURRENT) else -to_q14(margin)
        ballot = self._ballot(OF_CURRENT, fall, limit, 3 * limit if neighbours else limit)
        usual = to_q14(1 - self._usual[OF_CURRENT])
        return _Weighed(ballot, to_q14(1 - self._share), usual, limit if neighbours else given)

    def _learn(self, factor: int) -> None:
        point, memory, fault = self.point, self.state.memory, FAULT_OF[factor]
        regression = memory.voltage if factor == OF_VOLTAGE else memory.current
        if self.state.last_time_s == UNKNOWN:
            is_old = regression.points == limits.FREEZE_POINTS
        else:
            is_old = memory.age_s == limits.FREEZE_AFTER_S
        if is_old and regression.points >= limits.BASELINE_POINTS:
            regression.is_frozen = True
        # Nothing is learned while a fault builds up, so that it is not learned as normal.
        if not self.health.stands(fault) and (self.health.counts[fault] or self.health.day_counts[fault]):
            return
        if factor == OF_VOLTAGE:
            value, drifts = (
                limits.VOLTAGE_SCALE * clamp(point.v - point.model.v, -0.25, 0.25),
                limits.VOLTAGE_DRIFTS,
            )
        else:
            value, drifts = limits.CURRENT_SCALE * clamp(self._share - 1, -1.0, 1.0), limits.CURRENT_DRIFTS
        regression.learn(point.arithmetic, self._terms[factor], value, drifts)

    def _may_be_shade(self, factor: int, weighed: _Weighed) -> bool:
        """Once a fault has outlasted a day, only what is well below that may be shade."""
        present = Q14 + (self.health.shares[factor].measured >> 12)
        return weighed.ballot == Ballot.OVER and (
            not self.health.old_faults >> FAULT_OF[factor] & 1
            or to_q14(self._measured[factor]) < present - to_q14(limits.WEAK)
        )

    def _judge_steady_point(self) -> Outcome:
        point, health, memory = self.point, self.health, self.state.memory
        sizes = (point.i, point.light)
        factors = [factor for factor in FACTORS if self._has[factor] and sizes[factor] >= self._least]
        weighed = {
            factor: found
            for factor in factors
            if point.has_baseline(factor) and not self._may_be_unlike
            if (found := self._weigh_voltage() if factor == OF_VOLTAGE else self._weigh_current())
        }
        if self._blames_shade(any(self._may_be_shade(factor, found) for factor, found in weighed.items())):
            return Outcome.SHADED
        is_open_sky = not self.days.is_shaded(point.hour)
        for factor, found in weighed.items():
            self._measure(factor)
            health.debounce(FAULT_OF[factor], found.ballot, self._weight, self._points_needed(factor))
            if is_open_sky and self._change <= limits.CLEAR_CHANGE and sizes[factor] >= limits.DAY_CURRENT:
                self.days.trends[factor].add(*found[1:])
        if weighed:
            volts = to_q14(self._mul(self._measured[OF_VOLTAGE], self._usual[OF_VOLTAGE]))
            fault = Fault.NEIGHBOURS if point.among_neighbours else Fault.NAMEPLATE
            health.judge_start(fault, volts, to_q14(point.margin))
        self.state.follow_verdict()
        for factor in factors if is_open_sky else ():
            self._learn(factor)
        # A modelled temperature is wrong for hours at a time, as the wind changes.
        is_spread = memory.age_s >= limits.SPREAD_S and point.margin < limits.MODELLED_TEMPERATURE_MARGIN
        needed = limits.SPREAD_POINTS if is_spread else limits.BASELINE_POINTS
        memory.judged = limits.BASELINE_POINTS if memory.judged + 1 >= needed else memory.judged + 1
        health.has_learned = True
        return Outcome.JUDGED
