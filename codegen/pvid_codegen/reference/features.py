"""``pvid_features.c``: all that the judge reads from sweeps without its state, for many sweeps at once.

Which sensors are believed depends on that state, so each sweep is compared with the model in all four ways.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvid_codegen.generate.constants import INTEGERS
from pvid_codegen.generate.tables import LN2_Q26
from pvid_codegen.reference import fit, fixed, measure, translate
from pvid_codegen.reference.diode import FixedDiode, find_key_points
from pvid_codegen.reference.fixed import Int
from pvid_codegen.reference.learned import FixedLearned
from pvid_codegen.reference.real import ZERO, Real, columns
from pvid_codegen.reference.squares import Squares
from pvid_trainer.health.core import MILLION, Q14, quotient
from pvid_trainer.health.record import UNKNOWN
from pvid_trainer.health.sweeps import judge
from pvid_trainer.health.sweeps.features import Features, div, mul, percent
from pvid_trainer.health.sweeps.judge import Comparison, Light, Sweep
from pvid_trainer.health.words import Mismatch, Outcome
from pvid_trainer.support.arrays import Ints, Mask
from pvid_trainer.support.status import FIRST_REFUSAL, Status

FITTED_WORDS, COMPARED_WORDS = 22, 15
_SMALL_STEP_PPM, _FLAT_BINS, _Q26, _INT16_MAX = 30_000, 5, 1 << 26, 2**15 - 1
_ZERO_CELSIUS_UK = INTEGERS["ZERO_CELSIUS_UK"]
_T_REF_UK = _ZERO_CELSIUS_UK + 25 * MILLION
# Places in a ``pvid_fit``, counted in its reals; those of the first ten are also those of a diode and its key points.
_R_S, _R_SH, _A, _I_SC, _V_OC, _P_MP, _RMSE, _R_S_ERROR = 2, 3, 4, 5, 6, 9, 10, 11


class Read(NamedTuple):
    sweeps: list[Sweep]
    fitted: Ints
    """For each sweep, the words of its report from ``diode`` to ``rmse``."""
    compared: Ints
    """For each comparison's ``row``, those of ``conditions``, and from ``stc`` to ``expected_is_learned``."""


def _real(words: Ints, place: int) -> Real:
    return Real(words[..., 2 * place], words[..., 2 * place + 1])


def _diode(words: Ints) -> FixedDiode:
    return FixedDiode(*(_real(words, place) for place in range(5)))


def _limited(x: Ints) -> Ints:
    return fixed.clamp(x, -_INT16_MAX, _INT16_MAX)


def q14_of_ppm(ppm: Int) -> Ints:
    return _limited(Real.micro(ppm).scaled(Q14))


def _ratio(part: Real, whole: Real) -> Ints:
    return _limited((part / whole).scaled(Q14))


def _of_counts(part: Int, whole: Int) -> Ints:
    return _ratio(Real.of(part), Real.of(whole))


