"""Weather and logged points, as loggers, PVGIS, PVsyst, the NSRDB and pvlib write them."""

import json
import warnings
from importlib.resources import files

import numpy as np
import pytest
from pvlib.temperature import faiman

from pvid.readers.logs import conditions
from pvid.readers.logs.sensors import Kind, sensor_in
from pvid.readers.text import columns
from pvid.readers.text.source import Source
from support import FIXTURES, pvid_csv

MODULE = "KD210GX-LP"
PVGIS = (
    "Latitude (decimal degrees):\t45.000\nRadiation database:\tPVGIS-SARAH\n\n\nSlope: 30 deg. \n"
    "time,P,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int\n20160601:1210,1,600.5,190.5,9.0,60,20.0,3.0,0.0\n\n"
    "Gb(i): Beam on the plane (W/m2)\nT2m: Air, at 2 m (degree Celsius)\n\n\nPVGIS (c) European Union, 2001-2021"
)
PVGIS_JSON = {
    "inputs": {"mounting_system": {"fixed": {"slope": {"value": 30, "optimal": False}}}},
    "outputs": {"hourly": [{"time": "20160601:1210", "G(i)": 800, "H_sun": 60, "T2m": 20, "WS10m": 3}]},
    "meta": {},
}
PVSYST = (
    "PVSYST V7.4.8\n;File;File date;Description\nProject;a.PRJ;01/02/24 10h00;Roof\n\n"
    "Simulation:;Hourly values;from 01/01/90;to 31/12/90\n\ndate;GlobHor;GlobInc;GlobEff;T_Amb;TArray;WindVel\n"
    " ;W/m²;W/m²;W/m²;°C;°C;m/s\n\n01/06/90 12:00;700,5;830,25;800;20;45,0;3\n"
)
WINDY, STILL = faiman(800, 20, 3), faiman(800, 20)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "weather.csv"


def predicted(path, text, *named):
    path.write_text(text, encoding="utf-8")
    return pvid_csv("predict", MODULE, "--conditions", path, *(f"--column={flag}" for flag in named))


def logged(path, text):
    path.write_text(text, encoding="utf-8")
    with warnings.catch_warnings(action="ignore"):
        return next(conditions.from_file(Source(path), columns.LOGGED_POINTS))


@pytest.mark.parametrize(
    ("kind", "headers"),
    [
        (Kind.EFFECTIVE, "GlobEff|effective_irradiance|Ee|G_eff"),
        (
            Kind.IN_PLANE,
            "G(i)|GlobInc|poa_irradiance__771|Plane of array|GTI|Station 2 POA [W/m²]|Gpoa_Wm2_Avg",
        ),
        (Kind.ANY_PLANE, "Solar Radiation|IRRADIATION|irradiance_2|G"),
        (Kind.HORIZONTAL, "GHI|G(h)|GlobHor|Global Horizontal|Irradiance (GHI)|Irradiance [horizontal]"),
        (Kind.CELL, "temp_cell|Cell Temperature (C)|Tcell2"),
        (Kind.MODULE, "TArray|module_temp_1__781|Module Temp [C]|tmod1|T_back|BOM temp|Temp (module)|Tm"),
        (
            Kind.AIR,
            "T2m|T2M|T_Amb|temp_air|tamb|AirTC_Avg|Dry-bulb (C)|temperature_2m|T (air)|Ta|AMBIENT_TEMP",
        ),
        (Kind.WIND, "WS10m|WindVel|wind_speed__1051|Wind Speed|Wspd (m/s)|WS_ms_Avg|windspeed"),
        (
            None,
            "inv2_temp__1050|refcell_temp__1052|das_temperature__785|RTD Pad Temp 5cm Depth|Wind Direction",
        ),
        (
            None,
            "POA rear|poa_irradiance_std|Clearsky GHI|Temperature Units|H_sun|Tilt|PTemp_C|WS1 Rain|EArray",
        ),
    ],
)
def test_a_header_is_understood_by_its_words(kind, headers):
    found = {header: sensor.kind if (sensor := sensor_in(header)) else None for header in headers.split("|")}
    assert found == dict.fromkeys(found, kind)


