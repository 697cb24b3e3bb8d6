"""The component, compiled by ESPHome for its host platform, against `pvid track` and `pvid replay`."""

import json
import shutil
import signal
import socket
import subprocess
import time
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
import pytest

import shared_history
import shared_series
import shared_survey
from esphome_node.tool import PYTHON, environment, esphome, preference_key
from pvid import track
from pvid_trainer.data import outdoor
from pvid_trainer.health import limits
from release import roof
from release.esphome import MODULES, check_released_preferences, preferences
from support import FIXTURES, ROOT, pvid, pvid_csv, write_csv

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
STEP_S = 600
NAN = float("nan")
UPDATE = ("update", {})
# Of the faulty roof of release/roof.py. release.esphome.record_preferences writes them.
FORMAT_1 = FIXTURES / "release-ce38115/stored/faulty-esphome.prefs"
FORMAT_2 = FIXTURES / "esphome-v2.prefs"

# By the keys of shared_history.
OF_THE_HISTORY = {
    "since": "verdict since",
    "lost_kwh": "energy lost",
    "shade_loss_percent": "shade loss",
    "shade_hours": "shaded hours in standard time",
    "rate_percent_per_year": "ageing rate",
    "rate_low": "lower bound of the ageing rate",
    "rate_high": "upper bound of the ageing rate",
    "last_recovery": "last recovery",
    "soiling_percent": "loss since the last recovery",
    "soiling_kwh": "energy lost since the last recovery",
}
NO_HISTORY = dict.fromkeys(OF_THE_HISTORY)


class Node:
    def __init__(self, folder):
        self.folder, self.preferences = folder, folder / ".esphome/prefs/node.prefs"
        sheet = {name: values for name, values in vars(outdoor.DATASHEET).items() if np.isfinite(values)}
        self.datasheet = write_csv(folder / "sandia.csv", {"name": ["sandia"], **sheet})
        assert pvid("generate", folder, "--esphome", "--datasheet", self.datasheet).status == 0
        shared = write_csv(
            folder / "shared.csv", {key: [x] for key, x in ({"name": "shared"} | shared_series.SHEET).items()}
        )
        assert pvid("generate", folder, "--esphome", "--datasheet", shared).status == 0
        shutil.copytree(HERE, folder, dirs_exist_ok=True)
        shutil.copy(ROOT / "boards/platform/tool-scons/scons.py", folder / "platform/tool-scons")
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]

    def compile(self):
        said = esphome(
            self.folder, "-s", "folder", self.folder, "-s", "port", self.port, "compile", "node.yaml"
        )
        assert not [line for line in said.splitlines() if "components/pvid" in line and "warning" in line]

    def play(self, steps, ending=signal.SIGTERM):
        """Start the node, and give the states after each step. What it logs is added to node.log."""
        (program,) = self.folder.glob(".esphome/build/node/.pioenvs/node/program")
        options = {"env": environment(self.folder), "text": True}
        with (
            (self.folder / "node.log").open("a") as log,
            subprocess.Popen([program], stdout=log, **options) as running,
        ):
            try:
                client = [PYTHON, HERE / "client.py", str(self.port), self.preferences]
                return json.loads(subprocess.check_output(client, input=json.dumps(steps), **options))
            finally:
                running.send_signal(ending)


def read(time, **values):
    return "read", {"at": int(time), "names": list(values), "values": list(map(float, values.values()))}


def column(states, name):
    return [each[name] for each in states]


def history(state, name):
    """With None for what Home Assistant shows as unknown."""
    shown = {key: state[f"{name} {title}"] for key, title in OF_THE_HISTORY.items()}
    return {key: None if str(value) in ("nan", "", "unknown") else value for key, value in shown.items()}


def standing(verdicts):
    """The verdict that stands at each row."""
    found = ["learning"]
    for verdict in verdicts:
        found.append(found[-1] if verdict == "skipped" else verdict)
    return found[1:]


def changes(values):
    return [value for value, _ in groupby(values)]


