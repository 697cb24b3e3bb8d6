"""What the library might have recorded of a module, made up entry by entry."""

from typing import Any

import numpy as np

from pvid_trainer.health.core import Q14, ModuleStatus, judgeable_with
from pvid_trainer.health.history.entries import Entry, Recorded, Summary
from pvid_trainer.health.record import UNKNOWN
from pvid_trainer.health.words import EntryKind, Mark, Verdict

DAY, HOUR = 86_400, 3600
MARCH_2021 = 1_614_556_800
SCALE_MW = 250_000
KWH = 4 * Q14
"""At that scale."""
SUNNY = np.rint(150 * np.maximum(np.sin((np.arange(24) - 5.5) * np.pi / 12), 0))


def day(number: int, start_s: int = MARCH_2021, power: Any = SUNNY, **fields: Any) -> Entry:
    midnight = start_s + number * DAY
    hours = (np.asarray(power) + 1).astype(np.uint8).tobytes()
    entry = Entry(EntryKind.DAY, 0, 0, midnight, midnight + DAY - 1, SCALE_MW, KWH, KWH, 980_000, hours)
    return entry._replace(**fields)


def episode(verdict: int, start_s: int, end_s: int = 0, energy: int = UNKNOWN, marks: int = 0) -> Entry:
    marks |= 0 if end_s else Mark.OPEN
    return Entry(EntryKind.EPISODE, marks, verdict, start_s, end_s, SCALE_MW, energy)


def recovery(number: int, gain_ppm: int) -> Entry:
    return Entry(EntryKind.RECOVERY, 0, 0, MARCH_2021 + number * DAY, 0, SCALE_MW, share_ppm=gain_ppm)


def recorded(entries: list[Entry], verdict: int = 0, loss_ppm: int = 0, **fields: int) -> Recorded:
    """``fields`` are of the summary."""
    days = [entry for entry in entries if entry.kind == EntryKind.DAY]
    known = {
        "marks": 0,
        "first_s": days[0].start_s + 6 * HOUR if days else 0,
        "last_s": days[-1].end_s if days else 0,
        "since_s": 0,
        "scale_mw": SCALE_MW,
        "energy": sum(entry.energy for entry in days),
        "lost": sum(max(entry.energy, 0) for entry in entries if entry.kind == EntryKind.EPISODE),
        **dict.fromkeys(("shaded_hours", "days_compared", "recovery_s"), 0),
    }
    summary = Summary(**dict.fromkeys(Summary._fields, UNKNOWN) | known | fields)
    is_problem, judgeable = Verdict(verdict).is_problem, judgeable_with(True, True)
    status = ModuleStatus(verdict, is_problem, judgeable, 1_000_000 - loss_ppm, loss_ppm, 980_000 - loss_ppm)
    return Recorded(status, summary, entries)