@pytest.mark.parametrize(
    ("text", "temperature", "time", "warning"),
    [
        (PVGIS, WINDY, "20160601:1210", "Faiman's model"),
        (PVGIS.replace("\n\n", "\n,,,\n"), WINDY, "20160601:1210", "'T2m' and 'WS10m'"),
        (PVGIS.replace("30 deg", "0 deg"), WINDY, "20160601:1210", "the irradiance is horizontal"),
        (json.dumps(PVGIS_JSON), WINDY, "20160601:1210", "Faiman"),
        (json.dumps(PVGIS_JSON).replace("30", "0"), WINDY, "20160601:1210", "the irradiance is horizontal"),
        (PVSYST, 45, "01/06/90 12:00", ""),
        (PVSYST.replace("TArray", "Other"), WINDY, "01/06/90 12:00", "Faiman"),
        (",poa_global,effective_irradiance,temp_cell\n2025-06-01 12:00Z,830,800,45", 45, "2025-06-01 12:00Z", ""),
        ("POA irradiance, module temp and wind speed\npoa;Tmod\n800;45", 45, None, ""),
        ("poa_direct,poa_diffuse,temp_air\n700,100,20", STILL, None, "a wind of 1 m/s"),
        ("Date,Time,G (kW/m2),air_temp_f__2,Wind [km/h]\n1.6.25,9:05,0.8,68,10.8", WINDY, "1.6.25 9:05", "Faiman"),
        ("Year,Month,Day,Hour,Minute,poa,Tmod,Tcell\n2023,6,1,9,0,800,43,45", 45, "2023-06-01 09:00", ""),
        ("Stamp,poa,Tamb,WS\n6/1/25 9:00,800,20,-9999", STILL, "6/1/25 9:00", "1 m/s in the 1 rows"),
        ("poa,module_temp,ambient_temp\n800,-99999,20", STILL, None, "'module_temp' has no values"),
        ("poa_irradiance__1,poa_irradiance_refcell__2,Tmod\n800,9,45", 45, None, "and not 'poa_irradiance_refcell__2'"),
        ('TOA5\nTIMESTAMP,POA_Avg,ModTemp_Avg\nTS,kW/m^2,Deg C\n,Avg,Avg\n2025-06-01,0.8,45', 45, "2025-06-01", ""),
        ("irradiance,temperature,temp_air,wind_speed\n800,45,20,x", 45, None, ""),
        ("t (s),poa,temp_air\n5,800,20", STILL, None, "Faiman"),
        ("t,poa,temp_air\n5,800,20", 5, None, "--column time=t"),
        ("GHI,DNI,irradiance,Tcell\n700,600,800,45", 45, None, ""),
        ("Temperature,poa,Wind Speed\n45,800,1", 45, None, "if so, give --column temp_air=Temperature"),
        ("Temp,poa,Module Temp\n45,800,50", 45, None, "may be the air's: give --column 'temperature=Module Temp'"),
        ("DNI,DHI,irradiance,Tcell\n600,100,800,45", 45, None, "a weather station's is horizontal"),
        ("Solar Radiation,Tcell\n800,45", 45, None, "a weather station's is horizontal"),
    ],
)  # fmt: skip
def test_a_layout_gives_the_conditions_and_says_what_it_assumed(path, text, temperature, time, warning):
    ran = predicted(path, text)
    (row,) = ran.rows
    assert (ran.status, row.get("time")) == (0, time)
    assert (float(row["irradiance"]), float(row["temperature"])) == pytest.approx((800, temperature))
    assert warning in ran.err if warning else ran.err == ""


def test_the_air_is_named_with_a_flag(path):
    text = (FIXTURES / "cases/cond_nsrdb_renamed.csv").read_text()
    assert "beside 'DHI', 'DNI', 'Wind Speed' it is likely the air's" in predicted(path, text).err
    ran = predicted(path, text, "temp_air=Temperature")
    assert ran.column("temperature") == pytest.approx(faiman(900, 25, 1))
    assert "likely the air's" not in ran.err


def test_several_sensors_give_the_median_of_those_that_work(path):
    text = (
        ",module_temp_1__781,module_temp_2__782,module_temp_3__783,poa_irradiance__771\n"
        "2022-01-02 00:01,-6,-7,-30,-1.9\n2022-01-02 12:01,40,-99999,42,999\n2022-01-02 12:16,,850,41,900\n"
        "2022-01-02 12:31,-99999,,,900\n2022-01-02 12:46,40,41,42,-99999.0\n"
    )
    ran = predicted(path, text)
    np.testing.assert_array_equal(ran.column("temperature"), [-7, 41, 41, np.nan, np.nan])
    assert [row["status"] for row in ran.rows] == ["ok"] * 3 + ["refused"] * 2
    assert ran.column("p_mp")[0] == 0
    assert "line 6: irradiance has no finite value: -99999.0 marks a missing one" in ran.rows[4]["reason"]
    assert ran.rows[4]["time"] == "2022-01-02 12:46"
    assert "differ by up to 24 C" in ran.err
    assert predicted(path, text, "temperature=module_temp_3__783").column("temperature")[0] == -30


