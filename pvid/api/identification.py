"""Identifying modules from their datasheets, with any engine."""

from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from pvid.api import engines, results
from pvid.api.engines import ModelSource
from pvid.api.hints import Columns, DatasheetLike, EngineName
from pvid.api.modules import from_values, is_datasheet, resolve
from pvid.readers.datasheets import Modules
from pvid_trainer.physics.constants import DEG_DT
from pvid_trainer.physics.datasheet import LABEL, REQUIRED, Datasheets
from pvid_trainer.physics.diode import Diode
from pvid_trainer.physics.identified import PARAMETERS, Identified
from pvid_trainer.physics.plausibility import coefficient_warnings
from pvid_trainer.physics.translation import Module
from pvid_trainer.solvers.engine import Engine
from pvid_trainer.support.arrays import Table
from pvid_trainer.support.errors import DatasheetWarning, PvidError
from pvid_trainer.support.status import FIRST_REFUSAL, Flag, Status

if TYPE_CHECKING:
    import pandas as pd


_MAX_WARNINGS = 3
_OMITTED: Any = ...  # not None, which is a missing value and gets its row refused


def solve(
    sheets: Datasheets,
    engine: str | None = None,
    refine: bool = True,
    model: ModelSource = None,
    networks: bool = True,
) -> Identified:
    """Without an engine: the exact solver, unless the question is about the networks."""
    if not networks and model is not None:
        raise PvidError("a model only supplies the networks: ask for a model or for no networks, not both")
    if not networks and not refine:
        raise PvidError(
            "no refinement means the networks alone: ask for no refinement or for no networks, not both"
        )
    engine = engine or ("exact" if model is None and refine else "float")
    return identify_with(engines.select(engine, model), sheets, refine, networks)


def identify_with(
    engine: Engine, sheets: Datasheets, refine: bool = True, networks: bool = True
) -> Identified:
    """A low-light efficiency changes no parameter at STC, but an impossible one gets its row refused."""
    found = engine.identify(sheets, refine) if networks else engine.identify_direct(sheets)
    bad = Module(sheets, found).with_low_light(engine.low_light).check() == Status.BAD_EFFICIENCY
    *stc, eg_ref = (np.where(bad, np.nan, values) for values in (*found.stc, found.eg_ref))
    return Identified(
        np.where(bad, Status.BAD_EFFICIENCY, found.status), ~bad * found.flags, Diode(*stc), eg_ref
    )


def _relaxed_reason(flags: int, eg_ref: float) -> str:
    need, given = ("Rsh", "R_sh_ref is inf") if flags & Flag.NO_SHUNT else ("Rs", "R_s is 0")
    text = f"an exact solution needs a negative {need}, so {given} and an effective EgRef of {eg_ref:.3f} eV keeps beta"
    if flags & Flag.STC_ONLY:
        text += "; too far from a real diode to trust away from 25 C and 1000 W/m2"
    return text


def describe(sheets: Datasheets, found: Identified, unreadable: dict[int, str] | None = None) -> Table:
    """The result's columns. ``unreadable`` says, by row, why a reader gave NaN."""
    cautions = coefficient_warnings(sheets)
    reasons = {}
    for row in np.flatnonzero(found.status).tolist():
        status = Status(found.status[row])
        if status == Status.RELAXED:
            reasons[row] = _relaxed_reason(found.flags[row], found.eg_ref[row])
        elif status == Status.NOT_A_NUMBER:
            names = [name for name in REQUIRED if not np.isfinite(getattr(sheets, name)[row])]
            reasons[row] = f"missing or not a finite number (NaN): {', '.join(names)}"
        elif status in (Status.ALPHA_TOO_LARGE, Status.BETA_TOO_LARGE) and row in cautions:
            reasons[row] = f"{status.text}; {cautions[row]}"
    answered = found.status < FIRST_REFUSAL
    warning = np.full(len(sheets), "", dtype=object)
    warning[list(cautions)] = list(cautions.values())
    return {
        **engines.status_columns(found.status, reasons | (unreadable or {})),
        **dict(zip(PARAMETERS, found.stc, strict=True)),
        "alpha_sc": np.where(answered, sheets.alpha_sc, np.nan),
        "EgRef": found.eg_ref,
        "dEgdT": np.where(answered, DEG_DT, np.nan),
        "warning": np.where(answered, warning, ""),
    }


