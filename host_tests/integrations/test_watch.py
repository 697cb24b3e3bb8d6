"""pvid watch from its TOML file to what it publishes, with no network."""

import json
import re
import sys
import time

import pytest

from integrations.watched import (
    AHOY,
    DAY_S,
    HM,
    HMS,
    JUNE_S,
    OPENDTU,
    PLAIN,
    Watched,
    ahoy,
    configured,
    stored,
)
from pvid.studies.watch_rig import DATASHEET, NEW_YEAR_S, opendtu, roof
from support import FIXTURES, ROOT, pvid, run

SECOND = "116480000002"
TWO_INVERTERS = f'{OPENDTU}[[opendtu]]\nserial = "{SECOND}"\n'


def test_an_unused_input_is_no_panel_and_a_dead_one_with_a_copied_voltage_is_named(tmp_path):
    watched = Watched(tmp_path, f'[[opendtu]]\nserial = "{HM}"')
    for n, (time_s, points) in enumerate(roof(1, 600)):
        points[1], points[3] = (points[0, 0], points[1, 1] if n < 40 else 0.02), (points[2, 0], 0.02)
        watched.send(opendtu(HM, time_s, points))
    assert watched.states("name") == ["Roof 1", "Roof 2", "Roof 3"]
    assert watched.states("problem") == [False, True, False]
    assert watched.states("verdict")[1] == "no_output"
    assert watched.states("shares_voltage_with") == ["Roof 2", "Roof 1", None]


@pytest.mark.parametrize("prefix", ["1161", "1162", "1361", "1382", "2801", "1164", "1141"])
def test_a_serial_tells_which_inputs_share_a_voltage(tmp_path, prefix):
    watched = Watched(tmp_path, f'[[opendtu]]\nserial = "{prefix}80000001"\npanels = ["a", "b"]')
    assert watched.states("shares_voltage_with") == ([None] * 2 if prefix in ("1164", "1141") else ["b", "a"])


@pytest.mark.slow
@pytest.mark.parametrize("serial", ["136180000001", "999980000001"])
def test_an_input_that_is_dead_for_two_days_at_its_twins_voltage_is_named(tmp_path, serial):
    watched = Watched(tmp_path, f'[[opendtu]]\nserial = "{serial}"')
    for time_s, points in roof(4, 1200):
        points[1] = points[0, 0], points[1, 1] * (time_s < JUNE_S + 2 * DAY_S)
        watched.send_at(time_s, opendtu(serial, time_s, points))
    assert watched.states("verdict") == ["healthy", "no_output", "healthy", "healthy"]
    assert watched.states("shares_voltage_with")[:2] == ["Roof 2", "Roof 1"]
    assert watched.states("shares_voltage_with")[2] == ("Roof 4" if serial.startswith("1361") else None)


@pytest.mark.parametrize(("percent", "outcome"), [(100, "judged"), (70, "judged"), (40, "off_maximum")])
def test_a_limit_counts_only_while_it_binds(tmp_path, percent, outcome):
    watched = Watched(tmp_path, OPENDTU + 'panels = ["a", "b"]')
    for n in range(2):
        watched.send(opendtu(HMS, NEW_YEAR_S + 600 * n, [(40, 6 + n / 10)] * 2 + [(0, 0)] * 2, percent))
    assert watched.states("outcome") == [outcome] * 2


@pytest.mark.parametrize(
    ("rated", "available", "percent", "outcome"),
    [
        ("", 2, 100, "judged"),
        ("", 2, 90, "off_maximum"),
        ("rated_power = 800", 2, 90, "judged"),
        ("", 3, 100, "off_maximum"),
        ("", 0, 100, None),
    ],
)
def test_ahoy(tmp_path, rated, available, percent, outcome):
    watched = Watched(tmp_path, f'[[ahoy]]\nname = "HM 800"\npanels = ["a", "b"]\n{rated}')
    values = {"available": available, "ch0/active_PowerLimit": percent, "last_success": NEW_YEAR_S}
    values |= {"ch1/U_DC": 40, "ch1/I_DC": 6, "ch2/U_DC": 40, "ch2/I_DC": 6}
    for burst in (values, values | {"last_success": NEW_YEAR_S + 600, "ch1/I_DC": 6.1, "ch2/I_DC": 6.1}):
        watched.send((f"inverter/HM 800/{topic}", value) for topic, value in burst.items())
    assert watched.states("outcome") == [outcome] * 2


def test_a_throttled_inverter_is_no_problem_and_rated_power_is_asked_for(tmp_path):
    watched = Watched(tmp_path, AHOY)
    watched.send([("inverter/Shed/ch0/active_PowerLimit", 40)])
    for time_s, points in roof(3, 1800, 2):
        watched.send_at(time_s, ahoy(time_s, points))
    assert watched.states("verdict") == ["unable_to_judge"] * 2
    assert watched.states("problem") == [False] * 2
    assert watched.states("cannot_judge")[0] == "series_resistance+low_current+mismatch+no_output"
    assert "rated_power" in watched.states("reason")[0] and watched.has_said("rated_power")


