"""What `pvid generate --esphome` writes, and what real ESPHome makes of it."""

import re
import runpy
import shutil

import numpy as np
import pytest

from esphome_node.tool import esphome
from pvid_codegen.runners import words
from pvid_trainer.physics.datasheet import REQUIRED, Datasheets
from pvid_trainer.support.status import Status
from support import pvid, run

pytestmark = pytest.mark.slow

SHEET = {
    "v_oc": "49.5V",
    "i_sc": "13.85A",
    "v_mp": 41.65,
    "i_mp": 12.97,
    "alpha_sc": "0.04%/K",
    "beta_voc": "-0.28%/K",
}
NONE = {"datasheet": None}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("esphome")
    assert pvid("generate", path, "--esphome", "--datasheet", "KD210GX-LP").status == 0
    return path


@pytest.fixture(scope="module")
def datasheet_words(folder):
    return runpy.run_path(folder / "components/pvid/quantities.py")["datasheet_words"]


def test_every_example_is_valid_and_gives_code_for_its_chip(folder):
    """`compile` validates as `config` does."""
    chips = set()
    for example in folder.glob("pvid-*.yaml"):
        esphome(folder, "compile", "--only-generate", example)
        source = folder / ".esphome/build" / example.stem / "src"
        assert "{33200000, 8580000, 26600000, 7900000," in (source / "main.cpp").read_text(encoding="utf-8")
        assert (source / "esphome/components/pvid/pvid_track.c").exists()
        chips |= set(re.findall(r'ESPHOME_VARIANT "(.*)"', (source / "esphome/core/defines.h").read_text()))
        code = (source / "main.cpp").read_text(encoding="utf-8")
        assert "->set_time(" in code and "ageing rate" in code
        assert ("ageing rate beside its neighbours" in code) == (example.stem == "pvid-array")
    assert chips == {"ESP32", "ESP32-C3"}


def configure(folder, arrays, chip=None, **options):
    """What `esphome config` prints. An array is given by how it, and its module, differ from a sound one."""
    sensors = [
        {"platform": "template", "id": name, **({"unit_of_measurement": unit} if unit else {})}
        for name, unit in (("volts", "V"), ("amperes", "A"), ("lux", "lx"), ("bare", None))
    ]
    node = {"esphome": {"name": "n"}, "external_components": [{"source": "components"}], "pvid": []}
    for place, (array, module) in enumerate(arrays):
        module = {"id": f"panel_{place}", "voltage": "volts", "current": "amperes"} | module
        modules = {key: value for key, value in module.items() if value}
        array = {"datasheet": SHEET, "modules": modules} | array
        node["pvid"].append({key: value for key, value in array.items() if value})
    text = str(node | (chip or {"host": {}}) | {"sensor": sensors})
    (folder / "tried.yaml").write_text(text.replace("'return ", "!lambda 'return "), encoding="utf-8")
    return esphome(folder, "config", "tried.yaml", **options)


@pytest.mark.parametrize(
    ("array", "module", "cause"),
    [
        ({"datasheet": SHEET | {"v_mp": 50}}, {}, "v_mp must be below v_oc"),
        ({}, {"current": None}, "Give voltage with current or power"),
        ({}, {"irradiance": "lux"}, "irradiance sensor 'lux' is in lx, and must be in one of W/m2"),
        ({}, {"temperature": "bare"}, "temperature sensor 'bare' has no unit_of_measurement"),
        ({"limits": {"series_limit_ppm": 8}}, {}, "must be at least 1000"),
        ({}, {"unlike_neighbours": {"name": "odd"}}, "unlike_neighbours needs 'neighbours: true'"),
        (NONE, {"nameplate": {"name": "share"}}, "nameplate needs a datasheet"),
        (NONE | {"data_sheet": SHEET}, {}, "[data_sheet] is an invalid option"),
    ],
)
def test_esphome_config_names_the_cause(folder, array, module, cause):
    assert cause in configure(folder, [(array, module)], succeeds=False)


def test_a_sweep_needs_a_datasheet(folder):
    sweep = {"pvid.sweep": {"voltages": "return {};", "currents": "return {};"}}
    node = {"host": {}, "interval": {"interval": "1s", "then": [sweep]}}
    assert "pvid.sweep names 'panel_0'" in configure(folder, [(NONE, {})], node, succeeds=False)


