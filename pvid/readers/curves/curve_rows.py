"""Curves that run along rows: a labelled row for each quantity, or a row for each curve."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise, zip_longest

import numpy as np

from pvid.readers.curves import blocks, scan_names
from pvid.readers.curves.scans import MIN_POINTS
from pvid.readers.curves.sweeps import Sweep
from pvid.readers.text import headers, numbers
from pvid.readers.text.columns import CURVE, TIME, VOLTAGE, Heading
from pvid.readers.text.grids import Grid, Row
from pvid.readers.text.source import Source
from pvid.readers.text.table import RawTable
from pvid_trainer.physics.curve import Curve
from pvid_trainer.support.arrays import Floats

_COUNT = re.compile(r"(number|count|no|num|n|#).*(pairs|points|pts)|^\s*(points|npts)\s*$", re.IGNORECASE)
_NOT_MEASURED = -999.0
"""Loggers write this, or -9999, for a missing value."""


def _series(cells: list[str]) -> tuple[str, str, list[str]] | None:
    """The label, the unit and the values of a row that is a voltage or a current and then numbers."""
    for k, cell in enumerate(cells[:4]):
        if not numbers.is_number(cell) and len(cells) > k + MIN_POINTS:
            unit = cells[k + 1] if scan_names.of_unit(cells[k + 1]) else ""
            values = cells[k + 1 + bool(unit) :]
            if cell.strip() and sum(map(numbers.is_number, values[: MIN_POINTS + 1])) >= MIN_POINTS:
                return cell, unit, values
    return None


def labelled(source: Source, grid: Grid, rows: list[Row]) -> list[blocks.Block]:
    """Each group of labelled rows, turned into columns. A label that comes again starts the next group."""
    groups: list[tuple[int, list[Row], dict[str, tuple[str, list[str]]]]] = []
    titles: list[Row] = []
    for line, cells in rows:
        if (series := _series(cells)) is None:
            titles.append((line, cells))
            continue
        label, unit, values = series
        if not groups or label in groups[-1][2]:
            groups.append((line, titles, {}))
        groups[-1][2][label], titles = (unit, values), []
    found = []
    for line, above, group in groups:
        names, unit_row = list(group), [unit for unit, _ in group.values()]
        if layout := scan_names.layout(names, unit_row, source.naming):
            points = enumerate(
                map(list, zip_longest(*(values for _, values in group.values()), fillvalue="")), 1
            )
            used = [k for scan in layout.scans for k in scan]
            filled = [(k, point) for k, point in points if not all(numbers.is_absent(point[c]) for c in used)]
            found.append(
                blocks.Block(line, names, unit_row, layout, above, filled, f"{grid.place} {line}, point")
            )
        elif found and any(map(scan_names.of_name, names)):
            raise source.error("these rows need a voltage and a current, as those above have", line)
    return found


def _items(cell: str) -> list[str]:
    """Where semicolons, bars or spaces alone part the numbers, a comma is a decimal mark."""
    has_other_mark = re.search(r"\d\s*[;|]\s*[-+\d]|\d\s+[-+\d]", cell) and not re.search(r",\s", cell)
    item = r"[^\s;|\[\]{}()]+" if has_other_mark else r"[^\s,;|\[\]{}()]+"
    return [found.strip("'\"") for found in re.findall(item, cell)]


def is_list(cell: str) -> bool:
    if len(cell) < 2 * MIN_POINTS - 1 or len(items := _items(cell)) < MIN_POINTS:
        return False
    return cell.lstrip()[0] in "[{" or all(map(numbers.is_number, items[:MIN_POINTS]))


def listed(source: Source, grid: Grid, rows: list[Row]) -> list[blocks.Block]:
    """A curve from each row whose voltage and current are lists, such as ``[0, 0.5, 1]`` or ``0;0.5;1``."""
    for index, ((line, names), (_, below)) in enumerate(pairwise(rows)):
        if len(below) < 2 or not any(map(is_list, below)):
            continue
        # A set point or an inverter's reading beside them is no scan. The row of units is what rules it out.
        sample = [cells for _, cells in rows[index + 1 : index + 20]]
        kinds = [
            "" if any(is_list(c[k]) for c in sample if k < len(c)) else "no list" for k in range(len(names))
        ]
        layout = scan_names.layout(names, kinds, source.naming)
        if layout is None:
            return []
        used, found = {k for scan in layout.scans for k in scan}, []
        for row_line, cells in rows[index + 1 :]:
            padded = cells + [""] * (len(names) - len(cells))
            lists = {k: _items(padded[k]) for k in used}
            points = [
                ["".join(lists[k][n : n + 1]) if k in used else cell for k, cell in enumerate(padded)]
                for n in range(max(1, *map(len, lists.values())))
            ]
            place = f"{grid.place} {row_line}, point"
            found.append(
                blocks.Block(line, names, [], layout, rows[:index], list(enumerate(points, 1)), place)
            )
        return found
    return []


def _count_of(cells: list[str], place: int) -> int:
    """The number of points that a row announces, or -1."""
    found = re.fullmatch(r"\s*(\d{1,7})(\.0*)?\s*", cells[place]) if place < len(cells) else None
    return int(found[1]) if found else -1


def counted_header(rows: list[Row]) -> int | None:
    """The index of a header that ends in a count of points, over rows that go on for twice that count."""
    for index, (_, cells) in enumerate(rows):
        place = max(k for k, cell in enumerate(cells) if cell.strip()) if any(map(str.strip, cells)) else 0
        if len(cells[place]) < 100 and _COUNT.search(cells[place]):
            counts = ((_count_of(row, place), len(row)) for _, row in rows[index + 1 : index + 50])
            if any(count >= MIN_POINTS and length > place + 2 * count for count, length in counts):
                return index
    return None


def _floats(source: Source, cells: list[str]) -> Floats:
    try:
        return np.array(cells, dtype=float)
    except ValueError:
        marks = numbers.decimal_marks(cells)
        mark = source.decimal or (marks.pop() if len(marks) == 1 else None)
        return np.array([numbers.parse(cell, mark)[0] for cell in cells])


def _two_series(values: Floats) -> tuple[Floats, Floats]:
    """Split into two series, as halves or interleaved, whichever gives the smoother pair."""
    halves, in_turn = values.reshape(2, -1), values.reshape(-1, 2).T
    first, second = min(halves, in_turn, key=lambda pair: np.abs(np.diff(pair)).sum())
    return first, second


@np.errstate(all="ignore")
def _is_current_first(source: Source, pairs: list[tuple[Floats, Floats]], v_oc: Floats, line: int) -> bool:
    """By each row's own Voc; or else by the knee, which in a module is nearer to Isc than to Voc."""
    tops = np.array([[np.abs(series).max() for series in pair] for pair in pairs])
    misses = np.abs(tops - np.abs(v_oc)[:, None])
    if np.any(known := np.isfinite(misses).all(axis=1)):
        return bool(np.mean(misses[known, 1] < misses[known, 0]) > 0.5)
    knees = np.array([np.abs(pair)[:, np.argmax(np.abs(pair[0] * pair[1]))] for pair in pairs]) / tops
    is_first = bool(np.mean(knees[:, 0] > knees[:, 1]) > 0.5)
    source.warn(
        f"by their shape, the {'currents' if is_first else 'voltages'} come first; a Voc column would settle it",
        line,
    )
    return is_first