def test_ahoys_json_mode(tmp_path):
    sheet = 'datasheet = { v_oc = 41.3, i_sc = 11.4, v_mp = 34.4, i_mp = 10.76, alpha_sc = "5.5 mA/K", '
    watched = Watched(tmp_path, f'[[ahoy]]\nname = "Shed"\n{sheet}beta_voc = "-116 mV/K" }}')
    for line in map(json.loads, (FIXTURES / "ahoy_json.jsonl").read_text().splitlines()):
        watched.send_at(line["payload"]["ts"], [(line["topic"], json.dumps(line["payload"]))])
    assert watched.states("name") == ["Shed input 1", "Shed input 2"]
    assert (watched.states("outcome"), watched.states("time")) == (["judged"] * 2, [1781003240] * 2)
    assert watched.states("p_mp") == pytest.approx([33.4 * 6.54] * 2)

    burst = [(f"inverter/Shed/ch{n}", '{"U_DC": 33, "I_DC": 6}') for n in (1, 2)]
    status = [("inverter/Shed/active_PowerLimit", 50), ("inverter/Shed/last_success", 1781004000)]
    watched.send_at(1781004000, status + burst)
    assert watched.states("outcome") == ["off_maximum"] * 2 and not watched.has_said("ignored")


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize(("lag_s", "verdict"), [(90, "healthy"), (3600, "learning")])
def test_an_inverter_whose_clock_lags_is_judged_or_warned_of(tmp_path, lag_s, verdict, is_first):
    watched = Watched(tmp_path, TWO_INVERTERS)
    for time_s, points in roof(0.75, 300):
        bursts = opendtu(HMS, time_s, points[:2]), opendtu(SECOND, time_s - lag_s, points[2:])
        watched.send_at(time_s, bursts[is_first] + bursts[not is_first])
    assert watched.states("verdict")[2:] == [verdict] * 2
    assert watched.has_said("Check the clocks") == (verdict == "learning")


@pytest.mark.slow
@pytest.mark.parametrize("has_neighbours", [True, False])
@pytest.mark.parametrize("failure", ["silent", "one stamp", "noon's values", "dusk's values"])
def test_an_inverter_that_is_silent_or_repeats_itself_cannot_be_judged(tmp_path, failure, has_neighbours):
    watched = Watched(tmp_path, TWO_INVERTERS + 'group = "own"' * (not has_neighbours))
    first_day, frozen = list(roof(1, 600)), [(30, 0.01) if "dusk" in failure else (40, 12)] * 2
    for time_s, points in first_day:
        watched.send_at(time_s, opendtu(HMS, time_s, points[:2]) + opendtu(SECOND, time_s, points[2:]))
    assert watched.states("verdict") == ["healthy"] * 4
    daylight, seen = dict(roof(10, 3600)), set()
    for time_s in range(JUNE_S + DAY_S, JUNE_S + 10 * DAY_S, 3600):
        messages = opendtu(HMS, time_s, daylight[time_s][:2]) if time_s in daylight else []
        if failure != "silent":
            messages += opendtu(SECOND, JUNE_S + DAY_S if failure == "one stamp" else time_s, frozen)
        watched.send_at(time_s, messages)
        seen |= set(watched.states("verdict"))
    assert watched.states("verdict") == ["healthy"] * 2 + ["unable_to_judge"] * 2
    assert (
        seen <= {"learning", "healthy", "unable_to_judge"}
        and watched.states("health_percent")[2:] == [None] * 2
    )


def test_long_nights_and_a_silent_week_raise_nothing(tmp_path):
    stored(tmp_path, 2)
    watched = Watched(tmp_path, OPENDTU, JUNE_S + 10 * DAY_S)
    before = watched.states("verdict")
    for hour in range(7 * 24):
        watched.send_at(watched.now_s + 3600 - 61, [])
        assert watched.states("verdict") == before, hour

    stored(tmp_path, 2)
    watched = Watched(tmp_path, OPENDTU, JUNE_S + 10 * DAY_S)
    for hour in range(7 * 24):
        time_s, dim = watched.now_s + 3600 - 61, [(40 + n / 10, 1 + hour % 3 / 10) for n in range(4)]
        watched.send_at(time_s, opendtu(HMS, time_s, dim) if 8 <= hour % 24 < 16 else [])
        assert watched.states("verdict") == before, hour


