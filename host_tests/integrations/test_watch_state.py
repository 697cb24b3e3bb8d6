"""What pvid watch saves, and what it makes of that after a restart."""

import json

import numpy as np
import pytest

import shared_history
import shared_series
from integrations.watched import AHOY, DAY_S, HMS, JUNE_S, OPENDTU, PLAIN, Watched, ahoy, configured, stored
from pvid.integrations.mqtt import state_file
from pvid.studies.watch_rig import DATASHEET, opendtu, roof
from pvid_trainer.health import record
from pvid_trainer.health.service.state import Memory
from pvid_trainer.support.errors import PvidError
from support import pvid

VERDICTS = ["healthy", "healthy", "low_current", "healthy"]
IN_ITS_ZONE = f'{DATASHEET}timezone = "{shared_history.ZONE}"\n'


def shed(*sensors):
    keys = "".join(f'{key} = {{ key = "{key}" }}\n' for key in ("time", "v", "i", *sensors))
    return f'[[panel]]\nname = "Shed"\ntopic = "shed"\n{keys}'


def shared_rows(points=None):
    """With their times in UTC."""
    points = points or shared_series.points()
    points = points | {"time": points["time"] - shared_history.UTC_OFFSET_S}
    return [
        dict(zip(points, row, strict=True))
        for row in zip(*(x.tolist() for x in points.values()), strict=True)
    ]


@pytest.mark.slow
def test_the_shared_series_gets_the_verdicts_and_the_history_of_track_across_restarts(tmp_path):
    keys = ("problem", "outcome", "cannot_judge", "health_percent", "power_loss_percent", "nameplate_percent")
    tables, expected = shed("irradiance", "temperature"), shared_series.tracked()
    watched, found = Watched(tmp_path, tables, shared_rows()[0]["time"], IN_ITS_ZONE), []
    for n, row in enumerate(shared_rows()):
        if n in shared_series.RESTARTS:
            watched.stop()
            watched = Watched(tmp_path, tables, watched.now_s, IN_ITS_ZONE)
        watched.send_at(row["time"], [("shed", json.dumps(row))])
        watched.watcher.tick(row["time"] + 61)
        found.append(json.loads(watched.watcher.outbox["pvid/Shed/state"]))
    assert [state["verdict"] for state in found] == expected["standing"].tolist()
    shared_history.assert_shows_the_shared_series(found, (*shared_series.RESTARTS, len(found) - 1))
    for key in keys:
        np.testing.assert_array_equal(
            [np.nan if s[key] is None else s[key] for s in found], expected[key].tolist()
        )


@pytest.mark.slow
def test_two_years_give_the_rate_of_track_across_restarts(tmp_path):
    tables = shed("irradiance", "temperature")
    watched = Watched(tmp_path, tables, top=IN_ITS_ZONE)
    for n, row in enumerate(shared_rows(shared_history.years())):
        if n in shared_history.YEARS_RESTARTS:
            watched.stop()
            watched = Watched(tmp_path, tables, watched.now_s, IN_ITS_ZONE)
        watched.now_s = row["time"]
        watched.send([("shed", json.dumps(row))])
    watched.stop()
    shown = json.loads(watched.watcher.outbox["pvid/Shed/state"])
    shared_history.assert_shows_the_years(shown)
    assert shown["rate_is_relative"] is False and shown["since"].endswith("-05:00")


@pytest.mark.slow
def test_the_rate_beside_a_neighbour_is_what_a_panel_loses_more_than_it(tmp_path):
    """Both have the series' ageing and dust, and the second loses another 2 % a year."""
    points = shared_history.years()
    years = (points["time"] - points["time"][0]) / (365 * DAY_S)
    points = points | {"ageing": points["i"] * (1 - 0.02 * years)}
    second = shed().replace("Shed", "Shed2").replace('key = "i"', 'key = "ageing"')
    watched = Watched(tmp_path, shed() + second, top=IN_ITS_ZONE)
    for row in shared_rows(points):
        if row["time"] % DAY_S // 3600 in (15, 17):  # 10 and 12 in its zone
            watched.now_s = row["time"]
            watched.send([("shed", json.dumps(row))])
    assert watched.states("rate_percent_per_year") == pytest.approx([2, -2], abs=0.15)
    assert watched.states("rate_is_relative") == [True] * 2


@pytest.mark.slow
def test_a_strings_lost_energy_is_that_of_all_its_modules_and_outlasts_a_crash(tmp_path):
    tables = shed("irradiance", "temperature") + "series = 2\nparallel = 3"
    watched = Watched(tmp_path, tables, top=IN_ITS_ZONE)
    for row in shared_rows()[432:]:
        watched.send_at(row["time"], [("shed", json.dumps(row | {"v": 2 * row["v"], "i": 3 * row["i"]}))])
        if watched.states("problem") == [True]:
            break
    points = {name: x[432:] for name, x in shared_series.points().items()}
    stop = np.searchsorted(points["time"], row["time"] + shared_history.UTC_OFFSET_S) + 1
    expected = shared_history.tracked(points, stop, modules=6)
    watched = Watched(tmp_path, tables, watched.now_s, IN_ITS_ZONE)
    shared_history.assert_shows({key: watched.states(key, 0)[0] for key in expected}, expected)
    assert expected["lost_kwh"] > 0.5


