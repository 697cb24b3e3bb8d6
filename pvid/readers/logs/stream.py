"""A log of any length, in one file or several, as pieces that can be read again."""

import io
import re
import shutil
import sys
import tempfile
import weakref
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

from pvid.readers.logs import pieces
from pvid.readers.logs.log import Log
from pvid.readers.logs.log_header import MODULE, LogRules
from pvid.readers.logs.once import saying_once
from pvid.readers.logs.sheets import Sheet
from pvid.readers.logs.survey import Survey
from pvid.readers.text.source import MAX_FILES, Source

PIECE_ROWS = 2**17
_TABLES = (".csv", ".tsv", ".txt", ".dat", ".log", ".xls", ".xlsx", ".json", ".jsonl", ".parquet")


def _files(source: Source) -> list[Source]:
    """A folder's tables, with the numbers in their names in order."""
    if str(source.path) == "-" or not source.path.is_dir():
        return [source]
    try:
        inside = [
            source.at(path) for path in source.path.iterdir() if path.is_file() and path.name[0] not in ".~"
        ]
    except OSError as error:
        raise source.error(f"cannot read it: {error.strerror}") from error
    found = [file for file in inside if file.unpacked_path.suffix.lower() in _TABLES]
    if not 0 < len(found) <= MAX_FILES:
        raise source.error(
            f"a folder must hold from 1 to {MAX_FILES:,} files that end in {', '.join(_TABLES)}"
        )
    return sorted(found, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.path.name))


class Stream:
    """Gives ``Log`` pieces each time that it is iterated. A module keeps its place in ``names`` throughout.

    Making it reads the first piece, so that a file that is no log is refused before any work. It reads on, to the end
    if need be, while an input has given no current or more devices may come. ``time_format`` is needed only for a log
    with a row for each sensor's reading.
    """

    def __init__(
        self, sources: Iterable[Source], tracking_when: Collection[str] = (), time_format: str | None = None
    ) -> None:
        self.share_read = 0.0
        """Of the bytes."""
        self._files = [file for source in sources for file in _files(source)]
        self._tracking_when = tracking_when
        self._places: dict[Any, int] = {}
        self._said: set[str] = set()
        self._spools: dict[Source, Path] = {}
        self._kept: list[Sheet] = []
        """The sheets of a short log, which is then read only once."""
        self._sheets: Callable[[], Iterable[Sheet]] = self._as_filed
        with saying_once(self._said):
            sheets = iter(self._as_filed())
            first = next(sheets)
            if first.rules.inputs:
                sheets = chain([first], sheets)
            else:
                from pvid.readers.logs.by_sensor import Moments

                self._sheets = Moments(self._as_filed, time_format).__iter__
                sheets = iter(self._sheets())
            survey = Survey(sheets, len(self._files) == 1)
            self._choices, self._is_wide = survey.choices, len(survey.first.names) > 1
            self._has_time = survey.first.time is not None
            taken, self._left_out = survey.notes()
            self.notes = list(filter(None, (taken, self._left_out)))
            """Which columns were taken for what, and which inputs were left out."""

    def with_warning(self) -> "Stream":
        """For a caller that shows no notes: warns of what was left out."""
        if self._left_out:
            self._files[0].warn(self._left_out)
        return self

    def __iter__(self) -> Iterator[Log]:
        sheets, rows = iter(self._sheets()), 0
        while True:
            with saying_once(self._said):
                if (sheet := next(sheets, None)) is None:
                    break
                self._require_alike(sheet)
                log = sheet.log(self._choices, self._places, self._tracking_when)
            self.share_read = sheet.share_read
            rows += len(log.values["v"])
            for start in range(0, len(log.values["v"]), PIECE_ROWS):
                yield log.rows(start, start + PIECE_ROWS)
        if not rows:
            raise self._files[0].error("no module has a voltage and a current at the same time")

    def _require_alike(self, sheet: Sheet) -> None:
        has_labels = all(self._choices.labels[k] in sheet.rules.labels.values() for k in self._choices.shown)
        has_other_modules = MODULE.name in sheet.rules.labels and not self._choices.shown
        is_alike = sheet.rules.inputs and (len(sheet.names) > 1, sheet.time is not None) == (
            self._is_wide,
            self._has_time,
        )
        if not is_alike or not has_labels or has_other_modules:
            raise sheet.table.source.error(
                f"its columns are not those of {self._files[0].path}, so the two are not one log: give them apart"
            )

    @contextmanager
    def _opened(self, source: Source) -> Iterator[BinaryIO]:
        """What cannot be read twice, such as a pipe, is copied to a temporary file."""
        try:
            if isinstance(source, pieces.Piece):
                yield io.BytesIO(source.content)
                return
            if source not in self._spools and (str(source.path) == "-" or not source.path.is_file()):
                self._spools[source] = self._spooled(source)
            with self._spools.get(source, source.path).open("rb") as raw:
                yield raw
        except OSError as error:
            raise source.error(f"cannot read it: {error.strerror}") from error

    def _spooled(self, source: Source) -> Path:
        folder = tempfile.mkdtemp(prefix="pvid-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        opened = nullcontext(sys.stdin.buffer) if str(source.path) == "-" else source.path.open("rb")
        with opened as raw, (path := Path(folder, "log")).open("wb") as spool:
            shutil.copyfileobj(raw, spool)
        return path

    def _as_filed(self) -> Iterator[Sheet]:
        if self._kept:
            yield from self._kept
            return
        kept, held = list[Sheet](), 0
        for done, source in enumerate(self._files):
            with self._opened(source) as raw:
                size = raw.seek(0, io.SEEK_END)
                raw.seek(0)
                rules = LogRules(source)
                for table in pieces.read(rules, raw):
                    sheet = Sheet(table, rules, (done + raw.tell() / max(size, 1)) / len(self._files))
                    held += len(table.source.data)
                    kept = [*kept, sheet] if held <= pieces.PIECE_BYTES else []
                    if sheet.share_read == 1 and len(table.source.data) == size and len(self._files) == 1:
                        self._kept = [sheet]
                    yield sheet
        self._kept = self._kept or kept