@pytest.mark.slow
def test_a_panel_that_faces_another_way_says_so(tmp_path):
    watched = Watched(tmp_path, OPENDTU)
    for time_s, points in roof(4, 1200):
        points[3, 1] *= 0.8 + 0.05 * (time_s % DAY_S / 3600 - 12)
        watched.send_at(time_s, opendtu(HMS, time_s, points))
    assert watched.states("unlike_neighbours") == [False, False, False, True]
    assert watched.states("problem") == [False] * 4 and watched.has_said("it is unlike its neighbours")
    assert watched.states("cannot_judge") == ["", "", "", "series_resistance+low_current"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limits", "verdict"), [("", "low_current"), ("current_limit_ppm = 300000", "healthy")]
)
def test_a_limit_in_the_file_is_obeyed(tmp_path, limits, verdict):
    watched = Watched(tmp_path, f"{OPENDTU}[limits]\n{limits}")
    for time_s, points in roof(3, 1200, bad_from_day=2):
        watched.send_at(time_s, opendtu(HMS, time_s, points))
    assert watched.states("verdict")[2] == verdict


def test_what_is_not_known_is_null_and_has_its_entity(tmp_path):
    watched = Watched(tmp_path, PLAIN)
    watched.send([("v", 40), ("i", 6)])
    assert watched.states("cannot_judge") == ["series_resistance+low_current"]
    of_the_history = ("lost_kwh", "rate_percent_per_year", "soiling_percent", "soiling_kwh")
    for key in ("health_percent", "nameplate_percent", "shade_loss_percent", "shade_hours", *of_the_history):
        assert watched.states(key) == [None]
        assert key in watched.watcher.outbox[f"homeassistant/sensor/pvid_a/{key}/config"]


def test_the_roof_counts_its_panels_with_a_problem(tmp_path):
    def shown(watched):
        watched.states("verdict")
        return json.loads(watched.watcher.outbox["pvid/roof"])

    assert shown(Watched(tmp_path, OPENDTU))["problems"] is None, "no input has given current yet"
    stored(tmp_path, 2)
    watched = Watched(tmp_path, OPENDTU + PLAIN + 'group = "own"')
    for _ in range(2):
        assert shown(watched) == {"problems": 1, "with_a_problem": ["Roof 3"], "panels": 5, "not_judged": 1}
        entity = json.loads(watched.watcher.outbox["homeassistant/sensor/pvid/problems/config"])
        assert (entity["state_topic"], entity["value_template"]) == ("pvid/roof", "{{ value_json.problems }}")
        rates = (
            f"homeassistant/sensor/pvid_{name}/rate_percent_per_year/config" for name in ("a", f"{HMS}_1")
        )
        names = [json.loads(watched.watcher.outbox[topic])["name"] for topic in rates]
        assert names == ["Ageing rate", "Ageing rate beside its neighbours"]
        watched.watcher.outbox.clear()
        watched.send([("homeassistant/status", "online")])


@pytest.mark.parametrize(
    ("key", "now_s", "since"),
    [
        ("", JUNE_S, "2024-06-09T09:30:00+09:30"),
        ('timezone = "Europe/Madrid"', JUNE_S, "2024-06-09T01:00:00+01:00"),
        ('timezone = "America/Denver"', 1000, None),
    ],
)
def test_times_are_in_the_standard_time_of_the_file_or_the_computer(tmp_path, monkeypatch, key, now_s, since):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Australia/Adelaide")
        time.tzset()
        watched = Watched(tmp_path, PLAIN, now_s, f"{DATASHEET}{key}\n")
    time.tzset()
    for current in (6, 7):
        watched.send([("v", 40), ("i", current)])
        assert (watched.states("since"), watched.states("p_mp", 0)) == ([since], [40 * current])
    watched.now_s -= 50
    watched.send([("v", 40), ("i", 8)])
    assert watched.states("p_mp") == [280], "a reading that comes too soon is dropped in any zone"


@pytest.mark.parametrize("name", ["Madrid", "Europe", "../zone"])
def test_an_unknown_zone_is_named(tmp_path, name):
    status, _, errors = pvid(
        "watch", configured(tmp_path, PLAIN, f'{DATASHEET}timezone = "{name}"\n'), "--check"
    )
    assert status == 2 and f"{name!r} is not known" in errors


@pytest.mark.parametrize(("mode", "outcome"), [(2, "judged"), (1, "off_maximum")])
def test_json_with_scaled_units_a_time_and_a_state(tmp_path, mode, outcome):
    watched = Watched(
        tmp_path,
        """[[panel]]
        name = "shed"
        topic = "victron"
        series = 2
        v = { key = "pv.0.VPV", scale = 0.001 }
        p = { key = "PPV" }
        time = { key = "at" }
        tracking = { key = "MPPT", when = [2] }
        temperature = { topic = "kelvin", offset = -273.15 }""",
    )
    message = {"pv": [{"VPV": 82000}], "PPV": "800", "MPPT": mode, "at": "2024-01-01T01:00:00+01:00"}
    watched.now_s += 12345
    earlier = message | {"PPV": 790, "at": 1000 * (NEW_YEAR_S - 60)}
    watched.send([("kelvin", 300), ("victron", json.dumps(earlier)), ("victron", json.dumps(message))])
    assert (watched.states("outcome"), watched.states("time")) == ([outcome], [NEW_YEAR_S])
    assert watched.states("p_expected") == pytest.approx([800], rel=0.03)


