"""Curve files as instruments write them: preambles, trailers, densities, several scans, and rows."""

import warnings

import numpy as np
import openpyxl
import pytest

import pvid as api
from pvid.readers.text import bulk
from pvid_trainer.data import outdoor
from support import FIXTURES, pvid, pvid_csv

V, I_A = outdoor.curves()[0][:2]
CASES = FIXTURES / "cases"


def rows(form, v=V, i=I_A):
    return "".join(form.format(v=a, i=b, ma=1000 * b, half=b / 2) + "\n" for a, b in zip(v, i, strict=True))


def along(values, mark=","):
    return mark.join(map(str, values))


@pytest.fixture
def read(tmp_path):
    """Gives the curves of a text, and its warnings."""

    def reader(text, **options):
        (tmp_path / "c.txt").write_text(text, encoding="utf-8")
        with warnings.catch_warnings(record=True, action="always") as said:
            curves = api.read_curves(tmp_path / "c.txt", **options)
        return curves, "\n".join(str(warning.message) for warning in said)

    return reader


ONE = {
    "a long preamble": ("Setting : 1\n" * 300 + "U_raw[V]\tI_raw[A]\tP_raw[A]\n" + rows("{v}\t{i}\t7"), ""),
    "a set point beside the reading": (
        "control/V\tEwe/V\t<I>/mA\tI Range\n" + rows("1\t{v}\t{ma}\t41"),
        "not 'control/V'",
    ),
    "a buffer filled with zeros": ("V,I\n" + rows("{v},{i}") + "0,0\n" * 80, "nothing but 0"),
    "a buffer filled with a mark": ("V,I\n" + rows("{v},{i}") + "-9999,-9999\n" * 3, "nothing but -9999"),
    "a second current": ("Voltage,Current,Current 2\n" + rows("{v},{i},{half}"), "only one of the currents"),
    "decimal commas": ("Ewe/V\t<I>/mA\n" + rows("{v}\t{ma:.4E}").replace(".", ","), ""),
    "a channel's prefix": ("Index,SMU1 Voltage (V),SMU1 Current (A)\n" + rows("1,{v},{i}"), ""),
    "units alone tell": ("Reading,Value,Index\n(A),(V),\n" + rows("{i},{v},1"), ""),
    "units beside the readings": ("Reading,Unit,Value,Unit\n" + rows("{i},Amp DC,{v},Volt DC"), ""),
    "a reference cell": ("V_dut (V),I_ref (A),I_dut (A)\n" + rows("{v},0.1,{i}"), "not 'I_ref (A)'"),
    "a rule under the header": ("Voltage,Current\n=======,=======\n" + rows("{v},{i}"), ""),
    "a trailer": ("v,i\n" + rows("{v},{i}") + "\nVoc,21.5\nEnd of data\n", "left out: 2,"),
    "a table of results below": (
        "v,i\n" + rows("{v},{i}") + "Isc,Voc\n" + "1,2\n" * 5,
        "left out: 6,",
    ),
    "a summary above": ("Voltage,Current\n17,3\nPoints\nV,I\n" + rows("{v},{i}"), ""),
    "no header, under settings": ("Tracer 7\nDelay\t0.1\n" + rows("{v}\t{i}") + "END\n", "with no header"),
    "density": ("V (V),J (mA cm\u207b\u00b2)\n" + rows("{v},{ma}"), "A/cm2"),
    "density per square metre": ("V,J [A/m^2]\n" + rows("{v},{i}e4"), "A/cm2"),
    "density in a row of units": ("Voltage,Current\nV,mA/cm2\n" + rows("{v},{ma}"), "A/cm2"),
    "density under spaces": ("Voltage (V)  Current density (mA/cm2)\n" + rows("{v} {ma}"), "A/cm2"),
    "density in a comment": ("# V J(mA/cm2)\n" + rows("{v} {ma}"), "A/cm2"),
    "density with no unit": ("Bias;J;\n" + rows("{v};{ma}"), "'J' has no unit, and is read in mA/cm2"),
    "density in words": ("Voltage Current Density\n" + rows("{v} {ma}"), "read in mA/cm2"),
    "lists in cells": (f'voltage,current\n"{V.tolist()}","{I_A.tolist()}"\n', ""),
    "nanoamperes": ("V,I (nA)\n" + rows("{v},{i}e9"), ""),
    "along rows": (f"Voltage,V,{along(V)}\nCurrent,mA,{along(1000 * I_A)}\n", ""),
    "currents, then voltages": (f"Voc (V),Number of points\n{V[-1]},56,{along(I_A)},{along(V)}\n", ""),
    "voltages, then currents": (f"Voc (V),Number of points\n{V[-1]},56,{along(V)},{along(I_A)}\n", ""),
    "in turn": (f"Site,Number of points\nA,56,{along(np.c_[V, I_A].ravel())}\n", "the voltages come first"),
}
TWO = {
    "pairs": ("V1,I1,V2,I2\n" + rows("{v},{i},{v},{half}"), ["I1", "I2"]),
    "pairs that pandas numbered": ("V,I,V.1,I.1\n" + rows("{v},{i},{v},{half}"), ["1", "2"]),
    "pairs under their pixels": (
        "A,,B,\n" + "V (V),I (A)," * 2 + "\n" + rows("{v},{i},{v},{half}"),
        ["A", "B"],
    ),
    "one voltage": ("Voltage,Forward,Reverse\n" + rows("{v},{i},{half}"), ["Forward", "Reverse"]),
    "two tables": ("A\nv,i\n" + rows("{v},{i}") + "B\nv,i\n" + rows("{v},{half}"), ["1", "2"]),
    "the voltage starts again": ("v,i\n" + rows("{v},{i}") + rows("{v},{half}"), ["c/1", "c/2"]),
}


