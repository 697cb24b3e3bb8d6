"""What a log's first days say of its set-up: a wrong sign, unit, number of modules or datasheet."""

from collections.abc import Iterator

import numpy as np

from pvid.health.readings import Readings, Wiring
from pvid_trainer.health.service import limits
from pvid_trainer.health.words import Hint
from pvid_trainer.physics.constants import G_REF, T_REF, ZERO_CELSIUS
from pvid_trainer.physics.translation import Module
from pvid_trainer.support.arrays import Floats, Ints

_FIRST_ROWS = 2000
"""Of bright rows. What goes wrong later is a fault, and no mistake in the set-up."""
_FIRST_S, _LEAST_FIRST_ROWS = 3 * 86400, 100
"""Of a string's output, to find its length."""
_MOST_COMPARED = 200
_VOLTAGE_TOLERANCE = {"measured": 0.06, "modelled": 0.09, "guessed": 0.18}
"""By what is known of the cells' temperature."""
_LEAST_LENGTH_CHANGE = 0.04
_USUAL_VOLTAGE = {"measured": (0.985, 0.015), "modelled": (1.0, 0.02), "guessed": (0.975, 0.04)}
"""A real string's over its modules', and the spread of that. Most roofs are hotter than the guess."""
_USUAL_HIGH = 0.9
"""The light that a twentieth of a log's lit rows pass."""
_OVER_DATASHEET_CURRENT = 1.15