def test_sensors_in_different_planes_need_a_choice(path):
    text = "POA_NE,POA_SW,Tmod\n300,900,40"
    assert "choose one as with --column irradiance=POA_NE" in predicted(path, text).err
    assert predicted(path, text, "irradiance=POA_NE", "irradiance=POA_SW").column("irradiance") == [600]


def test_the_night_does_not_cool_the_cells_and_impossible_air_is_refused(path):
    ran = predicted(path, "poa,temp_air,wind_speed\n-50,10,-0.05\n800,95,1\n800,20,400")
    np.testing.assert_array_equal(ran.column("temperature"), [10, np.nan, np.nan])
    assert "temp_air: 95 is not between" in ran.rows[1]["reason"]


def test_text_among_the_rows_is_refused_and_not_dropped(path):
    ran = predicted(path, "poa,Tmod\n800,45\n\nlogger restarted\n700,40\n\nNaN,NaN\nerr,err")
    assert [row["status"] for row in ran.rows] == ["ok", "refused", "ok", "refused", "refused"]


def test_a_last_row_of_totals_is_refused(path):
    ran = predicted(path, "time,poa,Tmod\n9:00,300,20\n10:00,500,30\nTotal,800,50")
    assert [row["status"] for row in ran.rows] == ["ok", "ok", "refused"]


def test_a_day_that_stays_under_two_is_likely_in_kilowatts(path):
    assert "--column irradiance=poa:kW/m2" in predicted(path, "poa,Tmod\n" + "0.8,45\n" * 24).err


@pytest.mark.parametrize(
    ("text", "messages"),
    [
        ("GHI,DNI,Tamb\n700,600,20", ["'GHI' is horizontal", "ModelChain", "--column irradiance=GHI"]),
        ("Global Horizontal,Ambient Temperature\n700,20", ["'Global Horizontal' is horizontal"]),
        ("G(h),T2m\n700,20", ["'G(h)' is horizontal"]),
        ("time,Gb(i),Gd(i),T2m\n1,600,100,20", ["no header row names the columns irradiance"]),
        ("poa,Thermometer\n800,20", ["'poa', 'Thermometer'", "--column temp_air=HEADER"]),
        (PVSYST.replace("W/m", "kWh/m"), ["irradiance in 'kWh/m²', which does not convert"]),
        ("LOCATION,Amsterdam,-,NLD\nDESIGN CONDITIONS,0\n1995,1,1,1,60,C9,5.1", ["an EPW", "ModelChain"]),
        ("month,year\n1,2009\ntime(UTC),T2m,RH,G(h),Gb(n)\n20090101:0000,1,80,0,0", ["a PVGIS TMY"]),
    ],
)
def test_a_file_without_the_modules_conditions_is_refused_with_the_way_on(path, text, messages):
    ran = predicted(path, text)
    assert ran.status == 2
    assert [message for message in messages if message not in ran.err] == []


@pytest.mark.parametrize(("name", "kind"), [("12839.tm2", "a TMY2"), ("703165TY.csv", "a TMY3")])
def test_a_typical_year_is_named(path, name, kind):
    text = "\n".join((files("pvlib") / "data" / name).read_text().split("\n")[:10])
    error = predicted(path, text).err
    assert f"it is {kind} weather file" in error
    assert "ModelChain example in docs/python.md" in error


def test_the_time_is_the_last_column_of_each_command(path):
    path.write_text("time,v,i,temperature,irradiance\n 1 Jun 09:00,15,3,30,500\n007,15,3,30,x\n")
    model = FIXTURES / "model-v1-elm.json"
    for command in (("predict", MODULE, "--conditions"), ("sense", MODULE, "--points"), ("current", model)):
        rows = pvid_csv(*command, path).rows
        assert [list(row.items())[-1] for row in rows] == [("time", "1 Jun 09:00"), ("time", "007")]


def test_sense_takes_the_air_only_with_an_irradiance(path):
    path.write_text("v,i,temp_air\n25,5,20\n")
    assert "'temp_air' is the air's temperature" in pvid_csv("sense", MODULE, "--points", path).err
    path.write_text("v,i,temp_air,poa\n25,5,20,800\n")
    assert pvid_csv("sense", MODULE, "--points", path).column("temperature") == pytest.approx(STILL)


def test_logged_points_may_lack_the_weather(path):
    found = logged(path, "module,v,i,temperature\nA,30,5,\nB,-9999,5,40\nB,31,5,41")
    assert (list(found.values), list(found.unreadable)) == (["v", "i", "temperature"], [1])
    assert found.labels["module"].tolist() == ["A", "B", "B"]
    assert logged(path, "v,i,poa,temp_air\n30,5,800,20").values["temperature"] == pytest.approx(STILL)
    assert "temperature" not in logged(path, "v,i,temp_air\n30,5,20").values