def test_an_example_with_no_datasheet_is_valid_and_shows_no_ratings(tmp_path):
    assert "have no datasheet" in pvid("generate", tmp_path, "--esphome").err
    said = esphome(tmp_path, "config", "pvid-ina226.yaml")
    assert "Panel health" in said and not re.search("datasheet|nameplate|series resistance", said)


def test_an_older_esphome_is_told_the_least_version(folder):
    """This one poses as 2026.2, whose register_action has no `synchronous`."""
    pose = (
        "import sys, esphome.const; esphome.const.__version__ = '2026.2.4'; import esphome.automation as a\n"
        "new = a.register_action\n"
        "a.register_action = lambda name, *more, **keys: new(name, *more, **keys) "
        "if name != 'pvid.sweep' or not keys else sys.exit('TypeError')\n"
        "from esphome.__main__ import main; sys.exit(main())"
    )
    said = configure(folder, [({}, {})], succeeds=False, start=("-c", pose))
    assert "requires at least ESPHome version 2026.3.0" in said


@pytest.mark.parametrize(
    ("from_flash", "lost"),
    [
        (
            "false",
            ["'panel_0' learns from sweeps", "'panel_1' learns in service", "'panel_1' learns from sweeps"],
        ),
        ("true", ["'panel_1' learns in service"]),
    ],
)
def test_an_esp8266_is_accepted_and_told_what_it_cannot_store(folder, from_flash, lost):
    said = configure(
        folder,
        [({}, {"name": "p0"}), ({}, {})],
        {"esp8266": {"board": "d1_mini", "restore_from_flash": from_flash}},
    )
    assert re.findall("whatever (.*) is lost at a restart", said) == lost
    assert ("Set 'restore_from_flash: true'" in said) == (from_flash == "false")
    assert "no room for a history" in said and "p0 verdict" in said and "p0 energy lost" not in said


def test_a_chip_with_little_room_says_so(folder):
    wanted = [({}, {"energy_lost": {"name": "lost"}})]
    said = configure(folder, wanted, {"esp8266": {"board": "d1_mini"}}, succeeds=False)
    assert "energy_lost needs a history, for which this chip has no room" in said
    said = configure(folder, [(NONE, {})], {"esp8266": {"board": "d1_mini"}}, succeeds=False)
    assert "no room to store a survey" in said
    arduino = {"esp32": {"variant": "esp32", "framework": {"type": "arduino"}}}
    assert "need 13 KB of preferences" in configure(
        folder, [({}, {"name": f"p{n}"}) for n in range(7)], arduino
    )


def test_the_yamls_checks_and_integers_are_the_librarys(datasheet_words):
    low, high = [-2, -1, 0.4, 0.4, -0.025, -0.025], [60, 15, 1.1, 1.1, 0.025, 0.005]
    v_oc, i_sc, v, i, alpha, beta = np.random.default_rng(0).uniform(low, high, (2000, 6)).T
    sheets = Datasheets.of(v_oc, i_sc, v * v_oc, i * i_sc, alpha * i_sc, beta * v_oc)
    statuses = sheets.check()
    assert len(set(statuses)) == 10
    units = ("V", "A", "V", "A", "A/K", "V/\u00b0C")
    for row, status, expected in zip(
        sheets.required(), statuses, words.from_datasheets(sheets)[0], strict=True
    ):
        sheet = {name: f"{value} {unit}" for name, value, unit in zip(REQUIRED, row, units, strict=True)}
        if status == Status.OK:
            assert datasheet_words(sheet, True) == [*expected, 0]
        else:
            with pytest.raises(ValueError, match=re.escape(Status(status).text)):
                datasheet_words(sheet, True)


def test_a_datasheet_is_read_as_it_is_printed(datasheet_words):
    printed = {"i_sc": "13850 mA", "alpha_sc": "+5.54 mA/\u2103", "beta_voc": "\u22120.28 %/\u00b0C"}
    optional = {"gamma_pmp": "-0.35 %/K", "relative_efficiency_200": "97 %"}
    assert datasheet_words(SHEET | printed | optional) == [*datasheet_words(SHEET)[:6], -3500000, 970000]
    for name, value, cause in (
        ("gamma_pmp", "0.35 %/K", Status.BAD_GAMMA.text),
        ("relative_efficiency_200", "97", Status.BAD_EFFICIENCY.text),
        ("v_oc", "49500", Status.OUT_OF_RANGE.text),
        ("beta_voc", "-0.28", "beta_voc is '-0.28', and must be a number in %/K"),
        ("beta_voc", "-0.28 mV/K", "-0.28 mV/K is -0.000566 %/K"),
        ("i_sc", "13.85 V", "i_sc is '13.85 V'"),
    ):
        with pytest.raises(ValueError, match=re.escape(cause)):
            datasheet_words(SHEET | {name: value})


