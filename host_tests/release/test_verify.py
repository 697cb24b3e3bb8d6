"""``pvid verify`` passes a released library and a board with released firmware, and fails them when damaged."""

import re
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import pvid as api
from pvid.api import engines
from pvid_codegen.runners import host, tools
from pvid_codegen.verify import bit_exact, functions, recorded, revisions
from release.subject import PROGRAMS, serving, unpack
from support import FIXTURES, pvid, pvid_csv

RELEASE, WITH_TRACKER = FIXTURES / "release-9702c91", FIXTURES / "release-ce38115"
FEW = ("--count", 20, "--random", 20, "-O", 0)
END_OF_A_FIT, LAST_BIT = "fit->used = (int32_t)sweep.count;", "fit->rmse.mantissa ^= 1;"
STAND_INS = {"tolerance", "recorded bits", "host's bits"}


@pytest.fixture
def folder(tmp_path):
    return unpack(RELEASE / "library.tar.xz", tmp_path / "library")


@pytest.fixture(autouse=True)
def few_inputs(request, monkeypatch):
    """The inputs at the limits are many at any count, so only one test has them."""
    every_kind = bit_exact.inputs
    if "at_the_limits" not in request.node.name:
        monkeypatch.setattr(bit_exact, "inputs", lambda *given: islice(every_kind(*given), 2))


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def failed_checks(ran):
    assert ran.status == 1, ran.err
    return {(row["function"], row["check"]) for row in ran.rows if row["mismatches"] != "0"}


def assert_passes_and_says_how(ran, remedy):
    assert (ran.status, ran.column("mismatches").sum()) == (0, 0), ran.err + ran.out
    checks = {}
    for row in ran.rows:
        assert int(row["cases"]) > 0
        checks.setdefault(row["function"].removeprefix("pvid_"), set()).add(row["check"])
    assert checks.pop("all", None) == ({"recorded numbers"} if remedy == "Generate" else None)
    assert checks.pop("self_test") == {"own vectors"}
    changed = revisions.changed_since(revisions.FIRST, "hybrid")
    assert len(checks) == 10
    assert checks == {name: STAND_INS if name in changed else {"reference's bits"} for name in checks}
    assert re.search(f"revision 1 .* pvid_fit_sweep.* {remedy} it again", ran.err)


def test_a_released_library_passes_even_at_the_limits(folder):
    edit(folder / "src/pvid_fit.c", END_OF_A_FIT, f"/* note 1 */ {END_OF_A_FIT} // note 2")
    ran = pvid_csv("verify", folder, *FEW)
    assert_passes_and_says_how(ran, "Generate")
    assert ran.err.endswith("edited after pvid wrote them: src/pvid_fit.c\n")


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("pvid_estimate.c", "-50263644", "-50263744", {"reference's bits", "recorded bits"}),
        ("pvid_tables.c", "1103211687", "1103211690", {"reference's bits", "recorded bits"}),
        ("pvid_fit.c", END_OF_A_FIT, f"{END_OF_A_FIT} {LAST_BIT}", {"recorded bits"}),
        ("pvid_fit.c", END_OF_A_FIT, f"{END_OF_A_FIT} fit->rmse.exponent++;", {"tolerance"}),
        ("pvid_fit.c", "0, 8 * PVID_Q26)", "0, 9 * PVID_Q26)", {"recorded numbers"}),
    ],
    ids=["a weight", "a table entry", "the last bit of a changed function", "its value", "a rare limit"],
)
def test_a_damaged_one_fails(folder, name, old, new, expected):
    edit(folder / "src" / name, old, new)
    ran = pvid_csv("verify", folder, *FEW, "--count", 500)
    assert {check for _, check in failed_checks(ran)} & expected
    assert f"edited after pvid wrote them: src/{name}" in ran.err


def test_on_a_core_it_passes_unless_a_changed_function_differs_from_the_hosts(folder):
    assert_passes_and_says_how(pvid_csv("verify", folder, "--target", "m3", *FEW), "Generate")
    on_arm = f"{END_OF_A_FIT}\n#ifdef __arm__\n{LAST_BIT}\n#endif\n"
    edit(folder / "src/pvid_fit.c", END_OF_A_FIT, on_arm)
    assert ("pvid_fit_sweep", "host's bits") in failed_checks(
        pvid_csv("verify", folder, "--target", "m3", *FEW)
    )


def test_a_learned_models_own_vectors_guard_its_weights_under_any_prefix(tmp_path, monkeypatch):
    monkeypatch.setitem(revisions.CHANGED, 2, revisions.CHANGED[2] | {"learned_diode", "ann/learned_current"})
    folder = unpack(RELEASE / "learned-library.tar.xz", tmp_path)
    ran = pvid_csv("verify", folder, *FEW)
    assert (ran.status, "edited" in ran.err) == (0, False), ran.out
    assert (ran.rows[-1]["check"], ran.rows[-1]["cases"]) == ("recorded numbers", "26")
    assert {row["check"] for row in ran.rows if "learned" in row["function"]} == {"tolerance", "host's bits"}

    path = folder / "src/Roof_learned.c"
    weight = re.search(r"layer1\[\] ROOF_ROM = {\s*(-?\d+)", path.read_text())[1]
    edit(path, weight, str(int(weight) + 30))
    assert failed_checks(pvid_csv("verify", folder, *FEW)) == {("pvid_self_test", "own vectors")}


