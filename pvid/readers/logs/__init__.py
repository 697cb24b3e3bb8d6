"""Logs of working modules' voltage and current, with whatever else was recorded; and tables of weather."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

from pvid.readers.logs.log import Log, joined, numbered, off_maximum
from pvid.readers.logs.log_header import COLUMNS
from pvid.readers.logs.pieces import Piece
from pvid.readers.logs.stream import Stream
from pvid.readers.text.source import Source

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["COLUMNS", "Log", "Stream", "from_file", "from_frame", "joined", "numbered", "off_maximum"]


def from_file(source: Source, tracking_when: Collection[str] = ()) -> Log:
    return joined(Stream([source], tracking_when))


def from_frame(frame: "pd.DataFrame") -> tuple[Log, list[str]]:
    """Read as the same table in a file would be; and the notes on its columns. Time stamps stay what they are."""
    import pandas as pd

    if isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index(names="time", allow_duplicates=True)
    frame = frame.set_axis(
        [" ".join(map(str, key)) if isinstance(key, tuple) else key for key in frame], axis=1
    )
    stream = Stream([Piece(Path("the points"), content=frame.to_csv(index=False).encode())])
    log, stamps = joined(stream), frame.select_dtypes(["datetime", "datetimetz"])
    if log.time is not None and stamps.shape[1] == 1:
        zone = stamps.iloc[:, 0].dt.tz
        time = pd.to_datetime(log.time.astype(str), format="ISO8601", utc=zone is not None, errors="coerce")
        if time.notna().any():
            log = log._replace(time=time.tz_convert(zone) if zone else time)
    return log, stream.notes
