import shlex
from pathlib import Path

import click

from pvid.commands import output
from pvid.commands.common import (
    PATH,
    Files,
    Results,
    area_option,
    note,
    plot_option,
    with_files,
    with_results,
)
from pvid.commands.learn import isc_option
from pvid_codegen.runners.cores import CORES, COUNTED


@click.command()
@click.argument("curves", type=PATH)
@click.option(
    "--datasheet", help="The module's datasheet, as a rival.  [default: one regressed from the curves]"
)
@click.option(
    "--block",
    type=click.IntRange(1),
    help="Curves in a block of time.  [default: a twelfth of all, at most 100]",
)
@click.option(
    "--target", type=click.Choice(COUNTED), default="m3", help="The core for flash and instructions."
)
@click.option("--no-rivals", is_flag=True, help="Leave out back-propagation, GRNN and SVR.")
@isc_option
@area_option
@with_files
@with_results
@plot_option
def compare(
    plot: Path | None,
    curves: Path,
    datasheet: str | None,
    block: int | None,
    target: str,
    no_rivals: bool,
    irradiance_from_isc: bool,
    area: float | None,
    files: Files,
    results: Results,
) -> None:
    """Learn every kind of model from CURVES, and say which to flash.

    The curves must be in the order of time. Every third block of them is kept for the test.
    RMSE is in A, MAPE in %, and flash in bytes.
    """
    from pvid.api import comparison, monitoring
    from pvid_codegen.runners import tools

    sheet = None if datasheet is None else monitoring.usable_datasheet(files.modules(datasheet))
    records = comparison.comparison_records(
        files.curves(curves, area=area).curves, sheet, block, target, not no_rivals, irradiance_from_isc
    )
    if not tools.locate(CORES[target].compiler):
        note(f"pvid: flash and instructions are left out: {tools.absence(CORES[target].compiler)}")
    best = min(
        (record for record in records if "rmse_fixed" in record), key=lambda record: record["rmse_fixed"]
    )
    flags = " --irradiance-from-isc" * irradiance_from_isc
    if irradiance_from_isc and datasheet is not None:
        flags += f" {datasheet}" if files.flags else f" --datasheet {shlex.quote(datasheet)}"
    note(
        f"{best['model']} is the closest in fixed point: pvid learn {best['model']} {curves}{flags} -o model.json"
    )
    if plot:
        from pvid.pictures import canvas, charts

        canvas.save(charts.comparison(records), plot)
    results.write(output.from_records(records))
