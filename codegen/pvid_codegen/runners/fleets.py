"""Modules of one datasheet in service, in fixed point: the integer reference, and the C compiled for this computer."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvid_codegen.reference.fixed import INT32_MAX
from pvid_codegen.reference.service import ESTIMATE_WORDS, REPORT_WORDS, UNKNOWN, FixedService
from pvid_codegen.runners import accounts, tools, words
from pvid_trainer.health.history.entries import Entry, Recorded
from pvid_trainer.health.history.readings import scale_mw
from pvid_trainer.health.service.fleet import ESTIMATED, PERCENTAGES, RECORD, Moments, Monitors, Records
from pvid_trainer.health.service.monitor import Report, ServiceMonitor
from pvid_trainer.health.words import DEFAULT_LIMITS, Mark, Outcome
from pvid_trainer.physics.translation import Module
from pvid_trainer.support.arrays import Ints
from pvid_trainer.support.status import Refusal, Status

VERDICT, _, JUDGEABLE, HEALTH, LOSS, _, _, SHADED_HOURS, IS_ALONE, _HAS_ESTIMATE, ESTIMATE = range(
    REPORT_WORDS, REPORT_WORDS + 11
)
_ANSWER_WORDS = ESTIMATE + ESTIMATE_WORDS
"""Of the ``answer`` of track.c."""


def _model(module: Module) -> Ints:
    model: Ints = words.from_module(module)[0, :-1]
    return model


def _samples(moments: Moments) -> Ints:
    """Rows of ``pvid_sample``. A reading beyond 32 bits is held at the end, where it is not believed."""
    micro = np.rint(np.clip(moments.readings[:, :4], -INT32_MAX / 1e6, INT32_MAX / 1e6) * 1e6)
    time = np.maximum((moments.readings[:, 4] - UNKNOWN) % 2**32 + UNKNOWN, -INT32_MAX)
    return np.nan_to_num(np.column_stack([micro, time, moments.hints]), nan=UNKNOWN).astype(np.int64)


def _records(answers: Ints) -> Records:
    records = np.empty(len(answers), RECORD)
    for name, place in (
        *(("outcome", 0), ("has_verdict", 1), ("judgeable", 2)),
        *(("verdict", VERDICT), ("lately_judgeable", JUDGEABLE), ("shaded_hours", SHADED_HOURS)),
        *(("is_alone", IS_ALONE), ("unresolved", -1)),
    ):
        records[name] = answers[:, place]
    for name, place in (("irradiance", 3), ("temperature", 4)):
        records[name] = np.where(answers[:, place] == UNKNOWN, np.nan, answers[:, place] / 1e6)
    records["p_expected"] = np.where(answers[:, 5], words.to_reals(answers[:, 6:REPORT_WORDS])[0], np.nan)
    for place, name in enumerate(PERCENTAGES, HEALTH):
        records[name] = np.where(answers[:, place] == UNKNOWN, np.nan, answers[:, place] / 1e4)
    for name, values in zip(ESTIMATED, words.to_reals(answers[:, ESTIMATE:-2]), strict=True):
        records[name] = np.where(answers[:, _HAS_ESTIMATE], values, np.nan)
    return records


class ReferenceFleet(Monitors):
    """As the trainer's ``Fleet``."""

    def __init__(
        self, module: Module, count: int, are_neighbours: bool, user_limits: dict[str, int] | None = None
    ) -> None:
        self.service = service = FixedService(_model(module))
        monitors = [service.monitor(user_limits) for _ in range(count)]
        super().__init__(monitors, are_neighbours, scale_mw(service.v_oc_uv, service.i_sc_ua))

    def track(self, moments: Moments) -> Records:
        samples = list(map(self.service.sample, _samples(moments).tolist()))
        return self._records_of(self.reports_on(samples, moments), len(samples))

    def standing(self, module: int) -> Records:
        """The record of no point, which changes nothing. It has an estimate once a point has been judged."""
        monitor = self.monitors[module]
        return self._records_of([(monitor, Report(Outcome.NO_READING), monitor.state.memory.judged > 0)], 1)

    def _records_of(self, found: Iterable[tuple[ServiceMonitor, Report, bool]], count: int) -> Records:
        answers, reports = np.zeros((count, _ANSWER_WORDS), dtype=np.int64), []
        for answer, (monitor, report, has_estimate) in zip(answers, found, strict=True):
            reports.append(report)
            answer[VERDICT:ESTIMATE] = *monitor.status(), monitor.state.is_alone, has_estimate
            if has_estimate:
                answer[ESTIMATE:] = self.service.estimate_words(monitor)
        answers[:, :REPORT_WORDS] = self.service.report_words(reports)
        return _records(answers)


