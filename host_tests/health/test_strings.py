"""What `track` finds out for itself: the strings' lengths, and an array with no datasheet. Faults are injected."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pvid
from pvid.studies import service_series
from pvid.studies.service_series import SHEET, I, V
from pvid_trainer.health.record import UNKNOWN
from pvid_trainer.health.survey import Survey
from support import pvid as command

LABEL = {
    name: float(getattr(SHEET, name)[0]) for name in ("v_oc", "i_sc", "v_mp", "i_mp", "alpha_sc", "beta_voc")
}
SENSORS = ["irradiance", "temperature"]


def roof(wirings, first_day=150, days=3, east=(), step_s=600):
    """Strings named from 1, each of so many modules in series and in parallel."""
    sky, parts = service_series.weather(20_075 + first_day, days, step_s), []
    turned = np.clip(1 + 0.13 * (12.5 - sky.time % 86400 / 3600), 0.3, 1.5)
    for name, (series, parallel) in enumerate(wirings, 1):
        own = sky._replace(light=np.minimum(sky.light * turned, 1150)) if name in east else sky
        points = service_series.logged(own, np.random.default_rng(name))
        points[:, V] *= series
        points[:, I] *= parallel
        parts.append(
            pd.DataFrame(points[:, :5], columns=["v", "i", *SENSORS, "time"]).assign(module=str(name))
        )
    return pd.concat(parts).sort_values("time", kind="stable", ignore_index=True)


def tracked(log, *datasheet, **options):
    """The rows, and the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = pvid.track(log, *datasheet, as_frame=True, engine="c", **options)
    return found, " ".join(str(each.message) for each in caught)


def faults(found):
    named = found[~found.verdict.isin(["skipped", "learning", "healthy"])]
    return set(zip(named.module, named.verdict, strict=True))


def last_verdicts(found):
    return found[found.verdict != "skipped"].groupby("module").verdict.last().tolist()


@pytest.mark.parametrize("missing", [[], SENSORS])
def test_each_strings_length_and_number_are_found_and_said(missing):
    log = roof([(12, 1), (12, 1), (10, 1), (12, 2)]).drop(columns=missing)
    found, said = tracked(log, LABEL)
    assert "12 modules in series for 1, 2; 10 modules in series for 3" in said
    assert "12 modules in series and 2 strings in parallel for 4" in said
    assert ("may be off by one" in said) == bool(missing)
    given, silent = tracked(log, LABEL, series=[12, 12, 10, 12], parallel={"4": 2, 1: 1, 2: 1, 3: 1})
    assert silent == ""
    pd.testing.assert_frame_equal(found, given)
    assert last_verdicts(found) == ["healthy"] * 4


def test_a_fault_after_the_first_days_does_not_change_the_length():
    log = roof([(9, 1)], days=30)
    log.loc[log.time > log.time[0] + 5 * 86400, "v"] *= 7 / 9
    found, said = tracked(log, LABEL)
    assert "9 modules in series" in said
    assert last_verdicts(found) == ["mismatch"]


def test_a_given_length_is_kept_so_that_a_missing_module_is_named():
    found, _ = tracked(roof([(8, 1), (7, 1)]), LABEL, series={"2": 8})
    assert last_verdicts(found) == ["healthy", "below_nameplate"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--series", "8,8,8"], "given for 3 strings, but the log has 2"),
        (["--series", "3=8"], "the string '3', but the log's are '1', '2'"),
        (["--series", "8,x"], "whole number"),
        (["--series", "8", "--series", "1=8"], "whole number"),
        (["--parallel", "1=0"], "whole number"),
    ],
)
def test_numbers_that_fit_no_string_are_refused(tmp_path, flags, cause):
    roof([(8, 1), (8, 1)], days=1).to_csv(tmp_path / "log.csv", index=False)
    ran = command("track", tmp_path / "log.csv", "--datasheet", "KD210GX-LP", *flags)
    assert (ran.status, ran.out) == (2, "")
    assert cause in ran.err


@pytest.mark.parametrize("first_day", [20, 150])
def test_two_days_of_ten_inputs_with_no_datasheet_accuse_none(first_day):
    """Three have smaller modules, one has two strings, and two face east."""
    wirings = [(18, 1)] * 4 + [(15, 0.8)] * 3 + [(18, 2), (11, 1), (11, 1)]
    found, _ = tracked(roof(wirings, first_day, 2, east=(9, 10), step_s=300).drop(columns=SENSORS))
    assert faults(found) == set()
    assert found[SENSORS].isna().all(axis=None)
    assert (found.outcome == "judged").groupby(found.module).sum().min() >= 20


def test_with_no_datasheet_a_string_that_is_weak_beside_its_like_is_named():
    log = roof([(14, 1)] * 3 + [(10, 1)], days=6).drop(columns=SENSORS)
    log.loc[log.module == "2", "i"] *= 0.8
    assert last_verdicts(tracked(log)[0]) == ["healthy", "below_neighbours", "healthy", "healthy"]


def test_with_no_datasheet_a_loss_is_named_and_the_nameplate_is_not(tmp_path):
    log = roof([(13, 3)], days=20)
    log.loc[log.time > log.time[0] + 14 * 86400, "i"] *= 0.88
    log.to_csv(tmp_path / "log.csv", index=False)
    ran = command(
        "track", tmp_path / "log.csv", "--summary", tmp_path / "summary.csv", "-o", tmp_path / "rows.csv"
    )
    summary, rows = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("summary", "rows"))
    assert "the nameplate and the parameters cannot be judged" in ran.err
    assert "nan" not in ran.err.split()
    assert summary.verdict[0] == "low_current"
    assert summary.health_percent[0] == pytest.approx(88, abs=1.5)
    assert summary.energy_kwh[0] == pytest.approx((log.v * log.i).sum() / 6000, rel=1e-3)
    assert rows[["nameplate_percent", "R_s", "v_oc_ref"]].isna().all(axis=None)
    assert summary.nameplate_percent.isna().all()
    assert rows.p_mp.to_numpy() == pytest.approx(log.v * log.i, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"i": 0.0}, {}, "no output from which"),
        ({}, {"series": 8}, "or neither"),
        ({"v": 3e5}, {}, "v=HEADER:mV"),
    ],
)
def test_what_needs_a_datasheet_says_so(changes, options, cause):
    with pytest.raises(pvid.PvidError, match=cause):
        pvid.track(roof([(8, 1)], days=1).assign(**changes), **options)


@pytest.mark.parametrize(("factor", "is_outgrown"), [(1.3, False), (2.4, True), (4, True), (1000, False)])
def test_a_device_surveys_again_when_brighter_days_come_but_not_for_a_wrong_reading(factor, is_outgrown):
    log = roof([(1, 1)], days=12)
    log["i"] *= np.where(log.time > log.time[0] + 6 * 86400, factor, 1) / 10
    survey = Survey()
    samples = zip(*((1e6 * log[name]).astype(int) for name in "vi"), log.time.astype(int), strict=True)
    changes = sum(survey.add([v, i, UNKNOWN, UNKNOWN, time_s, 0]) for v, i, time_s in samples)
    assert min(changes, 2) == 1 + is_outgrown
