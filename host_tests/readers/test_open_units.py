"""Lists in cells, headers that spaces align, and currents and temperatures with no unit."""

import warnings

import numpy as np
import pytest

import pvid as api
from support import FIXTURES, pvid_csv

V = np.linspace(0, 0.64, 12)
MA = 16 * (1 - np.expm1(V / 0.04) / np.expm1(16))


def read(folder, text):
    (folder / "c.txt").write_text(text, encoding="utf-8")
    with warnings.catch_warnings(record=True, action="always") as said:
        curves = api.read_curves(folder / "c.txt")
    return curves, "\n".join(str(warning.message) for warning in said)


def rows(form, scale=1.0):
    return "".join(form.format(v=v, i=i * scale, j=i / 0.45) + "\n" for v, i in zip(V, MA, strict=True))


def test_each_row_of_lists_is_a_curve():
    ran = pvid_csv("fit", FIXTURES / "cases/lists_semicolons.csv")
    assert ran.column("v_oc") == pytest.approx([39.2315, 38.6154, 37.9795], rel=1e-3)
    assert ran.column("p_mp") == pytest.approx([151.817, 264.136, 330.799], rel=1e-3)


@pytest.mark.parametrize(
    ("delimiter", "between", "mark"),
    [(",", " ", "."), (",", "|", "."), (";", ",", "."), (";", ", ", "."), ("\t", ";", ","), (";", " ", ",")],
)
def test_a_list_needs_no_brackets(tmp_path, delimiter, between, mark):
    lists = [between.join(f"{x:.5f}".replace(".", mark) for x in values) for values in (V, MA)]
    table = [("Bus voltage (V)", "Voltage (V)", "Current (mA)"), ("48", *lists), ("48", *lists)]
    curves, _ = read(tmp_path, "\n".join(map(delimiter.join, table)))
    assert len(curves) == 2
    assert np.r_[curves[1].v, curves[1].i] == pytest.approx(np.r_[V, MA / 1000], abs=1e-5)


@pytest.mark.parametrize(
    "header", ["time / s voltage / V current / mA", "elapsed time    cell voltage in V    cell current / mA"]
)
def test_a_header_that_spaces_align(tmp_path, header):
    (curve,), _ = read(tmp_path, header + "\n" + rows("7\t{v}\t{i}"))
    assert np.r_[curve.v, curve.i] == pytest.approx(np.r_[V, MA / 1000])


@pytest.mark.parametrize(
    ("text", "i_sc", "said"),
    [
        ("Area (cm2): 0.45\nV,I,J (mA/cm2)\n" + rows("{v},{i},{j}"), 0.016, "is read in mA"),
        ("Area (cm2): 0.45\nV,I,J (mA/cm2)\n" + rows("{v},{i},{j}", 1e-3), 0.016, ""),
        ("Area (cm2): 450\nV,I,J (mA/cm2)\n" + rows("{v},{i},{j}"), 16, ""),
        ("V,I,J (mA/cm2)\n" + rows("{v},{i},{j}"), 16, "for 0.45 cm2, give --column i=I:mA"),
        ("V,I\n" + rows("{v},{i}", 10), 160, "if it is in mA"),
        ("V,I (A)\n" + rows("{v},{i}", 10), 160, ""),
        ("V,I\n" + rows("{v},{i}"), 16, ""),
    ],
    ids=range(7),
)
def test_a_current_with_no_unit(tmp_path, text, i_sc, said):
    (curve,), warned = read(tmp_path, text)
    assert curve.i[0] == pytest.approx(i_sc)
    assert said in warned if said else not warned


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        ("poa,Tmod\n900,113\n800,104", "temperature=Tmod:F"),
        ("poa,Tmod\n100,62\n200,68\n400,80", "temperature=Tmod:F"),
        ("poa,Tmod\n900,318\n800,313", "temperature=Tmod:K"),
        ("poa,Tamb\n900,66\n800,61", "temp_air=Tamb:F"),
        ("poa,Tmod (C)\n900,113\n800,104", None),
        ("poa,Tmod\n900,113 C\n800,104 C", None),
        ("poa,Tmod\n1100,84\n1000,75\n100,75\n0,20\n0,9999", None),
        ("poa,Tamb\n900,46\n800,41", None),
    ],
)
def test_a_temperature_with_no_unit(tmp_path, text, flag):
    (tmp_path / "w.csv").write_text(text)
    command = ("predict", "KD210GX-LP", "--conditions", tmp_path / "w.csv")
    said = pvid_csv(*command).err
    assert f"give --column {flag}" in said if flag else "has no unit" not in said
    if flag:
        followed = pvid_csv(*command, "--column", flag)
        assert followed.status == 0 and "has no unit" not in followed.err
        assert followed.column("temperature").max() < 50
