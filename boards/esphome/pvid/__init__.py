"""pvid for ESPHome: the YAML, its checks, and the code that joins a node's sensors to the library."""

import logging
import zlib
from typing import Any

import esphome.codegen as cg
import esphome.config_validation as cv
import esphome.final_validate as fv
from esphome import automation
from esphome.components import sensor, time
from esphome.core import CORE
from esphome.util import parse_esphome_version

from . import quantities, room
from .entities import ENTITIES, OF_THE_HISTORY, PARAMETERS, PROBLEMS, RATES, namespace

AUTO_LOAD = ["binary_sensor", "button", "sensor", "text_sensor"]
MULTI_CONF = True

Array = namespace.class_("Array", cg.PollingComponent)
Module = namespace.class_("Module")
SweepAction = namespace.class_("SweepAction", automation.Action)
Quantity = namespace.enum("Quantity", is_class=True)

Config = dict[str, Any]
_LOGGER = logging.getLogger(__name__)
_INPUTS = {
    "voltage": "V",
    "current": "A",
    "power": "W",
    "irradiance": "W/m2",
    "temperature": "C",
    "air_temperature": "C",
}
_CONDITIONS = {"irradiance", "temperature", "air_temperature"}
_HOUR_MS = 3_600_000
_SWEPT = "pvid_swept"  # in CORE.data: the ids that sweeps are for
_OLDEST_ESPHOME = (2026, 3, 0)  # the first with millis_64, and with `synchronous` for an action


def _words(sheet: Config) -> list[int]:
    return quantities.datasheet_words(sheet, sheet["unusual"])


def _check_datasheet(sheet: Config) -> Config:
    try:
        _words(sheet)
    except ValueError as error:
        raise cv.Invalid(f"The datasheet is refused: {error}") from error
    for name, value in quantities.assumed(sheet).items():
        _LOGGER.warning(
            "The datasheet has no %s, so pvid assumes %s, which is typical of silicon", name, value
        )
    return sheet


def _default_entity(module: Config, key: str) -> Config:
    return {"name": f"{module.get('name')} {ENTITIES[key].title}"}


def _add_entities(module: Any) -> Any:
    """A module with a name gets every entity that is not set to false, if it and the chip can give it."""
    if not isinstance(module, dict):
        return module
    module = module.copy()
    for key, entity in ENTITIES.items():
        if module.get(key) is False:
            del module[key]
        elif key in OF_THE_HISTORY and room.is_small():
            if key in module:
                raise cv.Invalid(
                    f"{key} needs a history, for which this chip has no room. Use an ESP32", [key]
                )
        elif "name" in module and key not in module and ("voltage" in module or not entity.needs_points):
            module[key] = _default_entity(module, key)
    return module


def _check_module(module: Config) -> Config:
    if ("current" in module or "power" in module) != ("voltage" in module):
        raise cv.Invalid("Give voltage with current or power; or none of them, for sweeps alone")
    for key in ("unlike_neighbours", "not_tracking", "air_temperature"):
        if key in module and "voltage" not in module:
            raise cv.Invalid(f"{key} needs voltage, and current or power", [key])
    return module


def _check_array(config: Config) -> Config:
    in_service = [module for module in config["modules"] if "voltage" in module]
    has_sensor = any(_CONDITIONS & module.keys() for module in in_service)
    if config.setdefault("neighbours", len(in_service) > 1 and not has_sensor) and len(in_service) < 2:
        raise cv.Invalid("Neighbours must be two or more modules with a voltage", ["neighbours"])
    needs = {} if config["neighbours"] else {"unlike_neighbours": "'neighbours: true'"}
    if "datasheet" not in config:
        if room.is_small():
            raise cv.Invalid("Give a datasheet, or use an ESP32: this chip has no room to store a survey")
        needs |= dict.fromkeys([*PARAMETERS, *["nameplate"] * (not config["neighbours"])], "a datasheet")
    for place, module in enumerate(config["modules"]):
        if "datasheet" not in config and "voltage" not in module:
            raise cv.Invalid("Sweeps need a datasheet", ["modules", place])
        for key, need in needs.items():
            unused = module.pop(key, None)
            if unused and unused.get("name") != _default_entity(module, key)["name"]:
                raise cv.Invalid(f"{key} needs {need}", ["modules", place, key])
        for rate in RATES if config["neighbours"] and "voltage" in module else ():
            if module.get(rate, {}).get("name") == _default_entity(module, rate)["name"]:
                module[rate]["name"] += " beside its neighbours"
    return config


