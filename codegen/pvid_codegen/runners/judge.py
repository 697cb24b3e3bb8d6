"""The library's judge on this computer: the compiled C, or its integer reference."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pvid_codegen.generate import render
from pvid_codegen.generate.library import Library
from pvid_codegen.reference import judge
from pvid_codegen.reference.fixed import INT32_MIN
from pvid_codegen.runners import accounts, host, tools, words
from pvid_trainer.health.core import ModuleStatus
from pvid_trainer.health.history.entries import Recorded
from pvid_trainer.health.words import Mark, Mismatch, Outcome, Verdict
from pvid_trainer.physics.curve import Curve
from pvid_trainer.physics.datasheet import Datasheets
from pvid_trainer.physics.diode import Diode
from pvid_trainer.physics.translation import check_conditions
from pvid_trainer.support.arrays import Floats, Ints, Mask
from pvid_trainer.support.errors import PvidError
from pvid_trainer.support.status import Refusal, Status

ENGINES = ("fixed", "c")
_ANSWER_WORDS = 27
_OF_THE_REPORT = [1, 0, 4, 5, 7, 8], [27, 28, 41, 42, *range(31, 41)]
"""The places, in ``judge.report_words``, of what replay.c gives before the status and after it."""


class Judged(NamedTuple):
    """One entry a sweep. What is not known is NaN."""

    status: Ints
    outcome: list[Outcome]
    verdict: list[str]
    irradiance: Floats
    temperature: Floats
    p_mp: Floats
    p_expected: Floats
    stc: Diode
    power_loss_percent: Floats
    """What the faults that stand after this sweep cost."""
    mismatch: list[Mismatch]
    health_percent: Floats
    nameplate_percent: Floats
    judgeable: Ints
    is_learning: Mask
    recorded: Recorded
    """The history of the whole series."""


def conditions(curve: Curve) -> Ints:
    """A ``pvid_conditions``, with the judge's mark for what is not known. Raises :class:`Refusal`."""
    given = np.array([curve.irradiance, curve.temperature])
    known = np.where(np.isnan(given), 0.0, given)
    if status := check_conditions(known[:1], known[1:])[0]:
        raise Refusal(Status(status))
    return np.where(np.isnan(given), INT32_MIN, np.rint(known * 1e6)).astype(np.int64)


class Sweep(NamedTuple):
    measured: Ints
    points: Ints
    refusal: Status
    """Why its points could not be put into words, or OK."""


class Replayer:
    """Judges series of sweeps of one module, each from a fresh start and under the default limits."""

    def __init__(self, library: Library, sheet: Datasheets, engine: str | None = None) -> None:
        """With no engine, it takes the C if there is a compiler."""
        engine = engine or ("c" if tools.locate(host.default_compiler()) else "fixed")
        if engine not in ENGINES:
            raise PvidError(
                f"sweeps are judged in integers, so the engine must be fixed or c, not {engine!r}"
            )
        self._library = library
        self._datasheet = np.append(words.from_datasheets(sheet)[0][0], words.from_efficiency(sheet)[0])
        self._program = accounts.build(render.c_files(library), "replay.c") if engine == "c" else None

    def _prepare(self, curve: Curve) -> Sweep:
        try:
            return Sweep(conditions(curve), words.from_curve(curve), Status.OK)
        except Refusal as refusal:
            return Sweep(
                np.full(2, INT32_MIN), np.zeros(0, np.int64), refusal.status
            )  # skipped, having no points

    def prepare(self, curves: Sequence[Curve]) -> list[Sweep]:
        return list(map(self._prepare, curves))

    def _by_reference(self, sweeps: Sequence[Sweep], times: Ints) -> tuple[Ints, Recorded]:
        identified = self._library.hybrid.identify(self._datasheet[None, :7])[0]
        reader = judge.reader_of(self._library, identified, self._datasheet[7])
        if isinstance(reader, Status):
            raise PvidError(f"the datasheet is refused: {reader.text}")
        before, after = _OF_THE_REPORT
        replayed = judge.Replayed(reader)
        points, measured = [sweep.points for sweep in sweeps], [sweep.measured for sweep in sweeps]
        rows = [
            [*(report[k] for k in before), *status, *(report[k] for k in after)]
            for report, status in replayed.take(points, measured, times.tolist())
        ]
        return np.array(rows, dtype=np.int64).reshape(-1, _ANSWER_WORDS), replayed.recorded()

    def _by_program(self, program: Path, sweeps: Sequence[Sweep], times: Ints) -> tuple[Ints, Recorded]:
        parts: list[Any] = [self._datasheet]
        for sweep, time in zip(sweeps, times, strict=True):
            parts += [time, sweep.measured, [len(sweep.points) // 2], sweep.points]
        data = memoryview(tools.run([program], np.concatenate(parts).astype("i4").tobytes()))
        answers = np.frombuffer(data, "i4", len(sweeps) * _ANSWER_WORDS)
        (account,), _ = accounts.read(data[answers.nbytes :], 1)
        return answers.astype(np.int64).reshape(-1, _ANSWER_WORDS), account.recorded()

    def replay(self, sweeps: Sequence[Sweep], seconds: Floats | None = None) -> Judged:
        """``seconds`` are the sweeps' times, which must all be known. Without them the history counts the sweeps."""
        counted = (
            np.arange(1, len(sweeps) + 1) if seconds is None else np.floor(seconds).astype(np.int64) % 2**32
        )
        times = np.column_stack([counted, np.full(len(sweeps), Mark.NO_TIME.value * (seconds is None))])
        if self._program:
            answers, recorded = self._by_program(self._program, sweeps, times)
        else:
            answers, recorded = self._by_reference(sweeps, times)
        refusals = np.array([sweep.refusal for sweep in sweeps], dtype=np.int64)
        answers[:, 0] = np.where(refusals == Status.OK, answers[:, 0], refusals)
        return _judged(answers, recorded)


def _percent(ppm: Ints) -> Floats:
    return np.where(ppm == INT32_MIN, np.nan, ppm / 1e4)


def _judged(answers: Ints, recorded: Recorded) -> Judged:
    """From the words that replay.c gives."""
    status, outcome, mismatch, has_verdict = answers[:, :4].T
    standing = dict(zip(ModuleStatus._fields, answers[:, 6:13].T, strict=True))
    p_mp, p_expected, *stc = words.to_reals(answers[:, 13:])
    compared = np.where(p_expected > 0, 1.0, np.nan)
    irradiance, temperature = compared * answers[:, 4:6].T / 1e6
    verdicts = np.where(has_verdict, standing["verdict"], -1).tolist()
    return Judged(
        status,
        [Outcome(number) for number in outcome],
        ["skipped" if bits < 0 else Verdict(bits).words for bits in verdicts],
        irradiance,
        temperature,
        np.where(p_mp > 0, p_mp, np.nan),
        compared * p_expected,
        Diode(*(np.where(stc[-1] > 0, values, np.nan) for values in stc)),
        _percent(standing["loss_ppm"]),
        [Mismatch(number) for number in mismatch],
        _percent(standing["health_ppm"]),
        _percent(standing["nameplate_ppm"]),
        standing["judgeable"],
        standing["verdict"] & Verdict.LEARNING.value != 0,
        recorded,
    )
