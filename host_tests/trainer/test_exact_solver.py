import numpy as np
import pvlib
import pytest
from scipy.special import wrightomega

from pvid.studies.datasheets import datasheet_errors
from pvid_trainer.data import cec
from pvid_trainer.physics.datasheet import Datasheets
from pvid_trainer.physics.diode import omega
from pvid_trainer.physics.identified import PARAMETERS
from pvid_trainer.solvers import reduced
from pvid_trainer.solvers.identify import identify_exact
from pvid_trainer.support.status import Flag, Status


def test_whole_list_meets_its_datasheets_in_pvlib():
    sheets = cec.load().sheets
    found = identify_exact(sheets)
    assert np.bincount(found.status).tolist() == [17432, 4103]
    assert np.abs(list(datasheet_errors(sheets, found).values())).max() < 1e-7


def test_equals_fit_desoto_where_that_converges():
    modules = cec.load()
    found, compared = identify_exact(modules.sheets), 0
    for row in np.flatnonzero(found.status == Status.OK)[::100]:
        v_oc, i_sc, v_mp, i_mp, alpha, beta = modules.sheets.required()[row]
        try:
            with np.errstate(all="ignore"):
                theirs, _ = pvlib.ivtools.sdm.fit_desoto(
                    v_mp, i_mp, v_oc, i_sc, alpha, beta, modules.cells[row]
                )
        except RuntimeError:
            continue
        compared += 1
        assert list(found.stc.take(row)) == pytest.approx(
            [theirs[name] for name in PARAMETERS], rel=1e-4, abs=0
        )
    assert compared >= 10


def test_relaxes_only_what_needs_a_negative_resistance_and_only_to_the_boundary():
    shape = cec.load().sheets.shape()
    free, relaxed = reduced.solve(shape, relax=False), reduced.solve(shape)
    rows = relaxed.status == Status.RELAXED
    assert np.array_equal(rows, (free.g < 0) | (free.r < 0))
    assert (relaxed.a[rows] < free.a[rows]).all()
    _, g, _ = reduced.closed_forms(shape, relaxed.a, relaxed.r)
    assert np.abs(g[rows]).max() < 1e-11


def test_a_high_vmp_gives_up_the_series_resistance():
    sheets = Datasheets.of(22.9, 8.37, 20.2, 7.92, 0.004185, -0.07099)
    found = identify_exact(sheets)
    assert (found.status[0], found.flags[0], found.stc.resistance_series[0]) == (
        Status.RELAXED,
        Flag.NO_SERIES,
        0,
    )
    assert np.abs(list(datasheet_errors(sheets, found).values())).max() < 1e-7


def test_the_wright_omega_function_is_scipys():
    t = np.r_[np.linspace(-700, 700, 20001), np.logspace(0, 308, 100), -np.inf, np.inf, np.nan]
    np.testing.assert_allclose(omega(t), wrightomega(t), rtol=2e-14)
