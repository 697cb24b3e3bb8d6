"""A file's bytes and text."""

import codecs
import gzip
import io
import re
import sys
import warnings
import zlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, ClassVar

from pvid.readers.text.naming import Naming
from pvid.readers.text.numbers import GAPS
from pvid_trainer.support.errors import PvidError, ReadWarning

MAX_BYTES = 256 * 2**20
MAX_FILES = 100_000
"""In a folder that is read as one input."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP = b"\x1f\x8b"
_BINARY_KINDS = (
    (b"\xd0\xcf\x11\xe0", "an old Excel file (.xls) or an encrypted workbook: save it as .xlsx or CSV"),
    (_GZIP, "compressed with gzip twice: unpack it first"),
    (b"%PDF", "a PDF: type its values into a table"),
)
_CONTROL = "".join(map(chr, (*range(0x09), *range(0x0E, 0x20))))


def _read_to_limit(stream: BinaryIO | gzip.GzipFile) -> bytes:
    """In pieces, since a pipe has no size and one large read would reserve all of the limit."""
    data = bytearray()
    while len(data) <= MAX_BYTES and (piece := stream.read(2**20)):
        data += piece
    return bytes(data)


@dataclass(frozen=True)
class Source:
    """A file, or standard input for ``-``, and what its user said of it."""

    path: Path
    encoding: str | None = None
    decimal: str | None = None
    """The decimal mark, ``.`` or ``,``."""
    naming: Naming = field(default_factory=Naming)
    """The columns that the user named."""
    delimiter: str = ""
    """If an earlier piece of the file has shown it."""
    gaps: ClassVar[frozenset[str]] = GAPS

    def at(self, path: Path) -> "Source":
        """Another file of which the same was said, such as one in this folder."""
        return replace(self, path=path)

    @property
    def unpacked_path(self) -> Path:
        """The path without an ending ``.gz``, for its stem and its suffix."""
        return self.path.with_suffix("") if self.path.suffix.lower() == ".gz" else self.path

    def error(self, cause: str, line: int | None = None) -> PvidError:
        return PvidError(self.locate(cause, line))

    def warn(self, cause: str, line: int | None = None) -> None:
        warnings.warn(self.locate(cause, line), ReadWarning, stacklevel=2)

    def locate(self, cause: str, line: int | None = None) -> str:
        return f"{self.path}: {cause}" if line is None else f"{self.path}, line {line}: {cause}"

    def _unpacked(self, packed: bytes) -> bytes:
        try:
            data = _read_to_limit(gzip.GzipFile(fileobj=io.BytesIO(packed)))
        except EOFError as error:
            raise self.error("it is a gzip file that is cut short") from error
        except (OSError, zlib.error) as error:
            raise self.error(f"it is a damaged gzip file ({error})") from error
        if len(data) > MAX_BYTES:
            raise self.error(f"it unpacks to over the limit of {MAX_BYTES >> 20} MiB")
        return data

    @cached_property
    def data(self) -> bytes:
        """Unpacked, if it is compressed with gzip."""
        too_large = self.error(f"it is over the limit of {MAX_BYTES >> 20} MiB")
        try:
            if str(self.path) == "-":
                data = _read_to_limit(sys.stdin.buffer)
            elif self.path.stat().st_size > MAX_BYTES:
                raise too_large
            else:
                with self.path.open("rb") as stream:
                    data = _read_to_limit(stream)
        except OSError as error:
            raise self.error(f"cannot read it: {error.strerror}") from error
        if len(data) > MAX_BYTES:
            raise too_large
        return self._unpacked(data) if data.startswith(_GZIP) else data

    @property
    def is_workbook(self) -> bool:
        return self.data.startswith(b"PK\x03\x04")

    def _marked_encoding(self) -> str | None:
        for mark, encoding in _MARKS:
            if self.data.startswith(mark):
                return encoding
        head = self.data[:2000]
        for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
            if zeros.count(0) > 0.8 * len(zeros) > 0 and head.count(0) < 0.6 * len(head):
                return encoding
        return None

    def _decode(self, encoding: str) -> str:
        try:
            return self.data.decode(encoding)
        except LookupError as error:
            raise PvidError(f"unknown encoding {encoding!r}") from error
        except UnicodeError as error:
            line = self.data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise self.error(
                f"it is not valid {encoding}: name its encoding with --encoding", line
            ) from error

    def _reject_binary(self, text: str) -> None:
        # A search for each character is far faster than one for any of them.
        if any(character in text for character in _CONTROL) and (found := re.search(f"[{_CONTROL}]", text)):
            if self.unpacked_path.suffix.lower() == ".pan" and "PVObject" not in text:
                raise self.error(
                    "it is a binary PAN file: open it in PVsyst 6.40 or later and save it as text"
                )
            line = text.count("\n", 0, found.start()) + 1
            raise self.error(f"it holds the control character {found[0]!r}, so it is binary or damaged", line)

    @cached_property
    def text(self) -> str:
        """With ``\\n`` for every kind of line end."""
        for magic, kind in _BINARY_KINDS:
            if self.data.startswith(magic):
                raise self.error(f"it is {kind}")
        encoding = self._marked_encoding() or self.encoding
        if encoding is None:
            encoding = "utf-8"
            try:
                self.data.decode()
            except UnicodeDecodeError as error:
                self._reject_binary(self.data.rstrip(b"\x1a\0").decode("latin-1"))
                encoding = "cp1252"
                line = self.data.count(b"\n", 0, error.start) + 1
                self.warn("it is not UTF-8, so it is read as Windows-1252; --encoding names another", line)
        text = self._decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
        self._reject_binary(text)
        if not text.strip():
            raise self.error("it is empty")
        if "\r" not in text:
            return text
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