# The fields of pvid_judge_limits, in their order.
_LIMITS = {
    "least_irradiance_uw": cv.int_range(50_000_000, 1_000_000_000),
    "series_limit_ppm": cv.int_range(1000, 500_000),
    "shunt_limit_ppm": cv.int_range(1000, 500_000),
    "current_limit_ppm": cv.int_range(1000, 500_000),
    "mismatch_sweeps": cv.int_range(1, 10_000),
    "dark_sweeps": cv.int_range(0, 1_000_000),
}
_DATASHEET = cv.Schema(
    {
        **{cv.Required(name): cv.string for name in quantities.REQUIRED},
        **{cv.Optional(name): cv.string for name in quantities.OPTIONAL},
        cv.Optional("unusual", default=False): cv.boolean,
    }
)
_MODULE = cv.All(
    _add_entities,
    cv.Schema(
        {
            cv.Required("id"): cv.declare_id(Module),
            cv.Optional("name"): cv.string,
            cv.Optional("series", default=1): cv.int_range(1, 1000),
            cv.Optional("parallel", default=1): cv.int_range(1, 1000),
            cv.Optional("not_tracking"): automation.validate_potentially_and_condition,
            **{cv.Optional(key): cv.use_id(sensor.Sensor) for key in _INPUTS},
            **{cv.Optional(key): entity.schema for key, entity in ENTITIES.items()},
        }
    ),
    cv.has_at_most_one_key("current", "power"),
    _check_module,
)
CONFIG_SCHEMA = cv.All(
    cv.require_esphome_version(*_OLDEST_ESPHOME),
    cv.Schema(
        {
            cv.GenerateID(): cv.declare_id(Array),
            cv.Optional("datasheet"): cv.All(_DATASHEET, _check_datasheet),
            cv.Required("modules"): cv.All(cv.ensure_list(_MODULE), cv.Length(min=1)),
            cv.Optional("neighbours"): cv.boolean,
            cv.Optional("limits", default={}): {
                cv.Optional(key, default=quantities.LIMITS["default_limits"][key]): check
                for key, check in _LIMITS.items()
            },
            cv.Optional("within", default="10s"): cv.positive_time_period_seconds,
            cv.Optional("max_age", default="10min"): cv.positive_time_period_seconds,
            cv.Optional("clock"): cv.returning_lambda,
            cv.Optional("time_id"): cv.use_id(time.RealTimeClock),
            cv.Optional("problems"): PROBLEMS,
        }
    ).extend(cv.polling_component_schema("60s")),
    _check_array,
)


def _conversion(node: Any, module: Config, key: str) -> tuple[float, float]:
    declared = node.get_config_for_path(node.get_path_for_id(module[key])[:-1])
    return quantities.conversion(declared.get("unit_of_measurement", ""), _INPUTS[key])


def _check_node(config: Config) -> None:
    node = fv.full_config.get()
    for place, module in enumerate(config["modules"]):
        if "datasheet" not in config and str(module["id"]) in map(str, CORE.data.get(_SWEPT, ())):
            raise cv.Invalid(
                f"Sweeps need a datasheet, and pvid.sweep names '{module['id']}'", ["modules", place]
            )
        for key in (key for key in _INPUTS if key in module):
            try:
                _conversion(node, module, key)
            except ValueError as error:
                raise cv.Invalid(
                    f"The {key} sensor '{module[key]}' {error}", ["modules", place, key]
                ) from error
    if config["id"] == node["pvid"][0]["id"]:
        room.warn(node)
    interval = node.get("preferences", {}).get("flash_write_interval", 0)
    if getattr(interval, "total_milliseconds", interval) > _HOUR_MS:
        _LOGGER.warning(
            "flash_write_interval is over an hour: a power cut loses what pvid learned in that time"
        )


