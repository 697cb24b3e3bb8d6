"""Every console command and setting, on the simulated board."""

import numpy as np
import pvlib
import pytest

from firmware.bench import DATASHEET
from pvid_codegen.runners import words
from pvid_codegen.verify import cases, curve_cases, curve_limits, functions
from pvid_trainer.physics.diode import Diode
from pvid_trainer.physics.identified import PARAMETERS
from pvid_trainer.support.status import FIRST_REFUSAL, Status

INT32_MAX, MEGA, GIGA = 2**31 - 1, 10**6, 10**9
KEY_POINTS = ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp")
SHEET = np.array(DATASHEET.split()[1:], dtype=np.int64)
ARGUMENT_COUNTS = {
    **dict.fromkeys(
        ("help", "version", "selftest", "fit", "sweep", "report", "curve", "service", "save"), (0, 0)
    ),
    **dict.fromkeys(("get serial", "forget baseline"), (0, 0)),
    **dict.fromkeys(("current", "voltage", "set serial"), (1, 1)),
    **dict.fromkeys(("identify", "datasheet"), (6, 8)),
    **dict.fromkeys(("predict", "sense"), (2, 3)),
    **{"point": (2, 10), "dark": (2, 2), "push": (1, 10), "call": (0, 10), "judge": (0, 3), "track": (2, 6)},
    **dict.fromkeys(("history", "clock 946684800", "dump sweeps", "load sweeps"), (0, 0)),
    "entries": (1, 1),
}
SETTINGS = {  # lowest, highest, default
    "alpha_ppb": (-20 * MEGA, 20 * MEGA, 0),
    "beta_ppb": (-20 * MEGA, 0, 0),
    "gamma_ppb": (-20 * MEGA, 0, 0),
    **dict.fromkeys(("v_oc_uv", "i_sc_ua", "v_mp_uv", "i_mp_ua", "serial"), (0, INT32_MAX, 0)),
    "v_gain_uv": (100_000, 2 * GIGA, 66 * MEGA),
    "i_gain_ua": (10_000, 2 * GIGA, 16_500_000),
    **dict.fromkeys(("v_offset_uv", "i_offset_ua"), (-100 * MEGA, 100 * MEGA, 0)),
    "irradiance_gain_uw": (0, 2 * GIGA, 0),
    "irradiance_offset_uw": (-GIGA, 100 * MEGA, 0),
    **dict.fromkeys(("temperature_gain_uc", "temperature_offset_uc"), (-GIGA, GIGA, 0)),
    "interval_s": (0, 604_800, 600),
    "timeout_ms": (1, 1500, 500),
    "discharge_ms": (30, 60_000, 300),
    "least_irradiance_uw": (50 * MEGA, GIGA, 350 * MEGA),
    "series_limit_ppm": (1000, 500_000, 8000),
    "shunt_limit_ppm": (1000, 500_000, 30_000),
    "current_limit_ppm": (1000, 500_000, 50_000),
    "mismatch_sweeps": (1, 10_000, 8),
    "address": (1, 247, 1),
    **dict.fromkeys(("in_service", "temperature_of_air"), (0, 1, 0)),
    "locked": (0, 1, 0),
}


def line(command, values):
    return " ".join([command, *map(str, values)])


def upload(bench, values, command="point"):
    for k in range(0, len(values), 10):
        assert bench.ask(line(command, values[k : k + 10])) == "ok"


def reals(names, answer):
    """The fields that stand for the ``pvid_real`` words after an answer's status."""
    values = words.to_reals(answer[None, 1 : 1 + 2 * len(names)])
    return {name: value.item() for name, value in zip(names, values, strict=True)}


def check(said, status, fields):
    word, *rest = said.split(" ")
    if status >= FIRST_REFUSAL:
        assert (word, rest) == ("refused", [f"reason={Status(status).name.lower()}"])
    else:
        assert word == Status(status).word
        found = {name: float(value) for name, value in (field.split("=") for field in rest)}
        assert found == pytest.approx(fields, rel=5.1e-10, abs=0)


def test_each_command_takes_its_number_of_arguments(bench):
    assert set(bench.ask("help").split()[1:]) >= {command.split()[0] for command in ARGUMENT_COUNTS}
    for command, (fewest, most) in ARGUMENT_COUNTS.items():
        for count in range(most + 2):
            said = bench.ask(line(command, [1] * count))
            assert ("too few" in said, "too many" in said) == (count < fewest, count > most), (command, count)


def test_each_setting_has_its_default_and_its_range(bench):
    assert {name: int(bench.fields("get")[name]) for name in SETTINGS} == {
        n: s[2] for n, s in SETTINGS.items()
    }
    for name, (lowest, highest, _) in SETTINGS.items():
        for value in (lowest - 1, lowest, highest, min(highest + 1, INT32_MAX)):
            said = bench.ask(f"set {name} {value}")
            assert ("out of range" in said) != (lowest <= value <= highest), (name, value)
            if said.startswith("ok"):
                assert bench.fields(f"get {name}") == {name: str(value)}


