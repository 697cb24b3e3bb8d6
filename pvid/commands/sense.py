from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvid.commands.common import (
    PATH,
    Files,
    Results,
    area_option,
    engine_option,
    translation_option,
    with_datasheets,
    with_results,
)

if TYPE_CHECKING:
    from pvid.readers.datasheets import Modules


@click.command()
@with_datasheets
@click.option("--curves", type=PATH, help="Sweeps, which give the irradiance and the cell temperature.")
@click.option("--points", type=PATH, help="A table of v, i and temperature, which give the irradiance.")
@area_option
@translation_option
@engine_option("exact")
@with_results
def sense(
    modules: "Modules",
    files: Files,
    curves: Path | None,
    points: Path | None,
    area: float | None,
    translation: str,
    engine: str,
    results: Results,
) -> None:
    """Use a module as a sensor of irradiance and temperature."""
    from pvid.api import engines, fitting, prediction
    from pvid.commands.pairing import Pairs, paired
    from pvid.readers.logs.conditions import Readings
    from pvid.readers.text import columns

    calculator = engines.select(engine)
    if curves is not None and points is None:
        read = files.curves(curves, area=area)
        fits = fitting.sweep_table(calculator, *read)
        unfitted = {row: reason for row, reason in enumerate(fits["reason"]) if reason}
        values = {name: fits[name] for name in ("curve", "i_sc", "v_oc")}
        pieces = iter([Readings(values, unfitted, read.time_column())])
    elif points is not None and curves is None:
        if area is not None:
            raise click.UsageError("--area goes with --curves")
        pieces = files.conditions(points, columns.OPERATING_POINTS)
    else:
        raise click.UsageError("give either --curves or --points")

    def sensed(pairs: Pairs) -> dict[str, Any]:
        module, names, values, labels, unreadable = pairs
        if points is None:
            table = prediction.conditions_table(
                calculator, module, values["i_sc"], values["v_oc"], unreadable
            )
        else:
            table = prediction.irradiance_table(calculator, module, **values, unreadable=unreadable)
        return names | values | table | labels

    results.write_counting(map(sensed, paired(calculator, modules, translation, pieces)))
