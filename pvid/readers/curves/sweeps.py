"""From a table of points to its sweeps, each with its name, conditions and time."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvid.readers.curves import milliamperes, orientation, preamble, scans
from pvid.readers.text.table import RawTable
from pvid_trainer.physics.curve import Curve
from pvid_trainer.support.arrays import Floats

MAX_POINTS = 1_000_000
"""In one curve."""

Rows = NDArray[np.intp]


class Sweep(NamedTuple):
    curve: Curve
    time: str | None = None
    """As it was written; None if the file has no such column."""
    fault: str = ""
    """Why it cannot be read."""
    is_density: bool = False
    """Its current is in A/cm2."""


class Points(NamedTuple):
    """A table with one column of voltages and one of currents."""

    table: RawTable
    name: str = ""
    """Of its scan, where a file has several such tables."""
    scale: float = 1.0
    """Of the current, beyond the unit in its heading."""
    is_density: bool = False


def _temperature(table: RawTable, first_curve: Rows) -> Floats:
    """A bare ``t`` is the temperature, unless it rises from point to point as time does."""
    if "temperature" in table.cells or "t" not in table.cells:
        return table.read("temperature")[0]
    values = table.read("t")[0]
    steps = np.diff(values[first_curve])
    if not table.headings["t"].unit and len(steps) and (steps >= 0).all() and np.mean(steps > 0) > 0.5:
        table.source.warn("its column t rises at each point, so it is taken as time and not as temperature")
        return np.full_like(values, np.nan)
    return values


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known[0] + (known - known[0]).sum() / len(known)) if len(known) else np.nan


def _by_label(table: RawTable, name: str) -> dict[str, Rows]:
    if "curve" not in table.cells:
        return {name or table.source.unpacked_path.stem: np.arange(len(table.lines))}
    runs: dict[str, list[Rows]] = {}
    start = 0
    for label, run in groupby(table.text("curve") or ()):
        if not label.strip():
            raise table.source.error(
                "the point belongs to no curve: its curve cell is empty", table.lines[start]
            )
        stop = start + len(list(run))
        runs.setdefault(f"{label.strip()}/{name}" if name else label.strip(), []).append(
            np.arange(start, stop)
        )
        start = stop
    return {label: np.concatenate(parts) for label, parts in runs.items()}


def _scan_names(name: str, voltages: Sequence[Floats]) -> list[str]:
    """A forward scan runs from short circuit to open circuit, whichever way round the probes are."""
    way = 1 if voltages[0].max() > -voltages[0].min() / 1.5 else -1
    are_forward = [way * (v[len(v) // 2 :].mean() - v[: len(v) // 2].mean()) > 0 for v in voltages]
    if sorted(are_forward) == [False, True]:
        return [f"{name}/{'forward' if is_forward else 'reverse'}" for is_forward in are_forward]
    return [f"{name}/{k + 1}" for k in range(len(voltages))]


def _by_scan(table: RawTable, groups: dict[str, Rows], v: Floats, dark: bool) -> list[tuple[str, Rows]]:
    """Rows with one label are cut only where the voltage turns round, and dark curves nowhere."""
    found, cuts = [], []
    for name, rows in groups.items():
        parts = [rows[part] for part in scans.split(v[rows], "curve" not in table.cells)]
        cuts += [table.lines[part[0]] for part in parts[1:]]
        if dark or len(parts) == 1:
            found.append((name, rows))
        else:
            found += zip(_scan_names(name, [v[part] for part in parts]), parts, strict=True)
    if cuts:
        outcome = (
            "if these are several sweeps, add a curve column" if dark else "each scan is read as a curve"
        )
        table.source.warn(f"the voltage starts again or turns round here: {outcome}", cuts[0])
    return found


def _with_stated(table: RawTable, conditions: dict[str, Floats], curves: int) -> None:
    """Fill in each condition that has no column from the rows above the table."""
    for name, said in preamble.stated(table.source, table.titles, table.delimiter).items():
        if np.isnan(conditions[name]).all():
            conditions[name][:] = said.value
            if curves > 1 or said.rank > 1:
                what = "cell temperature" if name == "temperature" else name
                whose = f" of all {curves} curves" if curves > 1 else ""
                table.source.warn(f"{said.label!r} is taken as the {what}{whose}", said.line)


def from_points(points: Points, dark: bool) -> list[Sweep]:
    table = points.table
    v, i = table.required_values("v"), points.scale * table.required_values("i")
    has_unit = table.headings["i"].unit or "A" in "".join(table.cells["i"][:1])
    if table.has_header and not (dark or has_unit):
        milliamperes.warn_if_too_large(table.source, v, i)
    groups = _by_label(table, points.name)
    conditions = {
        "irradiance": table.read("irradiance")[0],
        "temperature": _temperature(table, next(iter(groups.values()))),
    }
    parts = _by_scan(table, groups, v, dark)
    _with_stated(table, conditions, len(parts))
    times, found = table.text("time"), []
    for name, rows in parts:
        if len(rows) > MAX_POINTS:
            raise table.source.error(f"curve {name} has over {MAX_POINTS:,} points, which is the limit")
        faults = [table.faults[row] for row in rows.tolist() if row in table.faults] if table.faults else []
        volts = np.full(len(rows), np.nan) if faults else v[rows]
        curve = Curve(volts, i[rows], name, *(_mean(values[rows]) for values in conditions.values()))
        if not table.has_header and not faults:
            curve = orientation.in_column_order(table.source, curve, dark)
        time = None if times is None else times[rows[0]].strip()
        found.append(Sweep(curve, time, faults[0] if faults else "", points.is_density))
    return found
