"""Logs of working modules' voltage and current, with whatever else was recorded; and tables of weather."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvid.readers.logs.log import Log, joined, numbered, off_maximum
from pvid.readers.logs.log_header import COLUMNS, LogRules
from pvid.readers.logs.pieces import Piece
from pvid.readers.logs.stream import Stream
from pvid.readers.text.source import Source
from pvid_trainer.support.errors import PvidError

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "COLUMNS",
    "Log",
    "Stream",
    "from_file",
    "from_frame",
    "has_a_files_layout",
    "joined",
    "numbered",
    "off_maximum",
]

_FRAME = Path("the points")


def from_file(source: Source, time_format: str | None = None) -> Log:
    return joined(Stream([source], (), time_format).with_warning())


def has_a_files_layout(keys: list[Any]) -> bool:
    """Whether a table with these headers is an export, and no plain log of ``v`` and ``i``."""
    cells = list(map(_header, keys))
    if len(cells) < 2 or ("v" in cells and not {"i", "p"}.isdisjoint(cells)):
        return False
    rules = LogRules(Source(_FRAME))
    with suppress(PvidError):
        header = rules.header(cells)
        if not rules.missing(header):
            rules.settle((1, cells), header, iter(()))
            return not rules.is_plain
    return False


def _header(key: Any) -> str:
    return " ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def from_frame(frame: "pd.DataFrame", time_format: str | None = None) -> Log:
    """Read as the same table in a file would be. Time stamps stay what they are."""
    import pandas as pd

    if isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index(names="time", allow_duplicates=True)
    frame = frame.set_axis(list(map(_header, frame)), axis=1)
    stream = Stream([Piece(_FRAME, content=frame.to_csv(index=False).encode())], (), time_format)
    log, stamps = joined(stream.with_warning()), frame.select_dtypes(["datetime", "datetimetz"])
    if log.time is not None and stamps.shape[1] == 1:
        zone = stamps.iloc[:, 0].dt.tz
        time = pd.to_datetime(log.time.astype(str), format="ISO8601", utc=zone is not None, errors="coerce")
        if time.notna().any():
            log = log._replace(time=time.tz_convert(zone) if zone else time)
    return log