def check_the_shared_series_across_restarts(node):
    """Beside it run a string in other units, a lenient limit, and four neighbours that share its weather."""
    points, expected = shared_series.points(), shared_series.tracked()
    seconds, v, i = points["time"], points["v"], points["i"]
    day, hour = (seconds - seconds[0]) / 86400, seconds % 86400 / 3600
    factors = {"first": 1, "second": 1, "weak": np.where(day < 16, 1, 0.75), "east": (22 - hour) / 16}
    currents = {name: np.round(64 * i * factor) / 64 for name, factor in factors.items()}
    sensors = points | {
        "time": seconds - shared_history.UTC_OFFSET_S,
        **{"mv": 2e3 * v, "kw": 8e-3 * v * i, "f": 1.8 * points["temperature"] + 32},
        **{"weak_i": currents["weak"], "east_i": currents["east"]},
    }
    steps = [
        [read(**{name: each[row] for name, each in sensors.items()}), ("update_shared", {})]
        for row in range(len(v))
    ]
    node.preferences.unlink(missing_ok=True)
    states = []
    for start, end in pairwise([0, *shared_series.RESTARTS, len(v)]):
        states += node.play(steps[start:end], signal.SIGTERM if end < len(v) else signal.SIGKILL)

    for name in ("shared", "eight"):
        assert column(states, f"{name} verdict") == list(expected["standing"])
    assert column(states, "shared outcome") == list(expected["outcome"])
    assert column(states, "shared problem") == list(expected["problem"])
    assert column(states, "shared cannot judge") == [each or "nothing" for each in expected["cannot_judge"]]
    for entity, header, scale in (
        ("shared expected power", "p_expected", 1),
        ("eight expected power", "p_expected", 8),
        ("shared health", "health_percent", 1),
        ("shared power loss", "power_loss_percent", 1),
        ("shared share of nameplate", "nameplate_percent", 1),
    ):
        shown = np.array(column(states, entity), dtype=float)
        assert shown == pytest.approx(scale * expected[header], rel=1e-3, abs=1e-3, nan_ok=True), entity
    for title, header, scale in (
        ("photocurrent", "I_L_ref", 1),
        ("saturation current", "I_o_ref", 1e9),
        ("series resistance", "R_s", 1),
        ("shunt resistance", "R_sh_ref", 1),
        ("modified ideality", "a_ref", 1),
    ):
        assert states[-1][f"shared {title}"] == pytest.approx(scale * expected[header][-1], rel=5e-3)
    histories = [history(each, "shared") for each in states]
    shared_history.assert_shows_the_shared_series(histories, (*shared_series.RESTARTS, len(v) - 1))
    assert states[-1]["eight energy lost"] == pytest.approx(8 * histories[-1]["lost_kwh"], rel=1e-3)
    assert "low_current" in expected["standing"]
    assert not [each for each in column(states, "dusty verdict") if "low_current" in each]

    yard = {"module": np.repeat([*currents], len(v)), "v": np.tile(v, 4), "time": np.tile(seconds, 4)}
    yard["i"] = np.concatenate([*currents.values()])
    verdicts = track(yard, shared_series.SHEET, time_format="s", engine="c")["verdict"]
    for name in currents:
        assert column(states, f"{name} verdict") == standing(verdicts[yard["module"] == name])
    assert [name for name in currents if "low_current" in states[-1][f"{name} verdict"]] == ["weak"]
    assert [name for name in currents if states[-1][f"{name} unlike"]] == ["east"]

    faulty = sum(
        ~np.isin(column(states, f"{name} verdict"), ["learning", "healthy", "unable_to_judge"])
        for name in currents
    )
    assert column(states, "yard problems") == list(faulty)

    def writes(text):
        found = [each.get(str(preference_key(text))) for each in column(states, "flash")]
        return [row for row, (before, after) in enumerate(pairwise(found), 1) if before != after]

    rows = writes("pvid tracker 2 shared 1")
    assert shared_series.DAYS <= len(rows) < 9 * shared_series.DAYS
    assert writes("pvid history 2 shared 0") == rows
    assert writes("pvid history 2 dusty 0") == [], "it shows no history, and so keeps none"
    (after_a_power_cut,) = node.play([[]])
    assert after_a_power_cut["shared verdict"] == expected["standing"][-1]
    assert history(after_a_power_cut, "shared") == histories[rows[-1]]
    return node.preferences.read_bytes()