@pytest.mark.slow
def test_the_report_passes_it_and_says_that_it_is_older(tmp_path, monkeypatch):
    monkeypatch.setattr("pvid.studies.report._CASES", 20)
    folder = unpack(RELEASE / "learned-library.tar.xz", tmp_path / "library")
    assert pvid("report", folder, "--target", "xtensa", "-o", tmp_path / "r.html").status == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert ("revision 1 of the arithmetic" in page, "Bit-exact." in page) == (True, False)


def board_with(library, *console_edit, release=RELEASE):
    """The released firmware around this library."""
    application = unpack(release / "firmware.tar.xz", library.parent / "firmware")
    if console_edit:
        edit(application / "console.c", *console_edit)
    paths = [
        *library.glob("src/*"),
        *application.iterdir(),
        *release.glob("*.h"),
        PROGRAMS / "minimal_port.c",
    ]
    return serving(tools.compile_cached("gcc", ["-O0"], {path.name: path.read_text() for path in paths}))


def test_a_board_with_released_firmware_passes_and_serves_the_device_commands(folder):
    with board_with(folder) as port:
        ran = pvid_csv("verify", folder, "--port", port, *FEW)
        assert pvid_csv("device", "--port", port, "selftest").status == 0
        assert pvid_csv("device", "--port", port, "identify", "KD210GX-LP").status == 0
        for words in (["clock"], ["history"], ["backup", folder / "roof.json"]):
            assert "firmware is too old" in pvid("device", "--port", port, *words).err
    assert_passes_and_says_how(ran, "Build and flash")
    assert "skipped pvid_measure_sweep: the board's firmware lacks it" in ran.err


def test_a_damaged_board_fails_without_its_library_at_hand(folder):
    edit(folder / "src/pvid_fit.c", END_OF_A_FIT, f"{END_OF_A_FIT} {LAST_BIT}")
    with board_with(folder) as port:
        ran = pvid_csv("verify", "--port", port, *FEW)
    assert failed_checks(ran) == {("pvid_fit_sweep", "recorded bits"), ("pvid_self_test", "own vectors")}


def test_generating_again_restores_the_full_check(folder):
    api.generate(folder)
    library = engines.library_in(folder)[0]
    assert (library.revision, library.changed_functions) == (revisions.CURRENT, ())


@pytest.mark.parametrize(
    ("stated", "said"), [(revisions.CURRENT + 1, "upgrade pvid"), ("x", "not a revision")]
)
def test_a_newer_library_or_board_is_refused(folder, stated, said):
    with_revision = f'print_text_field("arithmetic", "{stated}"); print_text_field("sweeps"'
    with board_with(folder, 'print_text_field("sweeps"', with_revision) as port:
        of_board = pvid_csv("verify", "--port", port)
    edit(folder / "src/pvid_config.h", "#endif", f"#define PVID_ARITHMETIC_REVISION {stated}\n#endif")
    for ran in (of_board, pvid_csv("verify", folder)):
        assert (ran.status, said in ran.err) == (2, True), ran.err


@pytest.fixture
def corrected_tracker(monkeypatch):
    """A coming revision, in which the tracker gives other verdicts and checksums, and one more word."""
    today = functions.TRACK_SERIES

    def reference(model, requests):
        answers = today.reference(model, requests)
        return np.column_stack([answers[:, 0], answers[:, 1:] ^ 5, np.full(len(answers), 7)])

    coming = replace(today, answer_words=today.answer_words + 1, reference=reference)
    others = [function for function in functions.PHOTOVOLTAIC if function is not today]
    monkeypatch.setattr(functions, "PHOTOVOLTAIC", (*others, coming))
    monkeypatch.setattr(revisions, "CURRENT", revisions.CURRENT + 1)
    monkeypatch.setitem(revisions.CHANGED, revisions.CURRENT, {"track_series"})


def trackers_checks(ran):
    return {row["check"] for row in ran.rows if row["function"] == "pvid_track_series"}


def test_a_released_tracker_passes_by_its_recorded_bits_in_a_library(corrected_tracker, tmp_path):
    folder = unpack(WITH_TRACKER / "learned-library.tar.xz", tmp_path)
    ran = pvid_csv("verify", folder, *FEW)
    assert (ran.status, trackers_checks(ran)) == (0, {"status", "recorded bits", "host's bits"}), ran.out
    assert ran.rows[-1]["check"] == "recorded numbers"

    edit(folder / "src/Roof_track_series.c", "Roof_track_loss_ppm(&state)", "Roof_track_loss_ppm(&state) / 2")
    assert ("pvid_track_series", "recorded bits") in failed_checks(pvid_csv("verify", folder, *FEW))


def test_a_released_tracker_passes_by_its_recorded_bits_on_a_board(corrected_tracker, tmp_path):
    folder = unpack(WITH_TRACKER / "library.tar.xz", tmp_path / "library")
    with board_with(folder, release=WITH_TRACKER) as port:
        ran = pvid_csv("verify", "--port", port, *FEW)
    assert (ran.status, trackers_checks(ran)) == (0, {"status", "recorded bits"}), ran.err + ran.out


def test_the_recording_is_the_released_librarys_in_full(recording, tmp_path):
    library, files, _ = engines.library_in(unpack(recording / "library.tar.xz", tmp_path))
    runner = host.HostRunner(files, flags=["-O0"])
    for function in library.functions:
        requests, checksums = recorded.load(library.revision, function.name, library.hash)
        assert len(requests) > 1000
        assert (recorded.checksums(runner.call(function, requests)) == checksums).all(), function.name
    assert recorded.load(library.revision, "identify", "00000000") is None
