"""The in-service mode on the simulated board: a module on an inverter, the console, the registers and the flash."""

import struct
import zlib

import numpy as np
import pytest

import pvid
import shared_series
from firmware.bench import DATASHEET
from firmware.circuits import p_mp
from pvid.hardware import status
from pvid_codegen.verify.service_cases import outdoor_samples
from support import FIXTURES

SOUND = {"i_l": 7.7, "i_o": 2e-10, "r_s": 0.28, "r_sh": 150, "a": 0.875}
SAMPLES = outdoor_samples().tolist()
TRACKED = bytes.fromhex((FIXTURES / "flash-tracker-v1.hex").read_text())
WHOLE = bytes.fromhex((FIXTURES / "flash-tracker-v2.hex").read_text())
UNKNOWN = -(2**31)


def track(bench, sample):
    return bench.fields("track " + " ".join(map(str, sample)))


def learned(bench):
    state = bench.fields("service")
    return state["standing"], state["R_s"], state["R_s_se"], state["I_L_ref"]


@pytest.fixture
def fed(bench):
    """It takes its points from the console."""
    bench.fields(DATASHEET)
    bench.configure(interval_s=0, in_service=1)
    return bench


@pytest.fixture
def working(bench):
    """It samples a module at 25 C, which an inverter holds near its maximum."""
    bench.set(inverter=1, irradiance_counts=2560, temperature_counts=1024)
    bench.configure(
        in_service=1, interval_s=60, irradiance_gain_uw=1_600_000_000, temperature_gain_uc=100_000_000
    )
    bench.fields(DATASHEET)
    return bench


def minutes(bench, count, sensor_gain=1):
    """The standing verdict after each, while the light changes and the inverter hunts."""
    generator, found = np.random.default_rng(count), []
    for minute in range(count):
        suns = 0.85 + 0.15 * np.cos(minute / 9)
        bench.set(i_l=7.7 * suns, r_sh=150 / suns, irradiance_counts=2560 * suns * sensor_gain)
        bench.set(inverter=1 + generator.uniform(-0.003, 0.003))
        bench.do("wait", 60_000)
        found.append(bench.fields("service")["standing"])
    return found


def test_a_fault_is_found_and_outlasts_a_power_cut_and_no_switch_closes(working):
    before = minutes(working, 150)
    assert (set(before), before[-1]) == ({"learning", "healthy"}, "healthy")
    working.set(r_s=0.38)
    assert minutes(working, 60)[-1] == "series_resistance"
    state = working.fields("service")
    assert float(state["R_s"]) == pytest.approx(0.38, abs=0.03)
    assert int(state["loss_ppm"]) / 1e6 == pytest.approx(
        1 - p_mp(SOUND | {"r_s": 0.38}) / p_mp(SOUND), rel=0.3
    )
    assert working.read(41500, "4H") == (2, 1, 0, 1 | 4 | 8 | 32)
    assert working.read(40076, "2H2I") == (4, 0, 0, 1)
    names = ("I_L_ref", "v_oc_ref", "a_ref", "R_s", "p_mp_ref")
    assert working.read(41520, "13f") == pytest.approx(
        [int(state["health_ppm"]) / 1e6]
        + [float(state[name]) for name in (*names, *(f"{name}_se" for name in names), "I_o_ref", "R_sh_ref")]
    )

    assert (state["problem"], working.read(41546, "2H")) == ("1", (1, int(state["can_judge"])))
    shares = [int(state[f"{name}_ppm"]) / 1e6 for name in ("health", "nameplate")]
    assert working.read(41548, "2f") == pytest.approx(shares)
    assert int(state["health_ppm"]) + int(state["loss_ppm"]) == 10**6

    for line in ("sweep", "channels"):
        assert "the module is in service" in working.ask(line)
    assert working.modbus(struct.pack(">BHH", 6, 41008, 1)) == b"\x86\x04"
    working.do("reset")
    assert set(minutes(working, 5)) == {"series_resistance"}
    working.fields("forget baseline")
    working.do("reset")
    assert working.fields("service")["standing"] == "learning"
    working.fields("forget everything")
    working.fields(DATASHEET)
    working.do("wait", 1_300_000)
    assert working.get("closings") == 0
    working.configure(in_service=0)
    working.do("wait", 1000)
    assert working.get("closings") > 0


