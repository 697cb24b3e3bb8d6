"""A label's four values serve wherever a datasheet does, and a coefficient that is given is never passed over."""

import click
import numpy as np
import pandas as pd
import pytest

import pvid as api
from integrations.watched import PLAIN, configured
from pvid.cli import main
from pvid_trainer.data import cec
from support import pvid, pvid_csv, write_csv

LABEL = {"v_oc": 24.3, "i_sc": 5.21, "v_mp": 20.4, "i_mp": 4.9}
FLAGS = ["--voc", 24.3, "--isc", 5.21, "--vmp", 20.4, "--imp", 4.9]
TYPICAL = {"alpha_sc": 0.0005 * 5.21, "beta_voc": -0.003 * 24.3}
ASSUMED = "typical of silicon, alpha_sc +0.05 %/K and beta_voc -0.30 %/K"


def sheet_file(folder, more_header="", *more_rows):
    """Each of ``more_rows`` follows the label's values, unless it starts with a comma."""
    rows = [row if row.startswith(",") else f"24.3,5.21,20.4,4.9,{row}" for row in more_rows]
    (folder / "m.csv").write_text("\n".join([f"Voc,Isc,Vmp,Imp,{more_header}", *rows]), encoding="utf-8")
    return folder / "m.csv"


def test_a_label_is_met_at_stc_with_one_warning():
    assert pvid_csv("identify", *FLAGS).column("alpha_sc") == pytest.approx([TYPICAL["alpha_sc"]])
    ran = pvid_csv("predict", *FLAGS)
    assert (ran.status, ran.err.count("warning"), ASSUMED in ran.err) == (0, 1, True)
    assert [*ran.column("v_oc"), *ran.column("p_mp")] == pytest.approx([24.3, 99.96], rel=1e-6)


@pytest.mark.parametrize("command", ["fit", "replay", "track"])
def test_flags_and_a_file_give_what_the_typical_values_give(tmp_path, command):
    v = np.linspace(0, 22, 40)
    i = api.predict(LABEL | TYPICAL, 800, 45, v=v)["i_at_v"]
    points = write_csv(
        tmp_path / "c.csv", {"v": v, "i": i, "irradiance": 0 * v + 800, "temperature": 0 * v + 45}
    )
    whole, label = write_csv(tmp_path / "w.csv", LABEL | TYPICAL), write_csv(tmp_path / "l.csv", LABEL)
    right, *others = (
        pvid(command, points, *given, "--engine", "fixed")
        for given in (["--datasheet", whole], FLAGS, ["--datasheet", label])
    )
    assert right.out and ASSUMED not in right.err
    assert [(ran.out, ran.err.count(ASSUMED)) for ran in others] == [(right.out, 1)] * 2
    assert "not both" in pvid(command, points, "--datasheet", whole, *FLAGS).err


def test_every_command_that_takes_a_datasheet_has_the_flags():
    commands = [*main.commands.values(), *main.commands["device"].commands.values()]
    names = {c.name: {p.name for p in c.params} for c in commands if not isinstance(c, click.Group)}
    takers = {name for name, params in names.items() if {"datasheet", "datasheets"} & params}
    assert {"configure", "generate", "learn", "compare", "sense"} <= takers
    assert all(LABEL.keys() <= names[name] for name in takers)


@pytest.mark.parametrize("form", [dict, pd.Series, lambda values: pd.DataFrame([values])])
def test_python_takes_a_label(form):
    with pytest.warns(api.DatasheetWarning, match="typical"):
        hot, found = api.predict(form(LABEL), 1000, 50), api.identify(**LABEL)
    assert hot["p_mp"] == pytest.approx(api.predict(LABEL | TYPICAL, 1000, 50)["p_mp"])
    assert found["a_ref"] == pytest.approx(api.identify(**LABEL | TYPICAL)["a_ref"])


def test_only_what_is_left_out_is_assumed(tmp_path):
    with pytest.warns(api.DatasheetWarning, match=r"silicon, beta_voc -0.30 %/K;"):
        assert api.identify(**LABEL, alpha_sc=0.004)["alpha_sc"] == 0.004
    ran = pvid_csv("identify", sheet_file(tmp_path, "name,alpha,beta", "a,0.004,-0.08", "b,,", "c,0.004,"))
    assert ran.column("alpha_sc") == pytest.approx([0.004, TYPICAL["alpha_sc"], np.nan], nan_ok=True)
    assert "for 1 of 3 modules" in ran.err and "beta_voc" in ran.rows[2]["reason"]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("dIsc/dT (%/K),dVoc/dT (mV/K)", ["0.06,-85.05"]),
        ("Isc [%/\u00b0C],Voc [%/\u00b0C],Isc tolerance (%)", ["0.06,-0.35,3"]),
        ("Temperaturkoeffizient Isc in mA/K,drift_Uoc_V/K", ["3.126,-0.08505"]),
        ("Short-circuit drift,Open-circuit drift", [",,,,%/K,%/K", "0.06,-0.35"]),
        ("Isc slope,Voc slope", ["+0.06 %/K,-85.05 mV/K"]),
    ],
)
def test_a_coefficient_is_known_by_its_subject_and_its_unit(tmp_path, header, rows):
    sheet = api.read_datasheets(sheet_file(tmp_path, header, *rows))
    assert [*sheet["i_sc"], *sheet["alpha_sc"], *sheet["beta_voc"]] == pytest.approx(
        [5.21, 0.003126, -0.08505]
    )


@pytest.mark.parametrize("header", ["aIsc,bVoc", "k1 (%/K),k2 (%/K)", "Isc a (%/K),Isc b (%/K)"])
def test_nothing_is_assumed_beside_what_may_be_a_coefficient(tmp_path, header):
    ran = pvid("identify", sheet_file(tmp_path, header, "0.06,-0.35"))
    assert ran.status == 2 and "--column alpha_sc=HEADER" in ran.err
    with pytest.raises(api.PvidError, match="lacks alpha_sc, beta_voc"):
        api.identify(LABEL | dict.fromkeys(header.split(","), 0.06))


def test_a_name_that_the_list_lacks_points_to_the_label():
    assert "the module's label, as --voc" in pvid("identify", "Q9").err


def test_what_the_typical_values_cost_at_50_c():
    """The figures of docs/commands.md."""
    sheets = cec.load().sheets
    with pytest.warns(api.DatasheetWarning):
        own, assumed = (
            api.predict(given, 1000, 50)["p_mp"] for given in (sheets, {k: getattr(sheets, k) for k in LABEL})
        )
    percent = 100 * (assumed / own - 1)
    assert np.percentile(percent, [5, 50, 95]) == pytest.approx([0.4, 2.5, 4.9], abs=0.06)
    assert np.median(percent[sheets.v_mp * sheets.i_mp > 350]) == pytest.approx(1.4, abs=0.06)


def test_watch_takes_a_label(tmp_path):
    values = ", ".join(f"{name} = {value}" for name, value in LABEL.items())
    ran = pvid("watch", configured(tmp_path, PLAIN, f"datasheet = {{ {values} }}\n"), "--check")
    assert (ran.status, ran.err.count(ASSUMED)) == (0, 1)
