"""The subcommands of `pvid device` for a board's clock, its history and its backups."""

import sys
from datetime import datetime
from pathlib import Path

import click

from pvid.commands import output
from pvid.commands.common import PATH, Results, note, require_table_file, with_results
from pvid.commands.connection import Use, connect, warn, warn_unsaved
from pvid.commands.history_files import HistoryFiles, with_history_files
from pvid_trainer.support.atomic import require_writable, write_atomically
from pvid_trainer.support.errors import PvidError


def _time(_context: click.Context, _option: click.Parameter, text: str | None) -> datetime | str | None:
    try:
        return text if text is None or text == "now" else datetime.fromisoformat(text)
    except ValueError as error:
        raise click.BadParameter("give now, or a time such as 2027-03-01T12:00") from error


@click.command()
@click.option(
    "--set", "when", metavar="TIME", callback=_time, help="now, or a time such as 2027-03-01T12:00."
)
@with_results
def clock(when: datetime | str | None, results: Results) -> None:
    """Print the board's time, and whether it is sure. Other subcommands set it by themselves."""
    from pvid.hardware import clock as board_clock

    board = connect(Use.AS_IT_IS)
    if when is not None:
        board_clock.write(board, when if isinstance(when, datetime) else None)
    reading = board_clock.read(board)
    results.write(output.from_records([{"time": reading.time.isoformat(), "clock": reading.trust}]))


@click.command()
@with_history_files
@click.option("--resets", type=PATH, help="Write a row for each run of resets, with its cause.")
@with_results
def history(history_files: HistoryFiles, resets: Path | None, results: Results) -> None:
    """Print the summary of what the board remembers, and write the tables and the page of `pvid track`."""
    from pvid.hardware import history as board_history

    if resets:
        require_table_file(resets)
    contents = board_history.read(connect(Use.READING))
    found, runs = board_history.as_history(contents), board_history.resets(contents)
    history_files.write(found)
    if resets:
        write_atomically(resets, output.render(runs, "json" if resets.suffix.lower() == ".json" else "csv"))
    results.write(found.summary())
    for line in found.lines():
        note(line)
    if len(runs["count"]):
        note(f"Resets: {runs['count'].sum()}. The cause of the last was: {runs['cause'][-1]}.")


@click.command()
@click.argument("path", metavar="FILE", type=PATH)
def backup(path: Path) -> None:
    """Write all that the board has learned to a file."""
    from pvid.hardware.monitor import Monitor

    require_writable(path)
    Monitor(connect(Use.READING)).backup(path)


@click.command()
@click.argument("path", metavar="FILE", type=PATH)
@click.option("--overwrite", is_flag=True, help="Replace what the board has learned, without asking.")
def restore(path: Path, overwrite: bool) -> None:
    """Give a board what another has learned. Its own calibration and line settings stay."""
    from pvid.hardware import backup as moving
    from pvid.hardware import backup_file
    from pvid.hardware.monitor import UNSAVED

    saved, board = backup_file.read(path), connect()
    moving.require_fit(board, saved)
    if not overwrite and (learned := moving.would_lose(board)):
        if not sys.stdin.isatty():
            raise PvidError(f"the board would lose {learned}: back it up first, and give --overwrite")
        click.confirm(f"The board will lose {learned}. Go on?", abort=True, err=True)
    flash, remarks = moving.restore(board, saved)
    warn_unsaved(UNSAVED.get(flash, ""))
    for remark in remarks:
        warn(remark)


COMMANDS = (clock, history, backup, restore)