def test_live_values_average_out_the_ripple_between_points(working):
    working.set(ripple=0.005)
    for suns in (1, 0.5):
        working.set(i_l=7.7 * suns)
        working.do("wait", 1900)
        power = p_mp(SOUND | {"i_l": 7.7 * suns})
        v, i, watts = working.read(41508, "3f")
        assert (v * i, watts) == pytest.approx((power, power), rel=0.003)
        amperes, volts, _, tenths, celsius = working.read(40089, "2hI2h")
        assert (amperes / 1000, volts / 100, tenths / 10, celsius) == pytest.approx(
            (i, v, watts, 25), rel=0.003
        )
    assert working.fields("service")["point"] == "1"


@pytest.mark.parametrize(
    ("knobs", "fault"), [({"adc_timed_out": 1}, "adc_timeout"), ({"volts_full": 10}, "adc_saturated")]
)
def test_a_failed_reading_is_reported_and_not_learned(working, knobs, fault):
    before = learned(working)
    working.set(**knobs)
    minutes(working, 3)
    assert (working.fields("service")["fault"], learned(working)) == (fault, before)
    assert working.read(40076, "HxxI") == (7, 1 << 20)
    assert working.read(40089, "2h") == (-0x8000, -0x8000)


def test_an_adc_that_stays_dead_is_blind_time(working):
    assert minutes(working, 150)[-1] == "healthy"
    working.set(volts_full=10)
    working.do("wait", 31 * 3_600_000)
    state = working.fields("service")
    assert (state["fault"], state["standing"]) == ("adc_saturated", "unable_to_judge")
    assert (state["problem"], state["can_judge"], "health_ppm" in state) == ("0", "0", False)
    assert np.isnan([*working.read(41520, "f"), *working.read(41548, "3f")]).all()


@pytest.mark.slow
def test_a_dead_sensor_is_named_until_its_gain_is_set_to_zero(working):
    assert minutes(working, 150)[-1] == "healthy"
    assert minutes(working, 300, sensor_gain=0)[-1] == "irradiance_sensor"
    shown = status.columns(working.fields("service"))
    assert (shown["problem"], shown["cannot_judge"]) == (1, "low_current")
    assert np.isnan(shown["health_percent"])
    assert working.read(40080, "I") == (64,)
    working.configure(irradiance_gain_uw=0)
    working.do("reset")
    assert set(minutes(working, 200)) == {"healthy"}


@pytest.mark.parametrize(
    ("limit", "knobs", "default", "loosened"),
    [
        ({"series_limit_ppm": 100_000}, {"r_s": 0.38}, "series_resistance", "healthy"),
        ({"current_limit_ppm": 300_000}, {}, "low_current", "healthy"),
    ],
)
def test_the_limits_are_obeyed_after_a_reset_too(working, limit, knobs, default, loosened):
    working.configure(**limit)
    minutes(working, 150)
    working.fields("save")
    working.do("reset")
    working.set(**knobs)
    sensor_gain = 1 if knobs else 1.2
    assert set(minutes(working, 60, sensor_gain)) == {loosened}
    working.configure(series_limit_ppm=8000, current_limit_ppm=50_000)
    assert minutes(working, 90, sensor_gain)[-1] == default


def test_light_under_the_least_irradiance_is_not_judged(working):
    working.set(i_l=7.7 * 0.6, irradiance_counts=2560 * 0.6)
    working.do("wait", 61_000)
    outcomes = []
    for least in (350, 700):
        working.configure(least_irradiance_uw=least * 10**6)
        working.set(inverter=1 - least / 1e6)
        working.do("wait", 61_000)
        outcomes.append(working.fields("service")["outcome"])
    assert outcomes == ["judged", "low_light"]