def _flat_slope(v: Ints, x: Ints, y: Ints, v_oc_uv: int) -> int:
    """From the voltages, and the points in Q30 of the sweep's own Voc and Isc."""
    bins = np.searchsorted(v_oc_uv // 10 * np.arange(1, _FLAT_BINS + 1), v, side="right")
    members = [chosen for k in range(_FLAT_BINS) if (chosen := (bins == k) & (v >= 0)).any()]
    if len(members) < 3:
        return _INT16_MAX
    x, y = (
        np.array([(values[chosen] >> 13).sum() // chosen.sum() for chosen in members]) for values in (x, y)
    )
    slopes = np.sort(_of_counts(-np.diff(y), np.diff(x)))
    return max(int(slopes[int(len(slopes) > 2)]), 0)


def _steep_side(i: Ints, x: Ints, y: Ints, g: int) -> list[int] | None:
    """methods.md (5.1): a and r in Q14, unless there are too few points."""
    x, y = x >> 4, y >> 4
    j = _Q26 - y - (g * x >> 14)
    rows = (i >= 0) & (j > _Q26 // 8)
    if rows.sum() < 5:
        return None
    squares = Squares(1 << 20, fixed.log(j[rows] * 16) >> 6, -(y[rows] >> 6), 0, 0, x[rows] - _Q26 >> 2)
    return [int(unknown) >> 12 for unknown in squares.solve().unknowns[1:3]]


def _shape(points: Ints, is_fitted: bool, numbers: Sequence[int]) -> tuple[Features, bool]:
    """Also gives whether it has a fit, or enough points to do without."""
    (v, i), (i_sc_ua, v_oc_uv, current, voltage, fitted_g, *fitted) = points.reshape(-1, 2).T, numbers
    x, y = fixed.fraction(v, v_oc_uv), fixed.fraction(i, i_sc_ua)
    g = min(_flat_slope(v, x, y, v_oc_uv), fitted_g if is_fitted else _INT16_MAX)
    steep = _steep_side(i, x, y, max(g - percent(2), 0))
    a, r = steep or fitted
    features = Features(
        current=current,
        ideality=mul(a, voltage),
        half_drop=mul(mul(a, LN2_Q26 >> 12) + quotient(r, 2), voltage),
        series=div(mul(r, voltage), current),
        shunt=div(mul(g, current), voltage),
    )
    return features, is_fitted or steep is not None


def _with_key_points(status: Ints, words: Ints, used: list[Ints]) -> None:
    """Fill in those of the stepped sweeps, which have no fit."""
    rows = np.flatnonzero(status == Status.STEPPED)
    for row, measured in zip(rows, measure.measure_sweep([used[row] for row in rows]), strict=True):
        points = measured[1:11]
        for place, end in ((0, used[row][1]), (2, used[row][-2])):
            points[place : place + 2] = (
                points[place : place + 2] if points[place] else Real.micro(end).words()
            )
        words[row, 10:20] = points
        status[row] = Status.STEPPED if points[8] else Status.KNEE_NOT_SAMPLED


def _refit_beyond_steps(rows: Ints, words: Ints, used: list[Ints]) -> None:
    beyond = [used[row][2 * np.count_nonzero(used[row][::2] <= words[row, -1]) :] for row in rows]
    for row, (status, *found) in zip(rows, fit.fit_sweep(beyond), strict=True):
        if status == Status.OK:
            words[row, :10], words[row, 12:FITTED_WORDS] = found[:10], found[12:FITTED_WORDS]


def _scaled_by(x: Real, to: Real, origin: Real) -> Real:
    return x * (to / origin)


def _learned_power(learned: FixedLearned, at: Ints, v_oc_uv: Ints) -> tuple[Real, Mask]:
    v_uv, stride, power = 0 * v_oc_uv, v_oc_uv // 8, Real.of(0 * v_oc_uv)
    is_within = np.ones(len(at), dtype=bool)
    for _ in range(48):
        if not (moving := np.abs(stride) > v_oc_uv // 4096).any():
            break
        v_uv = fixed.saturate(v_uv + stride * moving)
        answers = learned.current(np.column_stack([at, v_uv]))
        found = _real(answers[:, 1:], 0) * Real.micro(v_uv)
        turns = moving & ((found - power).mantissa < 0)
        stride = np.where(turns, -np.sign(stride) * (np.abs(stride) // 2), stride)
        power, is_within = found.where(moving, power), np.where(moving, answers[:, 0] == Status.OK, is_within)
    return power, is_within


class Reader:
    """Of the sweeps of one module, from the words of its ``pvid_model``."""

    def __init__(self, model: Ints, learned: FixedLearned | None = None) -> None:
        self.model = model
        self._model, self._learned, self._stc = np.append(model, 0), learned, _diode(model)
        self._v_oc_uv, self._i_sc_ua = model[12:14].tolist()
        self._ohms = Real.of(self._v_oc_uv) / Real.of(self._i_sc_ua)
        self._series: dict[int, int] = {}

    def _requests(self, *arguments: Ints) -> Ints:
        return np.column_stack(
            [np.broadcast_to(self._model, (len(arguments[0]), len(self._model))), *arguments]
        )

    def model_series(self, temperature: int) -> int:
        if temperature not in self._series:
            at = np.array([[0, (temperature * _T_REF_UK >> 14) - _ZERO_CELSIUS_UK]])
            diode = translate.translate(self._requests(at))[0, 1:]
            self._series[temperature] = int(_ratio(_real(diode, _R_S), self._ohms))
        return self._series[temperature]

    def lights(self, sensor: Ints, i_sc_ua: Ints, is_known: Mask | bool = True) -> list[Light]:
        from_module = (Real.of(np.maximum(i_sc_ua, 0)) / Real.of(self._i_sc_ua)).scaled(1000 * MILLION)
        is_out_of_range = translate.check_conditions(sensor, 0 * sensor) != Status.OK
        values = (sensor, np.where(is_known, from_module, UNKNOWN), is_out_of_range)
        return list(map(Light, *(column.tolist() for column in values)))

    def _expect(self, status: Ints, at: Ints) -> tuple[Ints, Ints]:
        """The first refusal so far, and the model's diode with its key points."""
        diode = translate.translate(self._requests(at))
        points = find_key_points(diode[:, 1:])
        for later in (diode[:, 0], points[:, 0]):
            status = np.where(status != Status.OK, status, later)
        return status, np.hstack([diode[:, 1:], points[:, 1:]])

    def _at_stc(self, fitted: Ints, at: Ints, expected_v_oc: Real) -> Ints:
        expected = _diode(translate.translate(translate.without_low_light(self._requests(at)))[:, 1:])
        found, stc = _diode(fitted), self._stc
        v_oc = _scaled_by(_real(fitted, _V_OC), Real.micro(self._v_oc_uv), expected_v_oc)
        referred = FixedDiode(
            _scaled_by(found.i_l, stc.i_l, expected.i_l),
            ZERO,
            (found.r_s + (stc.r_s - expected.r_s)).max0(),
            found.r_sh.where(found.g.mantissa == 0, _scaled_by(found.r_sh, stc.r_sh, expected.r_sh)),
            _scaled_by(found.a, stc.a, expected.a),
        )
        i_o = (referred.i_l - v_oc * referred.g) * (-(v_oc / referred.a)).exp()
        return columns(*referred._replace(i_o=i_o)) * (found.a.mantissa != 0)[:, None]

    def _compare(
        self, shapes: list[Features], fitted: Ints, irradiance: Ints, temperature: Ints
    ) -> tuple[list[Comparison], Ints]:
        i_sc_ua = _real(fitted, _I_SC).scaled(MILLION)
        sensed = translate.sense_irradiance(self._requests(0 * i_sc_ua, i_sc_ua, temperature))
        first, in_own_light = self._expect(sensed[:, 0], sensed[:, 1:])
        at = np.column_stack([np.where(irradiance == UNKNOWN, sensed[:, 1], irradiance), sensed[:, 2]])
        status, expected = self._expect(first, at)
        v_oc, power = _real(expected, _V_OC), _real(expected, _P_MP)
        is_whole, is_learned = (status == Status.OK) & v_oc.positive, np.zeros(len(at), dtype=bool)
        if self._learned:
            learned, is_learned = _learned_power(self._learned, at, v_oc.scaled(MILLION))
            power = learned.where(is_learned, power)
        stc = self._at_stc(fitted, at, v_oc)
        early = {
            "voltage": _ratio(_real(fitted, _V_OC), _real(in_own_light, _V_OC)),
            "power": _ratio(_real(fitted, _P_MP), _real(in_own_light, _P_MP)),
            "per_sun": _of_counts(sensed[:, 1], irradiance) * (irradiance != UNKNOWN),
        }
        late = {
            "temperature": _of_counts(temperature + _ZERO_CELSIUS_UK, _T_REF_UK),
            "fitted_series": _ratio(_real(fitted, _R_S), self._ohms),
            "fitted_series_at_stc": _ratio(_real(stc, _R_S), self._ohms),
            "model_series": _ratio(_real(expected, _R_S), self._ohms),
            "model_shunt": _ratio(self._ohms, self._stc.r_sh),
        }
        table = np.column_stack(
            [values * (first == Status.OK) for values in early.values()]
            + [values * is_whole for values in late.values()]
        )
        comparisons = []
        for row, (shape, values) in enumerate(zip(shapes, table.tolist(), strict=True)):
            features = shape._replace(**dict(zip(early | late, values, strict=True)))
            if is_whole[row]:
                features = features._replace(ideality=div(features.ideality, features.temperature))
            comparisons.append(Comparison(int(status[row]), features, row if is_whole[row] else None))
        return comparisons, np.column_stack([at, stc, columns(power), is_learned])

    def _shapes(self, status: Ints, words: Ints, used: list[Ints]) -> tuple[list[Features], Mask]:
        i_sc, v_oc = _real(words, _I_SC), _real(words, _V_OC)
        i_sc_ua, v_oc_uv, ohms = i_sc.scaled(MILLION), v_oc.scaled(MILLION), v_oc / i_sc
        numbers = np.column_stack(
            [
                *(i_sc_ua, v_oc_uv, _of_counts(i_sc_ua, self._i_sc_ua), _of_counts(v_oc_uv, self._v_oc_uv)),
                *(_ratio(ohms, _real(words, _R_SH)), _ratio(_real(words, _A), v_oc)),
                _ratio(_real(words, _R_S), ohms),
            ]
        )
        found = [
            _shape(points, fit_status == Status.OK, row)
            if fit_status < FIRST_REFUSAL
            else (Features(), False)
            for points, fit_status, row in zip(used, status.tolist(), numbers.tolist(), strict=True)
        ]
        return [features for features, _ in found], np.array(
            [has_shape for _, has_shape in found], dtype=bool
        )

    def read(self, points: Sequence[Ints], measured: Ints) -> Read:
        """``measured`` has a ``pvid_conditions`` for each sweep."""
        count, (irradiance, temperature) = len(points), measured.T
        answers, used = fit.fit_with_points(points)
        status, words = answers[:, 0], answers[:, 1:]
        _with_key_points(status, words, used)
        is_measured, is_stepped = status < FIRST_REFUSAL, status == Status.STEPPED
        words *= is_measured[:, None]
        shapes, has_shape = self._shapes(status, words, used)
        is_notch = is_stepped & (words[:, -1] > _real(words, _V_OC).scaled(MILLION) // 5 * 4)
        mismatch = np.where(is_notch, Mismatch.NOTCH, Mismatch.STEP * (words[:, -2] > _SMALL_STEP_PPM))
        is_close = (_real(words, _RMSE) / _real(words, _I_SC)).below_pow2(-6)
        is_precise = np.where(is_stepped, has_shape, is_close)
        outcome = np.where(is_precise, Outcome.JUDGED, Outcome.IMPRECISE)
        outcome[mismatch != Mismatch.NONE], outcome[~is_measured] = Outcome.STEPPED, Outcome.REFUSED
        errors = _ratio(_real(words, _R_S_ERROR), self._ohms)
        _refit_beyond_steps(np.flatnonzero(is_stepped & (mismatch == Mismatch.NONE)), words, used)

        fitted, i_sc_ua = words[:, :FITTED_WORDS], _real(words, _I_SC).scaled(MILLION)
        lights = self.lights(irradiance, i_sc_ua, is_measured | (status == Status.DARK))
        ends = self._requests(i_sc_ua, _real(words, _V_OC).scaled(MILLION))
        sensed, _, from_voc = translate.sense_conditions(ends).T
        is_off = (
            (sensed == Status.BAD_TEMPERATURE) | (from_voc < judge.COLDEST_UC) | (from_voc > judge.HOTTEST_UC)
        )
        from_voc = np.where((sensed == Status.OK) & ~is_off, from_voc, UNKNOWN)
        comparisons, compared = self._compare(
            shapes * 4,
            np.tile(fitted, (4, 1)),
            np.append(np.full(2 * count, UNKNOWN), np.tile(irradiance, 2)),
            np.tile(np.append(np.where(is_off, judge.USUAL_TEMPERATURE_UC, from_voc), temperature), 2),
        )
        sweeps = [
            Sweep(
                Outcome(outcome[k]),
                int(status[k]),
                Mismatch(mismatch[k]),
                int(errors[k]) if status[k] == Status.OK else None,
                lights[k],
                int(temperature[k]),
                int(sensed[k]),
                int(from_voc[k]),
                bool(is_off[k]),
                shapes[k],
                [comparisons[k : 2 * count : count], comparisons[2 * count + k :: count]],
            )
            for k in range(count)
        ]
        return Read(sweeps, fitted, compared)
