"""A module in service: the trainer's algorithm over the C's arithmetic, in the words of ``pvid_track.h``.

A number is a float that holds a multiple of 2^-26 exactly, so sums are exact and never wrap.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from pvid_codegen.generate.constants import INTEGERS, REALS
from pvid_codegen.generate.health_constants import PER_UK_Q58, PER_UW_Q58, UNIT, ZERO_CELSIUS_Q26
from pvid_codegen.generate.tables import LN2_Q26
from pvid_codegen.reference import fixed, translate
from pvid_codegen.reference.digest import digest
from pvid_codegen.reference.diode import FixedDiode
from pvid_codegen.reference.fixed import INT32_MAX, INT32_MIN
from pvid_codegen.reference.identify import FixedHybrid
from pvid_codegen.reference.real import Real, columns
from pvid_trainer.health.service.arithmetic import LARGEST, Arithmetic
from pvid_trainer.health.service.conditions import Sample
from pvid_trainer.health.service.estimate import estimate
from pvid_trainer.health.service.model import ServiceModel
from pvid_trainer.health.service.monitor import Report, ServiceMonitor
from pvid_trainer.health.service.neighbours import among_neighbours
from pvid_trainer.health.survey import Survey
from pvid_trainer.support.arrays import Ints
from pvid_trainer.support.status import FIRST_REFUSAL, Refusal, Status

UNKNOWN = INT32_MIN
SAMPLE_WORDS, REPORT_WORDS, ESTIMATE_WORDS, SERIES_WORDS, SURVEY_WORDS = 6, 8, 26, 5, 9
_LARGEST = int(LARGEST * UNIT)
_SUN_UW, _ZERO_CELSIUS_UK = 10**9, INTEGERS["ZERO_CELSIUS_UK"]
_T_REF_UK = _ZERO_CELSIUS_UK + 25 * 10**6


def _limited(x: int) -> float:
    return min(max(x, -_LARGEST), _LARGEST) / UNIT


def _word(x: float) -> int:
    return int(x * UNIT)


def _product(a: float, b: float) -> int:
    return int(a * UNIT) * int(b * UNIT) + UNIT // 2 >> 26


class FixedArithmetic(Arithmetic):
    def mul(self, a: float, b: float) -> float:
        return _limited(_product(a, b))

    def dot(self, a: list[float], b: list[float]) -> float:
        return _limited(sum(map(_product, a, b)))

    def div(self, a: float, b: float) -> float:
        divisor = max(_word(b), 1)
        spare = 31 - divisor.bit_length()
        return _limited(_word(a) * int(fixed.reciprocal(divisor << spare)) >> 35 - spare)

    def log(self, x: float) -> float:
        return (int(fixed.log(_word(x))) + 4 * LN2_Q26) / UNIT

    def exp_neg(self, x: float) -> float:
        return (int(fixed.exp_neg(_word(x))) >> 4) / UNIT

    def sqrt(self, x: float) -> float:
        return 0.0 if x <= 0 else (int(fixed.sqrt(_word(x))) >> 2) / UNIT

    def as_sampled(self, light: float, temperature: float | None) -> tuple[float | None, float | None]:
        return _from_conditions(*_conditions(light, temperature))


ARITHMETIC = FixedArithmetic()


def _over(count: int, unit: int) -> float:
    return (int(fixed.fraction(count, unit)) >> 4) / UNIT


def _ratio(part: Real, whole: Real) -> float:
    return _limited(int((part / whole).fixed(26).item()))


class FixedService:
    """``pvid_service_model``, from the words of a ``pvid_model``. Raises :class:`Refusal`."""

    def __init__(self, model: Ints) -> None:
        answer = translate.translate(np.append(model, [0, _SUN_UW, 25 * 10**6 + _T_REF_UK // 8])[None])
        band_gap, _, self.v_oc_uv, self.i_sc_ua, v_mp_uv, i_mp_ua = model[10:16].tolist()
        if answer[0, 0] != Status.OK or min(self.v_oc_uv, self.i_sc_ua) <= 0:
            raise Refusal(Status(answer[0, 0] or Status.BAD_MODEL))
        stc = FixedDiode.from_words(model[None])[0]
        self._volts, self._amperes = volts, amperes = Real.micro(self.v_oc_uv), Real.micro(self.i_sc_ua)
        ohms = volts / amperes
        r_s, i_l = _ratio(stc.r_s, ohms), _ratio(stc.i_l, amperes)
        self.model = found = ServiceModel(
            _ratio(stc.a, volts),
            _ratio(stc.a * (amperes / stc.i_o).log(), volts),
            _ratio(stc.a * (Real.micro(band_gap) * REALS["BAND_GAP_SLOPE"]), volts),
            r_s,
            ARITHMETIC.mul(_ratio(Real(answer[:, 5], answer[:, 6]), ohms) - r_s, 8),
            _ratio(ohms, stc.r_sh),
            i_l,
            ARITHMETIC.mul(_ratio(Real(answer[:, 1], answer[:, 2]), amperes) - i_l, 8),
            ARITHMETIC.div(_over(i_mp_ua, self.i_sc_ua), _over(v_mp_uv, self.v_oc_uv)),
        )
        if not found.is_usable:
            raise Refusal(Status.BAD_MODEL)

    def monitor(self, user_limits: dict[str, int] | None = None) -> ServiceMonitor:
        return ServiceMonitor(self.model, ARITHMETIC, user_limits)

    def sample(self, words: Sequence[int]) -> Sample:
        """From a ``pvid_sample``."""
        v_uv, i_ua, irradiance_uw, temperature_uc, time_s, hints = words
        return Sample(
            None if v_uv == UNKNOWN else _over(v_uv, self.v_oc_uv),
            None if i_ua == UNKNOWN else _over(i_ua, self.i_sc_ua),
            *_from_conditions(irradiance_uw, temperature_uc),
            None if time_s == UNKNOWN else time_s,
            hints,
        )

    def _watts(self, words: Ints | int) -> Real:
        return Real.of(words, -26) * self._volts * self._amperes

    def report_words(self, reports: Sequence[Report]) -> Ints:
        """Rows of ``pvid_track_report``."""
        rows = np.array(
            [
                (
                    r.outcome,
                    r.has_verdict,
                    r.judgeable,
                    *_conditions(r.light, r.temperature),
                    r.expected_power is not None,
                    _word(r.expected_power or 0),
                )
                for r in reports
            ],
            dtype=np.int64,
        ).reshape(-1, 7)
        return np.hstack([rows[:, :-1], columns(self._watts(rows[:, -1]))])

    def estimate_words(self, monitor: ServiceMonitor) -> Ints:
        """A ``pvid_track_estimate``."""
        found, reals = estimate(monitor), []
        for quantities in (found.values, found.errors):
            i_l, v_oc, a, r_s = (Real.of(_word(x), -26) for x in quantities[:4])
            reals += [
                i_l * self._amperes,
                v_oc * self._volts,
                a * self._volts,
                r_s * self._volts / self._amperes,
            ]
            reals.append(self._watts(_word(quantities.p_mp)))
        reals.append(self._amperes * (Real.of(-_word(found.v_ideal)) / Real.of(_word(found.values.a))).exp())
        reals.append(self._volts / (Real.of(_word(self.model.g), -26) * self._amperes))
        return np.append(columns(*reals)[0], [monitor.status().health_ppm, found.unresolved])


def _from_conditions(irradiance_uw: int, temperature_uc: int) -> tuple[float | None, float | None]:
    return (
        None if irradiance_uw == UNKNOWN else (irradiance_uw * PER_UW_Q58 >> 32) / UNIT,
        None
        if temperature_uc == UNKNOWN
        else ((temperature_uc * PER_UK_Q58 >> 32) + ZERO_CELSIUS_Q26) / UNIT,
    )


def _conditions(light: float | None, temperature: float | None) -> tuple[int, int]:
    return (
        UNKNOWN if light is None else min(max(_word(light) * _SUN_UW >> 26, -INT32_MAX), INT32_MAX),
        UNKNOWN if temperature is None else (_word(temperature) * _T_REF_UK >> 26) - _ZERO_CELSIUS_UK,
    )


def _modules_in(request: Ints) -> int:
    return min(max(int(request[7]), 1), 255)


def points_in(request: Ints) -> int:
    """How often a request of ``track_series`` runs ``pvid_track``."""
    return (len(request) - 8) // (_modules_in(request) * SAMPLE_WORDS)


def _one_series(service: FixedService, request: Ints) -> list[int]:
    modules = _modules_in(request)
    monitor, reports, statuses = service.monitor(), [], []
    moments = points_in(request)
    for rows in (
        request[8 : 8 + moments * modules * SAMPLE_WORDS].reshape(moments, modules, SAMPLE_WORDS).tolist()
    ):
        samples = list(map(service.sample, rows))
        sample = among_neighbours(ARITHMETIC, service.model, samples, 0) if modules > 1 else samples[0]
        reports.append(monitor.track(sample))
        statuses.append(monitor.status())
    of_reports = 0
    for words, after in zip(service.report_words(reports).tolist(), statuses, strict=True):
        of_reports = digest(after, digest(words, of_reports))
    last, of_estimate = monitor.status(), digest(service.estimate_words(monitor).tolist())
    of_record = digest(np.frombuffer(monitor.record(0), "<i4").tolist(), of_estimate)
    return [last.verdict, last.loss_ppm, last.health_ppm, of_reports, of_record]


def answers_to(
    requests: Sequence[Ints] | Ints,
    identify: Callable[[Ints], Ints],
    run: Callable[[FixedService, Ints], list[int]],
    result_words: int,
) -> Ints:
    """For requests that start with a datasheet: the status of its preparation, and what ``run`` gives."""
    answers = np.zeros((len(requests), 1 + result_words), dtype=np.int64)
    identified = identify(np.array([request[:7] for request in requests]))
    prepared = cache(lambda *model: FixedService(np.array(model)))
    for answer, request, (status, *model) in zip(answers, requests, identified, strict=True):
        try:
            if status >= FIRST_REFUSAL:
                raise Refusal(Status(status))
            answer[1:] = run(prepared(*model), request)
        except Refusal as refusal:
            answer[0] = refusal.status
    return answers


def track_series(hybrid: FixedHybrid, requests: Sequence[Ints] | Ints) -> Ints:
    """``pvid_track_series``. A request is a datasheet, the number of modules, and their samples at each moment."""
    return answers_to(requests, hybrid.identify, _one_series, SERIES_WORDS)


def _one_survey(request: Ints) -> list[int]:
    survey, samples = (
        Survey(),
        request[: len(request) // SAMPLE_WORDS * SAMPLE_WORDS].reshape(-1, SAMPLE_WORDS),
    )
    changes = sum(map(survey.add, samples.tolist()))
    if not survey.is_done:
        survey.conclude()
    return [Status.OK, changes, int(np.frombuffer(survey.record(), "<i4")[2]), *survey.datasheet]


def survey_series(requests: Sequence[Ints] | Ints) -> Ints:
    """``pvid_survey_series``. A request is samples."""
    return np.array(list(map(_one_survey, requests)), dtype=np.int64)
