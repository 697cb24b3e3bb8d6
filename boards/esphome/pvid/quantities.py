"""Units, and a datasheet as the library takes it. Its limits and messages are in limits.json, which is generated."""

import json
import math
import re
from pathlib import Path
from typing import Any

LIMITS = json.loads(Path(__file__).with_name("limits.json").read_text(encoding="utf-8"))

_PREFIXES = {"": 1.0, "m": 1e-3, "k": 1e3, "u": 1e-6, "\u00b5": 1e-6, "\u03bc": 1e-6}
_TEMPERATURES = {"C": (1.0, 0.0), "F": (5 / 9, -160 / 9), "K": (1.0, -273.15)}
_IRRADIANCES = {"W/m2": 1.0, "kW/m2": 1e3, "mW/cm2": 10.0}
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(.*)")
_RATINGS = {"v_oc": "V", "i_sc": "A", "v_mp": "V", "i_mp": "A"}
REQUIRED = tuple(_RATINGS)
EFFICIENCY = "relative_efficiency_200"
OPTIONAL = ("alpha_sc", "beta_voc", "gamma_pmp", EFFICIENCY)


def _plain(text: str) -> str:
    """Without the spaces and signs in which printed units differ."""
    text = text.translate(str.maketrans("\u2212\u2013\u00b2\u2103\u2109", "--2CF"))
    return re.sub(r"[\s^\u00b0\u00ba]", "", text)


def _units(base: str) -> dict[str, float]:
    return {prefix + base: factor for prefix, factor in _PREFIXES.items()}


def conversion(unit: str, base: str) -> tuple[float, float]:
    """The factor and the offset that turn a sensor's ``unit`` into ``base``: V, A, W, C or W/m2."""
    factors = _IRRADIANCES if base == "W/m2" else _units(base)
    known = _TEMPERATURES if base == "C" else {name: (factor, 0.0) for name, factor in factors.items()}
    if _plain(unit) not in known:
        found = f"is in {unit}" if unit else "has no unit_of_measurement"
        raise ValueError(f"{found}, and must be in one of {', '.join(list(known)[:3])}")
    return known[_plain(unit)]


def _value(name: str, given: Any, units: dict[str, float], example: str) -> float:
    match = _NUMBER.fullmatch(_plain(str(given)))
    unit = re.sub("/C$", "/K", match[2]) if match else None
    if not match or unit not in units or not math.isfinite(float(match[1])):
        raise ValueError(f"{name} is '{given}', and must be a number in {example}")
    return float(match[1]) * units[unit]


def _refuse(*checks: tuple[bool, str]) -> None:
    for is_wrong, status in checks:
        if is_wrong:
            raise ValueError(LIMITS["statuses"][status])


def _coefficient(name: str, given: Any, base: str, rating: float) -> float:
    """In 1/K."""
    units = {f"{unit}/K": factor / rating for unit, factor in _units(base).items()}
    units |= {"%/K": 1e-2, "ppm/K": 1e-6}
    return _value(name, given, units, f"%/K, {base}/K or m{base}/K, with its unit")


def assumed(sheet: dict[str, Any]) -> dict[str, str]:
    """Typical values of the temperature coefficients that it lacks."""
    return {name: f"{value} %/K" for name, value in LIMITS["typical_percent"].items() if name not in sheet}


def datasheet_words(sheet: dict[str, Any], is_unusual: bool = False) -> list[int]:
    """The fields of pvid_datasheet, and then the efficiency in millionths. Raises ValueError with the cause."""
    sheet = sheet | assumed(sheet)
    ratings = [
        _value(name, sheet[name], {"": 1.0, **_units(base)}, f"{base} or m{base}")
        for name, base in _RATINGS.items()
    ]
    v_oc, i_sc, v_mp, i_mp = ratings
    _refuse((max(map(abs, ratings)) * 1e6 > LIMITS["largest_word"], "out_of_range"))
    words = [round(rating * 1e6) for rating in ratings]
    _refuse((min(words) <= 0, "not_positive"))
    bases = {"alpha_sc": ("A", i_sc), "beta_voc": ("V", v_oc), "gamma_pmp": ("W", v_mp * i_mp)}
    given = {name: _coefficient(name, sheet[name], *bases[name]) for name in bases if name in sheet}
    alpha, beta, gamma = (given.get(name, 0.0) for name in bases)
    efficiency, (lowest, highest) = 0.0, LIMITS["efficiency"]
    if EFFICIENCY in sheet:
        efficiency = _value(EFFICIENCY, sheet[EFFICIENCY], {"": 1.0, "%": 1e-2}, "%, or a ratio")
    largest = LIMITS["largest_coefficient"]
    _refuse(
        (v_mp >= v_oc, "vmp_too_high"),
        (i_mp >= i_sc, "imp_too_high"),
        (2 * v_mp <= v_oc, "vmp_too_low"),
        (2 * i_mp <= i_sc, "imp_too_low"),
        (alpha < 0 < beta, "swapped"),
        (beta >= 0, "beta_not_negative"),
        (abs(alpha) > largest, "alpha_too_large"),
        (beta < -largest, "beta_too_large"),
        (not -largest <= gamma <= 0, "bad_gamma"),
        (EFFICIENCY in sheet and not lowest <= efficiency <= highest, "bad_efficiency"),
    )
    for name, value in given.items():
        low, high = LIMITS["plausible_percent"][name]
        if not is_unusual and not low <= 100 * value <= high:
            raise ValueError(
                f"{name} of {sheet[name]} is {100 * value:.3g} %/K, and modules have {low} to {high} %/K: "
                "check its unit, or add 'unusual: true' if it is right"
            )
    return [*words, *(round(value * 1e9) for value in (alpha, beta, gamma)), round(efficiency * 1e6)]
