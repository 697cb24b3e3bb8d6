"""PlatformIO hook, on any platform: build the folders under boards/ that custom_port names, for this board."""

import re
import runpy
import sys
from pathlib import Path

from SCons.Script import DefaultEnvironment

STM32_PIN = r"P([A-K])(\d|1[0-5])"
SWD_PINS = ("PA13", "PA14")

env = DefaultEnvironment()
option = env.GetProjectOption
names = option("custom_port").split()
folders = [Path(env.subst("$PROJECT_DIR")).parent / "boards" / name for name in names]
is_packed = "-DPVID_PACKED" in env.subst("$BUILD_FLAGS").split()


def pin_in_c(name: str) -> str:
    """PB5 is 0x15, as PIN in stm32.h has it. For Arduino, D4 and GPIO4 are 4, and the core defines A0."""
    if found := re.fullmatch(STM32_PIN, name):
        return hex((ord(found[1]) - ord("A")) << 4 | int(found[2]))
    return re.sub(r"^(D|GPIO)", "", name)


def pack_image(target: list[object], **_: object) -> None:
    packing = runpy.run_path(env.subst("$PROJECT_DIR/scripts/packing.py"))
    taken = packing["pack_image"](env.subst("$OBJCOPY"), Path(str(target[0])), env["ENV"])
    over = taken - (int(option("custom_flash_kb")) - int(pages) * int(page_kb)) * 1024
    if over > 0:
        Path(str(target[0])).unlink()
        sys.exit(f"the packed image would overwrite {over} bytes of the store")


env.Append(
    CPPPATH=["$PROJECT_INCLUDE_DIR", *map(str, folders)],
    CPPDEFINES=[("PORT_NAME", env.StringifyMacro(env["PIOENV"]))],
)
if int(option("custom_ram_kb")) >= 32:
    env.Append(CPPDEFINES=[("CONSOLE_MAX_POINTS", 1024)])

if option("custom_inputs", ""):
    roles = ["VOLTAGE", "CURRENT", "IRRADIANCE", "TEMPERATURE", "CHARGE", "DISCHARGE"]
    pins = option("custom_inputs").split() + option("custom_switches").split()
    if len(pins) != len(roles) or len({*pins, *option("custom_console").split()[1:]}) != len(roles) + 2:
        sys.exit("custom_inputs takes four pins and custom_switches two, none used twice or by the console")
    env.Append(CPPDEFINES=[(f"{role}_PIN", pin_in_c(pins[k])) for k, role in enumerate(roles)])

if direction := option("custom_rs485_direction", ""):
    taken = " ".join(option(f"custom_{name}", "") for name in ("console", "inputs", "switches")).split()
    if "stm32" not in names:
        sys.exit("custom_rs485_direction is for STM32 boards only")
    if not re.fullmatch(STM32_PIN, direction) or direction in (*taken, *SWD_PINS):
        sys.exit(
            "custom_rs485_direction takes one pin, such as PA8, "
            f"that the console, the front end and SWD do not use; not {direction}"
        )
    env.Append(CPPDEFINES=[("RS485_DIRECTION_PIN", pin_in_c(direction))])

if "stm32" in names:
    is_least = "-DPVID_LEAST_STORE" in env.subst("$BUILD_FLAGS").split()
    pages, _, page_kb, _ = option("custom_least_store" if is_least else "custom_store").split()
    env.Append(
        CPPDEFINES=[
            ("FLASH_KB", option("custom_flash_kb")),
            ("STORE_PAGES", pages),
            ("STORE_PAGE_BYTES", int(page_kb) * 1024),
        ],
        LINKFLAGS=[f"-Wl,--defsym=store_bytes={int(pages) * int(page_kb)}K"],
    )

for folder in folders:
    env.BuildSources(f"$BUILD_DIR/port/{folder.name}", str(folder))

if "bare" in names:
    uart, transmit, receive = option("custom_console").split()
    scripts = [str(script) for folder in folders for script in sorted(folder.glob("*.ld"))]
    scripts = [script for script in scripts if is_packed or not script.endswith("packed.ld")]
    env.Append(
        CPPDEFINES=[
            ("CLOCK_MHZ", option("custom_clock_mhz")),
            ("CONSOLE_TX", f"{uart}_TX_{transmit}"),
            ("CONSOLE_RX", f"{uart}_RX_{receive}"),
            *((f"CONSOLE_{fact}", f"{uart}_{fact}") for fact in ("BASE", "GATE", "IRQ", "MHZ")),
        ],
        LINKFLAGS=[
            "-nostdlib",
            f"-Wl,--defsym=flash_bytes={option('custom_flash_kb')}K",
            f"-Wl,--defsym=ram_bytes={option('custom_ram_kb')}K",
            *(word for script in scripts for word in ("-T", script)),
        ],
        LIBS=["gcc"],
    )
    env.Depends("$BUILD_DIR/firmware.elf", scripts)

if is_packed:
    # The compiler calls these two itself, after the optimiser has found them unused.
    env.Append(CCFLAGS=["-flto"], LINKFLAGS=["-flto", "-flto-partition=one", "-Wl,-u,memcpy,-u,memset"])
    env.Append(LINKFLAGS=["-ffunction-sections", "-fdata-sections", "-fipa-pta"])
    env.AddPostAction("$BUILD_DIR/firmware.elf", pack_image)

if option("custom_toolchain", "") == "avr":
    # The stock platform makes only a .hex file.
    env.AddPostAction(
        "$BUILD_DIR/firmware.elf", '$OBJCOPY -O binary -R .eeprom $TARGET "$BUILD_DIR/firmware.bin"'
    )
