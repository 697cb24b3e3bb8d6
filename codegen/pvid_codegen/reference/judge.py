"""The judge of sweeps in the words of ``pvid_judge.h``, and ``pvid_judge_series``."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import reduce
from typing import NamedTuple

import numpy as np

from pvid_codegen.reference import identify, translate
from pvid_codegen.reference.digest import digest
from pvid_codegen.reference.features import COMPARED_WORDS, FITTED_WORDS, Read, Reader, q14_of_ppm
from pvid_codegen.reference.model import FixedModel
from pvid_codegen.reference.service import ARITHMETIC, UNKNOWN, FixedService
from pvid_trainer.health.core import ModuleStatus, clamp
from pvid_trainer.health.history import readings
from pvid_trainer.health.history.entries import Entry, Recorded
from pvid_trainer.health.history.history import History, Reading
from pvid_trainer.health.sweeps import state
from pvid_trainer.health.sweeps.features import Limits
from pvid_trainer.health.sweeps.judge import Judge, Report
from pvid_trainer.health.words import DEFAULT_LIMITS, Outcome
from pvid_trainer.support.arrays import Ints
from pvid_trainer.support.status import FIRST_REFUSAL, Refusal, Status

HEAD_WORDS, STEP_WORDS, RESULT_WORDS = 8, 5, 5
_MOST_REPEATS, _SWEEPS_AT_ONCE = 255, 1000


class Action(IntEnum):
    """What a step of ``pvid_judge_series`` does. A positive number is a failed try with that outcome."""

    SWEEP = 0
    RESTORE = -1
    FORGET_SENSORS = -2
    SET_LIMITS = -3


class Step(NamedTuple):
    action: int
    repeats: int
    irradiance_uw: int
    temperature_uc: int
    words: tuple[int, ...]


def limits_of(words: Sequence[int] = tuple(DEFAULT_LIMITS.values())) -> Limits:
    """From a ``pvid_judge_limits``."""
    series, shunt, current = q14_of_ppm(np.array(words[1:4])).tolist()
    return Limits(words[0], series, shunt, current, words[4], words[5])


def reader_of(library: FixedModel, identified: Ints, efficiency_ppm: int) -> Reader | Status:
    """From the answer of an identification. Gives the refusal, if there is one."""
    if identified[0] < FIRST_REFUSAL and efficiency_ppm:
        identified = translate.set_low_light(np.append(identified[1:], efficiency_ppm)[None])[0]
    if identified[0] >= FIRST_REFUSAL:
        return Status(identified[0])
    return Reader(identified[1:], library.learned if library.is_learned else None)


def report_words(report: Report, read: Read | None = None, sweep: int = 0) -> list[int]:
    """A ``pvid_judge_report``: its seven enumerations and flags, its conditions, and then its reals in their order."""
    fitted = read.fitted[sweep].tolist() if read else [0] * FITTED_WORDS
    compared = (
        read.compared[report.compared].tolist()
        if read and report.compared is not None
        else [0] * COMPARED_WORDS
    )
    flags = (report.outcome, report.status, report.current_judged, compared[-1], report.mismatch)
    return [
        *map(int, (*flags, report.has_verdict, report.save_memory)),
        *compared[:2],
        *fitted,
        *compared[2:-1],
    ]


class Replayed:
    """A judge and its history, from a fresh start and under the default limits."""

    def __init__(self, reader: Reader) -> None:
        self._reader, self._judge = reader, Judge(limits_of(), reader.model_series)
        self._history, self._ended = History(), list[Entry]()
        try:
            self._service: FixedService | None = FixedService(reader.model)
        except Refusal:
            self._service = None

    def _add_to_history(self, points: Ints, measured: Ints, report: Report, time: Sequence[int]) -> None:
        """``pvid_history_add_sweep``."""
        state, service = self._judge.state, self._service
        reading = Reading(time[0], time[1], state.verdict, report.outcome, 0)
        if service:
            powers = np.maximum(points[::2], 0) * points[1::2]
            best = [UNKNOWN] * 2 if not len(points) else [0, 0]
            if len(points) and powers.max() > 0:
                best = max(points.reshape(-1, 2)[powers == powers.max()].tolist())
            reading = readings.of_sweep(
                reading._replace(scale_mw=readings.scale_mw(service.v_oc_uv, service.i_sc_ua)),
                *(ARITHMETIC, service.model, state.health),
                service.sample([*best, *measured.tolist(), UNKNOWN, 0]),
                report.current_judged,
            )
        self._history.add(state.health, reading)
        self._ended += self._history.ended()

    def take(
        self, points: Sequence[Ints], measured: Sequence[Ints], times: Sequence[Sequence[int]]
    ) -> Iterator[tuple[list[int], ModuleStatus]]:
        """The report of each sweep and the status after it. A time is its seconds and its marks."""
        for first in range(0, len(points), _SWEEPS_AT_ONCE):
            part = slice(first, first + _SWEEPS_AT_ONCE)
            read = self._reader.read(points[part], np.array(measured[part]))
            for row, sweep in enumerate(read.sweeps):
                report = self._judge.sweep(sweep)
                self._add_to_history(points[first + row], measured[first + row], report, times[first + row])
                yield report_words(report, read, row), self._judge.state.status()

    def recorded(self) -> Recorded:
        return Recorded(
            self._judge.state.status(), self._history.summary(), self._ended + self._history.open()
        )


def _steps(words: list[int]) -> Iterator[Step]:
    """A step that the request has no room for ends it."""
    at = HEAD_WORDS
    while at + STEP_WORDS <= len(words) and 0 <= words[at + 4] <= len(words) - at - STEP_WORDS:
        action, repeats, irradiance, temperature, count = words[at : at + STEP_WORDS]
        at += STEP_WORDS + count
        yield Step(
            action, clamp(repeats, 1, _MOST_REPEATS), irradiance, temperature, tuple(words[at - count : at])
        )


class _Series:
    def __init__(self, reader: Reader, steps: list[Step]) -> None:
        self._reader, self._judge = reader, Judge(limits_of(), reader.model_series)
        self._verdicts = self._outcomes = self._digest = 0
        # Equal sweeps are read once.
        sweeps = list(dict.fromkeys(step[2:] for step in steps if step.action == Action.SWEEP))
        self._rows = {sweep: row for row, sweep in enumerate(sweeps)}
        if sweeps:
            points = [np.array(words[: len(words) // 2 * 2], dtype=np.int64) for *_, words in sweeps]
            self._read = reader.read(points, np.array([sweep[:2] for sweep in sweeps]))
        for step in steps:
            self._take(step)

    def _reports(self, step: Step) -> Iterator[list[int]]:
        if step.action == Action.SWEEP:
            row = self._rows[step[2:]]
            for _ in range(step.repeats):
                yield report_words(self._judge.sweep(self._read.sweeps[row]), self._read, row)
        elif 0 < step.action <= Outcome.NO_READING and step.words:
            (light,) = self._reader.lights(np.array([step.irradiance_uw]), np.array(step.words[:1]))
            for _ in range(step.repeats):
                yield report_words(self._judge.failed_sweep(Outcome(step.action), light))

    def _take(self, step: Step) -> None:
        judge = self._judge
        if step.action == Action.RESTORE:
            restored, judge.state = state.restore(np.array(step.words, "<i4").tobytes(), 0)
            self._digest = digest([restored], self._digest)
        elif step.action == Action.FORGET_SENSORS:
            judge.forget_sensors()
        elif step.action == Action.SET_LIMITS and len(step.words) == len(DEFAULT_LIMITS):
            judge.limits = limits_of(step.words)
        for report in self._reports(step):
            status = judge.state.status()
            self._verdicts, self._outcomes = self._verdicts | status.verdict, self._outcomes | 1 << report[0]
            parts = (report[:7], report[7:9], report[9:], status)
            self._digest = reduce(lambda before, part: digest(part, before), parts, self._digest)

    def record(self) -> Ints:
        return np.frombuffer(state.FORMAT.seal(self._judge.state, 0), "<i4").astype(np.int64)

    def result(self) -> list[int]:
        of_record = digest(self.record().tolist())
        return [self._judge.state.verdict, self._verdicts, self._outcomes, self._digest, of_record]


def _run(library: FixedModel, requests: Sequence[Ints] | Ints) -> Iterator[_Series | Status]:
    identified = identify.direct(np.array([request[:7] for request in requests]))
    for request, answer in zip(requests, identified, strict=True):
        reader = reader_of(library, answer, request[7])
        yield reader if isinstance(reader, Status) else _Series(reader, list(_steps(request.tolist())))


def record_after(library: FixedModel, request: Ints) -> Ints:
    """The words of the record at the end of a series, whose datasheet must be sound."""
    (series,) = _run(library, [request])
    assert isinstance(series, _Series)
    return series.record()


def judge_series(library: FixedModel, requests: Sequence[Ints] | Ints) -> Ints:
    """``pvid_call.h`` has the words."""
    return np.array(
        [
            [series, *[0] * RESULT_WORDS] if isinstance(series, Status) else [Status.OK, *series.result()]
            for series in _run(library, requests)
        ],
        dtype=np.int64,
    )
