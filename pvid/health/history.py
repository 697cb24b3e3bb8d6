"""The histories of some modules as tables, sentences and a page, whether from a log, from sweeps or from a board."""

import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pvid.health import sentences
from pvid.health.calendar import Calendar
from pvid.health.module_history import ModuleHistory, fault_word, is_open, percent
from pvid_trainer.health.history.entries import Recorded
from pvid_trainer.health.words import Verdict
from pvid_trainer.support.arrays import Table
from pvid_trainer.support.atomic import write_atomically

_TEXT = ("module", "verdict", "since", "shade_hours", "fault", "start", "end", "day")
_BOARD = Calendar()


class Named(NamedTuple):
    name: Hashable
    """None for the only module, if it has no name."""
    recorded: Recorded
    modules: float = 1
    """That its readings stand for: series times parallel."""
    remarks: Sequence[str] = ()
    """Sentences on what could not be judged of it."""
    details: Sequence[str] = ()
    """Sentences for the terminal alone, which are said if no other module has lines of its own."""


class Reset(NamedTuple):
    """Of a board."""

    time_s: int
    cause: str
    times: int = 1
    marks: int = 0


class Skipped(NamedTuple):
    noun: str
    """What the readings are, in the plural."""
    total: int
    causes: Mapping[str, int]

    def lines(self) -> list[str]:
        """A sentence, and the items of its list."""
        judged = self.total - sum(self.causes.values())
        return [
            f"{judged:,} of {self.total:,} {self.noun} have a verdict." + " Skipped:" * bool(self.causes),
            *(
                f"{count:,}: {cause}"
                for cause, count in sorted(self.causes.items(), key=lambda item: -item[1])
            ),
        ]


def _table(header: str, rows: Iterable[tuple[Any, ...]]) -> Table:
    names = header.split(",")
    columns = list(zip(*rows, strict=True)) or [()] * len(names)
    return {
        name: np.fromiter(cells, object if name in _TEXT else float, len(cells))
        for name, cells in zip(names, columns, strict=True)
    }


