"""The TOML file of ``pvid watch``. Paths in it are relative to the file."""

import math
import os
import re
import tomllib
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pvid.api.modules import named
from pvid.health.readings import Wiring
from pvid.health.timeline import SAME_MOMENT_S
from pvid.integrations.mqtt import inverters, payloads
from pvid.integrations.mqtt.sources import (
    SENSORS,
    Binding,
    Device,
    Measurement,
    Pair,
    Panel,
    Status,
    identifier,
)
from pvid.readers import datasheets
from pvid_trainer.physics.datasheet import LABEL, REQUIRED, Datasheets
from pvid_trainer.support.errors import PvidError

PASSWORD_VARIABLE = "PVID_MQTT_PASSWORD"
_NEEDED: Any = object()
_NUMBER = (int, float)
_KINDS = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}
_LIMIT_RANGES = {
    "series_limit_ppm": (0, 10**6),
    "current_limit_ppm": (0, 10**6),
    "mismatch_sweeps": (1, 10**6),
    "least_irradiance_uw": (50 * 10**6, 10**9),
}
_PANEL_KEYS = ("name", "id", "datasheet", "group")
_INVERTER_KEYS = ("topic", "serial", "panels", "datasheet", "group", "rated_power", "shared_voltages")


class Broker(NamedTuple):
    host: str
    port: int
    username: str | None
    password_file: Path | None
    tls: bool
    ca_file: Path | None
    cert_file: Path | None
    key_file: Path | None

    def password(self) -> bytes | None:
        if self.password_file:
            return self.password_file.read_bytes().rstrip(b"\r\n")
        return os.fsencode(os.environ.get(PASSWORD_VARIABLE, "")) or None


@dataclass
class Config:
    broker: Broker
    state: Path
    prefix: str
    discovery: str | None
    within_s: float
    limits: dict[str, int]
    utc_offset_s: int
    """Of the owner's standard time."""
    panels: list[Panel] = field(default_factory=list)
    bindings: list[Binding] = field(default_factory=list)


class _Table:
    """A table that has only known keys, and whose errors say where it is."""

    def __init__(self, values: Any, place: str, keys: tuple[str, ...]) -> None:
        self.values, self.place = values, place
        if not isinstance(values, dict):
            raise self.error("it must be a table")
        if "password" in values:
            raise self.error(f"give the password in {PASSWORD_VARIABLE}, or in the broker's password_file")
        if unknown := sorted(values.keys() - set(keys)):
            raise self.error(f"{unknown[0]!r} is not one of {', '.join(keys)}")

    def error(self, cause: str) -> PvidError:
        return PvidError(f"{self.place}: {cause}")

    def get(self, key: str, kinds: type | tuple[type, ...], default: Any = _NEEDED) -> Any:
        if key not in self.values:
            if default is _NEEDED:
                raise self.error(f"{key} is missing")
            return default
        value, allowed = self.values[key], kinds if isinstance(kinds, tuple) else (kinds,)
        if type(value) not in allowed or (isinstance(value, float) and not math.isfinite(value)):
            raise self.error(f"{key} must be {' or '.join(_KINDS[kind] for kind in allowed)}, not {value!r}")
        if value == "" or (isinstance(value, str) and "\0" in value):
            raise self.error(f"{key} cannot be {value!r}")
        return value

    def positive(self, key: str, kinds: type | tuple[type, ...], default: Any, most: float = math.inf) -> Any:
        value = self.get(key, kinds, default)
        if value is not None and not 0 < value <= most:
            raise self.error(f"{key} cannot be {value}")
        return value

    def topic(self, key: str, default: Any = _NEEDED) -> str:
        topic = self.get(key, str, default)
        if re.search(r"[+#]", topic) or not topic.isprintable() or len(topic) > 1024:
            raise self.error(
                f"{key} must be printable, of at most 1024 characters, with no + or #: {topic[:80]!r}"
            )
        return topic

    def tables(self, key: str, keys: tuple[str, ...]) -> list["_Table"]:
        if not isinstance(listed := self.values.get(key, []), list):
            raise self.error(f"write [[{key}]], with two brackets")
        return [_Table(values, f"{self.place}: [[{key}]] {n}", keys) for n, values in enumerate(listed, 1)]


