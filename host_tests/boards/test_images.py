"""Listing the boards and building their images."""

import json
import re
import subprocess
import warnings
from pathlib import Path

import pytest
from elftools.elf.elffile import ELFFile

from boards import mocks
from boards.mocks import front_end
from boards.mocks.machine import Console
from pvid.hardware import boards, image
from pvid_codegen.runners import tools
from pvid_trainer.support.errors import PvidError
from support import ROOT, pvid, pvid_csv

LOCAL = [board.id for board in boards.every() if board.compiler]
WITH_A_VARIANT = [board for board in LOCAL if "custom_in_service" in boards.options(board)]
FLOAT_OR_HEAP = r"malloc|_sbrk|__aeabi_[fd]\w+|__(add|sub|mul|div)[sd]f3"


@pytest.mark.slow
@pytest.mark.parametrize("board", LOCAL)
def test_the_image_builds_offline_without_float_or_heap(board, built):
    assert f"{board}\0".encode() in (built(board) / "firmware.bin").read_bytes()
    with (built(board) / "firmware.elf").open("rb") as file:
        names = {symbol.name for symbol in ELFFile(file).get_section_by_name(".symtab").iter_symbols()}
    assert "pvid_identify" in names
    assert not [name for name in names if re.fullmatch(FLOAT_OR_HEAP, name)]


@pytest.mark.slow
@pytest.mark.parametrize(("board", "chip"), [("esp32dev", "ESP32"), ("esp32-c3-devkitm-1", "ESP32-C3")])
def test_esptool_accepts_the_image_and_its_text_is_where_bytes_can_be_read(board, chip, built):
    binary = built(board) / "firmware.bin"
    report = tools.run(["esptool", "image-info", binary]).decode()
    assert f"Detected image type: {chip}\n" in report
    assert report.count("(valid)") == 2
    segments = re.findall(r"^ +\d +(0x\w+) +0x\w+ +(0x\w+) +(.*)$", report, re.MULTILINE)
    place = binary.read_bytes().index(b"selftest\0")
    [kinds] = [kinds for size, start, kinds in segments if 0 <= place - int(start, 16) - 8 < int(size, 16)]
    assert "BYTE_ACCESSIBLE" in kinds
    assert not any("ROM" in kinds for _, _, kinds in segments)


def spare_flash_bytes(board_id, folder):
    """What is left of the chip's flash after the image and the store."""
    board = boards.find(board_id)
    pages, _, page_kb, _ = boards.options(board_id).get("custom_store", "0 x 0 KB").split()
    start = board.flash_address if board.uploader[0] == "esptool" else 0
    return (
        (board.flash_kb - int(pages) * int(page_kb)) * 1024 - start - (folder / "firmware.bin").stat().st_size
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("board", "in_service"), [(board, False) for board in LOCAL] + [(board, True) for board in WITH_A_VARIANT]
)
def test_the_image_fits_its_chip_less_its_store_with_1_kb_to_spare(board, in_service, built):
    assert f"{board}\0".encode() in (built(board, in_service) / "firmware.bin").read_bytes()
    assert spare_flash_bytes(board, built(board, in_service)) >= 1024


@pytest.mark.slow
@pytest.mark.parametrize("board", ["bluepill_f103c8", "disco_f100rb"])
def test_the_f1_images_fit_6_5_kb_of_ram_with_the_stack(board, built):
    """That leaves the F100, which has 8 KB, 1.5 KB for a deeper stack than this run shows."""
    folder = built(board)
    with mocks.start(board, folder) as machine:
        console = Console(machine)
        for command in ("selftest", front_end.DATASHEET, "set discharge_ms 40", "sweep"):
            console.ask(command)
        machine.run(0.15)
        assert console.ask_fields("report")[1]["outcome"] == "judged"
        ram = machine.symbol("bss_end") - machine.RAM + machine.stack_bytes_used()
    assert ram <= 6.5 * 1024


def test_boards_are_listed_with_their_pins():
    rows = {row["board"]: row for row in pvid_csv("boards").rows}
    assert [rows["nucleo_f401re"][name] for name in ("uart", "tx", "rx")] == ["USART2", "PA2", "PA3"]
    assert [rows[name]["switches"] for name in ("nucleo_f401re", "esp32dev")] == ["PB5 PB10", ""]
    assert list(rows["esp32dev"])[-2:] == ["emulator", "rs485_direction"]
    assert [rows[name]["rs485_direction"] for name in ("bluepill_f103c8", "esp32dev")] == ["PA8", ""]
    assert [rows[name]["platform"] for name in ("bluepill_f103c8", "esp32dev", "esp32dev_arduino")] == [
        "local+stock",
        "local",
        "stock",
    ]
    assert [row["board"] for row in json.loads(pvid("boards", "--format", "json").out)] == list(rows)


def test_the_manual_has_every_board_and_its_console():
    lines = (ROOT / "docs" / "boards.md").read_text(encoding="utf-8").splitlines()
    for board in boards.every():
        rows = " ".join(line for line in lines if line.startswith("|") and f"`{board.id}`" in line)
        assert all(word in rows for word in (board.chip, board.rs485_direction, *board.console.split())), (
            board.id
        )


