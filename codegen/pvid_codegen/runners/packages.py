"""How to install a missing tool, on the user's own system."""

import shutil
import sys
from typing import NamedTuple


class _Remedy(NamedTuple):
    debian: str
    """Packages for apt."""
    what: str
    """In words, for another Linux."""
    macos: str = ""
    windows: str = ""
    """Empty where there is no usual way, and ``what`` must do."""


_COMPILER = _Remedy("gcc", "gcc or clang", "xcode-select --install", "install gcc from MSYS2 or WinLibs")
_ARM = _Remedy(
    "gcc-arm-none-eabi libnewlib-arm-none-eabi",
    "the Arm GNU Toolchain (arm-none-eabi, with newlib)",
    "brew install --cask gcc-arm-embedded",
)
_QEMU = _Remedy("qemu-system-arm", "QEMU", "brew install qemu", "install QEMU from qemu.org")
_REMEDIES = {
    "cc": _COMPILER,
    "gcc": _COMPILER,
    "clang": _COMPILER._replace(debian="clang", what="clang", windows="install LLVM"),
    "arm-none-eabi-gcc": _ARM,
    "arm-none-eabi-objdump": _ARM._replace(debian="binutils-arm-none-eabi"),
    "riscv64-unknown-elf-gcc": _Remedy(
        "gcc-riscv64-unknown-elf picolibc-riscv64-unknown-elf", "GCC for riscv64-unknown-elf, with picolibc"
    ),
    "xtensa-lx106-elf-gcc": _Remedy("gcc-xtensa-lx106", "Espressif's toolchain for the ESP8266"),
    "avr-gcc": _Remedy("gcc-avr avr-libc", "avr-gcc and avr-libc", "brew install osx-cross/avr/avr-gcc"),
    "arduino-core-avr": _Remedy("arduino-core-avr", "Arduino's AVR core"),
    "qemu-system-arm": _QEMU,
    "qemu-system-xtensa": _QEMU._replace(debian="qemu-system-misc"),
    "simavr": _Remedy("simavr libsimavr-dev libelf-dev", "simavr, with its headers and libelf's"),
    "st-flash": _Remedy("stlink-tools", "stlink", "brew install stlink"),
    "openocd": _Remedy("openocd", "OpenOCD", "brew install open-ocd"),
    "avrdude": _Remedy("avrdude", "AVRDUDE", "brew install avrdude"),
}


def system() -> str:
    """``debian`` stands for Ubuntu and the like too, and ``other`` for any other Linux or Unix."""
    known = {"darwin": "macos", "win32": "windows", "cygwin": "windows"}
    return known.get(sys.platform) or ("debian" if shutil.which("apt", path="/usr/bin") else "other")


def remedy(tool: str) -> str:
    """A command to type, or what to install."""
    if tool == "esptool":
        return "pip install esptool"
    if tool not in _REMEDIES:  # such as the value of CC
        return "check its name, or install it"
    known = _REMEDIES[tool]
    return {
        "debian": f"apt install {known.debian}",
        "other": f"install {known.what} with your package manager",
        "macos": known.macos or f"install {known.what}",
        "windows": known.windows or f"install {known.what}",
    }[system()]
