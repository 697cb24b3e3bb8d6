"""A board's clock. It keeps the owner's standard time, so that every day has 24 hours and ends at midnight."""

import time
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, NamedTuple

from pvid.hardware.device import Device
from pvid.hardware.port import LinkError
from pvid_trainer.health.history.entries import FIRST_DATE_S
from pvid_trainer.support.arrays import Floats
from pvid_trainer.support.errors import PvidError

if TYPE_CHECKING:
    from pvid.health.calendar import Calendar

_EPOCH = datetime(1970, 1, 1)
_START_OF_2100_S = 4_102_444_800
_CLOSE_S, _FAR_S = 2, 1800


class Reading(NamedTuple):
    seconds: int
    trust: str
    """``set``, ``unsure`` after a reset, or ``unset``."""

    @property
    def time(self) -> datetime:
        return _EPOCH + timedelta(seconds=self.seconds)


def seconds_of(when: datetime | None) -> int:
    """A time with no zone is taken as written. Any other, and now, is put in this computer's standard time."""
    if when is not None and when.tzinfo is None:
        return round((when - _EPOCH).total_seconds())
    return round(time.time() if when is None else when.timestamp()) - time.timezone


def for_a_board(seconds: Floats, calendar: "Calendar") -> Floats:
    """A log's times. A board could not tell that dates before 2000 were moved, so it gets them as a mere count."""
    return seconds - calendar.moved_s * (seconds >= FIRST_DATE_S)


def is_present(device: Device) -> bool:
    return "history" in device.identity


def why_absent(device: Device, thing: str) -> PvidError:
    if "problem" not in device.ask_fields("report")[1]:  # firmware before 0.3.0
        return PvidError(
            f"the board's firmware is too old to have {thing}: build and flash a new one, which keeps what it learned"
        )
    return PvidError(f"this image for {device.identity['board']} has no room for {thing}: see docs/boards.md")


def _ask(device: Device, line: str) -> Reading:
    if not is_present(device):
        raise why_absent(device, "a clock")
    fields = device.ask_fields(line)[1]
    try:
        return Reading(int(fields["time_s"]), fields["clock"])
    except (KeyError, ValueError) as error:
        raise LinkError(f"the board's time is garbled ({error})") from error


def read(device: Device) -> Reading:
    return _ask(device, "clock")


def write(device: Device, when: datetime | None = None) -> Reading:
    seconds = seconds_of(when)
    if not FIRST_DATE_S <= seconds < _START_OF_2100_S:
        whose = "this computer's clock" if when is None else "this"
        raise PvidError(f"a board takes a time from 2000 to 2099, and {whose} is {Reading(seconds, '').time}")
    return _ask(device, f"clock {seconds}")


def keep_right(device: Device, only_reads: bool, warn: Callable[[str], None]) -> None:
    """Set the clock from this computer's, if the board has one. A refusal is only a warning."""
    if not is_present(device):
        return
    before = read(device)
    ahead_s = before.seconds - seconds_of(None)
    if before.trust == "set" and abs(ahead_s) <= _CLOSE_S:
        return
    # Whoever feeds a board may keep its clock at the time of a log.
    if only_reads and before.trust != "unset" and device.ask("get interval_s") == "ok interval_s=0":
        return
    try:
        after = write(device)
    except LinkError:
        raise
    except PvidError as error:
        warn(f"the board's clock stays at {before.time}: {error}")
        return
    if before.trust == "set" and abs(ahead_s) > _FAR_S:
        warn(f"the board's clock said {before.time}, and now says {after.time}; --keep-clock leaves it alone")
