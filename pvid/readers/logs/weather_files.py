"""What the files of PVGIS, of loggers and of typical years have around their tables."""

import re
from collections.abc import Iterator

from pvid.readers.text import numbers
from pvid.readers.text.grids import Row
from pvid.readers.text.source import Source

TO_MODELCHAIN = (
    "pvlib turns horizontal irradiance into the module's: see the ModelChain example in docs/python.md"
)

_TYPICAL_YEARS = {
    "an EPW": r"\A\W*LOCATION\W.*\n\W*DESIGN CONDITIONS",
    "a TMY3": r"Date \(MM/DD/YYYY\)\W+Time \(HH:MM\)\W+ETR",
    "a TMY2": r"\A ?\d{5} .* [NS] +\d+ +\d+ [EW] +\d+ +\d+ +-?\d+ *\n ?\d{16}",
    "a PVGIS TMY": r'time\(UTC\).*G\(h\)|"months_selected"',
}


def typical_year(source: Source) -> str | None:
    """The kind of file, with its article, if it is that of a typical meteorological year."""
    head = "" if source.is_workbook else source.text[:8000]
    return next((kind for kind, pattern in _TYPICAL_YEARS.items() if re.search(pattern, head)), None)


def has_no_slope(source: Source) -> bool:
    """Whether PVGIS was asked for a horizontal plane, as it is by default."""
    slope = r'(?m)^"?Slope: 0 deg|"fixed":\s*\{\s*"slope":\s*\{\s*"value":\s*0(\.0)?\s*[,}]'
    return not source.is_workbook and re.search(slope, source.text[:4000]) is not None


def is_processing_row(cells: list[str]) -> bool:
    """The row under the units of a Campbell logger's TOA5 file, which says how each column was sampled."""
    return bool({"Avg", "Smp"} & set(cells)) and not any(map(numbers.is_number, cells))


def without_legend(rows: Iterator[Row], last: int = 0) -> Iterator[Row]:
    """Without the lines of text that end a file, after an empty line or from a line like ``G(i): ...`` on.

    ``last`` is the line before them, if rows of data have come already.
    """
    held: list[Row] = []
    for row in rows:
        line, cells = row
        may_be_legend = held or (last and (line > last + 1 or ": " in cells[0]))
        last = line
        if may_be_legend and not cells[0].strip()[:1].isdigit() and not any(map(numbers.is_number, cells)):
            if held or not all(map(numbers.is_absent, cells)):
                held.append(row)
                continue
        elif held:
            yield from held
            held = []
        yield row