@pytest.mark.parametrize("variant", ONE)
def test_one_curve_and_what_is_said_of_it(read, variant):
    text, warning = ONE[variant]
    (curve,), said = read(text)
    np.testing.assert_allclose([curve.v, curve.i], [V, I_A], rtol=1e-9)
    assert warning in said if warning else not said


@pytest.mark.parametrize("variant", TWO)
def test_two_curves(read, variant):
    curves, _ = read(TWO[variant][0])
    assert [curve.name for curve in curves] == TWO[variant][1]
    np.testing.assert_allclose([curve[:2] for curve in curves], [[V, I_A], [V, I_A / 2]])


def test_scans_side_by_side_may_differ_in_length(read):
    text = (
        "V_a,I_a,V_b,I_b\n" + rows("{v},{i},{v},{i}", V[:40], I_A[:40]) + rows(",,{v},{i}", V[40:], I_A[40:])
    )
    assert [len(curve.v) for curve in read(text)[0]] == [40, 56]


@pytest.mark.parametrize("bad", ["abc,3", "3,abc", "#DIV/0!,3", ",3", "3,1,5"])
@pytest.mark.parametrize("line", [2, 20])
def test_a_damaged_point_is_no_remark(read, bad, line):
    lines = ["U_raw,I_raw", *rows("{v},{i}").split()]
    lines[line - 1] = bad
    with pytest.raises(api.PvidError, match=f"line {line}: "):
        read("\n".join(lines))


def test_the_area_turns_density_into_amperes_and_nothing_else(read):
    text = "V,Signal\n" + rows("{v},{ma}")
    (curve,), said = read(text, area=0.25, columns={"i": "Signal:mA/cm2"})
    np.testing.assert_allclose(curve.i, I_A / 4)
    assert not said
    (curve,), said = read(text, area=0.25, columns={"i": "Signal:mA"})
    np.testing.assert_allclose(curve.i, I_A)
    assert "the area is not used" in said
    ran = pvid_csv("fit", CASES / "jv_current_density.csv", "--area", 0.16)
    assert ran.column("i_sc") == pytest.approx(0.16 * 0.02277, rel=0.01)
    for area in ("0", "-1", "nan"):
        assert (
            "must be a positive number" in pvid("fit", CASES / "jv_current_density.csv", "--area", area).err
        )


