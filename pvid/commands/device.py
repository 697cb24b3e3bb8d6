import math
import re
import warnings
from collections.abc import Iterable
from contextlib import closing, suppress
from itertools import groupby, islice
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pvid.commands import device_history, output
from pvid.commands.common import (
    PATH,
    Files,
    Results,
    area_option,
    note,
    with_datasheets,
    with_files,
    with_results,
)
from pvid.commands.connection import (
    KEEP_CLOCK,
    PARITIES,
    Use,
    connect,
    keep_clock_right,
    line_options,
    open_device,
    warn,
    warn_unsaved,
    with_line_options,
)
from pvid_trainer.support.atomic import require_writable
from pvid_trainer.support.errors import DatasheetWarning, PvidError

if TYPE_CHECKING:
    from pvid.hardware.device import Device
    from pvid.hardware.monitor import Monitor, Report
    from pvid.readers.datasheets import Modules


def _note_once(message: str) -> None:
    said = click.get_current_context().meta.setdefault("pvid.notes", set())
    if message not in said:
        said.add(message)
        note(f"pvid: {message}")


def _warn_if_lost(reports: Iterable["Report"]) -> None:
    if any(found["flash"] == "lost" for found in reports):
        _note_once(
            "warning: the board's newest flash record is damaged, so an older one or the defaults are in use: "
            "check its settings with `configure`"
        )


def _warn_if_earlier(board: "Device", first_s: float, remedy: str) -> None:
    from pvid.hardware import history

    if first_s < history.last_reading_s(board):
        warn(
            "these readings begin before the last in the board's history, so days may be replaced and energy "
            f"counted twice: {remedy}"
        )


def _last_sweep() -> tuple["Monitor", "Report"]:
    from pvid.hardware.monitor import Monitor

    board = connect(Use.READING)
    monitor = Monitor(board)
    found = monitor.report()
    if board.started and not found["sweep"]:
        note(
            "pvid: the board started as its port opened, so it has no last sweep. If it does so each time, "
            "use `sweep`, which prints the report too, or `log`, which keeps the port open"
        )
    _warn_if_lost([found])
    return monitor, found


def _monitor() -> "Monitor":
    from pvid.hardware.monitor import Monitor

    return Monitor(connect())


@click.group(invoke_without_command=True)
@click.option(
    "--port", required=True, help="A serial port, such as /dev/ttyACM0 or COM3, or socket://HOST:PORT."
)
@with_line_options
@click.option("--keep-clock", is_flag=True, help="Do not set the board's clock from this computer's.")
@click.pass_context
def device(context: click.Context, port: str, keep_clock: bool) -> None:
    """Talk to a board that runs the firmware. Without a subcommand, print its version."""
    context.obj, context.meta[KEEP_CLOCK] = port, keep_clock
    if context.invoked_subcommand is None:
        context.invoke(version)


for _command in device_history.COMMANDS:
    device.add_command(_command)


@device.command()
@with_results
def version(results: Results) -> None:
    """Print the firmware's version, model hash and board."""
    results.write(output.from_records([connect(Use.READING).identity]))


@device.command()
@with_results
def selftest(results: Results) -> None:
    """Run the vectors that were generated with the firmware."""
    verdict, fields = connect(Use.READING).ask_fields("selftest")
    results.write(output.from_records([{"status": verdict} | fields]), failed=verdict != "ok")


@device.command()
@with_datasheets
@with_results
def identify(modules: "Modules", files: Files, results: Results) -> None:
    """Identify modules on the board, as `pvid identify` does here."""
    from pvid.api import identification
    from pvid_codegen.runners.engine import FixedEngine

    found = identification.identify_with(FixedEngine(connect(Use.READING)), modules.sheets)
    results.write(identification.named_table(modules, found))


@device.command()
@click.argument("curves", type=PATH)
@area_option
@with_files
@with_results
def fit(curves: Path, area: float | None, files: Files, results: Results) -> None:
    """Fit sweeps on the board, as `pvid fit` does here."""
    from pvid.api import fitting
    from pvid_codegen.runners.engine import FixedEngine

    results.write(fitting.sweep_table(FixedEngine(connect(Use.READING)), *files.curves(curves, area=area)))


