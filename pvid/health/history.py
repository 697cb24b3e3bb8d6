"""The histories of some modules as tables, sentences and a page, whether from a log, from sweeps or from a board."""

import os
from collections.abc import Hashable, Iterable, Iterator, Sequence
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
    modules: int = 1
    """That its readings stand for: series times parallel."""
    remarks: Sequence[str] = ()
    """Sentences on what could not be judged of it."""


class Reset(NamedTuple):
    """Of a board."""

    time_s: int
    cause: str
    times: int = 1
    marks: int = 0


def _table(header: str, rows: Iterable[tuple[Any, ...]]) -> Table:
    names = header.split(",")
    columns = list(zip(*rows, strict=True)) or [()] * len(names)
    return {
        name: np.fromiter(cells, object if name in _TEXT else float, len(cells))
        for name, cells in zip(names, columns, strict=True)
    }


class History:
    """What happened to some modules, what it cost, and how fast they age.

    :func:`track_history` and :func:`replay_history` make one. Each table is a dict of arrays, with the modules in
    their given order. A number that cannot be judged is NaN, and such a time is empty.
    Energies are of the whole string.
    """

    def __init__(
        self,
        modules: Iterable[Named],
        resets: Iterable[Reset] = (),
        *,
        calendar: Calendar = _BOARD,
        remarks: Iterable[str] = (),
    ):
        given = list(modules)
        self._modules = [ModuleHistory(one.name, one.recorded, one.modules, calendar) for one in given]
        self._own_remarks = {module: one.remarks for module, one in zip(self._modules, given, strict=True)}
        self._resets, self._calendar, self._remarks = list(resets), calendar, list(remarks)

    def summary(self) -> Table:
        """A row for each module: its verdict, health, rate of ageing with the 95 % interval, energy and shade."""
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
        """A row for each fault and each season of shade. One that goes on has no end."""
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
        """A row for each module and each day on which it had a reading."""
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
        """A row for each sudden rise of the output, as after rain or cleaning."""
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

    def lines(self) -> Iterator[str]:
        """A few lines of text. Of several modules, only those that need a look get sentences of their own."""
        notable, quiet = [], dict[str, list[str]]()
        for one in self._worst_first():
            if len(self._modules) == 1 or sentences.is_notable(one) or self._own_remarks[one]:
                notable.append(one)
        for one in self._modules:
            if one not in notable:
                quiet.setdefault(one.verdict.words, []).append(one.label)
        for one in notable[: sentences.MOST_LISTED]:
            subject = f"Module {one.label}" if one.is_named else "Verdict"
            yield f"{subject}: {one.verdict.words}{sentences.standing(one)}."
            said = (sentences.advice(one), *sentences.findings(one), *self._own_remarks[one])
            yield from (f"  {text}" for text in said if text)
        if rest := [one.label for one in notable[sentences.MOST_LISTED :]]:
            yield f"These need a look too: {sentences.listed(rest)}."
        for words, names in quiet.items():
            yield f"{words.capitalize()}: {sentences.listed(names)}."
        yield from sentences.grouped((one, sentences.of_the_clock(one)) for one in self._modules)
        yield from self._remarks

    def page(self) -> str:
        """The report: one page of HTML that needs no network."""
        from pvid.health import page

        modules = self._worst_first()
        unjudged = sentences.grouped(
            (one, (*sentences.of_the_clock(one), *sentences.unjudged(one), *self._own_remarks[one]))
            for one in modules
        )
        resets = [
            (self._calendar.words(reset.time_s, reset.marks), reset.cause, reset.times)
            for reset in reversed(self._resets)
        ]
        return page.render(modules, [*self._remarks, *unjudged], resets)

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write :meth:`page` to a file."""
        write_atomically(Path(path), self.page())
