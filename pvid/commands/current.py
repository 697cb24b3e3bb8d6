from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from pvid.commands.common import PATH, Files, Results, engine_option, note, with_files, with_results


@click.command()
@click.argument("model", type=PATH)
@click.argument("points", type=PATH)
@engine_option("float")
@with_files
@with_results
def current(model: Path, points: Path, engine: str, files: Files, results: Results) -> None:
    """Give a learned model's current at each irradiance, temperature and voltage in POINTS."""
    from pvid.api import learning
    from pvid.readers.text import columns

    pieces = files.conditions(points, columns.POINTS)

    def parts() -> Iterator[dict[str, Any]]:
        outside = count = 0
        for values, unreadable, labels in pieces:
            table = learning.current_table(model, engine, **values, unreadable=unreadable)
            outside, count = outside + (table["status"] == "extrapolated").sum(), count + len(table["i"])
            yield table | labels
        if outside:
            note(f"pvid: warning: {outside} of {count} points lie outside the range that the model learned")

    results.write_counting(parts())
