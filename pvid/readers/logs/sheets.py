"""A piece of a log as the file has it, with its inputs side by side, and how it becomes a row for each input."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pvid.readers.logs import inputs, times
from pvid.readers.logs.inputs import Lead
from pvid.readers.logs.log import Log, distinct, off_maximum
from pvid.readers.logs.log_header import OFF_MAXIMUM, TRACKING, LogRules
from pvid.readers.logs.weather import Series, Weather, fault_gaps, read_marked
from pvid.readers.text.bulk import Packed
from pvid.readers.text.columns import IRRADIANCE, TEMP_AIR, TEMPERATURE, WIND_SPEED
from pvid.readers.text.table import RawTable
from pvid_trainer.support.arrays import Floats, Ints

POSSIBLE = {"v": (-900.0, 5000.0), "i": (-900.0, 5000.0), "p": (-900.0, 1e7)}
_LIMITED = re.compile(r"(?i)(?<!un)(?<!no )(?<!not )(?<!no)(limit|derat|curtail|float|absorp|equali[sz])")
"""The states in which inverters and chargers leave the maximum."""

Device = tuple[str, ...]
"""A row's cells in the columns that may tell devices apart."""


@dataclass
class Choices:
    """What the values of the whole log have settled."""

    labels: list[str] = field(default_factory=list)
    """The headers of the columns that make up a ``Device``."""
    shown: list[int] = field(default_factory=list)
    """The places in it of those that a module's name needs."""
    left_out: set[str] = field(default_factory=set)
    """Modules, by name."""
    set_aside: set[str] = field(default_factory=set)
    """The headers of sensors."""

    def name(self, device: Device, of_input: str) -> str:
        return " ".join(filter(None, [*(device[k] for k in self.shown), of_input]))


class _Sensors(Weather):
    def all(self) -> dict[str, Series]:
        """The air and the wind are read only where nothing measures the module."""
        found = {IRRADIANCE.name: self.irradiance, TEMPERATURE.name: self.cell_temperature()}
        if not found[TEMPERATURE.name] and (air := self._measured(TEMP_AIR)):
            found |= {TEMP_AIR.name: air, WIND_SPEED.name: self.irradiance and self._measured(WIND_SPEED)}
        return {name: series for name, series in found.items() if series}


@dataclass
class Sheet:
    table: RawTable
    rules: LogRules
    share_read: float = 1.0
    """Of the log's bytes, with this piece."""
    is_held: bool = False
    """Its rows are moments made from single readings, so a gap is no row."""
    _read: dict[int, tuple[Floats, dict[int, str]]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.table.lines)

    @cached_property
    def names(self) -> list[str]:
        """Of the inputs. A lone one has none."""
        return inputs.names_of(self.rules.inputs) if self.rules.inputs[1:] else [""]

    @cached_property
    def time(self) -> Packed | None:
        return times.packed(self.table, self.rules.day)

    def column(self, lead: Lead) -> tuple[Floats, dict[int, str]]:
        """The values, and by row why a cell is unreadable. That spoils no other input's reading."""
        if lead.place not in self._read:
            own = self.table.trial()
            values = read_marked(own, self.rules.keys[lead.place], POSSIBLE[lead.signal.quantity])
            self._read[lead.place] = values, own.faults
        return self._read[lead.place]

    def labels(self, headers: list[str]) -> tuple[Ints, list[Device]]:
        """Each row's place among the devices of this piece, and those."""
        if not headers:
            return np.zeros(len(self), dtype=np.int64), [()]
        cells = {header: self.table.packed(key) for key, header in self.rules.labels.items()}
        blank = np.zeros(len(self), "S1")
        return distinct([blank if (own := cells.get(header)) is None else own for header in headers])

    def weather(self, set_aside: Collection[str]) -> dict[str, Series]:
        return _Sensors(self.table, [c for c in self.rules.channels if c.header not in set_aside]).all()

    def limited(self) -> dict[str, Floats]:
        """By the header of each column of states that ever says so: 1 where the power was limited."""
        found = {}
        for key, header in self.rules.states.items():
            if (cells := self.table.packed(key)) is not None:
                rows, states = distinct([cells])
                if any(flags := [bool(_LIMITED.search(state)) for (state,) in states]):
                    found[header] = np.array(flags, dtype=float)[rows]
        return found

    def _off_maximum(self, tracking_when: Collection[str]) -> list[Floats]:
        table, flags = self.table, list(self.limited().values())
        if tracking_when and TRACKING.name not in table.cells:
            raise table.source.error(
                "--tracking-when needs the column of states: give --column tracking=HEADER"
            )
        for name in (TRACKING.name, OFF_MAXIMUM.name):
            if (cells := table.packed(name)) is not None:
                values, causes = off_maximum(name, cells, tracking_when)
                flags.append(values)
                for row, cause in causes.items():
                    table.fault(row, cause)
        return flags

    def _modules(self, choices: Choices, places: dict[Any, int]) -> Ints:
        """For each row and input, the module's place; or -1 if it is left out."""
        rows, devices = self.labels(choices.labels)
        names = [[choices.name(device, name) for name in self.names] for device in devices]
        numbers = [
            [-1 if name in choices.left_out else places.setdefault(name, len(places)) for name in own]
            for own in names
        ]
        return np.array(numbers)[rows]

    def _causes(self, lead: Lead, rows: Ints) -> dict[int, str]:
        """Why some rows have no value in a column."""
        (values, unreadable), key = self.column(lead), self.rules.keys[lead.place]
        own, gaps = self.table.trial(), np.zeros(len(self))
        own.faults |= unreadable
        gaps[rows] = values[rows]
        fault_gaps(own, key, [key], gaps)
        return own.faults

    def log(self, choices: Choices, places: dict[Any, int], tracking_when: Collection[str]) -> Log:
        """``places`` has each module's, and gains the new ones."""
        modules, pairs = self._modules(choices, places), self.rules.inputs
        shared = {name: series.values for name, series in self.weather(choices.set_aside).items()}
        if flags := self._off_maximum(tracking_when):
            shared[OFF_MAXIMUM.name] = np.max(flags, axis=0)
        v = np.column_stack([self.column(one.v)[0] for one in pairs])
        flow = np.column_stack([self.column(one.flow)[0] for one in pairs])
        is_gap = ~np.isfinite(v + flow)
        is_kept = (modules >= 0) & ~(is_gap & self.is_held)
        counts = is_kept.sum(axis=1)
        values = {"v": v[is_kept]}
        for name in dict.fromkeys(one.flow.signal.quantity for one in pairs):
            is_own = np.array([one.flow.signal.quantity == name for one in pairs])
            values[name] = (flow if is_own.all() else np.where(is_own, flow, np.nan))[is_kept]
        values |= {name: np.repeat(column, counts) for name, column in shared.items()}

        unreadable: dict[int, str] = {}
        if self.table.faults or (is_gap & is_kept).any():
            positions = np.cumsum(is_kept).reshape(is_kept.shape) - 1
            for k, one in enumerate(pairs):
                gaps = np.flatnonzero(is_gap[:, k] & is_kept[:, k])
                causes = self._causes(one.flow, gaps) | self._causes(one.v, gaps) if len(gaps) else {}
                for row, cause in (causes | self.table.faults).items():
                    if is_kept[row, k]:
                        unreadable[int(positions[row, k])] = cause
        has_modules = bool(choices.shown or pairs[1:])
        return Log(
            values,
            dict(sorted(unreadable.items())),
            None if self.time is None else np.repeat(self.time, counts),
            modules[is_kept] if has_modules else None,
            list(places) if has_modules else (),
        )
