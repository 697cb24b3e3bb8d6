"""Which columns of a log are taken for what. The headers are in the makers' styles, and the numbers are made here."""

import io
import re
import shlex
import sys
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pvid
from pvid.readers import logs
from pvid.readers.logs import pieces, survey
from pvid.readers.text import bulk, grids
from pvid.readers.text.naming import Naming
from pvid.readers.text.source import Source
from support import BP_SX150S, FIXTURES, pvid_csv

TIME = pd.date_range("2025-06-13", periods=288, freq="10min")
HOUR = (TIME.hour + TIME.minute / 60).to_numpy()
SUN = np.clip(np.sin((HOUR - 6) / 12 * np.pi), 0, None).round(3)
CELLS = (15 + 6 * (TIME.day.to_numpy() - 13) + 35 * SUN).round(1)


def volts(k):
    return ((SUN > 0) * (300 + 10 * k) * (1 - 0.004 * (CELLS - 25))).round(1)


def amps(k):
    return (SUN * (8 + k / 10)).round(2)


VALUES = {
    "v": volts,
    "i": amps,
    "mA": lambda k: (1000 * amps(k)).round(),
    "p": lambda k: (volts(k) * amps(k)).round(3),
    "kW": lambda k: (volts(k) * amps(k) / 1000).round(6),
    "zero": lambda k: 0 * SUN,
    "grid": lambda k: (230 + 3 * SUN).round(1),
    "battery": lambda k: (25 + 2 * SUN).round(2),
    "cells": lambda k: CELLS,
    "sink": lambda k: (39 + 6 * SUN).round(),
    "time": lambda k: TIME.strftime("%Y-%m-%d %H:%M:%S"),
    "date": lambda k: TIME.strftime("%Y-%m-%d"),
    "clock": lambda k: TIME.strftime("%H:%M:%S"),
    "text": lambda k: "AB12",
}


def frame(columns):
    """From ``HEADER=KIND`` for each, with an input's number after its kind."""
    headers, kinds = zip(*(column.rsplit("=", 1) for column in columns.split(";")), strict=True)
    kinds = [re.fullmatch(r"(\D+)(\d*)", kind).groups() for kind in kinds]
    return pd.DataFrame({n: VALUES[kind](int(k or 0)) for n, (kind, k) in enumerate(kinds)}).set_axis(
        headers, axis=1
    )


WIDE = frame("Time=time;Vpv1(V)=v1;Vpv2(V)=v2;Ipv1(A)=i1;Ipv2(A)=i2;Ppv(W)=p;Vac(V)=grid")


class Read:
    def __init__(self, paths, flags):
        naming = Naming.from_flags(flags)
        with warnings.catch_warnings(record=True, action="always") as caught:
            self.stream = logs.Stream([Source(path, naming=naming) for path in paths])
            naming.require_used()
            self.log = logs.joined(self.stream)
        self.warnings = [str(warning.message) for warning in caught]
        self.said = "\n".join([*self.stream.notes, *self.warnings])
        self.names, self.values = list(self.log.names), self.log.values

    def of(self, name, place):
        return self.values[name] if self.log.modules is None else self.values[name][self.log.modules == place]

    def has(self, *inputs):
        """Whether the modules are those inputs, each given as its number or as its voltage's and its current's."""
        assert max(len(self.names), 1) == len(inputs)
        for place, (v, i) in enumerate(k if isinstance(k, tuple) else (k, k) for k in inputs):
            np.testing.assert_allclose(self.of("v", place), volts(v))
            name = "i" if "i" in self.values else "p"
            np.testing.assert_allclose(
                self.of(name, place), amps(i) * (volts(v) if name == "p" else 1), atol=1e-3
            )
        return True


@pytest.fixture
def read(tmp_path):
    def run(table, *flags, above="", below="", **style):
        if not isinstance(table, bytes):
            table = frame(table) if isinstance(table, str) else table
            header, body = table.to_csv(index=False, **style).split("\n", 1)
            table = f"{above}{header}\n{below}{body}".encode()
        (tmp_path / "log.csv").write_bytes(table)
        return Read([tmp_path / "log.csv"], flags)

    return run


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 3000)
    monkeypatch.setattr(bulk, "LEAST_CHARACTERS", 100)


