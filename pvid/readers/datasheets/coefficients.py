"""Temperature coefficients that stand under an unusual name, or that a module's label does not give."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from pvid.readers.text import numbers, units
from pvid.readers.text.columns import Heading
from pvid.readers.text.grids import Row
from pvid.readers.text.headers import Header
from pvid.readers.text.table import HeaderRules
from pvid_trainer.physics.datasheet import TYPICAL_PERCENT

_SUBJECTS = {
    "alpha_sc": re.compile(r"i[ _]?sc|short.?circuit", re.IGNORECASE),
    "beta_voc": re.compile(r"[vu][ _]?oc|open.?circuit", re.IGNORECASE),
    "gamma_pmp": re.compile(r"p[ _]?(mp|max)", re.IGNORECASE),
}
_LIKE_A_COEFFICIENT = re.compile(
    r"alpha|beta|[\u03b1\u03b2]|[ck]oeff?|/ ?(\u00b0|deg)? ?[ck]\b|^(\w|mu|t[ck])[ _]?(isc|voc)",
    re.IGNORECASE,
)
_LIKE_BETA = re.compile(r"-0?[.,]\d+")


def assumption(names: Iterable[str]) -> str:
    """What to tell the user of a datasheet that lacks these."""
    typical = " and ".join(f"{name} {TYPICAL_PERCENT[name]:+.2f} %/K" for name in names)
    return (
        f"a temperature coefficient is not given, so pvid assumes what is typical of silicon, {typical}; "
        "the power at 50 C may be several percent off"
    )


def suspects(unread: Iterable[object]) -> list[str]:
    """The headers or keys that may be alpha or beta misspelt. Beside one, no typical value is assumed."""
    names = (units.plain(str(name)) for name in unread)
    return [
        name
        for name in names
        if _LIKE_A_COEFFICIENT.search(name) and not re.search("gamma|pm|power", name, re.IGNORECASE)
    ]


def _unit_in(cell: str, below: str, quantity: str) -> str | None:
    """A unit per kelvin: in the header; or else in the cell below it, and then the header's is empty."""
    text = units.plain(cell)
    endings = (text[gap.end() :] for gap in re.finditer(r"[\s_,/]", text))
    candidates = [*re.findall(r"[(\[]([^)\]]*)", text), *endings]
    # A bare % is as likely a tolerance.
    if found := [unit for unit in candidates if units.find(unit, quantity) and unit.strip("([ ])") != "%"]:
        return found[0]
    unit = re.sub(r"^[-+]?[\d.,]+(?!/)", "", units.plain(below)).strip()
    return "" if unit != "%" and not numbers.is_number(unit) and units.find(unit, quantity) else None


class CoefficientRules(HeaderRules):
    """The one column whose header names Isc, Voc or Pmax, and whose unit is per kelvin, is that value's coefficient."""

    has_suspects = False
    """A column that was not taken is named like a coefficient, or starts with a value like beta's."""

    def settle(self, row: Row, header: Header, rows: Iterator[Row]) -> tuple[Header, Iterator[Row]]:
        cells, head = row[1], list(islice(rows, 1))
        below = (head[0][1] if head else []) + [""] * len(cells)
        taken = {heading.column.name for heading in header.values()}
        for column in (c for c in self.columns if c.name in _SUBJECTS and c.name not in taken):
            found = {
                k: Heading(column, unit)
                for k, cell in enumerate(cells)
                if _SUBJECTS[column.name].search(cell) and not (k in header and header[k].column.named)
                if (unit := _unit_in(cell, below[k], str(column.quantity))) is not None
            }
            others = {heading.column.name for k, heading in header.items() if k not in found}
            if len(found) == 1 and taken <= others:
                header = header | found
        self.has_suspects = any(
            suspects([cell]) or ("beta_voc" not in taken and _LIKE_BETA.fullmatch(units.plain(below[k])))
            for k, cell in enumerate(cells)
            if k not in header
        )
        return super().settle(row, header, chain(head, rows))
