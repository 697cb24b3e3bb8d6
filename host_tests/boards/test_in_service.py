"""The in-service mode in whole images, and `pvid device` on it."""

import csv
import shutil
import time
from datetime import datetime, timedelta

import numpy as np
import pytest

from boards import mocks
from boards.mocks.machine import Console
from firmware.bench import DATASHEET
from pvid.hardware import image, qemu
from pvid_codegen.reference.service import FixedService
from pvid_codegen.verify import bit_exact, functions
from pvid_codegen.verify.service_cases import outdoor_samples
from pvid_trainer.health.words import Verdict
from pvid_trainer.support.errors import PvidError
from release.subject import sweep
from support import FIXTURES, pvid, pvid_csv, write_csv

SAMPLES = outdoor_samples()
SAMPLES[220:, 0] -= SAMPLES[220:, 1] // 10  # 0.1 ohm in series
SAMPLES[50:55, 5] = 1


def reference(library, samples):
    """The outcome, the standing verdict and its cost after each point."""
    service = FixedService(
        library.call(functions.IDENTIFY, np.array([DATASHEET.split()[1:]], dtype=int))[0, 1:]
    )
    monitor, found = service.monitor(), []
    for sample in samples.tolist():
        outcome, status = monitor.track(service.sample(sample)).outcome, monitor.status()
        found.append((outcome.name.lower(), Verdict(status.verdict).words, status.loss_ppm))
    return found


@pytest.mark.slow
def test_a_csv_gets_the_references_verdicts_and_the_state_is_logged(built, library, tmp_path):
    columns = dict(zip(("v", "i", "irradiance", "temperature"), SAMPLES.T[:4] / 1e6, strict=True))
    times = [str(datetime(2024, 6, 1) + timedelta(seconds=int(seconds))) for seconds in SAMPLES[:, 4]]
    points = write_csv(tmp_path / "points.csv", columns | {"time": times, "not_tracking": SAMPLES[:, 5]})
    old, new = tmp_path / "log.csv", tmp_path / "new.csv"
    shutil.copy(FIXTURES / "release-9702c91" / "log.csv", old)
    with qemu.boot(built("netduino2plus") / "firmware.elf", "netduino2plus") as port:
        device = ("device", "--port", port)
        assert pvid(*device, "send", DATASHEET).status == 0
        assert "not in service" in pvid(*device, "feed", points).err
        assert pvid(*device, "mode", "fed").status == 0
        bad = write_csv(tmp_path / "bad.csv", {"v": [3000], "i": [1]})
        assert "row 1: a value is too large" in pvid(*device, "feed", bad).err
        rows = pvid_csv(*device, "feed", points).rows
        [state] = pvid_csv(*device, "report").rows
        assert [pvid(*device, "log", path, "--count", 1).status for path in (old, new)] == [0, 0]
        gap = write_csv(tmp_path / "gap.csv", {"v": [16.5, np.nan], "i": [7, 7]})
        assert [row["row"] for row in pvid_csv(*device, "feed", gap).rows] == ["1"]
        assert pvid_csv(*device, "report").rows[0]["outcome"] == "no_reading"
        assert "in service" in pvid(*device, "sweep").err
        assert pvid(*device, "mode", "sweeps").status == 0
        pvid(*device, "sweep")
        assert pvid(*device, "log", new, "--count", 1).status == 0
    found = [(row["outcome"], row["standing"], round(1e4 * float(row["power_loss_percent"]))) for row in rows]
    assert found == reference(library, SAMPLES)
    assert (found[219][1], state["standing"]) == ("healthy", "series_resistance")
    assert 90 < float(state["health_percent"]) < 99
    with old.open() as first, new.open() as second:
        assert list(csv.DictReader(first))[-1]["standing"] == "series_resistance"
        assert [row["R_s_se"] for row in csv.DictReader(second)] == [state["R_s_se"], ""]


