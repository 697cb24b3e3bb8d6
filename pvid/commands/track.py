from pathlib import Path
from typing import TYPE_CHECKING

import click

from pvid.commands.common import (
    PATH,
    Files,
    Results,
    engine_option,
    note,
    plot_option,
    time_format_option,
    with_datasheet_option,
    with_results,
)
from pvid.commands.history_files import HistoryFiles, with_history_files

if TYPE_CHECKING:
    from pvid.readers.datasheets import Modules

_COUNT = click.IntRange(min=1)


def _limits(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> dict[str, int]:
    try:
        return {name: int(number) for name, number in (text.split("=") for text in given)}
    except ValueError as error:
        raise click.BadParameter("give a name and a whole number, as current_limit_ppm=80000") from error


@click.command()
@click.argument("points", type=PATH)
@with_datasheet_option
@click.option("--series", type=_COUNT, default=1, help="The modules in the string whose voltage is logged.")
@click.option(
    "--parallel", type=_COUNT, default=1, help="The strings whose currents add up to the logged one."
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
    points: Path,
    modules: "Modules",
    series: int,
    parallel: int,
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

    POINTS has the columns v, and i or p. It may have temperature or temp_air, irradiance, time, module and tracking.
    The engine is the C, or exact where there is no compiler. With --summary, --episodes, --days or --report, a row for
    each point is written only if -o or --format asks for it.
    """
    from pvid.health import summary, whole_log
    from pvid.health.readings import BATCH, Wiring

    log = files.log(points, tracking_when)
    tracked = whole_log.run(
        log, modules, Wiring(series, parallel), engine, neighbours, within, time_format, limits
    )
    if plot:
        from pvid.pictures import canvas, service

        canvas.save(service.history(tracked), plot)
    history = summary.history(tracked)
    history_files.write(history)
    if results.are_asked_for or not history_files.are_wanted:
        results.write_parts(tracked.table(start, start + BATCH) for start in range(0, len(tracked), BATCH))
    for line in history.lines():
        note(line)
    if len(refused := tracked.refused()):
        wrong = [row for row in refused.tolist() if not tracked.is_gap(row)]
        first = wrong[0] if wrong else int(refused[0])
        note(
            f"pvid: {len(refused)} of {len(tracked)} rows refused; {tracked.table(first, first + 1)['reason'][0]}"
        )
        if wrong or len(refused) == len(tracked):  # every long log has gaps
            raise click.exceptions.Exit(1)
