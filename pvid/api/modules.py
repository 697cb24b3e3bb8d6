"""Everything that serves as a datasheet: a mapping, pvlib's module tables, a file, or a CEC name."""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeGuard, overload

import numpy as np

from pvid.api import engines, results
from pvid.api.hints import DatasheetLike
from pvid.readers import datasheets
from pvid.readers.datasheets import Modules, coefficients, module_tables
from pvid.readers.datasheets.module_tables import EFFICIENCY
from pvid.readers.text import naming, numbers
from pvid.readers.text.source import Source
from pvid_trainer.physics.datasheet import REQUIRED, TYPICAL_PERCENT, Datasheets
from pvid_trainer.support import labels
from pvid_trainer.support.arrays import Table, floats
from pvid_trainer.support.errors import DatasheetWarning, PvidError, ReadWarning

if TYPE_CHECKING:
    import pandas as pd

# The six required values, as the two module tables of pvlib's retrieve_sam name them.
_CEC = ("V_oc_ref", "I_sc_ref", "V_mp_ref", "I_mp_ref", "alpha_sc", "beta_oc")
_SANDIA = ("Voco", "Isco", "Vmpo", "Impo", "Aisc", "Bvoco")
_SPELLINGS = (REQUIRED, _CEC, _SANDIA)


class Given(NamedTuple):
    """A caller's datasheets, flattened, with what is needed to give a result their shape and labels."""

    sheets: Datasheets
    shape: tuple[int, ...]
    axes: labels.Axes
    names: Any = None
    """The modules' names, which stand in for an index where the caller gave none."""

    def labelled(self, axes: labels.Axes) -> labels.Axes:
        return axes if self.names is None else {-1: self.names} | axes

    def aligned(self, arguments: dict[str, Any]) -> tuple[dict[str, Any], labels.Axes]:
        """Other arguments in the order of the modules. Names pair only with labels that are those names."""
        if self.names is not None and any(map(labels.axes_of, arguments.values())):
            import pandas as pd

            with suppress(PvidError):
                return labels.aligned(arguments, ("the datasheet", {-1: pd.Index(self.names)}))
        return labels.aligned(arguments, ("the datasheet", self.axes))


def is_datasheet(value: object) -> TypeGuard[DatasheetLike]:
    return isinstance(value, str | os.PathLike | Datasheets) or hasattr(value, "keys")


def _efficiency(value: Any) -> Any:
    """With text such as "97%" as a number, and a warning of a value that no module has."""
    if value is None:
        return None
    cells = np.asarray(value)
    if cells.dtype.kind in "OU":
        try:
            parsed = [
                datasheets.parse_efficiency(x) if isinstance(x, str) else x for x in cells.ravel().tolist()
            ]
        except numbers.CellError as error:
            raise PvidError(f"{EFFICIENCY}: {error}") from error
        cells = np.array(parsed, dtype=object).reshape(cells.shape)
    values = floats(cells)
    if fault := next(filter(None, map(module_tables.efficiency_fault, np.unique(values).tolist())), None):
        results.warn(f"{EFFICIENCY}: {fault}", DatasheetWarning)
    return values


def _aligned(values: dict[str, Any]) -> tuple[dict[str, Any], labels.Axes]:
    ordered, axes = labels.aligned(values)
    return ordered | {EFFICIENCY: _efficiency(ordered.get(EFFICIENCY))}, axes


def from_values(values: dict[str, Any], omitted: Collection[str] = ()) -> Given:
    """From scalars, arrays or Series in the order of the fields of :class:`Datasheets`.

    The coefficients named in ``omitted`` take typical values.
    """
    ordered, axes = _aligned(values | dict.fromkeys(omitted))
    sheets = reduce(Datasheets.with_typical, omitted, Datasheets.of(*ordered.values()))
    if omitted:
        results.warn(coefficients.assumption(omitted), DatasheetWarning)
    return Given(sheets, engines.common_shape(*ordered.values()), axes)


def _from_sandia(values: dict[str, Any]) -> Given:
    """That table has alpha in 1/K, and in place of gamma the coefficients of Imp in 1/K and of Vmp in V/K."""
    ordered, axes = _aligned(values)
    v_oc, i_sc, v_mp, i_mp, alpha, beta, alpha_mp, beta_mp, efficiency = map(floats, ordered.values())
    shape = engines.common_shape(*ordered.values())
    gamma = module_tables.sandia_gamma(alpha_mp, beta_mp, v_mp)
    return Given(Datasheets.of(v_oc, i_sc, v_mp, i_mp, alpha * i_sc, beta, gamma, efficiency), shape, axes)


def _nearest_spelling(keys: Any) -> tuple[tuple[str, ...], list[str]]:
    """The set of names that ``keys`` matches best, and those of its names that are missing."""
    return min(
        ((spelling, [name for name in spelling if name not in keys]) for spelling in _SPELLINGS),
        key=lambda match: len(match[1]),
    )


