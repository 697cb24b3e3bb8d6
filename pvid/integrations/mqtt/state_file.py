"""What ``pvid watch`` has learned, on disk. docs/formats.md describes the file."""

import base64
import hashlib
import json
import re
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from pvid_trainer.health import record
from pvid_trainer.health.service import state
from pvid_trainer.health.service.arithmetic import Arithmetic
from pvid_trainer.health.service.regression import Regression
from pvid_trainer.health.service.state import Memory
from pvid_trainer.health.words import Verdict
from pvid_trainer.support.atomic import require_writable, write_atomically
from pvid_trainer.support.errors import PvidError

FORMAT, VERSION = "pvid-watch", 2


class Record(NamedTuple):
    """The library's record, or a bare memory with the six values of its datasheet that version 1 knew."""

    data: bytes
    datasheet: list[float] | None = None
    history: bytes | None = None
    """The record of the history that goes with it. Version 1 had none."""
    survey: bytes | None = None
    """Of a panel with no datasheet."""

    @property
    def faults(self) -> Verdict:
        return Verdict(record.unpack(Memory, self.data).faults)


class Entry(NamedTuple):
    name: str
    records: list[Record]
    """The one last in use comes first."""
    sensors: list[str]
    limit_percent: float


Entries = dict[str, Entry]
"""By the panel's ID."""


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """The system drops the lock when its process ends, however that happens."""
    require_writable(path)
    target = path.resolve()
    with target.with_name(f"{target.name}.lock").open("ab") as lock:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError) as error:
            raise PvidError(f"another pvid watch is using {path}") from error
        yield


def _digest(panels: Any) -> str:
    return hashlib.sha256(json.dumps(panels, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def refusal(path: Path, cause: str) -> PvidError:
    return PvidError(f"{path}: {cause}. It is left as it is: restore a copy, or move it away to learn anew")


def _entry_of_version_1(saved: dict[str, Any]) -> Entry:
    old = saved["tracker"]
    voltage, current = Regression(**old["voltage"]), Regression(**old["current"])
    rest = ("age_s", "idle_s", "unjudged_s", "losses", "faults", "judged")
    memory = Memory(voltage, current, scores=old["scores"][:3], **{name: old[name] for name in rest})
    return Entry(saved["name"], [Record(record.pack(memory), list(saved["datasheet"]))], [], 100.0)


def _record(saved: dict[str, Any]) -> Record:
    history, survey = (
        None if text is None else base64.b64decode(text, validate=True)
        for text in (saved["history"], saved.get("survey"))
    )
    return Record(base64.b64decode(saved["data"], validate=True), saved["datasheet"], history, survey)


def _entry(saved: dict[str, Any]) -> Entry:
    records = list(map(_record, saved["records"]))
    return Entry(saved["name"], records, list(map(str, saved["sensors"])), float(saved["limit_percent"]))


def _is_whole(entry: Entry) -> bool:
    shortest = min((len(each.data) for each in entry.records), default=0)
    return isinstance(entry.name, str) and shortest >= record.size_of(Memory)


def read(path: Path) -> Entries:
    try:
        saved = json.loads(path.read_bytes())
    except FileNotFoundError:
        return {}
    except (ValueError, RecursionError) as error:
        raise refusal(path, "it is damaged, or not JSON") from error
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise refusal(path, "it is not a state file of pvid watch")
    version, panels = saved.get("version"), saved.get("panels")
    if isinstance(version, int) and version > VERSION:
        raise PvidError(f"{path} has version {version}, and this pvid reads {VERSION}: upgrade pvid")
    if version not in (1, VERSION) or not isinstance(panels, dict) or saved.get("sha256") != _digest(panels):
        raise refusal(path, "it is damaged: its version or its checksum is wrong")
    entries = {}
    for name, content in panels.items():
        try:
            entries[name] = _entry(content) if version == VERSION else _entry_of_version_1(content)
        except (KeyError, TypeError, ValueError, OverflowError, struct.error) as error:
            raise refusal(path, f"the entry {name!r} is damaged") from error
        if not _is_whole(entries[name]) or not re.fullmatch(r"[\w-]+", name):
            raise refusal(path, f"the entry {name!r} is damaged")
    return entries


def _as_json(saved: Record) -> dict[str, Any]:
    return {
        key: base64.b64encode(value).decode() if isinstance(value, bytes) else value
        for key, value in saved._asdict().items()
    }


def write(path: Path, entries: Entries) -> None:
    panels = {
        name: entry._asdict() | {"records": list(map(_as_json, entry.records))}
        for name, entry in entries.items()
    }
    saved = {"format": FORMAT, "version": VERSION, "sha256": _digest(panels), "panels": panels}
    write_atomically(path, json.dumps(saved, separators=(",", ":")) + "\n")


def _unlearned(entry: Entry) -> Entry:
    """With the history alone, which does not depend on the baseline. No earlier survey may come back."""
    last, others = entry.records[0], [each for each in entry.records[1:] if each.survey is None]
    new = state.State.of(Memory(), Arithmetic(), state.UserLimits.of({}))
    data = record.pack(new.memory)
    if len(last.data) >= state.FORMAT.size:
        data = state.FORMAT.seal(new, record.unpack(state.State, last.data).health.stamp.identity)
    return entry._replace(records=[last._replace(data=data, survey=None), *others])


def forget(path: Path, wholly: tuple[str, ...], but_the_history: tuple[str, ...]) -> Path:
    """Panels by name or ID. Gives the copy of the file as it was."""
    panels = read(path)
    known = {*panels, *(entry.name for entry in panels.values())}
    if unknown := [name for name in wholly + but_the_history if name not in known]:
        raise PvidError(f"{path} has no panel {unknown[0]!r}; it has {', '.join(panels) or 'none'}")
    copy = path.with_name(f"{path.name}.old")
    write_atomically(copy, path.read_bytes())
    write(
        path,
        {
            key: entry if {key, entry.name}.isdisjoint(but_the_history) else _unlearned(entry)
            for key, entry in panels.items()
            if {key, entry.name}.isdisjoint(wholly)
        },
    )
    return copy
