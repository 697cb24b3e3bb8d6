from pathlib import Path

import click

from pvid.commands.common import PATH, Files, Results, format_option, model_option, note, with_files


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@model_option
@click.option(
    "--prefix",
    default="pvid",
    help="Replaces pvid in every C name, so that two libraries can be linked together.",
)
@click.option("--note", "text", default="", help="Text for a comment at the head of each C file.")
@click.option("--esphome", is_flag=True, help="Write an external component for ESPHome, and examples.")
@click.option("--datasheet", help="With --esphome: a file with one module, or the name of a CEC module.")
@format_option
@with_files
def generate(
    folder: Path,
    model: Path | None,
    prefix: str,
    text: str,
    esphome: bool,
    datasheet: str | None,
    style: str,
    files: Files,
) -> None:
    """Write the C library to DIR, for PlatformIO, Arduino, ESP-IDF and CMake at once, or for ESPHome."""
    from pvid.api import engines, generation, prediction
    from pvid_codegen.generate.esphome import export_component
    from pvid_codegen.generate.library import Library
    from pvid_trainer.learning.model_file import model_hash

    if not esphome and (datasheet or files.efficiency or files.library):
        raise click.UsageError("a datasheet is only for --esphome: the library itself takes any")
    if esphome and prefix != "pvid":
        raise click.UsageError("--prefix does not go with --esphome")
    resolved = engines.resolve_model(model)
    if esphome:
        module = None
        if datasheet is not None:
            modules = files.modules(datasheet)
            module = modules.names[0], prediction.only_module(engines.select("fixed"), modules).sheets
        for name, is_current in export_component(Library(resolved), folder, module, text).items():
            if not is_current:
                note(f"pvid: {folder / name} is kept, though it differs: delete it to get a new one")
        if module is None:
            note(
                "pvid: the examples have no datasheet, so a node surveys its first good days, and shows no nameplate "
                "and no parameters. Give one with --datasheet, or in the YAML"
                + "; until then, the flags that go with it are ignored"
                * bool(files.efficiency or files.library)
            )
    else:
        generation.generate(folder, resolved, prefix, text)
    Results(style).write(
        {
            "library": [str(folder)],
            "model": [model_hash(resolved)],
            "kind": [resolved.kind],
            "prefix": [prefix],
        }
    )
