"""The single-diode equation: its five parameters, I(V), V(I) and the key points.

Both directions are explicit through the Wright omega function, W(exp(t)), which cannot overflow:
methods.md (1.2).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pvid_trainer.support.arrays import Floats


class KeyPoints(NamedTuple):
    i_sc: Floats
    v_oc: Floats
    i_mp: Floats
    v_mp: Floats
    p_mp: Floats


@np.errstate(all="ignore")
def omega(t: Floats) -> Floats:
    """The w with w + ln w = t. SciPy has it too, but takes longer to import than most commands take to run."""
    w = np.maximum(t, 0) + np.log1p(np.exp(-np.abs(t)))
    w = w * (1 - np.log1p(w) / (2 + w))  # within 2 %, and each of Newton's steps squares that
    for _ in range(3):
        w = w * (1 + (t - np.log(w) - w) / (1 + w))
    return np.where((t < -40) | (t == np.inf), np.exp(t), w)


class Diode(NamedTuple):
    """In A, A, ohm, ohm and V, under the names and in the order of ``pvlib.pvsystem.singlediode``."""

    photocurrent: Floats
    saturation_current: Floats
    resistance_series: Floats
    resistance_shunt: Floats
    nNsVth: Floats

    def take(self, rows: Any) -> "Diode":
        return Diode(*(column[rows] for column in self))

    @np.errstate(all="ignore")
    def current(self, voltage: ArrayLike) -> Floats:
        """I(V), methods.md (1.3)."""
        i_l, i_o, r_s, r_sh, a = self
        v, per_divider = np.asarray(voltage, dtype=float), 1 / (1 + r_s / r_sh)
        log_diode = np.log(i_o * per_divider) + (v + r_s * (i_l + i_o)) * per_divider / a
        i_diode = np.where(r_s > 0, np.divide(a, r_s) * omega(np.log(r_s / a) + log_diode), np.exp(log_diode))
        return np.asarray((i_l + i_o - v / r_sh) * per_divider - i_diode)

    @np.errstate(all="ignore")
    def voltage(self, current: ArrayLike) -> Floats:
        """V(I), methods.md (1.4). NaN where a model with no shunt cannot carry that much."""
        i_l, i_o, r_s, r_sh, a = self
        i = np.asarray(current, dtype=float)
        i_internal = i_l + i_o - i  # what the diode and the shunt carry between them
        log_scale = np.log(i_o) + np.log(r_sh / a)
        t = log_scale + i_internal * r_sh / a
        w = omega(t)
        v_d_per_a = np.where(t > 0, np.log(w), t - w) - log_scale
        return np.asarray(a * np.where(np.isinf(r_sh), np.log(i_internal) - np.log(i_o), v_d_per_a) - i * r_s)

    @np.errstate(all="ignore")
    def key_points(self) -> KeyPoints:
        """All zero at night. The maximum power point is the root of methods.md (1.6)."""
        i_l, i_o, r_s, r_sh, a = self
        v_oc, log_i_o = self.voltage(0.0), np.log(i_o)
        low, high = np.zeros_like(v_oc), v_oc
        for _ in range(54):  # bisection on the diode's voltage, down to the last bit
            v_d = (low + high) / 2
            i_diode = np.exp(log_i_o + v_d / a)
            i = i_l + i_o - i_diode - v_d / r_sh
            rising = i + (i_diode / a + 1 / r_sh) * (2 * r_s * i - v_d) > 0
            low, high = np.where(rising, v_d, low), np.where(rising, high, v_d)
        v = v_d - i * r_s
        return KeyPoints(*(np.where(i_l == 0, 0.0, x) for x in (self.current(0.0), v_oc, i, v, i * v)))