@pytest.mark.parametrize(("last_line", "standing"), [("version", "unable_to_judge"), ("save", "healthy")])
def test_a_feeder_that_falls_silent_is_blind_time_unless_it_ended_with_a_save(fed, last_line, standing):
    assert [track(fed, sample) for sample in SAMPLES][-1]["standing"] == "healthy"
    fed.fields(last_line)
    fed.do("wait", 8 * 86_400_000)
    assert fed.fields("service")["standing"] == standing


def test_half_a_reading_is_none(fed):
    assert track(fed, [16_500_000, UNKNOWN])["outcome"] == "no_reading"
    assert "v_uv" not in fed.fields("service")
    assert (fed.read(40076, "2H"), np.isnan(fed.read(41508, "3f")).all()) == ((7, 23), True)


@pytest.mark.slow
def test_the_shared_series_gets_the_verdicts_of_pvid_track_across_resets(bench):
    sheet, points, expected = shared_series.SHEET, shared_series.points(), shared_series.tracked()
    values = [1e6 * sheet[name] for name in ("v_oc", "i_sc", "v_mp", "i_mp")]
    values += [
        1e9 * sheet["alpha_sc"] / sheet["i_sc"],
        1e9 * sheet["beta_voc"] / sheet["v_oc"],
        1e7 * sheet["gamma_pmp"],
    ]
    bench.set(pages=12, page_bytes=2048)  # with room for the history, which knows what shade cost
    bench.do("reset")
    bench.configure(interval_s=0, in_service=1)
    bench.fields("datasheet " + " ".join(str(round(value)) for value in values))
    readings = [1e6 * points[name] for name in ("v", "i", "irradiance", "temperature")]
    answers = []
    for row, sample in enumerate(np.column_stack([*readings, points["time"]]).astype(int)):
        if row in shared_series.RESTARTS:
            assert bench.fields("save")["flash"] == "saved"
            bench.do("reset")
        fields = track(bench, sample)
        answers.append(fields | status.columns(fields))
    for name in {"verdict", "standing", "outcome", *status.COLUMNS} - {"shade_loss_percent"}:
        found = [answer[name] for answer in answers]
        assert found == pytest.approx(list(expected[name]), abs=1e-3, nan_ok=True), name
    [shade] = pvid.track_history(points, sheet, time_format="s", engine="c").summary()["shade_loss_percent"]
    assert answers[-1]["shade_loss_percent"] == shade > 0
    shaded = next(answer for answer in reversed(answers) if answer["shade_hours"])
    assert shaded["shade_hours"] == "9-10"


def test_what_cannot_be_done_is_refused_with_its_cause(bench):
    assert "not in service" in bench.ask("track 1 1")
    bench.fields("sweep")
    assert "a sweep is running" in bench.ask("set in_service 1")
    bench.do("wait", 1500)
    bench.configure(in_service=1)
    assert "no datasheet" in bench.ask("track 1 1")
    bench.fields(DATASHEET)
    assert "samples its own points" in bench.ask("track 1 1")
    bench.configure(interval_s=0)
    assert "unknown hint" in bench.ask("track 1 1 1 1 1 16")
    assert bench.fields("track 16500000 7000000 1000000000 25000000 0 1")["outcome"] == "off_maximum"
    assert bench.fields("track 16510000 7010000")["outcome"] == "judged"


