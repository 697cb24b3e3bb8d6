"""Series of operating points for ``pvid_track_series``: real ones, and seeded ones with every kind of trouble."""

import numpy as np

from pvid_codegen.reference.service import UNKNOWN
from pvid_codegen.runners import words
from pvid_codegen.verify import cases
from pvid_trainer.data import outdoor
from pvid_trainer.health.service import limits
from pvid_trainer.health.words import Hint
from pvid_trainer.support.arrays import Ints

SHEET = words.from_datasheets(outdoor.DATASHEET)[0][0]
FIRST_WEEK = 150


def _request(sheet: Ints, samples: Ints, modules: int = 1) -> Ints:
    return np.concatenate([sheet, [modules], np.ravel(samples)]).astype(np.int64)


def outdoor_samples() -> Ints:
    """The points of most power on the outdoor curves, ten minutes apart."""
    rows = []
    for n, curve in enumerate(outdoor.curves()):
        peak = np.argmax(curve.v * curve.i)
        values = (curve.v[peak], curve.i[peak], curve.irradiance, curve.temperature)
        rows.append([*(round(value * 1e6) for value in values), 600 * n, 0])
    return np.array(rows)


def outdoor_series(count: int) -> list[Ints]:
    """The first is short, since it is a vector of the self-test. The others start with ``FIRST_WEEK`` points that
    are over an hour apart, so that the baseline is frozen for the rest."""
    samples = outdoor_samples()
    short = samples[20:22].copy()
    samples[:, 4] += np.minimum(np.arange(len(samples)), FIRST_WEEK) * (
        limits.FREEZE_AFTER_S // (FIRST_WEEK - 12)
    )
    return [_request(SHEET, short if n == 0 else samples[: len(samples) // n]) for n in range(min(count, 4))]


def _troubled(sheet: Ints, generator: np.random.Generator) -> Ints:
    """Spells of faults, limits, cold and failing sensors, long enough for verdicts to come and go."""
    modules = int(generator.choice([1, 2, 4], p=[0.7, 0.1, 0.2]))
    moments = 100 if modules > 1 else int(generator.choice([40, 200], p=[0.2, 0.8]))
    samples = np.zeros((moments, modules, 6))
    light = np.abs(
        0.75
        + 0.4 * np.sin(np.arange(moments) / generator.uniform(2, 15))
        + generator.normal(0, 0.03, moments)
    )
    celsius = generator.uniform(-25, 35) + 25 * light
    noise = 1 + 10 ** generator.uniform(-4, -2) * generator.normal(size=(2, moments, modules))
    samples[..., 0] = (sheet[2] * (1 + 1.2e-9 * sheet[5] * (celsius - 25)))[:, None] * noise[0]
    samples[..., 1] = (sheet[3] * light)[:, None] * noise[1]
    samples[..., 2:4] = np.column_stack([light * 1e9, celsius * 1e6])[:, None]
    steps = generator.choice([20, 60, 600, 1300, 3600, 8000]) * generator.choice([1, 1, 1, 2], moments)
    samples[..., 4] = (
        generator.choice([0, 2**31 - 9000]) + np.cumsum(steps)[:, None] + 2**31
    ) % 2**32 - 2**31
    samples[..., 5] = generator.choice(
        [0, Hint.AIR_TEMPERATURE, Hint.MODELLED_TEMPERATURE], p=[0.8, 0.1, 0.1]
    )
    for _ in range(3):
        start = generator.integers(moments // 3, moments)
        spell = samples[start : start + generator.integers(5, 80), 0]
        kind = generator.integers(8)
        if kind < 4:
            spell[:, kind % 2] *= generator.choice([0, 0.05, 0.4, 0.66, 0.88, 0.94, 0.96, 0.98, 1.03, 1.1])
        elif kind < 7:
            frozen = [[0, 1], [2], [3]][kind - 4]
            spell[:, frozen] = spell[0, frozen]
        else:
            spell[:, 5] = Hint.OFF_MAXIMUM
    rows = np.clip(samples, UNKNOWN, -UNKNOWN - 1).astype(np.int64)
    rows[..., 2:5] = np.where(generator.random(3) < 0.2, UNKNOWN, rows[..., 2:5])
    return _request(
        sheet, cases.spoil(rows, generator, generator.choice([0, 0.01, 1], p=[0.6, 0.33, 0.07])), modules
    )


def extreme_series(count: int, generator: np.random.Generator) -> list[Ints]:
    real = cases.cec_datasheets(200)[generator.integers(200, size=count)]
    sheets = np.where(generator.random((count, 1)) < 0.7, real, cases.extreme_datasheets(count, generator))
    return [_troubled(sheet, generator) for sheet in sheets]


def series_at_limits() -> list[Ints]:
    """Each input of one point on both sides of its limits, after an ordinary point."""
    first, second = outdoor_samples()[20:22]
    volts, amperes = SHEET[:2]
    edges = {
        0: [volts * share for share in (0, limits.NO_OUTPUT_SHARE, limits.MAX_VOLTAGE)],
        1: [amperes * share for share in (0, limits.LEAST_CURRENT, limits.MAX_CURRENT)],
        2: [
            1e9 * light
            for light in (limits.MIN_LIGHT, limits.LEAST_OUTPUT, limits.LEAST_CURRENT, limits.MAX_LIGHT)
        ],
        3: [1e6 * (298.15 * t - 273.15) for t in (limits.MIN_TEMPERATURE, limits.MAX_TEMPERATURE)],
        4: [first[4] + step for step in (0, limits.SPACING_S * 9 // 10, limits.STEADY_WITHIN_S)],
    }
    requests = [_request(SHEET, first[:0]), _request(SHEET, outdoor_samples()[20:26], 3)]
    for column, values in edges.items():
        for value in (
            round(edge) + side * (16 if column in (2, 3) else 1) for edge in values for side in (-1, 0, 1)
        ):
            requests.append(
                _request(SHEET, np.append(first, np.where(np.arange(6) == column, value, second)))
            )
    return requests


def surveys() -> list[Ints]:
    """With both sensors, with the air's temperature, with none as the seasons brighten, and after a glitch."""
    samples = outdoor_samples()[:110]
    samples[:, 4] *= 3
    in_air, growing, glitched = samples.copy(), samples.copy(), samples.copy()
    in_air[:, 5], growing[:, 2:4] = Hint.AIR_TEMPERATURE, UNKNOWN
    growing[:, 1] = np.where(np.arange(len(samples)) < 50, 2_000_000, 4_400_000)
    glitched[3:5, 1] *= 100
    return [each.ravel() for each in (samples, in_air, growing, glitched)]