PAIRS = [
    (
        "PV{} input voltage(V)",
        "PV{} input current(A)",
        "Grid current/Grid phase A current(A)=i;Total input power(kW)=kW",
    ),
    ("V MPPT {}(V)", "I MPPT {}(A)", "Ua(V)=grid;I AC 1(A)=i;Istr1(A)=i;Istr2(A)=i;Istr3(A)=i"),
    ("Vpv{}(V)", "Ipv{}(A)", "Vstr1(V)=v;Istr1(A)=i;P BusVoltage(V)=grid;Ppv(W)=p"),
    ("DC Voltage{}(V)", "DC Current{}(A)", "DC Bus Voltage(V)=grid;Total DC Input Power(W)=p"),
    ("Spannung DC MPP{} | Symo GEN24 Max", "Strom DC MPP{} | Symo GEN24 Max", "Spannung AC L1 | Symo=grid"),
    ("Tensão CC PV{}(V)", "Corrente CC PV{}(A)", "Tensão CA R/U/A(V)=grid;Corrente CA R/U/A(A)=i"),
    ("PV{}-Eingangsspannung(V)", "PV{}-Eingangsstrom(A)", "Netzspannung(V)=grid;Netzstrom(A)=i"),
    ("PV{}输入电压(V)", "PV{}输入电流(A)", "电网A相电压(V)=grid"),
    ("Napětí PV{} (V)", "Proud PV{} (A)", "Napětí sítě (V)=grid;Proud sítě (A)=i"),
    ("pv{}_u", "pv{}_i", "a_u=grid;a_i=i"),
    ("pv{}Volt (V)", "pv{}Current (A)", "Voltage=battery;Current=i"),
    ("LMU_A{}_Vin", "LMU_A{}_Iin", "LMU_A1_Vout=v"),
    (
        "inv_0{0}_dc_voltage_inv_14958{0}",
        "inv_0{0}_dc_current_inv_14957{0}",
        "inv_01_ac_current_inv_149590=i",
    ),
    ("Voltage (PV{})", "Current (PV{})", "Max. PV1 voltage=grid"),
    ("U{}", "I{}", "f=grid"),
]


@pytest.mark.parametrize(("v", "i", "others"), PAIRS, ids=[pair[0] for pair in PAIRS])
def test_strings_side_by_side_pair_by_their_number(read, v, i, others):
    found = read(f"When=time;{others};{v.format(2)}=v2;{v.format(1)}=v1;{i.format(1)}=i1;{i.format(2)}=i2")
    assert found.has(1, 2)
    assert found.log.time[:3].tolist() == [b"2025-06-13 00:00:00"] * 2 + [b"2025-06-13 00:10:00"]


@pytest.mark.parametrize(
    ("columns", "inputs"),
    [
        (
            "DcMs.Amp[A]=i1;DcMs.Amp[A1]=i;DcMs.Amp[B]=i2;DcMs.Vol[A]=v1;DcMs.Vol[B]=v2;GridMs.A.phsA=i",
            (1, 2),
        ),
        ("DC Voltage A=v1;DC Current A=i1;DC Voltage B=v2;DC Current B=i2", (1, 2)),
        ("Udc1=v1;Udc2=v2;Pdc1=p1;Pdc2=p2;Pac=p", (1, 2)),
        ("INV=text;Udc1=v1;Pdc1=p1;INV=text;Udc1=v2;Pdc1=p2", (1, 2)),
        ("Voltage (V)=v1;Total current (A)=i;String 1 current=i1;String 2 current=i2", ((1, 1), (1, 2))),
        ("MPPT1 V=v1;MPPT2 V=v2;MPPT1 Str1 I=i3;MPPT1 Str2 I=i4;MPPT2 Str1 I=i5", ((1, 3), (1, 4), (2, 5))),
        ("Array V=v;Array A=i;Array 1 V=v1;Array 1 A=i1;Array 2 V=v2;Array 2 A=i2", (1, 2)),
        ("V=battery;I=i;VPV=v1;PPV=p1", (1,)),
        ("Voltage=battery;Current=i;Array Voltage=v1;Array Current=i1", (1,)),
        ("v=v1;i=i1;Vpv1=v2;Ipv1=i2", (1,)),
        ("Vdc=v1;Idc=i1;Istr1=i2;Istr2=i3", (1,)),
    ],
)
def test_shared_voltages_totals_and_the_battery(read, columns, inputs):
    assert read(columns).has(*inputs)


