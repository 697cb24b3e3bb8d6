"""What a header row says: which column is where, and in which unit."""

import shlex
from collections.abc import Iterable

from pvid.readers.text import grids, numbers, units
from pvid.readers.text.columns import Column, Heading, as_named, recognise
from pvid.readers.text.grids import Row
from pvid.readers.text.naming import Naming, listed
from pvid.readers.text.source import Source
from pvid_trainer.support.errors import PvidError

Header = dict[int, Heading]


def _named(cells: list[str], columns: tuple[Column, ...], naming: Naming) -> Header:
    by_name, header = {column.name: column for column in columns}, Header()
    for named in naming.named:
        places, unit = named.find(cells) if named.name in by_name else ([], "")
        for k in places:
            if k in header:
                raise PvidError(f"{header[k].column.named} and {named} name the same column")
            header[k] = as_named(cells[k], by_name[named.name], named, unit)
    return header


def recognised(
    cells: list[str],
    columns: tuple[Column, ...],
    naming: Naming | None = None,
    widest: int = grids.MAX_WORKBOOK_COLUMNS,
) -> Header:
    """What the user named, and the usual spellings of the other columns."""
    named = {} if naming is None else _named(cells, columns, naming)
    taken = {heading.column.name for heading in named.values()}
    found = ((index, recognise(cell, columns)) for index, cell in enumerate(cells[:widest]))
    usual = {index: heading for index, heading in found if heading and heading.column.name not in taken}
    return dict(sorted((usual | named).items()))


def flag_for(name: str, header: str = "HEADER") -> str:
    return "--column " + shlex.quote(f"{name}={header.strip()}")


def advice(source: Source, names: list[str], cells: list[str]) -> str:
    """The end of a message on missing columns: the headers that were found, and the flags to type."""
    found = f"the headers found are {listed(cells)}" if cells else "no headers were found"
    for named in source.naming.named:
        if named.name in names and not named.find(cells)[0]:
            return f"{found}, and {named} names none of them"
    flags = " ".join(f"--column {name}=HEADER" for name in names)
    return f"{found}. Name {'them' if names[1:] else 'it'} with {flags}, and add :UNIT if the file gives none"


def missing(header: Header, columns: tuple[Column, ...]) -> list[str]:
    named = {heading.column.name for heading in header.values()}
    return [column.name for column in columns if column.required and column.name not in named]


def _has_known_unit(heading: Heading) -> bool:
    return (
        not (heading.column.quantity and heading.unit)
        or units.find(heading.unit, str(heading.column.quantity)) is not None
    )


def without_duplicates(source: Source, row: Row, header: Header) -> Header:
    """Of two columns for one value, pvid's own spelling wins; of two for a label, the first."""
    line, cells = row
    kept = {}
    by_name: dict[str, list[int]] = {}
    for index, heading in header.items():
        by_name.setdefault(heading.column.name, []).append(index)
    for name, places in by_name.items():
        own = [index for index in places if cells[index].strip().lower() == name]
        usable = [index for index in places if _has_known_unit(header[index])]  # not "Voc (NOCT)"
        places = own or usable or places
        if len(places) > 1 and header[places[0]].column.quantity:
            first, second = cells[places[0]], cells[places[1]]
            remedy = "rename one" if first == second else f"choose one, as with {flag_for(name, first)}"
            raise source.error(f"two columns hold {name}: {first!r} and {second!r}; {remedy}", line)
        kept[places[0]] = header[places[0]]
    return dict(sorted(kept.items()))


def with_unit_row(header: Header, cells: list[str]) -> Header | None:
    """The header with the units of a row that holds nothing but units, and dashes where there are none."""
    cells = [cells[0].lstrip("# "), *cells[1:]]
    shown = {k: cells[k] for k in header if k < len(cells) and not numbers.is_absent(cells[k])}
    given = {k: text for k, text in shown.items() if header[k].column.quantity}
    overruled = {k for k in given if header[k].column.has_named_unit and not numbers.is_number(given[k])}
    known = {k for k, text in given.items() if units.find(text, str(header[k].column.quantity))}
    if (given or (not shown and "-" in cells)) and known | overruled == given.keys():
        return header | {k: header[k]._replace(unit=given[k]) for k in known - overruled}
    return None


def require_known_unit(source: Source, heading: Heading) -> None:
    column, unit = heading
    if not _has_known_unit(heading):
        cause = f"gives {column.name} in {unit!r}, which does not convert to {column.quantity}"
        raise source.error(
            f"{column.named} {cause}"
            if column.has_named_unit
            else f"the header {cause}; --column {column.name}=HEADER:UNIT gives another unit"
        )


def headings_for(source: Source, headings: Iterable[Heading]) -> dict[str, Heading]:
    """By column name, with their units checked. The user's names among them count as used."""
    named = {heading.column.name: heading for heading in headings}
    for heading in named.values():
        if heading.column.named:
            source.naming.used.add(heading.column.named)
        require_known_unit(source, heading)
    return named
