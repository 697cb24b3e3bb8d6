"""Series of operating points for the studies of modules in service, real and simulated, and the C that follows them.

Points are rows of V, I, irradiance, temperature, time and hints, in SI units and Celsius. NaN is not known.
"""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pvlib

from pvid.readers.curves import read_curves
from pvid_codegen.generate import render
from pvid_codegen.generate.library import Library
from pvid_codegen.reference.service import UNKNOWN
from pvid_codegen.runners import fleets, words
from pvid_codegen.verify import functions
from pvid_trainer.data import outdoor
from pvid_trainer.health.history.entries import Recorded
from pvid_trainer.physics.curve import Curve
from pvid_trainer.physics.datasheet import Datasheets
from pvid_trainer.physics.diode import Diode
from pvid_trainer.physics.translation import Module
from pvid_trainer.solvers.identify import identify_exact
from pvid_trainer.support.arrays import Floats, Ints

V, I, LIGHT, CELSIUS, TIME, HINTS = range(6)  # noqa: E741
DAY_S = 86400
SHEET = Datasheets.of(49.5, 13.85, 41.65, 12.97, 0.0053, -0.139, -0.35)
"""The simulated module's, of 540 W."""


class Series(NamedTuple):
    name: str
    sheet: Datasheets
    points: Floats


class Followed(NamedTuple):
    """What the C said at each point, and of the module at the end."""

    outcome: Ints
    has_verdict: Ints
    judgeable: Ints
    expected_power: Floats
    verdict: Ints
    loss: Floats
    healths: Floats
    values: Floats
    """IL, Voc, a, Rs and Pmp at STC."""
    errors: Floats
    unresolved: int
    state: bytes
    """A ``pvid_track_state`` and a ``pvid_history``, from which to go on."""
    recorded: Recorded


@cache
def _library() -> Library:
    return Library()


@cache
def _program() -> Path:
    return fleets.build(render.c_files(_library()))


@cache
def _model(*sheet: int) -> Ints:
    """The ``pvid_model`` that a board finds from the words of a datasheet."""
    answer: Ints = _library().call(functions.IDENTIFY, np.array([sheet]))[0]
    return answer[1:]


def _reals(pairs: Ints) -> Floats:
    return np.ldexp(pairs[..., 0::2].astype(float), pairs[..., 1::2])


def follow_together(
    sheet: Datasheets, modules: Sequence[Floats], program: Path | None = None, states: bytes = b""
) -> list[Followed]:
    """Several modules are each other's neighbours. ``program`` is from ``fleets.build``."""
    count, points = len(modules), np.stack(modules, axis=1)
    rows = np.zeros((len(points), count, 8), dtype=np.int64)
    rows[..., :6] = np.where(np.isnan(points), UNKNOWN, np.round(points * [1e6, 1e6, 1e6, 1e6, 1, 1]))
    rows[..., 6], rows[-1, :, 7] = np.arange(count), True
    head = fleets.head_of(_model(*words.from_datasheets(sheet)[0][0].tolist()), count, count > 1)
    bounds = count * np.arange(len(points) + 1)
    answers, states, accounts, _ = fleets.run(
        program or _program(), head, states, rows.reshape(-1, 8), bounds
    )
    found = []
    for own, state in enumerate(np.frombuffer(states, np.uint8).reshape(count, -1)):
        said, end = (
            answers[own::count, : fleets.ESTIMATE].astype(np.int64),
            answers[own - count, fleets.ESTIMATE :].astype(np.int64),
        )
        found.append(
            Followed(
                said[:, 0],
                said[:, 1],
                said[:, 2],
                _reals(said[:, 6:8])[:, 0],
                said[:, fleets.VERDICT],
                said[:, fleets.LOSS] / 1e6,
                np.where(said[:, fleets.HEALTH] == UNKNOWN, np.nan, said[:, fleets.HEALTH] / 1e6),
                _reals(end[:10]),
                _reals(end[10:20]),
                int(end[-1]),
                state.tobytes(),
                accounts[own].recorded(),
            )
        )
    return found


def follow(sheet: Datasheets, points: Floats, program: Path | None = None, state: bytes = b"") -> Followed:
    return follow_together(sheet, [points], program, state)[0]


def without(points: Floats, *columns: int) -> Floats:
    return np.where(np.isin(np.arange(6), columns), np.nan, points)


