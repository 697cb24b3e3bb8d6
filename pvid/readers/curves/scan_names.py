"""The names that instruments give to voltage and current, and which of them make up each scan."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

from pvid.readers.text import units
from pvid.readers.text.naming import Named, Naming

_NAMES = {
    "v": "v u volt volts voltage voltages potential bias ewe ecell spannung tension tensione voltaje tensao",
    "i": "i current currents curr amp amps photocurrent strom courant corriente corrente",
    "j": "j density currentdensity stromdichte",
}
_KIND = {word: kind for kind, words in _NAMES.items() for word in words.split()}
_DIRECTION = "forward|reverse|backward|fwd|for|fw|rev|rv|bwd|bw|up|down"
_SCAN = re.compile(rf"{_DIRECTION}|light|dark|pixel|px|scan|sweep|ch|channel|\d+")
_JOINED = re.compile(rf"([vuij])(raw|meas|opc|stc|pv|corr|mod|cell|out|dut|set|nom|light|dark|{_DIRECTION})")
_NO_SWEEP = re.compile(
    "[vuij]?(oc|sc|mpp?|pm|max|min)|range|compliance|limit|step|start|stop|std|stdev|err|error|uncertainty"
    "|power|p|gain|offset|rate|open|short|maximum|d[vij]|delta|log|abs|time|date"
)
_SECOND_CHOICE = re.compile(
    "set|setpoint|source|control|applied|target|stc|nom|nominal|corr|corrected|ref|reference|monitor|mon"
    "|sensor|photodiode|fit|fitted|model|sim|simulated|predicted|smoothed"
)
_AREAS = {"cm": 1.0, "m": 1e-4, "mm": 1e2}
_SMALL = {"nA": 1e-9, "pA": 1e-12}


class Role(NamedTuple):
    """What a column or a row holds."""

    kind: str
    """``v`` or ``i``, or ``j`` for a current density."""
    unit: str = ""
    """Without the area; empty if none is given."""
    scale: float = 1.0
    """What remains to be applied after the unit: to amperes, or to amperes per cm2."""
    label: str = ""
    """The rest of its name."""
    is_second_choice: bool = False
    """A set point, a translated curve or a reference cell."""
    has_name: bool = True
    """Otherwise only its unit tells."""
    named: Named | None = None


def words(text: str, joined: re.Pattern[str] = _JOINED) -> list[str]:
    """In lower case, cut at punctuation, at digits, at capitals as in VOpc, and into the groups of ``joined``."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text)
    found: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+", text.lower()):
        found += filter(None, parts.groups()) if (parts := joined.fullmatch(word)) else [word]
    return found


@lru_cache(maxsize=4096)
def of_unit(text: str) -> Role | None:
    """The role that a unit of voltage, current or current density implies."""
    key = re.sub(r" vs\b.*|[\s()\[\]{}^$\u00b7*.]", "", units.plain(text).replace("\ufffd", "2"))
    density = re.fullmatch(r"(\w*?A)(?:/|_|_?per_?)?(cm|mm|m)(?:-?2|sq)", key, re.IGNORECASE)
    unit, scale = (density[1], _AREAS[density[2].lower()]) if density else (key, 1.0)
    if unit in _SMALL:
        unit, scale = "A", scale * _SMALL[unit]
    if units.find(unit, "A"):
        return Role("j" if density else "i", unit, scale, has_name=False)
    return Role("v", key, has_name=False) if units.find(key, "V") else None


def _without_unit(text: str) -> tuple[str, Role | None]:
    for found in re.finditer(r"[(\[]([^)\]]*)[)\]]", text):
        if unit := of_unit(found[1]):
            return f"{text[: found.start()]} {text[found.end() :]}", unit
    for gap in re.finditer(r" in |[\s_/,]", text):
        name, rest = text[: gap.start()], text[gap.end() :]
        # In "J_a", a is a pixel; in "Pixel A", so is A.
        is_plainly_unit = len(rest.strip()) > 1 or gap[0] in ("/", " in ")
        if (unit := of_unit(rest)) and (is_plainly_unit or _kind(words(name)) == unit.kind):
            return name, unit
    return text, None


def _kind(parts: list[str]) -> str:
    kinds = {_KIND[part] for part in parts if part in _KIND}
    return "j" if kinds == {"i", "j"} else kinds.pop() if len(kinds) == 1 else ""


