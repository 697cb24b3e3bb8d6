"""The history of a log and of sweeps, from the command line and from Python. The faults are injected."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import logged
import pvid as api
from pvid.commands import output
from pvid_trainer.data import outdoor
from pvid_trainer.physics.curve import as_table
from support import BP_SX150S, pvid, write_csv

LOG = logged.log(days=8).drop(columns="temp_air")
IS_OUT = LOG.time.dt.day == 6
OUTAGE = LOG.assign(i=LOG.i * ~IS_OUT)
TABLES = ("summary", "episodes", "days")
ALL = [text for name in TABLES for text in (f"--{name}", f"{name}.csv")] + ["--report", "report.html"]
CURVES = [curve.with_resistors(0.1 * (k >= 200), np.inf) for k, curve in enumerate(outdoor.curves())]
SWEPT = pd.Timestamp("2024-05-01 08:00") + pd.to_timedelta(
    [1440 * (k // 50) + 10 * (k % 50) for k in range(len(CURVES))], "min"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def track(points, *options):
    points.to_csv("log.csv", index=False)
    return pvid("track", "log.csv", "--datasheet", write_csv(Path("module.csv"), BP_SX150S), *options)


def replay(times, *options):
    curves = CURVES[: len(times)]
    table = pd.DataFrame(as_table(curves)).assign(time=np.repeat(times, [len(curve.v) for curve in curves]))
    table.to_csv("sweeps.csv", index=False)
    sheet = write_csv(Path("module.csv"), vars(outdoor.DATASHEET))
    return pvid("replay", "sweeps.csv", "--datasheet", sheet, *options)


def assert_python_gives_the_files(history, said):
    for name in TABLES:
        assert Path(f"{name}.csv").read_text() == output.render(getattr(history, name)(), "csv")
    assert Path("report.html").read_text() == history.page()
    assert said.splitlines()[-len(history.lines()) :] == history.lines()


def test_an_outage_is_dated_and_priced_for_the_whole_array():
    ran = track(OUTAGE.assign(v=3 * OUTAGE.v, i=2 * OUTAGE.i), "--series", 3, "--parallel", 2, *ALL)
    assert (ran.status, ran.out) == (0, "")
    summary, episodes, days = (pd.read_csv(f"{name}.csv") for name in TABLES)
    kwh = (LOG.v * LOG.i / 1000).groupby(LOG.time.dt.day).sum()  # six modules, a sixth of an hour
    assert days.day.tolist() == [f"2024-05-0{day}" for day in kwh.index]
    assert days.energy_kwh.tolist() == pytest.approx(kwh.mask(kwh.index == 6, 0).tolist(), rel=0.02)
    assert summary.energy_kwh[0] == pytest.approx(days.energy_kwh.sum(), rel=0.001)
    assert (episodes.fault.tolist(), episodes.start[0][:10]) == (["no_output"], "2024-05-06")
    assert episodes.lost_kwh[0] == summary.lost_kwh[0] == pytest.approx(kwh[6], rel=0.1)
    assert "It had no_output from 2024-05-06" in ran.err
    assert_python_gives_the_files(api.track_history("log.csv", "module.csv", series=3, parallel=2), ran.err)


def test_neighbours_keep_their_order_and_a_longer_string_its_energy():
    roof = logged.roof("dbca")
    roof["v"] *= np.where(roof.module == "c", 5, 4)
    assert track(roof, "--series", 4, "--summary", "summary.json").status == 0
    d, b, c, _ = json.loads(Path("summary.json").read_text())
    assert [(row["module"], row["verdict"]) for row in (d, b)] == [("d", "healthy"), ("b", "low_current")]
    assert c["energy_kwh"] / d["energy_kwh"] == pytest.approx(5 / 4, rel=0.01)
    assert b["rate_percent_per_year"] is None


def test_rows_come_beside_a_history_only_when_they_are_asked_for():
    assert len(track(LOG, "--days", "days.csv", "--format", "csv").rows) == len(LOG)
    assert track(LOG, "--days", "days.csv", "-o", "rows.csv").out == ""
    assert len(pd.read_csv("rows.csv")) == len(LOG)
    assert replay(SWEPT[:5], "--days", "days.csv").out == ""
    assert len(replay(SWEPT[:5], "--days", "days.csv", "--format", "csv").rows) == 5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--episodes", "nowhere/episodes.csv"], "its folder does not exist"),
        (["--report", "."], "it is a folder"),
        (["--report", "report.pdf"], "must end in .html"),
        (["--summary", "summary.xlsx"], "no workbooks"),
        (["--summary", "log.csv"], "is also an input"),
        (["--summary", "./days.csv"], "two outputs"),
        (["-o", "days.csv"], "two outputs"),
    ],
)
def test_a_bad_path_is_refused_before_anything_is_written(folder, options, cause):
    ran = track(LOG.head(3), "--days", "days.csv", *options)
    assert (ran.status, cause in ran.err) == (2, True)
    assert sorted(path.name for path in folder.iterdir()) == ["log.csv", "module.csv"]


def episode_of(times):
    history = api.track_history(OUTAGE.assign(time=times), BP_SX150S)
    return history.episodes()["start"][0], len(history.days()["day"])


@pytest.mark.parametrize("as_text", [False, True])
def test_days_and_hours_are_at_the_logs_standard_offset(as_text):
    """Summer time ends in the log, before the outage or after it. UTC's midnight is at 10 o'clock."""
    clock = episode_of(LOG.time)[0][10:]
    for first, day in (("2024-04-04", "2024-04-09"), ("2024-04-01", "2024-04-06")):
        standard = LOG.time + (pd.Timestamp(first) - pd.Timestamp("2024-05-01"))
        times = standard.dt.tz_localize("+10:00").dt.tz_convert("Australia/Sydney")
        assert episode_of(times.astype(str) if as_text else times) == (f"{day}{clock}+10:00", 8)


@pytest.mark.parametrize(
    ("times", "day"),
    [
        (LOG.time - pd.DateOffset(years=34), "1990-05-06T"),
        (LOG.time - (pd.Timestamp("2024-05-04") - pd.Timestamp("2000-01-01")), "2000-01-03T"),
        (LOG.time.dt.strftime("%m-%d %H:%M"), "day 6 "),
        (LOG.time - pd.Timestamp("2024-05-01"), "day 6 "),
    ],
)
def test_old_dates_stay_dates_and_times_with_no_year_are_counted(times, day):
    assert episode_of(times) == (day + episode_of(LOG.time)[0][11:], 8)


def test_a_count_of_seconds_never_turns_into_a_date():
    seconds = (LOG.time - pd.Timestamp("2024-05-01")).dt.total_seconds() + 1154 * 86400  # passes 1e8
    assert episode_of(seconds) == ("day 1160 " + episode_of(LOG.time)[0][11:], 8)


@pytest.mark.parametrize("stray", ["1900-01-01 00:00:00", "2199-01-01 00:00:00"])
def test_a_date_that_no_clock_of_32_bits_holds_is_refused_and_makes_no_day(stray):
    ran = track(LOG.assign(time=LOG.time.astype(str).mask(LOG.index == 99, stray)), "--days", "days.csv")
    assert "row 100: the time cannot be read" in ran.err
    assert len(pd.read_csv("days.csv")) == 8


def test_a_log_with_no_time_has_episodes_and_no_days():
    assert track(OUTAGE.drop(columns="time"), *ALL).status == 0
    start = pd.read_csv("episodes.csv").start[0]
    assert IS_OUT[int(start.removeprefix("reading "))]
    assert pd.read_csv("days.csv").empty
    assert pd.read_csv("summary.csv").energy_kwh.isna().all()


def test_a_log_with_no_usable_row_gives_empty_tables():
    ran = track(LOG.head(2), "--time-format", "%H h", *ALL)
    assert (ran.status, len(pd.read_csv("summary.csv"))) == (1, 0)
    assert "0 of 2 points have a verdict" in Path("report.html").read_text()


def test_sweeps_take_their_time_from_the_file_or_the_index():
    ran = replay(SWEPT, *ALL)
    episodes, days = pd.read_csv("episodes.csv"), pd.read_csv("days.csv")
    assert (episodes.fault.tolist(), episodes.start[0][:10]) == (["series_resistance"], "2024-05-05")
    assert episodes.end.isna().all()
    assert days.day.tolist() == sorted(set(SWEPT.strftime("%Y-%m-%d")))
    assert_python_gives_the_files(api.replay_history("sweeps.csv", "module.csv"), ran.err)
    curves = pd.Series(api.read_curves("sweeps.csv"), SWEPT)
    assert_python_gives_the_files(api.replay_history(curves, "module.csv"), ran.err)
    with pytest.raises(api.PvidError, match="an entry for each of the 285 curves"):
        api.replay_history(curves, "module.csv", time=SWEPT[1:])


@pytest.mark.parametrize(
    ("times", "cause"),
    [(["noon"] * 3, "cannot read times such as 'noon'"), (SWEPT[[0, 60, 1]], "back at sweep 3")],
)
def test_unusable_times_of_sweeps_stop_the_history_but_not_the_verdicts(times, cause):
    for options, status, is_said in (
        ([], 0, True),
        (ALL, 2, True),
        ([*ALL, "--time-format", "none"], 0, False),
    ):
        ran = replay(times, *options)
        assert (ran.status, cause in ran.err) == (status, is_said)


def test_a_sweep_with_no_time_takes_that_of_the_one_before():
    ran = replay(["", "2024-05-01 10:00", "", "2024-05-03 10:00"], "--days", "days.csv")
    assert "2 sweeps have no time" in ran.err
    assert pd.read_csv("days.csv").day.tolist() == ["2024-05-01", "2024-05-03"]
