"""pvlib's modules as datasheets, and pvid's modules in pvlib."""

import warnings
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pvlib import location, modelchain, pvsystem

import pvid
from pvid.readers.datasheets import from_cec
from pvid_trainer.data import cec, outdoor
from support import BP_SX150S, write_csv

CEC = pvsystem.retrieve_sam("CECMod")
NAME = "Kyocera_Solar_KD210GX_LP"
VALUES = {key: float(CEC[NAME][sam]) for key, sam in zip(
    (*BP_SX150S, "gamma_pmp"),
    ("V_oc_ref", "I_sc_ref", "V_mp_ref", "I_mp_ref", "alpha_sc", "beta_oc", "gamma_r"),
    strict=True,
)}  # fmt: skip
RELAXED = BP_SX150S | {"i_mp": 4.55}
SITE = location.Location(47.4, 8.5, altitude=400)


def sent_to_a_board(sheet):
    lines = []
    device = SimpleNamespace(ask_fields=lambda line: lines.append(line) or ("ok", {"flash": "saved"}))
    pvid.Monitor(device).set_datasheet(sheet)
    return lines


def chain_of(*sheets, dc_model=pvid.dc_model, **options):
    arrays = [
        pvsystem.Array(
            pvsystem.FixedMount(30, 120 + 90 * k),
            module_parameters=sheet,
            temperature_model_parameters={"u0": 25.0, "u1": 6.84},
            modules_per_string=7 + k,
            strings=2 + k,
        )
        for k, sheet in enumerate(sheets)
    ]
    inverter = {
        "Paco": 9e3,
        "Pdco": 9.3e3,
        "Vdco": 260,
        "Pso": 30,
        "Pnt": 1,
        "C0": 0,
        "C1": 0,
        "C2": 0,
        "C3": 0,
    }
    system = pvsystem.PVSystem(arrays, inverter_parameters=inverter)
    return modelchain.ModelChain(system, SITE, dc_model=dc_model, aoi_model="physical", **options)


def dc_power(sheet, irradiance=(800,), temperature=45, **options):
    weather = pd.DataFrame({"effective_irradiance": irradiance, "cell_temperature": temperature})
    return chain_of(sheet, **options).run_model_from_effective_irradiance(weather).results.dc.p_mp


USES = {
    "identify": lambda sheet: pvid.identify(sheet)["R_s"],
    "predict": lambda sheet: pvid.predict(sheet, 800, 45)["p_mp"],
    "sense_irradiance": lambda sheet: pvid.sense_irradiance(sheet, 20, 4, 45)["irradiance"],
    "sense_conditions": lambda sheet: pvid.sense_conditions(sheet, 4, 31)["temperature"],
    "replay": lambda sheet: pvid.replay(outdoor.curves()[5:6], sheet)["p_expected"],
    "set_datasheet": sent_to_a_board,
    "dc_model": lambda sheet: dc_power(None, dc_model=partial(pvid.dc_model, datasheet=sheet)),
}


@pytest.mark.parametrize("use", USES)
def test_every_form_of_datasheet_serves(use, tmp_path):
    path = write_csv(tmp_path / "module.csv", VALUES)
    expected = np.ravel(USES[use](VALUES)).tolist()
    for sheet in (
        CEC[NAME],
        CEC[NAME].to_dict(),
        CEC[[NAME]],
        CEC[[NAME]].T,
        NAME,
        "Kyocera Solar KD210GX-LP",
        path,
        str(path),
        pd.Series(VALUES),
        pvid.read_datasheets(NAME),
        pvid.read_datasheets(path, as_frame=True),
    ):
        assert np.ravel(USES[use](sheet)).tolist() == expected


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(("wrong", "unit"), [({"alpha_sc": 0.06}, "%/K"), ({"gamma_pmp": -0.0045}, "1/K")])
def test_a_wrong_unit_gets_one_warning_outside_pvid(use, wrong, unit):
    with pytest.warns(pvid.DatasheetWarning, match=f"{next(iter(wrong))} .* looks like .*{unit}") as caught:
        USES[use](VALUES | wrong)
    assert [warning.filename for warning in caught] == [
        modelchain.__file__ if use == "dc_model" else __file__
    ]
    with warnings.catch_warnings(action="error"):
        USES[use](VALUES)


@pytest.mark.filterwarnings("ignore::pvid.DatasheetWarning")
def test_several_modules_keep_their_names_and_train_a_model():
    some = CEC.iloc[:, ::200]
    found = pvid.identify(some, as_frame=True)
    assert found.index.equals(some.columns)
    assert found.R_s.iloc[7] == pytest.approx(pvid.identify(some.columns[7])["R_s"])
    assert pvid.identify(CEC[NAME], as_frame=True).index.tolist() == [NAME]
    assert pvid.train("paper", some, hidden=2, steps=4).training["rows"] == (found.status == "ok").sum()


def test_pvlibs_spelling_finds_the_same_module_where_names_differ_only_in_case():
    alike = CEC.columns.str.lower().str.replace(r"\W", "_", regex=True).duplicated(keep=False)
    for row in [*np.flatnonzero(alike), *range(0, CEC.shape[1], 500)]:
        assert from_cec(CEC.columns[row]).names == [cec.load().names[row]]


def test_a_sandia_module_has_the_temperature_coefficients_of_the_sapm():
    module = pvsystem.retrieve_sam("SandiaMod")["Canadian_Solar_CS5P_220M___2009_"]
    ours, theirs = pvid.predict(module, 1000, [25, 27]), pvsystem.sapm(1000, np.array([25, 27]), module)
    assert pvid.identify(module)["alpha_sc"] == pytest.approx(np.diff(theirs["i_sc"])[0] / 2)
    for key in ("v_oc", "p_mp"):
        assert np.diff(np.log(ours[key])) == pytest.approx(np.diff(np.log(theirs[key])), rel=0.02)


