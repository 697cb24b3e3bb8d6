"""How the C does on modules in service: real series with faults injected, and simulated modules."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pvid.studies import Records, service_series
from pvid.studies.service_series import CELSIUS, DAY_S, HINTS, LIGHT, SHEET, TIME, I, Series, V, follow
from pvid_trainer.health.service import limits
from pvid_trainer.health.words import Hint, Outcome, Verdict
from pvid_trainer.physics.datasheet import Datasheets
from pvid_trainer.support.arrays import Floats

AGEING = Verdict.SERIES_RESISTANCE | Verdict.LOW_CURRENT
FAULTS = {
    "2.5 % of Voc/Isc in series": Verdict.SERIES_RESISTANCE,
    "a third of the voltage": Verdict.MISMATCH,
    "12 % of the current": Verdict.LOW_CURRENT,
}
_EVIDENCE = (Outcome.JUDGED, Outcome.LOW_VOLTAGE)
_STARTS = 12
_WITHIN, _HELD_PERCENT = 60, 85  # a fault must be named within so many judged points, and then hold
_LEAST_AFTER = 40  # the judged points that must be left after a fault starts
_LIT = 200  # W/m2, from which errors of power count


def with_fault(sheet: Datasheets, points: Floats, fault: Verdict, start: int) -> Floats:
    """A series resistance has to be found with no irradiance sensor."""
    points = points.copy()
    if fault == Verdict.SERIES_RESISTANCE:
        points[start:, V] -= 0.025 * sheet.v_oc[0] / sheet.i_sc[0] * points[start:, I]
        return service_series.without(points, LIGHT)
    points[start:, V if fault == Verdict.MISMATCH else I] *= 2 / 3 if fault == Verdict.MISMATCH else 0.88
    return points


def _false_percent(series: Series, starts: int) -> float:
    """The worst over several starts of the log, with the irradiance and without."""
    worst = 0.0
    for start in np.linspace(0, 0.7 * len(series.points), starts).astype(int):
        for points in (series.points[start:], service_series.without(series.points[start:], LIGHT)):
            found = follow(series.sheet, points)
            false = np.count_nonzero(found.verdict[found.has_verdict == 1] & AGEING)
            worst = max(worst, 100 * false / max(found.has_verdict.sum(), 1))
    return float(worst)


def _detections(series: Series, fault: Verdict, count: int) -> Iterator[tuple[float, float]]:
    """For each start: the judged points until the verdict, and the percentage of later verdicts that keep it.
    Both are NaN if the series ends before there is a verdict or the points that it may take."""
    healthy = follow(series.sheet, with_fault(series.sheet, series.points, fault, len(series.points)))
    ready = np.flatnonzero((healthy.outcome == Outcome.JUDGED) & (healthy.verdict & Verdict.LEARNING == 0))
    starts = ready[:-_LEAST_AFTER]
    for start in starts[np.linspace(0, len(starts) - 1, min(count, len(starts))).astype(int)]:
        found = follow(series.sheet, with_fault(series.sheet, series.points, fault, start))
        named = found.verdict[start:] & fault != 0
        if not named.any():
            is_cut_short = np.isin(found.outcome[start:], _EVIDENCE).sum() < _WITHIN
            yield (np.nan, np.nan) if is_cut_short else (np.inf, 0.0)
            continue
        first = int(named.argmax())
        delay = np.isin(found.outcome[start : start + first + 1], _EVIDENCE).sum()
        later = named[first:][found.has_verdict[start + first :] == 1]  # none, if the last night named it
        yield float(delay), 100 * float(later.mean()) if len(later) else 100.0


def _of_cuts(name: str, cuts: Sequence[Series], starts: int) -> Records:
    false, records = max(_false_percent(cut, starts) for cut in cuts), []
    for label, fault in FAULTS.items():
        found = np.array([pair for cut in cuts for pair in _detections(cut, fault, starts)]).reshape(-1, 2)
        starts_made, found = len(found), found[~np.isnan(found[:, 0])]
        if len(found):
            records.append(
                {
                    "series": name,
                    "false_percent": false,
                    "fault": label,
                    "starts": starts_made,
                    "cut_short": starts_made - len(found),
                    "missed": int(np.sum((found[:, 0] > _WITHIN) | (found[:, 1] < _HELD_PERCENT))),
                    "median_delay": float(np.median(found[:, 0])),
                    "worst_delay": float(found[:, 0].max()) if np.isfinite(found).all() else "never",
                    "least_held_percent": float(found[:, 1].min()),
                }
            )
    return records


def verdicts(data: Path | None = None) -> Records:
    """False verdicts on each real series as it is, and the verdicts with a fault from some point on."""
    return [
        record
        for series in service_series.real_series(data)
        for record in _of_cuts(series.name, [series], _STARTS)
    ]


def _roughly(sheet: Datasheets, generator: np.random.Generator) -> Datasheets:
    volts, amperes, fill, slope = 1 + generator.normal(0, [0.01, 0.02, 0.005, 0.05])
    given = (sheet.v_oc, sheet.i_sc, sheet.v_mp, sheet.i_mp, sheet.alpha_sc, sheet.beta_voc, sheet.gamma_pmp)
    scales = (volts, amperes, volts * fill, amperes, 1, slope, slope)
    return Datasheets.of(*(float(value[0]) * scale for value, scale in zip(given, scales, strict=True)))


def short_series(data: Path | None = None) -> Records:
    """The same on single days, and on twelve days of a year with a datasheet that is only roughly the module's."""
    generator, records = np.random.default_rng(0), []
    for minutes in (1, 5):
        days = [
            Series(
                "",
                _roughly(SHEET, generator),
                service_series.logged(service_series.weather(day, 1, 60 * minutes), generator),
            )
            for day in range(5, 365, 15)
        ]
        records += _of_cuts(f"simulated days, every {minutes} min", days, 2)
    year = Series("simulated", SHEET, service_series.logged(service_series.weather(0, 365, 600), generator))
    for name, sheet, points in [year, *service_series.real_series(data)[1:]]:
        day = np.unique(points[:, TIME] // DAY_S, return_inverse=True)[1]
        if name != year.name:
            days = [Series("", sheet, points[day == n]) for n in range(0, day.max(), day.max() // 48 + 1)]
            records += _of_cuts(f"{name}, single days", days, 2)
        gap = (day.max() + 1) // 12
        cuts = [Series("", _roughly(sheet, generator), points[day % gap == n % gap]) for n in range(8)]
        records += _of_cuts(f"{name}, twelve days or so", cuts, 4)
    return records


def power(data: Path | None = None) -> Records:
    """The mean absolute error of power after the first third, frozen there or learning on."""
    records = []
    for name, sheet, points in service_series.real_series(data):
        is_later = np.arange(len(points)) >= len(points) // 3
        unlearned = points.copy()
        unlearned[is_later, HINTS] = Hint.OFF_MAXIMUM  # still predicted, but no evidence
        scored = is_later & (points[:, LIGHT] >= _LIT)
        measured = points[scored, V] * points[scored, I]
        rival = (
            service_series.datasheet_model(sheet, points[scored, LIGHT], points[scored, CELSIUS])
            .key_points()
            .p_mp
        )
        datasheet = float(np.abs(rival - measured).mean())
        record: dict[str, Any] = {"series": name, "points": int(scored.sum()), "datasheet_w": datasheet}
        for label, given in (("frozen", unlearned), ("online", points)):
            error = float(np.abs(follow(sheet, given).expected_power[scored] - measured).mean())
            record |= {f"{label}_w": error, f"{label}_gain_percent": 100 * (1 - error / datasheet)}
        records.append(record)
    return records


def coverage(modules: int = 400) -> Records:
    """How often the truth lies within the stated errors, after 20 or 60 days of hourly points. The modules are
    drawn from the estimator's priors."""
    generator, scores, errors = np.random.default_rng(0), [], []
    for _ in range(modules):
        changes = generator.normal(
            0, [limits.PRIOR_I_L, limits.PRIOR_V_OC, limits.PRIOR_A, limits.PRIOR_R_S]
        ).tolist()
        sky = service_series.weather(int(generator.integers(365)), generator.choice([20, 60]), 3600)
        found = follow(SHEET, service_series.logged(sky, generator, changes))
        stc = service_series.unlike_its_datasheet(np.array([1000.0]), np.array([25.0]), changes)
        peak = stc.key_points()
        truth = np.concatenate([stc.photocurrent, peak.v_oc, stc.nNsVth, stc.resistance_series, peak.p_mp])
        scores.append(np.abs(found.values - truth) / found.errors)
        errors.append(found.errors)
    return [
        {
            "parameter": name,
            "median_error": float(np.median(error)),
            "within_68_percent": 100 * float(np.mean(score < 1)),
            "within_95_percent": 100 * float(np.mean(score < 1.96)),
        }
        for name, score, error in zip(
            ("IL, A", "Voc, V", "a, V", "Rs, ohm", "Pmp, W"),
            np.transpose(scores),
            np.transpose(errors),
            strict=True,
        )
    ]


def curtailment(days: int = 365, step_s: int = 600) -> Records:
    """A healthy module whose load takes less than it has for hours of each day, and does not say so."""
    generator, sky, records = np.random.default_rng(0), service_series.weather(100, days, step_s), []
    is_afternoon = sky.time % DAY_S >= DAY_S / 2
    limits = {
        "clipped at 330 W": lambda p_mp: np.minimum(p_mp, 330),
        "battery full from noon": lambda p_mp: np.where(is_afternoon, generator.random(len(p_mp)), 1) * p_mp,
    }
    for name, limit in limits.items():
        points = service_series.logged(sky, generator, limit=limit)
        with_air = points.copy()
        with_air[:, CELSIUS], with_air[:, HINTS] = sky.air, Hint.AIR_TEMPERATURE
        for sensors, given in {
            "light and cells": points,
            "cells": service_series.without(points, LIGHT),
            "light and air": with_air,
            "air": service_series.without(with_air, LIGHT),
            "light": service_series.without(points, CELSIUS),
            "none": service_series.without(points, LIGHT, CELSIUS),
        }.items():
            found = follow(SHEET, given)
            records.append(
                {
                    "load": name,
                    "sensors": sensors,
                    "judged": int(np.sum(found.outcome == Outcome.JUDGED)),
                    "off_maximum": int(np.sum(found.outcome == Outcome.OFF_MAXIMUM)),
                    "points_with_a_fault": int(np.count_nonzero(found.verdict & ~int(Verdict.LEARNING))),
                }
            )
    return records


def _roof(sky: service_series.Weather, generator: np.random.Generator) -> list[Floats]:
    """Four modules that differ a little, as do their light and temperature. Clouds pass, and a chimney takes half of
    one module's light for two hours of each morning."""
    count, hour, modules = len(sky.time), sky.time % DAY_S / 3600, []
    light = sky.light * np.where(generator.random(count) < 0.2, generator.uniform(0.3, 1, count), 1)
    for shade in (1, 1, 1, np.where((hour > 9) & (hour < 11), 0.5, 1)):
        own = sky._replace(
            light=light * shade * generator.normal(1, 0.01, count),
            cells=sky.cells + generator.normal(generator.normal(0, 1.5), 1, count),
        )
        changes = generator.normal(0, [0.012, 0.004, 0.02, 0.002]).tolist()
        modules.append(service_series.without(service_series.logged(own, generator, changes), LIGHT, CELSIUS))
    return modules


def neighbours(roofs: int = 8, steps_s: Sequence[int] = (600, 3600)) -> Records:
    """A year of four modules with no sensor. Then one loses 8 % of its current, once in each month but the first."""
    generator, records = np.random.default_rng(0), []
    for step_s in steps_s:
        sky, named, days = service_series.weather(0, 365, step_s), 0, []
        for _ in range(roofs):
            modules = _roof(sky, generator)
            named += sum(
                bool(np.any(f.verdict & ~int(Verdict.LEARNING)))
                for f in service_series.follow_together(SHEET, modules)
            )
            for start in np.arange(45, 350, 30) * DAY_S // step_s:
                cut = [points[: start + 15 * DAY_S // step_s].copy() for points in modules]
                cut[0][start:, I] *= 0.92
                is_named = (
                    service_series.follow_together(SHEET, cut)[0].verdict[start:] & Verdict.LOW_CURRENT != 0
                )
                days.append((is_named.argmax() if is_named.any() else len(is_named)) * step_s / DAY_S)
        records.append(
            {
                "minutes_apart": step_s // 60,
                "module_years": 4 * roofs,
                "falsely_named": int(named),
                "faults": len(days),
                "named_in_3_days": int(np.sum(np.array(days) <= 3)),
                "median_days": float(np.median(days)),
                "worst_days": float(max(days)),
            }
        )
    return records
