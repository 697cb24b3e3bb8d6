"""Numbers in cells: decimal marks, digit grouping, and a unit after them."""

import math
import re
from collections.abc import Iterable

from pvid.readers.text.units import plain

_CELL = re.compile(
    r"'?([-+]?) ?((?:\d|[.,]\d)(?:[\d.,]|[ '\u2019](?=\d{3}(?!\d)))*)([eE][-+]?\d+)? *(.*)", re.ASCII
)
_COULD_BE_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
GAPS = frozenset(("", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "-", "--"))
"""What loggers write where they have no value, as it is usually spelled."""
_ABSENT = {gap.lower() for gap in GAPS}


class CellError(ValueError):
    """A cell that is not a number, or is ambiguous."""


def is_absent(cell: str) -> bool:
    return plain(cell).lower() in _ABSENT


def _parts(cell: str) -> re.Match[str] | None:
    return _CELL.fullmatch(plain(cell))


def is_number(cell: str) -> bool:
    """Whether the cell is a number alone, or with what might be a unit."""
    parts = _parts(cell)
    return parts is not None and re.fullmatch(r"[^\d.,;+-]*", parts[4]) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that can only be decimal where they stand."""
    marks = set()
    for parts in map(_parts, cells):
        used = re.findall("[.,]", parts[2]) if parts else []
        if parts and used and (parts[3] or not _COULD_BE_GROUPED.fullmatch(parts[2])):
            marks.add(used[-1] if used.count(used[-1]) == 1 else ".,".replace(used[-1], ""))
    return marks


def parse(cell: str, mark: str | None = ".") -> tuple[float, str, bool]:
    """The number, the text after it, and whether a mark that could be decimal was read as grouping.

    ``mark`` is the file's decimal mark, or None if that is unknown. It matters only for the likes of 1,234.
    """
    if is_absent(cell):
        return math.nan, "", False
    parts = _parts(cell)
    if parts is None or re.match(r"[-+]", parts[4]):
        raise CellError(f"{cell[:40]!r} is not a number")
    sign, digits, exponent, rest = parts.groups("")
    doubtful = not exponent and _COULD_BE_GROUPED.fullmatch(digits) is not None
    if not doubtful:
        mark = next(iter(decimal_marks([digits + exponent])), ".")
    elif mark is None:
        raise CellError(f"{cell!r} could be a decimal or thousands: give the decimal mark with --decimal")
    if _GROUPED[mark].fullmatch(digits):
        digits = re.sub(rf"[^\d{mark}]", "", digits)
    try:
        value = float(sign + digits.replace(mark, ".") + exponent)
    except ValueError:
        raise CellError(f"{cell[:40]!r} is not a number") from None
    if math.isinf(value):
        raise CellError(f"{cell[:40]!r} is too large a number")
    return value, rest, doubtful and mark not in digits