def test_the_limits_of_a_line_and_of_a_number(bench):
    for value in (-(2**31), -1, 0, INT32_MAX):
        assert bench.ask(f"push {value}") == "ok"
    for word in (-(2**31) - 1, 2**31, 10**10, "-", "1/", "1:", "1.5"):
        assert bench.ask(f"push {word}") == "error an argument is not a 32-bit integer"
    assert bench.ask("version".ljust(127)).startswith("ok")
    assert bench.ask("version".ljust(128)) == "error the line is too long"
    assert bench.ask("\x7f\x7f \tget~\x7f  serial\t") == "ok serial=0"
    for byte in b"\x1f\x80":
        assert bench.send(b"get" + bytes([byte]) + b"\n") == b"error the line is not ASCII text\r\n"
    assert bench.ask("  ") == ""
    assert bench.ask("versio") == bench.ask("versions") == "error unknown command: try help"


def test_the_greeting_and_the_self_test(bench, library):
    assert bench.do("reset").decode() == "pvid" + bench.ask("version").removeprefix("ok") + "\r\n"
    assert (
        bench.fields("version").items()
        >= {"model": library.hash, "board": "simulated", "sweeps": "tracer"}.items()
    )
    assert bench.fields("version").keys() >= {"version", "words"}
    assert bench.ask("version").endswith(f" arithmetic={library.revision} history=0")
    assert bench.fields("selftest")["failed"] == "0" != bench.fields("selftest")["vectors"]


def test_the_buffer_holds_its_words_until_an_error_a_version_or_a_call(bench, library):
    upload(bench, [0] * int(bench.fields("version")["words"]), "push")
    assert "the buffer is full" in bench.ask("push 0")
    expected = line("ok", library.call(functions.IDENTIFY, SHEET[None])[0])
    for emptying in ("version", "call 99", "point 1 2", "call 0 0 0 0 0 0 0"):
        upload(bench, [1], "push")
        bench.ask(emptying)
        upload(bench, [1, SHEET[0]], "push")
        assert bench.ask(line("call", SHEET[1:])) == expected
    assert bench.ask(line("call", [1, *SHEET])) == expected
    assert bench.ask("point 1 2 3") == "error a point is a voltage and a current"


def test_identify_prints_the_reference(bench, library):
    requests = cases.extreme_datasheets(200, np.random.default_rng(4))
    for request, answer in zip(requests, library.call(functions.IDENTIFY, requests), strict=True):
        fields = reals(PARAMETERS, answer) | {"eg_ref_uev": answer[11], "flags": answer[12]}
        check(bench.ask(line("identify", request)), answer[0], fields)


def test_predict_and_its_inverses_print_the_reference(bench, library):
    def call(function, *parts):
        return library.call(function, np.hstack(parts)[None])[0]

    def check_curve(diode):
        for command, function, name in (
            ("current", functions.CURRENT_AT, "i"),
            ("voltage", functions.VOLTAGE_AT, "v"),
        ):
            for value in (3 * MEGA, 30 * MEGA):
                answer = call(function, diode, value)
                check(bench.ask(f"{command} {value}"), answer[0], reals([name], answer))

    for command in ("predict 1 2", "sense 1 2", "current 1", "voltage 1"):
        assert bench.ask(command).startswith("error there is no")
    bench.fields(line("identify", SHEET))
    model = call(functions.IDENTIFY, SHEET)[1:]
    check_curve(model[:10])
    for given in ([0, 298 * MEGA, 0], [600 * MEGA, 47 * MEGA, 0], [600 * MEGA, 47 * MEGA, 1]):
        diode = call(functions.TRANSLATE, model, given[2], given[:2])
        fields = reals(KEY_POINTS, call(functions.FIND_KEY_POINTS, diode[1:])) | reals(Diode._fields, diode)
        check(bench.ask(line("predict", given)), diode[0], fields)
    check_curve(diode[1:])
    for given, answer in (
        ([20 * MEGA, 5 * MEGA], call(functions.SENSE_CONDITIONS, model, 0, 5 * MEGA, 20 * MEGA)),
        ([15 * MEGA, 5 * MEGA, MEGA], call(functions.SENSE_IRRADIANCE, model, 0, 15 * MEGA, 5 * MEGA, MEGA)),
    ):
        check(
            bench.ask(line("sense", given)),
            answer[0],
            {"irradiance_uw": answer[1], "temperature_uc": answer[2]},
        )


