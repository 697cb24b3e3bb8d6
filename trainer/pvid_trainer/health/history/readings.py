"""A point in service, or a sweep, as the reading that a history takes."""

from pvid_trainer.health.core import Fault, Health, clamp
from pvid_trainer.health.history import limits
from pvid_trainer.health.history.history import Reading
from pvid_trainer.health.record import UNKNOWN
from pvid_trainer.health.service import limits as service
from pvid_trainer.health.service.arithmetic import Arithmetic, to_q14
from pvid_trainer.health.service.conditions import Sample
from pvid_trainer.health.service.model import ServiceModel, maximum
from pvid_trainer.health.service.monitor import Report, ServiceMonitor
from pvid_trainer.health.words import Hint, Mark, Outcome, Verdict


def scale_mw(v_oc_uv: int, i_sc_ua: int) -> int:
    """Their product, up to 2 MW."""
    return min((v_oc_uv * i_sc_ua + 2**29) >> 30, 1_999_000_000) * 1152921505 + 2**29 >> 30


def _with_powers(reading: Reading, ops: Arithmetic, model: ServiceModel, sample: Sample) -> Reading:
    """The sample has only conditions that are believed."""
    v, i, light, temperature = sample[:4]
    if v is None or i is None or v > service.MAX_VOLTAGE or i > service.MAX_CURRENT:
        return reading
    v, i = max(v, 0.0), max(i, 0.0)
    suns = min(max(ops.div(i, service.USUAL_IMP) if light is None else light, 0.0), service.MAX_LIGHT)
    cells = service.USUAL_AIR + ops.mul(service.HEATING, suns)
    if temperature is not None:
        cells = min(max(temperature, service.MIN_TEMPERATURE), service.MAX_TEMPERATURE)
    of_model = 0.0
    if suns >= service.LEAST_OUTPUT / 4:
        at = maximum(ops, model, cells, i, None if light is None else suns)
        of_model = ops.mul(at.v, at.i)
    return reading._replace(
        power=to_q14(ops.mul(v, i)),
        model=clamp(to_q14(of_model), 0, limits.MOST_POWER),
        light=UNKNOWN if light is None else to_q14(suns),
        has_temperature=temperature is not None,
    )


def of_point(
    monitor: ServiceMonitor, sample: Sample, report: Report, time_s: int, marks: int, scale: int
) -> Reading:
    """As in ``pvid_history_add_point``."""
    ops, state = monitor.arithmetic, monitor.state
    if sample.hints & Hint.FROM_NEIGHBOURS.value or state.roof_size > 1:
        marks |= Mark.BESIDE_NEIGHBOURS.value
    light, temperature = ops.as_sampled(report.light or 0.0, report.temperature)
    believed = Sample(
        sample.v, sample.i, light if report.judgeable & Verdict.LOW_CURRENT.value else None, temperature
    )
    return _with_powers(
        Reading(time_s, marks, state.verdict, report.outcome, scale), ops, monitor.model, believed
    )


def of_sweep(
    reading: Reading, ops: Arithmetic, model: ServiceModel, health: Health, best: Sample, has_light: bool
) -> Reading:
    """As in ``pvid_history_add_sweep``. ``best`` is the point of most power, with the measured conditions."""
    light, temperature = best.light, best.temperature
    if not has_light or light is None or not service.MIN_LIGHT <= light <= service.MAX_LIGHT:
        light = None
    is_possible = (
        temperature is not None and service.MIN_TEMPERATURE <= temperature <= service.MAX_TEMPERATURE
    )
    if not is_possible or health.stands(Fault.THERMOMETER):
        temperature = None
    if best.v is None and reading.outcome in (Outcome.LOW_LIGHT, Outcome.NO_OUTPUT):
        best = Sample(0.0, 0.0)
    return _with_powers(reading, ops, model, Sample(best.v, best.i, light, temperature))
