from pathlib import Path

import click

from pvid.commands.common import (
    PATH,
    Files,
    Results,
    area_option,
    end_if_refused,
    model_option,
    note,
    plot_option,
    time_format_option,
    with_files,
    with_results,
)
from pvid.commands.history_files import HistoryFiles, with_history_files
from pvid_trainer.support.errors import PvidError


@click.command()
@click.argument("curves", type=PATH)
@click.option(
    "--datasheet", help="A file with one module, or the name of a CEC module; or give the flags below."
)
@click.option(
    "--engine",
    type=click.Choice(["fixed", "c"]),
    help="The integer reference or the compiled C. By default the C, if there is a compiler.",
)
@time_format_option
@area_option
@model_option
@with_files
@with_results
@with_history_files
@plot_option
def replay(
    plot: Path | None,
    curves: Path,
    datasheet: str | None,
    engine: str | None,
    time_format: str | None,
    area: float | None,
    model: Path | None,
    files: Files,
    results: Results,
    history_files: HistoryFiles,
) -> None:
    """Run a recorded series of sweeps through the monitor's judge, and give its verdicts.

    With --summary, --episodes, --days or --report, a row for each sweep is written only if -o or --format asks for it.
    """
    import numpy as np

    from pvid.api import monitoring
    from pvid.health import sweeps

    sheet = monitoring.usable_datasheet(files.modules(datasheet))
    series, unreadable = read = files.curves(curves, area=area)
    if all(np.isnan(curve.irradiance) for curve in series):
        note("pvid: the curves have no irradiance, so low_current cannot be judged")
    try:
        times = sweeps.Times.of(read.time_column().get("time"), time_format)
    except PvidError as error:
        if history_files.are_wanted or time_format:
            raise
        note(f"pvid: warning: the summary has no times, since {error}")  # the verdicts need none
        times = sweeps.Times()
    judged = monitoring.judged_sweeps(sheet, series, model, engine, times.seconds)
    table, history = monitoring.replay_table(judged, series, unreadable), sweeps.history(judged, times)
    if plot:
        from pvid.pictures import canvas, charts

        canvas.save(charts.history(table), plot)
    history_files.write(history)
    newer = {name: table.pop(name) for name in ("health_percent", "nameplate_percent")}
    if results.are_asked_for or not history_files.are_wanted:
        results.write_rows(table | read.time_column() | newer)
    for line in history.lines():
        note(line)
    end_if_refused(table)
