"""``pvid_history_series``: a history of made-up readings, in words."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pvid_codegen.reference.digest import digest
from pvid_trainer.health.core import ALL_FAULTS, OF_VOLTAGE, Health, clamp, limited
from pvid_trainer.health.history import history, limits
from pvid_trainer.health.history.entries import Entry
from pvid_trainer.health.history.history import History, Reading
from pvid_trainer.health.history.sums import DAY_S, HOUR_S
from pvid_trainer.health.record import UNKNOWN
from pvid_trainer.support.arrays import Ints
from pvid_trainer.support.status import Status

STEP_WORDS, RESULT_WORDS = 16, 5


class Step(NamedTuple):
    """``pvid_history_step``."""

    first: Reading
    moving: int = 0
    measured: int = 0
    days: int = 1
    readings: int = 3
    shaded: int = 0
    noise: int = 0
    drift: int = 0

    def words(self) -> list[int]:
        return [(int(word) - UNKNOWN) % 2**32 + UNKNOWN for word in (*self.first, *self[1:])]

    def health(self) -> Health:
        health = Health(faults=self.first.verdict & ALL_FAULTS)
        health.shares[OF_VOLTAGE].measured = max(self.measured, -(2**26))
        health.counts = [self.moving >> fault & 1 for fault in range(len(health.counts))]
        return health

    def made_up(self) -> Iterator[Reading]:
        first = self.first
        for day in range(clamp(self.days, 1, 400)):
            noise = limited(self.noise) * (day * day * 97 % 256 - 128) >> 7
            power = clamp(
                limited(first.power) + noise + (limited(self.drift) * day >> 8), 0, limits.MOST_POWER
            )
            for k in range(clamp(self.readings, 1, 24)):
                own = power * 2 // 3 if self.shaded >> k & 1 else power
                time_s = (first.time_s + day * DAY_S + k * HOUR_S) % 2**32
                yield first._replace(time_s=time_s, power=UNKNOWN if first.power == UNKNOWN else own)


def _digest(data: bytes, before: int) -> int:
    return digest(np.frombuffer(data, "<i4").tolist(), before)


def _one_series(words: list[int]) -> list[int]:
    state, entries, rate, of_summaries, of_records = History(), list[Entry](), 0, 0, 0
    for at in range(0, len(words) - STEP_WORDS + 1, STEP_WORDS):
        *first, has_temperature = words[at : at + len(Reading._fields)]
        reading = Reading._make([*first, has_temperature != 0])
        step = Step(reading, *words[at + len(reading) : at + STEP_WORDS])
        health = step.health()
        for reading in step.made_up():
            state.add(health, reading)
            entries += state.ended()
        entries += state.open()
        summary = state.summary()
        rate, of_summaries = summary.rate_ppm, _digest(summary.to_bytes(), of_summaries)
        restored, state = history.restore(record := state.record(0), 0)
        of_records = _digest(record[:12], digest([restored], of_records))
    of_entries = 0
    for entry in entries:
        of_entries = _digest(entry.to_bytes(), of_entries)
    return [Status.OK, len(entries), rate, of_entries, of_summaries, of_records]


def history_series(requests: Sequence[Ints] | Ints) -> Ints:
    return np.array([_one_series(request.tolist()) for request in requests], dtype=np.int64)
