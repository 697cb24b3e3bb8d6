"""A current with no unit, which is read in A unless the file shows that it is in mA."""

import re
from collections.abc import Iterator

import numpy as np

from pvid.readers.text import headers, numbers
from pvid.readers.text.grids import Row
from pvid.readers.text.source import Source
from pvid_trainer.support.arrays import Floats

_AREA = re.compile(r"(area|fl(\u00e4|ae)che|surface).*cm|cm.*area", re.IGNORECASE)
_MOST_OF_A_CELL, _MOST_OF_AN_ARRAY = 25.0, 500.0
"""In A."""
_CELL_VOLTS = 3.0


def _value(cell: str) -> float:
    return (
        numbers.parse(cell.replace(",", "."))[0]
        if re.fullmatch(r"\s*[-+]?\d+[.,]?\d*([eE][-+]?\d\d?)?\s*", cell)
        else np.nan
    )


def _stated_areas(rows: list[Row]) -> Iterator[float]:
    """In cm2: the numbers in and beside a cell that speaks of an area."""
    for _, cells in rows:
        for k, cell in enumerate(cells):
            if _AREA.search(cell):
                yield from map(_value, re.split(r"[\s:=]+", " ".join(cells[max(k - 1, 0) : k + 2])))


def unit_beside_density(
    source: Source, name: str, pairs: list[list[str]], scale: float, rows: list[Row]
) -> str:
    """``pairs`` are cells of the current and of its density, which ``scale`` turns into A/cm2. They imply an area."""
    with np.errstate(all="ignore"):
        ratios = np.array([_value(i) for i, _ in pairs]) / np.array([scale * _value(j) for _, j in pairs])
    if not np.isfinite(ratios).any():
        return ""
    area, stated = float(np.median(np.abs(ratios[np.isfinite(ratios)]))), np.array(list(_stated_areas(rows)))
    if np.isclose(stated, area, rtol=0.05, atol=0).any():
        return "A"
    if np.isclose(stated, area / 1000, rtol=0.05, atol=0).any():
        source.warn(
            f"{name!r} has no unit, and is read in mA, which fits its density and the area of {area / 1000:.3g} cm2"
        )
        return "mA"
    source.warn(
        f"{name!r} has no unit, and is read in A, which by its density means {area:.4g} cm2; "
        f"if it is in mA, for {area / 1000:.4g} cm2, give {headers.flag_for('i', name + ':mA')}"
    )
    return "A"


def warn_if_too_large(source: Source, v: Floats, i: Floats) -> None:
    """By the current nearest to short circuit."""
    if len(known := np.flatnonzero(np.isfinite(v + i))):
        volts = np.abs(v[known])
        i_sc = abs(i[known[volts.argmin()]])
        if i_sc > (_MOST_OF_A_CELL if volts.max() < _CELL_VOLTS else _MOST_OF_AN_ARRAY):
            source.warn(
                f"the current has no unit, and is read as {i_sc:.4g} A; if it is in mA, give --column i=HEADER:mA"
            )
