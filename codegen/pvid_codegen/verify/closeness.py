"""How far apart two revisions' answers may lie, for inputs that describe a real module.

Two revisions that are as accurate as the first differ by at most twice its error. So each tolerance is twice the
first revision's worst distance from float64 on the usual inputs, rounded up. Those of the learned functions have
ten times, since their error depends on the model. host_tests/release/test_tolerances.py measures these errors.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pvid_codegen.reference.model import FixedModel
from pvid_codegen.runners import words
from pvid_codegen.runners.words import Requests
from pvid_trainer.physics.diode import Diode
from pvid_trainer.support.arrays import Floats, Ints


class _Pair(NamedTuple):
    """Two results for each request, without their statuses."""

    model: FixedModel
    requests: Requests
    found: Ints
    expected: Ints

    def reals(self, word: int) -> tuple[Floats, Floats]:
        found, expected = (
            words.to_reals(side[:, word : word + 2])[0] for side in (self.found, self.expected)
        )
        return found, expected

    def apart(self, word: int, scale: Floats | float = 0.0) -> Floats:
        """The difference in a ``pvid_real``, over its size or ``scale``, whichever is larger."""
        found, expected = self.reals(word)
        return np.where(found == expected, 0, np.abs(found - expected) / np.maximum(np.abs(expected), scale))

    def integers_apart(self, *columns: int) -> Floats:
        return np.abs(self.found - self.expected)[:, columns].max(axis=1).astype(float)

    @property
    def given_diode(self) -> Diode:
        return words.to_diode(np.asarray(self.requests))


def _ideal_v_oc(diode: Diode) -> Floats:
    i_l, i_o, _, _, a = diode
    return a * np.log1p(i_l / i_o)


def _diode(pair: _Pair) -> Floats:
    """The largest difference in a parameter, by about the share of IL or of Voc by which it moves the curve."""
    diode = words.to_diode(pair.expected)
    v_oc = _ideal_v_oc(diode)
    ohms = v_oc / diode.photocurrent
    shunt = np.abs(np.subtract(*np.reciprocal(pair.reals(6)))) * ohms
    saturation = pair.apart(2) * diode.nNsVth / v_oc
    worst = np.max([pair.apart(0), saturation, pair.apart(4, ohms), shunt, pair.apart(8)], axis=0)
    return np.where((pair.found[:, :10] == pair.expected[:, :10]).all(axis=1), 0, worst)


def _voltage(pair: _Pair) -> Floats:
    """Over Voc + IL |dV/dI|, since near Isc a small error in a current is a large one in the voltage."""
    i_l, i_o, r_s, r_sh, a = diode = pair.given_diode
    junction = pair.reals(0)[1] + np.asarray(pair.requests)[:, 10] / 1e6 * r_s
    slope = r_s + 1 / (i_o / a * np.exp(junction / a) + 1 / r_sh)
    return pair.apart(0, _ideal_v_oc(diode) + i_l * slope)


def _learned_current(pair: _Pair) -> Floats:
    bases = pair.model.learned.bases
    return pair.apart(0, float(bases[0].to_float()) if bases else 0.0)


def _worst_of(*places: int) -> Callable[[_Pair], Floats]:
    return lambda pair: np.max([pair.apart(word) for word in places], axis=0)


class Limit(NamedTuple):
    quantity: str
    """With its unit, if the difference is not a relative one."""
    tolerance: float
    difference: Callable[[_Pair], Floats]


def _of_model(tolerance: float) -> tuple[Limit, ...]:
    return (
        Limit("the diode", tolerance, _diode),
        Limit("the band gap [eV]", 1e-5, lambda pair: pair.integers_apart(10) / 1e6),
        Limit("the flags or the datasheet", 0, lambda pair: pair.integers_apart(*range(11, 19))),
    )


def _of_conditions(irradiance: float, temperature: float) -> tuple[Limit, ...]:
    return (
        Limit("the irradiance [W/m2]", irradiance, lambda pair: pair.integers_apart(0) / 1e6),
        Limit("the temperature [K]", temperature, lambda pair: pair.integers_apart(1) / 1e6),
    )


LIMITS = {
    "identify": _of_model(5e-6),
    "identify_unrefined": _of_model(2e-7),
    "translate": (Limit("the diode", 5e-8, _diode),),
    "current_at": (Limit("the current", 5e-7, lambda pair: pair.apart(0, pair.given_diode.photocurrent)),),
    "voltage_at": (Limit("the voltage", 2e-8, _voltage),),
    "find_key_points": (
        Limit("Isc, Voc or Pmp", 2e-8, _worst_of(0, 2, 8)),
        Limit("Imp or Vmp", 5e-8, _worst_of(4, 6)),
    ),
    "sense_irradiance": _of_conditions(5e-4, 0),
    "sense_conditions": _of_conditions(5e-4, 5e-5),
    "fit_sweep": (
        Limit("the number of points used", 0, lambda pair: pair.integers_apart(26)),
        Limit("the step", 0, lambda pair: pair.integers_apart(27, 28)),
        Limit("the diode", 2e-3, _diode),
        Limit("a key point", 2e-4, _worst_of(10, 12, 14, 16, 18)),
        Limit("the RMSE", 5e-4, _worst_of(20)),
        # Wider than the rule gives: one that is estimated from 56 points is itself uncertain by a tenth.
        Limit("a standard error", 0.1, _worst_of(22, 24)),
    ),
    "fit_dark": (Limit("I0, Rs, a or n", 1e-4, _worst_of(0, 2, 4, 6)),),
    "learned_diode": (Limit("the diode", 5e-7, _diode),),
    "learned_current": (Limit("the current", 5e-6, _learned_current),),
    "track_series": (),
    "track_steps": (),
    "judge_series": (),
    "survey_series": (),
    "history_series": (),
}
"""A function has no limits if its answer is verdicts and checksums, which are never close. It keeps its statuses."""


def differences(
    model: FixedModel, name: str, requests: Requests, found: Ints, expected: Ints
) -> dict[Limit, Floats]:
    """For each limit of the function ``name``, how far apart the two answers to each request are."""
    pair = _Pair(model, requests, found[:, 1:], expected[:, 1:])
    same = (found == expected).all(axis=1)
    with np.errstate(all="ignore"):
        return {limit: np.where(same, 0, limit.difference(pair)) for limit in LIMITS[name]}


def faults(model: FixedModel, name: str, requests: Requests, found: Ints, expected: Ints) -> dict[int, str]:
    """What is wrong with each answer of the function ``name`` that is not close to the expected one, by row."""
    wrong: dict[int, str] = {}
    for (quantity, tolerance, _), apart in differences(model, name, requests, found, expected).items():
        for row in np.flatnonzero(~(apart <= tolerance)).tolist():
            wrong.setdefault(row, f"{quantity} differs by {apart[row]:.2g}, more than {tolerance:g}")
    for row in np.flatnonzero(found[:, 0] != expected[:, 0]).tolist():
        wrong[row] = f"the status is {found[row, 0]}, not {expected[row, 0]}"
    return wrong
