"""Writing an image to a board's flash with the usual tool, and saying plainly why that failed."""

import os
import re
import subprocess
import tempfile
from pathlib import Path

from serial.tools import list_ports

from pvid.hardware import image
from pvid.hardware.boards import Board
from pvid_codegen.runners import packages, tools
from pvid_trainer.support.errors import MissingToolError, PvidError

_IMAGE = "firmware.bin"
_TIMEOUT_SECONDS = 300
_JOIN_GROUP = "join the group that owns it, often dialout, and log in again"

# A G0 that was blank at power-on starts ST's boot loader at every reset, until EMPTY in FLASH_ACR is cleared.
_FORGET_BLANK_G0 = "mmw 0x40022000 0 0x10000"

# What the tools print, and what it means. The first match counts: a refused device is also "not found".
_PROBE_CAUSES = (
    (
        r"LIBUSB_ERROR_ACCESS|access error|permission denied",
        "no permission to use the ST-Link: install the tool's udev rules, join plugdev and plug it in again",
    ),
    (r"LIBUSB_ERROR_BUSY|unable to claim", "another program is using the ST-Link"),
    (
        r"unexpected idcode",
        "the board has another chip than {chip}, or a clone of it: for a clone, try --tool st-flash",
    ),
    (
        r"(unable|failed|can ?not) (to )?connect to (the )?target|unknown chip id",
        "the ST-Link finds no board: check its power and the SWD wires, or hold reset while connecting",
    ),
    (
        r"open failed|no device found|couldn't find any|found 0 stlink",
        "no board found: no ST-Link is plugged in",
    ),
)
_SERIAL_CAUSES = (
    (r"permission denied", f"no permission to use {{port}}: {_JOIN_GROUP}"),
    (r"no such file|cannot find the file", "no board found: there is no port {port}"),
    (r"resource busy|access is denied|exclusively lock", "another program is using {port}"),
    (r"wrong (--)?chip|expected signature", "the board on {port} has another chip than {chip}"),
    (
        r"failed to connect|not in sync|not responding|timeout",
        "no board answers on {port}: check the cable, and on an ESP32 hold BOOT while connecting",
    ),
)


def _choose_tool(board: Board, wanted: str | None) -> tuple[str, str]:
    """The tool's name and path."""
    usual = board.uploader[0]
    suitable = [usual, "st-flash"] if usual == "openocd" else [usual]
    if wanted is not None and wanted not in suitable:
        raise PvidError(f"{wanted} cannot flash {board.id}: use {' or '.join(suitable)}")
    names = [wanted] if wanted else suitable
    for name in names:
        if path := tools.locate(name):
            return name, path
    remedies = ", or ".join(map(packages.remedy, names))
    raise MissingToolError(f"flashing {board.id} needs {' or '.join(names)} on the PATH: {remedies}")


def _choose_port(wanted: str | None) -> str:
    if wanted is None:
        found = sorted(port.device for port in list_ports.comports() if port.vid is not None)
        if not found:
            raise PvidError("no board found: there is no USB serial port. Check that the cable carries data")
        if len(found) > 1:
            raise PvidError(f"there are several USB serial ports: choose {' or '.join(found)} with --port")
        wanted = found[0]
    if wanted.startswith("/"):  # COM3 is not a file
        if not Path(wanted).exists():
            raise PvidError(f"no board found: there is no port {wanted}")
        if not os.access(wanted, os.R_OK | os.W_OK):
            raise PvidError(f"no permission to use {wanted}: {_JOIN_GROUP}")
    return wanted


def _read_image(board: Board, folder: Path) -> bytes:
    """What goes to the flash, from the folder of ``pvid build`` or of PlatformIO."""
    remedy = f"run pvid build --board {board.id} -o {folder}"
    try:
        contents = (folder / _IMAGE).read_bytes()
    except OSError as error:
        raise PvidError(f"cannot read {folder / _IMAGE} ({error.strerror}): {remedy}") from error
    if f"{board.id}\0".encode() not in contents:  # port_name() is in every image
        raise PvidError(f"{folder / _IMAGE} was not built for {board.id}: {remedy}")
    if not image.lacks_boot_loader(board, contents):
        return contents
    if not all((folder / name).is_file() for name in ("bootloader.bin", "partitions.bin")):
        raise PvidError(
            f"{folder / _IMAGE} is the application alone, without bootloader.bin and partitions.bin beside it: {remedy}"
        )
    return image.flash_contents(board, folder)


def _arguments(tool: str, board: Board, port: str) -> list[str]:
    chip, address = board.uploader[1], f"{board.flash_address:#x}"
    if tool == "openocd":
        scripts = ["-f", "interface/stlink.cfg", "-f", f"target/{chip}.cfg"]
        no_servers = "gdb_port disabled; tcl_port disabled; telnet_port disabled"
        start = f"; {_FORGET_BLANK_G0}; reset run; shutdown" if chip == "stm32g0x" else " reset exit"
        return [*scripts, "-c", no_servers, "-c", f"program {_IMAGE} {address} verify{start}"]
    if tool == "st-flash":
        return ["--reset", "write", _IMAGE, address]
    if tool == "esptool":
        return ["--chip", chip, "--port", port, "write-flash", address, _IMAGE]
    return [
        "-p",
        chip,
        "-c",
        board.uploader[2],
        "-P",
        port,
        "-b",
        "115200",
        "-D",
        "-U",
        f"flash:w:{_IMAGE}:r",
    ]


def upload(board: Board, folder: Path, port: str | None = None, tool: str | None = None) -> str:
    """Flash the ``firmware.bin`` in ``folder`` and start it. Returns the name of the tool that did it."""
    by_probe = board.uploader[0] == "openocd"
    if by_probe and port is not None:
        raise PvidError(f"{board.id} is flashed through an ST-Link, not a serial port: leave out --port")
    contents = _read_image(board, folder)
    name, path = _choose_tool(board, tool)
    port = "" if by_probe else _choose_port(port)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch, _IMAGE).write_bytes(contents)
            # In the image's folder, so that no path has to be quoted for Tcl or for avrdude's colons.
            done = subprocess.run(
                [path, *_arguments(name, board, port)],
                cwd=scratch,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                timeout=_TIMEOUT_SECONDS,
            )
    except subprocess.TimeoutExpired as error:
        raise PvidError(
            f"{name} did not finish within {_TIMEOUT_SECONDS} s: is the board connected?"
        ) from error
    except OSError as error:
        raise PvidError(f"cannot run {path}: {error.strerror}") from error
    if done.returncode == 0:
        return name
    said = done.stdout.decode(errors="replace").strip()
    causes = _PROBE_CAUSES if by_probe else _SERIAL_CAUSES
    cause = next((text for sign, text in causes if re.search(sign, said, re.IGNORECASE)), "flashing failed")
    raise PvidError(f"{cause.format(port=port, chip=board.chip)}. {name} said:\n{said[-1000:]}")
