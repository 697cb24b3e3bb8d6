"""What a weather column measures, from the words of its header.

Loggers build their headers freely, as in ``module_temp_2__782`` or ``Station 1 POA Irradiance [W/m2]``, so these
are read word by word, and not looked up whole as the other columns are.
"""

import re
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from pvid.readers.text import units
from pvid.readers.text.columns import (
    IRRADIANCE,
    TEMP_AIR,
    TEMPERATURE,
    TIME_UNIT,
    WIND_SPEED,
    Column,
    recognise,
)


class Kind(IntEnum):
    """Among kinds that give the same quantity, the preferred one has the lower number."""

    EFFECTIVE = 0
    IN_PLANE = 1
    ANY_PLANE = 2
    """An irradiance whose header names no plane."""
    CELL = 3
    MODULE = 4
    ANY_TEMPERATURE = 5
    """A temperature whose header does not say of what."""
    AIR = 6
    WIND = 7
    PLANE_BEAM = 8
    PLANE_DIFFUSE = 9
    PLANE_SKY = 10
    PLANE_GROUND = 11
    HORIZONTAL = 12
    METEOROLOGY = 13
    """Something else that a weather station reports: DNI, DHI, humidity, pressure or the dew point."""


class Match(IntEnum):
    """How a header was matched, from the most certain to the least."""

    NAMED = 0
    OWN_NAME = 1
    SPELLING = 2
    ALL_WORDS = 3
    SOME_WORDS = 4
    """Or it is a reference cell, which is read only where there is no other sensor."""


class Sensor(NamedTuple):
    kind: Kind
    match: Match
    unit: str = ""
    words: tuple[str, ...] = ()
    """Without numbers and the unit. Sensors with the same words measure the same thing."""

    @property
    def rank(self) -> tuple[int, int, int]:
        """The sensor of the lowest rank is read. An exact spelling comes first, so a new word never changes which
        column that is."""
        return min(self.match, Match.ALL_WORDS), self.kind, self.match


COLUMN_OF: dict[Kind, Column] = {
    **dict.fromkeys((Kind.EFFECTIVE, Kind.IN_PLANE, Kind.ANY_PLANE), IRRADIANCE),
    **dict.fromkeys((Kind.CELL, Kind.MODULE, Kind.ANY_TEMPERATURE), TEMPERATURE),
    Kind.AIR: TEMP_AIR,
    Kind.WIND: WIND_SPEED,
}
COMPONENTS = ((Kind.PLANE_BEAM, Kind.PLANE_SKY, Kind.PLANE_GROUND), (Kind.PLANE_BEAM, Kind.PLANE_DIFFUSE))
"""The sets that add up to the in-plane irradiance."""

_SYMBOLS = {
    symbol: kind
    for kind, symbols in {
        Kind.EFFECTIVE: "ee",
        Kind.IN_PLANE: "g(i) g_i gi intsolirr",
        Kind.PLANE_BEAM: "gb(i) gb_i poa_direct",
        Kind.PLANE_DIFFUSE: "poa_diffuse",
        Kind.PLANE_SKY: "gd(i) gd_i poa_sky_diffuse",
        Kind.PLANE_GROUND: "gr(i) gr_i poa_ground_diffuse",
        Kind.HORIZONTAL: "g(h) g_h gh allsky_sfc_sw_dwn shortwave_radiation",
        Kind.METEOROLOGY: "gb(n) gd(h)",
        Kind.MODULE: "tm t_m",
        Kind.AIR: "ta t_a",
    }.items()
    for symbol in symbols.split()
}
_MEANINGS = {
    word: meaning
    for meaning, words in {
        "temperature": "t tc temp tmp temperature temperatur temperatura",
        "cell": "cell cells",
        "module": "module modules modul mdul mod panel array pv bom backsheet",
        "back": "back rear",
        "air": "air amb ambient ambiente outdoor outside dry bulb twometres",
        "wind": "wind ws wspd",
        "speed": "speed spd vel velocity",
        "irradiance": "g irr irrad irradiance irradiation radiation rad glob global pyranometer",
        "plane": "poa gti gii",
        "inclined": "plane inc inclined incident tilt tilted",
        "effective": "eff effective",
        "ghi": "ghi",
        "horizontal": "hor horiz horizontal",
        "meteorology": "dni dhi beam direct diff diffuse normal humidity rh pressure dew",
        "reference": "ref reference refcell",
        "filler": "of in the at on avg average mean meas measured sensor solar total surface front hourly",
        "other": (  # a statistic, a flag, or something else that these words would be taken for
            "min max minimum maximum std stdev sd dev sum count flag qc quality status source uncert uncertainty "
            "error units raw mv ma ohm dir direction gust chill coeff coefficient loss ratio delta rise angle "
            "azimuth clear clearsky sky ground reflected albedo uv infrared net energy insolation wh kwh daily "
            "inverter battery logger cabinet wet apparent correction noct stc power voltage current "
            "plate board pcb cpu igbt mos mosfet radiator heatsink sink internal inner inside batt bms enclosure"
        ),
    }.items()
    for word in words.split()
}
_LONG_WORD = "|".join(sorted((word for word in _MEANINGS if len(word) > 1), key=len, reverse=True))
_GLUED = re.compile(f"([tg])??({_LONG_WORD})({_LONG_WORD})?({_LONG_WORD})?")
_QUANTITIES = ("W/m2", "C", "m/s")
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")


def quantity_of(kind: Kind) -> str | None:
    """Its unit, or None for a kind that only helps to recognise the type of file."""
    if kind in COLUMN_OF:
        return COLUMN_OF[kind].quantity
    return IRRADIANCE.quantity if any(kind in kinds for kinds in COMPONENTS) else None