class History:
    """What happened to some modules, what it cost, and how fast they age.

    :func:`track_history` and :func:`replay_history` make one. Each table is a dict of arrays, which
    ``pandas.DataFrame`` takes, with the modules in their given order. A number that cannot be judged is NaN, and
    such a time is empty. Times are text, and energies are of the whole string. docs/history.md has the columns.

    Parameters
    ----------
    modules : iterable
        What the library recorded of each. This and the other arguments are private to pvid.
    resets : iterable
        Those of a board.
    calendar : object
        What the library's times stand for.
    remarks : iterable of str
        On what could not be judged.
    skipped : object, optional
        How many readings had no verdict, and why.

    Examples
    --------
    >>> history = pvid.replay_history("sweeps.csv", "module.csv")
    >>> history.summary()["verdict"].tolist()
    ['learning']
    >>> history.write_report("report.html")
    """

    def __init__(
        self,
        modules: Iterable[Named],
        resets: Iterable[Reset] = (),
        *,
        calendar: Calendar = _BOARD,
        remarks: Iterable[str] = (),
        skipped: Skipped | None = None,
    ):
        given = list(modules)
        latest_s = max((one.recorded.summary.last_s for one in given), default=0)
        self._modules = [ModuleHistory(*one[:3], calendar, latest_s) for one in given]
        self._given = dict(zip(self._modules, given, strict=True))
        self._skipped = skipped
        self._resets, self._calendar, self._remarks = list(resets), calendar, list(remarks)

    def summary(self) -> Table:
        """The state of each module, and its totals.

        Returns
        -------
        dict of arrays
            ``module``, ``verdict``, ``since``, ``health_percent``, ``nameplate_percent``, ``rate_percent_per_year`` and
            its 95 % interval from ``rate_low`` to ``rate_high``, ``energy_kwh``, ``lost_kwh``, ``shade_loss_percent``
            and ``shade_hours``.
        """
        return _table(
            "module,verdict,since,health_percent,nameplate_percent,rate_percent_per_year,rate_low,rate_high,"
            "energy_kwh,lost_kwh,shade_loss_percent,shade_hours",
            (
                (
                    *(one.name, one.verdict.words),
                    "" if one.since_s is None else self._calendar.cell(one.since_s, one.marks),
                    *map(percent, (one.status.health_ppm, one.status.nameplate_ppm)),
                    *map(
                        percent, (one.summary.rate_ppm, one.summary.rate_low_ppm, one.summary.rate_high_ppm)
                    ),
                    *(one.energy_kwh, one.lost_kwh),
                    *(percent(one.summary.shade_loss_ppm), sentences.shade_hours(one)),
                )
                for one in self._modules
            ),
        )

    def episodes(self) -> Table:
        """Each fault, and each season of shade.

        Returns
        -------
        dict of arrays
            ``module``, ``fault``, ``start``, ``end`` and ``lost_kwh``. One that goes on has an empty end.
        """
        return _table(
            "module,fault,start,end,lost_kwh",
            (
                (
                    *(one.name, fault_word(episode), self._calendar.cell(episode.start_s, episode.marks)),
                    "" if is_open(episode) else self._calendar.cell(episode.end_s, episode.marks),
                    one.kwh(episode.energy, episode.scale_mw),
                )
                for one in self._modules
                for episode in one.episodes
            ),
        )

    def days(self) -> Table:
        """Each day on which a module had a reading.

        Returns
        -------
        dict of arrays
            ``module``, ``day``, ``energy_kwh``, ``expected_kwh`` and ``verdict``.
        """
        days = [(one, day) for one in self._modules for day in one.days]
        dates = {start_s: self._calendar.day(start_s) for start_s in {day.start_s for _, day in days}}
        words = {bits: Verdict(bits).words for bits in {day.verdict for _, day in days}}
        return _table(
            "module,day,energy_kwh,expected_kwh,verdict",
            (
                (
                    *(one.name, dates[day.start_s]),
                    *(one.kwh(day.energy, day.scale_mw), one.kwh(day.expected, day.scale_mw)),
                    words[day.verdict],
                )
                for one, day in days
            ),
        )

    def recoveries(self) -> Table:
        """Each sudden rise of the output, as after rain or cleaning.

        Returns
        -------
        dict of arrays
            ``module``, ``day`` and ``gain_percent``.
        """
        return _table(
            "module,day,gain_percent",
            (
                (one.name, self._calendar.day(recovery.start_s), percent(recovery.share_ppm))
                for one in self._modules
                for recovery in one.recoveries
            ),
        )

    def _worst_first(self) -> list[ModuleHistory]:
        return sorted(self._modules, key=lambda module: module.urgency, reverse=True)

    def _lines_of(self, module: ModuleHistory, with_details: bool) -> Iterator[str]:
        subject = f"Module {module.label}" if module.is_named else "Verdict"
        yield f"{subject}: {module.verdict.words}{sentences.standing(module)}."
        given = self._given[module]
        said = (sentences.advice(module), *sentences.findings(module), *given.remarks)
        said += tuple(given.details) * with_details
        yield from (f"  {text}" for text in said if text)

    def lines(self) -> list[str]:
        """The summary that the commands print.

        Returns
        -------
        list of str
            A few lines. Of many modules, only those that need a look get lines of their own.
        """
        is_alone = len(self._modules) == 1
        notable = [
            one
            for one in self._worst_first()
            if is_alone
            or sentences.is_notable(one)
            or (self._given[one].remarks and one.verdict != Verdict.LEARNING)
        ]
        said = [
            line
            for one in notable[: sentences.MOST_LISTED]
            for line in self._lines_of(one, len(notable) == 1)
        ]
        if rest := [one.label for one in notable[sentences.MOST_LISTED :]]:
            said.append(f"These need a look too: {sentences.listed(rest)}.")
        quiet: dict[str, list[str]] = {}
        for one in self._modules:
            if one not in notable:
                quiet.setdefault(one.verdict.words, []).append(one.label)
        said += (f"{words.capitalize()}: {sentences.listed(names)}." for words, names in quiet.items())
        said += filter(None, [sentences.totals(self._modules)])
        said += sentences.grouped((one, sentences.of_the_clock(one)) for one in self._modules)
        said += self._remarks
        if self._skipped:
            total, *causes = self._skipped.lines()
            said += (total, *(f"  {cause}" for cause in causes))
        return said

    def page(self) -> str:
        """The report.

        Returns
        -------
        str
            One page of HTML, which needs no network.
        """
        from pvid.health import page

        modules = self._worst_first()
        unjudged = sentences.grouped(
            (one, (*sentences.of_the_clock(one), *sentences.unjudged(one), *self._given[one].remarks))
            for one in modules
        )
        resets = [
            (self._calendar.words(reset.time_s, reset.marks), reset.cause, reset.times)
            for reset in reversed(self._resets)
        ]
        skipped = self._skipped.lines() if self._skipped else []
        return page.render(modules, [*self._remarks, *unjudged], skipped, resets)

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write the report.

        Parameters
        ----------
        path : str or path
            The file, which is either written whole or left as it was.
        """
        write_atomically(Path(path), self.page().encode(errors="replace"))