def warn_of_implausible(table: Table) -> None:
    """Raise the first few entries of the ``warning`` column as warnings."""
    rows = np.flatnonzero(table["warning"] != "")
    for row in rows[:_MAX_WARNINGS]:
        where = f"{table['name'][row]}: " if "name" in table else f"row {row}: " * (len(table["warning"]) > 1)
        results.warn(where + table["warning"][row], DatasheetWarning)
    if len(rows) > _MAX_WARNINGS:
        more = len(rows) - _MAX_WARNINGS
        results.warn(f"{more} more rows have an entry in the warning column", DatasheetWarning)


def named_table(modules: Modules, found: Identified) -> Table:
    """The columns of ``pvid identify``, with the warnings raised."""
    table = {
        "name": np.array(modules.names, dtype=object),
        **describe(modules.sheets, found, modules.unreadable),
    }
    warn_of_implausible(table)
    return table


# fmt: off
@overload
def identify(
    datasheet: DatasheetLike, /, *, engine: EngineName | None = None, refine: bool = True,
    model: ModelSource = None, networks: bool = True, as_frame: Literal[False] = False,
) -> Columns: ...
@overload
def identify(
    datasheet: DatasheetLike, /, *, engine: EngineName | None = None, refine: bool = True,
    model: ModelSource = None, networks: bool = True, as_frame: Literal[True],
) -> "pd.DataFrame": ...
@overload
def identify(
    datasheet: DatasheetLike, /, *, engine: EngineName | None = None, refine: bool = True,
    model: ModelSource = None, networks: bool = True, as_frame: bool,
) -> "Columns | pd.DataFrame": ...
@overload
def identify(
    v_oc: ArrayLike, i_sc: ArrayLike, v_mp: ArrayLike, i_mp: ArrayLike, alpha_sc: ArrayLike = ...,
    beta_voc: ArrayLike = ..., gamma_pmp: ArrayLike | None = None,
    relative_efficiency_200: ArrayLike | None = None, *, engine: EngineName | None = None,
    refine: bool = True, model: ModelSource = None, networks: bool = True, as_frame: Literal[False] = False,
) -> Columns: ...
@overload
def identify(
    v_oc: ArrayLike, i_sc: ArrayLike, v_mp: ArrayLike, i_mp: ArrayLike, alpha_sc: ArrayLike = ...,
    beta_voc: ArrayLike = ..., gamma_pmp: ArrayLike | None = None,
    relative_efficiency_200: ArrayLike | None = None, *, engine: EngineName | None = None,
    refine: bool = True, model: ModelSource = None, networks: bool = True, as_frame: Literal[True],
) -> "pd.DataFrame": ...
@overload
def identify(
    v_oc: ArrayLike, i_sc: ArrayLike, v_mp: ArrayLike, i_mp: ArrayLike, alpha_sc: ArrayLike = ...,
    beta_voc: ArrayLike = ..., gamma_pmp: ArrayLike | None = None,
    relative_efficiency_200: ArrayLike | None = None, *, engine: EngineName | None = None,
    refine: bool = True, model: ModelSource = None, networks: bool = True, as_frame: bool,
) -> "Columns | pd.DataFrame": ...
# fmt: on
def identify(
    v_oc: ArrayLike | DatasheetLike,
    i_sc: ArrayLike = _OMITTED,
    v_mp: ArrayLike = _OMITTED,
    i_mp: ArrayLike = _OMITTED,
    alpha_sc: ArrayLike = _OMITTED,
    beta_voc: ArrayLike = _OMITTED,
    gamma_pmp: ArrayLike | None = None,
    relative_efficiency_200: ArrayLike | None = None,
    *,
    engine: EngineName | None = None,
    refine: bool = True,
    model: ModelSource = None,
    networks: bool = True,
    as_frame: bool = False,
) -> "Columns | pd.DataFrame":
    """Find the five single-diode parameters at 25 C and 1000 W/m2 from a datasheet.

    Give a whole datasheet as the only positional argument, or its values one by one. They broadcast, and
    Series are paired by label. An impossible datasheet raises nothing: its status is "refused".

    Parameters
    ----------
    datasheet : mapping, Series, DataFrame, str or path
        In place of the values: anything with their names as keys, such as :func:`read_datasheets` gives;
        one module or several from ``pvlib.pvsystem.retrieve_sam``; a CEC module's name; or a file.
    v_oc : float or array-like
        Open-circuit voltage [V].
    i_sc : float or array-like
        Short-circuit current [A].
    v_mp : float or array-like
        Voltage at maximum power [V].
    i_mp : float or array-like
        Current at maximum power [A].
    alpha_sc : float or array-like, optional
        Temperature coefficient of ``i_sc`` [A/K]. If it is left out, 0.05 %/K is assumed.
    beta_voc : float or array-like, optional
        Temperature coefficient of ``v_oc`` [V/K]. If it is left out, -0.30 %/K is assumed.
    gamma_pmp : float or array-like, optional
        Temperature coefficient of the maximum power [%/K]. It is checked here, and :func:`predict` uses it.
    relative_efficiency_200 : float or array-like, optional
        The efficiency at 200 W/m2 and 25 C over that at STC, such as 0.97. Likewise.
    engine : {"exact", "float", "fixed", "c"}, optional
        What computes the answer. By default "exact", or "float" with a ``model`` or without ``refine``.
    refine : bool
        If false, the answer comes from the networks and closed forms alone.
    model : model, str or path, optional
        A model from :func:`train`, or its file, in place of the shipped one.
    networks : bool
        If false, the "fixed" and "c" engines run ``pvid_identify_direct``, which starts from a series and not
        from the networks. "float" then equals "exact", which never uses them. It goes with neither a ``model``
        nor ``refine=False``.
    as_frame : bool
        Give a DataFrame, with the index of the pandas arguments, or else the modules' names.

    Returns
    -------
    dict or DataFrame
        ``status`` ("ok", "relaxed" or "refused"), ``reason``, ``I_L_ref`` and ``I_o_ref`` [A], ``R_s`` and
        ``R_sh_ref`` [ohm], ``a_ref`` [V], ``alpha_sc`` [A/K], ``EgRef`` [eV], ``dEgdT`` [1/K] and ``warning``.
        A refused row holds NaN. :func:`desoto_parameters` takes the result into pvlib.

    Warns
    -----
    DatasheetWarning
        If a temperature coefficient is assumed, or looks as if it were given in another unit.

    Examples
    --------
    >>> found = pvid.identify(v_oc=43.5, i_sc=4.75, v_mp=34.5, i_mp=4.35, alpha_sc=0.0031, beta_voc=-0.16)
    >>> found["status"], round(found["R_s"], 3)
    ('ok', 0.847)
    >>> pvid.identify("Kyocera Solar KD210GX-LP")["status"]
    'ok'
    """
    values = dict(zip(REQUIRED, (v_oc, i_sc, v_mp, i_mp, alpha_sc, beta_voc), strict=True))
    omitted = [name for name, value in values.items() if value is _OMITTED]
    optional = {"gamma_pmp": gamma_pmp, "relative_efficiency_200": relative_efficiency_200}
    if not (lacking := [name for name in omitted if name in LABEL]):
        given = from_values(values | optional, omitted)
    elif len(omitted) == len(values) - 1 and all(x is None for x in optional.values()) and is_datasheet(v_oc):
        given = resolve(v_oc)
    else:
        raise TypeError(f"identify() takes a datasheet alone, or its values: it lacks {', '.join(lacking)}")
    table = describe(given.sheets, solve(given.sheets, engine, refine, model, networks))
    warn_of_implausible(table)
    return results.shaped(table, given.shape, given.labelled(given.axes), as_frame)
