"""An instrument's export: tables of numbers between its remarks, each with one scan or several side by side."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from pvid.readers.curves import milliamperes, preamble, scan_names
from pvid.readers.curves.scan_names import Layout, Scan
from pvid.readers.curves.scans import MIN_POINTS
from pvid.readers.curves.sweeps import Points
from pvid.readers.text import headers, numbers, remarks, units
from pvid.readers.text.columns import CURRENT, CURVE, VOLTAGE, Heading
from pvid.readers.text.grids import Grid, Row
from pvid.readers.text.source import Source
from pvid.readers.text.table import RawTable

MIN_ROWS = 4
"""Fewer rows of numbers are an instrument's summary."""
_HEADER_ROWS = 4
"""A header may be followed by units, comments and a rule."""
_OTHER_COLUMNS = tuple(column for column in CURVE if column not in (VOLTAGE, CURRENT))


@dataclass
class Block:
    """A header and its rows."""

    line: int
    names: list[str]
    unit_row: list[str]
    layout: Layout
    titles: list[Row]
    rows: list[Row] = field(default_factory=list)
    place: str = ""
    """What a message calls the rows' numbers, if they are not the file's lines."""
    has_header: bool = True

    def is_data(self, cells: list[str]) -> bool:
        """Whether a row holds a point, even a corrupt one."""
        if self.rows and _is_word(cells[0]) and numbers.is_number(self.rows[0][1][0]):
            return False
        for scan in self.layout.scans:
            v, i = _cell(cells, scan.v), _cell(cells, scan.i)
            if numbers.is_number(v) or (numbers.is_number(i) and not _is_word(v)):
                return True
        return False

    def starts_at(self, rows: Sequence[Row], index: int) -> bool:
        ahead = rows[index : index + MIN_ROWS]
        return len(ahead) == MIN_ROWS and all(self.is_data(cells) for _, cells in ahead)


