"""Logging a monitor's reports to CSV, across resets and unplugged cables."""

import csv
import os
import time
from collections.abc import Callable, Generator
from datetime import UTC, datetime
from pathlib import Path

from pvid.commands import output
from pvid.hardware import service
from pvid.hardware.device import Device
from pvid.hardware.link import DisturbedError
from pvid.hardware.monitor import Monitor, Report
from pvid_trainer.support.errors import PvidError

# The last column of the first release's logs. Columns are only ever added after it.
_LAST_REQUIRED_COLUMN = "a_ref"
_MAX_HEADER_BYTES = 4096  # bytes
_TEND_SECONDS = 3600


def new_reports(
    port: str,
    poll_seconds: float,
    notify: Callable[[str], None],
    connect: Callable[[str], Device] = Device,
    tend: Callable[[Device], None] = lambda _: None,
) -> Generator[Report, None, None]:
    """Each new report once. The first connection must succeed; later ones are tried for ever.

    ``tend`` is given the board at first, whenever it is back, and each hour.
    """
    device: Device | None = connect(port)
    last, lost, tend_at = "", False, time.monotonic()
    try:
        while True:
            try:
                device = device or connect(port)
                if lost or time.monotonic() >= tend_at:
                    tend(device)
                    tend_at = time.monotonic() + _TEND_SECONDS
                report = Monitor(device).report()
            except PvidError as error:
                if not lost:
                    notify(f"{error}; waiting for the board")
                # Opening the port again resets some boards, so it stays open while the board can be heard.
                if device and not isinstance(error, DisturbedError):
                    device.close()
                    device = None
                lost = True
            else:
                if lost:
                    notify("the board is back")
                # A reset starts the numbers again, so the number alone does not distinguish sweeps.
                seen, lost = repr([report[name] for name in ("sweep", "outcome", "fault", "p_mp")]), False
                if report["sweep"] and seen != last:
                    yield {"time": datetime.now(UTC).isoformat(timespec="seconds")} | report
                last = seen
            time.sleep(poll_seconds)
    finally:
        if device:
            device.close()


def _columns_of(path: Path, header: bytes, ours: list[str]) -> list[str]:
    """Those of an existing log, which must be ours or an earlier release's."""
    columns = next(csv.reader(header.decode("utf-8-sig", "replace").splitlines()), [])
    first = ours[: ours.index(_LAST_REQUIRED_COLUMN) + 1] if _LAST_REQUIRED_COLUMN in ours else ours
    known = {*ours, *service.COLUMNS}  # the mode may have changed since
    if columns[: len(first)] != first or len(known.intersection(columns)) != len(columns):
        raise PvidError(f"{path} has other columns than this log: choose another file")
    return columns


def append(path: Path, report: Report) -> list[str]:
    """Add one whole row, and the header to a new file. Returns the columns that an older log has no place for."""
    try:
        with path.open("a+b") as file:
            file.seek(0)
            first = file.readline(_MAX_HEADER_BYTES)
            columns = _columns_of(path, first, list(report)) if first else list(report)
            table = output.from_records([{name: report.get(name, "") for name in columns}])
            header, row = output.render(table, "csv").encode().splitlines(keepends=True)
            if first:
                file.seek(-1, os.SEEK_END)
            file.write((header if not first else b"" if file.read(1) == b"\n" else b"\n") + row)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise PvidError(f"cannot write {path}: {error.strerror}") from error
    return [name for name in report if name not in columns]