def test_the_manual_has_every_front_ends_pins_in_order():
    lines = (ROOT / "docs" / "front-end.md").read_text(encoding="utf-8").splitlines()
    for board in boards.every():
        rows = [line.split("|")[2:8] for line in lines if line.startswith("|") and f"`{board.id}`" in line]
        assert [cell.split()[0] for row in rows for cell in row] == f"{board.inputs} {board.switches}".split()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--board", "uno"], "unknown board 'uno': choose netduino2plus"),
        (["--board", "esp32dev", "--platform", "stock"], "no stock platform builds esp32dev"),
        (["--board", "esp32dev_arduino", "--platform", "local"], "only the stock platform"),
        (["--board", "esp32dev"], "xtensa-lx106-elf-gcc is not on the PATH"),
        (["--board", "nucleo_f401re", "--platform", "local"], "arm-none-eabi-gcc is not on the PATH"),
    ],
)
def test_what_cannot_be_built_is_named(arguments, complaint, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    ran = pvid("build", *arguments, "-o", tmp_path / "out")
    assert ran.status == 2
    assert complaint in ran.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("platform", ["local", "auto"])
def test_a_wrong_folder_for_the_arduino_core_is_named(platform, tmp_path, monkeypatch):
    monkeypatch.setenv("PVID_ARDUINO_AVR", str(tmp_path))
    ran = pvid("build", "--board", "megaatmega2560", "--platform", platform, "-o", tmp_path)
    assert ran.status == 2
    assert "apt install arduino-core-avr" in ran.err


@pytest.fixture
def failing_platformio(monkeypatch):
    """PlatformIO itself is not run, since its stock platforms need the internet."""
    run = subprocess.run

    def stand_in(command, **options):
        return (
            subprocess.CompletedProcess(command, 1, "", "")
            if "platformio" in command
            else run(command, **options)
        )

    monkeypatch.setattr(subprocess, "run", stand_in)
    monkeypatch.delenv("PVID_ARDUINO_AVR", raising=False)


def test_auto_takes_the_stock_platform_if_avr_gcc_has_no_arduino_core(
    failing_platformio, tmp_path, monkeypatch
):
    assert "PlatformIO failed:" in pvid("build", "--board", "megaatmega2560", "-o", tmp_path).err
    monkeypatch.setattr(image, "_DEBIAN_ARDUINO_AVR", str(tmp_path))
    assert "with the stock atmelavr" in pvid("build", "--board", "megaatmega2560", "-o", tmp_path).err


@pytest.mark.parametrize(("overflows", "loss"), [(1, "the clock and the history"), (2, "its whole store")])
def test_an_image_that_overflows_is_built_again_with_less(overflows, loss, tmp_path, monkeypatch):
    """PlatformIO is stood in for, since three builds take long."""
    run, flags = subprocess.run, []

    def stand_in(command, **options):
        if "platformio" not in command:
            return run(command, **options)
        flags.append(options["env"].get("PLATFORMIO_BUILD_FLAGS"))
        products = Path(command[-3], ".pio", "build", command[-1])
        products.mkdir(parents=True, exist_ok=True)
        for name in ("firmware.elf", "firmware.bin"):
            (products / name).write_text(name)
        fails = len(flags) <= overflows
        return subprocess.CompletedProcess(command, fails, "", "region `FLASH' overflowed" * fails)

    monkeypatch.setattr(subprocess, "run", stand_in)
    with warnings.catch_warnings(action="default"):
        ran = pvid("build", "--board", "nucleo_g071rb", "-o", tmp_path)
    assert (ran.status, flags) == (
        0,
        [None, "-DPVID_NO_HISTORY", "-DPVID_NO_HISTORY -DPVID_LEAST_STORE"][: overflows + 1],
    )
    assert loss in ran.err


def test_auto_takes_the_stock_platform_if_the_compiler_has_no_c_library(
    failing_platformio, tmp_path, monkeypatch
):
    arguments = ("build", "--board", "nucleo_f401re", "-o", tmp_path)
    assert "PlatformIO failed:" in pvid(*arguments).err
    compiler = tmp_path / "arm-none-eabi-gcc"
    compiler.write_text(f'#!/bin/sh\nexec {tools.require(compiler.name)} -nostdinc "$@"\n')
    compiler.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    assert "with the stock ststm32" in pvid(*arguments).err
    assert "has no C library" in pvid(*arguments, "--platform", "local").err


@pytest.mark.parametrize(
    ("board", "start"), [("esp32dev_arduino", 0x1000), ("esp32-s3-devkitc-1_arduino", 0)]
)
def test_an_arduino_esp32_image_holds_its_boot_loader_and_partitions(board, start, tmp_path):
    for name in ("firmware", "partitions"):
        (tmp_path / f"{name}.bin").write_text(name)
    with pytest.raises(PvidError, match=r"no bootloader\.bin"):
        image.flash_contents(boards.find(board), tmp_path)
    (tmp_path / "bootloader.bin").write_text("bootloader")
    flash = bytes(start) + image.flash_contents(boards.find(board), tmp_path)
    assert [flash.index(name) for name in (b"bootloader", b"partitions", b"firmware")] == [
        start,
        0x8000,
        0x10000,
    ]
    assert set(flash[0xE000:0x10000]) == {0xFF}  # or stale OTA data could choose another application