def _median(values: Floats) -> float:
    """NumPy's own takes ten times as long on a few values, and a plant has a thousand strings."""
    known = np.sort(values[np.isfinite(values)])
    return float(known[len(known) // 2] + known[(len(known) - 1) // 2]) / 2 if len(known) else np.nan


def _high(values: Floats) -> float:
    """What a twentieth of them pass."""
    return float(np.sort(values)[round(0.95 * (len(values) - 1))])


def _known(readings: Readings) -> str:
    """How the cells' temperature is."""
    is_modelled = (readings.hints & (Hint.AIR_TEMPERATURE | Hint.MODELLED_TEMPERATURE).value).any()
    return "guessed" if not readings.has_thermometer else "modelled" if is_modelled else "measured"


def _over_model(bright: Readings, module: Module, temperature: Floats) -> Floats:
    """The voltage over the datasheet's Vmp at this current, with the cells' temperature guessed where it is NaN."""
    suns = np.clip(bright.i / module.sheets.i_mp[0], 0.1, 1.5)
    heating = limits.HEATING * T_REF * suns
    cells = temperature + heating * (bright.hints & Hint.AIR_TEMPERATURE != 0)
    cells = np.where(np.isfinite(cells), cells, limits.USUAL_AIR * T_REF - ZERO_CELSIUS + heating)
    model = module.repeated(len(suns)).translate(G_REF * suns, np.clip(cells, -60, 150))
    ratio: Floats = bright.v / model.key_points().v_mp
    return ratio


def _temperature_unit(bright: Readings, module: Module) -> str | None:
    """In Fahrenheit the voltage is too high for the temperature, and falls too slowly with it."""
    median = _median(bright.temperature)
    if median > ZERO_CELSIUS - 60:
        return f"the temperature is about {median:.0f} C: if in kelvins, give --column temperature=HEADER:K"
    as_given, converted = (
        _over_model(bright, module, celsius)
        for celsius in (bright.temperature, (bright.temperature - 32) / 1.8)
    )
    fits_better = (
        abs(_median(converted) - 1) < 0.06 < _median(as_given) - 1 and converted.std() < 0.7 * as_given.std()
    )
    if median > 80 or fits_better:
        return (
            f"the temperature is about {median:.0f} C: if in Fahrenheit, give --column temperature=HEADER:F"
        )
    return None


def _voltage_cause(bright: Readings, module: Module, wiring: Wiring, is_lit: bool) -> str | None:
    # Shade lowers the voltage and a limited load raises it, so most rows must agree.
    low, ratio, high = np.quantile(_over_model(bright, module, bright.temperature), [0.2, 0.5, 0.8])
    tolerance, count = _VOLTAGE_TOLERANCE[_known(bright)], max(round(wiring.series * ratio), 1)
    volts = _median(bright.v)
    seen = f"the voltage is about {volts:.4g} V a module, and the datasheet gives {volts / ratio:.4g} V"
    if ratio > 200:
        return f"{seen}: if it is in mV, give --column v=HEADER:mV"
    if ratio < 1.4 and not (is_lit and (low > 1 + tolerance or high < 1 - tolerance)):
        return None
    if ratio < 0.55:
        return f"{seen}: check the datasheet and --series, and that it is not the battery's voltage"
    otherwise = (
        "the datasheet does not fit this module"
        if ratio > 1
        else "the datasheet does not fit, or the module is faulty"
    )
    if count == wiring.series:
        return f"{seen}: {otherwise}"
    return f"{seen}: for a string of {count} modules, give their number as --series; if that is right, {otherwise}"


def _current_cause(bright: Readings, module: Module, high: float) -> str | None:
    i_sc, i_mp = float(module.sheets.i_sc[0]), float(module.sheets.i_mp[0])
    seen = f"the current reaches {high:.4g} A a module, and the datasheet's Isc is {i_sc:.4g} A"
    if high > 100 * i_sc:
        return f"{seen}: if it is in mA, give --column i=HEADER:mA"
    if high > 1.4 * i_sc:
        return f"{seen}: for strings in parallel, give their number as --parallel"
    if high < i_sc / 500 and 0.5 < _median(bright.v) / module.sheets.v_mp[0] < 1.1:
        return f"{seen}: if the log has the power in kW, give --column p=HEADER:kW"
    irradiance = _median(bright.irradiance)
    if high >= limits.LEAST_CURRENT * i_sc and 0 < irradiance < 2:
        return f"the irradiance is about {irradiance:.2g}: if in kW/m2, give --column irradiance=HEADER:kW/m2"
    share = _median(bright.i / np.maximum(bright.irradiance, 1)) * G_REF / i_mp
    if irradiance > 200 and share > _OVER_DATASHEET_CURRENT:
        return (
            f"the current is {100 * (share - 1):.0f} % over the datasheet's for the irradiance: the datasheet does "
            "not fit, --parallel is too low, or the sensor reads low or is not in the module's plane"
        )
    return None


@np.errstate(all="ignore")
def causes(readings: Readings, module: Module | None, wiring: Wiring) -> Iterator[str]:
    """Sentences for warnings. With no datasheet, only the sign can be checked."""
    known = np.isfinite(readings.v + readings.i) & (readings.hints & Hint.OFF_MAXIMUM == 0)
    if not known.any():
        return
    low, high = np.quantile(readings.i[known], [0.05, 0.95])
    least = limits.LEAST_CURRENT * float(module.sheets.i_sc[0]) if module else 0.0
    if -low > max(high, least / 3):
        yield "the current is mostly negative, which counts as none: its sign must be positive when the module delivers"
        return
    if module is None or not (known := known & (readings.i > 0)).any():
        return
    high = float(np.quantile(readings.i[known], 0.95))
    rows = np.flatnonzero(known & (readings.i >= high / 2))[:_FIRST_ROWS]
    bright = Readings._make(column[rows[:: len(rows) // _MOST_COMPARED + 1]] for column in readings)
    of_current = _current_cause(bright, module, high)
    is_lit = least <= high <= 1.4 * module.sheets.i_sc[0]
    of_voltage = _temperature_unit(bright, module) or _voltage_cause(bright, module, wiring, is_lit)
    yield from filter(None, (of_voltage, of_current))


@np.errstate(all="ignore")
def measures(
    readings: Readings, seconds: Floats, rows_of: dict[int, Ints], module: Module
) -> dict[int, tuple[float, float, float]]:
    """For each string that has had good light in its rows: its voltage over one module's in its first good days, the
    current that it reaches, and the strings in parallel that this takes."""
    i_sc, i_mp, bright, highs = float(module.sheets.i_sc[0]), float(module.sheets.i_mp[0]), {}, {}
    for place, rows in rows_of.items():
        rows = rows[(readings.v[rows] > 0) & (readings.hints[rows] & Hint.OFF_MAXIMUM.value == 0)]
        rows = rows[np.isfinite(readings.v[rows] + readings.i[rows]) & (readings.i[rows] >= i_sc / 10)]
        if not len(rows):
            continue
        is_first = seconds[rows] - seconds[rows[0]] < _FIRST_S
        first = rows[: max(int(is_first.sum()), _LEAST_FIRST_ROWS)]
        # The brightest may be clipped, and a modelled temperature is most wrong in them.
        shares = readings.i[first] / _high(readings.i[first])
        is_middling = (shares >= 0.4) & (shares <= 0.8)
        first = first[is_middling if is_middling.mean() > 0.1 else shares >= 0.4]
        bright[place] = first[:: len(first) * max(len(rows_of), 50) // (50 * _MOST_COMPARED) + 1]
        highs[place] = _high(readings.i[rows])
    if not bright:
        return {}
    counts = {}
    for place, rows in bright.items():
        light = readings.irradiance[rows]
        suns = highs[place] / i_mp / _USUAL_HIGH
        share = _median(readings.i[rows] / np.where(light > 200, light, np.nan)) * G_REF / i_mp
        is_whole = abs(share / max(np.rint(share), 1) - 1) < 0.15
        is_over = highs[place] > (1.05 if is_whole else 1.3) * i_sc
        counts[place] = max(np.rint(share if is_whole else suns), 1 + (not is_whole)) if is_over else 1.0
    sizes = list(map(len, bright.values()))
    each = Readings._make(column[np.concatenate(list(bright.values()))] for column in readings)
    each = each._replace(i=each.i / np.repeat(list(counts.values()), sizes))
    ratios = np.split(_over_model(each, module, each.temperature), np.cumsum(sizes)[:-1])
    found = zip(bright, map(_median, ratios), strict=True)
    return {place: (ratio, highs[place], counts[place]) for place, ratio in found if ratio > 0}


def usual_length(usual: float, voltages: Floats, readings: Readings) -> int:
    """Of a string with the ``usual`` of these voltages over one module's. The others must be whole lengths too."""
    lengths = np.maximum(round(usual) + np.arange(-1, 2), 1)
    others = voltages[np.abs(voltages / usual - 1) > _LEAST_LENGTH_CHANGE] / usual
    implied = np.outer(lengths, others)
    misfit = (
        np.minimum(((implied - np.rint(implied)) / (0.01 * implied)) ** 2, 4).mean(axis=1)
        if len(others)
        else 0
    )
    share, spread = _USUAL_VOLTAGE[_known(readings)]
    return int(lengths[np.argmin((np.log(lengths * share / usual) / spread) ** 2 + misfit)])


def string_lengths(readings: Readings, rows_of: list[Ints], module: Module, series: int) -> list[int]:
    """The length of each string among neighbours, whose rows are in the order of time. Most have ``series`` modules.

    Another length gives the same whole number in dim and in bright light, from the first day on. A resistance does not.
    """
    i_sc, voltages = module.sheets.i_sc[0], []
    for rows in rows_of:
        first = rows[readings.i[rows] > 0.1 * i_sc][: _FIRST_ROWS // 10]
        by_current = first[np.argsort(readings.i[first])]
        voltages.append([_median(readings.v[half]) for half in np.array_split(by_current, 2)])
    dim, bright = np.transpose(voltages)
    if series == 1 or not (known := np.flatnonzero(np.isfinite(dim + bright))).size:
        return [series] * len(rows_of)

    def fit(own: int) -> tuple[int, float]:
        alike = np.abs(bright / bright[own] - 1) < _LEAST_LENGTH_CHANGE / 2
        return -int(alike.sum()), abs(bright[own] / module.sheets.v_mp[0] - 0.93)

    usual = min(known.tolist(), key=fit)
    in_dim, in_bright = series * dim / dim[usual], series * bright / bright[usual]
    lengths = np.rint(in_bright)
    is_other = (np.abs(in_bright - lengths) < 0.3) & (np.abs(in_dim - lengths) < 0.3) & (lengths >= 1)
    is_other &= np.abs(in_bright / series - 1) > _LEAST_LENGTH_CHANGE
    found: list[int] = np.where(is_other, lengths, series).astype(int).tolist()
    return found
