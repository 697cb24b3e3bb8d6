"""Whole images in the emulators that have their chip: QEMU and simavr."""

import socket
import time
from contextlib import contextmanager

import pytest

from boards import dialogue
from firmware.bench import DATASHEET
from pvid.hardware import boards, qemu, simavr
from pvid.hardware.device import Device
from pvid.hardware.monitor import Monitor
from pvid_trainer.support.errors import PvidError
from release.subject import sweep
from support import FIXTURES

IN_QEMU = [board.id for board in boards.every() if board.emulator == "qemu"]
MEGA = "megaatmega2560"


@pytest.fixture
def url(board, built):
    if board in IN_QEMU:
        running = qemu.boot(built(board) / "firmware.elf", board)
    else:
        running = simavr.boot(built(board) / "firmware.bin", board)
    with running as url:
        yield url


@contextmanager
def raw_line(url):
    """Unlike pyserial, this keeps what the board says first."""
    host, port = url.removeprefix("socket://").split(":")
    with socket.create_connection((host, int(port)), timeout=30) as link, link.makefile("r") as lines:
        yield link, lines


@pytest.mark.slow
@pytest.mark.parametrize("board", [*IN_QEMU, MEGA])
def test_it_greets_and_its_answers_equal_the_reference(url, board, library):
    with raw_line(url) as (_, lines):
        dialogue.assert_greeting(lines.readline(), board, library)
    with Device(url) as device:
        dialogue.assert_answers_equal_the_reference(device, board, library, 50)


@pytest.mark.slow
@pytest.mark.parametrize("board", IN_QEMU)
def test_qemu_loses_no_byte_when_the_ring_is_full(url):
    with raw_line(url) as (link, lines):
        lines.readline()
        link.sendall(b"version\n")
        expected = lines.readline()
        link.sendall((b"selftest\n" + b"version\n" * 30) * 20)
        for _ in range(20):
            assert lines.readline().startswith("ok vectors=")
            assert [lines.readline() for _ in range(30)] == [expected] * 30


@pytest.mark.slow
@pytest.mark.parametrize("board", IN_QEMU)
def test_qemus_silent_adc_and_read_only_flash_give_failures_and_no_hang(url):
    with Device(url) as device:
        assert device.ask("set discharge_ms 30") == "ok flash=failed"
        device.ask("sweep")
        deadline = time.monotonic() + 5
        while (report := device.ask_fields("report")[1])["sweep"] == "0":
            assert time.monotonic() < deadline
    assert report["fault"] == "adc_timeout"


@pytest.mark.slow
@pytest.mark.parametrize("board", [MEGA])
def test_the_mega_has_no_room_for_a_history_but_takes_its_backup(url, tmp_path):
    with Device(url, timeout=20) as device:
        monitor = Monitor(device)
        with pytest.raises(PvidError, match="megaatmega2560 has no room for a history"):
            monitor.history()
        with pytest.raises(PvidError, match="lacks that mode"):
            monitor.restore(FIXTURES / "backup-v1.json")
        device.ask(DATASHEET)
        monitor.upload(sweep())
        monitor.backup(tmp_path / "roof.json")
        learned = device.ask("dump sweeps")
        monitor.forget("baseline")
        assert device.ask("dump sweeps") != learned
        assert (monitor.restore(tmp_path / "roof.json"), device.ask("dump sweeps")) == ([], learned)


@pytest.mark.slow
def test_the_flashed_binary_answers_over_a_pseudo_terminal(built):
    with (
        qemu.boot(built("disco_f100rb") / "firmware.bin", "disco_f100rb", pty=True) as path,
        Device(path) as device,
    ):
        assert device.identity["board"] == "disco_f100rb"


@pytest.mark.parametrize(
    ("boot", "board", "complaint"),
    [
        (qemu.boot, "nucleo_g071rb", "QEMU has no nucleo_g071rb: it runs netduino2plus, disco_f100rb"),
        (simavr.boot, "esp32dev", "simavr has no esp32dev: it runs megaatmega2560"),
        (simavr.boot, MEGA, "there is no image"),
    ],
)
def test_what_cannot_be_booted_is_named(boot, board, complaint, tmp_path):
    with pytest.raises(PvidError, match=complaint), boot(tmp_path / "firmware.bin", board):
        pass
