"""A table of any length, as pieces that each have its header and are within the readers' limits."""

import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import BinaryIO, TypeVar

from pvid.readers.text.source import MAX_BYTES, Source
from pvid.readers.text.table import RawTable

PIECE_BYTES = 2**22
_Read = TypeVar("_Read")


@dataclass(frozen=True)
class _Piece(Source):
    content: bytes = b""
    lines_left_out: int = 0
    """Between the header and its rows."""

    @cached_property
    def data(self) -> bytes:
        return self.content

    def locate(self, cause: str, line: int | None = None) -> str:
        return super().locate(cause, line and line + self.lines_left_out)


def _blocks(source: Source, raw: BinaryIO) -> Iterator[bytes]:
    """Blocks that end at a line end, and outside quotes unless a quote is never closed."""
    try:
        with ExitStack() as stack:
            stream: io.BufferedIOBase = io.BufferedReader(raw)  # type: ignore[type-var]
            stack.callback(stream.detach)
            if stream.peek(2).startswith(b"\x1f\x8b"):  # type: ignore[attr-defined]
                stream = gzip.GzipFile(fileobj=stream)
            while block := stream.read(PIECE_BYTES):
                block += stream.readline(PIECE_BYTES)
                if block.count(b'"') % 2:
                    block += _to_closing_quote(stream)
                yield block
    except EOFError as error:
        raise source.error("it is a gzip file that is cut short") from error
    except (gzip.BadGzipFile, zlib.error) as error:
        raise source.error(f"it is a damaged gzip file ({error})") from error
    except OSError as error:
        raise source.error(f"cannot read it: {error.strerror}") from error


def _to_closing_quote(stream: io.BufferedIOBase) -> bytes:
    lines = b""
    while lines.count(b'"') % 2 == 0 and len(lines) < 2**14 and (line := stream.readline(PIECE_BYTES)):
        lines += line
    return lines


def _has_plain_lines(block: bytes) -> bool:
    """Whether it can be split at newlines. That excludes a workbook, JSON, UTF-16, and text whose lines end in a
    carriage return alone."""
    head = block[: 2**16].removeprefix(b"\xef\xbb\xbf").lstrip()
    return b"\0" not in head and b"\n" in head and not head.startswith((b"PK\x03\x04", b"{", b"["))


def read(
    source: Source, raw: BinaryIO, reader: Callable[[Source], tuple[RawTable, _Read]]
) -> Iterator[tuple[_Read, dict[int, str]]]:
    """What ``reader`` makes of each piece, and its table's faults."""
    blocks = _blocks(source, raw)
    first = next(blocks, b"")
    if not _has_plain_lines(first):
        for block in blocks:
            first += block
            if len(first) > MAX_BYTES:
                raise source.error(
                    f"it is over the limit of {MAX_BYTES >> 20} MiB, which only CSV in UTF-8 may pass"
                )
    header, lines = b"", 0
    for block in chain([first], blocks):
        if header and not block.strip():
            lines += block.count(b"\n")
            continue
        left_out = lines - header.count(b"\n")
        piece = _Piece(source.path, source.encoding, source.decimal, source.naming, header + block, left_out)
        table, found = reader(piece)
        if not lines:
            header = b"".join(line + b"\n" for line in block.split(b"\n", table.lines[0] - 1)[:-1])
        yield (
            found,
            {
                row: cause.replace(f"line {table.lines[row]}:", f"line {table.lines[row] + left_out}:", 1)
                for row, cause in table.faults.items()
            },
        )
        lines += block.count(b"\n")
