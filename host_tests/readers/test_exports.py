"""Logs as inverters, chargers and portals export them. expected.csv has each one's command and right answer."""

import csv
import gzip
import io
import re
import shlex

import pandas as pd
import pytest

from support import FIXTURES, pvid_csv

FOLDER = FIXTURES / "exports"
CASES = list(csv.DictReader((FOLDER / "expected.csv").read_text(encoding="utf-8").splitlines()))


@pytest.fixture(autouse=True)
def in_the_folder(monkeypatch):
    monkeypatch.chdir(FOLDER)


def stamp(text):
    return pd.to_datetime(text, dayfirst=bool(re.match(r"(1[3-9]|2\d)/", text))).round("min")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["kind"])
def test_the_right_answer(case):
    command, file, *options = shlex.split(case["command"])
    ran = pvid_csv(command, f"{file}.gz", *options)
    assert ran.status == 0, ran.err
    rows = pd.read_csv(io.StringIO(ran.out), dtype={"module": str})
    modules = [own for _, own in rows.groupby("module", sort=False)] if "module" in rows else [rows]
    if "|" in case["modules"]:
        assert [own.module.iloc[0] for own in modules] == case["modules"].split("|")
    expected = zip(*(case[name].split("|") for name in ("readings", "median_p", "verdicts")), strict=True)
    for own, (readings, power, verdict) in zip(modules, expected, strict=True):
        if "hold each value" in case["note"]:
            assert len(own) <= 1.03 * int(readings)
            own = own[own.p_mp > 0]
        assert len(own) == pytest.approx(int(readings), abs=2 * ("hold each value" in case["note"]))
        assert own.p_mp.median() == pytest.approx(float(power), rel=float(case["tolerance"]))
        verdicts = own.verdict[own.verdict != "skipped"]
        assert verdicts.iloc[-1] == verdict or (
            verdicts.iloc[-1] == "learning" and "learning" in case["note"]
        )
        assert set(verdicts) <= {verdict, "learning", "healthy"}
    first = modules[0][modules[0].p_mp > 0] if "hold each value" in case["note"] else modules[0]
    assert [stamp(first.time.iloc[k]) for k in (0, -1)] == [
        stamp(case[f"{k}_time"]) for k in ("first", "last")
    ]
    if "no row may be off_maximum" in case["note"]:
        assert "off_maximum" not in set(rows.outcome)


def test_the_columns_and_the_unused_inputs_are_named(tmp_path):
    ran = pvid_csv("track", "wide_strings_growatt.csv.gz", "--summary", tmp_path / "summary.csv")
    assert "Read v from 'Vpv1(V)' to 'Vpv4(V)'; i from 'Ipv1(A)' to 'Ipv4(A)'; time from 'Time'." in ran.err
    assert "Left out as unused: inputs 5, 6." in ran.err


def test_a_refusal_quotes_whole_headers(tmp_path):
    text = gzip.decompress((FOLDER / "heat_sink_as_cell.txt.gz").read_bytes()).decode("cp1252")
    (tmp_path / "log.txt").write_text(
        text.replace("Corr. fotov. 1 [A]", "Valore numero uno").replace("Potenza", "Pac")
    )
    ran = pvid_csv("track", tmp_path / "log.txt", "--datasheet", "module.csv")
    assert ran.status == 2
    assert "'Orario di rilevazione', 'Numero dispositivo', 'Pac [W]'" in ran.err
    assert "'Pac [W]', 'Tensione griglia [V]' are of the AC side" in ran.err
    assert re.findall(r"--column (\S+=\w+)", ran.err) == ["i=HEADER"]