def check_two_years_and_a_clock_that_is_lost(node):
    points = shared_history.years()
    points = points | {"time": points["time"] - shared_history.UTC_OFFSET_S}
    actions = [
        [read(**{name: each[row] for name, each in points.items()}), ("update_aged", {})]
        for row in range(len(points["v"]))
    ]
    node.preferences.unlink(missing_ok=True)
    for start, end in pairwise([0, *shared_history.YEARS_RESTARTS, len(actions)]):
        (state,) = node.play([[action for pair in actions[start:end] for action in pair]])
    shown = history(state, "aged")
    assert shown["shade_hours"] == "no shade"
    shared_history.assert_shows_the_years(shown | {"shade_hours": ""})

    dark = ([read(at, v=0, i=0, irradiance=0), ("update_aged", {})] for at in (60, points["time"][-1] + 9000))
    undated, dated = (history(each, "aged") for each in node.play(list(dark)))
    assert undated == shown | dict.fromkeys(("since", "last_recovery", "shade_hours"))
    assert dated == shown


def check_format_2_opens(node):
    run = preferences(node, FORMAT_2.read_bytes(), roof.sequel(was_faulty=True)[0][:10])
    for name, (fault, standings) in run.modules.items():
        assert {each.verdict for each in standings} == {fault.verdict}, name
        assert [each.loss for each in standings] == pytest.approx([fault.loss] * 11, rel=0.35), name
    node.preferences.write_bytes(FORMAT_2.read_bytes())
    (state,) = node.play([[]])
    for name in ("plain", "traced", "middle"):
        assert state[f"{name} verdict since"] and state[f"{name} energy lost"] > 0.01, name
    node.preferences.write_bytes(FORMAT_1.read_bytes())
    (state,) = node.play([[]])
    assert (state["plain verdict"], history(state, "plain")) == ("series_resistance", NO_HISTORY)


def check_that_only_the_history_outlasts_learning_anew(node):
    """The old preference is still there beside the new one, and a power cut follows the button."""
    node.preferences.write_bytes(FORMAT_1.read_bytes() + FORMAT_2.read_bytes())
    buttons = [("string learn anew", None), ("traced learn anew", None)]
    states = node.play([[], buttons], signal.SIGKILL) + node.play([[]])
    for name in ("string", "traced"):
        assert column(states, f"{name} verdict") == ["series_resistance", "learning", "learning"]
    assert states[-1]["plain verdict"] == "series_resistance"
    assert [history(each, "traced") for each in states] == [history(states[0], "traced")] * 3
    assert states[0]["traced energy lost"] > 0.01
    before, *after = column(states, "alone problems")
    assert after == [before - 2] * 2


def check_readings_that_stop(node):
    """An update comes just before the next reading, which must not be too soon after it."""
    node.preferences.write_bytes((FORMAT_1.parent / "healthy-esphome.prefs").read_bytes())
    end_s = limits.BLIND_S * limits.SILENT_DIVISOR + 86400
    silence = [[read(seconds), UPDATE] for seconds in [*range(0, end_s, 7200), end_s]]
    late = read(end_s + 5, v=16.5, i=7, irradiance=1000, temperature=25, sound_v=16.5, ma=7000, weak_i=7)
    *states, back = node.play([*silence, [late, UPDATE]])
    for name in ("plain", "middle"):
        assert changes(column(states, f"{name} verdict")) == ["healthy", "unable_to_judge"]
        assert (states[-1][f"{name} outcome"], states[-1][f"{name} problem"]) == ("no_reading", False)
        assert np.isnan(states[-1][f"{name} health"])
        assert back[f"{name} outcome"] in ("judged", "unsteady_light")


