import numpy as np
import pandas as pd
import pytest

import logged
import pvid
from pvid.api.modules import named
from pvid.health import whole_log
from pvid.health.live import LiveFleet
from pvid.health.readings import Wiring
from support import BP_SX150S, DATA, needs_data

LOG = logged.log(light=0.85, lossy_from=4)
ROOF = logged.roof()


def track(points, engine="c", **options):
    return pvid.track(points, BP_SX150S, engine=engine, as_frame=True, **options)


def standing(found):
    return found[found.verdict != "skipped"].groupby("module").verdict.last().to_dict()


def test_lost_light_is_named_with_its_cost():
    found = track(LOG)
    assert found.verdict[found.verdict != "skipped"].unique().tolist() == [
        "learning",
        "healthy",
        "low_current",
    ]
    assert found.power_loss_percent.iloc[-1] == pytest.approx(15, abs=1)
    assert found.health_percent.iloc[-1] == pytest.approx(85, abs=1.5)
    assert found.p_expected[200:220].to_numpy() == pytest.approx(found.p_mp[200:220], rel=0.01)
    assert (found.outcome[0], found.verdict[0]) == ("low_light", "skipped")
    assert abs(found.R_s[210] - pvid.identify(BP_SX150S)["R_s"]) < 2 * found.R_s_se[210] < 0.3


@pytest.mark.parametrize("points", [LOG, logged.roof("abc", 1)], ids=["alone", "neighbours"])
def test_the_engines_agree_across_batches(points, monkeypatch):
    whole = track(points)
    monkeypatch.setattr(whole_log, "BATCH", 100)
    for engine in ("c", "fixed"):
        pd.testing.assert_frame_equal(track(points, engine), whole, check_exact=True)
    pd.testing.assert_frame_equal(track(points, "exact"), whole, rtol=5e-3, atol=1e-4)


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("name", ["cwru", "nrel_hit"])
def test_the_engines_agree_on_real_series(name):
    files = [DATA / "field" / f"{name}_{kind}.csv" for kind in ("points", "datasheet")]
    exact, compiled = (pvid.track(*files, engine=engine)["verdict"] for engine in ("exact", "c"))
    assert (exact == compiled).mean() > 0.999
    assert (exact == "healthy").sum() > 1000


def test_a_string_with_power_in_place_of_current():
    string = LOG.assign(v=12 * LOG.v, p=24 * LOG.v * LOG.i).drop(columns="i")
    found, one = track(string, series=12, parallel=2), track(LOG)
    assert found.verdict.equals(one.verdict)
    assert found.p_expected.to_numpy() == pytest.approx(24 * one.p_expected, rel=1e-4)
    assert found.R_s.iloc[-1] == pytest.approx(one.R_s.iloc[-1], rel=1e-3)


def test_the_air_is_not_taken_for_the_cells():
    air = LOG.drop(columns="temperature")
    assert track(air).temperature.to_numpy() == pytest.approx(LOG.temperature, abs=0.7)
    assert track(air.drop(columns="irradiance")).temperature[30] == pytest.approx(LOG.temperature[30], abs=2)
    assert track(air.assign(wind_speed=5)).temperature[30] == pytest.approx(12.3 + 1000 / 59.2, abs=0.1)


def test_an_index_of_times_and_series_paired_by_label():
    frame = LOG.set_index("time").tz_localize("Europe/Berlin")
    found = track(
        {"v": frame.v, "i": frame.i[::-1], "irradiance": frame.irradiance, "temperature": frame.temperature}
    )
    assert found.index.equals(frame.index)
    assert found.verdict.tolist() == track(LOG).verdict.tolist()


