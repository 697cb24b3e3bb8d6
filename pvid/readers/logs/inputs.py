"""Which voltage goes with which current: the inputs of an inverter or a charger, from a log's headers."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import takewhile
from typing import NamedTuple

from pvid.readers.logs import signals
from pvid.readers.logs.signals import Signal
from pvid.readers.text.headers import flag_for
from pvid.readers.text.naming import listed
from pvid_trainer.support.errors import PvidError


class Lead(NamedTuple):
    """An electrical column of one file."""

    place: int
    header: str
    signal: Signal
    is_usual: bool = False
    """It has one of the spellings of a log of one module, such as ``Voltage`` or ``Vdc``."""


class Input(NamedTuple):
    v: Lead
    i: Lead | None
    p: Lead | None = None

    @property
    def flow(self) -> Lead:
        """The current, or else the power."""
        return self.i or self.p or self.v

    @property
    def has_own_voltage(self) -> bool:
        return len(self.flow.signal.marks) <= len(self.v.signal.marks)


class AmbiguousError(PvidError):
    """The headers allow several readings. The reader adds the file's name."""


def of(leads: Iterable[Lead], quantity: str) -> list[Lead]:
    return [lead for lead in leads if lead.signal.quantity == quantity]


def _the_one(leads: list[Lead]) -> Lead:
    """Of columns with the same marks, the one that says most plainly that it is the modules'."""
    best, *others = sorted(leads, key=lambda lead: -lead.signal.dc_words)
    if others and others[0].signal.dc_words == best.signal.dc_words and best.signal.quantity != "p":
        name, first, second = best.signal.quantity, best.header, others[0].header
        remedy = "rename one" if first == second else f"choose one, as with {flag_for(name, first)}"
        raise AmbiguousError(f"two columns hold {name}: {first!r} and {second!r}; {remedy}")
    return best


def _with_lettered_currents(leads: list[Lead]) -> list[Lead]:
    """Beside ``Voltage A``, the A of ``Current A`` is the input's and no unit."""
    marks = {lead.signal.marks for lead in of(leads, "v")}
    return [
        lead._replace(signal=signal._replace(marks=(*signal.marks, "a")))
        if (signal := lead.signal).unit.lower() == "a"
        and (*signal.marks, "a") in marks
        and signal.marks not in marks
        else lead
        for lead in leads
    ]


def _matched(leads: list[Lead]) -> list[Input]:
    """Each current, or else power, with the voltage of the same marks; or with one that several strings share."""
    by_key: dict[tuple[tuple[str, ...], tuple[str, ...]], list[Lead]] = defaultdict(list)
    for lead in _with_lettered_currents(leads):
        by_key[lead.signal.marks, lead.signal.levels].append(lead)
    voltages = {marks: own for (marks, _), group in reversed(by_key.items()) if (own := of(group, "v"))}
    found = []
    for (marks, _), group in by_key.items():
        v, i, p = (of(group, quantity) for quantity in "vip")
        shared = (voltages.get(marks[:k]) for k in reversed(range(len(marks))) if marks[-1].isdigit())
        if (i or p) and (v := v or (i and next(filter(None, shared), []))):
            found.append(Input(_the_one(v), _the_one(i) if i else None, _the_one(p) if p else None))
    return found


def _by_numbers(voltages: list[Lead], flows: list[Lead]) -> list[Input]:
    """Where the words differ, but both kinds have the same numbers, each once."""
    by_number = {lead.signal.numbers: lead for lead in voltages}
    if len(by_number) < len(voltages) or sorted(by_number) != sorted(lead.signal.numbers for lead in flows):
        return []
    return [_pair(by_number[lead.signal.numbers], lead) for lead in flows]


def _without_serial(lead: Lead) -> Lead:
    """Some archives end each header with a number of its own, as in ``inv_1_dc_current_149579``."""
    marks = lead.signal.marks
    has_one = marks and marks[-1].isdigit() and len(marks[-1]) > 2
    return lead._replace(signal=lead.signal._replace(marks=marks[:-1])) if has_one else lead


def _pair(v: Lead, flow: Lead) -> Input:
    return Input(v, flow) if flow.signal.quantity == "i" else Input(v, None, flow)


