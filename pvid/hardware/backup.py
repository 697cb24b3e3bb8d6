"""Moving what was learned from one board to another."""

from collections.abc import Iterator

import numpy as np

from pvid.hardware import clock, history
from pvid.hardware.backup_file import DATASHEET, HOW_IT_IS_JUDGED, SENSORS, Backup
from pvid.hardware.device import Device
from pvid.hardware.port import LinkError
from pvid_trainer.health.history.entries import ENTRY_BYTES, Entry
from pvid_trainer.health.words import EntryKind
from pvid_trainer.support.errors import PvidError
from pvid_trainer.support.progress import progress


def _settings(device: Device) -> dict[str, int]:
    return {name: int(value) for name, value in device.ask_fields("get")[1].items()}


def _service(device: Device) -> dict[str, str] | None:
    """None if the image has no in-service mode."""
    try:
        return device.ask_fields("service")[1]
    except LinkError:
        raise
    except PvidError:
        return None


def _record_names(device: Device) -> list[str]:
    if "dump" not in device.ask("help").split():
        raise clock.why_absent(device, "backups")
    return [
        "sweeps",
        *["service"] * (_service(device) is not None),
        *["history"] * bool(history.room(device)),
    ]


def take(device: Device) -> Backup:
    """The entries are read last, so that none is missing that ended before the records were read."""
    names, settings = _record_names(device), _settings(device)
    if not settings["v_oc_uv"]:
        raise PvidError("the board has no datasheet, so it has learned nothing")
    if device.ask_fields("report")[1]["flash"] == "newer":
        raise PvidError(
            "a newer firmware wrote what the board learned, and this one cannot read it: flash that again"
        )
    records = {name: history.checked_bytes(device.ask(f"dump {name}").removeprefix("ok ")) for name in names}
    return Backup(
        device.identity, settings, records, history.read(device).ended if "history" in names else []
    )


def would_lose(device: Device) -> str:
    """In words, what the board has learned; empty if nothing, or if all is from a restore that was cut off."""
    _record_names(device)
    past = device.ask_fields("history")[1] if history.room(device) else {}
    if past.get("restoring") == "1":
        return ""
    sweeps, service = int(device.ask_fields("report")[1]["baseline"]), _service(device)
    has_tracked = service and (service["standing"] != "learning" or service["point"] != "0")
    learned = {
        f"a baseline of {sweeps} sweeps": sweeps,
        "what it learned in service": has_tracked,
        "its history": past and history.summary_in(past).last_s + int(past["in_ring"]),
    }
    return " and ".join(words for words, is_so in learned.items() if is_so)


def require_fit(device: Device, backup: Backup) -> None:
    """All that can be refused before the board is changed."""
    names, settings = _record_names(device), _settings(device)
    if settings["locked"]:
        raise PvidError("the board is locked: run `configure --unlock` first")
    if device.ask_fields("report")[1]["flash"] == "newer":
        raise PvidError("the board holds a record of a newer firmware: run `forget everything` first")
    if backup.settings["in_service"] and "service" not in names:
        raise PvidError(
            "the backup is of a module in service, and this image lacks that mode: see build --in-service"
        )
    if settings["in_service"] and not backup.settings["in_service"]:
        raise PvidError(
            "the board is in service, and the backup would make it sweep: "
            "if the module is off its inverter, run `mode sweeps` first"
        )


def _load(device: Device, name: str, data: bytes) -> str:
    device.push(np.frombuffer(data, "<i4").tolist())
    return device.ask_fields(f"load {name}")[1]["flash"]


def _that_fit(entries: list[Entry], room: int) -> list[Entry]:
    """The newest. As on a board, the other kinds yield to the days, down to a sixth of the room."""
    days = [k for k, entry in enumerate(entries) if entry.kind == EntryKind.DAY]
    others = [k for k, entry in enumerate(entries) if entry.kind != EntryKind.DAY]
    others = others[::-1][: max(room // 6, room - len(days))]
    return [entries[k] for k in sorted(others + days[::-1][: room - len(others)])]


def _write(device: Device, backup: Backup, names: list[str], entries: list[Entry]) -> str:
    """The board takes no reading of its own until the last step."""
    given = backup.settings
    device.ask("set interval_s 0")
    device.ask(f"set in_service {given['in_service']}")
    device.ask("datasheet " + " ".join(str(given[name]) for name in DATASHEET))
    if history.room(device):
        device.ask("load entries" if "history" in names else "forget history")
    device.ask("forget baseline")
    for name in HOW_IT_IS_JUDGED:
        device.ask(f"set {name} {given[name]}")
    at_once = 4 * device.capacity // (ENTRY_BYTES + 4)
    for first in progress("restoring", range(0, len(entries), at_once)):
        _load(
            device,
            "entries",
            b"".join(history.with_crc(each.to_bytes()) for each in entries[first:][:at_once]),
        )
    flashes = [_load(device, name, backup.records[name]) for name in names]
    flashes.append(device.ask_fields(f"set interval_s {given['interval_s']}")[1]["flash"])
    return next((flash for flash in flashes if flash != "saved"), "saved")


def _left_behind(device: Device, backup: Backup, names: list[str], left_out: int) -> Iterator[str]:
    settings = _settings(device)
    if "history" in backup.records and "history" not in names:
        yield "this image has no room for a history, so that stays in the file"
    elif left_out:
        yield f"this board has no room for the {left_out} oldest days and episodes; the totals include them"
    if "service" in backup.records and "service" not in names:
        yield "this image has no in-service mode, so anything learned in that mode stays in the file"
    for gain, sensor in SENSORS.items():
        if backup.settings[gain] and not settings[gain]:
            yield f"the old board had a sensor of {sensor} and this one has none: set {gain}, or run `calibrate`"


def restore(device: Device, backup: Backup) -> tuple[str, list[str]]:
    """Gives the state of the flash, and what could not be moved. The old board's resets stay in the file."""
    require_fit(device, backup)
    names = [name for name in _record_names(device) if name in backup.records]
    entries = [entry for entry in backup.entries if entry.kind < history.RESETS]
    kept = _that_fit(entries, history.room(device))
    try:
        flash = _write(device, backup, names, kept)
    except PvidError as error:
        raise PvidError(
            f"the restore was cut off, and the board takes no readings until it is run again: {error}"
        ) from error
    return flash, list(_left_behind(device, backup, names, len(entries) - len(kept)))
