"""Modules in service over time."""

from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from pvid.health.whole_log import Tracked
from pvid.pictures.canvas import literal, panels
from pvid_trainer.health.words import Verdict
from pvid_trainer.support.arrays import Ints

_MOST_POINTS, _MOST_MODULES = 4000, 10
_YEARS_1973_TO_2286_S = (1e8, 1e10)


def _thinned(rows: Ints) -> Ints:
    return rows[np.unique(np.linspace(0, len(rows) - 1, min(len(rows), _MOST_POINTS)).astype(int))]


def _abscissa(tracked: Tracked) -> tuple[Any, str]:
    if tracked.seconds is None or not len(tracked.order):
        return np.arange(1, len(tracked) + 1), "Row"
    first, last = tracked.seconds[tracked.order[[0, -1]]]
    if _YEARS_1973_TO_2286_S[0] < first <= last < _YEARS_1973_TO_2286_S[1]:
        zone = tracked.run.timeline.calendar.zone
        return (
            tracked.seconds - tracked.run.timeline.calendar.moved_s
        ) / 86400, "Time" + f" (UTC{zone})" * bool(zone)
    return (tracked.seconds - first) / 3600, "Hours"


def history(tracked: Tracked) -> Figure:
    """Power, health and Rs, and a lane for each verdict. Of many modules, those that lose the most are shown."""
    records, (x, label) = tracked.records, _abscissa(tracked)
    modules = sorted(tracked.by_module(), key=lambda module: -records["power_loss_percent"][module[1][-1]])
    title = "In service" + f": {_MOST_MODULES} of {len(modules)} modules" * (len(modules) > _MOST_MODULES)
    figure, (power, health, resistance, lanes) = panels(title, 4, 1, (10, 8), sharex=True)
    modules = modules[:_MOST_MODULES]
    is_known = np.isfinite(records["p_expected"]).any()
    seen: dict[str, int] = {}
    for n, (name, rows) in enumerate(modules):
        judged, colour = _thinned(rows[records["has_verdict"][rows] > 0]), f"C{n}"
        own, watts = records[judged], tracked.readings.v[judged] * tracked.readings.i[judged]
        shown = (
            100 * watts / np.where(own["p_expected"] > 0, own["p_expected"], np.nan) if is_known else watts
        )
        power.plot(x[judged], shown, ".", markersize=2, color=colour, label=literal(name))
        health.plot(x[judged], own["health_percent"], color=colour)
        resistance.plot(x[judged], own["R_s"], color=colour)
        low, high = own["R_s"] - own["R_s_se"], own["R_s"] + own["R_s_se"]
        resistance.fill_between(x[judged], low, high, color=colour, alpha=0.15, linewidth=0)
        verdicts = records["verdict"][rows]
        starts = np.append(0, np.flatnonzero(np.diff(verdicts)) + 1)
        levels = [seen.setdefault(Verdict(bits).words, len(seen)) for bits in verdicts[starts].tolist()]
        offset = 0.8 * ((n + 0.5) / len(modules) - 0.5)
        ends = np.append(starts[1:], len(rows) - 1)
        lanes.hlines(np.add(levels, offset), x[rows[starts]], x[rows[ends]], color=colour, linewidth=3)
    power.set_ylabel("Power (% of\nexpected)" if is_known else "Power of a\nmodule (W)")
    health.set_ylabel("Health\n(% of baseline)")
    health.ticklabel_format(axis="y", useOffset=False)
    resistance.set_ylabel("Rs (\u03a9) and its\nstandard error")
    lanes.set_yticks(list(seen.values()), [words.replace("+", "+\n") for words in seen])
    lanes.set(xlabel=label, ylim=(-0.6, max(len(seen), 1) - 0.4))
    if label.startswith("Time"):
        locator = AutoDateLocator()
        lanes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    if tracked.log.names and modules:
        figure.legend(loc="outside lower center", ncols=5, frameon=False, markerscale=5)
    return figure