def _words(text: str) -> list[str]:
    """Split at signs, digits and capitals, and where known words are glued together, as in ``tamb``."""
    text = re.sub(r"(?i)(?<![\d.])2 ?m(?![a-z])", " twometres ", text)  # the height of an air thermometer
    words: list[str] = []
    for word in map(
        str.lower, re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", re.sub(r"\d+ ?[mM]\b", " ", text))
    ):
        glued = None if word in _MEANINGS else _GLUED.fullmatch(word)
        words += [part for part in glued.groups() if part] if glued else [word]
    return words


def _kind(words: list[str]) -> Kind | None:
    said = {_MEANINGS[word] for word in words if word in _MEANINGS}
    if "other" in said:
        return None
    if "meteorology" in said:
        return Kind.METEOROLOGY
    if "temperature" in said or "bulb" in words:
        if said & {"irradiance", "plane", "reference", "ghi"} or (
            said & {"cell", "module"} and "air" in said
        ):
            return None
        subjects = {"air": Kind.AIR, "cell": Kind.CELL, "module": Kind.MODULE, "back": Kind.MODULE}
        plain = None if "wind" in said else Kind.ANY_TEMPERATURE
        return next((kind for subject, kind in subjects.items() if subject in said), plain)
    if "ghi" in said or {"irradiance", "horizontal"} <= said:
        return Kind.HORIZONTAL
    if "back" in said:
        return None
    if {"irradiance", "effective"} <= said:
        return Kind.EFFECTIVE
    if "plane" in said or {"irradiance", "inclined"} <= said or {"plane", "array"} <= set(words):
        return Kind.IN_PLANE
    if "irradiance" in said:
        return Kind.ANY_PLANE
    return Kind.WIND if "wind" in said else None


def _splits(text: str) -> list[tuple[str, str]]:
    """Ways to take a unit off a header's end, as from ``ambient_temp_f__12`` or ``WS_ms_Avg``, longest first."""
    text = re.sub(r"(?i)(__\d+|_avg)$", "", text)
    ends = [
        (text[: gap.start()], text[gap.end() :]) for gap in re.finditer(r"[\s_,]+|(?<=[a-z])(?=[CF]$)", text)
    ]
    return [(name, unit) for name, unit in ends if any(units.find(unit, q) for q in _QUANTITIES)] + [
        (text, "")
    ]


def _by_words(text: str) -> Sensor | None:
    bracketed = [part for part in _BRACKETS.findall(text) if part.strip()]
    known = [part for part in bracketed if any(units.find(part, quantity) for quantity in _QUANTITIES)]
    wordy = [
        part
        for part in bracketed
        if part not in known and "/" not in part and all(word in _MEANINGS for word in _words(part))
    ]
    in_brackets = known or [part for part in bracketed if part not in wordy]
    outside = _BRACKETS.sub(" ", text).strip()
    if re.search(r"[;\t|]|,.*,", outside):  # a whole row, seen under the wrong delimiter
        return None
    for name, unit in [(outside, in_brackets[-1])] if in_brackets else _splits(outside):
        words = _words(" ".join([name, *wordy]))
        kind = _SYMBOLS.get(name.strip().lower()) if not wordy else None
        kind = _kind(words) if kind is None else kind
        quantity = None if kind is None else quantity_of(kind)
        if kind is None or (unit and quantity and not in_brackets and not units.find(unit, quantity)):
            continue
        is_plain = all(_MEANINGS.get(word, "reference") != "reference" for word in words)
        if is_plain or name.strip().lower() in _SYMBOLS:
            return Sensor(kind, Match.ALL_WORDS, unit, tuple(words))
        if kind not in (Kind.ANY_PLANE, Kind.ANY_TEMPERATURE) and (
            kind != Kind.WIND or _is_speed(words, unit)
        ):
            return Sensor(kind, Match.SOME_WORDS, unit, tuple(words))
    return None


def _is_speed(words: list[str], unit: str) -> bool:
    """Among unknown words, "WS" may as well be a weather station."""
    return any(_MEANINGS.get(word) == "speed" for word in words) or bool(units.find(unit, "m/s"))


@lru_cache(maxsize=4096)
def sensor_in(cell: str) -> Sensor | None:
    """What a header cell names. A unit in brackets is passed on even if it is unknown."""
    text = units.plain(cell)
    if len(text) > 200:
        return None
    if symbol := re.fullmatch(r"(\w+\(\w\)) *(?:[(\[](.*)[)\]])?", text):  # PVGIS, whose brackets are no unit
        kind = _SYMBOLS.get(symbol[1].lower())
        if kind is not None:
            return Sensor(kind, Match.ALL_WORDS, symbol[2] or "", (symbol[1],))
    worded, spelled = _by_words(text), recognise(cell, (IRRADIANCE, TEMPERATURE))
    if spelled is None:
        is_time = worded and worded.kind == Kind.ANY_TEMPERATURE and TIME_UNIT.fullmatch(worded.unit)
        return None if is_time else worded
    column, unit = spelled
    unspecific = Kind.ANY_PLANE if column == IRRADIANCE else Kind.ANY_TEMPERATURE
    if unit and not units.find(unit, str(column.quantity)):  # the brackets may hold a word, as in "T (air)"
        return worded or Sensor(unspecific, Match.SOME_WORDS, unit)
    kind = worded.kind if worded and COLUMN_OF.get(worded.kind) == column else unspecific
    match = Match.OWN_NAME if text.lower() == column.name else Match.SPELLING
    return Sensor(kind, match, unit, worded.words if worded else (text,))
