"""Options and output that the commands share."""

import shlex
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import wraps
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import click
from click.core import ParameterSource

from pvid.commands import output
from pvid.readers.text.naming import Naming
from pvid.readers.text.source import Source
from pvid_trainer.support.atomic import require_writable, write_atomically
from pvid_trainer.support.errors import PvidError

if TYPE_CHECKING:
    from pvid.readers.curves import Curves
    from pvid.readers.datasheets import Modules
    from pvid.readers.logs import Log, Stream
    from pvid.readers.logs.conditions import Readings
    from pvid.readers.text.columns import Column

_Read = TypeVar("_Read", "Modules", "Curves")
_Input = TypeVar("_Input")
Command = Callable[..., Any]
PATH = click.Path(path_type=Path)

model_option = click.option("--model", type=PATH, help="A model file, in place of the shipped one.")
area_option = click.option(
    "--area", type=float, help="The cell's area in cm2, which turns current density into amperes."
)
format_option = click.option(
    "--format", "style", type=click.Choice(output.FORMATS), default="table", help="The form of the results."
)


translation_option = click.option(
    "--translation",
    type=click.Choice(["default", "desoto"]),
    default="default",
    help="De Soto with PVsyst's shunt law and gamma, or De Soto exactly as in pvlib.",
)


def _picture(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
    if path is not None:
        if path.suffix.lower() not in (".png", ".svg"):
            raise click.BadParameter("the file must end in .png or .svg")
        require_writable(path)
    return path


time_format_option = click.option(
    "--time-format", help="As '%d/%m/%Y %H:%M'; a unit of numbers, as ms or h; or none, to ignore the time."
)
plot_option = click.option("--plot", type=PATH, callback=_picture, help="Also draw a picture, as PNG or SVG.")


def engine_option(default: str | None) -> Callable[[Command], Command]:
    return click.option(
        "--engine",
        type=click.Choice(["exact", "float", "fixed", "c"]),
        default=default,
        help="The float64 solver, the float64 networks, the integer reference or the compiled C.",
    )


def note(message: str) -> None:
    click.echo(message, err=True)


def _end(statuses: Counter[str], failed: bool) -> None:
    if statuses["refused"]:
        note(f"pvid: {statuses['refused']} of {statuses.total()} rows refused")
    if statuses["refused"] or failed:
        raise click.exceptions.Exit(1)


def end_if_refused(table: Mapping[str, Any], failed: bool = False) -> None:
    _end(Counter(table.get("status", ())), failed)


class Results(NamedTuple):
    style: str
    path: Path | None = None
    are_asked_for: bool = False
    """By -o or --format."""

    def write_rows(self, table: Mapping[str, Any]) -> None:
        text = output.render(table, self.style)
        if self.path is None:
            click.echo(text, nl=False)
        else:
            write_atomically(self.path, text.encode(errors="replace"))

    def write(self, table: Mapping[str, Any], failed: bool = False) -> None:
        """Write the table. Exit with 1 if a check failed or a row was refused."""
        self.write_rows(table)
        end_if_refused(table, failed)

    def write_parts(self, parts: Iterable[Mapping[str, Any]]) -> None:
        """Write a table that is too long to hold as text. Nothing is written unless all parts come."""
        texts = output.render_parts(parts, self.style)
        if self.path is None:
            with tempfile.TemporaryFile("w+", encoding="utf-8", errors="surrogatepass", newline="") as spool:
                spool.writelines(texts)
                spool.seek(0)
                while text := spool.read(2**20):
                    click.echo(text, nl=False)
        else:
            write_atomically(self.path, (text.encode(errors="replace") for text in texts))

    def write_counting(self, parts: Iterable[Mapping[str, Any]]) -> None:
        """Likewise. Exit with 1 if a row was refused."""
        statuses = Counter[str]()

        def counted(part: Mapping[str, Any]) -> Mapping[str, Any]:
            statuses.update(part["status"].tolist())
            return part

        self.write_parts(map(counted, parts))
        _end(statuses, False)


def require_table_file(path: Path) -> None:
    require_writable(path)
    if path.suffix.lower() in (".xls", ".xlsx"):
        raise PvidError(f"{path}: pvid writes no workbooks, but a spreadsheet opens a .csv")


def with_results(command: Command) -> Command:
    """Adds --format and -o, and passes them as ``results``."""

    @format_option
    @click.option(
        "-o",
        "--output",
        "path",
        type=PATH,
        help="Write the results to a file. A .csv or .json sets the format.",
    )
    @wraps(command)
    def wrapped(*arguments: Any, style: str, path: Path | None, **options: Any) -> Any:
        has_style = click.get_current_context().get_parameter_source("style") is not ParameterSource.DEFAULT
        if path is not None:
            require_table_file(path)
            ending = path.suffix.lower()[1:]
            style = ending if ending in output.FORMATS and not has_style else style
        return command(*arguments, results=Results(style, path, has_style or path is not None), **options)

    return wrapped


_INPUTS = ("datasheets", "datasheet", "curves", "conditions", "points")
"""The parameters of commands that name something to read."""


@dataclass
class Files:
    encoding: str | None
    decimal: str | None
    naming: Naming
    unread: int
    """How many of the command's inputs are still to be read."""
    library: Path | None = None
    efficiency: str | None = None
    """What was typed after --relative-efficiency-200."""
    flags: dict[str, str] = field(default_factory=dict)
    """The datasheet's values that were typed as flags, by name."""

    def source(self, path: str | Path) -> Source:
        return Source(Path(path), self.encoding, self.decimal, self.naming)

    def _counted(self, read: _Input) -> _Input:
        """After the last input, and so before any work, each --column must have found its header."""
        self.unread -= 1
        if self.unread <= 0:
            self.naming.require_used()
        return read

    def modules(self, argument: str | None) -> "Modules":
        from pvid.readers import datasheets

        if self.flags or argument is None:
            return datasheets.with_efficiency(datasheets.from_flags("module", self.flags), self.efficiency)
        found = datasheets.from_argument(self.source(argument), argument, self.library)
        return self._counted(_reported(datasheets.with_efficiency(found, self.efficiency)))

    def curves(self, path: Path, dark: bool = False, area: float | None = None) -> "Curves":
        from pvid.readers import curves

        return self._counted(_reported(curves.from_path(self.source(path), dark, area)))

    def conditions(self, path: Path, columns: tuple["Column", ...]) -> Iterator["Readings"]:
        from pvid.readers.logs import conditions

        return self._counted(conditions.from_file(self.source(path), columns))

    def stream(
        self, paths: Iterable[Path], tracking_when: tuple[str, ...], time_format: str | None = None
    ) -> "Stream":
        from pvid.readers.logs import Stream

        return self._counted(Stream(map(self.source, paths), tracking_when, time_format))

    def log(self, path: Path, tracking_when: tuple[str, ...]) -> "Log":
        from pvid.readers.logs import joined

        return joined(self.stream([path], tracking_when))


def _reported(read: _Read) -> _Read:
    """Name the first few unreadable rows on stderr, since the results may go to a file."""
    for cause in list(read.unreadable.values())[:5]:
        note(f"pvid: {cause}")
    return read


_FLAGS = {
    "v_oc": (["--v-oc", "--voc"], "Open-circuit voltage, V."),
    "i_sc": (["--i-sc", "--isc"], "Short-circuit current, A."),
    "v_mp": (["--v-mp", "--vmp"], "Voltage at maximum power, V."),
    "i_mp": (["--i-mp", "--imp"], "Current at maximum power, A."),
    "alpha_sc": (
        ["--alpha-sc", "--alpha"],
        "Coefficient of Isc, with its unit: 0.05%/K, 5.2mA/K; or else a typical one.",
    ),
    "beta_voc": (
        ["--beta-voc", "--beta"],
        "Coefficient of Voc, with its unit: -0.28%/K, -139mV/K; or else a typical one.",
    ),
    "gamma_pmp": (["--gamma-pmp", "--gamma"], "Coefficient of Pmp, with its unit; optional."),
}
_DATASHEET_OPTIONS = {
    "module_library": click.option(
        "--library",
        "module_library",
        type=PATH,
        help="A newer list in which to look up a module's name, SAM's or the CEC's.  [env: PVID_LIBRARY]",
    ),
    "efficiency": click.option(
        "--relative-efficiency-200",
        "efficiency",
        help="The module's efficiency at 200 W/m2 over that at STC, as 0.97 or 97%; optional.",
    ),
}


def with_files(command: Command) -> Command:
    """Adds the options for ambiguous files, and for a datasheet if the command takes one; passes ``files``.

    Flags can stand for any datasheet. Its parameter then holds them as they would be typed, for ``Files.modules``.
    """

    @click.option("--encoding", help="The encoding of input files that are not Unicode, such as cp1251.")
    @click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark, where a file leaves it open."
    )
    @click.option(
        "--column",
        "named",
        multiple=True,
        metavar="NAME=HEADER[:UNIT]",
        help="Names a column of an input file, as alpha_sc=aIsc:%/K does; may be repeated. "
        "A * stands for any text, and the NAME ignore leaves a column out.",
    )
    @wraps(command)
    def wrapped(
        *arguments: Any, encoding: str | None, decimal: str | None, named: tuple[str, ...], **options: Any
    ) -> Any:
        inputs = sum(options.get(name) is not None for name in _INPUTS)
        files = Files(
            encoding,
            decimal,
            Naming.from_flags(named),
            inputs,
            *(options.pop(name, None) for name in _DATASHEET_OPTIONS),
        )
        files.flags = {name: text for name in _FLAGS if (text := options.pop(name, None)) is not None}
        if files.flags:
            key = "datasheet" if "datasheet" in options else "datasheets"
            if options[key] is not None:
                raise click.UsageError("give a file or a module's name, or the datasheet's flags, not both")
            options[key] = shlex.join(f"{_FLAGS[name][0][0]}={text}" for name, text in files.flags.items())
        if not inputs:
            files.naming.require_used()
        return command(*arguments, files=files, **options)

    if not {"datasheet", "datasheets", "modules"}.isdisjoint(signature(command).parameters):
        for option in _DATASHEET_OPTIONS.values():
            wrapped = option(wrapped)
        for name, (spellings, text) in reversed(_FLAGS.items()):
            wrapped = click.option(*spellings, name, help=text)(wrapped)
    return wrapped


def with_datasheets(command: Command) -> Command:
    """Adds DATASHEETS and the flags that can stand for it, and passes ``modules`` and ``files``."""

    @click.argument("datasheets", required=False)
    @with_files
    @wraps(command)
    def wrapped(*arguments: Any, datasheets: str | None, files: Files, **options: Any) -> Any:
        return command(*arguments, modules=files.modules(datasheets), files=files, **options)

    return wrapped
