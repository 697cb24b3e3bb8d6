from importlib import import_module
from inspect import signature
from typing import Any

import click

from pvid.commands import output
from pvid.commands.common import PATH, Results, model_option, with_results
from pvid_codegen.runners.cores import COUNTED

# The name of a study: its function under pvid.studies, and what it measures.
STUDIES = {
    "cost": ("cost.instructions", "instructions, flash and stack of each function"),
    "cycles": ("cycles.of_cores", "cycles of each function on the Cortex-M cores and on AVR"),
    "time": ("board_times.microseconds", "microseconds of each function on each board"),
    "bound": ("bounds.worst_cases", "instructions and cycles that no input can exceed"),
    "math": ("rivals.exp_and_log.beside_libm", "the float32 rivals' exp and log, beside libm's"),
    "networks": ("datasheets.network_accuracy", "parameter errors, beside the paper's"),
    "cec": ("datasheets.whole_list", "the C on the whole CEC list, checked by pvlib"),
    "solver": (
        "datasheets.solver_speed",
        "the exact solver beside pvlib's fit_desoto and Batzelis's estimate",
    ),
    "size": ("datasheets.list_size", "time and memory of identify at ten times the CEC list"),
    "literature": ("curves.literature", "RTC France and PWP201 against their least RMSE"),
    "outdoor": ("curves.outdoor_fits", "fits of outdoor curves, beside SciPy's and pvlib's"),
    "speed": ("curves.speed", "time and memory of fit at ten times the curves, beside pvlib's and SciPy's"),
    "coverage": ("curves.coverage", "how often the standard errors cover the truth"),
    "steps": ("curves.step_detection", "bypass-diode steps found, beside the paper's slope test"),
    "masks": ("masking.masked_cells", "masked cells found, against the power that they cost"),
    "points": ("cost.against_points", "the cost of a fit against its number of points"),
    "desoto": ("weather.against_pvlib", "predictions against pvlib's De Soto"),
    "matrices": ("weather.matrices", "predicted power on measured matrices, beside SAM's and PVsyst's"),
    "monitor": ("monitor.verdicts", "the monitor's verdicts on outdoor curves with faults added"),
    "service": ("service.verdicts", "verdicts in service, on real series with faults added"),
    "days": ("service.short_series", "the same on single days, and on twelve days of a year"),
    "power": ("service.power", "the error of power in service, beside the datasheet's"),
    "errors": ("service.coverage", "how often the standard errors in service cover the truth"),
    "curtailed": ("service.curtailment", "a healthy module whose load is limited"),
    "neighbours": ("service.neighbours", "four modules as each other's sensors, for a year"),
    "years": ("years.false_faults", "false faults and failed sensors on two real arrays, over ten years"),
    "injected": ("years.injected", "a small series resistance added to those, in every season"),
    "outages": ("years.outages", "how soon their outages are named"),
    "strings": ("years.neighbours", "three real strings as each other's sensors"),
    "clipping": ("years.clipping", "a real array whose inverter clips"),
    "ageing": (
        "history.ageing",
        "the rate of ageing beside RdTools', and the health beside the measured one",
    ),
    "intervals": ("history.intervals", "how often the rate's interval covers a simulated truth"),
    "losses": ("history.losses", "the energy that shade, outages and faults cost, beside the truth"),
    "recoveries": ("history.recoveries", "simulated cleanings found on real arrays"),
    "lengths": ("logs.lengths", "the lengths of real strings, as they are found from their logs"),
    "unlabelled": ("logs.unlabelled", "false and injected faults on real arrays, with no datasheet"),
    "rows": ("logs.throughput", "the time and memory of pvid track on a million rows, and on ten times that"),
    "watch": ("watch.cost", "the load of pvid watch with 100 panels, and its memory over a month"),
    "learned": ("learning.outdoor_models", "the learned models and their rivals on outdoor curves"),
    "mlp": ("learning.paper_module", "the MLP on its paper's module"),
    "elm": ("learning.elm_speed", "the ELM's solve beside back-propagation"),
    "scaling": ("learning.scaling", "time and memory of learning at ten times the curves"),
    "degree": ("dark.degrees", "dark curves: the odd polynomial's degree"),
    "noise": ("dark.noise", "dark curves: noise"),
}


@click.command(
    epilog="\b\nStudies:\n" + "\n".join(f"  {name:12}{text}" for name, (_, text) in STUDIES.items())
)
@click.argument("study", type=click.Choice(list(STUDIES)), default="cost", metavar="[STUDY]")
@model_option
@click.option(
    "--target",
    multiple=True,
    type=click.Choice((*COUNTED, "avr")),
    help="A core for the cost, cycles or bound study; may be repeated.  [default: all]",
)
@click.option(
    "--optimize",
    type=click.Choice(["O2", "Os"]),
    help="The compiler's level for the cycles or time study. The boards' images use Os.  [default: O2]",
)
@click.option("--data", type=PATH, help="The folder of public data sets that docs/figures.md lists.")
@click.option(
    "--against", type=PATH, help="A checkout of another version of pvid, as the rival in the rows study."
)
@with_results
def bench(study: str, results: Results, **options: Any) -> None:
    """Measure cost or accuracy, beside fair rivals. The default study is cost."""
    module, name = STUDIES[study][0].rsplit(".", 1)
    run = getattr(import_module(f"pvid.studies.{module}"), name)
    given = {option: value for option, value in options.items() if value}
    parameters = signature(run).parameters
    for option in given.keys() - parameters.keys():
        raise click.UsageError(f"--{option} does not apply to the {study} study")
    for option in (p.name for p in parameters.values() if p.default is p.empty and p.name not in given):
        raise click.UsageError(f"the {study} study needs --{option}")
    if "avr" in given.get("target", ()) and study != "cycles":
        raise click.UsageError("--target avr applies only to the cycles study")
    results.write(output.from_records(run(**given)))
