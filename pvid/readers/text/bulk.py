"""The body of a large and regular table, read by pandas' C parser many times faster than row by row."""

import io
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvid.readers.text.source import Source
from pvid_trainer.support.arrays import Floats

LEAST_CHARACTERS = 2**16
"""A smaller file gains nothing."""

Packed = NDArray[np.bytes_]
"""Cells in UTF-8, without the spaces around them."""


class Body(NamedTuple):
    """Columns by their place."""

    rows: int
    numbers: dict[int, Floats]
    texts: dict[int, Packed]


def _count_if_regular(data: bytes, delimiter: str) -> int:
    """The lines, if each has as many delimiters as the first and none is a comment; or else 0."""
    kept = f"{delimiter}\n#".encode()
    outline = data.translate(None, bytes(set(range(256)) - set(kept))) + b"\n"
    first = outline[: outline.index(b"\n") + 1]
    count = len(outline) // len(first)
    return count if outline == first * count and not data.startswith(b"#") else 0


def _shows_its_mark(columns: Collection[Floats]) -> bool:
    """Digits in groups give nothing like 0.5 or 1234.5."""
    return any(
        (((size := np.abs(column)) % 1 > 0) & ((size < 1) | (size > 1000))).any() for column in columns
    )


def _trimmed(cells: Packed) -> Packed | None:
    """None if a cell may have been cut short."""
    longest = int(np.strings.str_len(cells).max())
    return np.strings.strip(cells.astype(f"S{max(longest, 1)}")) if longest < cells.itemsize else None


def read(
    source: Source,
    delimiter: str,
    first: tuple[int, list[str]],
    numeric: Collection[int],
    textual: Collection[int],
    width: int,
) -> Body | None:
    """From the row ``first`` to the end. None unless the lines are alike, with no text after ``width`` cells, and
    have plain numbers or gaps where numbers belong."""
    line, cells = first
    if delimiter in ("", " ") or len(source.text) < LEAST_CHARACTERS or len(cells) < width:
        return None
    import pandas as pd

    data = source.text.split("\n", line - 1)[-1].rstrip("\n").encode()
    if not (rows := _count_if_regular(data, delimiter)):
        return None
    kinds = {k: np.dtype(f"S{len(cells[k].encode()) + 40}") for k in textual} | dict.fromkeys(
        numeric, np.dtype(float)
    )
    kinds |= dict.fromkeys(range(width, len(cells)), np.dtype("S1"))
    for mark in source.decimal or ".,".replace(delimiter, ""):
        try:
            frame = pd.read_csv(
                io.BytesIO(data),
                sep=delimiter,
                header=None,
                usecols=list(kinds),
                dtype=kinds,
                decimal=mark,
                na_values=list(source.gaps),
                keep_default_na=False,
                skipinitialspace=True,
                low_memory=False,
            )
        except ValueError:
            continue
        values = dict(zip(numeric, frame[list(numeric)].to_numpy(float).T, strict=True))
        texts = {k: _trimmed(np.asarray(frame[k], kinds[k])) for k in kinds if k not in numeric}
        is_sure = source.decimal or (mark == "." and delimiter != ";") or _shows_its_mark(values.values())
        is_whole = len(frame) == rows and all(column is not None for column in texts.values())
        if is_sure and is_whole and not any(np.isinf(column).any() for column in values.values()):
            return Body(rows, values, {k: column for k in textual if (column := texts[k]) is not None})
    return None
