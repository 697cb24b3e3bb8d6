"""The file that holds all that a board has learned. docs/formats.md describes it."""

import base64
import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

from pvid_trainer.health.history.entries import ENTRY_BYTES, Entry
from pvid_trainer.support.atomic import write_atomically
from pvid_trainer.support.errors import PvidError

FORMAT, VERSION = "pvid-backup", 1
DATASHEET = (
    *("v_oc_uv", "i_sc_ua", "v_mp_uv", "i_mp_ua", "alpha_ppb", "beta_ppb", "gamma_ppb"),
    "relative_efficiency_200_ppm",
)
"""The settings, in the order of the console's command."""
HOW_IT_IS_JUDGED = (
    *("least_irradiance_uw", "series_limit_ppm", "shunt_limit_ppm", "current_limit_ppm", "mismatch_sweeps"),
    "temperature_of_air",
)
SENSORS = {"irradiance_gain_uw": "irradiance", "temperature_gain_uc": "temperature"}
_NEEDED = {*DATASHEET, *HOW_IT_IS_JUDGED, *SENSORS, "in_service", "interval_s"}
_MAX_BYTES = 16 << 20


class Backup(NamedTuple):
    board: dict[str, str]
    """Its answer to ``version``."""
    settings: dict[str, int]
    """All of them, though only the module's are restored."""
    records: dict[str, bytes]
    """By the console's word: ``sweeps``, and ``service`` and ``history`` if the board has them."""
    entries: list[Entry]


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def write(backup: Backup, path: Path) -> None:
    content = {
        "board": backup.board,
        "settings": backup.settings,
        "records": {name: base64.b64encode(record).decode() for name, record in backup.records.items()},
        "entries": base64.b64encode(b"".join(entry.to_bytes() for entry in backup.entries)).decode(),
    }
    whole = {"format": FORMAT, "version": VERSION, "sha256": _digest(content), "content": content}
    write_atomically(path, json.dumps(whole, indent=1) + "\n")


def _from_content(content: Any) -> Backup:
    records = {name: base64.b64decode(text, validate=True) for name, text in content["records"].items()}
    entries, settings = base64.b64decode(content["entries"], validate=True), content["settings"]
    if not all(type(settings[name]) is int and abs(settings[name]) < 2**31 for name in _NEEDED):
        raise ValueError("a setting is not a 32-bit integer")
    if not {"sweeps", *["service"] * bool(settings["in_service"])} <= records.keys():
        raise ValueError("a record is missing")
    if len(entries) % ENTRY_BYTES or any(len(record) % 4 for record in records.values()):
        raise ValueError("a record or an entry is cut short")
    starts = range(0, len(entries), ENTRY_BYTES)
    return Backup(
        dict(content["board"]),
        settings,
        records,
        [Entry.from_bytes(entries[k : k + ENTRY_BYTES]) for k in starts],
    )


def read(path: Path) -> Backup:
    try:
        with path.open("rb") as file:
            whole = json.loads(file.read(_MAX_BYTES))
    except OSError as error:
        raise PvidError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise PvidError(f"{path} is not a backup of a board, or is cut short") from error
    if not isinstance(whole, dict) or whole.get("format") != FORMAT:
        raise PvidError(f"{path} is not a backup of a board")
    if whole.get("version") != VERSION:
        raise PvidError(
            f"{path} has version {whole.get('version')}, and this pvid reads {VERSION}: upgrade pvid"
        )
    if whole.get("sha256") != _digest(whole.get("content")):
        raise PvidError(f"{path} is damaged: its checksum is wrong")
    try:
        return _from_content(whole["content"])
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise PvidError(f"{path} is damaged ({error})") from error
