"""The options that write a history."""

from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from pvid.commands import output
from pvid.commands.common import PATH, Command, require_table_file
from pvid_trainer.support.atomic import require_writable, write_atomically

if TYPE_CHECKING:
    from pvid.health.history import History

_HELP = {
    "summary": "Write a row for each module: its verdict, rate of ageing, energy, losses and shade.",
    "episodes": "Write a row for each fault and each season of shade, with the energy that it cost.",
    "days": "Write a row for each module and day. These three are CSV, or JSON if the file ends in .json.",
    "report": "Write all three as one page of HTML.",
}


class HistoryFiles(NamedTuple):
    summary: Path | None
    episodes: Path | None
    days: Path | None
    report: Path | None

    @property
    def are_wanted(self) -> bool:
        return any(self)

    def write(self, history: "History") -> None:
        """None is written until all are made."""
        tables = (self.summary, history.summary), (self.episodes, history.episodes), (self.days, history.days)
        texts = {
            path: output.render(table(), "json" if path.suffix.lower() == ".json" else "csv")
            for path, table in tables
            if path
        }
        if self.report:
            texts[self.report] = history.page()
        for path, text in texts.items():
            write_atomically(path, text.encode(errors="replace"))


def with_history_files(command: Command) -> Command:
    """Adds --summary, --episodes, --days and --report, and passes them as ``history_files``."""

    @wraps(command)
    def wrapped(*arguments: Any, **options: Any) -> Any:
        files = HistoryFiles(*(options.pop(name) for name in HistoryFiles._fields))
        for path in filter(None, files[:3]):
            require_table_file(path)
        if files.report:
            require_writable(files.report)
            if files.report.suffix.lower() not in (".html", ".htm", ""):
                raise click.BadParameter(
                    "the report is a page, so its file must end in .html", param_hint="--report"
                )
        return command(*arguments, history_files=files, **options)

    for name, text in reversed(_HELP.items()):
        wrapped = click.option(f"--{name}", type=PATH, help=text)(wrapped)
    return wrapped
