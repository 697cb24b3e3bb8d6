"""Reading a board's history through its console."""

import zlib
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pvid.hardware import clock
from pvid.hardware.device import Device
from pvid.hardware.port import LinkError
from pvid_trainer.health.core import ModuleStatus
from pvid_trainer.health.history.entries import ENTRY_BYTES, SUMMARY_BYTES, Entry, Recorded, Summary
from pvid_trainer.health.record import UNKNOWN
from pvid_trainer.health.words import Mark
from pvid_trainer.support.arrays import Table
from pvid_trainer.support.errors import PvidError
from pvid_trainer.support.progress import progress

if TYPE_CHECKING:
    from pvid.health.history import History

RESETS = 128
"""The kind of an entry for a run of resets."""
CAUSES = ("unknown", "power", "pin", "watchdog", "software", "brownout", "fault")
"""In the order of ``port_reset``."""
_AND_MORE = 0x8000
_ENTRIES_A_LINE, _TRIES = 8, 3
_REMARKS = {
    "failed": "The board's flash did not take a write, so some of this is missing or will not outlast a power cut.",
    "lost": "A record in the board's flash was damaged, so the totals may cover less time than the days.",
    "newer": "The board's flash holds a record of a newer firmware, so nothing is being saved.",
}


class Contents(NamedTuple):
    status: ModuleStatus
    summary: Summary
    ended: list[Entry]
    """Those in the ring, resets too."""
    latest: list[Entry]
    """The open ones, and the resets that are not yet in the ring."""
    flash: str


def room(device: Device) -> int:
    """The entries that the board keeps at least; 0 if it has no history."""
    return int(device.identity.get("history", 0))


def require(device: Device) -> None:
    if not room(device):
        raise clock.why_absent(device, "a history")


def with_crc(data: bytes) -> bytes:
    return data + zlib.crc32(data).to_bytes(4, "little")


def checked_bytes(text: str, length: int | None = None) -> bytes:
    """From the console's hexadecimal, which ends with a CRC-32."""
    try:
        data = bytes.fromhex(text)
    except ValueError:
        data = b""
    if with_crc(data[:-4]) != data or length not in (None, len(data) - 4):
        raise LinkError("the board's answer is garbled: its checksum is wrong")
    return data[:-4]


def _entries(device: Device, count: int) -> list[Entry]:
    return [
        Entry.from_bytes(checked_bytes(text, ENTRY_BYTES))
        for first in progress("reading", range(0, count, _ENTRIES_A_LINE))
        for text in device.ask(f"entries {first}").split()[1:]
    ]


def summary_in(fields: dict[str, str]) -> Summary:
    """Of the answer to ``history``."""
    return Summary.from_bytes(checked_bytes(fields.get("summary", ""), SUMMARY_BYTES))


def last_reading_s(device: Device) -> int:
    """The time of the last reading in the board's history; 0 if there is none, or it had no time."""
    if not room(device):
        return 0
    summary = summary_in(device.ask_fields("history")[1])
    return 0 if summary.marks & Mark.NO_TIME else summary.last_s


def _status(fields: dict[str, str]) -> ModuleStatus:
    return ModuleStatus(
        verdict=int(fields["verdict_bits"]),
        is_problem=fields["problem"] == "1",
        judgeable=int(fields["can_judge"]),
        shaded_hours=int(fields.get("shaded_hours", 0)),
        health_ppm=int(fields.get("health_ppm", UNKNOWN)),
        loss_ppm=int(fields["loss_ppm"]),
        nameplate_ppm=int(fields.get("nameplate_ppm", UNKNOWN)),
    )


def read(device: Device) -> Contents:
    """The board goes on working meanwhile, so this reads again if an entry was added."""
    require(device)
    fields = device.ask_fields("history")[1]
    try:
        for _ in range(_TRIES):
            if fields["restoring"] != "0":
                raise PvidError("a restore to this board was cut off: run it again, or `forget history`")
            before, entries = fields, _entries(device, int(fields["entries"]))
            fields = device.ask_fields("history")[1]
            if all(fields[name] == before[name] for name in ("entries", "in_ring", "page")):
                if len(entries) != int(fields["entries"]):
                    raise LinkError("the board's answer is garbled: entries are missing")
                in_ring = int(fields["in_ring"])
                ended = [entry for entry in entries[:in_ring] if entry.kind]  # a torn one has no kind
                return Contents(
                    _status(fields), summary_in(fields), ended, entries[in_ring:], fields["flash"]
                )
    except (KeyError, ValueError) as error:
        raise LinkError(f"the board's history is garbled ({error})") from error
    raise PvidError("the board's history kept changing while it was read: is it being fed?")


def _runs(entries: Iterable[Entry]) -> list[Entry]:
    """A run that is given again, from the same first reset, replaces the earlier one."""
    by_first_reset = {entry.expected: entry for entry in entries if entry.kind == RESETS}
    return [by_first_reset[first] for first in sorted(by_first_reset)]


def _cause(run: Entry) -> str:
    return "+".join(name for bit, name in enumerate(CAUSES) if run.verdict >> bit & 1) or CAUSES[0]


def resets(contents: Contents) -> Table:
    from pvid.health.calendar import Calendar

    runs, calendar = _runs([*contents.ended, *contents.latest]), Calendar()
    return {
        "first_after": np.array([calendar.cell(run.start_s, run.marks) for run in runs], dtype=object),
        "last_after": np.array([calendar.cell(run.end_s, run.marks) for run in runs], dtype=object),
        "cause": np.array([_cause(run) for run in runs], dtype=object),
        "count": np.array([run.energy for run in runs], dtype=np.int64),
        "or_more": np.array([bool(run.verdict & _AND_MORE) for run in runs], dtype=np.int64),
    }


def as_history(contents: Contents) -> "History":
    from pvid.health.history import History, Named, Reset

    entries = [*contents.ended, *contents.latest]
    recorded = Recorded(contents.status, contents.summary, [each for each in entries if each.kind < RESETS])
    runs = _runs(entries)
    remarks = [_REMARKS[contents.flash]] if contents.flash in _REMARKS else []
    if any(run.verdict & _AND_MORE for run in runs):
        remarks.append("At times the board reset too fast to count every reset.")
    listed = [Reset(run.start_s, _cause(run), run.energy, run.marks) for run in runs]
    return History([Named(None, recorded)], listed, remarks=remarks)
