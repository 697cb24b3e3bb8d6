"""Delimited text, workbooks and JSON, each as numbered rows of text cells."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from pvid.readers.text import units
from pvid.readers.text.source import MAX_BYTES, Source

MAX_ROWS = 5_000_000
"""Of data, which have titles and a header above them."""
MAX_TITLE_ROWS = 200
_HEADER_ROWS = 4
MAX_WORKBOOK_COLUMNS = 256
SUMMARY_LABEL = re.compile(r"(grand )?totals?|sum|average|mean", re.IGNORECASE)
"""What a spreadsheet's row of totals is called."""

Row = tuple[int, list[str]]
"""A line number, and its cells."""


class Grid(NamedTuple):
    rows: Iterator[Row]
    """Without the empty ones."""
    delimiter: str = ""
    sheet: str = ""

    @property
    def place(self) -> str:
        """What a message calls a row, before its number."""
        return "line" if self.delimiter else f"sheet {self.sheet!r}, row" if self.sheet else "record"


def _filled(source: Source, rows: Iterable[Row]) -> Iterator[Row]:
    for line, cells in rows:
        if line > MAX_ROWS + MAX_TITLE_ROWS + _HEADER_ROWS:
            raise source.error(f"it has over {MAX_ROWS:,} rows, which is the limit")
        if "".join(cells).strip():
            yield line, cells


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _spaced(line: str) -> str:
    """With each unit in brackets joined to its name, unless the line holds only units."""
    line = line.replace("\t", " ").strip()
    return line if line.lstrip("# ")[:1] in "([" else re.sub(r" +(?=[(\[])", "", line)


def _delimited(source: Source, delimiter: str) -> Iterator[Row]:
    lines = _lines(source.text)
    if delimiter == " ":
        lines = map(_spaced, lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(cell.count(delimiter) > 1 and "\n" in cell for cell in cells):
                raise source.error("a quote is not closed, and swallows the next line", line)
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"a quote is not closed, or a cell is too long ({error})", line) from error


@lru_cache
def _shown_by(number_format: str) -> tuple[bool, str]:
    """Whether a format multiplies by 100, and the unit that it puts after the digits, as ``0.0" mA"`` does."""
    is_percent = "%" in re.sub(r'"[^"]*"|\\.', "", number_format)
    after = re.sub(r'_.|["\\]', "", re.split("[0#?]|General", number_format.split(";")[0])[-1]).strip()
    return is_percent, f" {after}" if units.is_unit(after) else " %" * is_percent


def _workbook_cell(cell: Any) -> str:
    """A number keeps an exponent, so that its point cannot be taken for grouping; and any unit that it shows."""
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        is_percent, unit = _shown_by(cell.number_format or "")
        return (f"{100 * value:.15e}" if is_percent else number_text(value)) + unit
    return "" if value is None else str(value)


def number_text(value: float) -> str:
    text = repr(value)
    return text + "e0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text


def _used(row: Sequence[Any]) -> Sequence[Any]:
    """A row's cells, without the far ones unless its values run on to them, as a curve's do."""
    edge = row[MAX_WORKBOOK_COLUMNS - 8 : MAX_WORKBOOK_COLUMNS]
    return row if any(cell.value is not None for cell in edge) else row[:MAX_WORKBOOK_COLUMNS]


def _sheets(source: Source) -> list[Grid]:
    import openpyxl

    sheets = []
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(source.data)).infolist()) > MAX_BYTES:
            raise ValueError(f"it unpacks to over the limit of {MAX_BYTES >> 20} MiB")
        with warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(
                io.BytesIO(source.data), read_only=True, data_only=True
            ).worksheets:
                sheet.reset_dimensions()
                cells = (list(map(_workbook_cell, _used(row))) for row in sheet.iter_rows())
                sheets.append(Grid(iter(list(_filled(source, enumerate(cells, 1)))), sheet=sheet.title))
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise source.error(f"it is not a readable .xlsx workbook: {error}") from error
    return sheets