def test_configure_turns_the_mode_on_before_a_datasheet_can_start_a_sweep(built):
    with qemu.boot(built("netduino2plus") / "firmware.elf", "netduino2plus") as port:
        device = ("device", "--port", port)
        assert pvid(*device, "configure", "--set", "interval_s=1").status == 0
        time.sleep(1.5)  # a sweep is now due as soon as there is a datasheet
        assert (
            pvid(
                *device, "configure", "--datasheet", "Kyocera Solar KD210GX-LP", "--set", "in_service=1"
            ).status
            == 0
        )
        assert pvid(*device, "send", "report").out.startswith("ok sweep=0 ")


def judged(console):
    curve = sweep()
    console.ask(DATASHEET)
    console.push(np.rint(1e6 * np.column_stack([curve.v, curve.i])).astype(int).ravel().tolist())
    return console.ask("judge 800000000 40000000")


def assert_tracks_as_the_reference(console, library):
    for line in (DATASHEET, "set interval_s 0", "set in_service 1"):
        console.ask(line)
    samples = SAMPLES[60:130] // [2, 1, 1, 1, 1, 1]
    answers = [console.ask_fields("track " + " ".join(map(str, sample)))[1] for sample in samples]
    found = [(fields["outcome"], int(fields["loss_ppm"])) for fields in answers]
    assert found == [(outcome, loss) for outcome, _, loss in reference(library, samples)]
    assert answers[-1]["standing"] == "mismatch"


@pytest.mark.slow
def test_a_bare_esp32_takes_points(built, library):
    with mocks.start("esp32-c3-devkitm-1", built("esp32-c3-devkitm-1")) as machine:
        assert_tracks_as_the_reference(Console(machine), library)


@pytest.mark.slow
def test_the_blue_pill_trades_its_tracer_for_the_mode_and_keeps_all_else(built, library):
    """Its image is packed, and sweeps and points take turns in one part of its RAM."""
    with mocks.start("bluepill_f103c8", built("bluepill_f103c8")) as machine:
        plain = Console(machine)
        commands, report = plain.ask("help").removesuffix(" dump load"), judged(plain)
    with mocks.start("bluepill_f103c8", built("bluepill_f103c8", in_service=True)) as machine:
        console = Console(machine)
        with pytest.raises(PvidError, match="no tracer"):
            console.ask("sweep")
        assert (console.ask("help"), judged(console)) == (commands, report)
        assert_tracks_as_the_reference(console, library)
        assert "outcome=judged" in judged(console)
        assert console.ask_fields("track 16500000 7000000")[1]["standing"] == "mismatch"
        assert console.ask("save") == "ok flash=saved"
        assert console.ask("selftest").startswith("ok ")
        assert machine.stack_bytes_used() <= 2048 - 256  # what sections.ld keeps free, less a margin


@pytest.mark.slow
def test_a_small_image_says_what_it_lacks(built, library, tmp_path, monkeypatch):
    inputs = bit_exact.inputs

    def every_fifth_and_the_longest(*arguments):
        """QEMU's serial line is slow."""
        for name, requests in inputs(*arguments):
            longest = [max(requests, key=len)] if isinstance(requests, list) else None
            yield name, requests[::5] + longest if longest else requests[::5]

    monkeypatch.setattr(bit_exact, "inputs", every_fifth_and_the_longest)
    with qemu.boot(built("disco_f100rb") / "firmware.elf", "disco_f100rb") as port:
        assert "pvid build --in-service" in pvid("device", "--port", port, "mode", "in-service").err
        ran = pvid_csv("verify", "--port", port, "--count", 1, "--random", 1)
    assert ran.status == 0, ran.err
    assert "skipped pvid_track_series: the board's firmware lacks it" in ran.err
    assert "too long for the board's buffer" in ran.err
    with pytest.raises(PvidError, match="too little RAM"):
        image.build("megaatmega2560", library, tmp_path, in_service=True)
