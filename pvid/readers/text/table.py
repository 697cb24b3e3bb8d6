"""Finding the wanted columns in a file, and reading their cells as numbers in pvid's units."""

import re
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, compress, islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from pvid.readers.text import bulk, grids, headers, numbers, remarks, units
from pvid.readers.text.columns import NAME, Column, Heading
from pvid.readers.text.grids import Grid, Row
from pvid.readers.text.headers import Header
from pvid.readers.text.source import Source
from pvid_trainer.support.arrays import Floats, Mask
from pvid_trainer.support.errors import PvidError

_LONGEST_PACKED = 200  # every row takes the memory of the longest
_LOOK_AHEAD = 8

_NOT_PLAIN = re.compile(r"[^-+\d.eE \n]", re.ASCII)
NO_ROWS = "it has a header but no rows"
NO_VALUE = "has no finite value"
"""The message for an empty cell, as opposed to an unreadable one."""


def _plain_numbers(cells: list[str], mark: str, gaps: frozenset[str]) -> Floats | None:
    """A column of bare numbers and gaps at once; or None, and the slow way says which cell is something else."""
    is_filled = [cell not in gaps for cell in cells]
    text = "\n".join(compress(cells, is_filled))
    if (mark == "," and "." in text) or _NOT_PLAIN.search(text := text.replace(mark, ".")):
        return None
    values, filled = np.full(len(cells), np.nan), text.split("\n") if text else []
    try:
        values[is_filled] = np.array(filled, dtype=float).reshape(sum(is_filled))
    except ValueError:
        return None
    return None if (np.abs(values) >= 1e300).any() else values


@dataclass
class RawTable:
    """The wanted columns as text. A row that cannot be read gets an entry in ``faults``."""

    source: Source
    headings: dict[str, Heading]
    cells: dict[str, list[str]]
    lines: list[int]
    delimiter: str = ""
    faults: dict[int, str] = field(default_factory=dict)
    place: str = "line"
    has_header: bool = True
    top: list[str] = field(default_factory=list)
    """All cells of the header."""
    titles: list[Row] = field(default_factory=list)
    """The rows above it."""
    parsed: dict[str, Floats] = field(default_factory=dict)
    """The columns that were read in bulk, and so have no cells."""
    parsed_texts: dict[str, bulk.Packed] = field(default_factory=dict)
    """Likewise."""
    lines_left_out: int = 0
    """Between the header and the rows, if these are a later piece of a file."""

    def fault(self, row: int, cause: str) -> None:
        line = self.lines[row] + self.lines_left_out
        self.faults.setdefault(row, f"{self.source.path}, {self.place} {line}: {cause}")

    def trial(self) -> "RawTable":
        """The same table with faults of its own, and none yet."""
        twin = copy(self)
        twin.faults, twin.mark = {}, self.mark
        return twin

    def raise_first_fault(self) -> None:
        if self.faults:
            raise PvidError(self.faults[min(self.faults)])

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark, if it is given or the numbers show it."""
        if self.source.decimal:
            return self.source.decimal
        numeric = [self.cells[name] for name, heading in self.headings.items() if heading.column.quantity]
        if self.delimiter != ";" and not any("," in "".join(column) for column in numeric):
            return "."
        marks = numbers.decimal_marks(chain.from_iterable(numeric))
        return marks.pop() if len(marks) == 1 else None

    def _unit(self, name: str, text: str) -> units.Unit:
        quantity = str(self.headings[name].column.quantity)
        unit = units.find(text or quantity, quantity)
        if unit is None:
            raise numbers.CellError(f"{text[:20]!r} is not a unit that converts to {quantity}")
        return unit

    def read(self, name: str) -> tuple[Floats, Mask]:
        """A column's values, NaN where there are none, and which have a unit on the other basis."""
        count = len(self.lines)
        if name not in self.cells:
            return np.full(count, np.nan), np.zeros(count, dtype=bool)
        cells, usual = self.cells[name], self._unit(name, self.headings[name].unit)
        values, other_basis = np.full(count, np.nan), np.full(count, usual.other_basis)
        if name in self.parsed:
            return self.parsed[name] * usual.factor + usual.offset, other_basis
        if self.mark and (plain := _plain_numbers(cells, self.mark, self.source.gaps)) is not None:
            return plain * usual.factor + usual.offset, other_basis
        grouped = []
        for row, cell in enumerate(cells):
            if cell in self.source.gaps:
                continue
            try:
                value, unit_text, doubtful = numbers.parse(cell, self.mark)
                unit = self._unit(name, unit_text) if unit_text else usual
            except numbers.CellError as error:
                self.fault(row, f"{name}: {error}")
                continue
            values[row], other_basis[row] = value * unit.factor + unit.offset, unit.other_basis
            grouped += [row] * doubtful
        if grouped and not self.source.decimal:
            self.source.warn(
                f"{cells[grouped[0]]!r} is read as thousands, as the decimal mark is {self.mark!r}",
                self.lines[grouped[0]],
            )
        return values, other_basis

    def text(self, name: str) -> list[str] | None:
        """A column as it was written, without the spaces around its cells; None if the file lacks it."""
        if name in self.parsed_texts:
            return list(map(bytes.decode, self.parsed_texts[name].tolist()))
        return list(map(str.strip, self.cells[name])) if name in self.cells else None

    def packed(self, name: str) -> bulk.Packed | None:
        """The same as an array."""
        if name in self.parsed_texts or name not in self.cells:
            return self.parsed_texts.get(name)
        return np.array(
            [cell.strip()[:_LONGEST_PACKED].encode(errors="replace") for cell in self.cells[name]]
        )

    def cell(self, name: str, row: int) -> str:
        """Of a column of numbers."""
        if name in self.parsed:
            return f"{self.parsed[name][row]:.15g}".replace("nan", "")
        return self.cells[name][row].strip()

    def required_values(self, name: str) -> Floats:
        """A column in which every row must have a number."""
        values, _ = self.read(name)
        for row in np.flatnonzero(~np.isfinite(values)):
            self.fault(int(row), f"{name} {NO_VALUE}")
        return values