def test_a_version_1_state_starts_a_history_and_keeps_its_verdicts(tmp_path):
    stored(tmp_path, 1)
    watched = Watched(tmp_path, OPENDTU)
    assert watched.states("since") == watched.states("lost_kwh") == [None] * 4
    bursts = list(roof(1, 1200, bad_from_day=0))
    for time_s, points in bursts:
        watched.send_at(time_s, opendtu(HMS, time_s, points))
    assert watched.states("verdict") == VERDICTS
    assert shared_history.seconds(watched.states("since")[2]) == bursts[0][0]
    sound_kwh = sum(points[0].prod() for _, points in bursts) / 3000
    assert watched.states("lost_kwh") == pytest.approx([0, 0, 0.15 * sound_kwh, 0], rel=0.15)
    assert watched.states("rate_is_relative") == [True] * 4


def test_a_version_2_state_shows_its_history_at_once(tmp_path):
    stored(tmp_path, 2)
    watched = Watched(tmp_path, OPENDTU, top=f'{DATASHEET}timezone = "UTC"\n')
    assert [since[:10] for since in watched.states("since")] == ["2024-06-09"] * 2 + [
        "2024-06-11",
        "2024-06-09",
    ]
    assert [lost > 0.2 for lost in watched.states("lost_kwh")] == [False, False, True, False]


@pytest.mark.parametrize("version", [1, 2])
def test_a_state_opens_whole_and_keeps_a_panel_that_is_left_out(tmp_path, version):
    stored(tmp_path, version)
    watched = Watched(tmp_path, OPENDTU + 'panels = ["Roof 1", {}, {}]')
    assert watched.states("verdict") == VERDICTS[:3]
    assert watched.states("power_loss_percent")[2] == pytest.approx(15, abs=2)
    watched.watcher.announce()
    assert watched.watcher.outbox[f"homeassistant/sensor/pvid_{HMS}_4/verdict/config"] == ""
    watched.stop()
    assert Watched(tmp_path, OPENDTU).states("verdict") == VERDICTS and not watched.has_said("warning")


def test_a_version_1_state_keeps_its_baselines(tmp_path):
    path = stored(tmp_path, 1)
    before = json.loads(path.read_text())["panels"]
    Watched(tmp_path, OPENDTU).stop()
    assert json.loads(path.read_text())["version"] == 2 and state_file.read(path).keys() == before.keys()
    for name, entry in state_file.read(path).items():
        memory = record.unpack(Memory, entry.records[0].data)
        for part in ("voltage", "current"):
            for field, value in before[name]["tracker"][part].items():
                assert getattr(getattr(memory, part), field) == pytest.approx(
                    np.array(value, float), abs=1e-8
                )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[:900], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[]", "not a state file"),
        (lambda text: text.replace("Roof 2", "Roof 5"), "checksum"),
        (lambda text: text.replace('"version":2', '"version":1'), "damaged"),
        (lambda text: text.replace('"version":2', '"version":3'), "upgrade pvid"),
    ],
)
def test_a_state_that_cannot_be_used_is_left_as_it_is(tmp_path, change, cause):
    state = stored(tmp_path, 2)
    state.write_text(text := change(state.read_text()))
    for flags in (["--check"], ["--forget", "Roof 1"]):
        status, _, errors = pvid("watch", configured(tmp_path, OPENDTU), *flags)
        assert status == 2 and cause in errors and state.read_text() == text


@pytest.mark.parametrize(("field", "word"), [("data", "record"), ("history", "history")])
def test_a_record_that_the_library_refuses_is_left_as_it_is(tmp_path, field, word):
    path = stored(tmp_path, 2)
    entries = state_file.read(path)
    records = entries[f"{HMS}_2"].records
    records[0] = records[0]._replace(**{field: bytes(4) + getattr(records[0], field)[4:]})
    state_file.write(path, entries)
    with pytest.raises(PvidError, match=f"the {word} of {HMS}_2: it is damaged"):
        Watched(tmp_path, OPENDTU)


THIRD = PLAIN + f'id = "{HMS}_3"\n'


