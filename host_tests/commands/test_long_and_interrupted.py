"""Long tables go through in parts, and a command that is stopped leaves its files whole."""

import json
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from pvid.api import prediction
from pvid.commands import pairing
from pvid.readers.logs import pieces
from pvid_codegen.generate import export
from support import BP_SX150S, pvid, pvid_csv, write_csv


def weather(folder, count):
    rows = np.arange(count)
    irradiance = np.where(rows % 400 == 399, "x", (rows % 1000).astype(str))
    return write_csv(folder / "w.csv", {"time": rows, "poa": irradiance, "temp_air": rows % 30})


def in_small_parts(monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 3000)
    monkeypatch.setattr(pairing, "PART", 170)


@pytest.mark.parametrize("v_oc", [[43.5], [43.5, -1, 44]])
def test_parts_make_the_same_table_and_the_same_messages(tmp_path, monkeypatch, v_oc):
    sheet = write_csv(tmp_path / "m.csv", {k: [x] * len(v_oc) for k, x in BP_SX150S.items()} | {"v_oc": v_oc})
    command = ("predict", sheet, "--conditions", weather(tmp_path, 900))
    whole = pvid_csv(*command)
    assert len(whole.rows) == 900 * len(v_oc) and "line 801:" in whole.rows[-101]["reason"]
    in_small_parts(monkeypatch)
    assert pvid_csv(*command) == whole
    assert len(json.loads(pvid(*command, "--format", "json").out)) == len(whole.rows)


def test_memory_does_not_grow_with_the_rows(tmp_path, monkeypatch):
    in_small_parts(monkeypatch)
    command = ("predict", "--voc=24.3", "--isc=5.2", "--vmp=20.4", "--imp=4.9", "-o", tmp_path / "out.csv")
    pvid(*command, "--conditions", weather(tmp_path, 10))  # for the imports
    peaks = []
    for count in (600, 3000):
        path = weather(tmp_path, count)
        tracemalloc.start()
        assert f"of {count} rows refused" in pvid(*command, "--conditions", path).err
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_running_out_of_memory_is_one_line(tmp_path, monkeypatch):
    monkeypatch.setattr(prediction, "prediction_table", lambda *_, **__: np.empty(2**57))
    ran = pvid("predict", "KD210GX-LP", "-o", tmp_path / "out.csv")
    assert (ran.status, "not enough memory" in ran.err, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_while_writing_leaves_the_old_file_alone(tmp_path, number):
    (tmp_path / "out.csv").write_text("old")
    program = (
        f"import os, signal; from pvid.cli import main; signal.signal({number:d}, signal.SIG_DFL);"
        f"os.fsync = lambda _: signal.raise_signal({number:d}); main()"
    )
    command = ["identify", "KD210GX-LP", "-o", tmp_path / "out.csv"]
    done = subprocess.run([sys.executable, "-c", program, *command], capture_output=True)
    assert (done.returncode, done.stderr) == (128 + number, b"")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out.csv": "old"}


@pytest.mark.parametrize(("step", "left"), [("open", "old"), ("replace", "new")])
def test_ctrl_c_leaves_the_old_library_or_the_new_one(tmp_path, monkeypatch, step, left):
    def library(age):
        return dict.fromkeys(("a.c", "b.c", f"{age}.c", "z.c"), age)

    def interrupted(path, *arguments, **options):
        if path.name.startswith(".b.c"):
            signal.raise_signal(signal.SIGINT)
        return usual(path, *arguments, **options)

    export.write_files(tmp_path, library("old"), "pvid")
    usual = getattr(Path, step)
    monkeypatch.setattr(Path, step, interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            export.write_files(tmp_path, library("new"), "pvid")
    finally:
        signal.signal(signal.SIGINT, handler)
    found = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert json.loads(found.pop(export.MANIFEST))["files"].keys() == found.keys()
    assert found == library(left)