Headerless = Callable[[list[str], list[str]], tuple[Header, bool] | None]
"""Given a row and the one above it: its columns if it is data, and whether the row above gave their units."""


def _read_in_bulk(table: RawTable, header: Header, first: Row, width: int) -> bool:
    names = {k: heading.column.name for k, heading in header.items()}
    numeric = {k for k, heading in header.items() if heading.column.quantity}
    body = bulk.read(table.source, table.delimiter, first, numeric, names.keys() - numeric, width)
    if body:
        table.parsed = {names[k]: values for k, values in body.numbers.items()}
        table.parsed_texts = {names[k]: cells for k, cells in body.texts.items()}
        table.lines = list(range(first[0], first[0] + body.rows))
    return body is not None


def _collect(
    source: Source,
    grid: Grid,
    header: Header,
    top: list[str] | None,
    rows: Iterator[Row],
    titles: list[Row],
    in_bulk: bool = False,
) -> RawTable:
    """Gather the rows under a header, whose cells are ``top``, and which has ``titles`` above it."""
    head = list(islice(rows, 2))
    if head and (with_units := headers.with_unit_row(header, head[0][1])):
        header, head = with_units, head[1:]
    head = [row for row in head if row[1][0] != "[0]"]  # SAM's row of variable names
    headings = headers.headings_for(source, header.values())
    table = RawTable(source, headings, {name: [] for name in headings}, [], grid.delimiter, {}, grid.place)
    table.top, table.titles = top or [], titles

    width = 1 + max([*header, *(k for k, cell in enumerate(top or ()) if cell.strip())])
    numeric = [k for k, heading in header.items() if heading.column.quantity]
    targets = [(k, table.cells[heading.column.name]) for k, heading in header.items()]
    warned = False
    if in_bulk and top and head and _read_in_bulk(table, header, head[0], width):
        head, rows = [], iter(())
    for line, cells in chain(head, rows):
        if cells == top:  # files joined end to end
            continue
        if remarks.is_remark(cells, numeric, width):
            if not table.lines:
                titles.append((line, cells))
            continue
        count = len(cells)
        cells = cells + [""] * (width - count) if count < width else cells
        if count < width and grid.delimiter == " " and not table.lines:
            raise source.error(
                f"it has {count} cells under a header of {width} words: quote a name that holds a space", line
            )
        if count < width and grid.delimiter and not warned:
            source.warn(
                f"it has {count} cells where {width} are expected; the missing ones are taken as the last",
                line,
            )
            warned = True
        table.lines.append(line)
        for index, column_cells in targets:
            column_cells.append(cells[index])
        if grid.delimiter and len(cells) > width and "".join(cells[width:]).strip():
            cause = f"it has {len(cells)} cells where {width} are expected: a cell holds an unquoted {grid.delimiter!r}"
            table.fault(len(table.lines) - 1, cause)
    if not table.lines:
        raise source.error(NO_ROWS)
    if len(table.lines) > grids.MAX_ROWS:
        raise source.error(f"it has over {grids.MAX_ROWS:,} rows, which is the limit")
    assumed = {str(heading.column.quantity) for heading in headings.values() if not heading.unit}
    remarks.warn_of_other_units(source, titles, assumed)
    return table


