"""Units, as people spell them."""

import re
import unicodedata
from functools import cache
from typing import NamedTuple


class Unit(NamedTuple):
    """The value in pvid's unit is ``factor * value + offset``."""

    factor: float
    offset: float = 0.0
    other_basis: bool = False
    """For a temperature coefficient: relative where pvid's is absolute, or the other way round."""


def _prefixed(symbol: str, word: str, suffix: str = "", other_basis: bool = False) -> dict[str, Unit]:
    prefixes = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "micro": 1e-6, "k": 1e3}
    names = (symbol, *word.split())
    return {
        p + name + suffix: Unit(factor, 0.0, other_basis) for p, factor in prefixes.items() for name in names
    }


def _relative(scale: float, other_basis: bool) -> dict[str, Unit]:
    fractions = {"%/k": 1e-2, "%": 1e-2, "1/k": 1.0, "/k": 1.0, "ppm/k": 1e-6, "ppb/k": 1e-9}
    return {name: Unit(scale * fraction, 0.0, other_basis) for name, fraction in fractions.items()}


_UNITS = {
    "V": _prefixed("v", "volt volts vdc"),
    "A": _prefixed("a", "amp amps adc"),
    "W": _prefixed("w", "watt watts"),
    "A/K": _prefixed("a", "", "/k") | _relative(1.0, True),
    "V/K": _prefixed("v", "", "/k") | _relative(1.0, True),
    "%/K": _relative(100.0, False) | _prefixed("w", "", "/k", True),
    "W/m2": _prefixed("w", "", "/m2") | {"mw/cm2": Unit(10.0), "sun": Unit(1e3), "suns": Unit(1e3)},
    "m/s": {
        **dict.fromkeys(("m/s", "ms", "mps", "ms-1", "m/sec", "meters/second"), Unit(1.0)),
        **dict.fromkeys(("km/h", "kmh", "kph", "km/hr"), Unit(1 / 3.6)),
        **dict.fromkeys(("mph", "mi/h"), Unit(0.44704)),
        **dict.fromkeys(("kn", "kt", "knots"), Unit(1852 / 3600)),
    },
    "fraction": {"fraction": Unit(1.0), "%": Unit(1e-2)},
    "C": {
        "c": Unit(1.0),
        "celsius": Unit(1.0),
        "k": Unit(1.0, -273.15),
        "kelvin": Unit(1.0, -273.15),
        "f": Unit(5 / 9, -160 / 9),
    },
}
_SPELLINGS = (
    (r"[\s()\[\]^\u00b7*]|\u00b0|deg(rees?)?_?", ""),
    ("\u00e2|^'", ""),  # what a second encoding, or plain ASCII, makes of a degree sign or a square
    ("\u03bc", "u"),
    ("percent|pct", "%"),
    ("_?per_?|_|\u2044|\u2215", "/"),
    ("amp/es?", "a"),
    ("/?m-2$", "/m2"),
    ("(?<=w)m2$|/mq$", "/m2"),
    ("/?[kc]-1$|/o?c$", "/k"),
    ("^oc$", "c"),
)


def plain(text: str) -> str:
    """Without typographic variants of digits, signs and spaces."""
    if text.isascii():
        return text.strip()
    text = unicodedata.normalize("NFKC", text.replace("\u00ba", "\u00b0"))
    return re.sub("[\u200b-\u200f\ufeff]", "", re.sub("[\u2010-\u2015\u2212]", "-", text)).strip()


@cache
def find(text: str, quantity: str) -> Unit | None:
    """The unit that ``text`` spells, if ``quantity`` can have it. A quantity is named by pvid's unit."""
    key = plain(text).lower()
    for pattern, replacement in _SPELLINGS:
        key = re.sub(pattern, replacement, key)
    return _UNITS[quantity].get(key)


def is_unit(text: str) -> bool:
    """Of a datasheet's, a curve's or the weather's values. Only logs have a power."""
    return any(find(text, quantity) for quantity in _UNITS if quantity != "W")