@pytest.mark.parametrize(
    ("columns", "above", "below"),
    [
        (
            "=time;Voltage=v1;Current=i1;Voltage=v2;Current=i2;Voltage=battery;Current=i",
            "Time,East,,West,,Battery,\n",
            "",
        ),
        ("Time=time;v=v1;v=v2;i=i1;i=i2", "", ",a,b,a,b\n"),
        (
            "TimeStamp=time;Upv-Ist=v1;Ipv=mA1;Upv-Ist=v2;Ipv=mA2",
            ",WR,WR,WR,WR\n,201,201,202,202\n",
            "hh:mm,V,mA,V,mA\n,2,0,2,0\n",
        ),
        ("Stamp=time;Udc1=v1;Udc2=v2;Idc1=i1;Idc2=i2", ",Volt,Volt,Amp,Amp\n", ""),
        ("Zeit=time;DC1 U=v1;DC1 I=mA1;DC2 U=v2;DC2 I=mA2", "Logdaten U[V], I[mA], P[W]\n", ""),
        ("Giorno=date;Ora=clock;Vdc1=v1;Idc1=i1;Vdc2=v2;Idc2=i2", "Title\n" * 200, ""),
    ],
)
def test_several_header_rows(read, columns, above, below):
    found = read(columns, above=above, below=below)
    assert found.has(1, 2)
    assert found.log.time[0] == b"2025-06-13 00:00:00"


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (
            "MPPT1 voltage=v1;MPPT2 voltage=v2;String 1 current=i;String 2 current=i;String 3 current=i",
            "plainly its own",
        ),
        ("Vpv1=v1;Vpv2=v2;Ppv=p", "plainly its own"),
        ("Vpv1=v1;Pac=p;Battery current=i", "'Pac' is of the AC side. 'Battery current' is a battery's"),
        ("Voltage 1=grid;Current 1=i;Voltage 2=grid;Current 2=i", "stays the same when the current stops"),
        ("Date=date;Yield(Wh)=p;Max. PV power(W)=p;Max. PV voltage(V)=v", "Totals and maxima"),
        ("Time=time;Grid Voltage R=grid;Grid Current R=i", "are 'Time', 'Grid Voltage R', 'Grid Current R'"),
        ("v=v1;i=i1;v=v2", "two columns hold v: 'v' and 'v'"),
        ("Vpv1 (0.1V)=v1;Ipv1=i1;Vpv2=v2;Ipv2=i2", "gives v in '0.1V', which does not convert"),
    ],
)
def test_what_is_no_modules_is_refused_with_no_flag_to_misuse(read, columns, cause):
    with pytest.raises(pvid.PvidError, match=cause) as refusal:
        read(columns)
    assert all("=HEADER" in flag for flag in re.findall(r"--column (\S+)", str(refusal.value)))


def test_a_row_for_each_day_is_refused(read):
    with pytest.raises(pvid.PvidError, match="a row for each day"):
        read(WIDE[60:80].assign(Time=pd.date_range("2025-06-01", periods=20)))


