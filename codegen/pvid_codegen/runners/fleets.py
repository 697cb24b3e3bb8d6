"""Modules of one datasheet in service, in fixed point: the integer reference, and the C compiled for this computer."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvid_codegen.reference.fixed import INT32_MAX
from pvid_codegen.reference.service import ESTIMATE_WORDS, REPORT_WORDS, UNKNOWN, FixedService
from pvid_codegen.runners import accounts, tools, words
from pvid_trainer.health.history.entries import Recorded
from pvid_trainer.health.history.readings import scale_mw
from pvid_trainer.health.service.fleet import ESTIMATED, PERCENTAGES, RECORD, Moments, Monitors, Records
from pvid_trainer.health.service.monitor import Report, ServiceMonitor
from pvid_trainer.health.words import DEFAULT_LIMITS
from pvid_trainer.physics.translation import Module
from pvid_trainer.support.arrays import Ints
from pvid_trainer.support.status import Refusal, Status

VERDICT, _, JUDGEABLE, HEALTH, LOSS, _, SHADED_HOURS, IS_ALONE, _HAS_ESTIMATE, ESTIMATE = range(
    REPORT_WORDS, REPORT_WORDS + 10
)
_ANSWER_WORDS = ESTIMATE + ESTIMATE_WORDS
"""Of the ``answer`` of track.c."""
BRIEF = np.dtype([(name, "u1") for name in ("outcome", "has_verdict", "judgeable", "lately_judgeable")])
"""Its ``brief_answer``."""


def _model(module: Module) -> Ints:
    model: Ints = words.from_module(module)[0, :-1]
    return model


def samples_of(moments: Moments) -> NDArray[np.int32]:
    """Rows of ``pvid_sample``. A reading beyond 32 bits is held at the end, where it is not believed."""
    scaled = np.rint(moments.readings * [1e6, 1e6, 1e6, 1e6, 1])
    time = scaled[:, 4]
    time -= np.floor((time - UNKNOWN) / 2**32) * 2**32
    np.clip(scaled, -INT32_MAX, INT32_MAX, out=scaled)
    samples = np.empty((len(scaled), 6), np.int32)
    samples[:, :5], samples[:, 5] = np.fmax(scaled, UNKNOWN), moments.hints  # fmax turns NaN into UNKNOWN
    return samples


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
        super().__init__(
            partial(service.monitor, user_limits),
            count,
            are_neighbours,
            scale_mw(service.v_oc_uv, service.i_sc_ua),
        )

    def track(self, moments: Moments) -> Records:
        samples = list(map(self.service.sample, samples_of(moments).tolist()))
        return self.records_of(self.reports_on(samples, moments), len(samples))

    def records_of(self, found: Iterable[tuple[ServiceMonitor, Report, bool]], count: int) -> Records:
        answers, reports = np.zeros((count, _ANSWER_WORDS), dtype=np.int64), []
        for answer, (monitor, report, has_estimate) in zip(answers, found, strict=True):
            reports.append(report)
            answer[VERDICT:ESTIMATE] = *monitor.status(), monitor.state.is_alone, has_estimate
            if has_estimate:
                answer[ESTIMATE:] = self.service.estimate_words(monitor)
        answers[:, :REPORT_WORDS] = self.service.report_words(reports)
        return _records(answers)


def head_of(
    model: Ints,
    count: int,
    are_neighbours: bool,
    user_limits: dict[str, int] | None = None,
    is_brief: bool = False,
) -> Ints:
    """The ``head`` of track.c, less ``state_bytes``."""
    return np.append(
        model, [*(DEFAULT_LIMITS | (user_limits or {})).values(), count, are_neighbours, is_brief]
    )


def build(files: dict[str, str], flags: Sequence[str] = ("-O2",)) -> Path:
    """track.c with a library, for this computer."""
    return accounts.build(files, "track.c", flags)


class Run(NamedTuple):
    """What track.c gives."""

    answers: NDArray[np.int32]
    states: bytes
    """Each module's ``pvid_track_state`` and ``pvid_history``."""
    accounts: list[accounts.Account]
    standing: NDArray[np.int32]


def run(program: Path, head: Ints, states: bytes, rows: NDArray[np.integer], bounds: Ints) -> Run:
    """A module with no state starts anew.

    ``head`` is from :func:`head_of`, ``rows`` are track.c's structures, and ``bounds`` is that of ``Moments``."""
    counted = np.insert(rows.astype("i4", copy=False).ravel(), bounds[:-1] * rows.shape[1], np.diff(bounds))
    data = tools.run(
        [program], np.append(head, len(states)).astype("i4").tobytes() + states + counted.tobytes()
    )
    if status := np.frombuffer(data, "i4", 1)[0]:
        raise Refusal(Status(status))
    modules, width = int(head[-3]), 1 if head[-1] else _ANSWER_WORDS
    answers = np.frombuffer(data, np.int32, len(rows) * width + modules * _ANSWER_WORDS, 4)
    of_rows, standing = np.split(answers, [len(rows) * width])
    rest = memoryview(data)[4 + answers.nbytes :]
    found, size = accounts.read(rest, modules)
    return Run(of_rows.reshape(-1, width), bytes(rest[size:]), found, standing.reshape(-1, _ANSWER_WORDS))


class CompiledFleet:
    """As the trainer's ``Fleet``. Each call is a process, which hands its states on to the next.

    With ``is_brief``, a point's record has only the fields of ``BRIEF``."""

    def __init__(
        self,
        files: dict[str, str],
        module: Module,
        count: int,
        are_neighbours: bool,
        user_limits: dict[str, int] | None = None,
        is_brief: bool = False,
    ) -> None:
        self._program, self._is_brief = build(files), is_brief
        self._head = partial(
            head_of, _model(module), are_neighbours=are_neighbours, user_limits=user_limits, is_brief=is_brief
        )
        self._standing: Records | None = None
        self._ended = [bytearray() for _ in range(count)]
        self._last = run(self._program, self._head(count), b"", np.zeros((0, 8), int), np.zeros(1, int))

    def grow(self, count: int) -> None:
        self._ended += (bytearray() for _ in range(len(self._ended), count))

    def track(self, moments: Moments) -> Records:
        rows = np.column_stack([samples_of(moments), moments.modules.astype(np.int32), moments.is_last])
        self._last = run(self._program, self._head(len(self._ended)), self._last.states, rows, moments.bounds)
        self._standing = None
        for ended, account in zip(self._ended, self._last.accounts, strict=True):
            ended += account.ended
        if self._is_brief:
            return self._last.answers.ravel().copy().view(BRIEF)
        return _records(self._last.answers.astype(np.int64))

    def standing(self, module: int) -> Records:
        if self._standing is None:
            self._standing = _records(self._last.standing.astype(np.int64))
        return self._standing[module : module + 1].copy()

    def recorded(self) -> list[Recorded]:
        pairs = zip(self._last.accounts, self._ended, strict=True)
        return [account._replace(ended=bytes(ended)).recorded() for account, ended in pairs]
