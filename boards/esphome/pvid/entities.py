"""What a module shows in Home Assistant."""

from collections.abc import Callable
from typing import Any, NamedTuple

import esphome.codegen as cg
from esphome.components import binary_sensor, button, sensor, text_sensor

namespace = cg.esphome_ns.namespace("pvid")
RelearnButton = namespace.class_("RelearnButton", button.Button)


class Entity(NamedTuple):
    title: str
    schema: Any
    create: Callable[..., Any]
    needs_points: bool = False


def _number(title: str, unit: str, decimals: int, **more: str) -> Entity:
    schema = sensor.sensor_schema(
        unit_of_measurement=unit, accuracy_decimals=decimals, state_class="measurement", **more
    )
    return Entity(title, schema, sensor.new_sensor)


def _energy(title: str, **more: str) -> Entity:
    schema = sensor.sensor_schema(
        unit_of_measurement="kWh", accuracy_decimals=2, device_class="energy", **more
    )
    return Entity(title, schema, sensor.new_sensor)


def _text(title: str, **more: str) -> Entity:
    return Entity(title, text_sensor.text_sensor_schema(**more), text_sensor.new_text_sensor)


def _parameter(title: str, unit: str, decimals: int) -> Entity:
    return _number(title, unit, decimals, entity_category="diagnostic")


PROBLEMS = sensor.sensor_schema(accuracy_decimals=0, state_class="measurement", icon="mdi:solar-panel-large")
"""An array's count of its modules that have one."""
RATES = {
    "rate": _number("ageing rate", "%/year", 2),
    "rate_low": _parameter("lower bound of the ageing rate", "%/year", 2),
    "rate_high": _parameter("upper bound of the ageing rate", "%/year", 2),
}
OF_THE_HISTORY = {
    "since": _text("verdict since", device_class="timestamp"),
    # It can fall a little, which total_increasing would take for a new meter.
    "energy_lost": _energy("energy lost", state_class="total"),
    "shade_loss": _number("shade loss", "%", 1),
    "shade_hours": _text("shaded hours in standard time", entity_category="diagnostic"),
    **RATES,
    "last_recovery": _text("last recovery", device_class="timestamp"),
    "soiling_loss": _number("loss since the last recovery", "%", 1),
    "soiling_energy": _energy("energy lost since the last recovery"),
}
PARAMETERS = {
    "photocurrent": _parameter("photocurrent", "A", 3),
    "saturation_current": _parameter("saturation current", "nA", 4),
    "series_resistance": _parameter("series resistance", "\u03a9", 3),
    "shunt_resistance": _parameter("shunt resistance", "\u03a9", 0),
    "modified_ideality": _parameter("modified ideality", "V", 3),
}
ENTITIES = {
    "verdict": _text("verdict", icon="mdi:solar-panel"),
    "outcome": _text("outcome", entity_category="diagnostic"),
    "problem": Entity(
        "problem", binary_sensor.binary_sensor_schema(device_class="problem"), binary_sensor.new_binary_sensor
    ),
    "cannot_judge": _text("cannot judge", icon="mdi:eye-off", entity_category="diagnostic"),
    "unlike_neighbours": Entity(
        "unlike its neighbours",
        binary_sensor.binary_sensor_schema(entity_category="diagnostic"),
        binary_sensor.new_binary_sensor,
        needs_points=True,
    ),
    "expected_power": _number("expected power", "W", 1, device_class="power"),
    "health": _number("health", "%", 1),
    "power_loss": _number("power loss", "%", 1),
    "nameplate": _number("share of nameplate", "%", 1),
    **OF_THE_HISTORY,
    **PARAMETERS,
    "relearn": Entity(
        "learn anew", button.button_schema(RelearnButton, entity_category="config"), button.new_button
    ),
}
