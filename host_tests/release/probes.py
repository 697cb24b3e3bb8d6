"""Every probe, under the name of its recording."""

import json
from collections import Counter

from release import c_headers, command_line, esphome, mqtt, protocols, python_api
from release.subject import FIXTURES

PROBES = {
    "python-signatures": python_api.signatures,
    "python-results": python_api.results,
    "python-results-slow": python_api.slow_results,
    "options": command_line.options,
    "columns": command_line.columns,
    "columns-slow": command_line.slow_columns,
    "columns-device": command_line.device_columns,
    "c-headers": c_headers.headers,
    "console": protocols.console,
    "settings": protocols.settings,
    "outcomes": protocols.outcomes,
    "registers": protocols.registers,
    # These look at what 9702c91 lacks.
    "health-results": python_api.health_results,
    "health-columns": command_line.health_columns,
    "health-headers": c_headers.health_headers,
    "health-words": c_headers.health_words,
    "service": protocols.service,
    "watch-keys": mqtt.keys,
    "mqtt": mqtt.published,
    "esphome-keys-slow": esphome.keys,
}


WIDENED = {
    # Without these a string's voltage was refused, or judged as one module's. A single module is still found to be one.
    **dict.fromkeys(("track(series) default", "track(parallel) default"), "None"),
    **dict.fromkeys(("pvid track --series default", "pvid track --parallel default"), "None"),
    "pvid track #0 values": -1,  # several files of one log
}
"""Facts that changed so that more works, with what they now are."""


def _holds(name, recorded, found):
    """An argument that was needed may become optional."""
    if name in WIDENED:
        return found in (recorded, WIDENED[name])
    return Counter(found) <= Counter(recorded) if name.endswith(" needs") else found == recorded


def broken(recorded, found):
    """The recorded facts that no longer hold. New facts are free."""
    return [
        f"{name}: was {fact!r}, is {repr(found[name]) if name in found else 'gone'}"
        for name, fact in recorded.items()
        if name not in found or not _holds(name, fact, found[name])
    ]


def broken_promises(part, subject):
    """One run of a probe, against every release that has a recording of it."""
    paths = sorted(FIXTURES.glob(f"release-*/interface/{part}.json"))
    recordings = {path.parents[1].name: json.loads(path.read_text()) for path in paths}
    assert recordings and all(recordings.values())
    found = PROBES[part](subject)
    return [f"{name}: {line}" for name, recorded in recordings.items() for line in broken(recorded, found)]
