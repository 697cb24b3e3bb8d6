"""A log of any length, in one file or several, as pieces that can be read again."""

import re
import shutil
import sys
import tempfile
import warnings
import weakref
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from typing import Any, BinaryIO, cast

import numpy as np

from pvid.readers.logs import pieces
from pvid.readers.logs.log import Log, read_piece
from pvid.readers.text.source import Source

PIECE_ROWS = 2**17


def _files(source: Source) -> list[Source]:
    if not source.path.is_dir():
        return [source]
    found = sorted(path for path in source.path.iterdir() if path.is_file() and not path.name.startswith("."))
    if not found:
        raise source.error("the folder holds no files")
    return [source.at(path) for path in found]


class Stream:
    """Gives ``Log`` pieces each time that it is iterated. A module keeps its place in ``names`` throughout.

    Making it reads the first piece, so that a file that is no log is refused before any work.
    """

    def __init__(self, sources: Iterable[Source], tracking_when: Collection[str] = ()) -> None:
        self.notes: list[str] = []
        """Which columns were taken for what, and which inputs were left out. Whole after the last piece."""
        self.share_read = 0.0
        """Of the bytes."""
        self._files = [file for source in sources for file in _files(source)]
        self._tracking_when = tracking_when
        self._places: dict[Any, int] = {}
        self._said: set[str] = set()
        self._spool: BinaryIO | None = None
        rest = self._pieces()
        self._begun: Iterator[Log] | None = chain([next(rest)], rest)

    def __iter__(self) -> Iterator[Log]:
        begun, self._begun = self._begun, None
        return begun or self._pieces()

    @contextmanager
    def _opened(self, source: Source) -> Iterator[BinaryIO]:
        """What cannot be read twice, such as a pipe, is copied to a temporary file."""
        try:
            if source.path.is_file() and str(source.path) != "-":
                with source.path.open("rb") as raw:
                    yield raw
                return
            if self._spool is None:
                self._spool = cast(BinaryIO, tempfile.TemporaryFile())  # noqa: SIM115
                weakref.finalize(self, self._spool.close)
                if str(source.path) == "-":
                    shutil.copyfileobj(sys.stdin.buffer, self._spool)
                else:
                    with source.path.open("rb") as raw:
                        shutil.copyfileobj(raw, self._spool)
            self._spool.seek(0)
            yield self._spool
        except OSError as error:
            raise source.error(f"cannot read it: {error.strerror}") from error

    def _logs(self) -> Iterator[Log]:
        for done, source in enumerate(self._files):
            with self._opened(source) as raw:
                size = raw.seek(0, 2)
                raw.seek(0)
                for values, faults in pieces.read(
                    source, raw, partial(read_piece, self._tracking_when, self._places)
                ):
                    self.share_read = (done + raw.tell() / max(size, 1)) / len(self._files)
                    time, modules = values.pop("time", None), values.pop("module", None)
                    yield Log(values, faults, time, modules, list(self._places))

    def _pieces(self) -> Iterator[Log]:
        """A warning is given once, whatever its numbers."""
        logs = self._logs()
        while True:
            with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
                warnings.simplefilter("always")
                log = next(logs, None)
            kinds = {re.sub(r"[\d.,]+", "", str(warning.message)): warning for warning in caught}
            for kind in (kind for kind in kinds if kind not in self._said):
                warnings.warn(kinds[kind].message, stacklevel=2)
            self._said |= kinds.keys()
            if log is None:
                return
            for start in range(0, len(log.values["v"]), PIECE_ROWS):
                yield log.rows(start, start + PIECE_ROWS)
