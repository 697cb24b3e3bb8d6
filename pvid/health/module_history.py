"""One module's history in physical units, with each entry once."""

import math
from collections.abc import Hashable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pvid.health.calendar import DAY_S, Calendar
from pvid_trainer.health.history.entries import (
    EPISODE_SHADE,
    FIRST_DATE_S,
    HOUR_STEPS,
    Entry,
    Recorded,
    watt_hours,
)
from pvid_trainer.health.record import UNKNOWN
from pvid_trainer.health.words import EntryKind, Mark, Verdict
from pvid_trainer.support.arrays import Floats, Ints

UNNAMED = "module"
_SILENT_S = 3 * DAY_S
"""A module whose readings end so long before another's has a verdict that is out of date."""


def percent(ppm: int) -> float:
    return math.nan if ppm == UNKNOWN else ppm / 1e4


def fault_word(episode: Entry) -> str:
    return "shade" if episode.verdict == EPISODE_SHADE else Verdict(episode.verdict).words


def is_open(entry: Entry) -> bool:
    return bool(entry.marks & Mark.OPEN)


class ModuleHistory:
    def __init__(self, name: Hashable, recorded: Recorded, count: float, calendar: Calendar, latest_s: int):
        """``latest_s`` is the last reading of any module."""
        self.name = UNNAMED if name is None else name
        self.is_named = name is not None
        self.label = "".join(c if c.isprintable() else " " for c in str(self.name))
        self.count, self.calendar = count, calendar
        self.status, self.summary = recorded.status, recorded.summary
        self.verdict = Verdict(self.status.verdict)
        self.marks = Mark(self.summary.marks)
        self.is_silent = self.has_time and 0 < self.summary.last_s < latest_s - _SILENT_S
        # What was given again after a power cut replaces what was given first.
        once = {
            (entry.start_s, entry.kind, entry.verdict if entry.kind == EntryKind.EPISODE else 0): entry
            for entry in recorded.entries
        }
        entries = [once[key] for key in sorted(once)]
        self.days, self.episodes, self.recoveries = (
            [entry for entry in entries if entry.kind == kind]
            for kind in (EntryKind.DAY, EntryKind.EPISODE, EntryKind.RECOVERY)
        )

    def kwh(self, energy: int, scale_mw: int | None = None) -> float:
        """Of the whole string. The scale is the summary's, unless an entry's is given."""
        watt_hours_each = watt_hours(energy, self.summary.scale_mw if scale_mw is None else scale_mw)
        return round(watt_hours_each * self.count / 1000, 6)

    @property
    def has_time(self) -> bool:
        return not self.marks & Mark.NO_TIME

    @property
    def energy_kwh(self) -> float:
        return self.kwh(self.summary.energy) if self.has_time else math.nan

    @property
    def lost_kwh(self) -> float:
        return self.kwh(self.summary.lost) if self.has_time else math.nan

    @property
    def since_s(self) -> int | None:
        """A module that has had no episode has had its verdict from the start."""
        if self.summary.since_s:
            return self.summary.since_s
        return self.summary.first_s if self.summary.last_s else None

    @property
    def urgency(self) -> tuple[bool, float, bool, float]:
        """Greater is worse: a problem, by its cost; then a module that is not judged; then by the energy lost."""
        loss = 100 if self.verdict & Verdict.NO_OUTPUT else percent(self.status.loss_ppm)
        lost = self.lost_kwh / (self.energy_kwh + self.lost_kwh) if self.lost_kwh > 0 else 0
        is_blind = self.is_silent or bool(self.verdict & Verdict.UNABLE_TO_JUDGE)
        return self.verdict.is_problem, float(np.nan_to_num(loss)), is_blind, float(np.nan_to_num(lost))

    @cached_property
    def placed_days(self) -> list[Entry]:
        """Those on one line of time: the dated ones, if there are any."""
        return [day for day in self.days if day.start_s >= FIRST_DATE_S] or self.days

    @cached_property
    def day_numbers(self) -> Ints:
        """This and the next two have a row for each of the placed days."""
        return np.array([day.start_s // DAY_S for day in self.placed_days], dtype=np.int64)

    @cached_property
    def shares_percent(self) -> Floats:
        return np.array([percent(day.share_ppm) for day in self.placed_days])

    def watts_by_hour(self) -> NDArray[np.float64]:
        """Of the whole string, with NaN for an hour that had no reading."""
        steps = np.frombuffer(b"".join(day.hours for day in self.placed_days), np.uint8).reshape(-1, 24)
        scales = np.array([day.scale_mw for day in self.placed_days]) * self.count / (1000 * HOUR_STEPS)
        return np.where(steps, (steps - 1.0) * scales[:, None], np.nan)