def _assignments(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> dict[str, int]:
    matches = [re.fullmatch(r"(\w+)=(-?\d+)", text, re.ASCII) for text in texts]
    if not all(matches):
        raise click.BadParameter("give a name and a whole number, such as interval_s=300")
    return {match[1]: int(match[2]) for match in matches if match}


def _note_new_line(before: dict[str, int], after: dict[str, int]) -> None:
    if after.get("modbus_only"):
        note(
            "pvid: the board now takes Modbus only: `pvid device --port PORT rescue` brings its console back"
        )
    elif any(before.get(name) != after.get(name) for name in ("baud", "parity")):
        note(f"pvid: from now on give --baud {after['baud']} --parity {PARITIES[after['parity']]}")


@device.command()
@click.option(
    "--datasheet", help="A file with one module, or a CEC module's name. A new one starts a new baseline."
)
@click.option(
    "--set",
    "values",
    multiple=True,
    callback=_assignments,
    metavar="NAME=VALUE",
    help="A setting; may be repeated.",
)
@click.option("--lock/--unlock", default=None, help="Refuse later changes, or allow them again.")
@with_files
@with_results
def configure(
    datasheet: str | None, values: dict[str, int], lock: bool | None, files: Files, results: Results
) -> None:
    """Change the monitor's settings, and print them all."""
    from pvid.api import monitoring

    sheet = None if datasheet is None else monitoring.usable_datasheet(files.modules(datasheet))
    monitor = _monitor()
    settings = monitor.settings()
    if unknown := values.keys() - settings.keys():
        raise click.UsageError(f"the board has no setting {', '.join(sorted(unknown))}")
    _warn_if_lost([monitor.report()])
    values = values | ({} if lock is None else {"locked": int(lock)})
    causes = [monitor.set("locked", values.pop("locked"))] if values.get("locked") == 0 else []
    if values.get("in_service") == 1:  # before the datasheet, which would start the sweeps
        causes += [monitor.set("in_service", values.pop("in_service"))]
    with warnings.catch_warnings(action="ignore", category=DatasheetWarning):  # raised above, with its name
        causes += [] if sheet is None else [monitor.set_datasheet(sheet)]
    settings = monitor.settings()
    try:
        causes += [monitor.update(values)] if values else []
    except PvidError:
        if "baud" in values:
            with suppress(PvidError):
                _note_new_line(settings, monitor.settings())
        raise
    changed = settings | values if values.get("modbus_only") else monitor.settings()
    warn_unsaved("".join(causes[-1:]))
    _note_new_line(settings, changed)
    results.write(output.from_records({"setting": name, "value": value} for name, value in changed.items()))


@device.command()
@click.option("--unlock", is_flag=True, help="Unlock the settings, if they are locked.")
@click.option(
    "--wait", type=click.FloatRange(0, 86400), default=60.0, help="Seconds to wait for the board to start."
)
@with_results
@click.pass_obj
def rescue(port: str, unlock: bool, wait: float, results: Results) -> None:
    """Bring back the console at 115200 baud with no parity. The board must restart for this."""
    from pvid.hardware.monitor import UNSAVED
    from pvid.hardware.rescue import DEFAULTS, restore_line

    timeout = line_options()["timeout"]
    before, flash = restore_line(port, unlock, wait, timeout, lambda message: note(f"pvid: {message}"))
    warn_unsaved(UNSAVED.get(flash, ""))
    results.write(
        output.from_records(
            {"setting": name, "was": before[name], "value": DEFAULTS[name]} for name in before
        )
    )


@device.command()
@click.argument("what", type=click.Choice(["baseline", "history", "everything"]))
def forget(what: str) -> None:
    """Learn a new baseline, as after a repair; begin a new history; or both, with the default settings."""
    warn_unsaved(_monitor().forget(what))


@device.command()
@with_results
def sweep(results: Results) -> None:
    """Trigger a sweep, and print its report."""
    found = _monitor().sweep()
    _warn_if_lost([found])
    results.write(output.from_records([found]), failed=bool(found["fault"]))


@device.command()
@with_results
def report(results: Results) -> None:
    """Print the report of the last sweep, or the state of a module in service."""
    results.write(output.from_records([_last_sweep()[1]]))


@device.command()
@with_results
def download(results: Results) -> None:
    """Print the points of the last sweep."""
    curve = _last_sweep()[0].curve()
    results.write({"v": curve.v, "i": curve.i})


@device.command()
@click.argument("curves", type=PATH)
@click.option("--changes", is_flag=True, help="Print in brief, and only where the standing verdict changes.")
@click.option("--time-format", help="As for `pvid replay`.")
@area_option
@with_files
@with_results
def upload(
    curves: Path, changes: bool, time_format: str | None, area: float | None, files: Files, results: Results
) -> None:
    """Have recorded sweeps judged as if the board had measured them. They enter its baseline and its history."""
    from pvid.hardware import clock, history
    from pvid.hardware.monitor import UNSAVED, Monitor
    from pvid.health.sweeps import Times
    from pvid_trainer.support.progress import progress

    read = files.curves(curves, area=area)
    series, board = read.require_all(), connect()
    monitor, has_history = Monitor(board), bool(history.room(board))
    times = Times.of(read.time_column().get("time") if has_history else None, time_format)
    seconds = (
        [math.nan] * len(series)
        if times.seconds is None
        else clock.for_a_board(times.seconds, times.calendar).tolist()
    )
    _warn_if_earlier(board, seconds[0], "`forget history` begins a new one")
    reports = [
        {"curve": curve.name} | monitor._upload(curve, time_s)
        for curve, time_s in zip(progress("uploading", series), seconds, strict=True)
    ]
    if has_history:
        warn_unsaved(UNSAVED.get(board.ask_fields("save")[1]["flash"], ""))
    _warn_if_lost(reports)
    if changes:
        firsts = (next(group) for _, group in groupby(reports, lambda found: found["standing"]))
        reports = [
            {name: found[name] for name in ("curve", "standing", "p_mp", "p_expected", "R_s", "R_sh_ref")}
            for found in firsts
        ]
    results.write(output.from_records(reports))


@device.command()
@click.argument("kind", type=click.Choice(["sweeps", "in-service", "fed"]))
@click.option(
    "--interval",
    type=click.IntRange(1, 604800),
    help="Seconds between sweeps or points.  [default: 600 or 60]",
)
def mode(kind: str, interval: int | None) -> None:
    """Sweep the module; or never close a switch, and follow it at work from the board's inputs or from `feed`."""
    if kind == "fed" and interval:
        raise click.UsageError("a board that is fed has no interval")
    monitor = _monitor()
    if "in_service" not in monitor.settings():
        raise PvidError("the board's firmware has no in-service mode: build and flash a new one")
    seconds = interval or {"sweeps": 600, "in-service": 60, "fed": 0}[kind]
    warn_unsaved(monitor.update({"interval_s": seconds, "in_service": int(kind != "sweeps")}))


@device.command()
@click.argument("points", type=PATH)
@click.option("--changes", is_flag=True, help="Print only where the standing verdict changes.")
@click.option("--time-format", help="As for `pvid track`.")
@click.option("--tracking-when", multiple=True, metavar="STATE", help="As for `pvid track`.")
@click.option("--resume", is_flag=True, help="Skip the points up to the last in the board's history.")
@with_files
@with_results
def feed(
    points: Path,
    changes: bool,
    time_format: str | None,
    tracking_when: tuple[str, ...],
    resume: bool,
    files: Files,
    results: Results,
) -> None:
    """Give a board in service the logged points of one module, in a file as `pvid track` reads it."""
    from pvid.hardware import service
    from pvid.hardware.monitor import UNSAVED
    from pvid_trainer.support.progress import progress

    samples, faults = service.samples_of(files.log(points, tracking_when), time_format)
    if faults:
        note(
            f"pvid: {len(faults)} rows are left out; the first is row {min(faults) + 1}: {faults[min(faults)]}"
        )
    if samples.keys() <= faults.keys():
        raise PvidError(f"{points} has no point that can be read")
    board = connect()
    if "problem" not in board.ask_fields("report")[1]:  # firmware before 0.3.0 refuses a missing reading
        samples = {row: sample for row, sample in samples.items() if row not in faults}
    if resume:
        samples = service.not_yet_fed(board, samples)
        if samples.keys() <= faults.keys():
            note(f"pvid: the board has had every point of {points}")
            return
    _warn_if_earlier(board, service.first_time_s(samples), "see --resume and `forget history`")
    answers = service.feed(board, progress("feeding", list(samples.values())))
    reports = [
        {"row": row + 1} | answer for row, answer in zip(samples, answers, strict=True) if row not in faults
    ]
    warn_unsaved(UNSAVED.get(board.ask_fields("save")[1]["flash"], ""))
    if changes:
        reports = [next(group) for _, group in groupby(reports, lambda found: found["standing"])]
    results.write(output.from_records(reports), failed=bool(faults))


@device.command()
@click.argument("path", metavar="CSV", type=PATH)
@click.option("--count", type=click.IntRange(1), help="Stop after this many sweeps.  [default: never]")
@click.option(
    "--poll", type=click.FloatRange(0.01, 86400), default=2.0, help="Seconds between questions to the board."
)
@click.pass_obj
def log(port: str, path: Path, count: int | None, poll: float) -> None:
    """Append each sweep's or point's report to a CSV file. If the board goes away, wait for it."""
    from pvid.hardware import logbook

    require_writable(path)
    reports = logbook.new_reports(
        port,
        poll,
        lambda message: note(f"pvid: {message}"),
        open_device,
        lambda board: keep_clock_right(board, Use.READING),
    )
    with closing(reports):
        for found in islice(reports, count):
            _warn_if_lost([found])
            if left_out := logbook.append(path, found):
                _note_once(
                    f"{path} keeps its own columns, which leave out {', '.join(left_out)}: a new file has them"
                )


@device.command(context_settings={"ignore_unknown_options": True})
@click.argument("words", nargs=-1, required=True)
def send(words: tuple[str, ...]) -> None:
    """Send one console line, and print the answer."""
    click.echo(connect(Use.AS_IT_IS).ask(" ".join(words)))
