"""The time of each row, as the file wrote it. ``clock`` turns it into seconds where that is needed."""

import re

import numpy as np

from pvid.readers.text.bulk import Packed
from pvid.readers.text.columns import TIME, Column
from pvid.readers.text.grids import Row
from pvid.readers.text.table import RawTable

_PARTS = {"year": "yr", "month": "mo", "day": "dy", "hour": "hr", "minute": "min", "second": "sec"}
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}")
_CLOCK = re.compile(r"\d\d?:\d\d")
_ANY_CLOCK = re.compile(r"\d\d?:\d\d?")
_COUNT = re.compile(r"1\d{9}(\d{3}){0,3}(\.\d+)?|20\d{10}(\d\d)?")
"""Since 1970, or as 20250514060500."""
_TIME_WORD = re.compile(r"(?i)time|date|stamp|epoch|unix|zeit|(?<![a-z])ts(?![a-z])")

FIRST_COLUMN = Column("first column", None, frozenset(), required=False)
"""Under any header or none, as the index of a pandas frame is. It is the time if it holds dates."""
COLUMNS = (
    TIME,
    Column("date", None, frozenset({"date", "datum", "fecha"}), required=False),
    *(Column(name, None, frozenset({name, short}), required=False) for name, short in _PARTS.items()),
)


def _first(cells: Packed | None) -> str:
    return "" if cells is None else str(next(filter(None, cells), b"").decode())


def is_time(cell: str) -> bool:
    """Whether it starts as a date or a time of day does."""
    return bool(_DATE.match(cell := cell.strip()) or _ANY_CLOCK.match(cell))


def has_clock(text: str) -> bool:
    return bool(_ANY_CLOCK.search(text))


def by_values(headers: list[str], rows: list[Row]) -> dict[str, int]:
    """The places of ``time`` and ``date`` under any headers or none, from the first rows of data.

    A time that moves from row to row comes before one that stands, as an inverter's time of starting does.
    """
    stamps, dates, clocks = [], [], []
    for k, first in enumerate(rows[0][1] if rows else ()):
        cells = {row[k].strip() for _, row in rows if k < len(row)}
        found = (len(cells) < min(len(rows), 2), k)
        if _DATE.match(first := first.strip()) and has_clock(first):
            stamps.append(found)
        elif _DATE.fullmatch(first):
            dates.append(found)
        elif _ANY_CLOCK.match(first):
            clocks.append(found)
        elif _COUNT.fullmatch(first) and k < len(headers) and _TIME_WORD.search(headers[k]):
            stamps.append(found)
    if clocks and dates and (not stamps or min(clocks) < min(stamps)):
        return {TIME.name: min(clocks)[1], "date": dates[0][1]}
    return {TIME.name: min(stamps)[1]} if stamps else {}


def date_in(texts: list[str]) -> str:
    """The one date that titles give, if they do."""
    dates = {date for text in texts for date in re.findall(r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4}", text)}
    return dates.pop() if len(dates) == 1 else ""


def _from_parts(table: RawTable) -> list[str] | None:
    """As 2023-06-01 12:00, from the month and the day, and what there is of the other parts."""
    if not {"month", "day"} <= table.cells.keys():
        return None
    parts = {name: cells for name in _PARTS if (cells := table.text(name))}
    signs = dict(zip(_PARTS, ("", "-", "-", " ", ":", ":"), strict=True))
    form = "".join(signs[name] + "{:0>2}" for name in parts).lstrip("-")
    return list(map((form + ":00" * (list(parts)[-1] == "hour")).format, *parts.values()))


def packed(table: RawTable, day: str = "") -> Packed | None:
    """``day`` is the date of a table that has only times of day."""
    time, date, first = (table.packed(name) for name in (TIME.name, "date", FIRST_COLUMN.name))
    if time is not None and table.headings[TIME.name].column.named:
        return time
    if date is None and _DATE.match(_first(first)):
        date = first
    if time is not None and _CLOCK.match(_first(time)):
        if date is not None and not _CLOCK.search(_first(date)):
            return np.strings.strip(np.strings.add(np.strings.add(date, b" "), time))
        if date is None and day:
            return np.strings.add(f"{day} ".encode(), time)
    if time is not None or date is not None:
        return date if time is None else time
    if parts := _from_parts(table):
        return np.array([part[:64].encode(errors="replace") for part in parts])
    return first if _CLOCK.search(_first(first)) else None


def read(table: RawTable) -> list[str] | None:
    cells = packed(table)
    return None if cells is None else list(map(bytes.decode, cells.tolist()))
