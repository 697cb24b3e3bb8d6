from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvid.commands.common import (
    PATH,
    Files,
    Results,
    engine_option,
    note,
    plot_option,
    time_format_option,
    with_files,
    with_results,
)
from pvid.commands.history_files import HistoryFiles, with_history_files
from pvid_trainer.support.progress import progress

if TYPE_CHECKING:
    from pvid.health.strings import Counts
    from pvid.health.whole_log import Tracked
    from pvid.readers.logs import Stream


def _counts(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> "Counts":
    try:
        if given and all("=" in text for text in given):
            found: Any = {name: int(count) for name, count in (text.rsplit("=", 1) for text in given)}
        else:
            found = [int(count) for count in given[-1].split(",")] if given else []
    except ValueError:
        found = [0]
    is_mixed = isinstance(found, list) and any("=" in text for text in given)
    if is_mixed or min(found.values() if isinstance(found, dict) else found, default=1) < 1:
        raise click.BadParameter("give a whole number from 1, one for each string as 12,12,10, or NAME=10")
    return (found[0] if len(found) == 1 and isinstance(found, list) else found) or None


def _with_progress(stretches: "Iterator[Tracked]", log: "Stream") -> "Iterator[Tracked]":
    with progress("Tracking", total=100) as bar:
        for tracked in stretches:
            yield tracked
            bar.update(round(100 * log.share_read) - bar.n)


def _limits(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> dict[str, int]:
    try:
        return {name: int(number) for name, number in (text.split("=") for text in given)}
    except ValueError as error:
        raise click.BadParameter("give a name and a whole number, as current_limit_ppm=80000") from error


@click.command()
@click.argument("points", type=PATH, nargs=-1, required=True)
@click.option(
    "--datasheet", help="A file with one module, or the name of a CEC module; or give the flags below."
)
@with_files
@click.option(
    "--series",
    multiple=True,
    metavar="N",
    callback=_counts,
    help="The modules in a string; or N,N,... for each string; or NAME=N, repeated.  [default: found from the log]",
)
@click.option(
    "--parallel",
    multiple=True,
    metavar="N",
    callback=_counts,
    help="The strings whose currents add up, likewise.",
)
@click.option(
    "--neighbours/--alone",
    default=None,
    help="Judge modules against each other, or each by its sensors.  [default: neighbours, if there is no sensor]",
)
@click.option("--within", type=float, help="The seconds by which neighbours' rows of one moment may differ.")
@time_format_option
@click.option(
    "--tracking-when",
    multiple=True,
    metavar="STATE",
    help="What the column 'tracking' holds while the load is at the maximum; may be repeated.",
)
@click.option(
    "--limit",
    "limits",
    multiple=True,
    metavar="NAME=NUMBER",
    callback=_limits,
    help="Set least_irradiance_uw, series_limit_ppm, current_limit_ppm or mismatch_sweeps; may be repeated.",
)
@engine_option(None)
@with_results
@with_history_files
@plot_option
def track(
    plot: Path | None,
    points: tuple[Path, ...],
    datasheet: str | None,
    series: "Counts",
    parallel: "Counts",
    neighbours: bool | None,
    within: float | None,
    time_format: str | None,
    tracking_when: tuple[str, ...],
    limits: dict[str, int],
    engine: str | None,
    files: Files,
    results: Results,
    history_files: HistoryFiles,
) -> None:
    """Identify and judge working modules from a log of their voltage and current.

    POINTS is a log as it was exported: a file, several, or a folder. It has each string's voltage, and its current or
    power; a time, a temperature and an irradiance help. With no datasheet, the array is learned from its first good
    days. The engine is the C, or exact where there is no compiler. With --summary, --episodes, --days or --report, a
    row for each point is written only if -o or --format asks for it.
    """
    from pvid.health import summary, whole_log

    if datasheet is None and (files.efficiency or files.library):
        raise click.UsageError("--relative-efficiency-200 and --library need a datasheet")
    modules = None if datasheet is None else files.modules(datasheet)
    log = files.stream(points, tracking_when, time_format)
    wants_rows = results.are_asked_for or not history_files.are_wanted

    def take(stretches: "Iterator[Tracked]") -> None:
        stretches = _with_progress(stretches, log)
        if plot:
            from pvid.pictures import canvas, service

            (tracked,) = stretches
            canvas.save(service.history(tracked), plot)
            stretches = iter([tracked])
        if wants_rows:
            results.write_parts(table for tracked in stretches for table in tracked.tables())
        whole_log.exhaust(stretches)

    options = whole_log.Options(modules, series, parallel, engine, neighbours, within, time_format, limits)
    run, _ = whole_log.stream(log, options, take, is_whole=bool(plot), is_brief=not (wants_rows or plot))
    history, tally = summary.history(run), run.tally
    history_files.write(history)
    for line in (*log.notes, *history.lines()):
        note(line)
    if tally.refused:
        note(f"pvid: {tally.refused} of {tally.rows} rows refused; {tally.first_refusal}")
        if tally.has_wrong_row or tally.refused == tally.rows:  # every long log has gaps
            raise click.exceptions.Exit(1)
