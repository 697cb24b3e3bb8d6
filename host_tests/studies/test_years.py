"""The studies of real arrays against the figures that they have to meet."""

import numpy as np
import pytest

from pvid.health.columns import hours_text
from pvid.studies import history, logs, years
from pvid.studies.service_series import LIGHT, TIME, I
from pvid_trainer.health.history.entries import EPISODE_SHADE
from support import DATA, needs_data

pytestmark = [pytest.mark.slow, needs_data]


def test_healthy_arrays_are_seldom_accused_and_the_dead_reference_cell_is_named():
    records = years.false_faults(DATA)
    assert len(records) == 12
    for record in records:
        assert record["sound_sensor_named_percent"] <= 1, record
        if record["years"] == "all":
            assert record["false_percent"] <= 1, record
            assert record["false_episodes"] <= 10, record
            assert record["dead_cell_named_percent"] >= 80, record


def test_a_small_resistance_is_mostly_named_within_ten_days_and_holds():
    for record in years.injected(DATA, step_days=47):
        assert record["starts"] >= 25, record
        assert record["and_held"] >= 0.75 * record["starts"], record


def test_sound_strings_are_seldom_accused_and_the_real_losses_are_named():
    records = years.neighbours(DATA)
    assert sum(record["while_sound"] for record in records) <= 20
    assert min(record["real_loss_named_percent"] for record in records) >= 80


def test_a_clipping_inverter_is_no_fault():
    (record,) = years.clipping(DATA)
    assert record["resistance_or_mismatch_percent"] <= 1
    assert record["clipped_judged_percent"] <= 15


@pytest.mark.filterwarnings("ignore:RdTools is left out")
def test_the_rate_is_near_rdtools_and_the_health_near_the_measured_energy():
    """RdTools' rates are those that come with the data, since it is not installed for the tests."""
    for record, rdtools in zip(history.ageing(DATA), (-0.18, -0.32, -1.73), strict=False):
        assert record["rate"] == pytest.approx(rdtools, abs=0.15), record
        assert record["low"] < rdtools < record["high"], record
        assert record["health_percent"] == pytest.approx(record["measured_percent"], abs=4), record


@pytest.mark.parametrize(("name", "series"), history.ARRAYS.items())
def test_the_cost_in_the_last_year_is_what_the_health_lacks(name, series):
    _, sheet, points = years.array(DATA, name, series)
    found = history.follow(sheet, points)
    last = (
        (points[:, LIGHT] > 200) & (points[:, I] > 0) & (points[:, TIME] > points[-1, TIME] - history.YEAR_S)
    )
    health, loss = 100 * np.nanmedian(found.healths[last]), 100 * np.median(found.loss[last])
    assert loss in (0, pytest.approx(100 - health, abs=0.1))


def test_shade_outages_and_faults_cost_what_they_took_and_nothing_else_is_blamed():
    for record in history.losses(DATA):
        assert record["found_kwh"] == pytest.approx(record["true_kwh"], rel=0.1), record
        assert record.get("other_faults", 0) == 0, record


def test_the_winter_mornings_of_array_3_are_shade():
    _, sheet, points = years.array(DATA, "madrid_3", 4)
    _, summary, entries = history.follow(
        sheet, points[years.between(points, "2021-06-01", "2022-09-01")]
    ).recorded
    (shade,) = (entry for entry in entries if entry.verdict == EPISODE_SHADE and entry.energy > 50_000)
    assert years.between(np.array([[0, 0, 0, 0, shade.start_s]]), "2021-08-01", "2021-11-01").all()
    assert hours_text(summary.shaded_hours) == "8-11"


def test_with_no_datasheet_healthy_arrays_are_as_seldom_accused_and_lost_current_is_named():
    for record in logs.unlabelled(DATA, step_days=300):
        assert max(record["false_percent_winter"], record["false_percent_summer"]) <= 1, record
        assert max(record["episodes_winter"], record["episodes_summer"]) <= 10, record
        assert record["named"] == record["starts"], record


@pytest.mark.filterwarnings("ignore:the log shows")
@pytest.mark.parametrize("name", logs.WIRING)
def test_the_length_of_each_real_string_is_found(name):
    log, sheet = years.read_log(DATA, name)
    assert logs.wirings(log, sheet) == {logs.WIRING[name]}


def test_each_outage_is_named_on_its_first_sunny_day():
    assert [record["days_late"] for record in years.outages(DATA)] == [0, 0, 0]
