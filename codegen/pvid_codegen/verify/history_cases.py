"""Requests for ``pvid_history_series``: lives of a module with every kind of event, and seeded ones."""

import numpy as np

from pvid_codegen.reference.history import Step
from pvid_codegen.verify import cases
from pvid_trainer.health.history import limits
from pvid_trainer.health.history.entries import FIRST_DATE_S
from pvid_trainer.health.history.history import Reading
from pvid_trainer.health.history.sums import DAY_S, HOUR_S
from pvid_trainer.health.record import UNKNOWN
from pvid_trainer.health.words import Mark, Outcome, Verdict
from pvid_trainer.support.arrays import Ints

_START_S = FIRST_DATE_S + 9000 * DAY_S + 9 * HOUR_S
_SUN = Reading(_START_S, 0, 0, Outcome.JUDGED, 300_000, 11_500, 12_000, 15_000, True)
_A_THIRD_LOST = -(2**26) // 3


def _request(*steps: Step) -> Ints:
    return np.array([word for step in steps for word in step.words()], dtype=np.int64)


def _on(day: int, **changes: int) -> Reading:
    return _SUN._replace(time_s=_START_S + day * DAY_S)._replace(**changes)  # type: ignore[arg-type]


def _ageing(noise: int, fall: int) -> Ints:
    years = (
        Step(
            _on(365 * year, power=_SUN.power - fall * year),
            days=days,
            readings=2,
            noise=noise * (1 - 2 * year),
        )
        for year, days in enumerate((125, 125, 4))
    )
    return _request(*years)


def _events() -> Ints:
    mismatch, outage = Verdict.MISMATCH.value, Verdict.NO_OUTPUT.value
    return _request(
        Step(_on(0), days=9, readings=8, shaded=0b110, drift=-9000, noise=20),
        Step(_on(9, power=12_000), days=9, readings=8, shaded=0b100, drift=-6000),
        Step(_on(18, power=7700), moving=mismatch | Verdict.SERIES_RESISTANCE.value),
        Step(_on(19, power=7700, verdict=mismatch), measured=_A_THIRD_LOST, days=2),
        Step(_on(21, verdict=mismatch), moving=mismatch, measured=_A_THIRD_LOST, days=9),
        Step(_on(30, power=0, outcome=Outcome.NO_OUTPUT), moving=outage),
        Step(_on(31, power=0, verdict=outage, outcome=Outcome.NO_OUTPUT, marks=Mark.UNSURE_TIME), days=2),
        Step(_on(33, verdict=Verdict.IRRADIANCE_SENSOR, light=UNKNOWN)),
        Step(_on(34, outcome=Outcome.OFF_MAXIMUM, power=6000)),
        Step(_on(35), days=30),
    )


def _clocks() -> Ints:
    """With no date, from 0 again, dated, set back, and at the end of its range."""
    shunt = _SUN._replace(verdict=Verdict.SHUNT)
    times = (0, 0, _START_S, _START_S - DAY_S, 5, _START_S - 40 * DAY_S, 2**32 - 2 * DAY_S)
    return _request(
        *(Step(shunt._replace(time_s=time_s), measured=_A_THIRD_LOST, days=3) for time_s in times)
    )


def usual_series(count: int) -> list[Ints]:
    """The first is short, since it is a vector of the self-test."""
    short = _request(Step(_on(0, verdict=Verdict.LOW_CURRENT), measured=_A_THIRD_LOST, days=6, shaded=1))
    return [short, _events(), _ageing(100, 90)][:count]


def series_at_limits() -> list[Ints]:
    untimed = (_SUN._replace(time_s=1 + 9 * k * HOUR_S, marks=Mark.NO_TIME, verdict=k % 2) for k in range(3))
    brightest = _SUN._replace(power=2**15 - 1, model=limits.MOST_POWER, verdict=Verdict.BELOW_NAMEPLATE)
    return [
        _events(),
        _clocks(),
        _ageing(0, 10),
        _ageing(300, 2500),
        _request(*map(Step, untimed)),
        _request(Step(brightest, measured=-(2**26), days=20, readings=24, shaded=0xF0, noise=2**15 - 1)),
    ]


def _seeded(generator: np.random.Generator) -> Ints:
    steps, day = [], int(generator.choice([0, -_START_S // DAY_S]))
    for _ in range(generator.integers(1, 8)):
        faults, moving = (int(generator.integers(2**11) & generator.integers(2**11)) for _ in range(2))
        first = _on(
            day,
            marks=generator.choice([0, 0, 0, 0, 1, 2, 8]),
            verdict=faults * (generator.random() < 0.5),
            outcome=generator.choice([0, 0, 0, *Outcome][::2]),
            power=generator.choice([UNKNOWN, 0, 5000, 11_000, 11_500, 11_500, 12_000]),
            light=generator.choice([UNKNOWN, 2000, 15_000, 15_000]),
            has_temperature=generator.random() < 0.8,
        )
        days, readings = generator.integers(1, [14, 9]).tolist()
        measured, shaded, noise, drift = generator.integers(
            [-(2**26), 0, 0, -20_000], [2**22, 16, 300, 0]
        ).tolist()
        steps.append(Step(first, moving, measured, days, readings, shaded, noise, drift))
        day += days + int(generator.choice([0, 0, 0, -2, -50, 358, 400]))
    words = _request(*steps).reshape(len(steps), -1)
    spoiled = cases.spoil(words, generator, generator.choice([0, 0.05, 1], p=[0.6, 0.3, 0.1]))
    spoiled[:, 11:13] = words[:, 11:13]  # or it would take long
    return spoiled.ravel()


def seeded_series(count: int, generator: np.random.Generator) -> list[Ints]:
    return [_seeded(generator) for _ in range(count)]