@lru_cache(maxsize=4096)
def of_name(cell: str, unit_cell: str = "") -> Role | None:
    """The role of a header cell, with the cell under it if that is in a row of units."""
    if len(cell) > 100:
        return None
    text = units.plain(cell).lstrip("# ")
    name, unit = _without_unit(text)
    if unit_cell.strip(" -"):
        unit = of_unit(unit_cell)
        if unit is None:
            return None
    parts = words(name)
    kind = _kind(parts)
    if any(map(_NO_SWEEP.fullmatch, parts)):
        return None
    if unit is None:
        remarks = re.findall(r"[(\[/]([^)\]]*)", name)
        if not all(any(map(_SCAN.fullmatch, words(remark))) and "2" not in remark for remark in remarks):
            return None  # a unit of something else
        if not kind:
            return of_unit(text)
        unit = Role(kind)
    elif kind and (kind == "v") != (unit.kind == "v"):
        return None
    rest = [part for part in re.split(r"[\W_]+", name) if part and part.lower() not in _KIND]
    return unit._replace(
        label="_".join(rest),
        is_second_choice=any(map(_SECOND_CHOICE.fullmatch, parts)),
        has_name=bool(kind),
    )


def _as_named(cell: str, unit_cell: str, named: Named, given: str) -> Role | None:
    name, unit = _without_unit(units.plain(cell))
    if given or unit_cell.strip(" -"):
        unit = of_unit(given or unit_cell)
    elif unit is None and not re.search(r"[(\[]", name):
        unit = Role("j" if named.name == "i" and _kind(words(name)) == "j" else named.name)
    if unit is None or (unit.kind == "v") != (named.name == "v"):
        return None
    return unit._replace(label=name.strip(), has_name=True, named=named)


class Scan(NamedTuple):
    """The places of a voltage and a current."""

    v: int
    i: int


class Layout(NamedTuple):
    roles: dict[int, Role]
    scans: list[Scan]
    passed_over: list[int]
    """Other voltages and currents, which the user might have meant."""

    def density_beside(self, scan: Scan) -> int | None:
        """The place of the nearest current density, if the scan's current has no unit."""
        if self.roles[scan.i].kind != "i" or self.roles[scan.i].unit:
            return None
        places = [k for k, role in self.roles.items() if role.kind == "j" and not role.is_second_choice]
        return min(places, key=lambda k: abs(k - scan.i), default=None)


def _roles(names: Sequence[str], unit_row: Sequence[str], naming: Naming) -> dict[int, Role]:
    cells = list(zip_longest(names, unit_row[: len(names)], fillvalue=""))
    roles = {k: role for k, pair in enumerate(cells) if (role := of_name(*pair))}
    chosen: dict[int, Role] = {}
    for named in naming.named:
        places, unit = named.find(list(names))
        for k in places:
            roles.pop(k, None)
            if named.name in ("v", "i"):
                if k in chosen or (role := _as_named(*cells[k], named, unit)) is None:
                    return {}
                chosen[k] = role
    sides = {role.kind == "v" for role in chosen.values()}
    roles = {k: role for k, role in roles.items() if (role.kind == "v") not in sides} | chosen
    if all(role.kind == "v" for role in roles.values()):  # Voltage, Forward, Reverse
        for k, (name, _) in enumerate(cells):
            if k not in roles and re.fullmatch(rf"(\w+[ _])?({_DIRECTION})( scan)?", name.strip().lower()):
                roles[k] = Role("i", label=name.strip(), has_name=False)
    return dict(sorted(roles.items()))


def _best(roles: dict[int, Role]) -> list[int]:
    ranks = {k: (role.is_second_choice, not role.has_name, role.kind == "j") for k, role in roles.items()}
    best = min(ranks.values(), default=None)
    return [k for k, rank in ranks.items() if rank == best]


def layout(names: Sequence[str], unit_row: Sequence[str], naming: Naming) -> Layout | None:
    """The scans that a header names: a pair of columns for each, or currents that share a voltage."""
    roles = _roles(names, unit_row, naming)
    volts = _best({k: role for k, role in roles.items() if role.kind == "v"})
    amps = _best({k: role for k, role in roles.items() if role.kind != "v"})
    if not volts or not amps:
        return None
    if len(volts) == len(amps):
        scans = list(map(Scan, volts, amps))
    elif len(amps) == 1:
        scans = [Scan(volts[0], amps[0])]
    else:
        scans = [Scan(max((v for v in volts if v < i), default=volts[0]), i) for i in amps]
    used = {k for scan in scans for k in scan}
    kinds = {roles[k].kind for k in used}
    return Layout(roles, scans, [k for k, role in roles.items() if k not in used and role.kind in kinds])


def names_several_scans(names: Sequence[str], naming: Naming) -> bool:
    """As ``V,I,V2,I2`` does, of which only the first pair has the usual spellings."""
    found = layout(names, (), naming)
    if found is None or len(found.scans) < 2:
        return False
    labels = [found.roles[scan.i].label for scan in found.scans]
    is_paired = len({scan.v for scan in found.scans}) == len(labels)
    pattern = _SCAN if is_paired else re.compile(_DIRECTION)
    return all(not label or any(map(pattern.fullmatch, words(label))) for label in labels)
