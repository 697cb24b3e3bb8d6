"""``pvid track`` on whole logs: what it finds out for itself, and what it takes."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pvid
from pvid.api.modules import named
from pvid.api.tracking import log_of
from pvid.health import whole_log
from pvid.studies import Records, service_series, years
from pvid.studies.service_series import SHEET, TIME
from pvid_trainer.support.errors import PvidError

WIRING = {
    "madrid_3": "4x1",
    "madrid_11": "5x1",
    "madrid_8": "1x1",
    "madrid_neighbours": "4x1",
    "ufms": "19x2",
}
"""In series and in parallel, as the data's authors give it."""
_FALSE = "series_resistance|low_current|mismatch|below_nameplate"
_STARTS = 12


def wirings(log: pd.DataFrame, sheet: Path) -> set[str]:
    points = log_of(log.drop(columns="ac_output_w", errors="ignore"))[0]
    with warnings.catch_warnings(action="ignore"):
        run = whole_log.stream([points], whole_log.Options(named(sheet)), whole_log.exhaust, is_brief=True)[0]
    return {f"{a:.0f}x{b:.0f}" for a, b in zip(run.strings.series, run.strings.parallel, strict=True)}


def lengths(data: Path) -> Records:
    """From each of several starts, with the month that follows. These logs were in view."""
    records = []
    for name, wiring in WIRING.items():
        log, sheet = years.read_log(data, name)
        right = 0
        lit = log.time[log.i > log.i.quantile(0.75)]
        for start in lit.iloc[np.linspace(0, 0.9 * len(lit), _STARTS).astype(int)].dt.floor("D"):
            month = log[log.time.between(start, start + pd.Timedelta(days=30))]
            right += wirings(month, sheet) == {wiring}
        records.append({"log": name, "wiring": wiring, "starts": _STARTS, "found": right})
    return records


def _verdicts(log: pd.DataFrame) -> "pd.Series[str]":
    found = pvid.track(log, engine="c", as_frame=True).verdict.set_axis(log.time)
    return found[found != "skipped"]


def unlabelled(data: Path, step_days: int = 61) -> Records:
    """The healthy arrays with no datasheet. From dates in 2020 to 2023, 12 % of the current is then taken away for a
    month, after a year as it was logged."""
    records = []
    for name in years.HEALTHY:
        log = years.read_log(data, name)[0]
        record: dict[str, Any] = {"array": name}
        for season, start in years.STARTS.items():
            is_false = _verdicts(log[log.time >= start]).str.contains(_FALSE)
            record[f"false_percent_{season}"] = 100 * float(is_false.mean())
            record[f"episodes_{season}"] = int((is_false & ~is_false.shift(fill_value=False)).sum())
        delays, day = [], pd.Timedelta(days=1)
        for onset in pd.date_range("2020-08-01", "2023-11-01", freq=f"{step_days}D"):
            part = log[log.time.between(onset - 365 * day, onset + 30 * day)]
            verdicts = _verdicts(part.assign(i=part.i.where(part.time < onset, 0.88 * part.i)))[onset:]
            named_at = verdicts.index[verdicts.str.contains("low_current")]
            delays.append((named_at[0] - onset) / day if len(named_at) else np.inf)
        found = {
            "starts": len(delays),
            "named": int(np.isfinite(delays).sum()),
            "median_days": float(np.median(delays)),
        }
        records.append(record | found)
    return records


def _write_log(path: Path, rows: int, strings: int, has_sensors: bool) -> None:
    """A simulated module, nights included. One string has a row each minute, and several each ten."""
    step_s = 60 if strings == 1 else 600
    sky = service_series.weather(100, 30, step_s)
    form = "{:.1f},{:.2f}" + ",{:.1f},{:.1f}" * has_sensors + "\n"
    kinds = [
        [
            form.format(*point)
            for point in service_series.logged(sky, np.random.default_rng(k))[:, :TIME].tolist()
        ]
        for k in range(min(strings, 13))
    ]
    names = [f"s{k}," * (strings > 1) for k in range(strings)]
    stamps = (np.datetime64("2001-04-11") + np.timedelta64(step_s, "s") * np.arange(rows // strings)).astype(
        str
    )
    with path.open("w", encoding="utf-8") as file:
        file.write(
            "time," + "module," * (strings > 1) + "v,i" + ",irradiance,temperature" * has_sensors + "\n"
        )
        file.writelines(
            f"{stamp},{name}{kinds[k % len(kinds)][n % len(sky.time)]}"
            for n, stamp in enumerate(stamps)
            for k, name in enumerate(names)
        )


def _measured(arguments: list[Any], checkout: Path | None, folder: str) -> tuple[float, float, float]:
    """The seconds, those of the processors, and the largest process's megabytes."""
    paths = [str(checkout.resolve() / part) for part in (".", "trainer", "codegen")] if checkout else sys.path
    # A new process starts with its parent's peak, so a small one stands between.
    between = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "used = resource.getrusage(resource.RUSAGE_CHILDREN); print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
    )
    command = [sys.executable, "-c", between, sys.executable, "-m", "pvid", *map(str, arguments)]
    environment, started = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}, time.perf_counter()
    done = subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise PvidError(f"pvid track failed:\n{done.stderr}")
    processors_s, kilobytes = map(float, done.stdout.split())
    return time.perf_counter() - started, processors_s, kilobytes / 1024


def throughput(against: Path | None = None, millions: tuple[float, ...] = (1, 10)) -> Records:
    """From file to file, with the C. ``against`` gets the first size, and writes its rows."""
    names = ("v_oc", "i_sc", "v_mp", "i_mp", "alpha_sc", "beta_voc")
    records: Records = []
    with tempfile.TemporaryDirectory() as folder:
        log, sheet, result = (Path(folder, name) for name in ("log.csv", "sheet.csv", "result.csv"))
        values = ",".join(str(getattr(SHEET, name)[0]) for name in names)
        sheet.write_text(f"{','.join(names)}\n{values}\n", encoding="utf-8")
        track = ["track", log, "--datasheet", sheet, "--engine", "c"]
        for case, strings, has_sensors in (
            ("1 string", 1, True),
            ("1,000 strings", 1000, True),
            ("1,000 neighbours", 1000, False),
        ):
            for size, rows in enumerate(round(count * 1e6) for count in millions):
                runs: list[tuple[str, Path | None, str]] = [("summary", None, "--summary")]
                if size == 0 and has_sensors:  # an older version takes hours on so many neighbours
                    runs += [("rows", None, "-o"), *[("rival's rows", against, "-o")] * bool(against)]
                _write_log(log, 2 * strings, strings, has_sensors)
                for _, checkout, flag in runs if not records else ():  # so that the C is compiled
                    _measured([*track, flag, result], checkout, folder)
                _write_log(log, rows, strings, has_sensors)
                for output, checkout, flag in runs:
                    seconds, processors_s, megabytes = _measured([*track, flag, result], checkout, folder)
                    records.append(
                        {"log": case, "rows": rows, "output": output, "megabytes": megabytes}
                        | {
                            "microseconds_a_row": 1e6 * seconds / rows,
                            "of_processors": 1e6 * processors_s / rows,
                        }
                    )
    return records
