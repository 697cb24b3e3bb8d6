"""What is counted of a log's rows as they pass, in memory that does not grow with it."""

from collections.abc import Iterator

import numpy as np

from pvid.health import columns, timeline
from pvid.readers.text.table import NO_VALUE
from pvid_trainer.health.service.fleet import Records
from pvid_trainer.health.words import Hint, Outcome
from pvid_trainer.support.arrays import Ints

_SETS = 64
"""Of the faults that can be judged, as bits."""
_MODELLED = (Hint.AIR_TEMPERATURE | Hint.MODELLED_TEMPERATURE).value


def _any_of(counts: Ints) -> int:
    return int(np.bitwise_or.reduce(np.flatnonzero(counts)))


class Tally:
    def __init__(self) -> None:
        self.rows = self.refused = self.lonely = self.going_back = self.repeated = 0
        self.within_s, self.has_modelled_temperature = 0.0, False
        self.skipped = np.zeros(len(Outcome), np.int64)
        """By the outcome."""
        self.first_refusal, self.has_wrong_row = "", False
        """A row that is wrong comes before one for which the logger just had no value."""
        self._counts = np.zeros((3, 0, _SETS), np.int64)
        """By the module and what could be judged: in any row, in a judged one, and of late after a judged one."""

    def add(self, records: Records, modules: Ints, placed: Ints, hints: Ints, faults: dict[int, str]) -> None:
        outcome = records["outcome"]
        self.rows += len(records)
        self.refused += int(np.sum(outcome == Outcome.REFUSED))
        self.skipped += np.bincount(outcome[records["has_verdict"] == 0], minlength=len(Outcome))
        self.has_modelled_temperature |= bool((hints & _MODELLED).any())
        count = max(int(modules.max(initial=0)) + 1, self._counts.shape[1])
        self._counts = np.pad(self._counts, ((0, 0), (0, count - self._counts.shape[1]), (0, 0)))
        judged = np.flatnonzero(outcome == Outcome.JUDGED)
        for counts, rows, name in zip(
            self._counts,
            (placed, judged, judged),
            ("judgeable", "judgeable", "lately_judgeable"),
            strict=True,
        ):
            counts += np.bincount(modules[rows] * _SETS + records[name][rows], minlength=counts.size).reshape(
                count, -1
            )
        for row in () if self.has_wrong_row else map(int, np.flatnonzero(outcome == Outcome.REFUSED)):
            cause = faults.get(row) or columns.outcome_text(Outcome.REFUSED)
            self.has_wrong_row = NO_VALUE not in cause
            if self.has_wrong_row or not self.first_refusal:
                self.first_refusal = cause
            if self.has_wrong_row:
                break

    @property
    def modules(self) -> list[int]:
        """Those that had a row with a time."""
        places: list[int] = np.flatnonzero(self._counts[0].any(axis=1)).tolist()
        return places

    def judged(self, module: int) -> int:
        return int(self._counts[1, module].sum())

    def judgeable(self, module: int | None = None) -> int:
        """What the sensors could show in most of the judged rows, or else in any row; of one module or of all."""
        in_any, in_judged, _ = self._counts.sum(axis=1) if module is None else self._counts[:, module]
        return int(in_judged.argmax()) if in_judged.any() else _any_of(in_any)

    def ever_judgeable(self, module: int) -> int:
        return _any_of(self._counts[2, module])

    def warnings(self) -> Iterator[str]:
        yield from timeline.disorder(self.going_back, self.repeated)
        if 2 * self.lonely > self.rows:
            yield f"most rows have no other module's within {self.within_s:g} s: --within allows more"
