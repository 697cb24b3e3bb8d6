import json

import numpy as np
import pvlib
import pytest

import pvid as api
from pvid.api.engines import ENGINES
from support import BP_SX150S, DATA, needs_data, pvid, pvid_csv, write_csv

FLAGS = ["--v-oc", 43.5, "--i-sc", 4.75, "--v-mp", 34.5, "--i-mp", 4.35]
IMPOSSIBLE = [
    ({"v_mp": 43.5}, "v_mp must be below v_oc"),
    ({"v_mp": 20}, "v_mp must be above half"),
    ({"i_mp": 4.75}, "i_mp must be below i_sc"),
    ({"i_mp": 2.375}, "i_mp must be above half"),
    ({"i_mp": 4.7499}, "too square"),
    ({"i_sc": 0}, "must all be positive"),
    ({"beta_voc": 0}, "beta_voc must be negative"),
    ({"alpha_sc": -0.16, "beta_voc": 0.003}, "swapped"),
    ({"beta_voc": -160}, "looks like mV/K"),
    ({"alpha_sc": 3.1}, "looks like mA/K"),
    ({"v_oc": np.nan}, "(NaN): v_oc"),
    ({"i_mp": "four"}, "line 14: i_mp: 'four' is not a number"),
]


@pytest.mark.parametrize("engine", ENGINES)
def test_each_impossible_row_is_refused_by_name_and_stops_no_other(tmp_path, engine):
    rows = [BP_SX150S, *(BP_SX150S | change for change, _ in IMPOSSIBLE), BP_SX150S]
    path = write_csv(tmp_path / "sheets.csv", {name: [row[name] for row in rows] for name in BP_SX150S})
    ran = pvid_csv("identify", path, "--engine", engine)
    assert ran.status == 1
    assert [row["status"] for row in ran.rows] == ["ok", *["refused"] * len(IMPOSSIBLE), "ok"]
    for row, (_, cause) in zip(ran.rows[1:], IMPOSSIBLE, strict=False):
        assert cause in row["reason"]
        assert row["R_s"] == ""


@needs_data
@pytest.mark.parametrize("engine", ENGINES)
def test_hard_datasheets_get_their_expected_statuses(engine):
    path = DATA / "datasheets.csv"
    expected = [line.rsplit(",", 1)[1] for line in path.read_text().splitlines()[1:]]
    assert [row["status"] for row in pvid_csv("identify", path, "--engine", engine).rows] == expected


@pytest.mark.parametrize(
    ("alpha", "beta"), [("0.065%/K", "-160mV/K"), ("3.0875 mA/°C", "-0.3678160919540230%/K")]
)
def test_flags_carry_units(alpha, beta):
    ran = pvid_csv("identify", *FLAGS, "--alpha-sc", alpha, "--beta-voc", beta)
    assert ran.column("a_ref")[0] == pytest.approx(api.identify(**BP_SX150S)["a_ref"], rel=1e-12)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([*FLAGS, "--alpha-sc", "0.065%/K", "--beta-voc", "-0.16"], "--beta-voc needs its unit"),
        (
            [*FLAGS, "--alpha-sc", "1mV/K", "--beta-voc", "-1mV/K"],
            "'mV/K' is not a unit that converts to A/K",
        ),
        (FLAGS[:-2], "--i-mp is missing"),
        (["absent.csv"], "absent.csv: cannot read it"),
        (["Kyocera Solar KD210GX-LQ"], "or 'Kyocera Solar KD210GX-LP'"),
        (["KD210GX-LP", "--engine", "exact", "--no-refine"], "the exact engine uses no networks"),
    ],
)
def test_unusable_arguments_exit_2(arguments, cause):
    ran = pvid("identify", *arguments)
    assert (ran.status, ran.out) == (2, "")
    assert cause in ran.err


@pytest.mark.parametrize("name", ["Kyocera Solar KD210GX-LP", "Kyocera_Solar_KD210GX_LP", "kd210gx-lp"])
def test_a_cec_module_by_name(name):
    (row,) = json.loads(pvid("identify", name, "--format", "json").out)
    assert (row["name"], row["status"]) == ("Kyocera Solar KD210GX-LP", "ok")


def test_an_implausible_coefficient_is_answered_with_a_warning():
    with pytest.warns(api.DatasheetWarning, match="alpha_sc of 0.065 A/K .* looks like %/K"):
        assert api.identify(**BP_SX150S | {"alpha_sc": 0.065})["status"] == "ok"


def test_a_large_modules_percentages_do_not_pass_for_amperes_and_volts():
    with pytest.warns(api.DatasheetWarning, match="alpha_sc .* looks like %/K; beta_voc .* looks like %/K"):
        api.identify(38.1, 18.39, 31.8, 17.29, 0.04, -0.25)


def test_a_model_far_from_a_diode_says_so():
    found = api.identify(22.7, 8.09, 19.1, 7.89, 0.004854, -0.0681)
    assert (found["status"], found["R_sh_ref"]) == ("relaxed", np.inf)
    assert "too far from a real diode" in found["reason"]


def test_fixed_point_refuses_what_would_wrap():
    found = api.identify(4350, 4.75, 3450, 4.35, 0.003, -16, engine="fixed")
    assert "outside the range" in found["reason"]


def test_arrays_broadcast_and_go_straight_into_pvlib():
    v_mp = np.array([[34.0, 34.5], [35.0, 35.5]])
    found = api.identify(**BP_SX150S | {"v_mp": v_mp})
    assert found["R_s"].shape == (2, 2)
    names = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "EgRef", "dEgdT")
    five = pvlib.pvsystem.calcparams_desoto(1000, 25, **{name: found[name].ravel() for name in names})
    assert pvlib.pvsystem.singlediode(*five)["v_mp"].tolist() == pytest.approx(v_mp.ravel(), rel=1e-6)
