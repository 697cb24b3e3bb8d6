"""The history of a tracked log, with what only its rows can tell."""

from collections.abc import Iterator

import numpy as np

from pvid.health import columns
from pvid.health.history import History, Named, Skipped
from pvid.health.whole_log import Run
from pvid_trainer.health.service import limits
from pvid_trainer.health.words import Outcome, Unresolved, Verdict

_SHOWN = (
    ("p_mp_ref", "Pmp", "W"),
    ("I_L_ref", "IL", "A"),
    ("v_oc_ref", "Voc", "V"),
    ("R_s", "Rs", "ohm"),
    ("a_ref", "a", "V"),
)
_SYMBOLS = dict(zip(Unresolved, ("IL", "Voc", "a", "Rs", "Rsh"), strict=True))


def _parameters(run: Run, place: int, last: np.void) -> Iterator[str]:
    if not run.strings.has_datasheet:
        return
    has_sensor = run.tally.judgeable(place) & (Verdict.SERIES_RESISTANCE | Verdict.LOW_CURRENT)
    if not has_sensor or not run.tally.judged(place):
        yield "Nothing was learned of its parameters, which are still the datasheet's."
        return
    values = (
        f"{symbol} {last[name]:.4g} +/- {last[name + '_se']:.2g} {unit}" for name, symbol, unit in _SHOWN
    )
    subject = "Beside its neighbours, at" if run.are_neighbours else "At"
    yield f"{subject} STC a module has {', '.join(values)}."
    unresolved = ", ".join(_SYMBOLS[bit] for bit in Unresolved(int(last["unresolved"])))
    yield f"The points do not resolve {unresolved}."


def _remarks(run: Run, place: int, last: np.void) -> Iterator[str]:
    if last["verdict"] == Verdict.LEARNING:
        needed = limits.SPREAD_POINTS if run.are_neighbours else limits.BASELINE_POINTS
        yield f"It has {run.tally.judged(place)} judged points; a verdict needs at most {needed}."
    if last["is_alone"]:
        yield "It is unlike its neighbours through the day, as if it faced another way, so it is not compared."
    elif lost := run.tally.ever_judgeable(place) & ~int(last["lately_judgeable"]):
        yield f"It can no longer be judged for {Verdict(lost).words.replace('+', ', ')}."


def _limits(run: Run) -> Iterator[str]:
    tally, count = run.tally, len(run.tally.modules)
    if not run.strings.has_datasheet:
        unseen = "a module that was missing" if run.are_neighbours else "what was wrong"
        yield (
            f"With no datasheet, the array was learned from its first good days. So {unseen} from the start, "
            "the nameplate and the parameters cannot be judged. The four values on a label are enough for those."
        )
    if run.are_neighbours:
        yield f"The {count} modules were judged against each other, which shows no fault that is common to all."
        if count == 2:
            yield "Of two modules the weaker is named, but no third confirms it."
        if tally.lonely:
            yield f"{tally.lonely:,} rows had no neighbour at their moment."
    elif tally.has_modelled_temperature:
        yield "The cells' temperature is modelled from the air's, so the limits of series_resistance are wider."
    if unseen := columns.blind_spots(tally.judgeable()):
        advice = " --neighbours judges the modules against each other." * (
            count > 1 and not run.are_neighbours
        )
        yield f"{unseen.capitalize()}.{advice}"


def _skipped(run: Run) -> Skipped:
    counts = run.tally.skipped
    causes = {
        "refused" if outcome == Outcome.REFUSED else columns.outcome_text(outcome): int(counts[outcome])
        for outcome in np.flatnonzero(counts).tolist()
    }
    return Skipped("points", run.tally.rows, causes)


def history(run: Run) -> History:
    modules, recorded, counts = [], run.recorded(), run.strings.series * run.strings.parallel
    for place in run.tally.modules:
        last, name = run.standing(place), run.names[place] if run.names else None
        remarks, details = list(_remarks(run, place, last)), list(_parameters(run, place, last))
        modules.append(Named(name, recorded[place], float(counts[place]), remarks, details))
    remarks = list(_limits(run)) if modules else []
    return History(modules, calendar=run.timeline.calendar, remarks=remarks, skipped=_skipped(run))
