"""From what the library recorded to tables and sentences. The entries are made up."""

import math

import numpy as np
import pandas as pd
import pytest

from made_up_history import DAY, HOUR, KWH, MARCH_2021, SUNNY, day, episode, recorded, recovery
from pvid.health.calendar import Calendar
from pvid.health.history import History, Named
from pvid_trainer.health.history.entries import EPISODE_SHADE
from pvid_trainer.health.record import UNKNOWN
from pvid_trainer.health.words import Mark, Verdict

WEEK = [day(number) for number in range(7)]
NOON = MARCH_2021 + 12 * HOUR


def rows(table):
    return pd.DataFrame(table).astype(object).fillna("").to_numpy().tolist()


def alone(record, **options):
    return History([Named(None, record)], **options)


def test_the_tables_are_of_the_whole_string():
    entries = [
        day(0),
        day(1, energy=KWH // 2, verdict=Verdict.NO_OUTPUT | Verdict.LOW_CURRENT),
        episode(Verdict.NO_OUTPUT, NOON + DAY, NOON + DAY + 90, KWH // 2),
        recovery(1, 42_000),
        episode(EPISODE_SHADE, NOON, energy=KWH // 4),
    ]
    rate = {"rate_ppm": -5000, "rate_low_ppm": -6000, "rate_high_ppm": -3000}
    shade = {"shade_loss_ppm": 15_000, "shaded_hours": 7 << 8}
    record = recorded(entries, Verdict.LOW_CURRENT, 80_000, since_s=NOON, **rate, **shade)
    history = History([Named("east", record, 12)], calendar=Calendar(offset_s=-12_600))
    assert ",".join(history.summary()) == (
        "module,verdict,since,health_percent,nameplate_percent,rate_percent_per_year,rate_low,rate_high,"
        "energy_kwh,lost_kwh,shade_loss_percent,shade_hours"
    )
    assert rows(history.summary()) == [
        ["east", "low_current", "2021-03-01T12:00:00-03:30", 92, 90, -0.5, -0.6, -0.3, 18, 9, 1.5, "8-11"]
    ]
    assert ",".join(history.episodes()) == "module,fault,start,end,lost_kwh"
    assert rows(history.episodes()) == [
        ["east", "shade", "2021-03-01T12:00:00-03:30", "", 3],
        ["east", "no_output", "2021-03-02T12:00:00-03:30", "2021-03-02T12:01:30-03:30", 6],
    ]
    assert ",".join(history.days()) == "module,day,energy_kwh,expected_kwh,verdict"
    assert rows(history.days()) == [
        ["east", "2021-03-01", 12, 12, "healthy"],
        ["east", "2021-03-02", 6, 12, "low_current+no_output"],
    ]
    assert rows(history.recoveries()) == [["east", "2021-03-02", 4.2]]


def test_an_entry_that_is_given_again_replaces_the_first():
    first = [day(0, energy=1), episode(1, NOON, NOON + 1, 1), episode(4, NOON, NOON + 60, KWH)]
    again = [day(1), day(0, verdict=1), recovery(0, 30_000), episode(1, NOON, energy=2 * KWH)]
    history = alone(recorded(first + again))
    assert [row[1:3] for row in rows(history.days())] == [["2021-03-01", 1], ["2021-03-02", 1]]
    assert [(row[1], row[3], row[4]) for row in rows(history.episodes())] == [
        ("series_resistance", "", 2),
        ("low_current", "2021-03-01T12:01:00", 1),
    ]


def test_what_cannot_be_judged_is_empty():
    record = recorded([day(0, expected=UNKNOWN), episode(Verdict.MISMATCH, NOON)], lost=UNKNOWN)
    history = alone(record._replace(status=record.status._replace(health_ppm=UNKNOWN, nameplate_ppm=UNKNOWN)))
    assert rows(history.summary())[0][3:] == ["", "", "", "", "", 1, "", "", ""]
    assert math.isnan(history.days()["expected_kwh"][0])
    assert math.isnan(history.episodes()["lost_kwh"][0])
    assert "nan" not in "".join(history.lines())
    assert rows(alone(recorded([], Verdict.LEARNING)).summary())[0][:3] == ["module", "learning", ""]


def test_a_clock_that_never_knew_the_date_counts_days():
    history = alone(recorded([day(11, 0), episode(1, 11 * DAY + HOUR)], 1, since_s=11 * DAY + HOUR))
    assert history.days()["day"].tolist() == ["day 12"]
    assert history.episodes()["start"].tolist() == ["day 12 01:00:00"]
    assert "The date was not known on 1 day." in " ".join(history.lines())
    assert "1970" not in history.page()


def test_with_no_time_there_are_readings_and_no_energy():
    entries = [episode(8, 160, 1200, marks=Mark.NO_TIME)]
    history = alone(recorded(entries, marks=Mark.NO_TIME, first_s=1, last_s=1500, since_s=1200))
    assert rows(history.episodes()) == [["module", "mismatch", "reading 160", "reading 1200", ""]]
    assert np.isnan([history.summary()[name] for name in ("energy_kwh", "lost_kwh")]).all()
    assert history.lines()[0] == "Verdict: healthy since reading 1,200."


def test_doubts_about_the_clock_are_said():
    unsure = [entry._replace(marks=Mark.UNSURE_TIME) for entry in WEEK[4:]]
    history = alone(recorded([*WEEK[:4], *unsure, episode(8, NOON + 5 * DAY, NOON + 6 * DAY, marks=1)]))
    said = " ".join(history.lines())
    assert "mismatch from about 2021-03-06 12:00" in said
    assert "may have been wrong, as after a power cut, on 3 days: from 2021-03-05 to 2021-03-07" in said
    assert "midnight" not in said
    assert "power at midnight" in " ".join(alone(recorded([day(0, power=np.roll(SUNNY, 10))])).lines())


def test_the_lines_put_the_worst_first_and_the_tables_keep_the_order():
    modules = {
        "fine": recorded(WEEK),
        "shaded": recorded([*WEEK, episode(EPISODE_SHADE, NOON, energy=KWH)], shade_loss_ppm=125_000),
        "weak": recorded(WEEK, Verdict.LOW_CURRENT, 80_000),
        "blind": recorded(WEEK, Verdict.UNABLE_TO_JUDGE),
        "sensor": recorded(WEEK, Verdict.TEMPERATURE_SENSOR),
        "de\x1bad": recorded(WEEK, Verdict.NO_OUTPUT),
        "good": recorded(WEEK),
    }
    history = History(Named(*module) for module in modules.items())
    heads = [line.split(":")[0].removeprefix("Module ") for line in history.lines() if line[0] != " "]
    assert heads[:6] == ["de ad", "weak", "sensor", "blind", "shaded", "Healthy"]
    assert history.lines()[-2:] == [
        "Healthy: fine, good.",
        "Together they gave 49.0 kWh, and lost 1.00 kWh to faults and shade.",
    ]
    assert history.summary()["module"].tolist() == list(modules)


@pytest.mark.parametrize("fault", [fault for fault in Verdict if fault != Verdict.LEARNING])
def test_every_fault_has_its_advice(fault):
    history = alone(recorded(WEEK, fault))
    assert history.lines()[0].startswith(f"Verdict: {fault.words} since ")
    assert not history.lines()[1].startswith("  It ")
    assert "Nothing." not in history.page()


@pytest.mark.parametrize(("sunk_ppm", "is_advised"), [(10_000, False), (40_000, True)])
def test_cleaning_is_advised_once_enough_is_lost_again(sunk_ppm, is_advised):
    record = recorded(
        WEEK, recovery_s=MARCH_2021, recovery_ppm=50_000, soiling_ppm=sunk_ppm, soiling_lost=KWH
    )
    said = " ".join(alone(record).lines())
    assert "recovered on 2021-03-01, by 5.0 %" in said
    assert f"sunk by {sunk_ppm / 1e4} % since, which cost 1.00 kWh" in said
    assert ("Cleaning" in said) == is_advised


def test_a_rate_says_what_it_is_beside_and_when_it_may_be_none():
    def said(high_ppm, marks):
        record = recorded(WEEK, rate_ppm=-2000, rate_low_ppm=-5000, rate_high_ppm=high_ppm, marks=marks)
        return alone(record).lines()[-1].strip()

    assert said(-1000, 0) == "Its output changes by -0.20 % a year (95 % interval -0.50 to -0.10)."
    assert said(1000, Mark.BESIDE_NEIGHBOURS).startswith("Beside its neighbours, its output")
    assert said(1000, 0).endswith("so it may not change at all.")


def test_a_module_whose_readings_stopped_does_not_pass_for_healthy():
    history = History(
        [Named("a", recorded(WEEK)), Named("b", recorded(WEEK[:5])), Named("c", recorded(WEEK[:2]))]
    )
    assert history.lines()[0].endswith("; but its readings end on 2021-03-02.")
    assert "Healthy: a, b." in history.lines()
    assert "2 of 3 modules are healthy" in history.page()
