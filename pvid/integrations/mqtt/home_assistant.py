"""Home Assistant's discovery: a device for each panel, and one for the roof.

Each entity has its own topic, which old releases need.
"""

import json
from collections.abc import Iterator
from typing import Any

from pvid.integrations.mqtt.sources import Panel, identifier
from pvid_trainer import __version__


def _measured(name: str, unit: str, digits: int, **more: Any) -> dict[str, Any]:
    shown = {"unit_of_measurement": unit, "suggested_display_precision": digits}
    return {"name": name, "state_class": "measurement", **shown, **more}


def _energy(name: str, **more: Any) -> dict[str, Any]:
    shown = {"unit_of_measurement": "kWh", "suggested_display_precision": 2}
    return {"name": name, "device_class": "energy", **shown, **more}


_RATE = "rate_percent_per_year"
# By the key in a panel's state. There is no device class for ohms.
_ENTITIES: dict[str, dict[str, Any]] = {
    "verdict": {"name": "Verdict", "icon": "mdi:solar-panel"},
    "problem": {"name": "Problem", "device_class": "problem"},
    "health_percent": _measured("Health", "%", 1),
    "power_loss_percent": _measured("Power loss", "%", 1),
    "p_mp": _measured("Power", "W", 0, device_class="power"),
    "p_expected": _measured("Expected power", "W", 0, device_class="power"),
    "R_s": _measured("Series resistance", "Ω", 3, entity_category="diagnostic"),
    "outcome": {"name": "Last reading", "entity_category": "diagnostic"},
    "cannot_judge": {"name": "Cannot judge", "entity_category": "diagnostic"},
    "nameplate_percent": _measured("Share of nameplate", "%", 1),
    "shade_loss_percent": _measured("Shade loss", "%", 1),
    "shade_hours": {"name": "Shaded hours in standard time", "entity_category": "diagnostic"},
    "since": {"name": "Verdict since", "device_class": "timestamp"},
    # It can fall a little, which total_increasing would take for a new meter.
    "lost_kwh": _energy("Energy lost", state_class="total"),
    _RATE: _measured("Ageing rate", "%/year", 2),
    "soiling_percent": _measured("Loss since the last recovery", "%", 1),
    "soiling_kwh": _energy("Energy lost since the last recovery"),
}
# Any other entity shows its key's value. Home Assistant takes null as an unknown number, but may show it as text.
_TEMPLATES = {
    "problem": "'ON' if value_json.problem else 'OFF'",
    "cannot_judge": "value_json.cannot_judge or 'nothing'",
    "shade_hours": "'no shade' if value_json.shade_hours == '' else value_json.shade_hours or 'unknown'",
}
_ATTRIBUTES = {
    "verdict": ("shares_voltage_with", "unlike_neighbours"),
    "outcome": ("reason",),
    _RATE: ("rate_low", "rate_high", "rate_is_relative"),
    "soiling_percent": ("last_recovery",),
    "problems": ("with_a_problem", "panels", "not_judged"),
}
MOMENTARY = ("p_mp", "p_expected", "outcome")
"""These are unavailable while the panel is silent. The others stand through the night."""


def _device(prefix: str, panel_id: str) -> str:
    return f"{identifier(prefix)}_{panel_id}"


def _topic(discovery: str, device: str, key: str) -> str:
    return f"{discovery}/{'binary_sensor' if key == 'problem' else 'sensor'}/{device}/{key}/config"


def _config(
    key: str, entity: dict[str, Any], device: dict[str, Any], state: str, availability: list[str]
) -> str:
    config = entity | {
        "unique_id": f"{device['identifiers'][0]}_{key}",
        "state_topic": state,
        "value_template": "{{ " + _TEMPLATES.get(key, f"value_json.{key}") + " }}",
        "availability": [{"topic": topic} for topic in availability],
        "availability_mode": "all",
        "device": device,
        "origin": {"name": "pvid", "sw_version": __version__},
    }
    if key in _ATTRIBUTES:
        pairs = ", ".join(f"'{name}': value_json.{name}" for name in _ATTRIBUTES[key])
        config["json_attributes_topic"] = state
        config["json_attributes_template"] = "{{ {" + pairs + "} | tojson }}"
    return json.dumps(config)


def announcements(
    discovery: str, prefix: str, panel: Panel, has_neighbours: bool
) -> Iterator[tuple[str, str]]:
    device_id, state = _device(prefix, panel.id), f"{prefix}/{panel.id}/state"
    device = {"identifiers": [device_id], "name": panel.name, "model": "PV module"}
    for key, entity in _ENTITIES.items():
        availability = [f"{prefix}/status", *[f"{prefix}/{panel.id}/availability"] * (key in MOMENTARY)]
        name = entity["name"] + " beside its neighbours" * (key == _RATE and has_neighbours)
        yield (
            _topic(discovery, device_id, key),
            _config(key, entity | {"name": name}, device, state, availability),
        )


def roof_announcement(discovery: str, prefix: str) -> dict[str, str]:
    device = {"identifiers": [identifier(prefix)], "name": prefix, "model": "PV roof"}
    entity = {"name": "Panels with a problem", "state_class": "measurement", "icon": "mdi:solar-panel-large"}
    config = _config("problems", entity, device, f"{prefix}/roof", [f"{prefix}/status"])
    return {_topic(discovery, identifier(prefix), "problems"): config}


def withdrawals(discovery: str, prefix: str, panel_id: str) -> Iterator[tuple[str, str]]:
    return ((_topic(discovery, _device(prefix, panel_id), key), "") for key in _ENTITIES)
