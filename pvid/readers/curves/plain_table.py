"""A curve file as one table with a column of voltages and a column of currents."""

import warnings
from typing import Any

from pvid.readers.curves import curve_rows, scan_names, sweeps
from pvid.readers.curves.sweeps import Points, Sweep
from pvid.readers.text import numbers, remarks, units
from pvid.readers.text.columns import CURRENT, CURVE, VOLTAGE, Heading
from pvid.readers.text.headers import Header
from pvid.readers.text.source import Source
from pvid.readers.text.table import RawTable, find_table
from pvid_trainer.support.errors import PvidError


def _two_numbers(cells: list[str], above: list[str]) -> tuple[Header, bool] | None:
    """Two columns with no known names. Units in the row above tell which is which."""
    filled = [k for k, cell in enumerate(cells) if cell.strip()]
    if len(filled) != 2 or not all(numbers.is_number(cells[k]) for k in filled):
        return None
    given = remarks.two_units(above)
    for order in ((VOLTAGE, CURRENT), (CURRENT, VOLTAGE)) if given else ():
        headings = list(map(Heading, order, given))
        if all(units.find(unit, str(column.quantity)) for column, unit in headings):
            return dict(zip(filled, headings, strict=True)), True
    return {filled[0]: Heading(VOLTAGE, ""), filled[1]: Heading(CURRENT, "")}, False


def _has_non_data_rows(table: RawTable) -> bool:
    """Whether some rows are not points at all, such as those of a footer or a second table."""
    volts = {row: table.cell("v", row) for row in table.faults}
    return any(
        not numbers.is_number(cell) or curve_rows.is_list(cell) or not table.cell("i", row)
        for row, cell in volts.items()
    )


def _has_bare_current_beside_density(table: RawTable) -> bool:
    layout = None if table.headings["i"].unit else scan_names.layout(table.top, (), table.source.naming)
    return layout is not None and layout.density_beside(layout.scans[0]) is not None


def _warn_of_other_scans(source: Source, names: list[str]) -> None:
    """A second current beside the usual columns may be another scan, or a reference cell."""
    layout = scan_names.layout(names, (), source.naming)
    if layout is not None and len(layout.scans) > 1:
        currents = ", ".join(repr(names[scan.i].strip()) for scan in layout.scans[:4])
        source.warn(f"only one of the currents {currents} is read; --column i=HEADER, once for each, chooses")


class PlainTable:
    """An attempt to read a file as one table. Its warnings and its error are held back until :meth:`accept`."""

    def __init__(self, source: Source, content: Any, dark: bool) -> None:
        self._source = source
        self._sweeps: list[Sweep] = []
        self._error: PvidError | None = None
        self.is_clean = False
        """It has a header that names one scan, and every row under that is a point."""
        self.may_be_bare_blocks = True
        """It failed, or it has no header and some rows are not points."""
        with warnings.catch_warnings(record=True, action="always") as self._warnings:
            try:
                table = find_table(source, CURVE, content, _two_numbers, in_bulk=True)
                self._sweeps = sweeps.from_points(Points(table), dark)
            except PvidError as error:
                self._error = error
                return
            self._top = table.top
            self.may_be_bare_blocks = not table.has_header and bool(table.faults)
            self.is_clean = (
                table.has_header
                and not _has_non_data_rows(table)
                and not scan_names.names_several_scans(table.top, source.naming)
                and not _has_bare_current_beside_density(table)
            )

    def accept(self) -> list[Sweep]:
        for warning in self._warnings:
            warnings.warn(warning.message, stacklevel=2)
        if self._error:
            raise self._error
        _warn_of_other_scans(self._source, self._top)
        return self._sweeps
