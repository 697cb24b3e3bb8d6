"""The component's storage as it is compiled for an ESP8266 and an ESP32, whose SDKs chips/platform.h stands in for."""

import struct
from functools import cache
from pathlib import Path

import pytest

from esphome_node.tool import PYTHON, preference_key
from pvid_trainer.health.words import Verdict
from support import FIXTURES, pvid, run

pytestmark = pytest.mark.slow

CHIPS = Path(__file__).parent / "chips"
MEMORIES = [FIXTURES / f"release-ce38115/stored/faulty-{kind}-memory.bin" for kind in ("track", "judge")]
IRRADIANCE, TEMPERATURE = 1, 2
FAULTY, LEARNING = Verdict.SERIES_RESISTANCE, Verdict.LEARNING


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chips")
    assert pvid("generate", folder, "--esphome").status == 0
    component = folder / "components/pvid"
    run("gcc", "-c", *component.glob("*.c"), cwd=folder)
    (packages,) = PYTHON.parents[1].glob("lib/*/site-packages")

    @cache
    def build(chip):
        stubs = [
            "c_types.h",
            "spi_flash.h",
            *(f"esphome/core/{name}.h" for name in ("defines", "helpers", "log")),
        ]
        sources = [CHIPS / "boot.cpp", component / "stored.cpp", *folder.glob("*.o")]
        flags = [f"-DUSE_{chip}", f"-I{folder / chip}", f"-I{component}", f"-I{packages}"]
        if chip == "ESP8266":
            sources.append(packages / "esphome/components/esp8266/preferences.cpp")
            flags += ["-DUSE_ESP8266_PREFERENCES_FLASH", "-Wl,--defsym=_SPIFFS_end=main"]
        else:
            stubs.append("esphome/core/preferences.h")
        (folder / chip / "esphome/core").mkdir(parents=True)
        for name in stubs:
            (folder / chip / name).touch()
        run(
            "g++",
            "-std=gnu++20",
            "-include",
            CHIPS / "platform.h",
            *flags,
            *sources,
            "-o",
            folder / chip / "boot",
        )
        return folder / chip / "boot"

    return build


def verdicts(*command):
    return [Verdict(int(bits)) for bits in run(*command).split()]


def test_an_esp8266_keeps_both_memories_where_the_last_release_did(program, tmp_path):
    boot = program("ESP8266"), tmp_path / "flash", 0, IRRADIANCE | TEMPERATURE
    assert verdicts(*boot, *MEMORIES) == [LEARNING, LEARNING]
    assert verdicts(*boot) == [FAULTY, FAULTY]
    flash = (tmp_path / "flash").read_bytes()
    assert [flash[:212], flash[216:336]] == [b"abcd" + path.read_bytes() for path in MEMORIES]


def test_a_save_that_finds_no_room_says_so_and_does_not_skip_the_other(program, tmp_path):
    boot = program("ESP8266"), tmp_path / "flash", 80, IRRADIANCE | TEMPERATURE
    assert run(*boot, *MEMORIES).splitlines()[1:] == [
        "roof (in service): the preferences have no room for what was learned"
    ]
    assert verdicts(*boot) == [LEARNING, FAULTY]


@pytest.mark.parametrize("chip", ["ESP8266", "ESP32"])
def test_a_sensors_fault_stands_until_that_sensor_is_removed(program, tmp_path, chip):
    both = FAULTY | Verdict.IRRADIANCE_SENSOR
    memories = [tmp_path / "track", tmp_path / "judge"]
    for path, released, faults_at in zip(memories, MEMORIES, (204, 114), strict=True):
        memory = bytearray(released.read_bytes())
        struct.pack_into("<H", memory, faults_at, both)
        path.write_bytes(memory)
    boot = program(chip), tmp_path if chip == "ESP32" else tmp_path / "flash", 0
    run(*boot, IRRADIANCE | TEMPERATURE, *memories)
    assert verdicts(*boot, IRRADIANCE | TEMPERATURE) == [both, both]
    assert verdicts(*boot, TEMPERATURE) == [FAULTY, FAULTY]


def test_an_esp32_has_a_record_in_one_piece_and_refuses_a_damaged_one(program, tmp_path):
    boot = program("ESP32"), tmp_path, 0, IRRADIANCE | TEMPERATURE
    run(*boot, *MEMORIES)
    keys = (preference_key(f"pvid {kind} 2 roof 0") for kind in ("tracker", "judge", "history"))
    track, judge, history = (tmp_path / str(key) for key in keys)
    assert set(tmp_path.iterdir()) == {track, judge, history}
    for path in (track, history):
        damaged = bytearray(path.read_bytes())
        damaged[-1] ^= 1
        path.write_bytes(damaged)
    assert run(*boot).splitlines() == [
        "roof (in service) learns anew, since its stored state is refused: damaged",
        f"{LEARNING.value} {FAULTY.value}",
        "roof (history) learns anew, since its stored state is refused: damaged",
    ]