class HeaderRules:
    """How a row is known as the header, and which of its columns are kept. A kind of file may have its own."""

    widest = grids.MAX_WORKBOOK_COLUMNS
    """The columns that are looked at."""
    titles: Sequence[Row] = ()
    """The rows above the header, once it is found."""

    def __init__(self, source: Source, columns: tuple[Column, ...]) -> None:
        self.source, self.columns = source, columns

    def header(self, cells: list[str]) -> Header:
        return headers.recognised(cells, self.columns, self.source.naming, self.widest)

    def missing(self, header: Header) -> list[str]:
        return headers.missing(header, self.columns)

    def may_be_title(self, header: Header) -> bool:
        """Whether a row that names all that is needed gives way to a fuller header just below it."""
        return False

    def weight(self, grid: Grid, header: Header) -> tuple[int, ...]:
        """Where several delimiters each show a header, the header with the highest weight is used."""
        return (len(header),)

    def settle(self, row: Row, header: Header, rows: Iterator[Row]) -> tuple[Header, Iterator[Row]]:
        """The columns to keep, each under a name of its own, and the rows below the header to read them from."""
        has_name = any(heading.column.name == NAME.name for heading in header.values())
        if NAME in self.columns and 0 not in header and not row[1][0].strip() and not has_name:
            header = header | {0: Heading(NAME, "")}  # the index of a pandas frame
        return headers.without_duplicates(self.source, row, header), rows

    def refusal(self, names: list[str], cells: list[str]) -> str:
        """Why there is no table. ``cells`` are the row that is most like a header."""
        return (
            f"no header row names the columns {', '.join(names)}; {headers.advice(self.source, names, cells)}"
        )


def _header_in(rules: HeaderRules, cells: list[str]) -> Header:
    if all(map(numbers.is_number, cells[:3])):
        return {}
    return rules.header(rules.source.naming.without_ignored(cells))


def _likely_header(rules: HeaderRules, views: list[list[Row]]) -> list[str]:
    """Of the first rows under each delimiter, the one that is most like a header, for a message to show."""

    def likeness(cells: list[str], below: list[Row]) -> tuple[int, int, int]:
        words = [k for k, cell in enumerate(cells) if cell.strip() and not numbers.is_number(cell)]
        over_numbers = max(
            (sum(k < len(row) and numbers.is_number(row[k]) for k in words) for _, row in below), default=0
        )
        return len(_header_in(rules, cells)) + over_numbers, over_numbers, len(words)

    rows = [(cells, seen[k + 1 : k + 3]) for seen in views for k, (_, cells) in enumerate(seen)]
    best = max(rows, key=lambda row: likeness(*row), default=None)
    return best[0] if best and likeness(*best)[2] else []


class _View(NamedTuple):
    """What was found under one delimiter, or on one sheet."""

    grid: Grid
    """Its rows go on after ``seen``."""
    seen: list[Row]
    """The rows up to the header, or else the first rows."""
    header: Header
    """Empty if there is none."""
    error: PvidError | None = None
    even: frozenset[int] = frozenset()
    """The lines among them that have about as many cells as the next."""


