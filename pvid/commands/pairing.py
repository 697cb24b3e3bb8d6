"""Every module of a list with every row of a table, a part at a time."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pvid.api import identification, prediction
from pvid.readers.datasheets import Modules
from pvid.readers.logs.conditions import Readings
from pvid_trainer.physics.translation import Module
from pvid_trainer.solvers.engine import Engine
from pvid_trainer.support.arrays import Table
from pvid_trainer.support.errors import PvidError

MAX_PAIRS = 5_000_000
"""Of several modules, whose rows must all be held."""
PART = 2**15


class Pairs(NamedTuple):
    module: Module
    names: Table
    values: Table
    labels: Table
    unreadable: dict[int, str]
    """The reasons of both the module and the row."""


def _whole(pieces: Iterable[Readings], modules: int) -> Readings:
    held, unreadable, count = [], dict[int, str](), 0
    for piece in pieces:
        held.append(piece)
        unreadable |= {count + row: cause for row, cause in piece.unreadable.items()}
        count += piece.size
        if count * modules > MAX_PAIRS:
            raise PvidError(
                f"{modules:,} modules times {count:,} rows is over the limit of {MAX_PAIRS:,} results"
            )
    values = {name: np.concatenate([piece.values[name] for piece in held]) for name in held[0].values}
    labels = {name: np.concatenate([piece.labels[name] for piece in held]) for name in held[0].labels}
    return Readings(values, unreadable, labels)


def paired(engine: Engine, modules: Modules, translation: str, pieces: Iterable[Readings]) -> Iterator[Pairs]:
    """The first module with each row, then the second, and so on."""
    count = len(modules.names)
    pieces = pieces if count == 1 else [_whole(pieces, count)]
    module = prediction.identified(engine, modules.sheets, translation)
    described = identification.named_table(modules, module.found)
    is_refused = described["status"] == "refused"
    for rows in pieces:
        is_unreadable = np.isin(np.arange(rows.size), list(rows.unreadable))
        for start in range(0, count * rows.size, PART):
            of_module, of_row = np.divmod(np.arange(start, min(start + PART, count * rows.size)), rows.size)
            refused = is_refused[of_module]
            yield Pairs(
                module.take(of_module),
                {"name": described["name"][of_module]},
                {name: column[of_row] for name, column in rows.values.items()},
                {name: column[of_row] for name, column in rows.labels.items()},
                {
                    k: described["reason"][of_module[k]] if refused[k] else rows.unreadable[of_row[k]]
                    for k in np.flatnonzero(refused | is_unreadable[of_row]).tolist()
                },
            )