def load_json(source: Source) -> Any:
    """The content of a JSON file, or None if it is not one."""
    if source.is_workbook or not re.match(r"\s*(\{|\[\s*[\[{\]])", source.text):
        return None

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            raise ValueError("an object has the same key twice")
        return dict(pairs)

    decoder, position, values = json.JSONDecoder(object_pairs_hook=unique), 0, []
    start = re.compile(r"\S")
    try:
        while found := start.search(source.text, position):  # more than one value makes JSON Lines
            value, position = decoder.raw_decode(source.text, found.start())
            values.append(value)
    except json.JSONDecodeError as error:
        raise source.error(f"it is not valid JSON: {error.msg}", error.lineno) from error
    except (ValueError, RecursionError) as error:
        raise source.error(f"it is not usable JSON: {error}") from error
    return values[0] if len(values) == 1 else values


def json_cell(value: Any) -> str:
    if isinstance(value, int | float):
        return number_text(value)
    return "" if value is None else value if isinstance(value, str) else "[nested]"


def _transposed(columns: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    rows: dict[str, dict[str, Any]] = {}
    for name, cells in islice(columns.items(), MAX_WORKBOOK_COLUMNS):
        for key, cell in cells.items():
            rows.setdefault(key, {})[name] = cell
    return rows


def _records(source: Source, content: Any, by_column: bool) -> list[list[Any]]:
    """A header and rows from: a list of objects or of lists, an object of columns, or one object.

    An object of objects is of modules by name, or with ``by_column`` of columns, as pandas writes them.
    """
    while (
        isinstance(content, dict)
        and len(content) == 1
        and isinstance(inner := next(iter(content.values())), list)
    ):
        content = inner
    if isinstance(content, dict):
        if isinstance(content.get("columns"), list) and isinstance(content.get("data"), list):
            content = [content["columns"], *content["data"]]
        elif "schema" in content and isinstance(content.get("data"), list):
            content = content["data"]
        elif content and all(isinstance(value, dict) for value in content.values()):
            if by_column:
                content = _transposed(content)
            content = [
                ({} if key.isdigit() and by_column else {"name": key}) | value
                for key, value in content.items()
            ]
        elif lengths := {len(value) for value in content.values() if isinstance(value, list)}:
            if len(lengths) > 1:
                raise source.error("its columns differ in length")
            count = lengths.pop()
            columns = [value if isinstance(value, list) else [value] * count for value in content.values()]
            return [list(content), *map(list, zip(*columns, strict=True))]
        else:
            content = [content]
    if all(isinstance(item, list) for item in content):
        return list(content)
    if not all(isinstance(item, dict) for item in content):
        raise source.error("its JSON is not a list of objects, or an object of columns")
    names = list(dict.fromkeys(key for item in content for key in item))
    if len(names) > MAX_WORKBOOK_COLUMNS:
        raise source.error(f"its objects have over {MAX_WORKBOOK_COLUMNS} different keys")
    return [names, *([item.get(name) for name in names] for item in content)]


def _json_rows(source: Source, content: Any, by_column: bool) -> Iterator[Row]:
    for number, row in enumerate(_records(source, content, by_column)):
        yield number, list(map(json_cell, row))


def candidates(source: Source, content: Any) -> list[Grid]:
    """The ways to see the file as a table. ``content`` is what :func:`load_json` gave."""
    if source.is_workbook:
        return _sheets(source)
    if content is not None:
        return [Grid(_json_rows(source, content, by_column)) for by_column in (False, True)]
    if source.text.count("\n") > MAX_ROWS + MAX_TITLE_ROWS + _HEADER_ROWS:
        raise source.error(f"it has over {MAX_ROWS:,} rows, which is the limit")
    return [
        Grid(_filled(source, _delimited(source, mark)), mark)
        for mark in ";\t,| "
        if (mark == source.delimiter if source.delimiter else mark in source.text or mark == ",")
    ]
