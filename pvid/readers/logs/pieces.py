"""A table of any length, as pieces that each have its header and are within the readers' limits."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import BinaryIO

from pvid.readers.logs import layouts
from pvid.readers.logs.weather_header import WeatherRules
from pvid.readers.text.source import MAX_BYTES, Source
from pvid.readers.text.table import NO_ROWS, RawTable
from pvid_trainer.support.errors import PvidError

PIECE_BYTES = 2**22


@dataclass(frozen=True)
class Piece(Source):
    """Some of a file, or a table that is no file."""

    gaps = Source.gaps | {"unavailable", "unknown", "---"}
    content: bytes = b""
    lines_left_out: int = 0
    """Between the header and its rows."""

    @cached_property
    def data(self) -> bytes:
        return self.content

    def locate(self, cause: str, line: int | None = None) -> str:
        return super().locate(cause, line and line + self.lines_left_out)


def _blocks(source: Source, stream: BinaryIO | gzip.GzipFile) -> Iterator[bytes]:
    """Blocks that end at a line end, and outside quotes unless a quote is never closed."""
    try:
        while block := stream.read(PIECE_BYTES):
            block += stream.readline(PIECE_BYTES)
            if b'"' in block and block.count(b'"') % 2:
                block += _to_closing_quote(stream)
            yield block
    except EOFError as error:
        raise source.error("it is a gzip file that is cut short") from error
    except (gzip.BadGzipFile, zlib.error) as error:
        raise source.error(f"it is a damaged gzip file ({error})") from error
    except OSError as error:
        raise source.error(f"cannot read it: {error.strerror}") from error


def _to_closing_quote(stream: BinaryIO | gzip.GzipFile) -> bytes:
    lines = b""
    while lines.count(b'"') % 2 == 0 and len(lines) < 2**14 and (line := stream.readline(PIECE_BYTES)):
        lines += line
    return lines


def _parquet_blocks(source: Source, raw: BinaryIO) -> Iterator[bytes]:
    """As CSV, so that all that is known of headers and cells holds for Parquet too."""
    try:
        import pyarrow as pa
        from pyarrow import csv, parquet
    except ImportError:
        raise source.error("it is a Parquet file, which needs pyarrow: pip install pyarrow") from None
    try:
        file = parquet.ParquetFile(raw)
        flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        for k, batch in enumerate(file.iter_batches(PIECE_BYTES // 8 // max(len(flat), 1) + 1, columns=flat)):
            text = io.BytesIO()
            csv.write_csv(batch, text, csv.WriteOptions(include_header=k == 0))
            yield re.sub(rb"(:\d\d)\.0+(?!\d)", rb"\1", text.getvalue())
    except (pa.ArrowException, OSError) as error:
        raise source.error(f"it is not a readable Parquet file: {error}") from error


def _has_plain_lines(block: bytes) -> bool:
    """Whether it can be split at newlines. That excludes a workbook, JSON, UTF-16, and text whose lines end in a
    carriage return alone."""
    head = block[: 2**16].removeprefix(b"\xef\xbb\xbf").lstrip()
    is_wide = 4 * head[:200].count(0) > len(head[:200]) or head.startswith((b"\xff\xfe", b"\xfe\xff"))
    return not is_wide and b"\n" in block and not re.match(rb"PK\x03\x04|\{|\[\s*[\[{\]]", head)


def _without_nuls(block: bytes) -> bytes:
    """Loggers leave them in empty fields and after a power cut. One amid digits may stand for a digit."""
    return re.sub(rb"(?<=[\d.])\0+(?=[\d.])", b"?", block).replace(b"\0", b"") if b"\0" in block else block


def read(rules: WeatherRules, raw: BinaryIO) -> Iterator[RawTable]:
    """``raw`` holds the bytes of ``rules.source``, which becomes each piece in turn."""
    source, magic = rules.source, raw.read(4)
    raw.seek(0)
    unpacked = gzip.GzipFile(fileobj=raw) if magic.startswith(b"\x1f\x8b") else raw
    blocks = _parquet_blocks(source, raw) if magic == b"PAR1" else _blocks(source, unpacked)
    first = next(blocks, b"")
    if is_plain := _has_plain_lines(first):
        blocks = map(_without_nuls, chain([first], blocks))
    else:
        for block in blocks:
            first += block
            if len(first) > MAX_BYTES:
                raise source.error(
                    f"it is over the limit of {MAX_BYTES >> 20} MiB, which only CSV in UTF-8 may pass"
                )
        blocks = iter([first])
    header, lines, delimiter = b"", 0, ""
    for block in blocks:
        left_out = lines - header.count(b"\n")
        lines += block.count(b"\n")
        rules.source = Piece(
            source.path, source.encoding, source.decimal, source.naming, delimiter, header + block, left_out
        )
        try:
            table = layouts.read(rules.source, rules)
        except PvidError as error:
            if header and str(error).endswith(NO_ROWS):  # only empty lines or a footer were left
                continue
            raise
        if is_plain and not header:
            header = b"".join(line + b"\n" for line in block.split(b"\n", table.lines[0] - 1)[:-1])
            delimiter = table.delimiter
        table.lines_left_out = left_out
        yield table
