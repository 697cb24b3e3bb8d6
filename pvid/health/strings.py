"""What a log's strings are made of: how many of the datasheet's modules, or with no datasheet what stands in for it."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from pvid.api.modules import named
from pvid.health import diagnosis, sentences
from pvid.health.readings import Readings, Wiring
from pvid.readers.datasheets import Modules
from pvid.readers.text import naming
from pvid_codegen.runners import fleets
from pvid_trainer.health.survey import Survey
from pvid_trainer.physics.datasheet import Datasheets
from pvid_trainer.physics.translation import Module
from pvid_trainer.support.arrays import Floats, Ints
from pvid_trainer.support.errors import PvidError

Counts = int | Sequence[int] | Mapping[Any, int] | None
"""One for all strings, one for each in the log's order, some by name, or None to find them."""

_LEAST_LATER_ROWS = 48
"""With output, to settle a string that had none at first."""
_MOST_IN_SERIES, _MOST_IN_PARALLEL = 60, 100
"""More is a wrong unit."""
_SAME_LENGTH = _SAME_CURRENT = 0.04
_NEAR_A_WHOLE = 0.13
_LARGEST = 2000
"""Volts or amperes, since the library counts millionths in 32 bits."""
_OUTGROWN = (1.4, 8.0)
"""Of a stand-in's Isc. More is a wrong reading."""


class OutgrownError(Exception):
    """Brighter seasons give more current than a stand-in for the datasheet can take."""


def surveyed_sheet(words: Sequence[int], current_factor: float = 1.0) -> Datasheets:
    """From the words of a survey's datasheet."""
    v_oc, i_sc, v_mp, i_mp = (word / 1e6 for word in words[:4])
    i_sc, i_mp = i_sc * current_factor, i_mp * current_factor
    return Datasheets.of(v_oc, i_sc, v_mp, i_mp, words[4] / 1e9 * i_sc, words[5] / 1e9 * v_oc)


def _checked(name: str, given: Counts) -> Counts:
    is_several = isinstance(given, Mapping | list | tuple | np.ndarray)
    counts: Any = [] if given is None else given if is_several else [given]
    for count in counts.values() if isinstance(counts, Mapping) else counts:
        Wiring()._replace(**{name: count}).checked()
    return {str(key): count for key, count in given.items()} if isinstance(given, Mapping) else given


def _given_for(given: Counts, place: int, name: Hashable) -> int | None:
    if isinstance(given, Mapping):
        return given.get(str(name))
    if given is None or isinstance(given, int | np.integer):
        return given
    return given[place] if place < len(given) else None


def _usual(values: Floats) -> float:
    """The one that most others are near; of several such, the highest."""
    ordered = np.sort(values)[::-1]
    near = np.searchsorted(-ordered, -ordered * (1 - _SAME_LENGTH), "right") - np.arange(len(ordered))
    first = int(near.argmax())
    return float(np.median(ordered[first : first + near[first]]))


def _times_the_usual(ratio: float) -> float:
    """For a current among neighbours: a whole multiple or fraction is strings in parallel, and any other a weakness."""
    whole: float = round(ratio) if ratio > 1 else 1 / round(1 / ratio)
    return whole if abs(ratio / whole - 1) < _NEAR_A_WHOLE else ratio if ratio > 2 else 1.0


def _levels(ratios: Floats) -> Floats:
    """With no datasheet, strings that agree with each other may be of another type of module. One alone is weak."""
    likes = (ratios[np.abs(ratios / ratio - 1) < _SAME_CURRENT] for ratio in ratios)
    return np.array([np.median(like) if len(like) > 1 else _times_the_usual(like[0]) for like in likes])