@pytest.mark.parametrize(
    ("flags", "inputs"),
    [
        (["v=Vpv2(V)"], (2,)),
        (["i=ipv2"], (2,)),
        (["v=Vpv*", "i=Ipv*"], (1, 2)),
        (["v=Vpv1", "i=Ipv*"], ((1, 1), (1, 2))),
        (["v=Vpv2", "i=Ipv1", "v=Vpv2", "i=Ipv2", "v=Vpv1", "i=Ppv"], ((2, 1), (2, 2), (1, 3))),
        (["ignore=*pv1*"], (2,)),
    ],
)
def test_columns_are_named_in_pairs_by_patterns_or_ignored(read, flags, inputs):
    assert read(WIDE.drop(columns="Ppv(W)").assign(Ppv=amps(3)), *flags).has(*inputs)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["v=Vpv1", "v=Vpv2", "i=Ipv1", "i=Ipv2", "i=Ppv"], "2 voltages and 3 currents"),
        (["v=Vpv1", "ignore=Ipv1"], r"no column is plainly the i of 'Vpv1\(V\)'"),
        (["ignore=Vstr*"], "there is no such header"),
    ],
)
def test_names_that_make_no_pairs_are_refused(read, flags, cause):
    with pytest.raises(pvid.PvidError, match=cause):
        read(WIDE, *flags)


def test_a_power_that_contradicts_its_pair_is_named(read):
    assert "'Vpv1' times 'Ipv1' is 1e+03 times 'Ppv1'" in read("Vpv1=v1;Ipv1=mA1;Ppv1=p1").said
    assert not read("Vpv1=v1;Ipv1=i1;Ppv1=kW1").warnings


@pytest.mark.usefixtures("small_pieces")
def test_an_input_is_unused_only_if_it_never_gives_a_current(read):
    late, glitch = np.arange(288) > 200, np.arange(288) == 70
    table = WIDE.assign(Vpv3=volts(3), Ipv3=amps(3) * late, Vpv4=volts(4), Ipv4=amps(4) * ~late)
    found = read(table.assign(Vpv5=volts(4), Ipv5=np.where(glitch, 9, 0.1), Vpv6=0, Ipv6=0))
    assert found.names == ["1", "2", "3", "4"]
    assert found.of("i", 2).tolist() == (amps(3) * late).tolist()
    assert (
        "as unused: input 6. Left out with a voltage but never a current, so unused or cut off: input 5"
        in found.said
    )


@pytest.mark.usefixtures("small_pieces")
def test_each_device_has_its_own_strings(read):
    second = WIDE.assign(**{"Vpv1(V)": volts(3), "Ipv1(A)": amps(3), "Vpv2(V)": 0, "Ipv2(A)": 0})
    both = pd.concat([WIDE.assign(SN="inverter A"), second.assign(SN="inverter B")]).assign(
        **{"Device name": "Inverter"}
    )
    found = read(both)
    assert found.names == ["inverter A 1", "inverter A 2", "inverter B 1"]
    assert found.has(1, 2, 3)
    assert read(WIDE.assign(SN=range(288))).names == ["1", "2"]


@pytest.mark.parametrize("stray", ["Total,,9,9,9,9,9,9", "---,---,---,---,---,---,---,---"])
@pytest.mark.parametrize(("serials", "names"), [("AA", ["1", "2"]), ("AB", ["A 1", "A 2", "B 1", "B 2"])])
def test_a_row_of_totals_or_a_rule_is_no_device(read, stray, serials, names):
    table = pd.concat([WIDE.assign(SN=serial) for serial in serials])[["SN", *WIDE]]
    lines = table.to_csv(index=False).splitlines()
    assert read("\n".join([*lines[:99], stray, *lines[99:]]).encode()).names == names


def test_an_input_that_is_named_is_judged_though_it_gives_nothing(read):
    dead = WIDE.assign(**{"Ipv2(A)": 0})
    assert read(dead, "v=Vpv1", "v=Vpv2").names == ["1", "2"]
    assert read(dead, "v=Vpv*").names == ["1"]


def test_a_bad_cell_spoils_only_its_own_string(read):
    table = WIDE.astype(object)
    table.iloc[70, 2], table.iloc[71, 3], table.iloc[72, 1] = "3\x001.5", "N/A", f"\0{volts(1)[72]}\0"
    found = read(table.to_csv(index=False).encode())
    causes = {row: cause.split(", ", 1)[1] for row, cause in found.log.unreadable.items()}
    assert list(causes) == [141, 142]
    assert causes[141].startswith("line 72: Vpv2(V): ")
    assert causes[142] == "line 73: Ipv1(A) has no finite value"
    assert found.values["v"][144] == volts(1)[72]