def _from_keyed(table: Any) -> Given:
    spelling, missing = _nearest_spelling(table)
    if missing and len(labels.axes_of(table)) == 2:  # retrieve_sam gives one column a module
        turned = _nearest_spelling(table.index)
        if len(turned[1]) < len(missing):
            table, (spelling, missing) = table.T, turned
    suspects = missing and coefficients.suspects(key for key in table.keys() if key not in spelling)  # noqa: SIM118 - a Series
    may_lack = TYPICAL_PERCENT if spelling is REQUIRED and not suspects else ()
    if needed := [name for name in missing if name not in may_lack]:
        raise PvidError(f"the datasheet lacks {', '.join(needed)}")
    if labels.axes_of(table) and (twice := set(table.keys()[table.keys().duplicated()]) & set(spelling)):
        raise PvidError(f"the datasheet has {', '.join(sorted(twice))} twice")
    values = {name: None if name in missing else table[name] for name in spelling}
    if spelling is _SANDIA:
        return _from_sandia(values | {name: table.get(name) for name in ("Aimp", "Bvmpo", EFFICIENCY)})
    gamma = "gamma_r" if spelling is _CEC and "gamma_pmp" not in table else "gamma_pmp"
    given = from_values(values | {name: table.get(name) for name in (gamma, EFFICIENCY)}, missing)
    names = table.name if len(labels.axes_of(table)) == 1 and table.name is not None else table.get("name")
    if names is None or given.axes or len(given.shape) > 1:
        return given
    names = np.asarray(names, dtype=object)
    return given._replace(names=names.ravel().tolist()) if names.shape == given.shape else given


def _read(
    path: str | os.PathLike[str],
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    library: str | os.PathLike[str] | None = None,
) -> Modules:
    with naming.from_mapping(columns) as named:
        source = Source(Path(path), encoding, decimal, named)
        modules = datasheets.from_argument(
            source, os.fspath(path), None if library is None else Path(library)
        )
    for cause in modules.unreadable.values():
        results.warn(cause, ReadWarning)
    return modules


def resolve(datasheet: DatasheetLike) -> Given:
    """A CEC name stands for scalars, and a file for arrays however many rows it has."""
    if isinstance(datasheet, Datasheets):
        return Given(datasheet, (len(datasheet),), {})
    if isinstance(datasheet, str | os.PathLike):
        names, sheets, _ = _read(datasheet)
        return Given(sheets, (len(sheets),) if datasheets.is_file(os.fspath(datasheet)) else (), {}, names)
    if not is_datasheet(datasheet):
        raise PvidError(
            "a datasheet maps v_oc, i_sc and so on to values, or is a module from pvlib's retrieve_sam, "
            f"a CEC module's name or a path, but this is of type {type(datasheet).__name__}"
        )
    return _from_keyed(datasheet)


def named(datasheet: DatasheetLike) -> Modules:
    """The datasheets as ``Modules``, the form that the commands use."""
    given = resolve(datasheet)
    names = ["datasheet"] * len(given.sheets) if given.names is None else list(map(str, given.names))
    return Modules(names, given.sheets, {})


# fmt: off
@overload
def read_datasheets(
    path: str | os.PathLike[str], encoding: str | None = None, decimal: str | None = None, *,
    as_frame: Literal[False] = False, columns: Mapping[str, str] | None = None,
    library: str | os.PathLike[str] | None = None,
) -> Table: ...
@overload
def read_datasheets(
    path: str | os.PathLike[str], encoding: str | None = None, decimal: str | None = None, *,
    as_frame: Literal[True], columns: Mapping[str, str] | None = None,
    library: str | os.PathLike[str] | None = None,
) -> "pd.DataFrame": ...
@overload
def read_datasheets(
    path: str | os.PathLike[str], encoding: str | None = None, decimal: str | None = None, *,
    as_frame: bool, columns: Mapping[str, str] | None = None,
    library: str | os.PathLike[str] | None = None,
) -> "Table | pd.DataFrame": ...
# fmt: on
def read_datasheets(
    path: str | os.PathLike[str],
    encoding: str | None = None,
    decimal: str | None = None,
    *,
    as_frame: bool = False,
    columns: Mapping[str, str] | None = None,
    library: str | os.PathLike[str] | None = None,
) -> "Table | pd.DataFrame":
    """Read datasheets from a file, or look one up in the CEC list.

    Parameters
    ----------
    path : str or path
        A CSV, JSON, XLSX or PAN file; a folder of PAN files; or a CEC module's name, also in pvlib's
        spelling, or its ending.
    encoding : str, optional
        For a file that is not Unicode, such as "cp1251".
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it open.
    as_frame : bool
        Give a DataFrame.
    columns : mapping, optional
        The header of each column that pvid does not know, as ``HEADER`` or ``HEADER:UNIT``, by pvid's name for
        it: ``{"alpha_sc": "aIsc:%/K"}``.
    library : str or path, optional
        A list in which a name is looked up before the CEC list of 2019, such as SAM's newest or the CEC's own
        workbook. By default the environment variable ``PVID_LIBRARY`` names it.

    Returns
    -------
    dict of arrays, or DataFrame
        One row a module: ``name``, ``v_oc`` [V], ``i_sc`` [A], ``v_mp`` [V], ``i_mp`` [A], ``alpha_sc`` [A/K],
        ``beta_voc`` [V/K], ``gamma_pmp`` [%/K] and ``relative_efficiency_200`` (unitless). It serves wherever
        a datasheet does.

    Warns
    -----
    ReadWarning
        For a row that cannot be read. It holds NaN. Also for a value that had to be derived or left out.

    Examples
    --------
    >>> pvid.read_datasheets("KD210GX-LP")["v_oc"].tolist()
    [33.2]
    """
    names, sheets, _ = _read(path, encoding, decimal, columns, library)
    table = {"name": np.array(names, dtype=object), **vars(sheets)}
    return results.shaped(table, (len(names),), {}, as_frame)
