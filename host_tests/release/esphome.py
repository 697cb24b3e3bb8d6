"""Probes of the ESPHome component, with real ESPHome."""

import json
import shutil
import subprocess
from functools import partial

from esphome_node import tool
from release import roof, standing
from release.command_line import invoke
from release.standing import Run, Standing
from release.subject import FIXTURES, PROGRAMS, run

# Home Assistant ties its history to an entity's name and unit. The rest of an entity is ESPHome's, or wording.
OF_AN_ENTITY = ("name", "unit_of_measurement", "device_class", "state_class")
_TO_JSON = "import json, sys, yaml; print(json.dumps(yaml.load(sys.stdin, yaml.BaseLoader)['pvid']))"
# Of esphome_node/node.yaml. What they learned is stored under their ids, for their datasheet and wiring.
MODULES = {
    "plain": roof.RESISTANCE,
    "string": roof.RESISTANCE,
    "traced": roof.RESISTANCE,
    "middle": roof.WEAK_CURRENT,
}


def component(subject):
    folder = subject.scratch / "esphome"
    if not folder.exists():
        assert invoke("generate OUT --esphome --datasheet KD210GX-LP", {"OUT": folder}).exit_code == 0
    return folder


def _flat(label, value):
    if isinstance(value, list):
        value = {each.get("id", place): each for place, each in enumerate(value)}
    if not isinstance(value, dict):
        return {label: value}
    if "disabled_by_default" in value:
        value = {key: value[key] for key in OF_AN_ENTITY if key in value}
    parts = (_flat(f"{label}.{key}", part) for key, part in value.items())
    return {name: fact for part in parts for name, fact in part.items()}


def keys(subject):
    """A file with every key, as ESPHome completes it with defaults and entities."""
    folder = component(subject)
    command = [tool.PYTHON, "-m", "esphome", "config", shutil.copy(PROGRAMS / "every-key.yaml", folder)]
    done = subprocess.run(command, env=tool.environment(folder), capture_output=True, text=True)
    if done.returncode:
        return {"error": done.stdout + done.stderr}
    return {"error": None} | _flat("pvid", json.loads(run(tool.PYTHON, "-c", _TO_JSON, input=done.stdout)))


def _step(hour):
    step = []
    for point in hour.points:
        values = {
            **{"v": point.v, "i": point.i, "irradiance": point.irradiance, "temperature": point.temperature},
            **{"mv": 2e3 * point.v, "kw": 6e-3 * point.v * point.i, "f": 1.8 * point.temperature + 32},
            **{"sound_v": point.sound_v, "ma": 1e3 * point.sound_i, "weak_i": point.weak_i},
        }
        step += [
            ("read", {"at": point.time, "names": [*values], "values": [*values.values()]}),
            ("update", {}),
        ]
    return [*step, ("sweep", {"v": hour.curve.v.tolist(), "i": hour.curve.i.tolist()})]


def preferences(node, stored, hours):
    """A host, as standing.py has them. ``node`` is a compiled one of esphome_node."""
    node.preferences.parent.mkdir(exist_ok=True)
    node.preferences.write_bytes(stored)
    states = node.play([[], *map(_step, hours)])
    modules = {
        name: (
            fault,
            [Standing(each[f"{name} verdict"], each[f"{name} power loss"] / 100) for each in states],
        )
        for name, fault in MODULES.items()
    }
    return Run(modules, node.preferences.read_bytes())


def record_preferences(subject, folder):
    from esphome_node.test_node import Node

    folder.mkdir(exist_ok=True)
    (subject.scratch / "node").mkdir()
    node = Node(subject.scratch / "node")
    node.compile()
    for variant, is_faulty in standing.VARIANTS.items():
        stored = standing.learned(partial(preferences, node), is_faulty)
        (folder / f"{variant}-esphome.prefs").write_bytes(stored)


def check_released_preferences(node):
    """A node's build is most of its cost, so the test of esphome_node calls this with its own."""
    paths = sorted(FIXTURES.glob("release-*/stored/*-esphome.prefs"))
    assert paths
    host = partial(preferences, node)
    for path in paths:
        standing.assert_goes_on(host, path.read_bytes(), standing.VARIANTS[path.name.partition("-")[0]])

    # A planted break: the program looks for each kind of record under another key.
    (program,) = node.folder.glob(".esphome/build/node/.pioenvs/node/program")
    sound = program.read_bytes()
    for key in (b"pvid tracker 1 ", b"pvid judge 1 "):
        assert key in sound
        program.write_bytes(sound.replace(key, key.upper()))
        standing.assert_loses_the_fault(
            host, (FIXTURES / "release-ce38115/stored/faulty-esphome.prefs").read_bytes()
        )
    program.write_bytes(sound)
    node.preferences.unlink()
