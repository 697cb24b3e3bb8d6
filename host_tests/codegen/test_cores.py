import re

import pytest

from pvid_codegen.runners import emulators, instruction_counter
from pvid_codegen.runners.cores import CORES, COUNTED
from pvid_codegen.verify import bit_exact

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def trials(library):
    return list(bit_exact.trials(library, 1000, 1000))


@pytest.mark.parametrize("core", CORES)
def test_same_bits_on_every_core(c_files, trials, core):
    records = bit_exact.compare_all({core: emulators.runner(core, c_files)}, trials)
    assert [record for record in records if record["mismatches"] or not record["cases"]] == []
    assert [record["cases"] for record in records[:2]] == [1000, 1000]


@pytest.mark.parametrize("level", ["-O0", "-Os"])
@pytest.mark.parametrize("core", ["m0plus", "m3", "avr"])
def test_the_assembly_holds_at_other_levels(c_files, trials, core, level):
    few = [trial._replace(requests=trial.requests[::20], expected=trial.expected[::20]) for trial in trials]
    if (core, level) == (
        "avr",
        "-O0",
    ):  # the flash is then too small, and a history has no assembly of its own
        called = c_files["pvid_call.c"].replace("request[0] == PVID_CALL_HISTORY_SERIES", "0")
        c_files, few = (
            c_files | {"pvid_call.c": called},
            [t for t in few if t.function.name != "history_series"],
        )
    records = bit_exact.compare_all({core: emulators.runner(core, c_files, [level])}, few)
    assert not any(record["mismatches"] for record in records)


@pytest.mark.parametrize("core", COUNTED)
def test_no_float_or_heap_routine_is_linked(c_files, core):
    linked = instruction_counter.functions_in(instruction_counter.link(core, c_files, "pvid_self_test"))
    foreign = {name for name in linked if not name.startswith("pvid_")}
    assert "pvid_identify" in linked
    assert [
        name
        for name in foreign
        if not re.search(r"^mem(cpy|set)$|[sd]i[23]$|idiv|ldiv|lls[lr]|lasr|lmul", name)
    ] == []