def head_of(model: Ints, count: int, are_neighbours: bool, user_limits: dict[str, int] | None = None) -> Ints:
    """The ``head`` of track.c, less ``has_states``."""
    return np.append(model, [*(DEFAULT_LIMITS | (user_limits or {})).values(), count, are_neighbours])


def build(files: dict[str, str], flags: Sequence[str] = ("-O2",)) -> Path:
    """track.c with a library, for this computer."""
    return accounts.build(files, "track.c", flags)


class Run(NamedTuple):
    """What track.c gives."""

    answers: NDArray[np.int32]
    states: bytes
    """Each module's ``pvid_track_state`` and ``pvid_history``."""
    recorded: list[Recorded]
    """With the entries that ended in this run, and the open ones."""


def run(program: Path, head: Ints, states: bytes, rows: Ints, bounds: Ints) -> Run:
    """With no states, the modules start anew.

    ``head`` and ``rows`` are its structures, less ``has_states``, and ``bounds`` is that of ``Moments``."""
    counted = np.insert(rows.astype("i4").ravel(), bounds[:-1] * rows.shape[1], np.diff(bounds))
    given = np.append(head, bool(states)).astype("i4").tobytes() + states + counted.tobytes()
    data = tools.run([program], given)
    if status := np.frombuffer(data, "i4", 1)[0]:
        raise Refusal(Status(status))
    answers = np.frombuffer(data, np.int32, len(rows) * _ANSWER_WORDS, 4)
    rest = memoryview(data)[4 + answers.nbytes :]
    recorded, size = accounts.read(rest, int(head[-2]))
    return Run(answers.reshape(-1, _ANSWER_WORDS), bytes(rest[size:]), recorded)


class CompiledFleet:
    """As the trainer's ``Fleet``. Each call is a process, which hands its states on to the next."""

    def __init__(
        self,
        files: dict[str, str],
        module: Module,
        count: int,
        are_neighbours: bool,
        user_limits: dict[str, int] | None = None,
    ) -> None:
        self._program = build(files)
        self._head, self._states = head_of(_model(module), count, are_neighbours, user_limits), b""
        self._recorded: list[Recorded] = []
        self._ended: list[list[Entry]] = [[] for _ in range(count)]

    def track(self, moments: Moments) -> Records:
        rows = np.column_stack([_samples(moments), moments.modules, moments.is_last])
        answers, self._states, self._recorded = run(
            self._program, self._head, self._states, rows, moments.bounds
        )
        for ended, recorded in zip(self._ended, self._recorded, strict=True):
            ended += (entry for entry in recorded.entries if not entry.marks & Mark.OPEN.value)
        return _records(answers.astype(np.int64))

    def recorded(self) -> list[Recorded]:
        if not self._recorded:
            self._recorded = run(
                self._program, self._head, b"", np.zeros((0, 8), int), np.zeros(1, int)
            ).recorded
        return [
            last._replace(entries=ended + [entry for entry in last.entries if entry.marks & Mark.OPEN.value])
            for ended, last in zip(self._ended, self._recorded, strict=True)
        ]
