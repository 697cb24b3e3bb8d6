"""A module's curve at given conditions, and the conditions from its readings, with any engine."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from pvid.api import engines, identification, modules, results
from pvid.api.hints import Columns, DatasheetLike, EngineName, TranslationName
from pvid.readers.datasheets import Modules
from pvid_trainer.physics.datasheet import Datasheets
from pvid_trainer.physics.translation import Module, check_conditions
from pvid_trainer.solvers.engine import Engine
from pvid_trainer.support.arrays import Floats, Ints, Table
from pvid_trainer.support.errors import PvidError
from pvid_trainer.support.status import FIRST_REFUSAL, Flag, Status, first_failure

if TYPE_CHECKING:
    import pandas as pd


STC_ONLY = "the model is too far from a real diode to trust away from 25 C and 1000 W/m2"


def identified(engine: Engine, sheets: Datasheets, translation: str = "default") -> Module:
    return Module(sheets, engine.identify(sheets), translation).with_low_light(engine.low_light)


def only_module(engine: Engine, given: Modules, translation: str = "default") -> Module:
    """The one module of a list, with its warnings raised. Here a refusal raises too."""
    if len(given.names) != 1:
        raise PvidError(f"this needs the datasheet of one module, not {len(given.names)}")
    module = identified(engine, given.sheets, translation)
    reason, status = identification.named_table(given, module.found)["reason"][0], Status(module.check()[0])
    if status >= FIRST_REFUSAL:
        cause = reason if status == module.found.status[0] else status.text
        raise PvidError(f"the datasheet is refused: {cause}")
    return module


def _table(
    module: Module, checks: list[Ints], values: dict[str, Floats], unreadable: dict[int, str] | None
) -> Table:
    """A row takes the first refusal among its module's and ``checks``, and then has no values."""
    status = module.check()
    for check in checks:
        status = np.where((status < FIRST_REFUSAL) & (check != Status.OK), check, status)
    stc_only = np.flatnonzero((status == Status.RELAXED) & (module.found.flags & Flag.STC_ONLY != 0)).tolist()
    reasons = dict.fromkeys(stc_only, STC_ONLY)
    known = {name: np.where(status < FIRST_REFUSAL, column, np.nan) for name, column in values.items()}
    return known | engines.status_columns(status, reasons | (unreadable or {}))


def prediction_table(
    engine: Engine,
    module: Module,
    irradiance: Floats,
    temperature: Floats,
    v: Floats | None = None,
    i: Floats | None = None,
    unreadable: dict[int, str] | None = None,
) -> Table:
    """The key points and the five parameters; with ``v`` also ``i_at_v``, and with ``i`` also ``v_at_i``."""
    diode = engine.translate(module, irradiance, temperature)
    values = engine.key_points(diode)._asdict()
    checks = [
        check_conditions(irradiance, temperature),
        first_failure((np.isnan(values["p_mp"]), Status.OUT_OF_RANGE)),
    ]
    for name, given, solve in (("i_at_v", v, engine.current), ("v_at_i", i, engine.voltage)):
        if given is not None:
            values[name] = solve(diode, given)
            checks.append(
                first_failure(
                    (~np.isfinite(given), Status.NOT_A_NUMBER),
                    (~np.isfinite(values[name]), Status.OFF_THE_CURVE),
                )
            )
    given_columns = {"irradiance": irradiance, "temperature": temperature, "v": v, "i": i}
    echoed = {name: column for name, column in given_columns.items() if column is not None}
    return echoed | _table(module, checks, values | diode._asdict(), unreadable)


def irradiance_table(
    engine: Engine,
    module: Module,
    v: Floats,
    i: Floats,
    temperature: Floats,
    unreadable: dict[int, str] | None = None,
) -> Table:
    status, irradiance, _ = engine.sense_irradiance(module, v, i, temperature)
    return _table(
        module, [check_conditions(0 * (v + i), temperature), status], {"irradiance": irradiance}, unreadable
    )


def conditions_table(
    engine: Engine, module: Module, i_sc: Floats, v_oc: Floats, unreadable: dict[int, str] | None = None
) -> Table:
    status, irradiance, temperature = engine.sense_conditions(module, i_sc, v_oc)
    given = first_failure(
        (~np.isfinite(i_sc + v_oc), Status.NOT_A_NUMBER), (np.minimum(i_sc, v_oc) <= 0, Status.DARK)
    )
    return _table(module, [given, status], {"irradiance": irradiance, "temperature": temperature}, unreadable)