@pytest.mark.parametrize(
    ("above", "irradiance", "temperature"),
    [
        ("Irradiance (W/m^2),950\nTemperature 1 (Deg C),45\nCell Temperature used (Deg C),46", 950, 46),
        ("# Light intensity: 80 mW/cm2\n# Module temp = 313.15 K", 800, 40),
        ("Irradiance: 950 W/m2, Tcell: 46 \u00b0C", 950, 46),
        ("Date,G [W/m2],T_mod [C]\n2025-06-01,950,46", 950, 46),
        ("950,Irradiance\n46,Cell temperature", 950, 46),
        ("Irradiance,0.95,kW/m2\nAmbient temperature,20", 950, np.nan),
        (
            "Horizontal irradiance,700\nTemperature coefficient,0.4\nIntensity,100\nSTC temperature,25",
            np.nan,
            np.nan,
        ),
        ("Irradiance,-9999\nCell temperature,=NA()", np.nan, np.nan),
    ],
)
@pytest.mark.parametrize("header", ["v,i", "V_raw,I_raw"])
def test_conditions_above_the_table(read, above, header, irradiance, temperature):
    (curve,), _ = read(f"{above}\n{header}\n" + rows("{v},{i}"))
    np.testing.assert_allclose([curve.irradiance, curve.temperature], [irradiance, temperature])


def test_each_table_has_its_own_conditions_and_a_column_overrules_them(read):
    table = "v,i\n" + rows("{v},{i}")
    curves, _ = read(f"Irradiance,900\n{table}Irradiance,500\n{table}")
    assert [curve.irradiance for curve in curves] == [900, 500]
    assert read("Irradiance,900\nv,i,g\n" + rows("{v},{i},700"))[0][0].irradiance == 700


def test_replay_finds_the_stated_conditions():
    ran = pvid_csv("replay", CASES / "solmetric_pva.csv", "--datasheet", "KD210GX-LP")
    assert (ran.column("irradiance")[0], ran.column("temperature")[0]) == (950, 46)


@pytest.mark.parametrize(
    "command", [["fit"], ["replay", "--datasheet=KD210GX-LP"], ["sense", "KD210GX-LP", "--curves"]]
)
def test_the_time_comes_out_as_it_was_written(tmp_path, command):
    times = ["01.06.2025 12:00", "01.06.2025 12:05"]
    (tmp_path / "c.csv").write_text("time,v,i\n" + "".join(rows(time + ",{v},{i}") for time in times))
    ran = pvid_csv(*command, tmp_path / "c.csv")
    assert [row["time"] for row in ran.rows] == times
    (tmp_path / "c.csv").write_text("v,i\n" + rows("{v},{i}"))
    assert "time" not in pvid_csv(*command, tmp_path / "c.csv").rows[0]


@pytest.mark.parametrize("mark", ",;")
def test_a_curve_to_a_row_keeps_its_conditions_and_a_short_row_stops_no_other(tmp_path, mark):
    text = (CASES / "mpert_curve_per_row.csv").read_text().replace(",", mark)
    (tmp_path / "c.csv").write_text(text + text.splitlines()[-1][:300])
    ran = pvid_csv("replay", tmp_path / "c.csv", "--datasheet", "KD210GX-LP")
    assert [(row["time"][11:], row["irradiance"], row["temperature"]) for row in ran.rows[:2]] == [
        ("12:00:00", "1000.0", "40.0"),
        ("12:05:00", "720.0", "40.0"),
    ]
    assert "line 6: it announces 40 points" in ran.rows[2]["reason"]


