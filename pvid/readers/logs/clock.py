"""The times of a log as seconds. An order of day and month is taken only where the times themselves settle it."""

import re
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvid_trainer.support.arrays import Floats
from pvid_trainer.support.errors import PvidError

Warn = Callable[[str], None]

NO_TIME = "none"
UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_UNIX_FROM = {"ns": 1e17, "us": 1e14, "ms": 1e11, "s": 1e8}
"""A count since 1970 is at least this after 1973, and less than a thousand times this for millennia."""
_SERIAL_DAYS, _SERIAL_1970 = (30_000, 60_000), 25_569
"""How a spreadsheet counts the days from 1982 to 2064. As seconds, an hour's step would be 24 points a second."""
_ISO = "ISO8601"
_ZONE = re.compile(r":\d\d(\.\d*)? ?(?:Z|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)$")
_CLOCKS = ("%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%I:%M:%S %p", "%I:%M %p")
_DATES = (
    *(
        f"{a}{sign}{b}{sign}{year}"
        for a, b in (("%d", "%m"), ("%m", "%d"))
        for sign in "/-"
        for year in ("%Y", "%y")
    ),
    *("%d.%m.%Y", "%d.%m.%y", "%d-%b-%Y", "%d %b %Y", "%m-%d"),
)
_ADVICE = f"give --time-format, such as '%d/%m/%Y %H:%M', or {NO_TIME} to take the rows in their order"
_PIECE, _TRIED, _TRIED_FOR_A_ZONE = 2**18, 32, 2000


def _pieces(cells: NDArray[Any]) -> Iterator[list[str]]:
    for start in range(0, len(cells), _PIECE):
        piece = cells[start : start + _PIECE].tolist()
        yield list(map(bytes.decode if cells.dtype.kind == "S" else str, piece))


def _since_1970(stamps: Any) -> Floats:
    return np.asarray((stamps - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1), dtype=float)


def _parsed(cells: NDArray[Any], form: str) -> Floats:
    """``form`` is a unit, whose numbers are given as they are, or a format of dates."""
    if form in UNITS:
        return np.concatenate(
            [pd.to_numeric(piece, errors="coerce") for piece in _pieces(cells)], dtype=float
        )
    try:
        return np.concatenate(
            [
                _since_1970(pd.to_datetime(piece, format=form, utc=True, errors="coerce"))
                for piece in _pieces(cells)
            ]
        )
    except (ValueError, re.error) as error:
        raise PvidError(f"{form!r} is not a time format: {error}") from error


def _from_numbers(numbers: Floats, warn: Warn) -> Floats:
    middle = np.nanmedian(numbers) if np.isfinite(numbers).any() else _UNIX_FROM["s"]
    unit = next((unit for unit, least in _UNIX_FROM.items() if middle >= least), None)
    steps = np.diff(np.unique(numbers[np.isfinite(numbers)]))
    if _SERIAL_DAYS[0] < middle < _SERIAL_DAYS[1] and len(steps) and np.median(steps) < 1 / 20:
        warn("the times are read as a spreadsheet's dates, in days; --time-format gives another unit")
        return np.rint((numbers - _SERIAL_1970) * UNITS["d"])
    if unit != "s":
        taken = f"{unit} since 1970" if unit else "seconds"
        warn(
            f"the times are numbers, and are read as {taken}; --time-format takes {', '.join(UNITS)} or {NO_TIME}"
        )
    return numbers * UNITS[unit or "s"]


def _require_one_kind(cells: NDArray[Any], seconds: Floats) -> None:
    read = cells[np.isfinite(seconds)]
    lengths = (
        np.char.str_len(read) if read.dtype.kind in "SU" else np.array([len(str(cell)) for cell in read])
    )
    examples = [text for piece in _pieces(read[np.unique(lengths, return_index=True)[1]]) for text in piece]
    kinds = {bool(_ZONE.search(text)): text for text in examples}
    if len(kinds) > 1:
        raise PvidError(
            f"the time {kinds[True]!r} has a zone and {kinds[False]!r} has none: give a zone for all times or for none"
        )


def _steps_back(seconds: Floats) -> int:
    return int((np.diff(seconds[np.isfinite(seconds)]) < 0).sum())


