import shlex
from pathlib import Path

import click

from pvid.commands.common import PATH, Results, note

_BOARD = "netduino2plus"
_MODULES = (
    "Canadian Solar Inc. CS6X-300M",
    "Kyocera Solar KD210GX-LP",
    "First Solar_ Inc. FS-6420",
    "SunPower SPR-X21-345",
)


def _step(title: str, *arguments: str | Path) -> None:
    """Show a pvid command and run it. The demo ends at the first that fails."""
    root = click.get_current_context().find_root()
    note(f"\n== {title}\n$ pvid {shlex.join(map(str, arguments))}")
    status = root.command.main(list(map(str, arguments)), "pvid", standalone_mode=False)
    if status:
        root.exit(status)


def _write_ageing_module(folder: Path) -> tuple[Path, Path]:
    """A real module's datasheet and sweeps. From the 160th its Rs creeps up, and from the 250th it has a shunt."""
    import numpy as np

    from pvid_trainer.data import outdoor
    from pvid_trainer.physics.curve import as_table

    curves = [
        curve.with_resistors(0.0006 * max(k - 160, 0), 45 if k >= 250 else np.inf)
        for k, curve in enumerate(outdoor.curves())
    ]
    paths = folder / "datasheet.csv", folder / "sweeps.csv"
    Results("csv", paths[0]).write(vars(outdoor.DATASHEET))
    Results("csv", paths[1]).write(as_table(curves))
    return paths


def _write_working_module(folder: Path) -> Path:
    """That module's maximum power points. From the 220th there is 0.1 ohm in series, as of a bad connector."""
    from pvid_codegen.verify.service_cases import outdoor_samples

    v, i, irradiance, temperature = outdoor_samples().T[:4] / 1e6
    v[220:] -= 0.1 * i[220:]
    path = folder / "points.csv"
    Results("csv", path).write({"v": v, "i": i, "irradiance": irradiance, "temperature": temperature})
    return path


def _show_a_history(folder: Path) -> None:
    from pvid.commands import demo_roof

    log, report = folder / "roof.csv", folder / "report.html"
    Results("csv", log).write(demo_roof.log())
    _step(
        "Tell three years of a string's history",
        *("track", log, "--datasheet", demo_roof.MODULE, "--series", str(demo_roof.SERIES)),
        *("--episodes", folder / "episodes.csv", "--report", report),
    )
    note(
        "The weather is real: NREL's typical year for Greensboro, with its days shuffled a little each year.\n"
        f"The string is simulated. Injected: ageing of {demo_roof.AGEING_PERCENT_A_YEAR} % a year, shade on winter "
        f"mornings, an outage from {' to '.join(demo_roof.OUTAGE)}, and a summer's dirt.\nOpen {report} in a browser."
    )


@click.command()
@click.option(
    "-o", "--output", "folder", type=PATH, default="build/demo", help="Where the model, library and image go."
)
@click.option("--no-train", is_flag=True, help="Use the shipped model.")
def demo(folder: Path, no_train: bool) -> None:
    """Train, generate, verify and build; then an emulated STM32 identifies modules and watches one age and work.

    It ends with three years of a simulated string's history, as a page.
    """
    from pvid.hardware import qemu
    from pvid_codegen.generate import export
    from pvid_codegen.runners import tools
    from pvid_trainer.support.atomic import make_folder

    tools.require("qemu-system-arm")
    make_folder(folder)
    trained = [] if no_train else ["--model", str(folder / "model.json")]
    if trained:
        _step("Train the networks on the CEC list", "train", "-o", trained[1])
    _step("Generate the C library", "generate", folder / "library", *trained)
    _step("Compare it with the integer reference", "verify", folder / "library", "--random", "10000")
    model = folder / "library" / export.MODEL
    _step("Build the firmware", "build", "--board", _BOARD, "--model", model, "-o", folder)
    sheet, sweeps = _write_ageing_module(folder)
    with qemu.boot(folder / "firmware.elf", _BOARD) as port:
        _step("Boot it in QEMU", "device", "--port", port, "selftest")
        _step(
            "Compare the board with the reference",
            "verify",
            "--port",
            port,
            "--model",
            model,
            "--count",
            "200",
            "--random",
            "200",
        )
        for name in _MODULES:
            _step("Identify a module on the board", "device", "--port", port, "identify", name)
        _step(
            "Give the monitor a datasheet; QEMU ignores writes to flash",
            "device",
            "--port",
            port,
            "configure",
            "--datasheet",
            sheet,
            "--set",
            "interval_s=0",
            "-o",
            folder / "settings.txt",
        )
        _step("Watch that module age", "device", "--port", port, "upload", sweeps, "--changes")
        _step("Put it in service, where no switch closes", "device", "--port", port, "mode", "fed")
        points = _write_working_module(folder)
        _step(
            "Find an injected resistance with no sweep", "device", "--port", port, "feed", points, "--changes"
        )
    _show_a_history(folder)
