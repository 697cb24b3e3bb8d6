"""pvid watch with no datasheet."""

import json
import shutil

import pytest

import shared_survey
from integrations.watched import DAY_S, HMS, JUNE_S, OPENDTU, PLAIN, Watched, configured
from pvid.integrations.mqtt import state_file
from pvid.studies.watch_rig import DATASHEET, opendtu, roof
from pvid_trainer.support.errors import PvidError
from shared_survey import STRINGS
from support import pvid

pytestmark = pytest.mark.slow

KEYS = {"nameplate": "nameplate_percent", "lost": "lost_kwh", "expected": "p_expected"}


def tables(strings=STRINGS, sensed=("sensed",)):
    text = ""
    for name, (v, i) in strings.items():
        sensors = {key: key for key in ("irradiance", "temperature") if name in sensed}
        keys = {"time": "time", "v": v, "i": i} | sensors
        text += f'[[panel]]\nname = "{name}"\ntopic = "roof"\n'
        text += "".join(f'{key} = {{ key = "{source}" }}\n' for key, source in keys.items())
        text += f'group = "{name}"\n' * (name in shared_survey.ALONE)
    return text


def play(watched, rows):
    for row in rows:
        watched.send_at(row["time"], [("roof", json.dumps(row))])


def by_name(watched, key):
    return dict(zip(watched.states("name"), watched.states(key, 0), strict=True))


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """The state file, what was said, and the states after each afternoon."""
    folder, said, states = tmp_path_factory.mktemp("survey"), [], []
    watched = Watched(folder, tables(), top="")
    for day, rows in enumerate(shared_survey.afternoons()):
        if day in shared_survey.RESTART_DAYS:
            if day != 2:  # that is a crash
                watched.stop()
            said += watched.said
            watched = Watched(folder, tables(), watched.now_s, "")
        play(watched, rows)
        watched.states("name")
        states.append({name: json.loads(watched.watcher.outbox[f"pvid/{name}/state"]) for name in STRINGS})
    watched.stop()
    return folder / "watch-state.json", said + watched.said, states


@pytest.fixture
def folder(played, tmp_path):
    shutil.copy(played[0], tmp_path)
    return tmp_path


def test_faults_are_named_and_no_sound_string_is_accused_across_restarts(played):
    _, said, states = played

    def shown(key):
        return {name: [state[name][KEYS.get(key, key)] for state in states] for name in STRINGS}

    shared_survey.assert_judged(shown)
    assert {x for each in shown("R_s").values() for x in each} == set(shown("nameplate")["sensed"]) == {None}
    for day in (0, -1):
        last = shared_survey.afternoons()[day][-1]
        assert shown("p_mp")["long"][day] == pytest.approx(last["long_v"] * last["i"], abs=0.001)
    assert [line.partition(":")[0] for line in said if "125% of its neighbours'" in line] == [
        "long",
        "failing",
    ]
    assert [line.partition(":")[0] for line in said if "outgrown" in line] == ["brighter"]
    assert not [line for line in said if "learns anew" in line]


def test_five_lines_of_toml_name_a_lost_substring_and_a_covered_panel_from_the_start(tmp_path):
    path = configured(tmp_path, OPENDTU, "")
    assert "no datasheet: surveying" in pvid("watch", path, "--check")[1]
    watched = Watched(tmp_path, OPENDTU, top="")
    for time_s, points in roof(6, 1800, panels=3):
        points[0, 0] *= 2 / 3
        points[2, 1] *= 0.05
        watched.send_at(time_s, opendtu(HMS, time_s, [*points, (0.4, 0.02)]))
    assert watched.states("verdict") == ["mismatch", "healthy", "no_output"]


def test_a_newcomer_of_another_length_joins_the_survey_though_others_leave(folder):
    strings = {"new": ("long_v", "i"), "twin": STRINGS["twin"]}
    watched = Watched(folder, tables(strings), top="")
    assert by_name(watched, "verdict") == {"new": "learning", "twin": "healthy"}
    for rows in shared_survey.days()[:4]:
        play(watched, [row | {"time": row["time"] + shared_survey.DAYS * DAY_S} for row in rows])
        assert not any(watched.states("problem"))
    assert watched.states("verdict") == ["healthy"] * 2 and watched.has_said("new: it has 125% of")


def test_a_datasheet_that_comes_later_starts_the_learning_anew_and_says_so(folder):
    watched = Watched(folder, tables(), top=DATASHEET)
    assert set(watched.states("verdict")) == {"learning"}
    assert watched.has_said("failing: it now has a datasheet, so it learns anew")
    watched.stop()
    assert by_name(Watched(folder, tables(), top=""), "verdict")["failing"] == "low_current"


def test_a_new_sensor_or_wiring_starts_that_survey_anew(folder):
    changed = tables(sensed=("sensed", "brighter")).replace('"sensed"\n', '"sensed"\nseries = 8\n', 1)
    watched = Watched(folder, changed, top="")
    assert [name for name in STRINGS if watched.has_said(f"{name}: its survey")] == ["sensed", "brighter"]
    assert sum("surveying" in line for line in watched.watcher.plan()) == 3


def test_to_relearn_keeps_the_survey_and_the_history_only_among_neighbours(folder, played):
    flags = ("--relearn", "poor", "--relearn", "sensed")
    assert pvid("watch", configured(folder, tables(), ""), *flags)[0] == 0
    watched = Watched(folder, tables(), top="")
    verdicts, lost = by_name(watched, "verdict"), by_name(watched, "lost_kwh")
    assert [verdicts[name] for name in ("poor", "sensed", "sound")] == ["learning", "learning", "healthy"]
    assert lost["poor"] == played[2][-1]["poor"]["lost_kwh"] > 1 and lost["sensed"] is None


@pytest.mark.parametrize("damage", [lambda saved: saved[:-1], lambda saved: saved[:20] + b"ab" + saved[22:]])
def test_a_damaged_survey_is_left_as_it_is(folder, damage):
    entries = state_file.read(folder / "watch-state.json")
    records = entries["twin"].records
    records[0] = records[0]._replace(survey=damage(records[0].survey))
    state_file.write(folder / "watch-state.json", entries)
    with pytest.raises(PvidError, match="the survey of twin: it is damaged"):
        Watched(folder, tables(), top="")


@pytest.mark.parametrize(("volts", "outcome"), [(None, "no_reading"), (36_000, "refused")])
def test_silence_or_millivolts_taken_for_volts_end_in_unable_to_judge(tmp_path, volts, outcome):
    watched = Watched(tmp_path, PLAIN, JUNE_S, "")
    for n in range(1, 190):
        watched.send_at(JUNE_S + 3600 * n, [("v", volts + n), ("i", 5)] if volts else [])
    assert (watched.states("verdict"), watched.states("outcome")) == (["unable_to_judge"], [outcome])


def test_a_mistyped_datasheet_does_not_pass_for_none(tmp_path):
    for top, more in (('data_sheet = "KD210GX-LP"\n', ""), ("", 'datasheet = "KD210GX-LP"\n')):
        status, _, errors = pvid("watch", configured(tmp_path, more + PLAIN, top), "--check")
        assert status == 2 and "sheet' is not one of" in errors
