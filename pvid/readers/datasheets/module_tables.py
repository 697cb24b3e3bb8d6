"""Tables of datasheets: the usual one, the CEC's own workbook, and Sandia's module database."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from pvid.readers.datasheets import coefficients
from pvid.readers.text import grids, headers
from pvid.readers.text.columns import DATASHEET, Column
from pvid.readers.text.source import Source
from pvid.readers.text.table import RawTable, find_table
from pvid_trainer.physics.datasheet import TYPICAL_PERCENT, Datasheets
from pvid_trainer.physics.translation import EFFICIENCY_RANGE, LOW_LIGHT_SUNS
from pvid_trainer.support.arrays import Floats
from pvid_trainer.support.errors import PvidError

EFFICIENCY = "relative_efficiency_200"
CEC_EFFICIENCY_RANGE = (0.8, 1.1)
"""The CEC's low-light point is typed in by each maker. One that gives an efficiency outside this is left out."""


def _extra(name: str, quantity: str | None, spellings: str) -> Column:
    return Column(name, quantity, frozenset(spellings.split()), required=False)


_USUAL = (
    *DATASHEET,
    _extra("manufacturer", None, "manufacturer"),
    _extra("i_mp_low", "A", "ipmaxlow"),
    _extra("v_mp_low", "V", "vpmaxlow"),
)
_LABEL = tuple(column.optional() if column.name in TYPICAL_PERCENT else column for column in _USUAL)
# "aIsc" is in 1/K here and in %/K in copies of the CEC's list, so it counts only beside Sandia's "Bvoco".
_SANDIA_SPELLINGS = {"alpha_sc": {"aisc", "alphaisc"}, "beta_voc": {"bvoco", "betavoco"}}
_SANDIA = (
    *(c._replace(spellings=frozenset(_SANDIA_SPELLINGS.get(c.name, c.spellings))) for c in DATASHEET),
    _extra("alpha_mp", "A/K", "aimp alphaimp"),
    _extra("beta_mp", "V/K", "bvmpo betavmpo"),
)


class Listed(NamedTuple):
    """What a file holds. Rows count from 0."""

    names: list[str]
    makers: list[str]
    """Empty where the file names none."""
    sheets: Datasheets
    unreadable: dict[int, str]
    remarks: dict[int, str]
    """What was assumed of a row, for whoever uses that row."""
    typical: Mapping[int, tuple[str, ...]] = MappingProxyType({})
    """The temperature coefficients that a row lacked, and was given typical values of."""

    def full_names(self) -> list[str]:
        """With the maker first, as in the CEC list."""
        return [
            name if name.lower().startswith(maker.lower()) else f"{maker} {name}"
            for maker, name in zip(self.makers, self.names, strict=True)
        ]


def sandia_gamma(alpha_mp: Floats, beta_mp: Floats, v_mp: Floats) -> Floats:
    """In %/K, from the coefficients of Imp in 1/K and of Vmp in V/K."""
    with np.errstate(all="ignore"):
        return 100 * (alpha_mp + beta_mp / v_mp)


def efficiency_fault(value: float) -> str | None:
    """Why this is not a valid ``relative_efficiency_200``, with what was probably meant."""
    low, high = EFFICIENCY_RANGE
    if np.isnan(value) or low <= value <= high:
        return None
    # A percentage without its sign; a change in %, as PAN files give it; and a change as a fraction.
    readings = (value / 100, 1 + value / 100 if value < low - 1 else np.nan, 1 - abs(value))
    meant = next((reading for reading in readings if low <= reading <= high), None)
    hint = (
        "such as 0.97 or 97%" if meant is None else f"so perhaps {meant:.4g} or {100 * meant:.4g}% is meant"
    )
    return f"{value:g} is not between {low:g} and {high:g}: it is the efficiency at 200 W/m2 over that at STC, {hint}"


def _coefficient(table: RawTable, name: str, rebase: Floats) -> Floats:
    values, other_basis = table.read(name)
    return np.where(other_basis, values * rebase, values)


def _assume_unit(table: RawTable, names: tuple[str, ...], unit: str) -> list[str]:
    """Assign ``unit`` to those of these columns that have none, and return their names."""
    bare = [name for name in names if name in table.headings and not table.headings[name].unit]
    table.headings.update({name: table.headings[name]._replace(unit=unit) for name in bare})
    return bare


def _is_cec(table: RawTable) -> bool:
    return {"i_mp_low", "v_mp_low"} <= table.cells.keys()


