"""The history that the C keeps of a simulated module, under the sanitizers. Every fault here is injected."""

import numpy as np
import pytest

from pvid.api import engines, prediction
from pvid.api.modules import named
from pvid.health.columns import hours_text
from pvid.studies import history as study
from pvid.studies import service_series
from pvid.studies.service_series import CELSIUS, DAY_S, LIGHT, SHEET, TIME, I, V, without
from pvid_codegen.runners import fleets, host, judge
from pvid_trainer.health.history import history
from pvid_trainer.health.history.entries import EPISODE_SHADE, watt_hours
from pvid_trainer.health.record import UNKNOWN
from pvid_trainer.health.service.fleet import Fleet, Moments
from pvid_trainer.health.words import EntryKind, Mark, Restored, Verdict
from pvid_trainer.physics.curve import Curve

FIRST_DAY = 20_075 + 120  # in May 2025
SKY = service_series.weather(FIRST_DAY, 40, 600)
DAY, HOUR = (SKY.time - SKY.time[0]) / DAY_S, SKY.time % DAY_S / 3600
SOUND = service_series.logged(SKY, np.random.default_rng(0))


@pytest.fixture(scope="module")
def follow(c_files):
    program = fleets.build(c_files, ["-O1", *host.SANITIZERS])
    return lambda *modules: service_series.follow_together(SHEET, modules, program)[0].recorded


def changed(rows, column, factor, points=SOUND):
    points = points.copy()
    points[rows, column] *= factor
    return points


def wh(points, step_s=600):
    return np.nansum(points[:, V] * points[:, I]) * step_s / 3600


def of_kind(recorded, kind):
    return [entry for entry in recorded.entries if entry.kind == kind]


def energy(entry):
    return watt_hours(entry.energy, entry.scale_mw)


def day_of(time_s):
    return time_s / DAY_S - FIRST_DAY


def test_a_sound_module_has_days_with_their_energy_and_nothing_else(follow):
    recorded = follow(SOUND)
    days = of_kind(recorded, EntryKind.DAY)
    assert len(recorded.entries) == 40
    assert [day_of(day.start_s) for day in days] == list(range(40))
    assert [day.marks for day in days] == [0] * 39 + [Mark.OPEN]
    assert list(map(energy, days)) == pytest.approx([wh(day) for day in np.split(SOUND, 40)], rel=1e-3)
    assert [day.expected for day in days] == pytest.approx([day.energy for day in days], rel=0.01)
    noon = (np.floor(DAY) == 5) & (np.floor(HOUR) == 12)
    assert (days[5].hours[12] - 1) * days[5].scale_mw / 200e3 == pytest.approx(wh(SOUND[noon]), abs=4)
    summary = recorded.summary
    assert energy(summary) == pytest.approx(wh(SOUND), rel=3e-4)
    assert (summary.lost, summary.shade_loss_ppm, summary.rate_ppm) == (0, 0, UNKNOWN)
    assert summary.since_s == summary.first_s == SKY.time[0]


def test_a_gap_counts_no_energy_and_points_a_second_apart_lose_none(follow):
    kept = SOUND[(SKY.light > 0) & ~((DAY > 3.4) & (DAY < 6.6))]
    assert energy(follow(kept).summary) == pytest.approx(wh(kept), rel=1e-3)
    steady = np.tile(SOUND[72], (7201, 1))
    steady[:, TIME] += np.arange(7201)
    assert energy(follow(steady).summary) == pytest.approx(wh(steady[1:], 1), rel=1e-3)


@pytest.mark.parametrize(
    ("fault", "column", "factor"),
    [(Verdict.NO_OUTPUT, I, 0), (Verdict.MISMATCH, V, 2 / 3), (Verdict.LOW_CURRENT, I, 0.85)],
)
def test_an_episode_has_the_faults_own_start_end_and_cost(follow, fault, column, factor):
    points = changed((DAY > 20.45) & (DAY < 24.55), column, factor)
    recorded = follow(points)
    (episode,) = of_kind(recorded, EntryKind.EPISODE)
    assert episode.verdict == fault
    assert (day_of(episode.start_s), day_of(episode.end_s)) == pytest.approx((20.45, 24.55), abs=0.03)
    assert energy(episode) == pytest.approx(wh(SOUND) - wh(points), rel=0.08)
    assert (recorded.summary.lost, recorded.summary.since_s) == (episode.energy, episode.end_s)
    assert [day.verdict for day in of_kind(recorded, EntryKind.DAY)[21:24]] == [fault] * 3


