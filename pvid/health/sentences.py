"""What a module's history shows, in the sentences that the page and the terminal share. An empty one is not said."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pvid.health import columns
from pvid.health.calendar import DAY_S
from pvid.health.module_history import ModuleHistory, fault_word, is_open, percent
from pvid_trainer.health.core import POOR_FROM_THE_START
from pvid_trainer.health.history.entries import EPISODE_SHADE, FIRST_DATE_S, HOUR_STEPS
from pvid_trainer.health.record import UNKNOWN
from pvid_trainer.health.words import Mark, Verdict

MOST_LISTED = 12
_LEAST_SHADE_PERCENT = 0.3
_SHADE_FOR_ADVICE_PERCENT, _SOILING_FOR_ADVICE_PERCENT = 1.0, 3.0
_DAYS_FOR_A_RATE = 730
_LIT_STEPS = HOUR_STEPS // 10
_FAULTS = {
    Verdict.NO_OUTPUT: (
        "no output",
        "Check for snow, then the fuse, isolator, connectors and inverter.",
    ),
    Verdict.SERIES_RESISTANCE: (
        "voltage lost under load",
        "Have the connectors, cables, fuses and junction box checked soon: a bad joint can start a fire.",
    ),
    Verdict.SHUNT: ("current leaking past the cells", "Look for cracks, hot spots and moisture."),
    Verdict.MISMATCH: (
        "cells that do not work alike",
        "Look for shade, droppings or a broken cell, and have the bypass diodes tested.",
    ),
    Verdict.LOW_CURRENT: (
        "too little current for the light",
        "Clean the module, and the irradiance sensor if there is one.",
    ),
    Verdict.BELOW_NAMEPLATE: (
        "far less power than its datasheet's",
        "Check the datasheet, the string's length and the sensors' calibration; then the module.",
    ),
    Verdict.BELOW_NEIGHBOURS: (
        "less power than its neighbours'",
        "Check that it has their type, length and tilt; then the module and its cables.",
    ),
    Verdict.IRRADIANCE_SENSOR: (
        "a failed irradiance sensor",
        "Clean the irradiance sensor, and check its wiring and gain.",
    ),
    Verdict.TEMPERATURE_SENSOR: (
        "a failed thermometer",
        "Fix the thermometer to the module's back, and check its wiring.",
    ),
    Verdict.UNABLE_TO_JUDGE: (
        "nothing fit to judge",
        "Check that readings arrive, and that the load is not always limited.",
    ),
}
"""What each means and what to do about it, the most pressing first."""


def listed(names: Sequence[str]) -> str:
    more = len(names) - MOST_LISTED
    return ", ".join(names[:MOST_LISTED]) + f" and {more} more" * (more > 0)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def energy_text(kwh: float) -> str:
    if math.isnan(kwh):
        return ""
    return f"{kwh:,.{0 if kwh >= 100 or kwh == 0 else 1 if kwh >= 10 else 2 if kwh >= 0.1 else 3}f} kWh"


def meaning(bits: int) -> str:
    """A verdict, or an episode's fault, in plain words."""
    if bits == EPISODE_SHADE:
        return "Recurring shade"
    faults = " and ".join(words for fault, (words, _) in _FAULTS.items() if bits & fault)
    return (faults or ("still learning" if bits else "healthy")).capitalize()


def standing(module: ModuleHistory) -> str:
    """What follows the verdict in a sentence: since when, and at what cost."""
    since_s, loss = module.since_s, percent(module.status.loss_ppm)
    since = "" if since_s is None else f" since {module.calendar.words(since_s, module.marks)}"
    silence = f"; but its readings end on {module.calendar.day(module.summary.last_s)}" * module.is_silent
    is_costly = loss > 0 and not module.verdict & Verdict.NO_OUTPUT
    return since + f", which costs {loss:.1f} % of its power" * is_costly + silence


def advice(module: ModuleHistory) -> str:
    steps = [step for fault, (_, step) in _FAULTS.items() if module.verdict & fault]
    if module.verdict == Verdict.LEARNING:
        steps.append("Wait for good light, and keep the module clean and unshaded.")
    if not steps and percent(module.summary.soiling_ppm) >= _SOILING_FOR_ADVICE_PERCENT:
        steps.append("Cleaning may bring back what it has lost since its last recovery.")
    if not module.verdict and percent(module.summary.shade_loss_ppm) >= _SHADE_FOR_ADVICE_PERCENT:
        steps.append("See whether what shades it can be trimmed or moved. The module is not at fault.")
    if module.is_silent:
        steps.append("Find out why its readings stopped.")
    return " ".join(steps)