def test_shuffled_and_repeated_rows_keep_their_places():
    shuffled = LOG.sample(frac=1, random_state=0)
    with pytest.warns(pvid.ReadWarning, match="goes back"):
        pd.testing.assert_frame_equal(track(shuffled).sort_index(), track(LOG))
    with pytest.warns(pvid.ReadWarning, match="1 rows repeat"):
        assert track(LOG.iloc[[29, 30, 30, 31]]).outcome.tolist()[1:] == ["judged", "too_soon", "judged"]


@pytest.mark.parametrize("engine", ["exact", "c"])
def test_bad_rows_are_refused_alone(engine):
    points = LOG[28:34].reset_index(drop=True).assign(tracking=[1, 1, 1, 1, 0, 1])
    points.loc[0, "v"], points.loc[1, "time"], points.loc[2, "v"] = np.nan, pd.NaT, 4294.967296 + 30
    points.loc[5, "irradiance"] = np.inf
    found = track(points, engine)
    assert found.status.tolist() == ["refused"] * 3 + ["ok"] * 3
    assert found.outcome.tolist()[4:] == ["off_maximum", "judged"]
    assert "low_current cannot be judged" in found.reason[5]


@pytest.mark.parametrize(
    ("points", "options", "cause"),
    [
        ({"v": [30.0]}, {}, "need v, and i or p"),
        ([1, 2], {}, "of type list"),
        ({"v": [[30.0]], "i": 4}, {}, "one dimension"),
        (LOG, {"series": 0}, "whole number"),
        (LOG, {"neighbours": True}, "two or more"),
        (ROOF[1:].drop(columns="time"), {}, "cannot be paired"),
    ],
)
def test_unusable_arguments(points, options, cause):
    with pytest.raises(pvid.PvidError, match=cause):
        track(points, **options)


def test_no_rows_give_no_rows():
    assert track(LOG[:0]).shape == (0, track(LOG).shape[1])


@pytest.mark.parametrize(
    "points",
    [
        ROOF,
        ROOF.sample(frac=0.9, random_state=1).sort_values("time"),
        ROOF.drop(columns="time"),
        ROOF.sort_values("time").drop(columns="time"),
    ],
    ids=["blocks", "missed moments", "blocks with no time", "turns with no time"],
)
def test_neighbours_name_the_bad_module(points):
    assert standing(track(points)) == {"a": "healthy", "b": "low_current", "c": "healthy", "d": "healthy"}


def test_of_two_neighbours_the_weaker_is_named_and_alone_it_is_not():
    assert standing(track(logged.roof("ab"))) == {"a": "healthy", "b": "low_current"}
    assert standing(track(logged.roof("ab"), neighbours=False)) == {"a": "healthy", "b": "healthy"}


def test_modules_with_sensors_are_tracked_alone():
    found = track(pd.concat([LOG.assign(module=1), LOG.assign(module=2)], ignore_index=True))
    assert standing(found) == {1: "low_current", 2: "low_current"}


def test_single_moments_of_neighbours_give_the_rows_of_the_c_across_restarts():
    roof = ROOF.assign(time=ROOF.time.dt.floor("min")).sort_values(["time", "module"], ignore_index=True)
    sheet, rows = named(BP_SX150S).sheets, []
    live = LiveFleet(sheet, Wiring(), 4, {}, 0)
    for n, (time, moment) in enumerate(roof.groupby("time")):
        if n % 100 == 50:
            records, live = list(map(live.record, range(4))), LiveFleet(sheet, Wiring(), 4, {}, 0)
            assert [live.restore(*each).name for each in enumerate(records)] == ["WHOLE"] * 4
        points = {"abcd".index(row.module): {"v": row.v, "i": row.i} for row in moment.itertuples()}
        rows += live.track(points, time.timestamp(), are_neighbours=True)
    whole = track(roof)
    for name in ("verdict", "outcome", "p_expected", "health_percent", "power_loss_percent"):
        np.testing.assert_array_equal([row[name] for row in rows], whole[name].tolist())
    assert [live.standing(place)["standing"] for place in range(3)] == ["healthy", "low_current", "healthy"]
