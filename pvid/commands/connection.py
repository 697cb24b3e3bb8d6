"""What the commands that talk to the firmware share."""

from enum import Enum, auto
from typing import TYPE_CHECKING, Any

import click

from pvid.commands.common import Command, note

if TYPE_CHECKING:
    from pvid.hardware.device import Device

PARITIES = ("none", "odd", "even")
KEEP_CLOCK = "pvid.keep_clock"
_LINE_OPTIONS = "pvid.line_options"


class Use(Enum):
    """What a command does with a board, which decides whether its clock is set."""

    CHANGING = auto()
    READING = auto()
    AS_IT_IS = auto()


def _keep_line_option(context: click.Context, option: click.Parameter, value: object) -> None:
    context.meta.setdefault(_LINE_OPTIONS, {})[option.name] = value


def with_line_options(command: Command) -> Command:
    """Adds the options that :func:`open_device` follows."""
    for name, kind, default, text in (
        ("--timeout", click.FloatRange(0.01, 3600), 5.0, "Seconds to wait for the board's answer."),
        ("--parity", click.Choice(PARITIES), "none", "The board's parity."),
        ("--baud", click.IntRange(1), 115200, "The board's baud rate."),
    ):
        command = click.option(
            name, type=kind, default=default, help=text, expose_value=False, callback=_keep_line_option
        )(command)
    return command


def line_options() -> dict[str, Any]:
    return click.get_current_context().meta[_LINE_OPTIONS]


def open_device(port: str) -> "Device":
    from pvid.hardware.device import Device

    return Device(port, **line_options())


def keep_clock_right(board: "Device", use: Use) -> None:
    from pvid.hardware import clock

    if use != Use.AS_IT_IS and not click.get_current_context().meta.get(KEEP_CLOCK):
        clock.keep_right(board, use == Use.READING, warn)


def connect(use: Use = Use.CHANGING) -> "Device":
    """The board at `pvid device --port`, which is closed when the command ends."""
    context = click.get_current_context()
    board = context.with_resource(open_device(context.obj))
    keep_clock_right(board, use)
    return board


def warn(message: str) -> None:
    note(f"pvid: warning: {message}")


def warn_unsaved(cause: str) -> None:
    if cause:
        warn(f"this is in use but will not outlast a power cut: {cause}")
