"""The fixed cases with which `pvid verify` checks a module in service reach its code, and find bugs in it."""

import numpy as np
import pytest

from codegen.planting import missed_bugs
from pvid.studies import cost
from pvid_codegen.reference.service import FixedService
from pvid_codegen.verify.functions import TRACK_SERIES, TRACK_STEPS
from pvid_trainer.health.words import FRONT_END_FAULTS, Outcome, Verdict

OF_SWEEPS = {Outcome.NO_SWEEP, Outcome.NO_DATASHEET, Outcome.STEPPED, Outcome.IMPRECISE, *FRONT_END_FAULTS}

BUGS = {
    "the health left out of the estimate": ("track_estimate", "= status.health_ppm", "= status.loss_ppm"),
    "Voc freed where Rs has changed": (
        "track_evidence",
        "voltage, PVID_TERM_R_S)",
        "voltage, PVID_TERM_V_OC)",
    ),
    "a stuck sensor clears an older fault": ("sensors", " & ~(unsigned)watch->faults_before", ""),
    "a sensor from a bare memory is believed": ("sensors", "? rule->moves : 0", "? 0 : 0"),
    "a day's median in place of its quartile": ("days", "PVID_OF_VOLTAGE ? 4 : 2", "PVID_OF_VOLTAGE ? 2 : 2"),
    "a day's values thinned unevenly": ("days", "values[2 * k]", "values[2 * k + 1]"),
    "days never change a verdict": ("health", "PVID_HEALTH_DAYS_NEEDED)", "10 * PVID_HEALTH_DAYS_NEEDED)"),
    "no ceiling where the load clips": ("track_evidence", "ceiling = power;", "ceiling = 0;"),
    "a silent night is as blind as a day": ("health", "? PVID_HEALTH_SILENT_DIVISOR", "? 1"),
    "no limit for the nameplate": ("health", ": PVID_HEALTH_NAMEPLATE_SHARE", ": 0"),
    "the user's limit of the current ignored": ("track_state", "limits->current_limit_ppm", "50000"),
    "a bare memory's loss dropped": ("track_state", "pvid_q14_of(pvid_loss_in(memory))", "0"),
    "another module's record taken": ("record", "stamp->identity == identity", "1"),
    "saves that cost nothing": ("record", "is_due * PVID_HEALTH_SAVE_S", "0"),
    "unlike neighbours compared": ("neighbours", "if (pvid_are_alike(states[own], states[k]))", "if (1)"),
    "a baseline kept from unlike neighbours": ("neighbours", "pvid_restart_baseline(states[k]);", ""),
    "a newcomer's profile of fewer days": ("neighbours", "has_newcomer || heard > roof_size", "0"),
    "another tilt taken for the same": ("neighbours", "pvid_magnitude(by_sky)", "0"),
}


@pytest.fixture(scope="module")
def trials(library):
    inputs = {function: function.limits(library, 1) for function in (TRACK_SERIES, TRACK_STEPS)}
    return {function: (requests, library.call(function, requests)) for function, requests in inputs.items()}


def test_every_verdict_and_outcome_in_service_comes_up(trials):
    verdicts, outcomes = np.bitwise_or.reduce(trials[TRACK_STEPS][1][:, 1:3]).tolist()
    assert Verdict(verdicts) == ~Verdict.SHUNT
    assert {outcome for outcome in Outcome if outcomes >> outcome & 1} == set(Outcome) - OF_SWEEPS


def test_each_case_fits_the_buffer_of_the_emulated_avr(trials):
    """A longer one would be left out there."""
    assert max(len(request) for requests, _ in trials.values() for request in requests) < 3000


def test_the_cost_of_a_point_is_taken_on_a_healthy_module_whose_baseline_is_frozen(library):
    [request] = cost.usual_requests(library, TRACK_SERIES)
    service = FixedService(library.hybrid.identify(request[None, :7])[0, 1:])
    monitor, samples = service.monitor(), list(map(service.sample, request[8:].reshape(-1, 6).tolist()))
    for sample in samples[: cost.warm_up(TRACK_SERIES)]:
        monitor.track(sample)
    assert monitor.state.memory.voltage.is_frozen
    assert monitor.state.memory.current.is_frozen
    outcomes = [monitor.track(sample).outcome for sample in samples[cost.warm_up(TRACK_SERIES) :]]
    assert outcomes.count(Outcome.JUDGED) > max(0.8 * len(outcomes), 80)
    assert monitor.state.verdict == 0


@pytest.mark.slow
def test_each_planted_bug_is_found(c_files, trials, tmp_path):
    assert missed_bugs(BUGS, c_files, trials, tmp_path) == []