def power(module: ModuleHistory) -> str:
    health, nameplate = percent(module.status.health_ppm), percent(module.status.nameplate_ppm)
    rated = "its neighbours'" if module.marks & Mark.BESIDE_NEIGHBOURS else "its datasheet's"
    if math.isnan(health) or module.verdict & Verdict.NO_OUTPUT:
        return ""
    if module.verdict & POOR_FROM_THE_START:
        return f"It gives {health:.1f} % of {rated} power."
    beside = "" if math.isnan(nameplate) else f", and {nameplate:.1f} % of {rated}"
    return f"It gives {health:.1f} % of its baseline's power{beside}."


def _gave(kwh: float, lost_kwh: float) -> str:
    return f"gave {energy_text(kwh)}" + f", and lost {energy_text(lost_kwh)} to faults and shade" * (
        lost_kwh > 0
    )


def energy(module: ModuleHistory) -> str:
    is_known = module.days and not math.isnan(module.energy_kwh)
    return f"It {_gave(module.energy_kwh, module.lost_kwh)}." if is_known else ""


def totals(modules: Sequence[ModuleHistory]) -> str:
    """Of several."""
    gave = sum(module.energy_kwh for module in modules if module.energy_kwh > 0)
    lost = sum(module.lost_kwh for module in modules if module.lost_kwh > 0)
    return f"Together they {_gave(gave, lost)}." if len(modules) > 1 and gave else ""


def past(module: ModuleHistory) -> str:
    """The faults that came and went, and the one that cost the most, or else the last."""
    ended = [e for e in module.episodes if not is_open(e) and e.verdict != EPISODE_SHADE]
    if not ended:
        return ""
    worst = max(ended, key=lambda e: (np.nan_to_num(module.kwh(e.energy, e.scale_mw)), e.start_s))
    start, end = (module.calendar.words(time_s, worst.marks) for time_s in (worst.start_s, worst.end_s))
    lost = module.kwh(worst.energy, worst.scale_mw)
    text = f"{fault_word(worst)} from {start} to {end}" + f", which cost {energy_text(lost)}" * (lost > 0)
    if len(ended) == 1:
        return f"It had {text}."
    return f"Of {len(ended):,} past episodes the {'costliest' if lost > 0 else 'last'} was {text}."


def shade(module: ModuleHistory) -> str:
    lost, hours = percent(module.summary.shade_loss_ppm), shade_hours(module)
    if not lost >= _LEAST_SHADE_PERCENT:
        return ""
    mostly = f", mostly {hours.replace(' ', ' and ')} h," * bool(hours)
    return f"Shade that returns at the same hours{mostly} took {lost:.1f} % of its energy."


def shade_hours(module: ModuleHistory) -> str:
    hours = module.summary.shaded_hours
    return "" if hours == UNKNOWN else columns.hours_text(hours)


def rate(module: ModuleHistory) -> str:
    summary = module.summary
    if summary.rate_ppm == UNKNOWN:
        return ""
    middle, low, high = map(percent, (summary.rate_ppm, summary.rate_low_ppm, summary.rate_high_ppm))
    subject = "Beside its neighbours, its" if module.marks & Mark.BESIDE_NEIGHBOURS else "Its"
    doubt = ", so it may not change at all" * (low <= 0 <= high)
    return f"{subject} output changes by {middle:+.2f} % a year (95 % interval {low:+.2f} to {high:+.2f}){doubt}."


def why_no_rate(module: ModuleHistory) -> str:
    summary = module.summary
    if summary.rate_ppm != UNKNOWN:
        return ""
    days = summary.last_s // DAY_S - summary.first_s // DAY_S + 1 if module.days else 0
    if not module.has_time:
        cause = "the readings have no time"
    elif module.days and np.isnan(module.shares_percent).all():
        cause = "it takes days of good light that a sensor or like neighbours measure, and there are none"
    elif days < _DAYS_FOR_A_RATE:
        cause = f"it takes two years, and the history has {counted(days, 'day')}"
    else:
        cause = f"only {counted(summary.days_compared, 'day')} could be compared with the year before"
    return f"There is no rate of ageing: {cause}."