def _answer(
    make: Callable[..., Table],
    datasheet: DatasheetLike,
    arguments: dict[str, ArrayLike],
    translation: str,
    engine: str,
    as_frame: bool,
) -> "Columns | pd.DataFrame":
    """Broadcast the modules against the arguments, identifying each module once."""
    calculator, given = engines.select(engine), modules.resolve(datasheet)
    ordered, axes = given.aligned(arguments)
    places = np.arange(len(given.sheets)).reshape(given.shape)
    shape, (rows, *flat) = engines.flattened(places, *ordered.values())
    module = identified(calculator, given.sheets, translation)
    identification.warn_of_implausible(identification.describe(given.sheets, module.found))
    table = make(calculator, module.take(rows.astype(int)), **dict(zip(arguments, flat, strict=True)))
    return results.shaped(table, shape, given.labelled(axes), as_frame)


# fmt: off
@overload
def predict(
    datasheet: DatasheetLike, irradiance: ArrayLike, temperature: ArrayLike, *, v: ArrayLike | None = None,
    i: ArrayLike | None = None, translation: TranslationName = "default", engine: EngineName = "exact",
    as_frame: Literal[False] = False,
) -> Columns: ...
@overload
def predict(
    datasheet: DatasheetLike, irradiance: ArrayLike, temperature: ArrayLike, *, v: ArrayLike | None = None,
    i: ArrayLike | None = None, translation: TranslationName = "default", engine: EngineName = "exact",
    as_frame: Literal[True],
) -> "pd.DataFrame": ...
@overload
def predict(
    datasheet: DatasheetLike, irradiance: ArrayLike, temperature: ArrayLike, *, v: ArrayLike | None = None,
    i: ArrayLike | None = None, translation: TranslationName = "default", engine: EngineName = "exact",
    as_frame: bool,
) -> "Columns | pd.DataFrame": ...
# fmt: on
def predict(
    datasheet: DatasheetLike,
    irradiance: ArrayLike,
    temperature: ArrayLike,
    *,
    v: ArrayLike | None = None,
    i: ArrayLike | None = None,
    translation: TranslationName = "default",
    engine: EngineName = "exact",
    as_frame: bool = False,
) -> "Columns | pd.DataFrame":
    """Give a module's key points and five parameters in any weather.

    The modules and all other arguments broadcast, and Series are paired by label.

    Parameters
    ----------
    datasheet : mapping, Series, DataFrame, str or path
        One module or several, in any form that :func:`identify` takes.
    irradiance : float or array-like
        Effective irradiance, from -100 to 2000; below zero is night [W/m2].
    temperature : float or array-like
        Cell temperature, from -100 to 200 [C].
    v : float or array-like, optional
        Voltages at which to give the current [V].
    i : float or array-like, optional
        Currents at which to give the voltage [A].
    translation : {"default", "desoto"}
        "desoto" is pvlib's De Soto. The default adds PVsyst's shunt law, and meets ``gamma_pmp`` and
        ``relative_efficiency_200`` where they are given.
    engine : {"exact", "float", "fixed", "c"}
        What computes the answer: float64 by iteration or through the networks, the integer reference, or the C.
    as_frame : bool
        Give a DataFrame, with the index of the pandas arguments.

    Returns
    -------
    dict or DataFrame
        The given conditions; ``i_sc`` and ``i_mp`` [A], ``v_oc`` and ``v_mp`` [V], ``p_mp`` [W]; with ``v``,
        ``i_at_v`` [A]; with ``i``, ``v_at_i`` [V]; ``photocurrent`` and ``saturation_current`` [A],
        ``resistance_series`` and ``resistance_shunt`` [ohm], ``nNsVth`` [V]; ``status`` and ``reason``.
        A refused row holds NaN.

    Warns
    -----
    DatasheetWarning
        If a temperature coefficient is assumed, or looks as if it were given in another unit.

    Examples
    --------
    >>> pvid.predict("Kyocera Solar KD210GX-LP", irradiance=[0, 1000], temperature=25)["p_mp"].round(1).tolist()
    [0.0, 210.1]
    """
    arguments = {"irradiance": irradiance, "temperature": temperature}
    arguments |= {name: values for name, values in (("v", v), ("i", i)) if values is not None}
    return _answer(prediction_table, datasheet, arguments, translation, engine, as_frame)


