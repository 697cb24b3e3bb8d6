"""A history as one page of HTML."""

import re
from collections.abc import Sequence

from jinja2 import Environment, PackageLoader, StrictUndefined

from pvid.health import sentences
from pvid.health.module_history import ModuleHistory, fault_word, is_open, percent
from pvid.pictures.history import RAMP, Pictures
from pvid_trainer import __version__
from pvid_trainer.health.history.entries import EPISODE_SHADE, FIRST_DATE_S
from pvid_trainer.health.words import Mark, Verdict

_MOST_COLUMNS, _FEWEST_COLUMNS, _COLUMNS_IN_ALL = 550, 125, 12_000
"""Of a picture, and of all modules' together. They bound the page's size."""
_UNBROKEN = re.compile(r"(\d{4}-\d\d-\d\d(?: \d\d:\d\d)?|[-+]?\d[-\d.,]* (?:%|kWh|h\b))")
"""A date, or a number and its unit."""
_OF_SENSORS = Verdict.IRRADIANCE_SENSOR | Verdict.TEMPERATURE_SENSOR | Verdict.UNABLE_TO_JUDGE


def _tone(bits: int) -> str:
    """The class of the style for a verdict or an episode."""
    if bits == EPISODE_SHADE:
        return "shade"
    if Verdict(bits) & ~_OF_SENSORS & ~Verdict.LEARNING:
        return "fault"
    return "sensor" if Verdict(bits).is_problem else "unknown" if bits else "healthy"


def _headline(modules: Sequence[ModuleHistory]) -> str:
    problems = sum(module.verdict.is_problem for module in modules)
    healthy = sum(not module.verdict and not module.is_silent for module in modules)
    if len(modules) == 1:
        return ("The string " if modules[0].count > 1 else "The module ") + (
            "needs attention" if problems else "is healthy" if healthy else "is not judged"
        )
    if problems:
        return f"{problems} of {len(modules)} modules need{'s' * (problems == 1)} attention"
    if not healthy:
        return "No module is judged"
    return f"{'All' if healthy == len(modules) else f'{healthy} of'} {len(modules)} modules are healthy"


def _extent(modules: Sequence[ModuleHistory]) -> str:
    """The days that the pictures show."""
    if not modules:
        return ""
    calendar = modules[0].calendar
    first = calendar.day(min(module.placed_days[0].start_s for module in modules))
    last = calendar.day(max(module.placed_days[-1].start_s for module in modules))
    text = f"On {first}" if first == last else f"From {first} to {last}"
    return text + (f", with times at UTC{calendar.zone}." if calendar.zone else ".")


def render(
    modules: Sequence[ModuleHistory],
    unjudged: Sequence[str],
    skipped: Sequence[str],
    resets: Sequence[tuple[str, str, int]],
) -> str:
    """The modules come worst first, and the resets latest first."""
    drawn = [module for module in modules if module.days]
    drawn = [module for module in drawn if module.placed_days[0].start_s >= FIRST_DATE_S] or drawn
    columns = min(max(_COLUMNS_IN_ALL // max(len(drawn), 1), _FEWEST_COLUMNS), _MOST_COLUMNS)
    episodes = [(module, episode) for module in modules for episode in module.episodes]
    episodes.sort(key=lambda pair: (is_open(pair[1]), pair[1].start_s), reverse=True)
    recoveries = [(module, recovery) for module in modules for recovery in module.recoveries]
    recoveries.sort(key=lambda pair: pair[1].start_s, reverse=True)
    environment = Environment(
        loader=PackageLoader("pvid.health"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["split_at_unbroken"] = _UNBROKEN.split
    environment.globals.update(
        say=sentences, tone=_tone, is_open=is_open, fault_word=fault_word, percent=percent
    )
    return environment.get_template("history.html.j2").render(
        headline=_headline(modules),
        extent=_extent(drawn),
        modules=modules,
        drawn=drawn,
        pictures=Pictures(drawn, columns) if drawn else None,
        ramp=RAMP,
        are_neighbours=any(module.marks & Mark.BESIDE_NEIGHBOURS for module in modules),
        why_no_rates=sentences.grouped((module, [sentences.why_no_rate(module)]) for module in modules),
        last_recoveries=sentences.grouped((module, [sentences.recovery(module)]) for module in modules),
        episodes=episodes,
        recoveries=recoveries,
        unjudged=unjudged,
        skipped=skipped,
        resets=resets,
        version=__version__,
    )
