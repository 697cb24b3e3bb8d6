import gzip
import json

import numpy as np
import pytest

import logged
from pvid.commands import output
from pvid.health import readings as service_log
from pvid.readers.logs import pieces
from support import BP_SX150S, pvid, write_csv

DAY = np.timedelta64(1, "D")
LOG = logged.log(light=0.85, lossy_from=4).drop(columns="temp_air")


@pytest.fixture
def track(tmp_path):
    sheet = write_csv(tmp_path / "module.csv", BP_SX150S)

    def run(points, *options, style="csv"):
        path = tmp_path / "log.csv"
        data = points if isinstance(points, bytes) else points.to_csv(index=False).encode()
        path.write_bytes(data)
        return pvid("track", path, "--datasheet", sheet, "--format", style, *options)

    return run


def verdicts(ran):
    return [row["verdict"] for row in ran.rows]


@pytest.mark.parametrize(("cell", "rows", "status"), [("", 1, 0), ("-9999", 1, 0), ("3x", 1, 1), ("", 20, 1)])
def test_gaps_are_no_failure_unless_there_is_nothing_else(track, cell, rows, status):
    points = LOG.head(20).astype({"v": object})
    points.iloc[-rows:, points.columns.get_loc("v")] = cell
    ran = track(points)
    assert (ran.status, ran.rows[-1]["status"]) == (status, "refused")


def test_a_row_for_each_row_a_summary_and_a_plot(track, tmp_path):
    ran = track(LOG, "--plot", tmp_path / "plot.svg")
    assert ran.status == 0
    assert [row["time"] for row in ran.rows] == LOG.time.astype(str).tolist()
    assert "low_current since 2024-05-05 08:20, which costs 15." in ran.err  # its first judged point
    assert f"Rs {ran.column('R_s')[-1]:.4g} +/- " in ran.err
    assert f"{verdicts(ran).count('skipped')}: too little light" in ran.err
    assert "low_current" in (tmp_path / "plot.svg").read_text()


def test_the_summary_says_which_module_is_bad_and_what_cannot_be_judged(track):
    said = track(logged.roof()).err
    assert said.startswith("Module b: low_current since 2024-05-04")
    assert "Healthy: a, c, d." in said
    assert "no fault that is common to all" in said
    assert "series_resistance and low_current cannot be judged" in track(LOG[["v", "i"]]).err


def test_flags_stand_for_the_datasheet(track, tmp_path):
    expected = track(LOG).out
    flags = [
        "--voc",
        43.5,
        "--isc",
        4.75,
        "--vmp",
        34.5,
        "--imp",
        4.35,
        "--alpha",
        "0.0030875A/K",
        "--beta=-0.16V/K",
    ]
    assert pvid("track", tmp_path / "log.csv", *flags, "--format", "csv").out == expected


@pytest.mark.slow
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_pieces_read_and_write_as_the_whole_does(track, monkeypatch, pack):
    points = LOG.astype({"v": object}).assign(module='roof, "east"')
    points.loc[300, "v"] = "ERR"
    data = pack(b"My logger\n" + points.to_csv(index=False).encode())
    whole, records = track(data), json.loads(track(data, style="json").out)
    assert whole.status == 1
    assert "line 303: v" in whole.rows[300]["reason"]
    assert whole.rows[0]["module"] == 'roof, "east"'
    monkeypatch.setattr(pieces, "PIECE_BYTES", 7000)
    monkeypatch.setattr(pieces, "MAX_BYTES", 7000)
    monkeypatch.setattr(service_log, "BATCH", 100)
    assert track(data) == whole
    assert json.loads(track(data, style="json").out) == records


def test_long_tables_are_written_as_short_ones():
    table = {
        "x": np.array([0.1, np.nan, np.inf, 1e-12]),
        "text": np.array(["=1", "a,b", "", 'c"\n'], dtype=object),
    }
    assert "".join(output.render_parts([table], "csv")) == output.render(table, "csv")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "factor", "offset", "advice", "remedy"),
    [
        ("i", 1000, 0, "i=HEADER:mA", ["--column", "i=i:mA"]),
        ("v", 1000, 0, "v=HEADER:mV", ["--column", "v=v:mV"]),
        ("v", 10, 0, "shows 10 modules in series", ["--series", 10]),
        ("i", 2, 0, "shows 2 strings in parallel", ["--parallel", 2]),
        ("temperature", 1, 273.15, "temperature=HEADER:K", ["--column", "temperature=temperature:K"]),
        ("temperature", 1.8, 32, "temperature=HEADER:F", ["--column", "temperature=temperature:F"]),
    ],
)
def test_a_wrong_unit_is_named_and_the_advice_mends_it(track, name, factor, offset, advice, remedy):
    points = LOG.assign(**{name: LOG[name] * factor + offset})
    assert advice in track(points).err
    mended = track(points, *remedy)
    assert "warning" not in mended.err
    assert verdicts(mended) == verdicts(track(LOG))


