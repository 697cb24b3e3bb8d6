"""The columns that pvid reads, under their usual spellings, and the units that headers give them."""

import re
from functools import lru_cache
from typing import NamedTuple

from pvid.readers.text import units
from pvid.readers.text.naming import Named


class Column(NamedTuple):
    name: str
    quantity: str | None
    """pvid's unit for it, or None for text."""
    spellings: frozenset[str]
    required: bool = True
    named: Named | None = None
    """In a heading: the user's flag, if that is what found the column."""
    has_named_unit: bool = False
    """In a heading: the flag gave the unit, which then overrules a row of units."""

    def optional(self) -> "Column":
        return self._replace(required=False)


@lru_cache(maxsize=256)  # each cell is tried against every column
def _key(text: str) -> str:
    """Lower-case letters and digits, with Greek letters spelled out and filler words dropped."""
    text = text.lower()
    for letter, word in zip("\u03b1\u03b2\u03b3\u03bc", ("alpha", "beta", "gamma", "mu"), strict=True):
        text = text.replace(letter, word)
    key = re.sub(r"[\W_]|nameplate|\b(?:of|at|the)\b", "", text)
    key = re.sub(r"temp(?:erature)?co(?:eff?(?:icient)?)?|^tk", "tc", key)
    return re.sub("(?<=.)(?:ref|stc)$", "", key)


def _column(name: str, quantity: str | None, spellings: str) -> Column:
    return Column(name, quantity, frozenset({_key(name), *spellings.split()}))


def _coefficient(name: str, quantity: str, letter: str, subjects: str, more: str) -> Column:
    forms = (f"{letter}{s} tc{s} {s}tc mu{s} k{s} {s}coeff {s}coefficient" for s in subjects.split())
    column = _column(name, quantity, " ".join([letter, more, *forms]))
    return column._replace(spellings=column.spellings - {"ptc"})  # SAM's PTC is a power


NAME = _column("name", None, "module modulename model modelname modelnumber panel product").optional()
DATASHEET = (
    NAME,
    _column("v_oc", "V", "uoc voco opencircuitvoltage"),
    _column("i_sc", "A", "isco shortcircuitcurrent"),
    _column(
        "v_mp",
        "V",
        "vmpp vpmax vpm vmpo ump umpp mppvoltage maximumpowervoltage maxpowervoltage voltagepmax voltagemaximumpower",
    ),
    _column(
        "i_mp",
        "A",
        "impp ipmax ipm impo mppcurrent maximumpowercurrent maxpowercurrent currentpmax currentmaximumpower",
    ),
    _coefficient("alpha_sc", "A/K", "alpha", "isc i", ""),
    _coefficient("beta_voc", "V/K", "beta", "voc v uoc", "betaoc muvocspec"),
    _coefficient(
        "gamma_pmp", "%/K", "gamma", "pmp pmpp pmax p power", "gammar gammamp gammapdc mupmpreq ypmax"
    ).optional(),
    _column("relative_efficiency_200", "fraction", "relativeefficiency200wm2 releff200").optional(),
)

VOLTAGE = _column("v", "V", "u volt volts voltage voltages vpv vmeas vcorr")
CURRENT = _column("i", "A", "amp amps amperes current currents ipv imeas icorr")
IRRADIANCE = _column("irradiance", "W/m2", "g e ee poa gpoa poaglobal effectiveirradiance irr irrad")
TEMPERATURE = _column(
    "temperature", "C", "t tc temp tcell tempcell celltemp celltemperature tmod tmodule moduletemperature"
)
TEMP_AIR = _column("temp_air", "C", "")
WIND_SPEED = _column("wind_speed", "m/s", "")
TIME = _column(
    "time",
    None,
    "timestamp datetime dateandtime timeutc utc localtime measuredon tmstamp zeitstempel zeit uhrzeit hora",
).optional()
CURVE = (
    _column("curve", None, "curveid curvename sweep sweepid trace").optional(),
    VOLTAGE,
    CURRENT,
    IRRADIANCE.optional(),
    TEMPERATURE.optional()._replace(spellings=TEMPERATURE.spellings - {"t"}),
    _column("t", "C", "").optional(),  # temperature or time
    TIME,
)
CONDITIONS = (IRRADIANCE, TEMPERATURE, VOLTAGE.optional(), CURRENT.optional())
POINTS = (IRRADIANCE, TEMPERATURE, VOLTAGE)
OPERATING_POINTS = (VOLTAGE, CURRENT, TEMPERATURE)
LOGGED_POINTS = (
    VOLTAGE,
    CURRENT,
    TEMPERATURE.optional(),
    IRRADIANCE.optional(),
    _column("module", None, "moduleid modulename panel panelid").optional(),
)

TIME_UNIT = re.compile("[mnu\u03bc]?s(ec(onds?)?)?|min|h", re.IGNORECASE)


class Heading(NamedTuple):
    column: Column
    unit: str
    """As the header spells it; empty if it gives none."""


def _readings(text: str) -> list[tuple[str, str, bool]]:
    """Ways to split a header cell into a name and a unit, and whether that unit stood in brackets."""
    brackets = [
        part
        for part in re.findall(r"[(\[]([^)\]]*)[)\]]", text)
        if _key(part) not in ("", "stc") or "%" in part
    ]
    outside = re.sub(r"[(\[][^)\]]*[)\]]", " ", text)
    readings = [(outside, brackets[-1], True)] if brackets else []
    if not brackets:
        splits = [
            (outside[: gap.start()], outside[gap.end() :], False)
            for gap in re.finditer(r" in |[\s_/,]", outside)
        ]
        readings += [*reversed(splits), (outside, "", False)]
    return readings


def _spells(name: str, column: Column) -> bool:
    """By one spelling, or by words and a symbol side by side, as in "Open-circuit voltage Voc"."""
    key, known = _key(name), column.spellings
    return key in known or any(
        key[:k] in known and key[k:] in known and max(k, len(key) - k) > 4 for k in range(1, len(key))
    )


def _in_brackets(text: str, column: Column) -> str:
    """The unit, without the column's symbol that may lead it, as in "(Voc)" and "(Voc/V)"."""
    symbol, unit = [*re.split(" *[/,] *", text, maxsplit=1), ""][:2]
    is_unit = not column.quantity or units.find(text, column.quantity)
    return text if is_unit or _key(symbol) not in column.spellings else unit


def as_named(cell: str, column: Column, named: Named, unit: str) -> Heading:
    """The heading of a cell that the user named. Without ``unit``, the cell may give one."""
    column = column._replace(named=named, has_named_unit=bool(unit))
    if unit or not column.quantity:
        return Heading(column, unit)
    for _, text, bracketed in _readings(units.plain(cell)):
        if bracketed or units.find(text, column.quantity):
            return Heading(column, _in_brackets(text, column))
    return Heading(column, "")


@lru_cache(maxsize=4096)
def recognise(cell: str, columns: tuple[Column, ...]) -> Heading | None:
    """The column that a header cell names. A unit in brackets is passed on even if it is unknown."""
    text = units.plain(cell)
    for name, unit, bracketed in _readings(text) if len(text) < 100 else ():
        for column in columns:
            if _spells(name, column) and not (column.quantity == "C" and TIME_UNIT.fullmatch(unit)):
                if bracketed:
                    return Heading(column, _in_brackets(unit, column))
                if not unit or (column.quantity and units.find(unit, column.quantity)):
                    return Heading(column, unit)
    return None