def test_a_long_row_of_a_workbook_is_read_whole_and_not_its_translation(tmp_path):
    v = np.linspace(0, V[-1], 1000)
    i, book = np.interp(v, V, I_A), openpyxl.Workbook()
    for label, values in (("VOpc", v), ("IOpc", i), ("POpc", v * i), ("VStc", 2 * v), ("IStc", 2 * i)):
        book.active.append([label, *values])
    book.save(tmp_path / "c.xlsx")
    with pytest.warns(api.ReadWarning, match="not 'VStc', 'IStc'"):
        (curve,) = api.read_curves(tmp_path / "c.xlsx")
    np.testing.assert_allclose(curve[:2], [v, i])


@pytest.mark.parametrize("probes", [1, -1])
@pytest.mark.parametrize("repeated", [0, 1])
def test_a_forward_and_a_reverse_scan_are_two_curves(read, probes, repeated):
    v = np.linspace(0, 20, 41)
    there_and_back = np.r_[v, v[::-1][1 - repeated :]]
    text = "v,i\n" + rows("{v},{i}", probes * there_and_back, np.interp(there_and_back, V, I_A))
    (forward, reverse), _ = read(text)
    assert (forward.name, reverse.name) == ("c/forward", "c/reverse")
    np.testing.assert_allclose([forward.v, reverse.v], [v, v[::-1]])


def test_a_single_sweep_is_never_cut(read):
    random = np.random.default_rng(0)
    sweeps = [random.permutation(np.linspace(0, 20, count)) for count in (16, 20, 30, 200) for _ in range(50)]
    sweeps += [V + random.normal(0, 1, len(V)) for _ in range(20)]
    sweeps += [
        np.r_[V, V[-1] + random.normal(0, 0.5, 300)],
        np.r_[[V[-1]] * 10, 12, 8, V],
        np.r_[V, 10, [0] * 10],
    ]
    sweeps += [np.where(np.arange(len(V)) == 45, 0, V)]
    for v in sweeps:
        assert len(read("v,i\n" + rows("{v},{i}", v, np.interp(v, V, I_A)))[0]) == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_dim_sweeps_follow_the_files_convention(read, sign):
    v = np.linspace(-0.1, 0.7, 41)
    currents = [light - 1e-12 * np.expm1(v / 0.028) for light in (0.03, 0.02, 1e-4)]
    currents.append(np.r_[[-2e-6] * 20, [1e-6, -3e-6] * 9, 1e-6, 1e-6, 1e-6])  # an offset and noise, at night
    text = "curve,v,i\n" + "".join(rows(f"{k},{{v}},{{i}}", v, sign * i) for k, i in enumerate(currents))
    np.testing.assert_allclose([curve.i for curve in read(text)[0]], currents)
    np.testing.assert_allclose(read("v,i\n" + rows("{v},{i}", v, sign * currents[2]))[0][0].i, currents[2])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("start", [-0.7, -5])
def test_the_probes_are_told_by_where_open_circuit_is(read, sign, start):
    v = np.linspace(start, 0.7, 200)
    i = 0.03 - 1e-12 * np.expm1(v / 0.028)
    np.testing.assert_allclose(read("v,i\n" + rows("{v},{i}", sign * v, sign * i))[0][0][:2], [v, i])


@pytest.mark.parametrize(
    "odd",
    [
        "",
        "\n",
        "# remark\n",
        "curve,v,i\n",
        '"9",1,2\n',
        "9,1\n9,1,2,3\n",
        "9,x,2\n",
        "9,nan,2\n",
        "9,1e999,2\n",
    ],
)
def test_a_large_file_reads_as_a_small_one_does(tmp_path, monkeypatch, odd):
    text = "Title\ncurve,v,i\n,V,A\n" + rows("1,{v},{i}") + odd + rows("2,{v},{half}")
    (tmp_path / "c.csv").write_text(text)
    row_by_row = pvid_csv("fit", tmp_path / "c.csv")
    monkeypatch.setattr(bulk, "LEAST_CHARACTERS", 100)
    assert pvid_csv("fit", tmp_path / "c.csv") == row_by_row
    assert row_by_row.rows[0]["status"] == "ok"