def test_generating_again_keeps_the_users_yaml(folder, tmp_path):
    shutil.copytree(folder / "components", tmp_path / "components")
    (tmp_path / "pvid-array.yaml").write_text("mine")
    done = pvid("generate", tmp_path, "--esphome")
    assert done.status == 0
    assert re.findall(r"([\w.-]+) is kept", done.err) == ["pvid-array.yaml"]
    assert (tmp_path / "pvid-array.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--datasheet KD210GX-LP", "only for --esphome"),
        ("--esphome --prefix other", "--prefix"),
        ("--esphome --datasheet no-such-module", "no-such-module"),
    ],
)
def test_wrong_flags_write_nothing(tmp_path, flags, cause):
    done = pvid("generate", tmp_path, *flags.split())
    assert (done.status, list(tmp_path.iterdir())) == (2, [])
    assert cause in done.err


# Macros of ESP-IDF, newlib and ESP32's Arduino core that are not in capitals.
SMALL_MACROS = """
    abs assert bit bitClear bitRead bitSet bitToggle bitWrite boolean byte ceil cli constrain degrees errno floor
    highByte howmany interrupts likely lowByte major makedev max min minor noInterrupts radians round roundup sei sq
    stderr stdin stdout unlikely word
"""
MEANT_AS_MACROS = re.compile(r"U?INT\d+_(C|MIN|MAX)|NAN|NULL|PROGMEM|ESP_PLATFORM|USE_TIME|ESP_LOG.|__\w+")


def test_no_header_has_a_name_that_a_frameworks_macro_could_take(folder, tmp_path):
    """ESPHome includes every header in its main.cpp, after the framework's."""
    component = folder / "components/pvid"
    names, defined = set(), set()
    for header in component.glob("*.h"):
        code = re.sub(r'(?s)/\*.*?\*/|"[^"\n]*"|#\s*include[^\n]*', " ", header.read_text(encoding="utf-8"))
        names |= set(re.findall(r"\b[A-Za-z_]\w*", code))
        defined |= set(re.findall(r"#\s*define (\w+)", code))
    assert len(defined) > 100
    assert [name for name in defined if not name.lower().startswith("pvid_")] == []
    capitals = {name for name in names if name.isupper() and not name.startswith("PVID_")}
    assert [name for name in capitals if not MEANT_AS_MACROS.fullmatch(name)] == []

    # Those that take arguments harm only a name that is called. No definition here can compile.
    plain = {"boolean", "byte", "errno", "stderr", "stdin", "stdout"}
    assert not names & plain
    lines = ["#include <stddef.h>", "#include <stdint.h>"]
    lines += [f"#define {name}(...) @" for name in set(SMALL_MACROS.split()) - plain]
    lines += [f'#include "{header}"' for header in sorted(component.glob("pvid*.h"))]
    (tmp_path / "main.cpp").write_text("\n".join(lines) + "\n")
    run("g++", "-std=gnu++20", "-Wall", "-Werror", "-fsyntax-only", tmp_path / "main.cpp")

    # And after a real Arduino core.
    core = "/usr/share/arduino/hardware/arduino/avr/cores/arduino"
    flags = ["-mmcu=atmega2560", "-DF_CPU=16000000L", "-std=gnu++11", "-Os", "-include", "Arduino.h"]
    (tmp_path / "main.cpp").write_text("\n".join(line for line in lines if "#include" in line) + "\n")
    run(
        "avr-g++",
        *flags,
        f"-I{core}",
        f"-I{core}/../../variants/mega",
        "-fsyntax-only",
        tmp_path / "main.cpp",
    )


def test_a_label_is_enough(folder, datasheet_words, tmp_path):
    label = {key: SHEET[key] for key in REQUIRED[:4]}
    assert datasheet_words(label)[4:6] == [500_000, -3_000_000]
    assert "has no beta_voc, so pvid assumes -0.3 %/K" in configure(folder, [({"datasheet": label}, {})])
    flags = [f"--{key.replace('_', '')}={value}" for key, value in label.items()]
    assert "typical of silicon" in pvid("generate", tmp_path, "--esphome", *flags).err
    written = (tmp_path / "datasheets/module.yaml").read_text()
    assert "v_oc: 49.5 V" in written and "beta_voc: -0.3 %/K" in written and "typical ones" in written
