"""The ``pvid`` command. Each module under ``commands`` imports what is heavy only when it runs."""

import io
import os
import sys
import warnings
from importlib import import_module
from itertools import combinations, product
from pathlib import Path
from typing import Any

import click

from pvid.commands.calibrate import calibrate
from pvid.commands.device import device
from pvid_trainer import __version__
from pvid_trainer.support import signals
from pvid_trainer.support.errors import DatasheetWarning, PvidError, ReadWarning

# Each is the function of that name in the module of that name.
_COMMANDS = (
    *("identify", "fit", "predict", "sense", "replay", "track"),
    "watch",
    *("learn", "current", "compare"),
    *("train", "generate", "verify", "bench", "report"),
    *("boards", "build", "flash", "device", "acquire", "demo"),
)
_OUTPUTS = {"--output", "--plot", "--summary", "--episodes", "--days", "--report"}


class _Group(click.Group):
    """Turns pvid's errors and warnings into one line each on stderr."""

    def invoke(self, ctx: click.Context) -> Any:
        with signals.unwinding(), warnings.catch_warnings():
            for category in (DatasheetWarning, ReadWarning):
                warnings.simplefilter("always", category)
            warnings.showwarning = lambda message, *_, **__: click.echo(f"pvid: warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except PvidError as error:
                click.echo(f"pvid: {error}", err=True)
                ctx.exit(2)
            except MemoryError:
                click.echo("pvid: there is not enough memory for this input: give it in parts", err=True)
                ctx.exit(2)
            except BrokenPipeError:
                raise  # click ends quietly, as `pvid ... | head` needs
            except OSError as error:
                click.echo(
                    f"pvid: {error.filename or 'input or output failed'}: {error.strerror or error}", err=True
                )
                sys.stdout = io.StringIO()  # or Python fails once more, when it flushes on its way out
                ctx.exit(2)


def _refuse_to_overwrite_inputs() -> None:
    context = click.get_current_context()
    outputs: list[Path | str] = []
    others: list[Path | str] = []
    for parameter in context.command.params:
        value = context.params.get(str(parameter.name))
        if isinstance(value, Path) or (
            isinstance(value, str) and str(parameter.name).startswith("datasheet")
        ):
            is_output = not _OUTPUTS.isdisjoint(parameter.opts)
            (outputs if is_output else others).append(value)
        elif isinstance(value, tuple):  # the files and folders of one log
            paths = [each for each in value if isinstance(each, Path)]
            others += (file for path in paths for file in (path.iterdir() if path.is_dir() else [path]))
    for written, read in product(outputs, others):
        if os.path.isfile(written) and os.path.isfile(read) and Path(written).samefile(read):  # noqa: PTH113 - never raises
            raise PvidError(f"{written} is also an input, and would be lost: name another file")
    for first, second in combinations(map(Path, outputs), 2):
        if first.resolve() == second.resolve() and not first.is_char_device():
            raise PvidError(f"{second} is named for two outputs, and one would be lost: name another file")


def _guarded(command: click.Command) -> click.Command:
    """The command and those under it, with that check before their work."""
    for inner in getattr(command, "commands", {}).values():
        _guarded(inner)
    if work := command.callback:

        def checked(**options: Any) -> Any:
            _refuse_to_overwrite_inputs()
            return work(**options)

        command.callback = checked
    return command


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="pvid")
def main() -> None:
    """Put a photovoltaic module's single-diode model on a microcontroller.

    Exit status: 0 done; 1 a row was refused or a check failed; 2 unusable arguments or file.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")


device.add_command(calibrate)
for _name in _COMMANDS:
    main.add_command(_guarded(getattr(import_module(f"pvid.commands.{_name}"), _name)))