def test_the_fits_print_the_reference(bench, library):
    names = (*Diode._fields, *KEY_POINTS, "rmse", "resistance_series_se", "nNsVth_se")
    sweeps = [points for points in curve_limits.sweeps(1) if len(points) < 40] + curve_cases.outdoor_sweeps(1)
    measured_names = (*(f"measured_{name}" for name in KEY_POINTS), "fill_factor")
    answers = (library.call(function, sweeps) for function in (functions.FIT_SWEEP, functions.MEASURE_SWEEP))
    for points, answer, measured in zip(sweeps, *answers, strict=True):
        upload(bench, points)
        step, fit = (
            {"step_ppm": answer[-2], "step_uv": answer[-1], "steps": max(measured[-3], 1)},
            reals(names, answer) | {"points_used": answer[-3]},
        )
        printed = bench.ask("fit").split()
        reached = {name: value for name, value in reals(measured_names, measured).items() if value}
        end = len(printed) - len(reached)
        check(" ".join(printed[:end]), answer[0], step if answer[0] == Status.STEPPED else fit)
        check(" ".join(["ok", *printed[end:]]), Status.OK, reached)
    assert float(bench.fields("current 0")["i"]) == pytest.approx(fit["i_sc"])
    (request,) = curve_cases.dark_curves(1, np.random.default_rng(0))
    upload(bench, request[2:])
    names = ("saturation_current", "resistance_series", "nNsVth", "n", "rmse_v")
    check(
        bench.ask(line("dark", request[:2])),
        Status.OK,
        reals(names, library.call(functions.FIT_DARK, [request])[0]),
    )


def test_an_uploaded_sweep_is_judged_as_the_tracer_s_own(bench):
    bench.fields(DATASHEET)
    traced = bench.sweep()
    curve = bench.ask("curve")
    upload(bench, curve.split()[1:])
    assert (bench.fields("judge"), bench.ask("curve")) == (traced | {"sweep": "2", "baseline": "2"}, curve)
    for given in (["900000000"], ["900000000", "30000000"]):
        upload(bench, curve.split()[1:])
        report = bench.fields(line("judge", given))
        assert [report["irradiance_uw"], report["temperature_uc"]][: len(given)] == given
        assert (report["low_current"], report["expected_from"]) == ("judged", "datasheet")
    assert bench.fields("judge 900000000")["reason"] == "too_few_points"
    assert bench.ask("curve") == "ok"
    bench.fields("sweep")
    assert bench.ask("judge") == "error a sweep is running"


@pytest.mark.parametrize("key", ["\b", "\x7f"])
def test_a_backspace_takes_one_character_and_nothing_from_an_empty_line(bench, key):
    for typed in (key, 3 * key, f"x{key}", f"x{key}{key}", f"xy{key}{key}"):
        assert bench.ask(f"{typed}get serial") == "ok serial=0", repr(typed)
        assert bench.ask(typed) == ""


def judge(bench, temperature_uc, share_of_voltage=1.0):
    """The reports on a sweep at 800 W/m2 and 40 C, whatever the temperature sensor reads."""
    diode = pvlib.pvsystem.calcparams_desoto(800, 40, 0.00462, 0.875, 7.7, 2e-10, 150, 0.28)
    v = pvlib.pvsystem.v_from_i(0, *diode) * np.linspace(0, 1, 40) ** 0.6
    points = np.column_stack([v * share_of_voltage, pvlib.pvsystem.i_from_v(v, *diode)])
    reports = []
    for _ in range(20):
        upload(bench, np.rint(MEGA * points).astype(int).ravel().tolist(), "point")
        reports.append(bench.fields(f"judge {800 * MEGA} {temperature_uc}"))
    return reports


@pytest.mark.parametrize("reading", [-INT32_MAX, -100 * MEGA - 1, 200 * MEGA + 1, INT32_MAX])
def test_an_impossible_temperature_is_the_sensors_fault_and_voc_gives_the_true_one(bench, reading):
    bench.fields(DATASHEET)
    reports = judge(bench, reading)
    assert {report["outcome"] for report in reports} == {"judged"}
    assert all(abs(int(report["temperature_uc"]) / MEGA - 40) < 1.5 for report in reports)
    assert "temperature_sensor" not in reports[0]["standing"]
    assert "temperature_sensor" in reports[-1]["standing"]
    assert "temperature_sensor" not in judge(bench, 40 * MEGA)[-1]["standing"]


def test_an_impossible_temperature_is_the_sensors_fault_even_if_voc_gives_none(bench):
    bench.fields(DATASHEET)
    last = judge(bench, 200 * MEGA + 1, share_of_voltage=0.5)[-1]
    assert last["outcome"] == "judged"
    assert {"temperature_sensor", "mismatch"} <= set(last["standing"].split("+"))