# fmt: off
@overload
def sense_irradiance(
    datasheet: DatasheetLike, v: ArrayLike, i: ArrayLike, temperature: ArrayLike, *,
    translation: TranslationName = "default", engine: EngineName = "exact", as_frame: Literal[False] = False,
) -> Columns: ...
@overload
def sense_irradiance(
    datasheet: DatasheetLike, v: ArrayLike, i: ArrayLike, temperature: ArrayLike, *,
    translation: TranslationName = "default", engine: EngineName = "exact", as_frame: Literal[True],
) -> "pd.DataFrame": ...
@overload
def sense_irradiance(
    datasheet: DatasheetLike, v: ArrayLike, i: ArrayLike, temperature: ArrayLike, *,
    translation: TranslationName = "default", engine: EngineName = "exact", as_frame: bool,
) -> "Columns | pd.DataFrame": ...
# fmt: on
def sense_irradiance(
    datasheet: DatasheetLike,
    v: ArrayLike,
    i: ArrayLike,
    temperature: ArrayLike,
    *,
    translation: TranslationName = "default",
    engine: EngineName = "exact",
    as_frame: bool = False,
) -> "Columns | pd.DataFrame":
    """Find the irradiance under which a module runs at an operating point.

    Parameters
    ----------
    datasheet : mapping, Series, DataFrame, str or path
        One module or several, in any form that :func:`identify` takes.
    v : float or array-like
        The module's voltage [V].
    i : float or array-like
        The current that it delivers [A].
    temperature : float or array-like
        Cell temperature, from -100 to 200 [C].
    translation : {"default", "desoto"}
        "desoto" is pvlib's De Soto. The default adds PVsyst's shunt law, and meets ``gamma_pmp`` and
        ``relative_efficiency_200`` where they are given.
    engine : {"exact", "float", "fixed", "c"}
        What computes the answer: float64 by iteration or through the networks, the integer reference, or the C.
    as_frame : bool
        Give a DataFrame, with the index of the pandas arguments.

    Returns
    -------
    dict or DataFrame
        ``irradiance`` [W/m2], ``status`` and ``reason``. A refused row holds NaN.

    Warns
    -----
    DatasheetWarning
        If a temperature coefficient is assumed, or looks as if it were given in another unit.

    Examples
    --------
    >>> round(pvid.sense_irradiance("Kyocera Solar KD210GX-LP", v=26.6, i=7.9, temperature=25)["irradiance"])
    1000
    """
    arguments = {"v": v, "i": i, "temperature": temperature}
    return _answer(irradiance_table, datasheet, arguments, translation, engine, as_frame)


# fmt: off
@overload
def sense_conditions(
    datasheet: DatasheetLike, i_sc: ArrayLike, v_oc: ArrayLike, *, translation: TranslationName = "default",
    engine: EngineName = "exact", as_frame: Literal[False] = False,
) -> Columns: ...
@overload
def sense_conditions(
    datasheet: DatasheetLike, i_sc: ArrayLike, v_oc: ArrayLike, *, translation: TranslationName = "default",
    engine: EngineName = "exact", as_frame: Literal[True],
) -> "pd.DataFrame": ...
@overload
def sense_conditions(
    datasheet: DatasheetLike, i_sc: ArrayLike, v_oc: ArrayLike, *, translation: TranslationName = "default",
    engine: EngineName = "exact", as_frame: bool,
) -> "Columns | pd.DataFrame": ...
# fmt: on
def sense_conditions(
    datasheet: DatasheetLike,
    i_sc: ArrayLike,
    v_oc: ArrayLike,
    *,
    translation: TranslationName = "default",
    engine: EngineName = "exact",
    as_frame: bool = False,
) -> "Columns | pd.DataFrame":
    """Find the irradiance and cell temperature under which a module has an Isc and a Voc.

    Parameters
    ----------
    datasheet : mapping, Series, DataFrame, str or path
        One module or several, in any form that :func:`identify` takes.
    i_sc : float or array-like
        The measured short-circuit current, as :func:`fit` gives it [A].
    v_oc : float or array-like
        The measured open-circuit voltage [V].
    translation : {"default", "desoto"}
        "desoto" is pvlib's De Soto. The default adds PVsyst's shunt law, and meets ``gamma_pmp`` and
        ``relative_efficiency_200`` where they are given.
    engine : {"exact", "float", "fixed", "c"}
        What computes the answer: float64 by iteration or through the networks, the integer reference, or the C.
    as_frame : bool
        Give a DataFrame, with the index of the pandas arguments.

    Returns
    -------
    dict or DataFrame
        ``irradiance`` [W/m2], the cells' ``temperature`` [C], ``status`` and ``reason``. A refused row holds NaN.

    Warns
    -----
    DatasheetWarning
        If a temperature coefficient is assumed, or looks as if it were given in another unit.

    Examples
    --------
    >>> weather = pvid.sense_conditions("Kyocera Solar KD210GX-LP", i_sc=8.58, v_oc=33.2)
    >>> round(weather["irradiance"]), round(weather["temperature"])
    (1000, 25)
    """
    return _answer(conditions_table, datasheet, {"i_sc": i_sc, "v_oc": v_oc}, translation, engine, as_frame)