def test_an_outage_that_begins_at_night_starts_in_the_morning_and_stays_open(follow):
    recorded = follow(changed(DAY > 30.9, I, 0))
    (episode,) = of_kind(recorded, EntryKind.EPISODE)
    assert (episode.marks, episode.end_s) == (Mark.OPEN, 0)
    assert 31.15 < day_of(episode.start_s) < 31.35
    assert recorded.summary.since_s == episode.start_s


def test_an_outage_beside_neighbours_costs_what_they_gave_and_alone_cannot_be_priced(follow):
    others = [without(service_series.logged(SKY, np.random.default_rng(k)), LIGHT, CELSIUS) for k in (1, 2)]
    out = (DAY > 20) & (DAY < 26)
    points = without(changed(out, I, 0), LIGHT, CELSIUS)
    (episode,) = of_kind(follow(points, *others), EntryKind.EPISODE)
    assert energy(episode) == pytest.approx(wh(others[0][out]), rel=0.03)
    assert episode.marks == Mark.BESIDE_NEIGHBOURS
    alone = follow(points)
    assert {(entry.energy, entry.expected) for entry in of_kind(alone, EntryKind.EPISODE)} == {
        (UNKNOWN, UNKNOWN)
    }
    assert {day.expected for day in of_kind(alone, EntryKind.DAY)} == {UNKNOWN}
    assert alone.summary.lost == alone.summary.shade_loss_ppm == UNKNOWN


@pytest.mark.parametrize("missing", [(), (LIGHT,), (LIGHT, CELSIUS)])
def test_shade_has_its_hours_and_its_cost_with_any_sensors(follow, missing):
    points = without(changed((HOUR >= 9) & (HOUR < 11), V, 2 / 3), *missing)
    recorded = follow(points)
    (episode,) = of_kind(recorded, EntryKind.EPISODE)
    assert (episode.verdict, recorded.status.verdict) == (EPISODE_SHADE, 0)
    assert hours_text(recorded.summary.shaded_hours) == "9-11"
    assert recorded.summary.shade_loss_ppm / 1e6 == pytest.approx(1 - wh(points) / wh(SOUND), rel=0.12)


def test_neither_a_weak_afternoon_nor_daily_clipping_is_shade(follow):
    once = follow(changed((np.floor(DAY) == 20) & (HOUR >= 13) & (HOUR < 15), I, 0.5))
    clipped = follow(service_series.logged(SKY, np.random.default_rng(0), limit=lambda p: np.minimum(p, 330)))
    for recorded in (once, clipped):
        assert (recorded.summary.shade_loss_ppm, recorded.summary.shaded_hours) == (0, 0)


def test_a_cleaning_is_a_recovery_and_the_dirt_since_has_its_cost(follow):
    points = changed(slice(None), I, 1 - 0.002 * (np.floor(DAY) % 20))
    recorded = follow(points)
    (recovery,), summary = of_kind(recorded, EntryKind.RECOVERY), recorded.summary
    assert day_of(recovery.start_s) == day_of(summary.recovery_s) == pytest.approx(20, abs=1)
    assert recovery.share_ppm == summary.recovery_ppm == pytest.approx(36_000, abs=8000)
    assert summary.soiling_ppm == pytest.approx(33_000, abs=8000)
    lost = watt_hours(summary.soiling_lost, summary.scale_mw)
    assert lost == pytest.approx(wh(SOUND[DAY >= 20]) - wh(points[DAY >= 20]), rel=0.3)