class Strings:
    """``series`` and ``parallel`` divide each string's readings, which are then those of one ``module``.

    A string is settled by its first good days. ``identify`` gives the model of a datasheet, and a stand-in's current
    is ``headroom`` times what those days suggest."""

    def __init__(
        self,
        datasheet: Modules | None,
        given: tuple[Counts, Counts],
        identify: Callable[[Modules], Module],
        warn: Callable[[str], None],
        headroom: float = 1.0,
    ) -> None:
        self._given = tuple(map(_checked, Wiring._fields, given))
        if datasheet is None and given != (None, None):
            raise PvidError(
                "series and parallel count a datasheet's modules: give the datasheet, or neither of them"
            )
        self.has_datasheet, self._identify, self._warn, self._headroom = (
            datasheet is not None,
            identify,
            warn,
            headroom,
        )
        self._module = None if datasheet is None else identify(datasheet)
        self.series, self.parallel, self._is_settled = np.ones(0), np.ones(0), np.zeros(0, dtype=bool)
        self._usual: list[float] = []
        """The voltage and the current of the usual string, as they are measured here; then its series and parallel."""
        self._knows_light = False

    @property
    def module(self) -> Module:
        if self._module is None:
            raise PvidError("the log starts with no output from which to learn the array: give its datasheet")
        return self._module

    def require_given_used(self, names: Sequence[Hashable]) -> None:
        for flag, given in zip(Wiring._fields, self._given, strict=True):
            known = list(map(str, names))
            if isinstance(given, Mapping) and (unknown := given.keys() - set(known)):
                have = f"the log's are {naming.listed(known)}" if known else "the log names none"
                raise PvidError(f"{flag} is given for the string {min(unknown)!r}, but {have}")
            if isinstance(given, list | tuple | np.ndarray) and len(given) != max(len(known), 1):
                raise PvidError(
                    f"{flag} is given for {len(given)} strings, but the log has {max(len(known), 1)}"
                )

    def _by_datasheet(
        self, readings: Readings, seconds: Floats, rows_of: dict[int, Ints], are_neighbours: bool
    ) -> dict[int, Floats]:
        measures = diagnosis.measures(readings, seconds, rows_of, self.module)
        if not measures:
            return {}
        voltages, currents, counts = np.transpose(list(measures.values()))
        counts = np.where(counts > _MOST_IN_PARALLEL, 1, counts)
        if not self._usual:
            volts, amperes = _usual(voltages), _usual(currents)
            length: float = diagnosis.usual_length(volts, voltages, readings)
            count = counts[np.abs(currents - amperes).argmin()]
            self._usual = [volts, amperes, length if length <= _MOST_IN_SERIES else 1, count]
        volts, amperes, length, count = self._usual
        lengths = np.where(
            np.abs(voltages / volts - 1) > _SAME_LENGTH, np.rint(length * voltages / volts), length
        )
        if are_neighbours:
            counts = np.rint([count * _times_the_usual(current / amperes) for current in currents])
        lengths = np.where(lengths > _MOST_IN_SERIES, length, lengths)
        return dict(zip(measures, np.maximum(np.column_stack([lengths, counts]), 1), strict=True))

    def _by_survey(
        self, readings: Readings, seconds: Floats, rows_of: dict[int, Ints], are_neighbours: bool
    ) -> dict[int, Floats]:
        surveys = {}
        for place, rows in rows_of.items():
            survey, none = Survey(), np.zeros(0, np.int64)
            samples = fleets.samples_of(readings.moments(rows, seconds[rows], none, none > 0, none))
            if any(map(survey.add, map(np.ndarray.tolist, samples))) or survey.conclude():
                surveys[place] = survey
        if not surveys:
            return {}
        voltages, currents = np.array([survey.datasheet[2:4] for survey in surveys.values()]).T / 1e6
        if not self._usual:
            middle = int(np.argsort(currents)[len(currents) // 2])
            place, survey = list(surveys.items())[middle]
            self._usual, self._knows_light = [voltages[middle], currents[middle], 1, 1], survey.has_light
            self._module = self._identify(named(self._stand_in(survey, readings.i[rows_of[place]])))
        ratios = currents / self._usual[1]
        counts = _levels(ratios) if are_neighbours else ratios
        found = zip(surveys, np.column_stack([voltages / self._usual[0], counts]), ratios, strict=True)
        return {place: wiring for place, wiring, ratio in found if ratio > 0.2 or not are_neighbours}

    def _stand_in(self, survey: Survey, currents: Floats) -> Datasheets:
        v_oc, i_sc = np.array(survey.datasheet[:2]) / 1e6
        for value, unit, column in ((v_oc, "V", "v"), (i_sc, "A", "i")):
            if value > _LARGEST:
                raise PvidError(
                    f"the log reaches over {_LARGEST:,} {unit}, which is more than pvid takes: if it is in "
                    f"m{unit}, give --column {column}=HEADER:m{unit}"
                )
        if survey.has_light:
            return surveyed_sheet(survey.datasheet)
        seen = np.quantile(currents[currents < 10 * i_sc], 0.99)  # a log shows later seasons too
        return surveyed_sheet(survey.datasheet, max(seen / i_sc, 1) * self._headroom)

    def _say(self, found: dict[int, Floats], names: Sequence[Hashable], has_thermometer: bool) -> None:
        """Those that were not given, unless all are single modules."""
        by_wiring: dict[str, list[str]] = {}
        for place in found:
            name = names[place] if names else None
            is_found = [_given_for(given, place, name) is None for given in self._given]
            series, parallel = self.series[place], self.parallel[place]
            parts = ["one module" if series == 1 else f"{series:.0f} modules in series"] * int(
                is_found[0] and self.series.max() > 1
            )
            parts += [f"{parallel:.0f} strings in parallel"] * int(is_found[1] and parallel > 1)
            if parts:
                by_wiring.setdefault(" and ".join(parts), []).append(str(name))
        if not by_wiring:
            return
        is_one = len(by_wiring) == 1 and sum(map(len, by_wiring.values())) == max(len(names), 1)
        said = "; ".join(
            text + f" for {sentences.listed(each)}" * (not is_one) for text, each in by_wiring.items()
        )
        doubt = (
            ""
            if has_thermometer or self.series.max() < 8
            else " With no thermometer, a length may be off by one."
        )
        self._warn(
            f"the log shows {said}.{doubt} What was dead from the start is not counted: --series and --parallel set "
            "the numbers"
        )

    def _keep_given(self, places: Sequence[int], names: Sequence[Hashable]) -> None:
        for counts, given in zip((self.series, self.parallel), self._given, strict=True):
            for place in places:
                counts[place] = _given_for(given, place, names[place] if names else None) or counts[place]

    def _find_other_lengths(
        self, readings: Readings, rows_of: dict[int, Ints], names: Sequence[Hashable]
    ) -> None:
        """Among neighbours that were given one length, a string of another gets its own."""
        series = int(self.series[0])
        lengths = diagnosis.string_lengths(
            readings._replace(v=readings.v / series), list(rows_of.values()), self.module, series
        )
        for place, length in zip(rows_of, lengths, strict=True):
            if length != series:
                self._warn(
                    f"{names[place]!r} has had the voltage of {length} modules from the start, not of {series}, and is "
                    f"judged as a string of {length}. If it has {series}, it is faulty"
                )
                self.series[place] = length

    def settle(
        self,
        readings: Readings,
        seconds: Floats,
        modules: Ints,
        order: Ints,
        names: Sequence[Hashable],
        are_neighbours: bool,
    ) -> None:
        """From a stretch of the log as it was logged, whose rows are in time in this ``order``."""
        is_first, known = not len(self.series), len(self.series)
        more = max(len(names), 1) - known
        self.series, self.parallel = (
            np.append(self.series, np.ones(more)),
            np.append(self.parallel, np.ones(more)),
        )
        self._is_settled = np.append(self._is_settled, np.zeros(more, dtype=bool))
        rows = (
            order[:0]
            if self._is_settled.all()
            else order[~self._is_settled[modules[order]] & (readings.i[order] > 0)]
        )
        rows = rows[np.argsort(modules[rows], kind="stable")]
        each = np.split(rows, np.flatnonzero(np.diff(modules[rows])) + 1)
        rows_of = {
            int(modules[own[0]]): own for own in each if len(own) >= (1 if is_first else _LEAST_LATER_ROWS)
        }
        find = self._by_datasheet if self.has_datasheet else self._by_survey
        found = find(readings, seconds, rows_of, are_neighbours)
        if self._usual:
            self.series[known:], self.parallel[known:] = self._usual[2:]
        for place, wiring in found.items():
            (self.series[place], self.parallel[place]), self._is_settled[place] = wiring, True
        self._keep_given([*found, *range(known, known + more)], names)
        if self.has_datasheet:
            self._say(found, names, readings.has_thermometer)
        if is_first and are_neighbours and rows_of and isinstance(self._given[0], int | np.integer):
            self._find_other_lengths(readings, rows_of, names)

    def require_room(self, currents: Floats) -> None:
        """Of one ``module``. Raises :class:`OutgrownError`."""
        if not self.has_datasheet and not self._knows_light:
            low, high = np.multiply(_OUTGROWN, self.module.sheets.i_sc[0])
            if np.sum((currents > low) & (currents < high)) > 0.01 * len(currents):
                raise OutgrownError