@pytest.mark.parametrize(
    ("columns", "taken", "cause"),
    [
        ("v=v1;i=i1;Temp=cells", ["temperature"], ""),
        ("v=v1;i=i1;Temp=sink", [], "does not move with the voltage"),
        ("v=v1;i=i1;temperature=sink", ["temperature"], ""),
        ("Vpv1=v1;Ipv1=i1;Vac=grid;Temperature(C)=cells", ["temperature"], ""),
        ("Vpv1=v1;Ipv1=i1;Vac=grid;Module temperature=sink", [], "does not move with the voltage"),
        ("Vpv1=v1;Ipv1=i1;Vac=grid;Temp1=cells;Temp2=cells", [], "whose temperature"),
        ("Vpv1=v1;Ipv1=i1;Vac=grid;Ambient temperature=sink", [], "measured outside"),
        ("Vpv1=v1;Ipv1=i1;Vac=grid;Outdoor temperature=sink", ["temp_air"], ""),
        ("Vpv1=v1;Ipv1=i1;Internal air temperature=sink;Radiator temp=cells", [], ""),
    ],
)
def test_an_inverters_temperature_is_not_the_modules(read, columns, taken, cause):
    found = read(columns)
    assert list(found.values) == ["v", "i", *taken]
    assert ("set aside" in found.said) == bool(cause)
    if cause:
        (warning,) = found.warnings
        assert cause in warning
        (flag,) = shlex.split(warning.split("--column")[1])
        assert flag.split("=")[0] in read(columns, flag).values


def test_a_state_that_says_limited_is_off_the_maximum(read):
    states = np.select([HOUR == 12, HOUR == 13], ["On-grid: power limited", "No derating"], "On-grid")
    found = read(WIDE.assign(**{"Inverter status": states}))
    assert found.of("off_maximum", 1).tolist() == (HOUR == 12).tolist()


def by_sensor(table, changes_only=True):
    """Each sensor reports some milliseconds after the last."""
    parts = []
    for k, name in enumerate(table.columns):
        rows = (table[name] != table[name].shift()) | (not changes_only)
        time = (TIME + pd.Timedelta(milliseconds=20 * k)).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        parts.append(pd.DataFrame({"entity_id": name, "state": table[name], "last_changed": time})[rows])
    return pd.concat(parts, ignore_index=True)


SENSORS = frame(
    "sensor.max_3000_pv1_voltage=v1;sensor.max_3000_pv1_current=i1;sensor.max_3000_pv2_voltage=v2;"
    "sensor.max_3000_pv2_current=i2;sensor.plug_voltage=grid;sensor.plug_current=i;sensor.mode=text"
)
LONG = by_sensor(SENSORS, changes_only=False)


@pytest.mark.usefixtures("small_pieces")
@pytest.mark.parametrize("order", ["sensor", "time", "newest"])
def test_a_row_for_each_reading_in_any_order(read, monkeypatch, order):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 20_000)
    found = read(LONG if order == "sensor" else LONG.sort_values("last_changed", ascending=order == "time"))
    assert found.has(*((2, 1) if order == "newest" else (1, 2)))
    assert [time[:19] for time in found.log.time[::2].astype(str)] == TIME.strftime(
        "%Y-%m-%dT%H:%M:%S"
    ).tolist()


def test_a_value_holds_until_it_changes_but_not_once_its_device_is_silent(read):
    table = SENSORS.astype(object)
    table.iloc[60:66, 2] = 300.0
    table.iloc[70:73, 3] = "unavailable"
    table.iloc[80:100, 2:4] = 300.0, 5.0
    found = read(by_sensor(table))
    minutes = pd.to_datetime(found.log.time.astype(str)).tz_localize(None).floor("min")
    second = pd.Series(found.values["v"], TIME.get_indexer(minutes))[found.log.modules == 1]
    assert second.loc[60:65].tolist() == [300.0] * 6
    assert sorted(set(range(60, 101)) - set(second.index)) == [70, 71, 72, *range(87, 100)]
    assert not found.log.unreadable
    assert not found.warnings


