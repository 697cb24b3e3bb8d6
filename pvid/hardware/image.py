"""Building a firmware image with PlatformIO."""

import configparser
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

from pvid.hardware import boards
from pvid.hardware.boards import Board
from pvid_codegen.generate import export, sources
from pvid_codegen.generate.library import Library
from pvid_codegen.runners import packages, tools
from pvid_trainer.support.atomic import make_folder, write_together
from pvid_trainer.support.errors import PvidError

_PARTITIONS_ADDRESS = 0x8000
_APPLICATION_ADDRESS = 0x10000
_PARTITIONS_MAGIC = b"\xaa\x50"
_ESP_IMAGE_MAGIC = b"\xe9"
_DEBIAN_ARDUINO_AVR = "/usr/share/arduino/hardware/arduino/avr"
_WAYS_TO_FIT = {
    "-DPVID_NO_HISTORY": "the clock and the history",
    "-DPVID_LEAST_STORE": "the clock, the history and its whole store: back the board up before you flash it",
}


def _arduino_folder() -> Path:
    return Path(os.environ.get("PVID_ARDUINO_AVR") or _DEBIAN_ARDUINO_AVR).absolute()


def _local_obstacle(board: Board) -> str:
    """What an installed compiler still lacks for this board; empty if nothing."""
    if board.framework and not (_arduino_folder() / "cores" / "arduino").is_dir():
        remedy = f"{packages.remedy('arduino-core-avr')}, or set PVID_ARDUINO_AVR"
        return f"there is no Arduino core in {_arduino_folder()}: {remedy}"
    machine = boards.options(board.id)["custom_machine"].split()
    command = [tools.require(board.compiler), *machine, "-E", "-x", "c", "-"]
    if subprocess.run(command, input=b"#include <stdint.h>\n", capture_output=True).returncode:
        return (
            f"{board.compiler} has no C library for the {board.chip}: install newlib, or avr-libc for an AVR"
        )
    return ""


def _builds_locally(board: Board, platform: str) -> bool:
    if platform == "stock":
        if not board.stock_platform:
            raise PvidError(
                f"no stock platform builds {board.id} bare metal: use --platform local, or Arduino"
            )
        return False
    core_was_named = board.compiler and board.framework and os.environ.get("PVID_ARDUINO_AVR")
    if platform == "auto" and board.stock_platform and not core_was_named:
        return bool(board.compiler and tools.locate(board.compiler) and not _local_obstacle(board))
    if not board.compiler:
        raise PvidError(f"only the stock platform has the Arduino core for {board.id}: use --platform stock")
    if obstacle := _local_obstacle(board):
        raise PvidError(obstacle)
    return True


def _use_local_platform(project: Path, board: Board) -> dict[str, str]:
    """Point the board at the system's compiler and pip's SCons, so that nothing is fetched."""
    platform = (project.parent / "boards" / "platform").as_posix()
    options = {
        name: value for name, value in boards.options(board.id).items() if name not in ("board", "framework")
    }
    settings = configparser.ConfigParser(interpolation=None)
    settings.read(project / "platformio.ini", encoding="utf-8")
    settings[f"env:{board.id}"] = options | {
        "platform": f"symlink://{platform}",
        "platform_packages": f"platformio/tool-scons@symlink://{platform}/tool-scons",
    }
    with (project / "platformio.ini").open("w", encoding="utf-8") as file:
        settings.write(file)
    return {
        "PLATFORMIO_CORE_DIR": str(project.parent / "core"),
        "PLATFORMIO_SETTING_ENABLE_TELEMETRY": "no",
        "PLATFORMIO_DISABLE_UPGRADE_CHECK": "true",
        "PVID_ARDUINO_AVR": str(_arduino_folder()),
    }


def _product(folder: Path, name: str) -> bytes:
    try:
        return (folder / name).read_bytes()
    except OSError as error:
        raise PvidError(f"PlatformIO left no {name}: try `pio pkg update` on its platform") from error


def lacks_boot_loader(board: Board, contents: bytes) -> bool:
    """Whether this is an Arduino ESP32's application alone, as PlatformIO leaves it."""
    joined = contents.startswith(_PARTITIONS_MAGIC, _PARTITIONS_ADDRESS - board.flash_address)
    joined &= contents.startswith(_ESP_IMAGE_MAGIC, _APPLICATION_ADDRESS - board.flash_address)
    return bool(board.framework) and board.uploader[0] == "esptool" and not joined


def flash_contents(board: Board, products: Path) -> bytes:
    """What goes to ``board.flash_address``. On an ESP32, Arduino needs a boot loader and partitions in front."""
    application = _product(products, "firmware.bin")
    if not lacks_boot_loader(board, application):
        return application
    contents = _product(products, "bootloader.bin").ljust(_PARTITIONS_ADDRESS - board.flash_address, b"\xff")
    contents += _product(products, "partitions.bin")
    return contents.ljust(_APPLICATION_ADDRESS - board.flash_address, b"\xff") + application


def _with_flags(environment: dict[str, str], more: str) -> dict[str, str]:
    flags = (os.environ | environment).get("PLATFORMIO_BUILD_FLAGS", "")
    return {"PLATFORMIO_BUILD_FLAGS": f"{flags} {more}".strip()}


def _in_service_flags(board: Board) -> dict[str, str]:
    """The environment that adds the in-service mode to an image that is built without it."""
    given = boards.options(board.id)
    if "custom_in_service" not in given:
        if "-DPVID_SMALL" in given["build_flags"]:
            raise PvidError(f"the {board.chip} has too little RAM for the in-service mode")
        return {}
    return _with_flags({}, given["custom_in_service"])


def build(
    board: str, library: Library, folder: Path, platform: str = "auto", in_service: bool = False
) -> None:
    """Leave ``firmware.elf`` and ``firmware.bin`` in ``folder``."""
    library.require_photovoltaic()
    target = boards.find(board)
    flags = _in_service_flags(target) if in_service else {}
    local = _builds_locally(target, platform)
    make_folder(folder)
    with tempfile.TemporaryDirectory() as scratch:
        project = Path(scratch, "firmware")
        shutil.copytree(sources.FIRMWARE, project, ignore=shutil.ignore_patterns(".pio", "generated"))
        shutil.copytree(sources.BOARDS, Path(scratch, "boards"))
        export.export(library, project / "generated" / "pvid")
        environment = _use_local_platform(project, target) if local else {}
        command = [sys.executable, "-m", "platformio", "run", "--silent", "-d", str(project), "-e", board]
        done = subprocess.run(command, env=os.environ | environment | flags, capture_output=True, text=True)
        for flag, loss in _WAYS_TO_FIT.items() if "custom_least_store" in boards.options(board) else ():
            if "region `FLASH' overflowed" not in done.stdout + done.stderr:
                break
            flags = _with_flags(flags, flag)
            done = subprocess.run(
                command, env=os.environ | environment | flags, capture_output=True, text=True
            )
            if not done.returncode:
                warnings.warn(f"with this model, {board} has no room for {loss}", stacklevel=2)
        if done.returncode:
            how = (
                "" if local else f" with the stock {target.stock_platform} platform, which needs the internet"
            )
            raise PvidError(f"PlatformIO failed{how}:\n{(done.stdout + done.stderr)[-3000:]}")
        products = project / ".pio" / "build" / board
        elf, flash = _product(products, "firmware.elf"), flash_contents(target, products)
        write_together({folder / "firmware.elf": elf, folder / "firmware.bin": flash})