def _search(rules: HeaderRules, grid: Grid) -> _View:
    seen: list[Row] = []
    below: list[Row] = []
    header = Header()
    try:
        for row in islice(grid.rows, grids.MAX_TITLE_ROWS + 1):
            seen.append(row)
            if not rules.missing(found := _header_in(rules, row[1])):
                header = found
                below = list(islice(grid.rows, _LOOK_AHEAD if rules.may_be_title(header) else 1))
                break
    except PvidError as error:  # it may be the wrong delimiter that makes a quote look unclosed
        return _View(grid, [], {}, error)
    for row in tuple(below) if header and rules.may_be_title(header) else ():
        found = _header_in(rules, row[1])
        if not rules.missing(found) and len({row[1][k] for k in found}) > len(
            {seen[-1][1][k] for k in header}
        ):
            place = below.index(row) + 1
            seen, header, below = seen + below[:place], found, below[place:]
    pairs = pairwise(seen + below[:1])
    even = frozenset(
        line for (line, cells), (_, after) in pairs if 1 < len(cells) <= len(after) <= len(cells) + 1
    )
    return _View(grid._replace(rows=chain(below, grid.rows)), seen, header, None, even)


def _cut_into_words(views: list[_View]) -> frozenset[int]:
    """The lines whose spaces only part the words of cells, since another delimiter fits them."""
    even = {view.grid.delimiter: view.even for view in views}
    none = frozenset[int]()
    return none.union(*(even.get(mark, none) for mark in ";,|"), even.get("\t", none) - even.get(" ", none))


def _without_header(source: Source, grid: Grid, seen: list[Row], headerless: Headerless) -> RawTable | None:
    for index, (_, cells) in enumerate(seen):
        line, above = seen[index - 1] if index else (0, [])
        if guessed := headerless(cells, above):
            header, has_units = guessed
            text, count = grid.delimiter.join(above), sum(bool(cell.strip()) for cell in above)
            if count == len(header) and not has_units and not text.startswith("#"):
                names = [heading.column.name for heading in header.values()]
                cause = (
                    f"{text[:60]!r} is not a row of numbers, nor a header that names {' and '.join(names)}"
                )
                raise source.error(f"{cause}; {headers.advice(source, names, above)}", line)
            table = _collect(source, grid, header, None, chain(seen[index:], grid.rows), seen[:index])
            table.has_header = has_units
            return table
    return None


def find_table(
    source: Source,
    columns: tuple[Column, ...],
    content: Any,
    headerless: Headerless | None = None,
    rules: HeaderRules | None = None,
    in_bulk: bool = False,
) -> RawTable:
    """The table under the first row that names every required column.

    Without one, ``headerless`` is asked of each row until it gives the columns of a first row of data.
    ``in_bulk`` is for a caller that needs the values of the numeric columns, and never their cells.
    """
    rules = rules or HeaderRules(source, columns)
    views = [
        _search(rules, grid._replace(rows=remarks.aligned(grid)))
        for grid in grids.candidates(source, content)
    ]
    cut = _cut_into_words(views)
    whole = [
        view for view in views if view.grid.delimiter != " " or not view.header or view.seen[-1][0] not in cut
    ]
    found = [view for view in whole if not rules.missing(view.header)]
    if len(found) > 1 and source.is_workbook:
        raise source.error(
            f"sheets {found[0].grid.sheet!r} and {found[1].grid.sheet!r} both hold a table: keep one"
        )
    if found:
        grid, (*titles, row), header, *_ = max(found, key=lambda view: rules.weight(view.grid, view.header))
        source.naming.saw((column.name for column in columns), row[1])
        rules.titles = titles
        header, rows = rules.settle(row, header, grid.rows)
        return _collect(source, grid, header, row[1], rows, titles, in_bulk)
    for view in whole:
        if headerless and (table := _without_header(source, view.grid, view.seen, headerless)):
            return table
    for view in whole:
        if view.error:
            raise view.error
    rows_seen = [
        [row for row in view.seen if view.grid.delimiter != " " or row[0] not in cut] for view in whole
    ]
    shown = _likely_header(rules, rows_seen)
    raise source.error(rules.refusal(rules.missing(_header_in(rules, shown)), shown))