def _summary(source: Source, grid: Grid, names: list[str], rows: list[Row]) -> RawTable:
    """The columns before the points: a label, the time, the conditions and Voc."""
    header = dict(places[0] for places in blocks.other_columns(source, names, []).values())
    for k, name in enumerate(names):
        if re.fullmatch(r"[vu]_?oc *([(\[]V[)\]])?", name.strip(), re.IGNORECASE):
            header[k] = Heading(VOLTAGE, "")
        elif re.match(r"\s*time ?stamp", name, re.IGNORECASE) and all(
            h.column.name != "time" for h in header.values()
        ):
            header[k] = Heading(TIME, "")
    source.naming.saw((column.name for column in CURVE), names)
    cells = {h.column.name: [row[k] if k < len(row) else "" for _, row in rows] for k, h in header.items()}
    headings = headers.headings_for(source, header.values())
    return RawTable(source, headings, cells, [line for line, _ in rows], grid.delimiter, {}, grid.place)


def _counted_points(source: Source, cells: list[str], place: int) -> tuple[Floats, Floats]:
    count, given = _count_of(cells, place), cells[place + 1 :]
    while given and numbers.is_absent(given[-1]):
        given.pop()
    if count < 1 or len(given) != 2 * count:
        raise numbers.CellError(
            f"it announces {max(count, 0)} points of two numbers, but {len(given)} numbers follow"
        )
    values = _floats(source, given)
    if not np.isfinite(values).all():
        raise numbers.CellError("a point has no finite value")
    return _two_series(values)


def counted(source: Source, grid: Grid, header: Row, rows: Iterable[Row]) -> Iterator[Sweep]:
    """A curve from each row, as in NREL's outdoor data: a summary, a count, and the points in V and A."""
    line, names = header
    place = max(k for k, name in enumerate(names) if name.strip())
    summaries, pairs, faults = [], [], {}
    marks = set(source.decimal or "")
    for row_line, cells in rows:
        if cells == names or cells[0].startswith("#") or not any(map(str.strip, cells[1:])):
            continue
        if len(marks) != 1:
            marks = numbers.decimal_marks(cells[place:])
        summaries.append((row_line, cells[:place]))
        try:
            pairs.append(_counted_points(source, cells, place))
        except numbers.CellError as error:
            faults[len(pairs)] = str(error)
            pairs.append((np.array([np.nan]), np.array([np.nan])))
    table = _summary(
        replace(source, decimal=marks.pop()) if len(marks) == 1 else source, grid, names[:place], summaries
    )
    for row, cause in faults.items():
        table.fault(row, cause)
    read = (table.read(name)[0] for name in ("v", "irradiance", "temperature"))
    v_oc, irradiance, temperature = (np.where(values > _NOT_MEASURED, values, np.nan) for values in read)
    is_current_first = _is_current_first(source, pairs, v_oc, line)
    labels, times = table.text("curve"), table.text("time")
    for row, pair in enumerate(pairs):
        v, i = pair[::-1] if is_current_first else pair
        fault = table.faults.get(row, "")
        name = labels[row] if labels else str(row + 1)
        curve = Curve(v * np.nan if fault else v, i, name, float(irradiance[row]), float(temperature[row]))
        yield Sweep(curve, times[row] if times else None, fault)