def test_retained_values_and_garbage_are_no_readings(tmp_path):
    watched = Watched(
        tmp_path, PLAIN + '[[panel]]\nname = "b"\ntopic = "j"\nv = {key = "v"}\ni = {key = "i"}'
    )
    watched.send([("v", 40), ("i", 6)], retained=True)
    garbage = [b"\xff", "", "nan", "1e999", "1e300", "40" + " " * 20000, "[" * 9000, '{"v": true, "i": {}}']
    watched.send((topic, payload) for payload in garbage for topic in "vij")
    assert watched.states("outcome") == [None, None]
    assert sum("ignored" in line for line in watched.said) == 4
    watched.send([("v", 40), ("i", 6)])
    assert watched.states("p_mp") == [240, None]
    assert watched.watcher.outbox["pvid/a/availability"] == "online"
    watched.states("p_mp", 900)
    assert watched.watcher.outbox["pvid/a/availability"] == "offline"


def test_a_missed_message_does_not_shift_the_pairs_for_good(tmp_path):
    watched = Watched(tmp_path, PLAIN)
    watched.send([("i", 1)])
    for n in range(1, 9):
        watched.now_s += 5
        watched.send([("v", 30 + n), ("i", n)])
    (power,) = watched.states("p_mp")
    assert power in [(30 + n) * n for n in range(2, 9)]


def test_a_name_cannot_alter_a_topic(tmp_path):
    names = ["a/b", "a+b", "a#b", "a_b", "../status", "Süd {{ 1 }}\n"]
    watched = Watched(tmp_path, "".join(PLAIN.replace('"a"', json.dumps(name)) for name in names))
    assert sorted(watched.states("name")) == sorted(names)
    pattern = r"pvid/roof|pvid/[\w-]+/(state|availability)|homeassistant/\w+/[\w-]+/\w+/config"
    assert all(re.fullmatch(pattern, topic, re.ASCII) for topic in watched.watcher.outbox)


def test_neighbours_have_one_group_and_one_datasheet(tmp_path):
    panels = 'panels = ["a", "b", {name = "c", group = "west"}, {name = "d", datasheet = "KD210GX-LP"}]\n'
    path = configured(tmp_path, OPENDTU + panels + PLAIN.replace('"a"', '"e"') + 'group = "west"')
    lines = pvid("watch", path, "--check")[1].splitlines()
    assert lines[:3] == ["neighbours: a, b", "neighbours: c, e", "alone: d"]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ("", "no panel"),
        ("[", "not TOML"),
        ('password = "x"', "PVID_MQTT_PASSWORD"),
        ("port = 70000", "port cannot be"),
        ('tls = false\nca_file = "a"', "tls is false"),
        ("[opendtu]", "two brackets"),
        ('[[opendtu]]\nserial = "12"', "12 digits"),
        ('[[ahoy]]\nname = "#"', "no + or #"),
        (PLAIN + "volts = 1", "'volts' is not one of"),
        (PLAIN + 'p = "p"', "either i or p"),
        (PLAIN + 'time = {key = "t"}', "topic is missing"),
        (PLAIN * 2, "twice"),
        (PLAIN + 'id = "a/b"', "id must be"),
        (PLAIN + "[limits]\nleast_irradiance_uw = 350", "must be from 50000000"),
        (PLAIN + "[limits]\nshunt_limit_ppm = 1", "is not one of"),
        (PLAIN + DATASHEET.replace('"5.3 mA/K"', "0.05"), "alpha_sc needs its unit"),
        (PLAIN + DATASHEET.replace("41.65", "51"), "a: the datasheet is refused"),
    ],
)
def test_a_wrong_configuration_is_named(tmp_path, tables, cause):
    status, _, errors = pvid("watch", configured(tmp_path, tables), "--check")
    assert status == 2 and cause in errors


def test_the_manuals_configuration_is_accepted(tmp_path):
    blocks = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/mqtt.md").read_text(encoding="utf-8"), re.DOTALL)
    (tmp_path / "watch.toml").write_text("\n".join(blocks), encoding="utf-8")
    status, listed, _ = pvid("watch", tmp_path / "watch.toml", "--check")
    assert status == 0 and "alone: Shed" in listed


def test_other_commands_do_not_import_paho():
    run(sys.executable, "-c", "import sys, pvid.cli; assert 'paho' not in sys.modules")