def check_sensors_that_report_in_their_own_time(node):
    def power(*readings):
        """The step's expected power tells which current or irradiance was taken."""
        return [*readings, UPDATE]

    states = node.play(
        [
            power(read(1000, v=16.5), read(1030, i=7), read(1031, temperature=25)),
            power(read(1100, v=16.5), read(1108, i=3.5), read(1150)),
            power(read(1200, v=16.5, i=7), read(1205, i=1)),
            power(read(1300, v=16.5, i=3.6, irradiance=500), read(1340, v=16.5, i=7.1)),
            power(read(1400, v=NAN, i=7), read(1401, v=float("inf"))),
            power(read(1700, v=16.4, i=7)),
            power(read(1800, v=16500, i=7, temperature=25)),
            power(read(1900, v=16.5, i=7), read(1901, full=1)),
            power(read(2600)),
        ]
    )
    apart, near, closest, lit, failed, cold, huge, late, silent = states
    assert apart["plain outcome"] == "no_reading"
    assert near["plain expected power"] == pytest.approx(58, rel=0.1)
    assert closest["plain expected power"] == pytest.approx(116, rel=0.1)
    assert lit["plain expected power"] == pytest.approx(58, rel=0.1)
    assert failed["plain expected power"] == lit["plain expected power"]
    assert np.isnan(cold["plain expected power"]), "the thermometer has been silent too long"
    assert late["plain outcome"] == "off_maximum"
    assert (huge["plain outcome"], silent["plain outcome"]) == ("refused", "no_reading")


def check_its_own_timer_and_a_datasheet_that_only_the_library_refuses(node):
    (state,) = node.play([[("wait for", {"polled outcome": "unsteady_light"})]])
    assert state["polled verdict"] == "learning"
    assert (time.time() - state["time of day"]) % 86400 < 60
    assert 0 <= time.time() - shared_history.seconds(state["polled verdict since"]) < 60
    assert [state[f"square {each}"] for each in ("verdict", "outcome", "problem")] == [
        "no_datasheet",
        "too_square",
        True,
    ]


def check_sweeps(node):
    """Sandia's curves, and then some again with more Rs injected."""
    curves = [(each, 0.0) for each in outdoor.curves()] + [(each, 0.15) for each in outdoor.curves()[:40]]
    steps, table, start_s, heat_wh = [], [], shared_series.START_S, 0
    for number, (curve, ohms) in enumerate(curves):
        v, light, celsius = curve.v - ohms * curve.i, curve.irradiance, curve.temperature
        sweep = "sweep", {"v": [*v, NAN], "i": [*curve.i, 1]}
        steps.append([read(start_s + STEP_S * number, irradiance=light, temperature=celsius), sweep])
        heat_wh += (max(curve.v * curve.i) - max(v * curve.i)) * STEP_S / 3600
        table += [(number, *point, light, celsius) for point in zip(v, curve.i, strict=True)]
    headers = ("curve", "v", "i", "irradiance", "temperature")
    path = write_csv(node.folder / "curves.csv", dict(zip(headers, zip(*table, strict=True), strict=True)))
    verdicts = standing(column(pvid_csv("replay", path, "--datasheet", node.datasheet).rows, "verdict"))
    node.preferences.unlink()
    point = [read(start_s + STEP_S * len(steps), v=16.5, i=7), UPDATE]
    *states, uneven, later = node.play([*steps, [("sweep", {"v": [1, 2], "i": [1]})], point])
    assert changes(verdicts) == ["learning", "healthy", "series_resistance"]
    assert column(states, "traced verdict") == verdicts
    last = states[-1]
    assert 0 < last["traced power loss"] == pytest.approx(100 - last["traced health"], abs=0.01)
    assert last["traced cannot judge"] == "nothing"
    assert last["traced energy lost"] == pytest.approx(heat_wh / 1000, rel=0.25)
    began = (shared_history.seconds(last["traced verdict since"]) - start_s) / STEP_S
    assert len(curves) - 40 <= began <= verdicts.index("series_resistance")
    # This one has no points yet, and no sensor.
    assert (last["both verdict"], last["both cannot judge"]) == ("series_resistance", "low_current")
    assert last["both power loss"] == pytest.approx(last["traced power loss"], rel=0.35)
    assert uneven["traced outcome"] == "refused"
    assert later["plain verdict since"] and not later["both verdict since"], "only sweeps show its fault"
    assert node.play([[]])[0]["traced verdict"] == "series_resistance"


