"""The times of a log as seconds. An order of day and month is taken only where the times themselves settle it."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvid_trainer.support.arrays import Floats
from pvid_trainer.support.errors import PvidError

Warn = Callable[[str], None]
_Reader = Callable[[Any], Floats]
_Read = tuple[Floats, _Reader | None]
"""The seconds, and what reads later times of the same log, if these are enough to tell."""

NO_TIME = "none"
UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_UNIX_FROM = {"ns": 1e17, "us": 1e14, "ms": 1e11, "s": 1e8}
"""A count since 1970 is at least this after 1973, and less than a thousand times this for millennia."""
_SERIAL_DAYS, _SERIAL_1970 = (30_000, 60_000), 25_569
"""How a spreadsheet counts the days from 1982 to 2064. As seconds, an hour's step would be 24 points a second."""
_ISO = "ISO8601"
_PLAIN_ISO = re.compile(rb"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?Z?")
_ZONE = re.compile(r":\d\d(\.\d*)? ?(?:Z|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)$")
_CLOCKS = ("%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%I:%M:%S %p", "%I:%M %p")
_DATES = (
    *(
        f"{a}{sign}{b}{sign}{year}"
        for a, b in (("%d", "%m"), ("%m", "%d"))
        for sign in "/-"
        for year in ("%Y", "%y")
    ),
    *("%Y/%m/%d", "%Y-%m-%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y", "%d-%b-%Y", "%d %b %Y", "%m-%d"),
)
_ADVICE = f"give --time-format, such as '%d/%m/%Y %H:%M', or {NO_TIME} to take the rows in their order"
_RUN_TOGETHER = {12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
"""By their digits. Milliseconds since 1970 have had 13 since 2001."""
_PIECE, _TRIED, _TRIED_FOR_A_ZONE = 2**18, 32, 2000


class AmbiguousTimesError(PvidError):
    """More of them may settle it."""


def _pieces(cells: NDArray[Any]) -> Iterator[list[str]]:
    for start in range(0, len(cells), _PIECE):
        piece = cells[start : start + _PIECE].tolist()
        yield list(map(bytes.decode if cells.dtype.kind == "S" else str, piece))


def _since_1970(stamps: Any) -> Floats:
    return np.asarray((stamps - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(seconds=1), dtype=float)


def _at_once(cells: NDArray[Any], form: str) -> Floats:
    """Numbers, and ISO 8601 of one length that has no zone or is in UTC. Raises ValueError for anything else."""
    if form in UNITS:
        return cells.astype(float)
    width = len(first := bytes(cells[0]))
    letters = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
    is_alike = not letters[:, width:].any() and (letters[:, width - 1] > 0).all()
    if form != _ISO or not _PLAIN_ISO.fullmatch(first) or not is_alike:
        raise ValueError(form)
    if first.endswith(b"Z") and (letters[:, width - 1] == ord("Z")).all():
        cells = cells.astype(f"S{width - 1}")
    with warnings.catch_warnings(action="error"):
        return np.asarray(cells.astype("datetime64[us]").astype(np.int64) / 1e6)


def _parsed(cells: NDArray[Any], form: str) -> Floats:
    """``form`` is a unit, whose numbers are given as they are, or a format of dates."""
    if cells.dtype.kind == "S" and len(cells):
        is_new = np.append(True, cells[1:] != cells[:-1])
        if 2 * is_new.sum() <= len(cells):  # as for strings side by side
            return _parsed(cells[is_new], form)[np.cumsum(is_new) - 1]
        with suppress(ValueError, Warning):
            return _at_once(cells, form)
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


def _in_form(form: str, times: Any) -> Floats:
    return _parsed(np.asarray(times), form) * UNITS.get(form, 1.0)


def _from_serial_days(times: Any) -> Floats:
    return np.rint((_parsed(np.asarray(times), "s") - _SERIAL_1970) * UNITS["d"])


def _from_numbers(cells: NDArray[Any], warn: Warn) -> _Read:
    numbers = _parsed(cells, "s")
    middle = np.nanmedian(numbers) if np.isfinite(numbers).any() else _UNIX_FROM["s"]
    unit = next((unit for unit, least in _UNIX_FROM.items() if middle >= least), None)
    is_like_days = _SERIAL_DAYS[0] < middle < _SERIAL_DAYS[1]
    steps = np.diff(np.unique(numbers[np.isfinite(numbers)])) if is_like_days else ()
    if len(steps) and np.median(steps) < 1 / 20:
        warn("the times are read as a spreadsheet's dates, in days; --time-format gives another unit")
        return _from_serial_days(cells), _from_serial_days
    if unit != "s":
        taken = f"{unit} since 1970" if unit else "seconds"
        warn(
            f"the times are numbers, and are read as {taken}; --time-format takes {', '.join(UNITS)} or {NO_TIME}"
        )
    return numbers * UNITS[unit or "s"], partial(_in_form, unit or "s")


def _from_iso(kinds: dict[bool, str], times: Any) -> Floats:
    """``kinds`` has an earlier time with a zone or one without, and gains those of these."""
    seconds = _parsed(cells := np.asarray(times), _ISO)
    read = cells[np.isfinite(seconds)]
    lengths = (
        np.char.str_len(read) if read.dtype.kind in "SU" else np.array([len(str(cell)) for cell in read])
    )
    firsts = [np.argmax(lengths == length) for length in np.flatnonzero(np.bincount(lengths.astype(int)))]
    examples = [text for piece in _pieces(read[firsts]) for text in piece]
    kinds |= {bool(_ZONE.search(text)): text for text in examples}
    if len(kinds) > 1:
        raise PvidError(
            f"the time {kinds[True]!r} has a zone and {kinds[False]!r} has none: give a zone for all times or for none"
        )
    return seconds


def _steps_back(seconds: Floats) -> int:
    return int((np.diff(seconds[np.isfinite(seconds)]) < 0).sum())


def _misfit(seconds: Floats) -> tuple[int, int]:
    """The times that cannot be read, and the steps against the log's order, which may be the newest first."""
    return int(np.isnan(seconds).sum()), min(_steps_back(seconds), _steps_back(-seconds))


def _has_every_day(seconds: Floats) -> bool:
    days = np.unique(seconds[np.isfinite(seconds)] // UNITS["d"])
    return len(days) > 1 and days[-1] - days[0] == len(days) - 1


def _from_dates(cells: NDArray[Any], tried: NDArray[Any], warn: Warn) -> _Read:
    forms = [f"{date} {clock}" for date, clock in product(_DATES, _CLOCKS)] + list(_CLOCKS)
    counts = {form: np.isfinite(_parsed(tried, form)).sum() for form in forms}
    best = max(counts.values())
    if 2 * best < len(tried):
        raise PvidError(f"cannot read times such as {next(_pieces(tried))[0][:40]!r}: {_ADVICE}")
    readings = {form: _parsed(cells, form) for form in forms if counts[form] == best}
    ranks = {form: _misfit(seconds) for form, seconds in readings.items()}
    tied = [form for form in readings if ranks[form] == min(ranks.values())]
    form, *others = [form for form in tied if _has_every_day(readings[form])] or tied
    seconds = readings[form]
    for other in others:
        if np.nanmax(readings[other] - seconds) != np.nanmin(readings[other] - seconds):
            raise AmbiguousTimesError(f"the times may be {form!r} or {other!r}: give one as --time-format")
    if len(others) + 1 < len(tied):
        warn(
            f"the times are read as {form!r}, since its days follow one another; --time-format gives another"
        )
    elif len(tied) < len(readings):
        warn(f"the times are read as {form!r}, which fits them best; --time-format gives another")
    if form in _CLOCKS and _steps_back(seconds):
        warn("the times have no date, so a step back of over an hour is taken as the next day")
        known = np.flatnonzero(np.isfinite(seconds))
        seconds[known[1:]] += UNITS["d"] * np.cumsum(np.diff(seconds[known]) < -UNITS["h"])
    return seconds, None if len(tied) > 1 or form in _CLOCKS else partial(_in_form, form)


def _from_digits(form: str, times: Any) -> Floats:
    return _parsed(np.nan_to_num(_parsed(np.asarray(times), "s")).astype(np.int64).astype("S"), form)


def _from_text(cells: NDArray[Any], warn: Warn) -> _Read:
    filled = np.flatnonzero(cells != (b"" if cells.dtype.kind == "S" else ""))
    if not len(filled):
        raise PvidError(f"the column of times is empty: give --time-format {NO_TIME}")
    tried = cells[filled[:: max(len(filled) // _TRIED, 1)]]
    if np.isfinite(_parsed(tried, "s")).mean() >= 0.5:
        text = next(_pieces(tried))[len(tried) // 2].removesuffix(".0")
        form = _RUN_TOGETHER.get(len(text)) if text.startswith(("19", "20")) else None
        if form and np.isfinite(_from_digits(form, tried)).mean() > 0.9:
            return _from_digits(form, cells), partial(_from_digits, form)
        return _from_numbers(cells, warn)
    if np.isfinite(_parsed(tried, _ISO)).mean() < 0.5:
        return _from_dates(cells, tried, warn)
    reader = partial(_from_iso, {})
    return reader(cells), reader


def _as_given(times: Any, form: str | None, warn: Warn) -> _Read:
    if pd.api.types.is_datetime64_any_dtype(times):
        return _since_1970(pd.to_datetime(times, utc=True)), None
    cells = np.asarray(times)
    if cells.dtype.kind == "m":
        return np.asarray(cells / np.timedelta64(1, "s"), dtype=float), None
    if form is not None:
        return _in_form(form, cells), partial(_in_form, form)
    return (
        (cells.astype(float), None)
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


class Clock(NamedTuple):
    """What a log's first times say of all its times."""

    offset_s: int | None
    """Of the owner's clock from UTC, if the times have a zone."""
    reader: _Reader | None
    """None if later times cannot be read without these."""

    def read(self, times: Any) -> Floats:
        assert self.reader
        return self.reader(times) + (self.offset_s or 0)


def read(times: Any, form: str | None, warn: Warn) -> tuple[Floats, Clock]:
    """From text, numbers or time stamps: seconds on the owner's clock, and that clock.

    What cannot be read is NaN. Times with no zone are taken as written, and the others at their standard offset.
    """
    seconds, reader = _as_given(times, form, warn)
    offset_s = _standard_offset_s(times, seconds, form)
    return seconds + offset_s if offset_s else seconds, Clock(offset_s, reader)
