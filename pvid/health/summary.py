"""The history of a tracked log, with what only its rows can tell."""

from collections.abc import Iterator

import numpy as np

from pvid.health import columns
from pvid.health.history import History, Named, Skipped
from pvid.health.whole_log import Tracked
from pvid_trainer.health.service import limits
from pvid_trainer.health.words import Hint, Outcome, Unresolved, Verdict
from pvid_trainer.support.arrays import Ints

_SHOWN = (
    ("p_mp_ref", "Pmp", "W"),
    ("I_L_ref", "IL", "A"),
    ("v_oc_ref", "Voc", "V"),
    ("R_s", "Rs", "ohm"),
    ("a_ref", "a", "V"),
)
_SYMBOLS = dict(zip(Unresolved, ("IL", "Voc", "a", "Rs", "Rsh"), strict=True))


def _judgeable(tracked: Tracked, rows: Ints) -> int:
    """What the sensors could show in most of the judged rows, or else in any row."""
    bits = tracked.records["judgeable"][rows]
    judged = bits[tracked.records["outcome"][rows] == Outcome.JUDGED]
    return int(np.bincount(judged).argmax() if len(judged) else np.bitwise_or.reduce(bits))


def _parameters(tracked: Tracked, rows: Ints) -> Iterator[str]:
    last = tracked.records[rows[-1]]
    has_sensor = _judgeable(tracked, rows) & (Verdict.SERIES_RESISTANCE | Verdict.LOW_CURRENT)
    if not has_sensor or not (tracked.records["outcome"][rows] == Outcome.JUDGED).any():
        yield "Nothing was learned of its parameters, which are still the datasheet's."
        return
    values = (
        f"{symbol} {last[name]:.4g} +/- {last[name + '_se']:.2g} {unit}" for name, symbol, unit in _SHOWN
    )
    subject = "Beside its neighbours, at" if tracked.are_neighbours else "At"
    yield f"{subject} STC a module has {', '.join(values)}."
    unresolved = ", ".join(_SYMBOLS[bit] for bit in Unresolved(int(last["unresolved"])))
    yield f"The points do not resolve {unresolved}."


def _remarks(tracked: Tracked, rows: Ints) -> Iterator[str]:
    last = tracked.records[rows[-1]]
    if last["verdict"] == Verdict.LEARNING:
        judged = int((tracked.records["outcome"][rows] == Outcome.JUDGED).sum())
        needed = limits.SPREAD_POINTS if tracked.are_neighbours else limits.BASELINE_POINTS
        yield f"It has {judged} judged points; a verdict needs at most {needed}."
    if last["is_alone"]:
        yield "It is unlike its neighbours through the day, as if it faced another way, so it is not compared."
    elif lost := int(
        np.bitwise_or.reduce(tracked.records["lately_judgeable"][rows]) & ~last["lately_judgeable"]
    ):
        yield f"It can no longer be judged for {Verdict(lost).words.replace('+', ', ')}."


def _limits(tracked: Tracked) -> Iterator[str]:
    count = len(np.unique(tracked.modules[tracked.order])) if tracked.log.names else 1
    if tracked.are_neighbours:
        yield f"The {count} modules were judged against each other, which shows no fault that is common to all."
        if count == 2:
            yield "Of two modules the weaker is named, but no third confirms it."
        if tracked.lonely:
            yield f"{tracked.lonely:,} rows had no neighbour at their moment."
    elif (tracked.readings.hints & (Hint.AIR_TEMPERATURE | Hint.MODELLED_TEMPERATURE)).any():
        yield "The cells' temperature is modelled from the air's, so the limits of series_resistance are wider."
    if unseen := columns.blind_spots(_judgeable(tracked, tracked.order)):
        advice = " --neighbours judges the modules against each other." * (
            count > 1 and not tracked.are_neighbours
        )
        yield f"{unseen.capitalize()}.{advice}"


def _skipped(tracked: Tracked) -> Skipped:
    counts = np.bincount(tracked.records["outcome"][tracked.records["has_verdict"] == 0])
    causes = {
        "refused" if outcome == Outcome.REFUSED else columns.outcome_text(outcome): int(counts[outcome])
        for outcome in np.flatnonzero(counts).tolist()
    }
    return Skipped("points", len(tracked), causes)


def history(tracked: Tracked) -> History:
    modules = []
    for name, rows in tracked.by_module():
        place = tracked.modules[rows[0]]
        count = int(tracked.lengths[place]) * tracked.wiring.parallel
        remarks, details = list(_remarks(tracked, rows)), list(_parameters(tracked, rows))
        modules.append(Named(name, tracked.recorded[place], count, remarks, details))
    remarks = list(_limits(tracked)) if modules else []
    return History(modules, calendar=tracked.calendar, remarks=remarks, skipped=_skipped(tracked))
