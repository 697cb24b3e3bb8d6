"""Datasheets from a file or a folder, from a list of modules by name, or from flags."""

import difflib
import os
import re
import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pvid.readers.datasheets import coefficients, layouts, module_tables
from pvid.readers.datasheets.module_tables import Listed
from pvid.readers.text import numbers, units
from pvid.readers.text.columns import DATASHEET, Heading
from pvid.readers.text.source import Source
from pvid.readers.text.table import RawTable
from pvid_trainer.data import cec
from pvid_trainer.physics.datasheet import LABEL, Datasheets
from pvid_trainer.support.errors import DatasheetWarning, PvidError, ReadWarning

LIBRARY_VARIABLE = "PVID_LIBRARY"
MAX_REMARKS = 20

_FILE_ENDING = re.compile(r"\.(csv|tsv|txt|json|xlsx?|pan)(\.gz)?$", re.IGNORECASE)
_PVLIB_REPLACES = re.compile(r'[-.()\[\]:+/", ]')
_FROM_THE_LABEL = "the four values on the module's label, as --voc 24.3 --isc 5.21 --vmp 20.4 --imp 4.9"
_SHIPPED = f"the CEC list of {cec.YEAR}"


class Modules(NamedTuple):
    names: list[str]
    sheets: Datasheets
    unreadable: dict[int, str]
    """Why a row holds NaN, by row."""


def _warn(message: str) -> None:
    warnings.warn(message, ReadWarning, stacklevel=3)


def _warn_of_typical(assumed: Collection[tuple[str, ...]], count: int) -> None:
    if assumed:
        which = f"for {len(assumed):,} of {count:,} modules, " if count > 1 else ""
        names = sorted({name for row in assumed for name in row})
        warnings.warn(which + coefficients.assumption(names), DatasheetWarning, stacklevel=3)


def _as_modules(listed: Listed) -> Modules:
    _warn_of_typical(listed.typical.values(), len(listed.names))
    return Modules(listed.names, listed.sheets, listed.unreadable)


def from_file(source: Source) -> Modules:
    """Every module of a file, or of a folder of PAN files."""
    listed = layouts.read(source)
    remarks = list(listed.remarks.values())
    for remark in remarks[:MAX_REMARKS]:
        _warn(remark)
    if remarks[MAX_REMARKS:]:
        source.warn(f"{len(remarks) - MAX_REMARKS:,} more modules have such a remark")
    return _as_modules(listed)


def from_flags(name: str, flags: Mapping[str, str]) -> Modules:
    """``flags`` maps column names to what was typed. A temperature coefficient must carry its unit."""
    table = RawTable(Source(Path("flags")), {}, {"name": [name]}, [1])
    for column in DATASHEET[1:]:
        flag, text, quantity = (
            "--" + column.name.replace("_", "-"),
            flags.get(column.name),
            str(column.quantity),
        )
        if text is None:
            if column.name in LABEL:
                raise PvidError(f"{flag} is missing: give a file, a CEC module's name, or {_FROM_THE_LABEL}")
            continue
        try:
            value, unit, _ = numbers.parse(text, None if "," in text else ".")
        except numbers.CellError as error:
            raise PvidError(
                f"{flag}: {error}".replace("give the decimal mark with --decimal", "use a point")
            ) from error
        if not unit and "/K" in quantity and not np.isnan(value):
            other = "" if quantity == "%/K" else f", {text}{quantity} or {text}m{quantity}"
            raise PvidError(f"{flag} needs its unit, such as {text}%/K{other}")
        if unit and not units.find(unit, quantity):
            raise PvidError(f"{flag}: {unit!r} is not a unit that converts to {quantity}")
        table.headings[column.name], table.cells[column.name] = Heading(column, unit), [repr(value)]
    return _as_modules(module_tables.with_typical(table, module_tables.from_table(table)))


def parse_efficiency(text: str) -> float:
    """From 0.97 or 97%. Raises :class:`numbers.CellError`."""
    value, unit_text, _ = numbers.parse(text.replace(",", "."))
    unit = units.find(unit_text or "fraction", "fraction")
    if unit is None:
        raise numbers.CellError(f"{text[:40]!r} is not a fraction such as 0.97, or a percentage such as 97%")
    return value * unit.factor


def with_efficiency(modules: Modules, text: str | None) -> Modules:
    """With the flag's value, if it is given, in place of each module's own."""
    if text is None:
        return modules
    try:
        value = parse_efficiency(text)
    except numbers.CellError as error:
        raise PvidError(f"--relative-efficiency-200: {error}") from error
    if fault := module_tables.efficiency_fault(value):
        raise PvidError(f"--relative-efficiency-200: {fault}")
    values = np.full(len(modules.sheets), value)
    return modules._replace(sheets=replace(modules.sheets, relative_efficiency_200=values))


def _normalised(name: str) -> str:
    """In lower case, with an underscore for each character that is not a letter or digit."""
    return re.sub(r"[\W_]", "_", name.lower())