def _peaks(curves: Sequence[Curve]) -> Floats:
    return np.array(
        [
            (c.v[np.argmax(c.v * c.i)], c.i[np.argmax(c.v * c.i)], c.irradiance, c.temperature, np.nan, 0)
            for c in curves
        ]
    )


def real_series(data: Path | None) -> list[Series]:
    """Without the data sets, only the sample of Sandia's curves. Those have no time."""
    if data is None:
        return [Series("Sandia's sample", outdoor.DATASHEET, _peaks(outdoor.curves()))]
    found = [Series("Sandia", outdoor.DATASHEET, _peaks(read_curves(data / "outdoor" / "PVsyst_demo.csv")))]
    for name, stem in (("NREL", "nrel_hit"), ("CWRU", "cwru")):
        sheet = np.genfromtxt(data / "field" / f"{stem}_datasheet.csv", delimiter=",", skip_header=1)[1:]
        path = data / "field" / f"{stem}_points.csv"
        measured = np.genfromtxt(path, delimiter=",", skip_header=1, usecols=(1, 2, 4, 3))
        local = np.loadtxt(path, dtype="U19", delimiter=",", skiprows=1, usecols=0).astype("datetime64[s]")
        points = np.column_stack([measured, local.astype(float), np.zeros(len(local))])
        found.append(Series(name, Datasheets.of(*sheet), points))
    return found


class Weather(NamedTuple):
    time: Floats
    light: Floats
    cells: Floats
    air: Floats


@cache
def _typical_year() -> tuple[Floats, Floats, Floats]:
    year, _ = pvlib.iotools.read_tmy3(Path(pvlib.__path__[0], "data", "723170TYA.CSV"), map_variables=True)
    light, air = 1.1 * year.ghi.to_numpy(), year.temp_air.to_numpy()
    return light, pvlib.temperature.faiman(light, air, year.wind_speed.to_numpy()), air


def weather(first_day: float, days: float, step_s: int) -> Weather:
    """Greensboro's typical year, as pvlib ships it, interpolated between its hours."""
    time = np.arange(first_day * DAY_S, (first_day + days) * DAY_S, step_s, dtype=float)
    return Weather(time, *(np.interp(time / 3600 % 8760, np.arange(8760), x) for x in _typical_year()))


def datasheet_model(sheet: Datasheets, light: Floats, cells: Floats) -> Diode:
    return Module(sheet, identify_exact(sheet)).repeated(len(light)).translate(light, cells)


def unlike_its_datasheet(light: Floats, cells: Floats, changes: Sequence[Floats | float]) -> Diode:
    """The simulated module, with IL, Voc and a changed by these shares, and Rs by a share of Voc/Isc."""
    i_l, v_oc, a, r_s = changes
    model, volts, amperes = datasheet_model(SHEET, light, cells), SHEET.v_oc[0], SHEET.i_sc[0]
    v_ideal = model.nNsVth * np.log(amperes / model.saturation_current) + v_oc * volts
    return Diode(
        model.photocurrent * (1 + i_l),
        amperes * np.exp(-v_ideal / (model.nNsVth * (1 + a))),
        model.resistance_series + r_s * volts / amperes,
        model.resistance_shunt,
        model.nNsVth * (1 + a),
    )


def logged(
    sky: Weather,
    generator: np.random.Generator,
    changes: Sequence[Floats | float] = (0, 0, 0, 0),
    limit: Callable[[Floats], Floats] | None = None,
) -> Floats:
    """The simulated module as a charge controller logs it: 0.3 % of noise on V and 0.5 % on I and the light, steps
    of 0.1 V and 0.01 A, and 0.3 K on the cells. ``limit`` gives the power that the load takes of what there is."""
    module = unlike_its_datasheet(sky.light, sky.cells, changes)
    peak = module.key_points()
    v, i = peak.v_mp, peak.i_mp
    if limit:
        taken, high = limit(peak.p_mp), peak.v_oc
        for _ in range(16):
            middle = (v + high) / 2
            is_more = middle * module.current(middle) > taken
            v, high = np.where(is_more, middle, v), np.where(is_more, high, middle)
        i = module.current(v)
    noise = generator.normal(size=(4, len(v)))
    return np.column_stack(
        [
            np.round(np.nan_to_num(v) * (1 + 0.003 * noise[0]), 1),
            np.round(np.nan_to_num(i) * (1 + 0.005 * noise[1]), 2),
            sky.light * (1 + 0.005 * noise[2]),
            sky.cells + 0.3 * noise[3],
            sky.time,
            np.zeros(len(v)),
        ]
    )