@pytest.fixture(scope="module")
def years():
    """Three, hourly, of a module that loses 1 % of its first year's current a year."""
    sky = service_series.weather(FIRST_DAY, 3 * 365, 3600)
    age = (sky.time - sky.time[0]) / (365 * DAY_S)
    return age, changed(
        slice(None), I, 1 - 0.01 * (age - 0.5), service_series.logged(sky, np.random.default_rng(0))
    )


def test_a_rate_takes_two_years_and_an_irradiance(follow, years):
    age, points = years
    assert follow(points[age < 2]).summary.rate_ppm == pytest.approx(-10_000, abs=500)
    assert follow(points[age < 1.9]).summary.rate_ppm == UNKNOWN
    assert follow(without(points, LIGHT)).summary.rate_ppm == UNKNOWN
    assert follow(without(points, CELSIUS)).summary.rate_ppm == pytest.approx(-10_000, abs=500)


def test_failed_sensors_and_outages_do_not_move_the_rate(follow, years):
    age, points = years
    points = changed((age > 2) & (age < 2.5), LIGHT, 0.75, changed((age > 2.5) & (age < 2.7), I, 0, points))
    points[age > 2.7, CELSIUS] = np.nan
    summary = follow(points).summary
    assert summary.rate_ppm == pytest.approx(-10_000, abs=300)
    assert summary.days_compared < 380


def test_among_neighbours_the_rate_is_beside_theirs(follow, years):
    age, points = years
    worse = changed(slice(None), I, 1 - 0.005 * age, points)
    summary = follow(*(without(each, LIGHT, CELSIUS) for each in (worse, points, points))).summary
    assert summary.rate_ppm == pytest.approx(-5000, abs=500)
    assert summary.marks == Mark.BESIDE_NEIGHBOURS


@pytest.mark.slow
def test_the_interval_mostly_covers_the_truth_and_is_not_much_wider_than_the_errors():
    records = study.intervals(trials=10)
    assert np.mean([record["covered_percent"] for record in records]) >= 90
    assert np.median([record["half_width"] / record["error_rms"] for record in records]) < 3.2


@pytest.mark.slow
def test_25_years_of_a_sun_that_never_dims_overflow_nothing(follow):
    """14 hours of 1,100 W/m2 a day, twice any desert's, past 2038. A third is lost from the second year on."""
    time = SKY.time[0] + 3600 * np.arange(25 * 365 * 24)
    noise = np.random.default_rng(0).normal(size=(2, 24 * 365))
    light = np.where(time[: 24 * 365] % DAY_S < 14 * 3600, 1100 + 30 * noise[0], 0)
    year = service_series.Weather(time[: 24 * 365], light, 40 + 3 * noise[1], 20 + 0 * light)
    sound = np.tile(service_series.logged(year, np.random.default_rng(0)), (25, 1))
    sound[:, TIME] = time
    points = changed(slice(24 * 365, None), V, 2 / 3, sound)
    recorded = follow(points)
    summary = recorded.summary
    assert energy(summary) == pytest.approx(wh(points, 3600), rel=1e-3)
    assert watt_hours(summary.lost, summary.scale_mw) == pytest.approx(
        wh(sound, 3600) - wh(points, 3600), rel=0.02
    )
    assert (summary.last_s, summary.days_compared) == (time[-1], 24 * 365 - 1)
    assert summary.rate_ppm == pytest.approx(0, abs=300)
    assert day_of(summary.since_s) == pytest.approx(365, abs=1)


