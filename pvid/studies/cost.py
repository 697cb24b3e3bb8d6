"""What each function costs on each core, beside float32 rivals built with the same compiler and flags."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from pvid.api import engines
from pvid.api.engines import ModelSource
from pvid.studies import Records, rivals
from pvid.studies.curves import MODULE
from pvid.studies.rivals import Rival
from pvid_codegen.generate import render
from pvid_codegen.generate.library import Library
from pvid_codegen.reference import service
from pvid_codegen.runners import instruction_counter, words
from pvid_codegen.runners.cores import COUNTED
from pvid_codegen.runners.instruction_counter import Cost
from pvid_codegen.runners.interface import Function
from pvid_codegen.runners.words import Requests
from pvid_codegen.verify import functions, service_cases
from pvid_trainer.physics.curve import Curve
from pvid_trainer.support.progress import progress
from pvid_trainer.support.status import Status

_USUAL, _EXTREME = 201, 400
_MEASURED = {
    "track_series": ("track",),
    "track_steps": (),
    "judge_series": (),
    "survey_series": (),
    "history_series": (),
    "prepared_current": ("prepare_curve", "curve_current"),
}


def symbols_of(function: Function, prefix: str = "pvid") -> list[str]:
    """What is measured of a function: itself, or the public ones that it runs if only ``pvid_call`` has it."""
    return [f"{prefix}_{name}" for name in _MEASURED.get(function.name, [function.name])]


def _figures(core: str, files: dict[str, str], symbol: str, costs: Sequence[Cost]) -> dict[str, Any]:
    """The median is that of the first cost; the worst and the stack are over all."""
    return {
        "median": int(np.median(costs[0].instructions)),
        "worst": int(max(cost.instructions.max() for cost in costs)),
        "flash": instruction_counter.flash_bytes(instruction_counter.link(core, files, symbol)),
        "stack": max(cost.stack_bytes for cost in costs),
    }


def _measure(
    core: str, files: dict[str, str], symbol: str, function: Function, *sets: Requests
) -> dict[str, Any]:
    runner = instruction_counter.UnicornRunner(core, files)
    return _figures(core, files, symbol, [runner.measure(function, requests, symbol) for requests in sets])


def usual_requests(library: Library, function: Function) -> Requests:
    """Those over which a function's median is taken, and its rivals'."""
    if function.name == functions.TRACK_SERIES.name:
        # Lit points with both sensors, which nearly all are judged and learned.
        return function.usual(library, 2)[1:]
    return function.usual(library, max(_USUAL // function.cost, 21))


def warm_up(function: Function) -> int:
    """How many of the usual requests' first calls a median leaves out."""
    return service_cases.FIRST_WEEK if function.name == functions.TRACK_SERIES.name else 0


def _of_symbol(
    library: Library, files: dict[str, str], core: str, function: Function, symbol: str
) -> dict[str, Any]:
    usual = usual_requests(library, function)
    extreme = function.extreme(library, max(_EXTREME // function.cost, 4), np.random.default_rng(0))
    return {"core": core, "function": symbol} | _measure(core, files, symbol, function, usual, extreme)


def _of_a_point(
    library: Library, files: dict[str, str], core: str, function: Function, symbol: str
) -> dict[str, Any]:
    """``pvid_track``, which a series runs once for each of its points."""
    runner = instruction_counter.UnicornRunner(core, files)
    extreme = function.extreme(library, 4, np.random.default_rng(0))
    costs = [
        runner.measure(function, [request], symbol, service.points_in(request))
        for request in (*usual_requests(library, function), *extreme)
        if runner.call(function, [request])[0, 0] == Status.OK
    ]
    costs.insert(0, costs[0]._replace(instructions=costs[0].instructions[warm_up(function) :]))
    return {"core": core, "function": symbol} | _figures(core, files, symbol, costs)


def of_rival(
    library: Library, core: str, function: Function, rival: Rival, requests: Requests
) -> dict[str, Any]:
    """A rival's row. The differences show that it does the job: they are medians of relative distances from
    pvid's answer, in Rs and in whichever of the answer's numbers is furthest."""
    runner = instruction_counter.UnicornRunner(core, rival.files)
    ours, theirs = library.call(function, requests), runner.call(rival.function, requests)
    distances = rival.distances(library, requests, ours, theirs)
    cost = runner.measure(rival.function, requests, rival.symbol)
    return {
        "core": core,
        "function": rival.label,
        **_figures(core, rival.files, rival.symbol, [cost]),
        "rs_difference": float(np.median(distances.get("r_s", np.nan))),
        "difference": float(np.median(np.max(list(distances.values()), axis=0))),
    }


def _of_rivals(library: Library, core: str, function: Function, prefix: str) -> Records:
    programs = rivals.of(library, function)
    requests = usual_requests(library, function) if programs else []
    return [
        of_rival(library, core, function, rival, rival.share_of(requests))
        | {"rival_of": f"{prefix}_{rival.rival_of}"}
        for rival in programs
    ]


def left_out(library: Library) -> str:
    """A sentence on the row that ``of_library`` cannot measure here, if there is one."""
    return rivals.left_out() if functions.IDENTIFY in library.functions else ""


def of_function(
    library: Library, files: dict[str, str], core: str, function: Function, prefix: str = "pvid"
) -> Records:
    """The library's own rows for one function of ``pvid_call``."""
    symbols = symbols_of(function, prefix)
    if function.name == functions.TRACK_SERIES.name:
        return [_of_a_point(library, files, core, function, symbol) for symbol in symbols]
    return [_of_symbol(library, files, core, function, symbol) for symbol in symbols]


def of_library(
    library: Library, files: dict[str, str], cores: Sequence[str], prefix: str = "pvid"
) -> Records:
    if cores and (notice := left_out(library)):
        warnings.warn(notice, stacklevel=2)
    records = []
    for core, function in progress(
        "counting", [(core, function) for core in cores for function in library.functions]
    ):
        records += of_function(library, files, core, function, prefix)
        records += _of_rivals(library, core, function, prefix)
    return records


def instructions(model: ModelSource = None, target: Sequence[str] = COUNTED) -> Records:
    """Executed instructions, and bytes of flash and stack, at -O2."""
    library, files, _ = engines.library_in(None, model)
    return of_library(library, files, target)


def against_points(target: Sequence[str] = ("m3",)) -> Records:
    """The median cost of fitting a shuffled, noisy sweep."""
    generator, files, records = np.random.default_rng(0), render.c_files(Library()), []
    for core, count in ((core, count) for core in target for count in (16, 64, 256, 1024)):
        voltages = [generator.permutation(np.linspace(0, MODULE.voltage(0.0), count)) for _ in range(5)]
        requests = [
            words.from_curve(Curve(v, MODULE.current(v) + generator.normal(0, 0.01, count))) for v in voltages
        ]
        cost = _measure(core, files, "pvid_fit_sweep", functions.FIT_SWEEP, requests)
        records.append(
            {
                "points": count,
                "core": core,
                "median": cost["median"],
                "a_point": cost["median"] // count,
                "stack": cost["stack"],
            }
        )
    return records