@pytest.mark.parametrize(
    ("pages", "page_bytes"), [(2, 512), (3, 256), (2, 1024), (4, 1024), (2, 2048), (16, 256), (3, 1536)]
)
@pytest.mark.parametrize("tear", range(4))
def test_a_power_cut_at_any_step_loses_neither_kind_of_record(bench, pages, page_bytes, tear):
    """Runs of each kind push the other's record round the ring. What a cut leaves stays in the flash."""
    bench.set(pages=pages, page_bytes=page_bytes, tear=tear)
    bench.fields(DATASHEET)
    bench.configure(interval_s=0, in_service=1)
    serial, state = "0", learned(bench)
    fresh = state
    for turn in range(300):
        new_serial, new_state = serial, state
        if of_tracker := turn // 50 % 2 == 0:
            track(bench, SAMPLES[20 + turn % 2][:4])
            new_state = learned(bench)
        else:
            new_serial = str(turn)
        bench.set(steps_to_cut=1 + turn * 7 % (71 if pages * page_bytes < 4096 else 171))
        answer = bench.ask("save" if of_tracker else f"set serial {turn}")
        bench.set(steps_to_cut=0)
        bench.do("reset")
        found = bench.fields("get serial")["serial"], learned(bench)
        assert found in [(new_serial, new_state), *[(serial, state)] * (not answer.startswith("ok"))]
        assert "failed" not in answer
        assert bench.fields("service")["flash"] == "saved" or state == fresh
        serial, state = found
    assert 100 < bench.get("cuts") < 290


@pytest.mark.parametrize("resets", [False, True])
def test_a_verdict_that_comes_and_goes_is_saved_nine_times_a_day_however_often_the_board_resets(fed, resets):
    """A run of 40 points changes the verdict, and takes 20 minutes."""
    days, changes = 3, 0
    for run in range(72 * days):
        before = fed.fields("service")["standing"]
        volts = 16_500_000 if "mismatch" in before else 9_000_000
        for k in range(40 * run, 40 * run + 40):
            answer = track(fed, [volts + k, 7_000_000, UNKNOWN, UNKNOWN, 30 * k])
        changes += answer["standing"] != before
        if resets:
            fed.do("reset")
    flash = fed.do("dump")
    saves = (
        max(struct.unpack_from("<I", flash, k + 4)[0] for k in range(0, 4096, 256) if flash[k] != 0xFF) - 3
    )
    assert changes > 50 * days
    assert 8 * days <= saves <= 9 * days + 4


def with_record(bench, record):
    """Start with the board's settings, and this as its only record in service."""
    bench.configure(serial=int(bench.fields("get")["serial"]) + 1)
    slots = [bytes(slot) for slot in np.frombuffer(bench.do("dump"), np.uint8).reshape(-1, 256)]
    slots = sorted((slot for slot in slots if slot[1:2] == b"V"), key=lambda slot: slot[7:3:-1])
    bench.do("load", (b"".join(slots[-3:]) + record).ljust(4096, b"\xff").hex())
    bench.do("reset")
    return bench.fields("service")["flash"], learned(bench)[0]


def sealed(body):
    return body + struct.pack("<I", zlib.crc32(body))


@pytest.mark.parametrize(
    ("record", "standing"), [(TRACKED, "healthy"), (WHOLE, "series_resistance")], ids=["v1", "v2"]
)
def test_a_record_counts_only_with_its_own_datasheet(fed, record, standing):
    assert with_record(fed, record) == ("saved", standing)
    fed.configure(v_oc_uv=21_320_000)
    fresh = learned(fed)
    assert with_record(fed, record) == ("saved", "learning")
    assert learned(fed) == fresh


def test_a_damaged_or_newer_record_is_reported(fed):
    def flipped(record, place):
        return record[:place] + bytes([record[place] ^ 1]) + record[place + 1 :]

    assert with_record(fed, flipped(TRACKED, 99)) == ("lost", "learning")
    assert with_record(fed, flipped(WHOLE, 512 + 99)) == ("lost", "learning")
    assert with_record(fed, flipped(WHOLE, 99)) == (
        "lost",
        "series_resistance",
    )  # the head has the bare memory
    assert with_record(fed, sealed(b"PS\x03" + TRACKED[3:248])) == ("newer", "learning")
    assert fed.fields("save")["flash"] == "newer"
    assert fed.fields("forget everything")["flash"] == "saved"