def _broker(table: _Table, folder: Path) -> Broker:
    password, *certificates = (
        folder / name if (name := table.get(key, str, None)) else None
        for key in ("password_file", "ca_file", "cert_file", "key_file")
    )
    ca, cert, key = certificates
    tls, username = table.get("tls", bool, any(certificates)), table.get("username", str, None)
    if any(certificates) and not tls:
        raise table.error("it has certificates, but tls is false")
    if key and not cert:
        raise table.error("key_file needs cert_file")
    if username is None and (password or os.environ.get(PASSWORD_VARIABLE)):
        raise table.error("a password needs a username")
    port = table.positive("port", int, 8883 if tls else 1883, 65535)
    return Broker(table.get("host", str), port, username, password, tls, ca, cert, key)


def _limits(table: _Table) -> dict[str, int]:
    for key in table.values:
        least, most = _LIMIT_RANGES[key]
        if not least <= table.get(key, int) <= most:
            raise table.error(f"{key} must be from {least} to {most}, not {table.values[key]}")
    return table.values


def _utc_offset_s(table: _Table) -> int:
    """Of the zone that is named, or else the computer's. Standard time is the lesser of January's and July's."""
    name = table.get("timezone", str, None)
    try:
        zone = ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise table.error(
            f"timezone must be a name such as Europe/Madrid, and {name!r} is not known here"
        ) from error
    seasons = (datetime.now(UTC).replace(month=month, day=15).astimezone(zone) for month in (1, 7))
    return int(min(each.utcoffset() or timedelta() for each in seasons).total_seconds())


def _panel_id(table: _Table, name: str) -> str:
    given = table.get("id", str, identifier(name))
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", given):
        raise table.error(f"id must be at most 64 ASCII letters, digits, _ and -, not {given!r}")
    return given


class _Reader:
    """Adds each table's panels and topics to a configuration."""

    def __init__(self, config: Config, top: _Table, folder: Path) -> None:
        self._config, self._top, self._folder = config, top, folder
        self._sheets: dict[str, Datasheets] = {}

    def _read_sheet(self, given: str | dict[str, Any]) -> Datasheets:
        if isinstance(given, str):
            path = self._folder / given
            modules = named(path if datasheets.is_file(str(path)) else given)
        else:
            _Table(given, "its keys", (*REQUIRED, "gamma_pmp"))
            if missing := [name for name in LABEL if name not in given]:
                raise PvidError(f"it lacks {', '.join(missing)}")
            modules = datasheets.from_flags("datasheet", {name: str(value) for name, value in given.items()})
        if len(modules.names) != 1 or modules.unreadable:
            raise PvidError(next(iter(modules.unreadable.values()), "it must be of one module"))
        return modules.sheets

    def _sheet(self, *tables: _Table) -> Datasheets | None:
        """That of the first table that has one, or else the file's, if it has one."""
        table = next((table for table in (*tables, self._top) if "datasheet" in table.values), None)
        if table is None:
            return None
        given = table.get("datasheet", (str, dict))
        if repr(given) not in self._sheets:
            try:
                self._sheets[repr(given)] = self._read_sheet(given)
            except PvidError as error:
                cause = re.sub(r"^--([a-z]+)-", r"\1_", str(error))
                raise table.error(f"datasheet: {cause}") from error
        return self._sheets[repr(given)]

    def inverter(self, table: _Table, kind: str) -> None:
        is_opendtu, serial = kind == "opendtu", str(table.get("serial", (str, int), "")).lower()
        if (is_opendtu or serial) and not re.fullmatch(r"[0-9a-f]{12}", serial):
            raise table.error("serial must be the inverter's, of 12 digits or letters a to f")
        label = serial if is_opendtu else table.topic("name")
        root = f"{table.topic('topic', 'solar' if is_opendtu else 'inverter').removesuffix('/')}/{label}"
        device = Device(True, table.positive("rated_power", _NUMBER, None), keeps_limit=not is_opendtu)
        listed = table.get("panels", list, None)
        if listed is not None and len(listed) > inverters.MOST_INPUTS:
            raise table.error(f"an inverter has at most {inverters.MOST_INPUTS} panels")
        panels = {}
        entry: Any
        for number, entry in enumerate([{}] * inverters.MOST_INPUTS if listed is None else listed, 1):
            if entry == "":
                continue
            own = _Table(
                {"name": entry} if isinstance(entry, str) else entry,
                f"{table.place}: panel {number}",
                _PANEL_KEYS,
            )
            panels[number] = Panel(
                _panel_id(own, f"{label}_{number}"),
                own.get("name", str, f"{label} input {number}"),
                self._sheet(own, table),
                device,
                own.get("group", str, table.get("group", str, "")),
                input=number,
                is_present=listed is not None,
                is_named="name" in own.values,
            )
            if is_opendtu and not panels[number].is_named:
                self._config.bindings.append(inverters.name_from_opendtu(root, panels[number]))
        shares = table.get("shared_voltages", bool, serial.startswith(inverters.SHARED_VOLTAGES) or None)
        for number in range(1, inverters.MOST_INPUTS, 2):
            if shares is not False and number in panels and number + 1 in panels:
                first, second = panels[number], panels[number + 1]
                first.pair = second.pair = Pair((first, second), bool(shares))
        self._config.panels += panels.values()
        self._config.bindings += getattr(inverters, kind)(root, device, list(panels.values()))

    def panel(self, table: _Table) -> None:
        given, name = table.values, table.get("name", str)
        if "v" not in given or ("i" in given) == ("p" in given):
            raise table.error("it needs v, and either i or p")
        device = Device(is_stamped="time" in given)
        group = table.get("group", str, None if given.keys() & set(SENSORS) else "")
        wiring = Wiring(table.positive("series", int, 1), table.positive("parallel", int, 1))
        sensors = [sensor for sensor in SENSORS if sensor in given]
        panel = Panel(
            _panel_id(table, name), name, self._sheet(table), device, group, wiring, sensors=sensors
        )

        def source(key: str, *more: str) -> tuple[_Table, str, str | None]:
            entry = table.get(key, (str, dict))
            own = _Table(
                {"topic": entry} if isinstance(entry, str) else entry,
                f"{table.place}: {key}",
                ("topic", "key", *more),
            )
            return (
                own,
                own.topic("topic", table.topic("topic") if "topic" in given else _NEEDED),
                own.get("key", str, None),
            )

        # One message may hold them all, so the pair that completes a reading comes last.
        bindings = self._config.bindings
        if "time" in given:
            _, topic, key = source("time")
            bindings.append(
                Status(topic, key, lambda x: setattr(device, "time_s", payloads.seconds(x)), False)
            )
        if "tracking" in given:
            own, topic, key = source("tracking", "when")
            states = set(map(payloads.word, own.get("when", list, [1, True, "on"])))
            bindings.append(
                Status(topic, key, lambda x: setattr(device, "is_tracking", payloads.word(x) in states))
            )
        for quantity in filter(given.__contains__, (*SENSORS, "v", "i", "p")):
            own, topic, key = source(quantity, "scale", "offset")
            scale, offset = own.get("scale", _NUMBER, 1), own.get("offset", _NUMBER, 0)
            bindings.append(Measurement(topic, key, panel, quantity, scale, offset))
        self._config.panels.append(panel)