def _efficiency(table: RawTable, p_mp: Floats) -> tuple[Floats, dict[int, str]]:
    """From its own column, or else from the CEC's point at 200 W/m2; with remarks by row."""
    given = table.read(EFFICIENCY)[0]
    for row, value in enumerate(given.tolist()):
        if fault := efficiency_fault(value):
            table.fault(row, f"{EFFICIENCY}: {fault}")
    if not _is_cec(table):
        return given, {}
    lenient = replace(table, faults={})  # words in these cells mean that the maker gave no point
    derived = lenient.read("i_mp_low")[0] * lenient.read("v_mp_low")[0] / (LOW_LIGHT_SUNS * p_mp)
    plausible = np.clip(derived, *CEC_EFFICIENCY_RANGE) == derived
    remarks = {
        row: f"{table.source.path}, {table.place} {table.lines[row]}: its low-light point gives a relative "
        f"efficiency of {derived[row]:.3g}, which is implausible, so it is left out"
        for row in np.flatnonzero(np.isnan(given) & (derived > 0) & ~plausible).tolist()
    }
    return np.where(np.isnan(given) & plausible, derived, given), remarks


@np.errstate(all="ignore")
def from_table(table: RawTable) -> Listed:
    v_oc, i_sc, v_mp, i_mp = (table.read(name)[0] for name in ("v_oc", "i_sc", "v_mp", "i_mp"))
    alpha, beta = _coefficient(table, "alpha_sc", i_sc), _coefficient(table, "beta_voc", v_oc)
    gamma = _coefficient(table, "gamma_pmp", 100 / (v_mp * i_mp))
    alpha_mp, beta_mp = _coefficient(table, "alpha_mp", i_mp) / i_mp, _coefficient(table, "beta_mp", v_mp)
    gamma = np.where(np.isnan(gamma), sandia_gamma(alpha_mp, beta_mp, v_mp), gamma)
    efficiency, remarks = _efficiency(table, v_mp * i_mp)
    given, makers = (table.text(name) or [""] * len(v_oc) for name in ("name", "manufacturer"))
    if grids.SUMMARY_LABEL.fullmatch(given[-1].strip(" :")):
        table.fault(len(given) - 1, f"{given[-1]!r} looks like a summary of the rows above, and not a module")
    v_oc[list(table.faults)] = np.nan
    names = [name or str(row + 1) for row, name in enumerate(given)]
    sheets = Datasheets(v_oc, i_sc, v_mp, i_mp, alpha, beta, gamma, efficiency)
    listed = Listed(names, makers, sheets, table.faults, remarks)
    return listed._replace(names=listed.full_names()) if _is_cec(table) else listed


def with_typical(table: RawTable, listed: Listed) -> Listed:
    """With typical coefficients where the table has no such column, and in a row that has neither."""
    sheets, typical = listed.sheets, dict[int, tuple[str, ...]]()
    has_neither = np.isnan(sheets.alpha_sc) & np.isnan(sheets.beta_voc)
    for name in TYPICAL_PERCENT:
        rows = np.isfinite(sheets.v_oc) & (has_neither | (name not in table.cells))
        sheets = sheets.with_typical(name, rows)
        typical |= {row: (*typical.get(row, ()), name) for row in np.flatnonzero(rows).tolist()}
    return listed._replace(sheets=sheets, typical=typical)


def _find(source: Source, content: Any) -> RawTable:
    """A header with both coefficients comes before one with a label's four values."""
    for columns in (_USUAL, _SANDIA):
        with suppress(PvidError):
            table = find_table(source, columns, content, rules=coefficients.CoefficientRules(source, columns))
            if columns is _SANDIA:
                _assume_unit(table, ("alpha_sc", "alpha_mp"), "1/K")
            return table
    rules = coefficients.CoefficientRules(source, _LABEL)
    table = find_table(source, _LABEL, content, rules=rules)
    lacking = [name for name in TYPICAL_PERCENT if name not in table.cells]
    if lacking and rules.has_suspects:
        raise source.error(
            f"no header row names the columns {', '.join(lacking)}; {headers.advice(source, lacking, table.top)}"
        )
    return table


def any_table(source: Source) -> Listed:
    """A row for each module, under the usual names or else those of Sandia's database."""
    table = _find(source, grids.load_json(source))
    if _is_cec(table) and (bare := _assume_unit(table, ("alpha_sc", "beta_voc"), "%/K")):
        source.warn(
            f"it has the CEC's columns but no unit for {' and '.join(bare)}, so the CEC's %/K is taken"
        )
    return with_typical(table, from_table(table))