def test_influxdb_and_home_assistants_statistics(read):
    long = by_sensor(frame("1 voltage=v1;1 current=mA1;2 voltage=v2;2 current=mA2"), changes_only=False)
    channel, field = (long.entity_id.str.split().str[k] for k in (0, 1))
    unit = np.where(field == "voltage", "V", "mA")
    tags = {
        "_time": long.last_changed,
        "_value": long.state,
        "_field": field,
        "_measurement": unit,
        "roof": channel,
    }
    notes = "#group,false,false,true\n#datatype,string,long,dateTime:RFC3339\n#default,_result,,\n"
    flux = pd.DataFrame(
        {"": "", "result": "", "table": long.index // 288, "_start": "2025-01-01T00:00:00Z", **tags}
    )
    assert read(flux, above=notes).has(1, 2)
    means = {"statistic_id": "sensor.pv" + long.entity_id, "unit": unit, "start": long.last_changed}
    assert read(pd.DataFrame(means | {"min": 0, "mean": long.state, "state": ""})).has(1, 2)
    other = (
        "\n,result,table,_start,_stop,_time,_value,_field,_measurement\n,,9,0,0,2025-06-15T00:00:00Z,1,a,b\n"
    )
    with pytest.raises(pvid.PvidError, match="another table"):
        read(flux.to_csv(index=False).encode() + other.encode())


def test_a_spreadsheets_error_in_the_first_row_is_no_unit(read):
    found = read(LONG.assign(state=["#DIV/0!", *LONG.state[1:]]))
    assert "line 2: value: '#DIV/0!' is not a number, and is taken as a gap" in found.said
    assert len(found.values["v"]) == 2 * 288 - 1


def test_sensors_that_never_meet_are_refused(read):
    table = frame("pv_voltage=v1;pv_current=i1").astype(object)
    table.iloc[:100, 0] = table.iloc[100:, 1] = "unknown"
    with pytest.raises(pvid.PvidError, match="at the same time"):
        read(by_sensor(table))


def test_a_long_log_with_no_modules_lists_its_sensors(read):
    with pytest.raises(
        pvid.PvidError, match=r"sensors found are 'sensor\.grid_voltage', 'sensor\.load_current'"
    ):
        read(by_sensor(frame("sensor.grid_voltage=grid;sensor.load_current=i")))


@pytest.mark.parametrize("table", [WIDE, LONG], ids=["wide", "long"])
@pytest.mark.parametrize(
    "style",
    [
        {"sep": ";", "decimal": ","},
        {"sep": "\t", "decimal": ","},
        {"quoting": 1, "lineterminator": "\r\n"},
        {"sep": "|"},
    ],
    ids=str,
)
@pytest.mark.parametrize("least", [100, 2**30], ids=["in bulk", "by row"])
def test_other_locales_give_the_same_numbers(read, monkeypatch, table, style, least):
    monkeypatch.setattr(bulk, "LEAST_CHARACTERS", least)
    table = table[table.state != "AB12"].astype({"state": float}) if "state" in table else table
    assert read(table, **style).has(1, 2)


@pytest.mark.parametrize("least", [100, 2**30])
def test_thousands_are_not_taken_for_decimals(read, monkeypatch, least):
    monkeypatch.setattr(bulk, "LEAST_CHARACTERS", least)
    found = read(b"Vpv1;Ppv1\n" + b"300;1.250\n" * 30)
    assert "could be a decimal or thousands" in found.log.unreadable[0]


def test_a_folder_or_several_files_are_one_log(tmp_path):
    for name, rows in (("day 10.csv", WIDE[144:]), ("day 9.csv", WIDE[:144]), ("photo.jpg", WIDE)):
        rows.to_csv(tmp_path / name, index=False)
    assert Read([tmp_path], []).has(1, 2)
    (tmp_path / "long").mkdir()
    for name, rows in LONG.groupby("entity_id"):
        rows.to_csv(tmp_path / "long" / f"{name}.csv", index=False)
    assert Read([tmp_path / "long"], []).has(1, 2)
    frame("time=time;v=v1;i=i1").to_csv(tmp_path / "other.csv", index=False)
    with pytest.raises(pvid.PvidError, match=r"other\.csv: its columns are not those of"):
        Read([tmp_path], [])


@pytest.mark.usefixtures("small_pieces")
def test_a_stream_from_a_pipe_is_read_again_with_no_second_warning(monkeypatch):
    data = (
        WIDE.assign(Temp=VALUES["sink"](0)).to_csv(index=False).encode()
        + b"\n" * 4000
        + b"End of the export\n"
    )
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    found = Read([Path("-")], [])
    assert len(found.warnings) == 1
    with warnings.catch_warnings(action="error"):
        shares, parts = zip(*((found.stream.share_read, part) for part in found.stream), strict=True)
    assert list(shares) == sorted(shares)
    assert shares[0] < 0.3 < 0.7 < shares[-1]
    assert np.array_equal(logs.joined(parts).values["i"], found.values["i"])
    assert found.has(1, 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "table", [WIDE.assign(Vpv3=0, Ipv3=0), LONG.sort_values("last_changed")], ids=["wide", "long"]
)
def test_memory_does_not_grow_with_the_log(tmp_path, monkeypatch, table):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 2**17)
    monkeypatch.setattr(survey, "_SAMPLE", 1000)
    header, body = table[table.iloc[:, 1] != "AB12"].to_csv(index=False).split("\n", 1)
    peaks = []
    for size in (2**19, 2**22):
        years = range(2025, 2025 + size // len(body))
        (tmp_path / "log.csv").write_text(
            header + "\n" + "".join(body.replace("2025-", f"{year}-") for year in years)
        )
        tracemalloc.start()
        assert sum(len(part.time) for part in logs.Stream([Source(tmp_path / "log.csv")])) == 576 * len(years)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_parquet_is_read_where_pyarrow_is_installed(tmp_path):
    WIDE.drop(columns="Time").set_index(TIME).to_parquet(tmp_path / "log.parquet")
    found = Read([tmp_path / "log.parquet"], [])
    assert found.has(1, 2)
    assert found.log.time[2] == b"2025-06-13 00:10:00"


def test_parquet_names_what_it_needs(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(pvid.PvidError, match="pip install pyarrow"):
        read(b"PAR1" + bytes(100))


def test_a_frame_is_read_as_a_file_is():
    table = WIDE.drop(columns="Time").set_index(TIME.tz_localize("Europe/Madrid")).assign(Vpv3=0, Ipv3=0)
    with pytest.warns(pvid.ReadWarning, match="unused: input 3"):
        found = pvid.track(table, BP_SX150S, series=9, parallel=2, as_frame=True)
    assert found.module.tolist() == ["1", "2"] * 288
    assert found.time[::2].tolist() == table.index.tolist()
    np.testing.assert_allclose(found.p_mp[1::2], volts(2) * amps(2))


@pytest.mark.parametrize(
    ("titles", "rows", "cause"), [(200, 50, ""), (201, 50, "no header row"), (0, 51, "over 50 rows")]
)
def test_the_stated_limits_are_allowed(tmp_path, monkeypatch, titles, rows, cause):
    monkeypatch.setattr(grids, "MAX_ROWS", 50)
    (tmp_path / "weather.csv").write_text(
        "Title\n" * titles + "irradiance,temperature\nW/m2,C\n" + "800,40\n" * rows
    )
    ran = pvid_csv("predict", FIXTURES / "exports" / "module.csv", "--conditions", tmp_path / "weather.csv")
    assert (ran.status, len(ran.rows)) == ((2, 0) if cause else (0, rows))
    assert cause in ran.err