def load(path: Path) -> Config:
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise PvidError(f"{path} is not TOML: {error}") from error
    keys = ("datasheet", "state", "prefix", "discovery", "within", "timezone", "limits", "broker")
    top = _Table(values, str(path), (*keys, "opendtu", "ahoy", "panel"))
    config = Config(
        _broker(_Table(top.get("broker", dict), f"{path}: [broker]", Broker._fields), path.parent),
        path.parent / top.get("state", str, f"{path.stem}-state.json"),
        top.topic("prefix", "pvid").removesuffix("/"),
        None
        if values.get("discovery") is False
        else top.topic("discovery", "homeassistant").removesuffix("/"),
        top.positive("within", _NUMBER, SAME_MOMENT_S),
        _limits(_Table(top.get("limits", dict, {}), f"{path}: [limits]", tuple(_LIMIT_RANGES))),
        _utc_offset_s(top),
    )
    reader = _Reader(config, top, path.parent)
    for kind, more in (("opendtu", ()), ("ahoy", ("name",))):
        for table in top.tables(kind, (*more, *_INVERTER_KEYS)):
            reader.inverter(table, kind)
    for table in top.tables(
        "panel", (*_PANEL_KEYS, "topic", "v", "i", "p", *SENSORS, "time", "tracking", "series", "parallel")
    ):
        reader.panel(table)
    if not config.panels:
        raise top.error("it has no panel: add [[opendtu]], [[ahoy]] or [[panel]]")
    if twice := [name for name, count in Counter(panel.id for panel in config.panels).items() if count > 1]:
        raise top.error(f"the panel {twice[0]} is there twice")
    return config