def recovery(module: ModuleHistory) -> str:
    summary = module.summary
    if not summary.recovery_s:
        return ""
    day = module.calendar.words(summary.recovery_s, module.marks, with_hour=False)
    text = f"It last recovered on {day}, by {percent(summary.recovery_ppm):.1f} %, as after rain or cleaning."
    sunk, lost = percent(summary.soiling_ppm), module.kwh(summary.soiling_lost)
    if math.isnan(sunk):
        return text
    if sunk < 0.05:
        return f"{text} It has not sunk since."
    return (
        f"{text} It has sunk by {sunk:.1f} % since" + f", which cost {energy_text(lost)}" * (lost > 0) + "."
    )


def findings(module: ModuleHistory) -> list[str]:
    """All that follows its state."""
    is_recent = module.summary.soiling_ppm != UNKNOWN
    return [
        text for say in (power, energy, past, shade, rate, *[recovery] * is_recent) if (text := say(module))
    ]


def of_the_clock(module: ModuleHistory) -> Iterator[str]:
    if not module.has_time:
        yield "The readings have no time, so there are no days and no energy, and episodes are counted in readings."
    if undated := sum(day.start_s < FIRST_DATE_S for day in module.days):
        yield (
            f"The date was not known on {counted(undated, 'day')}. Such days are counted from the clock's start, "
            "and their hours may not be those of the day."
        )
    dated = [day for day in module.days if day.start_s >= FIRST_DATE_S]
    if unsure := [module.calendar.day(day.start_s) for day in dated if day.marks & Mark.UNSURE_TIME]:
        span = unsure[0] if len(unsure) == 1 else f"from {unsure[0]} to {unsure[-1]}"
        yield f"The clock may have been wrong, as after a power cut, on {counted(len(unsure), 'day')}: {span}."
    if any(
        day.hours[0] > _LIT_STEPS and day.hours[-1] > _LIT_STEPS for day in dated[:: len(dated) // 50 + 1]
    ):
        yield "There is power at midnight, so the times seem not to be local, and a day ends in daylight."


def _gaps(module: ModuleHistory) -> str:
    missing = np.diff(module.day_numbers) - 1
    if not missing.any():
        return ""
    before = module.placed_days[int(missing.argmax())].start_s
    return (
        f"There was no reading on {counted(int(missing.sum()), 'day')}, whose energy and losses are not counted. "
        f"The longest gap was {counted(int(missing.max()), 'day')} from {module.calendar.day(before + DAY_S)}."
    )


def blind_spots(module: ModuleHistory) -> str:
    faults = columns.cannot_judge(module.status.judgeable).replace("+", " or ")
    return f"At its last reading it could not be judged for {faults}." if faults else ""


def unjudged(module: ModuleHistory) -> Iterator[str]:
    """What the history leaves open, but for the clock."""
    yield blind_spots(module)
    for fault in (Verdict.IRRADIANCE_SENSOR, Verdict.TEMPERATURE_SENSOR, Verdict.UNABLE_TO_JUDGE):
        if days := sum(day.verdict & fault.value != 0 for day in module.days):
            yield f"There was {_FAULTS[fault][0]} on {counted(days, 'day')}."
    if module.has_time and (unpriced := sum(e.energy == UNKNOWN for e in module.episodes)):
        yield f"The cost of {counted(unpriced, 'episode')} is not known."
    yield from (_gaps(module), why_no_rate(module))


def grouped(said: Iterable[tuple[ModuleHistory, Iterable[str]]]) -> list[str]:
    """Each sentence once, after the names of its modules unless it holds for all."""
    names: dict[str, list[str]] = {}
    modules = list(said)
    for module, texts in modules:
        for text in filter(None, texts):
            names.setdefault(text, []).append(module.label)

    def named(text: str, own: list[str]) -> str:
        if len(own) == len(modules):
            return text
        return f"{listed(own) if len(own) <= MOST_LISTED else f'{len(own)} of the modules'}: {text}"

    return [named(*item) for item in sorted(names.items(), key=lambda item: -len(item[1]))]


def is_notable(module: ModuleHistory) -> bool:
    """Whether it deserves sentences of its own among many."""
    has_had_fault = any(episode.verdict != EPISODE_SHADE for episode in module.episodes)
    is_advised = module.verdict != Verdict.LEARNING and advice(module)
    return bool(has_had_fault or is_advised or module.is_silent or shade(module))