def test_a_clock_that_starts_from_zero_goes_on_and_a_date_moves_what_came_before(follow):
    points = changed(DAY > 12.5, V, 2 / 3)
    points[DAY < 30, TIME] -= np.where(DAY < 20, SKY.time[0], SKY.time[0] + 20 * DAY_S)[DAY < 30]
    recorded = follow(points)
    days = of_kind(recorded, EntryKind.DAY)
    assert [day.start_s // DAY_S for day in days] == [*range(30), *range(FIRST_DAY + 30, FIRST_DAY + 40)]
    assert [day.marks & Mark.UNSURE_TIME for day in days] == [0] * 19 + [1] * 11 + [0] * 10
    assert day_of(recorded.summary.since_s) == pytest.approx(12.5, abs=0.1)


def test_points_with_no_time_have_episodes_by_their_count_and_no_energy(follow):
    points = without(changed((DAY > 20.45) & (DAY < 24.55), V, 2 / 3), TIME)
    recorded = follow(points)
    (episode,) = recorded.entries
    assert (episode.start_s, episode.end_s) == pytest.approx((20.45 * 144, 24.55 * 144), abs=2)
    assert episode.energy == recorded.summary.energy == recorded.summary.lost == UNKNOWN


def test_the_reference_gives_the_bits_of_the_c_and_float64_comes_near(c_files):
    points = changed((HOUR >= 9) & (HOUR < 11), V, 2 / 3, changed((DAY > 8) & (DAY < 9.5), I, 0))[
        : 11 * 144 : 2
    ]
    rows = np.arange(len(points))
    fixed, exact = (prediction.only_module(engines.select(name), named(SHEET)) for name in ("fixed", "exact"))
    found = []
    for fleet in (
        fleets.CompiledFleet(c_files, fixed, 1, False),
        fleets.ReferenceFleet(fixed, 1, False),
        Fleet(exact, 1, False),
    ):
        for part in np.array_split(rows, 2):
            fleet.track(Moments(points[part, :5], 0 * part, 0 * part, part < 0, np.arange(len(part) + 1)))
        found += fleet.recorded()
    assert found[0] == found[1]
    assert len(of_kind(found[0], EntryKind.EPISODE)) == 2
    assert found[2].summary == pytest.approx(found[0].summary, rel=2e-3)


def sweeps(light, cells, shares):
    """With these shares of the voltage."""
    module = service_series.datasheet_model(SHEET, light, cells)
    v = module.key_points().v_oc * np.linspace(0, 1, 40)[:, None] ** 0.5
    i = np.array([module.current(row) for row in v])
    return [Curve(v[:, k] * shares[k], i[:, k], "", light[k], cells[k]) for k in range(len(light))]


def test_sweeps_have_days_and_shade_in_both_engines(library):
    rows = (SKY.light > 30) & (SKY.time % 3600 == 0) & (DAY < 12)
    curves = sweeps(SKY.light[rows], SKY.cells[rows], np.where(HOUR[rows] == 10, 2 / 3, 1))
    replayers = [judge.Replayer(library, SHEET, engine) for engine in judge.ENGINES]
    by_reference, by_c = (each.replay(each.prepare(curves), SKY.time[rows]).recorded for each in replayers)
    assert by_reference == by_c
    assert energy(by_c.summary) == pytest.approx(wh(changed(HOUR == 10, V, 2 / 3)[rows], 3600), rel=0.02)
    assert hours_text(by_c.summary.shaded_hours) == "10-11"


def test_one_sweep_a_day_gives_a_rate_and_no_energy(library):
    sky = service_series.weather(FIRST_DAY + 0.5, 3 * 365, DAY_S)
    curves = sweeps(sky.light, sky.cells, 1 - 0.01 * (np.arange(3 * 365) / 365 - 0.5))
    replayer = judge.Replayer(library, SHEET, "c")
    summary = replayer.replay(replayer.prepare(curves), sky.time).recorded.summary
    assert summary.rate_ppm == pytest.approx(-10_000, abs=500)
    assert summary.energy == UNKNOWN


def test_a_record_is_refused_if_it_is_damaged_short_or_another_modules():
    saved = history.History(energy=5).record(7)
    assert len(saved) <= 1024
    assert history.restore(saved, 7)[1].energy == 5
    for record, identity, due in (
        (saved, 8, Restored.OTHER_MODULE),
        (saved[:-1], 7, Restored.DAMAGED),
        (saved[:-1] + b"\1", 7, Restored.DAMAGED),
        (b"", 7, Restored.DAMAGED),
        (saved[:2] + b"\2" + saved[3:-1] + b"\1", 7, Restored.NEWER),
    ):
        assert history.restore(record, identity) == (due, history.History())
