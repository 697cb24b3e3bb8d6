"""What a history gives to its host."""

import math
import struct
from typing import NamedTuple

from pvid_trainer.health.core import Q14, ModuleStatus
from pvid_trainer.health.record import UNKNOWN

FIRST_DATE_S = 946_684_800
"""An earlier time is from a clock that does not know the date."""
EPISODE_SHADE = 0x8000
HOUR_STEPS = 200
"""Of ``scale_mw``, in an entry's hours."""
_ENTRY, _SUMMARY = struct.Struct("<BBHIIiiii24s"), struct.Struct("<i3I9iI3i")
ENTRY_BYTES, SUMMARY_BYTES = _ENTRY.size, _SUMMARY.size


def watt_hours(energy: int, scale_mw: int) -> float:
    """NaN if the energy is not known."""
    return math.nan if energy == UNKNOWN else energy * scale_mw / (1000 * Q14)


class Entry(NamedTuple):
    """``pvid_entry``."""

    kind: int
    marks: int
    verdict: int
    start_s: int
    end_s: int
    scale_mw: int
    energy: int = UNKNOWN
    expected: int = UNKNOWN
    share_ppm: int = UNKNOWN
    hours: bytes = bytes(24)

    @classmethod
    def from_bytes(cls, data: bytes | memoryview) -> "Entry":
        return cls(*_ENTRY.unpack(data))

    def to_bytes(self) -> bytes:
        return _ENTRY.pack(*self)


class Summary(NamedTuple):
    """``pvid_history_summary``."""

    marks: int
    first_s: int
    last_s: int
    since_s: int
    scale_mw: int
    energy: int
    lost: int
    shade_loss_ppm: int
    shaded_hours: int
    rate_ppm: int
    rate_low_ppm: int
    rate_high_ppm: int
    days_compared: int
    recovery_s: int
    recovery_ppm: int
    soiling_ppm: int
    soiling_lost: int

    @classmethod
    def from_bytes(cls, data: bytes | memoryview) -> "Summary":
        return cls(*_SUMMARY.unpack(data))

    def to_bytes(self) -> bytes:
        return _SUMMARY.pack(*self)


class Recorded(NamedTuple):
    """All that the library has said of one module, on a desktop or on a board."""

    status: ModuleStatus
    summary: Summary
    entries: list[Entry]
    """Those that have ended, as they came, and then the open ones."""