FINAL_VALIDATE_SCHEMA = _check_node


async def _add_module(array: Any, config: Config, module: Config) -> None:
    # Preferences of format 1 hold `setting`, so its recipe must not change.
    name, wiring = str(module["id"]), [module["series"], module["parallel"]]
    words = _words(config["datasheet"]) if "datasheet" in config else []
    setting = zlib.crc32(str([*words, *wiring, config["neighbours"]]).encode())
    variable = cg.new_Pvariable(module["id"], array, name, setting, *wiring)
    cg.add(array.add_module(variable))
    # Entities come first, so that a sensor's or a condition's lambda may name them.
    for key, entity in ENTITIES.items():
        if key in module:
            made = await entity.create(module[key])
            cg.add(
                made.set_parent(variable)
                if key == "relearn"
                else cg.RawExpression(f"{variable.entities}.{key} = {made}")
            )
    if room.keeps_history(module):
        cg.add(variable.keep_history())


async def _connect(module: Config) -> None:
    variable = await cg.get_variable(module["id"])
    for key in (key for key in _INPUTS if key in module):
        source = await cg.get_variable(module[key])
        quantity = getattr(Quantity, key.title().replace("_", ""))
        cg.add(variable.connect(quantity, source, *_conversion(CORE.config, module, key)))
    if "not_tracking" in module:
        condition = await automation.build_condition(module["not_tracking"], cg.TemplateArguments(), [])
        cg.add(variable.set_not_tracking(condition))


async def to_code(config: Config) -> None:
    array = cg.new_Pvariable(config["id"])
    await cg.register_component(array, config)
    if "datasheet" in config:
        *sheet, efficiency = _words(config["datasheet"])
        cg.add(array.set_datasheet(sheet, efficiency))
    cg.add(array.set_neighbours(config["neighbours"]))
    cg.add(array.set_limits([config["limits"][key] for key in _LIMITS]))
    cg.add(array.set_ages(int(config["within"].total_seconds), int(config["max_age"].total_seconds)))
    if "problems" in config:
        cg.add(array.set_problems(await sensor.new_sensor(config["problems"])))
    for module in config["modules"]:
        await _add_module(array, config, module)
    for module in config["modules"]:
        await _connect(module)
    if clocks := CORE.config.get("time"):
        cg.add(array.set_time(await cg.get_variable(config.get("time_id", clocks[0]["id"]))))
    if "clock" in config:
        cg.add(array.set_clock(await cg.process_lambda(config["clock"], [], return_type=cg.uint32)))


def _note_sweep(config: Config) -> Config:
    CORE.data.setdefault(_SWEPT, []).append(config["id"])
    return config


# An older ESPHome must get through this file, to be told by CONFIG_SCHEMA that it is too old.
_SYNCHRONOUS = {"synchronous": True} if parse_esphome_version() >= _OLDEST_ESPHOME else {}


@automation.register_action(
    "pvid.sweep",
    SweepAction,
    cv.Schema(
        {
            cv.GenerateID(): cv.use_id(Module),
            cv.Required("voltages"): cv.returning_lambda,
            cv.Required("currents"): cv.returning_lambda,
        }
    ).add_extra(_note_sweep),
    **_SYNCHRONOUS,
)
async def _sweep_to_code(config: Config, action_id: Any, template_arguments: Any, arguments: Any) -> Any:
    floats = cg.std_vector.template(cg.float_)
    lambdas = [
        await cg.process_lambda(config[key], arguments, return_type=floats)
        for key in ("voltages", "currents")
    ]
    return cg.new_Pvariable(action_id, template_arguments, await cg.get_variable(config["id"]), *lambdas)