def _without_overlap(found: list[Input]) -> list[Input]:
    """No total beside its parts; and of a device that lists both trackers and strings, one of the two lists."""
    parts: dict[tuple[str, ...], list[Input]] = defaultdict(list)
    for one in found:
        for k in range(len(marks := one.flow.signal.marks)):
            parts[marks[:k]] += [one] * signals.is_number(marks[-1])
    kept = [
        one
        for one in found
        if not any(
            part.has_own_voltage or not one.flow.signal.numbers for part in parts[one.flow.signal.marks]
        )
    ]
    complete = {one.v.place for one in kept if one.has_own_voltage}
    devices: dict[tuple[str, ...], dict[tuple[str, ...], list[Input]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for one in kept:
        if one.has_own_voltage or one.v.place not in complete:
            signal = one.flow.signal
            devices[tuple(m for m in signal.marks if not signals.is_number(m))][signal.levels].append(one)

    def merit(inputs: list[Input]) -> tuple[bool, bool, bool]:
        first = inputs[0]
        return first.i is not None, first.has_own_voltage, "string" not in first.flow.signal.levels

    return [one for lists in devices.values() for one in max(lists.values(), key=merit)]


def _usual(leads: list[Lead]) -> list[Input]:
    """The one module of a plain log. Of two columns for a value, that with pvid's own name is taken."""
    v, i, p = (
        [lead for lead in usual if lead.header.lower() == name] or usual
        for name in "vip"
        for usual in [[lead for lead in of(leads, name) if lead.is_usual]]
    )
    if len(v) != 1 or len(i or p) != 1:
        return []
    return [Input(v[0], i[0], p[0] if len(p) == 1 else None) if i else Input(v[0], None, p[0])]


def found_in(leads: list[Lead]) -> list[Input]:
    """In the file's order. Columns that say that they are the modules' come before those that name no side."""
    leads = [lead for lead in leads if not lead.signal.objection]
    usual = _usual(leads)
    own = {lead.header for one in usual for lead in (one.v, one.flow)}
    of_pv = _matched([lead for lead in leads if lead.signal.says_pv]) if own - set("vip") else []
    if (
        usual and set(map(str.lower, own)) <= set("vip") and not of_pv
    ):  # a charger's V and I are the battery's
        return usual
    if usual and usual[0].i and usual[0].v.signal.dc_words and usual[0].i.signal.dc_words:
        return usual
    of_dc = [lead for lead in leads if lead.signal.dc_words]
    found = _matched(of_dc) or _by_numbers(of(of_dc, "v"), of(of_dc, "i"))
    found = found or _matched(list(map(_without_serial, of_dc)))
    if not found and not usual:
        found = _matched(
            of_dc
            + [lead for lead in leads if not lead.signal.dc_words and not of(of_dc, lead.signal.quantity)]
        )
        found = [one for one in found if one.i or one.v.signal.dc_words <= one.flow.signal.dc_words]
    if usual and len(found) == 1 and not found[0].i and found[0].v == usual[0].v:
        return usual
    return sorted(_without_overlap(found), key=lambda one: one.flow.place) or usual


def _partner(lead: Lead, others: list[Lead]) -> list[Input]:
    """For a column that the user named, its other half."""
    others = [other for other in others if not other.signal.objection or lead.signal.objection]
    of_dc = [other for other in others if other.signal.dc_words]
    for group in (of_dc, others) if lead.signal.dc_words else (others,):
        rivals = [other for other in group if other.signal.quantity != lead.signal.quantity]
        if found := [one for one in _matched([lead, *rivals]) if lead.place in (one.v.place, one.flow.place)]:
            return _without_overlap(found)
    is_one_of_several = lead.signal.numbers and len(of(others, lead.signal.quantity)) > 0
    rivals = [other for other in others if other.signal.quantity != lead.signal.quantity]
    return [] if is_one_of_several else _usual([lead._replace(is_usual=True), *rivals])


def as_named(named: list[Lead], others: list[Lead], are_patterns: bool) -> list[Input]:
    """``named`` are in the order of the flags, by which they pair unless patterns found them."""
    voltages, flows = of(named, "v"), of(named, "i") or of(named, "p")
    if not voltages or not flows:
        found = [(lead, _partner(lead, others)) for lead in voltages or flows]
        for lead, pairs in found:
            if not pairs:
                lacking = "i" if voltages else "v"
                raise AmbiguousError(
                    f"no column is plainly the {lacking} of {lead.header!r}: add {flag_for(lacking)}"
                )
        return [one for _, pairs in found for one in pairs]
    if len(voltages) == 1:
        voltages = voltages * len(flows)
    by_marks = are_patterns and (
        _by_numbers(voltages, flows) or _matched(list(dict.fromkeys(voltages + flows)))
    )
    if by_marks and len(by_marks) == len(flows):
        return by_marks
    if len(voltages) != len(flows):
        raise AmbiguousError(
            f"--column names {len(voltages)} voltages and {len(flows)} currents: give each current its voltage, "
            "as in --column v=U1 --column i=I1 --column v=U1 --column i=I2"
        )
    return list(map(_pair, voltages, flows))


def _shared(marks: list[tuple[str, ...]]) -> int:
    """How many marks all begin with."""
    return len(list(takewhile(lambda alike: len(set(alike)) == 1, zip(*marks, strict=False))))


def names_of(inputs: list[Input]) -> list[str]:
    """What tells each from the others, as ``2``, ``ch2`` or ``east 2``; or failing that, its header."""
    marks = [one.flow.signal.marks for one in inputs]
    start = _shared(marks)
    end = _shared([own[start:][::-1] for own in marks])
    names = []
    for one, own in zip(inputs, marks, strict=True):
        told = list(own[start : len(own) - end])
        if told and told[-1].isdigit() and one.flow.signal.levels:
            told[-1] = one.flow.signal.levels[-1] + told[-1]
        names.append(" ".join(told))
    for choice in (names, [one.flow.header for one in inputs]):
        if all(choice) and len(set(choice)) == len(choice):
            return choice
    return [str(k + 1) for k in range(len(inputs))]


def why_none(leads: list[Lead], headers: list[str], lacking: list[str]) -> str:
    """For a refusal: the file's headers, what those that might be taken for a module's are, and what to do."""
    objected = [lead for lead in leads if lead.signal.objection]
    sentences = [f"The headers found are {listed(headers)}"] + [
        f"{listed(own[:4])} {'are' if own[1:] else 'is'} {cause}"
        for cause in (signals.AC, signals.BATTERY, signals.STATISTIC)
        if (own := [lead.header for lead in objected if lead.signal.objection == cause])
    ]
    has_sums = any(lead.signal.objection == signals.STATISTIC for lead in leads) or any(
        {"kwh", "wh", "yield", "energy"} & set(signals.words_of(header.lower())) for header in headers
    )
    if has_sums and all(lead.signal.objection for lead in of(leads, "v")):
        advice = "Totals and maxima, as of each day, cannot be judged: export the DC readings through the day"
    else:
        flags = " ".join(map(flag_for, lacking))
        advice = f"If it has the modules' own, name them with {flags}, and add :UNIT if the file gives none"
    return ". ".join([*sentences, advice])