def _from_dates(cells: NDArray[Any], tried: NDArray[Any], warn: Warn) -> Floats:
    forms = [f"{date} {clock}" for date, clock in product(_DATES, _CLOCKS)] + list(_CLOCKS)
    counts = {form: np.isfinite(_parsed(tried, form)).sum() for form in forms}
    best = max(counts.values())
    if 2 * best < len(tried):
        raise PvidError(f"cannot read times such as {next(_pieces(tried))[0][:40]!r}: {_ADVICE}")
    readings = {form: _parsed(cells, form) for form in forms if counts[form] == best}
    ranks = {form: (int(np.isnan(seconds).sum()), _steps_back(seconds)) for form, seconds in readings.items()}
    form, *others = (form for form in readings if ranks[form] == min(ranks.values()))
    seconds = readings[form]
    for other in others:
        if np.nanmax(readings[other] - seconds) != np.nanmin(readings[other] - seconds):
            raise PvidError(f"the times may be {form!r} or {other!r}: give one as --time-format")
    if len(others) + 1 < len(readings):
        warn(f"the times are read as {form!r}, which fits them best; --time-format gives another")
    if form in _CLOCKS and _steps_back(seconds):
        warn("the times have no date, so a step back of over an hour is taken as the next day")
        known = np.flatnonzero(np.isfinite(seconds))
        seconds[known[1:]] += UNITS["d"] * np.cumsum(np.diff(seconds[known]) < -UNITS["h"])
    return seconds


def _from_text(cells: NDArray[Any], warn: Warn) -> Floats:
    filled = np.flatnonzero(cells != (b"" if cells.dtype.kind == "S" else ""))
    if not len(filled):
        raise PvidError(f"the column of times is empty: give --time-format {NO_TIME}")
    tried = cells[filled[:: max(len(filled) // _TRIED, 1)]]
    if np.isfinite(_parsed(tried, "s")).mean() >= 0.5:
        return _from_numbers(_parsed(cells, "s"), warn)
    if np.isfinite(_parsed(tried, _ISO)).mean() < 0.5:
        return _from_dates(cells, tried, warn)
    seconds = _parsed(cells, _ISO)
    _require_one_kind(cells, seconds)
    return seconds


def _as_given(times: Any, form: str | None, warn: Warn) -> Floats:
    if pd.api.types.is_datetime64_any_dtype(times):
        return _since_1970(pd.to_datetime(times, utc=True))
    cells = np.asarray(times)
    if cells.dtype.kind == "m":
        return np.asarray(cells / np.timedelta64(1, "s"), dtype=float)
    if form is not None:
        return _parsed(cells, form) * UNITS.get(form, 1.0)
    return (
        cells.astype(float)
        if cells.dtype.kind in "iuf" and np.nanmax(cells) < _UNIX_FROM["ms"]
        else _from_text(cells, warn)
    )


def _offset_s(text: str) -> int | None:
    if not (zone := _ZONE.search(text)):
        return None
    return int(f"{zone['sign'] or ''}{3600 * int(zone['hours'] or 0) + 60 * int(zone['minutes'] or 0)}")


def _standard_offset_s(times: Any, seconds: Floats, form: str | None) -> int | None:
    """The lowest, since summer time adds to it. None if the times have no zone."""
    rows = np.flatnonzero(np.isfinite(seconds))
    if not len(rows):
        return None
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _TRIED_FOR_A_ZONE)).astype(int)]
    cells = np.asarray(times.take(rows) if hasattr(times, "take") else np.asarray(times)[rows])
    offsets = set(map(_offset_s, next(_pieces(cells))))
    is_in_utc = form is not None and "%z" in form.lower()
    return min((offset for offset in offsets if offset is not None), default=0 if is_in_utc else None)


def read(times: Any, form: str | None, warn: Warn) -> tuple[Floats, int | None]:
    """From text, numbers or time stamps: seconds on the owner's clock, and that clock's offset from UTC.

    What cannot be read is NaN. Times with no zone are taken as written, and the others at their standard offset.
    """
    seconds = _as_given(times, form, warn)
    offset_s = _standard_offset_s(times, seconds, form)
    return seconds + offset_s if offset_s else seconds, offset_s


def to_seconds(times: Any, form: str | None, warn: Warn) -> Floats:
    return read(times, form, warn)[0]
