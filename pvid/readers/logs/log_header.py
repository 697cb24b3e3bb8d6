"""The header of a log: its inputs, its time, and what tells its devices or its sensors apart."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, dropwhile, islice

from pvid.readers.logs import inputs, signals, times, weather_files
from pvid.readers.logs.inputs import Input, Lead
from pvid.readers.logs.signals import QUANTITIES, Signal
from pvid.readers.logs.weather_header import WeatherRules
from pvid.readers.text import headers, numbers, units
from pvid.readers.text.columns import (
    CURRENT,
    IRRADIANCE,
    LOGGED_POINTS,
    TEMPERATURE,
    TIME,
    VOLTAGE,
    Column,
    Heading,
    as_named,
    recognise,
)
from pvid.readers.text.grids import Row
from pvid.readers.text.headers import Header
from pvid.readers.text.source import Source


def _also(column: Column, spellings: str) -> Column:
    return column._replace(spellings=column.spellings | set(spellings.split()))


def _text(name: str, spellings: str = "") -> Column:
    return Column(name, None, frozenset(spellings.split()), False)


POWER = Column("p", "W", frozenset(("p", "power", "pmp", "pmpp", "pdc", "ppv", "dcpower", "pvpower")), False)
MODULE = LOGGED_POINTS[-1]
TRACKING = _text("tracking", "tracking istracking")
OFF_MAXIMUM = _text("off_maximum", "offmaximum nottracking curtailed limited")
_ELECTRICAL = (
    _also(VOLTAGE, "vmp vmpp vdc udc dcvoltage pvvoltage"),
    _also(CURRENT, "imp impp idc dccurrent pvcurrent").optional(),
    POWER,
)
COLUMNS = (*_ELECTRICAL, TEMPERATURE.optional(), IRRADIANCE.optional(), MODULE, TRACKING, OFF_MAXIMUM)
_BY_NAME = {column.name: column for column in _ELECTRICAL}

SENSOR, VALUE = _text("sensor"), Column("value", "fraction", frozenset(), False)
"""Of a log with a row for each reading. The values are read as bare numbers."""
_SENSORS = re.compile(
    r"(entity|statistic|sensor|signal|channel|metric|tag|point|item|variable|parameter|field|measurement|series)"
    r"(id|name)?|name|topic|key|quantity|unit(ofmeasurement)?"
)
_VALUES = ("value", "mean", "state", "val", "reading", "wert", "valor", "valeur", "valore")
_INFLUX_ONLY = ("", "result", "table", "_start", "_stop")
_DEVICE = re.compile(
    r"((device|inverter|inv|equipment|charger|wechselrichter|wr|gerate?|dispositivo|inversor|onduleur|string|mppt|"
    r"optimi[sz]er|channel|source|manageobject|serial|serien|serie|sn|address|adresse)"
    r"|id|name|nr|no|number|nummer|numero|nome|nombre|key|de|do|del)+"
)
_STATE = re.compile(
    r"(?i)(?<![a-z])(state|status|mode|estado|stato|zustand)\b|(?-i:[a-z](State|Status|Mode))$"
)
_FIRST_ROWS = 24


def _letters(cell: str) -> str:
    return "".join(signals.words_of(cell))


def _has_units(cells: list[str], voltages: list[Lead]) -> bool:
    """The a of a row that names strings a and b is no unit."""
    under = [cells[lead.place] for lead in voltages if cells[lead.place :] and cells[lead.place].strip()]
    is_other = any(len(cell.strip()) == 1 and signals.quantity_of(cell) != "v" for cell in under)
    return any(map(units.is_unit, cells)) and not is_other and not any(map(numbers.is_number, cells))


def _lead(place: int, cell: str) -> Lead | None:
    signal, usual = signals.signal_in(cell), recognise(cell, _ELECTRICAL)
    if usual is None:
        return signal and Lead(place, cell.strip(), signal)
    name = usual.column.name
    if signal is None or signal.quantity != name:
        signal = Signal(name, "", ())
    if (
        usual.unit
        and not signals.quantity_of(usual.unit)
        and (signal.marks or signal.dc_words or signal.objection)
    ):
        return Lead(place, cell.strip(), signal)  # the brackets hold a word, as in "Voltage (PV1)"
    return Lead(place, cell.strip(), signal._replace(unit=usual.unit, objection=""), True)


def _leads(cells: list[str]) -> list[Lead]:
    return [lead for k, cell in enumerate(cells) if (lead := _lead(k, cell))]


def _told_apart(leads: list[Lead], near: list[list[str]]) -> list[Lead]:
    """Headers that repeat take the marks of another header row. Its merged cells reach to the right."""
    repeats = Counter(lead.header for lead in leads if not lead.signal.objection)
    if max(repeats.values(), default=1) == 1:
        return leads
    for row in near:
        labels = [next(filter(None, map(str.strip, row[lead.place :: -1])), "") for lead in leads]
        told = [
            (label, lead.header)
            for label, lead in zip(labels, leads, strict=True)
            if repeats[lead.header] > 1
        ]
        if len(set(told)) == len(told):
            return [_under(label, lead) for label, lead in zip(labels, leads, strict=True)]
    seen: Counter[str] = Counter()
    blocks = []  # failing that, each device may have a block of the same columns
    for lead in leads:
        seen[lead.header] += 1
        blocks.append(seen[lead.header])
    of_dc = [block for block, lead in zip(blocks, leads, strict=True) if lead.signal.dc_words]
    if len(of_dc) > 3 and of_dc == sorted(of_dc) and of_dc[-2] > 1:
        return [_under(str(block), lead) for block, lead in zip(blocks, leads, strict=True)]
    return leads


def _under(label: str, lead: Lead) -> Lead:
    own, above = lead.signal, signals.signal_in(f"{label} voltage .") or lead.signal
    signal = own._replace(
        marks=above.marks + own.marks,
        levels=own.levels or above.levels,
        objection=own.objection or ("" if own.dc_words else above.objection),
    )
    return Lead(lead.place, f"{label} {lead.header}".strip(), signal)


class LogRules(WeatherRules):
    """Of one file. What its first piece settles holds for the others."""

    widest = 2**14
    in_bulk = True

    def __init__(self, source: Source) -> None:
        super().__init__(source, (*COLUMNS, SENSOR, VALUE))
        self.inputs: list[Input] = []
        """Empty if the log has a row for each reading of each sensor."""
        self.keys: dict[int, str] = {}
        """The names of the inputs' columns in the table, by place."""
        self.unread: list[Lead] = []
        """Other numbered currents, or else voltages, of the modules' side."""
        self.is_plain = False
        """It has one voltage and one current or power, in their usual spellings."""
        self.is_named = False
        self.is_each_named = False
        """The user named the inputs one by one, and so wants even one that gives nothing."""
        self.has_ac_side = False
        self.labels: dict[str, str] = {}
        """The keys and headers of the columns that may tell devices apart, or that name each row's sensor."""
        self.states: dict[str, str] = {}
        """Likewise, of those that may say that the power was limited."""
        self.time_header = ""
        self.day = ""
        """The date in the titles."""
        self._headers: dict[tuple[str, ...], Header] = {}
        self._settled: tuple[Header, int] | None = None

    def header(self, cells: list[str]) -> Header:
        if len(cells) < 2 or any(map(times.is_time, cells[:3])):
            return {}
        if (key := tuple(cells)) not in self._headers:
            self._headers[key] = self._header(cells)
        return self._headers[key]

    def _header(self, cells: list[str]) -> Header:
        header = super().header(cells)
        if 4 * sum(map(numbers.is_number, cells)) > len(cells):
            return header
        for lead in _leads(cells):
            if not lead.signal.objection:
                header.setdefault(lead.place, Heading(_BY_NAME[lead.signal.quantity], lead.signal.unit))
        names, letters = {heading.column.name for heading in header.values()}, list(map(_letters, cells))
        if self.missing(header):
            if VALUE.name not in names and (value := next((word for word in _VALUES if word in letters), "")):
                header[letters.index(value)] = Heading(VALUE, "")
            if SENSOR.name not in names:
                header |= {
                    k: Heading(SENSOR, "") for k, word in enumerate(letters) if _SENSORS.fullmatch(word)
                }
        return header

    def missing(self, header: Header) -> list[str]:
        names = {heading.column.name for heading in header.values()}
        if {SENSOR.name, VALUE.name} <= names:
            return []
        return ["v"] * ("v" not in names) + ["i"] * names.isdisjoint(("i", "p"))

    def may_be_title(self, header: Header) -> bool:
        return not self._settled or bool(self.titles)

    def refusal(self, names: list[str], cells: list[str]) -> str:
        wanted = " and ".join({"v": "voltage", "i": "current"}[name] for name in names)
        is_named = any(named.name in names for named in self.source.naming.named)
        if is_named or not cells:
            return f"no header row names the modules' {wanted}; {headers.advice(self.source, names, cells)}"
        return f"no header row names the modules' {wanted}. {inputs.why_none(_leads(cells), cells, names)}"

    def settle(self, row: Row, header: Header, rows: Iterator[Row]) -> tuple[Header, Iterator[Row]]:
        if self._settled:
            kept, first_line = self._settled
            body = dropwhile(lambda below: below[0] < first_line, rows)
            return kept, weather_files.without_legend(body, first_line - 1)
        cells = self.source.naming.without_ignored(row[1])
        head = list(islice(rows, _FIRST_ROWS))
        start = next((k for k, (_, below) in enumerate(head[:8]) if any(map(times.is_time, below))), 0)
        names = {heading.column.name for heading in header.values()}
        try:
            if {SENSOR.name, VALUE.name} <= names:
                kept = self._by_sensor(cells, header)
            else:
                near = [cells for _, cells in (*self.titles[:-4:-1], *head[: max(start, 1)])]
                kept = self._side_by_side(cells, header, near)
        except inputs.AmbiguousError as error:
            raise self.source.error(str(error), row[0]) from None
        self._add_time(row[1], cells, kept, head[start:])
        if self.inputs:
            self._add_labels(cells, kept)
        # In a plain log, a row with numbers above the first time is a reading that lacks its time.
        between = [
            below for below in head[:start] if not (self.is_plain and any(map(numbers.is_number, below[1])))
        ]
        unit_rows = [below for below in between if _has_units(below[1], [one.v for one in self.inputs])][:1]
        data = [below for below in head if below not in between]
        padded = row[1] + [""] * (max(kept) + 1 - len(row[1]))  # the time may have no header
        kept, rows = super().settle((row[0], padded), kept, chain(unit_rows, data, rows))
        for lead in (lead for one in self.inputs for lead in (one.v, one.flow)):
            name, heading = lead.signal.quantity, kept[lead.place]
            headers.require_known_unit(
                self.source, heading._replace(column=heading.column._replace(name=name))
            )
        first = list(islice(rows, 1))
        self._settled = kept, first[0][0] if first else 0
        return kept, chain(first, rows)

    def _by_sensor(self, cells: list[str], header: Header) -> Header:
        """InfluxDB's tags have any names, and all of them are part of a sensor's."""
        kept = {
            k: h for k, h in header.items() if h.column.name in (VALUE.name, *(c.name for c in times.COLUMNS))
        }
        for k, cell in enumerate(cells):
            column = header[k].column if k in header else None
            is_tag = "_value" in cells and cell not in _INFLUX_ONLY and not cell.startswith("#")
            if k not in kept and (
                is_tag
                or _DEVICE.fullmatch(_letters(cell))
                or (column and column.name in (SENSOR.name, MODULE.name))
            ):
                kept[k] = Heading((column or SENSOR)._replace(name=f"column {k + 1}", quantity=None), "")
                self.labels[f"column {k + 1}"] = cell.strip()
        return {k: heading._replace(unit="") for k, heading in kept.items()}

    def _named(self, cells: list[str]) -> list[tuple[Lead, Heading]]:
        found = []
        for named in self.source.naming.given:
            places, unit = named.find(cells) if named.name in QUANTITIES else ([], "")
            for k in places:
                heading = as_named(cells[k], _BY_NAME[named.name], named, unit)
                signal = signals.signal_in(cells[k]) or Signal("", "", tuple(signals.words_of(cells[k])))
                if not unit and signal.quantity == named.name and not signals.quantity_of(heading.unit):
                    heading = heading._replace(unit=signal.unit)
                found.append((Lead(k, cells[k].strip(), signal._replace(quantity=named.name)), heading))
                self.source.naming.used.add(named)
        return found

    def _side_by_side(self, cells: list[str], header: Header, near: list[list[str]]) -> Header:
        named = self._named(cells)
        given = {lead.place: heading for lead, heading in named}
        taken = {k for k, heading in header.items() if heading.column.named}
        leads = _told_apart([lead for lead in _leads(cells) if lead.place not in taken], near)
        are_patterns = any("*" in str(heading.column.named) for heading in given.values())
        self.is_named, self.is_each_named = bool(named), bool(named) and not are_patterns
        self.inputs = (
            inputs.as_named([lead for lead, _ in named], leads, are_patterns)
            if named
            else inputs.found_in(leads)
        )
        if not self.inputs:
            why = inputs.why_none(leads, cells, ["v", "i"])
            raise inputs.AmbiguousError(
                f"no voltage of the modules has a current that is plainly its own. {why}"
            )
        for lead, heading in named:
            if lead.signal.objection and lead.signal.objection != signals.STATISTIC:
                self.source.warn(
                    f"{heading.column.named} is obeyed, but the header says that it is {lead.signal.objection}"
                )
        used = {lead.place: lead for one in self.inputs for lead in one if lead}
        self.is_plain = len(self.inputs) == 1 and self.inputs[0].v.is_usual and self.inputs[0].flow.is_usual
        self.has_ac_side = any(lead.signal.objection == signals.AC for lead in leads)
        spare = [
            lead
            for lead in leads
            if lead.place not in used
            and lead.signal.dc_words
            and lead.signal.numbers
            and not lead.signal.objection
        ]
        self.unread = [] if named else inputs.of(spare, "i") or inputs.of(spare, "v")
        flows = {lead.place for one in self.inputs for lead in (one.v, one.flow)}
        kept = {k: heading for k, heading in header.items() if heading.column.name not in QUANTITIES}
        kept = {
            k: heading
            for k, heading in kept.items()
            if heading.column.named or heading.column.name not in (SENSOR.name, VALUE.name)
        }
        titled = self._units_in_titles()
        for k, lead in used.items():
            name = lead.signal.quantity
            heading = given.get(k) or Heading(_BY_NAME[name], lead.signal.unit or titled.get(name, ""))
            if k in flows or signals.quantity_of(heading.unit or "W"):
                key = name if len(self.inputs) == 1 else lead.header
                self.keys[k] = f"{key} (column {k + 1})" if key in self.keys.values() else key
                kept[k] = heading._replace(column=heading.column._replace(name=self.keys[k]))
        return kept

    def _units_in_titles(self) -> dict[str, str]:
        """From a legend such as ``U[V], I[mA]``."""
        text = "" if self.is_plain else " ".join(cell for _, cells in self.titles for cell in cells)
        return {signals.quantity_of(unit): unit for unit in re.findall(r"\b[UVIP] ?\[(\w+)\]", text)}

    def _add_time(self, top: list[str], cells: list[str], kept: Header, data: list[Row]) -> None:
        """``cells`` are ``top`` without the ignored headers."""
        known = {heading.column.name: k for k, heading in reversed(kept.items())}
        if not {TIME.name, "day"} & known.keys() and not ("date" in known and self.is_plain):
            for name, k in times.by_values(cells, data).items():
                if k not in kept and cells[k : k + 1] == top[k : k + 1] and name not in known:
                    kept[k], known[name] = Heading(_text(name), ""), k
        if (k := known.get(TIME.name, known.get("date", -1))) >= 0:
            self.time_header = repr(cells[k].strip()) if cells[k:] and cells[k].strip() else f"column {k + 1}"
        if not self.is_plain:
            titles = [cell for _, cells in self.titles for cell in cells]
            self.day = times.date_in(titles) or times.date_in([self.source.path.name])

    def _add_labels(self, cells: list[str], kept: Header) -> None:
        names = {heading.column.name for heading in kept.values()}
        if MODULE.name in names:
            self.labels = {
                MODULE.name: next(cells[k].strip() for k, h in kept.items() if h.column.name == MODULE.name)
            }
        for k, cell in enumerate(cells):
            if k in kept:
                continue
            if MODULE.name not in names and self.time_header and _DEVICE.fullmatch(_letters(cell)):
                self.labels[f"column {k + 1}"] = cell.strip()
            elif _STATE.search(cell) and cells.count(cell) == 1 and self._may_have_states(cell, names):
                self.states[f"column {k + 1}"] = cell.strip()
            else:
                continue
            kept[k] = Heading(_text(f"column {k + 1}"), "")

    def _may_have_states(self, cell: str, names: set[str]) -> bool:
        """Not where the user says when the load tracks, nor from the state of one input among several."""
        is_of_one = len(self.inputs) > 1 and any(map(str.isdigit, cell))
        is_told = not names.isdisjoint((TRACKING.name, OFF_MAXIMUM.name))
        return not (is_of_one or is_told or (self.is_plain and "mppt" not in cell.lower()))
