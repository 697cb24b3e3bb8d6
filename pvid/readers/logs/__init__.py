"""Logs of working modules' voltage and current, with whatever else was recorded; and tables of weather."""

from collections.abc import Collection

from pvid.readers.logs.log import Log, joined, numbered, off_maximum
from pvid.readers.logs.log_header import COLUMNS
from pvid.readers.logs.stream import Stream
from pvid.readers.text.source import Source

__all__ = ["COLUMNS", "Log", "Stream", "from_file", "joined", "numbered", "off_maximum"]


def from_file(source: Source, tracking_when: Collection[str] = ()) -> Log:
    return joined(Stream([source], tracking_when))