def _cell(cells: Sequence[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""


def _width(cells: Sequence[str]) -> int:
    return max((k + 1 for k, cell in enumerate(cells) if cell.strip()), default=0)


def _is_word(cell: str) -> bool:
    return cell.strip()[:1].isalpha() and not numbers.is_absent(cell)


def _is_unit_row(cells: list[str]) -> bool:
    found = [cell for cell in cells if scan_names.of_unit(cell.lstrip("# "))]
    return len(found) >= 2 and not any(map(numbers.is_number, cells))


def _units_beside(names: list[str], first: list[str]) -> list[str]:
    """A row of units, where readings are followed by a column Unit that holds the likes of "Amp DC"."""
    places = {k - 1 for k, name in enumerate(names) if name.strip().lower() in ("unit", "units")}
    return (
        [_cell(first, k + 1).removesuffix(" DC") if k in places else "" for k in range(len(names))]
        if places
        else []
    )


def _regrouped(source: Source, header: Row, count: int) -> list[str]:
    """Rejoin into so many names what was split at spaces: by their units, or else at the line's wider gaps."""
    line, words = header
    text = " ".join(words)
    by_brackets, by_words = r"[^)\]]+[)\]]|[^)\]]+$", r"(?i)\S+(?: density)?(?: (?:in|/) \S+)?"
    names = [
        name.strip() for name in re.findall(by_brackets if re.search(r"[)\]]", text) else by_words, text)
    ]
    if len(names) != count and len(words) > count and sum(map(bool, map(scan_names.of_name, words))) > 1:
        names = re.split(r"\s{2,}|\t", source.text.split("\n", line)[line - 1].strip("# \t"))
    return names if len(names) == count else []


def _block_at(source: Source, delimiter: str, above: list[Row], rows: list[Row], index: int) -> Block | None:
    """The block whose numbers start at ``index``, if one of the last rows ``above`` is its header."""
    for k in reversed(range(max(len(above) - _HEADER_ROWS, 0), len(above))):
        cells = above[k][1]
        if sum(map(numbers.is_number, cells)) > len(cells) / 2:
            return None
        readings = [(k - 1, [cells[0].lstrip("# "), *cells[1:]])] if k and _is_unit_row(cells) else []
        for at, unit_row in (*readings, (k, _units_beside(cells, rows[index][1]))):
            line, names = above[at]
            if delimiter == " " and len(names) != len(rows[index][1]):
                names = _regrouped(source, above[at], len(rows[index][1]))
                if not names:
                    continue
            if unit_row and any(map(numbers.is_number, names)):
                continue
            names = names + [""] * (len(unit_row) - len(names))
            if layout := scan_names.layout(names, unit_row, source.naming):
                block = Block(line, names, unit_row, layout, above[:at])
                if block.starts_at(rows, index):
                    block.rows += [row for row in above[k + 1 :] if _is_damaged(block, row[1])]
                    return block
    return None


def _is_damaged(block: Block, cells: list[str]) -> bool:
    """Whether a row that is not a valid point looks like a corrupt one, and not like a comment."""
    return any(numbers.is_number(_cell(cells, k)) for scan in block.layout.scans for k in scan)


def _resumes(block: Block, between: list[Row], rows: list[Row], index: int) -> bool:
    """Whether the numbers go on after some remarks, none of which is another table's header."""
    scan = block.layout.scans[0]
    if any(all(_is_word(_cell(cells, k)) for k in scan) for _, cells in between[-_HEADER_ROWS:]):
        return False
    is_alike = _width(rows[index][1]) == _width(block.rows[-1][1]) and block.is_data(rows[index][1])
    return is_alike and (len(between) == 1 or block.starts_at(rows, index))


def find(source: Source, delimiter: str, rows: list[Row]) -> list[Block]:
    """Every table of voltages and currents among the rows."""
    found: list[Block] = []
    between: list[Row] = []
    skipped: list[Row] = []
    for index, row in enumerate(rows):
        block = found[-1] if found else None
        if block and not between and block.is_data(row[1]):
            block.rows.append(row)
        elif sum(map(numbers.is_number, row[1])) < 2:
            between.append(row)
        elif new := _block_at(source, delimiter, between, rows, index):
            new.rows.append(row)
            found.append(new)
            between = []
        elif block and between and _resumes(block, between, rows, index):
            if preamble.stated(source, between, delimiter):
                found.append(Block(block.line, block.names, block.unit_row, block.layout, between))
            elif len(between) == 1 and _is_damaged(block, between[0][1]) and between[0][1][0][:1] != "#":
                block.rows += between
            else:
                skipped += between
            found[-1].rows.append(row)
            between = []
        else:
            between.append(row)
    left_out = [line for line, cells in (*skipped, *between) if not cells[0].startswith("#")]
    if found and left_out:
        source.warn(f"rows that hold no points are left out: {len(left_out)}, from this one on", left_out[0])
    return found


def without_header(source: Source, delimiter: str, rows: list[Row]) -> list[Block]:
    """Two bare columns of numbers, under remarks that cannot be their header."""
    are_pairs = "".join(
        "01"[_width(cells) == 2 and all(map(numbers.is_number, cells[:2]))] for _, cells in rows
    )
    start = are_pairs.find("11")
    if start < 0 or not are_pairs.startswith("1" * MIN_POINTS, start):
        return []
    above = rows[start - 1][1] if start else []
    if _width(above) > 1 and not (_is_word(above[0]) and any(map(numbers.is_number, above))):
        return []
    line = rows[start][0]
    found = find(source, delimiter, [*rows[:start], (line, ["v", "i"]), *rows[start:]])
    if start:
        source.warn("the table is taken to start here, with no header, and is read in V and A", line)
    return [replace(block, has_header=False) for block in found]


def other_columns(
    source: Source, names: list[str], unit_row: list[str]
) -> dict[str, list[tuple[int, Heading]]]:
    """The places of the label, the time and the conditions, by pvid's name for them."""
    ranked: dict[str, list[tuple[int, int, Heading]]] = {}
    usual = headers.recognised(names, _OTHER_COLUMNS, source.naming)
    for k, name in enumerate(names):
        unit = _cell(unit_row, k).strip(" -")
        if heading := usual.get(k):
            column = heading.column
            if column.quantity and unit and not column.has_named_unit:
                heading = heading._replace(unit=unit)
            if (
                column.named
                or not (column.quantity and heading.unit)
                or units.find(heading.unit, column.quantity)
            ):
                ranked.setdefault(column.name, []).append((-1, k, heading))
        elif said := preamble.condition(name, unit):
            ranked.setdefault(said.heading.column.name, []).append((said.rank, k, said.heading))
    return {
        name: [(k, heading) for rank, k, heading in places if rank == min(place[0] for place in places)]
        for name, places in ranked.items()
    }


def _labels(block: Block) -> list[str]:
    """A label for each scan: the rest of its header after the quantity, or else the cell above that."""
    scans = block.layout.scans
    if len(scans) == 1:
        return [""]
    above = block.titles[-1][1] if block.titles else []
    choices = (
        [block.layout.roles[scan.i].label for scan in scans],
        [_cell(above, scan.i).strip() or _cell(above, scan.v).strip() for scan in scans],
    )
    return next(
        (labels for labels in choices if all(labels) and len(set(labels)) == len(scans)),
        [str(k + 1) for k in range(len(scans))],
    )


def _current_unit(source: Source, block: Block, scan: Scan) -> str:
    role, name = block.layout.roles[scan.i], block.names[scan.i].strip()
    if (k := block.layout.density_beside(scan)) is not None:
        density, rows = block.layout.roles[k], block.rows[:200]
        scale = density.scale * (units.find(density.unit or "mA", "A") or units.Unit(1.0)).factor
        pairs = [[_cell(cells, scan.i), _cell(cells, k)] for _, cells in rows]
        return milliamperes.unit_beside_density(source, name, pairs, scale, block.titles + rows)
    if role.unit or (role.kind == "i" and role.has_name):
        return role.unit
    unit, shown = ("mA", "mA/cm2") if role.kind == "j" else ("A", "A")
    flag = headers.flag_for("i", f"{name}:UNIT")
    source.warn(f"{name!r} has no unit, and is read in {shown}; {flag} gives another", block.line)
    return unit


def _points(source: Source, grid: Grid, block: Block) -> Iterator[Points]:
    roles, scans, passed_over = block.layout
    others = other_columns(source, block.names, block.unit_row)
    source.naming.saw((column.name for column in CURVE), block.names)
    if passed_over:
        read, unread = ([repr(block.names[k].strip()) for k in places] for places in (scans[0], passed_over))
        source.warn(
            f"{' and '.join(read)} are read, and not {', '.join(unread[:4])}; "
            "--column v=HEADER or --column i=HEADER chooses another"
        )
    place = block.place or grid.place
    for number, (scan, label) in enumerate(zip(scans, _labels(block), strict=True)):
        volts, amps = roles[scan.v], roles[scan.i]
        header = {
            scan.v: Heading(VOLTAGE._replace(named=volts.named), volts.unit),
            scan.i: Heading(CURRENT._replace(named=amps.named), _current_unit(source, block, scan)),
        }
        for places in others.values():
            header.setdefault(*places[number if len(places) == len(scans) else 0])
        # Scans side by side need not be of one length.
        rows = [row for row in block.rows if len(scans) == 1 or not numbers.is_absent(_cell(row[1], scan.i))]
        if not rows:
            continue
        cells = {heading.column.name: [_cell(row, k) for _, row in rows] for k, heading in header.items()}
        headings = headers.headings_for(source, header.values())
        table = RawTable(source, headings, cells, [line for line, _ in rows], grid.delimiter, {}, place)
        table.titles, table.has_header = block.titles, block.has_header
        width = len(block.names) if len(scans) > 1 else _width(block.names)
        for k, (_, row) in enumerate(rows if grid.delimiter == "," and not block.place else ()):
            if len(row) > width and _width(row) > width:
                table.fault(
                    k, f"it has {len(row)} cells where {width} are expected: a cell holds an unquoted ','"
                )
        if number == 0:
            assumed = {str(heading.column.quantity) for heading in header.values() if not heading.unit}
            remarks.warn_of_other_units(source, block.titles, assumed)
        yield Points(table, label, amps.scale, amps.kind == "j")


def as_points(source: Source, found: list[tuple[Grid, Block]]) -> list[Points]:
    """A table for each scan. Where there are several blocks, its name starts with its sheet or its block's number."""
    counts, seen, tables = Counter(grid.sheet for grid, _ in found), Counter[str](), []
    for grid, block in found:
        seen[grid.sheet] += 1
        prefix = [grid.sheet] * (len(counts) > 1) + [str(seen[grid.sheet])] * (counts[grid.sheet] > 1)
        for points in _points(source, grid, block):
            tables.append(points._replace(name="/".join(filter(None, [*prefix, points.name]))))
    return tables
