"""Whether a chip's preferences have room for what its modules learn. formats.md has the sizes."""

import logging
from typing import Any

from esphome.core import CORE

from .entities import OF_THE_HISTORY

_LOGGER = logging.getLogger(__name__)
_STATE_KB, _HISTORY_KB, _SURVEY_KB = 0.7, 1.1, 0.6  # with what an ESP32's NVS adds
_SAFE_KB = 12  # of 20, less a spare page and what the radio keeps


def is_small() -> bool:
    """Such a chip has room for no record, and so for no history."""
    return bool(CORE.is_esp8266 or CORE.target_platform.startswith("rp2"))


def keeps_history(module: dict[str, Any]) -> bool:
    return not OF_THE_HISTORY.keys().isdisjoint(module)


def _warn_of_small_preferences(node: Any) -> None:
    """Every module takes room for both of its states, in turn, as far as that goes."""
    if CORE.is_esp8266:
        room, checksum = (512 if node["esp8266"]["restore_from_flash"] else 256), 4
    else:
        room, checksum = 512, 1
    advice = (
        "Set 'restore_from_flash: true' under 'esp8266:', or use an ESP32" if room < 512 else "Use an ESP32"
    )
    _LOGGER.warning(
        "pvid: this chip has %d bytes of preferences, which other components share. A restart keeps only "
        "the baseline and the standing faults, and only if those fit. Watch the log for 'no room'. "
        "There is no room for a history, so its entities are left out",
        room,
    )
    for array in node["pvid"]:
        for module in array["modules"]:
            for kind, size in (("in service", 212), ("from sweeps", 120)):
                if size + checksum <= room:
                    room -= size + checksum
                elif kind == "from sweeps" or "voltage" in module:
                    _LOGGER.warning(
                        "pvid: whatever '%s' learns %s is lost at a restart. %s", module["id"], kind, advice
                    )


def warn(node: Any) -> None:
    if is_small():
        _warn_of_small_preferences(node)
        return
    needed_kb = sum(
        _STATE_KB + _HISTORY_KB * keeps_history(module) + _SURVEY_KB * ("datasheet" not in array)
        for array in node["pvid"]
        for module in array["modules"]
    )
    if CORE.using_arduino and needed_kb > _SAFE_KB:
        _LOGGER.warning(
            "pvid: these modules need %.0f KB of preferences, and with Arduino a chip may have only 20 KB. "
            "If the log says that writing them failed, use an ESP32 with ESP-IDF, flashed by cable",
            needed_kb,
        )
