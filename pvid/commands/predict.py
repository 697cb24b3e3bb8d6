from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvid.commands.common import (
    PATH,
    Files,
    Results,
    engine_option,
    plot_option,
    translation_option,
    with_datasheets,
    with_results,
)

if TYPE_CHECKING:
    from pvid.readers.datasheets import Modules


@click.command()
@with_datasheets
@click.option(
    "--conditions",
    type=PATH,
    help="A table of in-plane irradiance, and cell or air temperature. A column v or i adds I(V) or V(I).",
)
@click.option("--irradiance", type=float, help="In W/m2, in place of --conditions.  [default: 1000]")
@click.option("--temperature", type=float, help="Of the cells in C, in place of --conditions.  [default: 25]")
@translation_option
@engine_option("exact")
@with_results
@plot_option
def predict(
    plot: Path | None,
    modules: "Modules",
    files: Files,
    conditions: Path | None,
    irradiance: float | None,
    temperature: float | None,
    translation: str,
    engine: str,
    results: Results,
) -> None:
    """Give the key points and five parameters of each module under each condition."""
    import numpy as np

    from pvid.api import engines, prediction
    from pvid.commands.pairing import paired
    from pvid.readers.logs.conditions import Readings
    from pvid.readers.text import columns

    if conditions is None:
        values = {
            "irradiance": np.array([1000.0 if irradiance is None else irradiance]),
            "temperature": np.array([25.0 if temperature is None else temperature]),
        }
        pieces = iter([Readings(values, {}, {})])
    elif irradiance is not None or temperature is not None:
        raise click.UsageError("give --conditions, or --irradiance and --temperature, not both")
    else:
        pieces = files.conditions(conditions, columns.CONDITIONS)
    calculator = engines.select(engine)
    parts: Iterable[Mapping[str, Any]] = (
        pairs.names
        | prediction.prediction_table(calculator, pairs.module, **pairs.values, unreadable=pairs.unreadable)
        | pairs.labels
        for pairs in paired(calculator, modules, translation, pieces)
    )
    if plot:
        from pvid.pictures import canvas, curves

        parts = held = list(parts)  # the picture chooses among all rows
        whole = {name: np.concatenate([part[name] for part in held]) for name in held[0]}
        canvas.save(curves.predicted(whole), plot)
    results.write_counting(parts)