@pytest.mark.parametrize(
    ("sheet", "said"),
    [
        (CEC[NAME].drop("beta_oc"), "lacks beta_oc"),
        (CEC[[NAME]].drop("beta_oc"), "lacks beta_oc"),
        (CEC.iloc[:, :2], "one module, not 2"),
        (VALUES | {"v_mp": 40}, "v_mp must be below v_oc"),
        (VALUES | {"v_oc": "high"}, "must be numbers"),
        (list(VALUES.values()), "of type list"),
        ("no such module", "no module in the CEC list"),
    ],
)
def test_an_unusable_datasheet_never_reaches_the_board(sheet, said):
    with pytest.raises(pvid.PvidError, match=said):
        pvid.Monitor(None).set_datasheet(sheet)


def test_identify_takes_a_datasheet_or_values_but_no_mixture():
    for arguments, keywords in (([43.5], {}), ([VALUES, 4.75], {}), ([VALUES], {"gamma_pmp": -0.4})):
        with pytest.raises(TypeError, match="a datasheet alone, or its values"):
            pvid.identify(*arguments, **keywords)
    assert pvid.identify(**BP_SX150S | {"i_sc": None})["status"] == "refused"


@pytest.mark.parametrize("sheet", [BP_SX150S, RELAXED])
@pytest.mark.parametrize("as_frame", [False, True])
def test_a_result_goes_into_calcparams_desoto(sheet, as_frame):
    module = pvid.desoto_parameters(pvid.identify(sheet, as_frame=as_frame))
    assert np.isinf(module["R_sh_ref"]) == (module["EgRef"] != 1.121) == (sheet is RELAXED)
    irradiance, temperature = pd.Series([1000, 1000, 200]), pd.Series([25, 27, 60])
    theirs = pvsystem.singlediode(*pvsystem.calcparams_desoto(irradiance, temperature, **module))
    ours = pvid.predict(sheet, irradiance, temperature, translation="desoto")
    assert theirs.p_mp.tolist() == pytest.approx(ours["p_mp"], rel=1e-8)
    assert theirs.v_oc[1] - theirs.v_oc[0] == pytest.approx(2 * sheet["beta_voc"], rel=1e-6)


def test_several_results_go_into_calcparams_desoto_and_a_datasheet_does_not():
    sheets = pd.DataFrame([BP_SX150S, RELAXED], ["ok", "relaxed"])
    modules = pvid.desoto_parameters(pvid.identify(sheets, as_frame=True))
    found = pvsystem.singlediode(*pvsystem.calcparams_desoto(1000, 25, **modules))
    assert list(found["p_mp"]) == pytest.approx(list(sheets.v_mp * sheets.i_mp))
    with pytest.raises(pvid.PvidError, match="lacks EgRef"):
        pvid.desoto_parameters(CEC[NAME])


@pytest.mark.filterwarnings("ignore::RuntimeWarning:(scipy|pvlib|pandas)")
@pytest.mark.parametrize("sheets", [[CEC[NAME]], [BP_SX150S, RELAXED]], ids=["one array", "two arrays"])
@pytest.mark.parametrize(("engine", "tolerance"), [("exact", 1e-6), ("fixed", 1e-3)])
def test_a_model_chain_gives_what_pvlibs_desoto_gives(sheets, engine, tolerance):
    weather = SITE.get_clearsky(pd.date_range("2024-06-21", periods=12, freq="2h", tz="UTC")).assign(
        temp_air=20.0
    )
    weather.iloc[5, :3] = weather.iloc[7, 3] = np.nan
    ours = chain_of(*sheets, dc_model=partial(pvid.dc_model, translation="desoto", engine=engine))
    theirs = chain_of(*(pvid.desoto_parameters(pvid.identify(sheet)) for sheet in sheets), dc_model="desoto")
    ours, theirs = ours.run_model(weather).results, theirs.run_model(weather).results
    assert type(ours.dc) is type(ours.diode_params) is type(theirs.dc)
    for found, expected in ((ours.dc, theirs.dc), (ours.diode_params, theirs.diode_params)):
        found, expected = (
            pd.concat(each if len(sheets) > 1 else [each], axis=1) for each in (found, expected)
        )
        rows = (
            slice(None) if "p_mp" in found else [3, 4, 6]
        )  # without weather, pvid gives no parameter at all
        pd.testing.assert_frame_equal(found.iloc[rows], expected.iloc[rows], rtol=tolerance, atol=1e-9)
    pd.testing.assert_series_equal(ours.ac, theirs.ac, rtol=tolerance)
    assert ours.ac.max() > 1500
    assert (ours.ac.iloc[[0, 5, 7]] <= 0).all()


def test_a_model_chain_scales_predict_and_hides_no_refusal():
    with pytest.warns(UserWarning, match="1 of 3 rows have NaN .* irradiance is outside"):
        power = dc_power(VALUES, [800, -3, 2500])
    assert power.tolist() == pytest.approx(
        [14 * pvid.predict(VALUES, 800, 45)["p_mp"], 0, np.nan], nan_ok=True
    )
    with pytest.raises(pvid.PvidError, match="Array 0: the datasheet is refused: v_mp must be below"):
        dc_power(VALUES | {"v_mp": 40})
    with pytest.raises(pvid.PvidError, match="1 Arrays, but there are 2 datasheets"):
        dc_power(None, dc_model=partial(pvid.dc_model, datasheet=[NAME, NAME]))
