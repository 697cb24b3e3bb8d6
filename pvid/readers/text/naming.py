"""The columns that a user names with ``--column NAME=HEADER[:UNIT]``, and whether any file had them."""

import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from pvid.readers.text import units
from pvid_trainer.support.errors import PvidError

MAX_HEADERS_SHOWN = 40
IGNORE = "ignore"
"""The name that makes a column count as absent."""


class Named(NamedTuple):
    name: str
    text: str
    """HEADER or HEADER:UNIT. A header may hold a colon, so only the file tells which."""

    def __str__(self) -> str:
        return "--column " + shlex.quote(f"{self.name}={self.text}")

    def find(self, cells: list[str]) -> tuple[list[int], str]:
        """The places of the cells that it names, and the unit that it gives them.

        The closest match wins: as typed, then in any case and spacing, then without the cell's brackets.
        Failing those, a * in it stands for any text.
        """
        header, _, unit = self.text.rpartition(":")
        for of_cell, of_flag in (
            (str.strip, str.strip),
            (_normalised, _normalised),
            (_without_brackets, _normalised),
        ):
            for wanted, given in ((self.text, ""), (header, unit.strip())):
                key = of_flag(wanted)
                if key and (places := [k for k, cell in enumerate(cells) if of_cell(cell) == key]):
                    return places, given
        for wanted, given in ((self.text, ""), (header, unit.strip())) if "*" in self.text else ():
            pattern = re.compile(".*?".join(map(re.escape, re.split(r"\*+", _normalised(wanted)))))
            places = [
                k
                for k, cell in enumerate(cells)
                if 0 < len(cell) < 200
                and (pattern.fullmatch(_normalised(cell)) or pattern.fullmatch(_without_brackets(cell)))
            ]
            if places:
                return places, given
        return [], ""


def _normalised(text: str) -> str:
    return "".join(units.plain(text).lstrip("#").casefold().split())


def _without_brackets(text: str) -> str:
    return _normalised(re.sub(r"[(\[][^()\[\]]*[)\]]\s*$", "", text))


def listed(cells: Iterable[str]) -> str:
    """Headers, as a message shows them."""
    shown = [repr(cell.strip()[:60]) for cell in cells if cell.strip()]
    more = len(shown) - MAX_HEADERS_SHOWN
    return ", ".join(shown[:MAX_HEADERS_SHOWN]) + (f" and {more} more" if more > 0 else "")


class Naming:
    """All files of one command share it, so that each name applies to the file that has its header."""

    def __init__(self, named: Iterable[Named] = ()) -> None:
        self.given = tuple(named)
        """With repeats, as when several currents share a voltage."""
        self.named = tuple(dict.fromkeys(self.given))
        self.used: set[Named] = set()
        self._names: dict[str, None] = {}
        self._headers: dict[str, None] = {}

    @classmethod
    def from_flags(cls, flags: Iterable[str]) -> "Naming":
        named = []
        for flag in flags:
            name, _, text = flag.partition("=")
            if not name.strip() or not text.strip():
                raise PvidError(f"--column {flag!r} is not NAME=HEADER or NAME=HEADER:UNIT")
            named.append(Named(name.strip(), text))
        return cls(named)

    def without_ignored(self, cells: list[str]) -> list[str]:
        """A header row, with the cells of ignored columns empty."""
        ignored = {k for named in self.named if named.name == IGNORE for k in named.find(cells)[0]}
        return ["" if k in ignored else cell for k, cell in enumerate(cells)] if ignored else cells

    def saw(self, names: Iterable[str], headers: list[str]) -> None:
        """Note the columns that a file could have, and its headers, for :meth:`require_used` to show."""
        if self.named:
            self._names.update(dict.fromkeys([*names, IGNORE]))
            self.used.update(named for named in self.named if named.name == IGNORE and named.find(headers)[0])
            self._headers.update(dict.fromkeys(headers))

    def require_used(self) -> None:
        for named in self.named:
            if named in self.used:
                continue
            if not self._names:
                raise PvidError(f"{named}: no input is a table with headers")
            if named.name not in self._names:
                raise PvidError(
                    f"{named}: no column is called {named.name!r} here; the names are {', '.join(self._names)}"
                )
            raise PvidError(f"{named}: there is no such header; the headers are {listed(self._headers)}")


@contextmanager
def from_mapping(columns: Mapping[str, str] | None) -> Iterator[Naming]:
    """For the ``columns`` of a Python reader. On leaving, each must have been used."""
    columns = {} if columns is None else columns
    if not isinstance(columns, Mapping) or not all(isinstance(text, str) for text in columns.values()):
        raise PvidError('columns must map names to headers, as {"v": "Bias:mV"} does')
    naming = Naming(Named(name, text) for name, text in columns.items())
    yield naming
    naming.require_used()