def check_a_roof_with_no_datasheet(node):
    steps = [
        [action for row in rows for action in (read(**row), ("update_surveyed", {}))]
        for rows in shared_survey.afternoons()
    ]
    node.preferences.unlink(missing_ok=True)
    states = []
    for start, end in pairwise([0, *shared_survey.RESTART_DAYS, len(steps)]):
        states += node.play(steps[start:end], signal.SIGKILL if end == 2 else signal.SIGTERM)

    def shown(key):
        names = (name for name in shared_survey.STRINGS if f"{name} {key}" in states[0])
        return {
            name: [None if str(x) == "nan" else x for x in column(states, f"{name} {key}")] for name in names
        }

    shared_survey.assert_judged(shown)
    logged = (node.folder / "node.log").read_text(encoding="utf-8")
    assert "brighter: the current has outgrown the survey" in logged and "longer has 125 % of" in logged
    stored = node.preferences.read_bytes()

    node.play([[("poor learn anew", None), ("sensed learn anew", None)]], signal.SIGKILL)
    row = steps[-1][-2][1]
    later = [("read", row | {"at": row["at"] + 1800}), steps[-1][-1]]
    before, after = node.play([[], later])
    assert [before[f"{name} verdict"] for name in ("poor", "sensed", "sound")] == [
        *["learning"] * 2,
        "healthy",
    ]
    assert before["poor lost"] == states[-1]["poor lost"] > 1
    assert after["sensed outcome"] == "surveying" != after["sound outcome"]
    return stored


def check_a_new_version_datasheet_and_set_of_sensors(node, after_the_shared_series, after_the_survey):
    def edit(name, old, new):
        text = (node.folder / name).read_text(encoding="utf-8")
        assert old in text
        (node.folder / name).write_text(text.replace(old, new, 1), encoding="utf-8")

    other = "{v_oc: 21.4, i_sc: 7.7, v_mp: 16.6, i_mp: 7.1, alpha_sc: 0.06%/K, beta_voc: -0.35%/K}"
    edit("node.yaml", "!include datasheets/sandia.yaml", other)
    edit("components/pvid/pvid_config.h", '#define PVID_VERSION "', '#define PVID_VERSION "1')
    edit(
        "node.yaml",
        "irradiance: sun, temperature: celsius}\n      - id: two_by_four",
        "temperature: celsius}\n      - id: two_by_four",
    )
    edit("node.yaml", "{id: dead,", "{id: newcomer,")
    edit("node.yaml", "{id: brighter,", "{id: brighter, irradiance: sun,")
    node.compile()
    node.preferences.write_bytes(after_the_survey)
    (state,) = node.play([[]])
    verdicts = [state[f"{name} verdict"] for name in ("dead", "failing", "brighter", "sensed")]
    assert verdicts == ["learning", "low_current", "learning", "low_current"]
    for stored in (FORMAT_1, FORMAT_2):
        node.preferences.write_bytes(stored.read_bytes())
        (state,) = node.play([[]])
        verdicts = {name: state[f"{name} verdict"] for name in MODULES}
        assert verdicts == dict.fromkeys(MODULES, "learning") | {"middle": "low_current"}
    node.preferences.write_bytes(after_the_shared_series)
    (state,) = node.play([[]])
    assert state["shared verdict"] == "series_resistance"
    assert state["eight verdict"] == "series_resistance+irradiance_sensor"


def test_a_node_gives_the_desktops_verdicts(tmp_path):
    """One test, since the build is most of its cost."""
    node = Node(tmp_path)
    node.compile()
    check_its_own_timer_and_a_datasheet_that_only_the_library_refuses(node)
    check_sensors_that_report_in_their_own_time(node)
    check_released_preferences(node)
    check_format_2_opens(node)
    check_that_only_the_history_outlasts_learning_anew(node)
    check_readings_that_stop(node)
    check_sweeps(node)
    check_two_years_and_a_clock_that_is_lost(node)
    stored = check_the_shared_series_across_restarts(node)
    check_a_new_version_datasheet_and_set_of_sensors(node, stored, check_a_roof_with_no_datasheet(node))