@pytest.mark.parametrize(
    ("version", "change"),
    [
        (1, 'datasheet = "KD210GX-LP"'),
        (2, 'datasheet = "KD210GX-LP"'),
        (2, DATASHEET.replace("-0.35", "-0.36")),
        (2, "series = 2"),
        (2, "parallel = 2"),
    ],
)
def test_a_changed_module_learns_anew_and_gets_its_state_back_when_that_is_undone(tmp_path, version, change):
    stored(tmp_path, version)
    watched = Watched(tmp_path, THIRD + change)
    assert watched.states("verdict") == ["learning"]
    assert watched.has_said("learns anew. Its last state, with low_current, is kept")
    watched.stop()
    watched = Watched(tmp_path, THIRD + change)
    assert not watched.has_said("warning")
    watched.stop()
    assert watched.states("lost_kwh") == [None]
    watched = Watched(tmp_path, THIRD)
    assert watched.states("verdict") == ["low_current"]
    assert (watched.states("lost_kwh") == [None]) == (version == 1)


def test_a_panel_is_forgotten_by_its_name_or_id(tmp_path):
    before, path = (
        stored(tmp_path, 1).read_bytes(),
        configured(tmp_path, OPENDTU + "panels = [{}, {}, {}, {}]"),
    )
    assert pvid("watch", path, "--forget", "typo")[0] == 2
    assert pvid("watch", path, "--forget", f"{HMS}_3", "--forget", "Roof 1")[0] == 0
    assert (tmp_path / "watch-state.json.old").read_bytes() == before
    assert (
        Watched(tmp_path, OPENDTU + "panels = [{}, {}, {}, {}]").states("verdict")
        == ["learning", "healthy"] * 2
    )


@pytest.mark.parametrize("version", [1, 2])
def test_a_panel_that_learns_anew_keeps_its_history(tmp_path, version):
    stored(tmp_path, version)
    before = Watched(tmp_path, OPENDTU).states("lost_kwh")
    assert pvid("watch", configured(tmp_path, OPENDTU), "--relearn", "Roof 3")[0] == 0
    watched = Watched(tmp_path, OPENDTU)
    assert watched.states("verdict") == ["healthy", "healthy", "learning", "healthy"]
    assert watched.states("lost_kwh") == before and not watched.has_said("warning")


def test_a_renamed_panels_fault_gets_a_notice_that_tells_how_to_carry_it_over(tmp_path):
    stored(tmp_path, 2)
    (notice,) = pvid("watch", configured(tmp_path, PLAIN), "--check")[2].splitlines()
    assert "Roof 3 had low_current" in notice and f'id = "{HMS}_3"' in notice
    watched = Watched(tmp_path, THIRD)
    assert (watched.states("name"), watched.states("verdict")) == (["a"], ["low_current"])
    assert not watched.has_said("warning")


@pytest.mark.parametrize(("is_configured", "verdict"), [(True, "irradiance_sensor"), (False, "healthy")])
def test_a_sensor_that_is_gone_is_named_unless_it_was_taken_out_of_the_file(tmp_path, is_configured, verdict):
    watched = Watched(tmp_path, shed("irradiance", "temperature"))
    for n, row in enumerate(shared_rows()[:216]):
        if n == 144:
            watched.stop()
            watched = Watched(tmp_path, shed("temperature", *["irradiance"] * is_configured))
        if n >= 144:
            del row["irradiance"]
        watched.send_at(row["time"], [("shed", json.dumps(row))])
    assert watched.states("verdict") == [verdict]


def test_ahoys_limit_outlasts_a_crash(tmp_path):
    watched = Watched(tmp_path, AHOY)
    watched.send([("inverter/Shed/ch0/active_PowerLimit", 40)])
    watched.states("verdict")
    watched = Watched(tmp_path, AHOY)
    watched.send(ahoy(JUNE_S, [(44, 4)] * 2))
    assert watched.states("outcome") == ["off_maximum"] * 2


def test_a_verdict_is_saved_at_once_and_learning_a_few_times_a_day(tmp_path, monkeypatch):
    saves, write = [], state_file.write
    monkeypatch.setattr(state_file, "write", lambda *given: saves.append(write(*given)))
    watched = Watched(tmp_path, OPENDTU)
    for time_s, points in roof(3, 1200, bad_from_day=2):
        watched.send_at(time_s, opendtu(HMS, time_s, points))
        if watched.states("verdict") == VERDICTS:
            break
    assert Watched(tmp_path, OPENDTU).states("verdict") == VERDICTS and 9 <= len(saves) <= 27


def test_a_save_that_failed_is_tried_again(tmp_path, monkeypatch):
    def refuse(*_):
        raise PvidError("the disk is full")

    watched = Watched(tmp_path, OPENDTU)
    with monkeypatch.context() as patch:
        patch.setattr(state_file, "write", refuse)
        for n in range(2):
            watched.send(opendtu(HMS, JUNE_S + 600 * n, [(40, 10 + n / 10)] * 4))
        watched.states("verdict")
    assert watched.has_said("the disk is full") and not (tmp_path / "watch-state.json").exists()
    watched.states("verdict", 900)
    assert len(state_file.read(tmp_path / "watch-state.json")) == 4