def test_power_and_a_chargers_states(track):
    points = LOG.assign(**{"Power [kW]": LOG.v * LOG.i / 1000}, state="Bulk").drop(columns="i")
    points.loc[30, "state"] = "float"
    ran = track(points, "--column", "tracking=state", "--tracking-when", "bulk")
    assert [row["outcome"] for row in ran.rows[28:31]] == ["judged", "judged", "off_maximum"]
    assert ran.column("p_mp") == pytest.approx((LOG.v * LOG.i).to_numpy())
    assert "--tracking-when" in track(points, "--column", "tracking=state").err


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (LOG.time.dt.strftime("%d.%m.%Y %H:%M"), []),
        (LOG.time.dt.strftime("%d/%m/%Y %H:%M"), ["--time-format", "%d/%m/%Y %H:%M"]),
        ((LOG.time + np.timedelta64(10, "D")).dt.strftime("%m/%d/%Y %I:%M %p"), []),
        (LOG.time.dt.strftime("%H:%M"), []),
        (LOG.time.map(lambda time: int(1000 * time.timestamp())), []),
        (LOG.time.map(lambda time: time.timestamp() / 86400 + 25569), []),
        (LOG.time.map(lambda time: time.timestamp() / 3600), ["--time-format", "h"]),
        (
            [
                time.tz_localize("UTC").tz_convert(3600 * (n % 3)).isoformat()
                for n, time in enumerate(LOG.time)
            ],
            [],
        ),
    ],
)
def test_times_in_any_form_give_the_same_result(track, times, options):
    ran = track(LOG.assign(time=times), *options)
    assert "goes back" not in ran.err
    assert np.array_equal(ran.column("p_expected"), track(LOG).column("p_expected"))


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (
            LOG.time.where(LOG.index < 60, LOG.time + DAY).dt.strftime("%d/%m/%Y %H:%M"),
            "give one as --time-format",
        ),
        (LOG.time.astype(str) + np.where(LOG.index == 7, "Z", ""), "has a zone"),
        ("noon", "cannot read times such as 'noon'"),
    ],
)
def test_no_time_is_guessed(track, times, cause):
    ran = track(LOG.assign(time=times))
    assert (ran.status, ran.out) == (2, "")
    assert cause in ran.err
    assert track(LOG.assign(time=times), "--time-format", "none").status == 0


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_days_that_follow_one_another_settle_the_order_of_day_and_month_with_a_warning(track, form, step):
    ran = track(LOG.assign(time=LOG.time.dt.strftime(form))[::step])
    assert f"read as {form!r}" in ran.err
    assert "low_current since 2024-05-05" in ran.err


def test_a_log_with_no_usable_row_still_gets_its_rows_and_a_plot(track, tmp_path):
    ran = track(b"time,v,i\n2024-05-01 12:00,,1\n", "--plot", tmp_path / "plot.png")
    assert (ran.status, verdicts(ran)) == (1, ["skipped"])


def test_the_summary_dates_a_standing_fault_by_its_own_start_and_prices_shade(track):
    points = logged.log(days=12, light=0.85, lossy_from=6).drop(columns="temp_air")
    points.loc[(points.time.dt.hour == 10) & (points.index > 120), "v"] *= 2 / 3
    points.loc[9 * 60 + 20 : 9 * 60 + 45, "i"] = 0
    ran = track(points)
    assert "low_current since 2024-05-07 08:20, which costs 15." in ran.err
    assert "no_output from 2024-05-10 11:00 to 2024-05-10 14:30" in ran.err
    assert 2.5 < float(ran.err.partition("mostly 10-11 h, took ")[2].split()[0]) < 4


def test_limits_are_obeyed_and_checked(track):
    assert "low_current" not in verdicts(track(LOG, "--limit", "current_limit_ppm=200000"))
    slight = logged.log(days=10, light=0.96, lossy_from=4).drop(columns="temp_air")
    assert "low_current" not in verdicts(track(slight))
    assert "low_current" in verdicts(track(slight, "--limit", "current_limit_ppm=20000"))
    for limit, cause in (
        ("current_limit_ppm=5", "from 1000 to"),
        ("shunt=9000", "is no limit"),
        ("8%", "whole number"),
    ):
        ran = track(LOG, "--limit", limit)
        assert (ran.status, cause in ran.err) == (2, True)