class _Catalogue:
    """A list of modules, to be searched by name."""

    def __init__(self, listed: Listed) -> None:
        self.listed, self.names = listed, listed.full_names()

    def rows(self, name: str) -> list[int]:
        """Those with this name: as listed, as pvlib's ``retrieve_sam`` spells it, normalised, or as a suffix."""
        wanted = _normalised(name)
        word = max(wanted.split("_"), key=len)  # every spelling has it, and it is found far faster
        likely = {row: candidate for row, candidate in enumerate(self.names) if word in candidate.lower()}
        rows = (
            [row for row, candidate in likely.items() if candidate == name]
            or [row for row, candidate in likely.items() if _PVLIB_REPLACES.sub("_", candidate) == name]
            or [row for row, candidate in likely.items() if _normalised(candidate) == wanted]
            or [row for row, candidate in likely.items() if _normalised(candidate).endswith("_" + wanted)]
        )
        values = np.column_stack(list(vars(self.listed.sheets.take(rows)).values()))
        # A module that is listed twice over counts once.
        return list({(self.names[row], values[k].tobytes()): row for k, row in enumerate(rows)}.values())

    def near(self, name: str) -> list[str]:
        wanted = _normalised(name)
        within = [candidate for candidate in self.names if wanted in _normalised(candidate)]
        return within or difflib.get_close_matches(name, self.names, cutoff=0.8)

    def module(self, row: int) -> Modules:
        if row in self.listed.remarks:
            _warn(self.listed.remarks[row])
        _warn_of_typical([self.listed.typical[row]] if row in self.listed.typical else [], 1)
        unreadable = {0: self.listed.unreadable[row]} if row in self.listed.unreadable else {}
        return Modules([self.names[row]], self.listed.sheets.take([row]), unreadable)


@cache
def _shipped() -> _Catalogue:
    modules = cec.load()
    return _Catalogue(Listed(modules.names.tolist(), [""] * len(modules.names), modules.sheets, {}, {}))


@lru_cache(maxsize=1)
def _library_file(path: Path, _stamp: tuple[int, int]) -> _Catalogue:
    """Kept until the file changes, since the CEC's workbook takes seconds to read."""
    return _Catalogue(layouts.read(Source(path)))


def _library(given: Source | None) -> tuple[str, _Catalogue] | None:
    """The user's list of modules, and what messages call it."""
    if given is not None:
        return str(given.path), _Catalogue(layouts.read(given))
    if not (text := os.environ.get(LIBRARY_VARIABLE)):
        return None
    path = Path(text).absolute()
    try:
        if not os.path.isfile(path):  # noqa: PTH113 - never raises
            return text, _Catalogue(layouts.read(Source(path)))
        return text, _library_file(path, (path.stat().st_mtime_ns, path.stat().st_size))
    except PvidError as error:
        raise PvidError(f"{LIBRARY_VARIABLE}: {error}") from error


def _suggestion(names: list[str]) -> str:
    return f"; did you mean {' or '.join(map(repr, list(dict.fromkeys(names))[:5]))}?" if names else ""


def from_cec(name: str, library: Source | None = None) -> Modules:
    """The module with this name, or the only one whose name ends with it: from the user's list, else from pvlib's."""
    own = _library(library)
    lists = [*([own] if own else []), (_SHIPPED, _shipped())]
    for label, catalogue in lists:
        rows = catalogue.rows(name)
        found = [catalogue.names[row] for row in rows]
        if len(rows) == 1:
            if own and catalogue is not own[1]:
                _warn(f"{name!r} is not in {own[0]}, so it is taken from {_SHIPPED}")
            return catalogue.module(rows[0])
        if rows:
            hint = (
                _suggestion(found) if len(set(found)) > 1 else ", whose values differ: copy one into a file"
            )
            raise PvidError(f"{name!r} is not a file, and names several modules in {label}{hint}")
    newer = "" if own else f" (--library FILE or {LIBRARY_VARIABLE} names a newer list)"
    near = [candidate for _, catalogue in lists for candidate in catalogue.near(name)]
    places = " or ".join(label for label, _ in lists)
    raise PvidError(
        f"{name!r} is not a file, and names no module in {places}{newer}{_suggestion(near) or '.'} "
        f"In place of a name, give v_oc, i_sc, v_mp and i_mp: {_FROM_THE_LABEL}"
    )


def is_file(argument: str) -> bool:
    """Whether there is such a file or folder, or the argument is named like a file."""
    return argument == "-" or os.path.exists(argument) or bool(_FILE_ENDING.search(argument))  # noqa: PTH110 - never raises


def from_argument(source: Source, argument: str, library: Path | None = None) -> Modules:
    """A file or a folder, or else a module's name."""
    if is_file(argument):
        return from_file(source)
    return from_cec(argument, None if library is None else source.at(library))
