"""A log of working modules as arrays, with a row for each reading of each module."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pvid.readers.logs.log_header import TRACKING
from pvid.readers.text.bulk import Packed
from pvid.readers.text.columns import VOLTAGE
from pvid_trainer.support.arrays import Floats, Ints

_TRUTH = {
    **dict.fromkeys(("1", "1.0", "true", "yes", "on"), 1.0),
    **dict.fromkeys(("0", "0.0", "false", "no", "off"), 0.0),
}
_NO_WORD = ("", "nan", "none", "<na>")


class Log(NamedTuple):
    values: dict[str, Floats]
    """``v``, and ``i`` or ``p``; and as far as known the weather and ``off_maximum``, which is 0 or 1."""
    unreadable: dict[int, str]
    """Why a row cannot be used, by row."""
    time: Any = None
    """As it was given. A file's is UTF-8, which takes a third of the memory."""
    modules: Ints | None = None
    """Each row's place in ``names``."""
    names: Sequence[Any] = ()

    def rows(self, start: int, stop: int) -> "Log":
        return Log(
            {name: column[start:stop] for name, column in self.values.items()},
            {row - start: cause for row, cause in self.unreadable.items() if start <= row < stop},
            None if self.time is None else self.time[start:stop],
            None if self.modules is None else self.modules[start:stop],
            self.names,
        )


def numbered(labels: Sequence[Any], places: dict[Any, int]) -> Ints:
    """The place of each label in ``places``, to which new ones are added."""
    return np.array([places.setdefault(label, len(places)) for label in labels], dtype=np.int64)


def distinct(columns: Sequence[Packed]) -> tuple[Ints, list[tuple[str, ...]]]:
    """Each row's place among the different rows of some columns of text, and those rows in their order."""
    import pandas as pd

    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        words = column.astype(f"S{-(-column.itemsize // 8) * 8}").view(np.uint64).reshape(len(column), -1)
        for word in words.T:  # eight bytes at a time, which needs no Python object for a row
            own, kinds = pd.factorize(word)
            codes = pd.factorize(codes * len(kinds) + own)[0] if len(kinds) > 1 else codes
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    return codes, list(zip(*(map(bytes.decode, column[firsts].tolist()) for column in columns), strict=True))


def off_maximum(name: str, cells: Packed, tracking_when: Collection[str]) -> tuple[Floats, dict[int, str]]:
    """From the column ``tracking`` or ``off_maximum``, and the causes by row where a cell says neither yes nor no."""
    rows, kinds = distinct([cells])
    words, wanted = (
        [word.strip().lower() for (word,) in kinds],
        {word.strip().lower() for word in tracking_when},
    )
    is_tracking = name == TRACKING.name
    truths = [float(word in wanted) if wanted and is_tracking else _TRUTH.get(word, np.nan) for word in words]
    meanings = [
        0.0 if word in _NO_WORD else abs(is_tracking - truth)
        for word, truth in zip(words, truths, strict=True)
    ]
    values = np.array(meanings)[rows]
    advice = "; --tracking-when names the states in which the load tracks" * is_tracking
    return values, {
        row: f"{name}: {words[rows[row]][:20]!r} is neither 1 nor 0{advice}"
        for row in np.flatnonzero(np.isnan(values)).tolist()
    }


def joined(logs: Iterable[Log]) -> Log:
    """The pieces of a log as one."""
    parts = list(logs)
    starts = np.cumsum([0, *(len(part.values[VOLTAGE.name]) for part in parts)]).tolist()

    def whole(columns: list[Any], filler: Any) -> Any:
        if all(column is None for column in columns):
            return None
        sized = zip(columns, np.diff(starts), strict=True)
        return np.concatenate([np.full(size, filler) if column is None else column for column, size in sized])

    names = dict.fromkeys(name for part in parts for name in part.values)
    return Log(
        {name: whole([part.values.get(name) for part in parts], np.nan) for name in names},
        {starts[k] + row: cause for k, part in enumerate(parts) for row, cause in part.unreadable.items()},
        whole([part.time for part in parts], b""),
        whole([part.modules for part in parts], 0),
        parts[-1].names,
    )
